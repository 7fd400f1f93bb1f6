//! Rounded stages stop moving before they arrive, on the side from which they came, and that makes
//! the energy drift. So the last iterations run with the residual magnified: they find a multiple of
//! the correction, in digits that rounding does not reach, and the new state takes its share of it.

use super::convergence::ROUNDING;
use super::workspace::Workspace;
use crate::model::System;
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::Lanes;
use crate::numeric::{larger, smaller};
use crate::step::accuracy::Scales;
use nalgebra::DMatrix;

/// The factor of the residual.
pub(super) const MAGNIFICATION: f64 = 4096.0;
/// The largest residual over whose multiple the field is still linear, far below round-off.
const LARGEST_MAGNIFIED: f64 = 3e-12;
/// A field that amplifies round-off more than this bends sooner, as the sine of a huge angle does.
const TAME_AMPLIFICATION: f64 = 500.0;

/// A slow wave on a lattice amplifies round-off too, but a polynomial of moderate numbers hardly bends.
#[inline(always)]
fn may_bend(system: &System, scales: &Scales) -> bool {
    system.hamiltonian.degree().is_none() || scales.largest().into_iter().fold(0.0, larger) > TAME_AMPLIFICATION
}

/// The largest relative correction to magnify in a step of length `h`. Its square must stay below the noise.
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

/// A second bound, since the noise may have been measured far from a narrow feature. A field that the step resolves
/// bends no sooner than over the relative `motion` of that step.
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

    /// How many times too large a correction is.
    pub(super) fn factor(&self) -> f64 {
        if self.is_on { MAGNIFICATION } else { 1.0 }
    }

    /// Shifts the residual at `gamma`, or else notes both, in case magnification is to begin there.
    #[inline(always)]
    pub(super) fn shift(&mut self, gamma: &DMatrix<f64>, residual: &mut DMatrix<f64>) {
        if self.is_on {
            for (entry, first) in residual.as_mut_slice().iter_mut().zip(self.residual.as_slice()) {
                *entry = first.mul_add(MAGNIFICATION - 1.0, *entry);
            }
        } else {
            self.base.as_mut_slice().copy_from_slice(gamma.as_slice());
            self.residual.as_mut_slice().copy_from_slice(residual.as_slice());
        }
    }

    /// Begins at the iterate that was last noted, whose correction this is, and whose forces are at hand.
    pub(super) fn begin(&mut self, gamma: &mut DMatrix<f64>, correction: &DMatrix<f64>, space: &mut Workspace) {
        gamma.zip_zip_apply(&self.base, correction, |entry, base, correction| {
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
