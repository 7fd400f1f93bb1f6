//! A step of the orbit by the [iteration on γ](super::gamma), for the solvers that use the Jacobian and for filtered steps:
//! the first guess, the test of convergence, and the new state.
//!
//! The new state is y₀ + hγ₀ from the last iterate. On a stiff problem, evaluating f once more would amplify its round-off.

use super::analysis::{analyse, widen_envelope};
use super::attempt::{Attempt, Probe};
use super::convergence::{ACCEPTABLE, Convergence, MOST_ITERATIONS, Plateau, ROUNDING, Verdict};
use super::filter::Filter;
use super::gamma::GammaIteration;
use super::magnification::{MAGNIFICATION, Magnifier, largest_magnified};
use super::workspace::Workspace;
use crate::Solver;
use crate::error::Failure;
use crate::linear::{Costs, JacobianPoint};
use crate::model::{Form, System};
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::numeric::{Input, TINY, larger, smaller};
use crate::step::path::Path;
use crate::step::state::StepState;
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// The iteration in which the noise is measured. If the last relative correction was above `ROUGHLY_RIGHT`, the stages
/// may still be far from the orbit, where the force has another noise. It is then measured again once they are near.
const PROBED_ITERATION: u32 = 3;
const ROUGHLY_RIGHT: f64 = 0.01;
/// Relative corrections that stall above this size, with all the noise allowed for, show divergence and not round-off.
const HOPELESS: f64 = 1e-6;

/// For Newton's method by differences: the most unknowns, the most steps, and the relative stride of a difference.
const MOST_DIFFERENCED: usize = 1024;
const MOST_NEWTON_STEPS: u32 = 12;
const STRIDE: f64 = 1e-8;

pub(super) struct Implicit {
    unknowns: GammaIteration,
    magnifier: Magnifier,
    /// Scratch: Σⱼ|γⱼ| or Σⱼ|ηⱼ| for each variable.
    extents: Vec<f64>,
    filter: Option<Filter>,
}

