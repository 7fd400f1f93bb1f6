//! A result does not depend on the units of any variable, of H or of t.

use crate::support::*;
use hbvm::{Hamiltonian, Integrator, Reached, Solver, Summary};
use proptest::prelude::*;
use proptest::sample::select;

/// Models in X, Y, Z, PX, PY, VX, VY and T, which are free of units, and in a param `a`. `x` is ux·X, and so on.
const FORMS: [&str; 9] = [
    "coords x, y; momenta px, py; H = E*(PX^2/2 + PY^2/3 + X^2/2 + Y^2 + a*X^2*Y^2)",
    "coords x, y; momenta px, py; H = E*(PX^2/2 + PX*PY/3 + PY^2 - cos(X) + a*(X - Y)^2 + X*cos(2*T)/5)",
    "coords x, y; momenta px, py; H = E*((PX + a*Y)^2/(2 + X^2) + PY^2/2 + sqrt(1 + X^2 + Y^2))",
    "coords x, y; momenta px, py; H = E*(PX^2/2 + PY^2/2 + a*abs(X - 0.1) + (X - Y)^2 + Y^4)
     event wall = Y + 0.2 falling then py = -py",
    "coords x, y; L = E*(VX^2 + VY^2/2 + VX*VY*cos(X - Y) + 2*cos(X) + a*cos(Y))",
    "state x, y, z; H = E*(exp(X) + exp(Y) + a*exp(Z))
     structure = [[0, ux*uy, -ux*uz], [-ux*uy, 0, uy*uz], [ux*uz, -uy*uz, 0]]/(E*tau)",
    "state x, y, z; H = E*(X^2/2 + a*Y^2 + Z^2/5 + X^4)
     structure = [[0, -Z*ux*uy, Y*ux*uz], [Z*ux*uy, 0, -X*uy*uz], [-Y*ux*uz, X*uy*uz, 0]]/(E*tau)",
    "coords x, y; momenta px, py; H = E*(PX^2/2 + PY^2/2 + a*(X^2 + Y^2)^2); conserve spin = X*PY - Y*PX",
    "coords x, y; momenta px, py; H = E*(PX^2/2 + PY^2/2 + a*Y); constraint rod = X^2 + Y^2 - X0^2 - 0.09",
];

/// The units of x, y, z, H and t.
type Factors = [f64; 5];

struct Rescaled {
    /// The times of the events, then the state at four times, then its derivatives by x and a, in units of 1.
    numbers: [Vec<f64>; 3],
    steps: u64,
}

fn rescaled(form: &str, [a, x0]: [f64; 2], word: &str, factors: Factors, solver: Solver) -> Rescaled {
    let [ux, uy, uz, energy, tau] = factors;
    let (declaration, rest) = form.split_at(form.find(" H =").or(form.find(" L =")).unwrap());
    let is_state = form.starts_with("state");
    let is_constrained = form.contains("constraint");
    let (names, start) = match () {
        () if is_state => ("Z = z/uz", ", z = -0.4*uz"),
        () if form.contains("L =") => ("VX = dot(x)*tau/ux, VY = dot(y)*tau/uy", ""),
        () => {
            ("PX = px*ux/(E*tau), PY = py*uy/(E*tau)", if form.contains("conserve") { ", py = E*tau/uy" } else { "" })
        }
    };
    let model = model(&format!(
        "{word} ux = {ux:e}, uy = {uy:e}, uz = {uz:e}, E = {energy:e}, tau = {tau:e}; param a = {a}; const X0 = {x0}
         {declaration} let X = x/ux, Y = y/uy, T = t/tau, {names}
         {rest}
         event cut = X - 0.05
         init x = X0*ux, y = 0.3*uy{start}"
    ));
    let units = if is_state { vec![ux, uy, uz] } else { vec![ux, uy, energy * tau / ux, energy * tau / uy] };
    let builder = Integrator::variational(&model).solver(solver);
    let mut run = if is_constrained { builder } else { builder.vary("x").vary("a") }.build().unwrap();
    let mut numbers = [Vec::new(), Vec::new(), Vec::new()];
    for target in [1.5, 3.0, 4.5, 6.0] {
        loop {
            match run.step_towards(target * tau).unwrap() {
                Reached::Target => break,
                Reached::Event { .. } => numbers[0].push(run.time() / tau),
                _ => {}
            }
        }
        numbers[1].extend(run.state().iter().zip(&units).map(|(entry, unit)| entry / unit));
        if let Some(variation) = run.variation().unwrap() {
            let matrix =
                variation.matrix.map_with_location(|row, column, entry| entry / units[row] * [ux, 1.0][column]);
            numbers[2].extend(matrix.iter());
        }
    }
    assert_eq!(run.summary().warnings, [""; 0]);
    Rescaled { numbers, steps: run.steps() }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(120) })]

    #[test]
    fn a_change_of_units_changes_no_result(
        form in select(&FORMS[..]),
        numbers in [0.5..1.5, 0.4..0.9],
        word in select(&["const", "param"][..]),
        powers in proptest::array::uniform5(-25.0..25.0),
        solver in select(&[Solver::Auto, Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton][..]),
    ) {
        let factors = powers.map(|power: f64| 10_f64.powf(power));
        let [plain, scaled] = [[1.0; 5], factors].map(|factors| rescaled(form, numbers, word, factors, solver));
        for (computed, expected) in scaled.numbers.iter().zip(&plain.numbers) {
            assert_close(computed, expected, 1e-9, "events, rows or tangents");
        }
        prop_assert!(2 * scaled.steps <= 3 * plain.steps, "{} steps for {}", scaled.steps, plain.steps);
    }
}

