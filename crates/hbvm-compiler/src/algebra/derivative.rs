//! Reverse-mode differentiation in which sums stay loops. The gradient of a sum is a loop that scatters,
//! and a sum inside a nonlinear function seeds that loop with its adjoint.

use super::{Arena, Function, Id, Node, Number, Place, PlaceId, Uses, Var};
use std::collections::BTreeMap;

/// A contribution to a derivative.
#[derive(Clone, Debug)]
pub(crate) enum Term {
    /// Adds `value` to the derivative by `place`, or by `row` and then `place`.
    Scatter {
        row: Option<PlaceId>,
        place: PlaceId,
        value: Id,
    },
    Loop(Var, Vec<Term>),
}

impl Term {
    /// Calls `visit` with the enclosing loops, the row, the place and the value of each scatter.
    pub(crate) fn for_each(terms: &[Self], visit: &mut impl FnMut(&[Var], Option<PlaceId>, PlaceId, Id)) {
        fn walk(terms: &[Term], loops: &mut Vec<Var>, visit: &mut impl FnMut(&[Var], Option<PlaceId>, PlaceId, Id)) {
            for term in terms {
                match term {
                    &Term::Scatter { row, place, value } => visit(loops, row, place, value),
                    Term::Loop(var, body) => {
                        loops.push(*var);
                        walk(body, loops, visit);
                        loops.pop();
                    }
                }
            }
        }
        walk(terms, &mut Vec::new(), visit);
    }

    /// Puts what `replace` gives in place of each scatter, and drops the loops that end up empty.
    pub(crate) fn flat_map(terms: &[Self], replace: &mut impl FnMut(PlaceId, Id) -> Vec<Self>) -> Vec<Self> {
        let mut result = Vec::new();
        for term in terms {
            match term {
                &Self::Scatter { place, value, .. } => result.extend(replace(place, value)),
                Self::Loop(var, body) => {
                    let body = Self::flat_map(body, replace);
                    result.extend((!body.is_empty()).then_some(Self::Loop(*var, body)));
                }
            }
        }
        result
    }
}

/// The derivative of the root by a node. It is `value` where `mask` is not 0. Elsewhere it is 0, even if `value` is
/// NaN.
#[derive(Clone, Copy)]
struct Adjoint {
    mask: Id,
    value: Id,
}

const SEED: Adjoint = Adjoint { mask: Id::ONE, value: Id::ONE };

struct Adjoints {
    /// What the derivatives are taken by.
    by: Uses,
    /// The adjoints that are still to be propagated. Operands come before their users, so that of the last node is
    /// complete.
    waiting: BTreeMap<Id, Adjoint>,
}

impl Arena {
    /// The gradient of `root` in the state.
    pub(crate) fn gradient(&mut self, root: Id) -> Vec<Term> {
        self.gradient_by(root, Uses::STATE)
    }

    /// The gradient of `root` in the arrays of the kinds `by`. ∂/∂t is scattered to the array `clock`.
    pub(crate) fn gradient_by(&mut self, root: Id, by: Uses) -> Vec<Term> {
        self.pull_back(root, by, SEED, None, None).0
    }

    /// The derivatives of each term of a gradient.
    pub(crate) fn hessian(&mut self, gradient: &[Term]) -> Vec<Term> {
        self.hessian_by(gradient, Uses::STATE)
    }

    pub(crate) fn hessian_by(&mut self, gradient: &[Term], by: Uses) -> Vec<Term> {
        Term::flat_map(gradient, &mut |row, value| self.pull_back(value, by, SEED, Some(row), None).0)
    }

