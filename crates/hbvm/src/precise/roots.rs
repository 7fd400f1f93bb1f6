//! Roots of equations, to 32 digits.

use crate::Error;
use crate::model::Equations;
use crate::numeric::DoubleDouble;
use nalgebra::{DMatrix, DVector};

/// The relative step of a difference quotient. It is then right to about 16 digits, as many as its factors have.
const DIFFERENCE_STEP: f64 = 1e-16;
/// Enough for a double root, to which each iteration only halves the distance.
const MOST_REFINEMENTS: u32 = 60;

pub(super) fn rounded(numbers: &[DoubleDouble]) -> Vec<f64> {
    numbers.iter().map(|number| number.high).collect()
}

pub(super) fn widened(numbers: &[f64]) -> Vec<DoubleDouble> {
    numbers.iter().copied().map(DoubleDouble::from).collect()
}

/// Refines a root that is right in `f64` by Newton's method, for as long as the corrections shrink. An unknown is taken to
/// be at least as large as its entry of `sizes`.
pub(super) fn refined(rough: &[f64], sizes: &[f64], equations: Equations<DoubleDouble>) -> Vec<DoubleDouble> {
    let sizes: Vec<f64> = rough.iter().zip(sizes).map(|(x, size)| x.abs().max(size.abs())).collect();
    let sizes: Vec<f64> = sizes.into_iter().map(|size| if size == 0.0 { 1.0 } else { size }).collect();
    let mut root = widened(rough);
    let mut last_length = f64::INFINITY;
    for _ in 0..MOST_REFINEMENTS {
        let residuals = equations(&root);
        let column = |unknown: usize| {
            let mut moved = root.clone();
            moved[unknown] = moved[unknown] + DIFFERENCE_STEP * sizes[unknown];
            let slopes = equations(&moved).into_iter().zip(&residuals).map(|(moved, &own)| (moved - own).high);
            DVector::from_iterator(root.len(), slopes) / DIFFERENCE_STEP
        };
        let jacobian = DMatrix::from_columns(&(0..root.len()).map(column).collect::<Vec<_>>());
        let Some(correction) = jacobian.lu().solve(&DVector::from_vec(rounded(&residuals))) else { break };
        let length = correction.norm();
        if length.is_nan() || length >= last_length {
            break;
        }
        last_length = length;
        root.iter_mut().zip(correction.iter().zip(&sizes)).for_each(|(x, (share, size))| *x = *x - share * size);
    }
    root
}

/// An argument, with the value of a function there.
pub(super) type Sample = [DoubleDouble; 2];

/// Narrows a bracket whose ends have values of opposite signs to `width`, or to a sample that is 0, which is then both ends. It takes
/// secant steps through the last two samples, and bisects when one of those leaves the bracket or gains too little (Brent 1973).
pub(super) fn zero_between(
    mut bracket: [Sample; 2],
    width: f64,
    function: &mut dyn FnMut(DoubleDouble) -> Result<DoubleDouble, Error>,
) -> Result<[Sample; 2], Error> {
    let mut recent = bracket;
    let mut strides = [f64::INFINITY; 2];
    loop {
        let [[left, at_left], [right, _]] = bracket;
        if let Some(&zero) = bracket.iter().find(|sample| sample[1].high == 0.0) {
            return Ok([zero; 2]);
        }
        let [[older, at_older], [newer, at_newer]] = recent;
        let stride = at_newer / (at_older - at_newer) * (newer - older);
        // A stride that is too short to close the bracket is lengthened, so that it may end beyond the zero.
        let stride = if stride.high.abs() < 0.5 * width { (0.5 * width).copysign(stride.high).into() } else { stride };
        if (right - left).high <= width {
            return Ok(bracket);
        }
        let gains = left < newer + stride && newer + stride < right && stride.high.abs() < 0.5 * strides[0];
        let x = if gains { newer + stride } else { (left + right) * 0.5 };
        let sample = [x, function(x)?];
        strides = [strides[1], (x - newer).high.abs()];
        recent = [recent[1], sample];
        bracket[usize::from((sample[1].high < 0.0) != (at_left.high < 0.0))] = sample;
    }
}
