//! What can go wrong, as values that say what, when and what to try.

use crate::Solver;
use std::fmt;

/// Why an integrator cannot be built, or cannot go on. After a failed step it is at the last good state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or at odds with another.
    #[non_exhaustive]
    Setting {
        /// The setting, as the model's `method` and `run` statements call it.
        name: &'static str,
        /// What is wrong with it, and what to try.
        problem: String,
    },
    /// Neither the model nor the builder gives a start.
    NoStart,
    /// Neither the model nor the builder says when the run ends.
    NoEnd,
    /// Something is infinite or NaN at the start.
    #[non_exhaustive]
    NotFiniteAtStart {
        /// The quantity.
        what: String,
    },
    /// Something became infinite or NaN during the run.
    #[non_exhaustive]
    NotFinite {
        /// When.
        t: f64,
        /// The quantity.
        what: String,
    },
    /// The equations of a step could not be solved to round-off.
    #[non_exhaustive]
    NoConvergence {
        /// Where the step starts.
        t: f64,
        /// Its length.
        step: f64,
        /// The last solver that was tried.
        solver: Solver,
        /// Why no stronger solver could be tried, if one was wanted.
        obstacle: Option<String>,
        /// A shorter step that was found to converge there.
        working_step: Option<f64>,
        /// Whether the run has adaptive steps. The failed step was then one to a state inside a step of the run.
        is_adaptive: bool,
    },
    /// No k up to 256 makes the quadrature exact to round-off.
    #[non_exhaustive]
    Quadrature {
        /// Where the step starts.
        t: f64,
        /// Its length.
        step: f64,
    },
    /// The adaptive step shrank to nothing.
    #[non_exhaustive]
    StepUnderflow {
        /// When.
        t: f64,
    },
    /// The run has stopped advancing, though its steps have not shrunk to nothing.
    #[non_exhaustive]
    Stalled {
        /// When.
        t: f64,
        /// Why, and what to try.
        cause: String,
    },
    /// The state has reached a place where H jumps, so that its force is infinite.
    #[non_exhaustive]
    Jump {
        /// When.
        t: f64,
        /// By how much H jumps.
        size: f64,
    },
    /// The actions of an event come ever faster, as the bounces of a ball do, and the run cannot pass their limit.
    #[non_exhaustive]
    PileUp {
        /// The limiting time.
        t: f64,
        /// The event's name.
        event: String,
    },
    /// A constraint does not hold at the start or after an action, or the others imply it.
    #[non_exhaustive]
    Constraint {
        /// When.
        t: f64,
        /// Its name, with its indices.
        name: String,
        /// What is wrong with it, and what to try.
        problem: String,
    },
    /// The argument of a table has left its range.
    #[non_exhaustive]
    OutsideTable {
        /// When.
        t: f64,
        /// The name of the table.
        name: String,
    },
    /// A quantity that the model says to `conserve` is no invariant.
    #[non_exhaustive]
    NotInvariant {
        /// The start of the step in which it has been seen to change.
        t: f64,
        /// Its name, with its indices.
        name: String,
        /// The rate at which the motion changes it there.
        rate: f64,
    },
    /// The tangents cannot be followed further, though the orbit might be.
    #[non_exhaustive]
    Tangents {
        /// When.
        t: f64,
        /// Why, and what to try.
        cause: String,
    },
    /// The search for a periodic orbit has failed.
    #[non_exhaustive]
    NotPeriodic {
        /// Why, and what to try.
        cause: String,
    },
    /// The search for an equilibrium has failed.
    #[non_exhaustive]
    NoEquilibrium {
        /// Why, and what to try.
        cause: String,
    },
    /// A family of periodic orbits cannot be followed further.
    #[non_exhaustive]
    FamilyEnds {
        /// The period of its last orbit.
        period: f64,
        /// Why.
        cause: String,
    },
    /// The run has been cancelled by the flag of [`Integrator::interrupt_on`](crate::Integrator::interrupt_on). It can go on
    /// once the flag is cleared.
    Interrupted,
    /// The model does not fit in memory.
    #[non_exhaustive]
    Memory {
        /// Bytes needed.
        needed: u64,
        /// Bytes available, if the system tells.
        available: Option<u64>,
    },
    /// The bytes are not a whole checkpoint.
    DamagedCheckpoint,
    /// A later release wrote the checkpoint.
    #[non_exhaustive]
    NewerCheckpoint {
        /// Its format version.
        version: u32,
    },
    /// The checkpoint belongs to another model, or to other params.
    ForeignCheckpoint,
}

impl Error {
    pub(crate) fn setting<T>(name: &'static str, problem: impl Into<String>) -> Result<T, Self> {
        Err(Self::Setting { name, problem: problem.into() })
    }
}

