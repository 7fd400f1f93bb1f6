//! Puts outcomes back in the order of their members.

use hbvm_runs::Outcome;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::{Duration, Instant};

#[derive(Default)]
pub(super) struct Queue {
    /// The turn that is next.
    next: usize,
    /// By their turns, each with the time of its arrival.
    waiting: BTreeMap<usize, (Instant, Rc<Outcome>)>,
    /// The turns after `next` that `overdue` has already handed out.
    gone_ahead: BTreeSet<usize>,
}

impl Queue {
    pub(super) fn push(&mut self, outcome: Rc<Outcome>) {
        self.waiting.insert(outcome.turn, (Instant::now(), outcome));
    }

    /// Removes the outcomes that no earlier turn is missing for.
    pub(super) fn in_order(&mut self) -> Vec<Rc<Outcome>> {
        let mut ready = Vec::new();
        loop {
            match self.waiting.remove(&self.next) {
                Some((_, outcome)) => ready.push(outcome),
                None if self.gone_ahead.remove(&self.next) => {}
                None => return ready,
            }
            self.next += 1;
        }
    }

    /// Removes all outcomes, if any has waited for `patience` or longer.
    pub(super) fn overdue(&mut self, patience: Duration) -> Vec<Rc<Outcome>> {
        if self.waiting.values().map(|waiting| waiting.0).min().is_none_or(|first| first.elapsed() < patience) {
            return Vec::new();
        }
        self.gone_ahead.extend(self.waiting.keys());
        std::mem::take(&mut self.waiting).into_values().map(|waiting| waiting.1).collect()
    }
}
