//! Orbital elements in and out, and `kepler`.

use crate::support::*;
use hbvm::Hamiltonian;
use proptest::prelude::*;
use std::f64::consts::{PI, TAU};

const ORBIT: &str = "param mu = 3, a = 1, e = 0, i = 0, node = 0, peri = 0, M = 0
    coords q[1 to 3]; momenta p[1 to 3]; H = norm2(p)/2 - mu/norm(q); observe out = elements(mu, q, p)
    init q = orbit_position(mu, a, e, i, node, peri, M), p = orbit_velocity(mu, a, e, i, node, peri, M)";

/// The state and its elements, after this time on an orbit.
fn after(time: f64, elements: [f64; 6]) -> (Vec<f64>, Vec<f64>) {
    let orbit = model(ORBIT);
    let params = ["a", "e", "i", "node", "peri", "M"].map(|name| orbit.param(name).unwrap());
    let summary = run(&orbit.with_params(&params.into_iter().zip(elements).collect::<Vec<_>>()), |run| run.until(time));
    (summary.state, summary.observed.iter().map(|seen| seen.end).collect())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn elements_come_back_and_the_mean_anomaly_grows_evenly(
        e in prop_oneof![0.01..0.99, 1.01..30.0],
        i in 0.05..3.1,
        [node, peri, mean] in prop::array::uniform3(-3.1..3.1),
    ) {
        let a = if e < 1.0 { 2.0 } else { -2.0 };
        let elements = [a, e, i, node, peri, mean];
        assert_close(&after(0.0, elements).1, &elements, 1e-12, "there and back");
        let later = [a, e, i, node, peri, mean + 5.0 * (3.0_f64 / 8.0).sqrt()];
        assert_close(&after(5.0, elements).0, &after(0.0, later).0, 1e-11, "the motion");
    }
}

#[test]
fn circular_and_planar_orbits_have_finite_elements_that_give_them_back() {
    for (e, i) in [(0.0, 0.0), (0.0, 1.0), (0.3, 0.0), (0.3, PI), (0.0, PI), (1e-12, 1e-12), (2.0, 0.0)] {
        for mean in [0.0, 1.0, PI] {
            let (state, elements) = after(0.0, [if e < 1.0 { 1.5 } else { -1.5 }, e, i, 0.4, 0.0, mean]);
            assert_close(&after(0.0, elements.try_into().unwrap()).0, &state, 1e-14, (e, i, mean));
        }
    }
}

#[test]
fn an_orbit_near_a_parabola_loses_no_digits() {
    // The pericentre is 1. On the parabola, a quarter turn takes the time 4√2/(3√μ), and ends at r = 2.
    for gap in [1.0, -1.0].map(|side| side / (1_u64 << 40) as f64) {
        let mean = 4.0 * 2_f64.sqrt() / 3.0 * gap.abs().powf(1.5);
        let speed = 1.5_f64.sqrt();
        let expected = [0.0, 2.0, 0.0, -speed, speed, 0.0];
        assert_close(&after(0.0, [1.0 / gap, 1.0 - gap, 0.0, 0.0, 0.0, mean]).0, &expected, 1e-11, gap);
    }
}

#[test]
fn kepler_has_the_derivatives_of_its_equation() {
    let anomaly = model("coords e, M; momenta pe, pM; H = kepler(e, M)");
    for (e, x) in [(0.0, 1.0), (0.6, 2.0 + TAU), (0.999, -0.01), (1.5, 0.7), (40.0, -3.0_f64)] {
        let (sign, sine, cosine) = if e < 1.0 { (1.0, x.sin(), x.cos()) } else { (-1.0, x.sinh(), x.cosh()) };
        let state = [e, sign * (x - e * sine), 0.0, 0.0];
        let slope = sign * (1.0 - e * cosine);
        assert_close(&gradient(&anomaly, 0.0, &state)[..2], &[sign * sine / slope, 1.0 / slope], 1e-12, (e, x));
        assert_close(&[anomaly.jacobian(0.0, &state)[(3, 1)]], &[e * sine / slope.powi(3)], 1e-11, (e, x));
    }
}

#[test]
fn planets_a_comet_and_a_test_particle_have_rebounds_eccentricities() {
    // From REBOUND 5.2 with IAS15, for the same elements and with massless test particles.
    let expected = [
        [10.0, 0.05075203375542816, 0.10651371035192507, 1.2934575228176641, 0.20368282013195535],
        [50.0, 0.049786999710578234, 0.10024335283365032, 1.2858649613307185, 0.20699648399631632],
    ];
    let folder = Folder::with(&["comet"]);
    folder.succeed("run comet.ham --every 10 --columns e -o e.csv");
    assert!(folder.text("e.csv").starts_with("t,e_2,e_3,e_4,e_5\n"));
    let rows = folder.rows("e.csv");
    assert_close(&rows[0], &[0.0, 0.05, 0.1, 1.3, 0.2], 1e-14, "the start");
    for (row, expected) in [&rows[1], &rows[5]].into_iter().zip(expected) {
        assert_close(&row[1..], &expected[1..], 1e-12, row[0]);
    }
}

#[test]
fn a_hamiltonian_in_delaunay_elements_gives_the_cartesian_orbit() {
    let cartesian = model(
        "H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2) - 0.002*x; init x = 0.4*cos(1), y = 0.4*sin(1), px = -2*sin(1), py = 2*cos(1)",
    );
    let summary = run(&example("delaunay"), |run| run);
    let place = [summary.observed[0].end, summary.observed[1].end];
    assert_close(&place, &run(&cartesian, |run| run.until(50.0)).state[..2], 1e-11, "the place");
    assert!(
        summary.energy.max_error < 1e-14 && summary.observed[2].max - summary.observed[2].min > 0.05,
        "{summary:?}"
    );
}
