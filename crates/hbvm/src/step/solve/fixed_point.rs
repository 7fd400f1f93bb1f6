//! Fixed-point iteration on the stages, the fast path.
//!
//! In first-order form Y = y₀ + h𝓘𝓟ᵀΩ f(Y), which is (1.26) in the notes. In second-order form only
//! the positions are iterated, Q = q₀ + hM(c p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)), which contracts by h² where the other does by h.

use super::analysis::analyse;
use super::attempt::{Attempt, Probe};
use super::convergence::{ACCEPTABLE, Convergence, Forecast, NEAR_ROUNDING, ROUNDING, Verdict};
use super::magnification::{MAGNIFICATION, largest_magnified};
use super::predictor::Predictor;
use super::residual::Residual;
use super::sweep::{MAGNIFY, MEASURE, PLAIN, Sweep};
use super::update::advance_by_forces;
use super::workspace::Workspace;
use crate::error::Failure;
use crate::numeric::exp2;
use crate::numeric::simd::{Cpu, LANES, Simd, dispatch};
use crate::step::path::Path;
use crate::step::state::StepState;

/// Noise this much above the largest variable of its group may be the sign of a stiff force.
const SUSPICIOUS_NOISE: f64 = 64.0;
/// Iterations after which one block of nodes gains no more digits.
const COARSE_ITERATIONS: u32 = 3;
/// Corrections that have grown by this factor diverge.
const DIVERGENCE: f64 = 1e3;

/// What fixed-point iteration keeps between attempts. It saves work, and never changes a result.
pub(super) struct FixedPoint {
    sweep: Sweep,
    residual: Residual,
    predictor: Predictor,
    /// For each row, the reciprocal of the size against which its corrections are judged.
    weights: Vec<f64>,
}

impl FixedPoint {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            sweep: Sweep::new(rows),
            residual: Residual::default(),
            predictor: Predictor::default(),
            weights: vec![0.0; rows],
        }
    }

    /// Takes the step, renews the forecast, and returns the number of iterations.
    #[inline]
    pub(super) fn solve(
        &mut self,
        attempt: &Attempt,
        (seed, forecast): (u64, &mut Forecast),
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        let mut iteration = Iteration { own: self, attempt, space, to };
        match attempt.tables.blocks {
            1 => dispatch!(cpu => iteration.run::<_, 1>(cpu, seed, forecast)),
            2 => dispatch!(cpu => iteration.run::<_, 2>(cpu, seed, forecast)),
            3 => dispatch!(cpu => iteration.run::<_, 3>(cpu, seed, forecast)),
            _ => dispatch!(cpu => iteration.run::<_, 0>(cpu, seed, forecast)),
        }
    }
}

struct Iteration<'a, 'h> {
    own: &'a mut FixedPoint,
    attempt: &'a Attempt<'a>,
    space: &'a mut Workspace<'h>,
    to: &'a mut StepState,
}

