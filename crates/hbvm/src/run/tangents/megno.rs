//! The integrals of MEGNO over a step. With u = ln |w|, Y = 2u − (2/t)∫u, and the indicator is (1/t)∫Y.
//!
//! Where the tangent w passes near 0, u is far rougher than w. So the step is halved until u is resolved.

use super::Growth;
use crate::model::Form;
use crate::numeric::simd::{LANES, Lanes, dispatch, math};
use crate::step::{Path, PathSampler};
use crate::{Method, Nodes};
use nalgebra::{SMatrix, SVector};
use std::sync::LazyLock;

const POINTS: usize = 2 * LANES;
/// u is resolved if its last two Legendre coefficients are at most this. The error of the Gauss quadrature is then
/// about the square.
const RESOLVED: f64 = 1e-5;
const MOST_HALVINGS: u32 = 16;

type Values = SVector<f64, POINTS>;

struct Rule {
    nodes: Values,
    weights: Values,
    /// Maps values at the nodes to the integrals from 0 to each node. The `tail` maps them to the last two Legendre
    /// coefficients.
    integrals: SMatrix<f64, POINTS, POINTS>,
    tail: [Values; 2],
}

static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let gauss = Method::new(POINTS, POINTS, Nodes::Gauss).expect("this method exists");
    let weights = Values::from_column_slice(gauss.b().as_slice());
    let legendre = gauss.legendre();
    Rule {
        nodes: Values::from_column_slice(gauss.c().as_slice()),
        weights,
        integrals: SMatrix::from_column_slice(gauss.a().as_slice()),
        tail: [1, 2].map(|back| Values::from_fn(|node, _| weights[node] * legendre[(node, POINTS - back)])),
    }
});

pub(super) struct Megno {
    /// The samplers for a whole step, and those for a part: one for each block of eight nodes.
    samplers: [[PathSampler; 2]; 2],
    states: Vec<Lanes>,
}

/// One block of the Gauss nodes on a part of a step, as fractions of the step.
fn fractions(block: usize, start: f64, length: f64) -> Lanes {
    Lanes::from_fn(|lane| start + length * RULE.nodes[block * LANES + lane])
}

impl Megno {
    pub(super) fn new(dimension: usize) -> Self {
        let whole = || [0, 1].map(|block| PathSampler::new(fractions(block, 0.0, 1.0)));
        Self { samplers: [whole(), whole()], states: vec![Lanes::ZERO; dimension] }
    }

    /// Adds a step to the integrals, from the `path` of the frame's first vector. The time and the logarithms in
    /// `growth` must still be those at the start of the step.
    pub(super) fn add(&mut self, form: Form, path: &Path, growth: &mut Growth) {
        self.add_part(form, path, 0.0, 1.0, 0, growth);
    }

    fn add_part(&mut self, form: Form, path: &Path, start: f64, length: f64, halvings: u32, growth: &mut Growth) {
        let rule = &*RULE;
        let mut u = Values::zeros();
        for (block, sampler) in self.samplers[usize::from(halvings > 0)].iter_mut().enumerate() {
            if halvings > 0 {
                sampler.aim_at(fractions(block, start, length));
            }
            sampler.sample(form, path, &mut self.states);
            let mut logarithms = Lanes::ZERO;
            dispatch!(cpu => {
                let mut squares = cpu.splat(0.0);
                for lanes in &self.states {
                    squares = cpu.load(lanes).mul_add(cpu.load(lanes), squares);
                }
                (math::log(squares) * 0.5).store(&mut logarithms);
            });
            u.as_mut_slice()[block * LANES..][..LANES].copy_from_slice(&logarithms.0);
        }
        if halvings < MOST_HALVINGS && rule.tail.iter().any(|tail| tail.dot(&u).abs() > RESOLVED) {
            for start in [start, start + length / 2.0] {
                self.add_part(form, path, start, length / 2.0, halvings + 1, growth);
            }
            return;
        }
        let h = length * path.h;
        let u = u.add_scalar(growth.logarithms[0]);
        let integrals = (rule.integrals * u * h).add_scalar(growth.integrals[0]);
        let times = (rule.nodes * h).add_scalar(growth.elapsed + start * path.h);
        growth.integrals[0] += h * rule.weights.dot(&u);
        growth.integrals[1] += 2.0 * h * rule.weights.dot(&(u - integrals.component_div(&times)));
    }
}
