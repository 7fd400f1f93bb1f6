//! Evaluating the field many times over: in an iteration, or at states of the caller's choice.

use super::System;
use super::code::Shortcut;
use crate::model::{Amendments, Blocks, Form};
use crate::numeric::simd::Lanes;
use std::ops::Range;

/// A half of the field that can be evaluated alone. Where the field does not take turns, `Forces` stands for all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// With the rates of any further variables.
    Forces,
    /// At the positions at which the forces have just been evaluated.
    Velocities,
}

impl Turn {
    /// The rows that it writes, in a field of first order.
    #[inline(always)]
    pub(crate) fn of(self, form: Form) -> Range<usize> {
        match self {
            Self::Forces => form.coordinates().end..form.dimension(),
            Self::Velocities => form.coordinates(),
        }
    }
}

impl System<'_> {
    /// Whether the field comes in two turns: the forces, and then the velocities.
    #[inline(always)]
    pub(crate) fn takes_turns(&self, amendments: &Amendments) -> bool {
        self.traits.has_turns && amendments.is_none()
    }
}

/// The shortest way to the amended field, for as long as the params stay as they are.
pub(crate) enum Route<'a, 'h> {
    /// The model's routines give it as it is.
    Direct(Shortcut<'a>),
    General(&'a mut System<'h>, &'a Amendments<'a>),
}

impl<'a, 'h> Route<'a, 'h> {
    #[inline(always)]
    pub(crate) fn new(system: &'a mut System<'h>, amendments: &'a Amendments<'a>) -> Self {
        if system.field.is_direct() && system.code.is_compiled() && amendments.is_none() {
            Self::Direct(system.code.shortcut().expect("the model is compiled"))
        } else {
            Self::General(system, amendments)
        }
    }

    /// Writes the rows of the field that belong to a turn.
    #[inline(always)]
    pub(crate) fn take(&mut self, turn: Turn, times: &[Lanes], rows: usize, states: &[Lanes], forces: &mut [Lanes]) {
        // Each arm builds its own argument, or that would be copied.
        match self {
            Self::Direct(shortcut) => shortcut.run(turn == Turn::Velocities, Blocks { times, rows, states, forces }),
            Self::General(system, amendments) => {
                system.amended_field(**amendments, Blocks { times, rows, states, forces });
            }
        }
    }
}

/// Evaluates the amended field at states of the caller's choice, in memory that is lent for it.
pub(crate) struct FieldSampler<'a, 'h> {
    pub(crate) system: &'a mut System<'h>,
    amendments: Amendments<'a>,
    states: &'a mut [Lanes],
    forces: &'a mut [Lanes],
}

impl<'a, 'h> FieldSampler<'a, 'h> {
    pub(crate) fn new(
        system: &'a mut System<'h>,
        amendments: Amendments<'a>,
        states: &'a mut [Lanes],
        forces: &'a mut [Lanes],
    ) -> Self {
        let rows = system.form.rows();
        Self { system, amendments, states: &mut states[..rows], forces: &mut forces[..rows] }
    }

    /// The field at eight times, where `state` gives the eight values of a row.
    pub(crate) fn at(&mut self, times: Lanes, state: impl Fn(usize) -> Lanes) -> &[Lanes] {
        self.states.iter_mut().enumerate().for_each(|(row, lanes)| *lanes = state(row));
        self.system.amended_field(self.amendments, Blocks::one(&times, self.states, self.forces));
        self.forces
    }
}
