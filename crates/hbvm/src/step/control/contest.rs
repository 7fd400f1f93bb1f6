//! Chooses the solver under `auto` with adaptive steps: the one with the lowest *rate*, which is work per unit of time.
//! Work is counted in fixed-point iterations and never timed, so every machine makes the same choice.
//!
//! The *holder* takes the steps. From time to time a *challenger* takes over until its step size has settled, and the
//! one with the lower rate goes on. A pause follows, in which the winner does a multiple of the work that the challenge
//! has cost. That multiple doubles with each challenge that is lost, so the challenges cost an ever smaller part of the
//! run.

use crate::Solver;
use crate::step::tape::Tape;

/// The pause after a challenge, as a multiple of its work: at first, and at the most.
const FIRST_PAUSE_FACTOR: f64 = 4.0;
const LARGEST_PAUSE_FACTOR: f64 = 256.0;
/// The rate is Σ work/Σ h over the recent steps. Both sums decay by this factor in each step.
const RATE_DECAY: f64 = 0.75;
/// A challenger is judged after this many steps in a row whose successor is less than `GROWTH_THRESHOLD` times as long.
const STEADY_STEPS: u32 = 3;
const GROWTH_THRESHOLD: f64 = 1.3;
/// A challenger wins if its rate is below this fraction of the holder's. The counts of work are no more accurate.
const WINNING_RATIO: f64 = 0.85;
/// A lower bound on the work of a step. It gives the lowest rate that a challenger can reach with a given step size.
const LEAST_WORK_OF_A_STEP: f64 = 12.0;

/// The holder's record, saved while a challenger takes the steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Holder {
    pub(super) solver: Solver,
    /// |h| of its steps.
    pub(super) length: f64,
    /// Its work per unit of time.
    pub(super) rate: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Contest {
    /// `None` unless there is a challenge.
    holder: Option<Holder>,
    /// The decaying sums of work and of |h| over the steps of the present solver.
    work: f64,
    time: f64,
    steady_steps: u32,
    /// During a challenge, its work so far. Otherwise the work that is left of the pause.
    tally: f64,
    /// The pause that follows if the next challenge is lost, as a multiple of its work.
    pause_factor: f64,
    last_challenger: Solver,
}

