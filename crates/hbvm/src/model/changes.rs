//! The variational code of a model: how the start, the events and the switches change when the state and the params do.
//!
//! Its data is the model's, then the variation of each entry, then what is derived from both. Its state is y, t, δy, δt.

use super::{Blocks, Compiled, Effect, EventRule, Hamiltonian, Routine, Scratch, TangentCode};
use crate::numeric::simd::Lanes;

/// Gives a trait object access to `Hamiltonian::tangent_code`. Only a crate that makes such an object compiles that code.
pub(crate) trait Differentiable: Sync {
    fn code(&self) -> Option<TangentCode>;
}

impl<H: Hamiltonian> Differentiable for H {
    fn code(&self) -> Option<TangentCode> {
        self.tangent_code()
    }
}

/// The position of a param in the data, and its variation. A param that is not listed varies with its default, or not
/// at all if it has been set.
pub(crate) type ParamChange = (usize, f64);

/// A time and a state, or their variations.
pub(crate) type Point<'a> = (f64, &'a [f64]);

/// The variational code, with its data for given variations of the params.
pub(crate) struct Changes {
    /// The variational routines, and their data.
    pub(super) doubled: Compiled,
    /// The length of the model's own data, which is the distance from an entry to its variation.
    pub(super) shift: usize,
}

/// The state of the variational code: y, t, δy, δt.
fn side_by_side(at: Point, along: Point) -> Vec<f64> {
    [at.1, &[at.0], along.1, &[along.0]].concat()
}

impl Changes {
    pub(crate) fn new(code: &TangentCode, model: &Compiled) -> Self {
        Self { doubled: model.with_routines(code.routines.clone(), code.data_len), shift: model.data.len() }
    }

    /// Computes the data for the present params of `model`, and the variations `params`.
    pub(crate) fn prepare(&mut self, model: &Compiled, params: &[ParamChange]) {
        let (own, changes) = self.doubled.data.split_at_mut(self.shift);
        own.copy_from_slice(&model.data);
        changes.fill(0.0);
        let given = &mut self.doubled.given[self.shift..][..self.shift];
        given.copy_from_slice(&model.given);
        for &(position, change) in params {
            changes[position] = change;
            given[position] = true;
        }
        self.doubled.set(&[]);
    }

    /// The variations of the `length` entries of the model's data from `offset` on.
    pub(crate) fn of_data(&self, offset: usize, length: usize) -> &[f64] {
        self.doubled.values(self.shift + offset, length)
    }

    /// What a routine lists, at the point `at` and in the direction `along`.
    pub(crate) fn listed(&self, routine: Routine, at: Point, along: Point) -> Vec<f64> {
        let states = Lanes::splat_each(&side_by_side(at, along));
        let mut changes = Vec::new();
        let note = &mut |_, _, change: &Lanes| changes.push(change.0[0]);
        self.doubled.list(routine, &Lanes::splat(at.0), &states, note, &mut Scratch::default());
        changes
    }

    /// The `count` results of a routine, whose input may go on with `more`. `None` if the model lacks the routine.
    pub(crate) fn outputs(
        &self,
        routine: Routine,
        at: Point,
        along: Point,
        more: &[f64],
        count: usize,
    ) -> Option<Vec<f64>> {
        self.doubled.has(routine).then(|| {
            let states = Lanes::splat_each(&[&side_by_side(at, along), more].concat());
            let mut changes = vec![Lanes::ZERO; count];
            self.doubled.run(routine, Blocks::one(&Lanes::splat(at.0), &states, &mut changes), &mut Scratch::default());
            changes.iter().map(|lanes| lanes.0[0]).collect()
        })
    }

    /// The variation of the argument of each switch in H.
    pub(crate) fn of_switches(&self, at: Point, along: Point) -> Vec<f64> {
        self.listed(Routine::SwitchVariations, at, along)
    }

    /// The variation of the function of an event. It is NaN if a module of an earlier release lacks the code.
    pub(crate) fn of_event(&self, rule: &EventRule, at: Point, along: Point) -> f64 {
        let slots = self.doubled.description().event_slots();
        self.outputs(Routine::EventVariations, at, along, &[], slots).map_or(f64::NAN, |changes| changes[rule.slot])
    }

    /// Maps the variations of the state (`change`) and of the `params` through an action, whose time varies by `time_change`.
    pub(crate) fn act(
        &self,
        model: &Compiled,
        rule: &EventRule,
        at: Point,
        time_change: f64,
        change: &mut [f64],
        params: &mut Vec<ParamChange>,
    ) {
        let Some(procedure) = rule.procedure else { return };
        let mut state = side_by_side(at, (time_change, change));
        let mut values = Vec::new();
        let mut new_params = Vec::new();
        for (effect, position, value) in self.doubled.perform(procedure, &rule.indices, at.0, &state) {
            match (effect, position.checked_sub(self.shift)) {
                (Effect::Variable, _) => values.push((position, value)),
                (Effect::Param, None) => new_params.push((position, value)),
                (Effect::Param, Some(param)) => match params.binary_search_by_key(&param, |known| known.0) {
                    Ok(known) => params[known].1 = value,
                    Err(place) => params.insert(place, (param, value)),
                },
                _ => {}
            }
        }
        // If the action sets a velocity, its momentum must be computed with the new params.
        let after = (!new_params.is_empty() && model.description().to_momenta.is_some()).then(|| {
            let mut model = model.clone();
            let mut after = Self { doubled: self.doubled.clone(), shift: self.shift };
            model.set(&new_params);
            after.prepare(&model, params);
            after.doubled
        });
        self.doubled.assign(after.as_ref().unwrap_or(&self.doubled), at.0, &mut state, &values);
        change.copy_from_slice(&state[change.len() + 1..][..change.len()]);
    }
}
