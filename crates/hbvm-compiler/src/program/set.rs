//! The routines that a back end has to provide.

use super::ir::Routine;

/// The lengths of what the routines read and write.
#[derive(Clone, Copy, Debug)]
pub struct Lengths {
    /// The data: consts, params and what is derived from them.
    pub data: usize,
    /// The state.
    pub state: usize,
    /// The input of the field, and its output.
    pub field: usize,
    /// The input of `structure`, and its output.
    pub structure: [usize; 2],
    /// H and the observed values.
    pub measured: usize,
    /// The list of the events' functions.
    pub events: usize,
}

/// What the routine of the field writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldKind {
    Whole,
    /// −∇V, from the coordinates alone.
    Force,
    /// The first of two turns.
    FirstTurn,
    Gradient,
    /// The change of one of these.
    Change,
}

/// The routines of a model, or those of [its tangents](super::Program::tangent).
pub struct RoutineSet {
    /// Of their inputs and outputs.
    pub lengths: Lengths,
    /// Fills the data, which is also its output.
    pub prepare: Routine,
    /// Writes the start over zeros, apart from its stages.
    pub start: Routine,
    /// Writes J∇H; but −∇V(q) with inverse masses, only the forces if there are `velocities`, and ∇H with
    /// a `structure` unless there is a `gradient`.
    pub field: Routine,
    pub(crate) field_kind: FieldKind,
    /// Writes ∂H/∂p, if the field is taken in turns. With it comes the number of values that `field` keeps for it.
    pub velocities: Option<(Routine, usize)>,
    /// Writes ∇H, if `field` applies the `structure`.
    pub gradient: Option<Routine>,
    /// Writes B(y)·w for a Poisson system, from the state and then w. Its `field` is ∇H.
    pub structure: Option<Routine>,
    /// Lists the values and the gradients of the constraints and their rates, or of the invariants.
    pub kept_gradients: Option<Routine>,
    /// Writes H, then the observed values.
    pub measure: Routine,
    /// Writes the functions of the events.
    pub event_functions: Routine,
    /// Lists the arguments of the functions in H.
    pub energy_arguments: Routine,
    /// Lists the arguments of the functions in the events.
    pub event_arguments: Routine,
    /// The conditions and actions of the events, and the stages of the start.
    pub procedures: Vec<Routine>,
}

impl RoutineSet {
    /// The number of statements.
    pub fn length(&self) -> usize {
        let lists = self.energy_arguments.length() + self.event_arguments.length();
        let others = [&self.prepare, &self.start, &self.measure, &self.event_functions];
        let procedures: usize = self.procedures.iter().map(Routine::length).sum();
        lists + procedures + self.field_length() + others.map(Routine::length).iter().sum::<usize>()
    }

    /// The number of statements that give the field.
    pub fn field_length(&self) -> usize {
        let others = [self.velocities.as_ref().map(|it| &it.0), self.structure.as_ref(), self.kept_gradients.as_ref()];
        self.field.length() + others.into_iter().flatten().map(Routine::length).sum::<usize>()
    }
}
