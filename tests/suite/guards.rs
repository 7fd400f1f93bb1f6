//! The guards of models that list no arguments, the guard of progress, Ctrl-C and the trace.

use crate::support::*;
use hbvm::{Error, Hamiltonian, Integrator, Solver};
use hbvm_dynamic::Model;
use std::f64::consts::PI;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// Wraps a model so that the integrator sees only what a hand-written one offers. It raises a flag at a given
/// evaluation.
struct ByHand {
    model: Model,
    evaluations: AtomicU32,
    flag_at: u32,
    flag: AtomicBool,
}

fn by_hand(text: &str) -> ByHand {
    ByHand { model: model(text), evaluations: 0.into(), flag_at: u32::MAX, flag: false.into() }
}

impl Hamiltonian for ByHand {
    fn dimension(&self) -> usize {
        self.model.dimension()
    }

    fn energy(&self, t: f64, y: &[f64]) -> f64 {
        self.model.energy(t, y)
    }

    fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        self.flag.fetch_or(self.evaluations.fetch_add(1, Relaxed) == self.flag_at, Relaxed);
        self.model.gradient(t, y, gradient);
    }

    fn depends_on_time(&self) -> bool {
        self.model.depends_on_time()
    }

    fn start(&self) -> Option<Vec<f64>> {
        self.model.start()
    }
}

#[test]
fn the_energy_check_finds_the_foot_of_a_barrier() {
    for width in [0.1, 0.03, 0.01] {
        let barrier = by_hand(&format!("H = p^2/2 + q^2/2 + 5*exp(-(q/{width})^2); init q = 1"));
        let energy = run(&barrier, |run| run.until(200.0)).energy;
        assert!(energy.max_error < 1e-12, "{width}: {energy:?}");
    }
}

#[test]
fn the_force_check_finds_a_distant_barrier() {
    // Beyond 27 the Gaussian's force underflows to 0, so no guard could see it from there.
    for (barrier, distances) in
        [("1/cosh(q)^2", [50.0, 150.0]), ("exp(-q^2)", [10.0, 20.0]), ("1/(1 + exp(-q))", [50.0, 150.0])]
    {
        let scattering = by_hand(&format!("H = p^2/2 + {barrier}"));
        for distance in distances {
            let summary = run(&scattering, |run| run.start(&[-distance, 1.0]).until(2.0 * distance));
            assert_close(&summary.state[1..], &[-1.0], 1e-13, (barrier, distance));
        }
    }
}

#[test]
fn the_force_check_finds_a_drive_between_the_nodes() {
    for drive in ["tanh(100*sin(w*t))", "10*exp(-1000*cos(w*t)^2)"] {
        for frequency in [0.5, 0.7, 1.2, 1.5] {
            let driven = by_hand(&format!("const w = {frequency}; H = (p^2 + q^2)/2 - q*({drive}); init q = 0.1"));
            let fine = run(&driven.model, |run| run.until(20.0).max_step(0.004)).state;
            assert_close(&run(&driven, |run| run.until(20.0)).state, &fine, 1e-10, (drive, frequency));
        }
    }
}

/// The error that ends a run, its time, and the iterations that it took.
fn failure(text: &str) -> (Error, f64, u64) {
    let model = model(text);
    let mut integrator = Integrator::new(&model).unwrap();
    let error = (0..1_000_000).find_map(|_| integrator.proceed().err()).unwrap_or_else(|| panic!("{text} goes on"));
    (error, integrator.time(), integrator.summary().work.iterations)
}

#[test]
fn a_singularity_ends_the_run_at_its_time() {
    for (text, time) in [
        ("H = p^2/2 - q^4/2; init q = 1, p = 1", 1.0),
        ("H = p^2/2 - 1/(2*q^2); init q = 1", 1.0),
        ("H = p^2/2 + log(q^2)/2; init q = 1", (PI / 2.0).sqrt()),
        ("H = p^2/2 + log((q - 1)^2); init q = 2", PI.sqrt() / 2.0),
        ("H = p^2/2 - q/(1 - t)^2; init q = 0", 1.0),
    ] {
        let (error, t, iterations) = failure(&format!("{text}; run until = 5"));
        assert!(matches!(error, Error::StepUnderflow { .. }), "{text}: {error}");
        assert!((t - time).abs() < 1e-9 && iterations < 1_000_000, "{text}: {error}, after {iterations}");
    }
}

