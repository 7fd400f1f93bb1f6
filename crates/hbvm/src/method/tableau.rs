//! The method and its matrices, as in chapters 1, 4 and 5 of the notes.

use super::nodes::lagrange;
use super::{LARGEST_K, LARGEST_S, Quadrature, legendre, spectrum};
use crate::numeric::DoubleDouble;
use crate::{Error, Nodes};
use nalgebra::{Complex, DMatrix, DVector};

/// HBVM(k,s) on a family of nodes, after Brugnano, Iavernaro and Trigiante, *The Hamiltonian BVMs
/// (HBVMs) Homepage* (2010).
///
/// A matrix with a row for each node has k rows, or k + 1 if there is a node at 0.
///
/// ```
/// use hbvm::{Method, Nodes};
///
/// let method = Method::new(6, 2, Nodes::Gauss)?;
/// assert_eq!((method.order(), method.conserved_degree()), (4, 6));
/// assert_eq!(method.a().rank(1e-12), 2);
/// # Ok::<(), hbvm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Method {
    s: usize,
    nodes: Nodes,
    pub(crate) quadrature: Quadrature,
}

impl Method {
    /// HBVM(k,s), for 1 ≤ s ≤ 32 and s ≤ k ≤ 256. With a list of nodes, k is their number.
    ///
    /// # Errors
    /// If k or s is out of range, or if the nodes are repeated, lie outside [0, 1] or give a
    /// quadrature that is not exact to degree 2s − 1.
    pub fn new(k: usize, s: usize, nodes: Nodes) -> Result<Self, Error> {
        if !(1..=LARGEST_S).contains(&s) {
            return Error::setting("s", format!("s = {s} is out of range; it goes from 1 to {LARGEST_S}"));
        }
        if !matches!(nodes, Nodes::Custom(_)) && !(s..=LARGEST_K).contains(&k) {
            return Error::setting("k", format!("k = {k} is out of range; it goes from s = {s} to {LARGEST_K}"));
        }
        let quadrature = Quadrature::new(&nodes, k)?;
        if k != quadrature.k() && k != quadrature.nodes.len() {
            return Error::setting("k", format!("k = {k}, but the nodes make it {}; leave k out", quadrature.k()));
        }
        if quadrature.degree < 2 * s - 1 {
            let degree = quadrature.degree;
            let needed = 2 * s - 1;
            let problem = format!(
                "these nodes integrate exactly only to degree {degree}, and s = {s} needs {needed}: B({})",
                2 * s
            );
            return Error::setting("nodes", problem + "; add nodes, give them to 17 digits, or lower s");
        }
        Ok(Self { s, nodes, quadrature })
    }

    /// The degree of the polynomial σ.
    pub fn s(&self) -> usize {
        self.s
    }

    /// The number of nodes other than 0.
    pub fn k(&self) -> usize {
        self.quadrature.k()
    }

    /// The family of nodes.
    pub fn nodes(&self) -> &Nodes {
        &self.nodes
    }

    /// The order, 2s.
    pub fn order(&self) -> usize {
        2 * self.s
    }

    /// The highest degree that the quadrature integrates exactly.
    pub fn quadrature_degree(&self) -> usize {
        self.quadrature.degree
    }

    /// The highest degree ν of a polynomial H that is conserved exactly. On Gauss nodes it is ⌊2k/s⌋, by (1.29).
    pub fn conserved_degree(&self) -> usize {
        (self.quadrature.degree + 1) / self.s
    }

    /// The nodes c of the Butcher tableau, in rising order.
    pub fn c(&self) -> DVector<f64> {
        DVector::from_vec(self.quadrature.nodes.iter().map(|node| node.high).collect())
    }

    /// The weights b of the Butcher tableau, the diagonal of Ω.
    pub fn b(&self) -> DVector<f64> {
        DVector::from_vec(self.quadrature.weights.iter().map(|weight| weight.high).collect())
    }

    /// The matrix A = 𝓘ₛ𝓟ₛᵀΩ of the Butcher tableau (1.27). Its rank is s.
    pub fn a(&self) -> DMatrix<f64> {
        self.legendre_integrals() * self.projection()
    }

