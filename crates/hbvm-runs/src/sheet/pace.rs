//! The times at which a picture looks inside the steps, which are far too long to draw a curve through their ends.

use hbvm::Integrator;

/// The samples in a step, for each degree of its polynomial.
const PER_DEGREE: f64 = 3.0;
/// Step number n gets at most `BUDGET`/n samples, so a long run pays little. By then its curves are dense, and the ends of
/// the steps fill in their envelopes.
const BUDGET: f64 = 50_000.0;
/// The least samples of a whole run, for a map and for curves. A step of free flight can span many bounces.
const OVER_THE_RUN: [f64; 2] = [800.0, 3000.0];
/// A large model takes fewer samples, so that they come to about so many numbers.
const NUMBERS: f64 = 2e6;
/// Samples keep off the end of a step, which would take their time for its own and so change a row.
const UNEVEN: f64 = 1.0 / std::f64::consts::E;

pub(super) struct Pace {
    affordable: f64,
    /// The time and the steps at the first call.
    start: Option<(f64, u64)>,
}

impl Pace {
    pub(super) fn new(dimension: usize) -> Self {
        Self { affordable: NUMBERS / dimension as f64, start: None }
    }

    pub(super) fn next(&mut self, integrator: &Integrator, end: f64) -> Option<f64> {
        let t = integrator.time();
        let (start, first_step) = *self.start.get_or_insert((t, integrator.steps()));
        let (h, s) = integrator.current_step();
        let number = (integrator.steps() - first_step + 1) as f64;
        let in_step = (PER_DEGREE * s as f64).min(BUDGET.min(self.affordable) / number).floor();
        let in_run = self.affordable.clamp(OVER_THE_RUN[0], OVER_THE_RUN[1]);
        let length = integrator.end_time().map_or(f64::INFINITY, |until| (until - start).abs());
        let spacing = (h.abs() / (in_step + UNEVEN)).min(length / (in_run + UNEVEN));
        let is_distinct = spacing > 1e3 * f64::EPSILON * t.abs();
        (is_distinct && spacing * (1.0 + UNEVEN) < (end - t).abs()).then(|| t + spacing.copysign(h))
    }
}
