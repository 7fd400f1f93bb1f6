//! A hand-written model on lanes: its scalar methods are called for one lane after another.

use crate::model::{Blocks, Hamiltonian};
use crate::numeric::simd::{LANES, Lanes};

pub(super) struct ByHand<'h> {
    pub(super) model: &'h dyn Hamiltonian,
    /// The state in one lane.
    state: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'h> ByHand<'h> {
    pub(super) fn new(model: &'h dyn Hamiltonian) -> Self {
        Self { model, state: vec![0.0; model.dimension()], gradient: vec![0.0; model.dimension()] }
    }

    fn load(&mut self, y: &[Lanes], lane: usize) {
        self.state.iter_mut().zip(y).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
    }

    /// Writes H to the first `used` lanes.
    pub(super) fn energy(&mut self, t: &Lanes, y: &[Lanes], used: usize, energy: &mut Lanes) {
        for lane in 0..used {
            self.load(y, lane);
            energy.0[lane] = self.model.energy(t.0[lane], &self.state);
        }
    }

    pub(super) fn gradient(&mut self, blocks: Blocks) {
        blocks.for_each(|t, y, out| {
            for lane in 0..LANES {
                self.load(y, lane);
                self.model.gradient(t.0[lane], &self.state, &mut self.gradient);
                out.iter_mut().zip(&self.gradient).for_each(|(lanes, entry)| lanes.0[lane] = *entry);
            }
        });
    }

    /// Writes B(t, y)·w, or NaN where the model gives no B of the right shape. Only the skew part of B counts, so that H is
    /// conserved whatever the rounding in B.
    pub(super) fn times_structure(&mut self, t: &Lanes, y: &[Lanes], w: &[Lanes], product: &mut [Lanes]) {
        let n = y.len();
        for lane in 0..LANES {
            self.load(y, lane);
            let b = self.model.structure_at(t.0[lane], &self.state).filter(|b| b.shape() == (n, n));
            for (i, lanes) in product.iter_mut().enumerate() {
                let term = |j: usize| b.as_ref().map_or(f64::NAN, |b| 0.5 * (b[(i, j)] - b[(j, i)]) * w[j].0[lane]);
                lanes.0[lane] = (0..n).map(term).sum();
            }
        }
    }
}
