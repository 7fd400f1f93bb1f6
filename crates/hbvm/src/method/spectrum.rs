//! The eigenvalues of Xₛ. They are too ill-conditioned for an eigensolver in `f64`. So they are found as the
//! reciprocals of the roots of det(I − zXₛ), the denominator of the (s, s) Padé approximant of exp z, which is
//! evaluated in double-double.

use super::{LARGEST_S, legendre};
use crate::numeric::DoubleDouble;
use nalgebra::Complex;
use std::sync::OnceLock;

/// The real and the imaginary part.
#[derive(Clone, Copy)]
struct ComplexDoubleDouble(DoubleDouble, DoubleDouble);

impl ComplexDoubleDouble {
    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0 - self.1 * other.1, self.0 * other.1 + self.1 * other.0)
    }

    fn rounded(self) -> Complex<f64> {
        Complex::new(self.0.high, self.1.high)
    }
}

/// det(I − zXₛ), by the recurrence of a tridiagonal determinant.
pub(super) fn pade_denominator(s: usize, z: Complex<f64>) -> Complex<f64> {
    let z = ComplexDoubleDouble(z.re.into(), z.im.into());
    let square = z.times(z);
    let mut previous = ComplexDoubleDouble(DoubleDouble::ONE, DoubleDouble::ZERO);
    let mut current = ComplexDoubleDouble(DoubleDouble::ONE - z.0 * 0.5, -z.1 * 0.5);
    for j in 1..s {
        let term = square.times(previous);
        let factor = legendre::xi(j) * legendre::xi(j);
        let next = ComplexDoubleDouble(current.0 + term.0 * factor, current.1 + term.1 * factor);
        previous = std::mem::replace(&mut current, next);
    }
    current.rounded()
}

/// The eigenvalues by rising modulus. Of a conjugate pair, that with the positive imaginary part comes first.
pub(super) fn eigenvalues(s: usize) -> &'static [Complex<f64>] {
    static CACHE: [OnceLock<Vec<Complex<f64>>>; LARGEST_S] = [const { OnceLock::new() }; LARGEST_S];
    CACHE[s - 1].get_or_init(|| {
        let mut upper: Vec<_> = roots(s).into_iter().map(|root| root.inv()).filter(|mu| mu.im > -1e-9).collect();
        upper.sort_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
        let with_conjugate = |mu: Complex<f64>| if mu.im > 1e-9 { vec![mu, mu.conj()] } else { vec![mu.re.into()] };
        upper.into_iter().flat_map(with_conjugate).collect()
    })
}

/// The optimal parameter of the blended iteration, γ in (5.23) of the notes: the least modulus of an eigenvalue.
pub(crate) fn blending_parameter(s: usize) -> f64 {
    eigenvalues(s)[0].norm_sqr().sqrt()
}

/// The roots of det(I − zXₛ), by the Durand-Kerner iteration. Only the polynomial's value needs more than `f64`.
fn roots(s: usize) -> Vec<Complex<f64>> {
    let leading: f64 = (s + 1..=2 * s).map(|factor| -1.0 / factor as f64).product();
    // The first guesses lie near the arc of the roots. The shift 0.01 breaks the symmetry about the real axis.
    let on_parabola = |i: usize| {
        let height = (2 * i + 1) as f64 / s as f64 - 1.0;
        Complex::new(1.4 - height * height, 1.7 * height + 0.01) * s as f64
    };
    let mut roots: Vec<_> = (0..s).map(on_parabola).collect();
    for _ in 0..500 {
        let mut largest_change = 0.0_f64;
        for i in 0..s {
            let others: Complex<f64> = (0..s).filter(|&j| j != i).map(|j| roots[i] - roots[j]).product();
            let change = pade_denominator(s, roots[i]) / (others * leading);
            largest_change = largest_change.max(change.norm_sqr() / roots[i].norm_sqr());
            roots[i] -= change;
        }
        if largest_change < 1e-26 {
            break;
        }
    }
    roots
}
