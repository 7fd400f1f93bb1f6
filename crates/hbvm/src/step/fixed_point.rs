//! Fixed-point iteration on the stages, the fast path.
//!
//! In first-order form Y = y₀ + h𝓘𝓟ᵀΩ f(Y). In second-order form only the positions are iterated,
//! Q = q₀ + hM(c p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)), which contracts by h² where the other does by h.
//!
//! Rounded stages stop moving before they arrive, on the side from which they came, and that makes
//! the energy drift. So the last iterations run with the residual magnified: they find a multiple of
//! the correction, in digits that rounding does not reach, and the new state takes its share of it.

use super::Input;
use super::convergence::{ACCEPTABLE, Convergence, Forecast, NEAR_ROUNDING, ROUNDING, Verdict};
use super::estimate::exp2;
use super::matrix::{Strip, Tile};
use super::scales::jitter;
use super::workspace::{Attempt, Guess, Row, Trouble};
use crate::simd::{Cpu, LANES, Simd, dispatch};

/// Noise this much above the largest variable of its kind may be the sign of a stiff force.
const SUSPICIOUS_NOISE: f64 = 64.0;
/// The largest dither. Its square is far below round-off.
const DITHER: f64 = 1e-12;

pub(super) const MAGNIFICATION: f64 = 4096.0;
/// The largest residual over whose multiple the field is still linear, far below round-off.
const LARGEST_MAGNIFIED: f64 = 3e-12;

/// What a sweep does besides computing the stages.
const PLAIN: u8 = 0;
const MEASURE: u8 = 1;
const MAGNIFY: u8 = 2;

/// The matrices of the iteration, with the dither of the current step.
#[derive(Default)]
pub(super) struct Dithered {
    /// The k, and the seed of the dither.
    key: (usize, u64),
    /// The relative amount by which the product of the matrices is too large.
    excess: f64,
    projection: Vec<Tile>,
    stages: Vec<Tile>,
}

impl Attempt<'_, '_> {
    /// Takes the step, renews the forecast, and returns the number of iterations.
    #[inline]
    pub(super) fn by_fixed_point(&mut self, forecast: &mut Forecast) -> Result<u32, Trouble> {
        match self.tables.blocks {
            1 => dispatch!(cpu => self.iterate::<_, 1>(cpu, forecast)),
            2 => dispatch!(cpu => self.iterate::<_, 2>(cpu, forecast)),
            _ => dispatch!(cpu => self.iterate::<_, 0>(cpu, forecast)),
        }
    }

