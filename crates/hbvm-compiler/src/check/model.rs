//! What the checker makes of a text without mistakes.

use crate::algebra::{Arena, ArrayId, Assignment, Id, Index, Term, Uses, Var};
use crate::metadata::{ArrayLayout, Effect, Event, Legendre, Origin, Settings, Stage};
use crate::{Diagnostic, Span};

/// The help for a mass of 0.
pub(crate) const TINY_MASS: &str =
    "a mass cannot be 0; a tiny one such as 1e-20, with the momentum that goes with it, gives a test particle";

pub(crate) struct CheckedModel {
    pub(crate) arena: Arena,
    /// The arrays of the state, in its order.
    pub(crate) variables: Vec<ArrayId>,
    /// J, if it is not the canonical one.
    pub(crate) structure: Option<Structure>,
    pub(crate) energy: Id,
    pub(crate) energy_span: Span,
    pub(crate) parts: Parts,
    pub(crate) divisors: Vec<Divisor>,
    pub(crate) settings: Settings,
    pub(crate) warnings: Vec<Diagnostic>,
}

pub(crate) enum Structure {
    Constant(ArrayId),
    /// The entries above the diagonal that are not 0, each with its row and column.
    Poisson(Vec<(usize, usize, Id)>),
}

/// What the statements beside H add up to.
#[derive(Default)]
pub(crate) struct Parts {
    /// The observed arrays, and their entries.
    pub(crate) observed: Vec<ArrayLayout>,
    pub(crate) observed_values: Vec<Output>,
    /// The events, their functions, and the length of the list of those.
    pub(crate) events: Vec<Event>,
    pub(crate) event_functions: Vec<Output>,
    pub(crate) event_slots: i64,
    pub(crate) procedures: Vec<Procedure>,
    /// The procedures that finish the start.
    pub(crate) stages: Vec<(Stage, usize)>,
    /// The params that actions set.
    pub(crate) changing: Vec<ArrayId>,
    pub(crate) origins: Vec<Origin>,
    /// The constraints, or else the invariants, at their places among the observed values.
    pub(crate) constraints: Vec<ArrayLayout>,
    pub(crate) conserved: Vec<ArrayLayout>,
    /// The entries of either, and where the last is given.
    pub(crate) kept_values: Vec<Output>,
    pub(crate) kept_span: Span,
    /// Of a Lagrangian: each coordinate with its velocity, how those give the momenta, and the mass matrix.
    pub(crate) velocities: Vec<(ArrayId, ArrayId)>,
    pub(crate) legendre: Option<Legendre>,
    pub(crate) mass: Vec<Term>,
    pub(crate) pseudo_energy: Option<PseudoEnergy>,
}

impl Parts {
    /// Adds a stage that refuses the start if one of the `flaws` is positive there.
    pub(super) fn add_check_of_start(&mut self, stage: Stage, flaws: Vec<Id>) {
        if !flaws.is_empty() {
            let effects = flaws.into_iter().map(|flaw| (Effect::Condition, None, Assignment::of_scalar(flaw)));
            self.stages.push((stage, self.procedures.len()));
            self.procedures.push(Procedure { given: Vec::new(), effects: effects.collect() });
        }
    }
}

/// p·v − L(q, v), with the velocities v as variables. Where they solve M·v = p − a, its derivative by v is 0, so its
/// other derivatives are those of H. They need no derivative of the factors of M, in which digits would cancel.
#[derive(Clone)]
pub(crate) struct PseudoEnergy {
    pub(crate) value: Id,
    /// The solution v.
    pub(crate) velocities: Vec<Term>,
}

impl PseudoEnergy {
    /// The `value` or one of its derivatives, at the solution.
    pub(crate) fn at_solution(&self, arena: &mut Arena, formula: Id) -> Id {
        arena.replace_loads(formula, Uses::CHANGE, &|arena, place| arena.gather(&self.velocities, place))
    }

    /// ∇H: the derivatives −∂L/∂q, and v.
    pub(crate) fn gradient(&self, arena: &mut Arena) -> Vec<Term> {
        let terms = arena.gradient(self.value);
        Term::flat_map(&terms, &mut |place, value| {
            vec![Term::Scatter { row: None, place, value: self.at_solution(arena, value) }]
        })
    }
}

/// A value at a position of a routine's output, for every value of the loop indices.
#[derive(Clone)]
pub(crate) struct Output {
    pub(crate) loops: Vec<Var>,
    pub(crate) position: Index,
    pub(crate) value: Id,
}

/// Values that are all computed from one state: the condition and the action of an event, or a stage of the start.
#[derive(Default)]
pub(crate) struct Procedure {
    /// The indices of the event, each with its place among them.
    pub(crate) given: Vec<(usize, Var)>,
    /// What each value is for, and the array whose entries it concerns.
    pub(crate) effects: Vec<(Effect, Option<ArrayId>, Assignment)>,
}

/// What H divides by. One that is 0 explains why H is not finite.
pub(crate) struct Divisor {
    pub(crate) loops: Vec<Var>,
    pub(crate) value: Id,
    pub(crate) quotient: Span,
    pub(crate) is_mass: bool,
    /// Whether it is a pivot of a Lagrangian's mass matrix.
    pub(crate) is_pivot: bool,
}