    /// The reverse sweep: propagates the adjoint `seed` from `root` down to the loads. Within the loop over `inside`, a
    /// sum that does not depend on that index is not entered. It is returned with its adjoint, to be swept once outside
    /// the loop.
    fn pull_back(
        &mut self,
        root: Id,
        by: Uses,
        seed: Adjoint,
        row: Option<PlaceId>,
        inside: Option<Var>,
    ) -> (Vec<Term>, BTreeMap<Id, Adjoint>) {
        let mut terms = Vec::new();
        let mut adjoints = Adjoints { by, waiting: BTreeMap::new() };
        let mut hoisted = BTreeMap::new();
        self.accumulate(&mut adjoints, seed.mask, root, |_| seed.value);
        while let Some((id, adjoint)) = adjoints.waiting.pop_last() {
            match self[id] {
                _ if self.is_exhausted() => break,
                _ if adjoint.value == Id::ZERO => {}
                _ if self.sum_depth(id) > 0 && inside.is_some_and(|var| !self.free_vars(id).contains(&var)) => {
                    hoisted.insert(id, adjoint);
                }
                Node::Load(place) => {
                    terms.push(Term::Scatter { row, place, value: self.gate(adjoint.mask, adjoint.value) })
                }
                Node::Time => {
                    let clock = Place { array: self.clock(), indices: Vec::new() };
                    let place = self.place_id(clock);
                    terms.push(Term::Scatter { row, place, value: self.gate(adjoint.mask, adjoint.value) })
                }
                Node::Sum(var, body) => {
                    // The loops around this one may have come from the same sum, so it takes a new index.
                    let info = self.var(var).clone();
                    let name = if row.is_some() { format!("{}'", info.name) } else { info.name };
                    let renamed = self.new_var(&name, info.first, info.last);
                    let body = self.substitute(body, &[(var, renamed.into())]);
                    let (inner, invariant) = self.pull_back(body, by, adjoint, row, Some(renamed));
                    terms.extend((!inner.is_empty()).then_some(Term::Loop(renamed, inner)));
                    for (id, Adjoint { mask, value }) in invariant {
                        let term = self.gate(mask, value);
                        let mask = self.in_any_iteration(renamed, mask);
                        self.accumulate(&mut adjoints, mask, id, |arena| arena.sum(renamed, term));
                    }
                }
                _ => self.pass_down(id, adjoint.mask, adjoint.value, &mut adjoints),
            }
        }
        terms.reverse();
        (terms, hoisted)
    }

    /// A mask that holds if `mask` does for some value of `var`.
    fn in_any_iteration(&mut self, var: Var, mask: Id) -> Id {
        if !self.free_vars(mask).contains(&var) {
            return mask;
        }
        let count = self.sum(var, mask);
        self.call(Function::Positive, count)
    }

    /// Applies the chain rule at one node, and adds to the adjoints of its operands.
    fn pass_down(&mut self, id: Id, mask: Id, adjoint: Id, adjoints: &mut Adjoints) {
        match self[id] {
            Node::Add(left, right) => {
                self.accumulate(adjoints, mask, left, |_| adjoint);
                self.accumulate(adjoints, mask, right, |_| adjoint);
            }
            Node::Mul(left, right) => {
                self.accumulate(adjoints, mask, left, |arena| arena.chain(adjoint, right));
                self.accumulate(adjoints, mask, right, |arena| arena.chain(adjoint, left));
            }
            Node::Scale(factor, operand) => {
                self.accumulate(adjoints, mask, operand, |arena| arena.scale(factor, adjoint))
            }
            Node::Power(base, exponent) if self.is_extreme_divisor(base, exponent) => {
                let exponent = self.times_coefficient(exponent, Id::ONE);
                self.accumulate(adjoints, mask, base, |arena| arena.through_divisor(adjoint, id, base, exponent));
            }
            Node::Power(base, exponent) => {
                self.accumulate(adjoints, mask, base, |arena| arena.through_power(adjoint, base, exponent));
            }
            Node::Call(function, x, y) => {
                for (argument, is_second) in [(x, false), (y, true)] {
                    let mask = function.choice(self, x, y, is_second).map_or(mask, |choice| self.and(mask, choice));
                    self.accumulate(adjoints, mask, argument, |arena| {
                        let is_divisor = function == Function::Pow && arena.split_factor(y).0.is_negative();
                        if is_divisor && !is_second && arena.uses(x, Uses::OVERFLOW) {
                            return arena.through_divisor(adjoint, id, x, y);
                        }
                        let slope = function.derivative(arena, x, y, is_second);
                        arena.chain(adjoint, slope)
                    });
                }
            }
            _ => {}
        }
    }

