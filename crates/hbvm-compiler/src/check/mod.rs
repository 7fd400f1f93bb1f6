//! From a syntax tree to a checked model: names resolved, shapes matched, indices within bounds.
//!
//! `names` first reports every unknown name. Then `checker` walks over the statements, and hands each to its module in
//! `statements`. Those get the values of their expressions from the `evaluator`, which knows no kind of statement
//! other than `boundary`.

mod bounds;
mod checker;
mod columns;
mod doubts;
mod evaluator;
mod fault;
mod hints;
mod infer;
mod model;
mod names;
mod results;
mod statements;
mod symbols;
mod table;
mod value;
mod velocities;
mod vocabulary;

pub(crate) use checker::{check, evaluate_constant};
pub(crate) use model::{Bracket, CheckedModel, Divisor, Output, Parts, Procedure, PseudoEnergy, Structure, TINY_MASS};
pub use vocabulary::is_function;
