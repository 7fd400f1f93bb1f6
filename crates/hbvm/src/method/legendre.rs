//! The Legendre polynomials P₀, P₁, …, orthonormal on [0, 1]. They are (1.8) in the notes, which count them from 1.

use super::LARGEST_S;
use crate::numeric::DoubleDouble;
use std::sync::LazyLock;

/// The constants of the degrees below this are cached.
const TABULATED: usize = 2 * LARGEST_S;

/// √(2j + 1)
fn norm(j: usize) -> DoubleDouble {
    fn compute(j: usize) -> DoubleDouble {
        DoubleDouble::from(2.0 * j as f64 + 1.0).sqrt()
    }
    static CACHE: LazyLock<[DoubleDouble; TABULATED]> = LazyLock::new(|| std::array::from_fn(compute));
    CACHE.get(j).copied().unwrap_or_else(|| compute(j))
}

/// ξⱼ = 1/(2√(4j² − 1)) for j ≥ 1, (4.3) in the notes.
pub(crate) fn xi(j: usize) -> DoubleDouble {
    fn compute(j: usize) -> DoubleDouble {
        DoubleDouble::from(0.5) / (norm(j) * norm(j.saturating_sub(1)))
    }
    static CACHE: LazyLock<[DoubleDouble; TABULATED]> = LazyLock::new(|| std::array::from_fn(compute));
    CACHE.get(j).copied().unwrap_or_else(|| compute(j))
}

/// An entry of the tridiagonal Xₛ, (4.2) in the notes.
pub(crate) fn x(row: usize, column: usize) -> DoubleDouble {
    match (row, column) {
        (0, 0) => 0.5.into(),
        _ if row == column + 1 => xi(row),
        _ if column == row + 1 => -xi(column),
        _ => DoubleDouble::ZERO,
    }
}

/// The values at `x` of the classical Legendre polynomials on [−1, 1], normalised to 1 at 1, from degree 0 on.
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
    classical(c * 2.0 - 1.0).zip(0..count).map(|(value, j)| value * norm(j)).collect()
}

/// From the values of P₀ … Pₘ at a point c, the integrals of P₀ … Pₘ₋₁ from 0 to c, by (4.4) in the notes:
/// ∫Pⱼ = ξⱼ₊₁Pⱼ₊₁ − ξⱼPⱼ₋₁, and ∫P₀ = ξ₁P₁ + P₀/2.
pub(crate) fn integrals(values: &[DoubleDouble]) -> Vec<DoubleDouble> {
    let lower = |j: usize| if j == 0 { values[0] * 0.5 } else { -(values[j - 1] * xi(j)) };
    (0..values.len() - 1).map(|j| values[j + 1] * xi(j + 1) + lower(j)).collect()
}
