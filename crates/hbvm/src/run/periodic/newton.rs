//! The linear algebra of one step towards an orbit. The Jacobian is singular: the start may slide along the orbit, to
//! another energy, or along a symmetry. So the steps are those of Levenberg and Marquardt, with a damping in proportion to
//! |residual|², which converge quadratically to some point of the family (Yamashita and Fukushima, 2001).

use super::shot::{Shooter, Shot};
use nalgebra::{DMatrix, DVector, SVD};

/// An orbit is closed if its residual is at most this multiple of its round-off.
pub(in crate::run) const CLOSED: f64 = 100.0;
/// An orbit whose gaps are above this fraction of its own extent is open, however large its round-off is.
const OPEN: f64 = 1e-4;
/// A direction whose singular value is at most this multiple of the round-off of the Jacobian lies along the family.
const SINGULAR: f64 = 1e3;
/// An entry of a step below this fraction of the largest may be round-off. If it is not, the next step makes up for it.
const NEGLIGIBLE: f64 = 1e-9;

/// The singular value decomposition U·diag(σ)·Vᵀ of a matrix that has at least as many rows as columns.
pub(in crate::run) struct Decomposition {
    values: DVector<f64>,
    left: DMatrix<f64>,
    /// Vᵀ.
    right: DMatrix<f64>,
    /// For each row and then each column, the first one that a chain of entries links it to.
    blocks: Vec<usize>,
    /// Singular values up to this count as 0.
    pub(in crate::run) cutoff: f64,
}

fn blocks_of(matrix: &DMatrix<f64>) -> Vec<usize> {
    let (rows, columns) = matrix.shape();
    let mut blocks: Vec<usize> = (0..rows + columns).collect();
    for j in 0..columns {
        for i in (0..rows).filter(|&i| matrix[(i, j)] != 0.0) {
            let [own, other] = [blocks[i], blocks[rows + j]];
            if own != other {
                blocks.iter_mut().filter(|block| **block == own.max(other)).for_each(|block| *block = own.min(other));
            }
        }
    }
    blocks
}

impl Decomposition {
    /// Rows of zeros are added where the matrix is wide.
    pub(in crate::run) fn new(matrix: DMatrix<f64>, cutoff: f64) -> Option<Self> {
        let rows = matrix.nrows().max(matrix.ncols());
        let is_usable = !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite());
        let matrix = is_usable.then(|| matrix.resize_vertically(rows, 0.0))?;
        let blocks = blocks_of(&matrix);
        let svd = SVD::try_new(matrix, true, true, f64::EPSILON, 100 * rows)?;
        Some(Self { values: svd.singular_values, left: svd.u?, right: svd.v_t?, blocks, cutoff })
    }

    /// That of the Jacobian of a shot, with these further `rows`. An unknown that is held gets an equation of its own.
    pub(in crate::run) fn of_shot(shooter: &Shooter, shot: &Shot, rows: &[DVector<f64>]) -> Option<Self> {
        let jacobian = shooter.jacobian(shot);
        let is_held = shooter.held_unknowns(shot.segments.len());
        let held: Vec<usize> = (0..is_held.len()).filter(|&unknown| is_held[unknown]).collect();
        let own = jacobian.nrows();
        let matrix = DMatrix::from_fn(own + rows.len() + held.len(), is_held.len(), |i, j| {
            match i.checked_sub(own + rows.len()) {
                Some(number) => f64::from(held[number] == j),
                None if is_held[j] => 0.0,
                None if i < own => jacobian[(i, j)],
                None => rows[i - own][j],
            }
        });
        Self::new(matrix, SINGULAR * shooter.noise(shot))
    }

    /// The step −V·diag(σ/(σ² + damping))·Uᵀ·residual, without the singular directions. Missing entries of the residual are 0.
    pub(in crate::run) fn step(&self, residual: &DVector<f64>, damping: f64) -> DVector<f64> {
        let gain = |value: f64| if value <= self.cutoff { 0.0 } else { -value / (value * value + damping) };
        let parts = self.left.tr_mul(&residual.clone().resize_vertically(self.left.nrows(), 0.0));
        let step = self.right.tr_mul(&parts.zip_map(&self.values, |part, value| part * gain(value)));
        // A block whose equations hold exactly, as that of z for an orbit in a plane, gets no round-off from the others.
        let (of_rows, of_columns) = self.blocks.split_at(self.left.nrows());
        let is_open = |block: usize| of_rows.iter().zip(residual).any(|(&own, &entry)| own == block && entry != 0.0);
        without_round_off(step.map_with_location(|j, _, entry| if is_open(of_columns[j]) { entry } else { 0.0 }))
    }

    /// An orthonormal basis of the singular directions, as columns; of at `least` this number of the most singular ones.
    pub(in crate::run) fn null_space(&self, least: usize) -> DMatrix<f64> {
        let count = self.values.iter().filter(|&&value| value <= self.cutoff).count().max(least);
        self.right.rows(self.values.len() - count, count).transpose()
    }

    /// The direction that the matrix stretches most.
    #[cfg(feature = "families")]
    pub(in crate::run) fn leading_direction(&self) -> DVector<f64> {
        self.right.row(0).transpose()
    }
}

/// Sets the entries of a change to 0 that only round-off has made, so that what is 0 by symmetry stays so.
pub(in crate::run) fn without_round_off(change: DVector<f64>) -> DVector<f64> {
    let noise = NEGLIGIBLE * change.amax();
    change.map(|entry| if entry.abs() < noise { 0.0 } else { entry })
}

pub(in crate::run) fn is_closed(shooter: &Shooter, shot: &Shot) -> bool {
    let residual = shooter.residual(shot).amax();
    let extent = shooter.in_units(&shot.extents()).amax();
    residual <= CLOSED * shooter.noise(shot) && (residual <= OPEN * extent || extent <= CLOSED * shooter.tolerance)
}
