//! What a solver is asked to do.

use crate::Solver;
use crate::model::Amendments;
use crate::numeric::Input;
use crate::numeric::simd::{Cpu, Lanes, Simd};
use crate::step::path::Path;
use crate::step::state::StepState;
use crate::step::tables::Tables;

/// Whether an attempt first measures the round-off in the field, and why.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Probe {
    None,
    Routine,
    AfterFailure,
}

/// Which Legendre coefficients of the field the error estimates need.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Envelope {
    /// The first s, rounded up to whole blocks.
    Head,
    All,
}

#[derive(Clone, Copy)]
pub(crate) struct Attempt<'a> {
    pub(crate) from: &'a StepState,
    pub(crate) h: f64,
    pub(crate) tables: &'a Tables,
    pub(crate) solver: Solver,
    pub(crate) amendments: &'a Amendments<'a>,
    /// The first guess at the stages. Without one, the field is guessed to be 0.
    pub(crate) guess: Option<Path<'a>>,
    /// The length of a longer attempt that was solved and rejected. Its path is the better guess.
    pub(crate) rejected: Option<f64>,
    pub(crate) probe: Probe,
    pub(crate) envelope: Envelope,
    /// The factor by which the iteration may stop short of round-off.
    pub(crate) leniency: f64,
    /// Whether its length has been chosen for an error at round-off.
    pub(crate) is_resolved: bool,
    /// Whether this is a step of the run, and not a side step to a time inside one.
    pub(crate) is_full: bool,
    /// Whether it crosses a flat position of a linkage, where the Jacobian differs greatly from node to node.
    pub(crate) is_crossing: bool,
    /// Whether the gradients are [filtered](super::filter) before they are combined into the field.
    pub(crate) is_filtered: bool,
}

impl Attempt<'_> {
    /// y₀ + h𝓘γ on a block of the nodes of `tables`.
    #[inline(always)]
    pub(super) fn place_stages<S: Simd>(
        &self,
        cpu: Cpu<S>,
        tables: &Tables,
        block: usize,
        gamma: Input,
        stages: &mut [Lanes],
    ) {
        for (row, stage) in stages.iter_mut().enumerate() {
            let integral = tables.integrals.unbiased(cpu, block, gamma, row);
            (integral.mul_add(cpu.splat(self.h), cpu.splat(self.from.compensation[row])) + self.from.y[row])
                .store(stage);
        }
    }
}
