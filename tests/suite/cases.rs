//! The models in `examples/cases`, on which other integrators have failed their users.

use crate::support::*;
use serde_json::Value;
use std::f64::consts::{FRAC_PI_2, PI};

/// The summary of a run with no flags, checked against the flow variable by variable.
fn follows_the_flow(name: &str, bound: f64) -> Value {
    let summary = Folder::with(&[name]).json(&format!("run {name}.ham"));
    let sizes = numbers(&REFERENCE[name]["start"]);
    for ((computed, expected), size) in
        numbers(&summary["state"]).iter().zip(numbers(&REFERENCE[name]["flow"]["state"])).zip(sizes)
    {
        assert!((computed - expected).abs() <= bound * size.abs().max(expected.abs()), "{name}: {summary}");
    }
    summary
}

#[test]
fn free_particle() {
    assert_close(&numbers(&follows_the_flow("free_particle", 1e-15)["state"]), &[0.1, 1.0], 1e-15, "q(1)");
}

#[test]
fn magnetic() {
    assert_close(
        &numbers(&follows_the_flow("magnetic", 5e-14)["state"])[..2],
        &[10_f64.cos(), -10_f64.sin()],
        5e-14,
        "circle",
    );
}

#[test]
fn zero_energy() {
    assert!(number(&follows_the_flow("zero_energy", 2e-12)["energy"]["max_error"]) < 1e-14);
}

#[test]
fn at_rest() {
    assert_eq!(numbers(&follows_the_flow("at_rest", 0.0)["state"]), [0.0; 2]);
    assert_eq!(run(&example("at_rest"), |run| run.auto_step()).state, [0.0; 2]);
}

#[test]
fn driven() {
    let summary = follows_the_flow("driven", 2e-14);
    assert_close(&numbers(&summary["state"])[..1], &[(10_f64.cos() - 30_f64.cos()) / 8.0], 2e-14, "q");
    assert_eq!(summary["method"]["exact"], false);
    assert!(Folder::with(&["driven"]).succeed("run driven.ham").stdout.contains("H depends on t"));
}

#[test]
fn si_units() {
    follows_the_flow("si_units", 1e-10);
}

#[test]
fn stiff() {
    let folder = Folder::with(&["stiff"]);
    let summary = folder.json("run stiff.ham");
    assert_ne!(summary["method"]["solver"], "fixed-point");
    assert_close(&numbers(&summary["state"]), &numbers(&REFERENCE["stiff"]["hbvm"][0]["state"]), 1e-10, "stiff");
    let failed = folder.fail("run stiff.ham --solver fixed-point --json", 1, "too stiff").json();
    assert!(failed["stopped"] == "failure" && numbers(&failed["state"]) == [1.0, 0.0]);
}

#[test]
fn collision() {
    let folder = Folder::with(&["collision"]);
    let impact = PI / 8_f64.sqrt();
    for (flags, reach) in
        [("", 1e-6), ("--step 0.01", 0.011), ("--step 0.01 -k 8", 0.011), ("--step 0.3", 0.3), ("--tol 1e-6", 1e-3)]
    {
        let summary = folder.fail(&format!("run collision.ham -o rows.csv --json {flags}"), 1, "singularity").json();
        let t = number(&summary["t"]);
        let rows = folder.rows("rows.csv");
        assert!((t - impact).abs() <= reach && number(&summary["work"]["iterations"]) < 1e5, "{flags}: {summary}");
        assert!(rows.last().unwrap()[0] == t && rows.iter().all(|row| row[1] > 0.0), "{flags}");
    }
}

#[test]
fn grazing() {
    let folder = Folder::with(&["grazing"]);
    folder.succeed("run grazing.ham --events events.csv");
    let times: Vec<_> = folder.rows("events.csv").iter().map(|row| row[0]).collect();
    assert_close(&times, &[FRAC_PI_2 - 0.044_725_087_168_7, FRAC_PI_2 + 0.044_725_087_168_7], 5e-11, "zeros");
}
