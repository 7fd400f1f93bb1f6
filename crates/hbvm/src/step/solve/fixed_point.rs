//! Fixed-point iteration on the stages: the one iteration of ordinary steps, careful steps and looks inside a step.
//!
//! ```text
//! predict   set up the rows, and guess the stages                        predictor.rs
//! iterate   unmeasured, at first on eight nodes; then measured;          iteration.rs
//!           then magnified, and in one step of eight on to the end       contraction.rs
//! update    the new state, from the forces at the last stages            update.rs
//! analyse   the Legendre coefficients, for the error and the next guess  analysis.rs
//! ```

use super::attempt::{Attempt, Probe};
use super::contraction::{Forecast, Goals};
use super::convergence::ACCEPTABLE;
use super::coupling::Coupling;
use super::equations::{Equations, Inertia, Masses};
use super::iteration::{Halt, Iteration, Unmeasured};
use super::kernels::{Kernels, kernels_for};
use super::magnification::{largest_magnified, largest_magnified_over};
use super::predictor::{Beginning, Interpolator, Prospect};
use super::residual::Residual;
use super::workspace::Workspace;
use crate::error::Failure;
use crate::model::{InverseMass, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{Sweep, jitter, smaller};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::tables::Tables;
use std::sync::Arc;

/// The tables are multiplied by 1 + d and rounded anew, for a random |d| up to this, and the product is divided by 1 + d.
/// So their rounding errors change from step to step, and cause no drift. d² is far below round-off.
const DITHER: f64 = 1e-12;
/// Corrections that have grown by this factor diverge.
const DIVERGENCE: f64 = 1e3;
/// The amplification, about (hω)², above which the rounding of a sweep would set the spread of H.
const EXACT_ABOVE: f64 = 16.0;
/// The first iterations are on eight nodes. If those do not resolve the step, at most `COARSE_IF_UNRESOLVED` are, and
/// at least `FINE_IF_UNRESOLVED` unmeasured ones on all nodes follow.
const COARSE_IF_UNRESOLVED: u32 = 3;
const FINE_IF_UNRESOLVED: u32 = 4;
/// A step that moves the positions by less than this share of their size may be closing in on a narrow feature.
const SLIGHT_MOTION: f64 = 1e-4;
/// Without a guess, a variable that starts at 0 has no size until the stages have moved this many times.
const ITERATIONS_WITHOUT_A_GUESS: u32 = 2;

/// The tables of one k, with their kernels and their present dither.
struct Prepared {
    /// The identity of the attempt's tables, and whether the masses are coupled.
    key: (usize, bool),
    /// With coupled masses, the same method in second-order form.
    second_order: Option<Arc<Tables>>,
    kernels: &'static dyn Kernels,
    sweep: Sweep,
    seed: Option<u64>,
    /// The relative amount by which the dither makes the product too large.
    excess: f64,
}

impl Prepared {
    #[cold]
    fn new(tables: &Tables, is_coupled: bool) -> Result<Self, Failure> {
        let method = &tables.method;
        let second_order = is_coupled.then(|| Tables::shared(tables.k, method.s(), method.nodes(), true));
        let second_order = second_order.transpose().map_err(|error| Failure::Unavailable(error.to_string()))?;
        Ok(Self {
            key: (tables.identity(), is_coupled),
            sweep: second_order.as_deref().unwrap_or(tables).sweep.clone(),
            second_order,
            kernels: kernels_for(tables.blocks),
            seed: None,
            excess: 0.0,
        })
    }
}

/// Memory that only some attempts need.
#[derive(Default)]
struct Aids {
    residual: Residual,
    interpolator: Interpolator,
    /// With coupled masses, the noise of the velocities.
    noise: Vec<f64>,
}

/// What fixed-point iteration caches between attempts. It saves work, and never changes a result.
pub(super) struct FixedPoint {
    /// For the last attempt, and for the other k that the run has used.
    prepared: Prepared,
    others: Vec<Prepared>,
    coupling: Option<Coupling>,
    /// The [`Inertia`] of a system without diagonal masses.
    ones: Vec<f64>,
    zeros: Vec<f64>,
    aids: Aids,
}

impl FixedPoint {
    pub(super) fn new(system: &mut System, tables: &Tables) -> Result<Self, Failure> {
        let coupling = InverseMass::of(system).map(Coupling::new);
        let rows = if system.form.is_second_order() { 0 } else { system.form.rows() };
        Ok(Self {
            prepared: Prepared::new(tables, coupling.is_some())?,
            others: Vec::new(),
            coupling,
            ones: vec![1.0; rows],
            zeros: vec![0.0; rows],
            aids: Aids::default(),
        })
    }

    #[cold]
    fn change_tables(&mut self, tables: &Tables, is_coupled: bool) -> Result<(), Failure> {
        match self.others.iter_mut().find(|other| other.key == (tables.identity(), is_coupled)) {
            Some(known) => std::mem::swap(known, &mut self.prepared),
            None => self.others.push(std::mem::replace(&mut self.prepared, Prepared::new(tables, is_coupled)?)),
        }
        Ok(())
    }

    /// Takes the step with the dither that `seed` picks, renews the forecast, and returns the number of iterations.
    pub(super) fn solve(
        &mut self,
        attempt: &Attempt,
        seed: u64,
        forecast: &mut Forecast,
        space: &mut Workspace,
        to: &mut StepState,
    ) -> Result<u32, Failure> {
        let from = attempt.from;
        let has_turns = space.system.takes_turns(attempt.amendments);
        let is_coupled = has_turns && self.coupling.is_some();
        if self.prepared.key != (attempt.tables.identity(), is_coupled) {
            self.change_tables(attempt.tables, is_coupled)?;
        }
        let prepared = &mut self.prepared;
        let tables = prepared.second_order.as_deref().unwrap_or(attempt.tables);
        if prepared.seed.replace(seed) != Some(seed) {
            prepared.excess = tables.dither(&mut prepared.sweep, DITHER * jitter(seed));
        }
        let form = space.system.form;
        let (masses, inertia) = match &mut self.coupling {
            _ if form.is_second_order() => {
                let momenta = &from.y[form.driven_by(0)..];
                let compensation = &from.compensation[form.driven_by(0)..];
                (Masses::Diagonal, Inertia { inverse_masses: form.inverse_masses(), momenta, compensation })
            }
            Some(coupling) if is_coupled => {
                coupling.matrix.dither(DITHER * jitter(seed.wrapping_add(from.steps)));
                coupling.start_from(from);
                let Coupling { velocities: momenta, compensation, .. } = &*coupling;
                (
                    Masses::Coupled(coupling),
                    Inertia { inverse_masses: &self.ones[..momenta.len()], momenta, compensation },
                )
            }
            _ => {
                (Masses::None, Inertia { inverse_masses: &self.ones, momenta: &self.zeros, compensation: &self.zeros })
            }
        };
        let mut course = Course {
            attempt,
            equations: &Equations { from, h: attempt.h, tables, masses, inertia },
            takes_turns: has_turns && !is_coupled,
            prepared,
            aids: &mut self.aids,
            space,
            to,
        };
        // What the last step has shown does not hold for an attempt that starts from a rejected one.
        let mut of_a_retry = Forecast::NONE;
        let forecast = if attempt.rejected.is_some() { &mut of_a_retry } else { forecast };
        // The errors of side steps do not accumulate, so none of those has to make up for the others.
        let lot = if attempt.is_full { jitter((!seed).wrapping_add(from.steps)) } else { 1.0 };
        course.run(forecast, lot)
    }
}

/// One attempt, from its first guess to its analysis.
struct Course<'a, 'h> {
    attempt: &'a Attempt<'a>,
    equations: &'a Equations<'a>,
    takes_turns: bool,
    prepared: &'a Prepared,
    aids: &'a mut Aids,
    space: &'a mut Workspace<'h>,
    to: &'a mut StepState,
}

/// How an iteration has ended.
enum End {
    Converged,
    /// The corrections have stopped falling above the known noise.
    Stalled,
    Diverged,
}

impl Course<'_, '_> {
    #[inline(always)]
    fn run(&mut self, forecast: &mut Forecast, lot: f64) -> Result<u32, Failure> {
        let attempt = self.attempt;
        let iterations_before = self.space.work.iterations;
        let has_guess = attempt.guess.is_some() || attempt.rejected.is_some();
        if !has_guess {
            *forecast = Forecast { unmeasured: ITERATIONS_WITHOUT_A_GUESS, ..Forecast::NONE };
        }
        let (mut unmeasured, mut prospect) = self.predict(forecast.unmeasured);
        if attempt.probe != Probe::None || !has_guess || self.is_closing_in(prospect) {
            prospect = self.probe(std::mem::take(&mut unmeasured), attempt.probe == Probe::AfterFailure)?;
        }
        let mut has_stalled = false;
        loop {
            match self.converge(std::mem::take(&mut unmeasured), prospect, lot, forecast)? {
                End::Converged => break,
                // The sizes or the noise may be out of date.
                End::Stalled if !has_stalled => prospect = self.probe(Unmeasured::default(), true)?,
                End::Stalled | End::Diverged => return Err(Failure::NoConvergence),
            }
            has_stalled = true;
        }
        if has_stalled || !has_guess {
            *forecast = Forecast::NONE;
        }
        // The last evaluation is for the update.
        let iterations = (self.space.work.iterations - iterations_before - 1) as u32;
        let is_finite = self.prepared.kernels.finish(attempt, self.equations, self.space, self.to);
        if is_finite { Ok(iterations) } else { Err(Failure::NotFinite) }
    }

    /// Whether the steps shrink into a feature that is far narrower than the positions are large. Its noise is great,
    /// and until that is measured it would pass for an error and shrink them further.
    #[inline(always)]
    fn is_closing_in(&self, prospect: Prospect) -> bool {
        prospect.motion < SLIGHT_MOTION && self.attempt.is_full && self.to.scales.noise_share(self.attempt.h) < 0.5
    }

    /// Iterates to round-off, or to a stall.
    #[inline(always)]
    fn converge(
        &mut self,
        unmeasured: Unmeasured,
        prospect: Prospect,
        lot: f64,
        forecast: &mut Forecast,
    ) -> Result<End, Failure> {
        let attempt = self.attempt;
        let system = &self.space.system;
        let by_noise = largest_magnified(system, &self.to.scales, attempt.h);
        let largest = smaller(by_noise, largest_magnified_over(prospect.motion, system, &self.to.scales));
        let goals = Goals::new(prospect.amplification, attempt.leniency, lot);
        let residual = (prospect.amplification > EXACT_ABOVE).then_some(&mut self.aids.residual);
        let mut iteration = Iteration::new(
            self.equations,
            self.attempt.amendments,
            &self.prepared.sweep,
            self.prepared.kernels,
            self.takes_turns,
            self.space,
        );
        iteration.begin(unmeasured)?;
        let (contraction, outcome) = iteration.converge(largest, goals, residual, forecast);
        match outcome {
            _ if !contraction.last.is_finite() => Err(Failure::NotFinite),
            Err(Halt::Interrupted) => Err(Failure::Interrupted),
            Err(Halt::Stalled) if contraction.plateau.highest > ACCEPTABLE => {
                Ok(if contraction.last > DIVERGENCE * contraction.plateau.lowest {
                    End::Diverged
                } else {
                    End::Stalled
                })
            }
            _ => Ok(End::Converged),
        }
    }

    /// Sets the gains and the base. The stages are extrapolated from this number of `terms`.
    #[inline(always)]
    fn set_rows(&mut self, terms: usize, is_coarse: bool) -> Prospect {
        let from = self.attempt.from;
        let scales = &self.to.scales;
        let (noise, coefficients) = match self.equations.masses {
            Masses::Coupled(coupling) => {
                coupling.find_noise(scales, &mut self.aids.noise);
                (&self.aids.noise[..], &coupling.coefficients[..])
            }
            _ => (scales.noise(), &from.field_coefficients[..]),
        };
        let beginning = Beginning {
            scales,
            noise,
            excess: self.prepared.excess + self.equations.excess_of_forces(),
            coefficients,
            terms,
            is_coarse,
        };
        self.prepared.kernels.begin(self.equations, &beginning, self.space)
    }

    /// Guesses the stages. It returns how this `count` of unmeasured iterations is to be made.
    #[inline(always)]
    fn predict(&mut self, count: u32) -> (Unmeasured, Prospect) {
        let attempt = self.attempt;
        match &attempt.guess {
            Some(path) if attempt.is_full && attempt.rejected.is_none() => {
                let coarse = self.coarse_share(count);
                (Unmeasured { coarse, fine: count - coarse }, self.set_rows(path.terms(), coarse > 0))
            }
            _ => (Unmeasured { coarse: 0, fine: count }, self.interpolate()),
        }
    }

    /// Puts the stages on the path of a rejected attempt or of a longer step, or else at their base.
    #[inline(never)]
    fn interpolate(&mut self) -> Prospect {
        let prospect = self.set_rows(0, false);
        let Attempt { from, h, tables, guess, rejected, .. } = *self.attempt;
        let rejected = rejected.map(|length| Path::within_rejected(from, self.to, length, h, tables.method.s()));
        let rows = &mut self.space.arrays.rows();
        let length = tables.blocks * rows.gains.len();
        match rejected.or(guess) {
            Some(path) => self.aids.interpolator.place_stages(self.equations, &path, rows),
            None => rows.stages[..length].copy_from_slice(&rows.base[..length]),
        }
        prospect
    }

    /// How many of the unmeasured iterations are made on eight nodes. The last ones are made on all nodes, since the error of
    /// the coarse quadrature falls slowly at first, and would spoil the measured rate of contraction.
    #[inline(always)]
    fn coarse_share(&self, unmeasured: u32) -> u32 {
        let tables = self.attempt.tables;
        match self.attempt.is_resolved && tables.method.s() <= LANES {
            _ if tables.blocks == 1 || unmeasured <= 2 => 0,
            true => unmeasured - unmeasured.div_ceil(6),
            false => unmeasured.saturating_sub(FINE_IF_UNRESOLVED).min(COARSE_IF_UNRESOLVED),
        }
    }

    /// After the `unmeasured` iterations, measures the sizes and the noise anew.
    #[cold]
    fn probe(&mut self, unmeasured: Unmeasured, has_failed: bool) -> Result<Prospect, Failure> {
        Iteration::new(
            self.equations,
            self.attempt.amendments,
            &self.prepared.sweep,
            self.prepared.kernels,
            self.takes_turns,
            self.space,
        )
        .begin(unmeasured)?;
        let attempt = self.attempt;
        let stride = self.space.arrays.gains.len();
        // With coupled masses the momenta have no stages, and no force depends on them.
        for stages in self.space.arrays.stages.chunks_exact_mut(stride).take(attempt.tables.blocks) {
            (self.equations.rows()..stride).for_each(|row| stages[row] = Lanes::splat(attempt.from.y[row]));
        }
        self.space.cover_stages(attempt, &mut self.to.scales);
        self.space.probe_noise(attempt, has_failed, &mut self.to.scales);
        Ok(self.set_rows(0, false))
    }
}
