//! A compiled model: its description, its routines from any back end, and the values of its params.

use super::constraints::{Constraints, Coupling};
use super::hamiltonian::{differenced_jacobian, poisson_jacobian, times_structure};
use super::{Description, List, Pattern, Subject};
use crate::Error;
use crate::numeric::simd::{LANES, Lanes};
use nalgebra::DMatrix;
use std::sync::Arc;

/// The routines that work on one block of lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// H, then the observed values.
    Measure,
    /// The functions of the events.
    Events,
    /// B(y)·w of a Poisson system, from the state and then w.
    Structure,
}

/// What a value that a procedure gives is for. Generated code numbers them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Variable,
    Param,
    /// 0 if the event does not count.
    Condition,
    /// Where the search for a variable's start begins, and what must then be 0.
    Guess,
    Residual,
    /// The column of an entry of a gradient, whose row is the position.
    Slope,
}

/// Takes the row, the column and the value of each entry of a list.
pub type Entries<'a> = &'a mut dyn FnMut(usize, usize, f64);

/// Blocks of eight times, each with all the rows of the field's input and of its output.
pub struct Blocks<'a> {
    /// One for each block.
    pub times: &'a [Lanes],
    /// The length of a block in `states` and in `forces`.
    pub rows: usize,
    /// The input.
    pub states: &'a [Lanes],
    /// The output.
    pub forces: &'a mut [Lanes],
}

impl<'a> Blocks<'a> {
    #[inline(always)]
    pub(crate) fn one(t: &'a Lanes, states: &'a [Lanes], forces: &'a mut [Lanes]) -> Self {
        Self { times: std::slice::from_ref(t), rows: forces.len(), states, forces }
    }

    /// Shows `visit` the time, the input and the output of each block.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(&Lanes, &[Lanes], &mut [Lanes])) {
        let Self { times, rows, states, forces } = self;
        for (block, t) in times.iter().enumerate() {
            visit(t, &states[block * rows..][..rows], &mut forces[block * rows..][..rows]);
        }
    }
}

/// Memory that a routine may use as it likes. It grows on the first call.
#[derive(Default)]
pub struct Scratch {
    lanes: Vec<Lanes>,
    integers: Vec<i64>,
    /// What the forces leave for the velocities, block by block.
    kept: Vec<Lanes>,
}

impl Scratch {
    /// This number of the lanes that last from one turn of the field to the next, if there are as many.
    #[inline(always)]
    pub fn kept(&mut self, count: usize) -> Option<&mut [Lanes]> {
        self.kept.get_mut(..count)
    }

    /// At least so many lanes and integers.
    #[inline(always)]
    pub fn take(&mut self, lanes: usize, integers: usize) -> (&mut [Lanes], &mut [i64]) {
        let (lanes, integers, _) = self.take_with_kept(lanes, integers, 0);
        (lanes, integers)
    }

    /// The same, and so many lanes that last from one turn of the field to the next.
    #[inline(always)]
    pub fn take_with_kept(
        &mut self,
        lanes: usize,
        integers: usize,
        kept: usize,
    ) -> (&mut [Lanes], &mut [i64], &mut [Lanes]) {
        if self.lanes.len() < lanes || self.integers.len() < integers || self.kept.len() < kept {
            self.grow(lanes, integers, kept);
        }
        (&mut self.lanes, &mut self.integers, &mut self.kept)
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, lanes: usize, integers: usize, kept: usize) {
        self.kept.resize(kept.max(self.kept.len()), Lanes::ZERO);
        self.lanes.resize(lanes.max(self.lanes.len()), Lanes::ZERO);
        self.integers.resize(integers.max(self.integers.len()), 0);
    }
}

/// The code of a model, from one back end.
pub trait Routines: Send + Sync {
    /// Fills the data, apart from the params that are `given`.
    fn prepare(&self, data: &mut [f64], given: &[bool]);
    /// Writes the start over zeros.
    fn start(&self, data: &[f64], out: &mut [f64]);
    /// J∇H; but −∇V from the coordinates if there are inverse masses, only the forces if the model takes
    /// turns, and ∇H if it has a structure that it does not apply, or is a Poisson system.
    fn forces(&self, data: &[f64], blocks: Blocks, scratch: &mut Scratch);
    /// The other half of the field of a model that takes turns, at the positions that `forces` has last seen.
    fn velocities(&self, _data: &[f64], _: Blocks, _: &mut Scratch) {}
    /// ∇H of a model that applies its structure. Among the routines of tangents, the change that the params bring.
    fn gradient(&self, _data: &[f64], _t: &Lanes, _y: &[Lanes], _out: &mut [Lanes], _: &mut Scratch) {}
    /// Does a task for eight times and states at once.
    fn evaluate(&self, task: Task, data: &[f64], t: &Lanes, y: &[Lanes], out: &mut [Lanes], scratch: &mut Scratch);
    /// Lists the arguments of the functions in H or in the events, for eight times and states at once.
    /// Code from release 190e935 has no such lists.
    fn list(&self, _: Subject, _data: &[f64], _t: &Lanes, _y: &[Lanes], _: &mut List, _: &mut Scratch) {}
    /// About how many entries `hessian` lists; `None` if the model has no formulas for it.
    fn hessian_entries(&self) -> Option<f64>;
    /// Lists the entries of ∇²V if there are inverse masses, else of ∇²H. Those in one place add up.
    fn hessian(&self, data: &[f64], t: f64, y: &[f64], entry: Entries);
    /// Lists the effects of a procedure: what each value is for, its position, and the value.
    fn perform(&self, _procedure: usize, _indices: &[i64], _data: &[f64], _t: f64, _y: &[f64], _: Entries) {}
}

