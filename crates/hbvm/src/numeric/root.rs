//! Solves a few equations to round-off, by Newton's method with differences and a line search.

use super::jitter;
use nalgebra::{DMatrix, DVector};

const MOST_ITERATIONS: u32 = 200;
/// At first an unknown moves by at most this share of its size, so that it does not leap over the nearest root.
const TRUST: f64 = 0.5;
/// How often a correction is halved before it is given up.
const MOST_HALVINGS: i32 = 60;
/// The share of an unknown by which it is moved for a derivative: about ∛ε.
const STRIDE: f64 = 1.0 / (1 << 18) as f64;
/// How often a stride that changes nothing is widened by the inverse of that.
const WIDENINGS: i32 = 8;
/// The iteration has converged if it sticks where the correction is below this share of an unknown's size.
/// A double root, or one whose equation cancels, has only half of its digits.
const CONVERGED: f64 = 1e-6;

/// The root that the iteration reaches from `guess`, if it does.
pub(crate) fn find_root(guess: &[f64], mut function: impl FnMut(&[f64]) -> Vec<f64>) -> Option<Vec<f64>> {
    let mut residual = |x: &DVector<f64>| DVector::from_vec(function(x.as_slice()));
    let guess = DVector::from_column_slice(guess);
    // A guess may lie where the equations are flat, as 0 does for p² = 1.
    let nudged = DVector::from_fn(guess.len(), |i, _| guess[i] + 0.1 * size(guess[i]) * jitter(i as u64).abs());
    let attempts = [(&guess, TRUST), (&guess, f64::INFINITY), (&nudged, TRUST), (&nudged, f64::INFINITY)];
    attempts.into_iter().find_map(|(guess, trust)| newton(guess, trust, &mut residual)).map(|root| root.data.into())
}

fn size(value: f64) -> f64 {
    if value == 0.0 { 1.0 } else { value.abs() }
}

fn is_finite(values: &DVector<f64>) -> bool {
    values.iter().all(|value| value.is_finite())
}

fn newton(
    guess: &DVector<f64>,
    trust: f64,
    residual: &mut impl FnMut(&DVector<f64>) -> DVector<f64>,
) -> Option<DVector<f64>> {
    let mut x = guess.clone();
    let mut value = Some(residual(&x)).filter(is_finite)?;
    let mut is_near = false;
    for _ in 0..MOST_ITERATIONS {
        if value.amax() == 0.0 {
            return Some(x);
        }
        let mut slopes = DMatrix::zeros(x.len(), x.len());
        for (i, mut column) in slopes.column_iter_mut().enumerate() {
            column.copy_from(&slope(residual, &x, &value, i, guess[i]));
        }
        let factors = slopes.lu();
        let correction = |value: &DVector<f64>| factors.solve(value).filter(is_finite);
        let Some(step) = correction(&value) else { break };
        let length = |step: &DVector<f64>| step.zip_map(&x, |step, x| step / size(x)).norm();
        is_near = (0..x.len()).all(|i| step[i].abs() <= CONVERGED * x[i].abs().max(guess[i].abs()));
        // A trial is judged by its own correction, which does not depend on the units of the equations.
        let share =
            (0..x.len()).map(|i| trust * size(x[i].abs().max(guess[i].abs())) / step[i].abs()).fold(1.0, f64::min);
        let better = (0..MOST_HALVINGS).find_map(|halvings| {
            let trial = &x - &step * (share * 0.5_f64.powi(halvings));
            let value = residual(&trial);
            (length(&correction(&value)?) < length(&step)).then_some((trial, value))
        });
        let Some(better) = better else { break };
        (x, value) = better;
    }
    is_near.then_some(x)
}

/// By central differences, or by one side where the other has left the domain. The stride grows until it shows.
fn slope(
    residual: &mut impl FnMut(&DVector<f64>) -> DVector<f64>,
    x: &DVector<f64>,
    value: &DVector<f64>,
    unknown: usize,
    guess: f64,
) -> DVector<f64> {
    let first = size(x[unknown]);
    let sizes = [first, size(guess)].into_iter().chain((1..=WIDENINGS).map(|times| first / STRIDE.powi(times)));
    let slopes = sizes.map(|size| {
        let [ahead, behind] = [STRIDE * size, -STRIDE * size].map(|stride| {
            let mut moved = x.clone();
            moved[unknown] += stride;
            Some((stride, residual(&moved))).filter(|side| is_finite(&side.1)).unwrap_or((0.0, value.clone()))
        });
        // Over a wide stride, an even function is the same on both sides.
        let behind = if ahead.1 == behind.1 { (0.0, value.clone()) } else { behind };
        (ahead.1 - behind.1) / (ahead.0 - behind.0)
    });
    slopes.into_iter().find(|slope| slope.amax() > 0.0).unwrap_or_else(|| value * 0.0)
}

/// The zero of an affine function; NaN if it has none. The slopes are differences, so they are taken over a
/// stride as large as the zero turns out to be.
pub(crate) fn solve_linear(count: usize, mut function: impl FnMut(&[f64]) -> Vec<f64>) -> DVector<f64> {
    let mut at = |x: &DVector<f64>| DVector::from_vec(function(x.as_slice()));
    let constant = at(&DVector::zeros(count));
    let mut stride = constant.amax();
    let mut zero = DVector::zeros(count);
    for _ in 0..if stride == 0.0 { 0 } else { 3 } {
        let slope = |i: usize| (at(&DVector::from_fn(count, |j, _| f64::from(i == j) * stride)) - &constant) / stride;
        let slopes = DMatrix::from_columns(&(0..count).map(slope).collect::<Vec<_>>());
        zero = slopes.lu().solve(&-&constant).unwrap_or(DVector::from_element(count, f64::NAN));
        stride = if zero.iter().all(|entry| entry.is_finite()) { zero.amax() } else { stride / f64::EPSILON };
    }
    zero
}

#[cfg(test)]
mod tests {
    use super::find_root;

    fn root(guess: f64, function: fn(f64) -> f64) -> Option<f64> {
        find_root(&[guess], |x| vec![function(x[0])]).map(|root| root[0])
    }

    #[test]
    fn roots_are_found_to_the_last_digits_in_any_units() {
        assert!((root(-9.0, |x| x * x - 2.0).unwrap() + 2_f64.sqrt()).abs() < 3e-16);
        assert!((root(0.0, |x| x * x - 2.0).unwrap() - 2_f64.sqrt()).abs() < 3e-16);
        assert!((root(1.0, |x| x * x - 4e-40).unwrap() / 2e-20 - 1.0).abs() < 3e-16);
        assert!((root(1.0, |x| x * x - 4e40).unwrap() / 2e20 - 1.0).abs() < 3e-16);
        assert!(root(30.0, f64::atan).unwrap().abs() < 1e-300);
        assert!((root(50.0, f64::ln).unwrap() - 1.0).abs() < 3e-16);
    }

    #[test]
    fn a_guess_where_the_equation_is_flat_finds_the_root_beside_it() {
        for guess in [0.1, 3.1] {
            assert!((root(guess, |x| x.cos() + 0.5).unwrap() - std::f64::consts::TAU / 3.0).abs() < 1e-15);
        }
    }

    #[test]
    fn a_near_miss_is_no_root() {
        assert_eq!([root(1.0, |x| x * x + 1e-8), root(1.0, f64::exp), root(1.0, |_| 1.0)], [None; 3]);
    }
}
