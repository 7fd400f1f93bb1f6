//! From a syntax tree to a checked model: names resolved, shapes matched, indices within bounds.

mod assign;
mod bounds;
mod built_in;
mod call;
mod checker;
mod columns;
mod conditions;
mod declare;
mod doubts;
mod events;
mod expression;
mod hints;
mod infer;
mod kept;
mod lagrangian;
mod model;
mod names;
mod observe;
mod settings;
mod start;
mod structure;
mod value;
mod vectors;
mod velocities;

pub(crate) use checker::{check, evaluate_constant};
pub(crate) use model::{Divisor, Model, Output, Parts, Procedure, PseudoEnergy, Structure, TINY_MASS};
