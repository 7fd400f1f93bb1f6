//! Lagrangians, Poisson systems, constraints and further invariants: what all four have in common.

use crate::support::{
    Folder, METHODS, Problem, assert_close, distance, example, example_text, model, model_with, number, numbers, run,
};
use hbvm::{Builder, Hamiltonian, Integrator, Solver, Summary};

const KINDS: [&str; 4] = ["lagrangian", "poisson", "constraints", "invariants"];

fn named_formulas(problem: &Problem, statement: &str) -> String {
    let formulas = problem.0["invariants"].as_object().unwrap().iter();
    formulas.map(|(name, formula)| format!("{statement} {name} = {}\n", formula.as_str().unwrap())).collect()
}

/// The model of a problem, and its state at the end.
pub(crate) fn reference(kind: &str, name: &str) -> (String, Vec<f64>) {
    let problem = Problem::new(kind, name);
    let names = problem.texts("variables");
    let half = names.len() / 2;
    let mut end = problem.numbers("end");
    let text = match kind {
        "lagrangian" => {
            end.splice(half.., problem.numbers("end_momenta"));
            let velocities: Vec<_> = names[..half].iter().map(|name| format!("dot({name})")).collect();
            let lets: String =
                names[half..].iter().zip(&velocities).map(|(v, rate)| format!("let {v} = {rate}\n")).collect();
            let targets: Vec<_> = names[..half].iter().copied().chain(velocities.iter().map(String::as_str)).collect();
            format!(
                "coords {}\n{lets}L = {}\n{}",
                names[..half].join(", "),
                problem.text("L"),
                problem.run_text(&targets)
            )
        }
        "poisson" => {
            let structure = problem.0["B"].to_string().replace('"', "");
            let observed = named_formulas(&problem, "observe");
            let start = problem.run_text(&names);
            format!("state {}\nstructure = {structure}\nH = {}\n{observed}{start}", names.join(", "), problem.text("H"))
        }
        "constraints" => {
            let rods = (1..).zip(problem.texts("g")).map(|(number, g)| format!("constraint rod{number} = {g}\n"));
            problem.canonical_text() + &rods.collect::<String>()
        }
        _ => problem.canonical_text() + &named_formulas(&problem, "conserve"),
    };
    (text, end)
}

fn problems() -> impl Iterator<Item = (&'static str, &'static str)> {
    KINDS.into_iter().flat_map(|kind| METHODS[kind].as_object().unwrap().keys().map(move |name| (kind, name.as_str())))
}

/// How far an observed value has strayed from its start.
pub(crate) fn straying(summary: &Summary, name: &str) -> f64 {
    let seen = summary.observed.iter().find(|seen| seen.name == name).unwrap();
    (seen.max - seen.start).max(seen.start - seen.min)
}

#[test]
fn every_reference_problem_ends_right_with_no_flags() {
    assert_eq!(problems().count(), 8);
    for (kind, name) in problems() {
        let (text, end) = reference(kind, name);
        let summary = run(&model(&text), |builder| builder);
        assert_close(&summary.state, &end, 1e-11, name);
        assert_eq!(summary.warnings, [""; 0], "{name}");
        if kind == "constraints" {
            let multipliers: Vec<f64> = summary.observed.iter().map(|seen| seen.end).collect();
            assert_close(&multipliers, &Problem::new(kind, name).numbers("end_multipliers"), 1e-11, name);
        }
    }
}

#[test]
fn every_form_has_the_order_2s() {
    let cases = [
        ("lagrangian", "links_2", 0.5),
        ("poisson", "rigid_body", 2.0),
        ("poisson", "lotka_volterra_3", 0.125),
        ("constraints", "planar_pendulum", 0.5),
        ("constraints", "double_pendulum", 0.25),
        ("invariants", "kepler", 0.0625),
    ];
    for (kind, name, longest) in cases {
        let (text, end) = reference(kind, name);
        let model = model(&text);
        for s in 1..=4 {
            let step = longest / [16.0, 4.0, 2.0, 1.0][s - 1];
            let [long, short] = [step, step / 2.0].map(|h| distance(&run(&model, |it| it.s(s).step(h)).state, &end));
            let order = (long / short).log2();
            assert!((order - 2.0 * s as f64).abs() < 0.5, "{name}, s = {s}: {order} from {long:e} and {short:e}");
        }
    }
}

