//! Procedures: numbered scalar routines that list what they would set, and leave it to the runtime to set it.

/// What a value that a procedure lists is for. Each value also has a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// The new value of the variable at that position in the state.
    Variable = 0,
    /// The new value of the param at that position in the data.
    Param = 1,
    /// The condition of an event, which is 0 if the event does not count.
    Condition = 2,
    /// The first guess of `solve` for the variable at that position.
    Guess = 3,
    /// The residual of the equation that `solve` has for the variable at that position.
    Residual = 4,
    /// The column of an entry of a sparse gradient. The position is its row.
    Slope = 5,
}

impl Effect {
    /// All effects, indexed by the numbers that stand for them in generated code.
    pub const ALL: [Self; 6] = [Self::Variable, Self::Param, Self::Condition, Self::Guess, Self::Residual, Self::Slope];
}

/// The part that a procedure plays in finding or checking the initial state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It lists the variables whose start a `--set` has fixed.
    Pin,
    /// It is an `init` that reads the state.
    Model,
    /// It is a `--set` that reads the state.
    Override,
    /// It gives the residual of a `solve`.
    Equation,
    /// It gives a positive value if the mass matrix cannot be factored stably at the start.
    Mass,
    /// It gives a positive value if the structure is not skew-symmetric at the start.
    Skew,
}
