//! The Legendre polynomials P₀, P₁, …, orthonormal on [0, 1]. The notes count them from 1.

use super::LARGEST_K;
use crate::numeric::double_double::DoubleDouble;
use std::sync::LazyLock;

/// √(2j + 1), as far as the degree of any quadrature.
static NORMS: LazyLock<Vec<DoubleDouble>> =
    LazyLock::new(|| (0..2 * LARGEST_K + 4).map(|j| DoubleDouble::from(2.0 * j as f64 + 1.0).sqrt()).collect());

/// ξⱼ = 1/(2√(4j² − 1)), for j ≥ 1.
pub(crate) fn xi(j: usize) -> DoubleDouble {
    DoubleDouble::from(0.5) / (NORMS[j] * NORMS[j - 1])
}

/// The classical polynomials on [−1, 1], which are 1 at 1, from degree 0 on.
pub(super) fn classical(x: DoubleDouble) -> impl Iterator<Item = DoubleDouble> {
    (0..).scan((DoubleDouble::ZERO, DoubleDouble::ONE), move |(previous, current), j| {
        let j = f64::from(j);
        let next = (x * *current * (2.0 * j + 1.0) - *previous * j) / (j + 1.0);
        *previous = std::mem::replace(current, next);
        Some(*previous)
    })
}

/// The first `count` polynomials at `c`.
pub(crate) fn values(c: DoubleDouble, count: usize) -> Vec<DoubleDouble> {
    classical(c * 2.0 - 1.0).zip(&NORMS[..count]).map(|(value, &norm)| value * norm).collect()
}

/// From the values of P₀ … Pₘ at a point, their integrals from 0 to it, up to Pₘ₋₁: the product
/// with the matrix X̂ of the notes.
pub(crate) fn integrals(values: &[DoubleDouble]) -> Vec<DoubleDouble> {
    let lower = |j: usize| if j == 0 { values[0] * 0.5 } else { -(values[j - 1] * xi(j)) };
    (0..values.len() - 1).map(|j| values[j + 1] * xi(j + 1) + lower(j)).collect()
}
