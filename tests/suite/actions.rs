//! Events with conditions, actions and indices.

use crate::support::*;
use hbvm::{Checkpoint, Error, Hamiltonian, Integrator, Reached, Sample, hamiltonian};
use proptest::prelude::*;
use std::f64::consts::PI;

fn events_until(model: &dyn Hamiltonian, until: f64) -> Vec<Sample> {
    Integrator::builder(model).until(until).build().unwrap().events().map(Result::unwrap).collect()
}

fn names(events: &[Sample]) -> Vec<&str> {
    events.iter().map(|event| event.event.as_deref().unwrap()).collect()
}

#[test]
fn a_ball_bounces_at_the_times_of_the_geometric_series() {
    let g = 9.81_f64;
    let e = 0.8_f64;
    let fall = (2.0 / g).sqrt();
    let ball = example("ball");
    for step in [None, Some(0.05)] {
        let builder = step.into_iter().fold(Integrator::builder(&ball), |run, step| run.step(step));
        let mut integrator = builder.build().unwrap();
        let bounces: Vec<_> = integrator.events().map(Result::unwrap).collect();
        for (n, bounce) in (1..).zip(&bounces) {
            let time = fall * (1.0 + 2.0 * e * (1.0 - e.powi(n - 1)) / (1.0 - e));
            assert_close(&[bounce.t, bounce.state[0], bounce.state[1]], &[time, 0.0, g * fall * e.powi(n)], 1e-14, n);
        }
        let summary = integrator.summary();
        assert_eq!((bounces.len(), summary.events[0].count), (19, 19));
        assert!(summary.energy.max_error < 1e-14 && summary.energy.start == g && summary.energy.end < 0.01);
        assert!(step.is_none() || summary.steps == 80, "{}", summary.steps);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn bounces_pile_up_at_their_limit_and_never_fall_through(
        e in prop_oneof![Just(0.0), 0.0..0.97],
        floor in prop_oneof![Just(0.0), -3.0..3.0],
        (length, time) in (-9..9, -6..6),
        direction in prop::sample::select(vec!["falling", ""]),
        fixed in prop::option::of(0.01..3.0),
    ) {
        let height = 10_f64.powi(length);
        let fall = 10_f64.powi(time);
        let g = 2.0 * height / fall / fall;
        let floor = floor * height;
        let ball = model(&format!(
            "H = p^2/2 + {g:e}*q; event floor = q - {floor:e} {direction} then p = -{e}*p; init q = {floor:e} + {height:e}; observe y = q - {floor:e}"
        ));
        let limit = fall * (1.0 + e) / (1.0 - e);
        let builder = fixed.into_iter().fold(Integrator::builder(&ball), |run, step| run.step(step * fall));
        let mut integrator = builder.until(2.0 * limit).build().unwrap();
        let outcome = integrator.run();
        // Above a floor that is not at 0, the last bounces are lost in the rounding of q.
        let accuracy = if floor == 0.0 { 1e-12 } else { 1e-6 };
        prop_assert!(matches!(outcome, Err(Error::PileUp { t, .. }) if (t / limit - 1.0).abs() < accuracy), "{outcome:?} {limit}");
        prop_assert!(integrator.summary().observed[0].min > -1e-14 * height);
    }
}

#[test]
fn a_start_on_a_wall_does_not_pass_through_it() {
    let text = "H = p^2/2 + q; event floor = q falling then p = -p; init q = 0";
    let at_end =
        |start| Integrator::builder(&model_with(text, &[start])).until(3.0).build()?.run().map(|end| end.state);
    assert_close(&at_end("p=-1").unwrap(), &[0.5, 0.0], 1e-14, "into the floor");
    assert_close(&at_end("p=1").unwrap(), &[0.5, 0.0], 1e-14, "off the floor");
    assert!(matches!(at_end("p=0"), Err(Error::PileUp { t: 0.0, .. })));
    // An action that does not send the state back is no wall, so a start on its zero is no event.
    let counter =
        model("param n = 0; H = (p^2 + q^2)/2; event top = p falling then n = n + 1; observe turns = n; init q = 1");
    assert_eq!(run(&counter, |run| run.until(20.0)).observed[0].end, 3.0);
}

#[test]
fn a_kicked_rotor_gives_the_standard_map() {
    let rotor = example("kicked_rotor");
    for step in [None, Some(1.0), Some(0.25), Some(0.3)] {
        let builder = step.into_iter().fold(Integrator::builder(&rotor), |run, step| run.step(step));
        let kicks: Vec<_> = builder.build().unwrap().events().map(Result::unwrap).collect();
        assert_eq!(kicks.len(), 100);
        let mut q = 1.0_f64;
        let mut p = 0.3;
        for (n, kick) in (1..).zip(kicks) {
            q += p;
            p += 0.5 * q.sin();
            assert_close(&[kick.t, kick.state[0], kick.state[1]], &[f64::from(n), q, p], 1e-12, (step, n));
        }
    }
}

#[test]
fn a_billiard_in_an_ellipse_conserves_its_invariant() {
    let billiard = example("billiard");
    let summary = run(&billiard, |run| run.until(2500.0));
    let product = &summary.observed[0];
    assert!(summary.events[0].count > 1000 && product.max - product.min < 1e-12, "{summary:?}");
    assert!((summary.energy.end - 0.5).abs() < 1e-13 && summary.steps < 3 * summary.events[0].count);
}

#[test]
fn hard_discs_conserve_their_energy_and_never_overlap() {
    let discs = example("discs");
    let mut integrator = Integrator::new(&discs).unwrap();
    let mut closest = f64::INFINITY;
    for sample in integrator.states_at(hbvm::Grid::new(0.0, 0.01).until(20.0)) {
        let state = sample.unwrap().state;
        let centres: Vec<_> = state.as_slice()[..200].chunks(2).collect();
        for (i, a) in centres.iter().enumerate() {
            closest = centres[..i].iter().map(|b| (a[0] - b[0]).hypot(a[1] - b[1])).fold(closest, f64::min);
            assert!(a.iter().all(|x| (0.5 - 1e-13..19.5 + 1e-13).contains(x)));
        }
    }
    let summary = integrator.summary();
    let collisions: u64 = summary.events.iter().map(|event| event.count).sum();
    assert!(closest > 1.0 - 1e-13 && closest < 1.001 && collisions > 1000, "{closest} {collisions}");
    assert!((summary.energy.end - summary.energy.start).abs() < 1e-12 && summary.events.len() == 4950 + 200);
}

#[test]
fn zeros_at_one_time_all_happen() {
    let corner = "coords q[1 to 2]; momenta p[1 to 2]; H = norm2(p)/2; init q = 0.1, p = 0.7
        event wall[k = 1 to 2] = q[k]^2 - 1 rising then p[k] = -p[k]";
    let events = events_until(&model(corner), 100.0);
    assert_eq!(names(&events), ["wall_1", "wall_2"].repeat(35));

    let twins = "param n = 0; H = p^2/2 + q; init q = 0.5; observe bounces = n
        event first = q*5, floor = q falling then p = -p, count = 3*q falling then n = n + 1, touch = q/7";
    let events = events_until(&model(twins), 100.0);
    assert_eq!(names(&events), ["first", "touch", "floor", "count"].repeat(50));
    assert_eq!(events[199].observed, [50.0]);

    // In Newton's cradle the balls touch, and the blow runs through them in no time.
    let cradle = "coords x[1 to 5]; momenta p[1 to 5]; H = norm2(p)/2; init x[i] = i/10, x[1] = -1, p[1] = 1
        event hit[i = 1 to 4] = x[i + 1] - x[i] - 0.1 falling then (p[i] = p[i + 1], p[i + 1] = p[i])";
    assert_eq!(names(&events_until(&model(cradle), 3.0)), ["hit_1", "hit_2", "hit_3", "hit_4"]);
    for step in [None, Some(0.1), Some(0.55), Some(0.07)] {
        let end = run(&model(cradle), |run| step.into_iter().fold(run, |run, step| run.step(step)).until(3.0)).state;
        assert_close(&end, &[0.1, 0.2, 0.3, 0.4, 2.4, 0.0, 0.0, 0.0, 0.0, 1.0], 1e-14, step);
    }
}

#[test]
fn colliding_blocks_count_the_digits_of_pi() {
    let blocks = hamiltonian! {
        param M = 1e4
        H = px^2/2 + py^2/(2*M)
        event wall = x falling then px = -px
        event hit = y - x falling then (px = ((1 - M)*px + 2*py)/(1 + M), py = (2*M*px + (M - 1)*py)/(1 + M))
        init x = 1, y = 2, py = -M
    };
    assert_eq!(events_until(&blocks, 1e4).len(), 314);
}

#[test]
fn a_condition_picks_zeros() {
    let circle = model("H = (px^2 + py^2 + x^2 + y^2)/2; event up = x if py > 0 and t > 3; init x = 1, py = -1, y = 1");
    let times: Vec<_> = events_until(&circle, 20.0).iter().map(|event| event.t).collect();
    assert_close(&times, &[1.5 * PI, 3.5 * PI, 5.5 * PI], 1e-14, "times");
}

#[test]
fn indices_and_vectors_name_their_events_and_columns() {
    let text = "coords q[1 to 5]; momenta p[1 to 5]; H = norm2(p)/2; init q[i] = -i^2, p[i] = i
        event pass[i = 4 to 5, j = i - 1 to 4] = q[i] - q[j] + if(i == j, 1, 0), origin = q, mark = [t - 1.5, t - 2.5]
        observe gap[i = 2 to 5, j = 0 to 1] = q[i] - q[i - 1] + j, L = cross([1, 0, 0], [0, q[1], 0]), far = gap[5, 1]";
    let events = events_until(&model(text), 10.0);
    let expected = "origin_1 mark_1 origin_2 mark_2 origin_3 origin_4 origin_5 pass_4_3 pass_5_4";
    assert!(names(&events).into_iter().eq(expected.split(' ')), "{:?}", names(&events));
    let summary = run(&model(text), |run| run.until(10.0));
    let observed: Vec<_> = summary.observed.iter().map(|seen| format!("{} {:.0}", seen.name, seen.end)).collect();
    let expected = "gap_2_0 7, gap_2_1 8, gap_3_0 5, gap_3_1 6, gap_4_0 3, gap_4_1 4, gap_5_0 1, gap_5_1 2, L_1 0, L_2 0, L_3 9, far 2";
    assert_eq!(observed.join(", "), expected);
}

#[test]
fn a_million_events_take_no_more_code_than_a_hundred() {
    let [few, many] = ["side=4", "side=38"].map(|side| program(&example_text("discs"), &[side]));
    let many = many.routines;
    let few = few.routines;
    assert!(many.lengths.events > 2_000_000 && few.lengths.events < 300 && many.length() == few.length());
}

/// A swing whose mass and stiffness change at each passage of the bottom and of the top.
const PUMPED: &str = "param m = 1, k = 1, other = 4, half = k/2; H = p^2/(2*m) + half*q^2; init q = 1
    event bottom = q then (k = other, other = k), top = p then m = 1/m/4";

#[test]
fn actions_change_params_and_the_error_counts_from_the_new_h() {
    // The quarters have (m, k) = (1, 1), (1, 4), (1/4, 4) and (1/4, 1), and the amplitude ends as it began.
    let period = PI / 2.0 * (1.0 + 0.5 + 0.25 + 0.5);
    let pumped = model(PUMPED);
    for solver in [hbvm::Solver::Auto, hbvm::Solver::Newton] {
        let mut integrator = Integrator::builder(&pumped).solver(solver).until(10.0 * period + 0.3).build().unwrap();
        integrator.keep_trajectory();
        let summary = integrator.run().unwrap();
        assert_close(&summary.state, &[0.3_f64.cos(), -0.3_f64.sin()], 1e-13, solver);
        assert!(summary.energy.max_error < 1e-15 && summary.events.iter().all(|event| event.count == 20));
        let earlier = integrator.state_at(PI / 2.0 + 0.4).unwrap();
        assert_close(earlier.as_slice(), &[-0.8_f64.sin() / 2.0, -0.8_f64.cos()], 1e-14, "continuous output");
    }
    assert_eq!(pumped.energy(0.0, &[1.0, 1.0]), 1.0);
}

#[test]
fn a_run_with_actions_resumes_with_the_same_bits_from_any_point() {
    let texts = [PUMPED.to_owned(), format!("{PUMPED}; run step = 0.2"), example_text("ball").replace("falling", "")];
    for model in texts.map(|text| model(&text)) {
        let start = || Integrator::builder(&model).until(4.0).build().unwrap();
        let whole = start().run().unwrap();
        for stops in 0..25 {
            let mut first = start();
            for _ in 0..stops {
                first.proceed().unwrap();
            }
            let checkpoint = Checkpoint::from_bytes(&first.checkpoint().unwrap().to_bytes()).unwrap();
            let resumed = Integrator::resume(&model, checkpoint).unwrap().run().unwrap();
            assert_eq!((&resumed.state, resumed.energy, &resumed.events), (&whole.state, whole.energy, &whole.events));
        }
    }
}

#[test]
fn the_files_of_a_run_with_actions_do_not_depend_on_its_stops() {
    let folder = Folder::new();
    folder.write("pumped.ham", PUMPED).write("stopping.ham", format!("{PUMPED} stop"));
    folder.succeed("run pumped.ham --until 9 -o whole.csv --events all.csv --columns p,H");
    folder.succeed("run pumped.ham --until 2 -o rows.csv --events events.csv --columns p,H --checkpoint saved");
    let summary = folder.json("run pumped.ham --resume saved --until 9");
    assert_eq!(summary["events"], serde_json::json!({"bottom": 5, "top": 4}));
    assert_eq!(
        [folder.text("rows.csv"), folder.text("events.csv")],
        [folder.text("whole.csv"), folder.text("all.csv")]
    );

    assert_eq!(
        folder.json("run stopping.ham --until 9 --events stops.csv --columns p,H --checkpoint again")["event"],
        "top"
    );
    while folder.json("run stopping.ham --resume again")["stopped"] == "event" {}
    assert_eq!(folder.text("stops.csv"), folder.text("all.csv"));
}

#[test]
fn an_action_may_stop_the_run_and_cannot_be_undone() {
    let ball = model("H = p^2/2 + q; event floor = q falling then p = -p/2 stop; init q = 2; run until = 9");
    let mut integrator = Integrator::new(&ball).unwrap();
    for (time, speed) in [(2.0, 1.0), (4.0, 0.5)] {
        assert!(matches!(integrator.advance_to(9.0), Ok(Reached::Event { stops: true, .. })));
        let summary = integrator.summary();
        assert_close(&[summary.t, summary.state[1], summary.energy.max_error], &[time, speed, 0.0], 1e-15, time);
    }
    assert!(matches!(integrator.advance_to(1.0), Err(Error::Setting { .. })));
    assert!(matches!(Integrator::builder(&ball).until(-1.0).build(), Err(Error::Setting { .. })));
}

#[test]
fn a_wrap_acts_on_a_state_that_leaves_from_its_seam() {
    let ring = "H = p^2/2; event up = q - 1 rising then q = q - 1, down = q falling then q = q + 1";
    let texts = [format!("{ring}; init p = -1.5"), format!("{ring}, kick = sin(pi*t) then p = p - 1.5; init p = 1")];
    for model in texts.map(|text| model(&text)) {
        let expected = if model.start().unwrap()[1] < 0.0 { 0.125 } else { 0.625 };
        for step in [None, Some(0.1), Some(0.25)] {
            let summary = run(&model, |run| step.into_iter().fold(run, |run, step| run.step(step)).until(3.25));
            assert_close(&summary.state[..1], &[expected], 1e-13, step);
        }
    }
}

#[test]
fn a_run_that_starts_from_the_last_row_neither_loses_nor_repeats_an_action() {
    let folder = Folder::new();
    folder.write("kicks.ham", "H = p^2/2; event kick = sin(pi*t) then p = p + 1; init q = 0");
    for (until, flags) in (1..=13).flat_map(|until| ["", "--step 0.1", "--every 1"].map(|flags| (until, flags))) {
        assert_eq!(folder.json(&format!("run kicks.ham --until {until} -o rows.csv {flags}"))["events"]["kick"], until);
        assert!(flags != "--every 1" || folder.rows("rows.csv").iter().all(|row| row[2] == row[0]));
        assert_eq!(folder.json("run kicks.ham --start rows.csv --until 30.5")["state"][1], 30.0, "{until} {flags}");
    }
    folder.write("ball.ham", "H = p^2/2 + q; event floor = q then p = -p stop; init q = 0.5; run until = 99");
    folder.succeed("run ball.ham -o 0.csv");
    for bounce in 1..9 {
        let summary = folder.json(&format!("run ball.ham --start {}.csv -o {bounce}.csv", bounce - 1));
        assert_close(&[number(&summary["t"])], &[f64::from(2 * bounce + 1)], 1e-14, bounce);
    }
}

#[test]
fn a_stadium_holds_its_ball() {
    for angle in 1..=6 {
        let stadium = model(&format!(
            "H = (px^2 + py^2)/2; let u = x - sign(x), d = 2*(px*u + py*y)/(u^2 + y^2); observe out = hypot(max(abs(x) - 1, 0), y)
            event flat = y^2 - 1 rising if abs(x) <= 1 then py = -py
            event cap = (abs(x) - 1)^2 + y^2 - 1 rising if abs(x) > 1 then (px = px - d*u, py = py - d*y)
            init px = cos({angle}), py = sin({angle})"
        ));
        for step in [None, Some(0.1)] {
            let summary = run(&stadium, |run| step.into_iter().fold(run, |run, step| run.step(step)).until(500.0));
            assert!(summary.observed[0].max < 1.0 + 1e-14, "{angle} {step:?}");
        }
    }
}
