//! What a step changes in the model's own field: the reactions of kinks on which the state rests, and a constant shift.

use super::Form;
use crate::numeric::simd::Lanes;
use nalgebra::{DMatrix, DVector};

/// The entries of a vector that are not 0, each with its coordinate.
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

/// Flat kinks on which the state rests. Each takes up the force along its normal, as a table takes up a weight.
///
/// With the normals N and the dual vectors D = MN(NᵀMN)⁻¹, a force F has the loads λ = DᵀF, and F − Nλ accelerates nothing
/// off a kink.
#[derive(Debug)]
pub(crate) struct Support {
    normals: Vec<Sparse>,
    duals: Vec<Sparse>,
    /// The row of the field that holds the force on the first coordinate.
    first_force: usize,
}

impl Support {
    /// `None` if there are no normals, or they are not independent.
    pub(crate) fn new(form: Form, normals: &[DVector<f64>]) -> Option<Self> {
        let coordinates = normals.first()?.len();
        let matrix = DMatrix::from_columns(normals);
        let weighted = DMatrix::from_fn(coordinates, normals.len(), |i, j| form.inverse_mass(i) * matrix[(i, j)]);
        let duals = &weighted * matrix.tr_mul(&weighted).try_inverse()?;
        let sparse = |entries: &[f64]| entries.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        // Scaled once more, so that a kink in one coordinate leaves exactly no force on it.
        let scaled = duals.column_iter().zip(normals).map(|(dual, normal)| dual / dual.dot(normal));
        Some(Self {
            normals: normals.iter().map(|normal| sparse(normal.as_slice())).collect(),
            duals: scaled.map(|dual| sparse(dual.as_slice())).collect(),
            first_force: form.row_that_drives(form.momenta().start)?,
        })
    }

    /// For each kink, the direction that leaves it and stays on the others.
    pub(crate) fn ways_off(&self) -> &[Sparse] {
        &self.duals
    }

    /// The load of the field on one kink.
    pub(crate) fn load(&self, kink: usize, field: &[Lanes]) -> Lanes {
        let forces = &field[self.first_force..];
        Lanes::from_fn(|lane| self.duals[kink].iter().map(|&(i, entry)| entry * forces[i].0[lane]).sum())
    }

    /// Takes the loads out of the field.
    fn take_up(&self, field: &mut [Lanes]) {
        for (kink, normal) in self.normals.iter().enumerate() {
            let load = self.load(kink, field);
            for &(i, entry) in normal {
                let force = &mut field[self.first_force + i];
                *force = Lanes::from_fn(|lane| force.0[lane] - entry * load.0[lane]);
            }
        }
    }
}
