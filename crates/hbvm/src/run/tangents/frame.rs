//! The vectors from which the indicators of chaos start.
//!
//! They must be generic in the sizes of the motion. With entries near 1 for both a length and a momentum of 1e-30, all
//! vectors would be parallel after one step, to the last digit. Once they are generic, they stay so under Gram-Schmidt.

use crate::numeric::{extremes, jitter, larger};
use crate::step::{Position, Stepper};

/// Sizes that all lie within this factor of each other cost few digits, and are taken as equal.
const COMPARABLE: f64 = 1e5;

/// `count` vectors, one after the other.
pub(super) fn generic_frame(stepper: &mut Stepper, start: &Position, count: usize) -> Vec<f64> {
    if count == 0 {
        return Vec::new();
    }
    let sizes = sizes_of_motion(stepper, start);
    let system = stepper.system();
    // The momenta are in proportion to the masses, or the lightest body would be all of a vector.
    let inverse_masses = system.form.inverse_masses();
    let heaviest =
        inverse_masses.iter().filter(|it| it.is_normal()).fold(f64::INFINITY, |least, it| least.min(it.abs()));
    let by_mass = |i: usize| {
        let inverse_mass = system.form.row_that_drives(i).and_then(|row| inverse_masses.get(row));
        inverse_mass.filter(|it| it.is_normal()).map_or(1.0, |inverse_mass| heaviest / inverse_mass.abs())
    };
    let heaviest_peers = system.units.largest_of_peers(by_mass);
    let factors: Vec<f64> = sizes.iter().zip(heaviest_peers).map(|(size, heaviest)| size / heaviest).collect();
    let (least, most) = extremes(&factors);
    let weight = |i: usize| by_mass(i) * if most > COMPARABLE * least { factors[i] / most } else { 1.0 };
    (0..sizes.len() * count).map(|at| weight(at % sizes.len()) * jitter(at as u64)).collect()
}

/// For each variable, the largest magnitude in a trial step among the variables that share its unit. Where that is 0,
/// it takes the size that balances the Jacobian.
fn sizes_of_motion(stepper: &mut Stepper, start: &Position) -> Vec<f64> {
    let mut end = start.clone();
    let work = *stepper.work();
    let step = if stepper.advance(start, &mut end, None).is_ok() { &end.state } else { &start.state };
    *stepper.work() = work;
    stepper.restart(stepper.origin(), &start.state);
    let system = stepper.system_mut();
    let moving = system.units.largest_of_peers(|i| step.scales.magnitude(i));
    let largest = moving.iter().copied().fold(0.0, larger);
    let unknown = if largest > 0.0 { largest } else { 1.0 };
    let mut sizes: Vec<f64> = moving.iter().map(|&size| if size > 0.0 { size } else { unknown }).collect();
    if moving.contains(&0.0) && system.jacobian_obstacle().is_none() {
        let form = system.form;
        let h = step.last.h;
        let of_forces = system.jacobian(start.state.time.high, &start.state.y, h).into_iter();
        let of_forces = of_forces.map(|(row, column, value)| (form.driven_by(row), column, h * value));
        let of_velocities = (0..form.driven().start).map(|row| (row, form.conjugate(row), form.lever(row, h)));
        system.units.balance(of_forces.chain(of_velocities), &mut sizes, |i| moving[i] > 0.0);
    }
    sizes
}
