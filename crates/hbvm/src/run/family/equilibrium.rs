//! Newton's method on y′ = 0. Its steps are the shortest in balanced units, so a symmetry does no harm, and they are damped
//! until the next one is shorter (Deuflhard's natural monotonicity test). So nothing depends on the model's units.

use super::eigen::{balance, eigenpairs};
use crate::Error;
use crate::model::System;
use crate::run::Search;
use crate::run::periodic::newton::Decomposition;
use crate::run::periodic::shot::{MOST_VARIABLES, fixed_variables};
use nalgebra::{Complex, DMatrix, DVector};

const MOST_STEPS: u32 = 200;
const MOST_HALVINGS: i32 = 30;
/// Singular values below this fraction of the largest entry count as 0, and so does such a fraction of the field.
const NEGLIGIBLE: f64 = 1e-12;
/// A step is at the level of round-off if the field is linear over this multiple of it.
const LINEAR_RANGE: f64 = (1 << 20) as f64;

/// Eigenvalues are sorted by these bits of their parts, so that rounding does not part a conjugate pair.
const LEADING_BITS: u64 = !0 << 24;

/// A state of rest, and the small motions about it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The state.
    pub state: DVector<f64>,
    /// H there.
    pub energy: f64,
    /// The eigenvalues of the field's Jacobian: those that grow fastest first, and among oscillations the slowest.
    pub eigenvalues: Vec<Complex<f64>>,
    /// For each of them a vector of the length 1.
    pub eigenvectors: Vec<Vec<Complex<f64>>>,
}

impl Equilibrium {
    /// The positions of the eigenvalues iω with ω > 0, the slowest first.
    pub fn oscillations(&self) -> Vec<usize> {
        let largest = self.eigenvalues.iter().map(|value| value.norm()).fold(0.0, f64::max);
        // A double eigenvalue 0 splits by the root of round-off.
        let is_one = |value: Complex<f64>| value.re == 0.0 && value.im > 1e-7 * largest;
        (0..self.eigenvalues.len()).filter(|&at| is_one(self.eigenvalues[at])).collect()
    }
}

struct Newton<'a, 'h> {
    system: &'a mut System<'h>,
    t: f64,
    is_fixed: Vec<bool>,
}

impl Newton<'_, '_> {
    fn field(&mut self, y: &DVector<f64>) -> DVector<f64> {
        DVector::from_vec(self.system.velocity(self.t, y.as_slice()))
    }

    /// `None` if the iteration does not end at a state of rest.
    fn solve(&mut self, start: &DVector<f64>) -> Option<DVector<f64>> {
        let first_field = self.field(start);
        let mut y = start.clone();
        for count in 1..=MOST_STEPS {
            let mut matrix = self.system.hamiltonian.jacobian(self.t, y.as_slice());
            let scales = balance(&mut matrix);
            (0..y.len()).filter(|&j| self.is_fixed[j]).for_each(|j| matrix.column_mut(j).fill(0.0));
            let inverse = Decomposition::new(matrix.clone(), NEGLIGIBLE * matrix.amax())?;
            let field = self.field(&y).component_div(&scales);
            if field.amax() == 0.0 {
                return Some(y);
            }
            let mut step = inverse.step(&field, 0.0);
            step.iter_mut().zip(&self.is_fixed).filter(|it| *it.1).for_each(|it| *it.0 = 0.0);
            let moved = |share: f64| &y + step.component_mul(&scales) * share;
            let is_progress = |share: &f64| {
                let next = inverse.step(&self.field(&moved(*share)).component_div(&scales), 0.0);
                next.norm() < (1.0 - share / 4.0) * step.norm()
            };
            let share = (0..MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings)).find(is_progress);
            if let Some(share) = share.filter(|_| count < MOST_STEPS) {
                y = moved(share);
                continue;
            }
            let size = (y.abs() + (&y - start).abs()).component_div(&scales).norm();
            let change = &matrix * &step;
            let noise = NEGLIGIBLE * (matrix.norm() * size + first_field.component_div(&scales).norm());
            let is_solvable = (&field + &change).norm() <= noise + NEGLIGIBLE.sqrt() * field.norm();
            let far = self.field(&moved(LINEAR_RANGE)).component_div(&scales) - &field;
            let is_linear = (far / LINEAR_RANGE - &change).norm() < 0.1 * change.norm();
            return (is_solvable && (is_linear || step.norm() <= NEGLIGIBLE * size)).then_some(y);
        }
        None
    }
}

impl Search<'_> {
    /// Refines the start to a state of rest. A model without a start begins at 0.
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let pendulum = hamiltonian! { H = p^2/2 - 4*cos(q); init q = 3 };
    /// let upright = Integrator::variational(&pendulum).search().equilibrium()?;
    /// assert_eq!(upright.state[0], std::f64::consts::PI);
    /// assert!((upright.eigenvalues[0].re - 2.0).abs() < 1e-15);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Builder::build`](crate::Builder::build); if the model depends on t or has constraints; and if none is found.
    pub fn equilibrium(&self) -> Result<Equilibrium, Error> {
        let model = self.builder.hamiltonian();
        let mut system = System::new(model)?;
        let refusal = match () {
            () if model.depends_on_time() => "a model that depends on t has no equilibria; seek a periodic orbit",
            () if system.constraints().is_some() => {
                "equilibria are not sought in a model with constraints; write it with a Lagrangian, in coordinates that need none"
            }
            () if model.dimension() > MOST_VARIABLES => "the model has over 1000 variables; make its arrays smaller",
            () => "",
        };
        if !refusal.is_empty() {
            return Error::setting("equilibrium", refusal);
        }
        let start = match self.builder.clone().without_tangents().build() {
            Err(Error::NoStart) => DVector::zeros(model.dimension()),
            run => run?.state_vector().into_owned(),
        };
        let t = self.builder.first_time();
        let is_fixed = fixed_variables(&system, &self.fixed)?;
        let not_found = |cause: &str| Error::NoEquilibrium { cause: cause.to_owned() };
        let state = Newton { system: &mut system, t, is_fixed }.solve(&start).ok_or_else(|| {
            not_found(
                "Newton's method does not come to rest from this start; give a nearer one, or fix fewer variables",
            )
        })?;
        let jacobian: DMatrix<f64> = model.jacobian(t, state.as_slice());
        let mut pairs = eigenpairs(jacobian)
            .ok_or_else(|| not_found("there is one, but the field has no derivative there; round off its cusp"))?;
        // Without friction, the real part of an oscillation is round-off. A Jacobian may be a difference quotient.
        let rounding = if system.traits.is_open { NEGLIGIBLE } else { 1e-8 };
        for pair in pairs.iter_mut().filter(|pair| pair.value.re.abs() <= rounding * pair.value.im.abs()) {
            pair.value.re = 0.0;
        }
        let rank = |value: Complex<f64>| {
            [-value.re, value.im.abs(), -value.im].map(|part| f64::from_bits(part.to_bits() & LEADING_BITS))
        };
        pairs.sort_by(|a, b| rank(a.value).partial_cmp(&rank(b.value)).unwrap_or(std::cmp::Ordering::Equal));
        let (eigenvalues, eigenvectors) = pairs.into_iter().map(|pair| (pair.value, pair.vector)).unzip();
        Ok(Equilibrium { energy: model.energy(t, state.as_slice()), state, eigenvalues, eigenvectors })
    }
}
