//! The clearance of an argument u is how far it is from its function's critical point. No clearance may
//! vary much within a step. So steps approach a wall or a pulse geometrically, until the force shows it.
//!
//! | Kind | Clearance | Limit within a step |
//! |---|---|---|
//! | `Distance`, `Switch` | \|u\| | A factor of 8 |
//! | `Exponent` | 1 + \|u\| | A factor of 8 |
//! | `Angle` | | One turn, so that eight points show it |
//!
//! A faint term can still hide below the Legendre coefficients of the rest of the force, and decay more
//! slowly than they do. So the arguments also give the slowest decay that any term can have.

use crate::model::ArgumentKind;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, extremes, larger, smaller};

/// With this factor, the last of eight nodes is nearly as close to the critical point as the step comes.
const LARGEST_RATIO: f64 = 8.0;
/// The share of the limit at which a shortened step aims.
const AIM: f64 = 0.875;
/// Halvings of the gap between two points, in which the limit is passed.
const BISECTIONS: i32 = 4;
/// From the degree 8 on, the coefficients of eᵘ fall as those of a function with a pole this far from u.
const REACH_OF_EXP: f64 = 8.0;
/// Beyond this size of u, e^−|u| is below 1e-55, and e^|u| is no faint term.
const REMOTE_EXPONENT: f64 = 128.0;

/// How much an argument varies that takes these values, each good to `rounding`. Above 1 it is too much.
#[inline(always)]
pub(super) fn variation(kind: ArgumentKind, values: &[f64], rounding: f64) -> f64 {
    let [change, allowed] = change_and_limit(kind, extremes(values), rounding);
    change / allowed
}

/// Whether an argument with this least and greatest value varies by more than this `share` of its limit.
#[inline(always)]
pub(super) fn varies_by_more(kind: ArgumentKind, range: (f64, f64), share: f64) -> bool {
    let [change, allowed] = change_and_limit(kind, range, 0.0);
    change > share * allowed
}

#[inline(always)]
fn change_and_limit(kind: ArgumentKind, (low, high): (f64, f64), rounding: f64) -> [f64; 2] {
    if kind == ArgumentKind::Angle {
        return [high - low - rounding, std::f64::consts::TAU];
    }
    let floor = rounding + if kind == ArgumentKind::Exponent { 1.0 } else { TINY };
    // Where u changes sign, its least size is 0. Sizes that are about to overflow are all alike.
    let least = larger(larger(low, -high), 0.0);
    let most = smaller(larger(high, -low), 1.0 / TINY);
    [most + floor, LARGEST_RATIO * (least + floor)]
}

/// The factor by which the Legendre coefficients of a function fall from each degree to the next, or 0 if it has no pole.
/// For an argument that moves r times its distance to the nearest pole, that is about r/(r + 4).
#[inline(always)]
pub(super) fn roughness(kind: ArgumentKind, (low, high): (f64, f64)) -> f64 {
    let least = larger(larger(low, -high), 0.0);
    let moved = high - low;
    match kind {
        ArgumentKind::Distance => {
            smaller(moved / (moved + 4.0 * (least + TINY)), LARGEST_RATIO / (LARGEST_RATIO + 4.0))
        }
        ArgumentKind::Exponent if least < REMOTE_EXPONENT => smaller(moved / (moved + 4.0 * REACH_OF_EXP), 1.0),
        _ => 0.0,
    }
}

/// Whether an exponent is far from 0 at all of these points.
pub(super) fn is_remote(values: &[f64]) -> bool {
    values.iter().all(|value| value.abs() > REMOTE_EXPONENT)
}

/// The share of a step over which an argument that varies too much does not.
pub(super) fn clear_share(kind: ArgumentKind, values: &Lanes, rounding: f64) -> f64 {
    let is_clear = |values: &[f64]| variation(kind, values, rounding) <= AIM;
    let clear = (1..LANES).take_while(|&last| is_clear(&values.0[..=last])).last().unwrap_or(0).min(LANES - 2);
    let [before, after] = [values.0[clear], values.0[clear + 1]];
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
