//! Open systems: `force` and `rate`, with the work that they do.

use crate::support::*;
use hbvm::{Hamiltonian, Integrator, Nodes, Solver, Summary, hamiltonian};

const SOLVERS: [Solver; 4] = [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton];
const DAMPED: &str = "param c = 0.2; H = (p^2 + q^2)/2; force p = -c*p; init q = 1";

/// q and p of `DAMPED`.
fn damped(c: f64, t: f64) -> [f64; 2] {
    let frequency = (1.0 - c * c / 4.0).sqrt();
    let (sin, cos) = (frequency * t).sin_cos();
    [cos + c / (2.0 * frequency) * sin, -sin / frequency].map(|value| value * (-c * t / 2.0).exp())
}

fn observed(summary: &Summary, name: &str) -> f64 {
    summary.observed.iter().find(|seen| seen.name == name).unwrap().end
}

#[test]
fn every_form_and_solver_follows_a_damped_oscillator() {
    let [q, p] = damped(0.2, 10.0);
    let forms = [
        DAMPED,
        "H = (p^2 + q^2)/2; force q = -0.1*dot(q), p = -0.1*p; init q = 1",
        "coords q; L = (dot(q)^2 - q^2)/2; force q = -0.2*dot(q); init q = 1",
        "state q, p; structure = [[0, 1], [-1, 0]]; H = (p^2 + q^2)/2; force p = -0.2*p; init q = 1",
        "state q, p; structure = [[0, 1/(2 + cos(t))], [-1/(2 + cos(t)), 0]]; H = (2 + cos(t))*(p^2 + q^2)/2
            force p = -0.2*p; init q = 1",
        "rate q = p, p = -q - 0.2*p; init q = 1",
        "H = p^2/2; force p = -z - 0.2*p; rate z = dot(q); init q = 1, z = 1",
    ];
    for (text, solver) in forms.into_iter().flat_map(|text| SOLVERS.map(|solver| (text, solver))) {
        let summary = run(&model(text), |run| run.until(10.0).solver(solver));
        assert_close(&summary.state[..2], &[q, p], 1e-14, (text, solver));
        assert!(summary.energy.max_imbalance < 1e-13 && summary.warnings.is_empty(), "{text}: {summary:?}");
    }
    let summary = run(&model(DAMPED), |run| run.until(10.0));
    assert_close(&[summary.energy.work, observed(&summary, "work")], &[(q * q + p * p - 1.0) / 2.0; 2], 1e-14, "work");
}

#[test]
fn the_macro_takes_forces_rates_and_integrals() {
    let compiled =
        hamiltonian! { H = (p^2 + q^2)/2; force p = -0.2*p; rate z = q*p; observe S = integral(p^2); init q = 1 };
    let text = "H = (p^2 + q^2)/2; force p = -0.2*p; rate z = q*p; observe S = integral(p^2); init q = 1";
    assert_eq!(run(&compiled, |run| run.until(3.0)), run(&model(text), |run| run.until(3.0)));
    let jacobian = compiled.jacobian(0.0, &[2.0, 3.0, 0.0]);
    assert_eq!(jacobian.transpose().as_slice(), [0.0, 1.0, 0.0, -1.0, -0.2, 0.0, 3.0, 2.0, 0.0]);
}

#[test]
fn the_balance_is_exact_for_a_long_step_if_k_is() {
    let quartic = model("H = p^2/2 + q^4/4; force p = -0.1*p^3 + cos(1.3*t); init q = 1");
    for nodes in [Nodes::Gauss, Nodes::Lobatto] {
        let summary = run(&quartic, |run| run.s(2).nodes(nodes).step(0.5).steps(10_000));
        assert!(summary.method.k == 4 && summary.energy.max_imbalance < 1e-13, "{summary:?}");
    }
    assert!(run(&quartic, |run| run.s(2).k(2).step(0.5).steps(100)).energy.max_imbalance > 1e-5);
}

