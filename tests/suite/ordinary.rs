//! The short cuts change no bit: the ordinary path, the loop of steps, and rows in blocks.

use crate::support::*;
use hbvm::{Builder, Hamiltonian, Integrator, Summary};

/// Examples of each form of mechanics, both smooth and piecewise.
const MODELS: [&str; 14] = [
    "henon_heiles",
    "kepler",
    "fpu",
    "triatomic",
    "three_body_rotating",
    "volterra",
    "double_pendulum",
    "heavy_top",
    "hanging_chain",
    "sitnikov",
    "ball",
    "kicked_rotor",
    "si_units",
    "pieces",
];

/// A run that is traced takes every step on the careful path.
fn step_by_step(builder: Builder, is_traced: bool) -> Summary {
    let mut integrator = builder.build().unwrap();
    loop {
        if is_traced {
            integrator.drain_trace().for_each(drop);
        }
        if integrator.proceed().unwrap().is_none() {
            return integrator.run().unwrap();
        }
    }
}

fn assert_one_run_on_all_paths<'h>(builder: impl Fn() -> Builder<'h>, what: &str) {
    let in_the_loop = builder().build().unwrap().run().unwrap();
    assert!(in_the_loop.steps > 0, "{what}");
    for is_traced in [false, true] {
        assert_eq!(format!("{:?}", step_by_step(builder(), is_traced)), format!("{in_the_loop:?}"), "{what}");
    }
}

#[test]
fn a_step_has_the_same_bits_in_the_loop_alone_and_on_the_careful_path() {
    for name in MODELS {
        let model = example(name);
        assert_one_run_on_all_paths(|| Integrator::builder(&model).steps(60), name);
        assert_one_run_on_all_paths(|| Integrator::builder(&model).auto_s().auto_step().steps(60), name);
        assert_one_run_on_all_paths(|| Integrator::builder(&model).auto_s().tolerance(1e-9).steps(60), name);
    }
}

#[test]
fn the_loop_ends_where_single_steps_do() {
    let watched = model(&format!("{}\nevent apsis = x*px + y*py", example_text("kepler")));
    for until in [7.0, -7.0, 0.7, 1e-3] {
        assert_one_run_on_all_paths(|| Integrator::builder(&watched).until(until), "adaptive");
        assert_one_run_on_all_paths(|| Integrator::builder(&watched).s(8).step(0.01).until(until), "fixed");
        assert_one_run_on_all_paths(|| Integrator::variational(&watched).vary_start().until(until), "tangents");
    }
}

#[test]
fn a_run_resumed_in_the_loop_has_the_same_bits() {
    for name in ["henon_heiles", "kepler", "triatomic", "volterra"] {
        let model = example(name);
        let mut first = Integrator::builder(&model).until(31.0).build().unwrap();
        first.run().unwrap();
        let checkpoint = first.checkpoint().unwrap().with_end(Some(70.0), None);
        let resumed = Integrator::resume(&model as &dyn Hamiltonian, checkpoint).unwrap().run().unwrap();
        assert_eq!(resumed.state, run(&model, |run| run.until(70.0)).state, "{name}");
    }
}

#[test]
fn rows_in_blocks_are_those_that_come_one_by_one() {
    let folder = Folder::with(&["kepler", "triatomic", "volterra", "ball"]);
    folder.write("section.ham", format!("{}\nevent section = x rising", example_text("henon_heiles")));
    folder.write("stop.ham", format!("{}\nevent far = x + 1.5 stop", example_text("kepler")));
    folder.write("times.txt", (0..200).map(|i| format!("{}\n", f64::from(i).sqrt())).collect::<String>());
    let runs = [
        "kepler.ham --until 20 --every 0.011",
        "kepler.ham --until -20 --every 0.3 --columns L,x",
        "kepler.ham --steps 30 --every 0.011",
        "kepler.ham -s 8 --step 0.01 --until 1 --every 0.0025",
        "kepler.ham --from 1e9 --until 1000000003 --every 0.01",
        "triatomic.ham --until 15 --at times.txt",
        "volterra.ham --until 20 --every 0.05",
        "ball.ham --until 2 --every 0.01",
        "section.ham --until 30 --every 0.02",
        "stop.ham --until 30 --every 0.02",
    ];
    for run in runs {
        let outcomes = ["", "--trace trace.csv"].map(|trace| {
            let mut summary = folder.json(&format!("run {run} -o rows.csv {trace}"));
            summary["seconds"].take();
            (folder.text("rows.csv"), summary)
        });
        assert!(outcomes[0].0.lines().count() > 20, "{run}");
        assert_eq!(outcomes[0], outcomes[1], "{run}");
    }
}

#[test]
fn a_block_of_rows_ends_before_a_value_that_is_not_finite() {
    let folder = Folder::new();
    let text = "H = (p^2 + q^2)/2; observe root = sqrt(q + 0.999); init q = 1";
    folder.fail(&format!("run -e '{text}' --until 4 --every 0.001 -o rows.csv"), 1, "`root`");
    let last = folder.rows("rows.csv").pop().unwrap();
    assert_eq!(last[0], ((-0.999_f64).acos() * 1000.0).floor() / 1000.0);
}
