//! What the events of a run have done: as of now, and as of the last full step, where a checkpoint lies.

use super::events::Contact;
use crate::model::Compiled;
use crate::numeric::double_double::DoubleDouble;
use std::sync::Arc;

/// Actions that are no more than this share of the time apart leave it where it was.
const NO_TIME: f64 = 16.0 * f64::EPSILON;
/// How often in a row that may happen, for each event.
const MOST_AT_ONE_TIME: usize = 64;

#[derive(Default)]
pub(super) struct Ledger {
    /// How often each event has happened.
    counts: Vec<u64>,
    /// Those that have since the last full step.
    recent: Vec<usize>,
    /// At the last full step: the functions that are at a zero, unless they are yet to be looked for; and the params.
    pub(super) contacts: Option<Vec<Contact>>,
    pub(super) changed: Option<Arc<Compiled>>,
    /// The time of the last action that has moved the run on, and the actions since.
    standstill: Option<(DoubleDouble, usize)>,
}

impl Ledger {
    pub(super) fn new(counts: Vec<u64>) -> Self {
        Self { counts, ..Self::default() }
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

    /// Returns to the last full step.
    pub(super) fn forget_recent(&mut self) {
        self.counts = self.counts_at_last_step();
        self.recent.clear();
    }

    /// Takes in a full step, at whose end these functions are at a zero.
    pub(super) fn finish_step(&mut self, contacts: Option<Vec<Contact>>) {
        self.recent.clear();
        self.contacts = contacts;
    }

    /// Takes in the time of an action, and tells whether actions have stopped the time.
    pub(super) fn piles_up(&mut self, time: DoubleDouble, origin: f64) -> bool {
        let is_now = |since: DoubleDouble| (time - since).high.abs() <= NO_TIME * (time - origin).high.abs();
        let (since, actions) = self.standstill.filter(|standstill| is_now(standstill.0)).unwrap_or((time, 0));
        self.standstill = Some((since, actions + 1));
        actions > MOST_AT_ONE_TIME * self.counts.len()
    }
}