/// For the midpoint rule of HBVM(k,1), the work of a step is Δq times the mean force along the chord.
#[test]
fn the_work_of_a_long_step_is_that_along_its_polynomial() {
    let quartic = model("H = p^2/2 + q^4/4; force p = -0.1*p^3; init q = 1, p = 0.5");
    let mut integrator = Integrator::builder(&quartic).s(1).step(0.5).build().unwrap();
    let mut work = 0.0;
    for _ in 0..1000 {
        let (q, p) = (integrator.state()[0], integrator.state()[1]);
        integrator.step().unwrap();
        let (next_q, next_p) = (integrator.state()[0], integrator.state()[1]);
        work -= (next_q - q) * 0.1 * (p + next_p) * (p * p + next_p * next_p) / 4.0;
        assert!((integrator.measure().unwrap()[1] - work).abs() < 1e-14, "{}", integrator.time());
    }
}

#[test]
fn linear_damping_never_raises_the_energy() {
    let quartic = model("H = p^2/2 + q^4/4; force p = -0.01*p; init q = 1.5");
    let mut integrator = Integrator::builder(&quartic).s(2).step(0.8).build().unwrap();
    let energies = (0..1000).map(|_| integrator.step().and_then(|_| Ok(integrator.measure()?[0])).unwrap());
    assert!(energies.is_sorted_by(|before, after| after < before));
}

#[test]
fn the_order_is_2s() {
    for s in 1..=4 {
        let error = |h: f64| distance(&run(&model(DAMPED), |run| run.s(s).step(h).until(4.0)).state, &damped(0.2, 4.0));
        let order = (error(0.5) / error(0.25)).log2();
        assert!((order - 2.0 * s as f64).abs() < 0.15, "s = {s}: {order}");
    }
}

