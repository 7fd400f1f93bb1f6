//! LU factors of eight sparse matrices at once, which share a symmetric pattern. The pivots are taken from the diagonal
//! in minimum-degree order, so that a chain or a tree has no fill and costs time linear in its size.

use super::simd::{Cpu, Lanes, Simd};
use std::collections::{BTreeMap, BTreeSet};

/// A row that is coupled to the pivot's row and is eliminated after it.
#[derive(Debug)]
struct Neighbour {
    row: usize,
    /// The index of the entry (row, pivot), which belongs to L.
    below: usize,
    /// The index of the entry (pivot, row), which belongs to U.
    beside: usize,
}

#[derive(Debug)]
struct Pivot {
    row: usize,
    neighbours: Vec<Neighbour>,
    /// The index of the entry (i, j) for each pair of neighbours, by rows: the Schur complement that this pivot
    /// updates.
    updates: Vec<usize>,
}

/// The symbolic factorization. The entries of a matrix, with its fill, are stored in one list that starts with the
/// diagonal.
#[derive(Debug)]
pub(crate) struct Elimination {
    pivots: Vec<Pivot>,
    places: BTreeMap<(usize, usize), usize>,
}

impl Elimination {
    /// Analyses a matrix with non-zero `entries` at these (row, column). `None` if factoring it would take more than
    /// `budget` multiplications.
    pub(crate) fn new(size: usize, entries: impl Iterator<Item = (usize, usize)>, mut budget: usize) -> Option<Self> {
        let mut links = vec![BTreeSet::new(); size];
        for (i, j) in entries.filter(|(i, j)| i != j) {
            links[i].insert(j);
            links[j].insert(i);
        }
        let mut places: BTreeMap<_, _> = (0..size).map(|row| ((row, row), row)).collect();
        let mut place = |i: usize, j: usize| {
            let next = places.len();
            *places.entry((i, j)).or_insert(next)
        };
        let mut waiting: BTreeSet<_> = (0..size).map(|row| (links[row].len(), row)).collect();
        let mut pivots = Vec::new();
        while let Some((degree, row)) = waiting.pop_first() {
            budget = budget.checked_sub(degree * degree)?;
            let others = std::mem::take(&mut links[row]);
            let mut pivot = Pivot { row, neighbours: Vec::new(), updates: Vec::new() };
            for &other in &others {
                waiting.remove(&(links[other].len(), other));
                links[other].remove(&row);
                links[other].extend(others.iter().filter(|&&third| third != other));
                waiting.insert((links[other].len(), other));
                pivot.neighbours.push(Neighbour { row: other, below: place(other, row), beside: place(row, other) });
                pivot.updates.extend(others.iter().map(|&third| place(other, third)));
            }
            pivots.push(pivot);
        }
        Some(Self { pivots, places })
    }

    /// The length of the list of entries.
    pub(crate) fn len(&self) -> usize {
        self.places.len()
    }

    /// The index of an entry in the list.
    pub(crate) fn place(&self, row: usize, column: usize) -> usize {
        self.places[&(row, column)]
    }

    /// The rows, in the order of their elimination.
    pub(crate) fn order(&self) -> impl Iterator<Item = usize> {
        self.pivots.iter().map(|pivot| pivot.row)
    }

    /// Replaces the entries with those of L and U, and the diagonal with the reciprocals of the pivots.
    #[inline(always)]
    pub(crate) fn factor<S: Simd>(&self, cpu: Cpu<S>, entries: &mut [Lanes]) {
        for Pivot { row, neighbours, updates } in &self.pivots {
            let reciprocal = cpu.splat(1.0) / cpu.load(&entries[*row]);
            reciprocal.store(&mut entries[*row]);
            for (at, first) in neighbours.iter().enumerate() {
                let factor = cpu.load(&entries[first.below]) * reciprocal;
                factor.store(&mut entries[first.below]);
                for (second, &update) in neighbours.iter().zip(&updates[at * neighbours.len()..]) {
                    let term = factor * cpu.load(&entries[second.beside]);
                    cpu.subtract(&mut entries[update], term);
                }
            }
        }
    }

    /// Solves Ax = b in place: `x` holds b on entry.
    #[inline(always)]
    pub(crate) fn solve<S: Simd>(&self, cpu: Cpu<S>, factors: &[Lanes], x: &mut [Lanes]) {
        for pivot in &self.pivots {
            let known = cpu.load(&x[pivot.row]);
            for neighbour in &pivot.neighbours {
                cpu.subtract(&mut x[neighbour.row], cpu.load(&factors[neighbour.below]) * known);
            }
        }
        for pivot in self.pivots.iter().rev() {
            let mut sum = cpu.load(&x[pivot.row]);
            for neighbour in &pivot.neighbours {
                sum = sum - cpu.load(&factors[neighbour.beside]) * cpu.load(&x[neighbour.row]);
            }
            (sum * cpu.load(&factors[pivot.row])).store(&mut x[pivot.row]);
        }
    }

    /// Solves Aᵀx = b in place: `x` holds b on entry.
    #[inline(always)]
    pub(crate) fn solve_transposed<S: Simd>(&self, cpu: Cpu<S>, factors: &[Lanes], x: &mut [Lanes]) {
        for pivot in &self.pivots {
            let known = cpu.load(&x[pivot.row]) * cpu.load(&factors[pivot.row]);
            known.store(&mut x[pivot.row]);
            for neighbour in &pivot.neighbours {
                cpu.subtract(&mut x[neighbour.row], cpu.load(&factors[neighbour.beside]) * known);
            }
        }
        for pivot in self.pivots.iter().rev() {
            let mut sum = cpu.load(&x[pivot.row]);
            for neighbour in &pivot.neighbours {
                sum = sum - cpu.load(&factors[neighbour.below]) * cpu.load(&x[neighbour.row]);
            }
            sum.store(&mut x[pivot.row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::jitter;
    use crate::numeric::simd::dispatch;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn a_ring_with_a_chord_is_solved_both_ways() {
        let links = (0..7).map(|i| (i, (i + 1) % 7)).chain([(1, 4)]);
        let elimination = Elimination::new(7, links.clone(), 100).unwrap();
        let mut matrix = DMatrix::from_diagonal_element(7, 7, 4.0);
        links.flat_map(|(i, j)| [(i, j), (j, i)]).for_each(|(i, j)| matrix[(i, j)] = jitter((7 * i + j) as u64));
        let mut entries = vec![Lanes::ZERO; elimination.len()];
        elimination.places.iter().for_each(|(&at, &place)| entries[place] = Lanes::splat(matrix[at]));
        let x = DVector::from_fn(7, |i, _| 1.0 + i as f64);
        let [mut plain, mut transposed] =
            [&matrix * &x, matrix.tr_mul(&x)].map(|b| b.iter().copied().map(Lanes::splat).collect::<Vec<_>>());
        dispatch!(cpu => {
            elimination.factor(cpu, &mut entries);
            elimination.solve(cpu, &entries, &mut plain);
            elimination.solve_transposed(cpu, &entries, &mut transposed);
        });
        assert!((0..7).all(|i| (plain[i].0[3] - x[i]).abs() + (transposed[i].0[3] - x[i]).abs() < 1e-14));
    }

    #[test]
    fn a_star_has_no_fill() {
        let star = Elimination::new(1000, (1..1000).map(|leaf| (0, leaf)), 1000).unwrap();
        assert_eq!(star.len(), 1000 + 2 * 999);
    }
}
