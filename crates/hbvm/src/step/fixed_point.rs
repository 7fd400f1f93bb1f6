//! Fixed-point iteration on the stages, the fast path.
//!
//! In first-order form Y = y₀ + h𝓘𝓟ᵀΩ f(Y). In second-order form only the positions are iterated,
//! Q = q₀ + hM(c p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)), which contracts by h² where the other does by h.

use super::Input;
use super::convergence::{ACCEPTABLE, Convergence, NEAR_ROUNDING, Verdict};
use super::tables::DIRECT_BLOCKS;
use super::workspace::{Attempt, Guess, Row, Trouble};
use crate::simd::{Cpu, LANES, Simd, dispatch};

/// Once corrections are this small, the forces are good enough for the tables' remainders.
const REMAINDERS_FROM: f64 = 1e-3;
/// Noise this much above the largest variable of its kind may be the sign of a stiff force.
const SUSPICIOUS_NOISE: f64 = 64.0;

impl Attempt<'_, '_> {
    /// Takes the step, and returns the number of iterations.
    pub(super) fn by_fixed_point(&mut self) -> Result<u32, Trouble> {
        match (self.tables.blocks, self.system.inverse_masses.is_some()) {
            (1, true) => dispatch!(cpu => self.iterate::<_, 1, true>(cpu)),
            (2, true) => dispatch!(cpu => self.iterate::<_, 2, true>(cpu)),
            (_, true) => dispatch!(cpu => self.iterate::<_, 0, true>(cpu)),
            (1, false) => dispatch!(cpu => self.iterate::<_, 1, false>(cpu)),
            (2, false) => dispatch!(cpu => self.iterate::<_, 2, false>(cpu)),
            (_, false) => dispatch!(cpu => self.iterate::<_, 0, false>(cpu)),
        }
    }

    #[inline(always)]
    fn iterate<S: Simd, const BLOCKS: usize, const SECOND_ORDER: bool>(&mut self, cpu: Cpu<S>) -> Result<u32, Trouble> {
        let before = self.work.iterations;
        self.set_times::<S, BLOCKS>(cpu);
        self.predict::<S, BLOCKS>(cpu);
        let mut convergence = self.weigh();
        self.set_base::<S, BLOCKS, SECOND_ORDER>(cpu, false);
        // Without a guess, a variable that starts at 0 has no size until the stages have moved.
        let mut blind_sweeps = if matches!(self.guess, Guess::Zero) { 3 } else { 1 };
        let mut measures = self.probes || blind_sweeps > 1;
        let (mut has_remainders, mut has_stalled) = (false, false);
        loop {
            let correction = self.sweep::<S, BLOCKS, SECOND_ORDER>(cpu, has_remainders);
            let verdict = if blind_sweeps > 0 {
                blind_sweeps -= 1;
                Verdict::Going
            } else if correction.is_finite() {
                convergence.observe(correction, correction < NEAR_ROUNDING)
            } else {
                return Err(Trouble::NotFinite);
            };
            let plateau = convergence.plateau;
            match verdict {
                Verdict::Fixed if has_remainders => break,
                Verdict::Stalled if plateau.highest <= ACCEPTABLE => break,
                Verdict::Stalled if has_stalled || correction > 1e3 * plateau.lowest => {
                    return Err(Trouble::NoConvergence);
                }
                // The sizes or the noise may be out of date.
                Verdict::Stalled => (measures, has_stalled) = (true, true),
                _ => {}
            }
            if measures && blind_sweeps == 0 {
                self.cover_stages();
                self.probe_noise();
                convergence = self.weigh();
                self.set_base::<S, BLOCKS, SECOND_ORDER>(cpu, false);
                (measures, has_remainders) = (false, false);
            }
            self.evaluate::<BLOCKS>();
            if verdict == Verdict::Converged && has_remainders {
                break;
            }
            if !has_remainders && convergence.last < REMAINDERS_FROM {
                self.set_base::<S, BLOCKS, SECOND_ORDER>(cpu, true);
                has_remainders = true;
            }
        }
        self.advance_by_forces::<S, BLOCKS, SECOND_ORDER>(cpu);
        self.analyse::<S, BLOCKS>(cpu)?;
        Ok((self.work.iterations - before) as u32)
    }

