//! The messages for mistakes in models and flags.

use crate::support::*;

fn messages(lines: impl IntoIterator<Item = String>) -> String {
    let folder = Folder::with(&["kepler"]);
    lines
        .into_iter()
        .map(|line| format!("$ hbvmc {line}\n{}", folder.fail(&line, 2, "error").stderr))
        .collect::<Vec<_>>()
        .join("\n")
}

fn for_models(models: &[&str]) -> String {
    messages(models.iter().map(|model| format!("run --until 1 -e '{model}'")))
}

#[test]
fn slips() {
    insta::assert_snapshot!(for_models(&[
        "H = p^2 + 2q",
        "H = p^2 + 0,5*q",
        "h = p^2 + q^2",
        "H = p^2 + Sin[q]",
        "H = p^2 + np.sin(q)",
        "const n = 3; coords q[1..n]",
        "H = p^2 + 1d-3*q",
        r"H = \frac{p^2}{2}",
        "H = (p^2 + sin(q)/2",
        "H = p^2 + q^2)",
        "H = p^2 +",
        "H = p^2 + sin q",
        "H = p^2 + coth(q)",
        "H = ptheta^2 - cos(theta)",
        "",
    ]));
}

#[test]
fn wrong_models() {
    insta::assert_snapshot!(for_models(&[
        "H = p^2/(2*m) + q^2/2",
        "param mass = 1; H = p^2/mas",
        "param a = 1, a = 2; H = p^2",
        "H = p^2; H = q^2",
        "coords x, y; momenta p; H = p^2",
        "state a, b; structure = [[0, 1], [1, 0]]; H = a*b",
        "coords q[1 to 3]; momenta p[1 to 3]; H = sum(i = 1 to 3, q[i + 1]*p[i])",
        "coords q[1 to 3]; momenta p[1 to 3]; H = q + p",
        "coords q[1 to 2], q_1; momenta p[1 to 3]; H = norm2(p)",
        "let f(x) = f(x); H = p^2 + f(q)",
        "H = p^2 + atan2(q)",
        "H = p^2 + 1/q; init p = 1",
        "H = p^2 + q^2",
        "H = p^2; init p = 1; run step = 0",
        "H = p^2; init p = 1; method s = 2, nodes = [0.1, 0.6]",
        "param a = 2b\nH = p^2 + sine(q)\ninit p = 1\nrun untill = 3",
    ]));
}

#[test]
fn mistakes_in_conditions_events_and_starts() {
    insta::assert_snapshot!(for_models(&[
        "H = p^2 + (q > 0)*q",
        "H = p^2 + if(q, 1, 0)",
        "H = p^2 + if(q = 0, 1, 0)",
        "H = p^2 + Piecewise((q, q > 0))",
        "H = p^2 + (0,5)*q",
        "H = p^2 + log(q, 10)",
        "H = p^2 + cross([q, 1], [1, 2])[1]",
        "H = p^2; init q = orbit_position(1, 2, 1.5, 0, 0, 0, 0)[1]",
        "H = p^2; event a = q then p = -p, q = 1",
        "const c = 1; H = p^2; event a = q then c = 2",
        "H = p^2; event a = q then p = -p if p > 0",
        "H = p^2; event a[i] = q - i",
        "H = p^2; event a[i = 1 to 1e5, j = 1 to 1e5] = q - i*j",
        "param c = 1; state a, b; structure = [[0, c], [-c, 0]]; H = a*b; event e = a then c = 2",
        "H = p^2; observe a[i = 1 to 9, j = 1 to i] = q",
        "H = p^2; observe a = [q, p], a_2 = q",
        "H = p^2; init p = q, q = 1",
        "coords q[1 to 9]; momenta p[1 to 9]; H = norm2(p); init q[1] = 1, q[i = 2 to 9] = q[i - 1] + 1",
        "H = p^2; init p = 2*solve(H = 1, 1)",
        "H = p^2; init p = solve(H = -1, 1)",
    ]));
}

#[test]
fn the_fault_is_underlined_where_it_lies() {
    insta::assert_snapshot!(for_models(&[
        "H = p**2/2 + E**q",
        "H = p**2/2 + q(t)**2",
        "H = p_theta**2/2 - cos(theta(t)) + Derivative(phi(t), t)",
        "H = (vx^2 + vy^2)/2 - 1/sqrt(x^2 + y^2)",
        "param E = 0.1; H = p^2/2; init p = sqrt(2*E - 1)",
        "param a = -1, b = sqrt(a); H = b*p^2; init p = 1",
        "H = p^2; observe u = log(q); init p = 1",
        include_str!("../data/faults/test_particle.ham"),
    ]));
    let quiet = Folder::new().succeed("run -e 'H = p^2 + q^2; observe a = abs(q); init q = 1' --until 9");
    assert_eq!(quiet.stderr, "");
}

