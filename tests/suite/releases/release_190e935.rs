//! Checkpoints, modules, a program and a model of the first release.

use crate::support::*;
use hbvm::Hamiltonian;

mod first_release {
    include!("../../data/release-190e935/adaptive.rs");
    include!("../../data/release-190e935/barrier.rs");
    include!("../../data/release-190e935/constant_j.rs");
    include!("../../data/release-190e935/first_order.rs");
    include!("../../data/release-190e935/fixed.rs");
    include!("../../data/release-190e935/kinked.rs");
    include!("../../data/release-190e935/stiff.rs");

    pub(super) mod program {
        include!("../../data/release-190e935/program.rs");
    }
}

fn from_first_release(name: &str) -> Vec<u8> {
    super::stored("release-190e935", name)
}

/// A stored run: its name, its module, a later time, the true state there, and the run's accuracy.
type StoredRun = (&'static str, Box<dyn Hamiltonian>, f64, Vec<f64>, f64);

fn stored_runs() -> [StoredRun; 6] {
    use first_release::*;
    let (sine, cosine) = 10_f64.sin_cos();
    let turn = 200.0 * 5_f64.atan();
    let driven = vec![(cosine - 30_f64.cos()) / 8.0, (3.0 * 30_f64.sin() - sine) / 8.0];
    [
        ("adaptive", Box::new(Adaptive::new()), 4.0 * std::f64::consts::PI, vec![0.4, 0.0, 0.0, 2.0], 1e-12),
        ("fixed", Box::new(Fixed::new()), 10.0, driven, 1e-13),
        ("stiff", Box::new(Stiff::new()), 10.0, vec![turn.cos(), -100.0 * turn.sin()], 1e-12),
        ("first_order", Box::new(FirstOrder::new()), 10.0, vec![cosine, -sine, -sine / 2.0, -cosine / 2.0], 1e-13),
        ("constant_j", Box::new(ConstantJ::new()), 10.0, vec![6_f64.cos(), -6_f64.sin(), 2.0], 1e-13),
        ("kinked", Box::new(Kinked::new()), 17.0, vec![1.5, -1.0], 1e-10),
    ]
}

#[test]
fn checkpoints_and_modules_of_the_first_release_reach_the_true_states() {
    for (name, module, until, expected, accuracy) in stored_runs() {
        let folder = Folder::new();
        let bytes = from_first_release(&format!("{name}.checkpoint"));
        folder.write("model.ham", from_first_release(&format!("{name}.ham"))).write("saved", &bytes);
        let resumed = folder.json(&format!("run model.ham --resume saved --until {until}"));
        assert_close(&numbers(&resumed["state"]), &expected, accuracy, (name, "the command"));

        let checkpoint = hbvm::Checkpoint::from_bytes(&bytes).unwrap().with_end(Some(until), None);
        let resumed = hbvm::Integrator::resume(&*module, checkpoint).unwrap().run().unwrap();
        assert_close(&resumed.state, &expected, accuracy, (name, "the module, resumed"));
        assert_close(&run(&*module, |run| run.until(until)).state, &expected, accuracy, (name, "the module"));
    }
}

#[test]
fn a_module_without_a_list_of_arguments_finds_its_barrier_and_its_event() {
    let barrier = first_release::Barrier::new();
    assert_close(&run(&barrier, |run| run).state[1..], &[-1.0], 1e-13, "p");
    assert_eq!(hbvm::Integrator::new(&barrier).unwrap().events().map(Result::unwrap).count(), 1);
}

#[test]
fn a_program_for_the_first_release_runs() {
    first_release::program::main().unwrap();
}

#[test]
fn names_that_a_model_defines_keep_their_meaning() {
    let text = String::from_utf8(from_first_release("new_names.ham")).unwrap();
    let summary = run(&model(&text), |run| run);
    assert!(summary.observed.iter().map(|seen| seen.end).eq([381.0, 44.0, 66.0]), "{summary:?}");
    assert_close(&summary.state[..1], &[1.5_f64.sqrt().cos()], 1e-14, "q");
}
