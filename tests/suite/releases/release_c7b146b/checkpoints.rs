//! Runs that were saved near t = 5 go on, through the command and through the modules that were generated then.

use super::solutions::{self, Solution, derivative};
use super::stored;
use crate::support::*;
use hbvm::{Checkpoint, Hamiltonian, Integrator, Summary};
use serde_json::Value;

include!("../../../data/release-c7b146b/actions.rs");
include!("../../../data/release-c7b146b/conserve.rs");
include!("../../../data/release-c7b146b/constraints.rs");
include!("../../../data/release-c7b146b/lagrangian.rs");
include!("../../../data/release-c7b146b/poisson.rs");
include!("../../../data/release-c7b146b/tangents.rs");

const END: f64 = 10.0;
/// For states: the round-off of some hundred steps, and its growth along an eccentric orbit.
const ROUND_OFF: f64 = 1e-12;
/// For derivatives by a param, whose reference is a difference quotient.
const DIFFERENCES: f64 = 1e-9;

/// The summaries at `END` of the command, and of the module.
type Resumed = (Value, Summary);

/// Resumes `NAME-KIND.checkpoint` in both ways.
fn resume(name: &str, kind: &str, module: &impl Hamiltonian) -> Resumed {
    let folder = Folder::new();
    let bytes = stored(&format!("{name}-{kind}.checkpoint"));
    folder.write("model.ham", stored(&format!("{name}.ham"))).write("saved", &bytes);
    let json = folder.json(&format!("run model.ham --resume saved --until {END}"));

    let checkpoint = Checkpoint::from_bytes(&bytes).unwrap().with_end(Some(END), None);
    assert!((2.0..=5.0).contains(&checkpoint.time()), "{name}-{kind} is at t = {}", checkpoint.time());
    (json, Integrator::resume_variational(module, checkpoint).unwrap().run().unwrap())
}

/// Checks the end states of the adaptive and of the fixed run, and that of a new run of the module.
fn reach_the_true_state(name: &str, module: &impl Hamiltonian, expected: &[f64]) -> [Resumed; 2] {
    assert_close(&run(module, |run| run.until(END)).state, expected, ROUND_OFF, "the module, from the start");
    [("adaptive", None), ("fixed", Some(0.07))].map(|(kind, step)| {
        let (json, summary) = resume(name, kind, module);
        assert_close(&numbers(&json["state"]), expected, ROUND_OFF, (kind, "the command"));
        assert_close(&summary.state, expected, ROUND_OFF, (kind, "the module"));
        assert_eq!(summary.method.tolerance.is_none().then_some(summary.method.step), step);
        assert!(number(&json["energy"]["max_error"]).max(summary.energy.max_error) < ROUND_OFF, "{kind}: {json}");
        (json, summary)
    })
}

/// Checks the states, and the derivative by the first param, which the fixed run carries.
fn follow(name: &str, module: &impl Hamiltonian, solution: Solution, param: f64) -> [Resumed; 2] {
    let runs = reach_the_true_state(name, module, &solution(param, END));
    let (json, summary) = &runs[1];
    let variation = summary.variation.as_ref().unwrap();
    let anew = Integrator::variational(module).vary(&variation.by[0]).until(END).build().unwrap().run().unwrap();
    let expected = derivative(solution, param, END);
    assert_close(&numbers(&json["variation"]["matrix"]), &expected, DIFFERENCES, "the command's tangent");
    assert_close(variation.matrix.as_slice(), &expected, DIFFERENCES, "the module's tangent");
    assert_close(anew.variation.unwrap().matrix.as_slice(), &expected, DIFFERENCES, "a tangent from the start");
    runs
}

#[test]
fn actions_go_on_with_their_counts_and_the_param_that_they_set() {
    // Bounce n of the lower ball is at t = 19 − 20·0.9ⁿ, and that of the higher one at twice that time.
    for (json, summary) in follow("actions", &Actions::new(), solutions::actions, 0.9) {
        assert_eq!(["floor_1", "floor_2"].map(|event| number(&json["events"][event])), [7.0, 3.0]);
        assert!(summary.events.iter().map(|event| event.count).eq([7, 3]), "{summary:?}");
        assert_eq!([number(&json["observed"]["n"]["end"]), summary.observed[0].end], [10.0; 2]);
    }
}

#[test]
fn a_lagrangian_goes_on_with_its_velocities() {
    let expected = [-END.sin(), 2.0 * (2.0 * END).cos() + (2.0 * END).sin()];
    for (json, summary) in follow("lagrangian", &Lagrangian::new(), solutions::lagrangian, 2.0) {
        let velocities = ["dot_a", "dot_b"].map(|name| number(&json["observed"][name]["end"]));
        assert_close(&velocities, &expected, ROUND_OFF, "the command");
        assert_close(&[summary.observed[0].end, summary.observed[1].end], &expected, ROUND_OFF, "the module");
    }
}

