//! The *resolution* of a switch: the least move of the state or the time that changes its computed value.
//!
//! The computed (q + 1) − 1 is a staircase with stairs of width ε, however small q is. A probe beside the kink that is
//! scaled by |q| would never leave its stair. So all such probes take their scales from here.

use crate::model::{ArgumentKind, Subject, System, Units};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, exp2, jitter, larger, log2, spread};
use crate::step::state::StepState;
use std::collections::BTreeMap;
use std::ops::Range;

/// The zero of a switch is located to this many ulps of the state and the time.
pub(crate) const FINE_ULPS: f64 = 4.0;
/// A switch is *coarse* if it takes at most two values under relative perturbations of this size. They are those by which
/// the survey measures its rounding, so that those cross a stair of every other switch.
const NARROW_PERTURBATION: f64 = FINE_ULPS * f64::EPSILON;
/// A coarse switch is far from its zero, and is ignored, if perturbations of this size resolve it but change it by less
/// than its value.
const WIDE_PERTURBATION: f64 = 1e-6;
/// Only this many coarse switches are examined, the nearest to 0 first.
const MOST_EXAMINED: usize = 8;
/// A switch matters if it is within this many stairs of 0. Over that distance a staircase of round-off follows a
/// straight slope, which tells it from a function that is really flat.
const NEARBY_STAIRS: f64 = (1 << 20) as f64;
/// The lanes that stay at the point: lane 0 for reference, and lane 2, whose branches all lanes take.
const UNMOVED_LANES: [usize; 2] = [0, 2];
const MOVED_LANES: [usize; LANES - 2] = [1, 3, 4, 5, 6, 7];
/// log₂ of the ratio of successive strides, in each round of the search for the edge of a stair. The first is less than
/// the 53 bits of an `f64`, since a stride that is far too long may leave the switch unchanged too.
const LOG_STRIDE_RATIOS: [f64; 3] = [36.0, 6.0, 1.0];
/// The first round is repeated with longer strides, up to 2²⁰⁰.
const LOG_LONGEST_STRIDE: f64 = 200.0;

/// Evaluates the switches of one subject near a given time and state.
struct SwitchProbe<'a, 'h> {
    system: &'a mut System<'h>,
    subject: Subject,
    /// The state, and then the time.
    point: Vec<f64>,
    /// How many variables the switches can depend on.
    inputs: usize,
}

impl SwitchProbe<'_, '_> {
    /// Calls `visit` with the position and the values of each switch, where entry i of the point is moved by
    /// `moves(i)`.
    fn visit(&mut self, moves: impl Fn(usize) -> Lanes, mut visit: impl FnMut(usize, &Lanes)) {
        let moved = |i: usize| Lanes(moves(i).0.map(|by| self.point[i] + by));
        let states: Vec<Lanes> = (0..self.inputs).map(moved).collect();
        self.system.visit_arguments(self.subject, &moved(self.point.len() - 1), &states, |position, kind, values| {
            if kind == ArgumentKind::Switch {
                visit(position, values);
            }
        });
    }

    /// The values of the switch at `position`, where the entries in `runs` are moved by about these `strides`. Each
    /// entry has its own factor, so that the moves do not cancel in a difference.
    fn along(&mut self, position: usize, runs: &[Range<usize>], strides: Lanes) -> Lanes {
        let moves = |i: usize| {
            let is_moved = runs.iter().any(|run| run.contains(&i));
            Lanes(strides.0.map(|stride| if is_moved { stride * (1.0 + 0.4 * jitter(i as u64)) } else { 0.0 }))
        };
        let mut values = Lanes::ZERO;
        self.visit(moves, |at, lanes| values = if at == position { *lanes } else { values });
        values
    }

    /// The width of the stair on which the switch at `position` lies, in the entries in `runs`, which have this `size`.
    /// `None` unless the switch is a staircase of round-off near its zero.
    fn width_of_stair(&mut self, position: usize, runs: &[Range<usize>], size: f64) -> Option<f64> {
        let least = f64::EPSILON / 64.0 * size;
        let [ahead, height] = self.first_change(position, runs, least)?;
        let width = ahead + self.first_change(position, runs, -least)?[0];
        let far = NEARBY_STAIRS * width;
        let [value, later, _, earlier, ..] =
            self.along(position, runs, Lanes([0.0, far, 0.0, -far, 0.0, 0.0, 0.0, 0.0])).0;
        let is_linear = (later + earlier - 2.0 * value).abs() < 0.1 * (later - earlier).abs();
        let has_slope = (1.0 / 16.0..16.0).contains(&((later - value).abs() / (NEARBY_STAIRS * height)));
        (is_linear && has_slope && value.abs() <= NEARBY_STAIRS * height).then_some(width)
    }

