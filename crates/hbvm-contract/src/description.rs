//! What the compiler tells the runtime about a model, beside its routines.

use crate::{Direction, Event, Layout, Nodes, Solver, Stage, Store};

/// The model's `method` statement, and the `steps` and the `digits` of its `run` statement.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "the fields are the keys of those statements")]
pub struct Defaults {
    pub s: Option<usize>,
    pub k: Option<usize>,
    pub nodes: Option<Nodes>,
    pub solver: Solver,
    pub steps: Option<u64>,
    pub has_32_digits: bool,
}

/// A model without its code. Generated code starts from the default and sets what differs, so the default of a new
/// field must be true of the modules that were written before it.
#[derive(Clone, Debug, Default)]
pub struct Description {
    /// The arrays of the state.
    pub variables: Layout,
    /// Runs of consecutive variables that share a physical unit: the length of each, and the number of its unit.
    /// Empty if all coordinates share one unit, and all momenta another.
    pub units: Vec<(usize, usize)>,
    /// The params, within the data.
    pub params: Layout,
    /// The length of the data.
    pub data_len: usize,
    /// The highest degree of H, the constraints and their rates, and one above that of the outer field, if all are
    /// polynomials in the state.
    pub degree: Option<u32>,
    /// Whether H, the structure, a constraint or the outer field uses `t`.
    pub depends_on_time: bool,
    /// Whether an event with an action uses `t`.
    pub has_timed_actions: bool,
    /// Whether any of those has a piecewise function of the state or the time.
    pub has_kinks: bool,
    /// Whether the arguments of the model's functions are known, so that a model without a routine that lists them
    /// has none. It is false for modules of the first release.
    pub lists_arguments: bool,
    /// Whether the model gives any variable a start.
    pub has_start: bool,
    /// The position of the mᵢ in the data, if H = Σ mᵢpᵢ²/2 + V(q, t).
    pub inverse_masses: Option<usize>,
    /// Whether H = pᵀMp/2 + V(q, t), with a constant M that is not diagonal.
    pub has_constant_mass: bool,
    /// The position of J in the data, where it is stored by rows, if it is constant but not the canonical one.
    pub structure: Option<usize>,
    /// Whether the structure is a function B(t, y).
    pub is_poisson: bool,
    /// Whether `bracket` gives that function. The routine of the Hessian then takes y and ∇H, and also lists the Jacobian of
    /// B(y)·w by y and w.
    pub has_brackets: bool,
    /// The names of the tables.
    pub tables: Vec<String>,
    /// The numbers that the code of the tables reads.
    pub stores: Vec<Store>,
    /// Of the numbers that files and tables have given, if there are any.
    pub checksum: Option<u64>,
    /// The observed values, which follow H in the output of [`Routine::Measure`](crate::Routine::Measure).
    pub observed: Layout,
    /// The constraints. Their multipliers are the last observed values, and the runtime fills them in.
    pub constraints: Layout,
    /// The invariants of `conserve`, within the observed values.
    pub conserved: Layout,
    /// The procedure that gives the row and the column of each number that
    /// [`Routine::ConservedGradients`](crate::Routine::ConservedGradients) lists.
    pub pattern: Option<usize>,
    /// The velocities of a Lagrangian. In the state that a procedure sees, they follow y, t, δy and δt.
    pub velocities: Layout,
    /// The procedure that gives the momenta from the velocities. The next procedure is its inverse.
    pub to_momenta: Option<usize>,
    /// Whether the mass matrix of a Lagrangian is diagonal.
    pub has_diagonal_mass: bool,
    /// Whether the mass matrix of a Lagrangian is neither diagonal nor constant.
    pub has_varying_mass: bool,
    /// The number of further variables, which `rate` declares. They are the last of the state.
    pub further: usize,
    /// Whether the model has a `force` or a `rate`, so that y′ = J∇H + g with an *outer field* g.
    pub is_open: bool,
    /// Whether it has only rates. H is then 0.
    pub lacks_energy: bool,
    /// The place of the work among the observed values. The runtime fills it in.
    pub work: Option<usize>,
    /// The number of values that [`Routine::Integrands`](crate::Routine::Integrands) writes.
    pub integrals: usize,
    /// Whether a formula uses a multiplier. They then follow the state in the input of the events and the integrands.
    pub uses_multipliers: bool,
    /// The events, in the order of their slots.
    pub events: Vec<Event>,
    /// The stages that complete and check the start, in order, each with its procedure.
    pub stages: Vec<(Stage, usize)>,
    /// The settings that are fixed when the model is compiled.
    pub defaults: Defaults,
    /// The keys of the `run` statement that may depend on params, each with the position of its value in the data.
    pub run_slots: Vec<(&'static str, usize)>,
    /// The compiler's warnings.
    pub warnings: Vec<String>,
    /// The model's text, if it may have to be compiled again with 32 digits.
    pub text: Option<String>,
}

impl Description {
    /// Adds an entry to `run_slots`.
    pub fn run_slot(&mut self, key: &'static str, slot: usize) {
        self.run_slots.push((key, slot));
    }

    /// Adds an event without indices, condition or action.
    pub fn event(&mut self, name: &str, direction: Direction, stop: bool) -> &mut Event {
        let position = self.events.len();
        let name = name.to_owned();
        self.events.push(Event { name, direction, stop, ranges: Vec::new(), procedure: None, acts: false });
        &mut self.events[position]
    }

    /// Adds a store, from the little-endian bytes of its numbers.
    pub fn store(&mut self, bytes: &[u8]) {
        self.stores.push(Store::new(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()));
    }

    /// Adds a stage to the start.
    pub fn stage(&mut self, stage: Stage, procedure: usize) {
        self.stages.push((stage, procedure));
    }

    /// The number of rows that [`Routine::Events`](crate::Routine::Events) writes.
    pub fn event_slots(&self) -> usize {
        self.events.iter().map(Event::slots).sum()
    }

    /// The number of coordinates, if the model has no structure.
    pub fn pairs(&self) -> usize {
        (self.variables.entries() - self.further) / 2
    }

    /// Whether any event has an action.
    pub fn has_actions(&self) -> bool {
        self.events.iter().any(|event| event.acts)
    }
}
