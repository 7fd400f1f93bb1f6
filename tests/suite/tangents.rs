//! The derivative of the flow: against 113-bit answers, closed forms, and differences of runs.

use crate::support::*;
use hbvm::nalgebra::DMatrix;
use hbvm::{Builder, Checkpoint, Error, Hamiltonian, Integrator, Solver, Summary, hamiltonian};
use hbvm_dynamic::{Backend, Model};
use proptest::prelude::*;

include!("../data/release-190e935/constant_j.rs");

type Configure = for<'h> fn(Builder<'h>) -> Builder<'h>;

#[track_caller]
fn varied<'h>(model: &'h impl Hamiltonian, configure: impl FnOnce(Builder<'h>) -> Builder<'h>) -> Summary {
    configure(Integrator::variational(model)).build().unwrap().run().unwrap()
}

/// The entries of a run's matrix of derivatives, in row-major order.
fn entries(summary: &Summary) -> Vec<f64> {
    summary.variation.as_ref().unwrap().matrix.transpose().as_slice().to_vec()
}

fn failure(text: &str, configure: Configure) -> String {
    let model = model(text);
    configure(Integrator::variational(&model)).build().and_then(|mut run| run.run()).unwrap_err().to_string()
}

/// Compares each column with finite differences of fourth order, from runs in which `--set` changes that one name.
#[track_caller]
fn assert_differences_agree(text: &str, values: &[(&str, f64)], configure: Configure) {
    const STRIDE: f64 = 1e-4;
    let own = model(text);
    let summary = varied(&own, |run| values.iter().fold(configure(run), |run, (name, _)| run.vary(name)));
    let plain = run(&own, configure);
    assert_eq!((&summary.state, summary.steps, summary.work), (&plain.state, plain.steps, plain.work), "{text}");
    for (column, &(name, value)) in summary.variation.unwrap().matrix.column_iter().zip(values) {
        let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0]
            .map(|strides| run(&model_with(text, &[&format!("{name}={}", value + strides * STRIDE)]), configure).state);
        let expected: Vec<_> = (0..a.len()).map(|i| (a[i] - d[i] + 8.0 * (c[i] - b[i])) / (12.0 * STRIDE)).collect();
        assert_close(column.as_slice(), &expected, 1e-8, (text, name));
    }
}

#[test]
fn matrices_agree_with_the_reference() {
    for name in ["henon_heiles_regular", "tiny_oscillation", "kepler_circular", "earth_moon_lyapunov"] {
        let problem = Problem::new("variational", name);
        let model = model(&problem.canonical_text());
        for solver in [Solver::Auto, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
            let summary = varied(&model, |run| run.vary_start().solver(solver));
            assert_close(&entries(&summary), &problem.numbers("matrix"), 1e-10, (name, solver));
            // H is the same function at both ends.
            let slopes = |state: &[f64]| DMatrix::from_row_slice(1, state.len(), &gradient(&model, 0.0, state));
            let matrix = summary.variation.unwrap().matrix;
            let defect = slopes(&summary.state) * &matrix - slopes(&model.start().unwrap());
            assert!(defect.amax() < 1e-11 * matrix.amax(), "{name}: {defect}");
        }
    }
    let problem = Problem::new("variational", "henon_heiles_by_param");
    let summary = varied(&model(&format!("param a = 1\n{}", problem.canonical_text())), |run| run.vary("a"));
    assert_close(&entries(&summary), &problem.numbers("end_by_a"), 1e-10, "by a");
}

fn rotation(frequency: f64, t: f64) -> [f64; 4] {
    let (sin, cos) = (frequency * t).sin_cos();
    [cos, sin / frequency, -frequency * sin, cos]
}

#[test]
fn an_equilibrium_has_the_matrix_of_its_linearisation() {
    let pendulum = model("H = p^2/2 - 4*cos(q); init q = 0");
    assert_close(&entries(&varied(&pendulum, |run| run.vary_start().until(100.0))), &rotation(2.0, 100.0), 1e-12, "");
    let top = model("H = p^2/2 + cos(q); init q = 0");
    let sinh = 30_f64.sinh();
    let cosh = 30_f64.cosh();
    assert_close(&entries(&varied(&top, |run| run.vary_start().until(30.0))), &[cosh, sinh, sinh, cosh], 1e-12, "");
}

const PLANAR: &str = "H = (px^2 + py^2 + pz^2)/2 - 1/hypot(x, y) + 300^2*z^2/2; init x = 1, py = 1.1; run until = 7";

