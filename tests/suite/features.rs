//! Barriers, pulses and tails that are easy to miss, in any units.

use crate::support::*;
use hbvm::{Hamiltonian, Solver};
use std::f64::consts::{PI, SQRT_2};

#[test]
fn a_narrow_barrier_costs_no_energy() {
    for width in [0.1, 0.03, 0.01] {
        let barrier = model(&format!("H = p^2/2 + q^2/2 + 5*exp(-(q/{width})^2); init q = 1"));
        let summary = run(&barrier, |run| run.until(50.0));
        assert!(summary.energy.max_error < 1e-12 && summary.warnings.is_empty(), "{width}: {summary:?}");
    }
    let wall = model("H = p^2/2 + q^2/2 + 4*((0.02/q)^12 - (0.02/q)^6); init q = 1");
    let energy = run(&wall, |run| run.until(500.0).tolerance(1e-9)).energy;
    assert!(energy.max_error < 1e-11, "{energy:?}");
}

#[test]
fn a_distant_barrier_turns_a_slow_particle_back() {
    for barrier in ["1/cosh(q)^2", "exp(-q^2)", "1/(1 + exp(-q))"] {
        let scattering = model(&format!("H = p^2/2 + {barrier}"));
        for distance in [50.0, 150.0, 300.0] {
            let summary = run(&scattering, |run| run.start(&[-distance, 1.0]).until(2.0 * distance));
            assert_close(&summary.state[1..], &[-1.0], 1e-13, (barrier, distance));
        }
    }
}

#[test]
fn a_short_pulse_is_found_in_any_unit_of_time() {
    for width in [5e-23, 5e-15, 1e-5, 1.0] {
        let struck = model(&format!("const w = {width:e}; H = p^2/2 - q*exp(-(t/w - 8)^2); init q = 0"));
        assert_close(&run(&struck, |run| run.until(20.0 * width)).state[1..], &[PI.sqrt() * width], 1e-13, width);
    }
}

#[test]
fn a_drive_that_switches_sharply_is_followed() {
    for (drive, tolerance) in
        [("tanh(100*sin(w*t))", 1e-10), ("10*exp(-1000*cos(w*t)^2)", 1e-10), ("abs(sin(w*t))", 1e-13)]
    {
        for frequency in [0.5, 0.7, 1.2, 1.5] {
            let driven = model(&format!("const w = {frequency}; H = (p^2 + q^2)/2 - q*({drive}); init q = 0.1"));
            let fine = run(&driven, |run| run.until(20.0).max_step(0.004)).state;
            assert_close(&run(&driven, |run| run.until(20.0)).state, &fine, tolerance, (drive, frequency));
        }
    }
}

#[test]
fn a_high_power_of_a_unit_does_not_underflow() {
    for unit in [3e19, 3e-19] {
        for (wall, expected) in [("(q/a)^20", 2_f64.powi(20)), ("(a/q)^36", 2_f64.powi(-36))] {
            let wall = model(&format!("const a = {unit:e}; H = p + {wall}"));
            assert_close(&[wall.energy(0.0, &[2.0 * unit, 0.0])], &[expected], 1e-14, unit);
        }
    }
}

#[test]
fn a_model_in_tiny_units_resolves_its_ripples() {
    for potential in ["x^2/2 - cos(x)/100", "tanh(30*sin(x))/5", "x^2/50 + exp(-100*sin(x)^2)/3", "log(cosh(10*x))/10"]
    {
        let [plain, tiny @ ..] = [1.0, 1e-10, 1e-15].map(|unit: f64| {
            let text = format!("const a = {unit:e}; let x = q/a; H = p^2/2 + a^2*({potential}); init q = 1.5*a, p = a");
            run(&model(&text), |run| run.until(30.0)).state[0] / unit
        });
        assert_close(&tiny, &[plain; 2], 1e-11, potential);
    }
}

#[test]
fn a_quotient_of_huge_values_has_the_right_slopes() {
    for (plateau, last) in [
        ("exp(q)/(1 + exp(q))", 700),
        ("sinh(q)/cosh(q)", 700),
        ("exp(q)*(1 + exp(2*q))^(-1/2)", 350),
        ("exp(a*q)*(1 + exp(q))^(-a)", 700),
        ("exp(3*q)/(1 + exp(q))^3", 230),
        ("q^100/(1 + q^100)", 1000),
        ("log(cosh(q)) - q", 700),
        ("log(1 + exp(q)) - q", 700),
    ] {
        let flat = model(&format!("param a = 1; H = p^2/2 + {plateau}"));
        for q in (50..=last).map(f64::from) {
            let slopes = [gradient(&flat, 0.0, &[q, 0.0])[0], flat.jacobian(0.0, &[q, 0.0])[(1, 0)]];
            assert!(slopes.iter().all(|slope| slope.abs() < 1e-13), "{plateau} at {q}: {slopes:?}");
        }
    }
    let climb = model("H = p^2/2 + exp(q/0.01)/(1 + exp(q/0.01)); init q = -1, p = 2");
    assert_close(&run(&climb, |run| run.until(5.0)).state[1..], &[SQRT_2], 1e-12, "beyond the step");
}

#[test]
fn a_force_is_zero_where_its_denominator_has_overflowed() {
    // Each well is 1 deep at the start, so the particle leaves with p² = 4 − 2.
    for well in [
        "2/(1 + exp(q/0.5))",
        "1/cosh(q)^2",
        "2/(1 + exp(q)^2)",
        "1/(cosh(q)*cosh(2*q))",
        "2/(1 + 10^q)",
        "exp(1 - exp(q))",
        "2 - 4/pi*atan(exp(q))",
    ] {
        let escape = model(&format!("H = p^2/2 - ({well}); init p = 2"));
        for solver in [Solver::Auto, Solver::Newton] {
            let summary = run(&escape, |run| run.until(2000.0).solver(solver));
            assert_close(&summary.state[1..], &[SQRT_2], 1e-13, well);
        }
    }
    // An overflow that is in no denominator is still a failure.
    Folder::new().fail("run -e 'H = p^2/2 + log(2 + q + exp(q)); init p = 100' --until 100 --step 0.1", 1, "overflow");
}
