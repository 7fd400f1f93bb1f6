//! Flattens a routine to instructions. Loops become jumps, and stay loops.

use super::instruction::{Instruction, Linear, Register};
use hbvm::__v2::math::{self, LaneFunction};
use hbvm_compiler::Function;
use hbvm_compiler::program::{
    Address, Affine, Body, Counter, Integer, Loop, Operation, Operator, Space, Statement, Value,
};
use std::collections::HashMap;

pub(crate) struct Code {
    pub(super) instructions: Vec<Instruction>,
    pub(super) lanes: usize,
    pub(super) integers: usize,
    constants: HashMap<Value, f64>,
}

fn lanes(value: Value) -> Register {
    value.0 as Register
}

fn integer(counter: Counter) -> Register {
    counter.0 as Register + 1
}

fn function(name: &str) -> LaneFunction {
    math::named(name).expect("the runtime has every function of the compiler")
}

impl Code {
    pub(crate) fn new(routine: &Body) -> Self {
        let mut code = Self {
            instructions: Vec::new(),
            lanes: routine.value_names.len(),
            integers: routine.counter_names.len() + 1,
            constants: HashMap::new(),
        };
        routine.statements.iter().for_each(|statement| code.statement(statement));
        super::registers::drop_unread_constants(&mut code.instructions, code.lanes);
        code.lanes = super::registers::share(&mut code.instructions, code.lanes);
        super::instruction::chain(&mut code.instructions);
        code
    }

    fn new_lanes(&mut self) -> Register {
        self.lanes += 1;
        self.lanes as Register - 1
    }

    /// A new integer register that holds `value`.
    fn store(&mut self, value: Linear) -> Register {
        self.integers += 1;
        let register = self.integers as Register - 1;
        self.instructions.push(Instruction::SetInteger(register, value));
        register
    }

    fn linear(&mut self, affine: &Affine) -> Linear {
        let mut terms = affine.terms.iter().map(|&(counter, coefficient)| Linear {
            constant: 0,
            coefficient,
            register: integer(counter),
        });
        let first = Linear {
            constant: affine.constant,
            ..terms.next().unwrap_or(Linear { constant: 0, coefficient: 0, register: 0 })
        };
        if affine.terms.len() <= 1 {
            return first;
        }
        let register = self.store(first);
        self.instructions.extend(terms.map(|term| Instruction::AddInteger(register, term)));
        Linear { constant: 0, coefficient: 1, register }
    }

    fn in_register(&mut self, affine: &Affine) -> Register {
        let value = self.linear(affine);
        self.store(value)
    }

    fn position(&mut self, address: &Address) -> Linear {
        if address.guards.is_empty() {
            return self.linear(&address.offset);
        }
        let register = self.in_register(&address.offset);
        for (index, length) in &address.guards {
            let index = self.in_register(index);
            self.instructions.push(Instruction::Guard(register, index, *length));
        }
        Linear { constant: 0, coefficient: 1, register }
    }

    fn operation(&mut self, to: Register, operation: &Operation) -> Instruction {
        match *operation {
            Operation::Constant(bits, _) => {
                self.constants.insert(Value(to as usize), f64::from_bits(bits));
                Instruction::Constant(to, f64::from_bits(bits))
            }
            Operation::Time => Instruction::Time(to),
            Operation::Index(ref index) => Instruction::Index(to, self.linear(index)),
            Operation::Load(Space::State, ref address) => Instruction::State(to, self.position(address)),
            Operation::Load(Space::Data, ref address) => Instruction::Data(to, self.position(address)),
            Operation::Cached(slot) => Instruction::Cached(to, slot),
            Operation::Outside(ref address) => Instruction::Outside(to, self.position(address)),
            Operation::Binary(Operator::Add, a, b) => Instruction::Add(to, lanes(a), lanes(b)),
            Operation::Binary(Operator::Subtract, a, b) => Instruction::Subtract(to, lanes(a), lanes(b)),
            Operation::Binary(Operator::Multiply, a, b) => match [a, b].map(|factor| self.constants.get(&factor)) {
                [_, Some(&factor)] => Instruction::Scale(to, lanes(a), factor),
                [Some(&factor), _] => Instruction::Scale(to, lanes(b), factor),
                _ => Instruction::Multiply(to, lanes(a), lanes(b)),
            },
            Operation::Binary(Operator::Divide, a, b) => Instruction::Divide(to, lanes(a), lanes(b)),
            Operation::Negate(a) => Instruction::Negate(to, lanes(a)),
            Operation::Sqrt(a) => Instruction::Sqrt(to, lanes(a)),
            Operation::Call(Function::Exp, a, _) => Instruction::Exp(to, lanes(a)),
            Operation::Call(called, a, b) => {
                Instruction::Call([to, self.new_lanes()], [a, b].map(lanes), function(called.name()))
            }
        }
    }

    fn statement(&mut self, statement: &Statement) {
        let instruction = match statement {
            Statement::Let(value, operation) => self.operation(lanes(*value), operation),
            &Statement::Pair(name, results, argument) => {
                Instruction::Call(results.map(lanes), [lanes(argument); 2], function(name))
            }
            Statement::Integer(counter, Integer::Lookup(address)) => {
                Instruction::Lookup(integer(*counter), self.position(address))
            }
            &Statement::Integer(counter, Integer::Given(slot)) => Instruction::Given(integer(counter), slot),
            Statement::Integer(counter, Integer::Wrap(index, length)) => {
                let index = self.linear(index);
                self.instructions.push(Instruction::SetInteger(integer(*counter), index));
                Instruction::Wrap(integer(*counter), *length)
            }
            Statement::Loop(repeat) => return self.repeat(repeat),
            Statement::Write(mode, address, value) => Instruction::Write(*mode, lanes(*value), self.position(address)),
            &Statement::Cache(slot, value) => Instruction::Cache(lanes(value), slot),
            Statement::Table(mode, start, numbers) => Instruction::Table(*mode, *start, numbers[..].into()),
            Statement::Clear(range) => Instruction::Clear(range.clone()),
            Statement::Argument(kind, value) => Instruction::Argument(*kind, lanes(*value)),
            Statement::Entry(row, column, value) => {
                let [row, column] = [row, column].map(|address| self.position(address));
                Instruction::Entry(self.store(row), self.store(column), lanes(*value))
            }
        };
        self.instructions.push(instruction);
    }

    fn repeat(&mut self, repeat: &Loop) {
        let total = repeat.total.map(|(total, term)| ([lanes(total), self.new_lanes()], lanes(term)));
        self.instructions
            .extend(total.iter().flat_map(|total| total.0).map(|register| Instruction::Constant(register, 0.0)));
        let (counter, first, last) =
            (integer(repeat.counter), self.linear(&repeat.first), self.in_register(&repeat.last));
        self.instructions.extend([Instruction::SetInteger(counter, first), Instruction::Enter(counter, last, 0)]);
        let body = self.instructions.len();
        repeat.body.iter().for_each(|statement| self.statement(statement));
        self.instructions.extend(total.map(|(sum, term)| Instruction::Accumulate(sum, term)));
        self.instructions.push(Instruction::Repeat(counter, last, body));
        self.instructions[body - 1] = Instruction::Enter(counter, last, self.instructions.len());
    }
}
