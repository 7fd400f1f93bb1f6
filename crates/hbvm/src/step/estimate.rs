//! Errors of a step, from the decay of the field's Legendre coefficients eⱼ. All are base-2
//! logarithms of relative errors.
//!
//! Dropping the coefficients from s on errs by about eₛ²/e₀, because they act only through
//! coefficients of the same degree. k nodes integrate with an error of about eₖ²/e₀, or of e₂ₖ
//! where a small, rough part of the field makes that larger.

use super::scales::larger;
use crate::simd::{LANES, Lanes};

/// log₂ of 0, for the purposes here.
pub(super) const NOTHING: f64 = -1023.0;
/// About how much faster than the coefficients the terms grow when they are extrapolated over a step.
const EXTRAPOLATION_GROWTH: f64 = 4.0;
/// By how much the estimates of a step's error and of the tail's exceed the true ones, at the least.
const STEP_MARGIN: f64 = 3.0;
const TAIL_MARGIN: f64 = 6.0;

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

/// The straight line that the logarithms of the coefficients follow near one degree.
#[derive(Clone, Copy)]
pub(super) struct Decay {
    leading: f64,
    degree: f64,
    height: f64,
    slope: f64,
}

impl Decay {
    #[inline(always)]
    fn at(&self, degree: usize) -> f64 {
        self.height + self.slope * (degree as i32 as f64 - self.degree)
    }

    /// The error of dropping the coefficients from this degree on.
    #[inline(always)]
    pub(super) fn truncation_error(&self, degree: usize) -> f64 {
        larger(2.0 * self.at(degree) - self.leading, NOTHING)
    }

    /// The error that the coefficients beyond the reach of k nodes cause.
    #[inline(always)]
    pub(super) fn tail_error(&self, k: usize) -> f64 {
        // Coefficients near round-off show no decay that could be followed so far.
        if self.height < -40.0 { NOTHING } else { self.at(2 * k) - TAIL_MARGIN }
    }

    #[inline(always)]
    pub(super) fn quadrature_error(&self, k: usize) -> f64 {
        larger(self.truncation_error(k), self.tail_error(k))
    }
}

pub(super) struct Spectrum<'a> {
    envelope: &'a [Lanes],
    /// The number of coefficients that are known.
    len: usize,
    leading: f64,
}

impl<'a> Spectrum<'a> {
    #[inline(always)]
    pub(super) fn new(envelope: &'a [Lanes], len: usize) -> Self {
        let [a, b, c, d, ..] = envelope[0].0;
        Self { envelope, len, leading: log2(larger(larger(a, b), larger(c, d))) }
    }

    #[inline(always)]
    fn coefficient(&self, degree: usize) -> f64 {
        self.envelope[degree / LANES].0[degree % LANES]
    }

    /// The decay up to `degree`, or as near to it as is known. It looks at pairs of coefficients,
    /// since symmetry or chance can make one vanish.
    #[inline(always)]
    pub(super) fn near(&self, degree: usize) -> Decay {
        let top = degree.min(self.len - 1);
        let reach = if top >= 5 { 4 } else { 2 };
        let (last, before) = (log2(self.coefficient(top)), log2(self.coefficient(top - 1)));
        let earlier = log2(larger(self.coefficient(top - reach), self.coefficient(top - reach - 1)));
        let slope = -larger(earlier - larger(last, before), 0.0) * if reach == 4 { 0.25 } else { 0.5 };
        let height = larger(last, before + slope);
        Decay { leading: larger(self.leading, height), degree: top as i32 as f64, height, slope }
    }

    /// The error of a method of degree s.
    #[inline(always)]
    pub(super) fn step_error(&self, s: usize) -> f64 {
        if s < 3 {
            let [before, own, after] = [s - 1, s, s + 1].map(|degree| log2(self.coefficient(degree)));
            return larger(larger(2.0 * own, before + after) - self.leading, NOTHING);
        }
        self.near(s.min(s.next_multiple_of(LANES) - 1)).truncation_error(s) - STEP_MARGIN
    }

    /// The decay of the last coefficients that k nodes give.
    #[inline(always)]
    pub(super) fn tail(&self, k: usize) -> Decay {
        self.near(k.max(LANES) - 1)
    }

    /// How many of the first `known` coefficients to extrapolate: up to where the terms are smallest.
    pub(super) fn useful_terms(&self, known: usize) -> usize {
        let (mut growth, mut best) = (1.0, (f64::INFINITY, 1));
        for terms in 1..known {
            let omitted = growth * larger(self.coefficient(terms - 1), EXTRAPOLATION_GROWTH * self.coefficient(terms));
            if omitted < best.0 {
                best = (omitted, terms + 1);
            }
            growth *= EXTRAPOLATION_GROWTH;
        }
        best.1
    }
}
