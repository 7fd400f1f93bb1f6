//! Continuous output: the polynomial of a refined step, evaluated at eight times at once.

use crate::Error;
use crate::numeric::simd::Lanes;
use crate::numeric::smaller;
use crate::step::{Path, PathSampler, Position, StepState, Stepper};

/// Nearer to the start than this fraction of a step, y − y₀ is small, and a side step gives more of its digits.
const LEAST_FRACTION: f64 = 1.0 / 1024.0;

/// Whether continuous output may serve at this `offset` into a step of length `h`.
#[inline]
pub(super) fn may_interpolate(offset: f64, h: f64) -> bool {
    offset * h.signum() >= LEAST_FRACTION * h.abs()
}

/// The lanes are independent of each other, so a state has the same bits whatever other times are asked for with it.
pub(super) struct Continuous {
    refined: StepState,
    degree: usize,
    /// Whether the polynomial of the present step is good to round-off; `None` until the step has been refined.
    is_accurate: Option<bool>,
    sampler: PathSampler,
    /// The offsets of `states` from the start of the step, or NaN.
    offsets: Lanes,
    states: Vec<Lanes>,
}

impl Continuous {
    /// `None` if the run has no refined steps.
    pub(super) fn new(stepper: &Stepper, state: &StepState) -> Option<Self> {
        stepper.refined_degree().map(|degree| Self {
            refined: state.clone(),
            degree,
            is_accurate: None,
            sampler: PathSampler::even(),
            offsets: Lanes::splat(f64::NAN),
            states: vec![Lanes::ZERO; state.y.len()],
        })
    }

    #[inline]
    pub(super) fn states(&self) -> &[Lanes] {
        &self.states
    }

    #[inline]
    pub(super) fn forget_step(&mut self) {
        if self.is_accurate.take().is_some() {
            self.offsets = Lanes::splat(f64::NAN);
        }
    }

    /// Evaluates the polynomial at these `offsets` into the step. It returns `false`, and does not, if the polynomial
    /// is not good to round-off.
    pub(super) fn evaluate(
        &mut self,
        stepper: &mut Stepper,
        from: &StepState,
        to: &Position,
        offsets: Lanes,
    ) -> Result<bool, Error> {
        if self.is_accurate.is_none() {
            self.is_accurate = Some(!to.state.is_crossing && stepper.refine(from, to, &mut self.refined)?);
        }
        if self.is_accurate == Some(true) && offsets.0 != self.offsets.0 {
            let h = to.state.last.h;
            self.offsets = offsets;
            self.sampler.aim_at(Lanes::from_fn(|lane| smaller(offsets.0[lane] / h, 1.0)));
            let path = Path::within(from, &self.refined, h, self.degree);
            self.sampler.sample(stepper.system().form, &path, &mut self.states);
        }
        Ok(self.is_accurate == Some(true))
    }
}
