//! Tells a jump in H from a kink. The force is 0 on both sides of a jump, so the steps would pass it in silence.
//!
//! H is taken at four points of a line through a switch, two on either side, all at one time. If it is
//! continuous, it changes less between the inner two than between those on one side.

use super::resolution::sizes_at_switches;
use crate::model::System;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, magnitude, round_off_in};
use crate::step::path::Path;

/// The distance of the inner points, as a share of the state: well beyond the rounding of the switch's place.
const INNER: f64 = 1.0 / (1_u64 << 36) as f64;
/// The outer ones are so many times as far.
const OUTER: f64 = 64.0;
/// The spacing of the points at which the round-off in H is measured, in the same unit.
const STRIDE: f64 = (1 << 20) as f64;
/// A change of this many rounding errors is a real one.
const MARGIN: f64 = 256.0;
/// Round-off excuses no jump beyond this share of H. What is measured as such may be another jump nearby.
const MOST_ROUND_OFF: f64 = 1e-3;

/// By how much H jumps at the start of `path`, if it does. One line follows the motion, and the other
/// goes any way, for a switch that moves by itself. If the path `crosses` a singular point, the first spans all of it.
#[cold]
pub(crate) fn jump_at_start(system: &mut System, path: &Path, crosses: bool) -> Option<f64> {
    let form = system.form;
    let start = path.start;
    let moment = INNER * larger(path.h.abs(), start.last.h.abs()) + OUTER * f64::EPSILON * start.time.high.abs();
    let moment = moment + if crosses { 2.0 * path.h.abs() } else { 0.0 };
    let sizes = sizes_at_switches(system, start);
    let direction = |line: usize, i: usize| match line {
        0 => moment * path.first_velocity(form, i),
        _ => INNER * sizes[i] * jitter(i as u64),
    };
    let directions: Vec<[f64; 2]> = (0..form.dimension()).map(|i| [direction(0, i), direction(1, i)]).collect();
    let mut outputs = vec![Lanes::ZERO; 1 + system.observed().len()];
    // Each lane has its line, and its distance along that.
    let mut energies = |place: &dyn Fn(usize) -> (usize, f64)| {
        let moved = |(y, way): (&f64, &[f64; 2])| Lanes::from_fn(|lane| y + way[place(lane).0] * place(lane).1);
        let states: Vec<Lanes> = start.y.iter().zip(&directions).map(moved).collect();
        system.measure(&Lanes::splat(start.time.high), &states, LANES, &mut outputs);
        outputs[0]
    };

    let near = energies(&|lane| (lane / 4, [-OUTER, -1.0, 1.0, OUTER][lane % 4]));
    let change = |lane: usize| (near.0[lane + 1] - near.0[lane]).abs();
    let beside = change(0) + change(2) + change(4) + change(6);
    let (line, jump) = if change(1) > change(5) { (0, change(1)) } else { (1, change(5)) };
    // At a pole, H changes as much beside it as across it.
    if jump > 2.0 * beside + MARGIN * f64::EPSILON * magnitude(&near) {
        let sides = [-STRIDE, STRIDE].map(|stride| energies(&|lane| (line, stride * (1 + lane) as f64)));
        let round_off = MARGIN * larger(round_off_in(&sides[0]), round_off_in(&sides[1]));
        return (jump > round_off.min(MOST_ROUND_OFF * magnitude(&near))).then_some(jump);
    }
    None
}
