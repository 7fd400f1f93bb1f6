//! A sweep renews the stages from the forces: stages = base + scale·(matrix × forces), row by row. A step spends most of
//! its time here, so there is a kernel for each instruction set and each small size of the matrix.

use super::larger;
use super::matrix::{Input, Matrix, Tile, row_product};
use super::product::{product, tiles_of, unrolled};
use super::simd::{Cpu, Lanes, Simd, Vector, dispatch};
use super::staggered::Staggered;
use std::ops::Range;

/// The most blocks that the `projection` of a sweep may give.
const MOST_PROJECTED: usize = 4;

/// The numbers that a sweep needs for one row.
#[derive(Clone, Copy, Default)]
pub(crate) struct Gain {
    /// The factor of the product in the stages.
    pub(crate) scale: f64,
    /// The reciprocal of the size against which a correction is judged.
    pub(crate) weight: f64,
}

/// The memory of an iteration. Each array holds blocks of eight nodes, and each block a row for every gain.
#[derive(Default)]
pub(crate) struct Arrays {
    pub(crate) gains: Vec<Gain>,
    pub(crate) stages: Staggered,
    pub(crate) forces: Staggered,
    /// The part of the stages that the forces do not move.
    pub(crate) base: Staggered,
}

/// [`Arrays`] as plain slices, which an iteration takes once for all its sweeps.
pub(crate) struct Rows<'a> {
    pub(crate) gains: &'a mut [Gain],
    pub(crate) stages: &'a mut [Lanes],
    pub(crate) forces: &'a mut [Lanes],
    pub(crate) base: &'a mut [Lanes],
}

impl Arrays {
    pub(crate) fn new(rows: usize) -> Self {
        Self { gains: vec![Gain::default(); rows], ..Self::default() }
    }

    /// Makes room for this number of blocks, and forgets what the arrays held.
    pub(crate) fn allocate(&mut self, blocks: usize) {
        for (rank, lanes) in (1..).zip([&mut self.stages, &mut self.forces, &mut self.base]) {
            *lanes = Staggered::zeros(blocks * self.gains.len(), rank);
        }
    }

    #[inline(always)]
    pub(crate) fn rows(&mut self) -> Rows<'_> {
        Rows { gains: &mut self.gains, stages: &mut self.stages, forces: &mut self.forces, base: &mut self.base }
    }
}

/// What a sweep does with the correction, the difference between the new stages and the old.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Renewal {
    /// Applies it unseen.
    Plain,
    Measure,
    /// Measures the stages too.
    MeasureWithSize,
    /// Measures it, and applies this multiple of it. The base moves along, so that later sweeps keep the excess.
    Amplify(f64),
}

/// The largest correction and the largest stage, each times its row's weight; 0 unless it was measured.
#[derive(Clone, Copy, Default)]
pub(crate) struct Measured {
    pub(crate) correction: f64,
    pub(crate) size: f64,
}

/// One sweep over a range of rows.
struct Pass<'a> {
    sweep: &'a Sweep,
    range: Range<usize>,
    renewal: Renewal,
}

/// A matrix with its kernel.
#[derive(Clone)]
pub(crate) struct Sweep {
    tiles: Vec<Tile>,
    /// If the matrix is factored, the factor that is applied first.
    projection: Vec<Tile>,
    /// The blocks of the stages, and of the forces.
    height: usize,
    width: usize,
    kernel: &'static dyn Kernel,
}

impl Sweep {
    /// With the rounded entries of `matrix`, or of its product with a `projection`.
    pub(crate) fn new(matrix: &Matrix, projection: Option<&Matrix>) -> Self {
        let height = matrix.height();
        let width = projection.unwrap_or(matrix).width();
        Self {
            tiles: matrix.tiles().to_vec(),
            projection: projection.map_or(Vec::new(), |projection| projection.tiles().to_vec()),
            height,
            width,
            kernel: dispatch!(cpu => choose_kernel(cpu, projection.is_none().then_some([height, width]))),
        }
    }

    /// Rounds the same matrices anew, times 1 + `dither`. It returns the relative excess of the product.
    pub(crate) fn dither(&mut self, matrix: &Matrix, projection: Option<&Matrix>, dither: f64) -> f64 {
        matrix.dither(dither, &mut self.tiles);
        let Some(projection) = projection else { return dither };
        projection.dither(dither, &mut self.projection);
        2.0 * dither
    }

    #[inline(always)]
    pub(crate) fn run(&self, rows: &mut Rows, range: Range<usize>, renewal: Renewal) -> Measured {
        self.kernel.run(rows, &Pass { sweep: self, range, renewal })
    }
}

/// It takes just two pointers, which reach the vector code in registers.
trait Kernel: Send + Sync {
    fn run(&self, rows: &mut Rows, pass: &Pass) -> Measured;
}

