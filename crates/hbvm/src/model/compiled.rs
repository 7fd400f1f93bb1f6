//! A compiled model: its description, its routines from any back end, and the values of its params.

use super::constraints::{Constraints, Coupling};
use super::{ArgumentKind, Blocks, Call, Description, Effect, EventRule, List, Pattern, Routine, Routines, Scratch};
use crate::Error;
use crate::numeric::simd::{Lanes, Lease};
use nalgebra::DMatrix;
use std::sync::{Arc, OnceLock};

/// The description, and what is derived from it when it is first needed. None of it depends on the params.
#[derive(Default)]
struct Shared {
    description: Description,
    /// They let the code find the stores of the description.
    _leases: Vec<Lease>,
    observed: OnceLock<Vec<String>>,
    events: OnceLock<Vec<EventRule>>,
    pattern: OnceLock<Arc<Pattern>>,
    coupling: OnceLock<Option<Arc<Coupling>>>,
}

/// What a generated type wraps. Its clones share the code, and have their own params.
#[derive(Clone)]
pub struct Compiled {
    shared: Arc<Shared>,
    pub(super) routines: Arc<Routines>,
    /// Consts, params and what is derived from them.
    pub(super) data: Vec<f64>,
    /// For each entry of the data, whether it is a param that has been set, and so no longer follows its default.
    pub(super) given: Vec<bool>,
}

impl std::fmt::Debug for Compiled {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_map().entries(self.description().params.names().zip(self.params()).take(20)).finish()
    }
}

impl Compiled {
    /// The model with its params at their defaults.
    pub fn from_parts(description: Description, routines: Routines) -> Self {
        let data = vec![0.0; description.data_len];
        let given = vec![false; description.data_len];
        let shared = Arc::new(Shared {
            _leases: description.stores.iter().map(Lease::new).collect(),
            description,
            ..Shared::default()
        });
        let mut compiled = Self { shared, routines: Arc::new(routines), data, given };
        compiled.set(&[]);
        compiled
    }

    /// A model with this description but other routines, whose data is yet to be filled.
    pub(super) fn with_routines(&self, routines: Arc<Routines>, data_len: usize) -> Self {
        Self { shared: self.shared.clone(), routines, data: vec![0.0; data_len], given: vec![false; data_len] }
    }

    /// What the compiler says about the model.
    pub fn description(&self) -> &Description {
        &self.shared.description
    }

    /// The name of each observed value.
    pub fn observed(&self) -> &[String] {
        self.shared.observed.get_or_init(|| self.description().observed.names().collect())
    }

    pub(super) fn events(&self) -> &[EventRule] {
        self.shared.events.get_or_init(|| super::events::expand(&self.description().events))
    }

    pub(super) fn has(&self, routine: Routine) -> bool {
        self.routines.get(routine).is_some()
    }

    /// Evaluates a routine that the model has.
    #[inline]
    pub(super) fn run(&self, routine: Routine, blocks: Blocks, scratch: &mut Scratch) {
        self.routines.code(routine).run(&mut Call { data: &self.data, blocks, list: None, scratch });
    }

    /// Calls `visit` with the position, the kind and the lanes of each value that a routine lists. A model has no
    /// routine for a list that would be empty.
    #[inline]
    pub(super) fn list(
        &self,
        routine: Routine,
        t: &Lanes,
        y: &[Lanes],
        visit: &mut dyn FnMut(usize, ArgumentKind, &Lanes),
        scratch: &mut Scratch,
    ) {
        if let Some(code) = self.routines.get(routine) {
            let blocks = Blocks::one(t, y, &mut []);
            code.run(&mut Call { data: &self.data, blocks, list: Some(&mut List::new(visit)), scratch });
        }
    }

    /// The routine with which an evaluation of the field begins.
    #[inline]
    pub(super) fn leading_routine(&self) -> Routine {
        let candidates = [Routine::PotentialForce, Routine::Forces, Routine::Field];
        candidates.into_iter().find(|&routine| self.has(routine)).unwrap_or(Routine::Gradient)
    }

    /// The `length` entries of the data from `offset` on.
    pub fn values(&self, offset: usize, length: usize) -> &[f64] {
        &self.data[offset..offset + length]
    }

    /// The entries of all params.
    pub fn params(&self) -> impl Iterator<Item = f64> {
        self.description().params.positions().map(|position| self.data[position])
    }

