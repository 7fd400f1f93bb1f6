//! The attempts at one step: how the next is made, and what changes after each rejection.

use super::control::Controller;
use super::path::Path;
use super::plan::Plan;
use super::rejection::Rejection;
use super::settings::Settings;
use super::solve::Probe;
use super::state::{Choice, StepState};
use crate::Solver;
use crate::error::Failure;
use crate::numeric::{larger, smaller};

/// Steps between two measurements of the noise.
const PROBE_INTERVAL: u64 = 64;
/// The largest ratio of a step to the one before, where a guard has cut that one. Up to this ratio the last step still gives
/// a predictor, and up to twice this ratio its measured noise still holds.
pub(super) const GROWTH_AFTER_A_CUT: f64 = 8.0;
/// Attempts that aim at one switch. They converge quadratically, unless round-off blurs the switch.
const MOST_AIMS: u32 = 8;
/// Attempts that miss a switch by less than this fraction of their length, and come no nearer, are held up by round-off.
const BLUR: f64 = 1e-11;
/// After more than this number of inaccurate attempts at one step, the noise is measured anew, since it may pass for an error.
const ORDINARY_INACCURACIES: u32 = 2;

/// The extrapolation of the last step over one of length `h`, unless that is far longer.
#[inline(always)]
pub(super) fn guess_ahead(from: &StepState, h: f64) -> Option<Path<'_>> {
    Path::ahead(from, h).filter(|_| h.abs() <= GROWTH_AFTER_A_CUT * from.last.h.abs())
}

/// Whether a step of length `h` measures the noise anew, because the last measurement is old, or from a far shorter step or far
/// larger variables.
#[inline(always)]
pub(super) fn routine_probe(from: &StepState, h: f64) -> Probe {
    let is_stale = from.has_stale_noise
        || from.steps.is_multiple_of(PROBE_INTERVAL)
        || h.abs() > 2.0 * GROWTH_AFTER_A_CUT * from.scales.noise_step();
    if is_stale { Probe::Routine } else { Probe::None }
}

pub(super) struct Trial<'a> {
    pub(super) from: &'a StepState,
    pub(super) plan: Plan,
    /// The solved step inside which this one ends, if it is a side step.
    pub(super) within: Option<&'a StepState>,
    pub(super) rejections: u32,
    /// The length of the last attempt, if it was solved and only its accuracy fell short.
    pub(super) rejected: Option<f64>,
    /// The longest that the step may be in any case: what is left of a fixed one.
    reach: f64,
    may_guess: bool,
    has_failed: bool,
    inaccuracies: u32,
    /// The attempts in a row that were to end on a switch.
    aims: u32,
    /// The fraction of its length by which the last of those has missed.
    miss: f64,
    /// How often the check of the force between the nodes has halved this step.
    pub(super) force_cuts: u32,
    /// Whether Gauss nodes stand in for the run's own, which might put a node on a switch.
    pub(super) avoids_ends: bool,
    /// Whether it is to cross a flat position of a linkage.
    pub(super) is_crossing: bool,
}

impl<'a> Trial<'a> {
    pub(super) fn new(from: &'a StepState, plan: Plan, reach: f64) -> Self {
        Self {
            from,
            plan,
            within: None,
            rejections: 0,
            rejected: None,
            reach,
            may_guess: true,
            has_failed: false,
            inaccuracies: 0,
            aims: 0,
            miss: f64::INFINITY,
            force_cuts: 0,
            avoids_ends: from.ends_on_switch,
            is_crossing: false,
        }
    }

    /// Makes the attempts start from nothing.
    pub(super) fn without_guess(self) -> Self {
        Self { may_guess: false, ..self }
    }

    /// A trial of its own for a step of this `length` that crosses a flat position.
    pub(super) fn across_flat_position(&self, length: f64) -> Self {
        let planned = self.plan.choice();
        let control = Controller::new(Choice { h: length.copysign(planned.h), ..planned }, 0.0);
        let plan = Plan { control, limit: length, ..self.plan.clone() };
        Self { is_crossing: true, ..Self::new(self.from, plan, self.reach) }
    }

