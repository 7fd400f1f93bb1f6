//! The product of the field's Jacobian with vectors, at the stages of a step. A block has the field's rows twice:
//! first the stages, and then the vectors. The products go to the second half of the output.

use super::structure::{Entry, Structure, entries_of};
use super::{Blocks, Changes, Compiled, ParamChange, Routine, Scratch, System, TangentCode};
use crate::numeric::simd::{LANES, Lanes};
use std::sync::Arc;

pub(crate) enum Linearisation {
    Routines(Box<ByRoutines>),
    /// For a model without variational routines: its Jacobian at each stage.
    Jacobians(Vec<Vec<Entry>>),
}

pub(crate) struct ByRoutines {
    changes: Changes,
    /// What the data of `changes` was computed from: the model as actions have left it, and the variations of the params.
    prepared: Option<(Option<Arc<Compiled>>, Vec<ParamChange>)>,
    structure: Option<Structure>,
    gradient: Vec<Lanes>,
    scratch: Scratch,
    /// A Poisson system with its present params, and memory for the input of its B.
    poisson: Option<(Compiled, Vec<Lanes>)>,
    /// A block of the variation of the outer field, if the model has one.
    outer: Vec<Lanes>,
}

/// Whether a tangent moves any param.
pub(crate) fn moves_params(params: &[ParamChange]) -> bool {
    params.iter().any(|param| param.1 != 0.0)
}

impl ByRoutines {
    /// Brings the data up to date. If `params` is `None`, the variations of the params do not matter to the caller.
    #[inline]
    fn prepare(&mut self, system: &System, params: Option<&[ParamChange]>) {
        let is_ready = self.prepared.as_ref().is_some_and(|(changed, known)| {
            changed.as_ref().map(Arc::as_ptr) == system.code.changed().map(Arc::as_ptr)
                && params.is_none_or(|params| params == known)
        });
        if let Some(model) = system.code.current().filter(|_| !is_ready) {
            let params = params.unwrap_or_default();
            self.changes.prepare(model, params);
            self.poisson.iter_mut().for_each(|poisson| poisson.0.clone_from(model));
            self.prepared = Some((system.code.changed().cloned(), params.to_vec()));
        }
    }

    /// Replaces δ∇H with J·δ∇H, if the model has a constant structure J.
    fn apply_structure(&mut self, blocks: Blocks) {
        let Some(structure) = &self.structure else { return };
        let rows = blocks.rows / 2;
        blocks.for_each(|t, _, out| {
            self.gradient.copy_from_slice(&out[rows..]);
            structure.times(Blocks::one(t, &self.gradient, &mut out[rows..]));
        });
    }

    /// Replaces δ∇H with B·δ∇H in a Poisson system, or with B·δ∇H + δB·∇H if it `varies_b`.
    fn apply_poisson(&mut self, blocks: Blocks, varies_b: bool) {
        let Some((model, input)) = &mut self.poisson else { return };
        let rows = blocks.rows / 2;
        blocks.for_each(|t, y, out| {
            input[..rows].copy_from_slice(&y[..rows]);
            let (code, routine) = if varies_b {
                model.run(Routine::Gradient, Blocks::one(t, &y[..rows], &mut input[rows..2 * rows]), &mut self.scratch);
                input[2 * rows..3 * rows].copy_from_slice(&y[rows..]);
                input[3 * rows..].copy_from_slice(&out[rows..]);
                (&self.changes.doubled, Routine::StructureVariation)
            } else {
                input[rows..2 * rows].copy_from_slice(&out[rows..]);
                (&*model, Routine::Structure)
            };
            code.run(routine, Blocks::one(t, input, &mut out[rows..]), &mut self.scratch);
        });
    }

    /// Adds the variation of the outer field that this `routine` gives.
    fn add_outer(&mut self, routine: Routine, blocks: Blocks) {
        let rows = blocks.rows / 2;
        blocks.for_each(|t, y, out| {
            self.changes.doubled.run(routine, Blocks::one(t, y, &mut self.outer), &mut self.scratch);
            Lanes::add_to(&mut out[rows..], &self.outer[rows..]);
        });
    }

    /// Adds δJ·∇H, for a constant J that depends on params.
    fn add_change_of_structure(&mut self, model: &Compiled, blocks: Blocks) {
        let rows = blocks.rows / 2;
        let Some(offset) = model.description().structure.filter(|_| !model.has(Routine::Field)) else {
            return;
        };
        let order = rows - model.description().further;
        let matrix = self.changes.of_data(offset, order * order);
        blocks.for_each(|t, y, out| {
            model.run(Routine::Gradient, Blocks::one(t, &y[..rows], &mut self.gradient), &mut self.scratch);
            for (sum, row) in out[rows..].iter_mut().zip(matrix.chunks_exact(order)) {
                for (entry, slope) in row.iter().zip(&self.gradient).filter(|term| *term.0 != 0.0) {
                    *sum = Lanes::from_fn(|lane| sum.0[lane] + entry * slope.0[lane]);
                }
            }
        });
    }
}

