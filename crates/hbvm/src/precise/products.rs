//! The products of a step: of a matrix with a row of double-doubles, and the cheap update of the stages in `f64`.

use super::lanes::{Block, entry};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes, Simd, Vector, dispatch};

/// A matrix whose entries have three parts. It is stored by blocks of eight rows, column after column.
#[derive(Default)]
pub(super) struct Matrix {
    columns: usize,
    entries: Vec<[Lanes; 3]>,
}

/// The rounded sum and its exact error, by Knuth's TwoSum.
#[inline(always)]
fn two_sum<S: Simd>(a: Vector<S>, b: Vector<S>) -> [Vector<S>; 2] {
    let sum = a + b;
    let part_of_b = sum - a;
    [sum, (a - (sum - part_of_b)) + (b - part_of_b)]
}

impl Matrix {
    /// It has `blocks` times eight rows. `parts` takes a row and a column.
    pub(super) fn from_fn(blocks: usize, columns: usize, parts: impl Fn(usize, usize) -> [f64; 3]) -> Self {
        let tile = |at: usize| {
            let lanes: [[f64; 3]; LANES] = std::array::from_fn(|lane| parts(at / columns * LANES + lane, at % columns));
            [0, 1, 2].map(|part| Lanes(lanes.map(|parts| parts[part])))
        };
        Self { columns, entries: (0..blocks * columns).map(tile).collect() }
    }

    /// From the columns of each block of rows in turn.
    pub(super) fn from_blocks(columns: usize, blocks: &[Block]) -> Self {
        Self {
            columns,
            entries: blocks.iter().map(|block| [Lanes(block.high), Lanes(block.low), Lanes::ZERO]).collect(),
        }
    }

    pub(super) fn rounded(&self, row: usize, column: usize) -> f64 {
        self.entries[row / LANES * self.columns + column][0].0[row % LANES]
    }

    /// Sets `product` to its first rows times `factors`. The sum has three parts too, so it is rounded about once.
    pub(super) fn multiply(&self, factors: &[Block], product: &mut [Block]) {
        dispatch!(cpu => for (columns, block) in self.entries.chunks(self.columns).zip(product) {
            let [mut first, mut second, mut third] = [cpu.splat(0.0); 3];
            for (column, parts) in columns.iter().enumerate() {
                let factor = entry(factors, column);
                let high = cpu.splat(factor.high);
                let low = cpu.splat(factor.low);
                let parts = [cpu.load(&parts[0]), cpu.load(&parts[1]), cpu.load(&parts[2])];
                let leading = parts[0] * high;
                let middle = parts[0].mul_add(low, parts[1].mul_add(high, parts[0].mul_add(high, -leading)));
                let [sum, carry] = two_sum(first, leading);
                let [next, excess] = two_sum(second, carry + middle);
                [first, second, third] = [sum, next, third + parts[2].mul_add(high, parts[1].mul_add(low, excess))];
            }
            let [high, low] = two_sum(first, second);
            *block = Block { high: high.to_lanes().0, low: (low + third).to_lanes().0 };
        });
    }
}

/// The largest of some values, and of their changes in an iteration. A NaN shows in `change`.
#[derive(Clone, Copy, Default)]
pub(super) struct Moved {
    pub(super) size: f64,
    pub(super) change: f64,
}

/// Adds h·A·(`rates` − `previous`) to the `stages`, and then sets `previous` to `rates`. The product is in `f64`, so it errs
/// by ε times the change. `changes` is working memory, as long as a row.
pub(super) fn update_stages(
    butcher: &[Lanes],
    h: f64,
    rates: &[Block],
    previous: &mut [Block],
    changes: &mut [Lanes],
    stages: &mut [Block],
) -> Moved {
    dispatch!(cpu => {
        for ((change, new), old) in changes.iter_mut().zip(rates).zip(previous) {
            *change = Lanes::from_fn(|lane| h * ((new.high[lane] - old.high[lane]) + (new.low[lane] - old.low[lane])));
            *old = *new;
        }
        let [mut size, mut largest, mut total] = [cpu.splat(0.0); 3];
        for (columns, stage) in butcher.as_chunks::<LANES>().0.chunks(changes.len()).zip(stages) {
            // Four sums hide the latency of the additions.
            let mut sums = [cpu.splat(0.0); 4];
            for (columns, change) in columns.iter().zip(&*changes) {
                for lane in 0..LANES {
                    sums[lane % 4] = cpu.load(&columns[lane]).mul_add(cpu.splat(change.0[lane]), sums[lane % 4]);
                }
            }
            let step = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            let [sum, carry] = two_sum(cpu.load(&Lanes(stage.high)), step);
            let [high, low] = two_sum(sum, carry + cpu.load(&Lanes(stage.low)));
            *stage = Block { high: high.to_lanes().0, low: low.to_lanes().0 };
            [size, largest, total] = [size.max(high.abs()), largest.max(step.abs()), total + step];
        }
        Moved { size: size.largest(), change: largest.largest() + 0.0 * total.total() }
    })
}

/// Sets the `stages` to y₀ + h·`integrals`.
pub(super) fn set_stages(start: DoubleDouble, h: DoubleDouble, integrals: &[Block], stages: &mut [Block]) -> Moved {
    dispatch!(cpu => {
        let [mut size, mut largest, mut total] = [cpu.splat(0.0); 3];
        for (integral, stage) in integrals.iter().zip(stages) {
            let new = Block::from_fn(#[inline(always)] |lane| h * integral.get(lane) + start);
            let step = Lanes::from_fn(|lane| (new.high[lane] - stage.high[lane]) + (new.low[lane] - stage.low[lane]));
            *stage = new;
            let step = cpu.load(&step);
            [size, largest, total] = [size.max(cpu.load(&Lanes(new.high)).abs()), largest.max(step.abs()), total + step];
        }
        Moved { size: size.largest(), change: largest.largest() + 0.0 * total.total() }
    })
}
