//! Hands an attempt to its solver, and holds what the solvers carry from step to step.

use super::attempt::Attempt;
use super::contraction::Forecast;
use super::fixed_point::FixedPoint;
use super::implicit::Implicit;
use super::workspace::Workspace;
use crate::Solver;
use crate::error::Failure;
use crate::linear::{Costs, JacobianPoint};
use crate::model::System;
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::step::tape::Tape;
use std::sync::Arc;

/// Steps for which one dither of the tables serves.
const DITHER_STEPS: u64 = 4;
/// The share of a step after which the state is surely on the new side of a switch.
const PAST_A_SWITCH: f64 = 1e-3;

/// A Jacobian is reused for as long as its factors fit the step, and the iteration stays fast.
#[derive(Clone, Debug)]
struct CachedJacobian {
    point: Arc<JacobianPoint>,
    /// The solver for which it was factored.
    solver: Solver,
    /// The iterations that a step took when it was new.
    fresh_iterations: u32,
}

/// All that the solvers carry from one step to the next and that affects its bits.
#[derive(Clone, Debug)]
pub(crate) struct SolverMemory {
    /// Picks the dither of the tables.
    seed: u64,
    forecast: Forecast,
    jacobian: Option<CachedJacobian>,
}

impl SolverMemory {
    pub(crate) const NEW: Self = Self { seed: 0, forecast: Forecast::NONE, jacobian: None };

    /// The memory for a side step inside the step that has left this one. Its errors do not accumulate, so one dither will do.
    pub(crate) fn for_side_step(&self) -> Self {
        Self { jacobian: self.jacobian.clone(), ..Self::NEW }
    }

    /// Like `clone_from`, but quick where neither has a Jacobian.
    #[inline(always)]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.seed = other.seed;
        self.forecast = other.forecast;
        if self.jacobian.is_some() || other.jacobian.is_some() {
            self.jacobian.clone_from(&other.jacobian);
        }
    }

    pub(crate) fn jacobian(&self) -> Option<&Arc<JacobianPoint>> {
        self.jacobian.as_ref().map(|cached| &cached.point)
    }

    /// For a step that starts on a switch, beyond which the force has another formula.
    pub(crate) fn drop_jacobian(&mut self) {
        self.jacobian = None;
    }

    /// Whether an attempt of this length and with this solver can do with the factors of the last.
    pub(crate) fn has_factors_for(&self, h: f64, solver: Solver) -> bool {
        self.jacobian.as_ref().is_some_and(|cached| (cached.point.h, cached.solver) == (h, solver))
    }

    /// Draws a new dither after every `DITHER_STEPS`th step.
    #[inline(always)]
    pub(crate) fn renew_seed(&mut self, state: &StepState) {
        if state.steps.is_multiple_of(DITHER_STEPS) {
            // From the state too, so that runs from nearby starts round independently.
            self.seed =
                state.steps ^ state.y[0].to_bits() ^ state.y[state.y.len() - 1].to_bits().rotate_left(u32::BITS);
        }
    }

    /// Drops the Jacobian if it is from an earlier step than that `from` here, and tells whether it was.
    pub(crate) fn drop_stale_jacobian(&mut self, from: &StepState) -> bool {
        // The first step after a switch always takes its own.
        self.jacobian.take_if(|cached| cached.point.y != from.y && !from.ends_on_switch).is_some()
    }

    pub(crate) fn serialise(&mut self, dimension: usize, tape: &mut Tape) {
        tape.count(&mut self.seed, u64::MAX);
        self.forecast.serialise(tape);
        if tape.flag(self.jacobian.is_some()) {
            let cached = self.jacobian.get_or_insert_with(|| CachedJacobian {
                point: Arc::new(JacobianPoint { t: 0.0, y: vec![0.0; dimension], h: 0.0 }),
                solver: Solver::Newton,
                fresh_iterations: 0,
            });
            let point = Arc::make_mut(&mut cached.point);
            tape.number(&mut point.t);
            tape.numbers(&mut point.y);
            tape.number(&mut point.h);
            tape.solver(&mut cached.solver);
            tape.count(&mut cached.fresh_iterations, u32::from(u16::MAX));
        }
    }
}

#[derive(Default)]
pub(crate) struct Solvers {
    /// For side steps and for full ones, so that a side step does not evict the tables or the factors of the run.
    fixed_point: [Option<Box<FixedPoint>>; 2],
    implicit: [Option<Box<Implicit>>; 2],
}

