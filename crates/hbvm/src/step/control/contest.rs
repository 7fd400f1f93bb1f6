//! Under `auto` with adaptive steps, the solver is the one that does the least work for a unit of time. The work is
//! counted, in iterations of the fixed point, so no clock enters.
//!
//! The *holder* takes the steps. From time to time a *challenger* takes some, until they no longer grow, and the cheaper
//! of the two goes on. After a challenge that is lost, the holder first does several times the work that it has cost, and
//! twice as many times after the next. Fixed-point iteration is challenged only if something other than the error of the
//! slow motion limits its steps.

use crate::Solver;
use crate::step::tape::Tape;

/// The first and the largest factor between the work of a lost challenge and the pause that follows.
const PAUSES: [f64; 2] = [4.0, 256.0];
/// The weight of the steps so far beside a new one, in the means of the work and of the time.
const MEMORY: f64 = 0.75;
/// A challenger is judged after this many steps that have not grown by `GROWING`.
const STEADY_STEPS: u32 = 3;
const GROWING: f64 = 1.3;
/// It wins with less than this share of the holder's work. The counts are no more accurate.
const CLEAR_GAIN: f64 = 0.85;
/// No step takes less work.
const LEAST_WORK: f64 = 12.0;

/// What the holder has achieved, while a challenger takes the steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Holder {
    pub(super) solver: Solver,
    /// The length of its steps, and its work for a unit of time.
    pub(super) length: f64,
    pub(super) rate: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Contest {
    /// `None` unless there is a challenge.
    holder: Option<Holder>,
    /// Decaying sums over the steps of the present solver.
    work: f64,
    time: f64,
    steady_steps: u32,
    /// The work of the challenge so far; or if there is none, that which is left until the next.
    tally: f64,
    pause: f64,
    last_challenger: Solver,
}

impl Contest {
    pub(super) const NEW: Self = Self {
        holder: None,
        work: 0.0,
        time: 0.0,
        steady_steps: 0,
        tally: 0.0,
        pause: PAUSES[0],
        last_challenger: Solver::BlendedLinear,
    };

    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        self.holder.is_some()
    }

    /// Takes in the work of an attempt.
    pub(super) fn spend(&mut self, work: f64) {
        self.work += work;
        self.tally += if self.is_open() { work } else { -work };
    }

    pub(super) fn is_due(&self) -> bool {
        !self.is_open() && self.tally <= 0.0
    }

    /// Begins a challenge, and gives the challenger: of the `solvers` other than the holder's, each in its turn.
    pub(super) fn challenge(&mut self, holder: Holder, solvers: [Solver; 3]) -> Solver {
        let is_next = |solver: &Solver| ![holder.solver, self.last_challenger].contains(solver);
        let challenger = solvers.into_iter().find(is_next).unwrap_or(holder.solver);
        *self = Self { holder: Some(holder), last_challenger: challenger, pause: self.pause, ..Self::NEW };
        challenger
    }

    /// The work of the present solver for a unit of time.
    pub(super) fn rate(&self) -> f64 {
        self.work / self.time
    }

    /// Takes in a good step of length `h`, after which one of `next` is planned. It gives the holder if that has won.
    pub(super) fn finish_step(&mut self, h: f64, next: f64) -> Option<Holder> {
        self.time += h;
        let rate = self.rate();
        let is_growing = self.is_open() && next >= GROWING * h;
        let memory = if is_growing { 0.0 } else { MEMORY };
        self.work *= memory;
        self.time *= memory;
        self.steady_steps = if is_growing { 0 } else { self.steady_steps.saturating_add(1) };
        let holder = self.holder.filter(|_| self.steady_steps >= STEADY_STEPS)?;
        if rate >= CLEAR_GAIN * holder.rate {
            return self.give_up();
        }
        // The former holder is the last to be tried again.
        *self = Self {
            holder: None,
            tally: PAUSES[0] * self.tally,
            pause: PAUSES[0],
            last_challenger: holder.solver,
            ..*self
        };
        None
    }

    /// Whether a challenger that has shrunk its steps to this `length` cannot win any more.
    pub(super) fn is_hopeless(&self, length: f64) -> bool {
        self.holder.is_some_and(|holder| LEAST_WORK > holder.rate * length)
    }

    /// Ends a challenge as lost, and gives the holder.
    pub(super) fn give_up(&mut self) -> Option<Holder> {
        let holder = self.holder?;
        let pause = (2.0 * self.pause).min(PAUSES[1]);
        *self = Self { tally: self.pause * self.tally, pause, last_challenger: self.last_challenger, ..Self::NEW };
        Some(holder)
    }

    pub(super) fn keep(&mut self, tape: &mut Tape) {
        if tape.flag(self.is_open()) {
            let holder = self.holder.get_or_insert(Holder { solver: Solver::FixedPoint, length: 0.0, rate: 0.0 });
            tape.solver(&mut holder.solver);
            tape.number(&mut holder.length);
            tape.number(&mut holder.rate);
        }
        [&mut self.work, &mut self.time, &mut self.tally, &mut self.pause]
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
