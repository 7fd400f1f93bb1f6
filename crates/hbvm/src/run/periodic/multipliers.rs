//! The eigenvalues of a monodromy matrix.

use super::shot::Shooter;
use crate::Error;
use crate::numeric::jitter;
use nalgebra::{Complex, DMatrix, DVector, Schur};

const ITERATIONS_FOR_A_ROW: usize = 100;
const ATTEMPTS: u64 = 8;

pub(in crate::run) fn uncomputable() -> Error {
    let cause = "the orbit closes, but its multipliers cannot be computed; move the start along it".into();
    Error::NotPeriodic { cause }
}

pub(super) fn of_orbit(shooter: &Shooter, monodromy: &DMatrix<f64>) -> Result<Vec<Complex<f64>>, Error> {
    let mut multipliers = eigenvalues(shooter.scaled(monodromy)).ok_or_else(uncomputable)?;
    let traits = shooter.traits;
    if !traits.has_actions && !traits.is_poisson && !traits.is_open {
        take_small_from_large(&mut multipliers);
    }
    Ok(multipliers)
}

/// Q and T of the real Schur form Q·T·Qᵀ. The QR iteration can cycle on a matrix with symmetries, so each further attempt
/// takes a similar matrix, by a generic Householder reflection, and twice the tolerance.
pub(in crate::run) fn schur(matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let size = matrix.nrows();
    let identity = DMatrix::identity(size, size);
    if matrix.amax() == 0.0 {
        return Some((identity, matrix));
    }
    (0..ATTEMPTS).filter(|_| matrix.iter().all(|entry| entry.is_finite())).find_map(|attempt| {
        let normal = DVector::from_fn(size, |i, _| jitter(attempt << u32::BITS | i as u64)).normalize();
        let mirror = &identity - &normal * normal.transpose() * if attempt == 0 { 0.0 } else { 2.0 };
        let tolerance = f64::EPSILON * (1 << attempt) as f64;
        let (basis, triangle) =
            Schur::try_new(&mirror * &matrix * &mirror, tolerance, ITERATIONS_FOR_A_ROW * size)?.unpack();
        Some((mirror * basis, triangle))
    })
}

/// The eigenvalues, largest first.
pub(in crate::run) fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let size = matrix.nrows();
    let (_, triangle) = schur(matrix)?;
    let mut values = Vec::new();
    while values.len() < size {
        let at = values.len();
        if at + 1 == size || triangle[(at + 1, at)] == 0.0 {
            values.push(Complex::new(triangle[(at, at)], 0.0));
            continue;
        }
        let [a, b, c, d] = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| triangle[(at + i, at + j)]);
        let discriminant = 0.25 * (a - d) * (a - d) + b * c;
        let root = Complex::new(discriminant.max(0.0).sqrt(), (-discriminant).max(0.0).sqrt());
        values.extend([root, -root].map(|root| root + 0.5 * (a + d)));
    }
    values.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
    Some(values.into_iter().map(|value| value + Complex::new(0.0, 0.0)).collect())
}

/// Replaces the smallest eigenvalues with the reciprocals of those with |λ| > 2. All have the absolute round-off of the
/// largest, which can swamp the smallest, and a symplectic matrix has 1/λ along with each λ. The `values` must be in
/// order, the largest first.
fn take_small_from_large(values: &mut [Complex<f64>]) {
    let (large, small) = values.split_at_mut(values.len() / 2);
    for (large, small) in large.iter().zip(small.iter_mut().rev()).take_while(|pair| pair.0.norm_sqr() > 4.0) {
        *small = large.inv() + Complex::new(0.0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cyclic_shift_has_the_roots_of_unity() {
        let shift = DMatrix::from_fn(4, 4, |i, j| f64::from((i + 1) % 4 == j));
        let values = eigenvalues(shift).unwrap();
        assert!(values.iter().all(|value| (value * value * value * value - 1.0).norm_sqr() < 1e-28));
        assert!(values.iter().sum::<Complex<f64>>().norm_sqr() < 1e-28);
    }
}