/// What a generated type wraps. Its clones share the code.
#[derive(Clone)]
pub struct Compiled {
    description: Arc<Description>,
    pub(super) routines: Arc<dyn Routines>,
    pub(super) data: Vec<f64>,
    pub(super) given: Vec<bool>,
}

impl std::fmt::Debug for Compiled {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_map().entries(self.description.params.names().zip(self.params()).take(20)).finish()
    }
}

impl Compiled {
    /// The model with its params at their defaults.
    pub fn new(description: Description, routines: impl Routines + 'static) -> Self {
        let data = vec![0.0; description.data_len];
        let given = vec![false; description.data_len];
        let mut compiled = Self { description: Arc::new(description), routines: Arc::new(routines), data, given };
        compiled.set(&[]);
        compiled
    }

    /// The same description with other routines, whose data of this length is yet to be filled.
    pub(super) fn with_routines(&self, routines: Arc<dyn Routines>, data_len: usize) -> Self {
        Self {
            description: self.description.clone(),
            routines,
            data: vec![0.0; data_len],
            given: vec![false; data_len],
        }
    }

    /// What the compiler says about the model.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// A range of the data.
    pub fn values(&self, offset: usize, length: usize) -> &[f64] {
        &self.data[offset..offset + length]
    }

    /// The entries of all params.
    pub fn params(&self) -> impl Iterator<Item = f64> {
        self.description.params.positions().map(|position| self.data[position])
    }

    /// The value that the `run` statement gives `key`.
    pub fn run_setting(&self, key: &str) -> Option<f64> {
        self.description.run_slots.iter().find(|slot| slot.0 == key).map(|slot| self.data[slot.1])
    }

    /// Sets params by their positions in the data, and computes again what depends on them.
    pub fn set(&mut self, params: &[(usize, f64)]) {
        for &(position, value) in params {
            (self.data[position], self.given[position]) = (value, true);
        }
        self.routines.prepare(&mut self.data, &self.given);
    }

    /// Sets all entries of an array param.
    pub fn set_array(&mut self, offset: usize, length: usize, values: &[f64]) -> Result<(), Error> {
        if values.len() != length {
            return Error::setting("param", format!("the param has {length} entries, but {} are given", values.len()));
        }
        self.set(&(offset..).zip(values.iter().copied()).collect::<Vec<_>>());
        Ok(())
    }

    /// See [`Hamiltonian::dimension`](crate::Hamiltonian::dimension).
    pub fn dimension(&self) -> usize {
        self.description.variables.len()
    }

    pub(super) fn inverse_masses(&self) -> Option<&[f64]> {
        self.description.inverse_masses.map(|offset| self.values(offset, self.dimension() / 2))
    }

    /// See [`Hamiltonian::structure`](crate::Hamiltonian::structure).
    pub fn structure(&self) -> Option<DMatrix<f64>> {
        let n = self.dimension();
        self.description.structure.map(|offset| DMatrix::from_row_slice(n, n, self.values(offset, n * n)))
    }

    /// See [`Hamiltonian::structure_at`](crate::Hamiltonian::structure_at).
    pub fn structure_at(&self, t: f64, y: &[f64]) -> Option<DMatrix<f64>> {
        if !self.description.is_poisson {
            return self.structure();
        }
        let n = self.dimension();
        let mut matrix = DMatrix::zeros(n, n);
        let mut columns = vec![Lanes::ZERO; n];
        for first in (0..n).step_by(LANES) {
            let units = (0..n).map(|row| Lanes::from_fn(|lane| f64::from(row == first + lane)));
            let input: Vec<_> = Lanes::splat_each(y).into_iter().chain(units).collect();
            self.routines.evaluate(
                Task::Structure,
                &self.data,
                &Lanes::splat(t),
                &input,
                &mut columns,
                &mut Scratch::default(),
            );
            for (row, column) in (0..n).flat_map(|row| (first..n.min(first + LANES)).map(move |column| (row, column))) {
                matrix[(row, column)] = columns[row].0[column - first];
            }
        }
        Some(matrix)
    }

