//! Models with `constraint`.

use crate::support::{Folder, assert_close, example_text, model, model_with, number, run};
use hbvm::{Error, Integrator};

const PENDULUM: &str = "H = (px^2 + py^2)/2 + y; constraint rod = x^2 + y^2 - 1";

/// The state at t = 2, and then the observed values.
fn end(text: &str) -> Vec<f64> {
    let summary = run(&model(text), |builder| builder.until(2.0));
    summary.state.iter().copied().chain(summary.observed.iter().map(|seen| seen.end)).collect()
}

#[test]
fn textbook_motions_have_their_closed_forms() {
    let (sin, cos) = 2_f64.sin_cos();
    // Masses of 3 and 1 fall at g/2, and the rope pulls with 2·3·1·g/(3 + 1).
    let atwood = "H = px^2/6 + py^2/2 + 3*x + y; constraint rope = x + y; init x = 0";
    assert_close(&end(atwood), &[-1.0, 1.0, -3.0, 1.0, -1.5], 1e-14, "Atwood's machine");
    let sphere = "coords r[1 to 3]; momenta p[1 to 3]; H = norm2(p)/2; constraint on = norm(r) - 1
        init r = [1, 0, 0], p = [0, 0.6, 0.8]";
    let circle = [cos, 0.6 * sin, 0.8 * sin, -sin, 0.6 * cos, 0.8 * cos, 1.0];
    assert_close(&end(sphere), &circle, 1e-14, "a great circle");
    let spinning_rod = "H = (px^2 + py^2)/2; constraint rod = y*cos(t) - x*sin(t); init x = 1, py = 1";
    assert_close(&end(spinning_rod)[..2], &[2_f64.cosh() * cos, 2_f64.cosh() * sin], 1e-13, "a constraint that moves");
    // A disc rolls down a slope at 2/3 of the acceleration of sliding.
    let disc = "coords s, a; L = dot(s)^2/2 + dot(a)^2/4 + s; constraint rolls = s - a; init s = 0";
    assert_close(&end(disc)[..2], &[4.0 / 3.0; 2], 1e-14, "a disc");
    // A relativistic bead on a ring keeps its speed, p/√(1 + p²) = 3/5.
    let fast = "H = sqrt(1 + px^2 + py^2); constraint ring = x^2 + y^2 - 1; init x = 1, py = 0.75";
    assert_close(&end(fast)[..2], &[1.2_f64.cos(), 1.2_f64.sin()], 1e-14, "a mass that depends on the momenta");
}

#[test]
fn a_start_that_is_off_by_rounding_is_moved() {
    let summary =
        run(&model(&format!("{PENDULUM}; init x = 0.7071, y = -0.7071, px = 1, py = 1.00001")), |it| it.until(5.0));
    assert!(summary.constraints[0].max_error < 1e-15 && summary.energy.max_error < 1e-14, "{summary:?}");
    assert!(summary.warnings[0].contains("moved onto them"), "{summary:?}");
}

#[test]
fn what_cannot_hold_is_refused_by_name() {
    let cases = [
        ("; init x = 1.1", "`rod` is 2.100e-1 at the start"),
        ("; init px = 1", "`rod` is -1.000e0 at the start"),
        ("; init x = 1, px = 1", "`rod` changes at the rate 2.000e0"),
        (", flat = y^2; init x = 1", "`flat` has the gradient 0"),
        (", speed = px^2 - 1; init x = 1", "only coordinates"),
        ("; conserve E = y; init x = 1", "cannot be used together"),
    ];
    for (more, words) in cases {
        Folder::new().write("bad.ham", format!("{PENDULUM}{more}")).fail("run bad.ham --until 1", 2, words);
    }
    let far = "H = (px^2 + py^2)/2 + y; constraint rod = (x - 1e5)^2 + y^2 - 1; init x = 1e5 + 2";
    Folder::new().write("far.ham", far).fail("run far.ham --until 1", 2, "`rod` is 3.000e0");
    Folder::new().write("rod.ham", format!("{PENDULUM}; init x = 1")).fail(
        "run rod.ham --until 1 --vary start",
        2,
        "no tangents",
    );
}

#[test]
fn an_action_has_to_satisfy_the_constraints() {
    let text = |action| format!("{PENDULUM}; event wall = x falling then ({action}); init x = 1");
    let bouncing = run(&model(&text("px = -px, py = -py")), |builder| builder.until(20.0));
    // A quarter of the period is K(1/√2) = 1.854, so the bounces come at 1, 3, 5, 7 and 9 times that.
    assert!(bouncing.events[0].count == 5 && bouncing.constraints[0].max_error < 1e-14, "{bouncing:?}");
    let failure = Integrator::builder(&model(&text("py = 1"))).until(20.0).build().unwrap().run().unwrap_err();
    assert!(matches!(&failure, Error::Constraint { name, .. } if name == "rod"), "{failure}");
}

#[test]
fn a_chain_that_hangs_still_carries_the_weight_below_each_rod() {
    let n = 1000;
    let chain = model_with(&example_text("hanging_chain"), &["n=1000", "angle=0", "g=1"]);
    let summary = run(&chain, |builder| builder.step(1e-4).steps(3));
    // The force is λ·2·length, and each mass is 1/n.
    let weights: Vec<f64> = (0..n).map(|above| f64::from(n - above) / 2.0).collect();
    assert_close(&summary.observed.iter().map(|seen| seen.end).collect::<Vec<_>>(), &weights, 1e-7, "tensions");
}

#[test]
fn the_command_gives_multipliers_and_errors() {
    let folder = Folder::new();
    folder.write("rod.ham", format!("{PENDULUM}; init y = -1, px = 1; run until = 1"));
    let summary = folder.json("run rod.ham --every 0.25 -o rows.csv");
    assert!(number(&summary["constraints"]["rod"]["max_error"]) < 1e-15);
    assert!(folder.text("rows.csv").starts_with("t,x,y,px,py,H,lambda_rod\n"));
    for row in folder.rows("rows.csv") {
        assert_close(&[2.0 * row[6]], &[row[3] * row[3] + row[4] * row[4] - row[2]], 1e-14, "the tension");
    }
    // The first member is off the circle, and fails alone.
    folder.fail("ensemble rod.ham --grid y=-2:-1:2 -o ends.csv", 1, "`rod`");
    assert_eq!(folder.text("ends.csv").lines().count(), 3);
}
