//! The energy balance H − H₀ = W of a run, and the warning if it fails. W is the work of all that changes H: a drive, a
//! constraint that moves, and the actions. Unless H depends on t, the monitor's energy error is the imbalance.

use super::integrator::View;
use super::{Integrator, Summary};
use crate::Error;
use crate::numeric::{exp2, larger};
use crate::step::{Gauge, Imbalance, StepState, Stepper, Stepping, round_off_in_energy};

/// An imbalance is far above round-off from this many rounding errors on.
const FAR_ABOVE: f64 = 1e3;
/// Fixed steps whose k cannot follow a drive have an error that no setting bounds. It is worth a warning from this share of
/// the terms of H on.
const COARSE: f64 = 1e-3;

/// What the steps of a driven run add up to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Account {
    /// H − H₀ − W, and its largest size so far.
    pub(super) imbalance: f64,
    pub(super) largest: f64,
    /// The sum of the steps' round-off, and the largest terms of H.
    pub(super) round_off: f64,
    pub(super) terms: f64,
}

impl Account {
    fn after(self, step: Imbalance) -> Self {
        let imbalance = self.imbalance + step.value;
        Self {
            imbalance,
            largest: larger(imbalance.abs(), self.largest),
            round_off: self.round_off + step.round_off,
            terms: larger(step.terms, self.terms),
        }
    }
}

#[derive(Default)]
pub(super) struct Balance {
    /// Up to the last full step.
    pub(super) account: Account,
    /// Of the solved step, and of its part before an action.
    solved: Imbalance,
    before_action: Imbalance,
    gauge: Gauge,
}

impl Balance {
    fn measure(&mut self, stepper: &mut Stepper, from: &StepState, to: &StepState) -> Result<Imbalance, Error> {
        let step = stepper.imbalance(&mut self.gauge, from, to)?;
        // The step may end beyond the run, and outside the domain of a formula.
        Ok(if (step.value + step.round_off).is_finite() { step } else { Imbalance::default() })
    }

    /// Takes in the step that the stepper has just solved.
    pub(super) fn note(&mut self, stepper: &mut Stepper, from: &StepState, to: &StepState) -> Result<(), Error> {
        self.solved = self.measure(stepper, from, to)?;
        self.before_action = Imbalance::default();
        Ok(())
    }

    pub(super) fn finish_step(&mut self) {
        self.account = self.account.after(self.solved);
    }

    /// Counts the solved step up to the action that cuts it off.
    pub(super) fn finish_at_action(&mut self) {
        self.account = self.account.after(self.before_action);
    }
}

impl Integrator<'_> {
    /// That of the solved step up to an `offset`, from a side step. The work of that is not the orbit's.
    fn imbalance_up_to(&mut self, offset: f64) -> Result<Imbalance, Error> {
        let Some(balance) = self.balance.as_deref_mut().filter(|_| offset != 0.0) else {
            return Ok(Imbalance::default());
        };
        if offset == self.next.state.last.h {
            return Ok(balance.solved);
        }
        let from = &self.position.state;
        let mut end = self.next.state.clone();
        let work = *self.stepper.work();
        let outcome = self.stepper.side_step(from, true, &self.next, offset, &mut end);
        *self.stepper.work() = work;
        match outcome {
            Ok(()) => balance.measure(&mut self.stepper, from, &end),
            Err(Error::Interrupted) => Err(Error::Interrupted),
            Err(_) => Ok(balance.solved),
        }
    }

    /// Takes in that an action lies at this `offset` into the solved step. It must not have changed a param yet.
    pub(super) fn balance_before_action(&mut self, offset: f64) -> Result<(), Error> {
        let imbalance = self.imbalance_up_to(offset)?;
        self.balance.iter_mut().for_each(|balance| balance.before_action = imbalance);
        Ok(())
    }

    /// Up to the current state, if H depends on t.
    pub(super) fn account(&mut self) -> Option<Account> {
        let Balance { account, before_action, .. } = *self.balance.as_deref()?;
        Some(match self.view {
            View::Side => account.after(self.imbalance_up_to(self.offset).unwrap_or_default()),
            View::Instant => account.after(before_action),
            View::Step | View::LastGood => account,
        })
    }

    /// Only the result tells whether the nodes have seen all of H, and whether round-off has left its digits.
    pub(super) fn balance_warning(&self, summary: &Summary, account: Option<Account>) -> Option<String> {
        let imbalance = summary.energy.max_imbalance;
        let (is_real, what) = match account {
            Some(account) => (imbalance > self.allowed_imbalance(account), "imbalance"),
            None => (self.is_beyond_round_off(summary), "error"),
        };
        is_real
            .then(|| format!("the energy {what} {imbalance:.1e} is far above round-off{}", self.likely_cause(summary)))
    }

    fn allowed_imbalance(&self, account: Account) -> f64 {
        let settings = self.stepper.settings();
        let system = self.stepper.system();
        let has_error_of_method =
            settings.k.is_some() || system.constraints().is_some() || system.invariants().is_some();
        let round_off = FAR_ABOVE * exp2(settings.leniency()) * account.round_off;
        match settings.stepping {
            Stepping::Adaptive { tolerance, .. } if has_error_of_method => {
                larger(FAR_ABOVE * account.round_off * tolerance / f64::EPSILON, round_off)
            }
            Stepping::Fixed(_) if has_error_of_method => round_off + COARSE * account.terms,
            Stepping::Adaptive { tolerance, .. } => larger(tolerance * account.terms, round_off),
            Stepping::Fixed(_) => round_off,
        }
    }

    fn is_beyond_round_off(&self, summary: &Summary) -> bool {
        let system = self.stepper.system();
        let error = summary.energy.max_error;
        let steps = summary.steps as f64;
        // Under a loose tolerance the errors of the steps may add up.
        let is_lenient = summary.method.adaptive_k && self.stepper.settings().leniency() > 0.0;
        let round_off = FAR_ABOVE * f64::EPSILON * if is_lenient { steps } else { steps.sqrt() };
        let round_off = larger(summary.method.tolerance.unwrap_or(0.0), round_off);
        // A k that is too small for a polynomial has had its warning at the start.
        let is_known = system.hamiltonian.degree().is_some() && !summary.method.exact && !summary.method.adaptive_k;
        if is_known || error <= round_off * summary.energy.start.abs() {
            return false;
        }
        // H₀ may be 0, so the size of its terms is taken from the gradient.
        let mut gradient = vec![0.0; summary.state.len()];
        system.gradient(summary.t, &summary.state, &mut gradient);
        let terms: f64 = gradient.iter().zip(&summary.state).map(|(slope, entry)| (slope * entry).abs()).sum();
        error > round_off * terms && error > 64.0 * round_off_in_energy(system, summary.t, &summary.state)
    }

    fn likely_cause(&self, summary: &Summary) -> String {
        let method = &summary.method;
        match () {
            () if !method.adaptive_k && !method.exact => format!(" with k = {}; raise k, or shorten the step", method.k),
            () if self.stepper.system().has_varying_mass() => ": the mass matrix of L has come near to singular, as that of Euler angles does at a pole, or terms of L cancel; take other coordinates, or limit the step".to_owned(),
            () if method.exact => ": terms of H that cancel, or a stiff force, have cost digits; rewrite or soften H, or limit the step".to_owned(),
            () => ": terms of H that cancel, a close encounter or a stiff force have cost digits, or steps have missed a narrow feature; rewrite or soften H, or limit the step".to_owned(),
        }
    }
}
