//! Continuous output: the polynomial of a refined step, evaluated at eight times at once.

use crate::Error;
use crate::numeric::simd::Lanes;
use crate::numeric::smaller;
use crate::step::{Path, PathSampler, Position, StepState, Stepper};

/// Nearer to the start than this share of a step, a side step keeps more digits of a small change.
const LEAST_SHARE: f64 = 1.0 / 1024.0;

/// Whether continuous output may serve at this `offset` into a step of length `h`.
#[inline]
pub(super) fn may_interpolate(offset: f64, h: f64) -> bool {
    offset * h.signum() >= LEAST_SHARE * h.abs()
}

/// What is in the lanes does not depend on its neighbours, so a state has the same bits however it is asked for.
pub(super) struct Continuous {
    refined: StepState,
    degree: usize,
    /// Whether the polynomial will do for the present step; `None` until it is needed.
    is_accurate: Option<bool>,
    sampler: PathSampler,
    /// The offsets of `states` from the start of the step, or NaN.
    offsets: Lanes,
    pub(super) states: Vec<Lanes>,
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
    pub(super) fn forget_step(&mut self) {
        if self.is_accurate.take().is_some() {
            self.offsets = Lanes::splat(f64::NAN);
        }
    }

    /// Finds the states at these `offsets` into the step, unless the polynomial will not do there.
    pub(super) fn evaluate(
        &mut self,
        stepper: &mut Stepper,
        from: &StepState,
        to: &Position,
        offsets: Lanes,
    ) -> Result<bool, Error> {
        if self.is_accurate.is_none() {
            self.is_accurate = Some(stepper.refine(from, to, &mut self.refined)?);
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
