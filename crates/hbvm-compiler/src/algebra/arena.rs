//! The arena. A node's operands come before it, and equal nodes are one node.

use super::index::VarInfo;
use super::{Array, ArrayId, Atom, Function, Id, Index, Number, Place, PlaceId, Role, TableInfo, Var};
use crate::source::Load;
use hbvm_contract::Store;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// From this exponent on, a power overflows at values that a run can easily reach.
const HIGH_POWER: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Number(Number),
    /// A positive number that is never merged with another.
    Coefficient(Number),
    Time,
    Index(Var),
    /// An entry of an array. Past an edge it wraps if the array is periodic, and is 0 if not.
    Load(PlaceId),
    /// 1 where the place is past an edge, else 0.
    Outside(PlaceId),
    Add(Id, Id),
    Mul(Id, Id),
    Scale(Number, Id),
    Power(Id, Number),
    /// The second argument is 0 for a function of one.
    Call(Function, Id, Id),
    Sum(Var, Id),
}

impl Node {
    pub(crate) fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let operands = match self {
            Self::Add(left, right) | Self::Mul(left, right) => [Some(left), Some(right)],
            Self::Call(function, x, y) => [Some(x), (function.arity() == 2).then_some(y)],
            Self::Scale(_, operand) | Self::Power(operand, _) | Self::Sum(_, operand) => [Some(operand), None],
            _ => [None, None],
        };
        operands.into_iter().flatten()
    }
}

/// A set of the things that an expression can depend on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Uses(u16);

impl Uses {
    /// Coordinates, and the entries of a `state`.
    pub(crate) const COORDINATES: Self = Self(1);
    pub(crate) const MOMENTA: Self = Self(2);
    pub(crate) const TIME: Self = Self(4);
    pub(crate) const PARAMS: Self = Self(8);
    /// The change of a variable: along a tangent, or with time.
    pub(crate) const CHANGE: Self = Self(128);
    pub(crate) const FURTHER: Self = Self(256);
    pub(crate) const MULTIPLIER: Self = Self(512);
    pub(crate) const INTEGRAL: Self = Self(1024);
    pub(crate) const PROBE: Self = Self(2048);
    /// A table whose argument changes during a run.
    pub(crate) const TABLE: Self = Self(4096);

    pub(crate) const STATE: Self = Self::COORDINATES.or(Self::MOMENTA).or(Self::FURTHER);
    pub(crate) const STATE_AND_TIME: Self = Self::STATE.or(Self::TIME);
    pub(crate) const STATE_AND_PARAMS: Self = Self::STATE.or(Self::PARAMS);
    /// Momenta and velocities.
    pub(crate) const MOMENTA_AND_CHANGE: Self = Self::MOMENTA.or(Self::CHANGE);
    /// What only the results of a run give.
    pub(crate) const RESULTS: Self = Self::MULTIPLIER.or(Self::INTEGRAL);
    /// What changes during a run.
    pub(crate) const RUN: Self = Self::STATE_AND_TIME.or(Self::CHANGE).or(Self::RESULTS).or(Self::PROBE);
    pub(crate) const ANYTHING: Self = Self::RUN.or(Self::PARAMS);

    /// A piecewise function of the state or the time.
    pub(crate) const KINK: Self = Self(16);
    /// An exponential or a high power that may overflow during a run, and take the expression with it.
    pub(crate) const OVERFLOW: Self = Self(32);
    /// The reciprocal of an expression that may overflow, or a function of one. It may be 0 where the overflow happens.
    pub(super) const DAMPED_OVERFLOW: Self = Self(64);

    pub(crate) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// What a load from an array with this role uses.
    pub(crate) fn of(role: Role) -> Self {
        match role {
            Role::Coordinate | Role::State => Self::COORDINATES,
            Role::Momentum => Self::MOMENTA,
            Role::Further => Self::FURTHER,
            Role::Change => Self::CHANGE,
            Role::Multiplier => Self::MULTIPLIER,
            Role::Integral => Self::INTEGRAL,
            Role::Probe => Self::PROBE,
            Role::Param | Role::Derived => Self::PARAMS,
            Role::Const => Self::default(),
        }
    }

