//! Events at one instant, and what surrounds an action.

use crate::support::*;
use hbvm::{Error, Integrator, Summary};
use std::f64::consts::PI;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

fn counts(summary: &Summary) -> Vec<u64> {
    summary.events.iter().map(|event| event.count).collect()
}

#[test]
fn all_conditions_are_read_before_the_first_action() {
    let events = [
        "event up = q - 0.2 rising if p^2 > 0.4 then (p = sqrt(p^2 - 0.4), V = 0.2)",
        "event back = q - 0.2 rising if p^2 <= 0.4 then p = -p",
        "event down = q - 0.2 falling then (p = -sqrt(p^2 + 0.4), V = 0)",
    ];
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        // The first start is reflected; the second climbs the step, and is then too slow to have done so.
        for (start, happen) in [(-0.5, [false, true, false]), (-0.8, [true, false, true])] {
            let events = order.map(|event| events[event]).join("\n");
            let step = model(&format!("param V = 0; H = p^2/2 + q^2/2 + V\n{events}\ninit q = {start}"));
            let summary = run(&step, |run| run.until(50.0));
            assert_eq!(
                counts(&summary).iter().map(|&count| count > 0).collect::<Vec<_>>(),
                order.map(|event| happen[event])
            );
            assert!((summary.energy.end - start * start / 2.0).abs() < 1e-14, "{summary:?}");
        }
    }
}

#[test]
fn a_function_that_an_action_turns_back_has_no_further_zero() {
    for function in ["q", "sin(3*q)", "q*(1 + p^2)"] {
        let text = format!(
            "H = p^2/2 + q^2/2 + q^4/3; init q = 1
             event out = {function} rising; event into = {function} falling; event any = {function}
             event wall = q falling then p = -p"
        );
        assert_eq!(counts(&run(&model(&text), |run| run.until(1000.0))), [0, 448, 448, 448], "{function}");
    }
}

#[test]
fn a_timed_action_at_the_start_draws_a_warning() {
    let burns =
        "param when[1 to 3] = [0, 1, 2]; H = p^2/2; event burn[i = 1 to 3] = t - when[i] then p = p + 1; init q = 0";
    let summary = run(&model(burns), |run| run.until(2.0));
    assert!(distance(&summary.state, &[1.0, 2.0]) < 1e-15 && summary.warnings[0].contains("`burn_1`"), "{summary:?}");
    assert_eq!(run(&model(burns), |run| run.from(-0.5).until(2.0)).warnings, [""; 0]);
    let ball = model("H = p^2/2 + q; event floor = q falling then p = -p; init p = 1");
    assert_eq!(run(&ball, |run| run.until(3.0)).warnings, [""; 0]);
}

#[test]
fn collisions_that_crowd_together_and_part_again_count_the_digits_of_pi() {
    let blocks = model(
        "const M = 1e10; H = p1^2/2 + p2^2/(2*M); init q1 = 1, q2 = 2, p2 = -M
         event wall = q1 falling then p1 = -p1
         event hit = q2 - q1 falling then (p1 = ((1 - M)*p1 + 2*p2)/(1 + M), p2 = (2*M*p1 + (M - 1)*p2)/(1 + M))",
    );
    // The number of collisions has the first digits of π (Galperin, 2003).
    assert_eq!(counts(&run(&blocks, |run| run.until(1e7))).iter().sum::<u64>(), 314_159);
}

#[test]
fn an_action_at_a_turning_point_satisfies_a_constraint() {
    let pumped = model(
        "param g = 1; H = (px^2 + py^2)/2 + g*y; constraint rod = x^2 + y^2 - 1
         event turn = px then g = 2.1 - g; init x = sin(0.2), y = -cos(0.2)",
    );
    let summary = run(&pumped, |run| run.until(50.0));
    assert!(counts(&summary) == [16] && summary.constraints[0].max_error < 1e-15, "{summary:?}");
}

#[test]
fn many_actions_at_one_instant_all_happen_once() {
    let kicks = model(
        "const n = 300; coords q[1 to n]; momenta p[1 to n]; H = norm2(p)/2; init q = 0
         event kick[i = 1 to n] = t - 1 then p[i] = p[i] + i",
    );
    let expected: Vec<f64> = (1..=300).map(f64::from).collect();
    assert_close(&run(&kicks, |run| run.until(2.0)).state[..300], &expected, 1e-15, "the kicks");
}

