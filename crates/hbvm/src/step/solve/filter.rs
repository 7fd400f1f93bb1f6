//! The step of a Poisson system, or of one with constraints. The gradients are evaluated on the k nodes, cut to their
//! first s Legendre terms, and combined into the field on the s Gauss nodes. On the Gauss nodes ∇H·σ′ then vanishes
//! point by point, so H is conserved to the accuracy of the quadrature on the k nodes.

use super::attempt::Attempt;
use super::workspace::Workspace;
use crate::error::Failure;
use crate::method::legendre;
use crate::model::{Amendments, Blocks, System};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::numeric::{Input, Matrix, larger};
use crate::step::path::{Path, PathSampler};
use crate::step::tables::Tables;
use crate::{Method, Nodes, memory};
use std::sync::Arc;

pub(super) struct Filter {
    pub(super) gauss: Arc<Tables>,
    /// For each method, the matrix from values on its nodes to their first terms on the Gauss nodes.
    matrices: Vec<(usize, Nodes, Matrix)>,
    /// The gradients on the k nodes, by blocks; and those of one block of Gauss nodes.
    gradients: Vec<Lanes>,
    filtered: Vec<Lanes>,
    stages: Vec<Lanes>,
    /// The field on the Gauss nodes.
    pub(super) field: Vec<Lanes>,
    /// The rates at which the step removes the round-off that the constraints have at its start.
    pull: Vec<f64>,
    samplers: Vec<PathSampler>,
}

fn truncation(method: &Method, gauss: &Tables) -> Matrix {
    let s = method.s();
    let values_of =
        |method: &Method| -> Vec<_> { method.quadrature.nodes.iter().map(|&node| legendre::values(node, s)).collect() };
    let own = values_of(method);
    let at_gauss = values_of(&gauss.method);
    // A spare lane repeats a node, so that the matrix of the multipliers is not singular there.
    Matrix::new(gauss.blocks * LANES, own.len(), |at, node| {
        (0..s).map(|j| at_gauss[at % s][j] * own[node][j] * method.quadrature.weights[node]).sum()
    })
}

impl Filter {
    pub(super) fn new(system: &System, s: usize) -> Result<Self, Failure> {
        let gauss =
            Tables::shared(s, s, &Nodes::Gauss, false).map_err(|error| Failure::Unavailable(error.to_string()))?;
        let rows = system.form.rows();
        Ok(Self {
            matrices: Vec::new(),
            gradients: Vec::new(),
            filtered: vec![Lanes::ZERO; system.gradient_rows()],
            stages: vec![Lanes::ZERO; rows],
            field: vec![Lanes::ZERO; gauss.blocks * rows],
            pull: Vec::new(),
            samplers: gauss.nodes.iter().map(|nodes| PathSampler::new(nodes.high)).collect(),
            gauss,
        })
    }

    /// Prepares the matrix for this attempt's nodes, and the rates that pull the state back onto the constraints.
    pub(super) fn begin(&mut self, attempt: &Attempt, system: &mut System) -> Result<(), Failure> {
        let Attempt { from, h, tables, .. } = *attempt;
        let known = self.matrices.iter().position(|(k, nodes, _)| (*k, nodes) == (tables.k, tables.method.nodes()));
        let position = known.unwrap_or(self.matrices.len());
        if known.is_none() {
            let length = self.gradients.len().max(tables.blocks * self.filtered.len());
            memory::ensure_memory((length * size_of::<Lanes>()) as u64)
                .map_err(|error| Failure::Unavailable(error.to_string()))?;
            self.gradients.resize(length, Lanes::ZERO);
            self.matrices.push((tables.k, tables.method.nodes().clone(), truncation(&tables.method, &self.gauss)));
        }
        self.matrices.swap(0, position);

        self.pull.clear();
        if let Some(pattern) = system.constraints().filter(|_| attempt.is_full).map(|it| it.pattern.clone()) {
            self.stages.iter_mut().zip(&from.y).for_each(|(lanes, &entry)| *lanes = Lanes::splat(entry));
            let entries = &mut self.filtered[..pattern.len()];
            system.code.conserved_gradients(&pattern, &Lanes::splat(from.time.high), &self.stages, entries);
            // A step that a guard has cut very short must not pull hard.
            let time = larger(h.abs(), from.last.h.abs()).copysign(h);
            self.pull.extend((0..pattern.rows()).map(|row| entries[pattern.value(row)].0[0] / time));
        }
        Ok(())
    }

    /// Sets `field` to its values along a path that guesses the step.
    pub(super) fn guess(&mut self, path: &Path, system: &mut System, amendments: Amendments) {
        for (sampler, field) in self.samplers.iter_mut().zip(self.field.chunks_exact_mut(self.stages.len())) {
            let times = sampler.sample(system.form, path, &mut self.stages);
            system.amended_field(amendments, Blocks::one(&times, &self.stages, field));
        }
    }

    /// Sets `field` from the stages on the k nodes, which `space` has, and from their coefficients γ.
    #[inline(always)]
    pub(super) fn evaluate<S: Simd>(&mut self, cpu: Cpu<S>, attempt: &Attempt, gamma: Input, space: &mut Workspace) {
        let Attempt { from, h, tables, .. } = *attempt;
        let rows = self.stages.len();
        let gradient_rows = self.filtered.len();
        for (block, gradients) in self.gradients.chunks_exact_mut(gradient_rows).take(tables.blocks).enumerate() {
            space.system.gradients(&space.times[block], &space.arrays.stages[block * rows..][..rows], gradients);
        }
        space.work.count(tables.node_count, 1);
        let gradients = Input::new(&self.gradients, tables.blocks, gradient_rows);
        for (block, field) in self.field.chunks_exact_mut(rows).enumerate() {
            for (row, filtered) in self.filtered.iter_mut().enumerate() {
                self.matrices[0].2.unbiased(cpu, block, gradients, row).store(filtered);
            }
            if space.system.traits.is_poisson {
                attempt.place_stages(cpu, &self.gauss, block, gamma, &mut self.stages);
            }
            let times =
                Lanes(self.gauss.nodes[block].high.0.map(|node| from.time.high + node.mul_add(h, from.time.low)));
            space.system.combine(&times, &self.stages, &self.filtered, &self.pull, field);
            attempt.amendments.apply(field);
        }
    }

    /// Sets the forces to ∇H on the k nodes, times B at the start. B∇H may be far smoother than ∇H, which the nodes have
    /// to integrate.
    pub(super) fn freeze_structure(&mut self, attempt: &Attempt, space: &mut Workspace) {
        let rows = self.stages.len();
        self.stages.iter_mut().zip(&attempt.from.y).for_each(|(lanes, &entry)| *lanes = Lanes::splat(entry));
        let blocks = self.gradients.chunks_exact(self.filtered.len()).zip(space.arrays.forces.chunks_exact_mut(rows));
        for (gradients, forces) in blocks.take(attempt.tables.blocks) {
            space.system.combine(&Lanes::splat(attempt.from.time.high), &self.stages, gradients, &[], forces);
        }
    }
}
