//! The one stepper: tries a step, and tries again with another length, k or solver until it is good.

use super::audit::Audit;
use super::control::{Decision, Outcome};
use super::estimate::Spectrum;
use super::implicit::Implicit;
use super::tables::Tables;
use super::workspace::{Attempt, Guess, Probe, Trouble, Work, Workspace, memory_for};
use super::{Carry, JacobianPoint, Plan, Settings, Stepping, Taken};
use crate::double_double::DoubleDouble;
use crate::model::System;
use crate::simd::LANES;
use crate::{Error, Solver};
use std::sync::Arc;

/// Steps between two measurements of the noise.
const PROBE_INTERVAL: u64 = 64;
/// Steps for which one dither of the tables serves.
const DITHER_STEPS: u64 = 4;
/// Attempts in which a longer first step is looked for.
const SEARCH_ATTEMPTS: u32 = 24;
const MOST_ATTEMPTS: u32 = 1000;

/// Whether the step after this one decides anew how many slopes are extrapolated.
fn counts_terms(from: &Carry) -> bool {
    from.steps.is_multiple_of(8) || from.taken.terms == 0
}

/// What a step is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// The next step of the run.
    Full,
    /// A step of a given length that ends inside the solved step of this carry.
    Side(&'a Carry),
    /// A step of a given length where the full one fails.
    Short,
}

pub(crate) struct Stepper<'h> {
    pub(crate) system: System<'h>,
    pub(crate) settings: Settings,
    pub(crate) work: Work,
    /// When the run started, or last turned round.
    pub(crate) origin: f64,
    /// The length of a fixed step, as the decimal that was meant.
    fixed_step: DoubleDouble,
    /// The share of the time so far below which an adaptive step has shrunk to nothing.
    shortest: f64,
    tables: Vec<Arc<Tables>>,
    pub(super) space: Workspace,
    /// If k adapts in order to keep H.
    audit: Option<Audit>,
    /// For full steps and for the others, so that looking does not cost the run its factors.
    implicit: [Option<Box<Implicit>>; 2],
}

impl<'h> Stepper<'h> {
    pub(crate) fn new(system: System<'h>, settings: Settings, origin: f64) -> Result<Self, Error> {
        let fixed_step =
            DoubleDouble::from_decimal(if let Stepping::Fixed(step) = settings.stepping { step } else { 0.0 });
        let (work, tables, space, implicit) = Default::default();
        // The error across a kink is of first order, so that one step is tiny; the time has digits for it.
        let shortest = if system.has_kinks() { 1e-24 } else { 2.0 * f64::EPSILON };
        let audit = (settings.k.is_none() && !system.hamiltonian.depends_on_time()).then(|| Audit::new(&system));
        let mut stepper = Self { system, settings, work, origin, fixed_step, shortest, tables, space, audit, implicit };
        stepper.prepare(stepper.settings.first_k())?;
        Ok(stepper)
    }

    /// The bytes that a run with these settings takes, the monitor's included.
    pub(crate) fn memory_needed(system: &System, settings: &Settings) -> u64 {
        let blocks = [(settings.first_k() + 1).div_ceil(LANES).min(32), settings.s.div_ceil(LANES)];
        memory_for(system.dimension, system.rows, blocks, settings.k.is_none())
    }

    /// Gets the tables and the memory for `k` ready, and returns the position of the tables.
    pub(super) fn prepare(&mut self, k: usize) -> Result<usize, Error> {
        if let Some(position) = self.tables.iter().position(|tables| tables.k == k) {
            return Ok(position);
        }
        let tables = Tables::shared(k, self.settings.s, &self.settings.nodes, self.system.inverse_masses.is_some())?;
        self.space.reserve(tables.blocks, self.system.rows)?;
        self.tables.push(tables);
        Ok(self.tables.len() - 1)
    }

