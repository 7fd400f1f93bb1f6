//! The loop that executes instructions.

use super::code::Code;
use super::instruction::{Instruction, Linear, Register};
use super::ports::{Ports, ScalarPorts, VectorPorts};
use hbvm::__private::{Call, Memory, Scratch, Vector, dispatch};
use hbvm::__v2::{Cpu, Lanes, Simd, Total, math};

struct Registers<'a, S: Simd, const BLOCKS: usize> {
    cpu: Cpu<S>,
    lanes: &'a mut [[Lanes; BLOCKS]],
    integers: &'a mut [i64],
    /// The result of the previous instruction, which stays in the processor's own registers.
    last: [Vector<S>; BLOCKS],
}

/// Sets each block of a register. Within `$value`, the name of each operand stands for that block of its register.
macro_rules! set {
    ($registers:ident[$to:expr] = |$block:pat_param $(, $operand:ident)*| $value:expr) => {{
        $(let $operand = $registers.get($operand);)*
        let mut values = [$registers.cpu.splat(0.0); BLOCKS];
        for (block, value) in values.iter_mut().enumerate() {
            let $block = block;
            $(let $operand = $operand[block];)*
            *value = $value;
        }
        $registers.set($to, values);
    }};
}

impl<S: Simd, const BLOCKS: usize> Registers<'_, S, BLOCKS> {
    #[inline(always)]
    fn get(&self, register: Register) -> [Vector<S>; BLOCKS] {
        let mut values = [self.cpu.splat(0.0); BLOCKS];
        for (value, lanes) in values.iter_mut().zip(&self.lanes[register as usize]) {
            *value = self.cpu.load(lanes);
        }
        values
    }

    #[inline(always)]
    fn set(&mut self, register: Register, values: [Vector<S>; BLOCKS]) {
        for (value, lanes) in values.iter().zip(&mut self.lanes[register as usize]) {
            value.store(lanes);
        }
        self.last = values;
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
    /// Runs a routine that takes one block.
    #[inline(never)]
    pub(crate) fn run_block(&self, call: &mut Call) {
        let Memory { lanes, integers, .. } = call.scratch.reserve(self.lanes, self.integers, 0);
        let mut ports = VectorPorts {
            data: call.data,
            t: [&call.blocks.times[0]],
            y: [call.blocks.states],
            out: [&mut *call.blocks.forces],
            cache: [&mut []],
            list: call.list.as_deref_mut(),
        };
        self.run_on(&mut ports, lanes, integers);
    }

    #[inline(never)]
    fn run_on<const BLOCKS: usize>(&self, ports: &mut VectorPorts<BLOCKS>, lanes: &mut [Lanes], integers: &mut [i64]) {
        dispatch!(cpu => self.run::<_, BLOCKS>(cpu, ports, lanes, integers));
    }

    /// Runs a routine on all blocks, each with `cached` lanes of cache. Up to three blocks share the decoding of an
    /// instruction.
    #[inline(never)]
    pub(crate) fn run_blocks(&self, call: &mut Call, cached: usize) {
        let Call { data, blocks, scratch, .. } = call;
        let count = blocks.times.len();
        let Memory { lanes, integers, cache } =
            scratch.reserve(count.min(3) * self.lanes, self.integers, count * cached);
        let mut done = 0;
        loop {
            match count - done {
                0 => return,
                1 => {
                    return self.run_on::<1>(&mut VectorPorts::new(data, blocks, cache, cached, done), lanes, integers);
                }
                3 => {
                    return self.run_on::<3>(&mut VectorPorts::new(data, blocks, cache, cached, done), lanes, integers);
                }
                _ => self.run_on::<2>(&mut VectorPorts::new(data, blocks, cache, cached, done), lanes, integers),
            }
            done += 2;
        }
    }

    pub(crate) fn run_scalar(&self, mut ports: ScalarPorts) {
        let mut scratch = Scratch::default();
        let Memory { lanes, integers, .. } = scratch.reserve(self.lanes, self.integers, 0);
        dispatch!(cpu => self.run::<_, 1>(cpu, &mut ports, lanes, integers));
    }

    #[inline(always)]
    fn run<S: Simd, const BLOCKS: usize>(
        &self,
        cpu: Cpu<S>,
        ports: &mut impl Ports,
        lanes: &mut [Lanes],
        integers: &mut [i64],
    ) {
        let mut r =
            Registers::<S, BLOCKS> { cpu, lanes: lanes.as_chunks_mut().0, integers, last: [cpu.splat(0.0); BLOCKS] };
        let mut next = self.instructions.iter();
        while let Some(instruction) = next.next() {
            let last = std::mem::replace(&mut r.last, [cpu.splat(0.0); BLOCKS]);
            match *instruction {
                Instruction::Constant(to, value) => r.set(to, [cpu.splat(value); BLOCKS]),
                Instruction::Time(to) => set!(r[to] = |block| ports.time(cpu, block)),
                Instruction::Index(to, index) => r.set(to, [cpu.splat(r.at(index) as f64); BLOCKS]),
                Instruction::State(to, position) => {
                    set!(r[to] = |block| ports.state(cpu, block, r.at(position) as usize))
                }
                Instruction::Data(to, position) => r.set(to, [cpu.splat(ports.data(r.at(position) as usize)); BLOCKS]),
                Instruction::Cached(to, slot) => {
                    set!(r[to] = |block| cpu.load(ports.cached(block, slot).map_or(&Lanes::ZERO, |cached| cached)))
                }
                Instruction::Outside(to, position) => r.set(to, [cpu.splat(f64::from(r.at(position) < 0)); BLOCKS]),
                Instruction::Add(to, a, b) => set!(r[to] = |_, a, b| a + b),
                Instruction::Subtract(to, a, b) => set!(r[to] = |_, a, b| a - b),
                Instruction::Multiply(to, a, b) => set!(r[to] = |_, a, b| a * b),
                Instruction::Divide(to, a, b) => set!(r[to] = |_, a, b| a / b),
                Instruction::Scale(to, a, factor) => set!(r[to] = |_, a| a * factor),
                Instruction::Negate(to, a) => set!(r[to] = |_, a| -a),
                Instruction::Sqrt(to, a) => set!(r[to] = |_, a| math::sqrt(a)),
                Instruction::Exp(to, a) => set!(r[to] = |_, a| math::exp(a)),
                Instruction::AddLast(to, a) => set!(r[to] = |block, a| a + last[block]),
                Instruction::SubtractLast(to, a) => set!(r[to] = |block, a| a - last[block]),
                Instruction::SubtractFromLast(to, a) => set!(r[to] = |block, a| last[block] - a),
                Instruction::MultiplyLast(to, a) => set!(r[to] = |block, a| a * last[block]),
                Instruction::DivideByLast(to, a) => set!(r[to] = |block, a| a / last[block]),
                Instruction::ScaleLast(to, factor) => set!(r[to] = |block| last[block] * factor),
                Instruction::NegateLast(to) => set!(r[to] = |block| -last[block]),
                Instruction::SqrtLast(to) => set!(r[to] = |block| math::sqrt(last[block])),
                Instruction::Call([to, other], [a, b], function) => {
                    let mut seconds = [cpu.splat(0.0); BLOCKS];
                    set!(
                        r[to] = |block, a, b| {
                            let first;
                            (first, seconds[block]) = math::Real::apply(a, b, function);
                            first
                        }
                    );
                    r.set(other, seconds);
                }
                Instruction::Accumulate([to @ sum, to_excess @ excess], term) => {
                    let mut excesses = [cpu.splat(0.0); BLOCKS];
                    set!(
                        r[to] = |block, sum, excess, term| {
                            let mut total = Total { sum, excess };
                            total.add(term);
                            excesses[block] = total.excess;
                            total.sum
                        }
                    );
                    r.set(to_excess, excesses);
                }
                Instruction::Write(mode, value, position) => {
                    let position = r.at(position) as usize;
                    for (block, value) in r.lanes[value as usize].iter().enumerate() {
                        ports.write(cpu, mode, block, position, value);
                    }
                }
                Instruction::Cache(value, slot) => {
                    for (block, value) in r.lanes[value as usize].iter().enumerate() {
                        if let Some(cached) = ports.cached(block, slot) {
                            *cached = *value;
                        }
                    }
                }
                Instruction::Table(mode, start, ref numbers) => {
                    for (position, &number) in (start..).zip(numbers) {
                        (0..BLOCKS).for_each(|block| ports.write(cpu, mode, block, position, &Lanes::splat(number)));
                    }
                }
                Instruction::Clear(ref range) => ports.clear(range.clone()),
                Instruction::Entry(row, column, value) => {
                    if let (Ok(row), Ok(column)) = ((*r.integer(row)).try_into(), (*r.integer(column)).try_into()) {
                        ports.entry(row, column, &r.lanes[value as usize][0]);
                    }
                }
                Instruction::Argument(kind, value) => ports.argument(kind, &r.lanes[value as usize][0]),
                Instruction::SetInteger(to, value) => *r.integer(to) = r.at(value),
                Instruction::AddInteger(to, term) => *r.integer(to) = r.at(term).wrapping_add(*r.integer(to)),
                Instruction::Wrap(to, length) => *r.integer(to) = r.integer(to).rem_euclid(length),
                Instruction::Lookup(to, position) => *r.integer(to) = ports.data(r.at(position) as usize) as i64,
                Instruction::Given(to, slot) => *r.integer(to) = ports.index(slot),
                Instruction::Guard(position, index, length) => {
                    if !(0..length).contains(r.integer(index)) {
                        *r.integer(position) = -1;
                    }
                }
                Instruction::Enter(counter, last, exit) => {
                    if *r.integer(counter) > *r.integer(last) {
                        next = self.instructions[exit..].iter();
                    }
                }
                Instruction::Repeat(counter, last, body) => {
                    *r.integer(counter) += 1;
                    if *r.integer(counter) <= *r.integer(last) {
                        next = self.instructions[body..].iter();
                    }
                }
            }
        }
    }
}
