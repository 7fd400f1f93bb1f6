//! What a cluster or a shared machine does to a run: signals, limits, permissions, and a cache that others use too.

#![cfg(unix)]

use crate::support::*;
use sha2::{Digest, Sha256};
use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

const NATIVE: &str = "run kepler.ham --backend native --until 10 --json";

fn entries(folder: PathBuf) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

fn write_script(folder: &Folder, name: &str, line: &str) {
    folder.write(name, format!("#!/bin/sh\n{line}\n"));
    fs::set_permissions(folder.path(name), Permissions::from_mode(0o755)).unwrap();
}

#[track_caller]
fn wait_until(child: &mut Child, has_happened: impl Fn() -> bool) {
    let is_over = comes_true(|| has_happened() || child.try_wait().unwrap().is_some());
    assert!(is_over && has_happened(), "the run's exit status: {:?}", child.try_wait());
}

#[test]
fn an_ignored_signal_stays_ignored() {
    for (ignored, number, heeded) in
        [("HUP", libc::SIGHUP, "INT"), ("INT", libc::SIGINT, "TERM"), ("TERM", libc::SIGTERM, "HUP")]
    {
        let folder = Folder::with(&["kepler"]);
        let mut command = folder.command("run kepler.ham --until 1e12 --checkpoint saved --backend interpreter");
        let mut child =
            ignore_only(&mut command, Some(number)).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let saved = || fs::read(folder.path("saved")).ok();
        wait_until(&mut child, || saved().is_some());
        signal(&child, ignored);
        // An interrupted run would save itself only once more.
        for _ in 0..3 {
            let before = saved();
            wait_until(&mut child, || saved() != before);
        }
        signal(&child, heeded);
        assert_eq!(child.wait().unwrap().code(), Some(130));
    }
}

#[test]
fn a_checkpoint_retains_its_permissions() {
    let folder = Folder::with(&["kepler"]);
    folder.succeed("run kepler.ham --until 1 --checkpoint saved");
    fs::set_permissions(folder.path("saved"), Permissions::from_mode(0o600)).unwrap();
    let before = folder.bytes("saved");
    folder.succeed("run kepler.ham --until 2 --resume saved");
    assert_ne!(folder.bytes("saved"), before);
    assert_eq!(folder.path("saved").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

/// Stands in for the system's calls that sync, and tells what they were called for.
#[cfg(target_os = "linux")]
const SYNC_SPY: &str = r#"
#[no_mangle]
extern "C" fn fsync(file: i32) -> i32 {
    eprintln!("{}", std::fs::read_link(format!("/proc/self/fd/{}", file)).unwrap().display());
    0
}
#[no_mangle]
extern "C" fn fdatasync(file: i32) -> i32 {
    fsync(file)
}"#;

#[test]
#[cfg(target_os = "linux")]
fn a_checkpoint_is_synced_and_then_its_folder() {
    let folder = Folder::with(&["kepler"]);
    folder.write("spy.rs", SYNC_SPY).write("store/other", "");
    let mut rustc = Command::new("rustc");
    assert!(rustc.args(["--crate-type=cdylib", "spy.rs"]).current_dir(folder.path("")).status().unwrap().success());
    let mut command = folder.command("run kepler.ham --until 1 --backend interpreter --checkpoint store/saved");
    let outcome = Outcome::of(command.env("LD_PRELOAD", folder.path("libspy.so")));
    let synced: Vec<PathBuf> = outcome.stderr.lines().map(PathBuf::from).collect();
    let [.., draft, last] = &synced[..] else { panic!("{outcome:?}") };
    assert!(last.ends_with("store") && draft.parent() == Some(last), "{synced:?}");
}

/// Runs a command line after `ulimit LIMIT`.
#[cfg(target_os = "linux")]
fn limited(folder: &Folder, limit: &str, line: &str) -> Outcome {
    let hbvmc = folder.command(line);
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("ulimit {limit} && exec \"$@\""), "sh"]);
    Outcome::of(shell.arg(hbvmc.get_program()).args(hbvmc.get_args()).current_dir(folder.path("")))
}

