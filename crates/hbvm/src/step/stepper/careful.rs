//! The careful path. A step is: solve, judge, guard, commit; and after a rejection, revise and solve again.

use super::Stepper;
use crate::error::Failure;
use crate::model::{Amendments, Subject};
use crate::numeric::larger;
use crate::step::guards::{Finding, Pace, Progress, Rest, jump_at_start};
use crate::step::path::Path;
use crate::step::plan::Position;
use crate::step::rejection::{Rejection, Traced};
use crate::step::solve::{Attempt, Envelope, Probe};
use crate::step::state::{Choice, StepState};
use crate::step::trial::Trial;
use crate::{Error, Nodes, Solver};

pub(super) const MOST_ATTEMPTS: u32 = 1000;
/// How often the predicted path of a model with tables is surveyed and cut, before it is solved.
const LOOKS_AMONG_KNOTS: u32 = 3;

impl Stepper<'_> {
    /// Makes attempts until one is good. `attempted` is the outcome of the first, if that has been made.
    #[inline(never)]
    pub(super) fn advance_carefully(
        &mut self,
        from: &Position,
        to: &mut Position,
        goal: Option<f64>,
        mut attempted: Option<Result<u32, Failure>>,
    ) -> Result<(), Error> {
        let start = &from.state;
        let reach = start.end_of_step.map_or(f64::INFINITY, |end| (end - start.time).high.abs());
        let mut trial = Trial::new(start, from.plan.clone(), reach);
        if start.ends_on_switch {
            trial.plan.memory.drop_jacobian();
        }
        match attempted {
            Some(_) => trial.plan.memory = to.plan.memory.clone(),
            None => self.look_ahead(&mut trial)?,
        }
        if self.flat_watch.is_some()
            && let Some(finding) = self.cross_flat_position(&mut trial, &mut to.state)?
        {
            let was_cut = trial.is_cut();
            return self.commit(trial, to, &finding, was_cut, goal);
        }
        loop {
            let choice = trial.choice();
            if trial.rejections == MOST_ATTEMPTS || Progress::is_lost(choice.h, start.time.high - self.origin) {
                return Err(self.with_likely_cause(self.progress.give_up(start.time.high)));
            }
            let iterations_before = self.space.work.iterations;
            let was_cut = trial.is_cut();
            let has_factors = trial.plan.memory.has_factors_for(choice.h, choice.solver);
            let solved = attempted.take().map_or_else(|| self.solve(&mut trial, &mut to.state), Ok)?;
            if trial.plan.control.counts_work() && self.settings.solver == Solver::Auto {
                let iterations = self.space.work.iterations - iterations_before;
                let effort =
                    self.solvers.effort(self.system(), &self.tables[0], choice.solver, iterations, !has_factors);
                trial.plan.control.spend(effort);
            }
            let verdict = match solved {
                Ok(iterations) => self.review(&mut trial, &mut to.state, iterations),
                Err(failure) => Err(Rejection::Unsolved(failure)),
            };
            if let Some(trace) = &mut self.trace {
                let Choice { h, k, solver } = choice;
                let iterations = self.space.work.iterations - iterations_before;
                trace.push(Traced {
                    t: start.time.high,
                    h,
                    k,
                    solver,
                    iterations,
                    rejection: verdict.as_ref().err().map(Rejection::name),
                });
            }
            match verdict {
                Ok(finding) => return self.commit(trial, to, &finding, was_cut, goal),
                Err(rejection) => self.revise(&mut trial, &from.plan, &mut to.state, &rejection)?,
            }
        }
    }

    /// Lets go of the kinks that no longer hold the state at the start of the step.
    pub(super) fn release_kinks(&mut self, trial: &mut Trial) -> Result<(), Error> {
        if let Some((survey, rest)) = self.survey.as_mut().zip(trial.plan.rest.take()) {
            rest.check(&mut self.space.system, survey, trial.from)?;
            trial.plan.rest = rest.after_release(&mut self.space.system, trial.from);
        }
        Ok(())
    }

    /// Before the first attempt, cuts the step where the predictor shows that a guard would. An attempt across a kink might
    /// not even converge.
    fn look_ahead(&mut self, trial: &mut Trial) -> Result<(), Error> {
        self.release_kinks(trial)?;
        let Some(survey) = &mut self.survey else { return Ok(()) };
        let system = &mut self.space.system;
        let is_worth_it =
            (system.traits.has_kinks || trial.plan.limit.is_finite()) && trial.from.last.solver == Solver::FixedPoint;
        // A path over several knots of a table shows the first only once it has been shortened.
        let looks = if system.traits.has_tables { LOOKS_AMONG_KNOTS } else { 1 };
        for _ in 0..looks {
            let Some(path) = is_worth_it.then(|| trial.guess(self.settings.s)).flatten() else { break };
            let resting = trial.plan.rest.as_ref().map_or(&[][..], |rest| rest.positions());
            let finding = survey.look(system, &path, trial.plan.floor(), |at| resting.contains(&at));
            let Some(rejection) = finding.rejection() else { break };
            trial.cut(&rejection);
        }
        Ok(())
    }

    /// Solves the next attempt, and gives its iterations or why it failed.
    pub(super) fn solve(&mut self, trial: &mut Trial, to: &mut StepState) -> Result<Result<u32, Failure>, Error> {
        match self.solve_once(trial, &[], to)? {
            Ok(iterations) if self.invariants.is_some() => Ok(self.conserve(trial, to)?.map(|()| iterations)),
            solved => Ok(solved),
        }
    }

    /// Solves the next attempt with a constant `shift` added to the field, unless that is empty.
    pub(super) fn solve_once(
        &mut self,
        trial: &mut Trial,
        shift: &[f64],
        to: &mut StepState,
    ) -> Result<Result<u32, Failure>, Error> {
        let choice = trial.choice();
        let from = trial.from;
        self.prepare(choice.k, trial.avoids_ends)?;
        let envelope = if trial.within.is_some() { Envelope::Head } else { self.envelope };
        let attempt = Attempt {
            from,
            h: choice.h,
            tables: &self.tables[0],
            solver: choice.solver,
            amendments: &Amendments { shift, ..Rest::amendments(&trial.plan.rest) },
            guess: trial.guess(self.settings.s),
            rejected: trial.rejected.take().filter(|length| choice.h.abs() <= length.abs()),
            probe: trial.probe(),
            envelope,
            leniency: self.leniency,
            is_resolved: self.is_resolved,
            is_full: trial.within.is_none(),
            is_crossing: trial.is_crossing,
            is_filtered: self.is_filtered,
        };
        to.begin_attempt(from, &trial.within.unwrap_or(from).scales, choice, trial.avoids_ends);
        let mut solved = self.solvers.solve(&attempt, &mut trial.plan.memory, &mut self.space, to);
        // The iteration judges its corrections by the sizes of the last step. If the variables have collapsed since, as they do
        // at a wall at 0, it has stopped too early.
        if solved.is_ok() && attempt.is_full && to.scales.has_collapsed(&from.scales, choice.h / from.last.h) {
            let again = Attempt { rejected: Some(choice.h), probe: Probe::Routine, ..attempt };
            solved = self.solvers.solve(&again, &mut trial.plan.memory, &mut self.space, to);
        }
        match solved {
            Err(Failure::Interrupted) => Err(Error::Interrupted),
            solved => Ok(solved),
        }
    }

    /// Judges and guards a solved attempt. The arguments of H's functions are surveyed first, since the error estimate of a
    /// step across a kink or a wall would mislead the controller.
    fn review(&mut self, trial: &mut Trial, to: &mut StepState, iterations: u32) -> Result<Finding, Rejection> {
        let from = trial.from;
        let s = self.settings.s;
        let has_stages = self.is_smooth && to.last.solver == Solver::FixedPoint && trial.plan.rest.is_none();
        let finding = match has_stages.then(|| self.glance(from, to)).flatten() {
            Some(roughness) => Finding::clear(roughness),
            None => self.survey_arguments(trial, &Path::within(from, to, to.last.h, s))?,
        };
        let mut control = trial.plan.control;
        if let Some(rejection) = self.judge(&mut control, from, to, iterations, finding.roughness) {
            trial.plan.control = control;
            return Err(rejection);
        }
        if self.loses_energy(from, to) {
            return Err(Rejection::Energy);
        }
        let path = Path::within(from, to, to.last.h, s);
        if let Some(check) = self.force_check.as_mut().filter(|_| path.h.abs() > trial.plan.floor()) {
            let (system, forces) = self.space.system_and_forces();
            if check.fails(system, trial.plan.amendments(), &path, forces, trial.force_cuts) {
                return Err(Rejection::Force);
            }
        }
        if to.last.solver != Solver::FixedPoint && self.withdraws_leap(trial, &path) {
            return Err(Rejection::FastMode);
        }
        trial.plan.control = control;
        Ok(finding)
    }

    pub(super) fn survey_arguments(&mut self, trial: &mut Trial, path: &Path) -> Result<Finding, Rejection> {
        let Some(survey) = &mut self.survey else { return Ok(Finding::default()) };
        let system = &mut self.space.system;
        let rest = trial.plan.rest.as_ref();
        let is_resting = |position| rest.is_some_and(|rest| rest.positions().contains(&position));
        let mut finding = survey.look(system, path, trial.plan.floor(), is_resting);
        if let Some(rest) = rest {
            rest.examine(system, survey, path, &mut finding);
        }
        let beyond = finding
            .switch_beyond
            .filter(|&share| !finding.ends_on_switch && trial.is_aiming() && trial.can_stretch(share));
        match finding.rejection().or(beyond.map(Rejection::Switch)) {
            Some(Rejection::Switch(share)) if trial.has_aimed_enough(share) => finding.ends_on_switch = true,
            Some(rejection) => return Err(rejection),
            None if finding.touches_switch && !trial.avoids_ends && self.settings.nodes != Nodes::Gauss => {
                return Err(Rejection::Switch(1.0));
            }
            None => {}
        }
        Ok(finding)
    }

    fn commit(
        &mut self,
        trial: Trial,
        to: &mut Position,
        finding: &Finding,
        was_cut: bool,
        goal: Option<f64>,
    ) -> Result<(), Error> {
        let from = trial.from;
        let state = &mut to.state;
        let h = state.last.h;
        if let Some(survey) = self.survey.as_mut().filter(|_| self.space.system.traits.has_arguments(Subject::Tables)) {
            survey.check_tables(&mut self.space.system, &Path::within(from, state, h, self.settings.s))?;
        }
        if from.ends_on_switch || finding.touches_switch || finding.touches_singularity {
            let path = Path::within(from, state, h, self.settings.s);
            if let Some(size) = jump_at_start(&mut self.space.system, &path, finding.touches_singularity) {
                return Err(Error::Jump { t: from.time.high, size });
            }
        }
        let is_at_floor = finding.touches_singularity || h.abs() <= trial.plan.floor();
        let pace = Pace { longest: trial.plan.longest, is_at_floor, goal };
        self.progress
            .check(self.space.system.form, from, state, &pace)
            .map_err(|error| self.with_likely_cause(error))?;

        self.space.system.check_left_out(state.time.high, &state.y, |i| state.scales.size(i))?;
        if let Some(rest) = &trial.plan.rest {
            rest.settle(&mut self.space.system, state, larger(trial.plan.longest, h.abs()))?;
        }
        if self.invariants.is_some() {
            self.note_lapse(from.time.high);
        }
        to.plan = trial.plan;
        self.hand_on(from, to, finding, was_cut);
        Ok(())
    }
}
