//! What the start tells of the steps to come: the times from which the search for the first one starts, and stiffness.

use crate::Error;
use crate::model::{FieldSampler, System, Units};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, exp2, jitter};
use std::cmp::Ordering::Less;

/// The radians by which a stiff system's fastest oscillation turns while its state changes.
const STIFF: f64 = 300.0;
const POWER_ITERATIONS: usize = 6;

/// The shortest and the longest time in which the variables of one unit change by their own size, at the
/// present velocity or acceleration. `None` if there is no such time, as at rest.
pub(crate) fn time_scales(field: &mut FieldSampler, t: f64, y: &[f64]) -> Result<Option<[f64; 2]>, Error> {
    let form = field.system.form;
    let units = field.system.units.clone();
    let forces = field.at(Lanes::splat(t), |row| Lanes::splat(y[row]));
    if forces.iter().any(|force| !force.0[0].is_finite()) {
        return Err(Error::NotFiniteAtStart { what: "the gradient of H".to_owned() });
    }
    let forces: Vec<f64> = forces.iter().map(|force| force.0[0]).collect();
    let velocity = |i: usize| match i.checked_sub(form.first_driven()) {
        Some(row) => forces[row],
        None => form.inverse_mass(i) * y[form.conjugate(i)],
    };
    let acceleration = |i: usize| form.inverse_masses().get(i).map_or(0.0, |inverse_mass| inverse_mass * forces[i]);
    // By units, so that an entry of an array that happens to be near 0 does not decide.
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

/// For a start at which only variables that are 0 move, as the momenta do from rest: the time in which they make the
/// variables of another unit change by their own size. It is searched for among all numbers, eight at a time.
fn time_to_respond(field: &mut FieldSampler, t: f64, y: &[f64], velocities: &[f64]) -> Option<f64> {
    let units = field.system.units.clone();
    let mut below = -256.0;
    for ratio in [64.0, 8.0, 1.0] {
        let times = Lanes::from_fn(|lane| exp2(below + (lane + 1) as f64 * ratio));
        let later = field.at(Lanes::splat(t), |i| Lanes(times.0.map(|time| y[i] + time * velocities[i])));
        let has_responded = |&lane: &usize| {
            units.members().iter().any(|runs| {
                let size = Units::largest_in(runs, |i| y[i].abs());
                let is_far = |i: usize| (times.0[lane] * later[i].0[lane]).abs().partial_cmp(&size) != Some(Less);
                size > 0.0 && runs.iter().cloned().flatten().any(is_far)
            })
        };
        below += (0..LANES).find(has_responded)? as f64 * ratio;
    }
    Some(exp2(below + 1.0))
}

/// The frequency of the fastest oscillation at the start, if that is far faster than the motion, so that steps may leap it.
pub(crate) fn stiff_frequency(system: &mut System, t: f64, y: &[f64]) -> Option<f64> {
    let form = system.form;
    let [mut states, mut forces] = [(); 2].map(|()| vec![Lanes::ZERO; form.rows()]);
    let mut field = FieldSampler::new(system, &mut states, &mut forces);
    let [shortest, _] = time_scales(&mut field, t, y).ok()??;
    let largest = |entries: &[f64]| entries.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let sizes = field.system.sizes_in_step(t, y, shortest);
    let nudge = |row: usize| f64::EPSILON.sqrt() * sizes[row];

    // The power method, on the Jacobian of the stages' iteration for a step of the shortest time scale, in those sizes.
    let mut direction: Vec<f64> = (0..form.rows() as u64).map(jitter).collect();
    let mut growths = [0.0; 2];
    for _ in 0..POWER_ITERATIONS {
        let moved =
            field.at(Lanes::splat(t), |row| Lanes::from_fn(|lane| y[row] + lane as f64 * nudge(row) * direction[row]));
        for (row, (entry, force)) in direction.iter_mut().zip(moved).enumerate() {
            *entry = shortest * form.lever(row, shortest) * (force.0[1] - force.0[0]) / (nudge(row) + TINY);
        }
        growths = [growths[1], largest(&direction)];
        direction.iter_mut().for_each(|entry| *entry /= growths[1]);
    }
    // Two iterations in first-order form do what one does in second-order form.
    let squared = if form.is_second_order() { growths[1] } else { growths[0] * growths[1] };
    (squared > STIFF * STIFF && squared.is_finite()).then(|| squared.sqrt() / shortest)
}
