//! The system, and the memory in which the solvers evaluate it at the stages.

use super::attempt::Attempt;
use crate::interrupt::Interrupt;
use crate::model::{Blocks, FieldSampler, System, Turn};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Staggered, larger, magnitude};
use crate::step::accuracy::{Scales, Site, Spectrum, measure_noise};
use crate::step::tables::Tables;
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

/// The arrays are lanes by blocks of nodes, each block with all rows. Nothing in them affects a later attempt.
pub(crate) struct Workspace<'h> {
    pub(crate) system: System<'h>,
    pub(crate) work: Work,
    pub(crate) interrupt: Interrupt<'h>,
    pub(super) times: Vec<Lanes>,
    pub(super) stages: Staggered,
    pub(super) forces: Staggered,
    /// The forces at the stages from which fixed-point iteration has magnified its residual.
    pub(super) anchor: Staggered,
    /// The part of the stages that the iteration does not change.
    pub(super) base: Staggered,
    /// For each degree, the largest Legendre coefficient of any row, relative to its variable.
    pub(super) envelope: Vec<Lanes>,
}

/// The stages of an attempt and the forces at them.
pub(super) struct Iterate<'a, 'h> {
    system: &'a mut System<'h>,
    times: &'a [Lanes],
    pub(super) turns: &'static [Turn],
    pub(super) rows: usize,
    pub(super) stages: &'a mut [Lanes],
    pub(super) forces: &'a mut [Lanes],
    pub(super) base: &'a mut [Lanes],
}

impl Iterate<'_, '_> {
    #[inline(always)]
    pub(super) fn evaluate(&mut self, turn: Turn) {
        self.system.take(turn, Blocks { times: self.times, rows: self.rows, states: self.stages, forces: self.forces });
    }
}

impl<'h> Workspace<'h> {
    pub(crate) fn new(system: System<'h>) -> Self {
        Self {
            system,
            work: Work::default(),
            interrupt: Interrupt::default(),
            times: Vec::new(),
            stages: Staggered::default(),
            forces: Staggered::default(),
            anchor: Staggered::default(),
            base: Staggered::default(),
            envelope: Vec::new(),
        }
    }

    /// Makes room for so many blocks. It allocates only when k rises past its record.
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<(), Error> {
        let rows = self.system.form.rows();
        if self.times.len() < blocks {
            let arrays = [&mut self.stages, &mut self.forces, &mut self.anchor, &mut self.base];
            memory::ensure_memory(
                (arrays.len() * (blocks - self.times.len()) * size_of::<Lanes>()) as u64 * rows as u64,
            )?;
            for (rank, lanes) in (1..).zip(arrays) {
                *lanes = Staggered::zeros(blocks * rows, rank);
            }
            self.times.resize(blocks, Lanes::ZERO);
            self.envelope.resize(blocks, Lanes::ZERO);
        }
        Ok(())
    }

    /// The way to evaluate the field between attempts.
    pub(crate) fn field_sampler(&mut self) -> FieldSampler<'_, 'h> {
        FieldSampler::new(&mut self.system, &mut self.base, &mut self.anchor)
    }

    /// The system, and its field at the nodes of the last attempt.
    pub(crate) fn system_and_forces(&mut self) -> (&mut System<'h>, &[Lanes]) {
        (&mut self.system, &self.forces)
    }

    /// The decay of the coefficients of the last attempt.
    #[inline(always)]
    pub(crate) fn spectrum(&self, tables: &Tables) -> Spectrum<'_> {
        Spectrum::new(&self.envelope, tables.spectrum_len)
    }

    #[inline(always)]
    pub(super) fn set_times<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, attempt: &Attempt) {
        let start = attempt.from.time;
        for block in 0..attempt.blocks::<BLOCKS>() {
            let offsets =
                cpu.load(&attempt.tables.nodes[block].high).mul_add(cpu.splat(attempt.h), cpu.splat(start.low));
            (offsets + start.high).store(&mut self.times[block]);
        }
    }

    /// The arrays for a run of iterations. It is for the caller to `count` those.
    #[inline(always)]
    pub(super) fn iterate<const BLOCKS: usize>(&mut self, attempt: &Attempt) -> Iterate<'_, 'h> {
        let times = &self.times[..attempt.blocks::<BLOCKS>()];
        let rows = self.system.form.rows();
        let length = times.len() * rows;
        Iterate {
            turns: self.system.turns(),
            system: &mut self.system,
            times,
            rows,
            stages: &mut self.stages[..length],
            forces: &mut self.forces[..length],
            base: &mut self.base[..length],
        }
    }

    #[inline(always)]
    pub(super) fn count(&mut self, attempt: &Attempt, iterations: u32) {
        self.work.iterations += u64::from(iterations);
        self.work.gradients += u64::from(iterations) * attempt.tables.node_count as u64;
    }

    /// Evaluates the field at all stages.
    #[inline(always)]
    pub(super) fn evaluate<const BLOCKS: usize>(&mut self, attempt: &Attempt) {
        let mut iterate = self.iterate::<BLOCKS>(attempt);
        for &turn in iterate.turns {
            iterate.evaluate(turn);
        }
        self.count(attempt, 1);
    }

    /// Raises the sizes to those of the current stages.
    pub(super) fn cover_stages(&self, attempt: &Attempt, scales: &mut Scales) {
        let rows = self.system.form.rows();
        scales.resize(|variable, size| {
            let blocks = if variable < rows { 0..attempt.tables.blocks } else { 0..0 };
            blocks.fold(size, |size, block| larger(magnitude(&self.stages[block * rows + variable]), size))
        });
    }

    /// Measures the noise of the field near the current stages; after a failure, its stairs too. It
    /// overwrites `base`, `forces` and `anchor`.
    pub(super) fn probe_noise(&mut self, attempt: &Attempt, has_failed: bool, scales: &mut Scales) {
        let rows = self.system.form.rows();
        let stage = |node: usize, row: usize| self.stages[node / LANES * rows + row].0[node % LANES];
        let last = attempt.tables.node_count - 1;
        // A step may start on a kink, where the jump of the force would pass for noise.
        let middle = (self.system.has_kinks() && self.system.lists_arguments()).then_some(last / 2);
        let site = Site {
            t: middle.map_or(attempt.from.time.high, |node| self.times[node / LANES].0[node % LANES]),
            h: attempt.h,
            centre: &|row| middle.map_or(attempt.from.y[row], |node| stage(node, row)),
            end: &|row| stage(last, row),
            seed: attempt.h.to_bits() ^ (last as u64) << u32::BITS,
            stairs: has_failed.then_some(&mut self.forces[..]),
        };
        measure_noise(&mut FieldSampler::new(&mut self.system, &mut self.base, &mut self.anchor), site, scales);
    }
}

/// The bytes of a run with so many blocks of nodes and of coefficients: four arrays of stages, three
/// states with their coefficients, and the lanes of the monitor and of a guard.
pub(crate) fn memory_for(dimension: usize, rows: usize, [nodes, coefficients]: [usize; 2], is_guarded: bool) -> u64 {
    let bytes_per_row = (4 * nodes + 3 * coefficients) * size_of::<Lanes>() + size_of::<[f64; 7]>();
    let bytes_per_variable = (1 + usize::from(is_guarded)) * size_of::<Lanes>() + size_of::<[f64; 10]>();
    bytes_per_row as u64 * rows as u64 + bytes_per_variable as u64 * dimension as u64
}

/// The bytes that a run takes with the leanest method.
pub fn least_memory(dimension: usize) -> u64 {
    memory_for(dimension, dimension / 2, [1, 1], false)
}