impl Solvers {
    /// Writes the new state and the field's coefficients to `to`, and returns the number of iterations.
    #[inline(always)]
    pub(crate) fn solve(
        &mut self,
        attempt: &Attempt,
        memory: &mut SolverMemory,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        if attempt.solver != Solver::FixedPoint {
            return self.solve_with_jacobian(attempt, &mut memory.jacobian, space, to);
        }
        if attempt.is_filtered {
            return self.implicit(attempt, space)?.solve(attempt, None, space, to);
        }
        self.by_fixed_point(attempt, memory, space, to)
    }

    /// [`solve`](Self::solve), for an attempt that is known to be a plain fixed-point iteration.
    #[inline(always)]
    pub(crate) fn by_fixed_point(
        &mut self,
        attempt: &Attempt,
        memory: &mut SolverMemory,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        let fixed_point = match &mut self.fixed_point[usize::from(attempt.is_full)] {
            Some(fixed_point) => fixed_point,
            none => none.insert(Box::new(FixedPoint::new(&mut space.system, attempt.tables)?)),
        };
        fixed_point.solve(attempt, memory.seed, &mut memory.forecast, space, to)
    }

    /// The work of the last full attempt, which has taken these `iterations`, in iterations of the fixed point. It is
    /// counted from the sizes of the arrays, so it is the same on every machine.
    pub(crate) fn effort(
        &self,
        system: &System,
        tables: &Tables,
        solver: Solver,
        iterations: u64,
        has_factored: bool,
    ) -> f64 {
        let Some(implicit) = self.implicit[1].as_ref().filter(|_| solver != Solver::FixedPoint) else {
            return iterations as f64;
        };
        let [rows, dimension, blocks, s] =
            [system.form.rows(), system.form.dimension(), tables.blocks, tables.method.s()].map(|count| count as f64);
        // In instructions: the model and the products with the tables; the work on γ itself; and the solutions.
        let on_nodes = 150.0 + rows * blocks * (50.0 + 40.0 * blocks.min(3.0));
        let on_gamma = 1000.0 + dimension * s * (60.0 + 3.0 * s);
        let is_filtered = implicit.is_filtered();
        let fixed_point = if is_filtered { 3.0 * on_nodes + on_gamma } else { on_nodes };
        let Costs { factoring, solving } = implicit.costs();
        let solutions = if solver == Solver::Newton { solving } else { 2.0 * s * solving };
        let iteration = if is_filtered { fixed_point } else { 2.0 * on_nodes + on_gamma } + solutions;
        (iterations as f64 * iteration + if has_factored { factoring } else { 0.0 }) / fixed_point
    }

    fn implicit(&mut self, attempt: &Attempt, space: &Workspace) -> Result<&mut Implicit, Failure> {
        Ok(match &mut self.implicit[usize::from(attempt.is_full)] {
            Some(implicit) => implicit,
            none => none.insert(Box::new(Implicit::new(attempt, &space.system)?)),
        })
    }

    fn solve_with_jacobian(
        &mut self,
        attempt: &Attempt,
        jacobian: &mut Option<CachedJacobian>,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        let Attempt { from, h, solver, is_full, .. } = *attempt;
        jacobian.take_if(|cached| is_full && (cached.point.h, cached.solver) != (h, solver));
        let is_fresh = jacobian.is_none();
        let cached = jacobian.get_or_insert_with(|| CachedJacobian {
            point: Arc::new(point_for(&mut space.system, from, h)),
            solver,
            fresh_iterations: 0,
        });
        let iterations = self.implicit(attempt, space)?.solve(attempt, Some(&cached.point), space, to)?;
        if is_fresh {
            cached.fresh_iterations = iterations;
        } else if iterations > cached.fresh_iterations + cached.fresh_iterations / 2 + 2 {
            *jacobian = None;
        }
        Ok(iterations)
    }
}

/// Where a step of length `h` takes its Jacobian: at its start, or a little way into it if that is on a switch.
fn point_for(system: &mut System, from: &StepState, h: f64) -> JacobianPoint {
    let mut point = JacobianPoint { t: from.time.high, y: from.y.clone(), h };
    if from.ends_on_switch {
        let moment = PAST_A_SWITCH * h;
        let velocity = system.velocity(point.t, &point.y);
        point.t += moment;
        point.y.iter_mut().zip(velocity).for_each(|(entry, rate)| *entry += moment * rate);
    }
    point
}
