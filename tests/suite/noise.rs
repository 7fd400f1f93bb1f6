//! Forces whose relative round-off is far above ε, and variables of very different sizes.

use crate::support::*;
use std::f64::consts::PI;

#[test]
fn a_small_kick_travels_along_a_chain_whose_forces_cancel() {
    // q₁(50) over the kick, by SciPy's DOP853 on forces written with expm1.
    for (potential, kick, expected) in [
        ("exp(-d) + d - 1", 1e-3, 6.441_441_843_260_98),
        ("exp(-d)", 1e-8, 6.441_441_758_510_38),
        ("(1 - exp(-d))^2", 0.1, 5.939_037_405_709_97),
        ("1/(1 + d)^12 - 2/(1 + d)^6", 1e-3, 6.202_361_199_865_83),
    ] {
        let chain = model(&format!(
            "coords q[1 to 8]; momenta p[1 to 8]; boundary q = periodic; let V(d) = {potential}
             H = sum(i = 1 to 8, p[i]^2/2 + V(q[i+1] - q[i])); init p[1] = {kick:e}"
        ));
        for summary in [run(&chain, |run| run.until(50.0)), run(&chain, |run| run.until(50.0).s(8).step(0.05))] {
            // The forces are good to a few ε, however small they are.
            assert_close(&summary.state[..1], &[kick * expected], 1e-12 + 1e-15 / kick, (potential, kick));
            assert!(summary.steps < 2000, "{potential} {kick}: {summary:?}");
        }
    }
}

#[test]
fn the_round_off_ahead_of_a_wave_does_not_exhaust_k() {
    let toda = model(
        "coords q[1 to 200]; momenta p[1 to 200]; boundary q = periodic; let V(d) = exp(-d) + d - 1
         H = sum(i = 1 to 200, p[i]^2/2 + V(q[i+1] - q[i])); init p[1] = 0.1",
    );
    let energy = run(&toda, |run| run.until(30.0).s(8).step(0.05)).energy;
    assert!(energy.max_error < 1e-14, "{energy:?}");
}

#[test]
fn a_stiff_chain_whose_forces_cancel_converges_at_a_small_amplitude() {
    for (n, amplitude) in [(100, 1e-6), (1000, 1e-6)] {
        let morse = model(&format!(
            "const n = {n}; coords q[1 to n]; momenta p[1 to n]; boundary q = 0
             H = norm2(p)/2 + n^2*sum(i = 0 to n, (1 - exp(q[i] - q[i+1]))^2/2)
             init q[i] = {amplitude:e}*sin(pi*i/(n + 1))"
        ));
        // The lowest mode of the linear chain, at the site where even harmonics vanish.
        let sites = f64::from(n);
        let summary = run(&morse, |run| run.until(1.0).step(0.1));
        let wavenumber = PI / (sites + 1.0);
        let middle = sites / 2.0;
        let expected = amplitude * (wavenumber * middle).sin() * (2.0 * sites * (wavenumber / 2.0).sin()).cos();
        assert_close(&[summary.state[n as usize / 2 - 1]], &[expected], 1e-6, n);
    }
}

#[test]
fn a_removable_singularity_is_crossed() {
    // Both wells are harmonic at the bottom, and their forces have a relative error of ε/q².
    for (well, stiffness) in [("sin(q)/q", 1.0 / 3.0), ("erf(q)/q", 4.0 / (3.0 * PI.sqrt()))] {
        let summary = run(&model(&format!("H = p^2/2 - {well}; init q = 1e-4")), |run| run.steps(2000).until(100.0));
        assert_close(&summary.state[..1], &[1e-4 * (100.0 * f64::sqrt(stiffness)).cos()], 1e-4, well);
    }
}

#[test]
fn a_damped_oscillator_loses_no_digits_as_it_dies_away() {
    let damped = model("H = exp(-t)*p^2/2 + exp(t)*q^2/2; init q = 1");
    let t = 300.0;
    let frequency = 0.75_f64.sqrt();
    let expected = f64::exp(-t / 2.0) * ((frequency * t).cos() + (frequency * t).sin() / (2.0 * frequency));
    assert_close(&run(&damped, |run| run.until(t)).state[..1], &[expected], 1e-11, "q");
}

