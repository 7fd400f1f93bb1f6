//! Solves a few equations to round-off, by a damped Newton method with a finite-difference Jacobian.

use super::jitter;
use nalgebra::{DMatrix, DVector};

const MOST_ITERATIONS: u32 = 200;
/// In the first try, an iteration moves each unknown by at most this fraction of its size, so that it does not jump
/// over the nearest root.
const TRUST_RADIUS: f64 = 0.5;
/// How often a correction is halved before it is given up.
const MOST_HALVINGS: i32 = 60;
/// The relative step of a central difference: about ∛ε, which balances truncation and round-off.
const DIFFERENCE_STEP: f64 = 1.0 / (1 << 18) as f64;
/// How often a step that changes nothing is widened by the factor 1/`DIFFERENCE_STEP`.
const MOST_WIDENINGS: i32 = 8;
/// The iteration runs until it makes no more progress, and has converged if its relative correction is then below this.
/// The bound is loose since a double root, or one whose equation cancels, has only half of its digits.
const ACCEPTED_CORRECTION: f64 = 1e-6;

/// The root that the iteration reaches from `guess`, if any. It tries with the trust radius and without, and then both
/// again from a perturbed guess.
pub(crate) fn find_root(guess: &[f64], mut function: impl FnMut(&[f64]) -> Vec<f64>) -> Option<Vec<f64>> {
    let mut residual = |x: &DVector<f64>| DVector::from_vec(function(x.as_slice()));
    let guess = DVector::from_column_slice(guess);
    // A guess may lie where the equations are flat, as 0 does for p² = 1.
    let perturbed = DVector::from_fn(guess.len(), |i, _| guess[i] + 0.1 * size(guess[i]) * jitter(i as u64).abs());
    let attempts =
        [(&guess, TRUST_RADIUS), (&guess, f64::INFINITY), (&perturbed, TRUST_RADIUS), (&perturbed, f64::INFINITY)];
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
        let mut jacobian = DMatrix::zeros(x.len(), x.len());
        for (i, mut column) in jacobian.column_iter_mut().enumerate() {
            column.copy_from(&slope(residual, &x, &value, i, guess[i]));
        }
        let factors = jacobian.lu();
        let correction = |value: &DVector<f64>| factors.solve(value).filter(is_finite);
        let Some(step) = correction(&value) else { break };
        let length = |step: &DVector<f64>| step.zip_map(&x, |step, x| step / size(x)).norm();
        is_near = (0..x.len()).all(|i| step[i].abs() <= ACCEPTED_CORRECTION * x[i].abs().max(guess[i].abs()));
        let share =
            (0..x.len()).map(|i| trust * size(x[i].abs().max(guess[i].abs())) / step[i].abs()).fold(1.0, f64::min);
        // The natural monotonicity test: a trial must have a shorter Newton correction, with the same Jacobian. Unlike
        // the norm of the residual, that does not depend on the units of the equations.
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

/// One column of the Jacobian, by a central difference, or a one-sided one where the other side is outside the domain.
/// The step is widened until the residual changes.
fn slope(
    residual: &mut impl FnMut(&DVector<f64>) -> DVector<f64>,
    x: &DVector<f64>,
    value: &DVector<f64>,
    unknown: usize,
    guess: f64,
) -> DVector<f64> {
    let first = size(x[unknown]);
    let sizes =
        [first, size(guess)].into_iter().chain((1..=MOST_WIDENINGS).map(|times| first / DIFFERENCE_STEP.powi(times)));
    let slopes = sizes.map(|size| {
        let [ahead, behind] = [DIFFERENCE_STEP * size, -DIFFERENCE_STEP * size].map(|stride| {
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

/// The zero of an affine function of `count` unknowns; NaN if it has none. The matrix comes from differences, so the
/// system is solved three times, each with a difference step as large as the last solution.
pub(crate) fn solve_linear(count: usize, mut function: impl FnMut(&[f64]) -> Vec<f64>) -> DVector<f64> {
    let mut at = |x: &DVector<f64>| DVector::from_vec(function(x.as_slice()));
    let constant = at(&DVector::zeros(count));
    let mut stride = constant.amax();
    let mut zero = DVector::zeros(count);
    for _ in 0..if stride == 0.0 { 0 } else { 3 } {
        let slope = |i: usize| (at(&DVector::from_fn(count, |j, _| f64::from(i == j) * stride)) - &constant) / stride;
        let jacobian = DMatrix::from_columns(&(0..count).map(slope).collect::<Vec<_>>());
        zero = jacobian.lu().solve(&-&constant).unwrap_or(DVector::from_element(count, f64::NAN));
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
