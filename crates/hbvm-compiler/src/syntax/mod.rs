//! From text to a syntax tree.

mod expression;
mod scan;
mod slips;
mod statement;
mod tree;

pub use expression::plain_name;
pub(crate) use slips::TAKES_MOMENTA;
pub(crate) use statement::{parse_expression, parse_model};
pub(crate) use tree::{
    Argument, Binding, BracketStatement, EventStatement, ExprId, ExprKind, Name, Operator, Statement, TableAxis,
    TableStatement, Target, Tree, VariableKind,
};
