//! Lanes in registers, with the arithmetic that kernels and the stepper use.
//!
//! An unoptimised build calls these operations. Inlined there, each would add a kilobyte to its caller's stack frame.

use super::{Lanes, Simd};
use fearless_simd::{f64x8, prelude::*};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The way to make vectors of an instruction set.
#[derive(Clone, Copy)]
pub struct Cpu<S>(pub(super) S);

/// Eight numbers in registers.
#[derive(Clone, Copy)]
pub struct Vector<S: Simd>(pub(super) f64x8<S>);

impl<S: Simd> Cpu<S> {
    /// Wraps the proof that the processor has the instruction set.
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self(simd)
    }

    /// Runs `job`, which must be `#[inline(always)]`, with the instruction set enabled.
    #[inline(always)]
    pub fn vectorize<R>(self, job: impl FnOnce() -> R) -> R {
        self.0.vectorize(job)
    }

    /// All lanes `value`.
    #[cfg_attr(optimised, inline(always))]
    pub fn splat(self, value: f64) -> Vector<S> {
        Vector(f64x8::splat(self.0, value))
    }

    /// Reads lanes from memory.
    #[cfg_attr(optimised, inline(always))]
    pub fn load(self, lanes: &Lanes) -> Vector<S> {
        Vector(f64x8::load_array_ref(self.0, &lanes.0))
    }

    /// `*lanes += value`
    #[cfg_attr(optimised, inline(always))]
    pub fn add(self, lanes: &mut Lanes, value: Vector<S>) {
        (self.load(lanes) + value).store(lanes);
    }

    /// `*lanes -= value`
    #[cfg_attr(optimised, inline(always))]
    pub fn subtract(self, lanes: &mut Lanes, value: Vector<S>) {
        (self.load(lanes) - value).store(lanes);
    }
}

impl<S: Simd> Vector<S> {
    /// Writes the lanes to memory.
    #[cfg_attr(optimised, inline(always))]
    pub fn store(self, lanes: &mut Lanes) {
        self.0.store_array(&mut lanes.0);
    }

    #[inline(always)]
    pub(crate) fn to_lanes(self) -> Lanes {
        let mut lanes = Lanes::ZERO;
        self.store(&mut lanes);
        lanes
    }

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

    /// What it gives for a NaN depends on the instruction set.
    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    pub(crate) fn largest(self) -> f64 {
        self.0.reduce_max()
    }

    /// Whether every lane is between two bounds, or NaN.
    #[inline(always)]
    pub(crate) fn is_within(self, [least, greatest]: [f64; 2]) -> bool {
        !(self.0.simd_lt(least) | self.0.simd_gt(greatest)).any_true()
    }

    /// Combines each lane with that of `other`.
    #[inline(always)]
    pub(super) fn zip_with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let [mut lanes, mut others] = [Lanes::ZERO; 2];
        self.store(&mut lanes);
        other.store(&mut others);
        for (lane, other) in lanes.0.iter_mut().zip(others.0) {
            *lane = combine(*lane, other);
        }
        Cpu(self.0.simd).load(&lanes)
    }

    /// Changes the bits of each lane.
    #[inline(always)]
    pub(super) fn map_bits(self, change: impl Fn(u64) -> u64) -> Self {
        self.zip_with(self, |lane, _| f64::from_bits(change(lane.to_bits())))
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

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<S: Simd> $operator for Vector<S> {
            type Output = Self;

            #[cfg_attr(optimised, inline(always))]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }

        impl<S: Simd> $operator<f64> for Vector<S> {
            type Output = Self;

            #[cfg_attr(optimised, inline(always))]
            fn $method(self, other: f64) -> Self {
                Self(self.0.$method(other))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    #[cfg_attr(optimised, inline(always))]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

/// Kahan's compensated sum: H of a million terms is as accurate as H of ten.
pub struct Total<T> {
    /// The sum so far.
    pub sum: T,
    /// What the sum has too much.
    pub excess: T,
}

impl<T: Copy + Add<Output = T> + Sub<Output = T>> Total<T> {
    /// An empty sum.
    #[inline(always)]
    pub fn new(zero: T) -> Self {
        Self { sum: zero, excess: zero }
    }

    /// Adds a term.
    #[inline(always)]
    pub fn add(&mut self, term: T) {
        let corrected = term - self.excess;
        let sum = self.sum + corrected;
        self.excess = (sum - self.sum) - corrected;
        self.sum = sum;
    }

    /// The sum.
    #[inline(always)]
    pub fn value(&self) -> T {
        self.sum
    }
}
