//! Eigenvalues and eigenvectors of a real matrix, in whatever units its variables have.

use crate::run::periodic::multipliers::schur;
use nalgebra::{Complex, DMatrix, DVector};

type Number = Complex<f64>;

const MOST_SWEEPS: u32 = 200;
/// Fractions of the largest entry of a vector: that above which an entry may set the phase, and that below which it is 0.
const LEADING: f64 = 1e-3;
const ROUND_OFF: f64 = 1e-12;

pub(super) struct Eigenpair {
    pub(super) value: Number,
    pub(super) vector: Vec<Number>,
}

/// Replaces A with D⁻¹AD, in which each row is about as large as its column, and gives the diagonal of D (Parlett and
/// Reinsch, 1969). Its entries are powers of 2, so nothing is rounded.
pub(super) fn balance(matrix: &mut DMatrix<f64>) -> DVector<f64> {
    let mut scales = DVector::repeat(matrix.nrows(), 1.0);
    for _ in 0..MOST_SWEEPS {
        let mut is_balanced = true;
        for i in 0..scales.len() {
            let others = || (0..scales.len()).filter(move |&j| j != i);
            let row: f64 = others().map(|j| matrix[(i, j)].abs()).sum();
            let column: f64 = others().map(|j| matrix[(j, i)].abs()).sum();
            let power = (0.5 * (row.log2() - column.log2())).trunc();
            if power.is_finite() && power != 0.0 {
                matrix.column_mut(i).scale_mut(power.exp2());
                matrix.row_mut(i).scale_mut((-power).exp2());
                scales[i] *= power.exp2();
                is_balanced = false;
            }
        }
        if is_balanced {
            break;
        }
    }
    scales
}

/// Turns a real Schur form into a complex triangle, by a rotation for each block of two rows. Both are by rows.
fn triangulate(basis: &mut [Vec<Number>], triangle: &mut [Vec<Number>]) {
    for at in 1..triangle.len() {
        let below = triangle[at][at - 1];
        if below == Number::ZERO {
            continue;
        }
        let half_difference = (triangle[at - 1][at - 1] - triangle[at][at]) / 2.0;
        let discriminant = (half_difference * half_difference + triangle[at - 1][at] * below).re;
        let shift = half_difference + Number::new(discriminant.max(0.0).sqrt(), (-discriminant).max(0.0).sqrt());
        let length = shift.norm().hypot(below.norm());
        let [cosine, sine] = [shift / length, below / length];
        let (upper, lower) = triangle.split_at_mut(at);
        for (a, b) in upper[at - 1].iter_mut().zip(&mut lower[0]) {
            [*a, *b] = [cosine.conj() * *a + sine.conj() * *b, cosine * *b - sine * *a];
        }
        for row in triangle.iter_mut().chain(&mut *basis) {
            let [a, b] = [row[at - 1], row[at]];
            [row[at - 1], row[at]] = [cosine * a + sine * b, cosine.conj() * b - sine.conj() * a];
        }
        triangle[at][at - 1] = Number::ZERO;
    }
}

/// Each vector has the length 1. Its first entry that is not small in balanced units is real and positive. In a reversible
/// system its real part then lies in the plane of symmetry.
pub(super) fn eigenpairs(mut matrix: DMatrix<f64>) -> Option<Vec<Eigenpair>> {
    let scales = balance(&mut matrix);
    let n = scales.len();
    let rounding = f64::EPSILON * matrix.amax() + f64::MIN_POSITIVE;
    let by_rows = |real: &DMatrix<f64>| -> Vec<Vec<Number>> {
        real.row_iter().map(|row| row.iter().map(Number::from).collect()).collect()
    };
    let (basis, triangle) = schur(matrix)?;
    let mut basis = by_rows(&basis);
    let mut triangle = by_rows(&triangle);
    triangulate(&mut basis, &mut triangle);
    let pair = |own: usize| {
        let value = triangle[own][own];
        let mut solution = vec![Number::ZERO; own + 1];
        solution[own] = Number::ONE;
        for row in (0..own).rev() {
            let sum: Number = (row + 1..=own).map(|j| triangle[row][j] * solution[j]).sum();
            let pivot = value - triangle[row][row];
            solution[row] = sum.fdiv(if pivot.norm() < rounding { rounding.into() } else { pivot });
            // Beside a multiple eigenvalue the entries grow by 1/ε in each row.
            let size = solution[row].norm().max(1.0);
            solution.iter_mut().for_each(|entry| *entry /= size);
        }
        let vector: Vec<Number> = basis.iter().map(|row| row.iter().zip(&solution).map(|(a, b)| a * b).sum()).collect();
        let largest = vector.iter().fold(0.0, |most: f64, entry| most.max(entry.norm()));
        let pivot = vector.iter().copied().find(|entry| entry.norm() > LEADING * largest).unwrap_or(Number::ONE);
        let cleaned = |part: f64| if part.abs() < ROUND_OFF { 0.0 } else { part };
        let turned = vector.iter().map(|entry| entry * pivot.conj() / (pivot.norm() * largest));
        let vector: Vec<Number> = turned
            .zip(&scales)
            .map(|(entry, scale)| Number::new(cleaned(entry.re), cleaned(entry.im)) * scale)
            .collect();
        let length = vector.iter().fold(0.0, |length: f64, entry| length.hypot(entry.norm()));
        let is_real = value.im.abs() <= rounding;
        let value = Number::new(value.re + 0.0, if is_real { 0.0 } else { value.im });
        Eigenpair { value, vector: vector.iter().map(|entry| entry / length + Number::ZERO).collect() }
    };
    Some((0..n).map(pair).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::jitter;

    #[test]
    fn each_pair_solves_its_equation_in_any_units() {
        let unit = |i: usize| 1e7_f64.powi(i as i32);
        let matrix = DMatrix::from_fn(7, 7, |i, j| jitter((7 * i + j) as u64) * unit(i) / unit(j));
        let pairs = eigenpairs(matrix.clone()).unwrap();
        assert!(pairs.iter().any(|pair| pair.value.im != 0.0));
        for Eigenpair { value, vector } in pairs {
            let size = (0..7).map(|i| vector[i].norm() / unit(i)).fold(0.0, f64::max);
            for i in 0..7 {
                let image: Number = (0..7).map(|j| vector[j] * matrix[(i, j)]).sum();
                assert!((image - value * vector[i]).norm() < 1e-13 * size * unit(i), "{value}");
            }
        }
    }
}
