//! Poisson systems, and models with `conserve`.

use crate::mechanics::{reference, straying};
use crate::support::{Folder, assert_close, distance, model, run};
use hbvm::nalgebra::DMatrix;
use hbvm::{Hamiltonian, Integrator, hamiltonian};

const KEPLER: &str = "H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2)";

struct Top {
    /// The entry B₁₁. B is skew only if it is 0.
    flaw: f64,
}

impl Hamiltonian for Top {
    fn dimension(&self) -> usize {
        3
    }
    fn energy(&self, _t: f64, y: &[f64]) -> f64 {
        y[0] * y[0] / 4.0 + y[1] * y[1] / 2.0 + 0.75 * y[2] * y[2]
    }
    fn gradient(&self, _t: f64, y: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[y[0] / 2.0, y[1], 1.5 * y[2]]);
    }
    fn is_poisson(&self) -> bool {
        true
    }
    fn structure_at(&self, _t: f64, y: &[f64]) -> Option<DMatrix<f64>> {
        Some(DMatrix::from_row_slice(3, 3, &[self.flaw, -y[2], y[1], y[2], 0.0, -y[0], -y[1], y[0], 0.0]))
    }
}

#[test]
fn a_poisson_system_can_be_written_by_hand_or_in_the_macro() {
    let (text, end) = reference("poisson", "rigid_body");
    let compiled = model(&text);
    let top = Top { flaw: 0.0 };
    let start = compiled.start().unwrap();
    let in_macro =
        hamiltonian! { state a, b, c; structure = [[0, -c, b], [c, 0, -a], [-b, a, 0]]; H = a^2/4 + b^2/2 + 3*c^2/4 };
    for model in [&top as &dyn Hamiltonian, &in_macro] {
        assert_close(&run(model, |builder| builder.start(&start).until(20.0)).state, &end, 1e-13, "the end");
        assert_eq!((model.structure(), model.structure_at(0.0, &start)), (None, compiled.structure_at(0.0, &start)));
    }
    let error = Integrator::builder(&Top { flaw: 0.1 }).start(&start).build().err().unwrap();
    assert!(error.to_string().contains("skew"), "{error}");
}

#[test]
fn the_macro_has_lagrangians_constraints_and_invariants() {
    let in_angles = hamiltonian! { coords a; L = dot(a)^2/2 + cos(a); conserve twice = 2*H; init dot(a) = 1 };
    let on_a_rod = hamiltonian! { coords x, y; L = (dot(x)^2 + dot(y)^2)/2 - y; constraint rod = x^2 + y^2 - 1; init y = -1, dot(x) = 1 };
    let end = reference("constraints", "planar_pendulum").1;
    assert_close(&run(&on_a_rod, |builder| builder.until(10.0)).state, &end, 1e-13, "the rod");
    assert_close(&[run(&in_angles, |builder| builder.until(10.0)).state[0].sin()], &end[..1], 1e-13, "the angle");
}

#[test]
fn textbook_poisson_systems_have_their_closed_forms() {
    let end = |text: &str| run(&model(text), |builder| builder.until(2.0)).state;
    let spin = "state a, b, c; structure = [[0, -c, b], [c, 0, -a], [-b, a, 0]]; init a = 0.6, c = 0.8";
    // It turns about the third axis by −∫∂H/∂c.
    for (energy, angle) in [("(a^2 + b^2)/2 + c^2", 1.6), ("exp(c)", 2.0 * 0.8_f64.exp()), ("c*t", 2.0)] {
        let expected = [0.6 * f64::cos(angle), -0.6 * f64::sin(angle), 0.8];
        assert_close(&end(&format!("{spin}; H = {energy}")), &expected, 1e-14, energy);
    }
    // The logistic equation, from the SIS epidemic.
    let epidemic = "state S, I; structure = [[0, -S*I], [S*I, 0]]; H = S + I; init S = 0.5, I = 0.5";
    assert_close(&end(epidemic)[1..], &[1.0 / (1.0 + (-2_f64).exp())], 1e-14, "the epidemic");
    // Only the values show that this is skew.
    let disguised = "state q, p; structure = [[0, sin(q)^2 + cos(q)^2], [-1, 0]]; H = (q^2 + p^2)/2; init q = 1";
    assert_close(&end(disguised), &[2_f64.cos(), -2_f64.sin()], 1e-14, "the oscillator");
}