#[test]
fn a_run_ends_inside_the_domain_of_its_formula() {
    // ∫dq/√(2 − 2q^1.5) from 0 to 1 is a beta function, and the time grows as the fourth root of the start.
    let arrival = (2.0 * PI).sqrt() / 3.0 * libm::tgamma(2.0 / 3.0) / libm::tgamma(7.0 / 6.0);
    let causes = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0].map(|start: f64| {
        let (error, t, _) = failure(&format!("H = p^2/2 + q^1.5; init q = {start}; run until = 5"));
        assert_close(&[t], &[arrival * start.powf(0.25)], 1e-14, "the time at which q is 0");
        let Error::NotFinite { what, .. } = error else { panic!("{error}") };
        what
    });
    // Rounding decides whether a last step ends just outside, where H is NaN, or the steps shrink until they are lost.
    assert!(causes.iter().any(|what| what.contains("gradient")), "{causes:?}");
}

#[test]
fn a_motion_that_gets_ever_faster_ends_the_run() {
    let (error, t, _) = failure("H = p^2/2 - q*sin(1/(1 - t)); init q = 0; run until = 2");
    assert!(matches!(error, Error::Stalled { .. }) && (0.99..1.0).contains(&t), "{error}");
}

#[test]
fn an_event_that_gets_ever_faster_ends_the_run() {
    let model = model("H = p^2/2; init p = 1; event never = 2 + sin(1e15*q); run until = 2");
    let error = Integrator::new(&model).unwrap().run().unwrap_err();
    assert!(matches!(&error, Error::Stalled { cause, .. } if cause.contains("event")), "{error}");
}

#[test]
fn a_run_that_is_merely_long_or_has_close_encounters_is_not_ended() {
    let kepler = model_with(&example_text("kepler"), &["e=0.9999999"]);
    let mut integrator = Integrator::builder(&kepler).until(1e30).build().unwrap();
    (0..60_000).for_each(|_| assert!(integrator.proceed().unwrap().is_some()));
}

#[test]
fn every_solver_heeds_an_interruption_within_an_iteration() {
    for solver in [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
        let pendulum = ByHand { flag_at: 1000, ..by_hand("H = p^2/2 - cos(q); init q = 1") };
        let builder = Integrator::builder(&pendulum).solver(solver).s(4).k(8).step(1.0).until(100.0);
        let mut integrator = builder.clone().build().unwrap();
        integrator.interrupt_on(&pendulum.flag);
        assert_eq!(integrator.run().unwrap_err(), Error::Interrupted);
        assert!(pendulum.evaluations.load(Relaxed) <= 1024, "{solver}");

        pendulum.flag.store(false, Relaxed);
        assert_eq!(integrator.run().unwrap().state, builder.build().unwrap().run().unwrap().state, "{solver}");
    }
}

#[test]
fn the_trace_has_every_attempt_and_why_it_was_rejected() {
    let folder = Folder::new();
    let summary = folder.json("run -e 'H = p^2/2 + abs(q) + 1/(q + 2); init q = 1' --steps 20 --trace trace.csv");
    let trace = folder.text("trace.csv");
    let rows: Vec<Vec<_>> = trace.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0], ["t", "h", "k", "solver", "iterations", "rejected"]);

    let (taken, rejected): (Vec<_>, Vec<_>) = rows[1..].iter().partition(|row| row[5].is_empty());
    let total = |rows: &[&Vec<&str>], column: usize| rows.iter().map(|row| row[column].parse::<f64>().unwrap()).sum();
    assert_eq!([taken.len(), rejected.len()], [20, number(&summary["work"]["rejected"]) as usize]);
    assert_close(&[total(&taken, 1)], &[number(&summary["t"])], 1e-15, "the sum of the steps");
    assert_eq!(total(&[taken, rejected.clone()].concat(), 4), number(&summary["work"]["iterations"]));
    assert!(rejected.iter().any(|row| row[5] == "switch"), "{trace}");
}

#[test]
fn a_faint_force_at_the_start_hides_no_barrier() {
    // From q = 0 the only time scale is that in which the force changes p, and that is huge.
    for barrier in ["1/(1 + (1e4*(q - 5))^2)^2", "exp(-16*(q - 5)^2)", "1e-40*q + abs(q - 5) + q - 5"] {
        let summary = run(&model(&format!("H = p^2/2 + {barrier}; init p = 0.5")), |run| run.until(30.0));
        assert_close(&summary.state[1..], &[-0.5], 1e-11, barrier);
    }
}
