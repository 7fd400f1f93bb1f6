//! The special functions, and the smaller helps with vectors and orbits.

use crate::support::*;
use hbvm::{Integrator, hamiltonian};
use std::collections::BTreeMap;
use std::f64::consts::PI;

fn observed(text: &str) -> Vec<f64> {
    run(&model(text), |run| run.steps(0)).observed.iter().map(|seen| seen.start).collect()
}

/// `SPECIAL_VALUES` may name a longer sample.
#[test]
fn each_is_within_1e_14_of_mpmath() {
    let path = std::env::var("SPECIAL_VALUES").map_or(root().join("tests/data/special_values.txt"), Into::into);
    let text = std::fs::read_to_string(path).unwrap();
    let mut samples = BTreeMap::<&str, Vec<Vec<f64>>>::new();
    for (formula, numbers) in text.lines().map(|line| line.split_once(';').unwrap()) {
        samples.entry(formula).or_default().push(numbers.split(';').map(|it| it.parse().unwrap()).collect());
    }
    assert!(samples.len() > 50);
    let failures = samples.iter().filter_map(|(formula, sample)| {
        let model = model(&format!("coords x; momenta p; H = p^2 + {formula}"));
        let errors = sample
            .iter()
            .map(|it| ((hbvm::Hamiltonian::energy(&model, 0.0, &[it[0], 0.0]) - it[1]).abs() / it[2], it[0]));
        let (error, x) = errors.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (error > 1e-14 || error.is_nan()).then(|| format!("{formula} is off by {error:.1e} at {x:?}"))
    });
    assert_eq!(failures.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn forces_and_tangents_are_their_derivatives() {
    for potential in [
        "gamma(q) + loggamma(2*q)",
        "q^2 - lowergamma(a, q) + uppergamma(2*a, q^2)",
        "Ei(q) - 6*LambertW(q)",
        "-sinc(3*q - 4.5) + besselj(2, a*q) - bessely(1, q)",
        "besseli(1, q) + besselk(0, a*q) + legendre(4, q - 1.5)",
        "elliptic_k(q/3) + 5*elliptic_e(q/2 - a)",
    ] {
        let text = format!("param a = 0.7; H = p^2/2 + (q - 1.4)^2 + {potential}; init q = 1.5, p = 0.2");
        let end = |binding: &str| run(&model_with(&text, &[binding]), |run| run.until(5.0));
        let plain = end("q=1.5");
        assert!(plain.energy.max_error < 1e-14 && plain.warnings.is_empty(), "{potential}: {plain:?}");
        let slopes = |ahead, behind| end(ahead).state.into_iter().zip(end(behind).state).map(|(a, b)| (a - b) / 2e-6);
        let expected: Vec<f64> = slopes("a=0.700001", "a=0.699999").chain(slopes("q=1.500001", "q=1.499999")).collect();
        let model = model(&text);
        let summary = Integrator::variational(&model).vary("a").vary("q").until(5.0).build().unwrap().run().unwrap();
        assert_close(summary.variation.unwrap().matrix.as_slice(), &expected, 1e-7, potential);
    }
}

#[test]
fn the_macro_has_them_too() {
    let compiled = hamiltonian! { H = p^2/2 + besseli(0, q) + uppergamma(1.5, 2 + q) - sinc(q); init q = 1 };
    let text = "H = p^2/2 + besseli(0, q) + uppergamma(1.5, 2 + q) - sinc(q); init q = 1";
    assert_eq!(run(&compiled, |run| run.until(9.0)), run(&model(text), |run| run.until(9.0)));
}

#[test]
fn a_pendulum_has_the_period_of_the_elliptic_integral() {
    let summary = run(&model("H = p^2/2 - cos(q); init q = 2; run until = 4*elliptic_k(sin(1)^2)"), |run| run);
    assert_close(&summary.state, &[2.0, 0.0], 1e-14, "");
}

#[test]
fn an_order_may_be_an_index() {
    // The generating functions of Jₙ at t = 1, and of Pₙ at t = 1/4.
    let text = "H = p^2; init q = 0.6; observe J = sum(n = -30 to 30, besselj(n, q)), P = sum(n = 0 to 30, legendre(n, q)/4^n)";
    assert_close(&observed(text), &[1.0, (1.0_f64 - 0.3 + 0.0625).powf(-0.5)], 1e-15, "");
    assert_eq!(program("H = p^2 + legendre(6, q)", &[]).degree, Some(6));
    let folder = Folder::new();
    for (formula, words) in
        [("besselj(0.5, q)", "order"), ("lowergamma(q, 1)", "cannot depend"), ("legendre(5000, q)", "larger than")]
    {
        folder.write("m.ham", format!("H = p^2 + {formula}")).fail("explain m.ham", 2, words);
    }
}

#[test]
fn products_and_extremes_go_over_ranges() {
    let text = "coords q[1 to 12]; momenta p[1 to 12]; H = norm2(p); init q[i] = i - 4.5
        observe A = prod(i = 5 to 12, 2*q[i]), B = min(i = 1 to 12, q[i]^2), C = max(i = 1 to 3, j = 1 to i, q[i]*q[j])
        observe D = max(q), E = prod(i = 1 to 0, q[i]), F = diff(prod(i = 1 to 3, q[i]), q[1])";
    assert_eq!(observed(text), [2_027_025.0, 0.25, 12.25, 7.5, 1.0, 3.75]);
}

#[test]
fn matrices_multiply_and_functions_apply_to_each_entry() {
    let short = "const A = [[1, 2], [3, 4]]; H = px^2 + py^2; init x = 5, y = 7; observe u = A*[x, y], v = [x, y]*A, w = (A*A)[2]";
    assert_eq!(observed(short), [19.0, 43.0, 26.0, 38.0, 15.0, 22.0]);
    let long = |energy: &str| {
        format!(
            "const n = 40, A[i = 1 to n, j = 1 to n] = 1/(i + j); coords q[1 to n]; momenta p[1 to n]; init q[i] = sin(i); H = {energy}"
        )
    };
    let by_vectors = long("norm2(p)/2 + dot(q, A*q) - sum(cos(q))");
    let by_sums = long("norm2(p)/2 + sum(i = 1 to n, j = 1 to n, q[i]*A[i, j]*q[j]) - sum(i = 1 to n, cos(q[i]))");
    let [first, second] = [&by_vectors, &by_sums].map(|text| run(&model(text), |run| run.until(3.0)).state);
    assert_close(&first, &second, 1e-14, "");
    assert_eq!(program(&by_vectors, &[]).routines.length(), program(&by_vectors, &["n=900"]).routines.length());
}

#[test]
fn anomalies_convert_both_ways() {
    // At the true anomaly π/2, the distance is the latus rectum a·(1 − e²).
    for (a, e) in [(2.0, 0.6), (-2.0, 1.5)] {
        let text = format!(
            "param e = {e}; H = p^2; init q = 0; let M = mean_anomaly(e, pi/2), el = [{a}, e, 0.3, 1, 2, M]
            observe f = true_anomaly(e, M), r = norm(orbit_position(1, el)), i = elements(1, orbit_position(1, el), orbit_velocity(1, el))[3]"
        );
        assert_close(&observed(&text), &[PI / 2.0, a * (1.0 - e * e), 0.3], 1e-15, e);
    }
    let turns = "H = p^2; init q = 0; observe M = mean_anomaly(0.5, 7*pi), f = true_anomaly(0.5, -5*pi + q)";
    assert_close(&observed(turns), &[7.0 * PI, -5.0 * PI], 1e-15, "");
}
