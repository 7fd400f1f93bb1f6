//! Estimates from the initial state: the time scales from which the search for the first step starts, and stiffness.

use crate::Error;
use crate::model::{Amendments, FieldSampler, System, Units};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, exp2, jitter};
use std::cmp::Ordering::Less;

/// A start is stiff if ωτ exceeds this, for the highest frequency ω and the shortest time scale τ of the motion.
const STIFF_RADIANS: f64 = 300.0;
/// Enough for the order of magnitude of ω.
const POWER_ITERATIONS: usize = 6;

/// The shortest and the longest time scale of the motion. Each unit has the scales |y|/|y′| and, for positions in
/// second-order form, √(|y|/|y″|), in the maximum norm over its variables. `None` if none is finite and positive, as at
/// an equilibrium.
pub(crate) fn time_scales(field: &mut FieldSampler, t: f64, y: &[f64]) -> Result<Option<[f64; 2]>, Error> {
    let form = field.system.form;
    let units = field.system.units.clone();
    let forces = field.at(Lanes::splat(t), |row| Lanes::splat(y[row]));
    if forces.iter().any(|force| !force.0[0].is_finite()) {
        return Err(Error::NotFiniteAtStart { what: "the gradient of H".to_owned() });
    }
    let forces: Vec<f64> = forces.iter().map(|force| force.0[0]).collect();
    let velocity = |i: usize| form.rate_of(i, y, |row| forces[row]);
    let acceleration = |i: usize| form.inverse_masses().get(i).map_or(0.0, |inverse_mass| inverse_mass * forces[i]);
    // A norm over each unit, so that an entry of an array that happens to be near 0 does not decide.
    let times = units.members().iter().flat_map(|runs| {
        let largest = |of: &dyn Fn(usize) -> f64| Units::largest_in(runs, |i| of(i).abs());
        let size = largest(&|i| y[i]);
        [size / largest(&velocity), (size / largest(&acceleration)).sqrt()]
    });
    let range =
        times.filter(|time| time.is_normal()).map(|time| [time; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    if range.is_some() || form.is_second_order() {
        return Ok(range);
    }
    let velocities: Vec<f64> = (0..y.len()).map(velocity).collect();
    Ok(time_to_respond(field, t, y, &velocities).map(|time| [time; 2]))
}

/// The time scale of a start at which only variables that are 0 move, as the momenta do from rest. It is the least
/// power of two τ with τ·|f(y + τy′)| ≥ |y| for some unit whose |y| is not 0. Three rounds of eight candidates narrow
/// log₂ τ down from the range ±256.
fn time_to_respond(field: &mut FieldSampler, t: f64, y: &[f64], velocities: &[f64]) -> Option<f64> {
    let units = field.system.units.clone();
    let mut log_lower_bound = -256.0;
    for log_spacing in [64.0, 8.0, 1.0] {
        let times = Lanes::from_fn(|lane| exp2(log_lower_bound + (lane + 1) as f64 * log_spacing));
        let later = field.at(Lanes::splat(t), |i| Lanes(times.0.map(|time| y[i] + time * velocities[i])));
        let has_responded = |&lane: &usize| {
            units.members().iter().any(|runs| {
                let size = Units::largest_in(runs, |i| y[i].abs());
                let is_far = |i: usize| (times.0[lane] * later[i].0[lane]).abs().partial_cmp(&size) != Some(Less);
                size > 0.0 && runs.iter().cloned().flatten().any(is_far)
            })
        };
        log_lower_bound += (0..LANES).find(has_responded)? as f64 * log_spacing;
    }
    Some(exp2(log_lower_bound + 1.0))
}

/// The highest angular frequency ω of the linearised motion at the start, if the start is stiff.
pub(crate) fn stiff_frequency(system: &mut System, t: f64, y: &[f64]) -> Option<f64> {
    let form = system.form;
    let mut states = vec![Lanes::ZERO; form.rows()];
    let mut forces = states.clone();
    let mut field = FieldSampler::new(system, Amendments::NONE, &mut states, &mut forces);
    let [shortest, _] = time_scales(&mut field, t, y).ok()??;
    let largest = |entries: &[f64]| entries.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let sizes = field.system.sizes_in_step(t, y, shortest);
    let increment = |row: usize| f64::EPSILON.sqrt() * sizes[row];

    // The power method, by forward differences, on the Jacobian of the fixed-point map for a step of length τ. The
    // variables are scaled by `sizes`.
    let mut direction: Vec<f64> = (0..form.rows() as u64).map(jitter).collect();
    let mut growths = [0.0; 2];
    for _ in 0..POWER_ITERATIONS {
        let moved = field
            .at(Lanes::splat(t), |row| Lanes::from_fn(|lane| y[row] + lane as f64 * increment(row) * direction[row]));
        for (row, (entry, force)) in direction.iter_mut().zip(moved).enumerate() {
            *entry = shortest * form.lever(row, shortest) * (force.0[1] - force.0[0]) / (increment(row) + TINY);
        }
        growths = [growths[1], largest(&direction)];
        direction.iter_mut().for_each(|entry| *entry /= growths[1]);
    }
    // (ωτ)² is the growth of one iteration in second-order form, and of two in first-order form.
    let squared = if form.is_second_order() { growths[1] } else { growths[0] * growths[1] };
    (squared > STIFF_RADIANS * STIFF_RADIANS && squared.is_finite()).then(|| squared.sqrt() / shortest)
}
