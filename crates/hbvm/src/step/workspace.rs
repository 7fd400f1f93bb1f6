//! The memory of a step, and one attempt at a step with all that it works on.

use super::Carry;
use super::predictor::Predictor;
use super::staggered::Staggered;
use super::sweep::Dithered;
use super::tables::Tables;
use crate::model::System;
use crate::simd::{Cpu, Lanes, Simd};
use crate::{Error, memory};

/// How much a run has computed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Work {
    /// Iterations of the solver; each evaluates the gradient at every node.
    pub iterations: u64,
    /// Evaluations of the gradient at a node.
    pub gradients: u64,
    /// LU factorizations.
    pub factorizations: u64,
    /// Attempts at a step that were thrown away, for another length, k or solver.
    pub rejected: u64,
}

/// What the iteration needs of one unknown.
#[derive(Clone, Copy, Default)]
pub(super) struct Row {
    /// h·mᵢ, in second-order form.
    pub(super) rate: f64,
    /// The factor of the forces in its stages: h, or h²·mᵢ, less the dither.
    pub(super) scale: f64,
    /// The reciprocal of the size against which its corrections are judged.
    pub(super) weight: f64,
}

/// Lanes by blocks of nodes, each block with all rows. Nothing here affects a later attempt.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) times: Vec<Lanes>,
    pub(super) stages: Staggered,
    pub(super) forces: Staggered,
    /// The forces at the stages from which fixed-point iteration has magnified its residual.
    pub(super) anchor: Staggered,
    /// The part of the stages that the iteration does not change.
    pub(super) base: Staggered,
    pub(super) rows: Vec<Row>,
    /// For each degree, the largest Legendre coefficient of any row, relative to its variable.
    pub(super) envelope: Vec<Lanes>,
    pub(super) predictor: Predictor,
    pub(super) dithered: Dithered,
}

impl Workspace {
    /// Makes room for so many blocks. It allocates only when k rises past its record.
    pub(super) fn reserve(&mut self, blocks: usize, rows: usize) -> Result<(), Error> {
        if self.times.len() < blocks {
            memory::ensure_memory((4 * (blocks - self.times.len()) * size_of::<Lanes>()) as u64 * rows as u64)?;
            for (rank, lanes) in (1..).zip([&mut self.stages, &mut self.forces, &mut self.anchor, &mut self.base]) {
                *lanes = Staggered::zeros(blocks * rows, rank);
            }
            self.times.resize(blocks, Lanes::ZERO);
            self.envelope.resize(blocks, Lanes::ZERO);
            self.rows.resize(rows, Row::default());
        }
        Ok(())
    }
}

/// The bytes of a run with so many blocks of nodes and of slopes.
pub(super) fn memory_for(dimension: usize, rows: usize, [nodes, slopes]: [usize; 2], is_audited: bool) -> u64 {
    let (lanes_per_row, lanes_per_variable) = ((4 * nodes + 3 * slopes) as u64, 1 + u64::from(is_audited));
    (lanes_per_row * 64 + 40) * rows as u64 + (lanes_per_variable * 64 + 10 * 8) * dimension as u64
}

/// The bytes that a run takes with the leanest method.
pub fn least_memory(dimension: usize) -> u64 {
    memory_for(dimension, dimension / 2, [1, 1], false)
}

/// Why an attempt failed.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Trouble {
    /// The iteration diverged, or stalled above round-off.
    NoConvergence,
    NotFinite,
    /// The solver cannot be used on this model, for this reason.
    Unavailable(String),
}

/// The first guess at the field over a step.
#[derive(Clone, Copy)]
pub(super) enum Guess<'a> {
    Zero,
    /// The polynomial of the step before.
    Extrapolated,
    /// The polynomial of a longer step from the same start.
    Within(&'a Carry),
}

/// Whether an attempt first measures the round-off in the field, and why.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Probe {
    None,
    Routine,
    AfterTrouble,
}

/// An attempt at a step of length `h` from `from`, which writes its result to `to`.
pub(super) struct Attempt<'a, 'h> {
    pub(super) system: &'a mut System<'h>,
    pub(super) tables: &'a Tables,
    pub(super) space: &'a mut Workspace,
    pub(super) work: &'a mut Work,
    pub(super) from: &'a Carry,
    pub(super) to: &'a mut Carry,
    pub(super) h: f64,
    pub(super) guess: Guess<'a>,
    /// Whether the envelope is to be found at all, and beyond the block of the last slope.
    pub(super) needs_envelope: bool,
    pub(super) needs_tail: bool,
    pub(super) probe: Probe,
    /// See [`Settings::leniency`](super::Settings::leniency).
    pub(super) leniency: f64,
}

impl Attempt<'_, '_> {
    /// The number of blocks: a constant for small methods, so that their loops unroll.
    #[inline(always)]
    pub(super) fn blocks<const BLOCKS: usize>(&self) -> usize {
        if BLOCKS == 0 { self.tables.blocks } else { BLOCKS }
    }

    #[inline(always)]
    pub(super) fn set_times<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (h, start) = (cpu.splat(self.h), self.from.time);
        for block in 0..self.blocks::<BLOCKS>() {
            let offsets = cpu.load(&self.tables.nodes[block].high).mul_add(h, cpu.splat(start.low));
            (offsets + start.high).store(&mut self.space.times[block]);
        }
    }

    /// Evaluates the field at all stages.
    #[inline(always)]
    pub(super) fn evaluate<const BLOCKS: usize>(&mut self) {
        let rows = self.system.rows;
        for block in 0..self.blocks::<BLOCKS>() {
            let Workspace { times, stages, forces, .. } = self.space;
            self.system.field(&times[block], &stages[block * rows..][..rows], &mut forces[block * rows..][..rows]);
        }
        self.work.iterations += 1;
        self.work.gradients += self.tables.node_count as u64;
    }
}
