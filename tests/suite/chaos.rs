//! Lyapunov exponents, MEGNO and SALI; and grids of them.

use crate::support::*;
use hbvm::nalgebra::DMatrix;
use hbvm::{Builder, Chaos, Hamiltonian, Integrator};

#[track_caller]
fn chaos<'h>(model: &'h impl Hamiltonian, configure: impl FnOnce(Builder<'h>) -> Builder<'h>) -> Chaos {
    configure(Integrator::variational(model)).build().unwrap().run().unwrap().chaos.unwrap()
}

/// The Hénon-Heiles orbit with H = 1/8 that starts at this y, with py = 0.
fn henon_heiles(y: f64) -> hbvm_dynamic::Model {
    model_with(&example_text("henon_heiles"), &[&format!("y={y}"), "py=0", "px=sqrt(1/4 - y^2 + 2*y^3/3)"])
}

#[test]
fn indicators_agree_with_the_reference() {
    for (name, y) in [("regular", 0.1), ("chaotic", -0.25)] {
        let model = henon_heiles(y);
        let expected = &METHODS["variational"][format!("henon_heiles_{name}_indicators")]["at"];
        for t in ["100", "1000"].into_iter().take(if name == "regular" { 2 } else { 1 }) {
            let until = t.parse().unwrap();
            let expected = &expected[t];
            let mut exponents = numbers(&expected["lyapunov"]);
            exponents.sort_by(|a, b| b.total_cmp(a));
            let found = chaos(&model, |run| run.until(until).lyapunov().sali().chaos_from(DMatrix::identity(4, 4)));
            assert_close(&found.lyapunov, &exponents, 1e-8, name);
            assert_close(&[found.sali.unwrap()], &numbers(&expected["sali"]), 1e-8, name);
            let found = chaos(&model, |run| run.until(until).megno().chaos_from(DMatrix::repeat(4, 1, 0.5)));
            assert_close(&[found.megno.unwrap()], &numbers(&expected["mean_megno"]), 1e-8, name);
        }
    }
}

#[test]
fn long_runs_reach_the_limits_without_overflow() {
    let largest = |name: &str| numbers(&METHODS["variational"][format!("henon_heiles_{name}_largest_exponent_at_1e5")]);
    let regular = chaos(&henon_heiles(0.1), |run| run.until(1e5).exponents(1).chaos_from(DMatrix::identity(4, 1)));
    assert_close(&regular.lyapunov, &largest("regular"), 1e-3, "regular");
    // The reference has a sample of such runs.
    let sample = largest("chaotic");
    let mean = sample.iter().sum::<f64>() / sample.len() as f64;
    let chaotic = chaos(&henon_heiles(-0.25), |run| run.until(1e5).lyapunov().megno().sali());
    assert_close(&chaotic.lyapunov, &[mean, 0.0, 0.0, -mean], 0.25, "chaotic");
    // One orbit may stick to an island for much of its time, so this takes a sample too.
    let megnos =
        [-0.25, -0.2501, -0.2502].map(|y| chaos(&henon_heiles(y), |run| run.until(1e5).megno()).megno.unwrap());
    assert_close(&[megnos.iter().sum::<f64>() / 3.0], &[mean * 1e5 / 2.0], 0.25, megnos);
    assert!(chaotic.sali == Some(0.0) && chaotic.lyapunov.iter().sum::<f64>().abs() < 1e-13);
    let megno = chaos(&example("kepler"), |run| run.until(2000.0).megno()).megno.unwrap();
    assert!((megno - 2.0).abs() < 0.05, "{megno}");
}

