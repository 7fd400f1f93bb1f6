//! What a step changes in the model's own field: the reactions of kinks on which the state rests, and a constant shift.

use super::Form;
use crate::numeric::simd::Lanes;
use nalgebra::{DMatrix, DVector};

/// The entries of a vector that are not 0, each with its row.
type Sparse = Vec<(usize, f64)>;

/// The changes that one attempt at a step makes to the field. By default there are none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Amendments<'a> {
    pub(crate) support: Option<&'a Support>,
    /// A constant for each row of the field, or none at all. It restores the invariants of `conserve`.
    pub(crate) shift: &'a [f64],
}

impl Amendments<'_> {
    pub(crate) const NONE: Self = Self { support: None, shift: &[] };

    pub(crate) fn is_none(self) -> bool {
        self.support.is_none() && self.shift.is_empty()
    }

    /// Amends one block of the field.
    pub(crate) fn apply(self, field: &mut [Lanes]) {
        if let Some(support) = self.support {
            support.take_up(field);
        }
        field.iter_mut().zip(self.shift).for_each(|(lanes, shift)| *lanes = Lanes(lanes.0.map(|entry| entry + shift)));
    }
}

/// Flat kinks on which the state rests, and contacts that stick. Each takes up a force, as a table takes up a weight.
///
/// Each has a direction of its reaction in the field, and a linear function of the field that must be 0: the acceleration off
/// it. With those as the columns of N and C, and the dual vectors D = C(NᵀC)⁻¹, a field f has the loads λ = Dᵀf, and
/// Cᵀ(f − Nλ) = 0.
#[derive(Debug)]
pub(crate) struct Support {
    reactions: Vec<Sparse>,
    duals: Vec<Sparse>,
    ways_off: Vec<Sparse>,
}

/// One kink or contact of a [`Support`].
pub(crate) struct Bearing<'a> {
    /// The direction of the reaction, by the momenta. For a kink it is the normal.
    pub(crate) reaction: &'a DVector<f64>,
    /// For a contact, the gradient of the velocity that is held at 0.
    pub(crate) slope: Option<&'a DVector<f64>>,
}

impl Support {
    /// `None` if there are no bearings, or they are not independent.
    pub(crate) fn new(form: Form, bearings: &[Bearing]) -> Option<Self> {
        let pairs = bearings.first()?.reaction.len();
        let first_force = form.row_that_drives(form.momenta().start)?;
        let coordinate = |row: usize| row.checked_sub(first_force).filter(|&coordinate| coordinate < pairs);
        let reactions = DMatrix::from_fn(form.rows(), bearings.len(), |row, column| {
            coordinate(row).map_or(0.0, |coordinate| bearings[column].reaction[coordinate])
        });
        let accelerations = DMatrix::from_fn(form.rows(), bearings.len(), |row, column| match bearings[column].slope {
            Some(slope) => slope[row] / slope.dot(&reactions.column(column)),
            None => coordinate(row).map_or(0.0, |coordinate| form.inverse_mass(coordinate) * reactions[(row, column)]),
        });
        let inverse = reactions.tr_mul(&accelerations).try_inverse()?;
        let mut duals = &accelerations * &inverse;
        // Scaled once more, so that a kink in one coordinate leaves exactly no force on it.
        for (mut dual, reaction) in duals.column_iter_mut().zip(reactions.column_iter()) {
            dual /= dual.dot(&reaction);
        }
        let impulses = &reactions * inverse.transpose();
        let sparse = |entries: &[f64]| entries.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        let columns = |matrix: &DMatrix<f64>| matrix.as_slice().chunks(form.rows()).map(sparse).collect();
        let ways_off = bearings.iter().enumerate().map(|(column, bearing)| match bearing.slope {
            Some(_) => sparse(impulses.column(column).as_slice()),
            None => sparse(&duals.column(column).as_slice()[first_force..][..pairs]),
        });
        Some(Self { ways_off: ways_off.collect(), reactions: columns(&reactions), duals: columns(&duals) })
    }

    /// For each bearing, the direction in the state that leaves it and stays on the others.
    pub(crate) fn ways_off(&self) -> &[Sparse] {
        &self.ways_off
    }

    /// The load of the field on one bearing.
    pub(crate) fn load(&self, bearing: usize, field: &[Lanes]) -> Lanes {
        Lanes::from_fn(|lane| self.duals[bearing].iter().map(|&(row, entry)| entry * field[row].0[lane]).sum())
    }

    /// Adds the reactions to the loads of this `field` to `forces`.
    pub(crate) fn add_reactions(&self, field: &[Lanes], forces: &mut [Lanes]) {
        (0..self.reactions.len()).for_each(|bearing| self.react(bearing, self.load(bearing, field), forces));
    }

    fn react(&self, bearing: usize, load: Lanes, forces: &mut [Lanes]) {
        for &(row, entry) in &self.reactions[bearing] {
            forces[row] = Lanes::from_fn(|lane| forces[row].0[lane] - entry * load.0[lane]);
        }
    }

    /// Takes the loads out of the field.
    pub(crate) fn take_up(&self, field: &mut [Lanes]) {
        (0..self.reactions.len()).for_each(|bearing| self.react(bearing, self.load(bearing, field), field));
    }
}
