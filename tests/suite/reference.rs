//! Every example against `data/reference.json`.

use crate::support::*;
use hbvm::{Error, Integrator, Nodes, Solver, hamiltonian};

#[test]
fn values_at_the_start() {
    for (name, expected) in REFERENCE.iter() {
        let explained = Folder::with(&[name]).json(&format!("explain {name}.ham"));
        assert_eq!(explained["names"], expected["names"]);
        // The terms of H may cancel, and each is about a variable times its derivative.
        let terms = numbers(&expected["start"]).into_iter().zip(numbers(&expected["gradient"]));
        let [energy, true_energy] = [&explained, expected].map(|values| number(&values["energy"]));
        let round_off = f64::EPSILON * terms.map(|(y, slope)| (y * slope).abs()).sum::<f64>();
        assert!((energy - true_energy).abs() <= 1e-12 * true_energy.abs() + round_off, "{name}: {energy}");
        for key in ["start", "gradient"] {
            assert_close(&numbers(&explained[key]), &numbers(&expected[key]), 1e-12, (name, key));
        }
        let rows = explained["jacobian"].as_array().unwrap().iter().map(numbers);
        let times_sines = |row: Vec<f64>| (1..).zip(row).map(|(i, entry)| entry * f64::from(i).sin()).sum();
        match expected.get("jacobian") {
            Some(jacobian) => assert_close(&rows.flatten().collect::<Vec<_>>(), &numbers(jacobian), 1e-12, name),
            None => assert_close(
                &rows.map(times_sines).collect::<Vec<_>>(),
                &numbers(&expected["jacobian_times_sines"]),
                1e-12,
                name,
            ),
        }
    }
}

/// A bound on the relative distance from the same discrete solution in higher precision, which is round-off alone. Each
/// is about ten times the largest that is measured with any solver, which leaves room for another processor's roundings.
fn discrete_error_bound(name: &str, s: usize) -> f64 {
    match (name, s) {
        ("biot_savart", 2) => 2e-15,
        ("faou", 1) => 2e-14,
        ("faou", 4) | ("henon_heiles", 5) => 5e-14,
        ("faou", 2) | ("volterra", 3) => 1e-13,
        ("fpu" | "wave", 2) => 2e-13,
        ("stiff", 2) => 3e-13,
        _ => panic!("{name} needs a bound for s = {s}"),
    }
}

#[test]
fn every_solver_gives_the_discrete_solutions() {
    let entries = REFERENCE
        .iter()
        .flat_map(|(name, model)| model["hbvm"].as_array().into_iter().flatten().map(move |entry| (name, entry)));
    for (name, entry) in entries {
        let model = example(name);
        let [k, s, steps] = ["k", "s", "steps"].map(|key| number(&entry[key]) as usize);
        let nodes = if entry["nodes"] == "gauss" { Nodes::Gauss } else { Nodes::Lobatto };
        let builder =
            Integrator::builder(&model).k(k).s(s).nodes(nodes).step(number(&entry["step"])).steps(steps as u64);
        let bound = discrete_error_bound(name, s);
        for solver in [Solver::Auto, Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
            match builder.clone().solver(solver).build().unwrap().run() {
                Err(Error::NoConvergence { .. }) if (name.as_str(), solver) == ("stiff", Solver::FixedPoint) => {}
                summary => {
                    assert_close(&summary.unwrap().state, &numbers(&entry["state"]), bound, (name, k, s, solver))
                }
            }
        }
    }
}

/// A bound on the relative error at the end of a model's run. The error is round-off, amplified by the length of the
/// run and the model's sensitivity. Each bound is about ten times the measured error.
fn flow_error_bound(name: &str) -> f64 {
    match name {
        "at_rest" | "free_particle" | "zero_energy" | "biot_savart" | "mean_field" | "sitnikov" => 1e-14,
        "driven" | "grazing" | "magnetic" | "lattice" => 5e-14,
        "cluster" => 2e-13,
        "double_pendulum" | "schroedinger" | "three_body_rotating" => 1e-12,
        "chain" | "faou" | "stiff" | "volterra" => 5e-12,
        "fpu" | "kepler" | "triatomic" => 1e-11,
        "galaxy" | "henon_heiles" | "kerr" | "si_units" | "wave" => 1e-10,
        // The round-off in H, 5e-15, shifts Jupiter by some 6e-11 radians in its 2300 orbits.
        "outer_solar_system" => 5e-10,
        _ => panic!("{name} needs a bound"),
    }
}

#[test]
fn adaptive_steps_follow_the_flow() {
    for (name, expected) in REFERENCE.iter().filter(|(_, model)| model.get("flow").is_some()) {
        let summary =
            run(&example(name), |run| run.auto_s().auto_k().auto_step().until(number(&expected["flow"]["t"])));
        let flow = numbers(&expected["flow"]["state"]);
        for half in [0..flow.len() / 2, flow.len() / 2..flow.len()] {
            assert_close(&summary.state[half.clone()], &flow[half], flow_error_bound(name), name);
        }
    }
}

