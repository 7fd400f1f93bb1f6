//! What the commands print, and how much work the benchmarks' runs take.

use crate::support::*;
use hbvm::Hamiltonian;

include!("snapshots/suite__snapshots__faou.snap.rs");
include!("snapshots/suite__snapshots__chain.snap.rs");
include!("snapshots/suite__snapshots__mean_field.snap.rs");

#[test]
fn generated_code_is_pinned_and_runs() {
    let pinned: [(&str, &dyn Hamiltonian); 3] =
        [("faou", &Faou::new()), ("chain", &Chain::new()), ("mean_field", &MeanField::new())];
    for (name, compiled) in pinned {
        let module = Folder::with(&[name]).succeed(&format!("compile {name}.ham")).stdout;
        insta::assert_binary_snapshot!(format!("{name}.rs").as_str(), module.into_bytes());
        assert_eq!(run(compiled, |run| run.steps(20)), run(&example(name), |run| run.steps(20)));
    }
}

#[test]
fn explanations() {
    let folder = Folder::with(&["faou", "kepler", "chain", "mean_field", "volterra"]);
    let lines = [
        "explain faou.ham",
        "explain kepler.ham",
        "explain kepler.ham --latex",
        "explain chain.ham",
        "explain mean_field.ham",
        "explain volterra.ham",
        "tableau -s 2 -k 3",
    ];
    insta::assert_snapshot!(lines.map(|line| format!("$ hbvmc {line}\n{}", folder.succeed(line).stdout)).join("\n"));
}

#[test]
fn the_tableau_as_json() {
    let tableau = Folder::new().json("tableau -s 2 -k 6");
    assert_eq!(numbers(&tableau["fundamental"]), [2.0, 3.0]);
    assert_close(&numbers(&tableau["cond_c"]), &[3.20835], 2e-6, "cond(C)");
    let eigenvalues: Vec<_> = numbers(&tableau["eigenvalues"]).iter().map(|part| part.abs()).collect();
    assert_close(&eigenvalues, &[0.25, 48_f64.sqrt().recip()].repeat(2), 1e-15, "eigenvalues");
    assert_eq!(
        numbers(&Folder::new().json("tableau -s 2 -k 6 --nodes lobatto --fundamental first")["fundamental"]),
        [1.0, 2.0]
    );
}

/// A rise in these counts is a loss of speed on every machine.
#[test]
fn work() {
    let models = ["henon_heiles", "fpu", "chain", "outer_solar_system", "double_pendulum", "kepler", "wave"];
    let rows = models.map(|name| {
        let summary = run(&example(name), |run| {
            if name == "wave" { run.solver(hbvm::Solver::Blended) } else { run.auto_s().auto_step() }
        });
        let length = program(&example_text(name), &[]).routines.field_length();
        format!(
            "{name}: HBVM({},{}), {} steps, {length} statements, {:?}",
            summary.method.k, summary.method.s, summary.steps, summary.work
        )
    });
    insta::assert_snapshot!(rows.join("\n"));
}
