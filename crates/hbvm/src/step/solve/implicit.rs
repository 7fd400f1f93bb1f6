//! The iteration of the solvers that use the Jacobian, and of filtered steps: the residual, the test of convergence and the update.
//!
//! Their unknowns are the s coefficients γ of the whole state, whatever k is, and the new state comes
//! from the iterate: on a stiff problem, evaluating f once more would amplify its round-off.

use super::analysis::{analyse, widen_envelope};
use super::attempt::{Attempt, Probe};
use super::convergence::{ACCEPTABLE, Convergence, MOST_ITERATIONS, Plateau, ROUNDING, Verdict};
use super::corrector::{Corrector, across_lanes};
use super::filter::Filter;
use super::magnification::{MAGNIFICATION, Magnifier, largest_magnified};
use super::workspace::Workspace;
use crate::Solver;
use crate::error::Failure;
use crate::linear::{Costs, JacobianPoint};
use crate::method::legendre;
use crate::model::{Form, System};
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, larger, smaller};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::tables::Tables;
use nalgebra::DMatrix;
use std::sync::Arc;

/// The iteration in which the noise is measured. Unless the last correction was below `ROUGHLY_RIGHT`, the stages may
/// lie where the force has any roughness, and so it is measured again once one is.
const PROBED_ITERATION: u32 = 3;
const ROUGHLY_RIGHT: f64 = 0.01;
/// Corrections that stall above this size, even with all the noise allowed for, are no matter of round-off.
const HOPELESS: f64 = 1e-6;

/// The factors and the memory of these solvers. A matrix has a column for each coefficient.
pub(super) struct Implicit {
    xi: Vec<DoubleDouble>,
    corrector: Corrector,
    gamma: DMatrix<f64>,
    /// The residual η = γ − 𝓟ᵀΩf, which `correct` turns into the correction.
    residual: DMatrix<f64>,
    magnifier: Magnifier,
    /// For each variable, the sum of the sizes of its coefficients.
    extents: Vec<f64>,
    filter: Option<Filter>,
}

impl Implicit {
    pub(super) fn new(attempt: &Attempt, system: &System) -> Result<Self, Failure> {
        let method = &attempt.tables.method;
        let dimension = system.form.dimension();
        let s = method.s();
        Ok(Self {
            filter: attempt.is_filtered.then(|| Filter::new(system, s)).transpose()?,
            xi: (0..s).map(|j| if j == 0 { DoubleDouble::ZERO } else { legendre::xi(j) }).collect(),
            corrector: Corrector::new(method, dimension),
            gamma: DMatrix::zeros(dimension, s),
            residual: DMatrix::zeros(dimension, s),
            magnifier: Magnifier::new(dimension, s),
            extents: vec![0.0; dimension],
        })
    }

    /// Takes the step with the Jacobian at `point`, or with none, and returns the number of iterations.
    pub(super) fn solve(
        &mut self,
        attempt: &Attempt,
        point: Option<&Arc<JacobianPoint>>,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        if let Some(point) = point {
            let is_new = self.corrector.factor(&space.system, attempt.solver, attempt.h, point, space.interrupt)?;
            space.work.factorizations += u64::from(is_new);
        }
        self.begin(attempt, space, to)?;
        let iterations = self.converge(attempt, space, to)?;
        for i in 0..to.y.len() {
            to.set_exact(i, attempt.from.exact(i).plus_product(attempt.h, self.magnifier.mean(&self.gamma, i)));
        }
        self.magnifier.end(&mut self.gamma, space);
        if self.filter.is_some() {
            // The estimates of errors are those of the plain field on the k nodes.
            space.evaluate(attempt.tables);
        }
        if !dispatch!(cpu => analyse::<_, 0>(cpu, attempt, space, to)) {
            return Err(Failure::NotFinite);
        }
        if let Some(filter) = self.filter.as_mut().filter(|_| space.system.is_poisson()) {
            filter.freeze_structure(attempt, space);
            dispatch!(cpu => widen_envelope(cpu, attempt, space, to));
        }
        let form = space.system.form;
        across_lanes(&self.gamma, form.first_driven(), form.rows(), &mut to.field_coefficients);
        Ok(iterations)
    }

    pub(super) fn is_filtered(&self) -> bool {
        self.filter.is_some()
    }

    /// The instructions that the last matrix has taken to factor, and those of a solution with it.
    pub(super) fn costs(&self) -> Costs {
        self.corrector.costs()
    }