#[test]
fn faou_picks_its_method_and_the_macro_has_the_same_bits() {
    let folder = Folder::with(&["faou"]);
    let summary = folder.json("run faou.ham");
    assert_eq!([&summary["method"]["k"], &summary["method"]["s"], &summary["steps"]], [6, 2, 5000]);
    assert!(summary["method"]["exact"] == true && number(&summary["energy"]["max_error"]) <= 2e-15, "{summary}");
    let faou = hamiltonian! { H = p^3/3 - p/2 + q^6/30 + q^4/4 - q^3/3 + 1/6 };
    assert_eq!(run(&faou, |run| run.s(2).step(0.16).start(&[0.0, 1.0]).until(800.0)).state, numbers(&summary["state"]));

    let gauss = folder.succeed("run faou.ham -k 2 --json");
    assert!(gauss.stderr.contains("not conserved exactly") && gauss.json()["method"]["exact"] == false);
    assert_close(&[number(&gauss.json()["energy"]["max_error"])], &[3.33e-6], 0.01, "Gauss");
}

#[test]
fn an_adaptive_k_conserves_the_energy_and_a_small_one_draws_a_warning() {
    let wire = example("biot_savart");
    let summary = run(&wire, |run| run);
    assert!(summary.steps == 10_000 && summary.energy.max_error <= 1e-13 && summary.warnings.is_empty(), "{summary:?}");
    assert_close(
        &run(&wire, |run| run.steps(320)).state,
        &numbers(&REFERENCE["biot_savart"]["hbvm"][2]["state"]),
        1e-11,
        "k = 24",
    );
    assert!(run(&wire, |run| run.k(4)).warnings[0].contains("far above round-off"));
}

#[test]
fn a_nearly_radial_orbit_conserves_its_energy() {
    let summary = Folder::with(&["kepler"]).json("run kepler.ham --set e=0.9999 --until 20*pi");
    // At the pericentre the terms of H are 1e4, and their last bit is 2e-12.
    assert!(number(&summary["energy"]["max_error"]) <= 3e-11, "{summary}");
}

#[test]
fn a_tighter_tolerance_takes_more_steps_and_errs_less() {
    for name in ["kepler", "double_pendulum"] {
        let model = example(name);
        let flow = numbers(&REFERENCE[name]["flow"]["state"]);
        let [loose, medium, tight] = [1e-4, 1e-7, 1e-10].map(|tolerance| run(&model, |run| run.tolerance(tolerance)));
        // At round-off a small system would double its degree, and take fewer steps.
        let runs = [loose, medium, tight, run(&model, |run| run.s(8))];
        let errors = runs.each_ref().map(|run| distance(&run.state, &flow));
        let steps = runs.each_ref().map(|run| run.steps);
        assert!(errors.is_sorted_by(|a, b| a > b) && steps.is_sorted_by(|a, b| a < b), "{name}: {errors:?} {steps:?}");
        assert!(
            runs[0].work.gradients < runs[3].work.gradients && runs[1].work.gradients < runs[3].work.gradients,
            "{name}"
        );
        // Each step conserves H to round-off, whatever the tolerance.
        assert!(runs.iter().all(|run| run.energy.max_error < 2.0 * f64::EPSILON * run.steps as f64), "{name}");
    }
}

#[test]
fn steps_do_not_depend_on_the_units() {
    let text = "param x0 = 1, t0 = 1; H = p^2/2 + x0^2/t0^2*(1 - cos(q/x0)); init q = 3*x0; run until = 100*t0";
    let natural = run(&model(text), |run| run);
    let scaled = run(&model_with(text, &["x0=2^-70", "t0=2^40"]), |run| run);
    assert_eq!(scaled.steps, natural.steps);
    assert_close(&[scaled.state[0] * 2_f64.powi(70)], &natural.state[..1], 1e-11, "q");
}

#[test]
fn cancellation_ahead_of_a_wave_does_not_shrink_the_step() {
    let toda = model(
        "coords q[1 to 40]; momenta p[1 to 40]; boundary q = periodic
        H = norm2(p)/2 + sum(i = 1 to 40, exp(q[i] - q[i + 1])); init p[1] = 3",
    );
    let summary = run(&toda, |run| run.steps(200));
    assert!(summary.t > 10.0 && summary.energy.max_error < 1e-13, "{summary:?}");
}

#[test]
fn every_degree_finds_its_first_step() {
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1");
    for s in 1..=32 {
        assert_close(&run(&oscillator, |run| run.s(s).until(0.5)).state, &[0.5_f64.cos(), -0.5_f64.sin()], 1e-10, s);
    }
}
