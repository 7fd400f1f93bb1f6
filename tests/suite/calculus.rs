//! `diff`, `integral` and `mean`, and velocities and multipliers in formulas.

use crate::support::*;
use hbvm::{Integrator, Stopped};
use std::f64::consts::PI;

const OSCILLATOR: &str = "H = (p^2 + q^2)/2; init q = 1";

fn observed(text: &str, until: f64) -> Vec<f64> {
    run(&model(text), |run| run.until(until)).observed.iter().map(|seen| seen.end).collect()
}

#[test]
fn an_action_integral_is_right_and_changes_no_bit() {
    // The action of a pendulum with the amplitude 2 is 16·(E(m) − (1 − m)·K(m)) with m = sin²1, over the period 4·K(m).
    // The values are mpmath's.
    let [period, action] = [8.349752926918494, 10.039416280433402];
    let pendulum = "H = p^2/2 - cos(q); init q = 2";
    let with_integral = format!("{pendulum}; observe S = integral(p^2), K = mean(p^2/2)");
    assert_close(&observed(&with_integral, period), &[action, action / 2.0 / period], 1e-13, "");
    let [plain, integrated] = [pendulum, &with_integral]
        .map(|text| Integrator::variational(&model(text)).megno().until(100.0).build().unwrap().run().unwrap());
    assert_eq!((plain.state, plain.chaos, plain.steps), (integrated.state, integrated.chaos, integrated.steps));
}

#[test]
fn rough_integrands_are_as_accurate() {
    // Over one period of q = cos t. The pulse has the area w·√π·(1 + w²/4 + …) at each of the two zeros.
    for (integrand, expected) in [
        ("abs(q)", 4.0),
        ("if(q > 0.5, 1, 0)", 2.0 * PI / 3.0),
        ("if(q > 0.999999, 1, 0)", 2.0 * 0.999999_f64.acos()),
        ("exp(-(q/1e-5)^2)/1e-5", 2.0 * PI.sqrt() * (1.0 + 0.25e-10)),
        ("cos(300*t)^2", PI),
        ("q^40", 2.0 * PI * (1..=20).map(|i| 1.0 - 0.5 / f64::from(i)).product::<f64>()),
    ] {
        // The pulse and the short visit are as sensitive as that to the round-off of q.
        let tolerance = if integrand.contains("e-5") || integrand.contains("999") { 1e-10 } else { 1e-13 };
        let text = format!("H = (p^2 + q^2)/2; init q = cos(1), p = -sin(1); observe S = integral({integrand})");
        assert_close(&observed(&text, 2.0 * PI), &[expected], tolerance, integrand);
    }
}

#[test]
fn integrals_are_in_every_row_and_go_through_actions() {
    let folder = Folder::new();
    folder.write("m.ham", format!("{OSCILLATOR}; observe S[i = 1 to 20] = i*integral(q^i)/i, M = mean(q)"));
    folder.succeed("run m.ham --until 7 --every 0.1 --columns S_1,S_2,M -o rows.csv");
    for row in folder.rows("rows.csv") {
        let t = row[0];
        let mean = if t == 0.0 { 1.0 } else { t.sin() / t };
        assert_close(&row[1..], &[t.sin(), t / 2.0 + (2.0 * t).sin() / 4.0, mean], 1e-14, t);
    }
    let bouncing = format!("{OSCILLATOR}; event wall = q falling then p = -p; observe S = integral(q)");
    assert_close(&observed(&bouncing, 10.0 * PI), &[20.0], 1e-13, "");
    assert_close(
        &observed(&format!("{OSCILLATOR}; observe S = integral(q)"), -1.0),
        &[-1.0_f64.sin()],
        1e-15,
        "backwards",
    );
}

#[test]
fn diff_takes_variables_params_time_and_arguments() {
    let text = "param a = 2; const n = 30; coords q[1 to n]; momenta p[1 to n]; boundary q = periodic
        let V(r) = a/r^2, F(r) = -diff(V(r), r), G(v) = diff(norm2(v)*q[1], v)
        H = norm2(p)/2 + sum(i = 1 to n, q[i]^2*q[i + 1]); init q[i] = i
        observe A = diff(a^3*sin(t), a, 2), B = diff(a^3*sin(t), t), C = F(q[1] + q[2]), D = diff(H, q)[3], E = G([q[1], q[2]])
        observe K = sum(i = 1 to n, diff(q[i]*q[i + 1]^2, q[i])) - sum(i = 1 to n, q[i + 1]^2)";
    let summary = run(&model(text), |run| run.from(1.0).steps(0));
    let values: Vec<f64> = summary.observed.iter().map(|seen| seen.start).collect();
    assert_close(&values, &[12.0 * 1_f64.sin(), 8.0 * 1_f64.cos(), 4.0 / 27.0, 28.0, 2.0, 4.0, 0.0], 1e-15, "");
    let folder = Folder::new();
    folder.write("m.ham", "const c = 2; H = p^2 + diff(c*q, c)").fail("run m.ham", 2, "cannot differentiate by this");
}

#[test]
fn a_velocity_in_a_model_with_h_is_its_derivative_by_the_momentum() {
    let text =
        "H = sqrt(1 + p^2) + q; event half = dot(q) + 0.6 stop; observe v = dot(q), w = dot(q^2 + t); init q = 1";
    let summary = run(&model(text), |run| run.until(10.0));
    assert_close(&[summary.t, summary.observed[0].end, summary.observed[1].end], &[0.75, -0.6, 0.1], 1e-14, "");
}

#[test]
fn a_bead_leaves_a_sphere_where_its_multiplier_is_0() {
    let text = "H = (px^2 + py^2)/2 + y; constraint ball = x^2 + y^2 - 1; init x = sin(0.1), y = cos(0.1)
        event off = lambda_ball if lambda_ball < 1 stop; observe N = -2*lambda_ball, P = integral(-2*lambda_ball*x)";
    let summary = run(&model(text), |run| run.until(10.0));
    assert_eq!(summary.stopped, Stopped::Event("off".to_owned()));
    assert_close(
        &[summary.state[1], summary.observed[0].start],
        &[2.0 * 0.1_f64.cos() / 3.0, 0.1_f64.cos()],
        1e-13,
        "",
    );
    // Only the sphere pushes sideways.
    assert_close(&[summary.observed[1].end], &[summary.state[2]], 1e-13, "the impulse");
}
