//! The functions that a run conserves, and their sparse gradients. The rows are the constraints and then their rates,
//! or the invariants and then H.

use super::Effect;
use std::collections::BTreeSet;
use std::ops::Range;

/// The sparsity pattern, in compressed rows. After the n variables, column n is for the time, and n + 1 for the value itself.
#[derive(Debug)]
pub(crate) struct Pattern {
    /// The number of coordinates, if the model has constraints.
    pub(super) pairs: usize,
    /// The column of each entry, row after row. Every row has the last two columns.
    columns: Vec<usize>,
    /// The first entry of each row, and then the number of entries.
    starts: Vec<usize>,
    /// For each value that `Routine::ConservedGradients` lists, the entry to which it adds. A derivative by an entry
    /// past the edge of an array has none.
    destinations: Vec<Option<usize>>,
}

impl Pattern {
    /// From the effects that the model's procedure `pattern` has `listed`.
    pub(super) fn new(pairs: usize, dimension: usize, rows: usize, listed: Vec<(Effect, usize, f64)>) -> Self {
        let place = |(effect, row, column): (Effect, usize, f64)| {
            (effect == Effect::Slope && column >= 0.0).then_some((row, column as usize))
        };
        let listed: Vec<_> = listed.into_iter().map(place).collect();
        let last_two = (0..rows).flat_map(|row| [(row, dimension), (row, dimension + 1)]);
        let places = Vec::from_iter(BTreeSet::from_iter(listed.iter().flatten().copied().chain(last_two)));
        Self {
            pairs,
            starts: (0..=rows).map(|row| places.partition_point(|place| place.0 < row)).collect(),
            destinations: listed.iter().map(|place| places.binary_search(place.as_ref()?).ok()).collect(),
            columns: places.into_iter().map(|place| place.1).collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries of a row's gradient, each with its variable.
    #[inline(always)]
    pub(crate) fn gradient(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let entries: Range<usize> = self.starts[row]..self.by_time(row);
        entries.clone().zip(self.columns[entries].iter().copied())
    }

    /// The entries of a row's derivatives by the momenta, each with the conjugate coordinate.
    #[inline(always)]
    pub(crate) fn by_momenta(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let momenta = self.gradient(row).filter(|(_, variable)| (self.pairs..2 * self.pairs).contains(variable));
        momenta.map(|(entry, variable)| (entry, variable - self.pairs))
    }

    /// The entry of a row's derivative by t.
    #[inline(always)]
    pub(crate) fn by_time(&self, row: usize) -> usize {
        self.starts[row + 1] - 2
    }

    /// The entry of a row's value.
    #[inline(always)]
    pub(crate) fn value(&self, row: usize) -> usize {
        self.starts[row + 1] - 1
    }

    #[inline]
    pub(super) fn destination(&self, listed: usize) -> Option<usize> {
        self.destinations[listed]
    }
}
