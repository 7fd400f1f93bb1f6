//! The factors M = U·diag(d)·Uᵀ of a mass matrix, as expressions. Solving with them takes far fewer operations than an
//! explicit inverse would.

use super::{Arena, Function, Id, Number};
use std::collections::BTreeMap;

/// A pivot is identically 0 if, at all sample points, it is below this fraction of the terms that it is made of.
const VANISHING_PIVOT: f64 = 1e-9;

/// At the start of a run, each pivot must exceed 1/`MOST_CANCELLATION` of the terms that it is made of.
const MOST_CANCELLATION: i64 = 100_000_000_000_000;
/// There, too, the elimination may subtract from a diagonal entry at most `MOST_GROWTH` times that entry. In a definite
/// matrix it subtracts less than the entry itself.
const MOST_GROWTH: i64 = 1_000_000;

/// Why a matrix has no such factors.
pub(crate) enum Unfactored {
    /// This row is a combination of others.
    Singular(usize),
    /// All remaining diagonal entries are 0, that of this row among them.
    NoPivot(usize),
    TooDense,
}

/// One step of the elimination.
struct Pivot {
    row: usize,
    value: Id,
    /// The column of U: the rows that are left, each with its multiplier.
    multipliers: Vec<(usize, Id)>,
}

/// Two rows that are coupled to nothing else. They are solved by their determinant, which needs no pivot.
struct Pair {
    rows: [usize; 2],
    diagonal: [Id; 2],
    coupling: Id,
    determinant: Id,
}

pub(crate) struct MassFactors {
    pivots: Vec<Pivot>,
    pairs: Vec<Pair>,
    /// For each row, |Mᵢᵢ|, and the sum of the magnitudes that the elimination has subtracted from it.
    sizes: Vec<[Id; 2]>,
}

type Rows = Vec<BTreeMap<usize, Id>>;

impl Pair {
    /// Removes a pair from the rows that are `left`, if there is one.
    fn take(arena: &mut Arena, rows: &Rows, left: &mut Vec<usize>) -> Option<Self> {
        let only_partner = |i: usize| {
            let mut others = rows[i].keys().copied().filter(|&j| j != i);
            others.next().filter(|_| others.next().is_none())
        };
        let pair =
            left.iter().find_map(|&i| only_partner(i).filter(|&j| only_partner(j) == Some(i)).map(|j| [i, j]))?;
        left.retain(|row| !pair.contains(row));
        let diagonal = pair.map(|i| rows[i].get(&i).copied().unwrap_or(Id::ZERO));
        let coupling = rows[pair[0]][&pair[1]];
        let [product, square] = [diagonal, [coupling; 2]].map(|[a, b]| arena.mul(a, b));
        Some(Self { rows: pair, diagonal, coupling, determinant: arena.subtract(product, square) })
    }
}

impl MassFactors {
    /// `rows` has the nonzero entries, on both sides of the diagonal. The elimination starts from the last row: in a
    /// chain that is the free end, and in a spacetime metric it leaves the time for last. It gives up after
    /// `most_updates` updates of entries.
    pub(crate) fn new(arena: &mut Arena, mut rows: Rows, most_updates: usize) -> Result<Self, Unfactored> {
        let diagonal = rows.iter().enumerate().map(|(i, row)| row.get(&i).copied().unwrap_or(Id::ZERO));
        let mut sizes: Vec<_> = diagonal.map(|entry| [arena.call(Function::Abs, entry), Id::ZERO]).collect();
        let mut left: Vec<usize> = (0..rows.len()).collect();
        let mut pivots = Vec::new();
        let mut pairs = Vec::new();
        let mut updates = 0;
        while let Some(&last) = left.last() {
            if let Some(pair) = Pair::take(arena, &rows, &mut left) {
                pairs.push(pair);
                continue;
            }
            let Some(at) = left.iter().rposition(|i| rows[*i].contains_key(i)) else {
                return Err(if rows[last].is_empty() { Unfactored::Singular(last) } else { Unfactored::NoPivot(last) });
            };
            let row = left.remove(at);
            let mut others = std::mem::take(&mut rows[row]);
            let value = others.remove(&row).unwrap_or(Id::ZERO);
            updates += others.len() * (others.len() + 1) / 2;
            if updates > most_updates {
                return Err(Unfactored::TooDense);
            }
            let multipliers: Vec<_> = others.iter().map(|(&i, &entry)| (i, arena.divide(entry, value))).collect();
            for &(i, multiplier) in &multipliers {
                rows[i].remove(&row);
                for (&j, &entry) in others.range(..=i) {
                    let product = arena.mul(multiplier, entry);
                    if i == j {
                        let size = arena.call(Function::Abs, product);
                        sizes[i][1] = arena.add(sizes[i][1], size);
                    }
                    let rest = arena.subtract(rows[i].get(&j).copied().unwrap_or(Id::ZERO), product);
                    for (i, j) in [(i, j), (j, i)] {
                        _ = if rest == Id::ZERO { rows[i].remove(&j) } else { rows[i].insert(j, rest) };
                    }
                }
            }
            pivots.push(Pivot { row, value, multipliers });
        }
        let factors = Self { pivots, pairs, sizes };
        factors.vanishing_pivot(arena).map_or(Ok(factors), |row| Err(Unfactored::Singular(row)))
    }

