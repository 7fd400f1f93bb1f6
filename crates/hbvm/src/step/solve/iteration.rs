//! The iterations on the stages of one attempt: each evaluates the field, and sweeps.

use super::contraction::{Contraction, Forecast, Goals, ODDS};
use super::convergence::ROUNDING;
use super::equations::{Equations, Masses};
use super::kernels::Kernels;
use super::magnification::MAGNIFICATION;
use super::residual::Residual;
use super::workspace::{Work, Workspace};
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::{Amendments, Form, Route, Turn};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{Renewal, Rows, Sweep, larger};
use crate::step::tables::Coarse;
use std::mem::swap;

/// Magnification begins once the residual is expected to be below its bound, and is undone if it turns out to be above
/// `MISJUDGED` times that bound.
const MISJUDGED: f64 = 4.0;
/// The assumed ratio of the last unmeasured correction to the first measured one: where an iteration contracts by hω, and
/// where it contracts by (hω)².
const FIRST_GAINS: [f64; 2] = [8.0, 30.0];

/// Why an iteration has not converged.
pub(super) enum Halt {
    /// The corrections no longer fall.
    Stalled,
    Interrupted,
}

impl From<Failure> for Halt {
    fn from(_: Failure) -> Self {
        Self::Interrupted
    }
}

/// The iterations that are made before any is measured: on the coarse nodes, and then on all.
#[derive(Clone, Copy, Default)]
pub(super) struct Unmeasured {
    pub(super) coarse: u32,
    pub(super) fine: u32,
}

pub(super) struct Iteration<'a, 'h> {
    equations: &'a Equations<'a>,
    /// The dithered table.
    sweep: &'a Sweep,
    kernels: &'static dyn Kernels,
    /// Whether the momenta are renewed first, and then the positions from the new momenta.
    takes_turns: bool,
    form: Form<'h>,
    field: Route<'a, 'h>,
    interrupt: Interrupt<'h>,
    times: &'a [Lanes],
    coarse_times: &'a Lanes,
    rows: Rows<'a>,
    /// The base of the coarse stages; and then the forces at which the residual was magnified.
    anchor: &'a mut [Lanes],
    /// The true size of a correction over its measured one. It is below 1 once the residual is magnified.
    shrinking: f64,
    /// The evaluations of the field on all nodes, which are added to `work` in the end.
    evaluations: u32,
    work: &'a mut Work,
}

impl Drop for Iteration<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.work.count(self.equations.tables.node_count, self.evaluations);
    }
}

impl<'a, 'h> Iteration<'a, 'h> {
    /// The stages must have been guessed.
    #[inline(always)]
    pub(super) fn new(
        equations: &'a Equations<'a>,
        amendments: &'a Amendments<'a>,
        sweep: &'a Sweep,
        kernels: &'static dyn Kernels,
        takes_turns: bool,
        space: &'a mut Workspace<'h>,
    ) -> Self {
        Self {
            equations,
            sweep,
            kernels,
            takes_turns,
            form: space.system.form,
            field: Route::new(&mut space.system, amendments),
            interrupt: space.interrupt,
            times: &space.times[..equations.tables.blocks],
            coarse_times: &space.coarse_times,
            rows: space.arrays.rows(),
            anchor: &mut space.anchor,
            shrinking: 1.0,
            evaluations: 0,
            work: &mut space.work,
        }
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, unmeasured: Unmeasured) -> Result<(), Failure> {
        if let Some(coarse) = self.equations.tables.coarse.as_ref().filter(|_| unmeasured.coarse > 0) {
            self.repeat_coarsely(coarse, unmeasured.coarse);
        }
        for _ in 0..unmeasured.fine {
            self.interrupt.check()?;
            self.iterate(self.sweep, Renewal::Plain);
        }
        self.evaluations += unmeasured.fine;
        Ok(())
    }

