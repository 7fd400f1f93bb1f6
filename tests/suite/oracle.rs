//! HBVM(k,s) as the notes write it, one number at a time, and the stepper against it.

use crate::support::quadrature::{gauss, legendre};
use crate::support::*;
use hbvm::nalgebra::DVector;
use hbvm::{Hamiltonian, Solver};
use proptest::prelude::*;

/// The shifted Legendre polynomials, orthonormal on [0, 1].
fn basis(j: usize, x: f64) -> f64 {
    ((2 * j + 1) as f64).sqrt() * legendre(j, 2.0 * x - 1.0)
}

/// One step for y′ = f(t, y).
fn hbvm_step(
    f: impl Fn(f64, &DVector<f64>) -> DVector<f64>,
    k: usize,
    s: usize,
    t0: f64,
    y0: &DVector<f64>,
    h: f64,
) -> DVector<f64> {
    let nodes = gauss(k);
    let integral = |j: usize, c: f64| nodes.iter().map(|&(x, omega)| c * omega * basis(j, c * x)).sum::<f64>();
    // (1.6): σ′(t₀ + ch) = Σ γⱼPⱼ(c), from σ(t₀) = y₀.
    let sigma = |gamma: &[DVector<f64>], c: f64| (0..s).fold(y0.clone(), |y, j| y + h * integral(j, c) * &gamma[j]);

    let mut gamma = vec![0.0 * y0; s];
    for _ in 0..60 {
        let fields: Vec<_> = nodes.iter().map(|&(c, _)| f(t0 + c * h, &sigma(&gamma, c))).collect();
        // (1.13), by quadrature: γⱼ = Σ ωᵢPⱼ(cᵢ) f(σ(t₀ + cᵢh)).
        let project = |j| nodes.iter().zip(&fields).map(|(&(c, omega), field)| omega * basis(j, c) * field).sum();
        gamma = (0..s).map(project).collect();
    }
    sigma(&gamma, 1.0)
}

/// J∇H
fn field(model: &dyn Hamiltonian, t: f64, y: &DVector<f64>) -> DVector<f64> {
    let slopes = DVector::from(gradient(model, t, y.as_slice()));
    let half = y.len() / 2;
    match model.structure() {
        Some(structure) => structure * slopes,
        None => DVector::from_fn(y.len(), |i, _| if i < half { slopes[i + half] } else { -slopes[i - half] }),
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_form_and_solver_takes_the_step_of_the_notes(
        name in prop::sample::select(&["henon_heiles", "double_pendulum", "volterra", "driven", "faou"]),
        s in 1..=10_usize,
        spare_nodes in prop_oneof![0..4_usize, 0..30_usize],
        h in prop_oneof![-0.3..-0.01, 0.01..0.3],
    ) {
        let model = example(name);
        let k = s + spare_nodes;
        let mut expected = DVector::from(model.start().unwrap());
        for step in 0..3 {
            expected = hbvm_step(|t, y| field(&model, t, y), k, s, f64::from(step) * h, &expected, h);
        }
        for solver in [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
            let summary = run(&model, |run| run.k(k).s(s).solver(solver).step(h).until(3.0 * h));
            assert_close(&summary.state, expected.as_slice(), 1e-14, (name, k, s, solver));
        }
    }
}