    /// Each pivot and determinant, as its row, its value, and the sum of the magnitudes of its terms.
    pub(crate) fn divisors(&self, arena: &mut Arena) -> Vec<(usize, Id, Id)> {
        let terms: Vec<Id> = self.sizes.iter().map(|&[own, taken]| arena.add(own, taken)).collect();
        let of_pairs = self.pairs.iter().map(|&Pair { rows: [i, j], coupling, determinant, .. }| {
            let [product, square] = [[terms[i], terms[j]], [coupling; 2]].map(|[a, b]| arena.mul(a, b));
            (i, determinant, arena.add(product, square))
        });
        self.pivots.iter().map(|pivot| (pivot.row, pivot.value, terms[pivot.row])).chain(of_pairs).collect()
    }

    /// The row of the first divisor that is 0 everywhere, though its formula does not show it.
    fn vanishing_pivot(&self, arena: &mut Arena) -> Option<usize> {
        let divisors = self.divisors(arena);
        let formulas: Vec<Id> = divisors.iter().flat_map(|&(_, value, size)| [value, size]).collect();
        // A pivot of 0 makes the later ones infinite, so the list is cut back until it is finite.
        let mut lengths = (1..=divisors.len()).rev().take(8);
        let samples =
            lengths.find_map(|length| Some(arena.samples(&formulas[..2 * length])).filter(|it| !it.is_empty()))?;
        let vanishes =
            |at: usize| samples.iter().all(|values| values[2 * at].abs() <= VANISHING_PIVOT * values[2 * at + 1].abs());
        (0..samples[0].len() / 2).find(|&at| vanishes(at)).map(|at| divisors[at].0)
    }

    /// Formulas that are positive where the factors are mostly round-off.
    pub(crate) fn flaws(&self, arena: &mut Arena) -> Vec<Id> {
        let cancelled = self.divisors(arena).into_iter().map(|(_, value, size)| (size, MOST_CANCELLATION, value));
        let grown = self.sizes.iter().map(|&[own, taken]| (taken, MOST_GROWTH, own));
        cancelled.chain(grown).map(|(size, factor, value)| arena.excess(size, factor, value)).collect()
    }

    /// With z = U⁻¹p: the kinetic energy ½Σzᵢ²/dᵢ, and the velocities U⁻ᵀ(z/d).
    pub(crate) fn solve(&self, arena: &mut Arena, mut momenta: Vec<Id>) -> (Id, Vec<Id>) {
        let mut energy = Id::ZERO;
        let mut velocities = vec![Id::ZERO; momenta.len()];
        for &Pivot { row, value, ref multipliers } in &self.pivots {
            for &(i, multiplier) in multipliers {
                let share = arena.mul(multiplier, momenta[row]);
                momenta[i] = arena.subtract(momenta[i], share);
            }
            let term;
            (term, velocities[row]) = arena.kinetic_energy(momenta[row], value);
            energy = arena.add(energy, term);
        }
        for &Pair { rows, diagonal, coupling, determinant } in &self.pairs {
            let mut numerator = Id::ZERO;
            for (own, other) in [(0, 1), (1, 0)] {
                let direct = arena.mul(diagonal[other], momenta[rows[own]]);
                let crossed = arena.mul(coupling, momenta[rows[other]]);
                let difference = arena.subtract(direct, crossed);
                velocities[rows[own]] = arena.divide(difference, determinant);
                let term = arena.mul(momenta[rows[own]], difference);
                numerator = arena.add(numerator, term);
            }
            let doubled = arena.divide(numerator, determinant);
            let term = arena.scale(Number::HALF, doubled);
            energy = arena.add(energy, term);
        }
        for Pivot { row, multipliers, .. } in self.pivots.iter().rev() {
            for &(i, multiplier) in multipliers {
                let share = arena.mul(multiplier, velocities[i]);
                velocities[*row] = arena.subtract(velocities[*row], share);
            }
        }
        (energy, velocities)
    }
}

impl Arena {
    /// |a| − factor·|b|
    pub(crate) fn excess(&mut self, a: Id, factor: i64, b: Id) -> Id {
        let [a, b] = [a, b].map(|id| self.call(Function::Abs, id));
        let bound = self.scale(Number::integer(factor), b);
        self.subtract(a, bound)
    }

    /// p²/(2m), and p/m.
    pub(crate) fn kinetic_energy(&mut self, momentum: Id, mass: Id) -> (Id, Id) {
        let square = self.mul(momentum, momentum);
        let doubled = self.divide(square, mass);
        (self.scale(Number::HALF, doubled), self.divide(momentum, mass))
    }
}
