//! What the errors of a step are held against. It follows from the settings, and is computed once a run.

use super::{nodes, per_order};
use crate::numeric::log2;
use crate::step::{Settings, Stepping};

pub(crate) struct Criteria {
    /// log₂ of the tolerance; infinite for a fixed step.
    pub(super) tolerance: f64,
    /// 1/(2s + 1)
    pub(super) per_order: f64,
    /// log₂ of the error of the quadrature to aim at.
    pub(super) quadrature: f64,
    pub(super) least_k: usize,
    pub(super) needs_tail: bool,
}

impl Criteria {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            tolerance: match settings.stepping {
                Stepping::Adaptive { tolerance, .. } => log2(tolerance),
                Stepping::Fixed(_) => f64::INFINITY,
            },
            per_order: per_order(settings.s),
            quadrature: nodes::target(settings),
            least_k: settings.first_k(),
            needs_tail: settings.needs_tail(),
        }
    }
}
