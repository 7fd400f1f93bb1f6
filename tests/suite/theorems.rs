//! The theorems of the notes, over many methods and over random nodes.

use crate::support::*;
use hbvm::nalgebra::{Complex, DMatrix, DVector};
use hbvm::{Error, Fundamental, Hamiltonian, Integrator, Method, Nodes, Solver};
use proptest::prelude::*;

/// A polynomial of degree 4 that is neither separable nor even.
const QUARTIC: &str = "H = p^2/2 + q^2/2 + q^4/4 + p^3*q/5 + q^3/7; init q = 0.8, p = 0.3";

fn family_methods() -> impl Iterator<Item = Method> {
    let sizes = (1..=6).flat_map(|s| [s, s + 1, 2 * s + 1, 20].map(|k| (k, s)));
    sizes.flat_map(|(k, s)| [Nodes::Gauss, Nodes::Lobatto].map(|nodes| Method::new(k, s, nodes).unwrap()))
}

/// At least 2s nodes, one in each of as many cells: admissible, and not ill-conditioned.
fn random_method() -> impl Strategy<Value = Method> {
    (1..=3_usize, 0..3_usize, prop::collection::vec(0.2..0.8, 8)).prop_map(|(s, extra, places)| {
        let count = 2 * s + extra;
        let nodes = (0..count).map(|cell| (cell as f64 + places[cell]) / count as f64);
        Method::new(count, s, Nodes::Custom(nodes.collect())).unwrap()
    })
}

fn integrate(model: &dyn Hamiltonian, method: &Method, start: &[f64], step: f64, steps: u64) -> hbvm::Summary {
    run(model, |run| run.s(method.s()).k(method.k()).nodes(method.nodes().clone()).start(start).step(step).steps(steps))
}

fn field(model: &dyn Hamiltonian, stages: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(stages.nrows(), 2, |i, j| {
        let gradient = gradient(model, 0.0, &[stages[(i, 0)], stages[(i, 1)]]);
        [gradient[1], -gradient[0]][j]
    })
}

fn check_order(method: &Method) {
    let model = model(QUARTIC);
    let step = [0.02, 0.05, 0.1, 0.2][method.s() - 1];
    let start = model.start().unwrap();
    let steps = (2.0 / step) as u64;
    let truth = run(&model, |run| run.s(12).step(0.1).steps(20)).state;
    let [coarse, fine] = [1, 2]
        .map(|parts| distance(&integrate(&model, method, &start, step / parts as f64, steps * parts).state, &truth));
    assert!(((coarse / fine).log2() - method.order() as f64).abs() < 0.3, "{method:?}: {coarse:e} {fine:e}");
}

/// The traces of the first s + 1 powers determine the eigenvalues.
fn check_spectrum(method: &Method, matrix: &DMatrix<f64>) {
    for power in 1..=method.s() as u32 + 1 {
        let expected: Complex<f64> = method.eigenvalues().iter().map(|value| value.powu(power)).sum();
        let scale = method.eigenvalues()[method.s() - 1].norm().powi(power as i32);
        assert!((matrix.pow(power).trace() - expected).norm() < 1e-10 * scale, "{method:?} {power}");
    }
}

fn check_matrices(method: &Method) {
    let a = method.a();
    check_spectrum(method, &a);
    check_spectrum(method, &method.stages(Fundamental::RuleOfThumb).c);
    assert_close((method.collocation() * method.filter()).as_slice(), a.as_slice(), 1e-12, method);
    for q in [Complex::new(0.0, 0.7), Complex::new(0.0, 40.0), Complex::new(-0.1, 3.0), Complex::new(-20.0, 1.0)] {
        // R(q) = 1 + q bᵀ(I − qA)⁻¹e, from the tableau.
        let shifted = DMatrix::identity(a.nrows(), a.nrows()) - a.map(|entry| q * entry);
        let stages = shifted.lu().solve(&DVector::repeat(a.nrows(), Complex::from(1.0))).unwrap();
        let stability = 1.0 + q * method.b().map(Complex::from).dot(&stages);
        assert!((stability - method.stability(q)).norm() < 1e-11, "{method:?}");
        assert!(
            if q.re == 0.0 { (stability.norm() - 1.0).abs() < 1e-11 } else { stability.norm() < 1.0 },
            "{method:?}"
        );
    }
}