    /// Sets the first γ. On a stiff problem a guess is worse than none.
    fn begin(&mut self, attempt: &Attempt, space: &mut Workspace, to: &mut StepState) -> Result<(), Failure> {
        self.gamma.fill(0.0);
        let Some(filter) = &mut self.filter else { return Ok(()) };
        filter.begin(attempt, &mut space.system)?;
        let s = self.xi.len();
        let rejected = attempt.rejected.map(|length| Path::within_rejected(attempt.from, to, length, attempt.h, s));
        if let Some(path) = rejected.or(attempt.guess).filter(|_| attempt.solver == Solver::FixedPoint) {
            filter.guess(&path, &mut space.system);
            let field = Input::new(&filter.field, filter.gauss.blocks, space.system.form.rows());
            dispatch!(cpu => subtract_projection(cpu, &filter.gauss, field, space.system.form, &self.gamma, &mut self.residual));
            self.gamma -= &self.residual;
        }
        Ok(())
    }

    /// The noise of a stiff force is mostly damped. So the iteration goes on for as long as the correction
    /// falls, measured without that noise or with it, and the noise only decides whether the end is good enough.
    fn converge(&mut self, attempt: &Attempt, space: &mut Workspace, to: &mut StepState) -> Result<u32, Failure> {
        let s = self.xi.len();
        let mut strict_test = Convergence::new(s, 1.0);
        let mut lenient_test = Plateau::NEW;
        let mut has_stalled = false;
        let mut is_roughly_right = false;
        let mut is_noise_doubtful = false;
        self.magnifier.reset();
        for iteration in 1..=MOST_ITERATIONS {
            space.interrupt.check()?;
            dispatch!(cpu => self.find_residual(cpu, attempt, space, &mut to.field_coefficients));
            if attempt.probe != Probe::None && iteration == PROBED_ITERATION || is_noise_doubtful && is_roughly_right {
                space.probe_noise(attempt, true, &mut to.scales);
                is_noise_doubtful = !is_roughly_right;
                continue;
            }
            dispatch!(_cpu => self.magnifier.shift(&self.gamma, &mut self.residual));
            if attempt.solver != Solver::FixedPoint {
                self.corrector.correct(&space.system, attempt.solver, attempt.h, &mut self.residual);
            }
            self.gamma -= &self.residual;
            let corrections =
                dispatch!(_cpu => self.measure_correction(attempt, space.system.form, to)).ok_or(Failure::NotFinite)?;
            let [strict, lenient] = corrections.map(|correction| correction / self.magnifier.factor());
            is_roughly_right = strict < ROUGHLY_RIGHT;
            lenient_test.observe(lenient);
            match strict_test.observe(strict, lenient_test.highest <= ACCEPTABLE) {
                Verdict::Going => {}
                Verdict::Fixed | Verdict::Converged => return Ok(iteration),
                Verdict::Stalled if lenient_test.length < 2 => {}
                Verdict::Stalled if lenient_test.highest <= ACCEPTABLE => return Ok(iteration),
                Verdict::Stalled if has_stalled || strict > HOPELESS.sqrt() && lenient > HOPELESS => break,
                Verdict::Stalled => {
                    self.magnifier.end(&mut self.gamma, space);
                    space.probe_noise(attempt, true, &mut to.scales);
                    strict_test = Convergence::new(s, 1.0);
                    lenient_test = Plateau::NEW;
                    has_stalled = true;
                    is_noise_doubtful = !is_roughly_right;
                }
            }
            let knows_the_noise = (attempt.probe == Probe::None || iteration > PROBED_ITERATION) && !is_noise_doubtful;
            let may_magnify = knows_the_noise && !has_stalled && !self.magnifier.is_on();
            if may_magnify && strict <= largest_magnified(&space.system, &to.scales, attempt.h) {
                self.magnifier.begin(&mut self.gamma, &self.residual, space);
                strict_test.resolution = ROUNDING / MAGNIFICATION;
            }
        }
        Err(Failure::NoConvergence)
    }

