//! The forms of the macro, and the interface that programs are written against.

use crate::support::*;
use hbvm::nalgebra::{DMatrix, DVector};
use hbvm::{Error, Grid, Hamiltonian, Integrator, Solver, Stopped, ensemble, hamiltonian};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

hamiltonian! {
    /// A remark of the user's.
    pub(crate) struct Springs;
    /// A remark in the model.
    param k = 2, mass[1 to 2] = [1, k], ω = .5 + 1.e-1
    coords q[1 to 2] momenta p[1 to 2]
    H = sum(i = 1 to 2, p[i]^2/(2*mass[i])) + k*norm2(q)^2
    init q = ω
    method s = 3
}
hamiltonian! { struct Faou; include "../examples/faou.ham" }

#[test]
fn a_named_type_has_constants_and_params() {
    assert_eq!((Springs::DIMENSION, Springs::DEGREE, Springs::K, Faou::K), (4, Some(4), Some(6), Some(6)));
    let mut springs = Springs::default().with_k(5.0);
    assert!(springs.names().eq(["q_1", "q_2", "p_1", "p_2"]));
    assert_eq!((springs.mass(), springs.omega()), (&[1.0, 5.0][..], 0.6));
    springs.set_mass(&[3.0, 4.0]).unwrap();
    springs.set_omega(1.0);
    assert_eq!((springs.mass(), springs.start()), (&[3.0, 4.0][..], Some(vec![1.0, 1.0, 0.0, 0.0])));
    assert!(springs.set_mass(&[1.0]).is_err());
}

#[test]
fn angle_brackets_change_nothing() {
    let angled = hamiltonian! {< H = p^3/3 - p/2 + q^6/30 + q^4/4 - q^3/3 + 1/6 >};
    assert_eq!(angled.energy(0.0, &[0.3, 0.7]), Faou::new().energy(0.0, &[0.3, 0.7]));
}

#[test]
fn any_name_is_only_a_name() {
    let model = hamiltonian! {
        param fn = 1, self = 2, new = 3, data = 4, Self = 5, θ = 6, theta = 7
        coords type, cpu, y; momenta f64, out, crate
        H = fn*type^2 + self*f64^2 + new*cpu + data*out + Self*y + θ*crate + theta
    };
    assert_eq!(model.energy(0.0, &[1.0; 6]), 28.0);
    let folder = Folder::new();
    let module = folder
        .write("a\"b; fn main.ham", "// */ \"] fn evil() {}\nH = p^2")
        .succeed("compile 'a\"b; fn main.ham'")
        .stdout;
    assert!(module.contains("pub struct ABFnMain(") && !module.contains("evil"));
}

#[test]
fn the_user_s_constants_do_not_reach_into_the_macro() {
    use std::f64::consts::E;
    const G: f64 = 6.7e-11;
    let model = hamiltonian! { param G = 2, g = 3, E = 5; coords Q[1 to 99]; momenta P[1 to 99]; H = sum(E2 = 1 to 99, G*g*E*Q[E2]*P[E2]) };
    assert_eq!(model.energy(G * E, &[1.0; 198]), 30.0 * 99.0);
}

#[test]
fn the_compiler_s_warnings_are_on_the_summary() {
    let doubtful = hamiltonian! { H = (p - p0)^2 + q^2; init q = 1 };
    let warnings = run(&doubtful, |run| run.until(0.1)).warnings;
    let printed = Folder::new().succeed("run -e 'H = (p - p0)^2 + q^2; init q = 1' --until 0.1 --json");
    assert!(warnings[0].contains("p0") && printed.json()["warnings"][0] == warnings[0]);
    assert_eq!(printed.stderr.matches("warning").count(), 1);
}

#[test]
fn the_constant_k_is_that_of_the_run() {
    assert_eq!(Springs::K, Some(run(&Springs::new(), |run| run.steps(1)).method.k));
}

struct ByHand;

impl Hamiltonian for ByHand {
    fn dimension(&self) -> usize {
        2
    }
    fn energy(&self, _: f64, y: &[f64]) -> f64 {
        y[1] * y[1] / 2.0 + 5000.0 * y[0] * y[0]
    }
    fn gradient(&self, _: f64, y: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[1e4 * y[0], y[1]]);
    }
}

#[test]
fn a_model_written_by_hand_may_be_stiff() {
    let summary = run(&ByHand, |run| run.s(2).step(0.1).steps(100).start(&DVector::from_row_slice(&[1.0, 0.0])));
    assert_close(&summary.state, &numbers(&REFERENCE["stiff"]["hbvm"][0]["state"]), 1e-10, "stiff");
}

