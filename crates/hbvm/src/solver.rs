//! The ways to solve the equations of a step.

/// How the equations of a step are solved. All solvers give the same step, to round-off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Solver {
    /// Fixed-point iteration where it converges, else the blended iteration, else Newton.
    #[default]
    Auto,
    /// The cheapest iteration. It needs no Jacobian, and fails on a stiff step.
    FixedPoint,
    /// The nonlinear blended iteration, which factors one matrix of the problem's own size.
    Blended,
    /// Simplified Newton, with the blended iteration for its linear systems.
    BlendedLinear,
    /// Simplified Newton, which factors a matrix s times the problem's size.
    Newton,
}

impl std::fmt::Display for Solver {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.pad(match self {
            Self::Auto => "auto",
            Self::FixedPoint => "fixed-point",
            Self::Blended => "blended",
            Self::BlendedLinear => "blended-linear",
            Self::Newton => "newton",
        })
    }
}
