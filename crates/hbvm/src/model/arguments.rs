//! The output of a routine that lists its results, such as the arguments of a model's functions. They are visited one
//! by one and never stored, since n bodies have n² of them.

use super::ArgumentKind;
use crate::numeric::simd::{Lanes, Simd, Vector};

/// Numbers the values of a routine, whose order is the same on every call, and passes each to a visitor.
pub struct List<'a> {
    visit: &'a mut dyn FnMut(usize, ArgumentKind, &Lanes),
    length: usize,
}

impl<'a> List<'a> {
    #[inline(always)]
    pub(super) fn new(visit: &'a mut dyn FnMut(usize, ArgumentKind, &Lanes)) -> Self {
        Self { visit, length: 0 }
    }

    /// Adds a value that is in registers.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, kind: ArgumentKind, value: Vector<S>) {
        self.push_lanes(kind, &value.to_lanes());
    }

    /// Adds a value that is in memory.
    #[inline(always)]
    pub fn push_lanes(&mut self, kind: ArgumentKind, value: &Lanes) {
        (self.visit)(self.length, kind, value);
        self.length += 1;
    }
}