#[test]
fn long_steps_of_a_low_order_conserve_every_invariant() {
    let cases = [
        ("lagrangian", "links_2", 0.25),
        ("poisson", "rigid_body", 0.5),
        ("constraints", "planar_pendulum", 0.25),
        ("constraints", "double_pendulum", 0.1),
        ("invariants", "kepler", 0.1),
        ("invariants", "kepler_circular", 0.25),
    ];
    for (kind, name, step) in cases {
        let summary = run(&model(&reference(kind, name).0), |builder| builder.s(2).step(step).steps(100_000));
        let is_invariant = |name: &&String| !name.starts_with("dot_") && !name.starts_with("lambda_");
        let invariants =
            summary.observed.iter().map(|seen| &seen.name).filter(is_invariant).map(|name| straying(&summary, name));
        let constraints = summary.constraints.iter().map(|held| held.max_error);
        let errors: Vec<f64> = invariants.chain(constraints).chain([summary.energy.max_error]).collect();
        assert!(errors.iter().all(|&error| error <= 1e-12) && summary.warnings.is_empty(), "{name}: {summary:?}");
    }
}

#[test]
fn a_poisson_system_conserves_an_energy_that_is_no_polynomial_and_its_named_casimir() {
    let summary = run(&example("three_species"), |builder| builder.s(2).step(0.05).steps(100_000));
    assert!(summary.energy.max_error <= 1e-12 && straying(&summary, "casimir") <= 1e-12, "{summary:?}");
}

#[test]
fn a_double_pendulum_has_one_trajectory_in_three_forms() {
    let lagrangian = "coords a, b
        let first = [sin(a), -cos(a)], second = first + [sin(b), -cos(b)]
        L = (norm2(dot(first)) + norm2(dot(second)))/2 - first[2] - second[2]
        init a = 0.5, b = 0.25";
    let cartesian = "coords r[1 to 2], s[1 to 2]; momenta pr[1 to 2], ps[1 to 2]
        H = (norm2(pr) + norm2(ps))/2 + r[2] + s[2]
        constraint upper = norm2(r) - 1, lower = norm2(s - r) - 1
        init r = [sin(0.5), -cos(0.5)], s = r + [sin(0.25), -cos(0.25)]";
    for until in [3.0, 50.0] {
        let [from_h, from_l, from_rods] = [example("double_pendulum"), model(lagrangian), model(cartesian)]
            .map(|it| run(&it, |it| it.until(until)).state);
        assert_close(&from_l, &from_h, 1e-12, "L");
        let [x1, y1, x2, y2, ..] = from_rods[..] else { unreachable!() };
        assert_close(&[x1.atan2(-y1), (x2 - x1).atan2(y1 - y2)], &from_h[..2], 1e-12, "rods");
    }
}

#[test]
fn every_solver_gives_the_same_steps() {
    for (kind, name) in problems() {
        let model = model(&reference(kind, name).0);
        let end = |solver| run(&model, |builder| builder.s(3).step(0.05).until(2.0).solver(solver)).state;
        for solver in [Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
            assert_close(&end(solver), &end(Solver::FixedPoint), 1e-12, (name, solver));
        }
    }
}

#[test]
fn stiff_steps_leap_a_mode_that_is_at_rest() {
    // In each, w is tied to a stiff spring whose other end moves so that w = 0 solves its equation.
    let cases = [
        "coords x, w; L = (dot(x)^2 + (1 + x^2)*dot(w)^2)/2 - x^2/2 - 1e10*w^2/2; init x = 1, w = 1e-20",
        "state x, p, w, v; structure = [[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1 + x^2], [0, 0, -1 - x^2, 0]]
         H = (x^2 + p^2 + v^2 + 1e10*w^2)/2 + w^4; init x = 1, w = 1e-20",
        "H = (px^2 + py^2 + pz^2)/2 + 1e10*z^2/2; constraint ring = x^2 + y^2 - 1; init x = 1, py = 1, z = 1e-20",
        "H = (px^2 + py^2 + pz^2 + x^2 + y^2 + 1e10*z^2)/2; conserve L = x*py - y*px; init x = 1, py = 1, z = 1e-20",
    ];
    for text in cases {
        let summary = run(&model(text), |builder| builder.step(0.1).until(10.0));
        assert!(summary.method.solver != Solver::FixedPoint || summary.work.factorizations > 0, "{text}");
        assert_close(&summary.state[..1], &[10_f64.cos()], 1e-11, text);
    }
}

