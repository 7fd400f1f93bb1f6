//! The targets for the errors of a step. They follow from the settings, and are computed once a run.

use super::{inverse_order, nodes};
use crate::numeric::log2;
use crate::step::{Settings, Stepping};

pub(crate) struct Criteria {
    /// log₂ of the tolerance; infinite for a fixed step.
    pub(super) tolerance: f64,
    /// 1/(2s + 1)
    pub(super) inverse_order: f64,
    /// log₂ of the target for the error of the quadrature.
    pub(super) quadrature: f64,
    /// The given k, or the least that an adaptive k can take.
    pub(super) least_k: usize,
    /// Whether the error of the quadrature has to be estimated.
    pub(super) needs_tail: bool,
}

impl Criteria {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            tolerance: match settings.stepping {
                Stepping::Adaptive { tolerance, .. } => log2(tolerance),
                Stepping::Fixed(_) => f64::INFINITY,
            },
            inverse_order: inverse_order(settings.s),
            quadrature: nodes::target(settings),
            least_k: settings.first_k(),
            needs_tail: settings.needs_tail(),
        }
    }
}
