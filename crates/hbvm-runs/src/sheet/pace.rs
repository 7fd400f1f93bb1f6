//! The times at which a picture looks inside the steps, which are far too long to draw a curve through their ends.

use crate::schedule::Position;

/// The samples in a step that make a curve smooth, for each degree of the step's polynomial.
const PER_DEGREE: f64 = 3.0;
/// Step number n gets at most `BUDGET`/n samples, so a long run pays little. By then its curves are dense, and the ends of
/// the steps fill in their envelopes.
const BUDGET: f64 = 50_000.0;
/// A model of n variables can afford `NUMBERS`/n samples, which caps `BUDGET` and the even samples.
const NUMBERS: f64 = 1e6;
/// The fewest and the most samples that are spread evenly over a run, however its steps fall. A step of free flight can
/// span many bounces.
const OVER_THE_RUN: [f64; 2] = [200.0, 3000.0];
/// The most even samples of a picture without paths: enough to fill the columns of a map.
const FOR_A_MAP: f64 = 800.0;
/// n samples lie h/(n + `UNEVEN`) apart, so that none falls on the end of a step. The step would take that sample's time
/// for its own, which would change a row.
const UNEVEN: f64 = 1.0 / std::f64::consts::E;

pub(super) struct Pace {
    budget: f64,
    over_the_run: f64,
    /// The time and the steps at the first call.
    start: Option<(f64, u64)>,
    is_skipping: bool,
}

impl Pace {
    /// Unless the picture `has_paths` in a plane, even samples will do.
    pub(super) fn new(dimension: usize, has_paths: bool) -> Self {
        let affordable = NUMBERS / dimension as f64;
        Self {
            budget: if has_paths { BUDGET.min(affordable) } else { 0.0 },
            over_the_run: affordable.clamp(OVER_THE_RUN[0], if has_paths { OVER_THE_RUN[1] } else { FOR_A_MAP }),
            start: None,
            is_skipping: false,
        }
    }

    /// The next call asks for no sample, so that the run goes on to the end of the step, or to a row or an event.
    pub(super) fn skip_step(&mut self) {
        self.is_skipping = true;
    }

    pub(super) fn next(&mut self, position: &Position, end: f64) -> Option<f64> {
        if std::mem::take(&mut self.is_skipping) {
            return None;
        }
        let t = position.t;
        let (start, first_step) = *self.start.get_or_insert((t, position.steps));
        let (h, s) = position.step;
        let length = position.until.map(|until| (until - start).abs());
        // With no end time, only the steps can tell how to spread the samples.
        let budget = if length.is_some() { self.budget } else { self.budget.max(FOR_A_MAP) };
        let number = (position.steps.saturating_sub(first_step) + 1) as f64;
        let in_step = (PER_DEGREE * s as f64).min(budget / number).floor();
        let spacing =
            (h.abs() / (in_step + UNEVEN)).min(length.unwrap_or(f64::INFINITY) / (self.over_the_run + UNEVEN));
        let is_distinct = spacing > 1e3 * f64::EPSILON * t.abs();
        (is_distinct && spacing * (1.0 + UNEVEN) < (end - t).abs()).then(|| t + spacing.copysign(h))
    }
}
