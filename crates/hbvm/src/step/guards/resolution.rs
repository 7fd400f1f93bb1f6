//! The least move that a switch notices. In (q + 1) − 1 the argument is a staircase with steps of ε, however small q is.
//! A probe that is scaled by q would not leave its stair, so each probe beside a kink takes its sizes from here.

use crate::model::{ArgumentKind, Subject, System, Units};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, exp2, jitter, larger, log2, spread};
use crate::step::state::StepState;
use std::collections::BTreeMap;
use std::ops::Range;

/// A switch that takes at most two values within this share of the state does not resolve it.
const BLUR: f64 = 8.0 * f64::EPSILON;
/// One that resolves this share, but changes by less than its value within it, is far from 0.
const WIDE_BLUR: f64 = 1e-6;
/// Of those, only this many are examined, the nearest to 0 first.
const MOST_EXAMINED: usize = 8;
/// A switch matters if it is within this many stairs of 0. Over as many, stairs of round-off follow a slope, which a
/// function that is really flat does not.
const NEARBY: f64 = (1 << 20) as f64;
/// The lanes that hold no stride: the first, and the one whose branches all lanes keep.
const UNMOVED: [usize; 2] = [0, 2];
const MOVED: [usize; LANES - 2] = [1, 3, 4, 5, 6, 7];
/// log₂ of the ratio between strides, in each round of the search. The first is less than the digits of an `f64`, since a
/// stride far beyond its range may leave a switch as it was; it is repeated up to `LONGEST`.
const RATIOS: [f64; 3] = [36.0, 6.0, 1.0];
const LONGEST: f64 = 200.0;

/// The switches of one subject, at a time and a state.
struct Site<'a, 'h> {
    system: &'a mut System<'h>,
    subject: Subject,
    /// The state, and then the time.
    point: Vec<f64>,
    inputs: usize,
}

impl Site<'_, '_> {
    /// Shows `visit` each switch, with each entry of the point moved by `moves`.
    fn visit(&mut self, moves: impl Fn(usize) -> Lanes, mut visit: impl FnMut(usize, &Lanes)) {
        let moved = |i: usize| Lanes(moves(i).0.map(|by| self.point[i] + by));
        let states: Vec<Lanes> = (0..self.inputs).map(moved).collect();
        self.system.visit_arguments(self.subject, &moved(self.point.len() - 1), &states, |position, kind, values| {
            if kind == ArgumentKind::Switch {
                visit(position, values);
            }
        });
    }

    /// The switch at `position`, with the entries in `runs` moved by these `strides`.
    fn along(&mut self, position: usize, runs: &[Range<usize>], strides: Lanes) -> Lanes {
        let moves = |i: usize| {
            let is_moved = runs.iter().any(|run| run.contains(&i));
            Lanes(strides.0.map(|stride| if is_moved { stride * (1.0 + 0.4 * jitter(i as u64)) } else { 0.0 }))
        };
        let mut values = Lanes::ZERO;
        self.visit(moves, |at, lanes| values = if at == position { *lanes } else { values });
        values
    }

    /// The width of the stair of round-off on which the switch at `position` lies, along `runs`, if it is near 0. Those
    /// entries have this `size`.
    fn width_of_stair(&mut self, position: usize, runs: &[Range<usize>], size: f64) -> Option<f64> {
        let least = f64::EPSILON / 64.0 * size;
        let [ahead, height] = self.first_change(position, runs, least)?;
        let width = ahead + self.first_change(position, runs, -least)?[0];
        let far = NEARBY * width;
        let [value, later, _, earlier, ..] =
            self.along(position, runs, Lanes([0.0, far, 0.0, -far, 0.0, 0.0, 0.0, 0.0])).0;
        let is_even = (later + earlier - 2.0 * value).abs() < 0.1 * (later - earlier).abs();
        let has_slope = (1.0 / 16.0..16.0).contains(&((later - value).abs() / (NEARBY * height)));
        (is_even && has_slope && value.abs() <= NEARBY * height).then_some(width)
    }

    /// The least stride of the entries in `runs`, from `least` on, that changes the switch at `position`; and that change.
    fn first_change(&mut self, position: usize, runs: &[Range<usize>], least: f64) -> Option<[f64; 2]> {
        let mut below = log2(least.abs());
        let mut found = None;
        let mut ratios = RATIOS.into_iter().peekable();
        while let Some(&ratio) = ratios.peek() {
            let mut strides = Lanes::ZERO;
            (1..)
                .zip(MOVED)
                .for_each(|(rank, lane)| strides.0[lane] = exp2(below + f64::from(rank) * ratio).copysign(least));
            let values = self.along(position, runs, strides);
            let Some(rank) = MOVED.iter().position(|&lane| values.0[lane] != values.0[0]) else {
                below = Some(below + MOVED.len() as f64 * ratio).filter(|&below| below < LONGEST && found.is_none())?;
                continue;
            };
            ratios.next();
            below += rank as f64 * ratio;
            found = Some([strides.0[MOVED[rank]].abs(), (values.0[MOVED[rank]] - values.0[0]).abs()]);
        }
        found
    }
}

/// Whether there are at most two values, as on one stair or at its edge.
fn is_coarse(Lanes(values): &Lanes) -> bool {
    let second = values.iter().find(|&&value| value != values[0]);
    values.iter().all(|value| *value == values[0] || Some(value) == second)
}

/// The sizes of the variables and of the time, for probes beside the switches of H at `state`.
pub(super) fn sizes_at_switches(system: &mut System, state: &StepState) -> Vec<f64> {
    let t = state.time.high;
    let mut sizes: Vec<f64> = (0..state.y.len()).map(|i| state.scales.size(i)).chain([t.abs()]).collect();
    raise_to_resolution(system, Subject::Energy, t, &state.y, &mut sizes);
    sizes
}

/// Raises the `sizes` of the variables and of the time, which comes last, until their rounding errors reach the next
/// stair of each switch that is near 0 at this place.
pub(crate) fn raise_to_resolution(system: &mut System, subject: Subject, t: f64, y: &[f64], sizes: &mut [f64]) {
    let inputs = if subject == Subject::Energy { system.form.rows() } else { y.len() };
    let units = system.units.clone();
    let mut site = Site { system, subject, point: [y, &[t]].concat(), inputs };
    let blur = |share: f64, i: usize| {
        let own = |lane: usize| if UNMOVED.contains(&lane) { 0.0 } else { jitter((i * LANES + lane) as u64) };
        Lanes::from_fn(|lane| share * sizes[i] * own(lane))
    };
    let mut coarse = BTreeMap::new();
    site.visit(
        |i| blur(BLUR, i),
        |position, values| {
            if is_coarse(values) {
                coarse.insert(position, values.0[0].abs());
            }
        },
    );
    if coarse.is_empty() {
        return;
    }
    site.visit(
        |i| blur(WIDE_BLUR, i),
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
        // The width of the stair along each unit, over the size of that unit.
        let mut widths = Vec::new();
        for runs in units.members().iter().filter(|runs| runs[0].start < inputs).chain([&time]) {
            let size = Units::largest_in(runs, |i| given[i]) + TINY;
            widths.extend(site.width_of_stair(position, runs, size).map(|width| (width / size, width, runs)));
        }
        // A unit on which the switch hardly depends would have to go far. The next stair may be twice as wide.
        if let Some(&(_, width, runs)) = widths.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            runs.iter().cloned().flatten().for_each(|i| sizes[i] = larger(2.0 * width / f64::EPSILON, sizes[i]));
        }
    }
}