#[test]
#[cfg(target_os = "linux")]
fn a_limit_on_memory_gives_fewer_threads_or_a_refusal() {
    let folder = Folder::with(&["kepler", "chain"]);
    for members in [
        "kepler.ham --grid e=0:0.5:200 --until 3 --threads 64",
        "chain.ham --set n=20000 --grid q_1=0:1:8 --steps 1 --columns H --threads 8",
    ] {
        let line = format!("ensemble {members} --backend interpreter");
        let expected = folder.succeed(&line).stdout;
        for (kind, megabytes) in ["-v", "-d"].into_iter().flat_map(|kind| [100, 150, 300, 600].map(|size| (kind, size)))
        {
            let outcome = limited(&folder, &format!("{kind} {megabytes}000"), &line);
            let is_complete = outcome.code == Some(0) && outcome.stdout == expected;
            let is_refused = matches!(outcome.code, Some(1 | 2)) && outcome.stderr.contains("the system refuses");
            assert!(is_complete || is_refused && megabytes < 600, "{kind} {megabytes}, {line}: {outcome:?}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_deep_formula_compiles_under_a_limit_on_memory() {
    let folder = Folder::new();
    folder.write("deep.ham", format!("H = p + {}q{}; init q = 0", "(".repeat(9000), ")".repeat(9000)));
    let outcome = limited(&folder, "-v 500000", "run deep.ham --until 1 --backend interpreter --json");
    assert_close(&numbers(&outcome.json()["state"]), &[1.0, -1.0], 1e-15, "q = t and p = −t");
}

#[test]
fn a_kernel_that_cannot_load_does_not_hide_one_that_can() {
    let folder = Folder::with(&["kepler"]);
    let built = folder.succeed(NATIVE).json();
    let [place] = &entries(folder.path("cache"))[..] else { panic!("one kernel has been built") };
    // There are enough of them that the directory is unlikely to list the good one first.
    for bytes in (0..100).map(|number| format!("a library for another machine, number {number}")) {
        let name: String = Sha256::digest(&bytes)[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        fs::write(place.join(name + std::env::consts::DLL_SUFFIX), bytes).unwrap();
    }
    assert_eq!(Outcome::of(folder.command(NATIVE).env("RUSTC", "false")).json()["state"], built["state"]);
}

#[test]
fn a_relative_rustc_is_found() {
    let folder = Folder::with(&["kepler"]);
    write_script(
        &folder,
        "tools/compiler",
        &format!("exec {} \"$@\"", option_env!("HBVM_TEST_RUSTC").unwrap_or("rustc")),
    );
    assert_eq!(Outcome::of(folder.command(NATIVE).env("RUSTC", "tools/compiler")).json()["backend"], "native");
}

#[test]
fn an_interrupted_build_leaves_no_folder_and_a_killed_one_is_cleared_later() {
    let folder = Folder::with(&["kepler"]);
    write_script(&folder, "slow", &format!("touch '{}'; exec sleep 20", folder.path("started").display()));
    let end_with = |name: &str, line: &str| {
        fs::remove_file(folder.path("started")).ok();
        let mut command = folder.command(line);
        let mut child = command.env("RUSTC", "./slow").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        wait_until(&mut child, || folder.path("started").exists());
        signal(&child, name);
        (child.wait().unwrap().code(), entries(folder.path("cache")))
    };
    assert_eq!(end_with("INT", NATIVE), (Some(130), Vec::new()));
    assert_eq!(end_with("TERM", "run kepler.ham --until 1e12"), (Some(130), Vec::new()));

    let [old] = &end_with("KILL", NATIVE).1[..] else { panic!("a kill leaves its folder") };
    folder.write("cache/build-recent/kernel.rs", "").write("cache/build-my-own/notes.txt", "");
    let long_ago = SystemTime::now() - Duration::from_secs(2 * 24 * 3600);
    for path in [old.join("kernel.rs"), folder.path("cache/build-my-own/notes.txt"), folder.path("cache/build-my-own")]
    {
        File::open(path).unwrap().set_modified(long_ago).unwrap();
    }
    folder.succeed(NATIVE);
    assert!(!old.exists() && folder.path("cache/build-recent").exists() && folder.path("cache/build-my-own").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn limits_on_time_and_on_files_end_a_run_in_good_order() {
    let folder = Folder::with(&["kepler"]);
    let endless = "run kepler.ham --until 1e15 --backend interpreter";
    let outcome = limited(&folder, "-S -t 1", &format!("{endless} --checkpoint saved --json"));
    assert_eq!((outcome.code, &outcome.json()["stopped"]), (Some(130), &"interrupted".into()));
    let outcome = limited(&folder, "-f 64", &format!("{endless} -o rows.csv"));
    assert!(outcome.code == Some(1) && outcome.stderr.contains("`ulimit -f`"), "{outcome:?}");
}

#[test]
#[cfg(unix)]
fn no_shared_folder_chooses_the_toolchain() {
    let folder = Folder::with(&["kepler"]);
    folder.write("rust-toolchain.toml", "[toolchain]\npath = \"/nowhere\"\n");
    let outcome = Outcome::of(folder.command(NATIVE).env_remove("RUSTUP_TOOLCHAIN"));
    assert_eq!(outcome.json()["backend"], "native");
}