    /// Iterates until the residual is at most `largest`, magnifies it, and goes on to the `goals`. With a `residual`, that
    /// is found without round-off. It leaves the forces of the last stages in `forces`, and in `anchor` those at which
    /// the residual was magnified.
    #[inline(always)]
    pub(super) fn converge(
        &mut self,
        largest: f64,
        goals: Goals,
        residual: Option<&mut Residual>,
        forecast: &mut Forecast,
    ) -> (Contraction, Result<(), Halt>) {
        // The predictor of a short step may be good enough to magnify at once.
        let is_close = forecast.unmeasured == 0 && forecast.correction < largest;
        let first = if is_close { forecast.correction } else { self.measure() };
        let gain = FIRST_GAINS[usize::from(self.takes_turns || self.equations.is_second_order())];
        let mut contraction = Contraction::new(first, gain);
        let mut outcome = self.contract(&mut contraction, largest, 0);
        if outcome.is_ok() {
            forecast.learn(first, contraction.count, first < largest || goals.settled.is_some());
            outcome = self.begin_magnifying(&mut contraction, largest, residual);
        }
        if is_close {
            forecast.correction = if contraction.count == 1 { contraction.last } else { 1.0 };
        }
        if outcome.is_ok() {
            outcome = self.settle(&mut contraction, goals);
        }
        self.evaluate();
        if !self.is_magnified() {
            self.anchor.copy_from_slice(self.rows.forces);
        }
        (contraction, outcome)
    }

    #[inline(always)]
    fn is_magnified(&self) -> bool {
        self.shrinking < 1.0
    }

    #[inline(always)]
    fn take(&mut self, turn: Turn) {
        let Rows { gains, stages, forces, .. } = &mut self.rows;
        self.field.take(turn, self.times, gains.len(), stages, forces);
    }

    /// Evaluates the field; or if it takes turns, the forces.
    #[inline(always)]
    fn take_first_turn(&mut self) {
        self.take(Turn::Forces);
        if let Masses::Coupled(coupling) = self.equations.masses {
            self.kernels
                .accelerate(&coupling.matrix, &mut self.rows.forces[..self.times.len() * self.rows.gains.len()]);
        }
    }

    /// Evaluates all that drives the stages, as they are.
    #[inline(always)]
    fn evaluate(&mut self) {
        self.evaluations += 1;
        self.take_first_turn();
        if self.takes_turns {
            self.take(Turn::Velocities);
        }
    }

    /// Renews the momenta, and evaluates the velocities. It returns the correction of the momenta.
    #[inline(always)]
    fn take_second_turn(&mut self, sweep: &Sweep, renewal: Renewal) -> f64 {
        let correction = sweep.run(&mut self.rows, Turn::Forces.of(self.form), renewal).correction;
        self.take(Turn::Velocities);
        correction
    }

    /// Makes one iteration, and returns its largest relative correction if that is measured.
    #[inline(always)]
    fn iterate(&mut self, sweep: &Sweep, renewal: Renewal) -> f64 {
        let rows = self.equations.rows();
        self.take_first_turn();
        if !self.takes_turns {
            return sweep.run(&mut self.rows, 0..rows, renewal).correction;
        }
        let of_momenta = self.take_second_turn(sweep, renewal);
        larger(of_momenta, sweep.run(&mut self.rows, Turn::Velocities.of(self.form), renewal).correction)
    }

    /// Iterates on the coarse nodes. The last forces there give the stages of the method itself.
    #[inline(always)]
    fn repeat_coarsely(&mut self, coarse: &Coarse, count: u32) {
        self.work.count(LANES, count);
        let own_times = std::mem::replace(&mut self.times, std::slice::from_ref(self.coarse_times));
        swap(&mut self.rows.base, &mut self.anchor);
        for _ in 1..count {
            self.iterate(&coarse.tables.sweep, Renewal::Plain);
        }
        self.take_first_turn();
        if self.takes_turns {
            self.take_second_turn(&coarse.tables.sweep, Renewal::Plain);
        }
        swap(&mut self.rows.base, &mut self.anchor);
        self.times = own_times;
        coarse.lift.run(&mut self.rows, 0..self.equations.rows(), Renewal::Plain);
    }

