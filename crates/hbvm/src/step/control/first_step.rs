//! What the start tells of the steps to come: the times from which the search for the first one starts, and stiffness.

use crate::Error;
use crate::model::{FieldSampler, System};
use crate::numeric::jitter;
use crate::numeric::simd::Lanes;

/// The radians by which a stiff system's fastest oscillation turns while its state changes.
const STIFF: f64 = 300.0;
const POWER_ITERATIONS: usize = 6;

/// The shortest and the longest time in which a group of variables changes by its own size, at the
/// present velocity or acceleration. `None` if there is no such time, as at rest.
pub(crate) fn time_scales(field: &mut FieldSampler, t: f64, y: &[f64]) -> Result<Option<[f64; 2]>, Error> {
    let form = field.system.form;
    let forces = field.at(Lanes::splat(t), |row| Lanes::splat(y[row]));
    if forces.iter().any(|force| !force.0[0].is_finite()) {
        return Err(Error::NotFiniteAtStart { what: "the gradient of H".to_owned() });
    }
    let velocity = |i: usize| match i.checked_sub(form.first_driven()) {
        Some(row) => forces[row].0[0],
        None => form.inverse_mass(i) * y[form.conjugate(i)],
    };
    let acceleration =
        |i: usize| form.inverse_masses().get(i).map_or(0.0, |inverse_mass| inverse_mass * forces[i].0[0]);
    // By groups, so that an entry that happens to be near 0 does not decide.
    let times = form.groups().into_iter().flat_map(|group| {
        let largest = |of: &dyn Fn(usize) -> f64| group.clone().fold(0.0, |most: f64, i| most.max(of(i).abs()));
        let size = largest(&|i| y[i]);
        [size / largest(&velocity), (size / largest(&acceleration)).sqrt()]
    });
    Ok(times.filter(|time| time.is_normal()).map(|time| [time; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]))
}

/// Whether the fastest oscillation at the start is far faster than the motion, so that steps may have to leap it.
pub(crate) fn is_stiff(system: &mut System, t: f64, y: &[f64]) -> bool {
    let form = system.form;
    let [mut states, mut forces] = [(); 2].map(|()| vec![Lanes::ZERO; form.rows()]);
    let mut field = FieldSampler::new(system, &mut states, &mut forces);
    let Ok(Some([shortest, _])) = time_scales(&mut field, t, y) else { return false };
    let largest = |entries: &[f64]| entries.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let nudge = f64::EPSILON.sqrt() * Some(largest(&y[..form.rows()])).filter(|&size| size > 0.0).unwrap_or(1.0);

    // The power method, on the Jacobian of the stages' iteration for a step of the shortest time scale.
    let mut direction: Vec<f64> = (0..form.rows() as u64).map(jitter).collect();
    let mut growths = [0.0; 2];
    for _ in 0..POWER_ITERATIONS {
        let moved =
            field.at(Lanes::splat(t), |row| Lanes::from_fn(|lane| y[row] + lane as f64 * nudge * direction[row]));
        for (row, (entry, force)) in direction.iter_mut().zip(moved).enumerate() {
            *entry = shortest * form.lever(row, shortest) * (force.0[1] - force.0[0]) / nudge;
        }
        growths = [growths[1], largest(&direction)];
        direction.iter_mut().for_each(|entry| *entry /= growths[1]);
    }
    // Two iterations in first-order form do what one does in second-order form.
    let squared = if form.is_second_order() { growths[1] } else { growths[0] * growths[1] };
    squared > STIFF * STIFF
}
