//! Counts the events of a run: as of now, and as of the last full step, where a checkpoint lies.

use crate::numeric::DoubleDouble;

/// Two actions are simultaneous if they are no more than this fraction of the elapsed time apart.
const SIMULTANEOUS: f64 = 16.0 * f64::EPSILON;
/// Actions have piled up once the simultaneous ones outnumber the model's events by this factor.
const MOST_AT_ONE_TIME: usize = 64;
/// A later release locates an event again within this fraction of the elapsed time.
const RELOCATION_ERROR: f64 = 1e-13;

/// The times of stops are distances from the origin of the run.
pub(super) struct Ledger {
    /// How often each event has happened.
    counts: Vec<u64>,
    /// The events since the last full step.
    recent: Vec<usize>,
    /// The time of the latest group of simultaneous actions, and their number.
    standstill: Option<(DoubleDouble, usize)>,
    /// The time of the last event that has stopped the run.
    last_stop: Option<f64>,
    /// The `last_stop` of the checkpoint from which the run has resumed. That checkpoint lies at the full step before
    /// the event, so the run meets the event again, and must not stop there twice.
    passed_stop: Option<f64>,
}

impl Ledger {
    pub(super) fn new(counts: Vec<u64>, last_stop: Option<f64>) -> Self {
        Self { counts, recent: Vec::new(), standstill: None, last_stop, passed_stop: last_stop }
    }

    pub(super) fn count(&mut self, event: usize) {
        self.counts[event] += 1;
        self.recent.push(event);
    }

    pub(super) fn counts(&self) -> &[u64] {
        &self.counts
    }

    pub(super) fn counts_at_last_step(&self) -> Vec<u64> {
        let mut counts = self.counts.clone();
        self.recent.iter().for_each(|&event| counts[event] -= 1);
        counts
    }

    /// Returns to the counts of the last full step.
    pub(super) fn roll_back(&mut self) {
        self.counts = self.counts_at_last_step();
        self.recent.clear();
    }

    #[inline]
    pub(super) fn finish_step(&mut self) {
        self.recent.clear();
    }

    /// The run has a new origin, so the times of its stops mean nothing any more.
    pub(super) fn restart(&mut self) {
        self.finish_step();
        self.last_stop = None;
        self.passed_stop = None;
    }

    pub(super) fn last_stop(&self) -> Option<f64> {
        self.last_stop
    }

    /// Whether an event that says `stop` does stop the run at the time `elapsed`. If so, that becomes the last stop.
    pub(super) fn stops_at(&mut self, elapsed: f64) -> bool {
        let is_new = self.passed_stop.is_none_or(|passed| elapsed > passed * (1.0 + RELOCATION_ERROR));
        if is_new {
            self.last_stop = Some(elapsed);
        }
        is_new
    }

    /// Records the time of an action, and tells whether simultaneous actions have piled up.
    pub(super) fn piles_up(&mut self, time: DoubleDouble, origin: f64) -> bool {
        let is_now = |since: DoubleDouble| (time - since).high.abs() <= SIMULTANEOUS * (time - origin).high.abs();
        let (since, actions) = self.standstill.filter(|standstill| is_now(standstill.0)).unwrap_or((time, 0));
        self.standstill = Some((since, actions + 1));
        actions > MOST_AT_ONE_TIME * self.counts.len()
    }
}
