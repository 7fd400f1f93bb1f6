//! Which variables share a unit. Only those may be compared: a momentum of 1e-23 is not small beside a length of 1e-3.

use super::structure::Entry;
use super::{Description, Form};
use crate::numeric::{exp2, larger, log2};
use std::ops::Range;

/// If the compiler has listed no units, each unpaired variable has its own, in a system of up to this many.
const FEW_VARIABLES: usize = 32;
/// Each sweep of `balance` halves the logarithm of an imbalance, or does better.
const MOST_SWEEPS: usize = 256;

#[derive(Debug, PartialEq)]
pub(crate) struct Units {
    /// For each unit, the runs of variables that have it. No unit has both coordinates and momenta.
    members: Vec<Vec<Range<usize>>>,
}

/// For each unit of a compiled model, the runs of variables that have it.
pub fn units_of(model: &Description) -> Vec<Vec<Range<usize>>> {
    Units::of(model).members
}

impl Units {
    pub(crate) fn of(model: &Description) -> Self {
        let dimension = model.variables.entries();
        let is_structured = model.structure.is_some() || model.is_poisson;
        Self::new(
            if is_structured { Form::structured(dimension) } else { Form::canonical(model.pairs(), dimension) },
            &model.units,
        )
    }

    /// `runs` are lengths, each with the number of its unit. Without any, the groups of the form are taken for units.
    pub(crate) fn new(form: Form, runs: &[(usize, usize)]) -> Self {
        let mut members: Vec<Vec<Range<usize>>> = Vec::new();
        let mut first = 0;
        for &(length, unit) in runs {
            members.resize(members.len().max(unit + 1), Vec::new());
            members[unit].push(first..first + length);
            first += length;
        }
        let alone = |run: Range<usize>| Vec::from([run]);
        match runs {
            [] if !form.is_paired() && form.dimension() <= FEW_VARIABLES => {
                Self { members: (0..form.dimension()).map(|variable| alone(variable..variable + 1)).collect() }
            }
            [] => Self { members: form.groups().into_iter().filter(|group| !group.is_empty()).map(alone).collect() },
            _ => Self { members },
        }
    }

    /// For each unit, its runs of variables.
    #[inline(always)]
    pub(crate) fn members(&self) -> &[Vec<Range<usize>>] {
        &self.members
    }

    /// The largest `value` of any variable in these runs.
    #[inline(always)]
    pub(crate) fn largest_in(runs: &[Range<usize>], value: impl Fn(usize) -> f64) -> f64 {
        runs.iter().cloned().flatten().map(value).fold(0.0, |most, value| larger(value, most))
    }

    /// For each variable, the largest `value` of those that share its unit.
    pub(crate) fn largest_of_peers(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut largest = vec![0.0; self.members.iter().flatten().map(Range::len).sum()];
        for runs in &self.members {
            let most = Self::largest_in(runs, &value);
            runs.iter().for_each(|run| largest[run.clone()].fill(most));
        }
        largest
    }

    /// Balances a matrix A, after Osborne (1960). It changes the `sizes` d, which are equal within a unit, until in D⁻¹AD the
    /// largest entry of each unit's rows is within a factor 4 of that of its columns, or both are below 1. Sizes that are
    /// `fixed` stay.
    pub(crate) fn balance(
        &self,
        matrix: impl Iterator<Item = Entry>,
        sizes: &mut [f64],
        fixed: impl Fn(usize) -> bool,
    ) {
        let mut unit_of = vec![0; sizes.len()];
        for (unit, runs) in self.members.iter().enumerate() {
            runs.iter().for_each(|run| unit_of[run.clone()].fill(unit));
        }
        let mut couplings: Vec<Entry> = Vec::new();
        for (row, column, value) in matrix.filter(|entry| unit_of[entry.0] != unit_of[entry.1] && entry.2.is_normal()) {
            match couplings.last_mut().filter(|last| (last.0, last.1) == (unit_of[row], unit_of[column])) {
                Some(last) => last.2 = larger(log2(value.abs()), last.2),
                None => couplings.push((unit_of[row], unit_of[column], log2(value.abs()))),
            }
        }
        let mut logarithms: Vec<f64> = self.members.iter().map(|runs| log2(sizes[runs[0].start])).collect();
        for _ in 0..MOST_SWEEPS {
            // log₂ of the strongest coupling into each unit, and out of it.
            let mut strongest = vec![[0.0; 2]; logarithms.len()];
            for &(driven, driver, logarithm) in &couplings {
                let strength = logarithm + logarithms[driver] - logarithms[driven];
                strongest[driven][0] = larger(strength, strongest[driven][0]);
                strongest[driver][1] = larger(strength, strongest[driver][1]);
            }
            let mut is_balanced = true;
            for ((logarithm, [inward, outward]), runs) in logarithms.iter_mut().zip(strongest).zip(&self.members) {
                if (inward - outward).abs() > 2.0 && !fixed(runs[0].start) {
                    // Both ends of a coupling may move, so each goes half of the way.
                    *logarithm += (inward - outward) / 4.0;
                    is_balanced = false;
                }
            }
            if is_balanced {
                break;
            }
        }
        for (size, &unit) in sizes.iter_mut().zip(&unit_of) {
            *size = exp2(logarithms[unit].round());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_oscillator_is_balanced_whatever_its_mass() {
        let units = Units::new(Form::canonical(1, 2), &[]);
        let mut sizes = [1.0; 2];
        units.balance([(0, 1, 1e30), (1, 0, -1e-30)].into_iter(), &mut sizes, |_| false);
        assert!((0.05..20.0).contains(&(sizes[1] / sizes[0] / 1e-30)), "{sizes:?}");
    }

    #[test]
    fn only_variables_of_one_unit_are_peers() {
        let units = Units::new(Form::structured(4), &[(1, 0), (2, 1), (1, 0)]);
        assert_eq!(units.largest_of_peers(|variable| variable as f64), [3.0, 2.0, 2.0, 3.0]);
    }
}
