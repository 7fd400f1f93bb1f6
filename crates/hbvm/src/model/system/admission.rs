//! Whether a state is one that the system can go on from: M must be regular there, B must be skew, and the constraints must hold.

use super::System;
use crate::Error;
use crate::model::{Pattern, Stage};
use crate::numeric::simd::Lanes;
use crate::numeric::{TINY, larger};

/// The relative error of a start that is typed with four or five digits.
const TYPED: f64 = 3e-5;
/// One that is computed has at most this error.
const COMPUTED: f64 = 1e-12;
/// A variable counts as at least this share of the largest that has its unit.
const LEAST_SHARE: f64 = 1e-3;
/// Far from the origin that says little. So a step of Newton's method must also leave at most this share of the error.
const LEFT_BY_A_STEP: f64 = 1e-3;
const NEWTON_STEPS: usize = 6;

/// The row of the constraint or rate that is off the most, its value, and that relative to its terms.
#[derive(Clone, Copy, Default)]
struct Violation {
    row: usize,
    value: f64,
    share: f64,
}

/// Among the constraints, and among their rates.
fn worst_violations(pattern: &Pattern, gradients: &[Lanes], sizes: &[f64]) -> [Violation; 2] {
    let violation = |row| {
        let terms: f64 =
            pattern.gradient(row).map(|(entry, variable)| gradients[entry].0[0].abs() * sizes[variable]).sum();
        let value = gradients[pattern.value(row)].0[0];
        Violation { row, value, share: value.abs() / (terms + TINY) }
    };
    let worse =
        |worst: Violation, next: Violation| if next.share.is_nan() || next.share > worst.share { next } else { worst };
    let count = pattern.rows() / 2;
    [0..count, count..2 * count].map(|rows| rows.map(violation).fold(Violation::default(), worse))
}

impl Violation {
    fn exceeds(&self, share: f64) -> bool {
        self.share > share || self.share.is_nan()
    }
}

impl System<'_> {
    fn constraint_count(&self) -> usize {
        self.constraints().map_or(0, |constraints| constraints.count())
    }

    fn constraint_error(&self, t: f64, row: usize, problem: String) -> Error {
        let names = self.code.initial().into_iter().flat_map(|compiled| compiled.description().constraints.names());
        Error::Constraint { t, name: names.into_iter().nth(row % self.constraint_count()).unwrap_or_default(), problem }
    }

    /// Each variable has the round-off of its value or of its `recent` one, whichever is larger.
    fn violation(&mut self, pattern: &Pattern, t: f64, y: &[f64], recent: &[f64]) -> ([Violation; 2], Vec<Lanes>) {
        let own = |i: usize| larger(y[i].abs(), recent[i].abs());
        let peers = self.units.largest_of_peers(own);
        let sizes: Vec<f64> = peers.iter().enumerate().map(|(i, peers)| larger(own(i), LEAST_SHARE * peers)).collect();
        let states = Lanes::splat_each(y);
        let mut gradients = vec![Lanes::ZERO; pattern.len()];
        self.code.conserved_gradients(pattern, &Lanes::splat(t), &states, &mut gradients);
        (worst_violations(pattern, &gradients, &sizes), gradients)
    }

    fn refuse(&self, t: f64, Violation { row, value, .. }: Violation, when: &str, advice: &str) -> Error {
        let problem = match row < self.constraint_count() {
            true => format!("is {value:.3e} {when}, and must be 0; {advice} coordinates that meet it"),
            false => format!("changes at the rate {value:.3e} {when}, and must stay 0; {advice} a motion along it"),
        };
        self.constraint_error(t, row, problem)
    }

    /// Moves a start that is off by rounding onto the constraints. It gives a warning if that was more than round-off.
    pub(crate) fn admit_start(&mut self, t: f64, y: &mut [f64]) -> Result<Option<String>, Error> {
        self.check_flaws(t, y).and(self.check_structure(t, y))?;
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return Ok(None) };
        let given = y.to_vec();
        let (first, _) = self.violation(&pattern, t, y, y);
        for step in 0..=NEWTON_STEPS {
            let (worst, gradients) = self.violation(&pattern, t, y, y);
            let allowed = match step {
                0 => [TYPED; 2],
                1 => [larger(LEFT_BY_A_STEP * first[0].share, COMPUTED), f64::INFINITY],
                NEWTON_STEPS => [COMPUTED; 2],
                _ => [f64::INFINITY; 2],
            };
            if let Some(kind) = (0..2).find(|&kind| worst[kind].exceeds(allowed[kind])) {
                return Err(self.refuse(t, first[kind], "at the start", "give"));
            }
            let mut states = Lanes::splat_each(y);
            if let Some(constraints) = self.field.constraints_mut()
                && let Err(row) = constraints.approach(&gradients, &mut states)
            {
                let problem = "is redundant at the start: its gradient is 0, or follows from those of the others; remove it, or write it so that it crosses 0 with a slope";
                return Err(self.constraint_error(t, row, problem.to_owned()));
            }
            if !worst.iter().any(|it| it.exceeds(2.0 * f64::EPSILON)) {
                break;
            }
            y.iter_mut().zip(&states).for_each(|(entry, lanes)| *entry = lanes.0[0]);
        }
        let moved = y.iter().zip(&given).fold(0.0, |most, (now, before)| larger((now - before).abs(), most));
        Ok(first
            .iter()
            .any(|it| it.exceeds(COMPUTED))
            .then(|| format!("the start was off its constraints, and has been moved onto them by {moved:.1e}")))
    }

    /// Refuses the state that the action of an event has made, if it breaks a constraint by more than the round-off
    /// of variables of these `sizes`.
    pub(crate) fn admit_outcome(&mut self, event: &str, t: f64, y: &[f64], sizes: &[f64]) -> Result<(), Error> {
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return Ok(()) };
        let (worst, _) = self.violation(&pattern, t, y, sizes);
        let Some(worst) = worst.into_iter().find(|it| it.exceeds(COMPUTED)) else { return Ok(()) };
        Err(self.refuse(t, worst, &format!("after the action of `{event}` at t = {t:?}"), "let the action give"))
    }

    fn check_flaws(&self, t: f64, y: &[f64]) -> Result<(), Error> {
        let Some(model) = self.code.current() else { return Ok(()) };
        for &(stage, procedure) in &model.description().stages {
            let (name, problem) = match stage {
                Stage::Mass => (
                    "start",
                    "the mass matrix of L is singular at the start, or is indefinite with a diagonal entry near 0; move the start, or take other coordinates",
                ),
                Stage::Skew => {
                    ("structure", "J is not skew-symmetric at the start; only a skew J conserves H, so check the signs")
                }
                _ => continue,
            };
            if model.perform(procedure, &[], t, y).iter().any(|&(.., flaw)| flaw > 0.0) {
                return Error::setting(name, problem);
            }
        }
        Ok(())
    }

    /// Checks the B of a model that is written by hand.
    fn check_structure(&self, t: f64, y: &[f64]) -> Result<(), Error> {
        if !self.traits.is_poisson || self.code.is_compiled() {
            return Ok(());
        }
        match self.hamiltonian.structure_at(t, y) {
            Some(b) if b.shape() == (y.len(), y.len()) && (&b + b.transpose()).amax() <= COMPUTED * b.amax() => Ok(()),
            _ => {
                Error::setting("structure", "`structure_at` must give a skew-symmetric B, with a row for each variable")
            }
        }
    }
}
