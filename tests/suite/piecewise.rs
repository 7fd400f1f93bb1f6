//! Piecewise Hamiltonians: branches, drives that jump, and jumps in the state.

use crate::support::*;
use hbvm::{Error, Hamiltonian, Integrator};
use std::f64::consts::PI;

#[test]
fn the_branch_that_is_not_taken_spoils_nothing() {
    for (formula, value, slope, curvature) in [
        ("if(q > 0, sqrt(q)*log(q), q^2)", 4.0, -4.0, 2.0),
        ("if(q > 0, if(sqrt(q) > 1, 1/sqrt(q), 0), q^3)", -8.0, 12.0, -12.0),
        ("if(q > 0, sqrt(q), 0) + if(q > 1, sqrt(q)^3, q)", -2.0, 1.0, 0.0),
        ("if(q > 0 and log(q) > 0, 1, q)", -2.0, 1.0, 0.0),
        ("if(q != -2, 1/(q + 2), q^2)", 4.0, -4.0, 2.0),
        ("max(q, 0)^1.5 + q", -2.0, 1.0, 0.0),
        ("q + sum(i = 1 to 9, if(q > i, sqrt(sum(j = 1 to 9, (q + j/9)^3)), 0))", -2.0, 1.0, 0.0),
        ("sum(i = 0 to 9, if(i > 0, q^2/i/i*i^2, 0))", 36.0, -36.0, 18.0),
        ("sum(i = 0 to 1, if(i > 0, q/i, 0))", -2.0, 1.0, 0.0),
    ] {
        let model = model(&format!("H = p^2 + {formula}"));
        let state = [-2.0, 0.0];
        let computed =
            [model.energy(0.0, &state), gradient(&model, 0.0, &state)[0], -model.jacobian(0.0, &state)[(1, 0)]];
        assert_close(&computed, &[value, slope, curvature], 1e-15, formula);
    }
}

#[test]
fn piecewise_potentials_have_their_periods() {
    let root = 2_f64.sqrt();
    for (potential, start, period) in [
        // Two half springs; a flat bottom; a wedge; a spring that yields; a row of wedges, and of parabolas.
        ("if(q < 0, q^2/2, 2*q^2)", [-1.0, 0.0], 1.5 * PI),
        ("max(abs(q) - 1, 0)^2/2", [2.0, 0.0], 2.0 * PI + 4.0),
        ("max(q, -2*q)", [1.0, 0.0], 3.0 * root),
        ("if(abs(q) > 1, abs(q) - 1/2, q^2/2)", [1.5, 0.0], 4.0 + PI),
        ("abs(q - round(q))", [3.25, 0.0], 2.0 * root),
        ("(mod(q, 4) - 2)^2/2", [-5.0, 0.0], 2.0 * PI),
        ("acos(cos(q))", [1.0, 0.0], 4.0 * root),
        ("-asin(sin(q))", [PI / 2.0 - 1.0, 0.0], 4.0 * root),
        ("atan(tan(q))^2/2 + 1.5*atan2(sin(q), cos(q))^2", [1.0 + 4.0 * PI, 0.0], PI),
        ("q*sign(q)", [1.0, 0.0], 4.0 * root),
    ] {
        let model = model(&format!("H = p^2/2 + {potential}"));
        for fixed in [None, Some(0.1)] {
            let builder = fixed.into_iter().fold(Integrator::builder(&model), |run, step| run.s(6).step(step));
            let summary = builder.start(&start).until(10.0 * period).build().unwrap().run().unwrap();
            assert_close(&summary.state, &start, 1e-12, (potential, fixed));
            assert!(summary.energy.max_error < 1e-13 && summary.warnings.is_empty(), "{potential} {summary:?}");
        }
    }
}

