//! From a syntax tree to a checked model: names resolved, shapes matched, indices within bounds.

mod assign;
mod bounds;
mod call;
mod checker;
mod columns;
mod declare;
mod doubts;
mod expression;
mod infer;
mod names;
mod settings;
mod value;

pub(crate) use checker::{Model, check, evaluate_constant};
