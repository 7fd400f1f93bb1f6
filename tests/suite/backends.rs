//! The macro, the native kernel and the interpreter give the same bits, on every instruction set.

use crate::support::*;
use hbvm::{Hamiltonian, hamiltonian};

// Only so that cargo checks, lints and formats it.
#[path = "../../crates/hbvm-dynamic/kernel/prelude.rs"]
mod kernel_prelude;

macro_rules! through_the_macro {
    ($($name:literal => $path:literal),* $(,)?) => {
        [$(($name, Box::new(hamiltonian!(include $path)) as Box<dyn Hamiltonian>)),*]
    };
}

/// The set that must run when this one is asked for: the widest, unless the processor has it.
fn instruction_set(wanted: &str) -> &'static str {
    #[cfg(target_arch = "x86_64")]
    let sets = [
        ("avx512", is_x86_feature_detected!("avx512vbmi2")),
        ("avx2", is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")),
        ("portable", true),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let sets = [("neon", cfg!(target_arch = "aarch64")), ("portable", true)];
    let available: Vec<_> = sets.into_iter().filter(|set| set.1).map(|set| set.0).collect();
    available.iter().find(|&&set| set == wanted).unwrap_or(&available[0])
}

#[test]
fn three_back_ends_agree_to_the_bit() {
    let models = through_the_macro! {
        "biot_savart" => "../examples/biot_savart.ham",
        "cluster" => "../examples/cluster.ham",
        "double_pendulum" => "../examples/double_pendulum.ham",
        "fpu" => "../examples/fpu.ham",
        "lattice" => "../examples/lattice.ham",
        "mean_field" => "../examples/mean_field.ham",
        "schroedinger" => "../examples/schroedinger.ham",
        "sitnikov" => "../examples/sitnikov.ham",
        "volterra" => "../examples/volterra.ham",
        "wave" => "../examples/wave.ham",
        "driven" => "../examples/cases/driven.ham",
        "stiff" => "../examples/cases/stiff.ham",
        "pieces" => "../examples/cases/pieces.ham",
        "delaunay" => "../examples/delaunay.ham",
        "everything" => "../examples/everything.ham",
    };
    for (name, compiled) in models {
        let folder = Folder::with(&[name]);
        let expected = run(&*compiled, |run| run.steps(40));
        let newton = run(&*compiled, |run| run.steps(3).solver(hbvm::Solver::Newton));
        assert_eq!(
            numbers(&folder.json(&format!("run {name}.ham --steps 3 --solver newton"))["state"]),
            newton.state,
            "{name}"
        );
        for (backend, simd) in [
            ("native", ""),
            ("interpreter", ""),
            ("native", "avx2"),
            ("interpreter", "portable"),
            ("native", "portable"),
        ] {
            let line = format!("run {name}.ham --steps 40 --json --backend {backend}");
            let summary = Outcome::of(folder.command(&line).env("HBVM_SIMD", simd)).json();
            assert_eq!([&summary["backend"], &summary["simd"]], [backend, instruction_set(simd)]);
            assert_eq!(
                (numbers(&summary["state"]), number(&summary["energy"]["end"])),
                (expected.state.clone(), expected.energy.end),
                "{name} {backend} {simd}"
            );
        }
    }
}

#[test]
fn auto_changes_to_the_native_kernel_with_the_same_bits() {
    let folder = Folder::with(&["kepler"]);
    let mut until = 1e4;
    let summary = loop {
        let summary = folder.json(&format!("run kepler.ham --until {until}"));
        if summary["backend"] == "native" || until > 1e7 {
            break summary;
        }
        until *= 3.0;
    };
    assert_eq!(summary["backend"], "native");
    assert_eq!(summary["state"], folder.json(&format!("run kepler.ham --until {until} --backend native"))["state"]);
}

#[test]
fn a_missing_or_failing_rustc_is_survived() {
    let folder = Folder::with(&["kepler"]);
    for rustc in ["no-such-program", "false"] {
        let with =
            |flags: &str| Outcome::of(folder.command(&format!("run kepler.ham --json {flags}")).env("RUSTC", rustc));
        assert_eq!(with("--until 5e4").json()["backend"], "interpreter");
        let native = with("--backend native");
        assert!(native.code == Some(1) && native.stderr.contains("`rustc`"), "{native:?}");
    }
}

#[test]
fn a_shared_damaged_or_unwritable_cache_is_survived() {
    let folder = Folder::with(&["kepler"]);
    let line = "run kepler.ham --backend native --until 10";
    let [first, second] =
        std::thread::scope(|scope| [0; 2].map(|_| scope.spawn(|| folder.json(line))).map(|run| run.join().unwrap()));
    assert_eq!(first["state"], second["state"]);
    let entries = |path: std::path::PathBuf| std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    let libraries: Vec<_> = entries(folder.path("cache")).flat_map(entries).collect();
    assert!(!libraries.is_empty());
    for library in libraries {
        std::fs::write(&library, &std::fs::read(&library).unwrap()[..5000]).unwrap();
    }
    assert_eq!(folder.json(line)["state"], first["state"]);
    // No user, not even the administrator, can make a folder inside a file.
    let blocked =
        Outcome::of(folder.command(&format!("{line} --json")).env("HBVM_CACHE", folder.path("kepler.ham/cache")));
    assert_eq!(blocked.json()["state"], first["state"]);
}
