//! The derivative of each built-in function, and the arguments that the guards of a step watch.

use super::{Arena, ArgumentKind, Formula, Formulas, Function, Id, Subject, Uses};
use std::f64::consts::{E, FRAC_2_SQRT_PI, LOG2_E, LOG10_E};

/// The constants 2/√π, 1/ln 2, 1/ln 10 and 1/3, each as an `f64` and its rounding error.
const ERF_SLOPE: [f64; 2] = [FRAC_2_SQRT_PI, 1.533_545_961_316_588e-17];
const LOG2_SLOPE: [f64; 2] = [LOG2_E, 2.035_527_374_093_103_3e-17];
const LOG10_SLOPE: [f64; 2] = [LOG10_E, 1.098_319_650_216_765e-17];
const THIRD: [f64; 2] = [1.0 / 3.0, 1.850_371_707_708_594e-17];

impl Function {
    /// Smooth functions of x and y that tell how near `f(x, y)` is to a singularity, a kink or a steep rise, each with
    /// its kind.
    pub(super) fn arguments(self, arena: &mut Arena, operands: [Id; 2], subject: Subject) -> Vec<(ArgumentKind, Id)> {
        let [x, y] = operands;
        use ArgumentKind::*;
        let has_varying_exponent = arena.uses(y, Uses::RUN);
        let formulas = Formulas::new(arena);
        let [x, y, one] = [x, y, Id::ONE].map(|id| formulas.of(id));
        let pi = formulas.pi();
        // sin πu changes sign at each whole u. The angle 2πu limits a step so that it passes only one of those.
        let at_whole_numbers = |u| vec![(Switch, Formula::call(pi * u, Self::Sin)), (Angle, pi * u * 2.0)];
        let arguments = match self {
            Self::Sin | Self::Cos => vec![(Angle, x)],
            Self::Tan => vec![(Distance, x.call(Self::Cos)), (Angle, x)],
            Self::Cot => vec![(Distance, x.call(Self::Sin)), (Angle, x)],
            Self::Asin | Self::Acos | Self::Acosh | Self::Atanh => vec![(Distance, one - x * x)],
            Self::Atan2 if subject == Subject::Events => vec![(Distance, x * x + y * y), (Switch, x)],
            Self::Atan2 | Self::Hypot => vec![(Distance, x * x + y * y)],
            Self::Sinh | Self::Cosh | Self::Exp | Self::Expm1 => vec![(Exponent, x)],
            Self::Atan | Self::Asinh => vec![(Distance, one + x * x)],
            Self::Erf | Self::Erfc => vec![(Exponent, x * x)],
            // Their complex singularities lie so near the real axis that a step must resolve them as it would e⁴ˣ.
            Self::Tanh | Self::Sech | Self::LogCosh | Self::Softplus => vec![(Exponent, x * 4.0)],
            Self::Log | Self::Log2 | Self::Log10 | Self::Cbrt => vec![(Distance, x)],
            Self::Log1p => vec![(Distance, one + x)],
            Self::Kepler => {
                let anomaly = x.call2(self, y);
                vec![(Distance, anomaly.kepler_slope(x)), (Distance, one - x), (Angle, anomaly)]
            }
            Self::Abs | Self::Sign | Self::Positive => vec![(Switch, x)],
            Self::Min | Self::Max => vec![(Switch, x - y)],
            Self::Floor | Self::Cell => at_whole_numbers(x),
            Self::Round => at_whole_numbers(x + one * 0.5),
            Self::Mod => at_whole_numbers(x / y),
            Self::Pow if has_varying_exponent => vec![(Distance, x), (Exponent, y * x.call(Self::Log))],
            Self::Pow => vec![(Distance, x)],
            Self::Gamma => vec![(Distance, x.call(self))],
            Self::LogGamma => vec![(Distance, x)],
            Self::Polygamma => vec![(Distance, y)],
            Self::Ei => vec![(Distance, x), (Exponent, x)],
            Self::LambertW => vec![(Distance, one + x * E)],
            Self::Sinc => vec![(Distance, one + x * x), (Angle, x)],
            Self::SincDerivative | Self::BesselJ => vec![(Distance, one + y * y), (Angle, y)],
            Self::BesselY => vec![(Distance, y), (Angle, y)],
            Self::BesselI => vec![(Exponent, y)],
            Self::BesselK | Self::LowerGamma | Self::UpperGamma | Self::LowerGammaByOrder | Self::UpperGammaByOrder => {
                vec![(Distance, y), (Exponent, y)]
            }
            Self::EllipticK | Self::EllipticE => vec![(Distance, one - x)],
            Self::EllipticKDerivative | Self::EllipticEDerivative => vec![(Distance, one - y)],
            Self::Locate => {
                let [cell, fraction] = x.locate(y);
                at_whole_numbers(cell + fraction)
            }
            Self::Gate | Self::Held | Self::Finite | Self::Nonzero | Self::Undefined => Vec::new(),
            Self::Wrap | Self::Fetch | Self::Within | Self::Key | Self::Spline | Self::Pair => Vec::new(),
        };
        arguments.into_iter().map(|(kind, argument)| (kind, argument.id())).collect()
    }

