//! The built-in functions: their last digits, their stable forms, and SymPy's formulas in them.

use crate::support::*;
use hbvm::{Hamiltonian, Integrator};
use std::collections::BTreeMap;

fn parsed<const N: usize>(words: &str) -> [f64; N] {
    words.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
}

/// The environment variable `FUNCTION_VALUES` may name a file with a longer sample.
#[test]
fn each_function_is_within_2_ulp() {
    let path = std::env::var("FUNCTION_VALUES").map_or(root().join("tests/data/function_values.txt"), Into::into);
    let text = std::fs::read_to_string(path).unwrap();
    let mut worst = BTreeMap::new();
    for (name, numbers) in text.lines().map(|line| line.split_once(' ').unwrap()) {
        let (function, error, at) = worst.entry(name).or_insert_with(|| {
            let formula = match name {
                "pow" => "q^p".to_owned(),
                "atan2" | "hypot" | "mod" | "kepler" => format!("{name}(q, p)"),
                _ => format!("{name}(q)"),
            };
            (model(&format!("coords q; momenta p; H = {formula}")), 0.0, "")
        });
        let [x, y, value, rest] = parsed(numbers);
        let ulp = value.abs() - value.abs().next_down();
        let ulp = if value.abs() < f64::MAX { value.abs().next_up() - value.abs() } else { ulp };
        let ulps = ((function.energy(0.0, &[x, y]) - value) / ulp - rest).abs();
        if ulps > *error || ulps.is_nan() {
            (*error, *at) = (ulps, numbers);
        }
    }
    let errors: Vec<_> = worst.iter().map(|(name, (_, error, at))| format!("{name} {error:.2} at {at}")).collect();
    println!("{}", errors.join("\n"));
    assert!(worst.len() == 33 && worst.values().all(|function| function.1 <= 2.0));
}

#[test]
fn formulas_that_sympy_prints_have_its_derivatives() {
    for line in include_str!("../data/sympy_sample.txt").lines() {
        let (formula, numbers) = line.split_once("; ").unwrap();
        let [x, y, expected @ ..] = parsed::<8>(numbers);
        let model = model(&format!("coords x, y; momenta px, py; H = {formula}"));
        let state = [x, y, 0.0, 0.0];
        let slopes = gradient(&model, 0.0, &state);
        let jacobian = -model.jacobian(0.0, &state);
        let computed =
            [model.energy(0.0, &state), slopes[0], slopes[1], jacobian[(2, 0)], jacobian[(2, 1)], jacobian[(3, 1)]];
        let size = expected.iter().fold(1.0, |size: f64, value| size.max(value.abs()));
        assert!(computed.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-11 * size), "{line}: {computed:?}");
    }
}

#[test]
fn stable_forms_lose_no_digits() {
    let x = 1e-12;
    for (formula, at, expected) in [
        ("log(1 + q)", x, x - x * x / 2.0),
        ("log(q + 1 + q^2)", x, x + x * x / 2.0),
        ("exp(q) - 1", x, x + x * x / 2.0),
        ("3 + q - 3*exp(q)", x, -2.0 * x - 1.5 * x * x),
        ("log(cosh(q))", x, x * x / 2.0),
        ("log(cosh(q))", 1e4, 1e4 - 2_f64.ln()),
        ("log(1 + exp(q))", -100.0, (-100_f64).exp()),
        ("log1p(exp(q))", 1e4, 1e4),
    ] {
        let value = model(&format!("coords q; momenta p; H = {formula}")).energy(0.0, &[at, 0.0]);
        assert_close(&[value], &[expected], 4e-16, formula);
    }
}

#[test]
fn other_systems_spellings_mean_what_they_do_there() {
    for (formula, expected) in [
        ("q.^2./2.*q", 13.5),
        ("sum([1, q].^2 .* [2, 4] ./ [1, q])", 14.0),
        ("sum(2.^[1, q])", 10.0),
        ("Rational(1, 4)*q + Max(1, q, 2) + Min(q, 7, 5)", 6.75),
        ("Heaviside(q - 3) + 2*Heaviside(q - 3, 1) + 4*heaviside(q)", 6.5),
        ("Piecewise((1, ~(q > 2)), (2, Ne(q, 3)), (q, True))", 3.0),
        ("if(1 < q <= 3 and q != 2 or q == 9, 1, 2)", 1.0),
        ("mod(-q, 2) + mod(q, -2)/2 + round(-q/2) + ceil(q/2) + mod(49*q, 49)", 0.5),
        ("mod(-7, 3) + round(5/2) + floor(-1/3) + sign(-2) + hypot(q, 4, 12)", 16.0),
        ("dot(cross([q, 0, 0], [0, 2, 0]), [1, 1, 5])", 30.0),
    ] {
        let value = model(&format!("H = p + {formula}; init q = 3")).energy(0.0, &[3.0, 0.0]);
        assert_close(&[value], &[expected], 1e-15, formula);
    }
}

#[test]
fn the_name_of_a_function_may_be_a_variable() {
    let clock = model("H = p_sec^2/2 + sec^2/2 + p_round*min(round, 1); init sec = 1");
    assert!(clock.names().eq(["round", "sec", "p_round", "p_sec"]));
}

#[test]
fn a_narrow_feature_of_each_new_function_is_found() {
    // Each is a barrier, far higher than the energy.
    for barrier in ["sech(u)", "erfc(u^2)", "1/hypot(u, 1)^4", "log1p(1/(1 + u^4))", "-expm1(-1/(1 + u^4))"] {
        let model = model(&format!("let u = (q - 5)*1e4; H = p^2/2 + {barrier}; init p = 0.5"));
        let mut integrator = Integrator::new(&model).unwrap();
        integrator.advance_to(30.0).unwrap();
        assert_close(&integrator.state()[1..], &[-0.5], 1e-11, barrier);
    }
}
