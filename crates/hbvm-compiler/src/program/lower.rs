//! Differentiates a checked model, and lays out its routines.

use super::ir::{Mode, Routine};
use super::kept::Kept;
use super::routines::{FieldLayout, energy_arguments, event_arguments, fill, outputs, values_of};
use super::schedule::{EvenOffsets, Scheduler, Use};
use super::set::{FieldKind, Lengths, RoutineSet};
use super::tangent::Expressions;
use super::{poisson, procedures, separable, structure, turns};
use crate::algebra::{Arena, ArrayId, Axis, Id, Role, Term, Uses};
use crate::check::{Divisor, Model, Output, Parts, Structure};
use crate::metadata::{ArrayLayout, Essence, Event, Legendre, Origin, Settings, Stage};
use crate::{Diagnostic, Span};
use std::sync::Arc;

/// A compiled model. Its length does not depend on the sizes of its arrays.
pub struct Program {
    /// The arrays of the state, in its order.
    pub variables: Vec<ArrayLayout>,
    /// The runs of variables that share a unit, each with its length and the number of that unit. Empty if all
    /// coordinates share one, and all momenta another.
    pub units: Vec<(usize, usize)>,
    /// The params, within the data.
    pub params: Vec<ArrayLayout>,
    /// The highest degree of H, the constraints and their rates, if all are polynomials in the state.
    pub degree: Option<u32>,
    /// Whether H, the structure or a constraint uses `t`.
    pub depends_on_time: bool,
    /// Whether an event with an action uses `t`.
    pub has_timed_actions: bool,
    /// Whether H and the structure are free of piecewise functions of the state and the time.
    pub is_smooth: bool,
    /// Whether the model gives any start value.
    pub has_start: bool,
    /// Where the mᵢ lie in the data, if H = Σ mᵢpᵢ²/2 + V(q, t).
    pub inverse_masses: Option<usize>,
    /// Whether H = pᵀMp/2 + V(q, t), with a constant M that is not diagonal.
    pub has_constant_mass: bool,
    /// Where J lies in the data, by rows, if it is not the canonical one.
    pub structure: Option<usize>,
    /// The observed scalars and arrays.
    pub observed: Vec<ArrayLayout>,
    /// The constraints. Their multipliers are the last observed values.
    pub constraints: Vec<ArrayLayout>,
    /// The invariants, within the observed values.
    pub conserved: Vec<ArrayLayout>,
    /// The procedure that says where the entries of `kept_gradients` belong.
    pub pattern: Option<usize>,
    /// What a model with a Lagrangian has.
    pub legendre: Option<Legendre>,
    /// The events.
    pub events: Vec<Event>,
    /// What finishes the start, each with its procedure.
    pub stages: Vec<(Stage, usize)>,
    /// Where the params, the starts and the observed values are given.
    pub origins: Vec<Origin>,
    /// The `method` and `run` statements.
    pub settings: Settings,
    /// What is allowed but doubtful.
    pub warnings: Vec<Diagnostic>,
    /// Where the formula for H stands.
    pub energy_span: Span,
    /// The statements, without comments and spaces.
    pub essence: Essence,
    /// Its code.
    pub routines: Arc<RoutineSet>,
    pub(crate) arena: Arena,
    pub(crate) energy: Id,
    /// The mass matrix of a Lagrangian.
    pub(crate) mass: Vec<Term>,
    pub(super) divisors: Vec<Divisor>,
    pub(super) expressions: Expressions,
    pub(super) budget: usize,
}

