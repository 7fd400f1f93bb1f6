//! HBVM(k,s) on Gauss nodes, with its coefficients to 48 digits.
//!
//! With the shifted Legendre polynomials Lⱼ, the rates Fᵢ at the nodes cᵢ give the coefficients γⱼ = (2j + 1) Σᵢ bᵢLⱼ(cᵢ)Fᵢ, and
//! those give the stages Yᵢ = y₀ + h Σⱼ γⱼ ∫₀^cᵢ Lⱼ, over j < s. An error in a coefficient would be the same in every step, and
//! make H drift. So they are computed with long integers.

use super::lanes::Block;
use super::products::Matrix;
use crate::method::Quadrature;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use num_bigint::BigInt;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// A real number x is held as the integer x·2^`BITS`.
const BITS: usize = 192;

pub(super) struct Tableau {
    pub(super) s: usize,
    pub(super) k: usize,
    /// The cᵢ. The lanes beyond the k-th repeat the first, and have no weight.
    pub(super) nodes: Vec<Block>,
    /// From the rates to the γⱼ, for all j < k. Those from s on tell the error.
    pub(super) analysis: Matrix,
    /// From the γⱼ to (Yᵢ − y₀)/h.
    pub(super) synthesis: Matrix,
    /// Their product in `f64`, the Butcher matrix: for each block of stages, its column for each node.
    pub(super) butcher: Vec<Lanes>,
}

fn fixed(value: f64) -> BigInt {
    const SHIFT: i32 = 120;
    BigInt::from((value * 2_f64.powi(SHIFT)) as i128) << (BITS - SHIFT as usize)
}

fn product(left: &BigInt, right: &BigInt) -> BigInt {
    (left * right) >> BITS
}

fn quotient(numerator: &BigInt, denominator: &BigInt) -> BigInt {
    (numerator << BITS) / denominator
}

/// The Legendre polynomials of the degrees 0 to k, at x in [−1, 1].
fn legendre(k: usize, x: &BigInt) -> Vec<BigInt> {
    let mut values = vec![fixed(1.0), x.clone()];
    for j in 1..k {
        values.push((product(x, &values[j]) * (2 * j + 1) - &values[j - 1] * j) / (j + 1));
    }
    values
}

/// What the tableau needs of one node.
struct Node {
    abscissa: BigInt,
    weight: BigInt,
    legendre: Vec<BigInt>,
}

impl Node {
    /// One step of Newton's method doubles the digits of a node in double-double.
    fn near(node: DoubleDouble, k: usize) -> Self {
        let one = fixed(1.0);
        let slope = |x: &BigInt, values: &[BigInt]| {
            quotient(&((product(x, &values[k]) - &values[k - 1]) * k), &(product(x, x) - &one))
        };
        let rough = (fixed(node.high) + fixed(node.low)) * 2 - &one;
        let values = legendre(k, &rough);
        let x = &rough - quotient(&values[k], &slope(&rough, &values));
        let legendre = legendre(k, &x);
        let slope = slope(&x, &legendre);
        let weight = quotient(&one, &product(&(&one - product(&x, &x)), &product(&slope, &slope)));
        Self { abscissa: (x + one) / 2, weight, legendre }
    }

    /// ∫₀ᶜ Lⱼ
    fn integral(&self, j: usize) -> BigInt {
        if j == 0 { self.abscissa.clone() } else { (&self.legendre[j + 1] - &self.legendre[j - 1]) / (4 * j + 2) }
    }
}

impl Tableau {
    /// They are cached, because computing one takes longer than a short run.
    pub(super) fn get(k: usize, s: usize) -> Arc<Self> {
        static CACHE: Mutex<BTreeMap<[usize; 2], Arc<Tableau>>> = Mutex::new(BTreeMap::new());
        let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
        cache.entry([k, s]).or_insert_with(|| Arc::new(Self::new(k, s))).clone()
    }

    fn new(k: usize, s: usize) -> Self {
        let nodes: Vec<Node> = Quadrature::gauss(k).nodes.into_iter().map(|node| Node::near(node, k)).collect();
        let one = fixed(1.0);
        let parts = |value: BigInt| hbvm_digits::parts_of_ratio::<3>(&value, &one);
        let width = k.div_ceil(LANES);
        let in_lane = |lane: usize| nodes.get(lane).unwrap_or(&nodes[0]);
        let analysis = Matrix::from_fn(width, k, |j, i| match j < k {
            true => parts(product(&nodes[i].weight, &nodes[i].legendre[j]) * (2 * j + 1)),
            false => [0.0; 3],
        });
        let synthesis = Matrix::from_fn(width, s, |lane, j| parts(in_lane(lane).integral(j)));
        let column = |block: usize, node: usize| {
            let term = |lane: usize, j: usize| synthesis.rounded(block * LANES + lane, j) * analysis.rounded(j, node);
            Lanes::from_fn(|lane| if node < k { (0..s).map(|j| term(lane, j)).sum() } else { 0.0 })
        };
        let butcher = (0..width * width * LANES).map(|at| column(at / (width * LANES), at % (width * LANES))).collect();
        let abscissa = |lane: usize| {
            let [high, low, _] = parts(in_lane(lane).abscissa.clone());
            DoubleDouble { high, low }
        };
        let nodes = (0..width).map(|block| Block::from_fn(|lane| abscissa(block * LANES + lane))).collect();
        Self { s, k, nodes, analysis, synthesis, butcher }
    }
}
