//! What a run of statements reads and defines.

use crate::program::{Address, Affine, Counter, Integer, Operation, Statement, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(super) struct Usage {
    /// How often each value is read. A read in a loop, of a value from outside it, counts twice.
    reads: BTreeMap<usize, usize>,
    /// The depth in loops at which each value is defined.
    depths: FxHashMap<usize, usize>,
    counters_read: BTreeSet<usize>,
    counters_defined: FxHashSet<usize>,
}

impl Usage {
    pub(super) fn of<'a>(statements: impl IntoIterator<Item = &'a Statement>) -> Self {
        let mut usage = Self::default();
        statements.into_iter().for_each(|statement| usage.statement(statement, 0));
        usage
    }

    pub(super) fn is_read_once(&self, value: Value) -> bool {
        self.reads.get(&value.0) == Some(&1)
    }

    /// The values that are read here and defined elsewhere.
    pub(super) fn inputs(&self) -> impl Iterator<Item = Value> {
        self.reads.keys().filter(|value| !self.depths.contains_key(value)).map(|&value| Value(value))
    }

    /// The counters that are read here and defined elsewhere.
    pub(super) fn input_counters(&self) -> impl Iterator<Item = Counter> {
        self.counters_read
            .iter()
            .filter(|counter| !self.counters_defined.contains(counter))
            .map(|&counter| Counter(counter))
    }

    fn read(&mut self, value: Value, depth: usize) {
        *self.reads.entry(value.0).or_default() += if self.depths.get(&value.0) == Some(&depth) { 1 } else { 2 };
    }

    fn affine(&mut self, affine: &Affine) {
        self.counters_read.extend(affine.terms.iter().map(|term| term.0.0));
    }

    fn address(&mut self, address: &Address) {
        self.affine(&address.offset);
        address.guards.iter().for_each(|guard| self.affine(&guard.0));
    }

    fn statement(&mut self, statement: &Statement, depth: usize) {
        match statement {
            Statement::Let(value, operation) => {
                operation.operands().for_each(|operand| self.read(operand, depth));
                match operation {
                    Operation::Index(index) => self.affine(index),
                    Operation::Load(_, address) | Operation::Outside(address) => self.address(address),
                    _ => {}
                }
                self.depths.insert(value.0, depth);
            }
            Statement::Pair(_, results, argument) => {
                self.read(*argument, depth);
                self.depths.extend(results.map(|result| (result.0, depth)));
            }
            Statement::Integer(counter, integer) => {
                self.counters_defined.insert(counter.0);
                match integer {
                    Integer::Wrap(index, _) => self.affine(index),
                    Integer::Lookup(address) => self.address(address),
                    Integer::Given(_) => {}
                }
            }
            Statement::Loop(repeat) => {
                self.counters_defined.insert(repeat.counter.0);
                self.affine(&repeat.first);
                self.affine(&repeat.last);
                repeat.body.iter().for_each(|statement| self.statement(statement, depth + 1));
                if let Some((total, term)) = repeat.total {
                    self.read(term, depth + 1);
                    self.depths.insert(total.0, depth);
                }
            }
            Statement::Write(_, address, value) => {
                self.address(address);
                self.read(*value, depth);
            }
            Statement::Entry(row, column, value) => {
                self.address(row);
                self.address(column);
                self.read(*value, depth);
            }
            Statement::Argument(_, value) | Statement::Cache(_, value) => self.read(*value, depth),
            Statement::Table(..) | Statement::Clear(_) => {}
        }
    }
}
