//! A constant mass matrix that is not diagonal, alone and with each other feature. The right answers are normal modes.

use crate::support::*;
use hbvm::{Integrator, Solver};

/// The modes q1 ± q2 have the squared frequencies 1 ∓ c.
const PAIR: &str = "param c = 0.3; H = (p1^2 + p2^2)/2 - c*p1*p2 + (q1^2 + q2^2)/2; init q1 = 1";

/// The state of `PAIR` a time `t` after the `start`.
fn pair_after(start: &[f64], coupling: f64, t: f64) -> [f64; 4] {
    let [together, apart] = [1.0, -1.0].map(|sign| {
        let frequency = (1.0 - sign * coupling).sqrt();
        let position = (start[0] + sign * start[1]) / 2.0;
        let momentum = (start[2] + sign * start[3]) / 2.0;
        let (sin, cos) = (frequency * t).sin_cos();
        [position * cos + momentum * frequency * sin, momentum * cos - position / frequency * sin]
    });
    [together[0] + apart[0], together[0] - apart[0], together[1] + apart[1], together[1] - apart[1]]
}

const START: [f64; 4] = [1.0, 0.0, 0.0, 0.0];

#[test]
fn every_method_follows_the_normal_modes() {
    let pair = model(PAIR);
    for until in [30.0, -30.0] {
        let runs = [
            run(&pair, |run| run.until(until)),
            run(&pair, |run| run.until(until).s(6).step(0.25)),
            run(&pair, |run| run.until(until).s(6).k(20).step(0.25)),
            run(&pair, |run| run.until(until).s(6).nodes(hbvm::Nodes::Lobatto).step(0.25)),
            run(&pair, |run| run.until(until).s(6).step(0.25).solver(Solver::Newton)),
        ];
        for summary in runs {
            assert_close(&summary.state, &pair_after(&START, 0.3, until), 3e-14, summary.method);
        }
    }
}

#[test]
fn rows_events_and_tangents_follow_them_too() {
    let pair = model(&format!("{PAIR}; event node = q1 + q2; run until = 20"));
    for sample in Integrator::new(&pair).unwrap().states_at((1..50).map(|i| 0.37 * f64::from(i))) {
        let sample = sample.unwrap();
        assert_close(sample.state.as_slice(), &pair_after(&START, 0.3, sample.t), 2e-14, sample.t);
    }
    let times: Vec<f64> = Integrator::new(&pair).unwrap().events().map(|event| event.unwrap().t).collect();
    let nodes = [0.5, 1.5, 2.5, 3.5, 4.5].map(|turns| turns * std::f64::consts::PI / 0.7_f64.sqrt());
    assert_close(&times, &nodes, 1e-15, "events");
    let variation = Integrator::variational(&pair).vary("p2").build().unwrap().run().unwrap().variation.unwrap();
    assert_close(variation.matrix.as_slice(), &pair_after(&[0.0, 0.0, 0.0, 1.0], 0.3, 20.0), 1e-13, "tangents");
}

#[test]
fn the_masses_may_be_set_or_changed_by_an_action() {
    let set = run(&model_with(PAIR, &["c=-0.8"]), |run| run.until(10.0));
    assert_close(&set.state, &pair_after(&START, -0.8, 10.0), 2e-14, "set");
    let changed = run(&model(&format!("{PAIR}; event change = t - 4 then c = 0.6")), |run| run.until(10.0));
    assert_close(&changed.state, &pair_after(&pair_after(&START, 0.3, 4.0), 0.6, 6.0), 2e-14, "changed");
}

#[test]
fn carbon_dioxide_stretches_at_its_two_frequencies_in_si_units() {
    let oxygen = 2.656e-26;
    let carbon = 1.993e-26;
    let stiffness = 1600.0;
    let stretch = 1e-12;
    let molecule = model(&format!(
        "H = (1/{oxygen:e} + 1/{carbon:e})*(p1^2 + p2^2)/2 - p1*p2/{carbon:e} + {stiffness}*(q1^2 + q2^2)/2
         init q1 = {stretch:e}"
    ));
    let t = 3e-13;
    let [symmetric, antisymmetric] = [1.0 / oxygen, 1.0 / oxygen + 2.0 / carbon]
        .map(|inverse_mass: f64| stretch / 2.0 * ((stiffness * inverse_mass).sqrt() * t).cos());
    let summary = run(&molecule, |run| run.until(t));
    assert_close(&summary.state[..2], &[symmetric + antisymmetric, symmetric - antisymmetric], 2e-13, "bonds");
}

#[test]
fn a_lagrangian_with_mutual_inductance_has_them_as_well() {
    // The inverse of this mass matrix is that of `PAIR`.
    let circuits = model(
        "coords q1, q2; L = (dot(q1)^2 + dot(q2)^2 + 0.6*dot(q1)*dot(q2))/(2*0.91) - (q1^2 + q2^2)/2; init q1 = 1",
    );
    assert_close(&run(&circuits, |run| run.until(10.0)).state, &pair_after(&START, 0.3, 10.0), 2e-14, "circuits");
}