    /// Given the union of the uses of the operands of `node`, adds or clears the overflow flags for `node` itself.
    fn with_overflow_of(self, node: Node) -> Self {
        let damped = if self.0 & Self::OVERFLOW.0 == 0 { self.0 } else { self.0 | Self::DAMPED_OVERFLOW.0 };
        Self(match node {
            Node::Call(function, ..) if function.is_exponential() && self.0 & Self::RUN.0 != 0 => {
                damped | Self::OVERFLOW.0
            }
            Node::Call(..) => damped,
            Node::Power(_, exponent) if exponent.to_f64() >= HIGH_POWER && self.0 & Self::RUN.0 != 0 => {
                self.0 | Self::OVERFLOW.0
            }
            Node::Power(_, exponent) if exponent.is_negative() => damped & !Self::OVERFLOW.0,
            _ => self.0,
        })
    }
}

/// What is known of a node, derived from its operands when it is added.
#[derive(Clone, Debug, Default)]
struct Facts {
    uses: Uses,
    /// The degree in the state, never too low; `None` if this is no polynomial.
    degree: Option<u32>,
    sum_depth: u8,
    /// Whether this is a weighted sum of even powers, so that its root has a cusp at 0.
    is_squares: bool,
    /// The loop indices that are not bound inside, sorted.
    free: Option<Arc<[Var]>>,
}

#[derive(Clone, Default)]
pub(crate) struct Arena {
    nodes: Vec<(Node, Facts)>,
    ids: FxHashMap<Node, Id>,
    pub(super) vars: Vec<VarInfo>,
    pub(crate) arrays: Vec<Array>,
    pub(super) places: Vec<Place>,
    pub(super) place_ids: FxHashMap<Place, PlaceId>,
    pub(super) clock: Option<ArrayId>,
    pub(super) lookup_ranges: FxHashMap<Id, (i64, i64)>,
    /// Whether the divisors include the pivots of a mass matrix, whose powers may overflow in physical units.
    pub(crate) has_pivots: bool,
    /// Whether numbers keep 32 digits. The code then has none of the remedies for the round-off of `f64`.
    pub(crate) is_precise: bool,
    /// Whether the model reads an array of which only the first numbers are known to 32 digits.
    pub(crate) has_lost_digits: bool,
    /// The length of the data so far.
    pub(super) data_len: usize,
    pub(crate) tables: Vec<TableInfo>,
    pub(crate) stores: Vec<Store>,
    /// Each `load`, with its array.
    pub(crate) loaded: Vec<(Load, ArrayId)>,
    /// Of the numbers that files and tables have given; 0 if there are none.
    pub(crate) checksum: u64,
    /// Operations left. At 0, long loops stop early with a wrong result, so a caller must check `is_exhausted`.
    budget: usize,
}

impl std::ops::Index<Id> for Arena {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize].0
    }
}

impl Arena {
    pub(crate) fn new(budget: usize, is_precise: bool) -> Self {
        let mut arena = Self { budget, is_precise, ..Self::default() };
        let constants = [arena.number(Number::ZERO), arena.number(Number::ONE)];
        assert_eq!(constants, [Id::ZERO, Id::ONE]);
        arena
    }

    pub(crate) fn spend(&mut self, operations: usize) {
        self.budget = self.budget.saturating_sub(operations);
    }

    pub(crate) fn raise_budget(&mut self, operations: usize) {
        self.budget = self.budget.saturating_add(operations);
    }

    pub(crate) fn set_budget(&mut self, budget: usize) {
        self.budget = budget;
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.budget == 0
    }

    /// Adds a node without simplifying it, or finds its equal. Code outside `algebra` uses the constructors of
    /// `simplify`.
    pub(super) fn intern(&mut self, node: Node) -> Id {
        self.spend(1);
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let id = Id(self.nodes.len() as u32);
        self.nodes.push((node, self.derive_facts(node)));
        self.ids.insert(node, id);
        id
    }

    pub(super) fn contains(&self, node: Node) -> bool {
        self.ids.contains_key(&node)
    }

    pub(crate) fn array(&self, array: ArrayId) -> &Array {
        &self.arrays[array.0]
    }

    pub(crate) fn place(&self, place: PlaceId) -> &Place {
        &self.places[place.0 as usize]
    }

    pub(crate) fn var(&self, var: Var) -> &VarInfo {
        &self.vars[var.0 as usize]
    }

    fn facts(&self, id: Id) -> &Facts {
        &self.nodes[id.0 as usize].1
    }

    pub(crate) fn uses(&self, id: Id, any_of: Uses) -> bool {
        self.facts(id).uses.0 & any_of.0 != 0
    }

    pub(crate) fn degree(&self, id: Id) -> Option<u32> {
        self.facts(id).degree
    }

