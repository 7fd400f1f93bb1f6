//! What the compiler tells the runtime about a model, beside its routines.

use super::Pattern;
use super::constraints::Coupling;
use super::events::{Direction, EventRule, Family};
use super::start::Stage;
use crate::{Nodes, Solver};
use std::sync::{Arc, OnceLock};

#[derive(Clone, Debug)]
struct Array {
    name: String,
    offset: usize,
    /// The first index and the length of each axis.
    axes: Vec<(i64, usize)>,
}

impl Array {
    fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.1).product()
    }

    fn entry_name(&self, entry: usize) -> String {
        let mut stride = self.len();
        self.axes.iter().fold(self.name.clone(), |name, &(first, length)| {
            stride /= length;
            format!("{name}_{}", first + (entry / stride % length) as i64)
        })
    }

    fn position(&self, name: &str) -> Option<usize> {
        let mut numerals = name.strip_prefix(&self.name)?.split('_').skip(1);
        let entry = self.axes.iter().try_fold(0, |entry, &(first, length)| {
            let index = usize::try_from(numerals.next()?.parse::<i64>().ok()?.checked_sub(first)?).ok()?;
            (index < length).then(|| entry * length + index)
        })?;
        (self.entry_name(entry) == name).then_some(self.offset + entry)
    }
}

/// Named scalars and arrays within one list of numbers.
#[derive(Clone, Debug, Default)]
pub struct Layout(Vec<Array>);

impl Layout {
    /// Adds an array, with the first index and the length of each axis.
    #[must_use]
    pub fn array(mut self, name: &str, offset: usize, axes: &[(i64, usize)]) -> Self {
        self.0.push(Array { name: name.to_owned(), offset, axes: axes.to_vec() });
        self
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(Array::len).sum()
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|array| array.offset..array.offset + array.len())
    }

    /// The names of all entries: `q_1_2` for `q[1, 2]`.
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(|array| (0..array.len()).map(|entry| array.entry_name(entry)))
    }

    /// The entry of this name, or all of the array of this name, each with its position.
    pub(crate) fn entries_named(&self, name: &str) -> impl Iterator<Item = (String, usize)> {
        let entry = self.position(name).map(|position| (name.to_owned(), position));
        let array = self.0.iter().find(|array| array.name == name && entry.is_none());
        let entries = |array: &Array| (0..array.len()).map(|at| (array.entry_name(at), array.offset + at)).collect();
        array.map_or(Vec::from_iter(entry), entries).into_iter()
    }

    /// Where the entry of this name lies.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().find_map(|array| array.position(name))
    }
}

/// The model's `method` statement, and `steps`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the keys of those statements")]
pub struct Defaults {
    pub s: Option<usize>,
    pub k: Option<usize>,
    pub nodes: Option<Nodes>,
    pub solver: Solver,
    pub steps: Option<u64>,
}

/// A model without its code.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// The state.
    pub variables: Layout,
    /// The runs of variables that share a unit, each with its length and the number of that unit. It may be empty.
    pub units: Vec<(usize, usize)>,
    /// The params, within the data.
    pub params: Layout,
    /// The length of the data: consts, params and what is derived from them.
    pub data_len: usize,
    /// The highest degree of H, the constraints and their rates, if all are polynomials.
    pub degree: Option<u32>,
    /// Whether H, the structure or a constraint uses `t`.
    pub depends_on_time: bool,
    /// Whether an event with an action uses `t`.
    pub has_timed_actions: bool,
    /// Whether H has a piecewise function of the state or the time.
    pub has_kinks: bool,
    /// Whether the routines list the arguments of the model's functions.
    pub lists_arguments: bool,
    /// Whether the list for H has any.
    pub has_energy_arguments: bool,
    /// Whether the list for the events has any.
    pub has_event_arguments: bool,
    /// Whether the model has an `init`.
    pub has_start: bool,
    /// Where the mᵢ lie in the data, if H = Σ mᵢpᵢ²/2 + V(q, t).
    pub inverse_masses: Option<usize>,
    /// Where J lies in the data, by rows, if it is not the canonical one.
    pub structure: Option<usize>,
    /// Whether the field comes in two turns: the forces, and then the velocities.
    pub takes_turns: bool,
    /// Whether those velocities are M·p for a constant M, and the forces are free of the momenta.
    pub has_constant_mass: bool,
    /// Whether the routine of the field applies that J, and another gives ∇H.
    pub applies_structure: bool,
    /// Whether the structure depends on the state. The routine of the field then gives ∇H.
    pub is_poisson: bool,
    /// The constraints. Their multipliers are the last observed values, and the runtime fills them in.
    pub constraints: Layout,
    /// The invariants, within the observed values.
    pub conserved: Layout,
    /// The procedure that says where the entries of the gradients of either belong.
    pub pattern: Option<usize>,
    /// The velocities of a Lagrangian, in the state that a start or an action sets.
    pub velocities: Layout,
    /// The procedure that gives the momenta from them. The next gives them from the momenta.
    pub to_momenta: Option<usize>,
    /// Whether each momentum has its own velocity alone.
    pub has_diagonal_mass: bool,
    /// Whether the mass matrix is neither diagonal nor constant.
    pub has_varying_mass: bool,
    /// The settings that are fixed when the model is compiled.
    pub defaults: Defaults,
    /// The names of the observed values.
    pub observed: Vec<String>,
    /// The compiler's warnings.
    pub warnings: Vec<String>,
    families: Vec<Family>,
    events: OnceLock<Vec<EventRule>>,
    pub(super) gradients: OnceLock<Arc<Pattern>>,
    pub(super) coupling: OnceLock<Option<Arc<Coupling>>>,
    /// What finishes the start, each with its procedure.
    pub(super) stages: Vec<(Stage, usize)>,
    pub(crate) run_slots: Vec<(&'static str, usize)>,
}

impl Description {
    /// Says where in the data a key of the `run` statement lies.
    pub fn run_slot(&mut self, key: &'static str, slot: usize) {
        self.run_slots.push((key, slot));
    }

    /// Adds an event, whose functions follow those of the last.
    pub fn event(&mut self, name: &str, direction: Direction, stops: bool) -> &mut Family {
        let position = self.families.len();
        self.families.push(Family::new(name, direction, stops, self.event_slots()));
        &mut self.families[position]
    }

    /// Adds a stage to the start.
    pub fn stage(&mut self, stage: Stage, procedure: usize) {
        self.stages.push((stage, procedure));
    }

    /// The length of the list of the events' functions.
    pub(crate) fn event_slots(&self) -> usize {
        self.families.last().map_or(0, Family::end)
    }

    pub(crate) fn has_actions(&self) -> bool {
        self.families.iter().any(Family::acts)
    }

    pub(crate) fn events(&self) -> &[EventRule] {
        self.events.get_or_init(|| self.families.iter().flat_map(Family::members).collect())
    }
}
