//! Fixed-point iteration on the stages, the fast path.
//!
//! In first-order form Y = y₀ + h𝓘𝓟ᵀΩ f(Y). In second-order form only the positions are iterated,
//! Q = q₀ + hM(c p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)), which contracts by h² where the other does by h.
//!
//! Rounded stages stop moving before they arrive, on the side from which they came, and that makes
//! the energy drift. So the last iterations run with the residual magnified: they find a multiple of
//! the correction, in digits that rounding does not reach, and the new state takes its share of it.

use super::convergence::{ACCEPTABLE, Convergence, Forecast, NEAR_ROUNDING, ROUNDING, Verdict};
use super::estimate::exp2;
use super::scales::{larger, smaller};
use super::sweep::{MAGNIFICATION, MAGNIFY, MEASURE, PLAIN};
use super::tables::Tables;
use super::workspace::{Attempt, Guess, Probe, Trouble};
use crate::simd::{Cpu, Simd, dispatch};

/// Noise this much above the largest variable of its kind may be the sign of a stiff force.
const SUSPICIOUS_NOISE: f64 = 64.0;
/// Iterations after which one block of nodes gains no more digits.
const COARSE_ITERATIONS: u32 = 3;

/// The largest residual over whose multiple the field is still linear, far below round-off.
const LARGEST_MAGNIFIED: f64 = 3e-12;
/// A field that amplifies round-off more than this bends sooner, as the sine of a huge angle does.
const TAME_AMPLIFICATION: f64 = 500.0;

impl<'a> Attempt<'a, '_> {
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
        // Without a guess, a variable that starts at 0 has no size until the stages have moved.
        let is_blind = matches!(self.guess, Guess::Zero);
        let mut iterations = if is_blind { 2 } else { forecast.unmeasured };
        let coarse = self
            .tables
            .coarse
            .as_deref()
            .filter(|_| BLOCKS != 1 && iterations > 2 && matches!(self.guess, Guess::Extrapolated));
        // What the coarse nodes get wrong dies out slowly at first, which must not pass for the rate.
        let done = coarse.map_or(0, |_| COARSE_ITERATIONS.min(iterations - 1));
        self.dither::<S, BLOCKS>(cpu);
        if let Some(coarse) = coarse {
            self.iterate_coarsely(cpu, &coarse.tables, done);
        }
        self.set_times::<S, BLOCKS>(cpu);
        self.set_base::<S, BLOCKS>(cpu);
        match coarse {
            Some(coarse) => self.lift(cpu, coarse.lift.tiles(), self.blocks::<BLOCKS>()),
            None => self.predict::<S, BLOCKS>(cpu),
        }
        for _ in done..iterations {
            self.evaluate::<BLOCKS>();
            self.sweep::<S, BLOCKS, PLAIN>(cpu);
        }
        let (mut probes, mut has_stalled) = (self.probe != Probe::None || is_blind, false);
        loop {
            if probes {
                self.cover_stages();
                self.probe_noise(has_stalled || self.probe == Probe::AfterTrouble);
                self.set_base::<S, BLOCKS>(cpu);
            }
            let (mut convergence, largest_magnified) = self.weigh();
            let verdict = self.converge::<S, BLOCKS>(cpu, &mut convergence, largest_magnified, forecast);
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

    /// Runs the first iterations on one block of nodes, which is several times cheaper, and leaves its forces.
    #[inline(always)]
    fn iterate_coarsely<S: Simd>(&mut self, cpu: Cpu<S>, tables: &'a Tables, iterations: u32) {
        let own = std::mem::replace(&mut self.tables, tables);
        self.set_times::<S, 1>(cpu);
        self.set_base::<S, 1>(cpu);
        self.predict::<S, 1>(cpu);
        for iteration in 0..iterations {
            if iteration > 0 {
                self.lift(cpu, tables.stages.tiles(), 1);
            }
            self.evaluate::<1>();
        }
        self.tables = own;
    }

    /// Iterates up to a verdict. It leaves the forces of the last stages in `forces`, and in `anchor`
    /// those at which the residual was magnified.
    #[inline(always)]
    fn converge<S: Simd, const BLOCKS: usize>(
        &mut self,
        cpu: Cpu<S>,
        convergence: &mut Convergence,
        largest_magnified: f64,
        forecast: &Forecast,
    ) -> Result<Verdict, Trouble> {
        let (mut verdict, mut is_magnified) = (Verdict::Going, false);
        loop {
            self.evaluate::<BLOCKS>();
            if verdict != Verdict::Going {
                break;
            }
            if is_magnified && convergence.is_foreseeable() {
                self.sweep::<S, BLOCKS, PLAIN>(cpu);
                verdict = convergence.foresee();
                continue;
            }
            let correction = if !is_magnified && convergence.expected(forecast) <= largest_magnified / 3.0 {
                let correction = self.sweep::<S, BLOCKS, MAGNIFY>(cpu);
                is_magnified = correction <= largest_magnified;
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

    /// Sets the weights of the rows, and starts a test of convergence with them. It also gives the
    /// largest residual to magnify, whose square must stay below the noise.
    #[inline(always)]
    fn weigh(&mut self) -> (Convergence, f64) {
        let scales = &self.to.scales;
        let (share, mut is_wary, mut largest_magnified) = (scales.noise_share(self.h), false, LARGEST_MAGNIFIED);
        // A slow wave on a lattice amplifies round-off too, but a polynomial of moderate numbers hardly bends.
        let may_bend =
            || !self.system.is_polynomial || larger(scales.largest[0], scales.largest[1]) > TAME_AMPLIFICATION;
        for (i, (row, noise)) in self.space.rows.iter_mut().zip(&scales.noise).enumerate() {
            let tame = TAME_AMPLIFICATION * scales.peers(self.system.first_driven() + i);
            if share * noise > tame && may_bend() {
                largest_magnified = smaller(LARGEST_MAGNIFIED * (tame / (share * noise)).sqrt(), largest_magnified);
            }
            let noise = share * noise * row.rate.abs();
            is_wary |= noise > SUSPICIOUS_NOISE * scales.peers(i);
            row.weight = 1.0 / scales.size_with_noise(i, noise);
        }
        (Convergence::new(self.tables.method.s(), is_wary, exp2(self.leniency)), largest_magnified)
    }
}
