//! The energy balance H − H₀ = W of a run, and the warning if it fails. W is the work of all that changes H: a drive, the
//! forces, a constraint that moves, and the actions. Where H is conserved, the monitor's energy error is the imbalance.

use super::Summary;
use super::cursor::Cursor;
use super::inside::SolvedStep;
use crate::Error;
use crate::numeric::{exp2, larger};
use crate::step::{Gauge, Imbalance, Plan, StepState, Stepper, Stepping, round_off_in_energy};

/// An imbalance is far above round-off if it exceeds the estimate of that by this factor.
const FAR_ABOVE: f64 = 1e3;
/// With a fixed step, the method itself may leave an imbalance that no tolerance bounds. That gets a warning once it
/// exceeds this fraction of the terms of H.
const COARSE: f64 = 1e-3;

/// What the steps of a driven or open run add up to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Account {
    /// H − H₀ − W, and its largest size so far.
    pub(super) imbalance: f64,
    pub(super) largest: f64,
    /// The sum of the steps' round-off in H, and the largest Σ|∂H/∂yᵢ|·|yᵢ|, which is the size of the terms of H.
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
    account: Account,
    /// The imbalance of the whole solved step, and of its part before an action.
    solved: Imbalance,
    before_action: Imbalance,
    gauge: Gauge,
}

impl Balance {
    /// The account up to the last full step.
    pub(super) fn account(&self) -> Account {
        self.account
    }

    pub(super) fn restore(&mut self, account: Account) {
        self.account = account;
    }

    /// The account up to the current state.
    pub(super) fn account_at(&mut self, step: &mut SolvedStep, cursor: Cursor) -> Account {
        match cursor {
            Cursor::Inside { offset, .. } => self.account.after(self.imbalance_up_to(step, offset).unwrap_or_default()),
            Cursor::AtInstant { .. } => self.account.after(self.before_action),
            Cursor::AtStep { .. } | Cursor::Failed { .. } => self.account,
        }
    }

    /// Measures the step that has just been solved.
    pub(super) fn begin_step(&mut self, step: &mut SolvedStep) -> Result<(), Error> {
        self.solved = self.measure(step.stepper, step.from, &step.to.state, &step.to.plan)?;
        self.before_action = Imbalance::default();
        Ok(())
    }

    /// Measures the solved step up to an action at this `offset`. The action must not have changed a param yet.
    pub(super) fn stop_at_action(&mut self, step: &mut SolvedStep, offset: f64) -> Result<(), Error> {
        self.before_action = self.imbalance_up_to(step, offset)?;
        Ok(())
    }

    pub(super) fn finish_step(&mut self) {
        self.account = self.account.after(self.solved);
    }

    /// Counts the solved step up to the action that cuts it off.
    pub(super) fn finish_at_action(&mut self) {
        self.account = self.account.after(self.before_action);
    }

    fn measure(
        &mut self,
        stepper: &mut Stepper,
        from: &StepState,
        to: &StepState,
        plan: &Plan,
    ) -> Result<Imbalance, Error> {
        if to.is_crossing {
            // The multipliers have no accurate values between the nodes of such a step.
            return Ok(Imbalance::default());
        }
        let step = stepper.imbalance(&mut self.gauge, from, to, plan)?;
        // The step may end beyond the run, and outside the domain of a formula.
        Ok(if (step.value + step.round_off).is_finite() { step } else { Imbalance::default() })
    }

    /// The imbalance of the solved step up to `offset`, from a side step. If that fails, the whole step's stands in.
    fn imbalance_up_to(&mut self, step: &mut SolvedStep, offset: f64) -> Result<Imbalance, Error> {
        if offset == 0.0 {
            return Ok(Imbalance::default());
        }
        if offset == step.length() {
            return Ok(self.solved);
        }
        let mut end = step.to.state.clone();
        // The summary counts only the iterations of the orbit itself.
        let work = *step.stepper.work();
        let outcome = step.stepper.side_step(step.from, true, step.to, offset, &mut end);
        *step.stepper.work() = work;
        match outcome {
            Ok(()) => self.measure(step.stepper, step.from, &end, &step.to.plan),
            Err(Error::Interrupted) => Err(Error::Interrupted),
            Err(_) => Ok(self.solved),
        }
    }
}

