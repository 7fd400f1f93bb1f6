//! The syntax tree. Expressions are a flat list, children first, and long sums are one node.

use crate::algebra::Number;
use crate::metadata::{Direction, Essence};
use crate::numbers::Numbers;
use crate::source::{Loader, Span};
use std::sync::Arc;

#[derive(Default)]
pub(crate) struct Tree {
    pub(crate) statements: Vec<Statement>,
    /// The `--set` bindings.
    pub(crate) overrides: Vec<Binding>,
    /// The words of statements that did not parse, which may define anything.
    pub(crate) unparsed_words: Vec<String>,
    pub(crate) essence: Essence,
    pub(crate) loader: Option<Loader>,
    pub(super) expressions: Vec<Expr>,
}

impl Tree {
    pub(crate) fn has_lagrangian(&self) -> bool {
        self.statements.iter().any(|statement| matches!(statement, Statement::Lagrangian(_)))
    }

    /// Whether the model is a system of `rate`s alone, with no H or L.
    pub(crate) fn has_only_rates(&self) -> bool {
        let has = |is_it: fn(&Statement) -> bool| self.statements.iter().any(is_it);
        has(|it| matches!(it, Statement::Rate(_)))
            && !has(|it| matches!(it, Statement::Hamiltonian(_) | Statement::Lagrangian(_) | Statement::Variable(..)))
    }

    pub(crate) fn declares(&self, kind: VariableKind) -> bool {
        self.statements.iter().any(|statement| matches!(statement, Statement::Variable(other, _) if *other == kind))
    }

    /// Whether the model declares no variables, so that they are inferred from the spelling of its names.
    pub(crate) fn infers_variables(&self) -> bool {
        !self.has_only_rates() && !self.statements.iter().any(|statement| matches!(statement, Statement::Variable(..)))
    }
}

impl std::ops::Index<ExprId> for Tree {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.expressions[id.0]
    }
}

/// A statement with several bindings becomes several statements.
pub(crate) enum Statement {
    Hamiltonian(Binding),
    /// Its target is H, which it defines.
    Lagrangian(Binding),
    Constraint(Binding),
    Conserve(Binding),
    Force(Binding),
    Rate(Binding),
    Const(Binding),
    Param(Binding),
    Variable(VariableKind, Target),
    Structure(ExprId),
    Bracket(BracketStatement),
    Table(TableStatement),
    Boundary(Binding),
    Let(Binding),
    Function {
        name: Name,
        parameters: Vec<Name>,
        body: ExprId,
    },
    Init(Binding),
    Observe(Binding),
    Event(EventStatement),
    Method(Binding),
    Run(Binding),
}

impl Statement {
    /// The name `x`, if the target is `dot(x)` and this kind of statement cannot set a velocity.
    pub(super) fn misplaced_velocity(&self) -> Option<&Name> {
        let target = match self {
            Self::Constraint(binding) | Self::Conserve(binding) | Self::Observe(binding) => &binding.target,
            Self::Const(binding) | Self::Param(binding) | Self::Force(binding) | Self::Rate(binding) => &binding.target,
            Self::Event(event) => &event.binding.target,
            Self::Variable(_, target) => target,
            _ => return None,
        };
        target.is_velocity.then_some(&target.name)
    }

    /// The name that later expressions can use.
    pub(crate) fn defined_name(&self) -> Option<&Name> {
        match self {
            Self::Hamiltonian(binding)
            | Self::Lagrangian(binding)
            | Self::Constraint(binding)
            | Self::Conserve(binding)
            | Self::Rate(binding)
            | Self::Const(binding)
            | Self::Param(binding)
            | Self::Let(binding)
            | Self::Observe(binding) => Some(&binding.target.name),
            Self::Variable(_, target) => Some(&target.name),
            Self::Function { name, .. } | Self::Table(TableStatement { name, .. }) => Some(name),
            _ => None,
        }
    }
}

pub(crate) struct BracketStatement {
    pub(crate) pair: [Target; 2],
    pub(crate) value: ExprId,
}

pub(crate) struct TableStatement {
    pub(crate) name: Name,
    pub(crate) axes: Vec<TableAxis>,
    pub(crate) values: ExprId,
    pub(crate) degree: Option<ExprId>,
}

/// `x = first to last`, or `x = points`.
pub(crate) struct TableAxis {
    pub(crate) range: Argument,
    pub(crate) is_periodic: bool,
}

pub(crate) struct EventStatement {
    pub(crate) binding: Binding,
    pub(crate) direction: Direction,
    pub(crate) stop: bool,
    pub(crate) condition: Option<ExprId>,
    pub(crate) action: Vec<Binding>,
    /// Whether it follows an action without brackets after a comma, as `b = a` does in `then a = b, b = a`. The user
    /// may have meant it as a part of that action.
    pub(crate) follows_action: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VariableKind {
    Coordinate,
    Momentum,
    State,
}

#[derive(Clone)]
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) span: Span,
}

/// `q`, `q[3]`, `mass[i = 1 to n]` or `dot(q[3])`.
pub(crate) struct Target {
    pub(crate) name: Name,
    pub(crate) subscripts: Vec<Argument>,
    pub(crate) is_velocity: bool,
}

pub(crate) struct Binding {
    pub(crate) target: Target,
    pub(crate) value: ExprId,
}

/// `first`, `first to last` or `index = first to last`.
pub(crate) struct Argument {
    pub(crate) index: Option<Name>,
    pub(crate) first: ExprId,
    pub(crate) last: Option<ExprId>,
    pub(crate) span: Span,
}

#[derive(Clone, Copy)]
pub(crate) struct ExprId(pub(super) usize);

pub(crate) struct Expr {
    pub(crate) kind: ExprKind,
    pub(crate) span: Span,
}

/// The operator before an operand in a chain. The variants that end in `Each` work entry by entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    /// Nothing: the operand is the first.
    Start,
    Plus,
    Minus,
    Times,
    Over,
    TimesEach,
    OverEach,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
}

pub(crate) type Chain = Vec<(Operator, ExprId)>;

pub(crate) enum ExprKind {
    Number(Number),
    Name(String),
    Negate(ExprId),
    Sum(Chain),
    Product(Chain),
    Power(ExprId, ExprId),
    PowerEach(ExprId, ExprId),
    /// `a < b`, or `a < b <= c`.
    Comparison(Chain),
    /// Conditions joined by `and`, or by `or`.
    Logic(Chain),
    Not(ExprId),
    List(Vec<ExprId>),
    /// Several expressions in round brackets.
    Tuple(Vec<ExprId>),
    Call(Name, Vec<Argument>),
    Subscript(ExprId, Vec<Argument>),
    /// The numbers of a file.
    Numbers(Arc<Numbers>),
    /// What stands between double quotes.
    Text(String),
}
