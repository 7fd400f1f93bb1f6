//! Fixed-point iteration on the stages, the fast path.
//!
//! In first-order form Y = y₀ + h𝓘𝓟ᵀΩ f(Y), which is (1.26) in the notes. In second-order form only
//! the positions are iterated, Q = q₀ + hM(c p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)), which contracts by h² where the other does by h.

use super::analysis::analyse;
use super::attempt::{Attempt, Probe};
use super::convergence::{ACCEPTABLE, Forecast, Verdict};
use super::magnification::largest_magnified;
use super::phases::{Next, Phases, Prospect};
use super::predictor::Predictor;
use super::residual::Residual;
use super::sweep::{MAGNIFY, MAKE_UP, MEASURE, PLAIN, Sweep};
use super::update::advance_by_forces;
use super::workspace::Workspace;
use crate::error::Failure;
use crate::model::Turn;
use crate::numeric::simd::{Cpu, LANES, Simd, dispatch};
use crate::numeric::{TINY, exp2, jitter, larger};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::tables::Tables;

/// In a resolved step, one in so many of the iterations that are not measured has all the nodes. In another, the
/// coarse nodes may gain no more digits after so many.
const FINE_SHARE: u32 = 6;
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

/// A part of a step. It is inlined only where a step is short enough to feel a call, and so builds faster elsewhere.
macro_rules! part {
    ($cpu:ident, $job:expr) => {
        if BLOCKS == 1 && S::FUSES {
            $job
        } else {
            $cpu.apart(
                #[inline(always)]
                || $job,
            )
        }
    };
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
        part!(cpu, self.start::<S, BLOCKS>(cpu, iterations))?;
        let mut probes = attempt.probe != Probe::None || has_no_predictor;
        let mut has_stalled = false;
        // The errors of a look inside a step do not add up.
        let lot = if attempt.is_full { jitter((!seed).wrapping_add(attempt.from.steps)) } else { 1.0 };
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
            let mut phases = Phases::new(&Prospect {
                s: attempt.tables.method.s(),
                leniency: exp2(attempt.leniency),
                first_correction: forecast.correction(),
                largest_magnified: largest_magnified(&self.space.system, &self.to.scales, attempt.h),
                amplification: self.weigh(),
                lot,
            });
            let verdict = self.converge::<S, BLOCKS>(cpu, &mut phases)?;
            let convergence = &phases.convergence;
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
        part!(cpu, advance_by_forces::<S, BLOCKS>(cpu, attempt, self.space, self.to));
        part!(cpu, analyse::<S, BLOCKS>(cpu, attempt, self.space, self.to)).map(|()| iterations)
    }

    /// Guesses the stages, and makes so many iterations without measuring them. A method with spare
    /// blocks of nodes makes the first without those, which is several times cheaper.
    #[inline(always)]
    fn start<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, iterations: u32) -> Result<(), Failure> {
        let attempt = self.attempt;
        let s = attempt.tables.method.s();
        let is_extrapolated = (attempt.guess.is_some() || attempt.rejected.is_some()) && attempt.is_full;
        let coarse = attempt.tables.coarse.as_deref().filter(|_| BLOCKS != 1 && iterations > 2 && is_extrapolated);
        // What the coarse nodes get wrong dies out slowly at first, which must not pass for the rate.
        let coarse_iterations = match coarse {
            None => 0,
            Some(_) if attempt.is_resolved => iterations - iterations.div_ceil(FINE_SHARE),
            Some(_) => COARSE_ITERATIONS.min(iterations - 1),
        };
        match coarse.map(|coarse| &coarse.tables) {
            Some(tables) if s <= LANES => self.repeat_coarse::<S, 1>(cpu, tables, coarse_iterations),
            Some(tables) => self.repeat_coarse::<S, 2>(cpu, tables, coarse_iterations),
            None => {}
        }
        self.space.set_times::<S, BLOCKS>(cpu, attempt);
        self.own.sweep.set_base::<S, BLOCKS>(cpu, attempt, self.space);
        match coarse {
            Some(coarse) => {
                let matrix = (coarse.lift.tiles(), attempt.tables.blocks);
                let iterate = &mut self.space.iterate::<BLOCKS>(attempt);
                self.own.sweep.lift::<S, BLOCKS>(cpu, matrix, (Turn::Whole, coarse.tables.blocks), iterate);
            }
            None => self.predict::<S, BLOCKS>(cpu, attempt),
        }
        self.repeat_unmeasured::<S, BLOCKS>(cpu, iterations - coarse_iterations)
    }

    #[inline(always)]
    fn predict<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, attempt: &Attempt) {
        let s = attempt.tables.method.s();
        let rejected =
            attempt.rejected.map(|length| Path::within_rejected(attempt.from, (self.to, length), attempt.h, s));
        let guess = rejected.as_ref().or(attempt.guess.as_ref());
        self.own.predictor.predict::<S, BLOCKS>(cpu, attempt, guess, &self.own.sweep, self.space);
    }

    /// Guesses the stages of a coarse method, iterates on them, and leaves the last forces.
    #[inline(always)]
    fn repeat_coarse<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, tables: &Tables, count: u32) {
        let attempt = &Attempt { tables, ..*self.attempt };
        cpu.apart(
            #[inline(always)]
            || {
                self.space.set_times::<S, BLOCKS>(cpu, attempt);
                self.own.sweep.set_base::<S, BLOCKS>(cpu, attempt, self.space);
                self.predict::<S, BLOCKS>(cpu, attempt);
                let matrix = (tables.stages.tiles(), BLOCKS);
                let mut iterate = self.space.iterate::<BLOCKS>(attempt);
                for iteration in 1..=count {
                    for &turn in iterate.turns {
                        iterate.evaluate(turn);
                        // The last forces are for the stages of the method itself.
                        if iteration < count || turn == Turn::Forces {
                            self.own.sweep.lift::<S, BLOCKS>(
                                cpu,
                                matrix,
                                (turn, tables.width::<BLOCKS>()),
                                &mut iterate,
                            );
                        }
                    }
                }
            },
        );
        self.space.count(attempt, count);
    }

    #[inline(always)]
    fn repeat_unmeasured<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, count: u32) -> Result<(), Failure> {
        let mut left = count;
        if left == 0 {
            return Ok(());
        }
        cpu.apart(
            #[inline(always)]
            || {
                self.repeat::<S, BLOCKS, PLAIN>(cpu, |_| {
                    left -= 1;
                    left > 0
                })
            },
        )
    }

    /// Iterates until `goes_on` has seen enough of the corrections.
    #[inline(always)]
    fn repeat<S: Simd, const BLOCKS: usize, const KIND: u8>(
        &mut self,
        cpu: Cpu<S>,
        mut goes_on: impl FnMut(f64) -> bool,
    ) -> Result<(), Failure> {
        let FixedPoint { sweep, weights, .. } = &*self.own;
        let method = (self.attempt.tables, &weights[..]);
        let coefficients = &mut self.to.field_coefficients[..];
        let interrupt = self.space.interrupt;
        let mut iterate = self.space.iterate::<BLOCKS>(self.attempt);
        let mut count = 0;
        loop {
            interrupt.check()?;
            let mut correction = 0.0;
            for &turn in iterate.turns {
                iterate.evaluate(turn);
                correction =
                    larger(correction, sweep.run::<S, BLOCKS, KIND>(cpu, method, coefficients, turn, &mut iterate));
            }
            count += 1;
            if !goes_on(correction) {
                break;
            }
        }
        self.space.count(self.attempt, count);
        Ok(())
    }

    /// Measures iterations up to a verdict, or until the next is to be of another kind.
    #[inline(always)]
    fn repeat_measured<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        phases: &mut Phases,
    ) -> Result<(), Failure> {
        cpu.apart(
            #[inline(always)]
            || {
                self.repeat::<S, BLOCKS, MEASURE>(
                    cpu,
                    #[inline(always)]
                    |correction| {
                        phases.observe(phases.true_size(correction));
                        phases.next() == Next::Measure
                    },
                )
            },
        )
    }

    #[inline(always)]
    fn sweep<S: Simd, const BLOCKS: usize, const KIND: u8>(&mut self, cpu: Cpu<S>, turn: Turn) -> f64 {
        let FixedPoint { sweep, weights, .. } = &*self.own;
        let iterate = &mut self.space.iterate::<BLOCKS>(self.attempt);
        let method = (self.attempt.tables, &weights[..]);
        part!(cpu, sweep.run::<S, BLOCKS, KIND>(cpu, method, &mut self.to.field_coefficients, turn, iterate))
    }

    /// Makes an iteration that magnifies its residual, and undoes that if the residual was not small.
    #[inline(always)]
    fn magnify<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, phases: &mut Phases) {
        let attempt = self.attempt;
        self.space.evaluate::<BLOCKS>(attempt);
        let FixedPoint { residual, weights, .. } = self.own;
        let correction = match BLOCKS {
            // The short steps of a low degree have little round-off, and are spared the exact residual.
            _ if BLOCKS == 1 || attempt.tables.method.s() <= LANES => {
                self.sweep::<S, BLOCKS, MAGNIFY>(cpu, Turn::Whole)
            }
            2 => residual.magnify::<S, BLOCKS, 2>(cpu, attempt, weights, self.space),
            3 => residual.magnify::<S, BLOCKS, 3>(cpu, attempt, weights, self.space),
            _ => residual.magnify::<S, BLOCKS, 1>(cpu, attempt, weights, self.space),
        };
        if phases.may_magnify(correction) {
            std::mem::swap(&mut self.space.forces, &mut self.space.anchor);
        } else {
            self.own.sweep.set_base::<S, BLOCKS>(cpu, attempt, self.space);
            self.sweep::<S, BLOCKS, PLAIN>(cpu, Turn::Whole);
        }
        self.finish_turns::<S, BLOCKS>(cpu, correction, phases);
    }

    /// Makes an iteration from which on the rest of the way counts for the steps that have ended early.
    #[inline(always)]
    fn make_up<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, phases: &mut Phases) {
        self.space.evaluate::<BLOCKS>(self.attempt);
        let correction = phases.true_size(self.sweep::<S, BLOCKS, MAKE_UP>(cpu, Turn::Whole));
        phases.make_up();
        self.finish_turns::<S, BLOCKS>(cpu, correction, phases);
    }

    /// After a sweep of the whole field, lets the positions follow the new momenta, and reports the correction.
    #[inline(always)]
    fn finish_turns<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, mut correction: f64, phases: &mut Phases) {
        if let [_, turn] = *self.space.system.turns() {
            self.space.iterate::<BLOCKS>(self.attempt).evaluate(turn);
            correction = larger(correction, phases.true_size(self.sweep::<S, BLOCKS, MEASURE>(cpu, turn)));
        }
        phases.observe(correction);
    }

    /// Iterates up to a verdict. It leaves the forces of the last stages in `forces`, and in `anchor`
    /// those at which the residual was magnified.
    #[inline(always)]
    fn converge<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, phases: &mut Phases) -> Result<Verdict, Failure> {
        let verdict = loop {
            match phases.next() {
                Next::Measure => self.repeat_measured::<S, BLOCKS>(cpu, phases)?,
                Next::Magnify => part!(cpu, self.magnify::<S, BLOCKS>(cpu, phases)),
                Next::MakeUp => self.make_up::<S, BLOCKS>(cpu, phases),
                Next::NotFinite => return Err(Failure::NotFinite),
                Next::Stop(verdict) => break verdict,
            }
        };
        self.space.evaluate::<BLOCKS>(self.attempt);
        if !phases.is_magnified() {
            self.space.anchor.copy_from_slice(&self.space.forces);
        }
        Ok(verdict)
    }

    /// Sets the weights of the rows, and gives the largest noise of any, relative to the largest of its group.
    #[inline(always)]
    fn weigh(&mut self) -> f64 {
        let h = self.attempt.h;
        let scales = &self.to.scales;
        let form = self.space.system.form;
        let share = scales.noise_share(h);
        let mut amplification = 0.0;
        for (row, (weight, noise)) in self.own.weights.iter_mut().zip(scales.noise()).enumerate() {
            let noise = share * noise * form.lever(row, h).abs();
            amplification = larger(noise / (scales.peers(row) + TINY), amplification);
            *weight = 1.0 / scales.size_with_noise(row, noise);
        }
        amplification
    }
}