#[test]
fn a_damped_pendulum_has_one_trajectory_in_three_forms() {
    let end = |text: &str| run(&model(text), |run| run.until(10.0));
    let from_energy = end("H = p^2/2 - cos(q); force p = -0.1*p; init q = 2");
    let from_lagrangian = end("coords q; L = dot(q)^2/2 + cos(q); force q = -0.1*dot(q); init q = 2");
    let constrained = end("H = (px^2 + py^2)/2 + y; constraint rod = x^2 + y^2 - 1
        force x = -0.1*dot(x), y = -0.1*dot(y); rate turned = x*py - y*px; init x = sin(2), y = -cos(2), turned = 2");
    let angle = from_energy.state[0];
    assert_close(&from_lagrangian.state, &from_energy.state, 1e-14, "L");
    assert_close(
        &[constrained.state[0], constrained.state[1], constrained.state[4]],
        &[angle.sin(), -angle.cos(), angle],
        1e-13,
        "rod",
    );
    assert_close(&[constrained.energy.work], &[from_energy.energy.work], 1e-13, "work");
    assert!(constrained.energy.max_imbalance < 1e-14, "{constrained:?}");
}

#[test]
fn a_rocket_meets_tsiolkovskys_equation() {
    // The momentum of the rocket gains the thrust, and loses what the exhaust had.
    let common =
        "param thrust = 7.6e6, c = 2600; rate m = -thrust/c; force x = thrust - thrust/c*dot(x); init m = 5.5e5";
    for form in ["H = px^2/(2*m)", "coords x; L = m*dot(x)^2/2"] {
        let summary = run(&model(&format!("{form}; {common}; observe v = dot(x)")), |run| run.until(150.0));
        let mass: f64 = 5.5e5 - 7.6e6 / 2600.0 * 150.0;
        assert_close(
            &[observed(&summary, "v") / (2600.0 * (5.5e5 / mass).ln()), summary.state[2] / mass],
            &[1.0; 2],
            1e-14,
            form,
        );
        assert!(summary.warnings.is_empty(), "{summary:?}");
    }
}

#[test]
fn units_do_not_matter() {
    let plain = run(&model(DAMPED), |run| run.until(10.0));
    let electron =
        "const m = 9e-31, w = 1e15; H = p^2/(2*m) + m*w^2*q^2/2; force p = -0.2*w*p; rate heat = 0.2*w*p^2/m";
    let scaled = run(&model(&format!("{electron}; init q = 1e-10")), |run| run.until(1e-14));
    let state = [scaled.state[0] / 1e-10, scaled.state[1] / 9e-26, -scaled.state[2] / 9e-21];
    assert_close(&state, &[plain.state[0], plain.state[1], plain.energy.work], 1e-13, "");
    assert!(scaled.steps <= 2 * plain.steps && scaled.warnings.is_empty(), "{scaled:?}");
}

#[test]
fn a_small_force_costs_no_iterations() {
    let iterations = |force: &str| {
        let text = format!("H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2); {force} init x = 1, py = 1.2");
        run(&model(&text), |run| run.s(8).k(8).step(0.5).steps(500)).work.iterations as f64
    };
    let ratio = iterations("force px = -1e-6*px, py = -1e-6*py;") / iterations("");
    assert!(ratio < 1.25, "{ratio}");
}

#[test]
fn forces_and_rates_on_arrays_stay_loops() {
    // The first mode of a string with fixed ends has the frequency 2·sin(π/(2(n + 1))), and that of the heat equation decays
    // at its square.
    let text = "const n = 40; coords q[1 to n]; momenta p[1 to n]; boundary q = 0, u = 0
        H = norm2(p)/2 + sum(i = 0 to n, (q[i + 1] - q[i])^2)/2
        force q[i = 1 to n] = -0.01*dot(q[i]), p = -0.01*p
        rate u[i = 1 to n] = u[i + 1] - 2*u[i] + u[i - 1]
        init q[i] = sin(pi*i/(n + 1)), u[i] = sin(pi*i/(n + 1))";
    let angle = std::f64::consts::PI / 41.0;
    let frequency = 2.0 * (angle / 2.0).sin();
    for solver in SOLVERS {
        let state = run(&model(text), |run| run.until(30.0).solver(solver)).state;
        let expected = [damped(0.02 / frequency, 30.0 * frequency)[0], (-30.0 * frequency * frequency).exp()];
        assert_close(&[state[19], state[99]], &expected.map(|it| it * (20.0 * angle).sin()), 1e-13, solver);
    }
    assert_eq!(program(text, &["n=100"]).routines.length(), program(text, &["n=100000"]).routines.length());
}

#[test]
fn tangents_agree_with_differences() {
    let outer = "force p = -c*p*abs(p) + z; rate z = -c*z + q*p; init q = 1, z = 0.3";
    for form in [
        "H = p^2/(2 + z^2) - cos(q)",
        "coords q; momenta p; L = (2 + z^2)*dot(q)^2/2 + cos(q)",
        "state q, p; structure = [[0, 1 + c], [-(1 + c), 0]]; H = p^2/2 - cos(q) + z*q",
        "state q, p; structure = [[0, 1 + z^2], [-1 - z^2, 0]]; H = p^2/2 - c*cos(q)",
    ] {
        let text = format!("param c = 0.3; {form}; {outer}");
        let end = |binding: &str| run(&model_with(&text, &[binding]), |run| run.until(4.0)).state;
        let slopes = |ahead: &str, behind: &str| end(ahead).into_iter().zip(end(behind)).map(|(a, b)| (a - b) / 2e-6);
        let expected: Vec<f64> = slopes("c=0.300001", "c=0.299999").chain(slopes("z=0.300001", "z=0.299999")).collect();
        for solver in [Solver::FixedPoint, Solver::Newton] {
            let model = model(&text);
            let builder = Integrator::variational(&model).vary("c").vary("z").solver(solver).until(4.0);
            let matrix = builder.build().unwrap().run().unwrap().variation.unwrap().matrix;
            assert_close(matrix.as_slice(), &expected, 1e-8, (form, solver));
        }
    }
}

/// The exponents are those of Viswanath (1998). Their sum is the divergence, −(σ + 1 + β).
#[test]
fn lorenz_has_its_exponents() {
    let folder = Folder::with(&["lorenz"]);
    let exponents = numbers(&folder.json("run lorenz.ham --until 5000 --chaos lyapunov")["chaos"]["lyapunov"]);
    assert_close(&exponents, &[0.906, 0.0, -14.572], 0.01, "");
    assert_close(&[exponents.iter().sum()], &[-41.0 / 3.0], 1e-9, "the sum");
    folder.succeed("run lorenz.ham --until 1 -o rows.csv --plot rows.svg");
    assert!(folder.text("rows.csv").starts_with("t,x,y,z\n"));
    folder.succeed("run lorenz.ham --until 1 -o rows.npy");
    let [resumed, whole] =
        ["--start rows.npy", ""].map(|flag| folder.json(&format!("run lorenz.ham --until 2 {flag}")));
    assert_close(&numbers(&resumed["state"]), &numbers(&whole["state"]), 1e-12, "");
}

#[test]
fn the_multipliers_of_a_driven_cycle_have_the_product_of_its_damping() {
    let folder = Folder::new();
    folder.write("duffing.ham", "H = p^2/2 + q^2/2 + q^4/4; force p = -0.2*p + 0.3*cos(2*t); init q = -0.1");
    let orbit = folder.json("periodic duffing.ham --period pi");
    let multipliers = orbit["multipliers"].as_array().unwrap().iter().map(numbers);
    let product: f64 = multipliers.map(|parts| parts[0].hypot(parts[1])).product();
    assert_close(&[product], &[(-0.2 * std::f64::consts::PI).exp()], 1e-12, "");
}

/// The value is from SciPy's Radau, with the relative tolerance 3e-14.
#[test]
fn van_der_pols_equation_is_taken_in_stiff_steps() {
    for solver in [Solver::Auto, Solver::Newton, Solver::Blended] {
        let relaxation = model("rate x = v, v = 1000*(1 - x^2)*v - x; init x = 2");
        let summary = run(&relaxation, |run| run.solver(solver).until(3000.0));
        assert!(summary.steps < 1000, "{summary:?}");
        assert_close(&summary.state[..1], &[-1.5106069367441364], 1e-12, solver);
    }
}

#[test]
fn a_checkpoint_goes_on_with_the_same_rows() {
    let folder = Folder::new();
    folder.write(
        "m.ham",
        "H = p^2/2 - cos(q); force p = -0.05*sign(p) - 0.1*p; rate z = q; observe S = mean(p^2)
        event kick = t - 7 then p = p + 1; init q = 1",
    );
    folder.succeed("run m.ham --until 40 --every 0.5 -o whole.csv");
    folder.succeed("run m.ham --until 6 --every 0.5 -o parts.csv --checkpoint saved");
    folder.succeed("run m.ham --resume saved --until 35");
    folder.succeed("run m.ham --resume saved --until 40");
    assert!(folder.text("whole.csv").starts_with("t,q,p,z,H,S,work\n"));
    assert_eq!(folder.text("parts.csv"), folder.text("whole.csv"));
}

#[test]
fn an_ensemble_has_the_work_of_each_member() {
    let folder = Folder::new();
    folder.write("m.ham", DAMPED).write("starts.csv", "c\n0.1\n0.4\n");
    let table = folder.succeed("ensemble m.ham --starts starts.csv --until 10 --columns work -o -").stdout;
    let column = table.lines().next().unwrap().split(',').position(|name| name == "work").unwrap();
    for (line, c) in table.lines().skip(1).zip([0.1, 0.4]) {
        let [q, p] = damped(c, 10.0);
        assert_close(
            &[line.split(',').nth(column).unwrap().parse().unwrap()],
            &[(q * q + p * p - 1.0) / 2.0],
            1e-14,
            c,
        );
    }
}

#[test]
fn no_new_word_is_reserved() {
    let text = "param force = 2, rate = 3, mean = 0.5; let diff(x) = x + 1
        H = p^2/2; force p = force*rate*diff(mean); observe work = q; init q = 0";
    let summary = run(&model(text), |run| run.until(2.0));
    assert_close(&[observed(&summary, "work"), observed(&summary, "work_")], &[18.0, 162.0], 1e-15, "");
}

#[test]
fn a_decay_stays_accurate_relative_to_what_is_left() {
    for (text, expected) in [
        ("rate N = -N; init N = 6e23", 6e23 * (-200_f64).exp()),
        ("rate A = -A, B = A; init A = 1", (-200_f64).exp()),
        ("H = (p^2 + q^2)/2; force p = -p; init q = 1", damped(1.0, 200.0)[0]),
    ] {
        assert_close(&[run(&model(text), |run| run.until(200.0)).state[0] / expected], &[1.0], 1e-10, text);
    }
}

#[test]
fn a_damped_motion_comes_to_rest_away_from_0() {
    let pendulum = model("H = p^2/2 - cos(q); force p = -0.5*p; init p = 4");
    for (solver, until) in [(Solver::Auto, 3e3), (Solver::Auto, 1e6), (Solver::Newton, 1e4), (Solver::Blended, 1e4)] {
        let summary = run(&pendulum, |run| run.solver(solver).until(until));
        assert_close(&summary.state, &[std::f64::consts::TAU, 0.0], 1e-14, (solver, until));
        assert!(summary.warnings.is_empty(), "{summary:?}");
    }
}

/// The values are those of Hairer and Wanner's test set.
#[test]
fn robertsons_reactions_reach_their_reference() {
    let text = "rate a = 1e4*b*c - 0.04*a, b = 0.04*a - 1e4*b*c - 3e7*b^2, c = 3e7*b^2; init a = 1";
    let state = run(&model(text), |run| run.until(1e11)).state;
    assert_close(&[state[0] / 2.083340149701255e-8, state[1] / 8.333360770334713e-14], &[1.0; 2], 1e-10, "");
}

#[test]
fn what_cannot_go_together_is_refused_by_name() {
    let folder = Folder::new();
    let kepler = "H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2); init x = 1, py = 1; conserve L = x*py - y*px";
    for (text, code, words) in [
        ("param c = 1; H = p^2; force c = 1", 2, "`c` is no variable"),
        ("H = p^2; force v = 1", 2, "`v` is no variable"),
        ("H = p^2; rate z = 1; force z = 1", 2, "add the term to that rate"),
        ("H = p^2; force p = dot(p)", 2, "cannot use accelerations"),
        ("H = p^2; rate z = dot(z)", 2, "a variable with a `rate`"),
        ("H = dot(q)^2 + p^2", 2, "H takes momenta"),
        ("H = p^2; force p = integral(q)", 2, "cannot use `integral`"),
        ("H = p^2; event e = mean(q) - 1", 2, "an event cannot use"),
        ("H = px^2 + py^2; constraint g = x - 1; force py = lambda_g", 2, "cannot use a multiplier"),
        ("H = px^2 + py^2; rate z = 1; constraint g = x - z", 2, "only coordinates and `t`"),
        (&format!("{kepler}; force px = -0.1*px"), 1, "no `force` acts on it"),
    ] {
        folder.write("m.ham", text).fail("run m.ham --until 1", code, words);
    }
    let central = format!("{kepler}; force px = -0.1*x*(x*px + y*py), py = -0.1*y*(x*px + y*py); init px = 0.3");
    let summary = run(&model(&central), |run| run.until(20.0));
    assert!(summary.energy.work < -0.01 && summary.warnings.is_empty(), "{summary:?}");
    assert_close(&[observed(&summary, "L")], &[1.0], 1e-15, "");
}