#[test]
fn a_planar_orbit_that_is_stiff_out_of_its_plane() {
    let planar = model(PLANAR);
    let summary = varied(&planar, Builder::vary_start);
    assert!(summary.steps < 20 && summary.state == run(&planar, |run| run).state);
    let matrix = summary.variation.unwrap().matrix;
    assert_close(&[(2, 2), (2, 5), (5, 2), (5, 5)].map(|at| matrix[at]), &rotation(300.0, 7.0), 1e-10, "");

    // A fixed step cannot follow that mode. It has its own derivative, and says so.
    let fixed = varied(&planar, |run| run.vary_start().step(0.25));
    assert!(fixed.warnings[0].contains("too long for the tangents"));
    assert!(varied(&planar, |run| run.vary("x").step(0.25)).warnings.is_empty());
    assert_differences_agree(PLANAR, &[("z", 0.0), ("pz", 0.0), ("x", 1.0)], |run| run.step(0.25));
}

#[test]
fn a_bouncing_ball() {
    // After the bounce at T = √(2q₀/g): q = e·g·T·u − g·u²/2 and p = e·g·T − g·u, with u = t − T.
    let ball = model("param g = 8; param e = 0.75; H = p^2/2 + g*q; event floor = q falling then p = -e*p; init q = 1");
    let g = 8.0;
    let e = 0.75;
    let fall = 0.5;
    let u = 0.25;
    let by_fall = [e * g * (u - fall) + g * u, e * g + g];
    let by_height = by_fall.map(|slope| slope / (g * fall));
    let by_g =
        [e * fall * u - u * u / 2.0 - by_fall[0] * fall / (2.0 * g), e * fall - u - by_fall[1] * fall / (2.0 * g)];
    let expected = [by_height[0], by_g[0], g * fall * u, by_height[1], by_g[1], g * fall];
    for configure in [|run| run, |run| run.step(0.07)] as [Configure; 2] {
        let summary = varied(&ball, |run| configure(run).vary("q").vary("g").vary("e").until(fall + u));
        assert_close(&entries(&summary), &expected, 1e-13, "");
    }
}

