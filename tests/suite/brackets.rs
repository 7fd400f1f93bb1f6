//! `bracket`: a structure by its entries.

use crate::support::*;
use hbvm::{Integrator, Solver, hamiltonian};

const BODY: &str = "param k = 1; state a, b, c; H = a^2/4 + b^2/2 + 3*c^2/4 + a^4; init a = 0.45, c = 0.89";

/// A ring of spins in one spin wave, which precesses with the frequency 2·cos θ·(1 − cos κ).
fn spin_wave(n: usize, tilt: f64, more: &str) -> String {
    format!(
        "const n = {n}; state x[1 to n], y[1 to n], z[1 to n]; boundary x = periodic, y = periodic, z = periodic
        bracket {{x[i], y[i]}} = z[i], {{y[i], z[i]}} = x[i], {{z[i], x[i]}} = y[i]
        H = -sum(i = 1 to n, x[i]*x[i + 1] + y[i]*y[i + 1] + z[i]*z[i + 1]); {more}
        init x[i] = sin({tilt})*cos(2*pi*i/n), y[i] = sin({tilt})*sin(2*pi*i/n), z[i] = cos({tilt})"
    )
}

fn error_of_wave(state: &[f64], tilt: f64, t: f64) -> f64 {
    let n = state.len() / 3;
    let number = std::f64::consts::TAU / n as f64;
    let phase = number - 4.0 * tilt.cos() * (number / 2.0).sin().powi(2) * t;
    distance(&[state[0], state[n], state[2 * n]], &[tilt.sin() * phase.cos(), tilt.sin() * phase.sin(), tilt.cos()])
}

#[test]
fn brackets_give_what_the_matrix_does() {
    let by_matrix = model(&format!("{BODY}; structure = [[0, -k*c, b], [k*c, 0, -a], [-b, a, 0]]; force a = -0.1*a"));
    let by_brackets =
        model(&format!("{BODY}; bracket {{b, a}} = k*c, {{a, c}} = b; bracket {{c, b}} = a; force a = -0.1*a"));
    for solver in [Solver::FixedPoint, Solver::Blended, Solver::Newton] {
        let [expected, found] = [&by_matrix, &by_brackets].map(|model| {
            Integrator::variational(model)
                .vary("k")
                .vary("a")
                .solver(solver)
                .until(10.0)
                .build()
                .unwrap()
                .run()
                .unwrap()
        });
        assert_close(&found.state, &expected.state, 1e-14, solver);
        assert_close(
            found.variation.unwrap().matrix.as_slice(),
            expected.variation.unwrap().matrix.as_slice(),
            1e-12,
            solver,
        );
    }
    let compiled = hamiltonian! { state q, p; bracket {q, p} = 2; H = (p^2 + q^2)/2; init q = 1 };
    assert_close(&run(&compiled, |run| run.until(1.0)).state, &[2_f64.cos(), -2_f64.sin()], 1e-15, "");
}

#[test]
fn a_spin_wave_precesses_and_its_spins_keep_their_length() {
    let state = run(&model(&spin_wave(30, 0.4, "")), |run| run.until(100.0)).state;
    assert!(error_of_wave(&state, 0.4, 100.0) < 1e-13, "{state:?}");
    assert!((0..30).all(|i| (state[i].hypot(state[30 + i]).hypot(state[60 + i]) - 1.0).abs() < 1e-14));
    let length = |n| program(&spin_wave(n, 0.4, ""), &[]).routines.length();
    assert_eq!(length(100), length(100_000));
}

#[test]
fn stiff_steps_take_thousands_of_spins() {
    let ring = model(&spin_wave(1500, 0.4, ""));
    for solver in [Solver::Blended, Solver::Newton] {
        let summary = run(&ring, |run| run.solver(solver).s(3).step(200.0).steps(3));
        assert!(error_of_wave(&summary.state, 0.4, 600.0) < 1e-11, "{solver:?}");
    }
}

#[test]
fn a_bracket_may_join_neighbours_and_pass_an_edge() {
    // The Volterra lattice, whose uᵢ′ = uᵢ·(uᵢ₊₁ − uᵢ₋₁).
    for boundary in ["periodic", "0"] {
        let common = format!("boundary u = {boundary}; init u[i] = 1 + sin(i)/2");
        let by_brackets = format!("state u[1 to 20]; bracket {{u[i], u[i + 1]}} = u[i]*u[i + 1]; H = sum(u); {common}");
        let by_rates = format!("rate u[i = 1 to 20] = u[i]*(u[i + 1] - u[i - 1]); {common}");
        let [found, expected] = [by_brackets, by_rates].map(|text| run(&model(&text), |run| run.until(3.0)).state);
        assert_close(&found, &expected, 1e-13, boundary);
    }
}

#[test]
fn mistakes_are_named() {
    let folder = Folder::new();
    for (statements, words) in [
        ("bracket {a, u[1]} = 1, {u[1], a} = -1", "`u[1]` and `a` is given twice"),
        ("bracket {u[i], u[j]} = i - j + 1", "`u[1]` and `u[1]` is always 0"),
        ("bracket {u[i], u[21 - i]} = i", "given twice"),
        ("bracket {u[i], u[i + 1]} = 1", "index 21 is outside `u`"),
        ("bracket {a, u} = 1", "`u` takes 1 indices"),
        ("param c = 1; bracket {a, c} = 1", "`c` is no variable of `state`"),
    ] {
        folder.write("m.ham", format!("state a, u[1 to 20]; H = a + sum(u); {statements}")).fail(
            "explain m.ham",
            2,
            words,
        );
    }
    folder.write("m.ham", "state a, b; H = a*b; structure = [[0, 1], [-1, 0]]; bracket {a, b} = 1");
    folder.fail("explain m.ham", 2, "not both");
}
