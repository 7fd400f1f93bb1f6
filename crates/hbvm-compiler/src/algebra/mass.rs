//! The factors M = U·diag(d)·Uᵀ of a mass matrix, as expressions. An explicit inverse of ten links would take
//! a hundred times the operations.

use super::{Arena, Id};
use std::collections::BTreeMap;

/// A pivot below this share of its entry of M is round-off.
const VANISHING: f64 = 1e-9;

/// Why a matrix has no such factors.
pub(crate) enum Unfactored {
    /// This row is a combination of others.
    Singular(usize),
    /// All that is left of the diagonal is 0, as in this row.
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

pub(crate) struct MassFactors(Vec<Pivot>);

impl MassFactors {
    /// `rows` has the entries that are not 0, on both sides of the diagonal. They are eliminated from the last,
    /// which in a chain is the free end, and in a metric leaves the time to the end.
    pub(crate) fn new(
        arena: &mut Arena,
        mut rows: Vec<BTreeMap<usize, Id>>,
        most_updates: usize,
    ) -> Result<Self, Unfactored> {
        let diagonal: Vec<Id> =
            rows.iter().enumerate().map(|(i, row)| row.get(&i).copied().unwrap_or(Id::ZERO)).collect();
        let mut left: Vec<usize> = (0..rows.len()).collect();
        let mut pivots = Vec::new();
        let mut updates = 0;
        while let Some(&last) = left.last() {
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
                    let rest = arena.subtract(rows[i].get(&j).copied().unwrap_or(Id::ZERO), product);
                    for (i, j) in [(i, j), (j, i)] {
                        _ = if rest == Id::ZERO { rows[i].remove(&j) } else { rows[i].insert(j, rest) };
                    }
                }
            }
            pivots.push(Pivot { row, value, multipliers });
        }
        let factors = Self(pivots);
        factors.vanishing_pivot(arena, &diagonal).map_or(Ok(factors), |row| Err(Unfactored::Singular(row)))
    }

    /// The row of the first pivot that is 0 everywhere, though its formula does not show it.
    fn vanishing_pivot(&self, arena: &Arena, diagonal: &[Id]) -> Option<usize> {
        let pairs: Vec<Id> = self.0.iter().flat_map(|pivot| [pivot.value, diagonal[pivot.row]]).collect();
        // A pivot of 0 makes the later ones infinite, so the list is cut back until it is finite.
        let mut lengths = (1..=self.0.len()).rev().take(8);
        let samples =
            lengths.find_map(|length| Some(arena.samples(&pairs[..2 * length])).filter(|it| !it.is_empty()))?;
        let vanishes =
            |at: usize| samples.iter().all(|values| values[2 * at].abs() <= VANISHING * values[2 * at + 1].abs());
        (0..samples[0].len() / 2).find(|&at| vanishes(at)).map(|at| self.0[at].row)
    }

    pub(crate) fn pivots(&self) -> impl Iterator<Item = Id> {
        self.0.iter().map(|pivot| pivot.value)
    }

    /// With z = U⁻¹p: the kinetic energy ½Σzᵢ²/dᵢ, and the velocities U⁻ᵀ(z/d).
    pub(crate) fn solve(&self, arena: &mut Arena, mut momenta: Vec<Id>) -> (Id, Vec<Id>) {
        let mut energy = Id::ZERO;
        let mut velocities = vec![Id::ZERO; momenta.len()];
        for &Pivot { row, value, ref multipliers } in &self.0 {
            for &(i, multiplier) in multipliers {
                let share = arena.mul(multiplier, momenta[row]);
                momenta[i] = arena.subtract(momenta[i], share);
            }
            let term;
            (term, velocities[row]) = arena.kinetic_energy(momenta[row], value);
            energy = arena.add(energy, term);
        }
        for Pivot { row, multipliers, .. } in self.0.iter().rev() {
            for &(i, multiplier) in multipliers {
                let share = arena.mul(multiplier, velocities[i]);
                velocities[*row] = arena.subtract(velocities[*row], share);
            }
        }
        (energy, velocities)
    }
}

impl Arena {
    /// p²/(2m), and p/m.
    pub(crate) fn kinetic_energy(&mut self, momentum: Id, mass: Id) -> (Id, Id) {
        let square = self.mul(momentum, momentum);
        let doubled = self.divide(square, mass);
        (self.scale(super::Number::HALF, doubled), self.divide(momentum, mass))
    }
}
