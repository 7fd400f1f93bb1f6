//! Runs a routine on double-doubles. It walks the statements, and each works on all points at once, which spreads the cost
//! of the walk.

use super::lanes::{Block, Rows, for_lanes};
use crate::model::ArgumentKind;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, dispatch};
use hbvm_compiler::Function;
use hbvm_compiler::program::{
    Address, Affine, Body, Integer, Loop, Mode, Operation, Operator, Space, Statement, Value,
};
use hbvm_digits::functions;
use std::ops::Range;

/// Times, and the states at them.
#[derive(Clone, Default)]
pub(super) struct Points {
    pub(super) times: Vec<Block>,
    pub(super) states: Rows,
}

/// Where the results of a routine go.
pub(super) enum Output<'a> {
    Rows(&'a mut Rows),
    /// The first lane of each result.
    Numbers(&'a mut [DoubleDouble]),
    /// The routine fills the data, and reads them too. The flags say which params keep their values.
    Data(&'a mut [DoubleDouble], &'a [bool]),
    /// What a procedure lists: the number of each effect, its position and its value.
    Effects(&'a mut Vec<(usize, usize, DoubleDouble)>),
    Arguments(&'a mut dyn FnMut(ArgumentKind, &[Block])),
}

/// The working memory of routines.
#[derive(Default)]
pub(super) struct Machine {
    /// A row for each value.
    values: Rows,
    counters: Vec<i64>,
    /// What the forces leave for the velocities.
    cache: Rows,
}

/// One call of a routine.
pub(super) struct Call<'a, 'o> {
    pub(super) data: &'a [DoubleDouble],
    pub(super) points: &'a Points,
    /// Those of a member of a family of events.
    pub(super) indices: &'a [i64],
    pub(super) output: Output<'o>,
}

impl Call<'_, '_> {
    fn datum(&self, position: Option<usize>) -> DoubleDouble {
        let data = if let Output::Data(data, _) = &self.output { data } else { self.data };
        position.and_then(|position| data.get(position)).copied().unwrap_or_default()
    }
}

impl Machine {
    /// The routine may use `cached` rows of the cache.
    pub(super) fn run(&mut self, body: &Body, cached: usize, mut call: Call) {
        let width = call.points.times.len();
        let rows = body.value_names.len().max(self.values.blocks.len().div_ceil(width));
        self.values.reshape(rows, width);
        self.counters.resize(self.counters.len().max(body.counter_names.len()), 0);
        if cached > 0 {
            self.cache.reshape(cached, width);
        }
        self.execute(&body.statements, &mut call);
    }

    fn integer(&self, affine: &Affine) -> i64 {
        let terms = affine.terms.iter().map(|&(counter, factor)| self.counters[counter.0].wrapping_mul(factor));
        terms.fold(affine.constant, i64::wrapping_add)
    }

    /// `None` if the address is outside its array.
    fn position(&self, address: &Address) -> Option<usize> {
        let is_inside = address.guards.iter().all(|(index, length)| (0..*length).contains(&self.integer(index)));
        usize::try_from(self.integer(&address.offset)).ok().filter(|_| is_inside)
    }

    fn execute(&mut self, statements: &[Statement], call: &mut Call) {
        for statement in statements {
            match *statement {
                Statement::Let(value, ref operation) => self.define(value, operation, call),
                Statement::Pair("sin_cos", results, argument) => self.sin_cos(results, argument),
                Statement::Pair(_, [exp, expm1], argument) => {
                    self.apply(Function::Exp, exp, argument, argument);
                    self.apply(Function::Expm1, expm1, argument, argument);
                }
                Statement::Integer(counter, ref integer) => {
                    self.counters[counter.0] = match integer {
                        Integer::Wrap(index, length) => self.integer(index).rem_euclid(*length),
                        Integer::Lookup(address) => call.datum(self.position(address)).high as i64,
                        Integer::Given(slot) => call.indices[*slot],
                    };
                }
                Statement::Loop(ref repeat) => self.repeat(repeat, call),
                Statement::Write(mode, ref address, value) => {
                    if let Some(position) = self.position(address) {
                        call.output.write(mode, position, &self.values[value.0]);
                    }
                }
                Statement::Cache(slot, value) => self.cache[slot].copy_from_slice(&self.values[value.0]),
                Statement::Clear(ref range) => call.output.clear(range.clone()),
                Statement::Entry(ref effect, ref position, value) => {
                    let place = self.position(effect).zip(self.position(position));
                    if let (Output::Effects(effects), Some((effect, position))) = (&mut call.output, place) {
                        effects.push((effect, position, self.values[value.0][0].get(0)));
                    }
                }
                Statement::Argument(kind, value) => {
                    if let Output::Arguments(visit) = &mut call.output {
                        visit(kind, &self.values[value.0]);
                    }
                }
                Statement::Table(..) => unreachable!("a program with 32 digits writes its numbers one by one"),
            }
        }
    }

    fn repeat(&mut self, repeat: &Loop, call: &mut Call) {
        repeat.total.iter().for_each(|(total, _)| self.values[total.0].fill(Block::default()));
        for index in self.integer(&repeat.first)..=self.integer(&repeat.last) {
            self.counters[repeat.counter.0] = index;
            self.execute(&repeat.body, call);
            if let Some((total, term)) = repeat.total {
                self.combine(Operator::Add, total, total, term);
            }
        }
    }

    fn define(&mut self, to: Value, operation: &Operation, call: &Call) {
        let in_all_lanes = match *operation {
            Operation::Constant(high, low) => DoubleDouble { high: f64::from_bits(high), low: f64::from_bits(low) },
            Operation::Index(ref index) => (self.integer(index) as f64).into(),
            Operation::Load(Space::Data, ref address) => call.datum(self.position(address)),
            Operation::Outside(ref address) => f64::from(self.position(address).is_none()).into(),
            Operation::Load(Space::State, ref address) => {
                match self.position(address).and_then(|position| call.points.states.get(position)) {
                    Some(row) => return self.values[to.0].copy_from_slice(row),
                    None => DoubleDouble::ZERO,
                }
            }
            Operation::Time => return self.values[to.0].copy_from_slice(&call.points.times),
            Operation::Cached(slot) => return self.values[to.0].copy_from_slice(&self.cache[slot]),
            Operation::Binary(operator, left, right) => return self.combine(operator, to, left, right),
            Operation::Negate(x) => return for_lanes!(self.values[to.0], (x = self.values[x.0]) => -x),
            Operation::Sqrt(x) => return for_lanes!(self.values[to.0], (x = self.values[x.0]) => functions::sqrt(x)),
            Operation::Call(function, x, y) => return self.apply(function, to, x, y),
        };
        dispatch!(_cpu => self.values[to.0].fill(Block::splat(in_all_lanes)));
    }

    fn combine(&mut self, operator: Operator, Value(to): Value, Value(x): Value, Value(y): Value) {
        let rows = &mut self.values;
        match operator {
            Operator::Add => for_lanes!(rows[to], (x = rows[x], y = rows[y]) => (x + y).finite_or(x.high + y.high)),
            Operator::Subtract => {
                for_lanes!(rows[to], (x = rows[x], y = rows[y]) => (x - y).finite_or(x.high - y.high))
            }
            Operator::Multiply => {
                for_lanes!(rows[to], (x = rows[x], y = rows[y]) => (x * y).finite_or(x.high * y.high))
            }
            Operator::Divide => for_lanes!(rows[to], (x = rows[x], y = rows[y]) => (x / y).finite_or(x.high / y.high)),
        }
    }

    /// The functions that forces commonly call are vector code. The others go lane by lane.
    fn apply(&mut self, function: Function, Value(to): Value, Value(x): Value, Value(y): Value) {
        let rows = &mut self.values;
        match function {
            Function::Sin => for_lanes!(rows[to], (x = rows[x]) => functions::sin_cos(x)[0]),
            Function::Cos => for_lanes!(rows[to], (x = rows[x]) => functions::sin_cos(x)[1]),
            Function::Exp => for_lanes!(rows[to], (x = rows[x]) => functions::exp(x)),
            Function::Expm1 => for_lanes!(rows[to], (x = rows[x]) => functions::expm1(x)),
            Function::Log => for_lanes!(rows[to], (x = rows[x]) => functions::log(x)),
            Function::Sinh => for_lanes!(rows[to], (x = rows[x]) => functions::sinh(x)),
            Function::Cosh => for_lanes!(rows[to], (x = rows[x]) => functions::cosh(x)),
            Function::Tanh => for_lanes!(rows[to], (x = rows[x]) => functions::tanh(x)),
            Function::Pow => for_lanes!(rows[to], (x = rows[x], y = rows[y]) => functions::pow(x, y)),
            _ => {
                let function = functions::named(function.name()).expect("the model has been checked");
                for block in 0..rows.width() {
                    rows[to][block] =
                        Block::from_fn(|lane| function(rows[x][block].get(lane), rows[y][block].get(lane)));
                }
            }
        }
    }

    fn sin_cos(&mut self, [sine, cosine]: [Value; 2], angle: Value) {
        let rows = &mut self.values;
        dispatch!(_cpu => for block in 0..rows.width() {
            let angles = rows[angle.0][block];
            let [mut sines, mut cosines] = [Block::default(); 2];
            for lane in 0..LANES {
                let [sine, cosine] = functions::sin_cos(angles.get(lane));
                sines.set(lane, sine);
                cosines.set(lane, cosine);
            }
            rows[sine.0][block] = sines;
            rows[cosine.0][block] = cosines;
        });
    }
}

impl Output<'_> {
    fn write(&mut self, mode: Mode, position: usize, value: &[Block]) {
        match self {
            Self::Rows(rows) => match (rows.get_mut(position), mode) {
                (None, _) => {}
                (Some(row), Mode::Add) => for_lanes!(row, (sum = row, term = value) => sum + term),
                (Some(row), Mode::Subtract) => for_lanes!(row, (sum = row, term = value) => sum - term),
                (Some(row), Mode::Set | Mode::Default) => row.copy_from_slice(value),
            },
            Self::Data(_, is_given) if mode == Mode::Default && is_given[position] => {}
            Self::Numbers(numbers) | Self::Data(numbers, _) => {
                let Some(number) = numbers.get_mut(position) else { return };
                *number = match mode {
                    Mode::Add => *number + value[0].get(0),
                    Mode::Subtract => *number - value[0].get(0),
                    Mode::Set | Mode::Default => value[0].get(0),
                };
            }
            Self::Effects(_) | Self::Arguments(_) => {}
        }
    }

    fn clear(&mut self, range: Range<usize>) {
        match self {
            Self::Rows(rows) => range.for_each(|row| rows[row].fill(Block::default())),
            Self::Numbers(numbers) | Self::Data(numbers, _) => numbers[range].fill(DoubleDouble::ZERO),
            Self::Effects(_) | Self::Arguments(_) => {}
        }
    }
}
