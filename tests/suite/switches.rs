//! Switches are found however short they are on, kinks work wherever they lie, and a branch that is not taken has no effect.

use crate::support::*;
use hbvm::{Integrator, Solver, Summary};
use proptest::prelude::*;
use proptest::sample::select;
use std::f64::consts::PI;

fn with_tangents(text: &str, until: f64) -> Summary {
    Integrator::variational(&model(text)).vary_start().until(until).build().unwrap().run().unwrap()
}

/// Ways to write |u|, valid for |u| < 4 and any c.
const SPELLINGS: [&str; 8] = [
    "abs((u + c) - c)",
    "max(u + c, c - u) - c",
    "c - min(c - u, u + c)",
    "abs(mod(u + 4, 8) - 4)",
    "if(u + c > c, u, -u)",
    "u*sign((u + c)^3 - c^3)",
    "if(exp(u) < 1, -u, u)",
    "(min((u - c)^2, (u + c)^2) - u^2 - c^2)/(-2*c)",
];

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(100) })]

    #[test]
    fn a_kink_may_be_moved_and_rewritten(
        spelling in select(&SPELLINGS[..]),
        c in 0.3..30.0,
        place in prop_oneof![Just(0.0), -3.0..3.0],
        start in 0.3..1.5,
        others in select(&["", "+ px*py/4 + py^2 + (X - y)^2", "+ py^2/2 - cos(y) + X*y*cos(t)/4"][..]),
    ) {
        let text = |kink: &str, place: f64| {
            format!("const c = {c}; let X = x - ({place}), kink(u) = {kink}; H = px^2/2 + X^2/4 + kink(X) {others}
                     init x = {start} + ({place})")
        };
        let plain = with_tangents(&text("abs(u)", 0.0), 12.0);
        let mut moved = with_tangents(&text(spelling, place), 12.0);
        moved.state[0] -= place;
        assert_close(&moved.state, &plain.state, 1e-10, "the orbit");
        let [computed, expected] = [&moved, &plain].map(|summary| summary.variation.as_ref().unwrap().matrix.as_slice());
        assert_close(computed, expected, 1e-9, "the tangents");
        prop_assert!(moved.warnings.is_empty(), "{:?}", moved.warnings);
    }
}

#[test]
fn a_kink_whose_argument_rounds_turns_the_tangents() {
    let [computed, expected] = ["min((q - 1)^2, (q + 1)^2)", "(abs(q) - 1)^2"]
        .map(|well| with_tangents(&format!("H = p^2/2 + {well}; init q = 3.12"), 20.0).variation.unwrap().matrix);
    assert_close(computed.as_slice(), expected.as_slice(), 1e-11, "two wells");

    let wedge = model("H = p^2/2 + abs(mod(q + 1, 2) - 1); init q = 0.5");
    let chaos = Integrator::variational(&wedge).megno().until(2000.0).build().unwrap().run().unwrap().chaos.unwrap();
    assert!((chaos.megno.unwrap() - 2.0).abs() < 0.1, "{chaos:?}");
}

#[test]
fn a_wall_may_lie_on_several_kinks() {
    let [computed, expected] = ["min((q - 1)^2, (q + 1)^2) + abs(q)^3", "(q - 1)^2 + q^3"].map(|well| {
        let text = format!("H = p^2/2 + {well}; event wall = q falling then p = -p; init q = 2.5");
        with_tangents(&text, 20.0).variation.unwrap().matrix
    });
    assert_close(computed.as_slice(), expected.as_slice(), 1e-11, "the tangents");
}

#[test]
fn a_jacobian_by_differences_does_not_span_a_kink() {
    let charge = model(
        "state x, y, px, py; let b = 2 + sin(x)/2; init x = -0.47, y = 0.36, px = 0.1, py = -0.27
         structure = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, 0, b], [0, -1, -b, 0]]
         H = (px^2 + py^2 + x^2 + y^2)/2 + max(y, -2*y)",
    );
    let [plain, blended] =
        [Solver::FixedPoint, Solver::Blended].map(|solver| run(&charge, |run| run.solver(solver).until(20.0)));
    assert!(blended.steps < 2 * plain.steps && distance(&blended.state, &plain.state) < 1e-11, "{blended:?} {plain:?}");
}

#[test]
fn a_state_rests_on_a_kink_whose_argument_rounds() {
    for kink in ["abs(mod(q + 1, 2) - 1)", "abs((q + 1000) - 1000)", "max(q + 3, 3 - q)"] {
        let summary = run(&model(&format!("H = p^2/2 + {kink} - 0.1*q*t; init q = 0")), |run| run.until(12.0));
        assert_close(&summary.state, &[0.1 * 8.0 / 6.0, 0.2], 1e-12, kink);
    }
}

#[test]
fn a_branch_that_is_not_taken_has_no_effect() {
    for unused in ["max(0, min(1, (e - 1 + q)/(2*e)))*(1 - q)", "abs(sin(1000*q))", "1/q + sqrt(q - 5)"] {
        let [as_param, as_const] = ["param", "const"].map(|word| {
            with_tangents(
                &format!("{word} e = 0; H = p^2/2 + q^2/2 + if(e > 0, {unused}, min(0, 1 - q))/10; init q = 1.029"),
                10.0,
            )
        });
        assert_eq!(as_param.steps, as_const.steps, "{unused}");
        let [computed, expected] = [as_param, as_const].map(|summary| summary.variation.unwrap().matrix);
        assert_close(computed.as_slice(), expected.as_slice(), 1e-13, unused);
    }
    // The pole and the kinks lie where the other branch is taken.
    let summary =
        run(&model("H = p^2/2 + if(q > 2, abs(sin(100*q)) + 1/q, 0); init q = -1, p = 1"), |run| run.until(2.9));
    assert!((summary.state[0] - 1.9).abs() < 1e-14 && summary.steps < 10, "{summary:?}");
}

#[test]
fn every_short_pulse_is_found() {
    for (condition, width) in
        [("sin(t)^2 > 0.99", 0.99_f64.sqrt().acos()), ("sin(t)^40 > 0.9", 0.9_f64.powf(0.025).acos())]
    {
        let pulses = model(&format!("H = p^2/2 - q*if({condition}, 1, 0); init q = 0"));
        for summary in [run(&pulses, |run| run.until(200.0 * PI)), run(&pulses, |run| run.step(5.0).until(200.0 * PI))]
        {
            assert_close(&summary.state[1..], &[400.0 * width], 1e-12, condition);
        }
    }
}

#[test]
fn a_small_disc_that_moves_is_hit() {
    let disc = model(
        "const R = 0.01; H = (px^2 + py^2)/2 + max(1 - ((x - cos(t))^2 + (y - sin(t))^2)/R^2, 0)^2
         init x = -10, y = R/2, px = 3/pi",
    );
    let expected = run(&disc, |run| run.max_step(0.002).until(20.0)).state;
    assert!((expected[0] + 5.254_886_7).abs() < 1e-7, "{expected:?}");
    assert_close(&run(&disc, |run| run.until(20.0)).state, &expected, 1e-9, "the scattered orbit");
}
