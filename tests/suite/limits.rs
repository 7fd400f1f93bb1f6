//! Past a limit the refusal is clear; within it, nothing recurses or explodes.

use crate::support::*;
use hbvm::Hamiltonian;

#[test]
fn past_a_limit_the_model_is_refused() {
    let doubling: String = (1..=60).map(|i| format!("let f{i}(x) = f{0}(sin(x)) + f{0}(cos(x))\n", i - 1)).collect();
    let folder = Folder::new();
    for (text, reason) in [
        (format!("H = p + {}q{}", "(".repeat(200_000), ")".repeat(200_000)), "nested"),
        (format!("H = p + {}q", "q^".repeat(200_000)), "nested"),
        ("H = p + 9^9^9^9*q".to_owned(), "exponent is larger"),
        ("H = p + 1e999999999*q".to_owned(), "out of range"),
        (format!("H = p + {}*q", "7".repeat(100_000)), "characters"),
        ("coords q[1 to 1e15]; momenta p[1 to 1e15]; H = norm2(p)".to_owned(), "at most 1e9 entries"),
        (format!("let f0(x) = x^2\n{doubling} H = p + f60(q)"), "expands to more"),
        (format!("H = p {}", " ".repeat(17 << 20)), "longer than 16 MiB"),
    ] {
        let message = folder.write("model.ham", &text).fail("explain model.ham", 2, reason).stderr;
        assert!(message.len() < 2000 && message.contains("help"), "{message}");
    }
}

#[test]
fn a_model_that_cannot_fit_is_refused_with_its_size() {
    let folder = Folder::with(&["chain"]);
    folder.fail("run chain.ham --set n=2e7 -k 256 --steps 1", 2, "GB of memory");
    // The refusal comes before the method is chosen, and so before the 8 GB of masses are computed.
    folder.fail("run chain.ham --set n=1e9 -k 256", 2, "at least 801.0 GB");
}

#[test]
fn a_degree_beyond_the_largest_k_falls_back_to_an_adaptive_one() {
    let summary = run(&model("H = p^2/2 + q^200; init p = 1"), |run| run.until(5.0));
    assert!(
        summary.method.adaptive_k && summary.warnings[0].contains("HBVM(∞") && summary.energy.max_error < 1e-13,
        "{summary:?}"
    );
}

#[test]
fn long_and_deep_expressions_compile() {
    // The harmonic sum's exact denominator would have thousands of digits.
    let terms: String = (1..=20_000).map(|i| format!(" + q^{}*p^{}/{i}", i % 7, i % 5)).collect();
    let expected: f64 = (1..=20_000).map(|i| 0.5_f64.powi(i % 7) * 0.25_f64.powi(i % 5) / f64::from(i)).sum();
    assert_close(&[model(&format!("H = 0{terms}")).energy(0.0, &[0.5, 0.25])], &[expected], 1e-12, "sum");

    let horner = model(&format!("H = p + {}1{}", "1 + q*(".repeat(5000), ")".repeat(5000)));
    assert_close(&gradient(&horner, 0.0, &[0.5, 0.0]), &[4.0, 1.0], 1e-14, "the derivative of 1/(1 − q)");
}

#[test]
fn a_long_kernel_is_split_and_gives_the_same_bits() {
    let folder = Folder::new();
    let terms = (1..=400).map(|i| format!(" + cos({i}*q + p/{i})/{i}^3")).collect::<String>();
    folder.write("long.ham", format!("H = p^2/2{terms}; init p = 1; run steps = 3"));
    assert!(folder.succeed("compile long.ham").stdout.matches("fn forces").count() > 2);
    assert_eq!(
        folder.json("run long.ham --backend native")["state"],
        folder.json("run long.ham --backend interpreter")["state"]
    );
}

#[test]
fn the_further_forms_and_the_events_have_limits_too() {
    let arrays = |n: u32| format!("const n = {n}; coords q[1 to n]; momenta p[1 to n]; H = norm2(p) + norm2(q);");
    let roots: String = (1..=101).map(|i| format!(" init p[{i}] = solve(p[{i}] = 1, 1)")).collect();
    let folder = Folder::new();
    for (text, reason) in [
        (
            "coords q[1 to 33]; L = sum(i = 1 to 33, dot(q[i])^2) + sum(i = 1 to 33, sin(q[i])*dot(q[i]))^2".to_owned(),
            "32",
        ),
        ("coords q[1 to 501]; boundary q = 0; L = sum(i = 0 to 501, (dot(q[i + 1]) - dot(q[i]))^2)".to_owned(), "500"),
        ("coords q; L = dot(q)^4".to_owned(), "quadratic"),
        ("coords q; L = dot(dot(q))^2".to_owned(), "dot"),
        (arrays(101) + "conserve e[i = 1 to n] = p[i]^2 + q[i]^2", "100"),
        (arrays(500_001) + "constraint c[i = 1 to n] = q[i]", "500000"),
        (arrays(1001) + "observe d[i = 1 to n, j = 1 to n] = q[i] - q[j]", "observed"),
        (arrays(10_001) + "event hit[i = 1 to n, j = 1 to i - 1] = q[i] - q[j]", "events"),
        (arrays(101) + &roots, "100"),
    ] {
        let message = folder.write("model.ham", &text).fail("explain model.ham", 2, "help").stderr;
        assert!(message.lines().any(|line| !line.contains(" | ") && line.contains(reason)), "{message}");
    }
}
