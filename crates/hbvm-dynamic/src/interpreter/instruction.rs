//! The instructions of the register machine.

use hbvm::__v2::ArgumentKind;
use hbvm::__v2::math::LaneFunction;
use hbvm_compiler::program::Mode;

/// A register of lanes, or of one integer.
pub(super) type Register = u32;

/// `constant + coefficient·register`. Integer register 0 holds 0. A negative position is outside its array.
#[derive(Clone, Copy)]
pub(super) struct Linear {
    pub(super) constant: i64,
    pub(super) coefficient: i64,
    pub(super) register: Register,
}

/// The first register is the destination. `Last` stands for the result of the instruction just before.
#[repr(u8)]
pub(super) enum Instruction {
    Constant(Register, f64),
    Time(Register),
    Index(Register, Linear),
    State(Register, Linear),
    Data(Register, Linear),
    Cached(Register, usize),
    Outside(Register, Linear),
    Add(Register, Register, Register),
    Subtract(Register, Register, Register),
    Multiply(Register, Register, Register),
    Divide(Register, Register, Register),
    /// A product with a constant.
    Scale(Register, Register, f64),
    Negate(Register, Register),
    Sqrt(Register, Register),
    Exp(Register, Register),
    AddLast(Register, Register),
    SubtractLast(Register, Register),
    SubtractFromLast(Register, Register),
    MultiplyLast(Register, Register),
    DivideByLast(Register, Register),
    ScaleLast(Register, f64),
    NegateLast(Register),
    SqrtLast(Register),
    Call([Register; 2], [Register; 2], LaneFunction),
    /// One step of compensated summation: the registers of the sum and of its rounding error, and that of the term.
    Accumulate([Register; 2], Register),
    Write(Mode, Register, Linear),
    Cache(Register, usize),
    Table(Mode, usize, Box<[f64]>),
    Clear(std::ops::Range<usize>),
    /// The integer registers of a row and a column, and the value.
    Entry(Register, Register, Register),
    Argument(ArgumentKind, Register),
    SetInteger(Register, Linear),
    AddInteger(Register, Linear),
    Wrap(Register, i64),
    Lookup(Register, Linear),
    Given(Register, usize),
    /// Makes a position negative unless the second register is in `0..length`.
    Guard(Register, Register, i64),
    /// Jumps unless the counter is at most the second register.
    Enter(Register, Register, usize),
    /// Counts up, and jumps if the counter is still at most the second register.
    Repeat(Register, Register, usize),
}

impl Instruction {
    /// Calls `visit` on each register of lanes that the instruction reads or writes.
    pub(super) fn for_lanes(&mut self, visit: impl FnMut(&mut Register)) {
        match self {
            Self::Constant(a, _)
            | Self::Time(a)
            | Self::Index(a, _)
            | Self::State(a, _)
            | Self::Data(a, _)
            | Self::Cached(a, _)
            | Self::Cache(a, _)
            | Self::Outside(a, _) => [a].into_iter().for_each(visit),
            Self::Write(_, a, _) | Self::Entry(_, _, a) | Self::Argument(_, a) => [a].into_iter().for_each(visit),
            Self::Scale(a, b, _) | Self::Negate(a, b) | Self::Sqrt(a, b) | Self::Exp(a, b) => {
                [a, b].into_iter().for_each(visit)
            }
            Self::Add(a, b, c)
            | Self::Subtract(a, b, c)
            | Self::Multiply(a, b, c)
            | Self::Divide(a, b, c)
            | Self::Accumulate([a, b], c) => [a, b, c].into_iter().for_each(visit),
            Self::Call(results, arguments, _) => results.iter_mut().chain(arguments).for_each(visit),
            _ => {}
        }
    }

    /// The register whose value the next instruction can take as `Last`.
    fn result(&self) -> Option<Register> {
        match *self {
            Self::State(to, _) | Self::Data(to, _) | Self::Cached(to, _) => Some(to),
            Self::Add(to, ..) | Self::Subtract(to, ..) | Self::Multiply(to, ..) | Self::Divide(to, ..) => Some(to),
            Self::Scale(to, ..) | Self::Negate(to, _) | Self::Sqrt(to, _) | Self::Exp(to, _) => Some(to),
            _ => None,
        }
    }

    /// The form of the instruction that takes the operand in register `last` as `Last`, if it has such a form.
    fn with_last(&self, last: Register) -> Option<Self> {
        Some(match *self {
            Self::Add(to, a, b) | Self::Add(to, b, a) if b == last => Self::AddLast(to, a),
            Self::Subtract(to, a, b) if b == last => Self::SubtractLast(to, a),
            Self::Subtract(to, a, b) if a == last => Self::SubtractFromLast(to, b),
            Self::Multiply(to, a, b) | Self::Multiply(to, b, a) if b == last => Self::MultiplyLast(to, a),
            Self::Divide(to, a, b) if b == last => Self::DivideByLast(to, a),
            Self::Scale(to, a, factor) if a == last => Self::ScaleLast(to, factor),
            Self::Negate(to, a) if a == last => Self::NegateLast(to),
            Self::Sqrt(to, a) if a == last => Self::SqrtLast(to),
            _ => return None,
        })
    }
}

/// Lets each instruction take the result of the one before without waiting for memory. The registers must be final.
pub(super) fn chain(instructions: &mut [Instruction]) {
    let mut last = None;
    for instruction in instructions {
        let operand = std::mem::replace(&mut last, instruction.result());
        if let Some(chained) = operand.and_then(|operand| instruction.with_last(operand)) {
            *instruction = chained;
        }
    }
}
