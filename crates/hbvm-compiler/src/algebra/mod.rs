//! Scalar expressions in which sums stay loops: one deduplicating arena, and its calculus.
//!
//! `number`, `id`, `function`, `index` and `array` define plain data, and `arena` stores it. The other files add
//! operations to `Arena`.

mod arena;
mod arguments;
mod array;
mod changes;
mod coefficients;
mod derivative;
mod formula;
mod function;
mod function_rules;
mod gather;
mod id;
mod index;
mod logarithm;
mod masks;
mod mass;
mod number;
pub(crate) mod orbit;
mod places;
mod ranges;
mod sample;
mod sawtooth;
mod simplify;
mod stores;
mod sums;
mod units;

pub(crate) use arena::{Arena, Node, Uses};
pub use arguments::ArgumentKind;
pub(crate) use arguments::{Listed, Subject};
pub(crate) use array::{Array, ArrayId, Assignment, Axis, Boundary, Place, PlaceId, Role, TableInfo};
pub(crate) use changes::Twins;
pub(crate) use derivative::Term;
pub(crate) use formula::{Formula, Formulas};
pub use function::Function;
pub(crate) use id::Id;
pub(crate) use index::{Atom, Index, Var};
pub(crate) use mass::{MassFactors, Unfactored};
pub(crate) use number::Number;
pub(crate) use stores::TableCall;
pub(crate) use sums::SHORT_RANGE;
