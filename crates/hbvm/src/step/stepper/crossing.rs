//! The steps up to a [flat position](crate::step::guards::FlatWatch) of a linkage, and the one that crosses it.
//!
//! The crossing step has the flat position between two of its Gauss nodes. It is good if the last coefficients of
//! its polynomial are negligible. For a linkage that only comes near to flat they never are, so that one takes its corner.

use super::Stepper;
use crate::Error;
use crate::numeric::larger;
use crate::numeric::simd::Lanes;
use crate::step::guards::Finding;
use crate::step::path::{Path, PathSampler};
use crate::step::settings::Stepping;
use crate::step::state::StepState;
use crate::step::trial::Trial;

/// The relative size up to which a coefficient is negligible. The round-off of the multipliers is amplified to about 1e-11.
const NEGLIGIBLE: f64 = 1e-9;
/// Within this fraction of the run's longest step, round-off would spoil the steps, and soon decide their branch.
const TOO_NEAR: f64 = 1e-5;

impl Stepper<'_> {
    /// Keeps the `trial` from ending near a flat position. If it has solved a step across one into `to`, it returns what the
    /// guards have found in that.
    pub(super) fn cross_flat_position(
        &mut self,
        trial: &mut Trial,
        to: &mut StepState,
    ) -> Result<Option<Finding>, Error> {
        let planned = trial.longest();
        let least = TOO_NEAR * trial.plan.longest;
        // Noise shortens adaptive steps near a flat position. So the crossing may be longer than they are.
        let (horizon, longest) = match self.settings.stepping {
            Stepping::Adaptive { max_step, .. } => (2.0 * larger(planned, least), max_step),
            Stepping::Fixed(_) => (planned, planned),
        };
        let Some(watch) = &mut self.flat_watch else { return Ok(None) };
        let left = watch.time_left(&mut self.space.system, trial.from, horizon.copysign(trial.choice().h));
        let Some(left) = left else { return Ok(None) };
        let length = left / self.place_of_crossing();
        if length <= longest {
            if let Some(finding) = self.try_crossing(trial.across_flat_position(length), to)? {
                trial.plan.limit = length;
                self.has_crossed = true;
                return Ok(Some(finding));
            }
            self.space.work.rejected += 1;
        }
        if left < least {
            let cause = "its constraints become dependent, as at the flat position of a linkage, or its mass matrix singular, and no step finds a smooth way through; take the default method, change a length a little, or give each body some inertia";
            return Err(Error::Stalled { t: trial.from.time.high, cause: cause.to_owned() });
        }
        trial.plan.limit = trial.plan.limit.min(0.5 * left);
        Ok(None)
    }

    /// The relative error that crossings may have left, also in the states inside them.
    pub(crate) fn error_of_crossings(&self) -> f64 {
        if self.has_crossed { NEGLIGIBLE } else { 0.0 }
    }

    fn try_crossing(&mut self, mut crossing: Trial, to: &mut StepState) -> Result<Option<Finding>, Error> {
        let from = crossing.from;
        if self.solve(&mut crossing, to)?.is_err() || !self.is_smooth_polynomial(from, to) {
            return Ok(None);
        }
        let finding = self.survey_arguments(&mut crossing, &Path::within(from, to, to.last.h, self.settings.s)).ok();
        to.is_crossing = finding.is_some();
        to.predictor_terms = 0;
        Ok(finding)
    }

    /// The fraction of the step at which the flat position is to lie. At a Gauss node the multipliers are undefined. Midway
    /// between two, at a Lobatto node, the step's equations are singular: a deviation δ from the branch obeys (τδ)′ = 0 at the
    /// time τ from the flat position, and there ∫Pₛ vanishes. So it lies a quarter of their gap π/(2s + 1) from both.
    fn place_of_crossing(&self) -> f64 {
        0.5 - 0.25 * std::f64::consts::PI / (2 * self.settings.s + 1) as f64
    }

    fn is_smooth_polynomial(&mut self, from: &StepState, step: &StepState) -> bool {
        let s = self.settings.s;
        let limit = match self.settings.stepping {
            Stepping::Adaptive { tolerance, .. } => larger(tolerance, NEGLIGIBLE),
            Stepping::Fixed(_) => NEGLIGIBLE,
        };
        let rows = step.y.len();
        let sizes = from.sizes_for_crossing(&mut self.space.system);
        // Symmetry can make a single coefficient vanish.
        (s.saturating_sub(2).max(s / 2)..s).all(|degree| {
            let size = |row: usize| larger(sizes[row], step.scales.size(row));
            (0..rows).all(|row| (step.last.h * step.field_coefficient(rows, row, degree)).abs() <= limit * size(row))
        })
    }

    /// The state at `offset` into the step that has crossed from `from` to `end`. It is that of the polynomial, since a side
    /// step would end near the flat position.
    pub(super) fn inside_crossing(&self, from: &StepState, end: &StepState, offset: f64, to: &mut StepState) {
        let path = Path::within(from, end, end.last.h, self.settings.s);
        let mut states = vec![Lanes::ZERO; end.y.len()];
        PathSampler::new(Lanes::splat(offset / end.last.h)).sample(self.system().form, &path, &mut states);
        to.clone_from(end);
        to.y.iter_mut().zip(&states).for_each(|(entry, lanes)| *entry = lanes.0[0]);
        to.compensation.fill(0.0);
        to.time = from.time + offset;
        to.last.h = offset;
    }
}
