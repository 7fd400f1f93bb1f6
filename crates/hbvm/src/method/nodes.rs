//! The families of nodes, and their interpolatory quadratures on [0, 1], in double-double.

use super::{LARGEST_K, legendre};
use crate::Error;
use crate::numeric::DoubleDouble;
use hbvm_contract::Nodes;
use std::sync::OnceLock;

/// Nodes in rising order, with their weights.
#[derive(Clone, Debug)]
pub(crate) struct Quadrature {
    pub(crate) nodes: Vec<DoubleDouble>,
    pub(crate) weights: Vec<DoubleDouble>,
    /// The highest degree that is integrated exactly.
    pub(crate) degree: usize,
}

impl Quadrature {
    /// The quadrature of a family. A list of nodes fixes its own k.
    pub(crate) fn new(nodes: &Nodes, k: usize) -> Result<Self, Error> {
        match nodes {
            Nodes::Gauss => {
                // They are cached, because computing them takes longer than a short run.
                static CACHE: [OnceLock<Quadrature>; LARGEST_K + 1] = [const { OnceLock::new() }; LARGEST_K + 1];
                Ok(CACHE.get(k).map_or_else(|| Self::gauss(k), |cached| cached.get_or_init(|| Self::gauss(k)).clone()))
            }
            Nodes::Lobatto => Ok(Self::lobatto(k)),
            Nodes::Custom(nodes) => Self::interpolatory(nodes),
            _ => Error::setting("nodes", format!("there is no quadrature for the nodes `{nodes}`")),
        }
    }

    pub(crate) fn k(&self) -> usize {
        self.nodes.iter().filter(|node| node.high != 0.0).count()
    }

    /// The zeros of the Legendre polynomial Lₖ, with the weights 1/((1 − x²)·Lₖ′(x)²).
    pub(crate) fn gauss(k: usize) -> Self {
        let half = (0..k.div_ceil(2)).map(|i| {
            let guess = -(std::f64::consts::PI * (i as f64 + 0.75) / (k as f64 + 0.5)).cos();
            let x = newton(zero_in_f64(k, portable(guess)), |x| {
                let (value, slope) = value_and_slope(k, x);
                value / slope
            });
            let (_, slope) = value_and_slope(k, x);
            (x, DoubleDouble::ONE / ((DoubleDouble::ONE - x * x) * slope * slope))
        });
        Self::mirrored(half.collect(), k, 2 * k - 1)
    }

    /// The ends and the zeros of Lₖ′, with the weights 1/(k(k + 1)·Lₖ(x)²).
    fn lobatto(k: usize) -> Self {
        let eigenvalue = (k * (k + 1)) as f64;
        let interior = (1..=k / 2).map(|i| {
            let guess = -(std::f64::consts::PI * (i as f64 + 0.25) / (k as f64 + 0.5)).cos();
            // ((1 − x²)Lₖ′)′ = −k(k + 1)Lₖ
            let x = newton(portable(guess), |x| {
                let (value, slope) = value_and_slope(k, x);
                (x * x - 1.0) * slope / (value * eigenvalue)
            });
            let (value, _) = value_and_slope(k, x);
            (x, DoubleDouble::ONE / (value * value * eigenvalue))
        });
        let end = (-DoubleDouble::ONE, DoubleDouble::ONE / eigenvalue);
        Self::mirrored([end].into_iter().chain(interior).collect(), k + 1, 2 * k - 1)
    }

    /// A symmetric quadrature of `count` nodes, from the left half of them on [−1, 1] and their weights for [0, 1].
    fn mirrored(half: Vec<(DoubleDouble, DoubleDouble)>, count: usize, degree: usize) -> Self {
        let right = half[..count / 2].iter().rev().map(|&(x, weight)| (-x, weight));
        let (nodes, weights) = half.iter().copied().chain(right).map(|(x, weight)| ((x + 1.0) * 0.5, weight)).unzip();
        Self { nodes, weights, degree }
    }

