//! Which variables share a unit. The entries of one array do. Two arrays do if the model adds like powers of them with
//! like weights, as in x − y or x² + 2y². Any other number, and any param, may stand for a change of units.

use super::{Arena, ArrayId, Id, Node, Number, Role, Uses};
use rustc_hash::FxHashMap;

/// The terms a·xⁿ and b·yⁿ of one sum give x and y the same unit if |a/b|^(1/n) is within this factor of 1.
const LARGEST_RATIO: f64 = 16.0;

/// A term factor·xⁿ of a sum, where x is an entry of `array`.
#[derive(Clone, Copy)]
struct Monomial {
    array: ArrayId,
    exponent: Number,
    factor: f64,
}

/// A union-find structure over the arrays. The representative of a class is its first array.
struct Classes(Vec<usize>);

impl Classes {
    fn first(&mut self, ArrayId(mut array): ArrayId) -> usize {
        while self.0[array] != array {
            self.0[array] = self.0[self.0[array]];
            array = self.0[array];
        }
        array
    }

    fn join(&mut self, left: ArrayId, right: ArrayId) {
        let [left, right] = [left, right].map(|array| self.first(array));
        self.0[left.max(right)] = left.min(right);
    }
}

impl Arena {
    /// Divides the state into runs of consecutive variables with one unit. Each run is its length and the number of
    /// that unit.
    pub(crate) fn units(&self, roots: &[Id], variables: &[ArrayId]) -> Vec<(usize, usize)> {
        let mut classes = Classes((0..self.arrays.len()).collect());
        self.join_summands(roots, &mut classes);
        self.join_conjugates(variables, &mut classes);
        let mut numbers = FxHashMap::default();
        let mut runs: Vec<(usize, usize)> = Vec::new();
        for &array in variables {
            let next = numbers.len();
            let unit = *numbers.entry(classes.first(array)).or_insert(next);
            match runs.last_mut().filter(|run| run.1 == unit) {
                Some(run) => run.0 += self.array(array).len(),
                None => runs.push((self.array(array).len(), unit)),
            }
        }
        runs
    }

    fn join_summands(&self, roots: &[Id], classes: &mut Classes) {
        // For each node, the first monomial of each degree among its terms.
        let mut terms = FxHashMap::<Id, Vec<Monomial>>::default();
        for id in self.reachable(roots, |id| self.uses(id, Uses::STATE)) {
            let of = |operand: Id| terms.get(&operand).map_or(&[][..], Vec::as_slice);
            let own = match self[id] {
                Node::Load(place) if self.uses(id, Uses::STATE) => {
                    vec![Monomial { array: self.place(place).array, exponent: Number::ONE, factor: 1.0 }]
                }
                Node::Scale(factor, operand) => {
                    let scaled = |term: &Monomial| Monomial { factor: term.factor * factor.to_f64().abs(), ..*term };
                    of(operand).iter().map(scaled).collect()
                }
                Node::Power(base, exponent) => match *of(base) {
                    [term] => {
                        let factor = libm::pow(term.factor, exponent.to_f64());
                        vec![Monomial { exponent: term.exponent * exponent, factor, ..term }]
                    }
                    _ => continue,
                },
                Node::Sum(_, body) => of(body).to_vec(),
                Node::Add(left, right) => self.add_monomials(of(left), of(right), classes),
                _ => continue,
            };
            terms.insert(id, own);
        }
    }

    fn add_monomials(&self, left: &[Monomial], right: &[Monomial], classes: &mut Classes) -> Vec<Monomial> {
        /// Further degrees in one sum are passed over, so that the time stays linear.
        const MOST_DEGREES: usize = 8;
        let kind = |term: &Monomial| (term.exponent, self.array(term.array).role);
        let mut sum = left.to_vec();
        for term in right {
            let Some(known) = sum.iter().find(|known| kind(known) == kind(term)) else {
                sum.push(*term);
                continue;
            };
            let ratio = libm::pow(term.factor / known.factor, 1.0 / term.exponent.to_f64());
            if (1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&ratio) {
                classes.join(known.array, term.array);
            }
        }
        sum.truncate(MOST_DEGREES);
        sum
    }

    /// The product of a coordinate and its momentum is an action, so where two of one kind share a unit their conjugates do.
    fn join_conjugates(&self, variables: &[ArrayId], classes: &mut Classes) {
        let variables = &variables[..variables.partition_point(|&array| self.array(array).role != Role::Further)];
        let momenta = &variables[variables.partition_point(|&array| self.array(array).role != Role::Momentum)..];
        let Some(half) = momenta.first().map(|&array| self.array(array).offset) else { return };
        let array_at =
            |position: usize| variables[variables.partition_point(|&array| self.array(array).offset <= position) - 1];
        let pairs: Vec<[ArrayId; 2]> = (variables.iter().map(|&array| self.array(array).offset % half))
            .map(|position| [array_at(position), array_at(half + position)])
            .collect();
        for [own, other] in [[1, 0], [0, 1]] {
            let mut conjugates = FxHashMap::default();
            for pair in &pairs {
                let conjugate = *conjugates.entry(classes.first(pair[own])).or_insert(pair[other]);
                classes.join(conjugate, pair[other]);
            }
        }
    }
}
