//! Errors of a step, from the decay of the field's Legendre coefficients eⱼ. All are base-2
//! logarithms of relative errors.
//!
//! Dropping the coefficients from s on errs by about eₛ²/e₀, because they act only through
//! coefficients of the same degree. k nodes integrate with an error of about eₖ²/e₀, or of e₂ₖ
//! where a small, rough part of the field makes that larger. Such a part may lie hidden below the last
//! known coefficient, so e₂ₖ is also extrapolated with the slowest decay that H's arguments allow.

use crate::numeric::simd::LANES;
use crate::numeric::{NOTHING, larger, log2, smaller};

/// log₂ of about how much faster than the coefficients the terms grow when they are extrapolated over a step.
const EXTRAPOLATION_GROWTH: f64 = 2.0;
/// By how much the estimates of a step's error and of the tail's exceed the true ones, at the least.
const STEP_MARGIN: f64 = 3.0;
const TAIL_MARGIN: f64 = 6.0;
/// log₂ of the size below which coefficients are too near round-off to show a decay that could be followed far.
const FAINT: f64 = -40.0;

/// The straight line that the logarithms of the coefficients follow near one degree.
#[derive(Clone, Copy)]
pub(crate) struct Decay {
    leading: f64,
    degree: f64,
    height: f64,
    slope: f64,
    slowest_slope: f64,
}

impl Decay {
    /// The size of the coefficient of this degree.
    #[inline(always)]
    pub(crate) fn at(&self, degree: usize) -> f64 {
        self.height + self.slope * (degree as i32 as f64 - self.degree)
    }

    /// The error of dropping the coefficients from this degree on.
    #[inline(always)]
    pub(crate) fn truncation_error(&self, degree: usize) -> f64 {
        larger(2.0 * self.at(degree) - self.leading, NOTHING)
    }

    /// The error that the coefficients beyond the reach of k nodes cause.
    #[inline(always)]
    pub(crate) fn tail_error(&self, k: usize) -> f64 {
        let seen = if self.height < FAINT { NOTHING } else { self.at(2 * k) };
        // Nothing is hidden before the last coefficient that is known.
        let hidden = self.height + self.slowest_slope * larger((2 * k) as i32 as f64 - self.degree, 0.0);
        larger(larger(seen, hidden) - TAIL_MARGIN, NOTHING)
    }

    #[inline(always)]
    pub(crate) fn quadrature_error(&self, k: usize) -> f64 {
        larger(self.truncation_error(k), self.tail_error(k))
    }
}

/// The logarithms of the coefficients eⱼ that are known, eight at least.
pub(crate) struct Spectrum<'a> {
    logarithms: &'a [f64],
    leading: f64,
    slowest_slope: f64,
}

impl<'a> Spectrum<'a> {
    #[inline(always)]
    pub(crate) fn new(logarithms: &'a [f64]) -> Self {
        let first = &logarithms[..LANES];
        let leading = larger(larger(first[0], first[1]), larger(first[2], first[3]));
        Self { logarithms, leading, slowest_slope: NOTHING }
    }

    /// For a field whose terms are no rougher than this, as `guards::clearance` measures it.
    #[inline(always)]
    pub(crate) fn with_roughness(self, roughness: f64) -> Self {
        if roughness > 0.0 { Self { slowest_slope: log2(roughness), ..self } } else { self }
    }

    /// The decay up to `degree`, or as near to it as is known. It looks at pairs of coefficients,
    /// since symmetry or chance can make one vanish.
    #[inline(always)]
    pub(crate) fn near(&self, degree: usize) -> Decay {
        let known = &self.logarithms[..self.logarithms.len().min(degree + 1)];
        let top = known.len() - 1;
        let (earlier, before, last, per_degree) = match *known {
            [.., a, b, _, _, before, last] => (larger(a, b), before, last, 0.25),
            [.., a, b, before, last] => (larger(a, b), before, last, 0.5),
            _ => unreachable!("a decay is fitted from the degree 3 on"),
        };
        let slope = smaller(larger(last, before) - earlier, 0.0) * per_degree;
        let height = larger(last, before + slope);
        let Self { leading, slowest_slope, .. } = *self;
        Decay { leading: larger(leading, height), degree: top as i32 as f64, height, slope, slowest_slope }
    }

    /// The largest relative change of any variable in the step.
    #[inline(always)]
    pub(crate) fn leading(&self) -> f64 {
        self.leading
    }

    /// The error of a method of degree s.
    #[inline(always)]
    pub(crate) fn step_error(&self, s: usize) -> f64 {
        if s < 3 {
            let [before, own, after] = [s - 1, s, s + 1].map(|degree| self.logarithms[degree]);
            return larger(larger(2.0 * own, before + after) - self.leading, NOTHING);
        }
        self.near(s.min(s.next_multiple_of(LANES) - 1)).truncation_error(s) - STEP_MARGIN
    }

    /// The decay of the last coefficients that k nodes give.
    #[inline(always)]
    pub(crate) fn tail(&self, k: usize) -> Decay {
        self.near(k.max(LANES) - 1)
    }

    /// How many of the first eight coefficients to extrapolate: up to where the terms are smallest.
    pub(crate) fn useful_terms(&self) -> usize {
        let mut best = (f64::INFINITY, 1);
        for (degree, pair) in (1..).zip(self.logarithms[..LANES].windows(2)) {
            let omitted = EXTRAPOLATION_GROWTH * f64::from(degree) + larger(pair[0], EXTRAPOLATION_GROWTH + pair[1]);
            if omitted < best.0 {
                best = (omitted, degree as usize + 1);
            }
        }
        best.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn falling_eightfold() -> [f64; LANES] {
        std::array::from_fn(|degree| -3.0 * degree as f64)
    }

    #[test]
    fn a_geometric_decay_is_followed_beyond_the_last_coefficient() {
        let tail = Spectrum::new(&falling_eightfold()).tail(LANES);
        assert_eq!(tail.truncation_error(10), -60.0);
        assert_eq!(tail.tail_error(8), -48.0 - TAIL_MARGIN);
    }

    #[test]
    fn a_rough_argument_slows_the_decay_beyond_the_last_coefficient() {
        let tail = |roughness| Spectrum::new(&falling_eightfold()).with_roughness(roughness).tail(LANES).tail_error(8);
        assert_eq!([tail(0.025), tail(0.5)], [-48.0 - TAIL_MARGIN, -30.0 - TAIL_MARGIN]);
    }

    #[test]
    fn a_coefficient_that_vanishes_by_symmetry_does_not_flatter_the_step() {
        let mut even = falling_eightfold();
        even.iter_mut().skip(1).step_by(2).for_each(|logarithm| *logarithm = NOTHING);
        assert_eq!(Spectrum::new(&even).step_error(8), -48.0 - STEP_MARGIN);
    }
}
