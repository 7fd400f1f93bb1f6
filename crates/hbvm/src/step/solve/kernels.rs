//! The parts of a step that go once through all rows. Like the sweeps, they are compiled for each instruction set and
//! for the usual numbers of blocks; all else in a step is compiled once.

use super::analysis::analyse;
use super::attempt::Attempt;
use super::coupling::restore_velocities;
use super::equations::{Equations, Masses};
use super::predictor::{Beginning, Prospect, begin};
use super::update::update;
use super::workspace::Workspace;
use crate::model::InverseMass;
use crate::numeric::simd::{Cpu, Lanes, Simd, dispatch};
use crate::step::state::StepState;

pub(super) trait Kernels: Send + Sync {
    /// See [`begin`].
    fn begin(&self, equations: &Equations, beginning: &Beginning, space: &mut Workspace) -> Prospect;
    /// Puts M·F in the place of the velocities, in all blocks of `field`.
    fn accelerate(&self, matrix: &InverseMass, field: &mut [Lanes]);
    /// Does [`update`] and [`analyse`], and returns whether the new state is finite.
    fn finish(&self, attempt: &Attempt, equations: &Equations, space: &mut Workspace, to: &mut StepState) -> bool;
}

/// For `BLOCKS` blocks of nodes, or for any number if that is 0. All give the same bits.
struct ForBlocks<S, const BLOCKS: usize>(Cpu<S>);

/// The kernels for this number of blocks. They have no size, so nothing is allocated or leaked.
pub(super) fn kernels_for(blocks: usize) -> &'static dyn Kernels {
    fn choose<S: Simd>(cpu: Cpu<S>, blocks: usize) -> &'static dyn Kernels {
        if const { S::UNROLLS } {
            match blocks {
                1 => return Box::leak(Box::new(ForBlocks::<S, 1>(cpu))),
                2 => return Box::leak(Box::new(ForBlocks::<S, 2>(cpu))),
                _ => {}
            }
        }
        Box::leak(Box::new(ForBlocks::<S, 0>(cpu)))
    }
    dispatch!(cpu => choose(cpu, blocks))
}

impl<S: Simd, const BLOCKS: usize> Kernels for ForBlocks<S, BLOCKS> {
    fn begin(&self, equations: &Equations, beginning: &Beginning, space: &mut Workspace) -> Prospect {
        let cpu = self.0;
        cpu.vectorize(
            #[inline(always)]
            move || begin::<S, BLOCKS>(cpu, equations, beginning, space),
        )
    }

    fn accelerate(&self, matrix: &InverseMass, field: &mut [Lanes]) {
        let cpu = self.0;
        cpu.vectorize(
            #[inline(always)]
            move || match field.len() == BLOCKS * 2 * matrix.coordinates {
                true => matrix.accelerate::<S, BLOCKS>(cpu, field),
                false => {
                    for block in field.chunks_mut(2 * matrix.coordinates) {
                        matrix.accelerate::<S, 1>(cpu, block);
                    }
                }
            },
        )
    }

    fn finish(&self, attempt: &Attempt, equations: &Equations, space: &mut Workspace, to: &mut StepState) -> bool {
        let cpu = self.0;
        cpu.vectorize(
            #[inline(always)]
            move || {
                let stride = space.arrays.gains.len();
                update::<S, BLOCKS>(cpu, equations, &space.anchor, &mut space.arrays.forces, stride, to);
                if let Masses::Coupled(coupling) = equations.masses {
                    restore_velocities(attempt, coupling, &mut space.arrays.rows(), &mut space.anchor);
                }
                analyse::<S, BLOCKS>(cpu, attempt, space, to)
            },
        )
    }
}
