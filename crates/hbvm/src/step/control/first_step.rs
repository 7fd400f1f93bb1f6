//! The times from which the search for the first adaptive step starts.

use crate::Error;
use crate::model::FieldSampler;
use crate::numeric::simd::Lanes;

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
