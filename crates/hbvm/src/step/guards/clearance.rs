//! Bounds how much the argument u of a function in H may vary within a step.
//!
//! The *clearance* of u is its distance from the function's critical point. Since it may change only by a bounded
//! factor, the steps approach a pole, a wall or a pulse geometrically, until their nodes see it.
//!
//! | Kind | Clearance | Limit within a step |
//! |---|---|---|
//! | `Distance`, `Switch` | \|u\| | A factor of 8 |
//! | `Exponent` | 1 + \|u\| | A factor of 8 |
//! | `Angle` | | A change of 2π, so that eight points resolve it |
//!
//! A small term of the force can still lie below the Legendre coefficients of the rest, and decay more slowly than they
//! do. So the arguments also bound the rate of decay of any term: see [`roughness`].

use crate::model::ArgumentKind;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, extremes, larger, smaller};

/// The limit on (greatest clearance)/(least clearance) in a step. With this factor, the last of eight nodes is nearly
/// as close to the critical point as the end of the step is.
const LARGEST_RATIO: f64 = 8.0;
/// A step that is cut aims at this fraction of the limit, so that the retry is likely to pass.
const CUT_TARGET: f64 = 0.875;
/// The cut is located to 2⁻⁴ of the spacing of the sample points.
const BISECTIONS: i32 = 4;
/// If u changes by Δ, the Legendre coefficients of eᵘ fall by about Δ/(4j) at the degree j. From j = 8 on, that is at
/// least as fast as for a function with a pole at this distance from u.
const POLE_DISTANCE_OF_EXP: f64 = 8.0;
/// Beyond this |u|, exp(−|u|) is below 1e-55 and cannot matter, and exp(|u|) is too large to hide.
const REMOTE_EXPONENT: f64 = 128.0;

/// The variation of an argument with these `values`, as a fraction of its limit: above 1 the step is too long. Each
/// value is uncertain by `rounding`, which is added to the clearance.
#[inline(always)]
pub(super) fn variation(kind: ArgumentKind, values: &[f64], rounding: f64) -> f64 {
    let (low, high) = extremes(values);
    let [change, allowed] = change_and_limit(kind, low, high, rounding);
    change / allowed
}

/// Whether an argument that ranges from `low` to `high` varies by more than the fraction `share` of its limit.
#[inline(always)]
pub(crate) fn varies_by_more(kind: ArgumentKind, low: f64, high: f64, share: f64) -> bool {
    let [change, allowed] = change_and_limit(kind, low, high, 0.0);
    change > share * allowed
}

/// The numerator and the denominator of the variation.
#[inline(always)]
fn change_and_limit(kind: ArgumentKind, low: f64, high: f64, rounding: f64) -> [f64; 2] {
    if kind == ArgumentKind::Angle {
        return [high - low - rounding, std::f64::consts::TAU];
    }
    let floor = rounding + if kind == ArgumentKind::Exponent { 1.0 } else { TINY };
    // The least and the greatest |u|. The least is 0 if u changes sign, and the greatest is capped against overflow.
    let least = larger(larger(low, -high), 0.0);
    let most = smaller(larger(high, -low), 1.0 / TINY);
    [most + floor, LARGEST_RATIO * (least + floor)]
}

/// A bound on the ratio of successive Legendre coefficients of a function whose argument ranges from `low` to `high`; 0
/// if the function has no pole that matters.
///
/// If the argument changes by r times its least distance from the pole, the Bernstein ellipse through the pole has a
/// parameter of at least 1 + 4/r. So the ratio is about r/(r + 4).
#[inline(always)]
pub(super) fn roughness(kind: ArgumentKind, low: f64, high: f64) -> f64 {
    let least = larger(larger(low, -high), 0.0);
    let change = high - low;
    match kind {
        ArgumentKind::Distance => {
            smaller(change / (change + 4.0 * (least + TINY)), LARGEST_RATIO / (LARGEST_RATIO + 4.0))
        }
        ArgumentKind::Exponent if least < REMOTE_EXPONENT => {
            smaller(change / (change + 4.0 * POLE_DISTANCE_OF_EXP), 1.0)
        }
        _ => 0.0,
    }
}

/// Whether an exponent exceeds `REMOTE_EXPONENT` in size at all of these points.
pub(super) fn is_remote(values: &[f64]) -> bool {
    values.iter().all(|value| value.abs() > REMOTE_EXPONENT)
}

/// For an argument that varies too much: the fraction of the step over which its variation reaches `CUT_TARGET`. It is
/// interpolated linearly between the even points.
pub(super) fn clear_share(kind: ArgumentKind, values: &Lanes, rounding: f64) -> f64 {
    let is_clear = |values: &[f64]| variation(kind, values, rounding) <= CUT_TARGET;
    let clear = (1..LANES).take_while(|&last| is_clear(&values.0[..=last])).last().unwrap_or(0).min(LANES - 2);
    let before = values.0[clear];
    let after = values.0[clear + 1];
    let part = (1..=BISECTIONS).fold(0.0, |part: f64, halvings| {
        let longer = part + 0.5_f64.powi(halvings);
        let mut shortened = values.0;
        shortened[clear + 1] = before + longer * (after - before);
        if is_clear(&shortened[..clear + 2]) { longer } else { part }
    });
    larger(clear as f64 + part, 0.5_f64.powi(BISECTIONS)) / (LANES - 1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use ArgumentKind::*;

    fn line(start: f64, end: f64) -> Lanes {
        Lanes::from_fn(|lane| start + (end - start) * lane as f64 / 7.0)
    }

    #[test]
    fn a_distance_may_fall_eightfold_but_not_change_sign() {
        assert!(variation(Distance, &line(-7.9, -1.0).0, 0.0) < 1.0);
        assert!(variation(Distance, &line(8.1, 1.0).0, 0.0) > 1.0);
        assert!(variation(Distance, &line(1.0, -1.0).0, 0.0) > 1.0);
        assert!(variation(Distance, &[0.0; 8], 0.0) < 1.0);
    }

    #[test]
    fn an_exponent_may_pass_0_and_so_may_a_distance_within_its_rounding() {
        assert!(variation(Exponent, &line(-6.0, 6.0).0, 0.0) < 1.0);
        assert!(variation(Exponent, &line(-600.0, 6.0).0, 0.0) > 1.0);
        assert!(variation(Distance, &line(-1e-16, 1e-16).0, 1e-16) < 1.0);
    }

    #[test]
    fn a_step_through_a_pole_is_cut_to_leave_a_seventh_of_the_way() {
        let left = 1.0 - 2.0 * clear_share(Distance, &line(1.0, -1.0), 0.0);
        assert!((0.14..0.17).contains(&left), "{left}");
    }
}
