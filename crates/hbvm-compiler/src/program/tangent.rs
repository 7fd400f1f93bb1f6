//! The routines of the variational equations. The variation of a value, called its change here, lies behind that value:
//!
//! | Array | Layout |
//! |---|---|
//! | The data | The model's; its changes; what is derived from both |
//! | The input and the output of `StateVariation` and `ParamVariation` | The rows of the field; their changes |
//! | The input of `StructureVariation` | y, w; δy, δw |
//! | The state of the other routines | y, t; δy, δt; and for a Lagrangian v; δv |
//! | The state of `ObservedVariations` | y, t; δy, δt; the integrals; their changes |
//!
//! Each procedure lists the changes of its effects after the effects themselves.

use super::routines::{FieldLayout, arguments_of, fill, listing, outputs};
use super::schedule::DitheredSums;
use super::set::{Lengths, RoutineSet};
use super::{Program, outer, poisson, procedures, separable};
use crate::algebra::{Arena, ArrayId, Assignment, Id, Listed, Role, Term, Twins, Uses};
use crate::check::{Output, Procedure, PseudoEnergy};
use hbvm_contract::{Effect, Routine};

/// The budget of work as a multiple of the model's. The changes take two more sweeps of differentiation, over an
/// expression that has grown.
const BUDGET_FACTOR: usize = 8;

/// The expressions that a program retains, so that it can differentiate them again for its tangents.
pub(super) struct Expressions {
    pub(super) variables: Vec<ArrayId>,
    pub(super) velocities: Vec<ArrayId>,
    /// H, the structure and the constraints: the expressions whose arguments the guards watch.
    pub(super) watched: Vec<Id>,
    /// The formulas whose tables must stay within their ranges.
    pub(super) with_tables: Vec<Id>,
    pub(super) poisson: Option<poisson::Product>,
    /// The number of the model's own arrays, which come before any that a routine has added.
    pub(super) arrays: usize,
    /// H with its coefficients rounded, as it is differentiated.
    pub(super) rounded: Id,
    /// The terms of ∇H that the field uses: only those of ∇V in second-order form.
    pub(super) driving: Vec<Term>,
    /// The terms of the outer field.
    pub(super) outer: Vec<Term>,
    pub(super) pseudo_energy: Option<PseudoEnergy>,
    pub(super) inverse_masses: Vec<Term>,
    pub(super) event_functions: Vec<Output>,
    pub(super) observed_values: Vec<Output>,
    pub(super) integrands: Vec<Output>,
    pub(super) procedures: Vec<Procedure>,
}

struct Changes {
    arena: Arena,
    twins: Twins,
}

impl Changes {
    fn of(&mut self, root: Id) -> Id {
        self.arena.change(root, Uses::ANYTHING, &self.twins)
    }

    fn of_assignment(&mut self, assignment: &Assignment) -> Assignment {
        Assignment { value: self.of(assignment.value), ..assignment.clone() }
    }

    /// Assigns to the twin of an array the changes of the array's assignments. The twin starts at 0, so the leading
    /// assignments that use no param are skipped.
    fn assign(&mut self, array: ArrayId) {
        let own = self.arena.array(array).assignments.iter();
        let assignments: Vec<_> = own.skip_while(|it| !self.arena.uses(it.value, Uses::PARAMS)).cloned().collect();
        for assignment in &assignments {
            let change = self.of_assignment(assignment);
            self.arena.arrays[self.twins.of(array).0].assign(change);
        }
    }

    fn of_outputs(&mut self, outputs: &[Output]) -> Vec<Output> {
        outputs.iter().map(|output| Output { value: self.of(output.value), ..output.clone() }).collect()
    }

    fn of_procedure(&mut self, procedure: &Procedure) -> Procedure {
        let mut effects = procedure.effects.clone();
        for (effect, array, assignment) in procedure.effects.iter().filter(|it| it.0 != Effect::Condition) {
            effects.push((*effect, array.map(|array| self.twins.of(array)), self.of_assignment(assignment)));
        }
        Procedure { given: procedure.given.clone(), effects }
    }
}