    #[inline(always)]
    fn iterate<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>, forecast: &mut Forecast) -> Result<u32, Trouble> {
        self.set_times::<S, BLOCKS>(cpu);
        self.dither::<S, BLOCKS>(cpu);
        self.set_base::<S, BLOCKS>(cpu);
        self.predict::<S, BLOCKS>(cpu);
        // Without a guess, a variable that starts at 0 has no size until the stages have moved.
        let is_blind = matches!(self.guess, Guess::Zero);
        let mut iterations = if is_blind { 2 } else { forecast.unmeasured };
        for _ in 0..iterations {
            self.evaluate::<BLOCKS>();
            self.sweep::<S, BLOCKS, PLAIN>(cpu);
        }
        let (mut probes, mut has_stalled) = (self.probes || is_blind, false);
        loop {
            if probes {
                self.cover_stages();
                self.probe_noise();
                self.set_base::<S, BLOCKS>(cpu);
            }
            let mut convergence = self.weigh();
            let verdict = self.converge::<S, BLOCKS>(cpu, &mut convergence, forecast);
            iterations += convergence.iterations;
            match verdict? {
                Verdict::Stalled if convergence.plateau.highest <= ACCEPTABLE => {}
                Verdict::Stalled if has_stalled || convergence.last > 1e3 * convergence.plateau.lowest => {
                    return Err(Trouble::NoConvergence);
                }
                // The sizes or the noise may be out of date.
                Verdict::Stalled => {
                    (probes, has_stalled) = (true, true);
                    continue;
                }
                _ => {}
            }
            if is_blind || has_stalled {
                *forecast = Forecast::NONE
            } else {
                forecast.learn(convergence.first)
            }
            break;
        }
        self.advance_by_forces::<S, BLOCKS>(cpu);
        std::mem::swap(&mut self.space.forces, &mut self.space.anchor);
        self.analyse::<S, BLOCKS>(cpu).map(|()| iterations)
    }

    /// Iterates up to a verdict. It leaves the forces of the last stages in `forces`, and in `anchor`
    /// those at which the residual was magnified.
    #[inline(always)]
    fn converge<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        convergence: &mut Convergence,
        forecast: &Forecast,
    ) -> Result<Verdict, Trouble> {
        let (mut verdict, mut is_magnified) = (Verdict::Going, false);
        loop {
            self.evaluate::<BLOCKS>();
            if verdict != Verdict::Going {
                break;
            }
            let correction = if !is_magnified && convergence.expected(forecast) <= LARGEST_MAGNIFIED / 3.0 {
                let correction = self.sweep::<S, BLOCKS, MAGNIFY>(cpu);
                is_magnified = correction <= LARGEST_MAGNIFIED;
                if is_magnified {
                    std::mem::swap(&mut self.space.forces, &mut self.space.anchor);
                } else {
                    self.set_base::<S, BLOCKS>(cpu);
                    self.sweep::<S, BLOCKS, PLAIN>(cpu);
                }
                correction
            } else {
                self.sweep::<S, BLOCKS, MEASURE>(cpu) * if is_magnified { 1.0 / MAGNIFICATION } else { 1.0 }
            };
            if !correction.is_finite() {
                return Err(Trouble::NotFinite);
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

    #[inline(always)]
    fn dither<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (key, dithered) = ((self.tables.k, self.from.plan.seed), &mut self.space.dithered);
        if dithered.key != key {
            let dither = DITHER * jitter(key.1);
            self.tables.stages.dithered(cpu, dither, &mut dithered.stages);
            if BLOCKS == 0 {
                self.tables.projection.dithered(cpu, dither, &mut dithered.projection);
            }
            (dithered.key, dithered.excess) = (key, if BLOCKS == 0 { 2.0 * dither } else { dither });
        }
    }

    /// Sets the part of the stages that the forces do not move, and the factor of the rest.
    #[inline(always)]
    fn set_base<S: Simd, const BLOCKS: usize>(&mut self, cpu: Cpu<S>) {
        let (blocks, rows, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.h);
        let (state, compensation, nodes) =
            (&self.from.state[..], &self.from.compensation[..], &self.tables.nodes[..blocks]);
        let (base, excess) = (&mut self.space.base[..blocks * rows], h * self.space.dithered.excess);
        for (row, info) in self.space.rows[..rows].iter_mut().enumerate() {
            let (rate, momentum, momentum_rest) = match self.system.inverse_masses {
                Some(masses) => (h * masses[row], state[rows + row], compensation[rows + row]),
                None => (1.0, 0.0, 0.0),
            };
            let drift = rate * momentum;
            let drift_rest = cpu.splat(rate.mul_add(momentum_rest, rate.mul_add(momentum, -drift)));
            (info.rate, info.scale) = (rate, rate.mul_add(h, -rate * excess));
            for (block, nodes) in nodes.iter().enumerate() {
                let small = cpu.load(&nodes.low).mul_add(cpu.splat(drift), cpu.splat(compensation[row]));
                let high = cpu.load(&nodes.high);
                (high.mul_add(cpu.splat(drift), high.mul_add(drift_rest, small)) + state[row])
                    .store(&mut base[block * rows + row]);
            }
        }
    }

    /// Sets the weights of the rows, and starts a test of convergence with them.
    #[inline(always)]
    fn weigh(&mut self) -> Convergence {
        let scales = &self.to.scales;
        let (share, mut is_wary) = (scales.noise_share(self.h), false);
        for (i, (row, noise)) in self.space.rows.iter_mut().zip(&scales.noise).enumerate() {
            let noise = share * noise * row.rate.abs();
            is_wary |= noise > SUSPICIOUS_NOISE * scales.peers(i);
            row.weight = 1.0 / scales.size_with_noise(i, noise);
        }
        Convergence::new(self.tables.method.s(), is_wary, exp2(self.leniency))
    }

    /// Computes the stages from the forces, and returns the largest relative correction, unless it is `PLAIN`.
    #[inline(always)]
    fn sweep<S: Simd, const BLOCKS: usize, const KIND: u8>(&mut self, cpu: Cpu<S>) -> f64 {
        let (blocks, rows, space) = (self.blocks::<BLOCKS>(), self.system.rows, &mut *self.space);
        let mut input = Input::new(&space.forces, blocks, rows);
        if BLOCKS == 0 {
            // With many nodes, two products through the s coefficients beat one with a k×k matrix.
            for (block, slopes) in self.to.slopes.chunks_exact_mut(rows).enumerate() {
                let projection = Strip::<S, 0>::new(cpu, &space.dithered.projection, block, input);
                for (row, slopes) in slopes.iter_mut().enumerate() {
                    projection.times(row).store(slopes);
                }
            }
            input = Input::new(&self.to.slopes, self.tables.method.s().div_ceil(LANES), rows);
        }
        let (infos, mut largest): (&[Row], _) = (&space.rows[..rows], cpu.splat(0.0));
        for block in 0..blocks {
            let strip = Strip::<S, BLOCKS>::new(cpu, &space.dithered.stages, block, input);
            let (stages, base) = (&mut space.stages[block * rows..][..rows], &mut space.base[block * rows..][..rows]);
            for row in 0..rows {
                let (sum, scale) = (strip.times(row), cpu.splat(infos[row].scale));
                let (fixed, old) = (cpu.load(&base[row]), cpu.load(&stages[row]));
                let (stage, correction) = if KIND == MAGNIFY {
                    let residual = sum.mul_add(scale, fixed - old);
                    residual.mul_add(cpu.splat(MAGNIFICATION - 1.0), fixed).store(&mut base[row]);
                    (residual.mul_add(cpu.splat(MAGNIFICATION), old), residual)
                } else {
                    let stage = sum.mul_add(scale, fixed);
                    (stage, stage - old)
                };
                if KIND != PLAIN {
                    largest = largest.max(correction.abs() * infos[row].weight);
                }
                stage.store(&mut stages[row]);
            }
        }
        largest.largest()
    }
}