/// For a matrix of `OUT` by `IN` tiles.
struct Unrolled<S, const OUT: usize, const IN: usize>(Cpu<S>);

/// For any matrix, with the same bits.
struct Looped<S>(Cpu<S>);

fn choose_kernel<S: Simd>(cpu: Cpu<S>, size: Option<[usize; 2]>) -> &'static dyn Kernel {
    // A kernel has no size, so nothing is allocated or leaked.
    if const { S::UNROLLS } {
        match size {
            Some([1, 1]) => return Box::leak(Box::new(Unrolled::<S, 1, 1>(cpu))),
            Some([2, 1]) => return Box::leak(Box::new(Unrolled::<S, 2, 1>(cpu))),
            Some([2, 2]) => return Box::leak(Box::new(Unrolled::<S, 2, 2>(cpu))),
            Some([3, 3]) => return Box::leak(Box::new(Unrolled::<S, 3, 3>(cpu))),
            Some([4, 4]) => return Box::leak(Box::new(Unrolled::<S, 4, 4>(cpu))),
            _ => {}
        }
    }
    Box::leak(Box::new(Looped(cpu)))
}

/// Renews one block of one row from its product with the matrix. It returns the sizes of the correction and of the stage.
#[inline(always)]
fn renew<S: Simd>(
    cpu: Cpu<S>,
    renewal: Renewal,
    sum: Vector<S>,
    scale: f64,
    base: &mut Lanes,
    stage: &mut Lanes,
) -> [Vector<S>; 2] {
    let old = cpu.load(stage);
    if let Renewal::Amplify(factor) = renewal {
        let correction = sum.mul_add(cpu.splat(scale), cpu.load(base) - old);
        correction.mul_add(cpu.splat(factor - 1.0), cpu.load(base)).store(base);
        correction.mul_add(cpu.splat(factor), old).store(stage);
        return [correction.abs(), old.abs()];
    }
    let new = sum.mul_add(cpu.splat(scale), cpu.load(base));
    new.store(stage);
    [(new - old).abs(), new.abs()]
}

impl Measured {
    /// Takes in the weighted sizes of some corrections and stages, as far as they are wanted.
    #[inline(always)]
    fn include<S: Simd>(&mut self, renewal: Renewal, [corrections, sizes]: [Vector<S>; 2]) {
        if renewal != Renewal::Plain {
            self.correction = larger(self.correction, corrections.largest());
        }
        if renewal == Renewal::MeasureWithSize {
            self.size = larger(self.size, sizes.largest());
        }
    }
}

/// Renews `ROWS` rows from the `first` on. The three arrays have one length, so one comparison checks an index into all.
#[inline(always)]
fn renew_rows<S: Simd, const OUT: usize, const IN: usize, const ROWS: usize>(
    cpu: Cpu<S>,
    tiles: &[[Tile; IN]; OUT],
    rows: &mut Rows,
    first: usize,
    renewal: Renewal,
    measured: &mut Measured,
) {
    let stride = rows.gains.len();
    let gains = &rows.gains[first..first + ROWS];
    let mut factors = [[&Lanes::ZERO; IN]; ROWS];
    unrolled!(block in [0, 1, 2, 3] below IN, {
        let place = block * stride + first;
        for (factors, forces) in factors.iter_mut().zip(&rows.forces[place..place + ROWS]) {
            factors[block] = forces;
        }
    });
    let sums = product(cpu, tiles, &factors);
    // One branch serves all rows and blocks.
    macro_rules! renew_all {
        ($renewal:expr) => {{
            let mut largest = [cpu.splat(0.0); 2];
            unrolled!(row in [0, 1] below ROWS, {
                let Gain { scale, weight } = gains[row];
                let mut of_row = largest;
                unrolled!(block in [0, 1, 2, 3] below OUT, {
                    let place = block * stride + first;
                    let base = &mut rows.base[place..place + ROWS][row];
                    let stage = &mut rows.stages[place..place + ROWS][row];
                    let sizes = renew(cpu, $renewal, sums[row][block], scale, base, stage);
                    of_row = if block == 0 { sizes } else { [of_row[0].max(sizes[0]), of_row[1].max(sizes[1])] };
                });
                let weighted = [of_row[0] * weight, of_row[1] * weight];
                largest = if row == 0 { weighted } else { [largest[0].max(weighted[0]), largest[1].max(weighted[1])] };
            });
            measured.include($renewal, largest);
        }};
    }
    match renewal {
        Renewal::Plain => renew_all!(Renewal::Plain),
        Renewal::Amplify(factor) => renew_all!(Renewal::Amplify(factor)),
        Renewal::Measure => renew_all!(Renewal::Measure),
        Renewal::MeasureWithSize => renew_all!(Renewal::MeasureWithSize),
    }
}

