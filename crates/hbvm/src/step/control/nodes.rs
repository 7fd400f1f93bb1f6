//! Chooses the k of HBVM(∞,s), the limit method of chapter 3 of the notes: enough nodes that the error of the
//! quadrature, which is the error in H, is far below round-off.

use super::criteria::{Criteria, LOG_BELOW_ROUND_OFF, LOG_DRIFT_FREE};
use super::{LOG_LARGEST_CHANGE, LOG_REJECTION_SLACK, inverse_order};
use crate::numeric::{log2, smaller};
use crate::step::Settings;
use crate::step::accuracy::{Decay, Spectrum};

/// The merit of a choice is h^`GAIN_EXPONENT`/k. The exponent is below 1 because a longer step takes more iterations.
const GAIN_EXPONENT: f64 = 0.55;
/// k changes only if that raises log₂ of the merit by more than this.
const LOG_HYSTERESIS: f64 = 0.1;

/// Whether the error of the quadrature in an adaptive step is within the slack of its target.
#[inline(always)]
pub(super) fn is_accurate(criteria: &Criteria, tail: &Decay, k: usize) -> bool {
    tail.quadrature_error(k) <= criteria.quadrature + LOG_REJECTION_SLACK
}

/// For a step whose length is given: whether the `used` k was enough, and the k of the next attempt. That is the least
/// k up to `used` that is free of drift, or else the next above `used`; `None` if `used` is already the largest.
#[inline(always)]
pub(super) fn for_given_length(settings: &Settings, spectrum: &Spectrum, used: usize) -> (bool, Option<usize>) {
    let error = |k: usize| spectrum.tail(k).quadrature_error(k);
    let next = settings.node_counts().find(|&k| k > used || error(k) <= LOG_DRIFT_FREE);
    let allowed = LOG_REJECTION_SLACK + if next.is_some() { LOG_DRIFT_FREE } else { LOG_BELOW_ROUND_OFF };
    (next.is_some_and(|k| k <= used) || error(used) <= allowed, next)
}

/// Chooses among `used` and its two neighbours the k with the highest merit. It returns that k, and log₂ of the factor
/// by which the step size may then change: (target/error of the quadrature)^(1/(2k + 1)), but at most the `allowed`
/// change that the local error gives.
#[inline(always)]
pub(super) fn cheapest(
    settings: &Settings,
    criteria: &Criteria,
    spectrum: &Spectrum,
    tail: &Decay,
    used: usize,
    allowed: f64,
) -> (usize, f64) {
    let target = criteria.quadrature;
    let change_at_used = change_for(tail, used, target, allowed);
    // A shortcut for the usual case. Twice the nodes pay only for a step four times as long, since
    // 2·GAIN_EXPONENT = 1 + LOG_HYSTERESIS.
    if used == criteria.least_k && allowed - change_at_used < 2.0 {
        return (used, change_at_used);
    }
    let mut best = (used, change_at_used);
    let mut best_merit = merit(used, change_at_used) + LOG_HYSTERESIS;
    for k in settings.node_counts_beside(used).into_iter().flatten() {
        let change = change_for(&spectrum.tail(k.min(used)), k, target, allowed);
        if merit(k, change) > best_merit {
            best = (k, change);
            best_merit = merit(k, change);
        }
    }
    best
}

/// log₂ of the factor by which the step may grow until the quadrature on `k` nodes has the `target` error; at most `allowed`.
#[inline(always)]
fn change_for(tail: &Decay, k: usize, target: f64, allowed: f64) -> f64 {
    smaller((target - tail.quadrature_error(k)) * inverse_order(k), allowed)
}

/// log₂ of the gain from this `change` of the step, over the cost of `k` nodes.
#[inline(always)]
fn merit(k: usize, change: f64) -> f64 {
    GAIN_EXPONENT * smaller(change, LOG_LARGEST_CHANGE) - log2(k as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choice(decay: f64, used: usize) -> (bool, Option<usize>) {
        let settings = Settings::for_tests(2);
        let logarithms: Vec<f64> = (0..used).map(|degree| decay.log2() * degree as f64).collect();
        for_given_length(&settings, &Spectrum::new(&logarithms), used)
    }

    #[test]
    fn k_follows_the_decay_of_the_coefficients() {
        assert_eq!(choice(1.0 / 8.0, 8), (false, Some(16)));
        assert_eq!(choice(1.0 / 8.0, 16), (true, Some(16)));
        assert_eq!(choice(1.0 / 64.0, 16), (true, Some(8)));
        assert_eq!(choice(1.0, 256), (false, None));
    }
}
