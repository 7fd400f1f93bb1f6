//! What a run reports: its summary.

use super::Integrator;
use crate::numeric::simd::InstructionSet;
use crate::run::balance::{self, Account};
use crate::run::cursor::Cursor;
use crate::run::monitor::Extent;
use crate::run::tangents::Report;
use crate::run::{Constraint, Energy, EventCount, MethodUsed, Observed, Stopped, Summary};

/// A start is late if |t₀| is more than `LATE` times the length of the run.
const LATE: f64 = 100.0;
/// A late start gets a warning if ε·|t₀|, the rounding of the time, is more than this fraction of the mean step.
const COARSE_TIME: f64 = 1e-11;

impl Integrator<'_> {
    /// The run up to the current state.
    pub fn summary(&mut self) -> Summary {
        // A failure here shows in `stopped`, and the summary is that of the last good state.
        let is_good = self.flush().is_ok() && self.measure().is_ok();
        let t = if is_good { self.time() } else { self.monitor.last_good_time() };
        let state = if is_good { self.state() } else { self.monitor.last_good_state() }.to_vec();
        // The tangents may still have to reach the current state, and an interrupt is for the run, not for its summary.
        let interrupt = std::mem::take(self.orbit.stepper_mut().interrupt());
        let variation = self.variation().ok().flatten().filter(|_| is_good);
        let chaos = self.chaos().ok().flatten().filter(|_| is_good);
        if self.events.instant().is_some_and(|instant| instant.actions() > 0) {
            // A failure here has already shown in `is_good`.
            self.monitor.reset_baseline(self.orbit.system_mut(), t, &state).ok();
        }
        let account = self.balance.as_mut().map(|balance| balance.account_at(&mut self.orbit.step(), self.cursor));
        let work = *self.orbit.stepper_mut().work();
        let extents = self.monitor.extents_ending_at(self.orbit.system_mut(), t, &state);

        let system = self.orbit.system();
        let observed = system.code.observed().iter().zip(extents.iter().skip(1)).map(|(name, &(extent, end))| {
            Observed { name: name.clone(), start: extent.start, end, min: extent.min, max: extent.max }
        });
        let constraint_names =
            system.code.initial().into_iter().flat_map(|model| model.description().constraints.names());
        let constraints = constraint_names
            .zip(extents.iter().skip(1 + system.code.observed().len()))
            .map(|(name, (g, _))| Constraint { name, max_error: g.max.abs().max(g.min.abs()) });
        let events = system.code.event_rules().iter().zip(self.events.counts());
        let mut summary = Summary {
            t,
            steps: self.steps() - u64::from(!is_good && matches!(self.cursor, Cursor::Inside { .. })),
            state,
            stopped: if is_good { self.status.into() } else { Stopped::Failure },
            method: self.method_used(),
            energy: extents.first().map_or(Energy::UNKNOWN, |&(extent, end)| self.energy(extent, end, account)),
            observed: observed.collect(),
            constraints: constraints.collect(),
            events: events.map(|(rule, &count)| EventCount { name: rule.name.clone(), count }).collect(),
            variation,
            chaos,
            work,
            simd: InstructionSet::chosen().name(),
            warnings: self.warnings.clone(),
        };
        let warnings = [
            balance::warning(self.stepper(), &summary, account),
            self.time_warning(&summary),
            self.current_tangents().ok().flatten().and_then(Report::warning),
            self.stepper().lapse().cloned(),
            self.stepper().fast_mode_warning(),
        ];
        summary.warnings.extend(warnings.into_iter().flatten());
        *self.orbit.stepper_mut().interrupt() = interrupt;
        summary
    }

    pub(super) fn method_used(&self) -> MethodUsed {
        let last = if self.cursor.offset().is_some() { self.orbit.solved() } else { self.orbit.state().last };
        MethodUsed::new(self.stepper().settings(), self.orbit.largest_k(), last.h, last.solver)
    }

    /// From the `extent` of H over the run, its value at the `end`, and the `account` of a driven run.
    fn energy(&self, extent: Extent, end: f64, account: Option<Account>) -> Energy {
        let start = extent.start;
        let max_error = (extent.max - start).max(start - extent.min);
        let work = account.map_or(end - self.monitor.without_actions(end), |account| end - start - account.imbalance);
        Energy { start, end, max_error, work, max_imbalance: account.map_or(max_error, |account| account.largest) }
    }

    /// A drive is only as accurate as the time, which has few digits within a step if the run starts late.
    fn time_warning(&self, summary: &Summary) -> Option<String> {
        let origin = self.stepper().origin();
        let elapsed = (summary.t - origin).abs();
        let rounding = f64::EPSILON * origin.abs() * summary.steps as f64 / elapsed;
        let is_late = self.orbit.system().traits.depends_on_time && origin.abs() > LATE * elapsed;
        (is_late && rounding > COARSE_TIME && elapsed > 0.0).then(|| {
            format!("H depends on t, which near {origin:e} is rounded to {rounding:.0e} of a step, and the result with it; shift the time so that the run starts near 0")
        })
    }
}