    /// The value that the `run` statement gives `key`.
    pub fn run_setting(&self, key: &str) -> Option<f64> {
        self.description().run_slots.iter().find(|slot| slot.0 == key).map(|slot| self.data[slot.1])
    }

    /// Sets params by their positions in the data, and recomputes what depends on them.
    pub fn set(&mut self, params: &[(usize, f64)]) {
        for &(position, value) in params {
            (self.data[position], self.given[position]) = (value, true);
        }
        self.routines.scalar.prepare(&mut self.data, &self.given);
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
        self.description().variables.entries()
    }

    pub(super) fn inverse_masses(&self) -> Option<&[f64]> {
        self.description().inverse_masses.map(|offset| self.values(offset, self.dimension() / 2))
    }

    /// See [`Hamiltonian::structure`](crate::Hamiltonian::structure).
    pub fn structure(&self) -> Option<DMatrix<f64>> {
        let n = self.dimension();
        let own = n - self.description().further;
        let matrix =
            self.description().structure.map(|at| DMatrix::from_row_slice(own, own, self.values(at, own * own)));
        matrix.map(|matrix| matrix.resize(n, n, 0.0))
    }

    /// The sparsity pattern of the gradients of the constraints or the invariants, if the model has any.
    pub(super) fn pattern(&self) -> Option<Arc<Pattern>> {
        let Description { constraints, conserved, pattern, .. } = self.description();
        let procedure = (*pattern)?;
        let rows = if conserved.entries() > 0 { conserved.entries() + 1 } else { 2 * constraints.entries() };
        let listed = || self.perform(procedure, &[], 0.0, &vec![0.0; self.dimension()]);
        Some(
            self.shared
                .pattern
                .get_or_init(|| Pattern::new(self.description().pairs(), self.dimension(), rows, listed()).into())
                .clone(),
        )
    }

    pub(super) fn constraints(&self) -> Result<Option<Constraints>, Error> {
        let has_constraints = self.description().constraints.entries() > 0;
        let Some(pattern) = self.pattern().filter(|_| has_constraints) else { return Ok(None) };
        match self.shared.coupling.get_or_init(|| Coupling::new(&pattern).map(Arc::new)) {
            Some(coupling) => Ok(Some(Constraints::new(pattern, coupling.clone()))),
            None => Error::setting(
                "constraint",
                "so many constraints share coordinates that their multipliers would take too long; use fewer, or coordinates in which some hold by themselves",
            ),
        }
    }

    /// The values that a procedure gives for the member of a family with these `indices`, each after its effect and
    /// its position.
    pub(crate) fn perform(&self, procedure: usize, indices: &[i64], t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        let mut effects = Vec::new();
        let note = &mut |effect: usize, position, value| effects.push((Effect::ALL[effect], position, value));
        self.routines.scalar.perform(procedure, indices, &self.data, t, y, note);
        effects
    }

    /// The params that have been set, each with its index among the entries of all params.
    pub(crate) fn given_params(&self) -> impl Iterator<Item = (usize, f64)> {
        let positions = self.description().params.positions().enumerate();
        positions.filter(|&(_, position)| self.given[position]).map(|(number, position)| (number, self.data[position]))
    }

    /// Evaluates the leading routine, and then the velocities if that gives only the forces.
    pub(super) fn all_turns(&self, blocks: Blocks, scratch: &mut Scratch) {
        let leading = self.leading_routine();
        self.run(leading, Blocks { forces: &mut *blocks.forces, ..blocks }, scratch);
        if leading == Routine::Forces {
            self.run(Routine::Velocities, blocks, scratch);
        }
    }

    /// Writes all `entries` of the `pattern`, at eight times and states.
    pub(super) fn conserved_gradients(
        &self,
        pattern: &Pattern,
        t: &Lanes,
        y: &[Lanes],
        entries: &mut [Lanes],
        scratch: &mut Scratch,
    ) {
        entries.fill(Lanes::ZERO);
        let add = &mut |position: usize, _, value: &Lanes| {
            if let Some(entry) = pattern.destination(position) {
                entries[entry] = Lanes::from_fn(|lane| entries[entry].0[lane] + value.0[lane]);
            }
        };
        self.list(Routine::ConservedGradients, t, y, add, scratch);
    }
}
