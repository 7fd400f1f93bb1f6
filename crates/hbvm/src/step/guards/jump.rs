//! Tells a jump of H from a kink. The gradient shows nothing of a jump, so the steps would cross it unnoticed.
//!
//! H is evaluated, at one time, at the offsets −64d, −d, d and 64d on a line through the switch. If H is continuous, it
//! changes far less between the inner two points than between the two on either side.

use super::resolution::sizes_at_switches;
use crate::model::System;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, magnitude, round_off_in};
use crate::step::path::Path;

/// The offset d, relative to the step or to the state. It is well beyond the rounding of the switch's position.
const INNER_DISTANCE: f64 = 1.0 / (1_u64 << 36) as f64;
/// The offset of the outer points, in units of d.
const OUTER_RATIO: f64 = 64.0;
/// The spacing of the points at which the round-off in H is measured, in units of d.
const NOISE_SPACING: f64 = (1 << 20) as f64;
/// A change of H is real if it exceeds this multiple of its round-off.
const ROUNDING_MARGIN: f64 = 256.0;
/// A jump above this fraction of |H| is never put down to round-off, since the measured round-off may itself be another
/// jump nearby.
const LARGEST_ROUND_OFF: f64 = 1e-3;

/// The size of the jump of H at the start of `path`, if there is one. Two lines are probed: one along the motion, and
/// one in a random direction, for a switch that itself moves onto the state. If the path `crosses` a singular point,
/// the inner points of the first line span the whole path.
#[cold]
pub(crate) fn jump_at_start(system: &mut System, path: &Path, crosses: bool) -> Option<f64> {
    let form = system.form;
    let start = path.start;
    let moment =
        INNER_DISTANCE * larger(path.h.abs(), start.last.h.abs()) + OUTER_RATIO * f64::EPSILON * start.time.high.abs();
    let moment = moment + if crosses { 2.0 * path.h.abs() } else { 0.0 };
    let sizes = sizes_at_switches(system, start);
    let direction = |line: usize, i: usize| match line {
        0 => moment * path.first_velocity(form, i),
        _ => INNER_DISTANCE * sizes[i] * jitter(i as u64),
    };
    let directions: Vec<[f64; 2]> = (0..form.dimension()).map(|i| [direction(0, i), direction(1, i)]).collect();
    let mut outputs = vec![Lanes::ZERO; 1 + system.code.observed().len()];
    // `place` gives each lane its line, and its offset along that line.
    let mut energies = |place: &dyn Fn(usize) -> (usize, f64)| {
        let moved = |(y, way): (&f64, &[f64; 2])| Lanes::from_fn(|lane| y + way[place(lane).0] * place(lane).1);
        let states: Vec<Lanes> = start.y.iter().zip(&directions).map(moved).collect();
        system.measure(&Lanes::splat(start.time.high), &states, LANES, &mut outputs);
        outputs[0]
    };

    let near = energies(&|lane| (lane / 4, [-OUTER_RATIO, -1.0, 1.0, OUTER_RATIO][lane % 4]));
    let change = |lane: usize| (near.0[lane + 1] - near.0[lane]).abs();
    let beside = change(0) + change(2) + change(4) + change(6);
    let (line, jump) = if change(1) > change(5) { (0, change(1)) } else { (1, change(5)) };
    // A pole does not pass this test: H changes as much beside it as across it.
    if jump > 2.0 * beside + ROUNDING_MARGIN * f64::EPSILON * magnitude(&near) {
        let sides = [-NOISE_SPACING, NOISE_SPACING].map(|stride| energies(&|lane| (line, stride * (1 + lane) as f64)));
        let round_off = ROUNDING_MARGIN * larger(round_off_in(&sides[0]), round_off_in(&sides[1]));
        return (jump > round_off.min(LARGEST_ROUND_OFF * magnitude(&near))).then_some(jump);
    }
    None
}
