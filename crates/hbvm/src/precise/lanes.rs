//! Double-doubles in lanes, and the loops that apply one operation to all of them.

use crate::numeric::DoubleDouble;
use crate::numeric::simd::LANES;
use std::ops::{Index, IndexMut};

/// Eight double-doubles, with their high parts side by side.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Block {
    pub(super) high: [f64; LANES],
    pub(super) low: [f64; LANES],
}

impl Block {
    #[inline(always)]
    pub(super) fn splat(value: DoubleDouble) -> Self {
        Self { high: [value.high; LANES], low: [value.low; LANES] }
    }

    /// With `value` inlined, the loop becomes vector code.
    #[inline(always)]
    pub(super) fn from_fn(mut value: impl FnMut(usize) -> DoubleDouble) -> Self {
        let mut block = Self::default();
        for lane in 0..LANES {
            block.set(lane, value(lane));
        }
        block
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> DoubleDouble {
        DoubleDouble { high: self.high[lane], low: self.low[lane] }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, value: DoubleDouble) {
        self.high[lane] = value.high;
        self.low[lane] = value.low;
    }
}

/// The number in lane `position` of a row.
#[inline(always)]
pub(super) fn entry(row: &[Block], position: usize) -> DoubleDouble {
    row[position / LANES].get(position % LANES)
}

/// The high parts of a row.
pub(super) fn highs(row: &[Block]) -> impl Iterator<Item = f64> + Clone {
    row.iter().flat_map(|block| block.high)
}

/// A matrix with a row for each quantity, and a lane for each point or each degree.
#[derive(Clone, Default)]
pub(super) struct Rows {
    /// The blocks in a row.
    width: usize,
    pub(super) blocks: Vec<Block>,
}

impl Rows {
    /// Makes room for `count` rows of `width` blocks. What they hold is arbitrary.
    pub(super) fn reshape(&mut self, count: usize, width: usize) {
        self.width = width;
        self.blocks.resize(count * width, Block::default());
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[Block]> {
        self.blocks.chunks(self.width.max(1))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut [Block]> {
        self.blocks.chunks_mut(self.width.max(1))
    }

    /// `None` if there is no such row.
    pub(super) fn get(&self, row: usize) -> Option<&[Block]> {
        self.blocks.get(row.checked_mul(self.width)?..)?.get(..self.width)
    }

    pub(super) fn get_mut(&mut self, row: usize) -> Option<&mut [Block]> {
        self.blocks.get_mut(row.checked_mul(self.width)?..)?.get_mut(..self.width)
    }
}

impl Index<usize> for Rows {
    type Output = [Block];

    #[inline(always)]
    fn index(&self, row: usize) -> &[Block] {
        &self.blocks[row * self.width..][..self.width]
    }
}

impl IndexMut<usize> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [Block] {
        &mut self.blocks[row * self.width..][..self.width]
    }
}

/// Sets each lane of the row `$to` to `$value`, on the widest instruction set. Each name stands for that lane of its row.
macro_rules! for_lanes {
    ($to:expr, ($($name:ident = $row:expr),*) => $value:expr) => {
        $crate::numeric::simd::dispatch!(_cpu => for block in 0..$to.len() {
            $(let $name = $row[block];)*
            $to[block] = $crate::precise::lanes::Block::from_fn(
                #[inline(always)]
                |lane| {
                    $(let $name = $name.get(lane);)*
                    $value
                },
            );
        })
    };
}
pub(super) use for_lanes;
