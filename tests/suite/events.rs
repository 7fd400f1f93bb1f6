//! Events, on the oscillator q = sin t.

use crate::support::*;
use hbvm::{Builder, Integrator, Stopped};
use std::f64::consts::PI;

/// The times of the events, in units of π.
fn zeros(events: &str, configure: fn(Builder) -> Builder) -> Vec<f64> {
    let model = model(&format!("H = (p^2 + q^2)/2; init q = 0, p = 1; method s = 8; run until = 13; {events}"));
    let mut integrator = configure(Integrator::builder(&model)).build().unwrap();
    integrator.events().map(|sample| sample.unwrap().t / PI).collect()
}

#[test]
fn directions_hold_forwards_and_backwards_and_the_start_is_no_event() {
    assert_close(&zeros("event e = q", |run| run), &[1.0, 2.0, 3.0, 4.0], 1e-14, "any");
    assert_close(&zeros("event e = q rising", |run| run), &[2.0, 4.0], 1e-14, "rising");
    assert_close(&zeros("event e = q falling", |run| run), &[1.0, 3.0], 1e-14, "falling");
    assert_close(&zeros("event e = q falling", |run| run.until(-13.0)), &[-1.0, -3.0], 1e-14, "backwards");
}

#[test]
fn many_zeros_in_one_step_come_in_order() {
    let expected: Vec<_> = (1..=165).map(|i| f64::from(i) / 40.0).collect();
    assert_close(&zeros("event e = sin(40*t)", |run| run.step(1.0)), &expected, 1e-14, "one event");
    assert_close(
        &zeros("event a = p, b = q", |run| run.s(16).step(6.0).until(6.0)),
        &[0.5, 1.0, 1.5],
        1e-13,
        "two events",
    );
}

#[test]
fn a_zero_at_the_end_of_a_step_is_reported_once() {
    assert_close(&zeros("event e = t - 2", |run| run.step(0.5)), &[2.0 / PI], 1e-15, "exactly there");
    assert_close(&zeros("event e = q", |run| run.step(PI / 4.0)), &[1.0, 2.0, 3.0, 4.0], 1e-14, "there up to rounding");
}

#[test]
fn a_pole_or_a_constant_is_no_zero() {
    assert!(zeros("event pole = 1/p, nothing = 0*q", |run| run).is_empty());
}

#[test]
fn the_long_steps_of_a_free_particle_miss_nothing() {
    let model = model("H = p^2/2; init p = 1; event wall = cos(q); run until = 1000");
    assert_eq!(Integrator::new(&model).unwrap().events().map(Result::unwrap).count(), 318);
}

#[test]
fn an_event_at_the_time_of_a_stop_is_not_lost() {
    let folder = Folder::new();
    folder.succeed("run -e 'H = p^2 + q^2; event hit = q stop, mark = q; init q = 1' --until 5 --events events.csv");
    let text = folder.text("events.csv");
    assert_eq!(text.lines().flat_map(|row| row.split(',').next()).collect::<Vec<_>>(), ["event", "mark", "hit"]);
}

#[test]
fn an_event_stops_the_run_before_a_collision() {
    let text = example_text("collision") + "\nevent near = q - 0.01 falling stop";
    let summary = run(&model(&text), |run| run);
    // A radial fall from rest at 1 reaches r at this time.
    let time = ((0.01_f64 * 0.99).sqrt() + 0.1_f64.acos()) / 2_f64.sqrt();
    assert_eq!(summary.stopped, Stopped::Event("near".to_owned()));
    assert_close(&[summary.t, summary.state[0]], &[time, 0.01], 1e-14, "the stop");

    let folder = Folder::new();
    let json = folder.write("fall.ham", text).json("run fall.ham --every 1 -o rows.csv --events events.csv");
    assert!(json["stopped"] == "event" && folder.text("events.csv").starts_with("event,t,q,p,H\nnear,"));
    assert_eq!(folder.rows("rows.csv")[2..], folder.rows("events.csv"));
}

fn counts(text: &str, until: f64) -> Vec<u64> {
    let model = model(text);
    let steps = [None, Some(0.01), Some(0.25)];
    steps
        .map(|step| {
            run(&model, |run| step.into_iter().fold(run, |run, step| run.step(step)).until(until)).events[0].count
        })
        .into()
}

#[test]
fn a_zero_on_a_switch_of_its_own_function_is_found_once() {
    for function in
        ["atan2(q, -p)", "q + abs(q)/2", "q*abs(q)", "if(q > 0, q, 2*q)", "max(q, q/3)", "sign(q)*sqrt(abs(q))"]
    {
        for potential in ["q^2/2", "q^2/2 + 1e-9*abs(q)"] {
            let text = format!("H = p^2/2 + {potential}; init q = 1; event a = {function} falling");
            assert_eq!(counts(&text, 200.0 * std::f64::consts::PI), [100; 3], "{text}");
        }
    }
    // The period is 2π/1.19^1.5, and the start lies at the apocentre.
    let orbit =
        "H = (px^2 + py^2)/2 - 1/hypot(x, y); init y = 1, px = -0.9; event a = elements(1, [x, y], [px, py])[6] rising";
    assert_eq!(counts(orbit, 200.0), [41; 3]);
    let ball = "H = (px^2 + py^2)/2 + y; event floor = atan2(y, x) falling then py = -py; init x = 1, y = 1";
    assert_eq!(counts(ball, 300.0), [106; 3]);
}

#[test]
fn a_jump_across_0_is_no_event() {
    for (event, count) in
        [("mod(t, 1) - 0.5", 20), ("t - round(t)", 20), ("mod(q, 2) - 1 rising", 0), ("1 - mod(q, 2)", 10)]
    {
        for action in ["", "then n = n + 1"] {
            let text = format!("param n = 0; H = p^2/2; init q = 4, p = -1; event a = {event} {action}");
            assert_eq!(counts(&text, 20.25), [count; 3], "{text}");
        }
    }
}
