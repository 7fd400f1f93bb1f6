//! Saves and restores hints: what makes a resumed run take the same steps, but is no part of the trajectory.
//! Each type lists its hints once, in a method `serialise`, which both writes and reads them.

use crate::Solver;

/// Starts every tape. Raise it when a `serialise` changes: hints of another layout are then left unread.
const LAYOUT: u64 = 2;

const SOLVERS: [Solver; 4] = [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton];

pub(crate) enum Tape<'a> {
    Writing(Vec<u64>),
    /// The words that are left; `None` once one was missing or out of range.
    Reading(Option<&'a [u64]>),
}

impl<'a> Tape<'a> {
    pub(crate) fn write(serialise: impl FnOnce(&mut Self)) -> Vec<u64> {
        let mut tape = Self::Writing(vec![LAYOUT]);
        serialise(&mut tape);
        if let Self::Writing(words) = tape { words } else { Vec::new() }
    }

    /// Whether the words were just those that `serialise` asked for.
    pub(crate) fn read(words: &'a [u64], serialise: impl FnOnce(&mut Self)) -> bool {
        let mut tape = Self::Reading(words.strip_prefix(&[LAYOUT]));
        serialise(&mut tape);
        matches!(tape, Self::Reading(Some([])))
    }

    /// A whole number of at most `most`.
    pub(crate) fn count<T: Copy + PartialOrd + TryFrom<u64> + TryInto<u64>>(&mut self, value: &mut T, most: T) {
        match self {
            Self::Writing(words) => words.extend((*value).try_into().ok()),
            Self::Reading(words) => {
                let read = words.as_mut().and_then(|words| T::try_from(*words.split_off_first()?).ok());
                match read.filter(|&read| read <= most) {
                    Some(read) => *value = read,
                    None => *words = None,
                }
            }
        }
    }

    pub(crate) fn number(&mut self, value: &mut f64) {
        let mut bits = value.to_bits();
        self.count(&mut bits, u64::MAX);
        *value = f64::from_bits(bits);
    }

    pub(crate) fn numbers(&mut self, values: &mut [f64]) {
        values.iter_mut().for_each(|value| self.number(value));
    }

    /// Writes a flag or reads it, and returns it.
    pub(crate) fn flag(&mut self, value: bool) -> bool {
        let mut bit = u8::from(value);
        self.count(&mut bit, 1);
        bit == 1
    }

    pub(crate) fn solver(&mut self, solver: &mut Solver) {
        let mut position = SOLVERS.iter().position(|other| other == solver).unwrap_or(0);
        self.count(&mut position, SOLVERS.len() - 1);
        *solver = SOLVERS[position];
    }
}
