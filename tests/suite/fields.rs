//! The special forms in which the compiler writes a field: velocities and forces evaluated in turn, J compiled in, and
//! fused loops.

use crate::support::*;
use hbvm::{Hamiltonian, hamiltonian};
use hbvm_compiler::program::Routine;

const UNTIL: f64 = 3.0;

/// Compares the final positions with their closed form, on each back end and with a Jacobian solver.
#[track_caller]
fn assert_ends_at(text: &str, positions: &[f64]) {
    let folder = Folder::new();
    folder.write("model.ham", text);
    let [native, interpreted, newton] = ["--backend native", "--backend interpreter", "--solver newton"]
        .map(|flags| numbers(&folder.json(&format!("run model.ham --until {UNTIL} {flags}"))["state"]));
    assert_eq!(native, interpreted, "{text}");
    for state in [native, newton] {
        assert_close(&state[..positions.len()], positions, 1e-14, text);
    }
}

#[test]
fn fields_in_turns_follow_their_closed_forms() {
    let t = UNTIL;
    let [fast, slow] = [1.5_f64, 0.5].map(|stiffness| (stiffness.sqrt() * t).cos() / 2.0);
    let damped = (-0.6 * t).exp() * ((0.8 * t).cos() + 0.75 * (0.8 * t).sin());
    let cases: [(&str, &[f64]); 5] = [
        ("H = (p1^2 + p1*p2 + p2^2)/2 + (q1^2 + q2^2)/2\ninit q1 = 1", &[fast + slow, fast - slow]),
        ("coords r, a\nmomenta pr, pa\nH = (pr^2 + pa^2/r^2)/2\ninit r = 1, pa = 1", &[t.hypot(1.0), t.atan()]),
        ("H = sqrt(1 + p^2) - q\ninit q = 1", &[t.hypot(1.0)]),
        ("H = y^2*(px^2 + py^2)/2 + 0*x\ninit y = 1, px = 1", &[t.tanh(), t.cosh().recip()]),
        ("H = (exp(-1.2*t)*p^2 + exp(1.2*t)*q^2)/2\ninit q = 1", &[damped]),
    ];
    for (text, positions) in cases {
        assert!(program(text, &[]).routines.has(Routine::Velocities), "{text}");
        assert_ends_at(text, positions);
    }
}

#[test]
fn a_charge_in_a_magnetic_field_takes_no_turns() {
    let text = "H = ((px + y/2)^2 + (py - x/2)^2)/2\ninit px = 1";
    assert!(!program(text, &[]).routines.has(Routine::Velocities));
    assert_ends_at(text, &[UNTIL.sin(), UNTIL.cos() - 1.0]);
}

#[test]
fn a_constant_mass_matrix_iterates_as_a_diagonal_one_does() {
    let iterations = |kinetic: &str| {
        let model = model(&format!("H = {kinetic} + (q1^2 + q2^2)/2\ninit q1 = 1, q2 = 0.5"));
        run(&model, |run| run.s(8).step(2.0).steps(200)).work.iterations as f64
    };
    // Both have the frequencies √1.5 and √0.5.
    let ratio = iterations("(p1^2 + p1*p2 + p2^2)/2") / iterations("(1.5*p1^2 + 0.5*p2^2)/2");
    assert!(ratio < 1.25, "{ratio}");
}

#[test]
fn a_structure_acts_alike_compiled_in_and_at_run_time() {
    // A rotation about the axis (0, 0, 1), at the rate 0.7.
    let spin =
        "state a, b, c\nstructure = [[0, w, 0], [-w, 0, 0], [0, 0, 0]]\nH = (a^2 + b^2 + c^2)/2\ninit a = 1, c = 2";
    for (kind, is_compiled_in) in [("const", true), ("param", false)] {
        let text = format!("{kind} w = 0.7\n{spin}");
        assert_eq!(program(&text, &[]).routines.has(Routine::Field), is_compiled_in);
        assert_eq!(gradient(&model(&text), 0.0, &[3.0, 4.0, 5.0]), [3.0, 4.0, 5.0]);
        assert_ends_at(&text, &[(0.7 * UNTIL).cos(), -(0.7 * UNTIL).sin(), 2.0]);
    }
}

#[test]
fn the_names_of_the_routines_are_free_for_a_model() {
    let model = hamiltonian! {
        param kept = 2, velocities = 3, gradient = 5;
        H = p^2*cos(q)^2/kept + velocities*gradient*q;
    };
    assert_eq!(gradient(&model, 0.0, &[0.0, 7.0]), [15.0, 7.0]);
    assert_eq!(model.dimension(), 2);
}

#[test]
fn loops_over_one_range_are_fused() {
    let chain = |potential: &str| {
        let declarations = "coords q[1 to 40]\nmomenta p[1 to 40]\nboundary q = periodic";
        format!("{declarations}\nH = norm2(p)/2 + {potential}\ninit q[i] = cos(pi*i/2)")
    };
    let apart = chain("sum(i = 1 to 40, q[i]^2) + sum(j = 1 to 40, (q[j + 1] - q[j])^2)");
    let together = chain("sum(i = 1 to 40, q[i]^2 + (q[i + 1] - q[i])^2)");
    assert!(program(&apart, &[]).routines.field_length() < program(&together, &[]).routines.field_length() * 3 / 2);
    // The start is a normal mode, with ω² = 2 + 4.
    let swing = (6_f64.sqrt() * UNTIL).cos();
    assert_ends_at(&apart, &[0.0, -swing, 0.0, swing]);
}
