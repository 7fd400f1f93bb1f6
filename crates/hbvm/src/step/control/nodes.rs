//! Chooses the k of HBVM(∞,s): as many nodes as make the error of the quadrature vanish below round-off.

use super::{Criteria, LARGEST_CHANGE, SLACK, per_order};
use crate::numeric::{log2, smaller};
use crate::step::Settings;
use crate::step::accuracy::{Decay, Spectrum};

/// log₂ of the error of the quadrature that is lost in the round-off of one step.
const NEGLIGIBLE: f64 = -63.0;
/// log₂ of the error that does not drift. It has one sign on every orbit, so in 10⁶ steps it adds up a
/// thousand times further than round-off does.
const DRIFT_FREE: f64 = -71.0;
/// The power of the step's length that counts as a gain: a longer step also takes more iterations.
const WORTH_OF_LENGTH: f64 = 0.55;
/// log₂ of the gain for which k is changed.
const WORTH_A_CHANGE: f64 = 0.1;

/// log₂ of the error to aim at.
pub(super) fn target(settings: &Settings) -> f64 {
    let leniency = settings.leniency();
    if leniency > 0.0 { NEGLIGIBLE + leniency } else { DRIFT_FREE }
}

/// Whether the quadrature of an adaptive step was good enough.
#[inline(always)]
pub(super) fn is_accurate(criteria: &Criteria, tail: &Decay, k: usize) -> bool {
    tail.quadrature_error(k) <= criteria.quadrature + SLACK
}

/// For a step whose length is given: whether the `used` k was enough, and the k to take next, if there is one.
#[inline(always)]
pub(super) fn for_given_length(settings: &Settings, spectrum: &Spectrum, used: usize) -> (bool, Option<usize>) {
    let error = |k: usize| spectrum.tail(k).quadrature_error(k);
    let next = settings.node_counts().find(|&k| k > used || error(k) <= DRIFT_FREE);
    let allowed = SLACK + if next.is_some() { DRIFT_FREE } else { NEGLIGIBLE };
    (next.is_some_and(|k| k <= used) || error(used) <= allowed, next)
}

/// Of `used` and its neighbours, the k that allows the longest step for its cost; and log₂ of that
/// step over the last, which is at most `allowed`.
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
    let change = |tail: &Decay, k| smaller((target - tail.quadrature_error(k)) * per_order(k), allowed);
    let kept = change(tail, used);
    // Twice the nodes pay only for a step four times as long.
    if used == criteria.least_k && allowed - kept < 2.0 {
        return (used, kept);
    }
    let lower = settings.node_counts().rfind(|&k| k < used).map(|k| (k, change(&spectrum.tail(k), k)));
    let higher = settings.node_counts().find(|&k| k > used).map(|k| (k, change(tail, k)));
    let merit = |(k, change): (usize, f64)| {
        WORTH_OF_LENGTH * smaller(change, LARGEST_CHANGE) - log2(k as f64)
            + if k == used { WORTH_A_CHANGE } else { 0.0 }
    };
    lower
        .into_iter()
        .chain(higher)
        .fold((used, kept), |best, other| if merit(other) > merit(best) { other } else { best })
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