    /// For `min`, `max` and `gate`, which select an argument: the mask of where the first is selected, or with
    /// `is_second` the second. `None` for other functions.
    pub(super) fn choice(self, arena: &mut Arena, x: Id, y: Id, is_second: bool) -> Option<Id> {
        let takes_second = match self {
            Self::Gate => return Some(if is_second { x } else { Id::ZERO }),
            Self::Min => arena.is_less(y, x),
            Self::Max => arena.is_less(x, y),
            _ => return None,
        };
        Some(if is_second { takes_second } else { arena.not(takes_second) })
    }

    /// ∂f/∂x, or with `by_second` ∂f/∂y. For a function with a `choice`, it holds where that argument is selected.
    pub(super) fn derivative(self, arena: &mut Arena, x: Id, y: Id, by_second: bool) -> Id {
        let formulas = Formulas::new(arena);
        let [x, y, one, zero] = [x, y, Id::ONE, Id::ZERO].map(|id| formulas.of(id));
        let value = x.call2(self, y);
        let bell = || (-(x * x)).call(Self::Exp).times_exactly(ERF_SLOPE);
        let integrand = || y.call2(Self::Pow, x - one) * (-y).call(Self::Exp);
        let lower = || (x - one).call2(self, y);
        let higher = || (x + one).call2(self, y);
        let slope = match self {
            Self::Sin => x.call(Self::Cos),
            Self::Cos => -x.call(Self::Sin),
            Self::Tan => one + value * value,
            Self::Cot => -(one + value * value),
            Self::Asin => (one - x * x).power(-0.5),
            Self::Acos => -(one - x * x).power(-0.5),
            Self::Atan => one / (one + x * x),
            Self::Atan2 => (if by_second { -x } else { y }) / (x * x + y * y),
            Self::Sinh => x.call(Self::Cosh),
            Self::Cosh => x.call(Self::Sinh),
            // 1 − tanh² would cancel in the tails.
            Self::Tanh => x.call(Self::Cosh).power(-2.0),
            Self::Sech => -(value * x.call(Self::Tanh)),
            Self::Asinh => (one + x * x).power(-0.5),
            Self::Acosh => ((x - one) * (x + one)).power(-0.5),
            Self::Atanh => one / ((one - x) * (one + x)),
            Self::Exp | Self::Expm1 => x.call(Self::Exp),
            Self::Log => one / x,
            Self::Log1p => one / (one + x),
            Self::Log2 => (one / x).times_exactly(LOG2_SLOPE),
            Self::Log10 => (one / x).times_exactly(LOG10_SLOPE),
            // At 0 the divisor is tiny and not 0, so that the slope of x·∛x is not 0·∞.
            Self::Cbrt => (one / (value * value).call(Self::Nonzero)).times_exactly(THIRD),
            Self::Hypot => (if by_second { y } else { x }) / value.call(Self::Nonzero),
            Self::Erf => bell(),
            Self::Erfc => -bell(),
            Self::Kepler if by_second => one / value.kepler_slope(x),
            Self::Kepler => x.by_orbit(value.call(Self::Sin), -value.call(Self::Sinh)) / value.kepler_slope(x),
            Self::Abs => x.call(Self::Sign),
            Self::Sign | Self::Floor | Self::Round | Self::Positive => zero,
            Self::Mod if by_second => -(x / y).call(Self::Floor),
            Self::Mod | Self::Min | Self::Max | Self::Gate | Self::Held | Self::Finite | Self::Nonzero => one,
            Self::LogCosh => x.call(Self::Tanh),
            Self::Softplus => one / (one + (-x).call(Self::Exp)),
            Self::Pow if by_second => value * x.call(Self::Log),
            Self::Pow => y * x.call2(Self::Pow, y - one),
            Self::Gamma => value * zero.call2(Self::Polygamma, x),
            Self::LogGamma => zero.call2(Self::Polygamma, x),
            Self::LowerGamma if by_second => integrand(),
            Self::UpperGamma if by_second => -integrand(),
            Self::LowerGamma => x.call2(Self::LowerGammaByOrder, y),
            Self::UpperGamma => x.call2(Self::UpperGammaByOrder, y),
            Self::LowerGammaByOrder if by_second => integrand() * y.call(Self::Log),
            Self::UpperGammaByOrder if by_second => -(integrand() * y.call(Self::Log)),
            Self::LowerGammaByOrder | Self::UpperGammaByOrder | Self::Undefined => x.call2(Self::Undefined, y),
            Self::Ei => x.call(Self::Exp) / x,
            Self::LambertW => (-value).call(Self::Exp) / (one + value),
            Self::Sinc => one.call2(Self::SincDerivative, x),
            Self::EllipticK => one.call2(Self::EllipticKDerivative, x),
            Self::EllipticE => one.call2(Self::EllipticEDerivative, x),
            // An order is a whole number, so nothing is differentiated by it.
            Self::Polygamma | Self::SincDerivative | Self::EllipticKDerivative | Self::EllipticEDerivative => higher(),
            Self::BesselJ | Self::BesselY => (lower() - higher()) * 0.5,
            Self::BesselI => (lower() + higher()) * 0.5,
            Self::BesselK => (lower() + higher()) * -0.5,
            Self::Spline if !by_second => one,
            Self::Cell | Self::Wrap | Self::Locate | Self::Fetch | Self::Within => zero,
            Self::Key | Self::Spline | Self::Pair => zero,
        };
        slope.id()
    }
}
