//! The search for periodic orbits.

use crate::support::*;
use hbvm::{Error, Integrator, Periodic};
use std::f64::consts::{PI, TAU};

fn search(text: &str, period: f64, fixed: &[&str]) -> Result<Periodic, Error> {
    Integrator::variational(&model(text)).periodic(period, fixed)
}

#[test]
fn four_digits_of_the_lyapunov_orbit_are_enough() {
    let problem = Problem::new("variational", "earth_moon_lyapunov");
    let orbit = Folder::with(&["earth_moon"]).json("periodic earth_moon.ham --period 2.743 --fix x");
    assert!(number(&orbit["residual"]) < 1e-12 && orbit["start"][0] == 0.8234 && orbit["names"][3] == "py");
    assert_close(&numbers(&orbit["start"]), &problem.numbers("start"), 1e-12, "start");
    assert_close(&numbers(&orbit["period"]), &problem.numbers("until"), 1e-12, "period");
    assert_close(&numbers(&orbit["monodromy"]), &problem.numbers("matrix"), 1e-10, "monodromy");
    let multipliers = numbers(&orbit["multipliers"]);
    assert!((multipliers[0] - 2361.44899569).abs() < 1e-8 && (multipliers[0] * multipliers[6] - 1.0).abs() < 1e-8);
}

#[test]
fn a_tiny_multiplier_loses_no_digits() {
    // While x goes round once, y leaves its saddle at the rate 4.
    let orbit = search("H = (px^2 + py^2 + x^2 - 16*y^2)/2; init x = 1", TAU, &["x", "px"]).unwrap();
    assert_close(&[orbit.multipliers[3].re], &[(-4.0 * TAU).exp()], 1e-11, "e^(-8π)");
}

#[test]
fn singular_directions_do_no_harm() {
    // Every orbit is periodic, so the period is that of the energy.
    let kepler = "H = (px^2 + py^2)/2 - 1/hypot(x, y); init x = 1, py = 0.8";
    for fixed in [&[][..], &["x", "y", "px", "py"]] {
        let orbit = search(kepler, 4.1, fixed).unwrap();
        let energy = hbvm::Hamiltonian::energy(&model(kepler), 0.0, orbit.start.as_slice());
        assert_close(&[orbit.period], &[TAU * (-2.0 * energy).powf(-1.5)], 1e-12, fixed);
        assert_close(orbit.start.as_slice(), &[1.0, 0.0, 0.0, 0.8], 0.02, fixed);
    }
    let spring = search("H = p^2/2 + 2*q^2; init q = 1", 3.0, &[]).unwrap();
    assert_close(&[spring.period, spring.start[0]], &[PI, 1.0], 1e-10, "spring");

    // The figure of eight (Chenciner and Montgomery, 2000), with momentum and angular momentum conserved too.
    let eight = "coords q[1 to 3, 1 to 2]; momenta p[1 to 3, 1 to 2]
        H = sum(i = 1 to 3, norm2(p[i]))/2 - sum(i = 1 to 3, j = 1 to i - 1, 1/norm(q[i] - q[j]))
        init q = [[0.97, -0.243], [-0.97, 0.243], [0, 0]], p = [[0.466, 0.432], [0.466, 0.432], [-0.932, -0.865]]";
    let orbit = search(eight, 6.33, &[]).unwrap();
    assert!(orbit.residual < 1e-12 && (orbit.period - 6.326).abs() < 0.01, "{orbit:?}");
    assert!(orbit.multipliers.iter().all(|multiplier| (multiplier.norm_sqr() - 1.0).abs() < 1e-4));
}

#[test]
fn a_drive_fixes_the_period() {
    let forced = search("H = p^2/2 + q^2/2 - q*cos(2*t); init q = 0", PI, &[]).unwrap();
    assert!(forced.period == PI && (forced.start[0] + 1.0 / 3.0).abs() < 1e-14);
    // The standard map's fixed point at q = π has the trace 2 − K.
    let rotor = "H = p^2/2; event kick = sin(2*pi*(t - 0.5)) rising then p = p + 0.5*sin(q); init q = 3";
    let orbit = search(rotor, 1.0, &[]).unwrap();
    assert_close(&[orbit.start[0], orbit.monodromy.trace(), orbit.period], &[PI, 1.5, 1.0], 1e-13, "rotor");
    let ball = search("H = p^2/2 + q; event floor = q falling then p = -p; init q = 2", 4.2, &["q"]).unwrap();
    assert_close(&[ball.period], &[4.0], 1e-10, "ball");
}

#[test]
fn a_bad_guess_fails_clearly() {
    let pendulum = "H = p^2/2 - cos(q); init q = 1";
    for (text, period, fixed) in [
        (pendulum, 1e-9, &[][..]),
        (pendulum, 0.5, &[]),
        (pendulum, 0.5, &["q"]),
        ("H = p^2/2 - cos(q); init q = 0", 6.0, &[]),
        ("H = p^2/2 + q; init q = 1", 1.0, &[]),
        ("H = p^2/2 - q^2; init q = 1", 1.0, &[]),
    ] {
        assert!(matches!(search(text, period, fixed), Err(Error::NotPeriodic { .. })), "{text} {period}");
    }
    let folder = Folder::with(&["kepler"]);
    folder.fail("periodic kepler.ham --period 0.01 --fix x", 1, "no periodic orbit was found");
    folder.fail("periodic kepler.ham --period 0", 2, "--period");
    folder.fail("periodic kepler.ham --period 6 --fix z", 2, "--fix: the model has no variable `z`");
    folder.fail("periodic -e 'H = p^2/2 - 1/q; init q = 1' --period 6", 1, "cannot be followed");
}
