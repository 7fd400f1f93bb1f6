//! What the arena knows of tables: their ranges, and the *stores* of numbers that formulas read with a computed index.

use super::{Arena, ArgumentKind, Formula, Formulas, Function, Id, Node, Number};
use hbvm_contract::{Store, cell_among};

/// A table ends the run once an argument is this fraction of its range beyond an end. So rounding cannot, at the end itself.
const LEEWAY: f64 = 1e-9;

/// The parts of a node of [`Function::Spline`].
pub(crate) struct TableCall {
    pub(crate) table: usize,
    pub(crate) arguments: Vec<Id>,
    /// The entry of a table of vectors, from 1; or else 0.
    pub(crate) component: i64,
}

impl Arena {
    /// Keeps the `numbers`, and returns the key by which `Fetch` and `Locate` find them.
    pub(crate) fn store(&mut self, numbers: Vec<f64>) -> Id {
        let store = Store::new(numbers);
        let key = self.number(Number::integer(store.key as i64));
        if self.stores.iter().all(|known| known.key != store.key) {
            self.stores.push(store);
        }
        self.call(Function::Key, key)
    }

    /// The value of `Fetch` or `Locate` for a number.
    pub(super) fn look_up(&self, function: Function, key: Id, argument: Number) -> Option<Number> {
        let Node::Call(Function::Key, key, _) = self[key] else { return None };
        let key = self.as_number(key)?.to_integer()?;
        let numbers = &self.stores.iter().find(|store| store.key as i64 == key)?.numbers;
        match function {
            Function::Locate => Some(Number::integer(cell_among(numbers, argument.to_f64()) as i64)),
            _ => numbers.get(argument.to_f64() as usize).copied().map(Number::float),
        }
    }

    pub(crate) fn reads_a_store(&self, root: Id) -> bool {
        self.reachable(&[root], |_| true).into_iter().any(|id| matches!(self[id], Node::Call(Function::Fetch, ..)))
    }

    /// Marks `value` as that of a table.
    pub(crate) fn mark_as_table(&mut self, value: Id, call: &TableCall) -> Id {
        let [table, component] = [call.table as i64, call.component].map(|it| self.number(Number::integer(it)));
        let parts = [component].into_iter().chain(call.arguments.iter().copied());
        let chain = parts.fold(table, |chain, part| self.call2(Function::Pair, chain, part));
        self.call2(Function::Spline, value, chain)
    }

    /// Takes apart the second operand of a [`Function::Spline`].
    pub(crate) fn table_call(&self, mut chain: Id) -> TableCall {
        let mut arguments = Vec::new();
        while let Node::Call(Function::Pair, rest, part) = self[chain] {
            arguments.insert(0, part);
            chain = rest;
        }
        let whole = |id: Id| self.as_number(id).and_then(Number::to_integer).unwrap_or(0);
        TableCall { table: whole(chain) as usize, component: whole(arguments.remove(0)), arguments }
    }

    /// For each axis that has ends, a smooth function of the argument that is positive within them.
    pub(crate) fn margins(&mut self, call: &TableCall) -> Vec<Id> {
        let ranges = self.tables[call.table].ranges.clone();
        let formulas = Formulas::new(self);
        let bounded = call.arguments.iter().zip(ranges).filter_map(|(&argument, range)| Some((argument, range?)));
        let margins = bounded.map(|(argument, [first, last])| {
            let share = (formulas.of(argument) - formulas.number(first)) * (1.0 / (last - first));
            ((share + formulas.number(LEEWAY)) * (formulas.number(1.0 + LEEWAY) - share)).id()
        });
        margins.collect()
    }

    /// What [`Subject::Tables`](super::Subject::Tables) lists for a table.
    pub(super) fn edges(&mut self, chain: Id) -> Vec<(ArgumentKind, Id)> {
        let call = self.table_call(chain);
        let mut edges = Vec::new();
        for margin in self.margins(&call) {
            let is_outside = self.is_less(margin, Id::ZERO);
            let owner = self.scale(Number::integer(-1 - call.table as i64), is_outside);
            edges.extend([(ArgumentKind::Switch, margin), (ArgumentKind::Owner, owner)]);
        }
        edges
    }

    /// The `value` of a table, or NaN outside its range.
    pub(crate) fn checked_value(&mut self, value: Id, chain: Id) -> Id {
        self.margins(&self.table_call(chain)).into_iter().fold(value, |value, margin| {
            let zero_or_nan = self.call(Function::Within, margin);
            self.add(value, zero_or_nan)
        })
    }
}

impl Formula<'_, '_> {
    /// With `self` as the key of increasing points: the cell in which `x` lies, and the fraction of that cell before it.
    pub(crate) fn locate(self, x: Self) -> [Self; 2] {
        let cell = self.call2(Function::Locate, x);
        let [left, right] = [cell, cell + x.constant(1.0)].map(|point| self.call2(Function::Fetch, point));
        [cell, (x - left) / (right - left)]
    }
}
