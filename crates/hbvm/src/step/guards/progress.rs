//! Ends a run that has stopped advancing. It counts attempts and reads no clock, so that every machine ends the same
//! runs at the same place.
//!
//! | Symptom | Error |
//! |---|---|
//! | A step as short as rounding allows still changes the state visibly | `StepUnderflow`: a singularity |
//! | A step is lost in the 32 digits of the time | `StepUnderflow` |
//! | In a window of attempts, the steps are tiny or mostly fail, and the goal is out of reach | `Stalled` |

use crate::Error;
use crate::error::Failure;
use crate::model::Form;
use crate::numeric::DoubleDouble;
use crate::numeric::larger;
use crate::step::rejection::Rejection;
use crate::step::state::StepState;

/// The attempts in a window, if the field has at most 16 components. Larger models have shorter windows in proportion,
/// down to `SHORTEST_WINDOW`, so that a stall costs about the same work.
const WINDOW: usize = 1 << 14;
const SHORTEST_WINDOW: usize = 1 << 9;
/// A step is *tiny* if it is below this fraction of the longest so far.
const TINY_STEP_SHARE: f64 = 1e-9;
/// A tiny step at the floor marks a singularity if it changes a variable by this fraction of its group's peak. The
/// round-off near a removable singularity, as in sin(q)/q, stays below it.
const SINGULAR_CHANGE: f64 = 1e-4;
/// The goal is out of reach if it takes more tiny steps than this.
const MOST_TINY_STEPS: f64 = 1e10;
/// If most attempts fail, the goal is out of reach if it takes more steps than this.
const MOST_FAILING_STEPS: f64 = 1e8;
/// A run that is stuck from its start has no long step to compare with. It has never moved if its steps are below this
/// fraction both of its longest rejected attempt and of the time to the goal.
const NEVER_MOVED_SHARE: f64 = 1e-25;

/// Actions may crowd together and part again, as the bounces of a light ball between a heavy one and a wall do. So a
/// run with actions ends only after this many stalled windows in which the mean step has not grown.
const GRACE_WINDOWS: u32 = 128;

/// What [`Progress::check`] needs to know about the run.
pub(crate) struct Pace {
    /// The length of the longest step so far.
    pub(crate) longest: f64,
    /// Whether the step is as short as rounding lets it be, near a singular point or at all.
    pub(crate) is_at_floor: bool,
    /// The time that the run has to reach, if there is one.
    pub(crate) goal: Option<f64>,
}

pub(crate) struct Progress {
    /// The largest size of each group of variables in steps that were not tiny.
    peaks: [f64; 2],
    window: usize,
    /// The time at which the present window began.
    window_start: Option<DoubleDouble>,
    /// The attempts in the present window.
    attempts: usize,
    /// The attempts in the present window that were inaccurate or not solved.
    failures: usize,
    last_rejection: Option<Rejection>,
    longest_rejected: f64,
    /// What is left of `GRACE_WINDOWS`.
    grace_windows: u32,
    /// The time per attempt in the last window.
    last_mean_step: f64,
    /// Whether an action has taken place in the present window.
    has_acted: bool,
}

impl Progress {
    pub(crate) fn new(form: Form) -> Self {
        let window = (WINDOW / form.rows().div_ceil(16)).max(SHORTEST_WINDOW);
        Self {
            peaks: [0.0; 2],
            window,
            window_start: None,
            attempts: 0,
            failures: 0,
            last_rejection: None,
            longest_rejected: 0.0,
            grace_windows: GRACE_WINDOWS,
            last_mean_step: f64::INFINITY,
            has_acted: false,
        }
    }

    /// Counts a rejected attempt of length `h`.
    pub(crate) fn note(&mut self, rejection: &Rejection, h: f64) {
        self.longest_rejected = larger(h.abs(), self.longest_rejected);
        self.attempts += 1;
        self.failures +=
            usize::from(matches!(rejection, Rejection::Unsolved(_) | Rejection::Error | Rejection::Quadrature));
        self.last_rejection = Some(rejection.clone());
    }

    /// Records that an action has cut a step off.
    pub(crate) fn note_action(&mut self) {
        self.has_acted = true;
    }

    /// Whether `h` is not finite, nearly underflows, or is below ε²·`elapsed` and so would not change the time.
    #[inline(always)]
    pub(crate) fn is_lost(h: f64, elapsed: f64) -> bool {
        !(h.abs() > larger(f64::EPSILON * f64::EPSILON * elapsed.abs(), f64::MIN_POSITIVE / f64::EPSILON)
            && h.is_finite())
    }

    /// The error for a step from `t` at which every attempt has failed.
    pub(crate) fn give_up(&self, t: f64) -> Error {
        match self.last_rejection {
            Some(Rejection::Unsolved(Failure::NotFinite)) => {
                Error::NotFinite { t, what: "the gradient of H".to_owned() }
            }
            _ => Error::StepUnderflow { t },
        }
    }

