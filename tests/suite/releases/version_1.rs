//! A checkpoint and modules of format version 1.

use crate::support::*;
use hbvm::Hamiltonian;

include!("../../data/version-1/tour.rs");
include!("../../data/version-1/beads.rs");

fn stored(name: &str) -> Vec<u8> {
    super::stored("version-1", name)
}

#[test]
fn modules_of_version_1_agree_with_their_models() {
    let modules: [(&str, &dyn Hamiltonian); 2] = [("tour.ham", &Tour::new()), ("beads.ham", &Beads::new())];
    for (name, module) in modules {
        let text = String::from_utf8(stored(name)).unwrap();
        assert_close(&run(module, |run| run).state, &run(&model(&text), |run| run).state, 1e-10, name);
    }
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let folder = Folder::new();
    for name in ["oscillator.ham", "run.checkpoint", "rows.csv", "events.csv"] {
        folder.write(name, stored(name));
    }
    assert_eq!(folder.bytes("run.checkpoint")[8..12], 1_u32.to_le_bytes());
    folder.succeed("run oscillator.ham --resume run.checkpoint --until 20");
    let rows = folder.rows("rows.csv");
    assert!(rows.iter().map(|row| row[0]).eq((0..=20).map(f64::from)));
    assert!(rows.iter().all(|row| (row[1] - (2.0 * row[0]).sin() / 2.0).abs() < 1e-13));
    assert_eq!(folder.rows("events.csv").len(), 12);
}