    /// The shortest stride of the entries in `runs` that changes the switch at `position`, to within a factor of 2, and
    /// the size of that change. The search starts at `least`, whose sign gives the direction.
    fn first_change(&mut self, position: usize, runs: &[Range<usize>], least: f64) -> Option<[f64; 2]> {
        let mut below = log2(least.abs());
        let mut found = None;
        let mut ratios = LOG_STRIDE_RATIOS.into_iter().peekable();
        while let Some(&ratio) = ratios.peek() {
            let mut strides = Lanes::ZERO;
            (1..)
                .zip(MOVED_LANES)
                .for_each(|(rank, lane)| strides.0[lane] = exp2(below + f64::from(rank) * ratio).copysign(least));
            let values = self.along(position, runs, strides);
            let Some(rank) = MOVED_LANES.iter().position(|&lane| values.0[lane] != values.0[0]) else {
                below = Some(below + MOVED_LANES.len() as f64 * ratio)
                    .filter(|&below| below < LOG_LONGEST_STRIDE && found.is_none())?;
                continue;
            };
            ratios.next();
            below += rank as f64 * ratio;
            found = Some([strides.0[MOVED_LANES[rank]].abs(), (values.0[MOVED_LANES[rank]] - values.0[0]).abs()]);
        }
        found
    }
}

/// Whether there are at most two values, as on one stair or at its edge.
fn is_coarse(Lanes(values): &Lanes) -> bool {
    if values[1] != values[0] && values[3] != values[0] && values[3] != values[1] {
        return false;
    }
    let second = values.iter().find(|&&value| value != values[0]);
    values.iter().all(|value| *value == values[0] || Some(value) == second)
}

/// The scales of the variables and, last, of the time, for probes beside the switches of H at `state`.
pub(super) fn sizes_at_switches(system: &mut System, state: &StepState) -> Vec<f64> {
    let t = state.time.high;
    let mut sizes: Vec<f64> = (0..state.y.len()).map(|i| state.scales.size(i)).chain([t.abs()]).collect();
    raise_to_resolution(system, Subject::Energy, t, &state.y, &mut sizes);
    sizes
}

/// The last result of [`raise_to_resolution`]. All attempts at one step ask for the same.
#[derive(Default)]
pub(super) struct LastResolution {
    /// The number of the step, and its state followed by the sizes that were given.
    asked: (u64, Vec<f64>),
    raised: Vec<f64>,
}

impl LastResolution {
    pub(super) fn raise(&mut self, system: &mut System, subject: Subject, start: &StepState, sizes: &mut [f64]) {
        let (steps, inputs) = &mut self.asked;
        if *steps == start.steps && inputs.iter().eq(start.y.iter().chain(&*sizes)) {
            return sizes.copy_from_slice(&self.raised);
        }
        *steps = start.steps;
        inputs.clear();
        inputs.extend(start.y.iter().chain(&*sizes));
        raise_to_resolution(system, subject, start.time.high, &start.y, sizes);
        self.raised.clear();
        self.raised.extend_from_slice(sizes);
    }
}

/// Raises the `sizes` of the variables and, last, of the time, until ε·size spans a stair of each switch that is near
/// its zero at (`t`, `y`).
pub(crate) fn raise_to_resolution(system: &mut System, subject: Subject, t: f64, y: &[f64], sizes: &mut [f64]) {
    let inputs = if subject == Subject::Energy { system.form.rows() } else { y.len() };
    let units = system.units.clone();
    let mut probe = SwitchProbe { system, subject, point: [y, &[t]].concat(), inputs };
    let perturbation = |share: f64, i: usize| {
        let own = |lane: usize| if UNMOVED_LANES.contains(&lane) { 0.0 } else { jitter((i * LANES + lane) as u64) };
        Lanes::from_fn(|lane| share * sizes[i] * own(lane))
    };
    let mut coarse = BTreeMap::new();
    probe.visit(
        |i| perturbation(NARROW_PERTURBATION, i),
        |position, values| {
            if is_coarse(values) {
                coarse.insert(position, values.0[0].abs());
            }
        },
    );
    if coarse.is_empty() {
        return;
    }
    probe.visit(
        |i| perturbation(WIDE_PERTURBATION, i),
        |position, values| {
            if !is_coarse(values) && spread(values) < values.0[0].abs() {
                coarse.remove(&position);
            }
        },
    );
    let mut coarse: Vec<(usize, f64)> = coarse.into_iter().collect();
    coarse.sort_by(|a, b| a.1.total_cmp(&b.1));

    let time = Vec::from_iter(std::iter::once(y.len()..y.len() + 1));
    let given = sizes.to_vec();
    for &(position, _) in coarse.iter().take(MOST_EXAMINED) {
        // For each unit: the width of the stair relative to the unit's size, that width, and the unit's variables.
        let mut widths = Vec::new();
        for runs in units.members().iter().filter(|runs| runs[0].start < inputs).chain([&time]) {
            let size = Units::largest_in(runs, |i| given[i]) + TINY;
            widths.extend(probe.width_of_stair(position, runs, size).map(|width| (width / size, width, runs)));
        }
        // Only the unit with the narrowest stair is raised, since one on which the switch hardly depends would have to
        // move far. The factor 2 is for the next stair, which may be twice as wide.
        if let Some(&(_, width, runs)) = widths.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            runs.iter().cloned().flatten().for_each(|i| sizes[i] = larger(2.0 * width / f64::EPSILON, sizes[i]));
        }
    }
}