#[test]
fn params_count_wherever_they_enter() {
    let pendulum = "param m = 2; param g = 3; param l = g/2; H = p^2/(2*m*l^2) - m*g*l*cos(q); init q = g/3, p = 0.2; run until = 7";
    let methods: [Configure; 7] = [
        |run| run,
        |run| run.until(-7.0),
        |run| run.solver(Solver::Newton),
        |run| run.s(1).k(1).step(0.3),
        |run| run.s(2).k(3).step(0.3).solver(Solver::Blended),
        |run| run.s(3).k(5).step(0.3).nodes(hbvm::Nodes::Lobatto),
        |run| run.s(3).k(40).step(0.3),
    ];
    for method in methods {
        assert_differences_agree(pendulum, &[("m", 2.0), ("g", 3.0), ("l", 1.5), ("q", 1.0)], method);
    }
    let cases: [(&str, &[(&str, f64)]); 6] = [
        ("param a = 1; H = (px^2 + py^2 + x^2 + y^2)/2 + a*x^2*y; init y = 0.1, px = solve(H = a/8, 0.5)", &[("a", 1.0), ("y", 0.1), ("px", 0.24_f64.sqrt())]),
        ("param b = 1.3; state x, y, z; structure = [[0, b, -1], [-b, 0, 0.3], [1, -0.3, 0]]; H = x^2/2 + y^4 + b*cosh(z); init x = 1, y = 0.5", &[("b", 1.3), ("z", 0.0)]),
        ("param B = 1; H = sqrt(1 + (px + B*y)^2 + py^2) + x^2/10; init x = 1, py = 1", &[("B", 1.0), ("py", 1.0)]),
        // The slope by n is not finite for q < 0, and is not needed.
        ("param n = 4; param k = 1; H = p^2/2 + k*q^n; init q = 1", &[("k", 1.0)]),
        ("param w = 1; H = p^2/2 + 1/(1 + exp(w*q)) + (1 - exp(-q))^2; init p = 200", &[("q", 0.0)]),
        ("const n = 7; param m[i = 1 to n] = 1 + i/10; param c = 0.1; coords q[1 to n]; momenta p[1 to n]; boundary q = periodic
          H = sum(i = 1 to n, p[i]^2/(2*m[i]) + (q[i + 1] - q[i])^4/9) + c*sum(i = 1 to n, cos(q[i]))^2; init q[i] = sin(i)", &[("c", 0.1), ("m_3", 1.3), ("p_2", 0.0)]),
    ];
    for (text, values) in cases {
        assert_differences_agree(text, values, |run| run.until(5.0));
    }
}

#[test]
fn switches_and_actions_give_their_jumps() {
    let cases: [(&str, &[(&str, f64)]); 10] = [
        ("param a = 1; param c = 0.2; H = p^2/2 + a*abs(q - c); init q = 1", &[("a", 1.0), ("c", 0.2), ("p", 0.0)]),
        ("H = p^2/2 + q*sign(q) + if(2*q < 0, -q, 0); init q = 1", &[("q", 1.0)]),
        ("H = (px^2 + py^2)/2 + abs(x) + abs(y) + x*y/5; init x = 1, y = 1", &[("x", 1.0), ("px", 0.0)]),
        ("H = (px^2 + py^2)/2 + abs(x) + abs(y) + x*y/5; init x = 1, y = 1 + 1e-11", &[("x", 1.0), ("px", 0.0)]),
        ("param T = 2; H = p^2/2 + q^2/2 + q*if(t < T, 1, -0.5); init q = 1", &[("T", 2.0), ("q", 1.0)]),
        ("H = abs(p) + abs(mod(q, 2) - 1); init q = 0.3, p = 0.2", &[("q", 0.3), ("p", 0.2)]),
        (
            "param k = 9; coords q[1 to 5]; momenta p[1 to 5]; H = norm2(p)/2 + sum(i = 1 to 4, k*max(0, q[i] - q[i + 1])^2.5); init p[1] = 1",
            &[("k", 9.0), ("p_1", 1.0)],
        ),
        (
            "param k = 4; H = p^2/2 + k*q^2/2; event pump = q rising then k = k + p/3 + t/10; init q = 1",
            &[("k", 4.0), ("q", 1.0)],
        ),
        (
            "param K = 1.2; H = p^2/2; event kick = sin(2*pi*t) rising then p = p + K*sin(q); init q = 1, p = 0.3",
            &[("K", 1.2), ("q", 1.0)],
        ),
        ("H = p^2/2 + abs(q); event brake = q falling then p = 0.9*p; init q = 1", &[("q", 1.0), ("p", 0.0)]),
    ];
    for (text, values) in cases {
        assert_differences_agree(text, values, |run| run.until(6.5));
        assert_differences_agree(text, &values[..1], |run| run.until(6.5).s(8).step(0.013));
    }
}

#[test]
fn a_flow_without_a_derivative_is_an_error() {
    let cases = [
        ("H = p^2/2 + abs(q) + q/2; init q = 0", "rests on a kink"),
        ("H = (px^2 + py^2 + y^2)/2 + abs(x); init y = 1", "rests on a kink"),
        ("H = (px^2 + py^2)/2 + hypot(x, y); init x = 1", "tip of a cusp"),
        ("H = p^2/2 - 1e4*q^2; init q = 0", "overflow"),
    ];
    for (text, words) in cases {
        let message = failure(text, |run| run.vary_start().until(10.0));
        assert!(message.contains(words), "{text}: {message}");
    }
    let pulses = "param a = 1; param b = 1; H = p^2/2 + q*if(t < a, 1, 0) + q*if(t > b, 3, 0); init q = 0";
    assert!(failure(pulses, |run| run.vary("a").until(2.0)).contains("coincide"));
    assert!(failure("param a = 0; H = p^2; init q = sqrt(a)", |run| run.vary("a")).contains("no derivative by `a`"));
}

#[test]
fn a_request_that_cannot_be_met_is_refused() {
    let spring = "const c = 1; H = p^2 + c*q^2; init q = 1";
    assert!(failure(spring, |run| run.vary("c")).contains("no param or variable `c`"));
    assert!(failure(spring, |run| run.vary("q").vary_start()).contains("varied twice"));
    assert!(failure(spring, |run| run.exponents(3)).contains("1 to 2"));
    assert!(failure(spring, |run| run.vary_along(DMatrix::zeros(3, 1))).contains("3×1"));
    assert!(
        failure(spring, |run| run.sali().chaos_from(DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 0.0, 0.0])))
            .contains("not independent")
    );
    let chain = model_with(&example_text("chain"), &["n=200000"]);
    let refusal = Integrator::variational(&chain).vary_start().build().err().unwrap().to_string();
    assert!(refusal.contains("400000×400000") && refusal.contains("GB"), "{refusal}");
    let plain = Integrator::builder(&model(spring)).vary_start().build().err().unwrap().to_string();
    assert!(plain.contains("Integrator::variational"));
}

