//! The choices of a `method` statement. The crate `hbvm` exports both types.

/// Where the k stages lie in a step.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Nodes {
    /// k Gauss nodes.
    #[default]
    Gauss,
    /// k + 1 Lobatto nodes, both ends included.
    Lobatto,
    /// These distinct abscissae in [0, 1]. As for Lobatto nodes, k does not count a node at 0.
    Custom(Vec<f64>),
}

impl std::fmt::Display for Nodes {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Gauss => out.pad("gauss"),
            Self::Lobatto => out.pad("lobatto"),
            Self::Custom(nodes) => out.pad(&nodes.iter().map(f64::to_string).collect::<Vec<_>>().join(",")),
        }
    }
}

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
