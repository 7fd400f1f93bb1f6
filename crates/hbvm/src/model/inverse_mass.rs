//! The M of H = pᵀMp/2 + V(q, t), if it is constant but not diagonal.

use super::{Blocks, System};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};

/// The largest M that is extracted. For n coordinates that takes n evaluations of the field, and so a time of order n².
const MOST_COORDINATES: usize = 256;

/// An entry that is not 0, or lies on the diagonal.
#[derive(Clone, Copy)]
pub(crate) struct MassEntry {
    /// The index of a coordinate.
    pub(crate) row: usize,
    /// The column, counted among all variables: the position of a momentum in the state, and of its force in the field.
    pub(crate) momentum: usize,
    pub(crate) value: f64,
    /// (1 + `excess`)·`value`
    dithered: f64,
    pub(crate) ends_row: bool,
}

/// The entries by rows, in one list: nested loops would take longer to set up than a small matrix to apply.
pub(crate) struct InverseMass {
    pub(crate) coordinates: usize,
    pub(crate) entries: Vec<MassEntry>,
    /// The relative amount by which the accelerations are too large.
    pub(crate) excess: f64,
}

impl InverseMass {
    /// `None` unless the compiler has found such a matrix. Its columns are the velocities at unit momenta.
    pub(crate) fn of(system: &mut System) -> Option<Self> {
        let n = system.form.coordinates().len();
        if !system.traits.has_constant_mass || n > MOST_COORDINATES {
            return None;
        }
        let mut field = vec![Lanes::ZERO; 2 * n];
        let mut velocities = Vec::new();
        for first in (0..n).step_by(LANES) {
            let unit = |variable: usize| Lanes::from_fn(|lane| f64::from(variable == n + first + lane));
            let states: Vec<Lanes> = (0..2 * n).map(unit).collect();
            system.field(Blocks::one(&Lanes::ZERO, &states, &mut field));
            velocities.extend_from_slice(&field[..n]);
        }
        let mut entries = Vec::new();
        for row in 0..n {
            for column in 0..n {
                // H is conserved only if the rounded M is symmetric to the bit.
                let lower = row.min(column);
                let upper = row.max(column);
                let value = velocities[upper / LANES * n + lower].0[upper % LANES];
                if value != 0.0 || row == column {
                    entries.push(MassEntry { row, momentum: n + column, value, dithered: value, ends_row: false });
                }
            }
            entries.last_mut()?.ends_row = true;
        }
        Some(Self { coordinates: n, entries, excess: 0.0 })
    }

    /// A product with a round number such as 0.3 is rounded with a bias. The accelerations would then in effect have a different M
    /// from the velocities, and H would drift. So they take (1 + `excess`)·M, which has no such pattern in its bits.
    pub(crate) fn dither(&mut self, excess: f64) {
        self.excess = excess;
        self.entries.iter_mut().for_each(|entry| entry.dithered = entry.value.mul_add(excess, entry.value));
    }

    /// Writes the accelerations (1 + `excess`)·M·F to the rows of the velocities, in the first `BLOCKS` blocks of a field.
    #[inline(always)]
    pub(crate) fn accelerate<S: Simd, const BLOCKS: usize>(&self, cpu: Cpu<S>, field: &mut [Lanes]) {
        let stride = 2 * self.coordinates;
        let mut sums = [cpu.splat(0.0); BLOCKS];
        for entry in &self.entries {
            for (block, sum) in sums.iter_mut().enumerate() {
                *sum = cpu.load(&field[block * stride + entry.momentum]).mul_add(cpu.splat(entry.dithered), *sum);
            }
            if entry.ends_row {
                for (block, sum) in sums.iter_mut().enumerate() {
                    std::mem::replace(sum, cpu.splat(0.0)).store(&mut field[block * stride + entry.row]);
                }
            }
        }
    }
}
