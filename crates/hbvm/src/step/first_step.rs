//! The length from which the search for the first adaptive step starts.

use super::Stepper;
use crate::Error;
use crate::simd::{LANES, Lanes};
use std::array::from_fn;

/// Each halves the time eight times, so that a second comes down to what a nucleus takes.
const SCANNED_BLOCKS: usize = 11;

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

    /// Shortens a `guess`, which has the direction of the run, if the forces do all their changing before
    /// its first node: from rest, nothing else tells that a pulse takes femtoseconds. Call it after `guess_step`.
    pub(crate) fn shorten_guess(&mut self, t: f64, state: &[f64], guess: f64) -> f64 {
        if self.system.is_polynomial && !self.system.hamiltonian.depends_on_time() {
            return guess;
        }
        let (rows, space) = (self.system.rows, &mut self.space);
        let (stages, initial, forces) = (&mut space.stages[..rows], &space.forces[..rows], &mut space.anchor[..rows]);
        let (mut greatest, mut reached) = (0.0, guess);
        for block in (0..SCANNED_BLOCKS).rev() {
            let spans: [f64; LANES] = from_fn(|lane| guess * 0.5_f64.powi((block * LANES + LANES - 1 - lane) as i32));
            for (row, stage) in stages.iter_mut().enumerate() {
                let force = initial[row].0[0];
                *stage = Lanes(spans.map(|span| match self.system.inverse_masses {
                    Some(masses) => state[row] + span * masses[row] * (state[rows + row] + 0.5 * span * force),
                    None => state[row] + span * force,
                }));
            }
            self.system.field(&Lanes(spans.map(|span| t + span)), stages, forces);
            for (lane, span) in spans.into_iter().enumerate() {
                let changes = forces
                    .iter()
                    .zip(initial)
                    .map(|(force, first)| (force.0[lane] - first.0[0]).abs() - 1e-9 * first.0[0].abs());
                let change = changes.filter(|change| change.is_finite()).fold(0.0, f64::max);
                if change > 1.25 * greatest {
                    (greatest, reached) = (change, span);
                }
            }
        }
        if reached / guess < 1.0 / 16.0 { reached / 16.0 } else { guess }
    }
}
