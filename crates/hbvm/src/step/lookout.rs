//! Notices the foot of a feature that the nodes of a step have all but missed.

use super::noise::largest_difference;
use super::scales::FEW_VARIABLES;
use super::{Carry, Stepper, Taken};
use crate::Solver;
use crate::simd::{LANES, Lanes};

/// The factor by which no force that a step resolves rises within it.
const STEEP_RISE: f64 = 1e9;
/// Few, since a high power of t rises steeply over any step from t = 0.
const MOST_CUTS: u32 = 3;
/// A step is not cut below this share of the time so far, or it would never enter a force that starts from 0.
const SHORTEST_CUT: f64 = 1e-9;
/// The share of a step that lies beyond the last of eight nodes.
const LAST_GAP: f64 = 0.02;
/// Stretches of seven such gaps that fit a step.
const STRETCHES: usize = 7;
/// Over such gaps, the fifth differences of a drive that the step resolves are a far smaller share of the first.
const SHARP_BEND: f64 = 0.005;
const NOISE_MARGIN: f64 = 64.0 * f64::EPSILON;

/// Whether a step is much longer than the last, or has been tried before.
#[inline(always)]
fn is_doubtful(from: &Carry, taken: &Taken, attempts: u32) -> bool {
    attempts > 0 || taken.step.abs() > 1.5 * from.taken.step.abs()
}

impl Stepper<'_> {
    /// Whether a step that has had so many `cuts` may have another. Kinks are found in another way.
    #[inline(always)]
    pub(super) fn may_cut(&self, from: &Carry, step: f64, cuts: u32) -> bool {
        cuts < MOST_CUTS && step.abs() > SHORTEST_CUT * (from.time.high - self.origin).abs() && !self.system.has_kinks()
    }

    /// In free flight steps double, and one could leap over a barrier whose force is negligible at every
    /// node. However faint, that force rises steeply.
    #[inline(always)]
    pub(super) fn may_have_leapt(&self, from: &Carry, to: &Carry, taken: &Taken, attempts: u32) -> bool {
        // Among many variables there is always one that a wave has just reached.
        is_doubtful(from, taken, attempts)
            && !(self.system.is_polynomial || self.system.dimension > FEW_VARIABLES)
            && (0..self.system.rows).any(|row| self.rises_steeply(to, row, taken.k))
    }

    fn rises_steeply(&self, to: &Carry, row: usize, k: usize) -> bool {
        let force = |node: usize| self.space.forces[node / LANES * self.system.rows + row].0[node % LANES].abs();
        let noise = NOISE_MARGIN * to.scales.noise[row] / to.scales.noise_step;
        (1..k).any(|node| force(node) > STEEP_RISE * (force(0) + f64::MIN_POSITIVE) + noise)
    }

    /// A drive may switch after the last node, or pulse between two, and there is no energy to tell of
    /// it. So the forces at the new state are followed back in time: over the whole step if
    /// that is doubtful or the drive lies dormant, and else a little way.
    #[inline(always)]
    pub(super) fn misses_the_drive(&mut self, from: &Carry, to: &Carry, taken: &Taken, attempts: u32) -> bool {
        if !self.system.hamiltonian.depends_on_time() || taken.solver != Solver::FixedPoint {
            return false;
        }
        let (rows, known) = (self.system.rows, self.settings.s.next_multiple_of(LANES).min(taken.k.max(LANES)));
        let (states, forces) = (&mut self.space.base[..rows], &mut self.space.anchor[..rows]);
        states.iter_mut().zip(&to.state).for_each(|(state, &entry)| *state = Lanes::splat(entry));
        let mut is_active = false;
        for stretch in 0..STRETCHES {
            let share = |lane: usize| 1.0 - LAST_GAP * (stretch * (LANES - 1) + lane) as f64;
            let times = std::array::from_fn(|lane| (from.time + taken.step * share(lane)).high);
            self.system.field(&Lanes(times), states, forces);
            for (row, force) in forces.iter().enumerate() {
                let round_off = NOISE_MARGIN * (to.scales.noise[row] / to.scales.noise_step + force.0[0].abs());
                let (change, faint) = (largest_difference(force, 1), 64.0 * round_off);
                // The terms of the step's own polynomial, at its end.
                let term = |j: usize| to.slopes[j / LANES * rows + row].0[j % LANES] * (2.0 * j as f64 + 1.0).sqrt();
                let miss = || (force.0[0] - (0..known).map(term).sum::<f64>()).abs();
                if largest_difference(force, 5) > SHARP_BEND * change + faint
                    || stretch == 0 && miss() > 4.0 * (term(known - 1).abs() + term(known - 2).abs() + round_off)
                {
                    return true;
                }
                is_active |= stretch == 0 && change > faint;
            }
            if is_active && !is_doubtful(from, taken, attempts) {
                break;
            }
        }
        false
    }
}
