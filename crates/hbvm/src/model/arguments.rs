//! How a model's code hands over the arguments of its functions. They are shown one by one and never
//! stored, since n bodies have n² of them.

use crate::numeric::simd::{Lanes, Simd, Vector};

/// What an argument u means to the function that takes it. Native kernels have a copy of this type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum ArgumentKind {
    /// The function is singular at u = 0.
    Distance,
    /// The function changes its manner over |u| ≲ 1, and may overflow or underflow beyond.
    Exponent,
    /// The function is periodic in u.
    Angle,
    /// The function changes to another smooth branch at u = 0.
    Switch,
    /// No argument, but the slot of the event that has all up to the next `Owner`.
    Owner,
}

/// Whose arguments are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// Those of H.
    Energy,
    /// Those of the events.
    Events,
    /// No arguments, but the entries of the gradients of the constraints or the invariants.
    Kept,
}

/// Takes the arguments, in an order that is the same on every call.
pub struct List<'a> {
    visit: &'a mut dyn FnMut(usize, ArgumentKind, &Lanes),
    length: usize,
}

impl<'a> List<'a> {
    #[inline(always)]
    pub(super) fn new(visit: &'a mut dyn FnMut(usize, ArgumentKind, &Lanes)) -> Self {
        Self { visit, length: 0 }
    }

    /// Adds an argument.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, kind: ArgumentKind, value: Vector<S>) {
        let mut lanes = Lanes::ZERO;
        value.store(&mut lanes);
        self.push_lanes(kind, &lanes);
    }

    /// Adds an argument that is in memory.
    #[inline(always)]
    pub fn push_lanes(&mut self, kind: ArgumentKind, value: &Lanes) {
        (self.visit)(self.length, kind, value);
        self.length += 1;
    }
}
