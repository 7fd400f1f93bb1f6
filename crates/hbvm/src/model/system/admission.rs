//! Whether a state is one that the system can go on from: B must be skew there, and the constraints must hold.

use super::{Mechanics, System};
use crate::Error;
use crate::model::Pattern;
use crate::numeric::simd::Lanes;
use crate::numeric::{TINY, larger};

/// The relative error of a start that is typed with four or five digits.
const TYPED: f64 = 3e-5;
/// One that is computed has at most this error.
const COMPUTED: f64 = 1e-12;
/// A variable counts as at least this share of the largest of its group.
const LEAST_SHARE: f64 = 1e-3;
const NEWTON_STEPS: usize = 6;

/// The row of the constraint or rate that is off the most, its value, and that relative to its terms.
struct Violation {
    row: usize,
    value: f64,
    share: f64,
}

fn worst_violation(pattern: &Pattern, gradients: &[Lanes], y: &[f64]) -> Violation {
    let (q, p) = y.split_at(y.len() / 2);
    let least = [q, p].map(|group| LEAST_SHARE * group.iter().fold(0.0, |most, entry| larger(entry.abs(), most)));
    let violations = (0..pattern.rows()).map(|row| {
        let size = |variable: usize| larger(y[variable].abs(), least[variable / q.len()]);
        let terms: f64 =
            pattern.gradient(row).map(|(entry, variable)| gradients[entry].0[0].abs() * size(variable)).sum();
        let value = gradients[pattern.value(row)].0[0];
        Violation { row, value, share: value.abs() / (terms + TINY) }
    });
    // A constraint that is off comes before any rate, which then means nothing.
    let rank = |it: &Violation| (it.row < pattern.rows() / 2 && it.share > TYPED, it.share);
    let worst =
        violations.reduce(|worst, next| if next.share.is_nan() || rank(&next) > rank(&worst) { next } else { worst });
    worst.unwrap_or(Violation { row: 0, value: 0.0, share: 0.0 })
}

impl System<'_> {
    fn constraint_error(&self, t: f64, row: usize, problem: String) -> Error {
        let names = self.compiled.into_iter().flat_map(|compiled| compiled.description().constraints.names());
        Error::Constraint { t, name: names.into_iter().nth(row % self.constraint_count()).unwrap_or_default(), problem }
    }

    fn violation(&mut self, pattern: &Pattern, t: f64, y: &[f64]) -> (Violation, Vec<Lanes>) {
        let states: Vec<Lanes> = y.iter().copied().map(Lanes::splat).collect();
        let mut gradients = vec![Lanes::ZERO; pattern.len()];
        self.kept_gradients(pattern, &Lanes::splat(t), &states, &mut gradients);
        (worst_violation(pattern, &gradients, y), gradients)
    }

    fn refuse(&self, t: f64, Violation { row, value, .. }: Violation, (when, advice): (&str, &str)) -> Error {
        let problem = match row < self.constraint_count() {
            true => format!("is {value:.3e} {when}, and must be 0; {advice} coordinates that meet it"),
            false => format!("changes at the rate {value:.3e} {when}, and must stay 0; {advice} a motion along it"),
        };
        self.constraint_error(t, row, problem)
    }

    /// Moves a start that is off by rounding onto the constraints. It gives a warning if that was more than round-off.
    pub(crate) fn admit_start(&mut self, t: f64, y: &mut [f64]) -> Result<Option<String>, Error> {
        self.check_structure(t, y)?;
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return Ok(None) };
        let given = y.to_vec();
        let mut first_share = 0.0;
        for step in 0..=NEWTON_STEPS {
            let (worst, gradients) = self.violation(&pattern, t, y);
            let allowed = match step {
                0 => TYPED,
                NEWTON_STEPS => COMPUTED,
                _ => f64::INFINITY,
            };
            if worst.share > allowed || worst.share.is_nan() {
                return Err(self.refuse(t, worst, ("at the start", "give")));
            }
            first_share = if step == 0 { worst.share } else { first_share };
            let mut states: Vec<Lanes> = y.iter().copied().map(Lanes::splat).collect();
            if let Some(Mechanics::Constrained(constraints)) = &mut self.mechanics
                && let Err(row) = constraints.approach(&gradients, &mut states)
            {
                let problem = "is redundant at the start: its gradient is 0, or follows from those of the others; remove it, or write it so that it crosses 0 with a slope";
                return Err(self.constraint_error(t, row, problem.to_owned()));
            }
            if worst.share <= 2.0 * f64::EPSILON {
                break;
            }
            y.iter_mut().zip(&states).for_each(|(entry, lanes)| *entry = lanes.0[0]);
        }
        let moved = y.iter().zip(&given).fold(0.0, |most, (now, before)| larger((now - before).abs(), most));
        Ok((first_share > COMPUTED)
            .then(|| format!("the start was off its constraints, and has been moved onto them by {moved:.1e}")))
    }

    /// Refuses the state that the action of an event has made, if it breaks a constraint.
    pub(crate) fn admit_outcome(&mut self, event: &str, t: f64, y: &[f64]) -> Result<(), Error> {
        let Some(pattern) = self.constraints().map(|constraints| constraints.pattern.clone()) else { return Ok(()) };
        let (worst, _) = self.violation(&pattern, t, y);
        if worst.share <= COMPUTED {
            return Ok(());
        }
        Err(self.refuse(t, worst, (&format!("after the action of `{event}` at t = {t:?}"), "let the action give")))
    }

    /// The compiler has checked the B of a compiled model.
    fn check_structure(&self, t: f64, y: &[f64]) -> Result<(), Error> {
        if !self.is_poisson() || self.compiled.is_some() {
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
