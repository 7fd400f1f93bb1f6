//! The table of a model's vector routines, each of which is evaluated at eight points at once.
//!
//! The scalar routines run seldom, and are the same four for every model: `prepare` fills the data, `start` writes the
//! initial state, `hessian` lists second derivatives, and `perform` runs one of the numbered procedures.

/// How a routine is called. A *block* is eight points (t, y), with one row of eight lanes for each number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    /// It takes all the blocks of a step in one call. A block of its output has as many rows as one of its input.
    Blocks,
    /// Like `Blocks`, with a cache for each block that lasts from one call to the next.
    Turn,
    /// It takes one block, and writes rows.
    Block,
    /// It takes one block, and hands over its results one by one, because there may be too many to store.
    List,
}

macro_rules! routines {
    ($($(#[doc = $doc:literal])+ $variant:ident $name:ident: $signature:ident,)*) => {
        /// What a vector routine computes. A model has only the routines that it needs.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Routine {
            $($(#[doc = $doc])+ $variant),*
        }

        impl Routine {
            /// The number of routines. `routine as usize` is below it.
            pub const COUNT: usize = [$(Self::$variant),*].len();

            /// The name of its function in generated code.
            pub fn name(self) -> &'static str {
                [$(stringify!($name)),*][self as usize]
            }

            /// How it is called.
            pub fn signature(self) -> Signature {
                [$(Signature::$signature),*][self as usize]
            }

            /// The first line of its documentation, which generated code repeats.
            pub fn summary(self) -> &'static str {
                [$([$($doc),+][0]),*][self as usize]
            }
        }
    };
}

routines! {
    /// The vector field J∇H.
    ///
    /// It includes any outer field, as `Forces` does.
    Field field: Blocks,
    /// The force −∇V(q, t), from the coordinates alone.
    ///
    /// It replaces the field if H = Σ mᵢpᵢ²/2 + V(q, t).
    PotentialForce potential_force: Blocks,
    /// The force −∂H/∂q, in the rows of the momenta.
    ///
    /// With `Velocities` it replaces the field. It caches what they need of q alone.
    Forces forces: Turn,
    /// The velocity ∂H/∂p, in the rows of the coordinates.
    ///
    /// It reads the cache, so q must be what `Forces` has last seen.
    Velocities velocities: Turn,
    /// The gradient ∇H.
    ///
    /// Every model with a `structure` or an outer field has it. Unless the model has `Field` too, the runtime applies the structure.
    Gradient gradient: Blocks,
    /// The outer field g: the forces outside H, and the rates of the further variables.
    OuterField outer_field: Blocks,
    /// The derivative ∂H/∂t.
    ///
    /// Only a program with 32 digits has it, for the work.
    TimeDerivative time_derivative: Block,
    /// The product B(y)·w, from the rows of y and then those of w.
    Structure structure: Block,
    /// H, then the observed values.
    Measure measure: Block,
    /// The observed values that `measure` leaves out, from y, the multipliers and the integrals.
    MeasureResults measure_results: Block,
    /// The formulas under `integral` and `mean`.
    Integrands integrands: Block,
    /// The arguments of the functions in the integrands.
    IntegrandArguments integrand_arguments: List,
    /// The function of each event, in its slot.
    Events events: Block,
    /// The arguments of the functions in H.
    EnergyArguments energy_arguments: List,
    /// The arguments of the functions in the events.
    EventArguments event_arguments: List,
    /// For each end of a table's axis: a switch, and a marker that is −1 − n while the table with the number n is left.
    TableArguments table_arguments: List,
    /// The values and the sparse gradients of the constraints and their rates, or of the invariants and H.
    ///
    /// The procedure [`pattern`](crate::Description::pattern) says where each belongs.
    ConservedGradients conserved_gradients: List,

    /// (∂f/∂y)·δy, where f is the right-hand side before any `structure` is applied.
    ///
    /// It leaves out the outer field.
    /// This and the routines below belong to the code of the tangents. A block of the input has the rows that f takes,
    /// and then their variations. The result goes to the second half of a block of the output.
    StateVariation state_variation: Blocks,
    /// (∂f/∂θ)·δθ for the params θ, in the layout of `state_variation`.
    ParamVariation param_variation: Blocks,
    /// (∂g/∂y)·δy for the outer field g, in the layout of `state_variation`.
    OuterStateVariation outer_state_variation: Blocks,
    /// (∂g/∂θ)·δθ for the outer field g, in the layout of `state_variation`.
    OuterParamVariation outer_param_variation: Blocks,
    /// The variation of B(y)·w, from y, w, δy and δw.
    StructureVariation structure_variation: Block,
    /// The variation of each event's function, from y, t, δy and δt.
    EventVariations event_variations: Block,
    /// The variation of the argument of each switch in H, from y, t, δy and δt.
    SwitchVariations switch_variations: List,
    /// The variation of each observed value, from y, t, δy, δt, the integrals and their variations.
    ObservedVariations observed_variations: Block,
    /// The variation of each formula under `integral` and `mean`, from y, t, δy and δt.
    IntegrandVariations integrand_variations: Block,
    /// The variation of the argument of each switch in those formulas.
    IntegrandSwitchVariations integrand_switch_variations: List,
}

/// The expressions whose functions' arguments are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// H, the structure, the constraints and the outer field.
    Energy,
    /// The functions of the events.
    Events,
    /// The formulas under `integral` and `mean`.
    Integrands,
    /// The ranges of the tables.
    Tables,
}

impl Subject {
    /// The routine that lists the arguments.
    #[inline]
    pub fn routine(self) -> Routine {
        match self {
            Self::Energy => Routine::EnergyArguments,
            Self::Events => Routine::EventArguments,
            Self::Integrands => Routine::IntegrandArguments,
            Self::Tables => Routine::TableArguments,
        }
    }
}
