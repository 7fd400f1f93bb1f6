//! How far a result can be trusted. The [twin](crate::twin) of the run is moved along with it, and the two are compared at 64
//! times for each doubling of the steps.

use crate::engine::Engine;
use crate::schedule::Position;
use crate::twin::is_rounded;
use crate::{Error, Result};
use hbvm::__private::{field_at, units_of};
use hbvm::precise::DoubleDouble;
use hbvm::{Hamiltonian, MethodUsed};
use hbvm_compiler::Program;
use hbvm_compiler::program::{Operation, Statement};
use hbvm_dynamic::Model;
use std::collections::HashMap;
use std::ops::Range;

/// The digits that must agree at the time `until`.
const TRUSTED_DIGITS: f64 = 3.0;
const COMPARISONS_FOR_A_DOUBLING: u64 = 64;
/// The twin may meet an event later than the run, by this share of the time so far.
const DELAY_OF_AN_EVENT: f64 = 0.1;

/// The share of a step in which a variable moves by about its own size.
const RECENT_SHARE: f64 = 0.2;

/// What the check has found.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// The digits of the end state that agree.
    pub digits: u32,
    /// The last time at which three did.
    pub until: f64,
}

/// Whether any constant or param of the equations `is_rounded`.
fn has_rounded_numbers(program: &Program, model: &Model) -> bool {
    fn is_in(statements: &[Statement]) -> bool {
        statements.iter().any(|statement| match statement {
            Statement::Loop(repeat) => is_in(&repeat.body),
            &Statement::Let(_, Operation::Constant(bits, _)) => is_rounded(f64::from_bits(bits)),
            _ => false,
        })
    }
    let data = model.compiled().map_or(&[][..], |compiled| compiled.values(0, program.data_len));
    let is_setting = |position: usize| program.run_slots.iter().any(|slot| slot.1 == position);
    data.iter().enumerate().any(|(position, &number)| is_rounded(number) && !is_setting(position))
        || program.routines.iterated().any(|body| is_in(&body.statements))
}

pub(crate) struct Check<'h> {
    /// `None` once it has failed.
    pub(crate) twin: Option<Engine<'h>>,
    model: &'h Model,
    /// For each unit, the runs of variables that have it.
    units: Vec<Vec<Range<usize>>>,
    epsilon: f64,
    /// The relative error of the model's frequencies. The twin has the same rounded constants, so it cannot show that.
    detuning: f64,
    /// Likewise the error of the times of the start and of the end.
    lag_of_the_ends: f64,
    origin: f64,
    /// The number of steps after which the next comparison is due.
    pub(crate) due: u64,
    /// The time of the last comparison, and the size of each unit then.
    last_time: f64,
    sizes: Vec<f64>,
    /// How often each event has happened to the run, and to the twin.
    counts: HashMap<&'h str, [u64; 2]>,
    /// The run's last event, and its time.
    last_event: Option<(&'h str, f64)>,
    /// The comparisons in a row in which too few digits have agreed. After two, an agreement is taken for chance.
    misses: u32,
    /// With a fixed step, the digits at the last comparison. That is after an odd number of steps, where fast modes show.
    last_digits: Option<f64>,
    until: f64,
    pub(crate) verdict: Option<Verdict>,
}

impl<'h> Check<'h> {
    pub(crate) fn new(twin: Engine<'h>, program: &Program, model: &'h Model, method: &MethodUsed) -> Self {
        let units = units_of(program);
        let Position { t: origin, until, epsilon, .. } = twin.position();
        let has_fixed_step = method.tolerance.is_none();
        let is_detuned = has_rounded_numbers(program, model) || has_fixed_step && is_rounded(method.step);
        let rounding_of = |time: f64| if is_rounded(time) { epsilon / 4.0 * time.abs() } else { 0.0 };
        Self {
            twin: Some(twin),
            model,
            last_time: origin,
            sizes: vec![0.0; units.len()],
            units,
            epsilon,
            lag_of_the_ends: rounding_of(origin) + until.map_or(0.0, rounding_of),
            detuning: if is_detuned { epsilon / 8.0 } else { 0.0 },
            origin,
            due: 1,
            counts: HashMap::new(),
            last_event: None,
            misses: 0,
            last_digits: has_fixed_step.then_some(f64::INFINITY),
            until: origin,
            verdict: None,
        }
    }

    /// Notes an event of the run.
    pub(crate) fn see_event(&mut self, name: &'h str, t: f64) {
        self.counts.entry(name).or_default()[0] += 1;
        self.last_event = Some((name, t));
    }

