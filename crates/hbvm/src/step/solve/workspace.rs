//! The system, and the memory in which the solvers evaluate it at the stages.

use super::attempt::Attempt;
use crate::interrupt::Interrupt;
use crate::model::{Amendments, Blocks, FieldSampler, System};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Arrays, Rows, Staggered, larger, magnitude};
use crate::step::accuracy::{Scales, Site, Spectrum, measure_noise};
use crate::step::tables::Tables;
use crate::{Error, memory};

/// The stages, the forces, the base and the anchor.
const ARRAYS: usize = 4;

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

impl Work {
    #[inline(always)]
    pub(super) fn count(&mut self, nodes: usize, iterations: u32) {
        self.iterations += u64::from(iterations);
        self.gradients += u64::from(iterations) * nodes as u64;
    }
}

/// The arrays are lanes by blocks of nodes, each block with all rows. Nothing in them affects a later attempt.
pub(crate) struct Workspace<'h> {
    pub(crate) system: System<'h>,
    pub(crate) work: Work,
    pub(crate) interrupt: Interrupt<'h>,
    pub(super) times: Vec<Lanes>,
    /// The times of the coarse nodes.
    pub(super) coarse_times: Lanes,
    pub(super) arrays: Arrays,
    /// The base of the coarse stages; and then the forces at the stages from which the residual is magnified.
    pub(super) anchor: Staggered,
    /// For each degree, the largest Legendre coefficient of any row, relative to its variable; and its logarithm.
    pub(super) envelope: Vec<Lanes>,
    pub(super) logarithms: Vec<[f64; LANES]>,
}

impl<'h> Workspace<'h> {
    pub(crate) fn new(system: System<'h>) -> Self {
        Self {
            arrays: Arrays::new(system.form.rows()),
            system,
            work: Work::default(),
            interrupt: Interrupt::default(),
            times: Vec::new(),
            coarse_times: Lanes::ZERO,
            anchor: Staggered::default(),
            envelope: Vec::new(),
            logarithms: Vec::new(),
        }
    }

    /// Makes room for this number of blocks. It allocates only when k is larger than ever before.
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<(), Error> {
        let rows = self.system.form.rows();
        if self.times.len() < blocks {
            memory::ensure_memory((ARRAYS * (blocks - self.times.len()) * size_of::<Lanes>()) as u64 * rows as u64)?;
            self.arrays.allocate(blocks);
            self.anchor = Staggered::zeros(blocks * rows, ARRAYS);
            self.times.resize(blocks, Lanes::ZERO);
            self.envelope.resize(blocks, Lanes::ZERO);
            self.logarithms.resize(blocks, [0.0; LANES]);
        }
        Ok(())
    }

    /// The way to evaluate the field between attempts.
    pub(crate) fn field_sampler(&mut self) -> FieldSampler<'_, 'h> {
        FieldSampler::new(&mut self.system, Amendments::NONE, &mut self.arrays.base, &mut self.anchor)
    }

    /// The system, and its field at the nodes of the last attempt.
    pub(crate) fn system_and_forces(&mut self) -> (&mut System<'h>, &[Lanes]) {
        (&mut self.system, &self.arrays.forces)
    }

    /// The system, and the stages at the nodes of the last attempt.
    #[inline(always)]
    pub(crate) fn system_and_stages(&mut self) -> (&mut System<'h>, &[Lanes]) {
        (&mut self.system, &self.arrays.stages)
    }

    /// The decay of the coefficients of the last attempt.
    #[inline(always)]
    pub(crate) fn spectrum(&self, tables: &Tables) -> Spectrum<'_> {
        Spectrum::new(&self.logarithms.as_flattened()[..tables.spectrum_len])
    }

    #[inline(always)]
    pub(super) fn set_times<S: Simd>(&mut self, cpu: Cpu<S>, attempt: &Attempt) {
        for (times, nodes) in self.times.iter_mut().zip(&attempt.tables.nodes) {
            nodes.times(cpu, attempt.from.time, attempt.h).store(times);
        }
    }

    /// Evaluates the field at all stages.
    pub(super) fn evaluate(&mut self, attempt: &Attempt) {
        let tables = attempt.tables;
        let Rows { gains, stages, forces, .. } = self.arrays.rows();
        let blocks = Blocks { times: &self.times[..tables.blocks], rows: gains.len(), states: stages, forces };
        self.system.amended_field(*attempt.amendments, blocks);
        self.work.count(tables.node_count, 1);
    }

    /// Raises the sizes to those of the current stages.
    pub(super) fn cover_stages(&self, attempt: &Attempt, scales: &mut Scales) {
        let rows = self.system.form.rows();
        scales.resize(|variable, size| {
            let blocks = if variable < rows { 0..attempt.tables.blocks } else { 0..0 };
            blocks.fold(size, |size, block| larger(magnitude(&self.arrays.stages[block * rows + variable]), size))
        });
    }

    /// Measures the noise of the field near the current stages; after a failure, its stairs too. It
    /// overwrites `base`, `forces` and `anchor`.
    pub(super) fn probe_noise(&mut self, attempt: &Attempt, has_failed: bool, scales: &mut Scales) {
        let rows = self.system.form.rows();
        let stage = |node: usize, row: usize| self.arrays.stages[node / LANES * rows + row].0[node % LANES];
        let last = attempt.tables.node_count - 1;
        // A step may start on a kink, where the jump of the force would pass for noise.
        let middle = (self.system.traits.has_kinks && self.system.traits.lists_arguments).then_some(last / 2);
        let site = Site {
            t: middle.map_or(attempt.from.time.high, |node| self.times[node / LANES].0[node % LANES]),
            h: attempt.h,
            centre: &|row| middle.map_or(attempt.from.y[row], |node| stage(node, row)),
            end: &|row| stage(last, row),
            seed: attempt.h.to_bits() ^ (last as u64) << u32::BITS,
            stairs: has_failed.then_some(&mut self.arrays.forces[..]),
        };
        let mut field =
            FieldSampler::new(&mut self.system, *attempt.amendments, &mut self.arrays.base, &mut self.anchor);
        measure_noise(&mut field, site, scales);
    }
}

/// The bytes of a run with these numbers of blocks of `nodes` and of `coefficients`: four arrays of stages, three
/// states with their coefficients, and the lanes of the monitor and of a guard.
pub(crate) fn memory_for(dimension: usize, rows: usize, [nodes, coefficients]: [usize; 2], is_guarded: bool) -> u64 {
    let bytes_per_row = (ARRAYS * nodes + 3 * coefficients) * size_of::<Lanes>() + size_of::<[f64; 7]>();
    let bytes_per_variable = (1 + usize::from(is_guarded)) * size_of::<Lanes>() + size_of::<[f64; 10]>();
    bytes_per_row as u64 * rows as u64 + bytes_per_variable as u64 * dimension as u64
}

/// The bytes that a run takes with the leanest method.
pub fn least_memory(dimension: usize) -> u64 {
    memory_for(dimension, dimension / 2, [1, 1], false)
}
