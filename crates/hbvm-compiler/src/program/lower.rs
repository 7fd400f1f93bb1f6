//! Differentiates a checked model, and lays out its routines.

use super::conserved::Conserved;
use super::ir::{Body, Mode};
use super::poisson::Product;
use super::routines::{FieldLayout, event_arguments, fill, listing, outputs, values_of};
use super::schedule::{DitheredSums, Scheduler, Use};
use super::set::{Lengths, RoutineSet};
use super::tangent::Expressions;
use super::{Program, outer, procedures, separable, structure, turns};
use crate::algebra::{Arena, ArrayId, Axis, Function, Id, Node, Role, Subject, Term, Uses};
use crate::check::{CheckedModel, Output, Parts, Structure};
use crate::metadata::{ArrayLayout, Essence, Settings, Stage};
use crate::{Decimals, Diagnostic, Load, Numbers, Span};
use hbvm_contract::{Defaults, Description, Layout, Routine};
use std::sync::Arc;

impl Program {
    pub(crate) fn lower(model: CheckedModel, mut essence: Essence, budget: usize) -> Result<Self, Diagnostic> {
        let CheckedModel { mut arena, variables, energy, parts, .. } = model;
        let layout = |arena: &Arena, array: ArrayId| {
            let array = arena.array(array);
            ArrayLayout::new(&array.name, array.offset, &array.axes)
        };
        let arrays = arena.arrays.len();
        let dimension = variables.iter().map(|&array| arena.array(array).len()).sum::<usize>();
        let further = arena.entries_with_role(Role::Further);
        let half = (dimension - further) as i64 / 2;
        arena.set_budget(budget);
        let rounded = arena.with_coefficients(energy);
        arena.set_budget(if arena.is_exhausted() { 0 } else { budget });
        let gradient = match &parts.pseudo_energy {
            Some(pseudo_energy) => pseudo_energy.gradient(&mut arena),
            None => arena.gradient(rounded),
        };
        let (matrix, poisson) = match &model.structure {
            Some(Structure::Constant(matrix)) => (Some(*matrix), None),
            Some(Structure::Poisson(entries)) => (None, Some(Product::of_matrix(&mut arena, entries, dimension))),
            Some(Structure::Brackets(entries)) => {
                (None, Some(Product::of_brackets(&mut arena, entries, &variables, dimension)))
            }
            None => (None, None),
        };
        let conserved = conserved_functions(&mut arena, &parts, energy, &gradient, dimension)?;
        let is_plain = model.structure.is_none() && conserved.is_none();
        let mut watched = vec![energy];
        watched.extend(poisson.iter().flat_map(|product| product.roots(&mut arena)));
        let constraints = parts.conserved_values.iter().filter(|_| !parts.constraints.is_empty());
        watched.extend(constraints.map(|function| arena.nested(&function.loops, function.value)));
        watched.extend(outer::roots(&mut arena, &parts.outer));
        let with_tables = formulas_with_tables(&mut arena, &watched, &parts);
        let are_free_of_momenta = !arena
            .reachable(&with_tables, |id| arena.uses(id, Uses::TABLE))
            .into_iter()
            .any(|id| matches!(arena[id], Node::Call(Function::Spline, ..)) && arena.uses(id, Uses::MOMENTA));
        // The second-order form needs forces and tables that are free of the momenta, and masses that no action changes.
        let are_constant = |arena: &Arena, values: &[Id]| {
            is_plain
                && !arena.is_precise
                && !parts.is_open
                && are_free_of_momenta
                && !arena.with_sources(arena.read_by(values)).iter().any(|source| parts.changed_params.contains(source))
        };
        let split =
            separable::split(&mut arena, &gradient).filter(|(_, masses)| are_constant(&arena, &values_of(masses)));
        let has_constant_mass = split.is_none()
            && separable::linear_velocities(&arena, &gradient)
                .is_some_and(|velocities| are_constant(&arena, &velocities));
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

        let has_kinks = watched.iter().chain(&with_tables).any(|&id| arena.uses(id, Uses::KINK));
        let is_separable = masses.is_some();
        // Dithering would move a kink away from the zero of its argument.
        let dithered_sums = match () {
            () if has_kinks || arena.is_precise => DitheredSums::None,
            () if is_separable => DitheredSums::Softenings,
            () => DitheredSums::All,
        };
        let has_structure = model.structure.is_some();
        // With a structure, the runtime adds the outer field.
        let field_layout = FieldLayout {
            variables: &variables,
            half,
            first_row: 0,
            is_separable,
            dithered_sums,
            is_gradient: has_structure,
            outer: if has_structure { &[] } else { &parts.outer },
        };
        let mut routines = RoutineSet::default();
        let field = if is_separable { dimension / 2 } else { dimension };
        routines.lengths = Lengths { data: 0, state: dimension, field, events: parts.event_slots as usize };
        match matrix
            .filter(|_| !parts.is_open && !arena.is_precise)
            .and_then(|matrix| structure::field(&mut arena, &driving, matrix, &field_layout))
        {
            Some(field) => {
                routines.add_field(Routine::Field, field);
                routines.add_field(Routine::Gradient, field_layout.routine(&mut arena, &driving)).is_rare = true;
            }
            None => {
                let may_take_turns = is_plain && !parts.lacks_energy;
                add_field(&mut routines, &mut arena, &driving, &field_layout, may_take_turns);
            }
        }
        if parts.is_open {
            let of_gradient = FieldLayout { is_gradient: true, outer: &[], ..field_layout };
            routines.add_field(Routine::Gradient, of_gradient.routine(&mut arena, &driving));
            routines.add_field(Routine::OuterField, outer::routine(&mut arena, &parts.outer, 0, dimension));
        }
        if arena.is_precise && arena.uses(energy, Uses::TIME) {
            let terms = arena.gradient_by(energy, Uses::TIME);
            let value = arena.contract(&terms, &mut |_, _, term| term);
            let output = Output { loops: Vec::new(), position: 0.into(), value };
            routines.add(Routine::TimeDerivative, outputs(&mut arena, &[output]), dimension, 1);
        }
        if let Some(product) = &poisson {
            routines.add(Routine::Structure, product.routine(&mut arena, dimension), 2 * dimension, dimension);
        }
        let pattern = conserved.as_ref().map(|conserved| {
            routines.add_list(Routine::ConservedGradients, conserved.values(&mut arena));
            conserved.pattern(&mut arena)
        });
        let procedures = parts.procedures.iter().map(|procedure| procedures::routine(&mut arena, procedure));
        routines.procedures = procedures.chain(pattern).collect();
        let velocity_arrays: Vec<ArrayId> = parts.velocities.iter().map(|pair| pair.1).collect();
        let started = [&variables[..], &velocity_arrays].concat();
        // H is measured as p·v − L, which is stationary in v: an error in the velocities enters only as its square.
        let measured = parts.pseudo_energy.as_ref().map_or(energy, |it| it.at_solution(&mut arena, it.value));
        let first = Output { loops: Vec::new(), position: 0.into(), value: measured };
        let (of_results, of_state): (Vec<_>, Vec<_>) =
            parts.observed_values.iter().cloned().partition(|output| arena.uses(output.value, Uses::RESULTS));
        let observed = Layout(parts.observed);
        let measure = outputs(&mut arena, &[vec![first], of_state].concat());
        routines.add(Routine::Measure, measure, dimension, 1 + observed.entries());
        let event_effects =
            parts.events.iter().filter_map(|event| event.procedure).flat_map(|at| &parts.procedures[at].effects);
        let formulas =
            [&of_results, &parts.integrands, &parts.event_functions].into_iter().flatten().map(|it| it.value);
        let uses_multipliers =
            formulas.chain(event_effects.map(|effect| effect.2.value)).any(|id| arena.uses(id, Uses::MULTIPLIER));
        let multipliers = arena.entries_with_role(Role::Multiplier);
        let inputs = dimension + if uses_multipliers { multipliers } else { 0 };
        if !of_results.is_empty() {
            let rows = dimension + multipliers + parts.integrals;
            routines.add(Routine::MeasureResults, outputs(&mut arena, &of_results), rows, 1 + observed.entries());
        }
        if parts.integrals > 0 {
            routines.add(Routine::Integrands, outputs(&mut arena, &parts.integrands), inputs, parts.integrals);
            routines.add_list(Routine::IntegrandArguments, event_arguments(&mut arena, &parts.integrands));
        }
        if !parts.event_functions.is_empty() {
            let functions = outputs(&mut arena, &parts.event_functions);
            routines.add(Routine::Events, functions, inputs, routines.lengths.events);
        }
        let arguments = arena.watched_arguments(&watched, &with_tables);
        routines.add_list(Routine::EnergyArguments, listing(&mut arena, &arguments));
        let edges = arena.arguments(&with_tables, Subject::Tables);
        routines.add_list(Routine::TableArguments, listing(&mut arena, &edges));
        routines.add_list(Routine::EventArguments, event_arguments(&mut arena, &parts.event_functions));
        // The data comes last, because each routine above has added to it what it needs of the params alone.
        let data = arena.data_arrays(0);
        let mut prepare = fill(&mut arena, &data);
        if let Some((offset, masses)) = &masses {
            separable::add_up_masses(&mut prepare, masses, *offset, half);
        }
        routines.prepare = prepare.finish();
        routines.lengths.data = arena.data_len();
        routines.start = fill(&mut arena, &started).finish();
        let has_lost_digits =
            arena.arrays.iter().flat_map(|array| &array.stored).any(|stored| stored.has_lost_digits());
        if arena.is_precise && (has_lost_digits || arena.has_lost_digits) {
            let problem = format!("with 32 digits, a file of text may hold at most {} numbers", Decimals::MOST);
            return Err(Diagnostic::error(Span::default(), problem).help("split it, or use a formula"));
        }

        let has_timed_actions = parts.events.iter().zip(&parts.event_functions).any(|(event, function)| {
            let effects = event.procedure.iter().flat_map(|&number| &parts.procedures[number].effects);
            let mut values = effects.map(|effect| effect.2.value).chain([function.value]);
            event.acts && values.any(|value| arena.uses(value, Uses::TIME))
        });
        let (inverse_masses, mass_terms) = masses.unzip();
        let units = arena.units(&watched, &variables);
        let has_two_halves = !has_structure && further == 0 && units.len() == 2;
        let params = data.iter().filter(|&&array| arena.array(array).role == Role::Param);
        let legendre = parts.legendre.as_ref();
        let Settings { s, k, ref nodes, solver, steps, has_32_digits, .. } = model.settings;
        let of_constraints = conserved.iter().filter(|_| !parts.constraints.is_empty()).map(|it| it.degree);
        // The outer field counts like the gradient of a polynomial of one degree more.
        let of_outer = values_of(&parts.outer).into_iter().map(|id| Some(arena.degree(id)?.saturating_add(1)));
        let degree = of_constraints.chain(of_outer).fold(arena.degree(energy), |most, own| Some(most?.max(own?)));
        let description = Description {
            variables: Layout(variables.iter().map(|&array| layout(&arena, array)).collect()),
            units: if has_two_halves { Vec::new() } else { units },
            params: Layout(params.map(|&array| layout(&arena, array)).collect()),
            data_len: routines.lengths.data,
            degree,
            further,
            is_open: parts.is_open,
            lacks_energy: parts.lacks_energy,
            work: parts.work,
            integrals: parts.integrals,
            uses_multipliers,
            depends_on_time: watched.iter().any(|&id| arena.uses(id, Uses::TIME)),
            has_timed_actions,
            has_kinks,
            lists_arguments: true,
            has_start: parts.stages.iter().any(|stage| !matches!(stage.0, Stage::Mass | Stage::Skew))
                || started.iter().any(|&array| !arena.array(array).assignments.is_empty()),
            inverse_masses,
            has_constant_mass,
            structure: matrix.map(|array| arena.array(array).offset),
            is_poisson: poisson.is_some(),
            has_brackets: matches!(model.structure, Some(Structure::Brackets(_))),
            tables: arena.tables.iter().map(|table| table.name.clone()).collect(),
            stores: arena.stores.clone(),
            checksum: (arena.checksum != 0).then_some(arena.checksum),
            observed,
            constraints: Layout(parts.constraints),
            conserved: Layout(parts.conserved),
            pattern: conserved.is_some().then_some(parts.procedures.len()),
            velocities: Layout(legendre.map_or(Vec::new(), |it| it.velocities.clone())),
            to_momenta: legendre.map(|it| it.procedure),
            has_diagonal_mass: legendre.is_some_and(|it| it.is_diagonal),
            has_varying_mass: legendre.is_some_and(|it| it.varies),
            events: parts.events,
            stages: parts.stages,
            defaults: Defaults { s, k, nodes: nodes.clone(), solver: solver.unwrap_or_default(), steps, has_32_digits },
            run_slots: model.settings.slots.clone(),
            warnings: model.warnings.iter().map(Diagnostic::in_one_line).collect(),
            text: None,
        };
        essence.system.extend(description.checksum.map(|checksum| format!("#{checksum}")));
        Ok(Self {
            description,
            has_constant_brackets: matches!(&model.structure, Some(Structure::Brackets(entries))
                if entries.iter().all(|entry| !arena.uses(entry.value, Uses::RUN))),
            routines: Arc::new(routines),
            legendre: parts.legendre,
            mass: parts.mass,
            origins: parts.origins,
            declared: parts.declared,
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
                with_tables,
                poisson,
                arrays,
                rounded,
                pseudo_energy: parts.pseudo_energy,
                driving,
                outer: parts.outer,
                inverse_masses: mass_terms.unwrap_or_default(),
                event_functions: parts.event_functions,
                observed_values: parts.observed_values,
                integrands: parts.integrands,
                procedures: parts.procedures,
            },
            budget,
        })
    }

    pub(crate) fn outer_terms(&self) -> &[Term] {
        &self.expressions.outer
    }

    /// Each `load`, with what it has given.
    pub fn loaded(&self) -> impl Iterator<Item = (&Load, &Arc<Numbers>)> {
        self.arena.loaded.iter().filter_map(|(load, array)| Some((load, self.arena.array(*array).stored.as_ref()?)))
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.routines.lengths.state
    }

    /// The part of the routine `prepare` that the `run` statement needs, and the length of the data that it fills.
    pub fn prepare_settings(&self) -> (Body, usize) {
        let mut arena = self.arena.clone();
        let is_setting = |&array: &ArrayId| {
            let array = arena.array(array);
            array.role == Role::Derived && self.run_slots.iter().any(|slot| slot.1 == array.offset)
        };
        let needed = arena.with_sources((0..arena.arrays.len()).map(ArrayId).filter(is_setting).collect());
        let in_data = needed.iter().map(|&array| arena.array(array)).filter(|array| array.is_in_data);
        let data_len = in_data.map(|array| array.offset + array.len()).max().unwrap_or(0);
        (fill(&mut arena, &needed).finish(), data_len)
    }

    /// The routine that lists the entries of ∇²V with `inverse_masses`, and otherwise of ∇²H, with those of the
    /// Jacobian of the outer field and of the brackets' B·w in further rows; and about how many it lists. `None` if the formulas would be too long.
    pub fn hessian(&self) -> Option<(Body, f64)> {
        let model = &self.expressions;
        let mut arena = self.arena.clone();
        let of_brackets = model.poisson.iter().flat_map(|product| &product.terms);
        let outer: Vec<Term> = model.outer.iter().chain(of_brackets).cloned().collect();
        let outer = outer::behind_the_gradient(&mut arena, &outer, &model.variables, self.dimension());
        let (mut arena, terms) = self.second_derivatives(&arena, &[&model.driving[..], &outer].concat())?;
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

/// The formulas of the field, the observed values, the events and the integrals that read a table. The guards cannot
/// evaluate those that use a result of the run.
fn formulas_with_tables(arena: &mut Arena, field: &[Id], parts: &Parts) -> Vec<Id> {
    let outputs = [&parts.observed_values, &parts.event_functions, &parts.integrands].into_iter().flatten();
    let mut formulas: Vec<Id> = field.iter().copied().filter(|&id| arena.uses(id, Uses::TABLE)).collect();
    for output in outputs {
        if arena.uses(output.value, Uses::TABLE) && !arena.uses(output.value, Uses::RESULTS) {
            formulas.push(arena.nested(&output.loops, output.value));
        }
    }
    formulas
}

/// The constraints or the invariants, with their gradients.
fn conserved_functions(
    arena: &mut Arena,
    parts: &Parts,
    energy: Id,
    gradient: &[Term],
    dimension: usize,
) -> Result<Option<Conserved>, Diagnostic> {
    let count = parts.constraints.iter().chain(&parts.conserved).map(ArrayLayout::entries).sum();
    let functions = &parts.conserved_values;
    if parts.constraints.is_empty() {
        let energy = Some(energy).filter(|&energy| !arena.uses(energy, Uses::TIME) && !parts.is_open);
        return Ok((count > 0).then(|| Conserved::invariants(arena, functions, count, energy, dimension)));
    }
    Conserved::constraints(arena, functions, count, gradient, dimension).map(Some).ok_or_else(|| {
        Diagnostic::error(parts.conserved_span, "the momenta do not have the shapes of the constrained coordinates")
            .help("declare each array of momenta like its array of coordinates")
    })
}

/// Adds the routines that give the field from the terms of the `gradient`, where no structure is compiled in.
fn add_field(
    routines: &mut RoutineSet,
    arena: &mut Arena,
    gradient: &[Term],
    layout: &FieldLayout,
    may_take_turns: bool,
) {
    if let Some(turns) =
        (may_take_turns && !layout.is_separable).then(|| turns::split(arena, gradient, layout)).flatten()
    {
        routines.add_field(Routine::Forces, turns.forces).cache = turns.cached;
        routines.add_field(Routine::Velocities, turns.velocities).cache = turns.cached;
        return;
    }
    let routine = match () {
        () if layout.is_separable => Routine::PotentialForce,
        () if layout.is_gradient => Routine::Gradient,
        () => Routine::Field,
    };
    routines.add_field(routine, layout.routine(arena, gradient));
}
