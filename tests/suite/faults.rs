//! The models in `data/faults`, on which the first release was wrong or hung. All run with no flags for the method.

use crate::support::*;
use serde_json::Value;
use std::f64::consts::PI;

fn folder_with(fault: &str) -> Folder {
    let folder = Folder::new();
    folder.write("model.ham", std::fs::read(root().join(format!("tests/data/faults/{fault}.ham"))).unwrap());
    folder
}

fn summary_of(fault: &str, flags: &str) -> Value {
    let summary = folder_with(fault).json(&format!("run model.ham {flags}"));
    assert_eq!(summary["warnings"].as_array().unwrap().len(), 0, "{summary}");
    summary
}

/// Checks the final position against a reference value, which has ten digits.
#[track_caller]
fn assert_ends_at(fault: &str, flags: &str, position: f64) {
    let summary = summary_of(fault, flags);
    assert!((numbers(&summary["state"])[0] - position).abs() < 1e-10, "{summary}");
}

#[test]
fn a_dropped_ball_stops_at_the_ground() {
    let landing = (100.0 / 9.8_f64).sqrt();
    for (flags, time) in [("", landing), ("--until -5", -landing), ("--until 1e30", landing)] {
        let summary = summary_of("dropped_ball", flags);
        assert_eq!(summary["event"], "ground");
        assert_close(&[number(&summary["t"])], &[time], 1e-15, flags);
    }
    let thrown = summary_of("dropped_ball", "--set q=0 --set p=9.8");
    assert_close(&[number(&thrown["t"])], &[2.0], 1e-15, "from the ground");

    let folder = folder_with("dropped_ball");
    let ensemble = folder.write("starts.csv", "q\n4.9\n4.9e-20\n").json("ensemble model.ham --starts starts.csv");
    for (member, time) in ensemble["members"].as_array().unwrap().iter().zip([1.0, 1e-10]) {
        assert_close(&[number(&member["t"])], &[time], 1e-15, member);
    }
}

#[test]
fn a_ball_lands_in_any_units() {
    for (height, force) in [1e-30, 1.0, 1e30].into_iter().flat_map(|h| [1e-30, 1.0, 1e30].map(|g| (h, g))) {
        let ball = model(&format!("H = p^2/2 + {force:e}*q; event ground = q stop; init q = {height:e}"));
        let landing = f64::sqrt(2.0 * height / force);
        assert_close(&[run(&ball, |run| run.until(2.0 * landing)).t], &[landing], 1e-15, (height, force));
    }
}

#[test]
fn a_soft_floor_holds() {
    assert_ends_at("soft_floor", "", 0.804_844_511_3);
}

#[test]
fn the_largest_error_covers_every_row() {
    // Inside a long step of a method with too few nodes, H errs more than at its ends.
    for flags in ["", "-s 1 -k 1 --step 0.5 --until 0.4"] {
        let folder = folder_with("soft_floor");
        let every = if flags.is_empty() { "--every 0.25" } else { "--every 0.05 --set q=0.012" };
        let summary = folder.hbvmc(&format!("run model.ham {flags} {every} -o rows.csv --json")).json();
        let rows = folder.rows("rows.csv");
        let largest = rows.iter().map(|row| (row[3] - rows[0][3]).abs()).fold(0.0, f64::max);
        assert!(largest <= number(&summary["energy"]["max_error"]), "{flags}: {largest} {summary}");
        assert!(largest < 1e-13 || !flags.is_empty(), "{largest}");
    }
}

#[test]
fn a_narrow_barrier_turns_an_oscillator_back() {
    assert_ends_at("narrow_barrier", "", 0.991_811_012_7);
}

#[test]
fn a_late_pulse_rises_from_the_subnormal_numbers() {
    let state = numbers(&summary_of("late_pulse", "")["state"]);
    assert_close(&state, &[30.0 * PI.sqrt(), PI.sqrt()], 1e-14, "q and p");
}

