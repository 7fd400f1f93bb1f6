//! Round-off does not drift, and the built-in functions are accurate.

use crate::support::*;
use hbvm::{Builder, Hamiltonian, Integrator, Solver, hamiltonian};

const STARTS: u32 = 64;

/// Runs the model from `STARTS` perturbed starts, and checks that the relative errors in H are those of a random walk
/// (Brouwer's law). Their mean must lie within three standard errors of 0. More noise would hide a drift from that test,
/// so their standard deviation must also be below `spread`·ε·√steps.
///
/// Each `spread` is about twice what is measured, or less. Other roundings, as on another processor, draw another
/// sample, which changes a standard deviation of 64 values by some 9%.
#[track_caller]
fn assert_no_drift(model: &dyn Hamiltonian, steps: u64, spread: f64, configure: fn(Builder) -> Builder) {
    let members = (1..=STARTS).map(|member| {
        let nudged = model
            .start()
            .unwrap()
            .into_iter()
            .zip(1..)
            .map(|(entry, i)| entry * (1.0 + 1e-6 * f64::from(97 * member + 13 * i).sin()));
        configure(Integrator::builder(model)).start(&nudged.collect::<Vec<_>>()).steps(steps)
    });
    let errors: Vec<_> = hbvm::ensemble(members)
        .into_iter()
        .map(|run| run.unwrap().energy)
        .map(|h| (h.end - h.start) / h.start.abs())
        .collect();
    let starts = f64::from(STARTS);
    let mean = errors.iter().sum::<f64>() / starts;
    let deviation = (errors.iter().map(|error| (error - mean).powi(2)).sum::<f64>() / (starts - 1.0)).sqrt();
    let bias = starts.sqrt() * mean / deviation;
    let measured = deviation / (f64::EPSILON * (steps as f64).sqrt());
    assert!(bias.abs() < 3.0 && measured < spread, "a mean of {bias} standard errors, and a spread of {measured}");
}

#[test]
fn the_energy_error_is_a_random_walk() {
    let star = hamiltonian!(include "../examples/henon_heiles.ham");
    let springs = hamiltonian!(include "../examples/fpu.ham");
    let planets = hamiltonian!(include "../examples/outer_solar_system.ham");
    assert_no_drift(&star, 25_000, 0.05, |run| run.s(5).step(0.25));
    assert_no_drift(&springs, 10_000, 0.45, |run| run.s(8).step(0.025));
    assert_no_drift(&planets, 5000, 0.15, |run| run.s(7).k(8).step(250.0));
    assert_no_drift(&star, 10_000, 0.45, |run| run);
    assert_no_drift(&planets, 5000, 0.6, |run| run);
}

#[test]
fn long_steps_have_no_more_round_off_than_short_ones() {
    let oscillator = model("H = (p^2 + q^2)/2; init q = 1.3");
    let springs = example("fpu");
    assert_no_drift(&oscillator, 5000, 1.0, |run| run);
    assert_no_drift(&springs, 2000, 0.55, |run| run.auto_s().auto_step());
}

#[test]
fn decimal_coefficients_do_not_drift() {
    assert_no_drift(&example("rounded_constants"), 2000, 0.5, |run| run);
    assert_no_drift(&example("rounded_structure"), 2000, 0.3, |run| run);
}

#[test]
fn a_decimal_coupling_of_the_momenta_does_not_drift() {
    let pair = model("H = (p1^2 + p2^2)/2 - 0.3*p1*p2 + q1^2 + q1^4 + q2^2 + q2^4; init q1 = 0.4, q2 = -0.1");
    assert_no_drift(&pair, 20_000, 0.2, |run| run);
}