impl<S: Simd, const OUT: usize, const IN: usize> Kernel for Unrolled<S, OUT, IN> {
    fn run(&self, rows: &mut Rows, pass: &Pass) -> Measured {
        let cpu = self.0;
        cpu.vectorize(
            #[inline(always)]
            move || {
                let tiles = tiles_of::<OUT, IN>(&pass.sweep.tiles);
                let length = rows.stages.len();
                let rows = &mut Rows {
                    gains: rows.gains,
                    stages: rows.stages,
                    forces: &mut rows.forces[..length],
                    base: &mut rows.base[..length],
                };
                let mut measured = Measured::default();
                // Two rows are the commonest case, and the one in which setting up a loop would show most.
                if const { OUT == IN && OUT <= 2 } && pass.range.end == pass.range.start + 2 {
                    renew_rows::<S, OUT, IN, 2>(cpu, tiles, rows, pass.range.start, pass.renewal, &mut measured);
                    return measured;
                }
                // Backwards, since the model runs forwards: each starts with what the other has left in the cache.
                let mut row = pass.range.end;
                while row > pass.range.start + 1 {
                    row -= 2;
                    // Or LLVM keeps a pointer for each block of each array, which takes longer to set up than a few rows do.
                    let first = std::hint::black_box(row);
                    renew_rows::<S, OUT, IN, 2>(cpu, tiles, rows, first, pass.renewal, &mut measured);
                }
                if row > pass.range.start {
                    renew_rows::<S, OUT, IN, 1>(cpu, tiles, rows, row - 1, pass.renewal, &mut measured);
                }
                measured
            },
        )
    }
}

impl<S: Simd> Kernel for Looped<S> {
    fn run(&self, rows: &mut Rows, pass: &Pass) -> Measured {
        let cpu = self.0;
        cpu.vectorize(
            #[inline(always)]
            move || {
                let Pass { sweep, ref range, renewal } = *pass;
                let stride = rows.gains.len();
                let forces = Input::new(rows.forces, sweep.width, stride);
                let projected = &mut [Lanes::ZERO; MOST_PROJECTED][..sweep.projection.len() / sweep.width];
                let mut largest = [cpu.splat(0.0); 2];
                for row in range.clone().rev() {
                    for (block, lanes) in projected.iter_mut().enumerate() {
                        row_product(cpu, &sweep.projection, block, forces, row).store(lanes);
                    }
                    let (input, input_row) = match projected.len() {
                        0 => (forces, row),
                        blocks => (Input::new(projected, blocks, 1), 0),
                    };
                    let Gain { scale, weight } = rows.gains[row];
                    for block in 0..sweep.height {
                        let sum = row_product(cpu, &sweep.tiles, block, input, input_row);
                        let place = block * stride + row;
                        let sizes = renew(cpu, renewal, sum, scale, &mut rows.base[place], &mut rows.stages[place]);
                        largest = [largest[0].max(sizes[0] * weight), largest[1].max(sizes[1] * weight)];
                    }
                }
                let mut measured = Measured::default();
                measured.include(renewal, largest);
                measured
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::jitter;
    use crate::numeric::simd::LANES;

    #[test]
    fn the_unrolled_kernels_give_the_bits_of_the_looped_one() {
        const ROWS: usize = 5;
        for [height, width] in [[1, 1], [2, 1], [2, 2], [3, 3], [4, 4]] {
            let entry = |row: usize, column: usize| jitter((100 * row + column) as u64).into();
            let unrolled = Sweep::new(&Matrix::new(height * LANES, width * LANES, entry), None);
            let looped = Sweep { kernel: dispatch!(cpu => choose_kernel(cpu, None)), ..unrolled.clone() };
            for renewal in [Renewal::Plain, Renewal::Measure, Renewal::MeasureWithSize, Renewal::Amplify(8.0)] {
                let outcomes = [&unrolled, &looped].map(|sweep| {
                    let mut arrays = Arrays::new(ROWS);
                    arrays.allocate(height);
                    arrays.gains.fill(Gain { scale: 0.3, weight: 7.0 });
                    let all = arrays.stages.iter_mut().chain(&mut *arrays.forces).chain(&mut *arrays.base);
                    all.flat_map(|lanes| &mut lanes.0).zip(0..).for_each(|(entry, index)| *entry = jitter(index));
                    let Measured { correction, size } = sweep.run(&mut arrays.rows(), 0..ROWS, renewal);
                    (correction, size, arrays.stages.to_vec(), arrays.base.to_vec())
                });
                assert_eq!(outcomes[0], outcomes[1]);
            }
        }
    }
}