impl Program {
    pub(crate) fn lower(model: Model, essence: Essence, budget: usize) -> Result<Self, Diagnostic> {
        let Model { mut arena, variables, energy, parts, .. } = model;
        let layout = |arena: &Arena, array: ArrayId| {
            let array = arena.array(array);
            ArrayLayout::new(&array.name, array.offset, &array.axes)
        };
        let arrays = arena.arrays.len();
        let dimension = variables.iter().map(|&array| arena.array(array).len()).sum::<usize>();
        let half = dimension as i64 / 2;
        arena.set_budget(budget);
        let rounded = arena.with_coefficients(energy);
        arena.set_budget(if arena.is_exhausted() { 0 } else { budget });
        let gradient = match &parts.pseudo_energy {
            Some(pseudo_energy) => pseudo_energy.gradient(&mut arena),
            None => arena.gradient(rounded),
        };
        let (matrix, poisson) = match &model.structure {
            Some(Structure::Constant(matrix)) => (Some(*matrix), None),
            Some(Structure::Poisson(entries)) => (None, Some(poisson::product(&mut arena, entries, dimension))),
            None => (None, None),
        };
        let kept = kept_functions(&mut arena, &parts, energy, &gradient, dimension)?;
        let is_plain = model.structure.is_none() && kept.is_none();
        let mut watched = vec![energy];
        watched.extend(poisson.iter().flat_map(|product| &product.rows).map(|row| row.value));
        let constraints = parts.kept_values.iter().filter(|_| !parts.constraints.is_empty());
        watched.extend(constraints.map(|function| arena.nested(&function.loops, function.value)));
        // The second-order form takes the masses for constants.
        let stays = |arena: &Arena, values: &[Id]| {
            is_plain && !arena.with_sources(arena.read_by(values)).iter().any(|source| parts.changing.contains(source))
        };
        let split = separable::split(&mut arena, &gradient).filter(|(_, masses)| stays(&arena, &values_of(masses)));
        let has_constant_mass = split.is_none()
            && separable::linear_velocities(&arena, &gradient).is_some_and(|velocities| stays(&arena, &velocities));
        let (driving, masses) = match split {
            Some((potential, masses)) => {
                let array = arena.new_array("inverse_mass", Role::Derived, vec![Axis { first: 1, last: half }]);
                (potential, Some((arena.array(array).offset, masses)))
            }
            None => (gradient, None),
        };
        if arena.is_exhausted() {
            return Err(crate::too_much_work(model.energy_span));
        }
        // What follows is linear in the size of the arena.
        arena.set_budget(usize::MAX);

        let has_kinks = watched.iter().any(|&id| arena.uses(id, Uses::KINK));
        let is_separable = masses.is_some();
        // A kink must lie just where its argument is 0.
        let evens_offsets = match () {
            () if has_kinks => EvenOffsets::None,
            () if is_separable => EvenOffsets::Softenings,
            () => EvenOffsets::All,
        };
        let field_layout = FieldLayout { variables: &variables, half, first_row: 0, is_separable, evens_offsets };
        let (field, velocities, gradient) = field_routines(&mut arena, &driving, matrix, is_plain, &field_layout);
        let structure = poisson.as_ref().map(|product| outputs(&mut arena, &product.rows));
        let (kept_gradients, pattern) = kept.as_ref().map(|kept| kept.routines(&mut arena).into()).unzip();
        let has_pattern = pattern.is_some();
        let procedures = parts.procedures.iter().map(|procedure| procedures::routine(&mut arena, procedure));
        let procedures = procedures.chain(pattern).collect();
        let velocity_arrays: Vec<ArrayId> = parts.velocities.iter().map(|pair| pair.1).collect();
        let started = [&variables[..], &velocity_arrays].concat();
        // An error in the velocities enters the pseudo-energy only as its square.
        let measured = parts.pseudo_energy.as_ref().map_or(energy, |it| it.at_solution(&mut arena, it.value));
        let first = Output { loops: Vec::new(), position: 0.into(), value: measured };
        let measure = outputs(&mut arena, &[&[first], &parts.observed_values[..]].concat());
        let event_functions = outputs(&mut arena, &parts.event_functions);
        let energy_arguments = energy_arguments(&mut arena, &watched);
        let event_arguments = event_arguments(&mut arena, &parts.event_functions);
        let data = arena.data_arrays(0);
        let mut prepare = fill(&mut arena, &data);
        if let Some((offset, masses)) = &masses {
            separable::add_up_masses(&mut prepare, masses, *offset, half);
        }
        let prepare = prepare.finish();
        let field_kind = match () {
            () if masses.is_some() => FieldKind::Force,
            () if velocities.is_some() => FieldKind::FirstTurn,
            () if model.structure.is_some() && gradient.is_none() => FieldKind::Gradient,
            () => FieldKind::Whole,
        };
        let routines = RoutineSet {
            lengths: Lengths {
                data: arena.data_len(),
                state: dimension,
                field: if masses.is_some() { dimension / 2 } else { dimension },
                structure: [2 * dimension, dimension],
                measured: 1 + parts.observed.iter().map(ArrayLayout::entries).sum::<usize>(),
                events: parts.event_slots as usize,
            },
            prepare,
            start: fill(&mut arena, &started).finish(),
            field,
            field_kind,
            velocities,
            gradient,
            structure,
            kept_gradients,
            measure,
            event_functions,
            energy_arguments,
            event_arguments,
            procedures,
        };
        let has_timed_actions = parts.events.iter().zip(&parts.event_functions).any(|(event, function)| {
            let effects = event.procedure.iter().flat_map(|&number| &parts.procedures[number].effects);
            let mut values = effects.map(|effect| effect.2.value).chain([function.value]);
            event.acts && values.any(|value| arena.uses(value, Uses::TIME))
        });
        let (inverse_masses, mass_terms) = masses.unzip();
        let units = arena.units(&watched, &variables);
        let has_two_halves = model.structure.is_none() && units.len() == 2;
        Ok(Self {
            units: if has_two_halves { Vec::new() } else { units },
            routines: Arc::new(routines),
            has_start: parts.stages.iter().any(|stage| !matches!(stage.0, Stage::Mass | Stage::Skew))
                || started.iter().any(|&array| !arena.array(array).assignments.is_empty()),
            variables: variables.iter().map(|&array| layout(&arena, array)).collect(),
            params: data
                .iter()
                .filter(|&&array| arena.array(array).role == Role::Param)
                .map(|&array| layout(&arena, array))
                .collect(),
            degree: kept
                .iter()
                .filter(|_| !parts.constraints.is_empty())
                .fold(arena.degree(energy), |degree, kept| degree.zip(kept.degree).map(|(a, b)| a.max(b))),
            depends_on_time: watched.iter().any(|&id| arena.uses(id, Uses::TIME)),
            has_timed_actions,
            is_smooth: !has_kinks,
            inverse_masses,
            has_constant_mass,
            structure: matrix.map(|array| arena.array(array).offset),
            observed: parts.observed,
            constraints: parts.constraints,
            conserved: parts.conserved,
            pattern: has_pattern.then_some(parts.procedures.len()),
            legendre: parts.legendre,
            mass: parts.mass,
            events: parts.events,
            stages: parts.stages,
            origins: parts.origins,
            divisors: model.divisors,
            settings: model.settings,
            warnings: model.warnings,
            energy_span: model.energy_span,
            essence,
            arena,
            energy,
            expressions: Expressions {
                variables,
                velocities: velocity_arrays,
                watched,
                poisson,
                arrays,
                rounded,
                pseudo_energy: parts.pseudo_energy,
                driving,
                inverse_masses: mass_terms.unwrap_or_default(),
                event_functions: parts.event_functions,
                procedures: parts.procedures,
            },
            budget,
        })
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.routines.lengths.state
    }