#[test]
fn iterators_give_the_states_of_the_run() {
    let model = Faou::new();
    let start = || Integrator::builder(&model).until(1.0).build().unwrap();
    let states: Vec<_> = start().states().map(Result::unwrap).collect();
    assert!(states.iter().map(|sample| sample.t).eq(Grid::new(0.0, 0.16).until(1.0)));
    let sampled: Vec<_> = start().states_at([0.32, 1.0]).map(Result::unwrap).collect();
    assert_eq!(sampled, [states[2].clone(), states[7].clone()]);
}

#[test]
fn errors_are_typed_and_the_last_good_state_remains() {
    let builder = Integrator::builder(&ByHand).step(1.0).solver(Solver::FixedPoint);
    assert!(matches!(builder.clone().build(), Err(Error::NoStart)));
    assert!(matches!(builder.clone().start(&[1.0]).build(), Err(Error::Setting { name: "start", .. })));
    let mut integrator = builder.start(&[1.0, 0.0]).build().unwrap();
    assert_eq!(integrator.run(), Err(Error::NoEnd));
    assert!(matches!(integrator.step(), Err(Error::NoConvergence { t: 0.0, .. })));
    assert_eq!((integrator.summary().stopped, integrator.state()), (Stopped::Failure, &[1.0, 0.0][..]));
}

#[test]
fn a_stored_trajectory_gives_the_states_of_the_run_in_any_order() {
    for (name, until) in [("kepler", 30.0), ("kepler", -30.0), ("faou", 30.0), ("stiff", 3.0)] {
        let model = example(name);
        let new = || Integrator::builder(&model).until(until).build().unwrap();
        let times: Vec<_> = (0..=37).map(|i| until * f64::from(i) / 37.0).collect();
        let expected: Vec<_> = new().states_at(times.clone()).map(|sample| sample.unwrap().state).collect();

        let mut integrator = new();
        assert!(integrator.state_at(0.0).unwrap_err().to_string().contains("keep_trajectory"));
        integrator.keep_trajectory();
        let end = integrator.run().unwrap().state;
        for i in (0..times.len()).map(|i| 11 * i % times.len()) {
            assert_close(integrator.state_at(times[i]).unwrap().as_slice(), expected[i].as_slice(), 1e-15, (name, i));
        }
        for outside in [-0.1 * until, 1.001 * until, f64::NAN] {
            assert!(integrator.state_at(outside).unwrap_err().to_string().contains("outside"));
        }
        assert_eq!(integrator.state(), end);
    }
}

#[test]
fn an_automatic_degree_is_high_only_for_a_small_smooth_system_that_is_not_stiff() {
    let degree = |text: &str| run(&model(text), |run| run.steps(1)).method.s;
    assert_eq!(degree("H = p^2/2 - cos(q); init q = 1"), 16);
    assert_eq!(degree("H = p^2/2 + abs(q); init q = 1"), 8);
    assert_eq!(degree("H = (px^2 + py^2)/2 + 1e8*(sqrt(x^2 + y^2) - 1)^2/2 + y; init x = 1"), 8);
    assert_eq!(
        degree("coords q[1 to 100]; momenta p[1 to 100]; H = sum(i = 1 to 100, p[i]^2/2 - cos(q[i])); init q[i] = 1"),
        8
    );
}

#[test]
fn a_run_goes_on_from_a_state_that_is_set() {
    let oscillator = model("H = (p^2 + q^2)/2; event top = p falling; init q = 1");
    let mut integrator = Integrator::new(&oscillator).unwrap();
    integrator.keep_trajectory();
    integrator.advance_to(1.0).unwrap();
    assert!(integrator.set_state(&[1.0]).is_err() && integrator.set_state(&[1e200, 0.0]).is_err());
    integrator.set_state(&[0.0, 2.0]).unwrap();
    integrator.advance_to(4.0).unwrap();
    assert_close(integrator.state(), &[2.0 * 3_f64.sin(), 2.0 * 3_f64.cos()], 1e-14, "after");
    assert_close(&[integrator.state_at(0.5).unwrap()[0]], &[0.5_f64.cos()], 1e-14, "before");
    let summary = integrator.summary();
    assert!(summary.energy.max_error < 1e-14 && summary.events[0].count == 1, "{summary:?}");
}

#[test]
fn a_step_moves_on_after_a_target_at_the_rounded_end_of_a_step() {
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1");
    let mut by_steps = Integrator::new(&oscillator).unwrap();
    let ends: Vec<f64> = (0..30).map(|_| by_steps.step().map(|_| by_steps.time()).unwrap()).collect();
    for pair in ends.windows(2) {
        let mut integrator = Integrator::new(&oscillator).unwrap();
        integrator.advance_to(pair[0].next_down()).and_then(|_| integrator.step()).unwrap();
        assert_eq!(integrator.time(), pair[1]);
    }
}

