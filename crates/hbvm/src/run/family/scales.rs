//! The sizes in which a family measures its variables. They come from the model, so its units do not matter.

use crate::Error;
use crate::model::System;
use crate::numeric::TINY;
use crate::run::periodic::refine::SLIGHT_MISMATCH;
use crate::run::periodic::shot::{Loop, Shooter, Shot};
use nalgebra::{Complex, DVector};
use std::f64::consts::TAU;

/// A change of the field counts once it is this fraction of the field of an oscillation.
pub(super) const NOTICEABLE: f64 = 0.1;
/// Sizes are sought among the powers of 2 up to this one, and down to its reciprocal.
const LARGEST_POWER: i32 = 200;

fn powers_of_two() -> impl DoubleEndedIterator<Item = f64> {
    (-LARGEST_POWER..=LARGEST_POWER).map(|power| 2_f64.powi(power))
}

/// The real part of `vector`·exp(2πi·`share`).
pub(super) fn at_phase(vector: &[Complex<f64>], share: f64) -> DVector<f64> {
    DVector::from_iterator(vector.len(), vector.iter().map(|entry| (entry * Complex::cis(TAU * share)).re))
}

/// The amplitude up to which the field is linear along an oscillation about the first node; 1 if it is for all. `sizes` are
/// those of the `vector`'s entries.
pub(super) fn linear_amplitude(
    shooter: &Shooter,
    at: &Loop,
    vector: &[Complex<f64>],
    sizes: &DVector<f64>,
) -> Result<f64, Error> {
    let frequency = TAU / at.period;
    let weights = shooter.largest_of_peers(sizes) * frequency;
    shooter.with_param(at.param, |builder| {
        let mut system = System::new(builder.hamiltonian())?;
        let is_linear = |&amplitude: &f64| {
            [0.0, 0.25, 0.5].into_iter().all(|share| {
                let state = &at.nodes[0] + at_phase(vector, share) * amplitude;
                let field = DVector::from_vec(system.velocity(shooter.from, state.as_slice())) / amplitude;
                (field - at_phase(vector, share + 0.25) * frequency).component_div(&weights).norm() < NOTICEABLE
            })
        };
        // At small amplitudes round-off passes for a nonlinearity, so the search comes from above.
        Ok(powers_of_two().rev().find(is_linear).filter(|&found| found < 2_f64.powi(LARGEST_POWER)).unwrap_or(1.0))
    })
}

/// Sets the units to these `sizes`. A variable that has none, as z on an orbit in a plane, gets the size at which it begins to
/// act on the others.
pub(super) fn measure_in(shooter: &mut Shooter, at: &Loop, sizes: &DVector<f64>) -> Result<(), Error> {
    let mut units = shooter.largest_of_peers(sizes);
    let mut is_known: Vec<bool> =
        shooter.largest_of_peers(&sizes.map(|size| 2.0 * f64::from(size > TINY))).iter().map(|&it| it > 1.0).collect();
    shooter.with_param(at.param, |builder| {
        let mut system = System::new(builder.hamiltonian())?;
        let state = &at.nodes[0];
        let field = system.velocity(shooter.from, state.as_slice());
        let mut size_of = |own: usize, units: &DVector<f64>, is_known: &[bool]| {
            powers_of_two().step_by(2).find(|size| {
                let mut moved = state.clone();
                moved[own] += size;
                let other = system.velocity(shooter.from, moved.as_slice());
                (0..units.len())
                    .any(|i| is_known[i] && (other[i] - field[i]).abs() > NOTICEABLE * units[i] * TAU / at.period)
            })
        };
        // A momentum may act only on its coordinate, which the first pass measures.
        for own in [0; 2].into_iter().flat_map(|_| 0..sizes.len()) {
            if let Some(size) = (!is_known[own]).then(|| size_of(own, &units, &is_known)).flatten() {
                units[own] = size / NOTICEABLE.sqrt();
                is_known[own] = true;
            }
        }
        Ok::<(), Error>(())
    })?;
    shooter.units = units;
    shooter.period_unit = at.period;
    Ok(())
}

/// Measures the variables in the size of an orbit; where that is a point, in their own size.
pub(super) fn measure_in_extents(shooter: &mut Shooter, shot: &Shot) -> Result<(), Error> {
    let sizes = shot.at.nodes[0].abs();
    let is_point = shot.extents().iter().zip(&sizes).all(|(extent, size)| *extent <= SLIGHT_MISMATCH * size);
    measure_in(shooter, &shot.at, &if is_point { sizes } else { shot.extents() / 2.0 })
}
