//! Whether a state is one that the system can go on from: M must be regular there, B must be skew, and the constraints must hold.

use super::System;
use crate::Error;
use crate::model::violation::{self, TYPED, Violation};
use crate::model::{ArgumentKind, Pattern, Procedures, Subject};
use crate::numeric::larger;
use crate::numeric::simd::Lanes;

/// A start that is computed has at most this relative error.
const COMPUTED: f64 = 1e-12;
/// Far from the origin a relative error says little. So a step of Newton's method must also leave at most this share of the error.
const LEFT_BY_A_STEP: f64 = 1e-3;
/// A constraint that is left out has stopped following from the others if its relative error exceeds this, and theirs too
/// by the factor `FAR_WORSE`.
const BROKEN: f64 = 1e-9;
const FAR_WORSE: f64 = 1e3;
const NEWTON_STEPS: usize = 6;

impl System<'_> {
    fn constraint_count(&self) -> usize {
        self.constraints().map_or(0, |constraints| constraints.count())
    }

    fn constraint_error(&self, t: f64, row: usize, problem: String) -> Error {
        let names = self.code.initial().into_iter().flat_map(|compiled| compiled.description().constraints.names());
        Error::Constraint { t, name: names.into_iter().nth(row % self.constraint_count()).unwrap_or_default(), problem }
    }

    fn gradients_at(&mut self, pattern: &Pattern, t: f64, y: &[f64]) -> Vec<Lanes> {
        let mut gradients = vec![Lanes::ZERO; pattern.len()];
        self.code.conserved_gradients(pattern, &Lanes::splat(t), &Lanes::splat_each(y), &mut gradients);
        gradients
    }

    /// The worst violations among the constraints and among their rates, and the gradients.
    fn violation(&mut self, pattern: &Pattern, t: f64, y: &[f64], recent: &[f64]) -> ([Violation; 2], Vec<Lanes>) {
        let sizes = violation::sizes(&self.units, y, recent);
        let gradients = self.gradients_at(pattern, t, y);
        let count = pattern.rows() / 2;
        ([0..count, count..2 * count].map(|rows| Violation::worst(pattern, &gradients, &sizes, rows)), gradients)
    }

    /// Raises the size of each variable to the least change of it that is as large as all terms of a constraint, or of a rate.
    /// The round-off of those terms sets the accuracy of a variable that stays near 0, as the angle of a level bar does.
    pub(crate) fn raise_to_constraints(&mut self, t: f64, y: &[f64], sizes: &mut [f64]) {
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return };
        let gradients = self.gradients_at(&pattern, t, y);
        let mut least = vec![f64::INFINITY; sizes.len()];
        for row in 0..pattern.rows() {
            let slopes = || pattern.gradient(row).map(|(entry, variable)| (gradients[entry].0[0].abs(), variable));
            let terms: f64 = slopes().map(|(slope, variable)| slope * sizes[variable]).sum();
            let is_rate = row >= pattern.rows() / 2;
            for (slope, variable) in slopes().filter(|it| is_rate == (it.1 >= pattern.pairs)) {
                least[variable] = least[variable].min(terms / slope);
            }
        }
        sizes.iter_mut().zip(least).filter(|it| it.1.is_finite()).for_each(|(size, least)| *size = size.max(least));
    }

    /// Fails if the third of these `states` lies outside the range of a table. `t` is the time to report.
    pub(crate) fn check_tables(&mut self, t: f64, times: &Lanes, states: &[Lanes]) -> Result<(), Error> {
        let mut left = None;
        self.code.visit_arguments(Subject::Tables, times, states, &mut |_, kind, values| {
            if kind == ArgumentKind::Owner && values.0[2] < 0.0 {
                left.get_or_insert((-1.0 - values.0[2]) as usize);
            }
        });
        let name = left.zip(self.code.initial()).map(|(table, model)| model.description().tables[table].clone());
        name.map_or(Ok(()), |name| Err(Error::OutsideTable { t, name }))
    }

    /// For a run that resumes at this state.
    pub(crate) fn leave_out_redundant(&mut self, t: f64, y: &[f64]) {
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return };
        let gradients = self.gradients_at(&pattern, t, y);
        // A gradient of 0 shows in the first step.
        self.field.constraints_mut().map(|constraints| constraints.leave_out_redundant(&gradients));
    }

    /// Fails if a constraint that has been left out no longer holds, at a state with variables of these `sizes`.
    pub(crate) fn check_left_out(&mut self, t: f64, y: &[f64], sizes: impl Fn(usize) -> f64) -> Result<(), Error> {
        let Some(constraints) = self.constraints().filter(|it| !it.left_out.is_empty()) else { return Ok(()) };
        let pattern = constraints.pattern.clone();
        let (left_out, others): (Vec<usize>, Vec<usize>) =
            (0..constraints.count()).partition(|row| constraints.left_out.contains(row));
        let sizes = violation::sizes(&self.units, y, &(0..y.len()).map(sizes).collect::<Vec<_>>());
        let gradients = self.gradients_at(&pattern, t, y);
        let [own, other] =
            [left_out, others].map(|rows| Violation::worst(&pattern, &gradients, &sizes, rows.into_iter()));
        if !own.exceeds(larger(FAR_WORSE * other.share, BROKEN)) {
            return Ok(());
        }
        let problem = format!(
            "followed from the others at the start, but is {:.3e} at t = {t:?}; start a little away from where the linkage is flat",
            own.value
        );
        Err(self.constraint_error(t, own.row, problem))
    }

    /// The warning for the constraints that are left out.
    pub(crate) fn redundancy_warning(&self) -> Option<String> {
        let left_out = &self.constraints()?.left_out;
        let name = self.code.initial()?.description().constraints.names().nth(*left_out.first()?)?;
        let more = if left_out.len() > 1 { format!(", as do {} more", left_out.len() - 1) } else { String::new() };
        Some(format!(
            "the constraint `{name}` follows from the others{more}; such a one is only checked, and its multiplier is 0"
        ))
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
                let problem =
                    "has the gradient 0 at the start; write it so that it crosses 0 with a slope, or move the start";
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
        self.code.current().map_or(Ok(()), |model| model.check_flaws(t, y))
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
