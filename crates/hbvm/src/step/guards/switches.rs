//! Locates the zero of a *switch*, the argument u whose sign selects the branch of a piecewise function, so that the
//! step can end there.
//!
//! Eight samples show all zeros only if u stays clear of 0, or its slope does. Otherwise u may dip through 0 and back
//! between two samples. So a step is cut until one of the two holds.

use super::clearance::{clear_share, variation};
use crate::model::ArgumentKind::Switch;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::zero_near;

const LAST: usize = LANES - 1;

/// What a switch does within a step. The numbers are fractions of the step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Crossing {
    None,
    /// Only this fraction is sure to have no zero.
    Unclear(f64),
    /// The first zero.
    At(f64),
    /// The step ends on a zero, to within rounding.
    AtEnd,
    /// A zero lies less than one spacing of the samples beyond the end.
    JustBeyond(f64),
}

/// Classifies a switch by its `values` at eight even points. The first value is uncertain by `start_rounding`, and the
/// others by `rounding`. `just_after` is the value a moment after the start, which tells in which direction a switch
/// that starts on its zero leaves it.
pub(super) fn examine(values: &Lanes, start_rounding: f64, rounding: f64, just_after: f64) -> Crossing {
    let u = &values.0;
    let starts_on_zero = u[0].abs() <= start_rounding;
    if variation(Switch, u, rounding) <= 1.0 {
        return if !starts_on_zero && u[LAST].abs() <= rounding { Crossing::AtEnd } else { Crossing::None };
    }
    let first_nonzero = if starts_on_zero { u[1..].iter().find(|value| value.abs() > rounding) } else { u.first() };
    let side = first_nonzero.map_or(1.0, |value| value.signum());
    // Differences of u, with the sign that makes them positive away from the zero.
    let slopes: [f64; LAST] = std::array::from_fn(|gap| side * (u[gap + 1] - u[gap]));
    // From rest on the kink the slope starts at 0, so it has no clearance. A convex path away from the kink is safe all
    // the same.
    let dips = side * (just_after - u[0]) < -rounding;
    if starts_on_zero && !dips && slopes[0] >= 0.0 && slopes.is_sorted() {
        return Crossing::None;
    }
    // The leading gaps between samples over which the slope stays clear of 0, so that u is monotone.
    let monotone_gaps =
        (1..=LAST).take_while(|&gaps| variation(Switch, &slopes[..gaps], rounding) <= 1.0).last().unwrap_or(1);
    let zero_in_gap = |gap: usize| {
        let on_chord = gap as f64 - side * u[gap] / slopes[gap];
        let on_curve = zero_near(values, on_chord);
        let is_plausible =
            on_curve > 0.0 && (on_curve - on_chord).abs() < 1.0 && (on_curve < LAST as f64) == (on_chord < LAST as f64);
        (if is_plausible { on_curve } else { on_chord }) / LAST as f64
    };
    let is_approaching = slopes[LAST - 1] < 0.0;
    match (0..monotone_gaps).find(|&gap| side * u[gap + 1] < -rounding) {
        Some(gap) => Crossing::At(zero_in_gap(gap)),
        None if monotone_gaps < LAST => {
            Crossing::Unclear(clear_share(Switch, values, rounding).max(monotone_gaps as f64 / LAST as f64))
        }
        None if u[LAST].abs() <= rounding => Crossing::AtEnd,
        None if is_approaching && u[LAST].abs() < -slopes[LAST - 1] => Crossing::JustBeyond(zero_in_gap(LAST - 1)),
        None => Crossing::None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn crossing(u: impl Fn(f64) -> f64) -> Crossing {
        examine(&Lanes::from_fn(|lane| u(lane as f64 / 7.0)), 1e-15, 1e-15, u(1e-8))
    }

    #[test]
    fn a_zero_is_found_on_the_curve() {
        let Crossing::At(share) = crossing(|x| (1.0 + x).powi(2) - 2.0) else { panic!() };
        assert!((share - (2_f64.sqrt() - 1.0)).abs() < 1e-14);
        assert_eq!(crossing(|x| 1.0 - x), Crossing::AtEnd);
        assert!(matches!(crossing(|x| 1.01 - x), Crossing::JustBeyond(share) if (share - 1.01).abs() < 1e-14));
    }

    #[test]
    fn a_dip_between_two_points_is_not_passed() {
        assert!(matches!(crossing(|x| (x - 0.5).powi(2) - 1e-12), Crossing::Unclear(share) if share < 0.5));
        assert!(matches!(crossing(|x| x * (x - 0.01)), Crossing::Unclear(_)));
    }

    #[test]
    fn leaving_a_kink_is_no_crossing() {
        assert_eq!([crossing(|x| x - 1e-16), crossing(|x| -x * x)], [Crossing::None; 2]);
    }
}