proptest! {
    #![proptest_config(seeded(120))]

    /// The steps are so long that the map is far from the flow.
    #[test]
    fn a_fixed_step_has_the_derivative_of_its_map(
        terms in prop::collection::vec((-0.3..0.3, 0..7_usize, 0..7_usize, 0..4_usize), 1..4),
        start in prop::collection::vec(-0.5..0.5, 4),
        (s, spare) in (1..=4_usize, 0..12_usize),
        solver in prop::sample::select(vec![Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton]),
    ) {
        let factors = ["q1", "q2", "sin(q1 - q2)", "a*q2", "cos(t)*q1", "p1", "p2"];
        let term = |&(size, i, j, function): &(f64, usize, usize, usize)| {
            format!(" + {size}*{}({}*{})", ["", "sin", "exp", "atan"][function], factors[i], factors[j])
        };
        let model = model(&format!(
            "param a = 0.7; coords q1, q2; momenta p1, p2; H = a*p1^2 + p2^2/2 + q1^2 + q2^4{}",
            terms.iter().map(term).collect::<String>()
        ));
        let end = |change: [f64; 5], stride: f64| {
            let start: Vec<f64> = start.iter().zip(change).map(|(entry, change)| entry + stride * change).collect();
            let model = model.with_params(&[(model.param("a").unwrap(), 0.7 + stride * change[4])]);
            varied(&model, |run| run.s(s).k(s + spare).solver(solver).step(0.4).steps(3).start(&start).vary_start().vary("a"))
        };
        let matrix = end([0.0; 5], 0.0).variation.unwrap().matrix;
        for (at, column) in matrix.column_iter().enumerate() {
            let [a, b, c, d] = [-2e-4, -1e-4, 1e-4, 2e-4].map(|stride| end(std::array::from_fn(|i| f64::from(i == at)), stride).state);
            for i in 0..4 {
                prop_assert!((column[i] - (a[i] - d[i] + 8.0 * (c[i] - b[i])) / 12e-4).abs() < 2e-11 * matrix.amax());
            }
        }
    }
}

#[test]
fn rows_and_events_have_their_tangents_and_change_nothing() {
    // The tangents need many substeps for each step of this orbit.
    let spring = model("H = p^2/2 + 25*q^2/2; event tick = sin(t) rising; init q = 0; run until = 20");
    let builder = || Integrator::variational(&spring).vary_start().megno();
    let mut looked_at = builder().build().unwrap();
    for sample in looked_at.states_at(hbvm::Grid::new(0.0, 0.37).until(20.0)) {
        let sample = sample.unwrap();
        assert_close(
            sample.variation.unwrap().matrix.transpose().as_slice(),
            &rotation(5.0, sample.t),
            1e-12,
            sample.t,
        );
    }
    let looked_at = looked_at.summary();
    let direct = builder().build().unwrap().run().unwrap();
    assert_eq!((looked_at.variation, looked_at.chaos), (direct.variation, direct.chaos));
    let events: Vec<_> = builder().build().unwrap().events().map(Result::unwrap).collect();
    assert_eq!(events.len(), 3);
    assert_close(
        events[2].variation.as_ref().unwrap().matrix.transpose().as_slice(),
        &rotation(5.0, events[2].t),
        1e-12,
        "",
    );

    let mut there_and_back = builder().build().unwrap();
    there_and_back.advance_to(3.3).unwrap();
    there_and_back.advance_to(-1.0).unwrap();
    assert_close(&entries(&there_and_back.summary()), &rotation(5.0, -1.0), 1e-12, "");
}

#[test]
fn a_checkpoint_holds_the_tangents() {
    let pumped = "param k = 4; H = p^2/2 + k*q^2/2 + abs(q - 0.1); event pump = q rising then k = k + p/3; init q = 1";
    for (text, by) in [(pumped, "k"), (PLANAR, "z")] {
        let model = model(text);
        let start = || Integrator::variational(&model).vary(by).lyapunov().megno().sali().until(12.0).build().unwrap();
        let whole = start().run().unwrap();
        for t in [0.0, 0.7, 5.1, 9.0] {
            let mut first = start();
            first.advance_to(t).unwrap();
            let saved = Checkpoint::from_bytes(&first.checkpoint().unwrap().to_bytes()).unwrap();
            assert!(matches!(Integrator::resume(&model, saved.clone()), Err(Error::Setting { .. })));
            let resumed = Integrator::resume_variational(&model, saved).unwrap().run().unwrap();
            assert_eq!((&resumed.variation, &resumed.chaos), (&whole.variation, &whole.chaos), "{text} {t}");
        }
    }
}