impl Program {
    /// The routines of the tangents; `None` if they would be too long.
    pub fn tangent(&self) -> Option<RoutineSet> {
        let model = &self.expressions;
        let own = self.routines.lengths;
        let mut arena = self.arena.clone();
        arena.set_budget(self.budget.saturating_mul(BUDGET_FACTOR));
        let switches = arena.watched_arguments(&model.watched, &model.with_tables);

        let first_new_array = arena.arrays.len();
        let data = arena.data_arrays(0);
        let mut twins = Twins::default();
        twins.add(&mut arena, &data, own.data);
        let structure = model.poisson.as_ref().map(|product| {
            let mut twins = twins.clone();
            twins.add(&mut arena, &[&model.variables[..], &product.vectors].concat(), 2 * own.state);
            product.map(|value| arena.change(value, Uses::STATE_AND_PARAMS, &twins))
        });
        let mut field_twins = twins.clone();
        field_twins.add(&mut arena, &model.variables, own.field);
        let [by_state, by_params] = self.changes_of_gradient(&mut arena, &field_twins);
        let of_outer = [Uses::STATE, Uses::PARAMS].map(|by| {
            Term::flat_map(&model.outer, &mut |place, value| {
                vec![Term::Scatter { row: None, place, value: arena.change(value, by, &field_twins) }]
            })
        });

        let half = (own.state - self.further) / 2;
        let clock = arena.clock();
        arena.arrays[clock.0].offset = own.state;
        twins.add(&mut arena, &[&model.variables[..], &[clock]].concat(), own.state + 1);
        twins.add(&mut arena, &model.velocities, half);
        let integrals: Vec<_> =
            (0..model.arrays).map(ArrayId).filter(|&it| arena.array(it).role == Role::Integral).collect();
        integrals.iter().for_each(|array| arena.arrays[array.0].offset += own.state + 2);
        twins.add(&mut arena, &integrals, self.integrals);
        let mut changes = Changes { arena, twins };
        (0..model.arrays).for_each(|array| changes.assign(ArrayId(array)));
        let inverse_masses = Term::flat_map(&model.inverse_masses, &mut |place, value| {
            vec![Term::Scatter { row: None, place, value: changes.of(value) }]
        });
        let switches = Listed::map_switches(switches, &mut |switch| changes.of(switch));
        let has_actions = self.events.iter().any(|event| event.acts);
        let mut events = has_actions.then(|| changes.of_outputs(&model.event_functions));
        let procedures: Vec<_> = model.procedures.iter().map(|procedure| changes.of_procedure(procedure)).collect();
        if changes.arena.is_exhausted() {
            return None;
        }
        // The tangents themselves do without the changes of what is measured, if those are too long.
        let measured = self.constraints.is_empty().then(|| {
            let events = events.clone().unwrap_or_else(|| changes.of_outputs(&model.event_functions));
            let switches = arguments_of(&mut changes.arena, &model.integrands);
            let switches = Listed::map_switches(switches, &mut |switch| changes.of(switch));
            (events, changes.of_outputs(&model.observed_values), changes.of_outputs(&model.integrands), switches)
        });
        let Changes { mut arena, twins, .. } = changes;
        let measured = measured.filter(|_| !arena.is_exhausted());
        arena.set_budget(usize::MAX);

        let half = half as i64;
        let layout = FieldLayout {
            variables: &model.variables,
            half,
            first_row: own.field as i64,
            is_separable: self.inverse_masses.is_some(),
            dithered_sums: DitheredSums::None,
            is_gradient: self.structure.is_some() || self.is_poisson,
            outer: &[],
        };
        let starts: Vec<_> = model.variables.iter().chain(&model.velocities).map(|&array| twins.of(array)).collect();
        let lengths = Lengths { state: 2 * (own.state + 1), field: 2 * own.field, ..own };
        let mut routines = RoutineSet { lengths, start: fill(&mut arena, &starts).finish(), ..RoutineSet::default() };
        routines.add_field(Routine::StateVariation, layout.routine(&mut arena, &by_state));
        if !by_params.is_empty() {
            routines.add_field(Routine::ParamVariation, layout.routine(&mut arena, &by_params)).is_rare = true;
        }
        if self.is_open {
            let [by_state, by_params] = of_outer.map(|terms| outer::routine(&mut arena, &terms, own.field, own.field));
            routines.add_field(Routine::OuterStateVariation, by_state);
            routines.add_field(Routine::OuterParamVariation, by_params).is_rare = true;
        }
        if let Some(product) = structure {
            routines.add(Routine::StructureVariation, product.routine(&mut arena, own.state), 4 * own.state, own.state);
        }
        if let Some((of_events, observed, integrands, switches)) = measured {
            events = Some(of_events);
            let rows = [lengths.state + 2 * self.integrals, 1 + self.observed.entries()];
            if !observed.is_empty() {
                routines.add(Routine::ObservedVariations, outputs(&mut arena, &observed), rows[0], rows[1]).is_rare =
                    true;
            }
            if !integrands.is_empty() {
                let body = outputs(&mut arena, &integrands);
                routines.add(Routine::IntegrandVariations, body, lengths.state, self.integrals).is_rare = true;
                routines.add_list(Routine::IntegrandSwitchVariations, listing(&mut arena, &switches));
            }
        }
        if let Some(events) = events.filter(|events| !events.is_empty()) {
            let body = outputs(&mut arena, &events);
            routines.add(Routine::EventVariations, body, lengths.state, lengths.events).is_rare = !has_actions;
        }
        routines.add_list(Routine::SwitchVariations, listing(&mut arena, &switches));
        routines.procedures = procedures.iter().map(|procedure| procedures::routine(&mut arena, procedure)).collect();
        // The other routines have added what they need of the params alone.
        let new_data = arena.data_arrays(first_new_array);
        let mut prepare = fill(&mut arena, &new_data);
        if let Some(offset) = self.inverse_masses {
            separable::add_up_masses(&mut prepare, &inverse_masses, own.data + offset, half);
        }
        routines.prepare = prepare.finish();
        routines.lengths.data = arena.data_len();
        Some(routines)
    }

    /// The changes of ∇H with the state and with the params, as ∇(∇H·δy) and ∇(∂H/∂θ·δθ). Each is the gradient of a
    /// scalar, so its sums stay loops.
    fn changes_of_gradient(&self, arena: &mut Arena, twins: &Twins) -> [Vec<Term>; 2] {
        let by_state = arena.along(&self.expressions.driving, twins);
        let by_params = match &self.expressions.pseudo_energy {
            Some(pseudo_energy) => {
                let change = arena.change(pseudo_energy.value, Uses::PARAMS, twins);
                pseudo_energy.at_solution(arena, change)
            }
            None => arena.change(self.expressions.rounded, Uses::PARAMS, twins),
        };
        // In second-order form the runtime applies the masses.
        let driving = if self.inverse_masses.is_some() { Uses::COORDINATES } else { Uses::STATE };
        [by_state, by_params].map(|scalar| arena.gradient_by(scalar, driving))
    }
}
