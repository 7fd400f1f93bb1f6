//! The routines of a model, as the back ends get them.

use super::ir::Body;
use hbvm_contract::{Routine, Signature};
use std::collections::BTreeMap;

/// The lengths of the arrays that several routines share.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lengths {
    /// The data: consts, params and what is derived from them.
    pub data: usize,
    /// The state.
    pub state: usize,
    /// A block of the field's input, and one of its output.
    pub field: usize,
    /// The slots of the events' functions.
    pub events: usize,
}

/// The code of a [`Routine`], with the lengths of its arrays.
pub struct VectorRoutine {
    /// The code.
    pub body: Body,
    /// The rows of a block of its input and of its output, unless it is a list.
    pub rows: Option<[usize; 2]>,
    /// The lanes of cache for each block.
    pub cache: usize,
    /// Whether it is called too seldom to be worth `rustc`'s time in a native kernel.
    pub is_rare: bool,
}

/// The routines of a model, or those of [its tangents](super::Program::tangent).
#[derive(Default)]
pub struct RoutineSet {
    /// The lengths of their inputs and outputs.
    pub lengths: Lengths,
    /// Fills the data, which is also its output.
    pub prepare: Body,
    /// Writes the starts that do not read the state.
    pub start: Body,
    /// The conditions and actions of the events, the stages of the start, and other work that is seldom done.
    pub procedures: Vec<Body>,
    /// The vector routines that the model has.
    pub vector: BTreeMap<Routine, VectorRoutine>,
}

impl RoutineSet {
    /// Adds a routine that reads `inputs` rows of a block and writes `outputs`.
    pub(super) fn add(&mut self, routine: Routine, body: Body, inputs: usize, outputs: usize) -> &mut VectorRoutine {
        let code = VectorRoutine { body, rows: Some([inputs, outputs]), cache: 0, is_rare: false };
        self.vector.entry(routine).or_insert(code)
    }

    /// Adds a routine whose input and output both have the rows of the field.
    pub(super) fn add_field(&mut self, routine: Routine, body: Body) -> &mut VectorRoutine {
        self.add(routine, body, self.lengths.field, self.lengths.field)
    }

    /// Adds a routine that lists its results, unless it has none.
    pub(super) fn add_list(&mut self, routine: Routine, body: Body) {
        if body.length() > 0 {
            self.vector.insert(routine, VectorRoutine { body, rows: None, cache: 0, is_rare: false });
        }
    }

    /// Whether the set has this routine.
    pub fn has(&self, routine: Routine) -> bool {
        self.vector.contains_key(&routine)
    }

    /// The number of statements.
    pub fn length(&self) -> usize {
        let scalar = [&self.prepare, &self.start].into_iter().chain(&self.procedures);
        scalar.chain(self.vector.values().map(|code| &code.body)).map(Body::length).sum()
    }

    /// The number of statements in the routines that a step's iteration calls.
    pub fn field_length(&self) -> usize {
        self.iterated().map(Body::length).sum()
    }

    /// The routines that a step's iteration calls.
    pub fn iterated(&self) -> impl Iterator<Item = &Body> {
        use Routine::{ConservedGradients, Structure, StructureVariation};
        let is_iterated = move |routine: Routine| {
            matches!(routine.signature(), Signature::Blocks | Signature::Turn)
                || [Structure, StructureVariation, ConservedGradients].contains(&routine)
        };
        let iterated = self.vector.iter().filter(move |&(&routine, code)| !code.is_rare && is_iterated(routine));
        iterated.map(|(_, code)| &code.body)
    }
}