#[test]
fn all_back_ends_give_the_same_bits() {
    let text = "param g = 2; param m = 3; H = p^2/(2*m) + g*abs(q) + cos(q); event wall = q - 0.9 rising then p = -p/m; init p = g*3";
    let compiled = hamiltonian! {
        param g = 2; param m = 3; H = p^2/(2*m) + g*abs(q) + cos(q); event wall = q - 0.9 rising then p = -p/m; init p = g*3
    };
    let configure: Configure = |run| run.vary_start().vary("g").vary("m").megno().until(20.0);
    let expected = varied(&compiled, configure);
    assert_eq!(varied(&model(text), configure), expected);
    assert_eq!(varied(&Model::new(program(text, &[]).into(), Backend::Native).unwrap(), configure), expected);
}

#[test]
fn hand_written_models_and_old_modules_use_their_jacobian() {
    struct Spring;
    impl Hamiltonian for Spring {
        fn dimension(&self) -> usize {
            2
        }
        fn energy(&self, _: f64, y: &[f64]) -> f64 {
            (9.0 * y[0] * y[0] + y[1] * y[1]) / 2.0
        }
        fn gradient(&self, _: f64, y: &[f64], gradient: &mut [f64]) {
            gradient.copy_from_slice(&[9.0 * y[0], y[1]]);
        }
    }
    // Its Jacobian comes from finite differences.
    let summary = run(&Spring, |run| {
        run.start(&[1.0, 0.0]).until(5.0).vary("y_1").vary_along(DMatrix::from_row_slice(2, 1, &[0.0, 1.0]))
    });
    assert_eq!(summary.variation.as_ref().unwrap().by, ["y_1", "v_1"]);
    assert_close(&entries(&summary), &rotation(3.0, 5.0), 1e-9, "");

    let configure: Configure = |run| run.vary_start().until(5.0);
    let anew = varied(&model(include_str!("../data/release-190e935/constant_j.ham")), configure);
    assert_close(&entries(&varied(&ConstantJ::new(), configure)), &entries(&anew), 1e-12, "");
}

#[test]
fn the_routines_of_the_tangents_retain_their_loops() {
    for name in ["chain", "mean_field", "cluster", "lattice"] {
        let length = |n: &str| program(&example_text(name), &[n]).tangent().unwrap().length();
        assert_eq!(length("n=100"), length("n=1000"), "{name}");
    }
}

#[test]
fn the_command_gives_the_matrix_as_json_and_in_rows() {
    let folder = Folder::new();
    folder.write("spring.ham", "param k = 4; H = p^2/2 + k*q^2/2; event top = p falling; init q = 1");
    let flags = "--vary start,k --chaos sali --every 0.5";
    let json = folder.json(&format!("run spring.ham {flags} --until 4 -o whole.csv --events events.csv"));
    assert_eq!(json["variation"]["by"], serde_json::json!(["q", "p", "k"]));
    // q = cos(√k·t)
    let [a, b, c, d] = rotation(2.0, 4.0);
    let expected = [a, b, -8_f64.sin(), c, d, -8_f64.sin() / 4.0 - 2.0 * 8_f64.cos()];
    assert_close(&numbers(&json["variation"]["matrix"]), &expected, 1e-13, "");
    assert!(folder.text("whole.csv").starts_with("t,q,p,H,dq/dq,dq/dp,dq/dk,dp/dq,dp/dp,dp/dk,sali\n"));
    assert_eq!(folder.rows("whole.csv")[8][4..10], numbers(&json["variation"]["matrix"]));
    assert_close(&folder.rows("events.csv")[0][4..6], &[1.0, 0.0], 1e-13, "");

    folder.succeed(&format!("run spring.ham {flags} --until 1.5 -o parts.csv --checkpoint saved"));
    folder.fail("run spring.ham --resume saved --vary k", 2, "other tangents");
    folder.succeed("run spring.ham --resume saved --until 4");
    assert_eq!(folder.text("parts.csv"), folder.text("whole.csv"));

    folder.succeed("run spring.ham --vary k --until 1 --columns dq/dk -o one.csv");
    assert!(folder.text("one.csv").starts_with("t,dq/dk\n"));
    folder.succeed("run spring.ham --vary k --until 1 -o wide.npy");
    assert_close(&numbers(&folder.json("run spring.ham --start wide.npy --until 4")["state"]), &[a, c], 1e-13, "");
    folder.fail("run spring.ham --until 1 --vary g", 2, "--vary: the model has no param or variable `g`");
    let chaos = &folder.json("run spring.ham --until 1 --chaos megno --exponents 1")["chaos"];
    assert!(chaos["megno"].is_number() && numbers(&chaos["lyapunov"]).len() == 1, "{chaos}");
}
