//! Models with `L = …`.

use crate::support::{Folder, assert_close, model, model_with, numbers, run};
use hbvm::Hamiltonian;

fn end(text: &str, until: f64) -> Vec<f64> {
    run(&model(text), |builder| builder.until(until)).state
}

#[test]
fn textbook_motions_have_their_closed_forms() {
    let t = 2.0_f64;
    let bead_on_a_spinning_rod = "coords r; L = norm2(dot([r*cos(t), r*sin(t)]))/2; init r = 1";
    assert_close(&end(bead_on_a_spinning_rod, t), &[t.cosh(), t.sinh()], 1e-13, "bead");
    let gyration = "coords x, y; L = (dot(x)^2 + dot(y)^2)/2 + x*dot(y); init x = 1, dot(y) = -1";
    assert_close(&end(gyration, t)[..2], &[t.cos(), -t.sin()], 1e-13, "a term that is linear in the velocities");
    let polar = "coords r, φ; L = (dot(r)^2 + r^2*dot(φ)^2)/2; init r = 1, dot(φ) = 1";
    assert_close(&end(polar, t)[..2], &[t.hypot(1.0), t.atan()], 1e-13, "a straight line");
    // Bateman's Lagrangian of x″ + 2x′ + 5x = 0.
    let damped = "coords x; L = exp(2*t)*(dot(x)^2 - 5*x^2)/2; init x = 1, dot(x) = -1";
    assert_close(&end(damped, t)[..1], &[(-t).exp() * (2.0 * t).cos()], 1e-13, "damping");
    // The block falls along the wedge at g·sin α·(M + m)/(M + m·sin²α), which is 8/13 here.
    let wedge = "coords X, s; L = 3*dot(X)^2/2 + norm2(dot([X + s*cos(pi/6), -s/2]))/2 + s/2; init s = 0";
    assert_close(&end(wedge, t)[1..2], &[8.0 / 13.0 * t * t / 2.0], 1e-13, "a wedge");
}

#[test]
fn a_diagonal_mass_stays_a_loop() {
    let wave = "const n = 100000; coords u[1 to n]; boundary u = periodic
        L = sum(i = 1 to n, 2*dot(u[i])^2 - 2*(u[i + 1] - u[i])^2); init dot(u[i]) = cos(pi*i)";
    assert_close(&end(wave, 1.0)[..2], &[-2_f64.sin() / 2.0, 2_f64.sin() / 2.0], 1e-12, "the shortest wave");
}

#[test]
fn a_start_takes_velocities_and_momenta_together() {
    // p_a = 2a′ + b′ and p_b = a′ + 3b′ + a.
    let text = "coords a, b; L = dot(a)^2 + dot(a)*dot(b) + 3*dot(b)^2/2 + a*dot(b); init a = 1";
    let start = |more: &str, bindings: &[&str]| model_with(&format!("{text}{more}"), bindings).start().unwrap();
    assert_close(&start("", &[]), &[1.0, 0.0, 0.0, 1.0], 1e-15, "at rest");
    assert_close(&start(", dot(a) = 1, dot(b) = 2", &[]), &[1.0, 0.0, 4.0, 8.0], 1e-15, "velocities");
    assert_close(&start(", dot(a) = 1, p_b = 8", &[]), &[1.0, 0.0, 4.0, 8.0], 1e-14, "one of each");
    assert_close(&start(", p_a = 0, p_b = 0", &[]), &[1.0, 0.0, 0.0, 0.0], 1e-15, "momenta");
    assert_close(&start(", p_a = 7", &["dot_a=1", "dot(b)=2"]), &[1.0, 0.0, 4.0, 8.0], 1e-15, "--set");
    assert_close(&start(", dot(a) = solve(H = 4, 1)", &[]), &[1.0, 0.0, 4.0, 3.0], 1e-14, "solve");
    assert_close(&start(", dot(a) = 1, dot(b) = 2*dot(a)", &[]), &[1.0, 0.0, 4.0, 8.0], 1e-15, "an earlier one");
}

