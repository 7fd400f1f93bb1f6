//! Every run checks H − H₀ = W, also if H depends on t.

use crate::support::*;
use hbvm::{Checkpoint, Energy, Integrator, Solver};

#[test]
fn the_work_of_a_drive_is_that_of_the_closed_form() {
    // With p = sin t and q = 1 − cos t, W = ∫q·sin t dt = (1 − cos t)²/2.
    let expected = (1.0 - 7_f64.cos()).powi(2) / 2.0;
    for text in [
        "H = p^2/2 - q*cos(t); init q = 0",
        "coords q; L = dot(q)^2/2 + q*cos(t); init q = 0",
        "state q, p; structure = [[0, 1], [-1, 0]]; H = p^2/2 - q*cos(t); init q = 0",
        "state q, p, c; structure = [[0, c, 0], [-c, 0, 0], [0, 0, 0]]; H = p^2/2 - q*cos(t); init c = 1",
        "H = (px^2 + py^2)/2 - x*cos(t); constraint rail = y; init x = 0",
    ] {
        for solver in [Solver::FixedPoint, Solver::Newton] {
            let summary = run(&model(text), |run| run.solver(solver).until(7.0));
            let Energy { work, max_imbalance, max_error, .. } = summary.energy;
            assert!((work - expected).abs() < 1e-13 && max_imbalance < 1e-13 && max_error > 0.1, "{text}: {summary:?}");
            assert_eq!(summary.warnings, [""; 0], "{text}");
        }
    }
}

#[test]
fn actions_jumps_in_time_and_moving_constraints_do_work() {
    for (text, expected) in [
        ("H = p^2/2; event kick = t - 1 then p = p + 2; init p = 1", 4.0),
        ("H = p^2/2 + if(t > 1, 3, 0) + sin(1000*t) - sin(2000); init p = 1", 3.0 + 2000_f64.sin()),
        ("H = (px^2 + py^2)/2; constraint lift = y - t^3/6; init px = 1", 2.0),
    ] {
        let summary = run(&model(text), |run| run.until(2.0));
        assert!((summary.energy.work - expected).abs() < 1e-12 && summary.energy.max_imbalance < 1e-13, "{summary:?}");
        assert_eq!(summary.warnings, [""; 0], "{text}");
    }
}

#[test]
fn the_imbalance_is_the_error_of_the_quadrature() {
    // One step of the midpoint rule gives σ = (cos(½)·c/2, cos(½)·c), and ∫∇H·σ′ = cos(½)·(cos(½) − sin 1)/2.
    let driven = model("H = p^2/2 - q*cos(t); init q = 0");
    let summary = run(&driven, |run| run.s(1).k(1).step(1.0).until(1.0));
    let force = 0.5_f64.cos();
    assert_close(&[summary.energy.max_imbalance], &[force * (force - 1_f64.sin()) / 2.0], 1e-12, "the imbalance");
    assert!(summary.warnings[0].contains("imbalance") && summary.warnings[0].contains("raise k"), "{summary:?}");
}

#[test]
fn a_resumed_run_continues_its_balance() {
    let driven = model("H = p^2/2 - cos(q) + q*sin(3*t); init q = 1");
    let mut whole = Integrator::builder(&driven).s(2).k(2).step(0.1).until(20.0).build().unwrap();
    whole.advance_to(9.0).unwrap();
    let saved = Checkpoint::from_bytes(&whole.checkpoint().unwrap().to_bytes()).unwrap();
    let energies = [Integrator::resume(&driven, saved).unwrap().run(), whole.run()].map(|run| run.unwrap().energy);
    assert!(energies[0] == energies[1] && energies[0].max_imbalance > 1e-8, "{energies:?}");
}

#[test]
fn the_command_reports_the_balance() {
    let energy = &Folder::new().json("run -e 'H = p^2/2 - q*t; init q = 0' --until 2")["energy"];
    // q = t³/6, and W = −∫q dt.
    assert!(
        (number(&energy["work"]) + 2.0 / 3.0).abs() < 1e-14 && number(&energy["max_imbalance"]) < 1e-14,
        "{energy}"
    );
}
