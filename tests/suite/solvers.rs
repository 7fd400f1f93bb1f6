//! Every solver reaches the tolerance or says that it has not, and `auto` takes the cheapest.

use crate::support::*;
use hbvm::{Checkpoint, Integrator, Nodes, Solver};

/// A stiff model whose fast mode is barely excited: it moves x by 5e-11, and px by 4e-6.
const FAINT_MODE: &str = "H = (px^2 + py^2)/2 + x^2/2 + 1e10*(y - x)^2/2; init x = 1, y = 1";

#[test]
fn a_fast_mode_below_the_tolerance_is_stepped_over() {
    let summary = run(&model(FAINT_MODE), |run| run.tolerance(1e-4).until(20.0));
    assert!(summary.steps < 20 && summary.warnings.is_empty(), "{summary:?}");
    assert!((summary.state[0] - (20.0 / 2_f64.sqrt()).cos()).abs() < 1e-3, "{summary:?}");
}

#[test]
fn a_fast_mode_above_the_tolerance_is_followed_or_reported() {
    let faint = model(FAINT_MODE);
    let followed = run(&faint, |run| run.until(0.1));
    assert!(followed.steps > 2000 && followed.warnings[0].contains("follow a fast oscillation of period 4.4e-5"));
    for solver in [Solver::Newton, Solver::Blended] {
        let summary = run(&faint, |run| run.solver(solver).until(0.1));
        let is_right = distance(&summary.state, &followed.state) < 1e-10;
        assert!(is_right || summary.warnings[0].contains("pass over a fast oscillation"), "{summary:?}");
    }
}

#[test]
fn a_fast_mode_that_appears_later_is_stepped_over_too() {
    let stiffening =
        model("H = (px^2 + py^2)/2 + x^2/2 + (1 + 1e10*tanh(t/2)^8)*(y - x)^2/2 + y^2/2; init x = 1, y = 1");
    let summary = run(&stiffening, |run| run.tolerance(1e-8).until(50.0));
    assert!(summary.steps < 2000 && (summary.state[0] - 50_f64.cos()).abs() < 1e-6, "{summary:?}");
}

#[test]
fn a_smooth_wave_stays_with_the_cheaper_solver_and_resumes_to_the_bit() {
    let wave = model(
        "const n = 300; coords q[1 to n]; momenta p[1 to n]; boundary q = 0; init q[i] = sin(pi*i/(n + 1))
         H = norm2(p)/2 + sum(i = 0 to n, (q[i + 1] - q[i])^2/2 + (q[i + 1] - q[i])^4/4)",
    );
    let mut whole = Integrator::builder(&wave).until(600.0).build().unwrap();
    let checkpoints = [10.0, 30.0, 60.0, 200.0].map(|t| {
        whole.advance_to(t).unwrap();
        Checkpoint::from_bytes(&whole.checkpoint().unwrap().to_bytes()).unwrap()
    });
    let summary = whole.run().unwrap();
    assert!(summary.work.factorizations > 0 && summary.warnings.is_empty(), "{:?}", summary.warnings);
    for checkpoint in checkpoints {
        assert!(Integrator::resume(&wave, checkpoint).unwrap().run().unwrap().state == summary.state);
    }
}

#[test]
fn newton_stays_on_a_circle() {
    let circle = model("H = (px^2 + py^2)/2 - 1/hypot(x, y); init x = 1, py = 1");
    for s in [8, 12, 16] {
        let summary = run(&circle, |run| run.solver(Solver::Newton).s(s).until(1000.0));
        assert_close(&summary.state[..2], &[1000_f64.cos(), 1000_f64.sin()], 3e-11, s);
    }
}

#[test]
fn adaptive_steps_can_have_few_nodes() {
    let pendulum = model("H = p^2/2 - cos(q); init q = 1");
    let expected = run(&pendulum, |run| run.until(1.0)).state;
    for (s, k) in [(1, 1), (2, 2), (2, 3), (3, 3)] {
        assert_close(&run(&pendulum, |run| run.s(s).k(k).until(1.0)).state, &expected, 1e-10, (s, k));
    }
    let simpson = run(&pendulum, |run| run.nodes(Nodes::Custom(vec![0.0, 0.5, 1.0])).until(1.0));
    assert_close(&simpson.state, &expected, 1e-12, "Simpson's nodes");
}
