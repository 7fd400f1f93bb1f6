//! Scalar expressions with sums kept as loops: one deduplicating arena, and its calculus.

mod arena;
mod arguments;
mod array;
mod changes;
mod coefficients;
mod derivative;
mod formula;
mod function;
mod gather;
mod index;
mod logarithm;
mod masks;
mod mass;
mod number;
pub(crate) mod orbit;
mod sample;
mod sawtooth;
mod simplify;
mod sums;
mod units;

pub(crate) use arena::{Arena, Id, Node, Uses};
pub use arguments::ArgumentKind;
pub(crate) use arguments::{Listed, Subject};
pub(crate) use array::{Array, ArrayId, Assignment, Axis, Boundary, Place, PlaceId, Role};
pub(crate) use changes::Twins;
pub(crate) use derivative::Term;
pub(crate) use formula::{Formula, Formulas};
pub use function::Function;
pub(crate) use index::{Atom, Index, Var};
pub(crate) use mass::{MassFactors, Unfactored};
pub(crate) use number::Number;
pub(crate) use sums::SHORT_RANGE;
