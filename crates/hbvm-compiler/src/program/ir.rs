//! Routines: single-assignment code with loops. Every back end performs these operations in this
//! order and fuses none, which is why all give the same bits.

use crate::{ArgumentKind, Function};

/// A real number that one statement defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(pub usize);

/// An integer that a loop or an [`Integer`] defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Counter(pub usize);

/// `constant + Σ coefficient·counter`. Partial sums may overflow, and wrap; the result does not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Affine {
    /// The constant term.
    pub constant: i64,
    /// Each counter with its coefficient.
    pub terms: Vec<(Counter, i64)>,
}

/// A position in an array.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Address {
    /// The position.
    pub offset: Affine,
    /// Indices that must lie in `0..length`. If one does not, a load gives 0 and a write is skipped.
    pub guards: Vec<(Affine, i64)>,
}

impl Address {
    pub(super) fn at(position: usize) -> Self {
        Self { offset: Affine { constant: position as i64, terms: Vec::new() }, guards: Vec::new() }
    }
}

/// The arrays that a routine reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Space {
    /// The state.
    State,
    /// Consts, params and what is derived from them.
    Data,
}

/// Arithmetic on two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the variants are the operators of these names")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// How a [`Value`] is computed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The bits of an `f64`; and in a program with 32 digits, those of its remainder.
    Constant(u64, u64),
    /// The time.
    Time,
    /// An integer, as a real number.
    Index(Affine),
    /// An entry of an array.
    Load(Space, Address),
    /// What the routine of the forces has cached in this slot.
    Cached(usize),
    /// 1 if a guard fails, else 0.
    Outside(Address),
    /// `a op b`
    Binary(Operator, Value, Value),
    /// `-a`
    Negate(Value),
    /// `√a`
    Sqrt(Value),
    /// `f(a)`, with `b` equal to `a`, or `f(a, b)`.
    Call(Function, Value, Value),
}

impl Operation {
    /// The values that the operation reads.
    pub(crate) fn operands(&self) -> impl Iterator<Item = Value> + use<> {
        let operands = match *self {
            Self::Call(function, a, _) if function.arity() == 1 => [Some(a), None],
            Self::Binary(_, a, b) | Self::Call(_, a, b) => [Some(a), Some(b)],
            Self::Negate(a) | Self::Sqrt(a) => [Some(a), None],
            _ => [None, None],
        };
        operands.into_iter().flatten()
    }
}

/// How a [`Counter`] outside a loop's head is computed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Integer {
    /// An index, wrapped into `0..length`.
    Wrap(Affine, i64),
    /// An entry of a table in the data.
    Lookup(Address),
    /// The index with this number, among those that a procedure is given.
    Given(usize),
}

/// How a write changes an entry of the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Replaces the entry.
    Set,
    /// Adds to the entry.
    Add,
    /// Subtracts from the entry.
    Subtract,
    /// Replaces the entry, unless the user has set this param.
    Default,
}

/// `for counter in first..=last`
#[derive(Clone, Debug)]
pub struct Loop {
    /// The loop's index.
    pub counter: Counter,
    /// Its first value.
    pub first: Affine,
    /// Its last value.
    pub last: Affine,
    /// What each iteration does.
    pub body: Vec<Statement>,
    /// If the loop is a sum: the value that it defines by compensated summation, and the term, which the body defines.
    pub total: Option<(Value, Value)>,
}

/// One step of a routine.
#[derive(Clone, Debug)]
pub enum Statement {
    /// Defines a value.
    Let(Value, Operation),
    /// Defines two values at once, such as a sine and a cosine: the runtime's function, its results and its argument.
    Pair(&'static str, [Value; 2], Value),
    /// Defines a counter.
    Integer(Counter, Integer),
    /// Repeats statements.
    Loop(Loop),
    /// Writes a value to the output.
    Write(Mode, Address, Value),
    /// Caches a value in this slot, for the routine of the velocities.
    Cache(usize, Value),
    /// Writes numbers to the output, from this position on.
    Table(Mode, usize, Vec<f64>),
    /// Zeroes a range of the output.
    Clear(std::ops::Range<usize>),
    /// Adds a value to the entry of a sparse matrix in this row and column. For a procedure, the row is
    /// the kind of effect and the column its position.
    Entry(Address, Address, Value),
    /// Lists a value as the argument of a function.
    Argument(ArgumentKind, Value),
}

/// The code of a routine: a function from the data, the time and the state to an output.
#[derive(Clone, Debug, Default)]
pub struct Body {
    /// The statements, in the order of their execution.
    pub statements: Vec<Statement>,
    /// For each value, what the model calls it, if anything.
    pub value_names: Vec<Option<String>>,
    /// For each counter, what the model calls it.
    pub counter_names: Vec<String>,
}

impl Body {
    /// The number of statements, those in loops included.
    pub fn length(&self) -> usize {
        length(&self.statements)
    }
}

pub(crate) fn length(statements: &[Statement]) -> usize {
    let inner = |statement: &Statement| if let Statement::Loop(repeat) = statement { length(&repeat.body) } else { 0 };
    statements.iter().map(|statement| 1 + inner(statement)).sum()
}
