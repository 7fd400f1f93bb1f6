//! Fundamental and silent stages, and the system (5.8) of the notes in the fundamental ones.

use super::Method;
use nalgebra::{DMatrix, DVector};

/// Which s nodes carry the unknowns. A node at 0 never does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fundamental {
    /// Distinct nodes, as near as possible to j/(s + 1) for j = 1 … s. This choice gives a well-conditioned C.
    #[default]
    RuleOfThumb,
    /// The first s nodes.
    First,
}

/// The step as a system in the fundamental stages y₁, (5.8) in the notes: y₁ = y₀ + h(B₁f(y₁) + B₂f(y₂)), with the
/// silent stages y₂ = û y₀ + A₁y₁.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stages {
    /// The indices of the fundamental nodes, counted from 0.
    pub fundamental: Vec<usize>,
    /// The indices of the silent nodes.
    pub silent: Vec<usize>,
    /// û of (5.6): the weight of y₀ in each silent stage.
    pub u_hat: DVector<f64>,
    /// A₁ of (5.6): the weights of the fundamental stages in each silent stage.
    pub a1: DMatrix<f64>,
    /// B₁ of (5.7): the block of the Butcher matrix with fundamental rows and fundamental columns.
    pub b1: DMatrix<f64>,
    /// B₂ of (5.7): the block of the Butcher matrix with fundamental rows and silent columns.
    pub b2: DMatrix<f64>,
    /// C = B₁ + B₂A₁ of (5.9), the matrix of the simplified Newton iteration. It is similar to Xₛ.
    pub c: DMatrix<f64>,
    /// The condition number of C in the 2-norm.
    pub cond_c: f64,
}

impl Method {
    /// Splits the stages into s fundamental ones and the silent rest.
    pub fn stages(&self, choice: Fundamental) -> Stages {
        let nodes = self.c();
        let s = self.s();
        let first = usize::from(nodes[0] == 0.0);
        let fundamental: Vec<usize> = match choice {
            Fundamental::RuleOfThumb => nearest_to_even_spacing(&nodes.as_slice()[first..], s),
            Fundamental::First => (0..s).collect(),
        }
        .into_iter()
        .map(|position| position + first)
        .collect();
        let silent: Vec<usize> = (0..nodes.len()).filter(|position| !fundamental.contains(position)).collect();

        // A silent stage lies on the polynomial through y₀ and the fundamental stages. So û and A₁ = 𝓘ₛ₂𝓘ₛ₁⁻¹ are
        // values of Lagrange polynomials, and need no inverse.
        let precise = &self.quadrature.nodes;
        let known: Vec<_> =
            [0.0.into()].into_iter().chain(fundamental.iter().map(|&position| precise[position])).collect();
        let basis = |row: usize, column| super::nodes::lagrange(&known, column, precise[silent[row]]).high;
        let a1 = DMatrix::from_fn(silent.len(), s, |row, column| basis(row, column + 1));
        let u_hat = DVector::from_fn(silent.len(), |row, _| basis(row, 0));

        let rows = self.a().select_rows(&fundamental);
        let b1 = rows.select_columns(&fundamental);
        let b2 = rows.select_columns(&silent);
        let c = &b1 + &b2 * &a1;
        // The least singular value of C may be lost in round-off, so ‖C⁻¹‖ comes from an explicit inverse. With
        // G = `to_coefficients`, C = 𝓘ₛ₁G and G𝓘ₛ₁ = Xₛ, which gives C⁻¹ = 𝓘ₛ₁Xₛ⁻²G.
        let to_coefficients =
            self.projection().select_columns(&fundamental) + self.projection().select_columns(&silent) * &a1;
        let x_inverse = self.x().try_inverse().expect("no eigenvalue of X is 0");
        let inverse = self.legendre_integrals().select_rows(&fundamental) * &x_inverse * &x_inverse * to_coefficients;
        let norm = |matrix: &DMatrix<f64>| matrix.singular_values().max();
        Stages { cond_c: norm(&c) * norm(&inverse), fundamental, silent, u_hat, a1, b1, b2, c }
    }
}

/// The s rising indices into `nodes` whose squared distances from j/(s + 1) have the least sum, by dynamic programming.
fn nearest_to_even_spacing(nodes: &[f64], s: usize) -> Vec<usize> {
    // best[j]: the least sum for the first j targets among the nodes so far, and its positions.
    let mut best = vec![(f64::INFINITY, Vec::new()); s + 1];
    best[0].0 = 0.0;
    for (position, node) in nodes.iter().enumerate() {
        for j in (1..=s).rev() {
            let sum = best[j - 1].0 + (node - j as f64 / (s + 1) as f64).powi(2);
            // In a tie, up to rounding, the earlier node wins.
            if sum < best[j].0 - 1e-14 {
                best[j] = (sum, [&best[j - 1].1[..], &[position]].concat());
            }
        }
    }
    best.swap_remove(s).1
}