    /// Takes the next step of the run.
    pub(crate) fn advance(&mut self, from: &Carry, to: &mut Carry) -> Result<(), Error> {
        self.take(from, to, from.plan.clone(), Purpose::Full)?;
        if self.settings.solver == Solver::Auto {
            to.plan.relax();
        }
        if matches!(self.settings.stepping, Stepping::Fixed(_)) {
            to.time = from.time + if to.taken.step < 0.0 { -self.fixed_step } else { self.fixed_step };
        }
        Ok(())
    }

    /// Takes a step of length `h` that ends inside the step that led to `longer`.
    pub(crate) fn side_step(&mut self, from: &Carry, longer: &Carry, h: f64, to: &mut Carry) -> Result<(), Error> {
        let plan = Plan { jacobian: longer.plan.jacobian.clone(), ..Plan::new(h, longer.taken.k, longer.taken.solver) };
        self.take(from, to, plan, Purpose::Side(longer))
    }

    /// Takes a step of length `h` with nothing to go by.
    pub(crate) fn short_step(&mut self, from: &Carry, h: f64, to: &mut Carry) -> Result<(), Error> {
        self.take(from, to, Plan { step: h, ..from.plan.clone() }, Purpose::Short)
    }

    fn take(&mut self, from: &Carry, to: &mut Carry, mut plan: Plan, purpose: Purpose) -> Result<(), Error> {
        let adapts = matches!((self.settings.stepping, purpose), (Stepping::Adaptive { .. }, Purpose::Full));
        let (t, mut may_search, mut cuts) = (from.time.high, from.taken.terms == 0, 0);
        let mut guess = match purpose {
            Purpose::Side(longer) => Guess::Within(longer),
            _ if from.taken.terms == 0 => Guess::Zero,
            _ => Guess::Extrapolated,
        };
        for attempts in 0..MOST_ATTEMPTS {
            if adapts && plan.step.abs() <= (self.shortest * (t - self.origin).abs()).max(1e-300) {
                break;
            }
            let position = self.prepare(plan.k)?;
            let taken = Taken { step: plan.step, k: plan.k, solver: plan.solver, terms: 0 };
            let probe = match attempts {
                1.. => Probe::AfterTrouble,
                0 if from.steps.is_multiple_of(PROBE_INTERVAL) && !matches!(purpose, Purpose::Side(_)) => {
                    Probe::Routine
                }
                0 => Probe::None,
            };
            let may_cut = adapts && self.may_cut(from, plan.step, cuts);
            match self.attempt(position, from, to, &mut plan, (guess, probe, purpose)) {
                Ok(_) if may_cut && self.may_have_leapt(from, to, &taken, attempts) => {
                    (plan.step, may_search, cuts) = (0.25 * taken.step, false, cuts + 1);
                }
                Ok(iterations) => {
                    let spectrum = Spectrum::new(&self.space.envelope, self.tables[position].spectrum_len);
                    let known = self.settings.s.next_multiple_of(LANES).min(self.tables[position].spectrum_len);
                    let terms = if counts_terms(from) { spectrum.useful_terms(known) } else { from.taken.terms };
                    let outcome =
                        Outcome { spectrum, iterations, may_search: may_search && attempts < SEARCH_ATTEMPTS };
                    let decision = match purpose {
                        Purpose::Full => {
                            self.settings.judge_step(&outcome, &mut plan, || self.system.jacobian_obstacle().is_none())
                        }
                        Purpose::Short => self.settings.judge_quadrature(&outcome.spectrum, &mut plan),
                        Purpose::Side(_) => Decision::Accept,
                    };
                    match decision {
                        Decision::Accept if !self.passes_audit(from, to, &taken, purpose) => {
                            (plan.step, plan.solver) = (taken.step, taken.solver);
                            plan.k = self.settings.rungs().find(|&k| k >= 2 * taken.k).unwrap_or(taken.k);
                        }
                        Decision::Accept if may_cut && self.misses_the_drive(from, to, &taken, attempts) => {
                            plan = Plan { step: 0.5 * taken.step, k: taken.k, ..from.plan.clone() };
                            (may_search, cuts) = (false, cuts + 1);
                        }
                        Decision::Accept => {
                            (to.time, to.steps) = (from.time + taken.step, from.steps + 1);
                            if to.steps.is_multiple_of(DITHER_STEPS) {
                                // From the state too, so that runs from nearby starts round independently.
                                plan.seed = to.steps
                                    ^ to.state[0].to_bits()
                                    ^ to.state[to.state.len() - 1].to_bits().rotate_left(32);
                            }
                            (to.taken, to.plan) = (Taken { terms, ..taken }, plan);
                            return Ok(());
                        }
                        Decision::Redo => may_search &= attempts < 4 || plan.step.abs() > taken.step.abs(),
                        Decision::Unresolved => return Err(Error::Quadrature { t, step: taken.step }),
                    }
                }
                Err(trouble) => self.recover(trouble, from, to, &mut plan, &mut guess, adapts)?,
            }
            self.work.rejected += 1;
        }
        Err(Error::StepUnderflow { t })
    }