    /// The part of `prepare` that the `run` statement needs, and the length of the data that it fills.
    pub fn prepare_settings(&self) -> (Routine, usize) {
        let mut arena = self.arena.clone();
        let is_setting = |&array: &ArrayId| {
            let array = arena.array(array);
            array.role == Role::Derived && self.settings.slots().iter().any(|slot| slot.1 == array.offset)
        };
        let needed = arena.with_sources((0..arena.arrays.len()).map(ArrayId).filter(is_setting).collect());
        let data_len = needed.last().map_or(0, |&array| arena.array(array).offset + arena.array(array).len());
        (fill(&mut arena, &needed).finish(), data_len)
    }

    /// The routine that lists the entries of ∇²V with `inverse_masses`, and otherwise of ∇²H, and
    /// about how many it lists. `None` if the formulas would be too long.
    pub fn hessian(&self) -> Option<(Routine, f64)> {
        let (mut arena, terms) = self.second_derivatives(&self.arena, &self.expressions.driving)?;
        let mut entries = 0.0;
        Term::for_each(&terms, &mut |loops, _, _, _| {
            entries += loops.iter().map(|&var| arena.mean_length(var)).product::<f64>()
        });
        let mut scheduler = Scheduler::new(&mut arena, Use::Cold, &values_of(&terms));
        scheduler.scatter(&terms, &|_| (0, false, Mode::Add));
        Some((scheduler.finish(), entries))
    }

    pub(crate) fn second_derivatives(&self, arena: &Arena, gradient: &[Term]) -> Option<(Arena, Vec<Term>)> {
        let mut arena = arena.clone();
        arena.set_budget(self.budget);
        let terms = arena.hessian(gradient);
        let is_complete = !arena.is_exhausted();
        arena.set_budget(usize::MAX);
        is_complete.then_some((arena, terms))
    }
}

/// The constraints or the invariants, with their gradients.
fn kept_functions(
    arena: &mut Arena,
    parts: &Parts,
    energy: Id,
    gradient: &[Term],
    dimension: usize,
) -> Result<Option<Kept>, Diagnostic> {
    let count = parts.constraints.iter().chain(&parts.conserved).map(ArrayLayout::entries).sum();
    let functions = &parts.kept_values;
    if parts.constraints.is_empty() {
        let energy = Some(energy).filter(|&energy| !arena.uses(energy, Uses::TIME));
        return Ok((count > 0).then(|| Kept::invariants(arena, functions, count, energy, dimension)));
    }
    Kept::constraints(arena, functions, count, gradient, dimension).map(Some).ok_or_else(|| {
        Diagnostic::error(parts.kept_span, "the momenta do not have the shapes of the constrained coordinates")
            .help("declare each array of momenta like its array of coordinates")
    })
}

/// The routines `field`, `velocities` and `gradient` of a program.
fn field_routines(
    arena: &mut Arena,
    gradient: &[Term],
    structure: Option<ArrayId>,
    is_plain: bool,
    layout: &FieldLayout,
) -> (Routine, Option<(Routine, usize)>, Option<Routine>) {
    if let Some(field) = structure.and_then(|matrix| structure::field(arena, gradient, matrix, layout)) {
        return (field, None, Some(layout.routine(arena, gradient)));
    }
    let is_canonical = is_plain && !layout.is_separable;
    match is_canonical.then(|| turns::split(arena, gradient, layout)).flatten() {
        Some(turns) => (turns.forces, Some((turns.velocities, turns.kept)), None),
        None => (layout.routine(arena, gradient), None, None),
    }
}
