//! Dry friction: a force that jumps where a function u of the velocities is 0, as −μ·sign(v) does. Where it can hold u at
//! 0 the contact *sticks*, and [`Rest`](super::Rest) treats that as it treats rest on a kink.
//!
//! The gradient of u and the direction of the jump must stay as they are while the contact sticks.

use crate::model::{ArgumentKind, Blocks, Subject, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, spread};
use crate::step::state::StepState;
use nalgebra::DVector;

/// A contact may stick if u is 0 up to this relative change of the variables.
const AT_ZERO: f64 = 256.0 * f64::EPSILON;
/// The stride of the differences for ∇u, and the two distances at which the jump is probed, relative to the variables.
const STRIDE: f64 = 1.0 / 1024.0;
const DISTANCES: [f64; 2] = [1e-8, 1e-12];
/// The size that stands in for momenta that are 0.
const LEAST_SIZE: f64 = 1e-100;

/// A switch of the forces that is at its zero.
#[derive(Clone, Debug)]
pub(super) struct Contact {
    /// The index of u in the list of the field's arguments.
    pub(super) position: usize,
    /// ∇u, by all variables.
    pub(super) slope: DVector<f64>,
    /// The direction of the jump, by the momenta. Its product with the slope is positive.
    pub(super) reaction: DVector<f64>,
}

pub(super) fn size_of(state: &StepState, variable: usize) -> f64 {
    state.y[variable].abs() + state.scales.size(variable)
}

/// The contacts at `state` across which a force jumps. Those whose slopes depend on earlier ones are left out.
pub(super) fn contacts(system: &mut System, state: &StepState) -> Vec<Contact> {
    let momenta = system.form.momenta();
    let mut switches = switches_at_zero(system, state);
    // Gram-Schmidt gives the ways off one switch that stay on all others: wᵢ·∇uⱼ = δᵢⱼ.
    let mut ways: Vec<DVector<f64>> = Vec::new();
    let mut slopes: Vec<DVector<f64>> = Vec::new();
    switches.retain(|(_, slope)| {
        let own = slope.rows_range(momenta.clone()).into_owned();
        let Some(own) = own.try_normalize(0.0) else { return false };
        let rest = ways.iter().zip(&slopes).fold(own.clone(), |rest, (way, slope)| &rest - slope * way.dot(&own));
        if rest.norm() < DISTANCES[0] {
            return false;
        }
        let way = &rest / rest.dot(&own);
        ways.iter_mut().for_each(|earlier| *earlier -= &way * earlier.dot(&own));
        ways.push(way);
        slopes.push(own);
        true
    });
    let contacts = switches.into_iter().enumerate().filter_map(|(index, (position, slope))| {
        let [far, near] = DISTANCES.map(|distance| jump(system, state, &ways, index, distance));
        // What is only a slope of the force shrinks with the distance.
        let jump = near.zip_map(&far, |near, far| if 2.0 * near.abs() > far.abs() { near } else { 0.0 });
        let reaction = &jump / jump.amax().copysign(jump.dot(&slopes[index]));
        (reaction.dot(&slopes[index]) > 0.0).then_some(Contact { position, slope, reaction })
    });
    contacts.collect()
}

/// The position and the gradient of each switch that is at its zero.
fn switches_at_zero(system: &mut System, state: &StepState) -> Vec<(usize, DVector<f64>)> {
    let dimension = state.y.len();
    let times = Lanes::splat(state.time.high);
    let shaken = |i: usize| {
        let shift = |lane: usize| if lane == 0 { 0.0 } else { AT_ZERO * jitter((i * LANES + lane) as u64) };
        Lanes::from_fn(|lane| state.y[i] + shift(lane) * size_of(state, i))
    };
    let mut switches = Vec::new();
    let states: Vec<Lanes> = (0..dimension).map(shaken).collect();
    system.visit_arguments(Subject::Energy, &times, &states, |position, kind, values| {
        if kind == ArgumentKind::Switch && values.0[0].abs() <= spread(values) {
            switches.push((position, DVector::zeros(dimension)));
        }
    });
    let stride = |i: usize| if size_of(state, i) > LEAST_SIZE { STRIDE * size_of(state, i) } else { STRIDE };
    for first in (0..dimension).step_by(LANES / 2).take_while(|_| !switches.is_empty()).collect::<Vec<_>>() {
        let shift = |i: usize, lane: usize| if first + lane / 2 == i { [1.0, -1.0][lane % 2] * stride(i) } else { 0.0 };
        let states: Vec<Lanes> = (0..dimension).map(|i| Lanes::from_fn(|lane| state.y[i] + shift(i, lane))).collect();
        system.visit_arguments(Subject::Energy, &times, &states, |position, _, values| {
            let Some((_, slope)) = switches.iter_mut().find(|switch| switch.0 == position) else { return };
            for (i, pair) in (first..dimension).zip(values.0.chunks(2)) {
                let rise = Some(pair[0] - pair[1]).filter(|rise| rise.is_finite()).unwrap_or(0.0);
                slope[i] = rise / (states[i].0[2 * (i - first)] - states[i].0[2 * (i - first) + 1]);
            }
        });
    }
    switches
}

/// The change of the forces across one switch, with the state a little above all others.
fn jump(system: &mut System, state: &StepState, ways: &[DVector<f64>], switch: usize, distance: f64) -> DVector<f64> {
    let momenta = system.form.momenta();
    let mut states = Lanes::splat_each(&state.y);
    for (index, way) in ways.iter().enumerate() {
        let moved = momenta.clone().zip(way.iter()).filter(|entry| *entry.1 != 0.0);
        let size = moved.clone().fold(LEAST_SIZE, |most, (i, _)| larger(size_of(state, i), most));
        for (i, entry) in moved {
            states[i].0[0] += distance * size * entry;
            states[i].0[1] += distance * size * entry * if index == switch { -1.0 } else { 1.0 };
        }
    }
    let mut field = vec![Lanes::ZERO; states.len()];
    system.field(Blocks::one(&Lanes::splat(state.time.high), &states, &mut field));
    DVector::from_iterator(momenta.len(), field[momenta].iter().map(|lanes| lanes.0[0] - lanes.0[1]))
}