#[test]
fn a_failing_adaptive_run_is_not_told_to_adapt() {
    for text in ["H = p^2/2 - 1/q; init q = 1", "H = p^2/2 + sqrt(q); init q = 1", "H = p^2/2 - q^4; init q = 1"] {
        let message = Folder::new().fail(&format!("run -e '{text}' --until 9"), 1, "at t = ").stderr;
        assert!(!message.contains("adaptive"), "{message}");
    }
}

#[test]
fn following_a_hint_gives_the_model_that_was_meant() {
    let q = 0.3_f64;
    // The slip, the words of its hint, what they lead to, and the value that was meant.
    for (slip, hint, mended, meant) in [
        ("E**q", "exp(q)", "exp(q)", q.exp()),
        ("E*q", "exp(1)", "exp(1)*q", 1_f64.exp() * q),
        ("q(t)**2", "`q` alone", "q**2", q * q),
        ("1/2q", "`1/(2*m)`", "1/(2*q)", 0.5 / q),
        ("1/2 q^2", "`2*q`", "1/2*q^2", 0.5 * q * q),
        ("q%2", "mod(a, b)", "mod(q, 2)", q),
        ("if(not q < 0, q, 0)", "~(a < b)", "if(~(q < 0), q, 0)", q),
        ("atan(q, -1)", "atan2(y, x)", "atan2(q, -1)", q.atan2(-1.0)),
        ("sin 2q", "all of its argument", "sin(2*q)", (2.0 * q).sin()),
        ("2/coth(q)", "(1/tanh(x))", "2/(1/tanh(q))", 2.0 * q.tanh()),
        ("acot(q + 1)", "atan(1/(x))", "atan(1/(q + 1))", 1_f64.atan2(q + 1.0)),
        ("pow(q + 1, 2)^2", "((x)^(y))", "((q + 1)^(2))^2", (q + 1.0).powi(4)),
        ("sind(q + 1)", "sin(pi*(x)/180)", "sin(pi*(q + 1)/180)", (q + 1.0).to_radians().sin()),
        ("1/log(q, 2)", "(log(x)/log(b))", "1/(log(q)/log(2))", 1.0 / q.log2()),
        ("np.arcsinh(q)", "`asinh` alone", "asinh(q)", q.asinh()),
        ("ArcTanh[q]", "`atanh(…)`", "atanh(q)", q.atanh()),
        ("(q > 0)*q", "if(a < b, 1, 0)", "if(0 < q, 1, 0)*q", q),
    ] {
        Folder::new().fail(&format!("explain -e 'H = p + {slip}'"), 2, hint);
        let energy = hbvm::Hamiltonian::energy(&model(&format!("H = p + {mended}")), 0.0, &[q, 0.0]);
        assert_close(&[energy], &[meant], 1e-15, slip);
    }
    // Nothing that is built in stands for these, and a velocity is no param.
    for slip in ["erfi(q)", "fmod(q, 2)", "vx^2", "q_dot^2"] {
        let message = Folder::new().fail(&format!("explain -e 'H = p + {slip}'"), 2, "unknown name").stderr;
        assert!(!message.contains("did you mean") && !message.contains("`param"), "{message}");
    }
}

#[test]
fn wrong_flags() {
    let flags = [
        "--step 0",
        "--step nan",
        "--step 0.1 --tol 1e-9",
        "--until 2pi",
        "-s 33",
        "-s 4 -k 3",
        "-k 2.5",
        "--nodes radau",
        "--set ee=1",
        "--set e",
    ];
    let others = ["run -e 'H = p^2; init p = 1'", "run 'H = p^2'", "tableau -s 3 --nodes 0,0.5,1"];
    insta::assert_snapshot!(messages(
        flags.map(|flags| format!("run kepler.ham {flags}")).into_iter().chain(others.map(String::from))
    ));
}

#[test]
fn what_is_legal_but_unlikely_draws_a_warning() {
    let warnings = |text: &str| Folder::new().succeed(&format!("explain -e '{text}'")).stderr;
    for (text, doubt) in [
        ("H = p^2 + q^2; init q = 1, q = 2", "replaces the earlier start of `q`"),
        ("coords x, y; momenta py, px; H = px^2 + py^2", "`py` is not the momentum of `y`"),
        ("H = p^2; event kick = mod(t, 1) then p = 0", "the function of `kick` jumps"),
        ("H = (p - p0)^2", "`p0` is taken for a second momentum"),
    ] {
        assert!(warnings(text).contains(doubt), "{text}");
    }
    for text in [
        "coords q[1 to 2], x; momenta p[1 to 2], p_x; H = p_x^2; init q = 1, q[2] = 2",
        "param p0 = 1; H = (p - p0)^2",
        "H = p0^2 + p1^2",
        "H = p^2 + sqrt(q^2)",
    ] {
        assert_eq!(warnings(text), "", "{text}");
    }
}

#[test]
fn a_long_line_is_clipped() {
    let folder = Folder::new();
    let message = folder
        .write("long.ham", format!("H = p^2{0} + oops{0}", " + q".repeat(5000)))
        .fail("run long.ham", 2, "long.ham:1:20011")
        .stderr;
    assert!(message.len() < 600 && message.contains("oops"), "{message}");
}
