//! What the computation of a start needs of a model, in either precision.

use super::{Compiled, Description, Effect, Stage};
use crate::Error;
use crate::numeric::{find_root, solve_linear};
use std::ops::Sub;

/// Equations in some unknowns: it gives their residuals.
pub(crate) type Equations<'a, N> = &'a mut dyn FnMut(&[N]) -> Vec<N>;

pub(crate) trait Procedures {
    type Number: Copy + From<f64> + Sub<Output = Self::Number>;

    fn description(&self) -> &Description;
    /// Writes the starts that do not read the state.
    fn plain_start(&self, out: &mut [Self::Number]);
    /// The values that a procedure without indices lists, each after its effect and its position.
    fn effects(&self, procedure: usize, t: Self::Number, y: &[Self::Number]) -> Vec<(Effect, usize, Self::Number)>;

    fn rounded(number: Self::Number) -> f64;
    /// The root near a guess, if there is one.
    fn find_root(guess: &[Self::Number], equations: Equations<Self::Number>) -> Option<Vec<Self::Number>>;
    /// The root of `count` linear equations; NaN if they have none.
    fn solve_linear(count: usize, equations: Equations<Self::Number>) -> Vec<Self::Number>;

    /// Refuses a start at which M is singular or B is not skew.
    fn check_flaws(&self, t: Self::Number, y: &[Self::Number]) -> Result<(), Error> {
        for &(stage, procedure) in &self.description().stages {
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
            if self.effects(procedure, t, y).into_iter().any(|(.., flaw)| Self::rounded(flaw) > 0.0) {
                return Error::setting(name, problem);
            }
        }
        Ok(())
    }
}

impl Procedures for Compiled {
    type Number = f64;

    fn description(&self) -> &Description {
        self.description()
    }

    fn plain_start(&self, out: &mut [f64]) {
        self.routines.scalar.start(&self.data, out);
    }

    fn effects(&self, procedure: usize, t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        self.perform(procedure, &[], t, y)
    }

    fn rounded(number: f64) -> f64 {
        number
    }

    fn find_root(guess: &[f64], equations: Equations<f64>) -> Option<Vec<f64>> {
        find_root(guess, equations)
    }

    fn solve_linear(count: usize, equations: Equations<f64>) -> Vec<f64> {
        solve_linear(count, equations).data.into()
    }
}