    fn by_nodes(&self, row: impl Fn(DoubleDouble) -> Vec<DoubleDouble>) -> DMatrix<f64> {
        let rows: Vec<_> = self.quadrature.nodes.iter().map(|&node| row(node)).collect();
        DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j].high)
    }

    /// 𝓟ₛ of (1.25): the first s orthonormal Legendre polynomials at the nodes.
    pub fn legendre(&self) -> DMatrix<f64> {
        self.by_nodes(|node| legendre::values(node, self.s))
    }

    /// 𝓘ₛ of (1.25): the integrals of the first s orthonormal Legendre polynomials from 0 to the nodes.
    pub fn legendre_integrals(&self) -> DMatrix<f64> {
        self.by_nodes(|node| legendre::integrals(&legendre::values(node, self.s + 1)))
    }

    /// 𝓟ₛᵀΩ, which takes values at the nodes to their first s Legendre coefficients.
    pub(super) fn projection(&self) -> DMatrix<f64> {
        self.legendre().transpose() * DMatrix::from_diagonal(&self.b())
    }

    /// 𝒜 of (4.7): the Butcher matrix of the collocation method on the same nodes.
    pub fn collocation(&self) -> DMatrix<f64> {
        // The integral of a Lagrange polynomial, through its Legendre coefficients.
        let nodes = &self.quadrature.nodes;
        let exact = Quadrature::new(&Nodes::Gauss, nodes.len()).expect("Gauss nodes exist for every k");
        let count = nodes.len();
        let values: Vec<_> = exact.nodes.iter().map(|&x| legendre::values(x, count)).collect();
        let projection = DMatrix::from_fn(count, count, |j, at| (values[at][j] * exact.weights[at]).high);
        let lagrange = DMatrix::from_fn(count, count, |at, i| lagrange(nodes, i, exact.nodes[at]).high);
        self.by_nodes(|node| legendre::integrals(&legendre::values(node, count + 1))) * projection * lagrange
    }

    /// 𝓟ₛ𝓟ₛᵀΩ: the filter that turns the collocation method into the HBVM, by A = 𝒜𝓟ₛ𝓟ₛᵀΩ of (4.10).
    pub fn filter(&self) -> DMatrix<f64> {
        self.legendre() * self.projection()
    }

    /// The tridiagonal Xₛ = 𝓟ₛᵀΩ𝓘ₛ of (4.2), which does not depend on the nodes.
    pub fn x(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.s, self.s, |i, j| legendre::x(i, j).high)
    }

    /// The eigenvalues of Xₛ, which are the non-zero eigenvalues of A, by rising modulus.
    pub fn eigenvalues(&self) -> DVector<Complex<f64>> {
        DVector::from_column_slice(spectrum::eigenvalues(self.s))
    }

    /// The optimal parameter γ of the blended iteration, (5.23): the least modulus of an eigenvalue of Xₛ.
    pub fn gamma(&self) -> f64 {
        spectrum::blending_parameter(self.s)
    }

    /// ρ* of (5.24): the largest amplification factor of the blended iteration in the left half-plane.
    pub fn rho_star(&self) -> f64 {
        1.0 - spectrum::eigenvalues(self.s)[0].re / self.gamma()
    }

    /// The stability function R(q): a step multiplies the solution of y′ = λy by R(hλ).
    pub fn stability(&self, q: Complex<f64>) -> Complex<f64> {
        spectrum::pade_denominator(self.s, -q).fdiv(spectrum::pade_denominator(self.s, q))
    }

    /// ρ(q), the spectral radius of (5.21): the factor by which the blended iteration contracts on y′ = λy, with
    /// q = hλ.
    pub fn amplification(&self, q: Complex<f64>) -> f64 {
        let gamma = self.gamma();
        let by_eigenvalue = spectrum::eigenvalues(self.s).iter().map(|mu| (mu - gamma).norm_sqr() / mu.norm());
        by_eigenvalue.fold(0.0, f64::max) * q.norm() / (1.0 - q * gamma).norm_sqr()
    }
}
