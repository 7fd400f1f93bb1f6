//! The new state, from the forces at the stages, in compensated arithmetic.

use super::equations::{Equations, Masses};
use super::magnification::MAGNIFICATION;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{Cpu, Lanes, Simd};
use crate::numeric::{Factors, Parts, Shortener};
use crate::step::state::StepState;

/// The forces at which magnification began, and those at the magnified stages. Both have one length.
struct Forces<'a> {
    anchor: &'a [Lanes],
    magnified: &'a mut [Lanes],
    stride: usize,
}

impl Forces<'_> {
    /// Takes one row back from magnification, and gives its sum over the nodes with each kind of `weights`. The leading
    /// parts of forces and weights are so short that their products and sums are exact.
    #[inline(always)]
    fn sums<S: Simd, const N: usize>(
        &mut self,
        cpu: Cpu<S>,
        weights: [&[Factors]; N],
        row: usize,
    ) -> [DoubleDouble; N] {
        let blocks = weights[0].len();
        let mut magnitudes = cpu.load(&self.anchor[row]).abs();
        for block in 1..blocks {
            magnitudes = magnitudes.max(cpu.load(&self.anchor[block * self.stride + row]).abs());
        }
        let shortener = Shortener::new(magnitudes);
        let mut sums = [Parts { short: cpu.splat(-0.0), rest: cpu.splat(-0.0) }; N];
        for block in 0..blocks {
            let place = block * self.stride + row;
            let anchor = cpu.load(&self.anchor[place]);
            let change = cpu.load(&self.magnified[place]) - anchor;
            let shrinking = cpu.splat(1.0 / MAGNIFICATION);
            change.mul_add(shrinking, anchor).store(&mut self.magnified[place]);
            let Parts { short, rest } = shortener.split(anchor);
            let rest = change.mul_add(shrinking, rest);
            for (sum, weights) in sums.iter_mut().zip(&weights) {
                let Factors { parts, whole } = &weights[block];
                sum.short = cpu.load(&parts.short).mul_add(short, sum.short);
                sum.rest = cpu.load(whole).mul_add(rest, cpu.load(&parts.rest).mul_add(short, sum.rest));
            }
        }
        let mut totals = [DoubleDouble::ZERO; N];
        for (total, sum) in totals.iter_mut().zip(&sums) {
            *total = DoubleDouble { high: sum.short.total(), low: sum.rest.total() };
        }
        totals
    }
}

/// y₁ = y₀ + hΣωf, as in the tableau (1.27) of the notes. With masses that gives p₁, and
/// q₁ = q₀ + hM(p₀ + h(Xₛ𝓟ᵀΩF)₀). It leaves the true forces in `magnified`, whose blocks have `stride` rows.
#[inline(always)]
pub(super) fn update<S: Simd, const BLOCKS: usize>(
    cpu: Cpu<S>,
    equations: &Equations,
    anchor: &[Lanes],
    magnified: &mut [Lanes],
    stride: usize,
    to: &mut StepState,
) {
    let Equations { from, h, tables, masses, .. } = *equations;
    let rows = equations.rows();
    let blocks = tables.blocks_or::<BLOCKS>();
    let weights = &tables.weights[..blocks];
    let moments = &tables.moments[..blocks];
    let mut forces = Forces { anchor: &anchor[..magnified.len()], magnified, stride };
    let y = &mut to.y[..];
    let compensation = &mut to.compensation[..y.len()];
    let mut set = |variable: usize, value: DoubleDouble| {
        y[variable] = value.high;
        compensation[variable] = value.low;
    };
    let lines = equations.lines();
    let first_order_rows = match masses {
        Masses::None => 0..rows,
        Masses::Diagonal => {
            for row in 0..rows {
                let [mean, moment] = forces.sums(cpu, [weights, moments], row);
                let line = lines.of(row);
                set(row, line.start.plus_product(line.lever, line.momentum.plus_product(h, moment)));
                set(rows + row, line.momentum.plus_product(h, mean));
            }
            return;
        }
        Masses::Coupled(_) => {
            for row in 0..rows {
                let [mut moment] = forces.sums(cpu, [moments], row);
                moment.low -= equations.excess_of_forces() * (moment.high + moment.low);
                let line = lines.of(row);
                set(row, line.start.plus_product(line.lever, line.momentum.plus_product(h, moment)));
            }
            rows..stride
        }
    };
    for row in first_order_rows {
        let [mean] = forces.sums(cpu, [weights], row);
        set(row, from.exact(row).plus_product(h, mean));
    }
}
