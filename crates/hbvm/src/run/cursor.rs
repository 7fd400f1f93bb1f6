//! Where a run is, why it has paused there, and where it ends.

use super::Stopped;

/// Where [`Integrator::step`](crate::Integrator::step) or [`Integrator::advance_to`](crate::Integrator::advance_to) has stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reached<'h> {
    /// The end of a step.
    Step,
    /// The time that was asked for.
    Target,
    /// A zero of an event's function. Its action has been carried out, and a step ends after it.
    #[non_exhaustive]
    Event {
        /// The event's name in the model.
        name: &'h str,
        /// Whether the model says `stop`.
        stops: bool,
    },
    /// The end of a piece of a fixed step, at or near a kink. Only `proceed` and `proceed_towards` give it.
    #[doc(hidden)]
    Piece,
    /// `glance_towards` found no state at its time, and the run is back at the last full step.
    #[doc(hidden)]
    Missed,
}

/// Where the current state of a run is. An `offset` is the time since the start of the solved step.
#[derive(Clone, Copy)]
pub(super) enum Cursor {
    /// At the end of the last full step. `time` is that of the step, or a target that differs from it by rounding.
    AtStep { time: f64 },
    /// Inside the solved step.
    Inside { time: f64, offset: f64 },
    /// Among the events of an instant, at the state that their actions have made so far.
    AtInstant { time: f64, offset: f64 },
    /// At the last state that the monitor found finite. The run cannot go on.
    Failed { time: f64 },
}

impl Cursor {
    #[inline]
    pub(super) fn time(self) -> f64 {
        match self {
            Self::AtStep { time }
            | Self::Inside { time, .. }
            | Self::AtInstant { time, .. }
            | Self::Failed { time } => time,
        }
    }

    /// The offset into the solved step, if the run has entered that step.
    #[inline]
    pub(super) fn offset(self) -> Option<f64> {
        match self {
            Self::Inside { offset, .. } | Self::AtInstant { offset, .. } => Some(offset),
            Self::AtStep { .. } | Self::Failed { .. } => None,
        }
    }
}

/// Why a run has paused. Users see it as [`Stopped`].
#[derive(Clone, Copy)]
pub(super) enum Status<'h> {
    Paused,
    Until,
    Steps,
    Chaos,
    /// At an event that says `stop`. Once `run` has returned there, its next call goes on.
    Event {
        name: &'h str,
        has_returned: bool,
    },
    Failure,
}

impl From<Status<'_>> for Stopped {
    fn from(status: Status) -> Self {
        match status {
            Status::Paused => Self::Paused,
            Status::Until => Self::Until,
            Status::Steps => Self::Steps,
            Status::Chaos => Self::Chaos,
            Status::Event { name, .. } => Self::Event(name.to_owned()),
            Status::Failure => Self::Failure,
        }
    }
}

/// A run ends at the time `until` or after a total of `steps` steps, whichever comes first.
#[derive(Clone, Copy, Debug)]
pub(super) struct End {
    pub(super) until: Option<f64>,
    pub(super) steps: Option<u64>,
}

impl End {
    pub(super) fn is_open(self) -> bool {
        self.until.is_none() && self.steps.is_none()
    }

    /// The time that a run on its way to `target` has to reach, against which the stepper judges its progress.
    /// A run that ends after a number of steps has none.
    #[inline]
    pub(super) fn goal(self, target: f64) -> Option<f64> {
        Some(self.until.unwrap_or(target)).filter(|goal| goal.is_finite() && self.steps.is_none())
    }
}