    /// Counts a step that has passed all other tests, and fails if the run has met a singularity or has stalled.
    #[inline(always)]
    pub(crate) fn check(&mut self, form: Form, from: &StepState, to: &StepState, pace: &Pace) -> Result<(), Error> {
        if to.last.h.abs() >= TINY_STEP_SHARE * pace.longest {
            let largest = to.scales.largest();
            self.peaks = [larger(self.peaks[0], largest[0]), larger(self.peaks[1], largest[1])];
        } else if pace.is_at_floor && self.changes_visibly(form, from, to) {
            return Err(Error::StepUnderflow { t: from.time.high });
        }
        self.attempts += 1;
        if self.attempts < self.window { Ok(()) } else { self.check_window(from.time, pace) }
    }

    fn changes_visibly(&self, form: Form, from: &StepState, to: &StepState) -> bool {
        let mut groups = form.groups().into_iter().zip(self.peaks);
        groups
            .any(|(mut group, peak)| peak > 0.0 && group.any(|i| (to.y[i] - from.y[i]).abs() > SINGULAR_CHANGE * peak))
    }

    #[cold]
    fn check_window(&mut self, time: DoubleDouble, pace: &Pace) -> Result<(), Error> {
        let attempts = std::mem::take(&mut self.attempts);
        let mostly_fails = 2 * std::mem::take(&mut self.failures) > attempts;
        let Some((window_start, goal)) = self.window_start.replace(time).zip(pace.goal) else { return Ok(()) };
        let mean_step = (time - window_start).high.abs() / attempts as f64;
        let steps_to_goal = (goal - time.high).abs() / mean_step;
        let has_never_moved =
            pace.longest < NEVER_MOVED_SHARE * self.longest_rejected && steps_to_goal * NEVER_MOVED_SHARE > 1.0;
        let is_recovering = mean_step > std::mem::replace(&mut self.last_mean_step, mean_step);
        let has_acted = std::mem::take(&mut self.has_acted);
        if !(has_never_moved
            || mean_step < TINY_STEP_SHARE * pace.longest && steps_to_goal > MOST_TINY_STEPS
            || mostly_fails && steps_to_goal > MOST_FAILING_STEPS)
        {
            self.grace_windows = GRACE_WINDOWS;
            return Ok(());
        }
        if has_acted && self.grace_windows > 0 {
            self.grace_windows -= u32::from(!is_recovering);
            return Ok(());
        }
        let why = match self.last_rejection {
            _ if has_acted => "the actions of its events come ever faster; end the run before their limit",
            _ if has_never_moved => {
                "it starts at rest on a kink that it cannot rest on; round that off, or move the start"
            }
            Some(Rejection::Switch(_) | Rejection::Clearance(_)) => {
                "it keeps meeting a kink or a singular point of H; round that off, or stop before it with an event"
            }
            Some(Rejection::Unsolved(Failure::NotFinite)) => {
                "longer steps leave the domain of a formula, or overflow; check the model, or end the run earlier"
            }
            _ => {
                "the force there is very fast, jumps, or is mostly round-off; rewrite terms that cancel, soften H, or step over a fast oscillation with a fixed step"
            }
        };
        Err(Error::Stalled { t: time.high, cause: format!("its steps have shrunk to {mean_step:.1e}, since {why}") })
    }

    /// Opens a new window at `state`, as after a reversal or a jump in time.
    pub(crate) fn restart(&mut self, state: &StepState) {
        let largest = state.scales.largest();
        self.peaks = [0, 1].map(|group| larger(self.peaks[group], largest[group]));
        self.window_start = Some(state.time);
        self.attempts = 0;
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Solver;
    use crate::model::Units;
    use crate::step::state::Choice;

    /// Takes three windows of steps of `h` from t = 1, after steps of length 1.
    fn crawl(h: f64, goal: Option<f64>, failures_per_step: usize) -> Result<(), Error> {
        let form = Form::canonical(1, 2);
        let mut state = StepState::new(
            form,
            &Units::new(form, &[]).into(),
            1,
            1.0.into(),
            vec![1.0; 2],
            Choice { h, k: 1, solver: Solver::FixedPoint },
        );
        state.last.h = h;
        let mut progress = Progress::new(form);
        (0..3 * WINDOW).try_for_each(|_| {
            (0..failures_per_step).for_each(|_| progress.note(&Rejection::Error, h));
            state.time = state.time + h;
            progress.check(form, &state, &state, &Pace { longest: 1.0, is_at_floor: false, goal })
        })
    }

    #[test]
    fn a_collapse_of_the_pace_ends_a_run_only_if_its_end_is_out_of_reach() {
        assert!(matches!(crawl(1e-12, Some(2.0), 0), Err(Error::Stalled { .. })));
        assert_eq!([crawl(1e-12, Some(1.001), 0), crawl(1e-12, None, 0)], [Ok(()), Ok(())]);
    }

    #[test]
    fn a_run_that_is_merely_long_goes_on_unless_most_attempts_fail() {
        assert_eq!(crawl(1e-3, Some(1e100), 0), Ok(()));
        assert!(matches!(crawl(1e-3, Some(1e100), 2), Err(Error::Stalled { .. })));
    }
}
