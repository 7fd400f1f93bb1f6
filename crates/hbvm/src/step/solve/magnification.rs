//! Magnification of the residual, which removes a drift of the energy.
//!
//! Once a correction is below half an ulp of a stage, the rounded stage stops moving. It stops on the side from which the
//! iteration came, so its error has the same sign in every step. Therefore the last iterations solve for M times the
//! remaining correction, which rounding does not hide, and the new state takes 1/M of the change in the forces.
//! That is exact to first order, so the field must be linear over M times the residual.

use super::convergence::ROUNDING;
use super::gamma::GammaIteration;
use super::workspace::Workspace;
use crate::model::System;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::Lanes;
use crate::numeric::{larger, smaller};
use crate::step::accuracy::Scales;
use nalgebra::DMatrix;

/// The factor M.
pub(super) const MAGNIFICATION: f64 = 4096.0;
/// The largest relative residual r that is magnified. The neglected second-order term, M·r², is then far below ε.
const LARGEST_MAGNIFIED: f64 = 3e-12;
/// A field whose relative condition number is above this bends over a shorter distance, as the sine of a huge angle does.
const TAME_AMPLIFICATION: f64 = 500.0;

/// Whether a large condition number may mean a large curvature. It does not for a polynomial in variables of moderate size,
/// such as a lattice with a slow wave, whose forces are ill-conditioned only by cancellation.
#[inline(always)]
fn may_bend(system: &System, scales: &Scales) -> bool {
    !system.traits.is_polynomial || scales.largest().into_iter().fold(0.0, larger) > TAME_AMPLIFICATION
}

/// The largest relative correction to magnify in a step of length `h`. It falls with the square root of the condition
/// number, so that the second-order term stays below the noise.
#[inline(always)]
pub(super) fn largest_magnified(system: &System, scales: &Scales, h: f64) -> f64 {
    let share = scales.noise_share(h);
    let mut largest = LARGEST_MAGNIFIED;
    for (noise, peers) in scales.loudest().into_iter().zip(scales.largest()) {
        let tame = TAME_AMPLIFICATION * peers;
        if share * noise > tame && may_bend(system, scales) {
            largest = smaller(LARGEST_MAGNIFIED * (tame / (share * noise)).sqrt(), largest);
        }
    }
    largest
}

/// A second bound on that correction, since the noise may have been measured far from a narrow feature. A field that the
/// step resolves is nearly linear over the step's relative `motion`, so 1/`motion` bounds its condition number.
#[inline(always)]
pub(super) fn largest_magnified_over(motion: f64, system: &System, scales: &Scales) -> f64 {
    match TAME_AMPLIFICATION * motion {
        share if share < 1.0 && may_bend(system, scales) => larger(LARGEST_MAGNIFIED * share.sqrt(), ROUNDING),
        _ => LARGEST_MAGNIFIED,
    }
}

/// Magnification in the unknowns γ. From γ* on, with the residual η*, the iteration solves
/// η(γ) + (M − 1)η* = 0, whose solution lies M times as far from γ* as that of η(γ) = 0.
pub(super) struct Magnifier {
    is_on: bool,
    /// γ* and η*
    base: DMatrix<f64>,
    residual: DMatrix<f64>,
}

impl Magnifier {
    pub(super) fn new(dimension: usize, s: usize) -> Self {
        Self { is_on: false, base: DMatrix::zeros(dimension, s), residual: DMatrix::zeros(dimension, s) }
    }

    pub(super) fn reset(&mut self) {
        self.is_on = false;
    }

    pub(super) fn is_on(&self) -> bool {
        self.is_on
    }

    /// The measured size of a correction over its true one.
    pub(super) fn factor(&self) -> f64 {
        if self.is_on { MAGNIFICATION } else { 1.0 }
    }

    /// Adds (M − 1)η* to the residual. Before magnification it records γ and η instead, which may become γ* and η*.
    #[inline(always)]
    pub(super) fn shift(&mut self, unknowns: &mut GammaIteration) {
        let GammaIteration { gamma, residual, .. } = unknowns;
        if self.is_on {
            for (entry, first) in residual.as_mut_slice().iter_mut().zip(self.residual.as_slice()) {
                *entry = first.mul_add(MAGNIFICATION - 1.0, *entry);
            }
        } else {
            self.base.as_mut_slice().copy_from_slice(gamma.as_slice());
            self.residual.as_mut_slice().copy_from_slice(residual.as_slice());
        }
    }

    /// Redoes the last correction, M times as large. The forces in `space` must be those at γ*.
    pub(super) fn begin(&mut self, unknowns: &mut GammaIteration, space: &mut Workspace) {
        unknowns.gamma.zip_zip_apply(&self.base, &unknowns.residual, |entry, base, correction| {
            *entry = base - MAGNIFICATION * correction
        });
        space.anchor.copy_from_slice(&space.arrays.forces);
        self.is_on = true;
    }

    /// The true γ₀ of one variable, as a sum of a large and a small number.
    pub(super) fn mean(&self, gamma: &DMatrix<f64>, variable: usize) -> DoubleDouble {
        let base = self.base[(variable, 0)];
        let entry = gamma[(variable, 0)];
        if self.is_on { DoubleDouble { high: base, low: (entry - base) / MAGNIFICATION } } else { entry.into() }
    }

    /// Takes `gamma` and the forces back to their true values.
    pub(super) fn end(&mut self, gamma: &mut DMatrix<f64>, space: &mut Workspace) {
        if !std::mem::take(&mut self.is_on) {
            return;
        }
        let shrunk = |entry: f64, base: f64| base + (entry - base) / MAGNIFICATION;
        gamma.zip_apply(&self.base, |entry, base| *entry = shrunk(*entry, base));
        for (force, anchor) in space.arrays.forces.iter_mut().zip(space.anchor.iter()) {
            *force = Lanes::from_fn(|lane| shrunk(force.0[lane], anchor.0[lane]));
        }
    }
}