fn varied(model: &impl Hamiltonian, name: &str, until: f64) -> Summary {
    Integrator::variational(model).vary(name).until(until).build().unwrap().run().unwrap()
}

#[test]
fn an_electron_circles_in_si_units() {
    let electron = model(
        "const m = 9.11e-31, eB = 1.6e-19*0.01; state x, y, px, py
         structure = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, 0, eB], [0, -1, -eB, 0]]
         H = (px^2 + py^2)/(2*m); init py = m*1e7",
    );
    let frequency: f64 = 1.6e-21 / 9.11e-31;
    let (sine, cosine) = (frequency * 1e-7).sin_cos();
    let summary = run(&electron, |run| run.until(1e-7));
    assert_close(&summary.state[..2], &[1.0 - cosine, sine].map(|entry| entry * 1e7 / frequency), 1e-12, "a circle");
}

#[test]
fn a_small_mass_moves_as_a_unit_one() {
    let oscillator = "const m = 1; state x, p; structure = [[0, 1], [-1, 0]]
                      H = p^2/(2*m) + m*(x^2/2 + x^4/4); init x = 1";
    let [unit, small] = ["m=1", "m=1e-13"].map(|mass| model_with(oscillator, &[mass]));
    let expected = varied(&unit, "x", 20.0);
    assert_close(
        &run(&small, |run| run.solver(Solver::Newton).until(20.0)).state[..1],
        &expected.state[..1],
        1e-12,
        "x",
    );
    let slopes = [varied(&small, "x", 20.0), expected].map(|summary| summary.variation.unwrap().matrix[0]);
    assert_close(&slopes[..1], &slopes[1..], 1e-11, "dx/dx");

    let rod = "const m = 1; H = (px^2 + py^2)/(2*m) + m*y; constraint rod = x^2 + y^2 - 1; init x = 0.6, y = -0.8";
    let [unit, small] =
        ["m=1", "m=1e-26"].map(|mass| run(&model_with(rod, &[mass]), |run| run.solver(Solver::Newton).until(5.0)));
    assert_close(&small.state[..2], &unit.state[..2], 1e-13, "the rod");
    assert!(small.steps <= unit.steps + 2, "{small:?}");
}

#[test]
fn the_tangents_of_a_lagrangian_do_not_depend_on_its_inertia() {
    let pendulum = "param I = 1; coords a, b; init a = 0.5, b = 0.6
                    L = I*(dot(a)^2 + dot(b)^2/2 + dot(a)*dot(b)*cos(a - b) + 2*cos(a) + cos(b))";
    let slopes = ["I=1", "I=1e55", "I=1e-52", "I=1e90"]
        .map(|inertia| varied(&model_with(pendulum, &[inertia]), "a", 3.0).variation.unwrap().matrix[0]);
    assert_close(&slopes, &[slopes[0]; 4], 1e-12, "da/da");
}

#[test]
fn the_exponents_add_up_to_0_in_any_units() {
    for text in [
        "param m = 9.11e-31; H = p^2/(2*m) + m*q^2/2; init q = 1",
        "param m = 1e30; H = p^2/(2*m) - m*cos(q); init q = 0",
        "param u = 1e-20; H = px^2/2 + (py*u)^2/2 + x^2/2 + (y/u)^2/2 + x^2*y/u - (y/u)^3/3; init x = 0.3, y = 0.1*u",
    ] {
        let summary = Integrator::variational(&model(text)).lyapunov().until(100.0).build().unwrap().run().unwrap();
        let exponents = summary.chaos.unwrap().lyapunov;
        assert!(exponents.iter().sum::<f64>().abs() < 1e-11 && exponents[0] < 0.1, "{text}: {exponents:?}");
    }
}

#[test]
fn a_top_that_is_nearly_upright_loses_no_digits() {
    let top = model(
        "coords a, b, c; L = (dot(a)^2 + sin(a)^2*dot(b)^2)/2 + (dot(c) + dot(b)*cos(a))^2/4 - cos(a)
         init a = 0.001, dot(c) = 50",
    );
    let summary = run(&top, |run| run.until(1.0));
    // From heyoka.
    assert_close(&[summary.observed[1].end], &[9.0860e-4], 1e-5, "dot_b");
    assert!(summary.steps < 100 && summary.energy.max_error < 1e-12 && summary.warnings.is_empty(), "{summary:?}");
}

#[test]
fn gimbal_lock_is_passed_or_named() {
    let body = "coords roll, pitch, yaw; let w1 = dot(roll) - dot(yaw)*sin(pitch)
                let w2 = dot(pitch)*cos(roll) + dot(yaw)*cos(pitch)*sin(roll)
                let w3 = dot(yaw)*cos(pitch)*cos(roll) - dot(pitch)*sin(roll)
                L = (w1^2 + 3*w2^2 + 2.5*w3^2)/2; init dot(pitch) = 1";
    assert_close(&run(&model(body), |run| run.until(10.0)).state[..3], &[0.0, 10.0, 0.0], 1e-14, "a steady spin");
    let warnings = run(&model_with(body, &["dot_roll=1e-6"]), |run| run.until(10.0)).warnings;
    assert!(warnings[0].contains("mass matrix"), "{warnings:?}");
}

#[test]
fn a_tiny_mass_at_rest_at_0_takes_long_steps() {
    let summary = run(&model("H = p^2/(2*1e-46) - 3e-21*cos(q); init q = 0"), |it| it.until(1.0).steps(100));
    assert_eq!((summary.t, summary.state), (1.0, vec![0.0, 0.0]));
}