    pub(crate) fn sum_depth(&self, id: Id) -> u8 {
        self.facts(id).sum_depth
    }

    pub(crate) fn is_squares(&self, id: Id) -> bool {
        self.facts(id).is_squares
    }

    pub(crate) fn free_vars(&self, id: Id) -> &[Var] {
        self.facts(id).free.as_deref().unwrap_or_default()
    }

    pub(crate) fn as_number(&self, id: Id) -> Option<Number> {
        if let Node::Number(number) = self[id] { Some(number) } else { None }
    }

    /// The nodes under `roots`, operands first. It looks inside only the nodes that `enter` accepts.
    pub(crate) fn reachable(&self, roots: &[Id], enter: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            if seen.insert(id) && enter(id) {
                pending.extend(self[id].operands());
            }
        }
        let mut order: Vec<Id> = seen.into_iter().collect();
        order.sort_unstable();
        order
    }

    fn derive_facts(&self, node: Node) -> Facts {
        let mut facts = Facts::default();
        let mut free = Vec::new();
        for operand in node.operands() {
            facts.uses.0 |= self.facts(operand).uses.0;
            facts.sum_depth = facts.sum_depth.max(self.sum_depth(operand));
            free.extend(self.free_vars(operand));
        }
        match node {
            Node::Time => facts.uses = Uses::TIME,
            Node::Index(var) => free.push(var),
            Node::Load(place) | Node::Outside(place) => {
                let place = self.place(place);
                place.indices.iter().for_each(|index| self.collect_vars(index, &mut free));
                if matches!(node, Node::Load(_)) {
                    facts.uses = Uses::of(self.array(place.array).role);
                }
            }
            Node::Call(Function::Spline, ..) if facts.uses.0 & Uses::RUN.0 != 0 => facts.uses.0 |= Uses::TABLE.0,
            Node::Call(function, ..) if function.is_piecewise() && facts.uses.0 & Uses::RUN.0 != 0 => {
                facts.uses.0 |= Uses::KINK.0;
            }
            Node::Sum(var, _) => {
                facts.sum_depth = facts.sum_depth.saturating_add(1);
                free.retain(|&other| other != var);
                self.collect_vars(&self.var(var).first, &mut free);
                self.collect_vars(&self.var(var).last, &mut free);
            }
            _ => {}
        }
        facts.uses = facts.uses.with_overflow_of(node);
        facts.is_squares = self.derive_is_squares(node);
        free.sort_unstable();
        free.dedup();
        facts.free = (!free.is_empty()).then(|| free.into());
        facts.degree = if facts.uses.0 & Uses::STATE.0 == 0 { Some(0) } else { self.derive_degree(node) };
        facts
    }

    fn derive_is_squares(&self, node: Node) -> bool {
        let is_weighted = |square, weight| self.is_squares(square) && !self.uses(weight, Uses::RUN);
        match node {
            Node::Power(_, exponent) => exponent.to_integer().is_some_and(|whole| whole > 0 && whole % 2 == 0),
            Node::Add(left, right) => self.is_squares(left) && self.is_squares(right),
            Node::Mul(left, right) => is_weighted(left, right) || is_weighted(right, left),
            Node::Scale(factor, operand) => !factor.is_negative() && self.is_squares(operand),
            Node::Sum(_, body) => self.is_squares(body),
            _ => false,
        }
    }

    fn collect_vars(&self, index: &Index, vars: &mut Vec<Var>) {
        for &(atom, _) in &index.terms {
            match atom {
                Atom::Var(var) => vars.push(var),
                Atom::Lookup(load) => vars.extend(self.free_vars(load)),
            }
        }
    }

    /// The degree of a node that uses the state.
    fn derive_degree(&self, node: Node) -> Option<u32> {
        match node {
            Node::Load(_) => Some(1),
            Node::Add(left, right) => Some(self.degree(left)?.max(self.degree(right)?)),
            Node::Mul(left, right) => Some(self.degree(left)?.saturating_add(self.degree(right)?)),
            Node::Scale(_, operand) | Node::Sum(_, operand) => self.degree(operand),
            Node::Call(Function::Gate, mask, value) if !self.uses(mask, Uses::STATE) => self.degree(value),
            Node::Power(base, exponent) => {
                Some(self.degree(base)?.saturating_mul(exponent.to_integer()?.try_into().ok()?))
            }
            _ => None,
        }
    }
}
