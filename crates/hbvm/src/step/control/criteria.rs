//! The targets for the errors of a step. They follow from the settings, and are computed once a run.

use super::inverse_order;
use crate::numeric::log2;
use crate::step::{Settings, Stepping};

/// An error of the quadrature of 2⁻⁶³ = ε/2048 is lost in the round-off of a single step.
pub(super) const LOG_BELOW_ROUND_OFF: f64 = -63.0;
/// An error of 2⁻⁷¹ ≈ 2e-6·ε causes no visible drift. It has the same sign on every orbit, so over 10⁶ steps it adds up
/// a thousand times further than round-off of the same size would.
pub(super) const LOG_DRIFT_FREE: f64 = -71.0;

pub(crate) struct Criteria {
    /// log₂ of the tolerance; infinite for a fixed step.
    pub(super) tolerance: f64,
    /// 1/(2s + 1)
    pub(super) inverse_order: f64,
    /// log₂ of the target for the error of the quadrature. A loose tolerance raises it by the leniency.
    pub(super) quadrature: f64,
    /// The given k, or the least that an adaptive k can take.
    pub(super) least_k: usize,
    /// Whether the error of the quadrature has to be estimated.
    pub(super) needs_tail: bool,
}

impl Criteria {
    pub(crate) fn new(settings: &Settings) -> Self {
        let leniency = settings.leniency();
        Self {
            tolerance: match settings.stepping {
                Stepping::Adaptive { tolerance, .. } => log2(tolerance),
                Stepping::Fixed(_) => f64::INFINITY,
            },
            inverse_order: inverse_order(settings.s),
            quadrature: if leniency > 0.0 { LOG_BELOW_ROUND_OFF + leniency } else { LOG_DRIFT_FREE },
            least_k: settings.first_k(),
            needs_tail: settings.needs_tail(),
        }
    }
}
