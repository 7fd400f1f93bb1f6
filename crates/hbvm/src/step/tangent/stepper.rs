//! Takes tangents over a step of the orbit, one by one.

use super::estimate::{Estimate, analyse, growth};
use super::fixed_point;
use super::implicit::Implicit;
use super::stages::{Problem, Span, Stages};
use crate::error::Failure;
use crate::linear::JacobianPoint;
use crate::model::{Linearisation, ParamChange};
use crate::numeric::simd::{LANES, Lanes, dispatch};
use crate::numeric::{Input, log2};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::step::{Settings, Stepper, Stepping};
use crate::{Error, Nodes, Solver, memory};
use std::sync::Arc;

/// The smallest tolerance of a tangent. Its coefficients decay a little more slowly than the orbit's, so the orbit's own
/// tolerance would split most steps, to gain digits that are lost to round-off anyway.
const LEAST_TOLERANCE: f64 = 5e-14;
/// A tangent's error in one fixed step draws a warning above this.
const COARSE: f64 = 1e-3;

/// The accuracy and the cost of one tangent's step.
#[derive(Clone, Copy)]
pub(crate) struct Quality {
    /// log₂ of the estimate of its error, over the error that is allowed.
    pub(crate) excess: f64,
    pub(crate) iterations: u32,
}

/// The memory of the stiff solvers, and the point of the Jacobian if the orbit's solver has none to share.
#[derive(Default)]
struct Solvers {
    implicit: Option<Box<Implicit>>,
    fresh_point: Option<Arc<JacobianPoint>>,
}

pub(crate) struct TangentStepper {
    stages: Stages,
    solvers: Solvers,
    estimate: Estimate,
    tables: Arc<Tables>,
    /// The last tangent's coefficients, in the form that a path takes.
    polynomial: StepState,
    /// The first block of Γ for each row, where that differs from the first block of `polynomial`.
    heads: Vec<Lanes>,
}

/// The k, s and nodes of a tangent's step. A fixed step is differentiated exactly, so on its own nodes. An adaptive step's
/// tangent need only be accurate: s is rounded up to fill the lanes, and the nodes that only make H exact are left out.
fn method_for(settings: &Settings, step: &StepState) -> (usize, usize, Nodes) {
    if !settings.is_adaptive() {
        return (step.last.k, settings.s, if step.avoids_ends { Nodes::Gauss } else { settings.nodes.clone() });
    }
    let s = settings.s.next_multiple_of(LANES);
    (if settings.is_exact { s } else { step.last.k.next_multiple_of(LANES) }, s, Nodes::Gauss)
}

impl TangentStepper {
    pub(crate) fn new(stepper: &Stepper, linearisation: Linearisation, start: &StepState) -> Result<Self, Error> {
        let form = stepper.system().form;
        let (k, s, nodes) = method_for(stepper.settings(), start);
        let tables = Tables::shared(k, s, &nodes, form.is_second_order())?;
        memory::ensure_memory((8 * tables.blocks * size_of::<Lanes>()) as u64 * form.rows() as u64)?;
        Ok(Self {
            stages: Stages::new(linearisation, stepper.system()),
            solvers: Solvers::default(),
            estimate: Estimate::default(),
            tables,
            polynomial: start.clone(),
            heads: Vec::new(),
        })
    }

    pub(crate) fn linearisation(&mut self) -> &mut Linearisation {
        &mut self.stages.linearisation
    }

    /// The error of a step grows with this power of its length.
    pub(crate) fn error_order(&self) -> f64 {
        (2 * self.tables.method.s() + 1) as f64
    }

    /// Prepares to take tangents over this step of the orbit.
    pub(crate) fn follow(&mut self, stepper: &Stepper, span: Span) -> Result<(), Error> {
        let (k, s, nodes) = method_for(stepper.settings(), span.to);
        if (self.tables.k, self.tables.method.nodes()) != (k, &nodes) {
            self.tables = Tables::shared(k, s, &nodes, stepper.system().form.is_second_order())?;
        }
        self.solvers.fresh_point = None;
        self.polynomial.last = span.to.last;
        self.stages.follow(stepper.system(), span, &self.tables);
        Ok(())
    }

