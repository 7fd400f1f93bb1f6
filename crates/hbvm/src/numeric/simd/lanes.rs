//! Eight numbers in memory. Native kernels include this file, so it may use only what their prelude has.

/// How many numbers one [`Lanes`] holds.
pub(crate) const LANES: usize = 8;
/// How many rows ahead of a loop its memory is prefetched.
pub(crate) const ROWS_AHEAD: usize = 96;

/// One number for each of eight stages or steps, in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// All lanes 0.
    pub const ZERO: Self = Self([0.0; LANES]);
}

/// A function of up to two arguments, which replaces them with its results. Native kernels call these through a table.
pub type LaneFunction = extern "C" fn(&mut [Lanes; 2]);

/// `first..end`, with the type that indices have in generated code.
#[inline(always)]
pub fn range(first: i64, end: i64) -> std::ops::Range<i64> {
    first..end
}
