//! Runs with 32 digits, from Rust. The expected numbers are closed forms, evaluated by mpmath.

use crate::support::*;
use hbvm::precise::{Builder, Checkpoint, DoubleDouble, Integrator, Model};
use hbvm::{Error, Reached, Stopped, hamiltonian};
use std::collections::BTreeMap;

const PENDULUM: &str = "H = p^2/2 - cos(q); init q = 1";
const PENDULUM_AT_10: &str = "-0.998949814623850651730667870227408";

fn decimal(text: &str) -> DoubleDouble {
    text.parse().unwrap()
}

fn relative_error(computed: DoubleDouble, expected: &str) -> f64 {
    ((computed - decimal(expected)) / decimal(expected)).high.abs()
}

/// The time and the state at the end, by their names; and the summary.
#[track_caller]
fn end_of(
    text: &str,
    configure: impl for<'m> FnOnce(Builder<'m>) -> Builder<'m>,
) -> (BTreeMap<String, DoubleDouble>, hbvm::Summary) {
    let model = Model::new(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    let mut integrator = configure(Integrator::builder(&model)).build().unwrap();
    let summary = integrator.run().unwrap_or_else(|error| panic!("{text}: {error}"));
    let state = model.names().zip(integrator.state().iter().copied());
    (state.chain([("t".to_owned(), integrator.time())]).collect(), summary)
}

/// Each case is a model with its end, a name, and the value of that.
#[track_caller]
fn assert_ends(tolerance: f64, cases: &[[&str; 3]]) {
    for &[text, name, expected] in cases {
        let (end, summary) = end_of(text, |builder| builder);
        let error = relative_error(end[name], expected);
        assert!(error <= tolerance && summary.warnings.is_empty(), "{text}: off by {error:e}; {:?}", summary.warnings);
    }
}

#[test]
fn the_pendulum_is_right_to_the_last_digits_by_any_method() {
    for method in
        ["", "method s = 8", "method s = 32", "method k = 21", "run step = 0.3", "run step = 0.01; method s = 7"]
    {
        let (end, _) = end_of(&format!("{PENDULUM}; {method}"), |builder| builder.until(10.0));
        assert!(relative_error(end["q"], PENDULUM_AT_10) < 1e-30, "{method}: {}", end["q"]);
    }
    let (end, summary) = end_of(PENDULUM, |builder| builder.until(10.0).tolerance(1e-20));
    assert!(end_of(PENDULUM, |builder| builder.steps(1).s(2)).1.warnings[0].contains("the steps are very short"));
    assert!(relative_error(end["q"], PENDULUM_AT_10) < 1e-19 && summary.method.s < 16);
}

#[test]
fn a_polynomial_keeps_its_energy_with_the_k_of_its_degree() {
    let (_, fixed) = end_of(&example_text("faou"), |builder| builder.steps(10_000));
    let (_, adaptive) = end_of(&example_text("faou"), |builder| builder.steps(10_000).auto_s().auto_step());
    for summary in [fixed, adaptive] {
        assert!(summary.method.exact && summary.method.k == 3 * summary.method.s);
        assert!(summary.energy.max_error < 1e-30, "{:e}", summary.energy.max_error);
    }
    let (_, coarse) = end_of(&example_text("faou"), |builder| builder.steps(100).k(5));
    assert!(coarse.energy.max_error > 1e-20 && coarse.warnings[0].contains("needs k ≥ 6"));
}

#[test]
fn the_order_is_2s() {
    for s in [1, 3, 6] {
        let error =
            |step: f64| relative_error(end_of(PENDULUM, |run| run.until(10.0).s(s).step(step)).0["q"], PENDULUM_AT_10);
        let order = (error(0.0625) / error(0.03125)).log2();
        assert!((order - 2.0 * s as f64).abs() < 0.05, "s = {s}: {order}");
    }
}

#[test]
fn numbers_are_the_exact_decimals() {
    for (formula, expected) in [
        ("0.1", "0.1"),
        ("pi", "3.1415926535897932384626433832795"),
        ("1/3", "0.33333333333333333333333333333333"),
        ("sqrt(2)", "1.4142135623730950488016887242097"),
        ("exp(1)", "2.7182818284590452353602874713527"),
        ("6.62607015e-34*1.602176634e-19", "1.0616134769574875100e-52"),
        ("1 + 1.000000000000000000000000000000000000001e-25", "1.0000000000000000000000001"),
        ("0.12345678901234567890123456789012000000000000001", "0.12345678901234567890123456789012"),
        ("floor(log10(1000)) + mod(pi, 1)", "3.1415926535897932384626433832795"),
    ] {
        for declaration in ["const", "param"] {
            let (end, _) = end_of(&format!("{declaration} c = {formula}; H = p^2; init q = c"), |run| run.steps(0));
            assert_eq!(end["q"].to_string(), decimal(expected).to_string(), "{declaration} {formula}");
        }
    }
}

/// `PRECISE_VALUES` may name a longer sample.
#[test]
fn each_function_and_its_derivative_are_within_1e_30_of_mpmath() {
    let path = std::env::var("PRECISE_VALUES").map_or(root().join("tests/data/precise_values.txt"), Into::into);
    let text = std::fs::read_to_string(path).unwrap();
    let mut samples = BTreeMap::<&str, Vec<Vec<&str>>>::new();
    for (formula, numbers) in text.lines().map(|line| line.split_once(';').unwrap()) {
        samples.entry(formula).or_default().push(numbers.split(';').collect());
    }
    assert!(samples.len() > 30);
    let failures = samples.iter().filter_map(|(formula, sample)| {
        let text = format!("coords x; momenta p; H = p^2; observe value = {formula}, slope = diff({formula}, x)");
        let model = Model::new(&text).unwrap();
        let errors = sample.iter().flat_map(|row| {
            let at_start = Integrator::builder(&model).start(&[decimal(row[0]), DoubleDouble::ZERO]).build();
            let measured =
                at_start.unwrap_or_else(|error| panic!("{formula} at {}: {error}", row[0])).measure().to_vec();
            [1, 2].map(|at| ((measured[at] - decimal(row[at])).high.abs() / decimal(row[at + 2]).high, at, row[0]))
        });
        let (error, which, x) = errors.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (error > 1e-30).then(|| format!("derivative {} of {formula} is off by {error:.1e} at {x}", which - 1))
    });
    assert_eq!(failures.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_form_meets_its_closed_form() {
    let turning = "state a, b; H = (a^2 + b^2)/2; init a = 1; run until = 10";
    assert_ends(
        2e-30,
        &[
            ["H = p^2/2 + 0.1*q^2; init p = 0.1; run until = -7*pi", "q", "0.089124098392931528846082283741758087"],
            [
                "H = p^2/2 + q^2/2 - q*cos(2*t); init q = 0; run until = 10",
                "q",
                "-0.41571786362994814610704393625056993",
            ],
            [
                "H = p^2/2 + q^2/2; force q = -0.2*p; init q = 1; run until = 30",
                "q",
                "-0.0047800503676306384743801708283341981",
            ],
            [
                "H = ((px + y/2)^2 + (py - x/2)^2)/2; init px = 1; run until = 30",
                "x",
                "-0.98803162409286178998774890729445815",
            ],
            ["rate x = x*(1 - x); init x = 0.1; run until = 5", "x", "0.94282561857401485633981130359497236"],
            [
                "rate m = -0.1; H = p^2/(2*m); force q = 0.2 - 0.1*p/m; init m = 1; run until = 5",
                "p",
                "0.69314718055994530941723212145817657",
            ],
            [
                "param n = 4; H = p^2/2 + q^n/n; init q = 1; run until = 10",
                "q",
                "-0.51229003466699251781843366813485568",
            ],
            [&format!("{turning}; structure = [[0, 0.3], [-0.3, 0]]"), "a", "-0.9899924966004454572715727947312613"],
            [&format!("{turning}; bracket {{a, b}} = 0.3"), "a", "-0.9899924966004454572715727947312613"],
            [
                &format!("param w = 0.3; {turning}; structure = [[0, w], [-w, 0]]; force a = -a/10, b = -b/10"),
                "a",
                "-0.36419788641329288715138462775214343",
            ],
            ["coords q; L = dot(q)^2/2 + cos(q); init q = 1; run until = 10", "q", PENDULUM_AT_10],
            // From rest, the root starts on its singularity.
            [
                "coords x, y; momenta u, v; H = (u^2 + v^2)/2 + y; force y = -v*sqrt(u^2 + v^2); init y = 0; run until = 3",
                "v",
                "-0.99505475368673045133188018525548848",
            ],
            [
                "const n = 50; coords q[1 to n]; momenta p[1 to n]; boundary q = periodic
                H = sum(i = 1 to n, p[i]^2/2 + (q[i + 1] - q[i])^2/2); init q[i] = cos(2*pi*i/n); run until = 100",
                "q_1",
                "0.99208080170747072609191938644132401",
            ],
        ],
    );
}

#[test]
fn starts_are_solved_to_all_digits() {
    assert_ends(
        1e-31,
        &[
            [
                "H = p^2/2 - cos(q); init q = 0.3, p = solve(H = 1/8, 1); run steps = 0",
                "p",
                "1.4699227796898761032836172604323971",
            ],
            [
                "coords a, b; L = dot(a)^2 + dot(b)^2/2 + dot(a)*dot(b)*cos(a - b)
                init a = 0.1, dot(a) = 0.3, p_b = 0.7; run steps = 0",
                "p_a",
                "0.99949292901843179159826391395048387",
            ],
        ],
    );
}

#[test]
fn units_do_not_matter() {
    assert_ends(
        2e-30,
        &[
            [
                "param m = 9.1093837015e-31, k = 1234.567; H = p^2/(2*m) + k*q^2/2; init q = 1e-10; run until = 1e-15",
                "q",
                "6.3319154096251512586836852636245481e-11",
            ],
            ["H = p^2/2 + q^2/2; init q = 1e-280; run until = 10", "q", "-8.3907152907645245225886394782406483e-281"],
            [
                "param GM = 1.32712440018e20, m = 5.972e24, a = 1.496e11, e = 0.0167
                H = (px^2 + py^2)/(2*m) - GM*m/sqrt(x^2 + y^2); init x = a*(1 - e), py = m*sqrt(GM/a*(1 + e)/(1 - e))
                event far = y falling stop; run until = 1e9",
                "t",
                "15779434.897802065189043796997622093",
            ],
        ],
    );
}

#[test]
fn nothing_hides_between_the_nodes() {
    assert_ends(
        1e-27,
        &[
            [
                "H = p^2/2 - q*exp(-((t - 7)/1e-4)^2); init q = 0; run until = 20",
                "p",
                "0.00017724538509055160272981674833411452",
            ],
            ["H = p^2/2 + 10*exp(-(q/1e-5)^2); init q = -3, p = 1; run until = 20", "p", "-1"],
            // This one rises out of underflow.
            [
                "rate x = 1e40*exp(-t^2); init x = 0; run from = -40, until = 40",
                "x",
                "1.7724538509055160272981674833411452e40",
            ],
            // The exponential overflows at the start.
            [
                "H = p^2/2 + 1/(1 + exp(q/0.01)); init q = 20, p = -2; run until = 30",
                "p",
                "-1.4142135623730950488016887242096981",
            ],
        ],
    );
    // cos 10 + 1e-20·(cos 10 − cos 200)/399
    let weak_drive = "H = p^2/2 + q^2/2; force q = 1e-20*cos(20*t); init q = 1; run until = 10";
    assert_ends(1e-30, &[[weak_drive, "q", "-0.83907152907645245225889718740311455"]]);
    // sin 10 + 1e-22·(atan(300) + atan(700))
    let weak_pulse = "rate x = cos(t) + 1e-24/(1e-4 + (t - 3)^2); init x = 0; run until = 10";
    assert_ends(1e-30, &[[weak_pulse, "x", "-0.54402111088936981340443397877516275"]]);
    let weak_and_fast = "H = (px^2 + py^2)/2 + x^2/2 + 1e4*y^2/2; init x = 1, y = 1e-12; run until = 10";
    assert_ends(1e-20, &[[weak_and_fast, "y", "5.6237907629070299107824922660539597e-13"]]);
}

#[test]
fn the_energy_balances_at_any_step() {
    let text = "H = p^2/2 + q^4/4 - q*cos(2*t); force q = -p^3; init q = 1";
    let (_, summary) = end_of(text, |builder| builder.s(2).step(0.25).steps(400));
    assert!(summary.energy.max_imbalance < 1e-30 && summary.energy.max_error > 0.1, "{:?}", summary.energy);
    let (_, coarse) = end_of(text, |builder| builder.s(2).k(4).step(0.25).steps(400));
    assert!(coarse.warnings[0].contains("k is too small"));
}

#[test]
fn events_are_located_to_all_digits() {
    let swing = "H = p^2/2 + q^2/2; run until = 10";
    assert_ends(
        1e-30,
        &[
            ["H = p^2/2 + 9.81*q; init q = 10; event ground = q falling stop; run until = 100", "t", "1.4278431229270644669672801877508533"],
            [&format!("{swing}; init q = 1; event triple = q^3 stop"), "t", "1.5707963267948966192313216916397514"],
            [&format!("{swing}; init p = 1; event back = q if p > 0 stop"), "t", "6.2831853071795864769252867665590058"],
            [
                "coords q[1 to 3]; momenta p[1 to 3]; H = norm2(p)/2 - 1/norm(q); event nearest = dot(q, p) rising stop
                init q = orbit_position(1, 1, 0.7, 0.3, 0.2, 0.1, 2), p = orbit_velocity(1, 1, 0.7, 0.3, 0.2, 0.1, 2); run until = 10",
                "t",
                "4.2831853071795864769252867665590058",
            ],
        ],
    );
    assert_ends(
        1e-25,
        &[[
            &format!("{swing}; init p = 1; event graze = q - (1 - 1e-12) stop"),
            "t",
            "1.5707949125813342460184217597532428",
        ]],
    );
}

#[test]
fn every_zero_is_counted_once_and_no_jump() {
    for (function, method, count) in [
        ("sin(100*t)", "", 318),
        ("q", "", 3),
        ("q rising", "run from = 20", 1),
        ("mod(t, 1) - 0.5", "", 10),
        ("tan(t)", "", 3),
        ("abs(q - 0.5) - 1e-9", "", 8),
        ("sin(pi*t)", "run step = 0.1", 10),
        ("q", "run step = 0.5; method s = 1", 3),
        ("t - t", "", 0),
        // These zeros lie just beside the ends of the steps.
        ("q", "run step = pi/10; method s = 6", 3),
        ("sin(t)", "run step = 0.3141592653589793", 3),
        ("cbrt(q)", "", 3),
        ("exp(-20*t)*sin(10*t)", "", 31),
        ("if(abs(t - 5) < 1e-3, t - 5, 1)", "", 1),
        ("min(1, 1e6*(t - 3.7)^2 - 1)", "", 2),
        // A start within rounding of a zero is none.
        ("q - 1e-32", "", 3),
    ] {
        let text = format!("H = p^2/2 + q^2/2; init p = 1; event zero = {function}; {method}");
        assert_eq!(end_of(&text, |builder| builder.until(10.0)).1.events[0].count, count, "{text}");
    }
}

#[test]
fn a_resumed_run_has_the_same_bits_and_goes_on_past_its_stop() {
    for method in ["", "run step = 0.7"] {
        let model = Model::new(&format!("{PENDULUM}; force q = -p/100; event turn = p rising stop; {method}")).unwrap();
        let mut whole = Integrator::builder(&model).until(30.0).build().unwrap();
        assert_eq!(whole.advance_to(1.5).unwrap(), Some(Reached::Target));
        assert_eq!(whole.run().unwrap().stopped, Stopped::Event("turn".to_owned()));
        let bytes = whole.checkpoint().to_bytes();
        let mut resumed = Integrator::resume(&model, Checkpoint::from_bytes(&bytes).unwrap()).unwrap();
        let [first, second] = [&mut whole, &mut resumed].map(|integrator| integrator.run().unwrap());
        assert_eq!((whole.time(), whole.state()), (resumed.time(), resumed.state()));
        assert_eq!((first.events[0].count, first.energy.work), (2, second.energy.work));
        assert_eq!(first.events, second.events);

        let other = Model::new(PENDULUM).unwrap();
        assert_eq!(
            Integrator::resume(&other, Checkpoint::from_bytes(&bytes).unwrap()).unwrap_err(),
            Error::ForeignCheckpoint
        );
        assert!(hbvm::Checkpoint::from_bytes(&bytes).unwrap_err().to_string().contains("has 32 digits"));
    }
}

#[test]
fn a_macro_gives_its_text_and_its_params() {
    hamiltonian! { struct Spring; param k = 1; H = p^2/2 + k*q^2/2; init q = 0.1; run digits = 32, until = 100 }
    let expected = "0.073910044656739240457407939055415323";
    let by_name = Model::of(&Spring::new()).unwrap().with_param("k", decimal("0.2")).unwrap();
    for model in [Model::of(&Spring::new().with_k(0.2)).unwrap(), by_name] {
        let mut integrator = Integrator::builder(&model).build().unwrap();
        integrator.run().unwrap();
        assert!(relative_error(integrator.state()[0], expected) < 1e-30);
    }
    assert!(hbvm::Integrator::new(&Spring::new()).unwrap_err().to_string().contains("`hbvm::precise` have 32 digits"));
}

#[test]
fn what_it_lacks_is_refused_by_name() {
    for (text, name) in [
        ("H = p^2 + abs(q)", "kinks"),
        ("H = p^2 + erf(q)", "`erf`"),
        ("H = p^2 + gamma(0.3)*q^2", "`gamma`"),
        ("H = p^2 + q^2; observe b = besselj(0, q)", "`besselj`"),
        ("H = p^2 + q^2; observe a = mean(q)", "`mean`"),
        ("H = p^2 + q; event wall = q then p = -p", "actions"),
        ("H = px^2 + py^2 + y; constraint rod = x^2 + y^2 - 1", "`constraint`"),
        ("H = px^2 + py^2 + x^2 + y^2; conserve spin = x*py - y*px", "`conserve`"),
        ("state a, b; bracket {a, b} = a; H = a^2 + b^2", "`bracket` that varies"),
        ("const v = [1, 0, 0, 1]; table V(x = -1 to 1) = v; H = p^2 + V(q)", "`table`"),
        ("H = p^2 +", "model:1:"),
    ] {
        let message = Model::new(text).unwrap_err().to_string();
        assert!(message.contains(name), "{text}: {message}");
    }
}

#[test]
fn a_run_that_cannot_go_on_says_why() {
    for (text, words) in [
        ("H = p^2/2 - 1/q; init q = 1", "shrank to nothing at t = 1.1107207345"),
        ("H = p^2/2 + 1e8*q^2; init q = 1; run step = 0.1", "does not converge"),
        ("H = p^2/2; init p = 1; event root = sqrt(1 - q) - 2", "the function of `root` is not finite"),
        ("H = p^2/2; init p = 1; observe root = sqrt(1 - q)", "`root` is not finite"),
    ] {
        let model = Model::new(text).unwrap();
        let message = Integrator::builder(&model).until(2.0).build().unwrap().run().unwrap_err().to_string();
        assert!(message.contains(words), "{text}: {message}");
    }
    // Neither an adaptive nor a fixed step may fail on what lies beyond the end.
    for method in ["", "run step = 0.6"] {
        let text = format!("rate x = sqrt(1 - t); init x = 0; event e = sqrt(1 - t) + 1; run until = 0.75; {method}");
        assert_ends(1e-30, &[[&text, "x", "0.58333333333333333333333333333333333"]]);
    }
}
