//! Refines a guess to a periodic orbit.

mod multipliers;
mod search;
mod shot;

use super::Builder;
use crate::Error;
use nalgebra::{Complex, DMatrix, DVector};
use shot::Shooter;
use std::sync::atomic::AtomicBool;

/// A periodic orbit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Periodic {
    /// A state on it.
    pub start: DVector<f64>,
    /// Its period.
    pub period: f64,
    /// The largest difference between the start and the state a period later.
    pub residual: f64,
    /// The monodromy matrix: the derivative of the state after one period by the start.
    pub monodromy: DMatrix<f64>,
    /// The eigenvalues of the monodromy matrix, largest first. Those that are exactly 1 have only half their digits.
    pub multipliers: Vec<Complex<f64>>,
    /// What is doubtful about the model, the method or the result.
    pub warnings: Vec<String>,
}

impl<'h> Builder<'h> {
    /// Refines the start and the `period` to the nearest periodic orbit, and leaves the `fixed` variables alone.
    /// If H depends on t, the period stays as it is. It takes a builder from [`variational`](super::Integrator::variational).
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let quartic = hamiltonian! { H = p^2/2 + q^4/4; init q = 1 };
    /// let orbit = Integrator::variational(&quartic).periodic(7.0, &["q", "p"])?;
    /// assert!((orbit.period - 7.416_298_709_205_487).abs() < 1e-12);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`build`](Self::build); and if the search fails, or leads to an equilibrium or away from the period.
    pub fn periodic(self, period: f64, fixed: &[&str]) -> Result<Periodic, Error> {
        let (shooter, guess) = Shooter::new(self, period, fixed)?;
        let mut orbit = search::refine(&shooter, guess)?;
        orbit.warnings.extend(shooter.check_repetition(&orbit)?);
        let mut multipliers =
            multipliers::eigenvalues(shooter.scaled(&orbit.monodromy)).ok_or_else(|| Error::NotPeriodic {
                cause: "the orbit closes, but its multipliers cannot be computed; move the start along it".into(),
            })?;
        if shooter.is_symplectic {
            multipliers::take_small_from_large(&mut multipliers);
        }
        Ok(Periodic {
            residual: orbit.gap.amax(),
            start: orbit.start,
            period: orbit.period,
            monodromy: orbit.monodromy,
            multipliers,
            warnings: orbit.warnings,
        })
    }

    /// [`periodic`](Self::periodic), with an optional flag for [`interrupt_on`](Self::interrupt_on).
    ///
    /// # Errors
    /// As [`periodic`](Self::periodic).
    #[doc(hidden)]
    pub fn periodic_unless(
        self,
        period: f64,
        fixed: &[&str],
        interrupt: Option<&'h AtomicBool>,
    ) -> Result<Periodic, Error> {
        interrupt.into_iter().fold(self, Self::interrupt_on).periodic(period, fixed)
    }
}
