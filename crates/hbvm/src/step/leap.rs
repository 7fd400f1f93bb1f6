//! In free flight steps double, and one could leap over a barrier whose force is negligible at every
//! node. However faint, the foot of the barrier shows as a force that rises steeply.

use super::scales::FEW_VARIABLES;
use super::{Carry, Stepper, Taken};
use crate::simd::LANES;

const STEEP_RISE: f64 = 1e9;
/// A step is not cut below this share of the time so far, or it would never enter a force that starts from 0.
const SHORTEST_CUT: f64 = 1e-9;
const NOISE_MARGIN: f64 = 64.0 * f64::EPSILON;

impl Stepper<'_> {
    /// Whether a step that is longer than the last, or has been tried before, should be cut.
    #[inline(always)]
    pub(super) fn may_have_leapt(&self, from: &Carry, to: &Carry, taken: &Taken, attempts: u32) -> bool {
        let (system, length) = (&self.system, taken.step.abs());
        // Among many variables there is always one that a wave has just reached.
        (attempts > 0 || length > 1.5 * from.taken.step.abs())
            && length > SHORTEST_CUT * (from.time.high - self.origin).abs()
            && !(system.is_polynomial || system.has_kinks() || system.dimension > FEW_VARIABLES)
            && (0..system.rows).any(|row| self.rises_steeply(to, row, taken.k))
    }

    fn rises_steeply(&self, to: &Carry, row: usize, k: usize) -> bool {
        let force = |node: usize| self.space.forces[node / LANES * self.system.rows + row].0[node % LANES].abs();
        let noise = NOISE_MARGIN * to.scales.noise[row] / to.scales.noise_step;
        (1..k).any(|node| force(node) > STEEP_RISE * (force(0) + f64::MIN_POSITIVE) + noise)
    }
}
