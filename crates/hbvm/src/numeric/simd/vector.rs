//! Lanes in registers, with their arithmetic. Native kernels include this file, so it may use only what their
//! prelude has.
//!
//! An unoptimised build calls these operations. Inlined there, each would add a kilobyte to its caller's stack frame.

use super::registers::*;
use super::{Lanes, Simd};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A proof that the processor has the instruction set `S`. Vectors are made through it.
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

    /// Combines each lane with the same lane of `other`.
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
                Self(self.0.$method(f64x8::splat(self.0.simd, other)))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    #[cfg_attr(optimised, inline(always))]
    fn neg(self) -> Self {
        Self(self.0.neg())
    }
}

/// Kahan's compensated sum: H of a million terms is as accurate as H of ten.
pub struct Total<T> {
    /// The sum so far.
    pub sum: T,
    /// The rounding error of `sum`, which is taken off the next term.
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
