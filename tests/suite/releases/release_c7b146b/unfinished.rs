//! A run and an ensemble of `tangents.ham` that Ctrl-C has ended are completed, with the columns that their files have.

use super::stored;
use crate::support::*;
use std::f64::consts::PI;

/// A folder with the model, and with these files of a stored subfolder.
fn folder_with(subfolder: &str, names: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.write("tangents.ham", stored("tangents.ham"));
    for name in names {
        folder.write(name, stored(&format!("{subfolder}/{name}")));
    }
    folder
}

/// The columns `t,q,p,H,square,dq/dw,dp/dw` of the orbit q = a cos wt.
fn true_row(a: f64, w: f64, t: f64) -> Vec<f64> {
    let (sin, cos) = (w * t).sin_cos();
    let q = a * cos;
    let p = -a * w * sin;
    vec![t, q, p, (a * w).powi(2) / 2.0, q * q, -a * t * sin, -a * sin - w * t * q]
}

/// The times at which cos wt falls through 0.
fn zeros(w: f64, until: f64) -> impl Iterator<Item = f64> {
    (0..).map(move |turn| PI * (2.0 * f64::from(turn) + 0.5) / w).take_while(move |&t| t < until)
}

#[track_caller]
fn assert_rows(folder: &Folder, name: &str, expected: impl Iterator<Item = Vec<f64>>) {
    let rows = folder.rows(name);
    let expected = expected.collect::<Vec<_>>();
    assert_eq!(rows.len(), expected.len(), "{name}");
    for (row, expected) in rows.iter().zip(&expected) {
        assert_close(row, expected, 1e-12, name);
    }
}

#[test]
fn a_run_with_tangents_completes_its_files() {
    let folder = folder_with("run", &["saved", "rows.csv", "events.csv"]);
    let before = ["rows.csv", "events.csv"].map(|name| (name, folder.text(name)));
    assert_eq!(folder.rows("rows.csv").len(), 10);

    assert_eq!(folder.json("run tangents.ham --resume saved")["stopped"], "until");
    for (name, text) in before {
        assert!(folder.text(name).starts_with(&text), "{name}");
    }
    assert_rows(&folder, "rows.csv", (0..=20).map(|row| true_row(0.5, 3.0, 2.0 * f64::from(row))));
    assert_rows(&folder, "events.csv", zeros(3.0, 40.0).map(|t| true_row(0.5, 3.0, t)));
}

#[test]
fn an_ensemble_keeps_its_members_and_runs_the_rest() {
    let tables = ["ends.csv", "events.csv", "rows.csv"];
    let folder = folder_with("ensemble", &[&tables[..], &["starts.csv", ".ends.csv.unfinished"]].concat());
    let before = tables.map(|name| (name, folder.text(name)));
    assert_eq!(folder.rows("ends.csv").len(), 3);

    let command = "ensemble tangents.ham --starts starts.csv --grid w=1:2:3 --until 6 --vary w \
        -o ends.csv --events events.csv --rows rows.csv --every 3 --resume";
    folder.fail(&command.replace("--until 6", "--until 7"), 2, "cannot resume");
    folder.succeed(command);
    assert!(!folder.path(".ends.csv.unfinished").exists());
    for (name, text) in before {
        assert!(folder.text(name).starts_with(&text), "{name}");
    }

    // The number of each member, its amplitude and its w.
    let members = || (0..9).map(|at| (at as f64, [0.5, 1.0, 1.5][at / 3], [1.0, 1.5, 2.0][at % 3]));
    let row = |(member, a, w), t| [vec![member], true_row(a, w, t)].concat();
    // An end is followed by `max_energy_error` and by the point of the grid.
    assert_rows(&folder, "ends.csv", members().map(|member| [row(member, 6.0), vec![0.0, member.2]].concat()));
    assert!(folder.text("ends.csv").lines().skip(1).all(|line| line.split(',').nth(1) == Some("ok")));
    assert_rows(&folder, "rows.csv", members().flat_map(|member| [0.0, 3.0, 6.0].map(|t| row(member, t))));
    let events = members().flat_map(|member| zeros(member.2, 6.0).map(move |t| row(member, t)));
    assert_rows(&folder, "events.csv", events);
}