#[test]
fn states_inside_steps_are_as_good_as_their_ends() {
    for (kind, name) in problems() {
        let (text, end) = reference(kind, name);
        let model = model(&text);
        let until: f64 = Problem::new(kind, name).text("until").parse().unwrap();
        let settings: [fn(Builder) -> Builder; 2] = [|builder| builder, |builder| builder.s(6).step(0.037)];
        for configure in settings {
            let mut integrator = configure(Integrator::builder(&model)).build().unwrap();
            integrator.keep_trajectory();
            integrator.advance_to(until + 1.0).unwrap();
            assert_close(integrator.state_at(until).unwrap().as_slice(), &end, 1e-11, name);
            integrator.advance_to(0.0).unwrap();
            assert_close(integrator.state(), &model.start().unwrap(), 1e-10, (name, "backwards"));
        }
    }
}

#[test]
fn a_resumed_run_has_the_bits_of_a_whole_one() {
    for (kind, name) in problems() {
        let model = model(&reference(kind, name).0);
        let settings: [fn(Builder) -> Builder; 2] = [|builder| builder, |builder| builder.s(2).step(0.05)];
        for configure in settings {
            let mut first = configure(Integrator::builder(&model)).build().unwrap();
            first.advance_to(2.0).unwrap();
            let bytes = first.checkpoint().unwrap().to_bytes();
            let resumed =
                Integrator::resume(&model, hbvm::Checkpoint::from_bytes(&bytes).unwrap()).unwrap().run().unwrap();
            let whole = first.run().unwrap();
            assert_eq!(resumed.state, whole.state, "{name}");
            assert_eq!(resumed.constraints.len(), whole.constraints.len());
        }
    }
}

#[test]
fn tangents_are_the_differences_of_nearby_runs() {
    let bouncing = "param g = 2, m = 1.5; coords x, y
        L = m*(dot(x)^2 + dot(y)^2)/2 + dot(x)*dot(y)*cos(x)/3 + x*dot(y) - g*y
        event floor = y falling then (dot(y) = -0.9*dot(y), m = 1.1*m)
        init y = 1, p_y = 0.2, dot(x) = solve(H = 3, 1)";
    let spinning =
        "param g = 2, m = 1.5; state a, b, c; structure = [[0, -c*m, b], [c*m, 0, -a*cos(t)], [-b, a*cos(t), 0]]
        H = a^2/g + b^2 + c^4/m; init a = 1, b = g/4, c = 0.3";
    let orbiting = "param g = 2, m = 1.5; H = (px^2 + py^2)/(2*m) - g/sqrt(x^2 + y^2); conserve L = x*py - y*px; init x = 1, py = 1.4";
    for (text, by) in [(bouncing, &["g", "m", "y", "p_y"][..]), (spinning, &["g", "m", "a"]), (orbiting, &["g", "x"])] {
        let folder = Folder::new();
        folder.write("model.ham", text);
        let line = "run model.ham --until 3 --backend interpreter";
        let varied = folder.json(&format!("{line} --vary {}", by.join(",")));
        for (column, name) in by.iter().enumerate() {
            let value = match *name {
                "g" => 2.0,
                "m" => 1.5,
                "p_y" => 0.2,
                _ => 1.0,
            };
            let end = |shift: f64| numbers(&folder.json(&format!("{line} --set {name}={}", value + shift))["state"]);
            let differences: Vec<f64> =
                end(1e-5).iter().zip(end(-1e-5)).map(|(ahead, behind)| (ahead - behind) / 2e-5).collect();
            let tangent: Vec<f64> =
                varied["variation"]["matrix"].as_array().unwrap().iter().map(|row| number(&row[column])).collect();
            assert_close(&tangent, &differences, 1e-6, (text, name));
        }
    }
}

#[test]
fn the_examples_conserve_their_invariants() {
    let top = run(&example("heavy_top"), |builder| builder);
    for name in ["length", "upright", "kovalevskaya"] {
        assert!(straying(&top, name) < 1e-13, "{name}: {top:?}");
    }
    let dipole = run(&example("dipole"), |builder| builder);
    assert!(straying(&dipole, "p_phi") < 1e-14 && dipole.events[0].count > 5, "{dipole:?}");
    // Nothing pushes the cart and its bob sideways.
    let cart = example("cart");
    assert_eq!(run(&cart, |builder| builder).state[2], cart.start().unwrap()[2]);
    // The chain in angles is another way to the same motion, in other units of length and time.
    let chain = model_with(&example_text("hanging_chain"), &["n=4", "g=1/4"]);
    let links = model_with(&example_text("links"), &["n=4", "a=0.5"]);
    let [chain, links] = [chain, links].map(|it| run(&it, |builder| builder.until(5.0)).state);
    assert_close(&[4.0 * chain[3]], &[links[..4].iter().map(|angle| angle.sin()).sum()], 1e-12, "the tip");
}