    /// η = γ − 𝓟ᵀΩ f(y₀ + h𝓘γ): the conditions (1.13) of the notes, by quadrature. It overwrites `coefficients`.
    #[inline(always)]
    fn find_residual<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        attempt: &Attempt,
        space: &mut Workspace,
        coefficients: &mut [Lanes],
    ) {
        let tables = attempt.tables;
        let form = space.system.form;
        let rows = form.rows();
        let s = tables.method.s();
        space.set_times(cpu, attempt);
        across_lanes(&self.gamma, 0, rows, coefficients);
        let gamma = Input::new(coefficients, s.div_ceil(LANES), rows);
        for (block, stages) in space.arrays.stages.chunks_exact_mut(rows).take(tables.blocks).enumerate() {
            attempt.place_stages(cpu, tables, block, gamma, stages);
        }
        let (tables, values) = match &mut self.filter {
            Some(filter) => {
                filter.evaluate(cpu, attempt, gamma, space);
                (&*filter.gauss, Input::new(&filter.field, filter.gauss.blocks, rows))
            }
            None => {
                space.evaluate(attempt.tables);
                (tables, Input::new(&space.arrays.forces, tables.blocks, rows))
            }
        };
        subtract_projection(cpu, tables, values, form, &self.gamma, &mut self.residual);
        self.find_residual_of_velocities(attempt, form);
    }

    /// A velocity is linear in its momentum, so its coefficients are M(p₀e₀ + hXₛγₚ) exactly.
    #[inline(always)]
    fn find_residual_of_velocities(&mut self, attempt: &Attempt, form: Form) {
        let Attempt { from, h, .. } = *attempt;
        let Self { gamma, residual, xi, .. } = self;
        for (row, inverse_mass) in form.inverse_masses().iter().enumerate() {
            let p = form.first_driven() + row;
            for j in 0..xi.len() {
                let (lower, before) = if j == 0 { (0.5.into(), gamma[(p, 0)]) } else { (xi[j], gamma[(p, j - 1)]) };
                let (upper, after) = xi.get(j + 1).map_or((DoubleDouble::ZERO, 0.0), |&xi| (-xi, gamma[(p, j + 1)]));
                let integral =
                    lower.high.mul_add(before, upper.high.mul_add(after, lower.low * before + upper.low * after));
                let (momentum, rest) = match j {
                    0 => (from.y[p] + h.mul_add(integral, from.compensation[p]), 0.0),
                    _ => (h * integral, h.mul_add(integral, -(h * integral))),
                };
                residual[(row, j)] = (-inverse_mass).mul_add(momentum, gamma[(row, j)]) - inverse_mass * rest;
            }
        }
    }

    /// The largest relative correction: with noise counting at most as the largest of a variable's
    /// peers, and with all of it. `None` if the correction is not finite.
    #[inline(always)]
    fn measure_correction(&mut self, attempt: &Attempt, form: Form, to: &mut StepState) -> Option<[f64; 2]> {
        let h = attempt.h.abs();
        let from = attempt.from;
        let scales = &mut to.scales;
        let extents = row_extents(&self.gamma, &mut self.extents);
        scales.resize(|i, _| larger(from.scales.magnitude(i), from.y[i].abs() + 0.5 * (h * extents[i])));
        let share = scales.noise_share(h);
        let mut largest = [0.0; 2];
        for (i, extent) in row_extents(&self.residual, &mut self.extents).iter().enumerate() {
            let noise = share
                * match i.checked_sub(form.first_driven()) {
                    Some(row) => scales.noise()[row],
                    None => form.lever(i, h).abs() * scales.noise()[i],
                };
            let correction = Some(h * extent).filter(|correction| correction.is_finite())?;
            let sizes = [scales.size(i) + smaller(noise, scales.peers(i)), scales.size_with_noise(i, noise)];
            for (largest, size) in largest.iter_mut().zip(sizes) {
                // The test spares most of the divisions.
                if correction > *largest * size {
                    *largest = larger(*largest, correction / size);
                }
            }
        }
        Some(largest)
    }
}

/// Writes γ − 𝓟ᵀΩf for the rows of the field, from its values on the nodes of `tables`.
#[inline(always)]
fn subtract_projection<S: Simd>(
    cpu: Cpu<S>,
    tables: &Tables,
    field: Input,
    form: Form,
    gamma: &DMatrix<f64>,
    residual: &mut DMatrix<f64>,
) {
    let s = tables.method.s();
    let mut projected = Lanes::ZERO;
    for block in 0..s.div_ceil(LANES) {
        for row in 0..form.rows() {
            tables.projection.unbiased(cpu, block, field, row).store(&mut projected);
            for j in block * LANES..s.min((block + 1) * LANES) {
                let at = (form.first_driven() + row, j);
                residual[at] = gamma[at] - projected.0[j % LANES];
            }
        }
    }
}

/// The sum of the sizes of the entries in each row.
#[inline(always)]
fn row_extents<'a>(matrix: &DMatrix<f64>, extents: &'a mut [f64]) -> &'a [f64] {
    extents.fill(0.0);
    for column in matrix.as_slice().chunks_exact(extents.len()) {
        extents.iter_mut().zip(column).for_each(|(extent, entry)| *extent += entry.abs());
    }
    extents
}
