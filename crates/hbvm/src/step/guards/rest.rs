//! Rest on a kink, such as that of |q|. If the force points at the kink from both sides, a state that lies on it with
//! no velocity across it stays there: a sliding mode in Filippov's sense.
//!
//! The *load* λ is the component of the force along the kink's normal, with the values λ⁺ above the kink and λ⁻ below.
//! The kink holds while λ⁺ < 0 < λ⁻, and meanwhile a `Support` removes the load from the field. The step in which one
//! of the two changes sign ends there, as at a switch.
//!
//! The kink must be flat and must not move. The tip of a cusp counts as a kink in each of its coordinates. A contact of
//! [dry friction](super::friction) counts as a kink in the velocities.

use super::friction::{self, Contact};
use super::resolution::sizes_at_switches;
use super::survey::{Finding, Perturbation, Survey};
use super::switches::examine;
use crate::Error;
use crate::model::{Amendments, ArgumentKind, Bearing, Blocks, Form, Subject, Support, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{exp2, largest_difference, log2, magnitude};
use crate::step::path::Path;
use crate::step::rejection::Rejection;
use crate::step::state::StepState;
use crate::step::tape::Tape;
use nalgebra::DVector;
use std::sync::Arc;

/// The normals are dense vectors, so rest is not looked for in a model with more coordinates.
const MOST_COORDINATES: usize = 512;
/// λ⁺ and λ⁻ are evaluated at this distance from the kink, relative to the size of the coordinates. A state that strays
/// by a quarter of it has left the kink.
const PROBE_DISTANCE: f64 = 1.0 / (1 << 28) as f64;
/// The size that stands in for coordinates that are 0. The square of the probe's distance must not underflow.
const LEAST_PROBE_SCALE: f64 = 1e-100;
/// A kink lets go once a load has passed 0 by this fraction of the jump λ⁻ − λ⁺, so that the state then surely leaves.
/// The error of that delay is of the order of its square.
const RELEASE_MARGIN: f64 = 1e-9;
/// The round-off in a load, relative to the jump; and in a normal velocity, relative to its terms.
const RELATIVE_ROUND_OFF: f64 = 1e-12;
/// The fraction of the jump of a force of friction that may lie outside the direction which it had when it stuck.
const LARGEST_TURN: f64 = 1e-6;
/// A step does not resolve a load whose fifth differences exceed this fraction of the load and of the jump.
const UNRESOLVED_SHARE: f64 = 0.01;

#[derive(Clone, Debug)]
struct Kink {
    /// The index of its argument in the list of H's arguments.
    position: usize,
    /// The direction of the reaction.
    normal: DVector<f64>,
    /// For a contact of dry friction, the gradient of its argument.
    slope: Option<DVector<f64>>,
}

/// The kinks on which the state rests.
#[derive(Debug)]
pub(crate) struct Rest {
    kinks: Vec<Kink>,
    positions: Vec<usize>,
    support: Support,
}

/// The forces that push the state back onto one kink, at eight points.
struct RestoringForces {
    /// −λ⁺ and λ⁻, each plus `RELEASE_MARGIN`·(λ⁻ − λ⁺). The kink holds while both are positive.
    sides: [Lanes; 2],
    /// λ⁻ − λ⁺ at the first point.
    jump: f64,
}

impl Rest {
    fn new(form: Form, kinks: Vec<Kink>) -> Option<Arc<Self>> {
        let bearings: Vec<_> =
            kinks.iter().map(|it| Bearing { reaction: &it.normal, slope: it.slope.as_ref() }).collect();
        let support = Support::new(form, &bearings)?;
        Some(Arc::new(Self { positions: kinks.iter().map(|kink| kink.position).collect(), kinks, support }))
    }

    /// The reactions of these kinks, if there are any.
    pub(crate) fn amendments(rest: &Option<Arc<Self>>) -> Amendments<'_> {
        Amendments { support: rest.as_deref().map(|rest| &rest.support), shift: &[] }
    }

    pub(crate) fn positions(&self) -> &[usize] {
        &self.positions
    }

    /// The kinks that hold `state`, if any do: it lies on them, has no velocity across them, and the force jumps there
    /// and points at them from both sides. `h` is the step that is about to be tried.
    pub(crate) fn find(system: &mut System, survey: &mut Survey, state: &StepState, h: f64) -> Option<Arc<Self>> {
        let coordinates = system.form.coordinates().len();
        if !system.form.is_paired() || system.constraints().is_some() || coordinates > MOST_COORDINATES {
            return None;
        }
        let form = system.form;
        let mut candidates = Vec::new();
        survey.visit_start(system, state, &Perturbation::fine(h, &|_| 0.0), |position, kind, start| {
            let may_be_kink = matches!(kind, ArgumentKind::Switch | ArgumentKind::Distance);
            candidates.extend((may_be_kink && start.value.abs() <= start.rounding).then_some(position));
        });
        let contacts = if system.traits.is_open { friction::contacts(system, state) } else { Vec::new() };
        candidates.retain(|&position| contacts.iter().all(|contact| contact.position != position));
        if candidates.is_empty() && contacts.is_empty() {
            return None;
        }
        let velocities = DVector::from_column_slice(&system.velocity(state.time.high, &state.y)[..coordinates]);
        let mut kinks = kinks_at(system, state, &candidates);
        kinks.retain(|kink| {
            kink.normal.dot(&velocities).abs() <= RELATIVE_ROUND_OFF * kink.normal.abs().dot(&velocities.abs())
        });
        let of_contact =
            |Contact { position, slope, reaction }| Kink { position, normal: reaction, slope: Some(slope) };
        kinks.extend(contacts.into_iter().map(of_contact));
        let all = Self::new(form, independent(kinks))?;
        // A force that grows continuously away from the kink needs no support. Its apparent jump would shrink with the
        // distance of the probes.
        let [far, near] = [PROBE_DISTANCE, PROBE_DISTANCE * PROBE_DISTANCE.sqrt()]
            .map(|distance| all.restoring_forces_at(system, state, distance));
        let jumps = far.iter().zip(&near).map(|(far, near)| far.jump < 2.0 * near.jump);
        all.subset(form, jumps)?.holding(system, state, RELEASE_MARGIN / 2.0)
    }

    /// The kinks that still hold at `state`.
    pub(crate) fn after_release(self: Arc<Self>, system: &mut System, state: &StepState) -> Option<Arc<Self>> {
        self.holding(system, state, 2.0 * RELATIVE_ROUND_OFF)
    }

    /// Releases the loosest kink, one at a time, until both restoring forces of every kink exceed the fraction `least`
    /// of its jump.
    fn holding(mut self: Arc<Self>, system: &mut System, state: &StepState, least: f64) -> Option<Arc<Self>> {
        loop {
            let hold = |forces: &RestoringForces| forces.sides[0].0[0].min(forces.sides[1].0[0]) / forces.jump.abs();
            let holds: Vec<f64> = self.restoring_forces_at(system, state, PROBE_DISTANCE).iter().map(hold).collect();
            if holds.iter().all(|&hold| hold > least) {
                return Some(self);
            }
            let loosest = (0..holds.len()).min_by(|&a, &b| holds[a].total_cmp(&holds[b]))?;
            self = self.subset(system.form, (0..holds.len()).map(|kink| kink != loosest))?;
        }
    }

    fn subset(&self, form: Form, is_retained: impl Iterator<Item = bool>) -> Option<Arc<Self>> {
        Self::new(form, self.kinks.iter().zip(is_retained).filter(|pair| pair.1).map(|pair| pair.0.clone()).collect())
    }

    /// Adds to `finding` the place in a solved step at which a kink lets go. Each restoring force is treated as a
    /// switch.
    pub(crate) fn examine(&self, system: &mut System, survey: &mut Survey, path: &Path, finding: &mut Finding) {
        let (times, states) = survey.sample(system, path);
        for RestoringForces { sides, jump } in self.restoring_forces(system, times, states, path.solved, PROBE_DISTANCE)
        {
            for side in &sides {
                // The load is removed from the field, so the step's error estimate does not see whether it is resolved.
                if largest_difference(side, 5) > UNRESOLVED_SHARE * magnitude(side).max(jump) {
                    finding.shorten(Rejection::Clearance(0.5));
                }
                let round_off = RELATIVE_ROUND_OFF * jump;
                finding.add(examine(side, round_off, round_off, side.0[0]));
            }
        }
    }

    /// Fails if the state has strayed from a kink while sliding along it, which shows that the kink is not flat.
    pub(crate) fn check(&self, system: &mut System, survey: &mut Survey, state: &StepState) -> Result<(), Error> {
        let perturbation =
            Perturbation { ulps: PROBE_DISTANCE / 4.0 / f64::EPSILON, delay: 0.0, moment: 0.0, velocity: &|_| 0.0 };
        let mut has_strayed = false;
        survey.visit_start(system, state, &perturbation, |position, _, start| {
            has_strayed |= start.value.abs() > start.rounding
                && self.kinks.iter().any(|it| it.position == position && it.slope.is_none());
        });
        let cause = "it slides along a kink that is curved or moves, or whose mass is coupled to others; round the kink off, as `sqrt(x^2 + 1e-12)` does `abs(x)`";
        if has_strayed { Err(Error::Stalled { t: state.time.high, cause: cause.to_owned() }) } else { Ok(()) }
    }

    /// Puts the end of a step exactly on the contacts that stick, so that they do not creep. It fails if a contact has moved
    /// or turned, which the support cannot follow.
    /// `longest` is the run's longest step.
    pub(crate) fn settle(&self, system: &mut System, state: &mut StepState, longest: f64) -> Result<(), Error> {
        if self.kinks.iter().all(|kink| kink.slope.is_none()) {
            return Ok(());
        }
        let times = Lanes::splat(state.time.high);
        let reach = longest.copysign(state.last.h);
        let values = self.arguments_ahead(system, state, reach);
        let mut slips = Vec::new();
        for ((kink, value), way_off) in self.kinks.iter().zip(values).zip(self.support.ways_off()) {
            let Some(slope) = &kink.slope else { continue };
            slips.push((slope, magnitude(&value)));
            let rise: f64 = way_off.iter().map(|&(i, entry)| slope[i] * entry).sum();
            for &(i, entry) in way_off {
                state.y[i] -= value.0[0] / rise * entry;
                state.compensation[i] = 0.0;
            }
        }
        // The jumps of the forces must still be what the reactions take up.
        let states = Lanes::splat_each(&state.y);
        let [above, below] = self.fields_beside(system, times, &states, state, PROBE_DISTANCE);
        let mut jumps: Vec<Lanes> =
            above.iter().zip(&below).map(|(above, below)| Lanes::splat(above.0[0] - below.0[0])).collect();
        let largest = |jumps: &[Lanes]| jumps[system.form.momenta()].iter().map(magnitude).fold(0.0, f64::max);
        let whole = largest(&jumps);
        // A slip is measured against the variables, and against what the friction would change them by in that time.
        let size = |i: usize| friction::size_of(state, i) + (reach * jumps[i].0[0]).abs();
        let has_slipped = slips.into_iter().any(|(slope, slip)| {
            let terms: f64 = slope.iter().enumerate().map(|(i, slope)| slope.abs() * size(i)).sum();
            slip.abs() > PROBE_DISTANCE / 4.0 * terms
        });
        self.support.take_up(&mut jumps);
        let has_changed = has_slipped || largest(&jumps) > LARGEST_TURN * whole;
        let cause = "it sticks by friction on something that accelerates or turns, or with a mass that is coupled to others; round the friction off, as `tanh(1e3*v)` does `sign(v)`";
        if has_changed { Err(Error::Stalled { t: state.time.high, cause: cause.to_owned() }) } else { Ok(()) }
    }

    /// The argument of each kink at `state`, and at seven more points on the tangent of the supported motion, up to the time
    /// `reach`. It stays 0 there if the contact neither accelerates nor turns. Short steps alone would not show that.
    fn arguments_ahead(&self, system: &mut System, state: &StepState, reach: f64) -> Vec<Lanes> {
        let t = state.time.high;
        let mut states = Lanes::splat_each(&state.y);
        let mut field = vec![Lanes::ZERO; states.len()];
        system.field(Blocks::one(&Lanes::splat(t), &states, &mut field));
        self.support.take_up(&mut field);
        let offsets = Lanes::from_fn(|lane| if lane == 0 { 0.0 } else { reach / f64::from(1 << (lane - 1)) });
        for (lanes, rate) in states.iter_mut().zip(&field) {
            *lanes = Lanes::from_fn(|lane| lanes.0[lane] + offsets.0[lane] * rate.0[lane]);
        }
        let mut values = vec![Lanes::ZERO; self.kinks.len()];
        system.visit_arguments(Subject::Energy, &Lanes(offsets.0.map(|it| t + it)), &states, |position, _, lanes| {
            self.positions.iter().position(|&own| own == position).into_iter().for_each(|at| values[at] = *lanes);
        });
        values
    }

    fn restoring_forces_at(&self, system: &mut System, state: &StepState, distance: f64) -> Vec<RestoringForces> {
        let states: Vec<_> = state.y[..system.form.rows()].iter().copied().map(Lanes::splat).collect();
        self.restoring_forces(system, Lanes::splat(state.time.high), &states, state, distance)
    }

    /// The restoring forces of each kink at eight `states`. The load on a kink depends only on the side of that kink,
    /// so two evaluations do: one above all kinks, and one below all.
    fn restoring_forces(
        &self,
        system: &mut System,
        times: Lanes,
        states: &[Lanes],
        scaled_by: &StepState,
        distance: f64,
    ) -> Vec<RestoringForces> {
        let [above, below] = self.fields_beside(system, times, states, scaled_by, distance);
        let forces = |kink: usize| {
            let [above, below] = [&above, &below].map(|field| self.support.load(kink, field).0);
            let side = |toward: &dyn Fn(usize) -> f64| {
                Lanes::from_fn(|lane| toward(lane) + RELEASE_MARGIN * (below[lane] - above[lane]))
            };
            RestoringForces {
                sides: [side(&|lane| -above[lane]), side(&|lane| below[lane])],
                jump: below[0] - above[0],
            }
        };
        (0..self.kinks.len()).map(forces).collect()
    }

    /// The field at a relative `distance` above all kinks, and below all.
    fn fields_beside(
        &self,
        system: &mut System,
        times: Lanes,
        states: &[Lanes],
        scaled_by: &StepState,
        distance: f64,
    ) -> [Vec<Lanes>; 2] {
        let sizes = sizes_at_switches(system, scaled_by);
        [1.0, -1.0].map(|side| {
            let mut moved = states.to_vec();
            for way_off in self.support.ways_off() {
                let size = way_off.iter().map(|&(i, _)| sizes[i]).fold(LEAST_PROBE_SCALE, f64::max);
                for &(i, entry) in way_off {
                    moved[i] = Lanes(moved[i].0.map(|value| value + side * distance * size * entry));
                }
            }
            let mut field = vec![Lanes::ZERO; states.len()];
            system.field(Blocks::one(&times, &moved, &mut field));
            field
        })
    }

    pub(crate) fn serialise(rest: &mut Option<Arc<Self>>, form: Form, tape: &mut Tape) {
        let mut kinks = rest.as_ref().map(|rest| rest.kinks.clone()).unwrap_or_default();
        let mut count = kinks.len();
        let coordinates = form.coordinates().len();
        tape.count(&mut count, if coordinates <= MOST_COORDINATES { coordinates } else { 0 });
        kinks.resize_with(count, || Kink { position: 0, normal: DVector::zeros(coordinates), slope: None });
        for kink in &mut kinks {
            tape.count(&mut kink.position, usize::MAX);
            tape.numbers(kink.normal.as_mut_slice());
            if tape.flag(kink.slope.is_some()) && !form.is_second_order() {
                tape.numbers(kink.slope.get_or_insert_with(|| DVector::zeros(form.dimension())).as_mut_slice());
            }
        }
        *rest = Self::new(form, kinks);
    }
}

