//! Turns expressions into statements. Each is computed once, in the outermost loop that allows it.

use super::ir::{Affine, Body, Counter, Integer, Loop, Operation, Statement, Value};
use crate::algebra::{Arena, Assignment, Axis, Function, Id, Node, Place, Role, Uses, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// Which sums x + c of a varying x and a constant c are dithered, so that the low bits of c are lost at random and not
/// with a bias. See `add_dithered`.
#[derive(Clone, Copy)]
pub(super) enum DitheredSums {
    None,
    /// Only where x is a sum of squares, as in a softened distance r² + ε². A separable motion is reversible, so the biases
    /// of the other sums cancel. But the steps of a softened orbit stay in phase with its radius.
    Softenings,
    All,
}

/// How often a routine runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    /// In every step: what depends only on params is left to the routine that prepares the data.
    Hot,
    /// Seldom: it divides where the model does, so that `(i - 1)/10` is 0.3 for `i = 4`.
    Cold,
}

/// The body of a routine or of an open loop.
#[derive(Default)]
pub(super) struct Scope {
    /// The indices of the sums that the loop runs through, each with its one counter.
    pub(super) indices: FxHashMap<Var, Counter>,
    pub(super) statements: Vec<Statement>,
    pub(super) integers: FxHashMap<Integer, Counter>,
    nodes: FxHashMap<Id, Value>,
    operations: FxHashMap<Operation, Value>,
}

pub(super) struct Scheduler<'a> {
    pub(super) arena: &'a mut Arena,
    pub(super) usage: Use,
    pub(super) dithered_sums: DitheredSums,
    pub(super) scopes: Vec<Scope>,
    /// Whether piecewise functions take the branch of one lane in all lanes, so that nothing jumps at the ends of a step.
    pub(super) holds_branches: bool,
    /// The functions that are needed, each with its first argument.
    calls: FxHashSet<(Function, Id)>,
    routine: Body,
    /// The scope that defines each value.
    value_depths: Vec<usize>,
    /// The scope that defines each counter.
    pub(super) counter_depths: Vec<usize>,
    /// For each precomputed node, the load from the data that replaces it.
    derived: FxHashMap<Id, Id>,
}

impl<'a> Scheduler<'a> {
    /// A scheduler for a routine that computes `roots`.
    pub(super) fn new(arena: &'a mut Arena, usage: Use, roots: &[Id]) -> Self {
        let calls = arena.reachable(roots, |_| true).into_iter().filter_map(|id| match arena[id] {
            Node::Call(function, argument, _) => Some((function, argument)),
            _ => None,
        });
        let calls = calls.collect();
        Self {
            arena,
            usage,
            dithered_sums: DitheredSums::None,
            scopes: vec![Scope::default()],
            holds_branches: false,
            calls,
            routine: Body::default(),
            value_depths: Vec::new(),
            counter_depths: Vec::new(),
            derived: FxHashMap::default(),
        }
    }

    pub(super) fn finish(mut self) -> Body {
        Body { statements: self.scopes.swap_remove(0).statements, ..self.routine }
    }

    /// Appends a statement to the innermost scope.
    pub(super) fn push(&mut self, statement: Statement) {
        self.scopes.last_mut().expect("the routine's own scope stays open").statements.push(statement);
    }

    fn new_value(&mut self, depth: usize) -> Value {
        self.value_depths.push(depth);
        self.routine.value_names.push(None);
        Value(self.value_depths.len() - 1)
    }

    pub(super) fn name_value(&mut self, value: Value, name: String) {
        self.routine.value_names[value.0].get_or_insert(name);
    }

    pub(super) fn new_counter(&mut self, name: &str, depth: usize) -> Counter {
        self.counter_depths.push(depth);
        self.routine.counter_names.push(name.to_owned());
        Counter(self.counter_depths.len() - 1)
    }

    pub(super) fn operation(&mut self, operation: Operation) -> Value {
        let depth = match &operation {
            Operation::Index(index) => self.affine_depth(index),
            Operation::Load(_, address) | Operation::Outside(address) => self.address_depth(address),
            _ => operation.operands().map(|operand| self.value_depths[operand.0]).max().unwrap_or(0),
        };
        if let Some(&value) = self.scopes[depth].operations.get(&operation) {
            return value;
        }
        let value = self.new_value(depth);
        self.scopes[depth].statements.push(Statement::Let(value, operation.clone()));
        self.scopes[depth].operations.insert(operation, value);
        value
    }

    /// If both functions of a pair, such as sin and cos, are needed of `argument`, defines them in one statement. Later
    /// calls of `operation` find them.
    pub(super) fn define_pair(&mut self, function: Function, argument: Id, value: Value) {
        let is_needed = |pair: &[Function; 2]| {
            pair.contains(&function) && pair.iter().all(|&function| self.calls.contains(&(function, argument)))
        };
        let Some((name, pair)) = Function::PAIRS.into_iter().find(|(_, pair)| is_needed(pair)) else { return };
        let depth = self.value_depths[value.0];
        let calls = pair.map(|function| Operation::Call(function, value, value));
        if !self.scopes[depth].operations.contains_key(&calls[0]) {
            let results = [self.new_value(depth), self.new_value(depth)];
            self.scopes[depth].statements.push(Statement::Pair(name, results, value));
            self.scopes[depth].operations.extend(calls.into_iter().zip(results));
        }
    }

