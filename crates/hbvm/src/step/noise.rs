//! Measures the round-off in each force, by evaluating the field at eight nearby states.

use super::scales::{jitter, larger};
use super::workspace::Attempt;
use crate::simd::{LANES, Lanes};

impl Attempt<'_, '_> {
    /// Raises the sizes to those of the current stages.
    pub(super) fn cover_stages(&mut self) {
        for block in self.space.stages.chunks_exact(self.system.rows).take(self.tables.blocks) {
            for (size, stages) in self.to.scales.sizes.iter_mut().zip(block) {
                *size = stages.0.iter().fold(*size, |size, stage| larger(stage.abs(), size));
            }
        }
        self.to.scales.find_largest();
    }

    /// Measures the noise of the field near the current stages; after trouble, its stairs too. It
    /// overwrites `base`, `forces` and `anchor`.
    pub(super) fn probe_noise(&mut self, has_had_trouble: bool) {
        const NUDGE: f64 = 1.0 / (1 << 30) as f64;
        const STRIDE: f64 = 1.0 / (1 << 12) as f64;
        let (rows, h, t) = (self.system.rows, self.h, self.from.time.high);
        let (start, scales, space) = (&self.from.state, &mut self.to.scales, &mut *self.space);
        let (states, forces) = (&mut space.base[..rows], &mut space.forces[..rows]);

        // The rounding of the state and the time, amplified by the Jacobian: about ε(|J||y|)ᵢ.
        for (row, state) in states.iter_mut().enumerate() {
            *state = Lanes(std::array::from_fn(|lane| {
                start[row] + NUDGE * scales.sizes[row] * jitter((row * LANES + lane) as u64)
            }));
        }
        let times = Lanes(std::array::from_fn(|lane| t + 0.25 * NUDGE * t * jitter(lane as u64 + 1)));
        self.system.field(&times, states, forces);
        for (noise, force) in scales.noise.iter_mut().zip(&*forces) {
            *noise = force.0.iter().fold(0.0, |spread, value| larger((value - force.0[0]).abs(), spread)) / NUDGE;
        }

        // Cancellation inside the formula, as in exp(q) − 1 for a small q, shows along a short stretch
        // of the step. Ahead of a wave nothing moves yet, so a second stretch moves every variable.
        let last = self.tables.node_count - 1;
        // Round-off may by chance be even along a stretch, so each attempt has other ones.
        let seed = h.to_bits() ^ (last as u64) << 32;
        for moves_all in [false, true] {
            for (row, state) in states.iter_mut().enumerate() {
                let advance = match moves_all {
                    false => STRIDE * (space.stages[last / LANES * rows + row].0[last % LANES] - start[row]),
                    true => NUDGE * scales.size_to_come(row) * jitter(row as u64 ^ seed),
                };
                *state = Lanes(std::array::from_fn(|lane| start[row] + lane as f64 * advance));
            }
            let pace = if moves_all { 0.0 } else { STRIDE * h };
            self.system.field(&Lanes(std::array::from_fn(|lane| t + lane as f64 * pace)), states, forces);
            // The second stretch may be long for a variable in other units. Then its force is merely curved.
            let is_curved = |force| moves_all && largest_difference(force, 3) > 2.0 * largest_difference(force, 5);
            for (noise, force) in scales.noise.iter_mut().zip(&*forces) {
                let roughness = roughness(force);
                *noise = if roughness > *noise && !is_curved(force) { roughness } else { *noise };
            }
        }
        if has_had_trouble && !self.system.has_kinks() {
            self.find_stairs_in_state(seed);
        }
        if has_had_trouble && self.system.hamiltonian.depends_on_time() {
            self.find_stairs_in_time();
        }
        let scales = &mut self.to.scales;
        for noise in &mut scales.noise {
            *noise = Some(h.abs() * *noise).filter(|noise| noise.is_finite()).unwrap_or(0.0);
        }
        scales.noise_step = h.abs();
    }
}

/// Of evenly spaced values. Differences of round-off grow with their order, and those of a curve fall.
#[inline(always)]
pub(super) fn largest_difference(values: &Lanes, order: usize) -> f64 {
    let mut differences = values.0;
    for taken in 1..=order {
        (0..LANES - taken).for_each(|lane| differences[lane] = differences[lane + 1] - differences[lane]);
    }
    differences[..LANES - order].iter().fold(0.0, |most, value| larger(value.abs(), most))
}

/// The round-off in evenly spaced values: all that is left in a fifth difference.
pub(super) fn round_off_in(values: &Lanes) -> f64 {
    largest_difference(values, 5) / 8.0
}

/// The same for a force, over ε.
fn roughness(force: &Lanes) -> f64 {
    let roughness = round_off_in(force);
    // More than a thousandth of the force's own change is a feature of it, not round-off.
    if roughness <= 1e-3 * (force.0[LANES - 1] - force.0[0]).abs() { roughness / f64::EPSILON } else { 0.0 }
}
