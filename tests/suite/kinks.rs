//! A piecewise smooth H: steps end on its kinks, and a state may rest on one.

use crate::support::*;
use hbvm::{Error, Integrator, Nodes, Solver};
use std::f64::consts::{PI, SQRT_2};

/// A spring that is four times as stiff on one side. From q = 1 its period is 3π/2.
const UNEVEN: &str = "H = p^2/2 + q^2/2 + 3*(abs(q) - q)^2/8; init q = 1";

#[test]
fn a_kink_costs_no_digits_however_it_is_written() {
    for kink in ["abs(q)", "sqrt(q^2)", "(q^2)^0.5", "norm([q])"] {
        let summary = run(&model(&format!("H = p^2/2 + {kink}; init q = 0.5")), |run| run.until(400.0));
        // The period grows as √H, so an error in H shifts the phase by up to t times as much.
        assert_close(&summary.state[..1], &[0.5], 1e-13, ("a hundred periods", kink));
        assert!(summary.state[1].abs() < 400.0 * 0.5e-13, "{summary:?}");
        assert!(summary.steps < 1000 && summary.warnings.is_empty(), "{summary:?}");
    }
}

#[test]
fn a_step_that_ends_a_few_bits_short_of_a_kink_is_no_trap() {
    for amplitude in (1..=200).map(|i| f64::from(i) / 16.0) {
        let wedge = model(&format!("H = p^2/2 + abs(q); init q = {amplitude}"));
        let summary = run(&wedge, |run| run.until(80.0 * (2.0 * amplitude).sqrt()));
        assert_close(&summary.state[..1], &[amplitude], 1e-13, "twenty periods");
        assert!(summary.steps < 250, "{summary:?}");
    }
}

#[test]
fn fixed_steps_retain_their_order_and_conserve_h_across_kinks() {
    let uneven = model(UNEVEN);
    for (s, nodes) in (1..=4).flat_map(|s| [(s, Nodes::Gauss), (s, Nodes::Lobatto)]) {
        let [coarse, fine] = [50, 200].map(|steps| {
            let step = 6.0 * PI / f64::from(steps);
            let summary = run(&uneven, |run| run.s(s).nodes(nodes.clone()).step(step).steps(steps as u64));
            assert!(summary.energy.max_error < 2e-15 && (summary.t - 6.0 * PI).abs() < 1e-14, "{summary:?}");
            distance(&summary.state, &[1.0, 0.0])
        });
        let order = (coarse / fine).log(4.0);
        assert!((order - 2.0 * s as f64).abs() < 0.3, "s = {s}, {nodes:?}: {coarse:e} {fine:e} {order}");
    }
}

#[test]
fn every_solver_crosses_kinks_in_either_direction() {
    for solver in [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
        for until in [15.0 * PI, -15.0 * PI] {
            assert_close(&run(&model(UNEVEN), |run| run.solver(solver).until(until)).state, &[1.0, 0.0], 1e-12, solver);
        }
    }
}

#[test]
fn a_kink_may_be_in_a_momentum_or_in_a_loop() {
    // The velocity is ±1, and the period 4.
    let massless = model("H = abs(p) + q^2/2; init q = 1");
    assert_close(&run(&massless, |run| run.until(9.0)).state, &[0.0, -0.5], 1e-13, "|p|");

    let wedges = model(
        "coords q[1 to 20]; momenta p[1 to 20]; H = sum(i = 1 to 20, p[i]^2/2 + abs(q[i])); init q[i] = 1/(2*i^2)",
    );
    let start = hbvm::Hamiltonian::start(&wedges).unwrap();
    assert_close(&run(&wedges, |run| run.until(4.0)).state, &start, 1e-12, "the i-th has the period 4/i");
}

#[test]
fn a_brief_contact_is_not_missed() {
    // The particle would dip below the stiff floor by 1e-10. It bounces off, and then rises as it came.
    let grazing = model("H = p^2/2 - q + 1e20*(abs(q) - q)^2/8; init q = 0.5 - 1e-10, p = -1");
    let speed = 2e-10_f64.sqrt();
    let frequency = 1e10_f64;
    let contact = 2.0 * (speed * frequency).atan() / frequency;
    let summary = run(&grazing, |run| run.until(2.0 * (1.0 - speed) + contact));
    assert_close(&summary.state, &[0.5, 1.0], 1e-9, "without the bounce, p is 3e-5 less");
}

#[test]
fn a_state_rests_on_a_kink_until_it_is_pulled_off() {
    let pulled = model("H = p^2/2 + abs(q) - t*q; init q = 0");
    assert_eq!(run(&pulled, |run| run.until(0.99)).state, [0.0; 2]);
    assert_close(&run(&pulled, |run| run.until(3.0)).state, &[8.0 / 6.0, 2.0], 1e-13, "q = (t − 1)³/6");
    assert_close(&run(&pulled, |run| run.until(3.0).step(0.3)).state, &[8.0 / 6.0, 2.0], 1e-13, "fixed steps");

    let tip = model("H = (px^2 + py^2)/2 + sqrt(x^2 + y^2) - x/3; init x = 0");
    assert_eq!(run(&tip, |run| run.until(10.0)).state, [0.0; 4]);
}

#[test]
fn two_masses_that_stick_together_move_as_one() {
    let stuck = model("H = (p1^2 + p2^2)/2 + 2*abs(q1 - q2) + q1^2/2; init q1 = 1, q2 = 1");
    let angle = 10.0 / SQRT_2;
    let q = angle.cos();
    let p = -angle.sin() / SQRT_2;
    assert_close(&run(&stuck, |run| run.until(10.0)).state, &[q, q, p, p], 1e-13, "one mass of 2");
}

#[test]
fn sliding_along_a_curved_kink_is_refused() {
    let ring = model("H = (px^2 + py^2)/2 + 5*abs(x^2 + y^2 - 1); init x = 1, py = 1; run until = 10");
    let error = Integrator::new(&ring).unwrap().run().unwrap_err();
    assert!(matches!(&error, Error::Stalled { cause, .. } if cause.contains("curved")), "{error}");
}

#[test]
fn a_run_resumes_with_the_same_bits_at_a_kink() {
    let resting = "H = (px^2 + py^2)/2 + abs(x) + y^2/2 - t*x/4; init y = 1";
    for (text, flags) in [(UNEVEN, ""), (UNEVEN, "--step 0.7"), (resting, ""), (resting, "--step 0.7")] {
        let folder = Folder::new();
        let whole = folder.write("model.ham", text).json(&format!("run model.ham {flags} --until 8 -o whole.csv"));
        folder.succeed(&format!("run model.ham {flags} --until 1.6 -o parts.csv --checkpoint saved"));
        folder.succeed("run model.ham --resume saved --until 3.2");
        assert_eq!(folder.json("run model.ham --resume saved --until 8")["state"], whole["state"], "{text} {flags}");
        assert_eq!(folder.text("parts.csv"), folder.text("whole.csv"), "{text} {flags}");
    }
}

#[test]
fn a_kink_whose_force_is_continuous_but_steep_is_crossed() {
    for power in [1.2, 1.5, 1.8] {
        // A quarter of the period is ∫dq/√(2(1 − qⁿ)).
        let quarter =
            (std::f64::consts::PI / 2.0).sqrt() * libm::tgamma(1.0 + 1.0 / power) / libm::tgamma(0.5 + 1.0 / power);
        let summary = run(&model(&format!("H = p^2/2 + abs(q)^{power}; init q = 1")), |run| run.until(40.0 * quarter));
        assert_close(&summary.state, &[1.0, 0.0], 1e-11, power);
    }
}