#[test]
fn a_drive_is_switched_on_from_rest() {
    // q(100) = ∫ sin(100 − t) f(t) dt, by SciPy's quad.
    for (drive, expected) in [
        ("1 + tanh(t - 20)", 2.150_693_920_701_514),
        ("1 + erf(t - 10)", 2.697_920_166_230_067),
        ("(1 + tanh(t - 50))*sin(3*t)", 0.134_128_568_868_036),
        ("abs(t - 5) + t - 5", 2.0 * (95.0 - 95_f64.sin())),
    ] {
        let driven = model(&format!("H = (p^2 + q^2)/2 - q*({drive}); init q = 0"));
        let summary = run(&driven, |run| run.until(100.0));
        assert_close(&summary.state[..1], &[expected], 1e-12, drive);
        assert!(summary.steps < 500, "{drive}: {summary:?}");
    }
}

#[test]
fn cancellation_in_h_is_no_cause_for_a_warning() {
    for angle in [1e-2, 1e-3, 1e-5] {
        let summary = run(&model("H = p^2/2 + 1 - cos(q)"), |run| run.start(&[angle, 0.0]).until(100.0));
        assert_eq!(summary.warnings, [""; 0], "{angle}");
    }
}

#[test]
fn the_round_off_of_a_stiff_force_does_not_raise_k() {
    let pendulum = model("H = (px^2 + py^2)/2 + 1e8*(sqrt(x^2 + y^2) - 1)^2/2 + y; init x = 1");
    let work = run(&pendulum, |run| run.until(10.0)).work;
    assert!(work.gradients <= 9 * work.iterations, "{work:?}");
}

#[test]
fn a_huge_variable_does_not_blur_a_small_one() {
    for potential in ["-cos(q2)", "q2^2/2 - cos(q2)"] {
        let pair = model(&format!("param v = 0; H = p1^2/2 + p2^2/2 + {potential}; init p1 = v, q2 = 2"));
        let alone = model(&format!("H = p2^2/2 + {potential}; init q2 = 2").replace("q2", "q").replace("p2", "p"));
        let expected = run(&alone, |run| run.until(100.0)).state[0];
        for speed in (2..20).map(|power| 10_f64.powi(power)) {
            let start = [0.0, 2.0, speed, 0.0];
            let adaptive = run(&pair, |run| run.start(&start).until(100.0));
            let fixed = run(&pair, |run| run.start(&start).until(100.0).s(8).step(0.25));
            assert_close(&[adaptive.state[1], fixed.state[1]], &[expected; 2], 1e-11, (potential, speed));
        }
    }
}

#[test]
fn a_huge_angle_costs_only_its_own_rounding() {
    let pendulum = model("H = p^2/2 - cos(q)");
    for angle in [1e5, 1e7, 1e9, 1.1e9, 1.3e9, 1e11] {
        let energy = run(&pendulum, |run| run.start(&[angle, 1.0]).until(100.0)).energy;
        assert!(energy.max_error < 10.0 * angle * f64::EPSILON, "{angle:e}: {energy:?}");
    }
}

#[test]
fn a_molecule_far_from_the_origin_loses_only_the_rounding_of_its_place() {
    let molecule = model("H = (p1^2 + p2^2)/2 + (q1 - q2)^2/2 + (q1 - q2)^4");
    for place in [1e7, 1e9, 1e11] {
        let energy = run(&molecule, |run| run.start(&[place, place, 0.5, -0.5]).until(100.0)).energy;
        assert!(energy.max_error < 10.0 * place * f64::EPSILON, "{place:e}: {energy:?}");
    }
}

#[test]
fn the_rounding_of_a_late_time_does_not_set_the_step() {
    let driven = model("H = p^2/2 + q^2/2 - q*cos(3*t); init q = 1");
    let [early, late] = [0.0, 1e10].map(|from| run(&driven, |run| run.from(from).until(from + 100.0)).steps);
    assert!(late <= 2 * early, "{early} {late}");
}
