//! Rest on a kink. Where the force points at a kink from both sides, a state that lies on it and does
//! not move across it stays there, until the force on one side turns.
//!
//! The kink must be flat and must not move. The tip of a cusp counts as a kink in each of its coordinates.

use super::resolution::sizes_at_switches;
use super::survey::{Blur, Finding, Survey};
use super::switches::examine;
use crate::Error;
use crate::model::{ArgumentKind, Blocks, Form, Subject, Support, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{exp2, largest_difference, log2, magnitude};
use crate::step::path::Path;
use crate::step::rejection::Rejection;
use crate::step::state::StepState;
use crate::step::tape::Tape;
use nalgebra::DVector;
use std::sync::Arc;

/// The normals are dense, so that a larger model would take too long.
const MOST_COORDINATES: usize = 512;
/// The share of its size by which the state is moved to either side of a kink, and by a quarter of
/// which it may stray from the kink.
const SIDESTEP: f64 = 1.0 / (1 << 28) as f64;
/// The same distance at 0, where it must not underflow when it is squared.
const LEAST_SIDESTEP: f64 = 1e-100;
/// A kink lets go when the force on one side has turned by this share of the jump. The error is its square.
const OVERHANG: f64 = 1e-9;
/// The share of the jump that is taken for round-off in a load.
const ROUNDING: f64 = 1e-12;
/// A load whose fifth differences are more than this share of the jump varies too fast for the step.
const ROUGH: f64 = 0.01;

#[derive(Clone, Debug)]
struct Kink {
    /// In the list of H's arguments.
    position: usize,
    normal: DVector<f64>,
}

/// The kinks on which the state rests.
#[derive(Debug)]
pub(crate) struct Rest {
    kinks: Vec<Kink>,
    positions: Vec<usize>,
    support: Arc<Support>,
}

/// How firmly a kink holds at eight points: the force towards it on either side, and their sum.
struct Grip {
    sides: [Lanes; 2],
    jump: f64,
}

impl Rest {
    fn new(form: Form, kinks: Vec<Kink>) -> Option<Arc<Self>> {
        let normals: Vec<_> = kinks.iter().map(|kink| kink.normal.clone()).collect();
        let support = Support::new(form, &normals)?.into();
        Some(Arc::new(Self { positions: kinks.iter().map(|kink| kink.position).collect(), kinks, support }))
    }

    pub(crate) fn support(&self) -> Arc<Support> {
        self.support.clone()
    }

    pub(crate) fn positions(&self) -> &[usize] {
        &self.positions
    }

    /// The kinks that hold `state`, if there are any. A step of `h` is about to be tried.
    pub(crate) fn find(system: &mut System, survey: &mut Survey, state: &StepState, h: f64) -> Option<Arc<Self>> {
        let coordinates = system.form.groups()[0].len();
        if !system.form.is_paired() || system.constraints().is_some() || coordinates > MOST_COORDINATES {
            return None;
        }
        let form = system.form;
        let mut candidates = Vec::new();
        survey.visit_start(system, state, &Blur::fine(h, &|_| 0.0), |position, kind, start| {
            let may_be_kink = matches!(kind, ArgumentKind::Switch | ArgumentKind::Distance);
            candidates.extend((may_be_kink && start.value.abs() <= start.rounding).then_some(position));
        });
        if candidates.is_empty() {
            return None;
        }
        let velocities = DVector::from_column_slice(&system.velocity(state.time.high, &state.y)[..coordinates]);
        let mut kinks = kinks_at(system, state, &candidates);
        kinks.retain(|kink| kink.normal.dot(&velocities).abs() <= ROUNDING * kink.normal.abs().dot(&velocities.abs()));
        let all = Self::new(form, independent(kinks))?;
        // A force that merely grows away from the kink needs no support. It would fall with the sidestep.
        let [far, near] = [SIDESTEP, SIDESTEP * SIDESTEP.sqrt()].map(|sidestep| all.grips_at(system, state, sidestep));
        let jumps = far.iter().zip(&near).map(|(far, near)| far.jump < 2.0 * near.jump);
        all.only(form, jumps)?.holding(system, state, OVERHANG / 2.0)
    }

    /// Those that go on holding at `state`.
    pub(crate) fn after_release(self: Arc<Self>, system: &mut System, state: &StepState) -> Option<Arc<Self>> {
        self.holding(system, state, 2.0 * ROUNDING)
    }

    /// Lets go of the loosest kink, until all that are left hold by this share of their jump.
    fn holding(mut self: Arc<Self>, system: &mut System, state: &StepState, least: f64) -> Option<Arc<Self>> {
        loop {
            let hold = |grip: &Grip| grip.sides[0].0[0].min(grip.sides[1].0[0]) / grip.jump.abs();
            let holds: Vec<f64> = self.grips_at(system, state, SIDESTEP).iter().map(hold).collect();
            if holds.iter().all(|&hold| hold > least) {
                return Some(self);
            }
            let loosest = (0..holds.len()).min_by(|&a, &b| holds[a].total_cmp(&holds[b]))?;
            self = self.only(system.form, (0..holds.len()).map(|kink| kink != loosest))?;
        }
    }

    fn only(&self, form: Form, kept: impl Iterator<Item = bool>) -> Option<Arc<Self>> {
        Self::new(form, self.kinks.iter().zip(kept).filter(|pair| pair.1).map(|pair| pair.0.clone()).collect())
    }

    /// Adds to `finding` where a kink lets go within a solved step.
    pub(crate) fn examine(&self, system: &mut System, survey: &mut Survey, path: &Path, finding: &mut Finding) {
        let (times, states) = survey.sample(system, path);
        for Grip { sides, jump } in self.grips(system, (times, states), path.solved, SIDESTEP) {
            for side in &sides {
                // No error of the step tells of a force that is taken up.
                if largest_difference(side, 5) > ROUGH * magnitude(side).max(jump) {
                    finding.shorten(Rejection::Clearance(0.5));
                }
                finding.add(examine(side, [ROUNDING * jump; 2], side.0[0]));
            }
        }
    }

    /// Fails if the motion along the kinks has left one, which is then not flat.
    pub(crate) fn check(&self, system: &mut System, survey: &mut Survey, state: &StepState) -> Result<(), Error> {
        let blur = Blur { ulps: SIDESTEP / 4.0 / f64::EPSILON, times: [0.0; 2], velocity: &|_| 0.0 };
        let mut has_strayed = false;
        survey.visit_start(system, state, &blur, |position, _, start| {
            has_strayed |= start.value.abs() > start.rounding && self.positions.contains(&position);
        });
        let cause = "it slides along a kink that is curved or moves, or whose mass is coupled to others; round the kink off, as `sqrt(x^2 + 1e-12)` does `abs(x)`";
        if has_strayed { Err(Error::Stalled { t: state.time.high, cause: cause.to_owned() }) } else { Ok(()) }
    }

    fn grips_at(&self, system: &mut System, state: &StepState, sidestep: f64) -> Vec<Grip> {
        let states: Vec<_> = state.y[..system.form.rows()].iter().copied().map(Lanes::splat).collect();
        self.grips(system, (Lanes::splat(state.time.high), &states), state, sidestep)
    }

    /// The load on a kink depends on the side of that kink alone, so the state is moved off all at once.
    fn grips(
        &self,
        system: &mut System,
        (times, states): (Lanes, &[Lanes]),
        sized: &StepState,
        sidestep: f64,
    ) -> Vec<Grip> {
        let sizes = sizes_at_switches(system, sized);
        let [above, below] = [1.0, -1.0].map(|side| {
            let mut moved = states.to_vec();
            for way_off in self.support.ways_off() {
                let size = way_off.iter().map(|&(i, _)| sizes[i]).fold(LEAST_SIDESTEP, f64::max);
                for &(i, entry) in way_off {
                    moved[i] = Lanes(moved[i].0.map(|value| value + side * sidestep * size * entry));
                }
            }
            let mut field = vec![Lanes::ZERO; states.len()];
            system.free_field(Blocks::one(&times, &moved, &mut field));
            field
        });
        let grip = |kink: usize| {
            let [above, below] = [&above, &below].map(|field| self.support.load(kink, field).0);
            let side = |toward: &dyn Fn(usize) -> f64| {
                Lanes::from_fn(|lane| toward(lane) + OVERHANG * (below[lane] - above[lane]))
            };
            Grip { sides: [side(&|lane| -above[lane]), side(&|lane| below[lane])], jump: below[0] - above[0] }
        };
        (0..self.kinks.len()).map(grip).collect()
    }

    pub(crate) fn keep(rest: &mut Option<Arc<Self>>, form: Form, tape: &mut Tape) {
        let mut kinks = rest.as_ref().map(|rest| rest.kinks.clone()).unwrap_or_default();
        let mut count = kinks.len();
        let coordinates = form.groups()[0].len();
        tape.count(&mut count, if form.is_paired() && coordinates <= MOST_COORDINATES { coordinates } else { 0 });
        kinks.resize_with(count, || Kink { position: 0, normal: DVector::zeros(coordinates) });
        for kink in &mut kinks {
            tape.count(&mut kink.position, usize::MAX);
            tape.numbers(kink.normal.as_mut_slice());
        }
        *rest = Self::new(form, kinks);
    }
}

/// The kinks of the arguments at these positions, by central differences, which are exact for a flat one.
fn kinks_at(system: &mut System, state: &StepState, positions: &[usize]) -> Vec<Kink> {
    let coordinates = system.form.groups()[0].len();
    let stride = |i: usize| if state.y[i] == 0.0 { 1.0 } else { exp2(log2(state.y[i].abs()).floor() - 1.0) };
    let mut slopes = vec![DVector::zeros(coordinates); positions.len()];
    let mut tips = Vec::new();
    for first in (0..coordinates).step_by(LANES / 2) {
        let moved = |i: usize| {
            Lanes::from_fn(|lane| {
                state.y[i] + if first + lane / 2 == i { [1.0, -1.0][lane % 2] * stride(i) } else { 0.0 }
            })
        };
        let states: Vec<_> = (0..system.form.rows()).map(moved).collect();
        system.visit_arguments(Subject::Energy, &Lanes::splat(state.time.high), &states, |position, kind, values| {
            let Ok(index) = positions.binary_search(&position) else { return };
            for (i, pair) in (first..coordinates).zip(values.0.chunks(2)) {
                if kind == ArgumentKind::Switch {
                    slopes[index][i] = (pair[0] - pair[1]) / stride(i);
                } else if pair[0] > 0.0 && pair[1] > 0.0 {
                    tips.push(Kink { position, normal: DVector::from_fn(coordinates, |row, _| f64::from(row == i)) });
                }
            }
        });
    }
    let flat = positions.iter().zip(slopes).filter(|(_, slope)| slope.amax().is_normal());
    flat.map(|(&position, slope)| Kink { position, normal: &slope / slope.amax() }).chain(tips).collect()
}

/// Without those whose normal is a combination of earlier ones.
fn independent(mut kinks: Vec<Kink>) -> Vec<Kink> {
    let mut basis: Vec<DVector<f64>> = Vec::new();
    kinks.retain(|kink| {
        let rest = basis.iter().fold(kink.normal.clone(), |rest, unit| &rest - unit * unit.dot(&rest));
        rest.try_normalize(SIDESTEP).map(|unit| basis.push(unit)).is_some()
    });
    kinks
}