#[test]
fn pairs_that_are_far_apart_wrap_without_dividing_the_search() {
    let gas = "const n = 24; coords q[1 to n, 1 to 2]; momenta p[1 to n, 1 to 2]; H = sum(i = 1 to n, norm2(p[i]))/2
               let wrap(d) = d - 20*round(d/20); let apart(i, j) = [wrap(q[i, 1] - q[j, 1]), wrap(q[i, 2] - q[j, 2])]
               event near[i = 1 to n, j = 1 to i - 1] = FUNCTION
               init q[i] = [10*sin(i^2), 10*cos(i^3)], p[i] = [sin(7*i), cos(5*i^2)]";
    // The comparison changes nothing, but makes every switch count.
    let [quick, thorough] = ["norm2(apart(i, j)) - 1", "if(t > -1, norm2(apart(i, j)) - 1, 1)"]
        .map(|function| run(&model(&gas.replace("FUNCTION", function)), |run| run.max_step(0.5).until(10.0)));
    assert!(counts(&quick) == counts(&thorough) && counts(&quick).iter().sum::<u64>() > 20, "{:?}", counts(&quick));
    assert!(4 * quick.work.iterations < thorough.work.iterations, "{:?} {:?}", quick.work, thorough.work);
}

#[test]
fn a_large_model_with_many_events_takes_no_side_steps() {
    let chain = "const n = 4; coords q[1 to n]; momenta p[1 to n]; boundary q = 0; init q[i] = sin(i^2)
                 H = norm2(p)/2 + sum(i = 0 to n, (q[i + 1] - q[i])^2/2); event zero[i = 1 to n] = q[i]";
    let [smaller, larger] =
        ["n=1024", "n=1025"].map(|size| run(&model_with(chain, &[size]), |run| run.until(2.0)).work);
    assert!(larger.iterations < 2 * smaller.iterations, "{larger:?} {smaller:?}");
}

#[test]
fn continuous_output_at_an_action_is_the_state_after_it() {
    let kicked = model("H = (p^2 + q^2)/2; event kick = sin(pi*(t - 0.3)) then p = p + 1; init q = 1");
    let mut whole = Integrator::new(&kicked).unwrap();
    whole.keep_trajectory();
    whole.advance_to(10.0).unwrap();
    for t in (0..9).map(|kick| f64::from(kick) + 0.3) {
        assert_close(whole.state_at(t).unwrap().as_slice(), &run(&kicked, |run| run.until(t)).state, 1e-13, t);
    }
}

#[test]
fn a_summary_has_its_tangents_even_after_an_interrupt() {
    let pendulum = model("H = p^2/2 - cos(q); init q = 1");
    let flag = AtomicBool::new(false);
    let mut run = Integrator::variational(&pendulum).vary_start().megno().until(0.7).build().unwrap();
    run.interrupt_on(&flag);
    let finished = run.run().unwrap();
    flag.store(true, Relaxed);
    assert!(finished.chaos.is_some() && run.summary() == finished);
}

#[test]
fn an_orbit_is_periodic_only_if_its_drive_and_its_params_repeat() {
    let driven = model("H = (p^2 + 2*q^2)/2 - q*cos(t); init q = 0.9");
    let orbit = Integrator::variational(&driven).periodic(2.0 * PI, &[]).unwrap();
    assert!((orbit.start[0] - 1.0).abs() < 1e-13 && orbit.warnings.is_empty(), "{orbit:?}");
    assert!(Integrator::variational(&driven).periodic(2.0 * PI + 1e-5, &[]).unwrap().warnings[0].contains("drive"));

    let refusal = |text: &str, period: f64| match Integrator::variational(&model(text)).periodic(period, &[]) {
        Err(Error::NotPeriodic { cause, .. }) => cause,
        other => panic!("{other:?}"),
    };
    assert!(refusal("H = (p^2 + 2*q^2)/2 - q*cos(t); init q = 0.9", 6.0).contains("the drive does not repeat"));
    let sinking = "param V = 0; H = (p^2 + q^2)/2 + V; event pump = q rising then V = V - 1; init q = 1";
    assert!(refusal(sinking, 6.2).contains("`V`"));
}