    /// Whether bᵛ divides by a b so large or so small that bᵛ⁻¹ may leave the range of `f64`.
    fn is_extreme_divisor(&self, base: Id, exponent: Number) -> bool {
        exponent.is_negative() && self.uses(base, Uses::OVERFLOW) || exponent == -Number::ONE && self.has_pivots
    }

    /// The chain rule through bᵛ: adjoint·ν·bᵛ⁻¹.
    fn through_power(&mut self, adjoint: Id, base: Id, exponent: Number) -> Id {
        let is_rounded = !exponent.is_short() && !self.is_precise;
        let lowered = if self.is_squares(base) && (0.0..1.0).contains(&exponent.to_f64()) {
            // At the tip of a cusp the slope is 0, as that of `abs` is, and not 0·∞.
            let root = self.power(base, Number::ONE + -exponent);
            let divisor = self.call(Function::Nonzero, root);
            self.power(divisor, -Number::ONE)
        } else if is_rounded && exponent.to_f64() < 0.5 {
            // Rounding ν − 1 would make this the derivative of another power, so use bᵛ·b⁻¹.
            let power = self.power(base, exponent);
            let inverse = self.power(base, -Number::ONE);
            self.intern(Node::Mul(power, inverse))
        } else {
            let as_run = if is_rounded { Number::float(exponent.to_f64()) } else { exponent };
            self.power(base, as_run + -Number::ONE)
        };
        // If the adjoint is a constant c, then c·ν may be rounded as one coefficient: no other derivative has this
        // term's c.
        if let Some(coefficient) = self.as_coefficient(adjoint) {
            return self.times_coefficient(coefficient * exponent, lowered);
        }
        let slope = self.times_coefficient(exponent, lowered);
        self.chain(adjoint, slope)
    }

    /// The chain rule through a negative `power` bᵛ of a `base` that may be huge, as ν·(adjoint·bᵛ)/b. In eˣ/(1 + eˣ)
    /// the usual bᵛ⁻¹ would underflow long before eˣ overflows, and take half of the derivative with it.
    fn through_divisor(&mut self, adjoint: Id, power: Id, base: Id, exponent: Id) -> Id {
        let term = self.mul(adjoint, power);
        let quotient = self.divide(term, base);
        self.mul(exponent, quotient)
    }

    /// adjoint·slope. For large x, 1/(1 + eˣ) is 0 because eˣ has overflowed. Its derivative should be 0 too, but the
    /// plain product is 0·∞, so there an infinite slope counts as 0. An overflow that is in no denominator still shows
    /// in H.
    fn chain(&mut self, adjoint: Id, slope: Id) -> Id {
        if !self.uses(adjoint, Uses::DAMPED_OVERFLOW) || !self.uses(slope, Uses::OVERFLOW) {
            return self.mul(adjoint, slope);
        }
        let (factor, rest) = self.split_factor(slope);
        let finite = self.call(Function::Finite, rest);
        let product = self.mul(adjoint, finite);
        self.scale(factor, product)
    }

    /// Adds to the adjoint of `id` where the mask holds, if its derivatives are wanted.
    fn accumulate(&mut self, adjoints: &mut Adjoints, mask: Id, id: Id, contribution: impl FnOnce(&mut Self) -> Id) {
        if !self.uses(id, adjoints.by) || mask == Id::ZERO {
            return;
        }
        self.spend(1);
        let value = contribution(self);
        let total = adjoints.waiting.entry(id).or_insert(Adjoint { mask, value: Id::ZERO });
        *total = match *total {
            earlier if value == Id::ZERO => earlier,
            earlier if earlier.mask == mask || earlier.value == Id::ZERO => {
                Adjoint { mask, value: self.add(value, earlier.value) }
            }
            earlier => {
                let new = self.gate(mask, value);
                let old = self.gate(earlier.mask, earlier.value);
                Adjoint { mask: self.or(mask, earlier.mask), value: self.add(new, old) }
            }
        };
    }
}
