//! The values of expressions at pseudo-random points. They show what simplification does not: that two formulas are
//! equal, or that one is identically 0.

use super::{Arena, Function, Id, Node, Number, Role};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

/// The number of sample points. Params are positive at all of them, and the variables and t at the first half.
const POINTS: u64 = 8;

impl Arena {
    /// The values of `roots`, which have no sums, at each point where all are finite.
    pub(crate) fn samples(&self, roots: &[Id]) -> Vec<Vec<f64>> {
        let nodes = self.reachable(roots, |_| true);
        let at_point = |point: u64| {
            let mut values = FxHashMap::default();
            for &id in &nodes {
                values.insert(id, self.sample(id, point, &values));
            }
            roots.iter().map(|root| values[root]).collect::<Vec<f64>>()
        };
        (0..POINTS).map(at_point).filter(|values| values.iter().all(|value| value.is_finite())).collect()
    }

    fn sample(&self, id: Id, point: u64, known: &FxHashMap<Id, f64>) -> f64 {
        let bits = FxBuildHasher.hash_one((FxBuildHasher.hash_one((point, id)).swap_bytes(), point));
        let size = (0.5 + (bits >> 8 & 0xffff) as f64 / 65536.0) * [0.25, 0.6, 1.5, 5.0][point as usize % 4];
        match self[id] {
            Node::Number(number) | Node::Coefficient(number) => number.to_f64(),
            Node::Load(place) if self.array(self.place(place).array).role == Role::Param => size,
            Node::Load(_) | Node::Time => size * if point >= POINTS / 2 && bits >> 30 & 1 == 1 { -1.0 } else { 1.0 },
            Node::Add(left, right) => known[&left] + known[&right],
            Node::Mul(left, right) => known[&left] * known[&right],
            Node::Scale(factor, operand) => factor.to_f64() * known[&operand],
            Node::Power(base, exponent) => known[&base].powf(exponent.to_f64()),
            Node::Call(Function::Gate, mask, _) if known[&mask] == 0.0 => 0.0,
            Node::Call(Function::Gate, _, value) => known[&value],
            Node::Call(function, x, y) if known[&x].is_finite() => {
                let [x, y] = [x, y].map(|operand| Number::float(known.get(&operand).copied().unwrap_or(0.0)));
                function.fold(x, y).map_or(f64::NAN, Number::to_f64)
            }
            _ => f64::NAN,
        }
    }
}