    pub(super) fn choice(&self) -> Choice {
        let planned = self.plan.choice();
        Choice { h: smaller(self.plan.limit, self.longest()).copysign(planned.h), ..planned }
    }

    /// The length of the attempt if no guard cuts it.
    pub(super) fn longest(&self) -> f64 {
        smaller(self.reach, self.plan.choice().h.abs())
    }

    pub(super) fn is_cut(&self) -> bool {
        self.plan.limit < self.longest()
    }

    /// What is known of the path before it is solved, for a method of degree `s`.
    pub(super) fn guess(&self, s: usize) -> Option<Path<'a>> {
        let h = self.choice().h;
        match self.within {
            _ if !self.may_guess => None,
            Some(end) => Some(Path::within(self.from, end, h, s)),
            None => guess_ahead(self.from, h),
        }
    }

    pub(super) fn probe(&self) -> Probe {
        match () {
            () if self.has_failed => Probe::AfterFailure,
            () if self.within.is_some() => Probe::None,
            // Near a singular point the noise grows as fast as the steps shrink.
            () if self.is_cut() && self.aims == 0 => Probe::Routine,
            () => routine_probe(self.from, self.choice().h),
        }
    }

    /// Whether the attempt was to end on a switch, and another may try to.
    pub(super) fn is_aiming(&self) -> bool {
        (1..MOST_AIMS).contains(&self.aims)
    }

    /// Whether the attempts have come as near to a switch as rounding lets them. This one has it at the fraction `share`.
    pub(super) fn has_aimed_enough(&self, share: f64) -> bool {
        let miss = (1.0 - share).abs();
        let has_stalled = self.aims > 0 && miss < BLUR && miss > self.miss / 2.0;
        has_stalled || self.aims >= MOST_AIMS && share > 1.0 - f64::EPSILON.sqrt()
    }

    /// Whether the next attempt may be `share` times as long as this one, where `share` is above 1.
    pub(super) fn can_stretch(&self, share: f64) -> bool {
        share * self.choice().h.abs() <= self.longest()
    }

    /// Gives the next attempt the share of this one's length that a guard asks for.
    pub(super) fn cut(&mut self, rejection: &Rejection) {
        let h = self.choice().h.abs();
        // A switch may lie nearer than any step can end. A step at the floor crosses it anywhere.
        let least = if matches!(rejection, Rejection::Switch(_)) { smaller(self.plan.floor(), h) } else { 0.0 };
        self.plan.limit = larger(rejection.share().unwrap_or(0.5) * h, least);
        self.aims = if matches!(rejection, Rejection::Switch(_)) { self.aims + 1 } else { 0 };
        self.miss = (1.0 - rejection.share().unwrap_or(0.5)).abs();
        self.avoids_ends |= self.aims > 0;
    }

    /// Takes in a rejection for which the controller has planned another attempt.
    pub(super) fn note_failure(&mut self) {
        self.has_failed = true;
        if !self.is_cut() {
            self.aims = 0;
        }
    }

    /// Takes in the rejection of an attempt that converged, and was only too long for the tolerance.
    pub(super) fn note_inaccuracy(&mut self) {
        self.inaccuracies += 1;
        let has_failed = self.has_failed || self.inaccuracies > ORDINARY_INACCURACIES;
        self.note_failure();
        self.has_failed = has_failed;
    }

    /// Drops what may have misled the solver, its guess or an old Jacobian, and tells whether there was such a thing.
    pub(super) fn drop_hints(&mut self, s: usize) -> bool {
        match self.choice().solver {
            Solver::FixedPoint => self.guess(s).is_some() & std::mem::take(&mut self.may_guess),
            _ => self.plan.memory.drop_stale_jacobian(self.from),
        }
    }

    /// Plans another attempt at an adaptive step that was not solved.
    pub(super) fn recover(&mut self, settings: &Settings, failure: &Failure, has_jacobian: impl Fn() -> bool) {
        let Choice { h, solver, .. } = self.choice();
        let had_stale_jacobian = self.drop_hints(settings.s) && solver != Solver::FixedPoint;
        if !had_stale_jacobian || matches!(failure, Failure::Unavailable(_)) {
            self.plan.control.recover(settings, failure, h, has_jacobian);
        }
    }
}