#[test]
fn a_constant_is_added_without_bias_where_the_motion_cannot_be_reversed() {
    // ∂H/∂p is x + μ, and taking x and μ away again is exact.
    let shifted = model("param mu = 0.01215; H = (x + mu)*px + px^4");
    let errors = (1..=10_000)
        .map(|i| 1.5 + f64::from(i).sin() / 4.0)
        .map(|x| gradient(&shifted, 0.0, &[x, 0.0])[1] - x - 0.01215);
    let mean = errors.sum::<f64>() / 10_000.0 / f64::EPSILON;
    assert!(mean.abs() < 0.02, "{mean}");
}

#[test]
fn an_adaptive_k_does_not_drift() {
    let orbit = model_with(include_str!("../../examples/kepler.ham"), &["e=0.3"]);
    assert_no_drift(&example("galaxy"), 5000, 0.03, |run| run);
    assert_no_drift(&orbit, 10_000, 0.45, |run| run);
}

#[test]
fn the_solvers_with_a_jacobian_do_not_drift() {
    let springs = hamiltonian!(include "../examples/fpu.ham");
    assert_no_drift(&springs, 3000, 1.2, |run| run.s(2).step(0.05).solver(Solver::Blended));
    assert_no_drift(&springs, 3000, 1.5, |run| run.s(2).step(0.05).solver(Solver::Newton));
}

#[test]
fn exp_and_log_hold_over_all_numbers_whatever_their_neighbours_are() {
    use hbvm::__v1::{Lanes, math};
    let edges =
        [0.0, 1.0, 5e-324, 1e-310, 1e-300, 1e300, f64::MAX, 708.0, 709.7, 710.0, 745.0, 746.0, f64::INFINITY, f64::NAN];
    let near_1 = (1..3000).map(|i| 1.0 + f64::from(i).sin() * 0.5_f64.powi(i % 50));
    let numbers = edges.into_iter().chain(near_1).chain((-3000..3000).map(|i| 1.27_f64.powi(i)));
    for x in numbers.flat_map(|x| [x, -x]) {
        for (name, alone, expected) in [("exp", math::exp(x), libm::exp(x)), ("log", math::log(x), libm::log(x))] {
            let mut lanes = [Lanes([x, 2.0, -1e308, 0.0, 800.0, 1.0, 1.0, 1.0]); 2];
            math::named(name).unwrap()(&mut lanes);
            let is_right =
                alone.to_bits().abs_diff(expected.to_bits()) <= 1 && alone.to_bits() == lanes[0].0[0].to_bits();
            assert!(is_right || alone.is_nan() && expected.is_nan(), "{name}({x:e}) = {alone:e}, not {expected:e}");
        }
    }
}

#[test]
fn functions_agree_with_libm() {
    type Function = fn(f64) -> f64;
    let functions: [(&str, Function, f64); 14] = [
        ("sin", libm::sin, 8.0),
        ("cos", libm::cos, 8.0),
        ("sin", libm::sin, 3e6),
        ("cos", libm::cos, 1e200),
        ("tan", libm::tan, 100.0),
        ("asin", libm::asin, 1.0),
        ("acos", libm::acos, 1.0),
        ("atan", libm::atan, 50.0),
        ("sinh", libm::sinh, 50.0),
        ("cosh", libm::cosh, 50.0),
        ("tanh", libm::tanh, 5.0),
        ("exp", libm::exp, 500.0),
        ("erf", libm::erf, 4.0),
        ("log", libm::log, 1e3),
    ];
    for (name, expected, reach) in functions {
        let model = model(&format!("H = p + {name}(q)"));
        let near_zeros = (1..200).map(|i| f64::from(i) * std::f64::consts::FRAC_PI_2).filter(|&x| x < reach);
        for x in
            (1..4000).map(|i| reach * f64::from(i).sin().powi(3)).chain(near_zeros).filter(|&x| expected(x).is_finite())
        {
            let computed = model.energy(0.0, &[x, 0.0]);
            let expected = expected(x);
            assert!(
                computed.to_bits().abs_diff(expected.to_bits()) <= 2,
                "{name}({x:e}) = {computed:e}, not {expected:e}"
            );
        }
    }
}