#[test]
fn a_saddle_has_its_rates_in_any_units_and_both_directions() {
    for (mass, until) in [("1", 3000.0), ("1", -3000.0), ("1e24", 3000.0)] {
        let saddles = model(&format!("H = (px^2 + py^2)/(2*{mass}) - {mass}*(x^2 + 9*y^2)/2; init x = 0"));
        let found = chaos(&saddles, |run| run.until(until).lyapunov().megno());
        assert_close(&found.lyapunov, &[3.0, 1.0, -1.0, -3.0], if mass == "1" { 1e-3 } else { 1e-2 }, mass);
        assert_close(&[found.megno.unwrap()], &[1.5 * 3000.0], 1e-2, mass);
    }
}

#[test]
fn the_kicked_rotor_has_chirikovs_exponent() {
    let rotor = model(
        "H = p^2/2; event kick = sin(2*pi*t) rising then (p = p + 20*sin(q), q = mod(q, 2*pi)); init q = 1, p = 0.3",
    );
    let exponent = 10_f64.ln();
    assert_close(&chaos(&rotor, |run| run.until(3000.5).lyapunov()).lyapunov, &[exponent, -exponent], 0.03, "");
}

#[test]
fn megno_follows_a_tangent_that_passes_near_0() {
    // |w|² = cos²ωt + ω²sin²ωt, and ∫Y = 2∫u − 2∫u·ln(T/t), by the midpoint rule.
    let frequency = 50.0;
    let until = 2.0;
    let points = 2_000_000;
    let term = |point: i32| {
        let t = until * (f64::from(point) + 0.5) / f64::from(points);
        let u = f64::hypot(f64::cos(frequency * t), frequency * f64::sin(frequency * t)).ln();
        2.0 * u * (1.0 - (until / t).ln()) / f64::from(points)
    };
    let spring = model("H = p^2/2 + 2500*q^2/2; init q = 1");
    let found = chaos(&spring, |run| run.until(until).megno().chaos_from(DMatrix::identity(2, 1)));
    assert_close(&[found.megno.unwrap()], &[(0..points).map(term).sum()], 1e-8, "");
}

#[test]
fn an_ensemble_runs_a_grid() {
    let folder = Folder::with(&["kepler"]);
    let flags = "--until 3 --chaos megno,lyapunov --exponents 2";
    let json = folder.json(&format!("ensemble kepler.ham --grid e=0.1:0.3:3 --grid px=-1/10:0:2 {flags} -o map.csv"));
    assert!(
        folder
            .text("map.csv")
            .lines()
            .next()
            .unwrap()
            .ends_with(",lyapunov_1,lyapunov_2,megno,max_energy_error,e,start_px,event")
    );
    let rows = folder.rows("map.csv");
    let points: Vec<_> = rows.iter().flat_map(|row| row[row.len() - 2..].to_vec()).collect();
    assert_eq!(points, [0.1, -0.1, 0.1, 0.0, 0.2, -0.1, 0.2, 0.0, 0.3, -0.1, 0.3, 0.0]);
    folder.write("starts.csv", "e,px\n0.2,-0.1\n");
    let single = &folder.json(&format!("ensemble kepler.ham --starts starts.csv {flags}"))["members"][0];
    assert_eq!((&json["members"][2]["chaos"], &json["members"][2]["state"]), (&single["chaos"], &single["state"]));
    assert_eq!(rows[2][rows[2].len() - 4], number(&single["chaos"]["megno"]));

    let product = folder.json("ensemble kepler.ham --starts starts.csv --grid y=0:0.1:2 --until 0");
    assert_eq!(numbers(&product["members"][1]["state"])[..3], [0.8, 0.1, -0.1]);
    let mistakes = [
        ("x", "has no `=`"),
        ("x=0:1", "three numbers"),
        ("x=0:1:0.1", "whole count"),
        ("x=0:1:1", "two ends"),
        ("g=0:1:2", "unknown name `g`"),
        ("x=0:1:2 --grid x=0:1:2", "set twice"),
        ("x=0:1:1e9 --grid y=0:1:1e9", "too many"),
    ];
    for (grid, words) in mistakes {
        folder.fail(&format!("ensemble kepler.ham --grid {grid}"), 2, words);
    }
}
