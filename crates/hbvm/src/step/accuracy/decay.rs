//! Error estimates of a step, from the decay of the Legendre coefficients γⱼ of the field along it.
//!
//! Let eⱼ be the largest h·|γⱼ|/scale of any variable, after its noise is subtracted, and let e₀ stand for the largest
//! of the first four. For an analytic field eⱼ falls geometrically, so a straight line is fitted to log₂ eⱼ and
//! extrapolated. All sizes and errors in this file are base-2 logarithms.
//!
//! | Error | Estimate | Reason |
//! |---|---|---|
//! | Of truncating σ′ at degree s | eₛ²/e₀ | By orthogonality, a dropped term acts on y₁ only in a product |
//! | Of the quadrature on k nodes | max(eₖ²/e₀, e₂ₖ) | Gauss quadrature is exact up to the degree 2k − 1 |
//!
//! A small term of the field with a nearby pole can lie below all known coefficients and still dominate e₂ₖ. So e₂ₖ is
//! also extrapolated with the slowest decay that the arguments of H's functions allow.

use crate::numeric::simd::LANES;
use crate::numeric::{NOTHING, larger, log2, smaller};

/// Extrapolated over the next step, the term of degree j is taken to be 4ʲ·eⱼ, since Pⱼ grows fast outside [0, 1].
const LOG_EXTRAPOLATION_GROWTH: f64 = 2.0;
/// The estimate eₛ²/e₀ exceeds the true local error by at least 2³, so it is divided by that.
const LOG_STEP_OVERESTIMATE: f64 = 3.0;
/// The estimate e₂ₖ exceeds the true error of the quadrature by at least 2⁶, so it is divided by that.
const LOG_TAIL_OVERESTIMATE: f64 = 6.0;
/// Coefficients below 2⁻⁴⁰ are too near round-off for their fitted slope to be extrapolated to the degree 2k.
const LOG_FIT_FLOOR: f64 = -40.0;

/// The line log₂ eⱼ = `log_size` + `slope`·(j − `degree`), fitted to the coefficients up to `degree`.
#[derive(Clone, Copy)]
pub(crate) struct Decay {
    /// log₂ e₀
    leading: f64,
    degree: f64,
    log_size: f64,
    /// Never positive.
    slope: f64,
    /// log₂ of the largest ratio eⱼ₊₁/eⱼ that any term of the field can have.
    slowest_slope: f64,
}

impl Decay {
    /// log₂ eⱼ on the line, for j = `degree`.
    #[inline]
    pub(crate) fn at(&self, degree: usize) -> f64 {
        self.log_size + self.slope * (degree as i32 as f64 - self.degree)
    }

    /// log₂(eⱼ²/e₀): the error of dropping the coefficients from j = `degree` on.
    #[inline(always)]
    pub(crate) fn truncation_error(&self, degree: usize) -> f64 {
        larger(2.0 * self.at(degree) - self.leading, NOTHING)
    }

    /// The error from the terms of degree 2k and above, which k Gauss nodes do not integrate: log₂ e₂ₖ, less its
    /// overestimate.
    #[inline(always)]
    pub(crate) fn tail_error(&self, k: usize) -> f64 {
        let by_fit = if self.log_size < LOG_FIT_FLOOR { NOTHING } else { self.at(2 * k) };
        // A hidden term is at most as large as the last known coefficient, and decays from there.
        let by_arguments = self.log_size + self.slowest_slope * larger((2 * k) as i32 as f64 - self.degree, 0.0);
        larger(larger(by_fit, by_arguments) - LOG_TAIL_OVERESTIMATE, NOTHING)
    }

    /// log₂ max(eₖ²/e₀, e₂ₖ): the error of the quadrature on k nodes, which is the step's error in H.
    #[inline(always)]
    pub(crate) fn quadrature_error(&self, k: usize) -> f64 {
        larger(self.truncation_error(k), self.tail_error(k))
    }
}

/// The known log₂ eⱼ of a step. There are at least eight.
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

    /// Sets the largest ratio eⱼ₊₁/eⱼ that a term of the field can have, as `guards::clearance` bounds it. A
    /// `roughness` of 0 means that no term has a pole.
    #[inline(always)]
    pub(crate) fn with_roughness(self, roughness: f64) -> Self {
        if roughness > 0.0 { Self { slowest_slope: log2(roughness), ..self } } else { self }
    }

    /// Fits the line up to `degree`, or up to the last known coefficient. The slope compares the larger of the last
    /// pair with the larger of an earlier pair, since symmetry or chance can make a single coefficient vanish.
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
        let log_size = larger(last, before + slope);
        let Self { leading, slowest_slope, .. } = *self;
        Decay { leading: larger(leading, log_size), degree: top as i32 as f64, log_size, slope, slowest_slope }
    }

    /// log₂ e₀: about the largest relative change of any variable in the step.
    #[inline]
    pub(crate) fn leading(&self) -> f64 {
        self.leading
    }

    /// log₂ of the local error of a method of degree s. Below s = 3 no line can be fitted, and the estimate is max(eₛ²,
    /// eₛ₋₁·eₛ₊₁)/e₀.
    #[inline(always)]
    pub(crate) fn step_error(&self, s: usize) -> f64 {
        if s < 3 {
            let [before, own, after] = [s - 1, s, s + 1].map(|degree| self.logarithms[degree]);
            return larger(larger(2.0 * own, before + after) - self.leading, NOTHING);
        }
        self.near(s.min(s.next_multiple_of(LANES) - 1)).truncation_error(s) - LOG_STEP_OVERESTIMATE
    }

    /// The line through the last coefficients that k nodes give.
    #[inline(always)]
    pub(crate) fn tail(&self, k: usize) -> Decay {
        self.near(k.max(LANES) - 1)
    }

    /// How many of the first eight coefficients the predictor should extrapolate. Like an asymptotic series, the sum is
    /// cut off at its smallest pair of terms 4ʲ·eⱼ.
    pub(crate) fn useful_terms(&self) -> usize {
        let mut best = (f64::INFINITY, 1);
        for (degree, pair) in (1..).zip(self.logarithms[..LANES].windows(2)) {
            let term =
                LOG_EXTRAPOLATION_GROWTH * f64::from(degree) + larger(pair[0], LOG_EXTRAPOLATION_GROWTH + pair[1]);
            if term < best.0 {
                best = (term, degree as usize + 1);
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
        assert_eq!(tail.tail_error(8), -48.0 - LOG_TAIL_OVERESTIMATE);
    }

    #[test]
    fn a_rough_argument_slows_the_decay_beyond_the_last_coefficient() {
        let tail = |roughness| Spectrum::new(&falling_eightfold()).with_roughness(roughness).tail(LANES).tail_error(8);
        assert_eq!([tail(0.025), tail(0.5)], [-48.0 - LOG_TAIL_OVERESTIMATE, -30.0 - LOG_TAIL_OVERESTIMATE]);
    }

    #[test]
    fn a_coefficient_that_vanishes_by_symmetry_does_not_flatter_the_step() {
        let mut even = falling_eightfold();
        even.iter_mut().skip(1).step_by(2).for_each(|logarithm| *logarithm = NOTHING);
        assert_eq!(Spectrum::new(&even).step_error(8), -48.0 - LOG_STEP_OVERESTIMATE);
    }
}