#[test]
fn debug_shows_the_settings_and_where_the_run_is() {
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1");
    let builder = Integrator::variational(&oscillator).s(3).step(0.25).until(2.0).vary("q");
    let shown = format!("{builder:?}");
    for part in ["Builder { dimension: 2", "s: Given(3)", "step: Given(0.25)", "until: Some(2.0)", "Name(\"q\")"] {
        assert!(shown.contains(part), "{shown}");
    }
    let mut integrator = builder.build().unwrap();
    integrator.run().unwrap();
    let shown = format!("{integrator:?}");
    for part in ["Integrator { dimension: 2", "time: 2.0", "steps: 8", "stopped: Until", "s: 3", "step: 0.25"] {
        assert!(shown.contains(part), "{shown}");
    }
}

/// An oscillator that sets a flag in the middle of a step, at its thousandth gradient.
#[derive(Default)]
struct Impatient {
    gradients: AtomicUsize,
    flag: AtomicBool,
}

impl Hamiltonian for Impatient {
    fn dimension(&self) -> usize {
        2
    }
    fn energy(&self, _: f64, y: &[f64]) -> f64 {
        (y[0] * y[0] + y[1] * y[1]) / 2.0
    }
    fn gradient(&self, _: f64, y: &[f64], gradient: &mut [f64]) {
        self.flag.fetch_or(self.gradients.fetch_add(1, Relaxed) == 1000, Relaxed);
        gradient.copy_from_slice(y);
    }
}

#[test]
fn a_cancelled_run_goes_on_with_the_same_bits() {
    let oscillator = Impatient::default();
    let builder = Integrator::builder(&oscillator).start(&[1.0, 0.0]).until(200.0);
    let mut integrator = builder.clone().interrupt_on(&oscillator.flag).build().unwrap();
    assert_eq!(integrator.run(), Err(Error::Interrupted));
    let paused = integrator.summary();
    assert!(paused.stopped == Stopped::Paused && 0.0 < paused.t && paused.t < 200.0, "{paused:?}");
    assert_close(&paused.state, &[paused.t.cos(), -paused.t.sin()], 1e-14, "at the last full step");

    oscillator.flag.store(false, Relaxed);
    assert_eq!(integrator.run().unwrap().state, builder.build().unwrap().run().unwrap().state);
}

#[test]
fn the_builder_s_flag_cancels_an_ensemble_and_a_periodic_search() {
    let pendulum = model("H = p^2/2 - cos(q); init q = 1; run until = 100");
    let flag = AtomicBool::new(true);
    let builder = Integrator::variational(&pendulum).interrupt_on(&flag);
    assert_eq!(ensemble(vec![builder.clone(); 3]), vec![Err(Error::Interrupted); 3]);
    assert_eq!(builder.periodic(6.5, &["q", "p"]), Err(Error::Interrupted));
}

#[test]
fn slices_give_what_matrices_and_vectors_do() {
    let pendulum = model("H = p^2/2 - cos(q); init q = 1; run until = 3");
    let vectors = [1.0, 2.0, 3.0, 5.0];
    let matrix = DMatrix::from_column_slice(2, 2, &vectors);
    let builder = Integrator::variational(&pendulum).lyapunov();
    let expected = builder.clone().vary_along(matrix.clone()).chaos_from(matrix).build().unwrap().run().unwrap();
    let mut integrator = builder.clone().vary_along_slice(&vectors).chaos_from_slice(&vectors).build().unwrap();
    integrator.keep_trajectory();
    assert_eq!(integrator.run().unwrap(), expected);

    let variation = expected.variation.unwrap();
    assert_eq!(variation.column("v_2").unwrap(), variation.matrix.column(1).as_slice());
    assert_eq!(variation.column("q"), None);

    let mut state = [0.0; 2];
    integrator.write_state_at(1.5, &mut state).unwrap();
    assert_eq!(state, integrator.state_at(1.5).unwrap().as_slice());
    assert!(matches!(integrator.write_state_at(1.5, &mut [0.0; 3]), Err(Error::Setting { name: "state", .. })));
    for wrong in [&vectors[..3], &[]] {
        assert!(matches!(builder.clone().vary_along_slice(wrong).build(), Err(Error::Setting { name: "vary", .. })));
        assert!(matches!(builder.clone().chaos_from_slice(wrong).build(), Err(Error::Setting { name: "chaos", .. })));
    }
}
