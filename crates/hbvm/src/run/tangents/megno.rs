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
/// The size of u's last Legendre coefficients that will do. The error is about its square.
const RESOLVED: f64 = 1e-5;
const MOST_HALVINGS: u32 = 16;

type Values = SVector<f64, POINTS>;

struct Rule {
    nodes: Values,
    weights: Values,
    /// From values at the nodes to the integrals up to them, and to the last two coefficients.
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
    /// For each block of points: on a whole step, and on a part.
    samplers: [[PathSampler; 2]; 2],
    states: Vec<Lanes>,
}

fn shares(block: usize, [start, length]: [f64; 2]) -> Lanes {
    Lanes::from_fn(|lane| start + length * RULE.nodes[block * LANES + lane])
}

impl Megno {
    pub(super) fn new(dimension: usize) -> Self {
        let whole = || [0, 1].map(|block| PathSampler::new(shares(block, [0.0, 1.0])));
        Self { samplers: [whole(), whole()], states: vec![Lanes::ZERO; dimension] }
    }

    /// Takes in the path of the frame's first vector, before the rest of `growth` has taken in the step.
    pub(super) fn add(&mut self, form: Form, path: &Path, growth: &mut Growth) {
        self.add_part(form, path, [0.0, 1.0], 0, growth);
    }

    fn add_part(&mut self, form: Form, path: &Path, part: [f64; 2], halvings: u32, growth: &mut Growth) {
        let rule = &*RULE;
        let [start, length] = part;
        let mut u = Values::zeros();
        for (block, sampler) in self.samplers[usize::from(halvings > 0)].iter_mut().enumerate() {
            if halvings > 0 {
                sampler.aim_at(shares(block, part));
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
                self.add_part(form, path, [start, length / 2.0], halvings + 1, growth);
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