    /// The twin's time and state that belong to the run's at the time `t`. If the run is at an event, which may act or stop
    /// it, that is the state at the twin's own such event.
    fn twin_at(&mut self, t: DoubleDouble) -> Result<Option<(DoubleDouble, Vec<DoubleDouble>)>> {
        let elapsed = t.high - self.origin;
        let event = self.last_event.filter(|event| event.1 == t.high).map(|event| event.0);
        let is_behind = |[own, of_twin]: [u64; 2]| of_twin < own;
        let event = event.filter(|name| is_behind(self.counts[name]));
        let target = if event.is_some() { t + DELAY_OF_AN_EVENT * elapsed } else { t };
        while let Some(twin) = &mut self.twin {
            let is_past = (twin.position().t - target.high) * elapsed > 0.0;
            match if is_past { Ok(None) } else { twin.advance_to(target) } {
                Ok(None) => return Ok(Some(twin.point())),
                Ok(Some(name)) => {
                    let counts = self.counts.entry(name).or_default();
                    counts[1] += 1;
                    if event == Some(name) && !is_behind(*counts) {
                        return Ok(Some(twin.point()));
                    }
                }
                Err(hbvm::Error::Interrupted) => return Err(Error::Cancelled),
                Err(_) => self.twin = None,
            }
        }
        Ok(None)
    }

    /// The digits in which the twin agrees with this state of the run, in the unit that has the fewest. `lag` adds to the
    /// uncertainty of the time.
    fn agreement(&mut self, t: DoubleDouble, state: &[DoubleDouble], lag: f64) -> Result<f64> {
        let Some((twin_time, twin)) = self.twin_at(t)? else { return Ok(0.0) };
        let elapsed = (t.high - self.origin).abs();
        // At an event the state does not depend on the pace, and the time is a result too.
        let is_at_event = self.last_event.is_some_and(|event| event.1 == t.high);
        let lag = if is_at_event { lag } else { lag + self.detuning * elapsed };
        let rounded: Vec<f64> = state.iter().map(|value| value.high).collect();
        let rates = field_at(self.model, &[t.high], &rounded).unwrap_or_else(|_| vec![0.0; state.len()]);
        // A variable may be passing through 0, as at a wall. So its size counts what it has lately moved by, too.
        let since_last = (t.high - std::mem::replace(&mut self.last_time, t.high)).abs();
        let step = self.twin.as_ref().map_or(0.0, |twin| twin.position().step.0.abs());
        let lately = RECENT_SHARE * since_last.min(step);
        let mut worst = f64::max(self.epsilon / 2.0, (twin_time - t).high.abs() / elapsed);
        for (runs, last_size) in self.units.iter().zip(&mut self.sizes) {
            let largest = |value: &dyn Fn(usize) -> f64| runs.iter().cloned().flatten().map(value).fold(0.0, f64::max);
            let size = largest(&|at| rounded[at].abs().max(lately * rates[at].abs()));
            let error = largest(&|at| (state[at] - twin[at]).high.abs() + lag * rates[at].abs());
            worst = worst.max(error / size.max(std::mem::replace(last_size, size)));
        }
        Ok(-worst.min(1.0).log10())
    }

    /// Compares the twin with a state that the run has after this number of `steps`.
    pub(crate) fn compare(&mut self, steps: u64, t: DoubleDouble, state: &[DoubleDouble]) -> Result<()> {
        self.due = (steps + 1 + steps / COMPARISONS_FOR_A_DOUBLING) | u64::from(self.last_digits.is_some());
        let digits = self.agreement(t, state, 0.0)?;
        self.last_digits = self.last_digits.and(Some(digits));
        if digits < TRUSTED_DIGITS {
            self.misses += 1;
        } else if self.misses < 2 {
            self.misses = 0;
            self.until = t.high;
        }
        Ok(())
    }

    /// Compares the ends.
    pub(crate) fn finish(&mut self, t: DoubleDouble, state: &[DoubleDouble], is_at_end_time: bool) -> Result<()> {
        let digits = self.agreement(t, state, if is_at_end_time { self.lag_of_the_ends } else { 0.0 })?;
        let digits = digits.min(self.last_digits.unwrap_or(digits));
        let until = if digits >= TRUSTED_DIGITS { t.high } else { self.until };
        // Rounding up must not claim the three digits that `until` denies.
        let digits = if digits < TRUSTED_DIGITS { digits.round().min(TRUSTED_DIGITS - 1.0) } else { digits.round() };
        self.verdict = Some(Verdict { digits: digits as u32, until });
        Ok(())
    }
}
