//! Errors of a step, from the decay of the field's Legendre coefficients. All are base-2 logarithms
//! of relative errors.
//!
//! If coefficient j is e₀ρʲ, dropping those from s on errs by about e₀ρ²ˢ, because they act only
//! through coefficients of the same degree; and k nodes integrate with an error of about e₀ρ²ᵏ.

use super::scales::larger;
use crate::simd::{LANES, Lanes};

/// log₂ of 0, for the purposes here.
pub(super) const NOTHING: f64 = -1023.0;
/// How much faster than ρʲ the terms grow when a polynomial is extrapolated over the next step.
const EXTRAPOLATION_GROWTH: f64 = 3.0;

/// log₂ to within 0.09, from the bits: fast, and the same on every platform.
#[inline(always)]
pub(super) fn log2(value: f64) -> f64 {
    value.to_bits() as i64 as f64 / (1_u64 << 52) as f64 + NOTHING
}

/// The inverse of [`log2`].
#[inline(always)]
pub(super) fn exp2(exponent: f64) -> f64 {
    f64::from_bits(((exponent.clamp(-1022.0, 1023.0) - NOTHING) * (1_u64 << 52) as f64) as i64 as u64)
}

pub(super) struct Spectrum<'a> {
    envelope: &'a [Lanes],
    /// The number of coefficients that are known.
    len: usize,
    leading: f64,
}

impl<'a> Spectrum<'a> {
    pub(super) fn new(envelope: &'a [Lanes], len: usize) -> Self {
        Self { envelope, len, leading: log2(envelope[0].0.into_iter().fold(0.0, larger)) }
    }

    fn coefficient(&self, degree: usize) -> f64 {
        self.envelope[degree / LANES].0[degree % LANES]
    }

    /// The error of an approximation of `order`, from the mean decay up to `degree`. Two degrees are
    /// used, since symmetry or chance can make one vanish.
    fn by_mean_decay(&self, order: usize, degree: usize) -> f64 {
        let at = |degree: usize| match self.coefficient(degree) {
            0.0 => NOTHING,
            coefficient => self.leading + order as f64 / degree as f64 * (log2(coefficient) - self.leading),
        };
        larger(at(degree), at(degree - 1))
    }

    /// The error of a method of degree s.
    pub(super) fn step_error(&self, s: usize) -> f64 {
        self.by_mean_decay(2 * s, s.clamp(2, s.next_multiple_of(LANES).min(self.len) - 1))
    }

    /// The error of a quadrature with k nodes, which may be more than the step used.
    pub(super) fn quadrature_error(&self, k: usize) -> f64 {
        larger(self.by_mean_decay(2 * k, k.clamp(LANES, self.len) - 1), self.slow_tail(k))
    }

    /// The error that a small, rough part of the field would cause, which the mean decay hides.
    pub(super) fn slow_tail(&self, k: usize) -> f64 {
        const DISCOUNT: f64 = 10.0;
        let top = k.clamp(LANES, self.len) - 1;
        let pair = |degree: usize| larger(self.coefficient(degree), self.coefficient(degree - 1));
        if pair(top) < 1e-12 {
            return NOTHING;
        }
        let decay = (log2(pair(top)) - log2(pair(top - 4))).min(0.0) / 4.0;
        log2(pair(top)) + decay * (2 * k).saturating_sub(top) as f64 - DISCOUNT
    }

    /// How many of the s coefficients to extrapolate: up to where the terms are smallest.
    pub(super) fn useful_terms(&self, s: usize) -> usize {
        let (mut growth, mut best) = (1.0, (f64::INFINITY, 1));
        for terms in 1..s {
            let omitted = growth * larger(self.coefficient(terms - 1), EXTRAPOLATION_GROWTH * self.coefficient(terms));
            if omitted < best.0 {
                best = (omitted, terms + 1);
            }
            growth *= EXTRAPOLATION_GROWTH;
        }
        best.1
    }
}