impl Iteration<'_, '_> {
    #[inline(always)]
    fn run<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        seed: u64,
        forecast: &mut Forecast,
    ) -> Result<u32, Failure> {
        let attempt = self.attempt;
        let has_no_predictor = attempt.guess.is_none() && attempt.rejected.is_none();
        // What the last step has shown does not hold for an attempt that starts from a rejected one.
        let mut of_a_retry = Forecast::NONE;
        let forecast = if attempt.rejected.is_some() { &mut of_a_retry } else { forecast };
        // Without a guess, a variable that starts at 0 has no size until the stages have moved.
        let mut iterations = if has_no_predictor { 2 } else { forecast.unmeasured() };
        self.own.sweep.dither(cpu, attempt, seed);
        self.own.sweep.set_rows(attempt, self.space.system.form);
        self.start::<S, BLOCKS>(cpu, iterations)?;
        let mut probes = attempt.probe != Probe::None || has_no_predictor;
        let mut has_stalled = false;
        loop {
            if probes {
                self.space.cover_stages(attempt, &mut self.to.scales);
                self.space.probe_noise(
                    attempt,
                    has_stalled || attempt.probe == Probe::AfterFailure,
                    &mut self.to.scales,
                );
                self.own.sweep.set_base::<S, BLOCKS>(cpu, attempt, self.space);
            }
            let mut convergence = self.weigh();
            let largest_magnified = largest_magnified(&self.space.system, &self.to.scales, attempt.h);
            let verdict = self.converge::<S, BLOCKS>(cpu, &mut convergence, largest_magnified, forecast)?;
            iterations += convergence.iterations;
            if verdict != Verdict::Stalled || convergence.plateau.highest <= ACCEPTABLE {
                if has_no_predictor || has_stalled {
                    *forecast = Forecast::NONE
                } else {
                    forecast.learn(convergence.first)
                }
                break;
            }
            if has_stalled || convergence.last > DIVERGENCE * convergence.plateau.lowest {
                return Err(Failure::NoConvergence);
            }
            // The sizes or the noise may be out of date.
            probes = true;
            has_stalled = true;
        }
        advance_by_forces::<S, BLOCKS>(cpu, attempt, self.space, self.to);
        analyse::<S, BLOCKS>(cpu, attempt, self.space, self.to).map(|()| iterations)
    }

    /// Guesses the stages, and makes so many iterations without measuring them. A method of several
    /// blocks makes the first on one block of nodes, which is several times cheaper.
    #[inline(always)]
    fn start<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, iterations: u32) -> Result<(), Failure> {
        let attempt = self.attempt;
        let s = attempt.tables.method.s();
        let rejected =
            attempt.rejected.map(|length| Path::within_rejected(attempt.from, (self.to, length), attempt.h, s));
        let guess = rejected.as_ref().or(attempt.guess.as_ref());
        let is_extrapolated = guess.is_some() && attempt.is_full;
        let coarse = attempt.tables.coarse.as_deref().filter(|_| BLOCKS != 1 && iterations > 2 && is_extrapolated);
        // What the coarse nodes get wrong dies out slowly at first, which must not pass for the rate.
        let coarse_iterations = coarse.map_or(0, |_| COARSE_ITERATIONS.min(iterations - 1));
        let FixedPoint { sweep, predictor, .. } = self.own;
        if let Some(coarse) = coarse {
            let attempt = &Attempt { tables: &coarse.tables, ..*attempt };
            self.space.set_times::<S, 1>(cpu, attempt);
            sweep.set_base::<S, 1>(cpu, attempt, self.space);
            predictor.predict::<S, 1>(cpu, attempt, guess, sweep, self.space);
            for iteration in 0..coarse_iterations {
                if iteration > 0 {
                    sweep.lift::<S, 1>(cpu, coarse.tables.stages.tiles(), 1, self.space);
                }
                self.space.evaluate::<1>(attempt);
            }
        }
        self.space.set_times::<S, BLOCKS>(cpu, attempt);
        sweep.set_base::<S, BLOCKS>(cpu, attempt, self.space);
        match coarse {
            Some(coarse) => sweep.lift::<S, BLOCKS>(cpu, coarse.lift.tiles(), attempt.blocks::<BLOCKS>(), self.space),
            None => predictor.predict::<S, BLOCKS>(cpu, attempt, guess, sweep, self.space),
        }
        for _ in coarse_iterations..iterations {
            self.space.interrupt.check()?;
            self.space.evaluate::<BLOCKS>(attempt);
            self.sweep::<S, BLOCKS, PLAIN>(cpu);
        }
        Ok(())
    }

    #[inline(always)]
    fn sweep<S: Simd, const BLOCKS: usize, const KIND: u8>(&mut self, cpu: Cpu<S>) -> f64 {
        let FixedPoint { sweep, weights, .. } = &*self.own;
        sweep.run::<S, BLOCKS, KIND>(cpu, self.attempt, weights, &mut self.to.field_coefficients, self.space)
    }

    /// The short steps of a low degree have little round-off, and are spared the exact residual.
    #[inline(always)]
    fn magnify<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) -> f64 {
        if BLOCKS == 1 || self.attempt.tables.method.s() <= LANES {
            return self.sweep::<S, BLOCKS, MAGNIFY>(cpu);
        }
        let FixedPoint { residual, weights, .. } = self.own;
        match BLOCKS {
            2 => residual.magnify::<S, BLOCKS, 2>(cpu, self.attempt, weights, self.space),
            3 if S::HAS_MANY_REGISTERS => residual.magnify::<S, BLOCKS, 3>(cpu, self.attempt, weights, self.space),
            _ => residual.magnify::<S, BLOCKS, 1>(cpu, self.attempt, weights, self.space),
        }
    }

    /// Iterates up to a verdict. It leaves the forces of the last stages in `forces`, and in `anchor`
    /// those at which the residual was magnified.
    ///
    /// | Magnified | The next correction | Sweep |
    /// |---|---|---|
    /// | no | is expected to be large | measures |
    /// | no | is expected to be small | magnifies, and undoes that if it was not small |
    /// | yes | can be foreseen | plain |
    /// | yes | cannot | measures |
    #[inline(always)]
    fn converge<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        convergence: &mut Convergence,
        largest_magnified: f64,
        forecast: &Forecast,
    ) -> Result<Verdict, Failure> {
        let mut verdict = Verdict::Going;
        let mut is_magnified = false;
        loop {
            self.space.evaluate::<BLOCKS>(self.attempt);
            if verdict != Verdict::Going {
                break;
            }
            self.space.interrupt.check()?;
            if is_magnified && convergence.is_foreseeable() {
                self.sweep::<S, BLOCKS, PLAIN>(cpu);
                verdict = convergence.foresee();
                continue;
            }
            let correction = if !is_magnified && convergence.expected(forecast) <= largest_magnified / 3.0 {
                let correction = self.magnify::<S, BLOCKS>(cpu);
                is_magnified = correction <= largest_magnified;
                if is_magnified {
                    std::mem::swap(&mut self.space.forces, &mut self.space.anchor);
                } else {
                    self.own.sweep.set_base::<S, BLOCKS>(cpu, self.attempt, self.space);
                    self.sweep::<S, BLOCKS, PLAIN>(cpu);
                }
                correction
            } else {
                self.sweep::<S, BLOCKS, MEASURE>(cpu) * if is_magnified { 1.0 / MAGNIFICATION } else { 1.0 }
            };
            if !correction.is_finite() {
                return Err(Failure::NotFinite);
            }
            verdict = convergence.observe(correction, correction < NEAR_ROUNDING);
            if is_magnified {
                convergence.resolution = ROUNDING / MAGNIFICATION;
            }
        }
        if !is_magnified {
            self.space.anchor.copy_from_slice(&self.space.forces);
        }
        Ok(verdict)
    }

    /// Sets the weights of the rows, and starts a test of convergence with them.
    #[inline(always)]
    fn weigh(&mut self) -> Convergence {
        let Attempt { h, tables, leniency, .. } = *self.attempt;
        let scales = &self.to.scales;
        let system = &self.space.system;
        let share = scales.noise_share(h);
        let mut is_wary = false;
        for (row, (weight, noise)) in self.own.weights.iter_mut().zip(scales.noise()).enumerate() {
            let noise = share * noise * system.form.lever(row, h).abs();
            is_wary |= noise > SUSPICIOUS_NOISE * scales.peers(row);
            *weight = 1.0 / scales.size_with_noise(row, noise);
        }
        Convergence::new(tables.method.s(), is_wary, exp2(leniency))
    }
}
