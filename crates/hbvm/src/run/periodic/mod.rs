//! Refines a guess to a periodic orbit, by multiple shooting.

mod guess;
pub(super) mod multipliers;
pub(super) mod newton;
pub(super) mod refine;
pub(super) mod shot;

use super::Builder;
use crate::Error;
use nalgebra::{Complex, DMatrix, DVector};
use refine::Found;
use shot::{Loop, Shooter};

/// A run over the whole period that misses its start by more than this fraction of the orbit's size draws a warning.
const VISIBLE_MISS: f64 = 1e-7;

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

/// A search for periodic orbits near the start of a [`Builder`], and what it leaves as it is.
///
/// ```
/// use hbvm::{Integrator, hamiltonian};
///
/// let quartic = hamiltonian! { H = p^2/2 + q^4/4; init q = 1.1 };
/// let orbit = Integrator::variational(&quartic).search().fix("p").energy(0.25).periodic(7.0)?;
/// assert!((orbit.start[0] - 1.0).abs() < 1e-14);
/// # Ok::<(), hbvm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search<'h> {
    pub(super) builder: Builder<'h>,
    pub(super) fixed: Vec<String>,
    holds_period: bool,
    energy: Option<f64>,
}

impl<'h> Search<'h> {
    /// Leaves the start of this variable alone. The name of an array stands for its entries.
    pub fn fix(mut self, name: &str) -> Self {
        self.fixed.push(name.to_owned());
        self
    }

    /// Leaves the period as it is given. Under a drive it always is.
    pub fn fix_period(self) -> Self {
        Self { holds_period: true, ..self }
    }

    /// Seeks the orbit on which H has this value.
    pub fn energy(self, energy: f64) -> Self {
        Self { energy: Some(energy), ..self }
    }

    pub(super) fn shooter(&self, period: f64) -> Result<(Shooter<'h>, Loop), Error> {
        let (mut shooter, start) = Shooter::new(self.builder.clone(), period, &self.fixed)?;
        if self.energy.is_some_and(|energy| !energy.is_finite() || !shooter.conserves_energy()) {
            return Error::setting(
                "energy",
                "H can be held only at a finite value, and where it is conserved; leave it out",
            );
        }
        shooter.holds_period |= self.holds_period;
        shooter.energy = self.energy;
        Ok((shooter, start))
    }

    /// Refines the start and the `period` to the nearest periodic orbit.
    ///
    /// # Errors
    /// As [`Builder::build`]; and if the search fails, or leads to an equilibrium or away from the period.
    pub fn periodic(&self, period: f64) -> Result<Periodic, Error> {
        let (shooter, start) = self.shooter(period)?;
        let Found { shooter, shot, turns, mut warnings } = refine::refine(&shooter, &start)?;
        let one_turn = shot.monodromy();
        let mut multipliers = multipliers::of_orbit(&shooter, &one_turn)?;
        multipliers.iter_mut().for_each(|multiplier| *multiplier = multiplier.powu(turns as u32));
        if turns > 1 {
            warnings.push(format!("the orbit goes round {turns} times; its least period is {}", shot.at.period));
        }
        let period = if shooter.holds_period { period } else { shot.at.period * turns as f64 };
        let start = shot.at.nodes[0].clone();
        let miss = match shot.segments.len() * turns {
            1 => &shot.segments[0].end - &start,
            _ => &shooter.states_at(0.0, shooter.from, &start, &[shooter.from + period])?[0] - &start,
        };
        if shooter.in_units(&miss).amax() > VISIBLE_MISS.max(1e4 * shooter.tolerance) {
            warnings.push(format!(
                "the orbit is closed piece by piece, but it is so unstable that one run from its rounded start misses that by {:.0e}",
                miss.amax()
            ));
        }
        let monodromy = (1..turns).fold(one_turn.clone(), |product, _| &one_turn * product);
        Ok(Periodic { start, period, residual: miss.amax(), monodromy, multipliers, warnings })
    }
}

impl<'h> Builder<'h> {
    /// Begins a search for periodic orbits. It takes a builder from [`variational`](super::Integrator::variational).
    pub fn search(self) -> Search<'h> {
        Search { builder: self, fixed: Vec::new(), holds_period: false, energy: None }
    }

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
    /// As [`Search::periodic`].
    pub fn periodic(self, period: f64, fixed: &[&str]) -> Result<Periodic, Error> {
        fixed.iter().fold(self.search(), |search, name| search.fix(name)).periodic(period)
    }
}