/// The kinks of the arguments at these `positions`. The normal of a switch is its gradient by central differences,
/// which are exact for a flat kink. A distance that is positive on both sides along a coordinate is the tip of a cusp.
fn kinks_at(system: &mut System, state: &StepState, positions: &[usize]) -> Vec<Kink> {
    let coordinates = system.form.coordinates().len();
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
                    tips.push(Kink {
                        position,
                        normal: DVector::from_fn(coordinates, |row, _| f64::from(row == i)),
                        slope: None,
                    });
                }
            }
        });
    }
    let flat = positions.iter().zip(slopes).filter(|(_, slope)| slope.amax().is_normal());
    flat.map(|(&position, slope)| Kink { position, normal: &slope / slope.amax(), slope: None }).chain(tips).collect()
}

/// Drops each kink whose normal is a linear combination of earlier ones, by Gram-Schmidt.
fn independent(mut kinks: Vec<Kink>) -> Vec<Kink> {
    let mut basis: Vec<DVector<f64>> = Vec::new();
    kinks.retain(|kink| {
        let rest = basis.iter().fold(kink.normal.clone(), |rest, unit| &rest - unit * unit.dot(&rest));
        rest.try_normalize(PROBE_DISTANCE).map(|unit| basis.push(unit)).is_some()
    });
    kinks
}
