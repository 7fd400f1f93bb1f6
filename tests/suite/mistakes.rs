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
        "H = p^2 + cot(q)",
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
