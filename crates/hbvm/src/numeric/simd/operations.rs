//! The operations on vectors that need more of `fearless_simd` than plain arithmetic. The prelude of native kernels has
//! its own form of the few that the built-in functions use.

use super::{Cpu, Lanes, Simd, Vector};
use fearless_simd::prelude::*;

impl<S: Simd> Vector<S> {
    /// log₂ of numbers that are not negative, to within 0.09. It is linear between the powers of 2, and −1023 at 0.
    #[inline(always)]
    pub(crate) fn rough_log2(self) -> Self {
        // The exponent and the leading bits of the mantissa become the mantissa of a number between 2¹² and 2¹³.
        self.map_bits(|bits| bits >> 12 | 4096_f64.to_bits()) - (4096.0 + 1023.0)
    }

    /// `self·factor + addend`, rounded once on every instruction set.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn mul_add(self, factor: Self, addend: Self) -> Self {
        if S::FUSES { Self(self.0.mul_add_precise(factor.0, addend.0)) } else { self.mul_add_by_lanes(factor, addend) }
    }

    /// Out of line, since eight calls at every product would bloat the stepper.
    #[inline(never)]
    fn mul_add_by_lanes(self, factor: Self, addend: Self) -> Self {
        Cpu(self.0.simd).load(&Lanes(std::array::from_fn(|lane| self.0[lane].mul_add(factor.0[lane], addend.0[lane]))))
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        Self(self.0.abs())
    }

    /// The larger value in each lane. What it gives for a NaN depends on the instruction set.
    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The largest lane.
    #[inline(always)]
    pub(crate) fn largest(self) -> f64 {
        self.0.reduce_max()
    }

    /// Whether every lane is between two bounds, or NaN.
    #[inline(always)]
    pub(crate) fn is_within(self, [least, greatest]: [f64; 2]) -> bool {
        !(self.0.simd_lt(least) | self.0.simd_gt(greatest)).any_true()
    }

    /// The sum of the lanes, in one order on every instruction set.
    #[inline(always)]
    pub(crate) fn total(self) -> f64 {
        let (low, high) = self.0.split();
        let (low, high) = (low + high).split();
        let pair = low + high;
        pair[0] + pair[1]
    }
}