#[test]
fn a_poisson_system_goes_on() {
    follow("poisson", &Poisson::new(), solutions::poisson, 2.0);
}

#[test]
fn a_constraint_goes_on_with_its_multiplier() {
    for (json, summary) in reach_the_true_state("constraints", &Constraints::new(), &solutions::constraints(2.0, END)) {
        let multipliers = [number(&json["observed"]["lambda_rod"]["end"]), summary.observed[0].end];
        assert_close(&multipliers, &[2.0; 2], ROUND_OFF, "the multiplier");
        assert!(number(&json["constraints"]["rod"]["max_error"]).max(summary.constraints[0].max_error) < 1e-13);
    }
}

#[test]
fn further_invariants_are_still_conserved() {
    follow("conserve", &Conserve::new(), solutions::conserve, 0.6);

    // Without `conserve`, this run of order 4 would turn the Runge-Lenz vector by 2e-4.
    let (json, summary) = resume("conserve", "coarse", &Conserve::new());
    for state in [numbers(&json["state"]), summary.state] {
        let [x, y, px, py] = state[..] else { panic!("{state:?}") };
        let r = x.hypot(y);
        let momentum = x * py - y * px;
        let invariants = [momentum, py * momentum - x / r, -px * momentum - y / r];
        assert_close(&invariants, &[0.8, 0.6, 0.0], 1e-13, "L and A");
        assert_close(&state, &solutions::conserve(0.6, END), 3e-5, "the state");
    }
}

/// The state transition matrix of `tangents.ham`, times a vector.
fn flow(t: f64, [q, p]: [f64; 2]) -> [f64; 2] {
    let (sin, cos) = (2.0 * t).sin_cos();
    [q * cos + p * sin / 2.0, p * cos - 2.0 * q * sin]
}

/// Both Lyapunov exponents, MEGNO and SALI of `tangents.ham` at `END`.
fn true_indicators() -> [f64; 4] {
    /// The tangents from which the release started its indicators.
    const FRAME: [[f64; 2]; 2] =
        [[-0.4218569885952297, 0.8452844412565749], [-0.16646306426477145, -0.8145495559426537]];
    let length = |[q, p]: [f64; 2]| q.hypot(p);
    let growth = |t: f64| (length(flow(t, FRAME[0])) / length(FRAME[0])).ln();
    let exponent = growth(END).abs() / END;

    // With u the growth, Y = 2u − (2/t)∫u, and MEGNO is the mean of Y. Both integrals are by the trapezoidal rule.
    let intervals = 200_000;
    let h = END / f64::from(intervals);
    let mut integral = 0.0;
    let mut last_growth = 0.0;
    let mut sum = 0.0;
    let mut y = 0.0;
    for t in (1..=intervals).map(|number| f64::from(number) * h) {
        let u = growth(t);
        integral += h * (last_growth + u) / 2.0;
        last_growth = u;
        y = 2.0 * (u - integral / t);
        sum += y;
    }
    let megno = h * (sum - y / 2.0) / END;

    let [a, b] = FRAME.map(|start| flow(END, start)).map(|end| end.map(|entry| entry / length(end)));
    let sali = length([a[0] - b[0], a[1] - b[1]]).min(length([a[0] + b[0], a[1] + b[1]]));
    [exponent, -exponent, megno, sali]
}

#[test]
fn tangents_and_indicators_of_chaos_go_on() {
    let [(json, summary), _] = follow("tangents", &Tangents::new(), solutions::tangents, 2.0);

    let by_q = flow(END, [1.0, 0.0]);
    let by_p = flow(END, [0.0, 1.0]);
    let by_w = [-END * (2.0 * END).sin(), -(2.0 * END).sin() - 2.0 * END * (2.0 * END).cos()];
    let rows = [by_q[0], by_p[0], by_w[0], by_q[1], by_p[1], by_w[1]];
    assert_close(&numbers(&json["variation"]["matrix"]), &rows, ROUND_OFF, "the command");
    assert_close(summary.variation.unwrap().matrix.transpose().as_slice(), &rows, ROUND_OFF, "the module");

    let chaos = summary.chaos.unwrap();
    let of_module = [chaos.lyapunov, vec![chaos.megno.unwrap(), chaos.sali.unwrap()]].concat();
    let of_command = ["lyapunov", "megno", "sali"].map(|name| numbers(&json["chaos"][name])).concat();
    let expected = true_indicators();
    assert_close(&of_command, &expected, 1e-8, "the command's indicators");
    assert_close(&of_module, &expected, 1e-8, "the module's indicators");
}
