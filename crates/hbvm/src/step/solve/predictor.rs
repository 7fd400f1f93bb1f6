//! The first guess at the stages: the polynomial of a step that is already solved, at the nodes of the new one.

use super::attempt::Attempt;
use super::sweep::Sweep;
use super::workspace::Workspace;
use crate::numeric::simd::{Cpu, Simd};
use crate::step::path::{Integrals, Path};

#[derive(Default)]
pub(super) struct Predictor(Integrals);

impl Predictor {
    /// Fills the stages with the guess, or with their base if there is none.
    #[inline(always)]
    pub(super) fn predict<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        attempt: &Attempt,
        guess: Option<&Path>,
        sweep: &Sweep,
        space: &mut Workspace,
    ) {
        let blocks = attempt.blocks::<BLOCKS>();
        let rows = space.system.form.rows();
        let Some(path) = guess else {
            return space.stages[..blocks * rows].copy_from_slice(&space.base[..blocks * rows]);
        };
        let twice = space.system.form.is_second_order();
        let nodes = attempt.tables.nodes.iter().map(|nodes| &nodes.high);
        let tiles = self.0.up_to(cpu, path, nodes, attempt.tables.identity(), twice);
        // The integrals are in units of the solved step, and the scales in those of the new one.
        let factor = 1.0 / if twice { path.ratio() * path.ratio() } else { path.ratio() };
        let input = (path.coefficients(rows), factor);
        sweep.place_stages::<S, BLOCKS>(cpu, (tiles, blocks), input, 0..rows, [&mut space.base, &mut space.stages]);
    }
}
