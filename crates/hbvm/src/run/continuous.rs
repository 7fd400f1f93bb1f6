//! Continuous output: the polynomial of a refined step, evaluated at eight times at once.

use crate::Error;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{larger, smaller};
use crate::step::{Path, PathSampler, Position, StepState, Stepper};

/// Nearer to the start than this share of a step, a side step keeps more digits of a small change.
const LEAST_SHARE: f64 = 1.0 / 1024.0;

/// What is in the lanes does not depend on its neighbours, so a state has the same bits however it is asked for.
pub(super) struct Continuous {
    refined: StepState,
    degree: usize,
    /// Whether the polynomial will do for the present step; `None` until it is needed.
    is_accurate: Option<bool>,
    sampler: PathSampler,
    /// Times that are likely to be asked for, or NaN.
    expected: Lanes,
    /// The offsets of `states` from the start of the step, or NaN.
    offsets: Lanes,
    states: Vec<Lanes>,
    /// H and the observed values at `states`, and the times for which they are known, or NaN.
    measured: Vec<Lanes>,
    measured_at: Lanes,
}

impl Continuous {
    /// `None` if the run has no refined steps.
    pub(super) fn new(stepper: &Stepper, state: &StepState) -> Option<Self> {
        let unknown = Lanes::splat(f64::NAN);
        stepper.refined_degree().map(|degree| Self {
            refined: state.clone(),
            degree,
            is_accurate: None,
            sampler: PathSampler::even(),
            expected: unknown,
            offsets: unknown,
            states: vec![Lanes::ZERO; state.y.len()],
            measured: vec![Lanes::ZERO; stepper.system().measured_len()],
            measured_at: unknown,
        })
    }

    #[inline]
    pub(super) fn forget_step(&mut self) {
        if self.is_accurate.take().is_some() {
            self.offsets = Lanes::splat(f64::NAN);
        }
    }

    pub(super) fn expect(&mut self, times: [f64; LANES]) {
        self.expected = Lanes(times);
    }

    /// The lane of the state `offset` into the step, unless the polynomial will not do there.
    #[inline]
    pub(super) fn lane(
        &mut self,
        stepper: &mut Stepper,
        from: &StepState,
        to: &Position,
        offset: f64,
    ) -> Result<Option<usize>, Error> {
        let h = to.state.last.h;
        if offset / h < LEAST_SHARE {
            return Ok(None);
        }
        match self.offsets.0.iter().position(|&known| known == offset) {
            None => self.evaluate(stepper, from, to, offset),
            known => Ok(known),
        }
    }

    fn evaluate(
        &mut self,
        stepper: &mut Stepper,
        from: &StepState,
        to: &Position,
        offset: f64,
    ) -> Result<Option<usize>, Error> {
        if self.is_accurate.is_none() {
            self.is_accurate = Some(stepper.refine(from, to, &mut self.refined)?);
        }
        if self.is_accurate == Some(false) {
            return Ok(None);
        }
        let h = to.state.last.h;
        self.offsets = Lanes::from_fn(|lane| from.time_until(self.expected.0[lane]));
        let lane = self.offsets.0.iter().position(|&expected| expected == offset).unwrap_or(0);
        self.offsets.0[lane] = offset;
        // What lies outside the step is never read, but must not overflow.
        self.sampler.aim_at(Lanes::from_fn(|lane| smaller(larger(self.offsets.0[lane] / h, 0.0), 1.0)));
        self.sampler.sample(
            stepper.system().form,
            &Path::within(from, &self.refined, h, self.degree),
            &mut self.states,
        );
        self.measured_at = Lanes::splat(f64::NAN);
        Ok(Some(lane))
    }

    #[inline]
    pub(super) fn copy_state(&self, lane: usize, state: &mut [f64]) {
        state.iter_mut().zip(&self.states).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
    }

    /// H and the observed values of the state in a lane, whose time is `t`.
    #[inline]
    pub(super) fn measure(&mut self, stepper: &mut Stepper, lane: usize, t: f64) -> impl Iterator<Item = f64> {
        if self.measured_at.0[lane] != t {
            self.measured_at = self.expected;
            self.measured_at.0[lane] = t;
            stepper.system_mut().measure(&self.measured_at, &self.states, LANES, &mut self.measured);
        }
        self.measured.iter().map(move |values| values.0[lane])
    }
}