/// The warning for an imbalance far above round-off. Only the result can tell whether the quadrature has missed a
/// feature of H, or cancellation has cost digits.
pub(super) fn warning(stepper: &Stepper, summary: &Summary, account: Option<Account>) -> Option<String> {
    let imbalance = summary.energy.max_imbalance;
    let (is_real, what) = match account {
        Some(account) => (imbalance > allowed_imbalance(stepper, account), "imbalance"),
        None => (is_beyond_round_off(stepper, summary), "error"),
    };
    is_real
        .then(|| format!("the energy {what} {imbalance:.1e} is far above round-off{}", likely_cause(stepper, summary)))
}

/// The largest imbalance that the method and round-off explain in a driven or open run.
fn allowed_imbalance(stepper: &Stepper, account: Account) -> f64 {
    let settings = stepper.settings();
    let system = stepper.system();
    let has_error_of_method =
        settings.k.is_some() || system.constraints().is_some() || system.code.invariants().is_some();
    let round_off =
        FAR_ABOVE * exp2(settings.leniency()) * account.round_off + stepper.error_of_crossings() * account.terms;
    match settings.stepping {
        Stepping::Adaptive { tolerance, .. } if has_error_of_method => {
            larger(FAR_ABOVE * account.round_off * tolerance / f64::EPSILON, round_off)
        }
        Stepping::Fixed(_) if has_error_of_method => round_off + COARSE * account.terms,
        Stepping::Adaptive { tolerance, .. } => larger(tolerance * account.terms, round_off),
        Stepping::Fixed(_) => round_off,
    }
}

/// Whether the energy error of a run without a drive is more than its tolerance and round-off explain.
fn is_beyond_round_off(stepper: &Stepper, summary: &Summary) -> bool {
    let system = stepper.system();
    let error = summary.energy.max_error;
    let steps = summary.steps as f64;
    // Under a loose tolerance the errors of the steps may add up.
    let is_lenient = summary.method.adaptive_k && stepper.settings().leniency() > 0.0;
    let round_off = FAR_ABOVE * f64::EPSILON * if is_lenient { steps } else { steps.sqrt() };
    let round_off = larger(summary.method.tolerance.unwrap_or(0.0), round_off + stepper.error_of_crossings());
    // A k that is too small for a polynomial has had its warning at the start.
    let is_known = system.hamiltonian.degree().is_some() && !summary.method.exact && !summary.method.adaptive_k;
    if is_known || error <= round_off * summary.energy.start.abs() {
        return false;
    }
    // H₀ may be 0, so the size of its terms is taken from the gradient.
    let mut gradient = vec![0.0; summary.state.len()];
    system.code.gradient(summary.t, &summary.state, &mut gradient);
    let terms: f64 = gradient.iter().zip(&summary.state).map(|(slope, entry)| (slope * entry).abs()).sum();
    error > round_off * terms && error > 64.0 * round_off_in_energy(system, summary.t, &summary.state)
}

fn likely_cause(stepper: &Stepper, summary: &Summary) -> String {
    let method = &summary.method;
    match () {
        () if !method.adaptive_k && !method.exact => format!(" with k = {}; raise k, or shorten the step", method.k),
        () if stepper.system().traits.has_varying_mass => ": the mass matrix of L has come near to singular, as that of Euler angles does at a pole, or terms of L cancel; take other coordinates, or limit the step".to_owned(),
        () if method.exact => ": terms of H that cancel, or a stiff force, have cost digits; rewrite or soften H, or limit the step".to_owned(),
        () => ": terms of H that cancel, a close encounter or a stiff force have cost digits, or steps have missed a narrow feature; rewrite or soften H, or limit the step".to_owned(),
    }
}
