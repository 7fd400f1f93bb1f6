//! Dry friction, which sticks and slips.

use crate::support::*;
use hbvm::{Integrator, Solver};
use std::f64::consts::PI;

/// Each half swing takes π and loses 2μ of amplitude, until the spring is weaker than μ.
#[test]
fn a_block_on_a_spring_stops_where_it_should() {
    for text in [
        "H = (p^2 + q^2)/2; force p = -0.15*sign(p); init q = 1",
        "coords q; L = (dot(q)^2 - q^2)/2; force q = -0.15*sign(dot(q)); init q = 1",
        "H = (p^2 + q^2)/2; force p = if(dot(q) > 0, -0.15, 0.15); init q = 1",
    ] {
        let block = model(text);
        for solver in [Solver::Auto, Solver::Newton] {
            for summary in [
                run(&block, |run| run.solver(solver).until(1e3)),
                run(&block, |run| run.solver(solver).s(8).step(0.7).until(50.0)),
            ] {
                assert_close(&summary.state, &[-0.1, 0.0], 1e-13, (text, solver));
                assert_close(&[summary.energy.work], &[-0.495], 1e-13, text);
                assert!(summary.steps < 200 && summary.warnings.is_empty(), "{text}: {summary:?}");
            }
        }
    }
    let tiny = model("const m = 1e-18; H = p^2/(2*m) + 1e-6*q^2/2; force p = -1.5e-16*sign(dot(q)); init q = 1e-9");
    assert_close(&[run(&tiny, |run| run.until(1e-3)).state[0] / 1e-9], &[-0.1], 1e-13, "SI");
}

#[test]
fn a_rising_pull_breaks_a_block_loose() {
    // It sticks until t = 2, and then p = (t − 2)²/2.
    let summary = run(&model("H = p^2/2; force p = t - 2*sign(p); init q = 0"), |run| run.until(5.0));
    assert_close(&summary.state, &[4.5, 4.5], 1e-12, "");
}

#[test]
fn a_belt_carries_a_block_until_its_spring_pulls_it_off() {
    // It rides to q = μ, and then swings about that with the belt's speed as its amplitude.
    let belt = model("H = (p^2 + q^2)/2; force p = -0.6*sign(dot(q) - 0.2); init p = 0.2");
    let riding = run(&belt, |run| run.until(2.0));
    assert_close(&riding.state, &[0.4, 0.2], 1e-14, "riding");
    assert_close(&[riding.energy.work], &[0.08], 1e-14, "the belt's work on the spring");
    assert_close(&run(&belt, |run| run.until(3.0 + PI / 2.0)).state, &[0.8, 0.0], 1e-12, "swinging");
}

#[test]
fn two_blocks_come_to_move_as_one() {
    // The slip of 3 falls at the rate 1 + 1/2, so it ends at t = 2.
    let blocks = model("H = p1^2/2 + p2^2/4; let f = sign(dot(q1) - dot(q2)); force p1 = -f, p2 = f; init p1 = 3");
    assert_close(&run(&blocks, |run| run.until(10.0)).state, &[12.0, 9.0, 1.0, 2.0], 1e-13, "");
}

#[test]
fn tangents_pass_a_reversal_and_refuse_to_stick() {
    let block = model("param mu = 0.15; H = (p^2 + q^2)/2; force p = -mu*sign(p); init q = 1, p = -1e-3");
    let to = |t: f64| Integrator::variational(&block).vary("mu").until(t).build().unwrap().run();
    assert_close(
        &to(1.9 * PI).unwrap().variation.unwrap().matrix.as_slice()[..1],
        &[-1.0 - 3.0 * (0.1 * PI).cos()],
        3e-3,
        "",
    );
    assert!(to(20.0).unwrap_err().to_string().contains("sticks by friction"));
}

#[test]
fn any_other_sliding_ends_the_run_with_a_message() {
    let folder = Folder::new();
    let arm = "coords a, b; L = dot(a)^2 + dot(b)^2/2 + dot(a)*dot(b)*cos(a - b) + 2*cos(a) + cos(b)
        force a = -0.3*sign(dot(a)); init a = 1";
    for (text, words) in [
        ("rate x = 0.5 - sign(x); init x = 1", "jump"),
        ("H = p^2/2; force p = -2*sign(p - sin(t)); init p = 1", "round"),
        ("H = (px^2 + py^2)/2; force px = -px/hypot(px, py), py = -py/hypot(px, py); init px = 3, py = 4", "jump"),
        (arm, "coupled"),
    ] {
        folder.write("m.ham", text).fail("run m.ham --until 10", 1, words);
    }
}