#[test]
fn a_structure_that_is_not_skew_is_refused() {
    for structure in [
        "[[0, a], [a, 0]]",
        "[[a, 1], [-1, 0]]",
        "[[0, a*b], [-a*b*(1 + 1e-9), 0]]",
        "[[0, 1], [if(abs(a - 1) < 1e-9, 1, -1), 0]]",
    ] {
        let text = format!("state a, b; structure = {structure}; H = a^2 + b^2; init a = 1");
        Folder::new().write("bad.ham", text).fail("run bad.ham --until 1", 2, "skew");
    }
}

#[test]
fn dependent_and_degenerate_invariants_do_no_harm() {
    let invariants = "conserve L = x*py - y*px, again = 2*L, square = L^2, energy = H, e2 = 1 + 2*H*L^2, nothing = 0*x";
    for start in ["x = 1, py = 1", "x = 0.4, py = 2", "x = 1, py = 1 + 1e-7"] {
        let [plain, conserving] = ["", invariants].map(|more| model(&format!("{KEPLER}; {more}\ninit {start}")));
        let exact = run(&plain, |builder| builder.until(20.0)).state;
        assert_close(&run(&conserving, |builder| builder.until(20.0)).state, &exact, 1e-12, start);
        let [plain, conserving] = [plain, conserving].map(|it| run(&it, |builder| builder.s(2).step(0.05).until(20.0)));
        let [without, with] = [&plain, &conserving].map(|summary| distance(&summary.state, &exact));
        assert!(
            with < 2.0 * without && straying(&conserving, "L") < 1e-13 && conserving.warnings.is_empty(),
            "{start}: {with} {without} {conserving:?}"
        );
    }
}

#[test]
fn a_vector_and_an_invariant_with_t_are_conserved() {
    let text = "coords r[1 to 3], s[1 to 3]; momenta p[1 to 3], u[1 to 3]
        H = norm2(p)/2 + norm2(u)/2e-6 - 1e-6/norm(r - s)
        conserve J = cross(r, p) + cross(s, u), centre = r + 1e-6*s - t*(p + u)
        init s = [1, 0, 0.2], u = [0, 0.8e-6, 0.1e-6]";
    let exact = run(&model(text), |builder| builder.until(20.0)).state;
    let summary = run(&model(text), |builder| builder.s(3).step(0.1).until(20.0));
    assert!(summary.observed.iter().all(|seen| seen.max - seen.min < 1e-19), "{summary:?}");
    assert_close(&summary.state[3..6], &exact[3..6], 1e-5, "the light body");
}

#[test]
fn after_an_action_the_new_values_are_conserved() {
    let text = format!(
        "{KEPLER}; conserve L = x*py - y*px; event kick = t - 1 then (px = 1.1*px, py = 1.1*py); init x = 1, py = 0.9"
    );
    let summary = run(&model(&text), |builder| builder.s(2).step(0.15).until(50.0));
    assert_close(&[summary.observed[0].end], &[0.99], 1e-14, "L");
}

#[test]
fn a_false_invariant_ends_the_run_with_its_name() {
    // The rate of neither quantity differs from 0 at the start.
    for (force, invariant) in [("", "x^2 + y^2"), ("+ 1e-9*x", "x*py - y*px")] {
        let text = format!("{KEPLER} {force}; conserve hoped = {invariant}; init x = 0.4, py = 2");
        Folder::new().write("bad.ham", text).fail("run bad.ham --until 10", 1, "`hoped` is no invariant");
    }
}

#[test]
fn terms_that_cancel_in_a_gradient_do_not_make_an_invariant_false() {
    for (start, until) in
        [("x = 1e4, y = 1, px = -1", 200.0), ("x = 1, py = 0.003", 1.0), ("x = 1, px = 2, py = 1e-3", 20.0)]
    {
        let model = model(&format!("{KEPLER}; conserve A = py*(x*py - y*px) - x/sqrt(x^2 + y^2); init {start}"));
        assert!(straying(&run(&model, |builder| builder.until(until)), "A") < 1e-14, "{start}");
        assert!(straying(&run(&model, |builder| builder.step(0.05).until(until)), "A") < 1e-14, "{start}");
    }
}

#[test]
fn rest_on_a_kink_that_cannot_be_had_ends_the_run() {
    let texts = [
        "H = (px^2 + py^2)/2 + abs(x) + x/10; constraint flat = y; init y = 0",
        "state a, b; structure = [[0, 1 + a^2], [-1 - a^2, 0]]; H = b^2/2 + abs(a) + a/10; init a = 0",
        "state a, b; structure = [[0, 1], [-1, 0]]; H = b^2/2 + abs(a) + a/10; init a = 0",
    ];
    for text in texts {
        Folder::new().write("rest.ham", text).fail("run rest.ham --until 5", 1, "kink");
    }
}
