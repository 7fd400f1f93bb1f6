//! The plain iteration on the Legendre coefficients γ of σ′, which stiff steps, filtered steps and their tangents share.
//!
//! ```text
//! η = γ − 𝓟ᵀΩ f(y₀ + h𝓘γ)      the residual of the conditions (1.13) of the notes
//! γ ← γ − Θη
//! ```
//!
//! | Solver | Θ |
//! |---|---|
//! | Fixed point | I |
//! | Simplified Newton, (5.10) | (I − hXₛ⊗J₀)⁻¹. The notes have the matrix C there, which is similar to Xₛ |
//! | Blended, (5.15) and (5.16) | An approximation to that, from the factors of I − hρJ₀ |
//!
//! The caller evaluates f, and decides when to stop.

use super::blended::Blended;
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::linear::{Costs, IterationMatrix, JacobianPoint};
use crate::method::legendre;
use crate::model::{Form, System};
use crate::numeric::DoubleDouble;
use crate::numeric::Input;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd};
use crate::step::tables::Tables;
use crate::{Method, Solver};
use nalgebra::DMatrix;
use std::sync::Arc;

pub(crate) struct GammaIteration {
    /// A row for each variable, and a column for each degree j < s.
    pub(crate) gamma: DMatrix<f64>,
    /// η, in the layout of γ. After [`correct`](Self::correct) it holds the correction Θη.
    pub(crate) residual: DMatrix<f64>,
    /// Xₛ, and the ξⱼ beside its diagonal; ξ₀ is 0.
    x: DMatrix<f64>,
    xi: Vec<DoubleDouble>,
    blended: Blended,
    /// The A of the factored matrix I − A⊗J₀: hρ for the blended iterations, and hXₛ for Newton's.
    blended_shift: DMatrix<f64>,
    newton_shift: DMatrix<f64>,
    factors: Option<IterationMatrix>,
}

impl GammaIteration {
    pub(crate) fn new(method: &Method, dimension: usize) -> Self {
        let s = method.s();
        Self {
            gamma: DMatrix::zeros(dimension, s),
            residual: DMatrix::zeros(dimension, s),
            x: method.x(),
            xi: (0..s).map(|j| if j == 0 { DoubleDouble::ZERO } else { legendre::xi(j) }).collect(),
            blended: Blended::new(method, dimension),
            blended_shift: DMatrix::zeros(1, 1),
            newton_shift: DMatrix::zeros(s, s),
            factors: None,
        }
    }

    /// The instructions that the present matrix took to factor, and those of one solution with it.
    pub(super) fn costs(&self) -> Costs {
        self.factors.as_ref().map_or(Costs::default(), |factors| factors.costs)
    }

    /// Factors the matrix for a step of length `h`, unless its factors are at hand. Returns whether it had to.
    pub(crate) fn factor(
        &mut self,
        system: &System,
        solver: Solver,
        h: f64,
        point: &Arc<JacobianPoint>,
        interrupt: Interrupt,
    ) -> Result<bool, Failure> {
        let shift = if solver == Solver::Newton {
            self.newton_shift.zip_apply(&self.x, |shift, x| *shift = h * x);
            &self.newton_shift
        } else {
            self.blended_shift[0] = self.blended.shift(h);
            &self.blended_shift
        };
        let is_new = !self.factors.as_ref().is_some_and(|factors| factors.is_for(point, shift));
        if is_new {
            self.factors = Some(IterationMatrix::new(system, point, shift, self.factors.take(), interrupt)?);
        }
        Ok(is_new)
    }

    /// Copies the rows of γ from `first` on into `coefficients`: eight degrees to a block, and `rows` rows in each.
    pub(crate) fn copy_to_lanes(&self, first: usize, rows: usize, coefficients: &mut [Lanes]) {
        coefficients.fill(Lanes::ZERO);
        for (j, column) in self.gamma.column_iter().enumerate() {
            let block = coefficients[j / LANES * rows..][..rows].iter_mut();
            block.zip(&column.as_slice()[first..]).for_each(|(lanes, &value)| lanes.0[j % LANES] = value);
        }
    }

    /// Sets η = γ − 𝓟ᵀΩf for the variables that the field drives. `field` has f at the nodes of `tables`, from its row
    /// `first_row` on.
    #[inline(always)]
    pub(crate) fn find_residual_of_field<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        form: Form,
        tables: &Tables,
        field: Input,
        first_row: usize,
    ) {
        let s = self.xi.len();
        for block in 0..s.div_ceil(LANES) {
            for row in 0..form.rows() {
                let projected = tables.projection.unbiased(cpu, block, field, first_row + row).to_lanes();
                for j in block * LANES..s.min((block + 1) * LANES) {
                    let at = (form.driven_by(row), j);
                    self.residual[at] = self.gamma[at] - projected.0[j % LANES];
                }
            }
        }
    }

    /// Sets η for the positions of the second-order form. A velocity is linear in its momentum, so its coefficients are
    /// M(p₀e₀ + hXₛγₚ) exactly, and need no quadrature. `start` gives a variable at the start of the step.
    #[inline(always)]
    pub(crate) fn find_residual_of_velocities(&mut self, form: Form, h: f64, start: impl Fn(usize) -> DoubleDouble) {
        let Self { gamma, residual, xi, .. } = self;
        for (row, inverse_mass) in form.inverse_masses().iter().enumerate() {
            let p = form.driven_by(row);
            for j in 0..xi.len() {
                let (lower, before) = if j == 0 { (0.5.into(), gamma[(p, 0)]) } else { (xi[j], gamma[(p, j - 1)]) };
                let (upper, after) = xi.get(j + 1).map_or((DoubleDouble::ZERO, 0.0), |&xi| (-xi, gamma[(p, j + 1)]));
                let integral =
                    lower.high.mul_add(before, upper.high.mul_add(after, lower.low * before + upper.low * after));
                let (momentum, rest) = match j {
                    0 => (start(p).high + h.mul_add(integral, start(p).low), 0.0),
                    _ => (h * integral, h.mul_add(integral, -(h * integral))),
                };
                residual[(row, j)] = (-inverse_mass).mul_add(momentum, gamma[(row, j)]) - inverse_mass * rest;
            }
        }
    }

    /// γ ← γ − Θη. A solver that uses the Jacobian must have been [factored](Self::factor).
    pub(crate) fn correct(&mut self, form: Form, solver: Solver, h: f64) {
        let residual = &mut self.residual;
        match (solver, &mut self.factors) {
            (Solver::Newton, Some(factors)) => factors.solve(form, residual),
            (Solver::Blended, Some(factors)) => self.blended.correct(factors, form, residual),
            (Solver::BlendedLinear, Some(factors)) => {
                self.blended.correct_linearly(factors, form, h, &self.x, residual)
            }
            _ => {}
        }
        self.gamma -= &self.residual;
    }
}