    fn interpolatory(given: &[f64]) -> Result<Self, Error> {
        let mut sorted = given.to_vec();
        sorted.sort_by(f64::total_cmp);
        if let Some(node) = sorted.iter().find(|node| !(0.0..=1.0).contains(*node)) {
            return Error::setting(
                "nodes",
                format!("the node {node} lies outside [0, 1]; nodes are fractions of a step"),
            );
        }
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Error::setting("nodes", format!("the node {} is repeated; nodes must be distinct", pair[0]));
        }
        if !(1..=LARGEST_K).contains(&sorted.iter().filter(|&&node| node != 0.0).count()) {
            return Error::setting("nodes", format!("give from 1 to {LARGEST_K} nodes, besides any at 0"));
        }
        let nodes: Vec<_> = sorted.iter().map(|&node| DoubleDouble::from_decimal(node)).collect();
        let exact = Self::gauss(nodes.len().div_ceil(2));
        let weight =
            |i| exact.nodes.iter().zip(&exact.weights).map(|(&x, &weight)| lagrange(&nodes, i, x) * weight).sum();
        let weights: Vec<DoubleDouble> = (0..nodes.len()).map(weight).collect();
        let amplification: f64 = weights.iter().map(|weight| weight.high.abs()).sum();
        if amplification.is_nan() || amplification > 1e4 {
            let problem = format!("the weights of these nodes would amplify round-off {amplification:.0e} times");
            return Error::setting("nodes", problem + "; use fewer nodes, or crowd them towards 0 and 1");
        }
        let degree = measured_degree(&nodes, &weights, amplification);
        Ok(Self { nodes, weights, degree })
    }
}

/// The i-th Lagrange polynomial of `nodes` at `x`.
pub(super) fn lagrange(nodes: &[DoubleDouble], i: usize, x: DoubleDouble) -> DoubleDouble {
    let others = nodes[..i].iter().chain(&nodes[i + 1..]);
    others.fold(DoubleDouble::ONE, |product, &node| product * (x - node) / (nodes[i] - node))
}

/// The degree up to which Legendre polynomials integrate to 0, as far as nodes in `f64` can tell.
/// A test with monomials would overestimate it: a high power is within round-off of a polynomial of lower degree.
fn measured_degree(nodes: &[DoubleDouble], weights: &[DoubleDouble], amplification: f64) -> usize {
    let count = 2 * nodes.len();
    let values: Vec<_> = nodes.iter().map(|&node| legendre::values(node, count)).collect();
    let error = |j: usize| values.iter().zip(weights).map(|(values, &weight)| values[j] * weight).sum::<DoubleDouble>();
    let is_inexact = |&j: &usize| error(j).high.abs() > 16.0 * f64::EPSILON * j as f64 * amplification;
    (nodes.len()..count).find(is_inexact).unwrap_or(count) - 1
}

/// Lₖ(x) and Lₖ′(x), inside (−1, 1).
fn value_and_slope(k: usize, x: DoubleDouble) -> (DoubleDouble, DoubleDouble) {
    let mut last = legendre::classical(x).skip(k - 1);
    let lower = last.next().unwrap_or_default();
    let value = last.next().unwrap_or_default();
    (value, (x * value - lower) * k as f64 / (x * x - 1.0))
}

/// A guess cut to 24 bits, so that the result does not depend on the last bits of the platform's `cos`.
fn portable(guess: f64) -> f64 {
    (guess * 16_777_216.0).round() / 16_777_216.0
}

/// The zero of Lₖ near `guess`, by Newton's method in `f64`, whose iterations cost a tenth of those in double-double.
fn zero_in_f64(k: usize, guess: f64) -> f64 {
    (0..4).fold(guess, |x, _| {
        let next = |(lower, value): (f64, f64), j: f64| (value, ((2.0 * j + 1.0) * x * value - j * lower) / (j + 1.0));
        let (lower, value) = (0..k).map(|j| j as f64).fold((0.0, 1.0), next);
        x - value * (x * x - 1.0) / (k as f64 * (x * value - lower))
    })
}

/// Newton's method. Each iteration doubles the correct digits, so a correction below ε leaves an error of about ε².
fn newton(guess: f64, correction: impl Fn(DoubleDouble) -> DoubleDouble) -> DoubleDouble {
    let mut x = DoubleDouble::from(guess);
    for _ in 0..20 {
        let step = correction(x);
        x = x - step;
        if step.high.abs() < f64::EPSILON {
            break;
        }
    }
    x
}