#[test]
fn a_state_runs_over_a_row_of_wedges() {
    // With p = 2 at the bottom it climbs half a cell in 2 − √3.
    for potential in ["abs(q - round(q))", "abs(mod(q + 0.5, 1) - 0.5)", "min(q - floor(q), ceil(q) - q)"] {
        let model = model(&format!("H = p^2/2 + {potential}; init p = 2"));
        let summary = run(&model, |run| run.until(200.0 * (2.0 - 3_f64.sqrt())));
        assert_close(&summary.state, &[100.0, 2.0], 1e-13, potential);
        assert!(summary.steps < 1000, "{potential}: {}", summary.steps);
    }
}

#[test]
fn a_drive_may_jump_in_time() {
    // A square wave of period 2 moves the particle by 1 in each period.
    for force in ["if(mod(t, 2) < 1, 1, -1)", "sign(sin(pi*t))", "(-1)^floor(t)", "(1 - 2*Heaviside(mod(t, 2) - 1))"] {
        let model = model(&format!("H = p^2/2 - {force}*q; init q = 0"));
        for step in [None, Some(0.3)] {
            let summary = run(&model, |run| step.into_iter().fold(run, |run, step| run.step(step)).until(100.0));
            assert_close(&summary.state, &[50.0, 0.0], 1e-12, (force, step));
        }
    }
    let pulse = model("H = (p^2 + q^2)/2 - if(70 < t < 70 + 1e-6, 1e6, 0)*q; init q = 0");
    let expected = [2e6 * (30.0 - 5e-7_f64).sin() * 5e-7_f64.sin(), 2e6 * (30.0 - 5e-7_f64).cos() * 5e-7_f64.sin()];
    assert_close(&run(&pulse, |run| run.until(100.0)).state, &expected, 1e-7, "a pulse, whose ends are rounded");
}

#[test]
fn a_bump_whose_exponent_passes_through_infinity_is_met() {
    for bump in ["if(q > 0, exp(-1/q), 0)", "if(abs(q) < 1, 9*exp(-1/(1 - q^2)), 0)"] {
        let model = model(&format!("H = p^2/2 + {bump}; init q = -2.05, p = 1; run until = 20"));
        for step in [None, Some(0.1)] {
            let summary = run(&model, |run| step.into_iter().fold(run, |run, step| run.s(8).step(step)));
            assert_close(&summary.state[1..], &[-1.0], 1e-13, (bump, step));
        }
    }
}

#[test]
fn a_jump_in_the_state_stops_the_run() {
    for (potential, time, size) in [
        ("if(q > 3, 5, 0)", 3.0, 5.0),
        ("1e-6*Heaviside(q - 3)", 3.0, 1e-6),
        ("floor(q/2 + 0.25)", 1.5, 1.0),
        ("sign(q - 1)", 1.0, 2.0),
        ("if(q > 8 - 3*t, 1, 0)", 2.0, 1.0),
        ("if(abs(q - 3) < 1e-7, 9, 0)", 3.0 - 1e-7, 9.0),
    ] {
        let model = model(&format!("H = p^2/2 + {potential}; init p = 1; run until = 10"));
        for step in [None, Some(0.25), Some(0.7)] {
            let builder = step.into_iter().fold(Integrator::builder(&model), |run, step| run.step(step));
            let Err(Error::Jump { t, size: found, .. }) = builder.build().unwrap().run() else {
                panic!("{potential} {step:?}")
            };
            assert_close(&[t, found / size], &[time, 1.0], 1e-9, (potential, step));
        }
    }
    Folder::new().fail("run -e 'H = p^2/2 + atan(1/q); init q = -1, p = 1' --until 9", 1, "H jumps by 3.142e0");
    Folder::new().fail("run -e 'H = p^2/2 + if(q > 3, 5, 0); init p = 1' --until 9", 1, "H jumps by 5.000e0");
}

#[test]
fn lennard_jones_atoms_conserve_their_energy_across_the_cut_off_and_the_box() {
    let summary = run(&example("lennard_jones"), |run| run);
    assert!(summary.energy.max_relative_error().unwrap() < 1e-12 && summary.warnings.is_empty(), "{summary:?}");
    // From SciPy's DOP853 at a tolerance of 1e-13, with the force written by hand.
    assert_close(&summary.state[..2], &[-0.25126569448, -0.22538546196], 1e-8, "the first atom");
}
