//! The present solver, and the rule that changes it under `auto` where the step size is given: when a solver fails, the
//! next stronger one takes over, and the cheaper one is tried again with exponential back-off.

use crate::Solver;
use crate::step::Settings;
use crate::step::tape::Tape;

/// From the cheapest to the strongest.
const CHAIN: [Solver; 3] = [Solver::FixedPoint, Solver::Blended, Solver::Newton];
/// The bounds on the number of steps before the cheaper solver is tried again. Each failure doubles that interval.
const SOONEST_RETRY: u32 = 4;
const LATEST_RETRY: u32 = 256;

#[derive(Clone, Copy, Debug)]
pub(super) struct SolverChain {
    /// Never `Auto`.
    solver: Solver,
    /// The steps that are left until the next cheaper solver is tried again.
    retry_in: u32,
    /// The present interval of the back-off. Each step of the cheapest solver shortens it by one.
    retry_interval: u32,
}

impl SolverChain {
    pub(super) fn new(solver: Solver) -> Self {
        Self { solver: if solver == Solver::Auto { CHAIN[0] } else { solver }, retry_in: 0, retry_interval: 0 }
    }

    #[inline]
    pub(super) fn solver(&self) -> Solver {
        self.solver
    }

    pub(super) fn switch_to(&mut self, solver: Solver) {
        self.solver = solver;
    }

    fn position(&self) -> usize {
        CHAIN.iter().position(|&solver| solver == self.solver).unwrap_or(0)
    }

    /// Moves to the next stronger solver, if there is one.
    pub(super) fn escalate(&mut self, settings: &Settings) -> bool {
        let Some(&stronger) = CHAIN[self.position() + 1..].iter().find(|&&solver| settings.is_worth_trying(solver))
        else {
            return false;
        };
        self.solver = stronger;
        self.retry_interval = (2 * self.retry_interval).clamp(SOONEST_RETRY, LATEST_RETRY);
        self.retry_in = self.retry_interval;
        true
    }

    /// Moves to the next cheaper solver.
    pub(super) fn step_back(&mut self, settings: &Settings) {
        self.solver =
            *CHAIN[..self.position()].iter().rfind(|&&solver| settings.is_worth_trying(solver)).unwrap_or(&CHAIN[0]);
    }

    /// Counts an accepted step, and moves to the next cheaper solver when the interval is over.
    #[inline(always)]
    pub(super) fn relax(&mut self, settings: &Settings) {
        if self.solver == CHAIN[0] {
            self.retry_interval = self.retry_interval.saturating_sub(1);
            return;
        }
        self.retry_in = self.retry_in.saturating_sub(1);
        if self.retry_in == 0 {
            self.step_back(settings);
            self.retry_in = self.retry_interval;
        }
    }

    pub(super) fn serialise(&mut self, tape: &mut Tape) {
        tape.count(&mut self.retry_in, LATEST_RETRY);
        tape.count(&mut self.retry_interval, LATEST_RETRY);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_way_back_is_tried_ever_more_rarely() {
        let large = Settings::for_tests(1000);
        let mut chain = SolverChain::new(Solver::Auto);
        let waits = [0; 8].map(|_| {
            assert!(chain.escalate(&large) && chain.solver() == Solver::Blended);
            (1..).find(|_| {
                chain.relax(&large);
                chain.solver() == Solver::FixedPoint
            })
        });
        assert_eq!(waits.map(Option::unwrap), [4, 8, 16, 32, 64, 128, 256, 256]);
    }

    #[test]
    fn newton_is_the_last_resort() {
        assert!(!SolverChain::new(Solver::Newton).escalate(&Settings::for_tests(1000)));
    }

    #[test]
    fn a_small_system_goes_straight_to_newton_and_back() {
        let small = Settings::for_tests(6);
        let mut chain = SolverChain::new(Solver::Auto);
        assert!(chain.escalate(&small) && chain.solver() == Solver::Newton);
        chain.step_back(&small);
        assert_eq!(chain.solver(), Solver::FixedPoint);
    }
}
