//! The experiments against an independent recomputation; `tests/data/README.md` says whose.
//! Errors of a method must agree to 2%, and round-off must stay within ten times its figure.

use crate::experiments::*;
use hbvm::{Fundamental, Method, Nodes};

#[track_caller]
fn assert_within(tolerance: f64, computed: &[f64], expected: &[f64]) {
    let agree = computed.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() <= tolerance);
    assert!(agree && computed.len() >= expected.len(), "{computed:?} is not {expected:?}");
}

fn energy_errors(problem: &Problem) -> [f64; 3] {
    problem.three_methods().unwrap().map(|(_, run)| energy_error(&run))
}

/// How far the mean of H moves between the first tenth of a run and the last.
fn drift(run: &Run) -> f64 {
    let mean = |part: &[hbvm::Sample]| part.iter().map(|sample| sample.energy).sum::<f64>() / part.len() as f64;
    (mean(&run[run.len() * 9 / 10..]) - mean(&run[..run.len() / 10])).abs()
}

#[test]
fn faou_energy() {
    let errors = energy_errors(&faou());
    assert_within(0.02, &errors, &[4.94e-6, 3.33e-6]);
    assert!(errors[2] <= 2e-15, "{errors:?}");
    let [lobatto, gauss, _] = faou().three_methods().unwrap().map(|(_, run)| drift(&run));
    assert!(lobatto > 10.0 * gauss, "{lobatto} {gauss}");
}

#[test]
fn fpu_energy() {
    let errors = energy_errors(&fpu());
    assert_within(0.02, &errors, &[1.17e-3, 8.00e-4]);
    assert!(errors[2] <= 1e-13 * 18.8127, "{errors:?}");
}

#[test]
fn biot_savart_energy() {
    assert_within(0.02, &energy_errors(&biot_savart()), &[8.28e-3, 4.37e-3, 1.57e-8]);
    let [eight, ten] = [8, 10].map(|k| energy_error(&biot_savart().run(k, Nodes::Gauss).unwrap()));
    assert_within(0.02, &[eight], &[4.5e-12]);
    assert!(ten <= 1.2e-13, "{ten}");
}

#[test]
fn errors_and_orders() {
    assert_within(0.02, &faou().errors().unwrap(), &[1.972e-3, 1.286e-4, 8.124e-6, 5.091e-7]);
    assert_within(0.002, &orders(&faou().errors().unwrap()), &[3.94, 3.98, 4.00, 4.00]);
    assert_within(0.02, &fpu().errors().unwrap(), &[1.064e-1, 6.869e-3, 4.325e-4, 2.708e-5]);
    assert_within(0.02, &biot_savart().errors().unwrap(), &[4.627e-6, 3.520e-7, 2.300e-8, 1.453e-9]);
}

#[test]
fn gauss_and_lobatto_nodes_approach_each_other() {
    let distances = [2, 4, 6, 8, 10].map(|k| biot_savart().gauss_against_lobatto(k).unwrap());
    assert_within(0.02, &distances, &[3.968e-1, 1.033e-3, 1.333e-6, 9.396e-10]);
    assert!(distances[4] <= 1e-11, "{distances:?}");
}

#[test]
fn sitnikov_stays_bound_with_the_hbvm() {
    let orbit = Orbit::of(&sitnikov().run(18, Nodes::Gauss).unwrap());
    assert!(orbit.energy <= 3.7e-13, "{}", orbit.energy);
    assert_within(0.02, &[orbit.angular_momentum], &[3.4e-3]);
    assert_within(2e-4, &[orbit.apocentres.0, orbit.apocentres.1], &[4.992, 5.0]);
    assert!(orbit.height < 2.0, "{}", orbit.height);
}

#[test]
fn sitnikov_escapes_with_gauss() {
    let orbit = Orbit::of(&sitnikov().run(2, Nodes::Gauss).unwrap());
    assert!(orbit.angular_momentum <= 1e-13, "{}", orbit.angular_momentum);
    assert!(orbit.height > 50.0, "{}", orbit.height);
}

#[test]
fn parameters_of_the_blended_iteration() {
    let gamma = [2887, 1967, 1475, 1173, 971, 827, 718, 635, 568];
    let rho_star = [1340, 2765, 3793, 4544, 5114, 5561, 5921, 6218, 6467];
    for (s, printed) in (2..).zip(gamma.into_iter().zip(rho_star)) {
        let method = Method::new(s, s, Nodes::Gauss).unwrap();
        assert_eq!(((method.gamma() * 1e4).round() as i32, (method.rho_star() * 1e4).round() as i32), printed);
    }
}

#[test]
fn condition_numbers() {
    let condition = |k, s, choice| Method::new(k, s, Nodes::Gauss).unwrap().stages(choice).cond_c;
    assert_within(0.005, &[2, 3, 4, 5].map(|s| worst_condition(s).unwrap()), &[4.79, 10.4, 27.0, 52.0]);
    assert_within(
        2e-6,
        &[(6, 2), (20, 4)].map(|(k, s)| condition(k, s, Fundamental::RuleOfThumb)),
        &[3.20835, 12.21625],
    );
    assert_within(0.05, &[2, 3, 4, 5].map(|s| condition(100, s, Fundamental::First)), &[2.6e7, 1.2e10, 5.3e12, 8.4e14]);
}