impl Contest {
    pub(super) const NEW: Self = Self {
        holder: None,
        work: 0.0,
        time: 0.0,
        steady_steps: 0,
        tally: 0.0,
        pause_factor: FIRST_PAUSE_FACTOR,
        // It never challenges, so it excludes nobody.
        last_challenger: Solver::BlendedLinear,
    };

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.holder.is_some()
    }

    /// Counts the work of an attempt, whether it is accepted or not.
    pub(super) fn spend(&mut self, work: f64) {
        self.work += work;
        self.tally += if self.is_open() { work } else { -work };
    }

    /// Keeps the next pause as short as the first. An open system may turn stiff at any time, as its transients die.
    pub(super) fn stay_alert(&mut self) {
        self.pause_factor = FIRST_PAUSE_FACTOR;
    }

    /// Whether the pause is over.
    pub(super) fn is_due(&self) -> bool {
        !self.is_open() && self.tally <= 0.0
    }

    /// Opens a challenge, and returns the challenger: the first of `solvers` that is neither the holder nor the last
    /// challenger.
    pub(super) fn challenge(&mut self, holder: Holder, solvers: [Solver; 3]) -> Solver {
        let is_next = |solver: &Solver| ![holder.solver, self.last_challenger].contains(solver);
        let challenger = solvers.into_iter().find(is_next).unwrap_or(holder.solver);
        *self =
            Self { holder: Some(holder), last_challenger: challenger, pause_factor: self.pause_factor, ..Self::NEW };
        challenger
    }

    /// The work of the present solver per unit of time.
    pub(super) fn rate(&self) -> f64 {
        self.work / self.time
    }

    /// Counts an accepted step of length `h`, after which one of length `next` is planned. If this decides a challenge
    /// for the holder, it returns the holder.
    pub(super) fn finish_step(&mut self, h: f64, next: f64) -> Option<Holder> {
        self.time += h;
        let rate = self.rate();
        let is_growing = self.is_open() && next >= GROWTH_THRESHOLD * h;
        let decay = if is_growing { 0.0 } else { RATE_DECAY };
        self.work *= decay;
        self.time *= decay;
        self.steady_steps = if is_growing { 0 } else { self.steady_steps.saturating_add(1) };
        let holder = self.holder.filter(|_| self.steady_steps >= STEADY_STEPS)?;
        if rate >= WINNING_RATIO * holder.rate {
            return self.give_up();
        }
        // The former holder is the last to be tried again.
        *self = Self {
            holder: None,
            tally: FIRST_PAUSE_FACTOR * self.tally,
            pause_factor: FIRST_PAUSE_FACTOR,
            last_challenger: holder.solver,
            ..*self
        };
        None
    }

    /// Whether a challenger whose steps have shrunk to `length` can no longer reach the holder's rate.
    pub(super) fn is_hopeless(&self, length: f64) -> bool {
        self.holder.is_some_and(|holder| LEAST_WORK_OF_A_STEP > holder.rate * length)
    }

    /// Ends a challenge as lost, and returns the holder; `None` if there is no challenge.
    pub(super) fn give_up(&mut self) -> Option<Holder> {
        let holder = self.holder?;
        let pause_factor = (2.0 * self.pause_factor).min(LARGEST_PAUSE_FACTOR);
        *self = Self {
            tally: self.pause_factor * self.tally,
            pause_factor,
            last_challenger: self.last_challenger,
            ..Self::NEW
        };
        Some(holder)
    }

    pub(super) fn serialise(&mut self, tape: &mut Tape) {
        if tape.flag(self.is_open()) {
            let holder = self.holder.get_or_insert(Holder { solver: Solver::FixedPoint, length: 0.0, rate: 0.0 });
            tape.solver(&mut holder.solver);
            tape.number(&mut holder.length);
            tape.number(&mut holder.rate);
        }
        [&mut self.work, &mut self.time, &mut self.tally, &mut self.pause_factor]
            .into_iter()
            .for_each(|hint| tape.number(hint));
        tape.count(&mut self.steady_steps, u32::MAX);
        tape.solver(&mut self.last_challenger);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOLVERS: [Solver; 3] = [Solver::FixedPoint, Solver::Blended, Solver::Newton];
    const HOLDER: Holder = Holder { solver: Solver::FixedPoint, length: 1.0, rate: 10.0 };

    /// Lets a challenger take steady steps of length 1 with this work each.
    fn outcome(contest: &mut Contest, work: f64) -> Option<Holder> {
        (0..STEADY_STEPS).fold(None, |_, _| {
            contest.spend(work);
            contest.finish_step(1.0, 1.0)
        })
    }

    #[test]
    fn the_cheaper_solver_goes_on() {
        for (work, winner) in [(5.0, None), (20.0, Some(HOLDER))] {
            let mut contest = Contest::NEW;
            contest.challenge(HOLDER, SOLVERS);
            assert_eq!((outcome(&mut contest, work), contest.is_open()), (winner, false));
        }
    }

    #[test]
    fn the_others_are_tried_in_turn_and_ever_more_rarely() {
        let mut contest = Contest::NEW;
        let turns = [0; 4].map(|_| {
            let challenger = contest.challenge(HOLDER, SOLVERS);
            outcome(&mut contest, 20.0);
            let pause = (1..).find(|_| {
                contest.spend(60.0);
                contest.is_due()
            });
            (challenger, pause.unwrap())
        });
        assert_eq!(turns, [(Solver::Blended, 4), (Solver::Newton, 8), (Solver::Blended, 16), (Solver::Newton, 32)]);
    }
}