    /// Sets the rates and weights of the rows, and starts a test of convergence with them.
    #[inline(always)]
    fn weigh(&mut self) -> Convergence {
        let scales = &self.to.scales;
        let (share, mut is_wary) = (scales.noise_share(self.h), false);
        for (i, (row, noise)) in self.space.rows.iter_mut().zip(&scales.noise).enumerate() {
            let rate = self.system.inverse_masses.map_or(1.0, |masses| self.h * masses[i]);
            let noise = share * noise * rate.abs();
            is_wary |= noise > SUSPICIOUS_NOISE * scales.peers(i);
            *row = Row { rate, weight: 1.0 / scales.size_with_noise(i, noise) };
        }
        Convergence::new(self.tables.method.s(), is_wary)
    }

    /// Sets the part of the stages that stays: c·p₀ or the compensation, and the tables' remainders.
    #[inline(always)]
    fn set_base<S: Simd, const BLOCKS: usize, const SECOND_ORDER: bool>(&mut self, cpu: Cpu<S>, with_remainders: bool) {
        let (blocks, rows, tables) = (self.blocks::<BLOCKS>(), self.system.rows, self.tables);
        let driven = self.system.first_driven();
        let (state, compensation) = (&self.from.state[driven..][..rows], &self.from.compensation[driven..][..rows]);
        // With many blocks, the stages come from the coefficients that the last sweep left.
        let input = match blocks <= DIRECT_BLOCKS {
            true => Input::new(&self.space.forces, blocks, rows),
            false => Input::new(&self.to.slopes, tables.method.s().div_ceil(LANES), rows),
        };
        for block in 0..blocks {
            let (nodes, node_remainders) = (cpu.load(&tables.nodes[block].high), cpu.load(&tables.nodes[block].low));
            for (row, base) in self.space.base[block * rows..][..rows].iter_mut().enumerate() {
                let (start, compensation) = (cpu.splat(state[row]), cpu.splat(compensation[row]));
                let mut small =
                    if SECOND_ORDER { node_remainders.mul_add(start, nodes * compensation) } else { compensation };
                if with_remainders {
                    small = tables.stages.remainder(cpu, block, input, row).mul_add(cpu.splat(self.h), small);
                }
                (if SECOND_ORDER { nodes.mul_add(start, small) } else { small }).store(base);
            }
        }
    }

    /// Computes the stages from the forces, and returns the largest relative correction.
    #[inline(always)]
    fn sweep<S: Simd, const BLOCKS: usize, const SECOND_ORDER: bool>(
        &mut self,
        cpu: Cpu<S>,
        with_remainders: bool,
    ) -> f64 {
        let (blocks, rows, tables, h) = (self.blocks::<BLOCKS>(), self.system.rows, self.tables, cpu.splat(self.h));
        let mut input = Input::new(&self.space.forces, blocks, rows);
        if blocks > DIRECT_BLOCKS {
            for (at, slopes) in self.to.slopes.chunks_exact_mut(rows).enumerate() {
                for (row, slopes) in slopes.iter_mut().enumerate() {
                    match with_remainders {
                        true => tables.projection.unbiased(cpu, at, input, row).store(slopes),
                        false => tables.projection.rounded(cpu, at, input, row).store(slopes),
                    }
                }
            }
            input = Input::new(&self.to.slopes, tables.method.s().div_ceil(LANES), rows);
        }
        let (state, compensation, infos) =
            (&self.from.state[..rows], &self.from.compensation[..rows], &self.space.rows[..rows]);
        let mut largest = cpu.splat(0.0);
        for block in 0..blocks {
            let (stages, base) =
                (&mut self.space.stages[block * rows..][..rows], &self.space.base[block * rows..][..rows]);
            for row in 0..rows {
                let mut change = tables.stages.rounded(cpu, block, input, row).mul_add(h, cpu.load(&base[row]));
                if SECOND_ORDER {
                    change = change.mul_add(cpu.splat(infos[row].rate), cpu.splat(compensation[row]));
                }
                let stage = change + state[row];
                largest = largest.max((stage - cpu.load(&stages[row])).abs() * infos[row].weight);
                stage.store(&mut stages[row]);
            }
        }
        largest.largest()
    }
}
