//! What the checker makes of a text without mistakes.

use crate::algebra::{Arena, ArrayId, Assignment, Id, Index, Place, Term, Uses, Var};
use crate::metadata::{ArrayLayout, Effect, Event, Legendre, Origin, Settings, Stage};
use crate::{Diagnostic, Span};

/// The help for a division by a mass that is 0.
pub(crate) const TINY_MASS: &str =
    "a mass cannot be 0; a tiny one such as 1e-20, with the momentum that goes with it, gives a test particle";

/// A model as expressions in an arena, before any derivative of H is taken.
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
    /// B(y), by its nonzero entries above the diagonal: the row, the column and the formula.
    Poisson(Vec<(usize, usize, Id)>),
    Brackets(Vec<Bracket>),
}

/// The entry of B in the row of one variable and the column of another, for every value of the loop indices.
#[derive(Clone)]
pub(crate) struct Bracket {
    pub(crate) loops: Vec<Var>,
    pub(crate) pair: [Place; 2],
    pub(crate) value: Id,
}

/// What the statements other than H contribute to a model.
#[derive(Default)]
pub(crate) struct Parts {
    /// The observed arrays.
    pub(crate) observed: Vec<ArrayLayout>,
    /// The formulas of their entries. Position 0 is left for H.
    pub(crate) observed_values: Vec<Output>,
    /// An event for each scalar formula, and at the same place in `event_functions` that formula.
    pub(crate) events: Vec<Event>,
    pub(crate) event_functions: Vec<Output>,
    /// The number of event functions once all loops are run.
    pub(crate) event_slots: i64,
    pub(crate) procedures: Vec<Procedure>,
    /// The stages of the start in order, each with the number of its procedure.
    pub(crate) stages: Vec<(Stage, usize)>,
    /// The params that actions set.
    pub(crate) changed_params: Vec<ArrayId>,
    pub(crate) origins: Vec<Origin>,
    /// All names that the statements define.
    pub(crate) declared: Vec<String>,
    /// The constraints. The offsets count their entries alone.
    pub(crate) constraints: Vec<ArrayLayout>,
    /// The arrays that `conserve` names. The offsets are their places among the observed values.
    pub(crate) conserved: Vec<ArrayLayout>,
    /// The formulas of the constraints, or else of the conserved values. No model has both.
    pub(crate) conserved_values: Vec<Output>,
    /// The name in the last `constraint` or `conserve`.
    pub(crate) conserved_span: Span,
    /// Whether the model has a `force` or a `rate`, and the terms that those add to the field.
    pub(crate) is_open: bool,
    pub(crate) outer: Vec<Term>,
    pub(crate) lacks_energy: bool,
    /// The place of the column `work` among the observed values.
    pub(crate) work: Option<usize>,
    /// The formulas under `integral` and `mean`, and their number once all loops are run.
    pub(crate) integrands: Vec<Output>,
    pub(crate) integrals: usize,
    /// With a Lagrangian, each array of coordinates with the array of its velocities.
    pub(crate) velocities: Vec<(ArrayId, ArrayId)>,
    pub(crate) legendre: Option<Legendre>,
    /// The terms of the mass matrix ∂²L/∂v².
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
    /// The solution v(q, p) of M·v = p − a.
    pub(crate) velocities: Vec<Term>,
}

impl PseudoEnergy {
    /// Substitutes v(q, p) into `formula`, which is `value` or one of its derivatives.
    pub(crate) fn at_solution(&self, arena: &mut Arena, formula: Id) -> Id {
        arena.replace_loads(formula, Uses::CHANGE, &|arena, place| arena.gather(&self.velocities, place))
    }

    /// ∇H, which is −∂L/∂q for the coordinates and v for the momenta.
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
    /// The loop indices whose values the caller gives, each with its position among the indices of the event.
    pub(crate) given: Vec<(usize, Var)>,
    /// What each value is for, and the array whose entries it concerns.
    pub(crate) effects: Vec<(Effect, Option<ArrayId>, Assignment)>,
}

/// An expression that H divides by. If H is not finite at the start, a divisor that is 0 there explains why.
pub(crate) struct Divisor {
    pub(crate) loops: Vec<Var>,
    pub(crate) value: Id,
    /// The division in the text.
    pub(crate) quotient: Span,
    /// Whether it is constant during a run and divides a formula in the momenta.
    pub(crate) is_mass: bool,
    /// Whether it is a pivot of a Lagrangian's mass matrix.
    pub(crate) is_pivot: bool,
}
