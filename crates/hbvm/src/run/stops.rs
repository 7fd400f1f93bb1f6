//! Remembers the last event that has stopped a run. A checkpoint lies at the full step before it, so a
//! resumed run meets that event again, and must go on from it.

/// A later release finds the same event within this share of the time so far.
const SAME_TIME: f64 = 1e-13;

/// Times are counted from the origin of the run, in its direction.
#[derive(Default)]
pub(super) struct Stops {
    last: Option<f64>,
    /// Up to this time, an earlier run has stopped at every event that says so.
    passed: Option<f64>,
}

impl Stops {
    pub(super) fn last(&self) -> Option<f64> {
        self.last
    }

    pub(super) fn pass_up_to(&mut self, elapsed: Option<f64>) {
        self.last = elapsed;
        self.passed = elapsed;
    }

    /// Whether an event that says `stop` does stop the run at this time.
    pub(super) fn stops_at(&mut self, elapsed: f64) -> bool {
        let is_new = self.passed.is_none_or(|passed| elapsed > passed * (1.0 + SAME_TIME));
        self.last = if is_new { Some(elapsed) } else { self.last };
        is_new
    }
}
