//! The length from which the search for the first adaptive step starts.

use super::Stepper;
use crate::Error;
use crate::simd::Lanes;

impl Stepper<'_> {
    /// A guess at the first adaptive step: a tenth of the shortest time in which a variable doubles.
    pub(crate) fn guess_step(&mut self, t: f64, state: &[f64]) -> Result<f64, Error> {
        let (rows, driven) = (self.system.rows, self.system.first_driven());
        let (stages, forces) = (&mut self.space.stages[..rows], &mut self.space.forces[..rows]);
        stages.iter_mut().zip(state).for_each(|(stage, &entry)| *stage = Lanes::splat(entry));
        self.system.field(&Lanes::splat(t), stages, forces);
        if forces.iter().any(|force| !force.0[0].is_finite()) {
            return Err(Error::NotFiniteAtStart { what: "the gradient of H".to_owned() });
        }
        // By halves of the state, so that an entry that happens to be near 0 does not decide.
        let largest =
            |entries: &mut dyn Iterator<Item = f64>| entries.fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let half = state.len() / 2;
        let [q, p] = [&state[..half], &state[half..]].map(|part| largest(&mut part.iter().copied()));
        let force = largest(&mut forces[half - driven..].iter().map(|force| force.0[0]));
        let times = match self.system.inverse_masses {
            Some(masses) => {
                let velocity = largest(&mut masses.iter().zip(&state[half..]).map(|(m, p)| m * p));
                let acceleration = largest(&mut masses.iter().zip(&*forces).map(|(m, force)| m * force.0[0]));
                [q / velocity, p / force, (q / acceleration).sqrt()]
            }
            None => [q / largest(&mut forces[..half].iter().map(|force| force.0[0])), p / force, 0.0],
        };
        Ok(times.into_iter().filter(|time| time.is_normal()).reduce(f64::min).map_or(1.0, |time| 0.1 * time))
    }
}