    /// The first and the last value of an index.
    pub(super) fn bounds(&mut self, var: Var) -> [Affine; 2] {
        let info = self.arena.var(var).clone();
        [self.affine(&info.first), self.affine(&info.last)]
    }

    /// Appends a loop over `vars`, which have one range, to the innermost scope. If `body` gives a term, returns its sum.
    pub(super) fn repeat(&mut self, vars: &[Var], body: impl FnOnce(&mut Self) -> Option<Value>) -> Option<Value> {
        let [first, last] = self.bounds(vars[0]);
        let depth = self.scopes.len();
        let counter = self.new_counter(&self.arena.var(vars[0]).name.clone(), depth);
        self.scopes.push(Scope { indices: vars.iter().map(|&var| (var, counter)).collect(), ..Scope::default() });
        let term = body(self);
        let body = self.scopes.pop().expect("the loop's scope is the innermost").statements;
        let total = term.map(|term| (self.new_value(depth - 1), term));
        self.push(Statement::Loop(Loop { counter, first, last, body, total }));
        total.map(|(total, _)| total)
    }

    /// The innermost scope whose index `id` depends on.
    fn home(&self, id: Id) -> usize {
        let free = self.arena.free_vars(id);
        self.scopes.iter().rposition(|scope| free.iter().any(|var| scope.indices.contains_key(var))).unwrap_or(0)
    }

    pub(super) fn known(&self, id: Id) -> Option<Value> {
        self.scopes[self.home(id)].nodes.get(&id).copied()
    }

    /// The value of `root`. The depth of an expression costs no stack; only nested sums do.
    pub(super) fn value(&mut self, root: Id) -> Value {
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            if self.known(id).is_some() {
                pending.pop();
                continue;
            }
            let node = self.precomputed(id).unwrap_or_else(|| self.unmarked(id));
            let value = if let Node::Sum(var, body) = self.arena[node] {
                self.total(var, body, self.home(id))
            } else {
                let waiting = pending.len();
                pending.extend(self.inputs(node).into_iter().rev().filter(|&input| self.known(input).is_none()));
                if pending.len() > waiting {
                    continue;
                }
                self.compute(node)
            };
            let home = self.home(id);
            self.scopes[home].nodes.insert(id, value);
        }
        self.known(root).expect("the root is the last to be computed")
    }

    /// Stores the value of `id`, which depends on no loop index, in the cache that a later routine can `recall`.
    pub(super) fn cache(&mut self, slot: usize, id: Id) {
        let value = self.value(id);
        self.push(Statement::Cache(slot, value));
    }

    pub(super) fn recall(&mut self, slot: usize, id: Id) {
        let value = self.operation(Operation::Cached(slot));
        self.scopes[0].nodes.insert(id, value);
    }

    fn total(&mut self, var: Var, body: Id, home: usize) -> Value {
        let inner_scopes = self.scopes.split_off(home + 1);
        let total = self.repeat(&[var], |scheduler| Some(scheduler.value(body)));
        self.scopes.extend(inner_scopes);
        total.expect("a loop with a term has a total")
    }

    /// Whether `id` depends only on params, so that a hot routine reads it from the data. A node with two indices is not
    /// precomputed, because it would take n² memory.
    pub(super) fn is_precomputed(&self, id: Id) -> bool {
        let is_small = match *self.arena.free_vars(id) {
            [] => true,
            [var] => {
                let (least, most) = self.arena.range(&var.into());
                (0..10_000_000).contains(&most.saturating_sub(least))
            }
            _ => false,
        };
        self.usage == Use::Hot
            && is_small
            && !self.arena.uses(id, Uses::RUN)
            && self.arena[id].operands().next().is_some()
    }

    /// The value of a table in place of its mark. The guards keep a step within its range; where no guard looks, the value
    /// outside is NaN.
    fn unmarked(&mut self, id: Id) -> Id {
        match self.arena[id] {
            Node::Call(Function::Spline, value, chain)
                if self.usage == Use::Cold || self.arena.uses(id, Uses::RESULTS) =>
            {
                self.arena.checked_value(value, chain)
            }
            Node::Call(Function::Spline, value, _) => value,
            _ => id,
        }
    }

    /// The load that stands for `id`, if it is computed once a run.
    fn precomputed(&mut self, id: Id) -> Option<Id> {
        if !self.is_precomputed(id) {
            return None;
        }
        if let Some(&load) = self.derived.get(&id) {
            return Some(load);
        }
        let arena = &mut *self.arena;
        let var = arena.free_vars(id).first().copied();
        let mut axes = Vec::new();
        let mut assignment = Assignment { loops: Vec::new(), indices: Vec::new(), value: id };
        if let Some(var) = var {
            let (first, last) = arena.range(&var.into());
            let every = arena.new_var(&arena.var(var).name.clone(), first.into(), last.into());
            let value = arena.substitute(id, &[(var, every.into())]);
            axes.push(Axis { first, last });
            assignment = Assignment { loops: vec![every], indices: vec![every.into()], value };
        }
        let array = arena.new_array("c", Role::Derived, axes);
        arena.arrays[array.0].assign(assignment);
        let load = arena.load(Place { array, indices: var.into_iter().map(Into::into).collect() });
        self.derived.insert(id, load);
        Some(load)
    }
}
