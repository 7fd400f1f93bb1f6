//! The multipliers that decide an orbit's stability, and the ways in which they leave the unit circle.

use crate::Error;
use crate::run::periodic::multipliers::{eigenvalues, uncomputable};
use crate::run::periodic::newton::Decomposition;
use crate::run::periodic::shot::{Shooter, Shot};
use nalgebra::{Complex, DMatrix};

/// A multiplier counts as outside the unit circle if it is by this multiple of its own uncertainty.
const MARGIN: f64 = 30.0;
/// With a wider margin than this, the round-off of the largest multiplier hides those near the circle.
const WIDEST_MARGIN: f64 = 0.3;

/// How the stability of a family changes at one of its orbits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bifurcation {
    /// A multiplier passes 1 where the family turns back, in H or in the param that varies.
    Fold,
    /// A multiplier passes 1 where another family of the same period crosses this one.
    Branch,
    /// A multiplier passes −1, and a family of twice the period begins.
    PeriodDoubling,
    /// Complex multipliers leave the unit circle.
    Torus,
}

impl Bifurcation {
    /// All kinds.
    pub const ALL: &[Self] = &[Self::Fold, Self::Branch, Self::PeriodDoubling, Self::Torus];

    /// The word for it in a table: `fold`, `branch`, `period-doubling` or `torus`.
    pub fn name(self) -> &'static str {
        ["fold", "branch", "period-doubling", "torus"][self as usize]
    }
}

#[derive(Clone)]
pub(super) struct Stability {
    /// The multipliers, largest first, without those that are 1 for any orbit.
    multipliers: Vec<Complex<f64>>,
    /// The number of those that lie outside the unit circle.
    pub(super) unstable: usize,
    /// How far a multiplier must lie outside for that.
    margin: f64,
    is_conservative: bool,
}

impl Stability {
    /// Without a drive, the monodromy matrix has the eigenvector y′ with the multiplier 1. If H is conserved, it has the
    /// left eigenvector ∇H too. On the complement of both it has the other multipliers, with all their digits.
    pub(super) fn of(shooter: &Shooter, shot: &Shot) -> Result<Self, Error> {
        let monodromy = shooter.scaled(&shot.monodromy());
        let along = (!shooter.traits.is_driven).then(|| shooter.in_units(&shot.segments[0].velocities[0]));
        let across = shooter.conserves_energy().then(|| shot.gradient.component_mul(&shooter.units));
        let trivial: Vec<_> = along.into_iter().chain(across).map(|vector| vector.normalize()).collect();
        let n = monodromy.nrows();
        let multipliers = match n - trivial.len().min(n) {
            0 => Some(Vec::new()),
            _ if trivial.is_empty() => eigenvalues(monodromy.clone()),
            others => Decomposition::new(DMatrix::from_fn(trivial.len(), n, |i, j| trivial[i][j]), -1.0)
                .map(|rows| rows.null_space(others))
                .and_then(|basis| eigenvalues(basis.tr_mul(&monodromy) * basis)),
        };
        let multipliers = multipliers.ok_or_else(uncomputable)?;
        // Without friction they leave the circle in pairs, and a double eigenvalue splits by the root of an error.
        let is_conservative = !shooter.traits.is_open && !shooter.traits.has_actions;
        let error = shooter.tolerance * monodromy.norm();
        let margin = if is_conservative { MARGIN * error.sqrt() } else { MARGIN.powi(3) * error };
        let unstable = multipliers.iter().filter(|multiplier| multiplier.norm() > 1.0 + margin).count();
        Ok(Self { multipliers, unstable, margin, is_conservative: !shooter.traits.is_open })
    }

    /// (|m| + 1/|m|)/2 for the largest multiplier m; with forces or rates just |m|.
    pub(super) fn index(&self) -> f64 {
        let largest = self.multipliers.first().map_or(1.0, |multiplier| multiplier.norm());
        if self.is_conservative { (largest.max(1.0) + 1.0 / largest.max(1.0)) / 2.0 } else { largest }
    }

    /// Whether the multipliers near the circle are known well enough to tell when they leave it.
    pub(super) fn is_resolved(&self) -> bool {
        self.margin < WIDEST_MARGIN
    }

    /// det(P − `value`·I) for the map P that has these multipliers. It changes its sign where one of them passes the value.
    pub(super) fn determinant(&self, value: f64) -> f64 {
        self.multipliers.iter().map(|multiplier| multiplier - value).product::<Complex<f64>>().re
    }

    /// Whether just one multiplier has left or entered the circle on the way to `other`, and through this real `value`. A
    /// symmetry leaves one at the value 1 for good, and the determinant is then round-off.
    pub(super) fn crosses(&self, other: &Self, value: f64) -> bool {
        let is_clear = |it: &Self| it.multipliers.iter().all(|multiplier| (multiplier - value).norm() > it.margin);
        self.unstable.abs_diff(other.unstable) == 1
            && is_clear(self)
            && is_clear(other)
            && self.determinant(value) * other.determinant(value) < 0.0
    }

    /// The kind of bifurcation at which the least of the unstable multipliers has just left the circle.
    pub(super) fn kind(&self, has_turned: bool) -> Bifurcation {
        let critical = self.multipliers[self.unstable - 1];
        // A symmetry may take two real multipliers out at once, which rounding then makes complex.
        match critical.arg().abs() {
            angle if angle.sin() > (critical.norm() - 1.0).max(1e-6) => Bifurcation::Torus,
            angle if angle.cos() < 0.0 => Bifurcation::PeriodDoubling,
            _ if has_turned => Bifurcation::Fold,
            _ => Bifurcation::Branch,
        }
    }
}
