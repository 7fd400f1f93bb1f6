//! What kind of fixed-point iteration comes next.
//!
//! What an iteration leaves has the same sign in every step, so on average it must be far below round-off. In
//! one step it need not be. So most steps end early, and one in `ODDS`, drawn at random, goes on and counts the
//! rest of its way `ODDS` times. On average that is the converged step.
//!
//! | Phase | The next correction is expected to be | Next |
//! |---|---|---|
//! | Plain | small enough to magnify | Magnify, and undo that if it was not |
//! | Magnified | lost in the round-off of the step | Stop; or if the step was drawn, make up for the others |
//! | Any | larger | Measure |

use super::convergence::{Convergence, NEAR_ROUNDING, ROUNDING, Verdict};
use super::magnification::MAGNIFICATION;
use crate::numeric::smaller;

/// A correction is magnified only if it is expected to be so many times smaller than it may be.
const MARGIN: f64 = 3.0;
/// One step in so many makes up for what the others leave.
pub(super) const ODDS: f64 = 8.0;
/// A step may leave ε over this. Times √`ODDS`, that is well below the step's own round-off.
const UNNOTICED: f64 = 16.0;
/// Round-off that the force amplifies this much may be the sign of a stiff force.
const SUSPICIOUS_AMPLIFICATION: f64 = 64.0;
/// The round-off that magnification has found in the stages falls so many times more slowly than the error before it.
const SLOWER_ROUND_OFF: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    Measure,
    Magnify,
    MakeUp,
    Stop(Verdict),
    NotFinite,
}

/// What is known of an attempt before its corrections are.
pub(super) struct Prospect {
    pub(super) s: usize,
    /// The factor by which the iteration may stop short of round-off.
    pub(super) leniency: f64,
    pub(super) first_correction: f64,
    pub(super) largest_magnified: f64,
    /// How far an error in the stages moves the next ones, for each unit of it.
    pub(super) amplification: f64,
    /// A random number in [−1, 1].
    pub(super) lot: f64,
}

pub(super) struct Phases {
    pub(super) convergence: Convergence,
    largest_magnified: f64,
    /// The correction at which the step may end early.
    unnoticed: f64,
    is_drawn: bool,
    /// How many times too large the corrections are. It tells the phase.
    magnification: f64,
    next: Next,
}

impl Phases {
    #[inline(always)]
    pub(super) fn new(prospect: &Prospect) -> Self {
        let Prospect { s, leniency, first_correction, largest_magnified, amplification, lot } = *prospect;
        let is_wary = amplification > SUSPICIOUS_AMPLIFICATION;
        Self {
            convergence: Convergence::new(s, is_wary, leniency),
            largest_magnified,
            // Corrections are judged against the amplified round-off, and the force amplifies them once more.
            unnoticed: if is_wary { 0.0 } else { f64::EPSILON / (UNNOTICED + amplification * amplification) },
            is_drawn: lot.abs() < 1.0 / ODDS,
            magnification: 1.0,
            next: if MARGIN * first_correction <= largest_magnified { Next::Magnify } else { Next::Measure },
        }
    }

    #[inline(always)]
    pub(super) fn next(&self) -> Next {
        self.next
    }

    /// Begins magnification, if this correction is small enough for that.
    #[inline(always)]
    pub(super) fn may_magnify(&mut self, correction: f64) -> bool {
        self.magnification = if correction <= self.largest_magnified { MAGNIFICATION } else { 1.0 };
        self.is_magnified()
    }

    #[inline(always)]
    pub(super) fn make_up(&mut self) {
        self.magnification = ODDS * MAGNIFICATION;
    }

    #[inline(always)]
    pub(super) fn is_magnified(&self) -> bool {
        self.magnification > 1.0
    }

    /// The true size of a correction that has been measured.
    #[inline(always)]
    pub(super) fn true_size(&self, measured: f64) -> f64 {
        measured * (1.0 / self.magnification)
    }

    /// Takes in the true size of a correction.
    #[inline(always)]
    pub(super) fn observe(&mut self, correction: f64) {
        let verdict = self.convergence.observe(correction, correction < NEAR_ROUNDING);
        self.convergence.resolution = self.true_size(ROUNDING);
        let expected = self.convergence.expected();
        let is_unnoticed = smaller(SLOWER_ROUND_OFF * expected, correction) <= self.unnoticed;
        let may_end = self.magnification == MAGNIFICATION && is_unnoticed;
        self.next = match verdict {
            _ if !correction.is_finite() => Next::NotFinite,
            Verdict::Going if may_end && self.is_drawn => Next::MakeUp,
            Verdict::Going if may_end => Next::Stop(Verdict::Converged),
            Verdict::Going if !self.is_magnified() && MARGIN * expected <= self.largest_magnified => Next::Magnify,
            Verdict::Going => Next::Measure,
            verdict => Next::Stop(verdict),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The iterations that follow a first correction of 1e-10, if each is 0.05 of the one before.
    fn course(lot: f64) -> Vec<Next> {
        let prospect =
            Prospect { s: 8, leniency: 1.0, first_correction: 1.0, largest_magnified: 3e-12, amplification: 1.0, lot };
        let mut phases = Phases::new(&prospect);
        let mut course = Vec::new();
        for correction in (0..).map(|n| 1e-10 * 0.05_f64.powi(n)) {
            course.push(phases.next());
            match phases.next() {
                Next::Magnify => assert!(phases.may_magnify(correction)),
                Next::MakeUp => phases.make_up(),
                Next::Measure => {}
                _ => break,
            }
            phases.observe(correction);
        }
        course
    }

    #[test]
    fn only_a_step_that_is_drawn_goes_on_far_below_round_off() {
        use Next::*;
        let stop = Stop(Verdict::Converged);
        let common = [Measure, Measure, Magnify, Measure, Measure, Measure, Measure];
        assert_eq!(course(0.5), [&common[..], &[stop]].concat());
        assert_eq!(course(-0.1), [&common[..], &[MakeUp, stop]].concat());
    }
}