    /// Takes a tangent, which moves these params, from the `start` of the step to its `end`.
    pub(crate) fn advance(
        &mut self,
        stepper: &Stepper,
        span: Span,
        start: &[f64],
        params: &[ParamChange],
        end: &mut [f64],
    ) -> Result<Quality, Failure> {
        let Self { stages, solvers, estimate, tables, polynomial, heads } = self;
        let system = stepper.system();
        let settings = stepper.settings();
        let problem = &Problem { system, interrupt: stepper.interrupt_flag(), span, tables, start, params };
        stages.set_forcing(problem);
        let mut solver = span.to.last.solver;
        let mut solved = solvers.solve(problem, solver, span.jacobian, stages, end);
        // A fixed step cannot be shortened for a mode that only the tangent has.
        for stronger in [Solver::Blended, Solver::Newton] {
            let has_failed = matches!(solved, Err(Failure::NoConvergence | Failure::NotFinite));
            if has_failed && !settings.is_adaptive() && settings.is_worth_trying(stronger) {
                solver = stronger;
                solved = solvers.solve(problem, solver, None, stages, end);
            }
        }
        let iterations = solved?;

        let coefficients = &mut polynomial.field_coefficients;
        dispatch!(cpu => analyse(cpu, problem, stages, coefficients));
        if solver == Solver::FixedPoint {
            if !tables.spectrum_is_projection {
                heads.resize(stages.rows, Lanes::ZERO);
                let forces = Input::new(&stages.arrays.forces, tables.blocks, 2 * stages.rows);
                dispatch!(cpu => for (row, head) in heads.iter_mut().enumerate() {
                    tables.projection.rounded(cpu, 0, forces, stages.rows + row).store(head);
                });
            }
            fixed_point::advance(
                problem,
                stages,
                if tables.spectrum_is_projection { coefficients } else { heads },
                end,
            );
        }
        if !end.iter().fold(true, |all, entry| all & entry.is_finite()) {
            return Err(Failure::NotFinite);
        }
        let allowed = log2(match settings.stepping {
            Stepping::Fixed(_) => COARSE,
            Stepping::Adaptive { tolerance, .. } => tolerance.max(LEAST_TOLERANCE),
        });
        let allowed = allowed - if settings.is_adaptive() { growth(problem, end, stages) } else { 0.0 };
        let mut error = dispatch!(cpu => estimate.error(cpu, problem, stages, coefficients));
        if error > allowed {
            stages.measure_noise(problem);
            error = dispatch!(cpu => estimate.error(cpu, problem, stages, coefficients));
        }
        Ok(Quality { excess: error - allowed, iterations })
    }

    /// The polynomial of the tangent that has just been advanced from `start`.
    pub(crate) fn path(&mut self, start: &[f64]) -> Path<'_> {
        self.polynomial.y.copy_from_slice(start);
        Path::within(&self.polynomial, &self.polynomial, self.polynomial.last.h, self.tables.method.s())
    }
}

impl Solvers {
    /// Only the solvers that use the Jacobian write the `end`.
    fn solve(
        &mut self,
        problem: &Problem,
        solver: Solver,
        orbit_point: Option<&Arc<JacobianPoint>>,
        stages: &mut Stages,
        end: &mut [f64],
    ) -> Result<u32, Failure> {
        if solver == Solver::FixedPoint {
            return fixed_point::solve(problem, stages);
        }
        let from = problem.span.from;
        let fresh = || Arc::new(JacobianPoint { t: from.time.high, y: from.y.clone(), h: problem.span.h() });
        let point = orbit_point.unwrap_or_else(|| self.fresh_point.get_or_insert_with(fresh));
        let new = || Box::new(Implicit::new(&problem.tables.method, end.len(), stages.rows));
        self.implicit.get_or_insert_with(new).solve(problem, solver, point, stages, end)
    }
}