impl Implicit {
    pub(super) fn new(attempt: &Attempt, system: &System) -> Result<Self, Failure> {
        let method = &attempt.tables.method;
        let dimension = system.form.dimension();
        Ok(Self {
            filter: attempt.is_filtered.then(|| Filter::new(system, method.s())).transpose()?,
            unknowns: GammaIteration::new(method, dimension),
            magnifier: Magnifier::new(dimension, method.s()),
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
            let is_new = self.unknowns.factor(&space.system, attempt.solver, attempt.h, point, space.interrupt)?;
            space.work.factorizations += u64::from(is_new);
        }
        self.begin(attempt, space, to)?;
        let iterations = match attempt.is_crossing {
            true => self.converge_by_differences(attempt, space, to)?,
            false => self.converge(attempt, space, to)?,
        };
        for i in 0..to.y.len() {
            let mean = self.magnifier.mean(&self.unknowns.gamma, i);
            to.set_exact(i, attempt.from.exact(i).plus_product(attempt.h, mean));
        }
        self.magnifier.end(&mut self.unknowns.gamma, space);
        if self.filter.is_some() {
            // The estimates of errors are those of the plain field on the k nodes.
            space.evaluate(attempt);
        }
        if !dispatch!(cpu => analyse::<_, 0>(cpu, attempt, space, to)) {
            return Err(Failure::NotFinite);
        }
        if let Some(filter) = self.filter.as_mut().filter(|_| space.system.traits.is_poisson) {
            filter.freeze_structure(attempt, space);
            dispatch!(cpu => widen_envelope(cpu, attempt, space, to));
        }
        let form = space.system.form;
        self.unknowns.copy_to_lanes(form.driven_by(0), form.rows(), &mut to.field_coefficients);
        Ok(iterations)
    }

    pub(super) fn is_filtered(&self) -> bool {
        self.filter.is_some()
    }

    pub(super) fn costs(&self) -> Costs {
        self.unknowns.costs()
    }

    /// Sets the first γ. It is 0 for the solvers of stiff steps, since an extrapolated fast mode is a worse guess than none.
    fn begin(&mut self, attempt: &Attempt, space: &mut Workspace, to: &mut StepState) -> Result<(), Failure> {
        self.unknowns.gamma.fill(0.0);
        let Some(filter) = &mut self.filter else { return Ok(()) };
        filter.begin(attempt, &mut space.system)?;
        let s = attempt.tables.method.s();
        let rejected = attempt.rejected.map(|length| Path::within_rejected(attempt.from, to, length, attempt.h, s));
        if let Some(path) =
            rejected.or(attempt.guess).filter(|_| attempt.solver == Solver::FixedPoint || attempt.is_crossing)
        {
            filter.guess(&path, &mut space.system, *attempt.amendments);
            let field = Input::new(&filter.field, filter.gauss.blocks, space.system.form.rows());
            let form = space.system.form;
            dispatch!(cpu => self.unknowns.find_residual_of_field(cpu, form, &filter.gauss, field, 0));
            self.unknowns.correct(form, Solver::FixedPoint, attempt.h);
        }
        Ok(())
    }

    /// Iterates to round-off, and returns the number of iterations.
    ///
    /// The solver damps most of the noise of a stiff force, so a correction below that noise may still be progress. Hence
    /// two measures: the *strict* one ignores most of the noise, and the *lenient* one allows for all of it. The iteration
    /// goes on while either falls. Once both have stalled, the lenient one decides whether it has converged.
    fn converge(&mut self, attempt: &Attempt, space: &mut Workspace, to: &mut StepState) -> Result<u32, Failure> {
        let s = attempt.tables.method.s();
        // γ is the derivative of the path, so an ulp at the nodes shows in its 1-norm as some s² of them.
        let acceptable = ACCEPTABLE * larger((s * s) as f64 / 64.0, 1.0);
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
            dispatch!(_cpu => self.magnifier.shift(&mut self.unknowns));
            self.unknowns.correct(space.system.form, attempt.solver, attempt.h);
            let corrections =
                dispatch!(_cpu => self.measure_correction(attempt, space.system.form, to)).ok_or(Failure::NotFinite)?;
            let [strict, lenient] = corrections.map(|correction| correction / self.magnifier.factor());
            is_roughly_right = strict < ROUGHLY_RIGHT;
            lenient_test.observe(lenient);
            match strict_test.observe(strict, lenient_test.highest <= acceptable) {
                Verdict::Going => {}
                Verdict::Fixed | Verdict::Converged => return Ok(iteration),
                Verdict::Stalled if lenient_test.length < 2 => {}
                Verdict::Stalled if lenient_test.highest <= acceptable => return Ok(iteration),
                Verdict::Stalled if has_stalled || strict > HOPELESS.sqrt() && lenient > HOPELESS => break,
                Verdict::Stalled => {
                    self.magnifier.end(&mut self.unknowns.gamma, space);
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
                self.magnifier.begin(&mut self.unknowns, space);
                strict_test.resolution = ROUNDING / MAGNIFICATION;
            }
        }
        Err(Failure::NoConvergence)
    }

    /// Newton's method with the derivative of the whole residual by γ, from differences. Its cost is of the order of the
    /// cube of the number of unknowns. It ends when the corrections no longer fall.
    #[cold]
    fn converge_by_differences(
        &mut self,
        attempt: &Attempt,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        let dimension = to.y.len();
        let unknowns = self.unknowns.gamma.len();
        if unknowns > MOST_DIFFERENCED {
            return self.converge(attempt, space, to);
        }
        self.magnifier.reset();
        let sizes = attempt.from.sizes_for_crossing(&mut space.system);
        let unit = |at: usize| larger(sizes[at % dimension], TINY) / attempt.h.abs();
        let mut residual = |this: &mut Self| {
            space.interrupt.check()?;
            dispatch!(cpu => this.find_residual(cpu, attempt, space, &mut to.field_coefficients));
            Ok::<_, Failure>(DVector::from_fn(unknowns, |at, _| this.unknowns.residual[at] / unit(at)))
        };
        let mut last = f64::INFINITY;
        for iteration in 1..=MOST_NEWTON_STEPS {
            let own = residual(self)?;
            let mut matrix = DMatrix::zeros(unknowns, unknowns);
            for at in 0..unknowns {
                let gamma = self.unknowns.gamma[at];
                self.unknowns.gamma[at] += STRIDE * unit(at);
                matrix.set_column(at, &((residual(self)? - &own) / STRIDE));
                self.unknowns.gamma[at] = gamma;
            }
            let correction = matrix.lu().solve(&own).ok_or(Failure::NoConvergence)?;
            (0..unknowns).for_each(|at| self.unknowns.gamma[at] -= correction[at] * unit(at));
            let size = correction.amax();
            if size <= STRIDE * STRIDE || size < STRIDE && size > 0.1 * last {
                return residual(self).map(|_| iteration);
            }
            last = size;
        }
        Err(Failure::NoConvergence)
    }

    /// Evaluates the field at the stages y₀ + h𝓘γ, and finds the residual. `coefficients` is scratch.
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
        self.unknowns.copy_to_lanes(0, rows, coefficients);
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
                space.evaluate(attempt);
                (tables, Input::new(&space.arrays.forces, tables.blocks, rows))
            }
        };
        self.unknowns.find_residual_of_field(cpu, form, tables, values, 0);
        self.unknowns.find_residual_of_velocities(form, attempt.h, |variable| attempt.from.exact(variable));
    }

    /// The largest relative correction, by the strict measure and by the lenient one. The strict one raises a variable's
    /// size by its noise only up to the largest variable of the same unit. `None` if the correction is not finite.
    #[inline(always)]
    fn measure_correction(&mut self, attempt: &Attempt, form: Form, to: &mut StepState) -> Option<[f64; 2]> {
        let h = attempt.h.abs();
        let from = attempt.from;
        let scales = &mut to.scales;
        let extents = row_extents(&self.unknowns.gamma, &mut self.extents);
        scales.resize(|i, _| larger(from.scales.magnitude(i), from.y[i].abs() + 0.5 * (h * extents[i])));
        let share = scales.noise_share(h);
        let mut largest = [0.0; 2];
        for (i, extent) in row_extents(&self.unknowns.residual, &mut self.extents).iter().enumerate() {
            let noise = share
                * match form.row_that_drives(i) {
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

/// The 1-norm of each row.
#[inline(always)]
fn row_extents<'a>(matrix: &DMatrix<f64>, extents: &'a mut [f64]) -> &'a [f64] {
    extents.fill(0.0);
    for column in matrix.as_slice().chunks_exact(extents.len()) {
        extents.iter_mut().zip(column).for_each(|(extent, entry)| *extent += entry.abs());
    }
    extents
}