    /// Only a small k is audited: a larger sees far more, and a false alarm costs two attempts at most.
    #[inline(always)]
    fn passes_audit(&mut self, from: &Carry, to: &Carry, taken: &Taken, purpose: Purpose) -> bool {
        let is_due = taken.k <= 2 * LANES && !matches!(purpose, Purpose::Side(_));
        self.audit.as_mut().filter(|_| is_due).is_none_or(|audit| audit.passes(&mut self.system, from, to))
    }

    /// With a fixed length and k, only the predictor needs the envelope, and only now and then.
    fn looks_at_envelope(&self, from: &Carry) -> bool {
        self.settings.k.is_none() || !matches!(self.settings.stepping, Stepping::Fixed(_)) || counts_terms(from)
    }

    #[inline(always)]
    pub(super) fn attempt(
        &mut self,
        tables: usize,
        from: &Carry,
        to: &mut Carry,
        plan: &mut Plan,
        how: (Guess, Probe, Purpose),
    ) -> Result<u32, Trouble> {
        let (guess, probe, purpose) = how;
        let known = if let Purpose::Side(longer) = purpose { &longer.scales } else { &from.scales };
        to.scales.copy_from(known);
        let (tables, needs_envelope) = (&*self.tables[tables], self.looks_at_envelope(from));
        let needs_tail = self.settings.needs_tail() && !matches!(purpose, Purpose::Side(_));
        let (system, space, work) = (&mut self.system, &mut self.space, &mut self.work);
        let mut attempt = Attempt {
            system,
            tables,
            space,
            work,
            from,
            to,
            h: plan.step,
            guess,
            needs_envelope,
            needs_tail,
            probe,
            leniency: self.settings.leniency(),
        };
        let is_full = matches!(purpose, Purpose::Full);
        if plan.solver == Solver::FixedPoint {
            return attempt.by_fixed_point(&mut plan.forecast);
        }

        // A Jacobian is kept for as long as its factors fit and the iteration stays fast.
        let kept =
            plan.jacobian.take().filter(|point| !is_full || (point.step, point.solver) == (plan.step, plan.solver));
        let is_fresh = kept.is_none();
        let here =
            || JacobianPoint { t: from.time.high, state: from.state.clone(), step: plan.step, solver: plan.solver };
        let point = plan.jacobian.insert(kept.unwrap_or_else(|| Arc::new(here())));
        let implicit = self.implicit[usize::from(is_full)]
            .get_or_insert_with(|| Box::new(Implicit::new(&tables.method, from.state.len())));
        let iterations = attempt.by_jacobian(implicit, point, plan.solver)?;
        if is_fresh {
            plan.fresh_iterations = iterations;
        } else if iterations > plan.fresh_iterations.saturating_add(plan.fresh_iterations / 2 + 2) {
            plan.jacobian = None;
        }
        Ok(iterations)
    }
}