/// A number of bytes as text, such as `40 MB` or `1.5 GB`.
pub fn size_text(bytes: u64) -> String {
    let bytes = bytes as f64;
    if bytes < 1e9 { format!("{:.0} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Setting { problem, .. } => out.write_str(problem),
            Self::NoStart => out.write_str("the run has no start; give one, such as `init q = 1, p = 0`"),
            Self::NoEnd => out.write_str("the run has no end; give `until` or `steps`"),
            Self::NotFiniteAtStart { what } => write!(
                out,
                "{what} is not finite at the start; check the start and the params (a variable that is left out starts at 0), that no term overflows, and that each `solve` has a root near its guess"
            ),
            Self::NotFinite { t, what } => write!(
                out,
                "{what} is not finite at t = {t:?}; the run has left the domain of a formula, or overflowed: check the model, or end the run earlier"
            ),
            Self::NoConvergence { t, solver, is_adaptive: true, .. } => write!(
                out,
                "the {solver} iteration does not converge on a state inside the step from t = {t:?}: H is stiff or nearly singular there; limit the step with `max_step`, or try the solver `auto` or `newton`"
            ),
            Self::NoConvergence { t, step, solver, obstacle, working_step, .. } => {
                write!(out, "the {solver} iteration does not converge in the step of {step:?} from t = {t:?}")?;
                match (obstacle, solver) {
                    (Some(obstacle), _) => write!(out, ", and {obstacle}; try ")?,
                    (None, Solver::FixedPoint) => {
                        out.write_str(": the problem is too stiff for it; try the solver `auto`, or ")?
                    }
                    (None, _) => out
                        .write_str(": the step is too long, or H has a singularity there; try an adaptive step, or ")?,
                }
                match working_step {
                    Some(step) => write!(out, "a step of {step:.2e}, which converges there"),
                    None => out.write_str("a shorter step"),
                }
            }
            Self::Quadrature { t, step } => write!(
                out,
                "no k up to 256 makes the quadrature exact in the step of {step:?} from t = {t:?}: H has a singularity there or overflows, or the step is far too long; try a shorter or an adaptive step"
            ),
            Self::StepUnderflow { t } => write!(
                out,
                "the step shrank to nothing at t = {t:?}: the solution probably meets a singularity there, such as a collision, or something overflows; soften H, or stop before it with an event"
            ),
            Self::Stalled { t, cause } => write!(out, "the run has stopped advancing at t = {t:?}: {cause}"),
            Self::Jump { t, size } => write!(
                out,
                "H jumps by {size:.3e} at the state of t = {t:?}, where no force can follow it; shift one piece of H so that they meet, smooth the step with `tanh`, or take the jump out of H and let an event's action do its work"
            ),
            Self::PileUp { t, event } => write!(
                out,
                "the actions of `{event}` pile up at t = {t:?}, and from there the state would rest on its zero or sink through it; end the run before that time, add an event that stops it when the bounces are small, or make the contact a stiff spring"
            ),
            Self::Constraint { name, problem, .. } => write!(out, "the constraint `{name}` {problem}"),
            Self::OutsideTable { t, name } => write!(
                out,
                "the run is outside the range of the table `{name}` from t = {t:?} on; extend the table, stop before its end with an event, or give another formula there with `if`"
            ),
            Self::NotInvariant { t, name, rate } => write!(
                out,
                "`{name}` is no invariant: in the step from t = {t:?} the motion changes it at the rate {rate:.3e}; check its formula and that no `force` acts on it, or `observe` it instead"
            ),
            Self::Tangents { t, cause } => write!(out, "the tangents cannot be followed past t = {t:?}: {cause}"),
            Self::NotPeriodic { cause } => write!(out, "no periodic orbit was found: {cause}"),
            Self::NoEquilibrium { cause } => write!(out, "no equilibrium was found: {cause}"),
            Self::FamilyEnds { period, cause } => {
                write!(out, "the family cannot be followed past the period {period:?}: {cause}")
            }
            Self::Interrupted => out.write_str("the run was interrupted"),
            Self::Memory { needed, available } => {
                write!(out, "the model needs at least {} of memory, ", size_text(*needed))?;
                match available {
                    Some(available) => write!(out, "and {} is available", size_text(*available))?,
                    None => out.write_str("which the system refuses")?,
                }
                out.write_str("; make its arrays smaller, or lower k")
            }
            Self::DamagedCheckpoint => {
                out.write_str("the checkpoint is damaged, or is no checkpoint; use a copy, or start the run again")
            }
            Self::NewerCheckpoint { version } => {
                write!(out, "the checkpoint has format version {version}, from a later release; upgrade hbvm")
            }
            Self::ForeignCheckpoint => {
                out.write_str("the checkpoint is from another model, or other params; resume with those that wrote it")
            }
        }
    }
}

impl std::error::Error for Error {}

/// Why the equations of an attempt at a step were not solved.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Failure {
    /// The iteration diverged, or stalled above round-off.
    NoConvergence,
    NotFinite,
    /// The solver cannot be used on this model, for this reason.
    Unavailable(String),
    Interrupted,
}