    /// Makes one iteration, and returns the true size of its correction.
    #[inline(always)]
    fn measure(&mut self) -> f64 {
        self.evaluations += 1;
        self.iterate(self.sweep, Renewal::Measure) * self.shrinking
    }

    /// Iterates until the next correction is expected to be below `goal`, and `proof` in a row have been at round-off.
    #[inline(always)]
    fn contract(&mut self, contraction: &mut Contraction, goal: f64, proof: u32) -> Result<(), Halt> {
        while contraction.is_above(goal, self.shrinking) || contraction.lacks(proof) {
            if contraction.has_stalled(self.equations.tables.method.s() as u32) {
                return Err(Halt::Stalled);
            }
            self.interrupt.check()?;
            contraction.observe(self.measure());
        }
        Ok(())
    }

    /// Magnifies the residual, which is expected to be at most `largest`. With a `residual` that is found without round-off.
    #[inline(always)]
    fn begin_magnifying(
        &mut self,
        contraction: &mut Contraction,
        largest: f64,
        mut residual: Option<&mut Residual>,
    ) -> Result<(), Halt> {
        loop {
            contraction.observe(self.magnify(MISJUDGED * largest, residual.as_deref_mut()));
            // A field that bends within the rounding of the stages is never magnified.
            if self.is_magnified() || !(contraction.last > ROUNDING && contraction.last.is_finite()) {
                return Ok(());
            }
            if contraction.has_stalled(self.equations.tables.method.s() as u32) {
                return Err(Halt::Stalled);
            }
            self.contract(contraction, largest, 0)?;
        }
    }

    #[inline(always)]
    fn settle(&mut self, contraction: &mut Contraction, goals: Goals) -> Result<(), Halt> {
        self.contract(contraction, goals.early, goals.proof)?;
        if let Some(settled) = goals.settled.filter(|_| self.is_magnified()) {
            contraction.observe(self.make_up());
            self.contract(contraction, settled, 0)?;
        }
        Ok(())
    }

    /// Makes an iteration that magnifies its residual, and undoes that if the residual was above `largest`.
    #[inline(always)]
    fn magnify(&mut self, largest: f64, residual: Option<&mut Residual>) -> f64 {
        swap(&mut self.rows.forces, &mut self.anchor);
        self.evaluate();
        let correction = match residual {
            Some(residual) => residual.magnify(self.equations, &mut self.rows),
            None => self.sweep_all(Renewal::Amplify(MAGNIFICATION)),
        };
        if correction <= largest {
            self.shrinking = 1.0 / MAGNIFICATION;
        } else {
            self.equations.set_base(self.rows.base, self.rows.gains.len());
            self.sweep_all(Renewal::Plain);
        }
        swap(&mut self.rows.forces, &mut self.anchor);
        self.with_last_turn(correction)
    }

    /// Multiplies the remaining corrections by `ODDS`, so that the mean error of the steps that stop early is zero.
    fn make_up(&mut self) -> f64 {
        self.evaluate();
        let correction = self.sweep_all(Renewal::Amplify(ODDS)) * self.shrinking;
        self.shrinking /= ODDS;
        self.with_last_turn(correction)
    }

    #[inline(always)]
    fn sweep_all(&mut self, renewal: Renewal) -> f64 {
        self.sweep.run(&mut self.rows, 0..self.equations.rows(), renewal).correction
    }

    /// After a sweep of all rows at once with this `correction`, lets the positions follow the new momenta.
    #[inline(always)]
    fn with_last_turn(&mut self, correction: f64) -> f64 {
        if !self.takes_turns {
            return correction;
        }
        self.take(Turn::Velocities);
        let positions = Turn::Velocities.of(self.form);
        larger(self.sweep.run(&mut self.rows, positions, Renewal::Measure).correction * self.shrinking, correction)
    }
}