#[test]
fn an_action_that_sets_a_velocity_leaves_the_others() {
    let text = "param m = 1; coords a, b; L = m*(dot(a)^2 + dot(a)*dot(b) + dot(b)^2)
        event wall = a - 1 rising then (dot(a) = -dot(a), m = 5); init dot(a) = 1, dot(b) = 2";
    assert_close(&end(text, 3.0), &[-1.0, 6.0, 0.0, 15.0], 1e-13, "after the wall");
}

#[test]
fn the_command_knows_velocities() {
    let folder = Folder::new();
    folder.write("fall.ham", "coords z; L = 2*dot(z)^2 - 4*z; init z = 0; run until = 2");
    folder.succeed("run fall.ham --set dot_z=3 --every 1 -o rows.csv");
    assert!(folder.text("rows.csv").starts_with("t,z,p_z,H,dot_z\n"));
    assert_close(&folder.rows("rows.csv")[2], &[2.0, 4.0, 4.0, 18.0, 1.0], 1e-14, "the last row");
    let varied = folder.json("run fall.ham --vary dot_z");
    assert_close(&numbers(&varied["variation"]["matrix"][0]), &[2.0], 1e-14, "dz/dv");
    folder.succeed("ensemble fall.ham --grid dot_z=1:3:3 -o ends.csv");
    assert!(folder.text("ends.csv").lines().count() == 4 && folder.text("ends.csv").contains("start_dot_z"));
    let explained = folder.succeed("explain fall.ham").stdout;
    assert!(explained.contains("d2L/ddot_z ddot_z = 4") && explained.contains("p_z^2"), "{explained}");
}

#[test]
fn what_has_no_hamiltonian_is_refused_with_the_reason() {
    let cases = [
        ("coords x; L = -sqrt(1 - dot(x)^2); init x = 0", "quadratic"),
        ("coords x; L = dot(x)^4; init x = 0", "quadratic"),
        ("coords x, y; L = dot(x)^2 + y^2; init x = 0", "singular"),
        ("coords x, y; L = (dot(x) + dot(y))^2; init x = 0", "singular"),
        ("coords r, a; L = dot(r)^2 + r^2*dot(a)^2; init r = 0", "singular"),
        ("coords q[1 to 40]; L = sum(i = 1 to 40, cos(q[i])*dot(q[i]))^2 + norm2(dot(q)); init q = 0", "32"),
        (
            "param a = 0.1, b = 0.9, c = 0.3; coords x, y; L = a*dot(x)^2 + b*dot(y)^2 + 2*c*dot(x)*dot(y); init x = 0",
            "singular",
        ),
        (
            "param e = 1e-12; coords r[1 to 3]; L = sum(dot(r))^2 - (1 - e)*norm2(dot(r)); init r = 0",
            "diagonal entry near 0",
        ),
        ("coords x; L = dot(dot(x))^2; init x = 0", "accelerations"),
        ("H = p^2 + dot(q)^2; init q = 0", "Lagrangian"),
    ];
    for (text, words) in cases {
        Folder::new().write("bad.ham", text).fail("run bad.ham --until 1", 2, words);
    }
}

#[test]
fn an_indefinite_mass_needs_no_large_diagonal() {
    // x moves evenly, and p_x = cos x·x′ + y′ falls at the rate sin x/2.
    let crossing = "coords x, y; L = cos(x)*dot(x)^2/2 + dot(x)*dot(y); init x = pi/2, dot(x) = 1, dot(y) = 1";
    let expected = [std::f64::consts::FRAC_PI_2 + 4.0, 4.0 + (1.0 - 4_f64.cos()) / 2.0];
    assert_close(&end(crossing, 4.0)[..2], &expected, 1e-14, "through a diagonal of 0");
    for small in ["0", "1e-17"] {
        let text = format!(
            "coords x, y; param e = {small}; L = e*(dot(x)^2 + dot(y)^2) + dot(x)*dot(y) - x*y; init x = 1, y = 0.3"
        );
        assert_close(&end(&text, 5.0)[..2], &[5_f64.cos(), 0.3 * 5_f64.cos()], 1e-14, small);
    }
}
