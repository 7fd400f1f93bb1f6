//! What the second release wrote or accepted. Later releases take other steps, so all results are compared with closed forms.

mod checkpoints;
mod names;
mod solutions;
mod unfinished;

mod program {
    include!("../../../data/release-c7b146b/program.rs");
}

fn stored(name: &str) -> Vec<u8> {
    super::stored("release-c7b146b", name)
}

#[test]
fn a_program_that_uses_the_whole_interface_runs() {
    program::main().unwrap();
}