#[test]
fn an_event_that_is_a_staircase_of_round_off_is_found() {
    let folder = folder_with("tiny_event");
    folder.succeed("run model.ham --events events.csv");
    let turns: Vec<_> = folder.rows("events.csv").iter().map(|row| row[0] / PI).collect();
    assert_close(&turns, &[1.0, 2.0, 3.0], 1e-4, "t/π");
}

#[test]
fn a_fall_to_the_horizon_ends_there() {
    let outcome = folder_with("horizon").hbvmc("run model.ham --json");
    let summary = outcome.json();
    assert!(summary["event"] == "horizon" || outcome.code == Some(1), "{outcome:?}");
    assert!((number(&summary["t"]) - 8.0).abs() < 1e-6 && number(&summary["work"]["iterations"]) < 1e5, "{summary}");
}

#[test]
fn a_particle_rests_in_a_wedge() {
    assert_eq!(numbers(&summary_of("wedge_rest", "")["state"]), [0.0; 2]);
}

#[test]
fn a_hundred_bounces_lose_no_height() {
    let summary = summary_of("bounce", "--until 90.61933040647275");
    assert_close(&numbers(&summary["state"])[..1], &[1.0], 1e-12, "q");
    assert!(number(&summary["energy"]["max_error"]) < 9.81e-12 && number(&summary["steps"]) <= 2000.0, "{summary}");
}

#[test]
fn a_cusp_is_passed() {
    assert_close(&numbers(&summary_of("cusp", "")["state"]), &[-1.0, 0.0, 0.0, 0.0], 1e-13, "the far side");
}

#[test]
fn a_run_goes_on_after_a_stop() {
    let folder = folder_with("stop_resume");
    let first = folder.json("run model.ham --until 10 --checkpoint saved");
    let resumed = [0; 3].map(|_| number(&folder.json("run model.ham --resume saved")["t"]));
    assert_close(&resumed, &[2.0 * PI, 3.0 * PI, 10.0], 1e-15, "resumed");

    let restart = |stop: &Value| {
        let [q, p] = [0, 1].map(|i| &stop["state"][i]);
        folder.json(&format!("run model.ham --until 10 --from {} --set q={q} --set p={p}", stop["t"]))
    };
    let second = restart(&first);
    let restarted = [&first, &second, &restart(&second)].map(|stop| number(&stop["t"]));
    assert_close(&restarted, &[PI, 2.0 * PI, 3.0 * PI], 1e-15, "restarted");

    let oscillator = model(&folder.text("model.ham"));
    let mut integrator = hbvm::Integrator::builder(&oscillator).until(10.0).build().unwrap();
    assert_close(&[0; 4].map(|_| integrator.run().unwrap().t), &[PI, 2.0 * PI, 3.0 * PI, 10.0], 1e-15, "run again");
}

#[test]
fn a_late_epoch_draws_a_warning_and_does_not_crawl() {
    let folder = folder_with("late_epoch");
    let late = folder.json("run model.ham");
    assert!(late["warnings"][0].as_str().unwrap().contains("shift") && number(&late["steps"]) < 1000.0, "{late}");
    let shifted = summary_of("late_epoch", "--set t0=0");
    let expected = (1_f64.cos() - 1.0) / (1e4 * PI * PI - 1.0);
    // The rounding of the angle, 1e-14 at each of some 500 nodes, leaves about 2e-16.
    assert!((numbers(&shifted["state"])[0] - expected).abs() < 1e-15, "with the advice taken: {shifted}");
}

#[test]
fn a_sheet_pulls_where_its_cosh_overflows() {
    assert_ends_at("sheet", "--until 40", -0.110_877_193_2);
}

#[test]
fn the_body_of_an_empty_range_is_not_evaluated() {
    assert_close(&numbers(&summary_of("pair_sum", "")["state"])[..2], &[1.0; 2], 1e-15, "q");
}
