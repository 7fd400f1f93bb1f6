//! The derivatives of what a run measures, along its reported tangents: of observed values, of integrands, and of the times
//! of events.

use super::bundle::Bundle;
use super::jumps::{self, Place};
use super::tracker::Tracker;
use crate::Error;
use crate::model::{Changes, EventRule, Linearisation, Point, Routine, System};
use crate::numeric::DoubleDouble;
use crate::run::inside::SolvedStep;
use crate::step::StepState;

/// The reported tangents at one time and state.
pub(in crate::run) struct Along<'a, 'h> {
    system: &'a mut System<'h>,
    linearisation: &'a mut Linearisation,
    bundle: Bundle,
    at: Point<'a>,
}

impl Tracker {
    /// The tangents `offset` into the solved step, or at the last full step. The orbit is `at` this time and state there.
    pub(in crate::run) fn along<'a, 'h>(
        &'a mut self,
        step: &'a mut SolvedStep<'_, 'h>,
        offset: Option<f64>,
        at: Point<'a>,
    ) -> Result<Along<'a, 'h>, Error> {
        let bundle = self.bundle_at(step, offset)?.clone();
        Ok(Along { system: step.stepper.system_mut(), linearisation: self.linearisation(), bundle, at })
    }
}

impl Along<'_, '_> {
    /// For each tangent in turn, the `count` numbers that `evaluate` gives from its number and its vector. They are NaN
    /// where the model has no code for them.
    fn each(&mut self, count: usize, evaluate: impl Fn(&Changes, usize, &[f64]) -> Option<Vec<f64>>) -> Vec<f64> {
        let mut all = Vec::new();
        let vectors = self.bundle.vectors.chunks_exact(self.bundle.dimension()).zip(&self.bundle.params);
        for (column, (vector, params)) in vectors.take(self.bundle.reported()).enumerate() {
            let changes = self.linearisation.changes(self.system, params);
            all.extend(changes.and_then(|it| evaluate(it, column, vector)).unwrap_or_else(|| vec![f64::NAN; count]));
        }
        all
    }

    /// For each tangent, the change of each observed value. `totals` has the integrals, and then their changes.
    pub(in crate::run) fn of_observed(&mut self, totals: &[DoubleDouble]) -> Vec<f64> {
        let at = self.at;
        let count = self.system.code.observed().len();
        let integrals = self.system.code.integrals();
        self.each(count, |changes, column, vector| {
            let own = totals[..integrals].iter().chain(&totals[(1 + column) * integrals..][..integrals]);
            let own: Vec<f64> = own.map(|total| total.high).collect();
            let mut values = changes.outputs(Routine::ObservedVariations, at, (0.0, vector), &own, 1 + count)?;
            Some(values.split_off(1))
        })
    }

    /// For each tangent, the change of each integrand.
    pub(in crate::run) fn of_integrands(&mut self) -> Vec<f64> {
        let at = self.at;
        let count = self.system.code.integrals();
        self.each(count, |changes, _, vector| {
            changes.outputs(Routine::IntegrandVariations, at, (0.0, vector), &[], count)
        })
    }

    /// For each tangent, the delay τ = −δu/u̇ of a zero of u. `change` gives the change of u in a direction.
    fn delays(&mut self, velocity: &[f64], change: impl Fn(&Changes, Point) -> Option<f64>) -> Vec<f64> {
        let rate = self.linearisation.changes(self.system, &[]).and_then(|changes| change(changes, (1.0, velocity)));
        self.each(1, |changes, _, vector| Some(vec![jumps::delay(change(changes, (0.0, vector))?, rate?)]))
    }

    /// For each tangent, the delay of the switch of the integrands that has this number.
    pub(in crate::run) fn delays_of_switch(&mut self, switch: usize) -> Vec<f64> {
        let at = self.at;
        let velocity = self.system.velocity(at.0, at.1);
        self.delays(&velocity, |changes, along| {
            changes.listed(Routine::IntegrandSwitchVariations, at, along).get(switch).copied()
        })
    }

    /// For each tangent, the delay of an event that has no action, in the step that ends at `solved`.
    pub(in crate::run) fn delays_of_event(&mut self, rule: &EventRule, solved: &StepState) -> Vec<f64> {
        let at = self.at;
        let velocity = Place::new(self.system, at.0, at.1, solved).velocity(self.system);
        self.delays(&velocity, |changes, along| Some(changes.of_event(rule, at, along)))
    }
}