    /// That of the gradients of the constraints or the invariants, if the model has any.
    pub(super) fn pattern(&self) -> Option<Arc<Pattern>> {
        let Description { constraints, conserved, gradients, .. } = &*self.description;
        let rows = if conserved.len() > 0 { conserved.len() + 1 } else { 2 * constraints.len() };
        let procedure = self.description.pattern?;
        Some(gradients.get_or_init(|| Pattern::new(self, procedure, rows).into()).clone())
    }

    pub(super) fn constraints(&self) -> Result<Option<Constraints>, Error> {
        let Some(pattern) = self.pattern().filter(|_| self.description.constraints.len() > 0) else { return Ok(None) };
        match self.description.coupling.get_or_init(|| Coupling::new(&pattern, self.dimension() / 2).map(Arc::new)) {
            Some(coupling) => Ok(Some(Constraints::new(pattern, coupling.clone()))),
            None => Error::setting(
                "constraint",
                "so many constraints share coordinates that their multipliers would take too long; use fewer, or coordinates in which some hold by themselves",
            ),
        }
    }

    /// The values that a procedure gives for these indices, each with what it is for and its position.
    pub(crate) fn perform(&self, procedure: usize, indices: &[i64], t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        const EFFECTS: [Effect; 6] =
            [Effect::Variable, Effect::Param, Effect::Condition, Effect::Guess, Effect::Residual, Effect::Slope];
        let mut effects = Vec::new();
        let note = &mut |effect: usize, position, value| effects.push((EFFECTS[effect], position, value));
        self.routines.perform(procedure, indices, &self.data, t, y, note);
        effects
    }

    /// The params that have been set, each with its number among all params.
    pub(crate) fn given_params(&self) -> impl Iterator<Item = (usize, f64)> {
        let positions = self.description.params.positions().enumerate();
        positions.filter(|&(_, position)| self.given[position]).map(|(number, position)| (number, self.data[position]))
    }

    /// All that the routines of the field give.
    pub(super) fn all_turns(&self, blocks: Blocks, scratch: &mut Scratch) {
        self.routines.forces(&self.data, Blocks { forces: &mut *blocks.forces, ..blocks }, scratch);
        if self.description.takes_turns {
            self.routines.velocities(&self.data, blocks, scratch);
        }
    }

    /// See [`Hamiltonian::energy`](crate::Hamiltonian::energy).
    pub fn energy(&self, t: f64, y: &[f64]) -> f64 {
        let mut out = vec![Lanes::ZERO; 1 + self.description.observed.len()];
        self.routines.evaluate(
            Task::Measure,
            &self.data,
            &Lanes::splat(t),
            &Lanes::splat_each(y),
            &mut out,
            &mut Scratch::default(),
        );
        out[0].0[0]
    }

    /// See [`Hamiltonian::gradient`](crate::Hamiltonian::gradient).
    pub fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        let n = self.dimension();
        let half = self.dimension() / 2;
        let driven = if self.description.inverse_masses.is_some() { half } else { n };
        let times = Lanes::splat(t);
        let states = Lanes::splat_each(&y[..driven]);
        let mut forces = vec![Lanes::ZERO; driven];
        let scratch = &mut Scratch::default();
        match self.description.applies_structure {
            true => self.routines.gradient(&self.data, &times, &states, &mut forces, scratch),
            false => self.all_turns(Blocks::one(&times, &states, &mut forces), scratch),
        }
        let mut field: Vec<f64> = forces.iter().map(|lanes| lanes.0[0]).collect();
        if self.description.structure.is_none() && !self.description.is_poisson {
            // Undo J: the force goes first, with its sign changed, and the velocity second.
            field.rotate_left(driven - half);
            field[..half].iter_mut().for_each(|force| *force = 0.0 - *force);
            field.extend(self.inverse_masses().unwrap_or_default().iter().zip(&y[half..]).map(|(m, p)| m * p));
        }
        gradient.copy_from_slice(&field);
    }

    /// See [`Hamiltonian::jacobian`](crate::Hamiltonian::jacobian).
    pub fn jacobian(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
        if self.description.is_poisson {
            return poisson_jacobian(y, |y| self.structure_at(t, y), |y, gradient| self.gradient(t, y, gradient));
        }
        if self.routines.hessian_entries().is_none() {
            return times_structure(
                self.structure(),
                differenced_jacobian(y, |y, gradient| self.gradient(t, y, gradient)),
            );
        }
        let n = self.dimension();
        let mut hessian = DMatrix::zeros(n, n);
        self.routines.hessian(&self.data, t, y, &mut |row, column, value| hessian[(row, column)] += value);
        for (i, &inverse_mass) in (n / 2..).zip(self.inverse_masses().unwrap_or_default()) {
            hessian[(i, i)] = inverse_mass;
        }
        times_structure(self.structure(), hessian)
    }
}