/// Solves chapter 5's system in the fundamental stages, and compares its step with the integrator's.
fn check_fundamental_stages(method: &Method) {
    let model = model(QUARTIC);
    let parts = method.stages(Fundamental::RuleOfThumb);
    let h = 0.2;
    let start = DMatrix::from_row_slice(1, 2, &[0.8, 0.3]);
    let repeated = DMatrix::repeat(method.s(), 1, 1.0) * &start;
    let fields = |fundamental: &DMatrix<f64>| {
        (field(&model, fundamental), field(&model, &(&parts.u_hat * &start + &parts.a1 * fundamental)))
    };
    let (f1, f2) =
        (0..60).fold(fields(&repeated), |(f1, f2), _| fields(&(&repeated + (&parts.b1 * f1 + &parts.b2 * f2) * h)));
    let end = &start
        + (method.b().select_rows(&parts.fundamental).transpose() * f1
            + method.b().select_rows(&parts.silent).transpose() * f2)
            * h;
    assert_close(end.as_slice(), &integrate(&model, method, &[0.8, 0.3], h, 1).state, 1e-13, method);
}

#[test]
fn gauss_and_lobatto_methods_obey_the_theorems() {
    let model = model(QUARTIC);
    for method in family_methods() {
        check_matrices(&method);
        check_fundamental_stages(&method);
        if method.s() <= 4 {
            check_order(&method);
        }
        let there = integrate(&model, &method, &[0.8, 0.3], 0.4, 3).state;
        assert_close(&integrate(&model, &method, &there, -0.4, 3).state, &[0.8, 0.3], 1e-14, ("symmetry", &method));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn random_nodes_obey_the_theorems(method in random_method()) {
        check_matrices(&method);
        check_fundamental_stages(&method);
        check_order(&method);
    }

    #[test]
    fn mirrored_nodes_give_a_symmetric_method(method in random_method()) {
        let nodes: Vec<_> = method.c().iter().flat_map(|node| [node / 2.0, 1.0 - node / 2.0]).collect();
        let model = model(QUARTIC);
        let method = Method::new(nodes.len(), method.s(), Nodes::Custom(nodes)).unwrap();
        let there = integrate(&model, &method, &[0.8, 0.3], 0.4, 1).state;
        assert_close(&integrate(&model, &method, &there, -0.4, 1).state, &[0.8, 0.3], 1e-12, &method);
    }
}

#[test]
fn with_k_equal_to_s_the_method_is_gauss_or_lobatto_iiia() {
    let root = 3_f64.sqrt() / 6.0;
    let rows = |nodes| Method::new(2, 2, nodes).unwrap().a().transpose();
    assert_close(rows(Nodes::Gauss).as_slice(), &[0.25, 0.25 - root, 0.25 + root, 0.25], 1e-15, "Gauss");
    assert_close(
        (rows(Nodes::Lobatto) * 24.0).as_slice(),
        &[0.0, 0.0, 0.0, 5.0, 8.0, -1.0, 4.0, 16.0, 4.0],
        1e-15,
        "Lobatto IIIA",
    );
    // Collocation is C(n) on n nodes: A integrates each power below n exactly.
    for method in (1..=32).flat_map(|s| [Nodes::Gauss, Nodes::Lobatto].map(|nodes| Method::new(s, s, nodes).unwrap())) {
        let c = method.c();
        for power in 1..=c.len() as i32 - i32::from(*method.nodes() == Nodes::Lobatto) {
            let integrals = method.a() * c.map(|node| f64::from(power) * node.powi(power - 1));
            assert!((integrals - c.map(|node| node.powi(power))).amax() < 1e-13, "{method:?}");
        }
    }
}

#[test]
fn enough_nodes_give_one_solution_and_one_fewer_loses_exactness() {
    for (text, degree, step) in [(QUARTIC, 4_usize, 1.2), ("H = p^2/2 + q^6/6 + q^5/5; init q = 0.8, p = 0.3", 6, 1.2)]
    {
        for (s, model) in (1..=3).map(|s| (s, model(text))) {
            let k = (degree * s).div_ceil(2);
            let with = |k, nodes| integrate(&model, &Method::new(k, s, nodes).unwrap(), &[0.8, 0.3], step, 1);
            for exact in [with(k, Nodes::Lobatto), with(k + 7, Nodes::Gauss), with(256, Nodes::Lobatto)] {
                assert_close(&exact.state, &with(k, Nodes::Gauss).state, 1e-14, (text, s));
                assert!(exact.method.exact && exact.energy.max_error < 1e-15, "{exact:?}");
            }
            for inexact in [with(k - 1, Nodes::Gauss), with(k - 1, Nodes::Lobatto)] {
                assert!(!inexact.method.exact && inexact.energy.max_error > 1e-14, "{inexact:?}");
            }
        }
    }
}

#[test]
fn the_eigenvalues_of_a_large_x_are_accurate() {
    // They are the reciprocal roots of the Padé denominator: their product is s!/(2s)!, and their sum 1/2.
    let values = Method::new(32, 32, Nodes::Gauss).unwrap().eigenvalues();
    let product: Complex<f64> = values.iter().zip(33..).map(|(value, i)| value * f64::from(i)).product();
    assert!((product - 1.0).norm() < 1e-12 && (values.sum() - 0.5).norm() < 1e-13, "{product}");
}

#[test]
fn the_blended_iteration_contracts_as_predicted() {
    for (s, q) in [2, 3, 5, 8].into_iter().flat_map(|s| [0.5, 6.0, 1e3].map(|y| (s, Complex::new(0.0, y)))) {
        let method = Method::new(s, s, Nodes::Gauss).unwrap();
        let x = method.x().map(Complex::from);
        let identity = DMatrix::identity(s, s);
        let theta = 1.0 / (1.0 - q * method.gamma());
        let eta = &identity - &x * q;
        let u = x.clone().try_inverse().unwrap() * &eta * Complex::from(method.gamma());
        let iteration = (identity - (&u + (eta - &u) * theta) * theta) / Complex::from(method.amplification(q));
        assert!((iteration.pow(4000).norm().powf(1.0 / 4000.0) - 1.0).abs() < 0.01, "{s} {q}");
    }
    // The stepper gains its digits at that rate too.
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1");
    for (s, step) in [(2, 3.5), (2, 100.0), (3, 5.0), (4, 7.0)] {
        let expected =
            1e-19_f64.ln() / Method::new(s, s, Nodes::Gauss).unwrap().amplification(Complex::new(0.0, step)).ln();
        let iterations =
            run(&oscillator, |run| run.s(s).step(step).steps(50).solver(Solver::Blended)).work.iterations as f64 / 50.0;
        assert!(
            (0.8 * expected..1.2 * expected + 2.0).contains(&iterations),
            "{s} {step}: {iterations} for {expected}"
        );
    }
}

#[test]
fn the_implicit_solvers_converge_on_a_very_stiff_oscillator() {
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1");
    for (s, solver) in [1, 2, 4, 8]
        .into_iter()
        .flat_map(|s| [Solver::Auto, Solver::Blended, Solver::BlendedLinear, Solver::Newton].map(|solver| (s, solver)))
    {
        let summary = run(&oscillator, |run| run.s(s).step(1e6).steps(10).solver(solver));
        let turned = Method::new(s, s, Nodes::Gauss).unwrap().stability(Complex::new(0.0, -1e6)).powu(10);
        assert_close(&summary.state, &[turned.re, turned.im], 1e-8, (s, solver));
        assert!(summary.energy.max_error < 1e-13 && summary.work.factorizations <= 3, "{summary:?}");
    }
}

#[test]
fn auto_returns_to_fixed_point_iteration_when_the_stiffness_has_gone() {
    let summary = run(&model("H = p^2/2 + (1 + 1e4*exp(-t))*q^2/2; init q = 1"), |run| run.s(2).step(0.1).until(60.0));
    assert!(summary.work.factorizations > 0 && summary.method.solver == Solver::FixedPoint, "{summary:?}");
}

#[test]
fn bad_nodes_are_refused_and_the_true_degree_is_measured() {
    for (nodes, reason) in
        [(vec![0.2, 0.2, 0.7, 0.9], "repeated"), (vec![0.0, 0.5, 1.5], "outside"), (vec![0.1, 0.5, 0.8], "B(4)")]
    {
        let refusal = Method::new(nodes.len(), 2, Nodes::Custom(nodes)).unwrap_err();
        assert!(
            matches!(refusal, Error::Setting { name: "nodes", .. }) && refusal.to_string().contains(reason),
            "{refusal}"
        );
    }
    // On monomials, 30 Gauss nodes would seem exact far beyond degree 59.
    let listed = Nodes::Custom(Method::new(30, 2, Nodes::Gauss).unwrap().c().as_slice().to_vec());
    assert_eq!(Method::new(30, 2, listed).unwrap().quadrature_degree(), 59);
    let simpson = model("H = p^2 + q^3; init q = 0.1; method s = 1, nodes = [0, 1/2, 1]");
    assert!(
        Integrator::builder(&simpson).method().unwrap().exact
            && !Integrator::builder(&simpson).s(2).method().unwrap().exact
    );
}
