//! The loop that executes instructions.

use super::code::Code;
use super::instruction::{Instruction, Linear, Register};
use super::ports::{Ports, ScalarPorts, VectorPorts};
use hbvm::__private::{Scratch, Vector, dispatch};
use hbvm::__v1::{Cpu, Lanes, Simd, Total, math};

struct Registers<'a, S> {
    cpu: Cpu<S>,
    lanes: &'a mut [Lanes],
    integers: &'a mut [i64],
}

impl<S: Simd> Registers<'_, S> {
    #[inline(always)]
    fn get(&self, register: Register) -> Vector<S> {
        self.cpu.load(&self.lanes[register as usize])
    }

    #[inline(always)]
    fn set(&mut self, register: Register, value: Vector<S>) {
        value.store(&mut self.lanes[register as usize]);
    }

    #[inline(always)]
    fn integer(&mut self, register: Register) -> &mut i64 {
        &mut self.integers[register as usize]
    }

    #[inline(always)]
    fn at(&self, linear: Linear) -> i64 {
        linear.coefficient.wrapping_mul(self.integers[linear.register as usize]).wrapping_add(linear.constant)
    }
}

impl Code {
    #[inline(never)]
    pub(crate) fn run_vector(&self, mut ports: VectorPorts, scratch: &mut Scratch) {
        dispatch!(cpu => self.run(cpu, &mut ports, scratch));
    }

    pub(crate) fn run_scalar(&self, mut ports: ScalarPorts) {
        dispatch!(cpu => self.run(cpu, &mut ports, &mut Scratch::default()));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, cpu: Cpu<S>, ports: &mut impl Ports, scratch: &mut Scratch) {
        let (lanes, integers) = scratch.take(self.lanes, self.integers);
        let (mut r, mut next) = (Registers { cpu, lanes, integers }, 0);
        while let Some(instruction) = self.instructions.get(next) {
            next += 1;
            match *instruction {
                Instruction::Constant(to, value) => r.set(to, cpu.splat(value)),
                Instruction::Time(to) => r.set(to, ports.time(cpu)),
                Instruction::Index(to, index) => r.set(to, cpu.splat(r.at(index) as f64)),
                Instruction::State(to, position) => r.set(to, ports.state(cpu, r.at(position) as usize)),
                Instruction::Data(to, position) => r.set(to, cpu.splat(ports.data(r.at(position) as usize))),
                Instruction::Outside(to, position) => r.set(to, cpu.splat(f64::from(r.at(position) < 0))),
                Instruction::Add(to, a, b) => r.set(to, r.get(a) + r.get(b)),
                Instruction::Subtract(to, a, b) => r.set(to, r.get(a) - r.get(b)),
                Instruction::Multiply(to, a, b) => r.set(to, r.get(a) * r.get(b)),
                Instruction::Divide(to, a, b) => r.set(to, r.get(a) / r.get(b)),
                Instruction::Negate(to, a) => r.set(to, -r.get(a)),
                Instruction::Sqrt(to, a) => r.set(to, math::sqrt(r.get(a))),
                Instruction::Call(to, [a, b], function) => {
                    let (first, second) = math::Real::apply(r.get(a), r.get(b), function);
                    r.set(to[0], first);
                    r.set(to[1], second);
                }
                Instruction::Accumulate([sum, excess], term) => {
                    let mut total = Total { sum: r.get(sum), excess: r.get(excess) };
                    total.add(r.get(term));
                    r.set(sum, total.sum);
                    r.set(excess, total.excess);
                }
                Instruction::Write(mode, value, position) => {
                    ports.write(cpu, mode, r.at(position) as usize, &r.lanes[value as usize])
                }
                Instruction::Table(mode, start, ref numbers) => {
                    for (position, &number) in (start..).zip(numbers) {
                        ports.write(cpu, mode, position, &Lanes::splat(number));
                    }
                }
                Instruction::Clear(ref range) => ports.clear(range.clone()),
                Instruction::Entry(row, column, value) => {
                    if let (Ok(row), Ok(column)) = ((*r.integer(row)).try_into(), (*r.integer(column)).try_into()) {
                        ports.entry(row, column, &r.lanes[value as usize]);
                    }
                }
                Instruction::Argument(kind, value) => ports.argument(kind, &r.lanes[value as usize]),
                Instruction::SetInteger(to, value) => *r.integer(to) = r.at(value),
                Instruction::AddInteger(to, term) => *r.integer(to) = r.at(term).wrapping_add(*r.integer(to)),
                Instruction::Wrap(to, length) => *r.integer(to) = r.integer(to).rem_euclid(length),
                Instruction::Lookup(to, position) => *r.integer(to) = ports.data(r.at(position) as usize) as i64,
                Instruction::Guard(position, index, length) => {
                    if !(0..length).contains(r.integer(index)) {
                        *r.integer(position) = -1;
                    }
                }
                Instruction::Enter(counter, last, exit) => {
                    if *r.integer(counter) > *r.integer(last) {
                        next = exit;
                    }
                }
                Instruction::Repeat(counter, last, body) => {
                    *r.integer(counter) += 1;
                    if *r.integer(counter) <= *r.integer(last) {
                        next = body;
                    }
                }
            }
        }
    }
}