impl Linearisation {
    pub(crate) fn new(system: &System, code: Option<TangentCode>) -> Self {
        let Some((model, code)) = system.code.initial().zip(code) else { return Self::Jacobians(Vec::new()) };
        let structure = model.structure().map(|matrix| Structure::new(matrix.nrows(), entries_of(&matrix)));
        Self::Routines(Box::new(ByRoutines {
            changes: Changes::new(&code, model),
            prepared: None,
            gradient: vec![Lanes::ZERO; if structure.is_some() { model.dimension() } else { 0 }],
            structure,
            scratch: Scratch::default(),
            outer: vec![Lanes::ZERO; if system.traits.is_open { 2 * model.dimension() } else { 0 }],
            poisson: system.traits.is_poisson.then(|| (model.clone(), vec![Lanes::ZERO; 4 * model.dimension()])),
        }))
    }

    /// The variational code of the start, the events and the switches, for a tangent with these variations of the params.
    pub(crate) fn changes(&mut self, system: &System, params: &[ParamChange]) -> Option<&Changes> {
        let Self::Routines(own) = self else { return None };
        own.prepare(system, Some(if moves_params(params) { params } else { &[] }));
        Some(&own.changes)
    }

    /// Prepares for products at the stages of a step of length `h`.
    pub(crate) fn move_to(&mut self, system: &System, blocks: Blocks, h: f64) {
        match self {
            Self::Routines(own) => own.prepare(system, None),
            Self::Jacobians(jacobians) => {
                jacobians.clear();
                let mut state = vec![0.0; system.form.dimension()];
                blocks.for_each(|t, stages, _| {
                    for lane in 0..LANES {
                        state.iter_mut().zip(&stages[..stages.len() / 2]).for_each(|(entry, it)| *entry = it.0[lane]);
                        jacobians.push(system.jacobian(t.0[lane], &state, h));
                    }
                });
            }
        }
    }

    /// Writes (∂f/∂y)·δy at each stage.
    #[inline(always)]
    pub(crate) fn times(&mut self, blocks: Blocks) {
        match self {
            Self::Routines(own) => {
                let code = &own.changes.doubled;
                code.run(Routine::StateVariation, Blocks { forces: &mut *blocks.forces, ..blocks }, &mut own.scratch);
                if own.poisson.is_some() || own.structure.is_some() {
                    own.apply_poisson(Blocks { forces: &mut *blocks.forces, ..blocks }, true);
                    own.apply_structure(Blocks { forces: &mut *blocks.forces, ..blocks });
                }
                if !own.outer.is_empty() {
                    own.add_outer(Routine::OuterStateVariation, blocks);
                }
            }
            Self::Jacobians(jacobians) => apply_jacobians(jacobians, blocks),
        }
    }

    /// Prepares for a tangent that varies no param. That matters only for a Poisson system, where `times` includes the
    /// variation of B with the params.
    pub(crate) fn hold_params(&mut self, system: &System) {
        if let (Self::Routines(own), true) = (self, system.traits.is_poisson) {
            own.prepare(system, Some(&[]));
        }
    }

    /// Writes (∂f/∂θ)·δθ for the variations `params`, in the rows that `times` writes.
    pub(crate) fn by_params(&mut self, system: &System, params: &[ParamChange], blocks: Blocks) {
        let (Self::Routines(own), Some(model)) = (self, system.code.current()) else { return };
        own.prepare(system, Some(params));
        Blocks { forces: &mut *blocks.forces, ..blocks }.for_each(|_, y, out| out[y.len() / 2..].fill(Lanes::ZERO));
        let code = &own.changes.doubled;
        if code.has(Routine::ParamVariation) {
            code.run(Routine::ParamVariation, Blocks { forces: &mut *blocks.forces, ..blocks }, &mut own.scratch);
        }
        own.apply_structure(Blocks { forces: &mut *blocks.forces, ..blocks });
        own.apply_poisson(Blocks { forces: &mut *blocks.forces, ..blocks }, false);
        if !own.outer.is_empty() {
            own.add_outer(Routine::OuterParamVariation, Blocks { forces: &mut *blocks.forces, ..blocks });
        }
        own.add_change_of_structure(model, blocks);
    }

    /// The variations of the inverse masses along the tangent that `by_params` has last seen.
    pub(crate) fn of_inverse_masses(&self) -> &[f64] {
        let Self::Routines(own) = self else { return &[] };
        let model = own.changes.doubled.description();
        model.inverse_masses.map_or(&[], |offset| own.changes.of_data(offset, model.variables.entries() / 2))
    }
}

/// Multiplies each node's tangent by the entries of its Jacobian.
fn apply_jacobians(jacobians: &[Vec<Entry>], blocks: Blocks) {
    let rows = blocks.rows / 2;
    let mut jacobians = jacobians.iter();
    blocks.for_each(|_, input, out| {
        out[rows..].fill(Lanes::ZERO);
        for (lane, entries) in (0..LANES).zip(&mut jacobians) {
            for &(row, column, value) in entries {
                out[rows + row].0[lane] += value * input[rows + column].0[lane];
            }
        }
    });
}
