//! A run that is cut short and resumed equals one that is not.

use crate::support::*;
use std::process::{Child, Stdio};
use std::time::Duration;

const WATCHED: &str = "H = (px^2 + py^2)/2 - 1/sqrt(x^2 + y^2); init x = 0.1, py = 4.3; event node = y rising";

fn assert_same_files(folder: &Folder, extension: &str, what: &str) {
    assert!(folder.bytes(&format!("whole.{extension}")) == folder.bytes(&format!("parts.{extension}")), "{what}");
    assert!(folder.bytes("whole-events.csv") == folder.bytes("parts-events.csv"), "{what}");
}

#[test]
fn a_later_end_continues_the_files() {
    let stiff = "H = p^2/2 + 5000*q^2 + q^4; init q = 1; event node = q; method s = 2; run step = 0.1";
    let listed = "--at times.txt";
    for (text, flags, extension) in [
        (WATCHED, "", "csv"),
        (WATCHED, "--every 0.7", "npy"),
        (WATCHED, listed, "csv"),
        (stiff, "", "csv"),
        (stiff, "--every 0.3", "csv"),
    ] {
        let folder = Folder::new();
        folder.write("model.ham", text).write("times.txt", "0\n2.1\n3\n7\n19\n");
        let whole =
            folder.json(&format!("run model.ham {flags} --until 20 -o whole.{extension} --events whole-events.csv"));
        let files = format!("{flags} -o parts.{extension} --events parts-events.csv");
        folder.succeed(&format!("run model.ham {files} --until 2.1 --checkpoint saved"));
        folder.succeed(&format!("run model.ham {files} --until 7.77 --resume saved"));
        folder.succeed("run model.ham --resume saved --until 20");
        let parts = folder.json("run model.ham --resume saved");
        assert_eq!(
            ["state", "steps", "energy"].map(|key| &parts[key]),
            ["state", "steps", "energy"].map(|key| &whole[key]),
            "{flags}"
        );
        assert_same_files(&folder, extension, flags);
    }
}

/// Starts a run, and returns once it has written its checkpoint `saves` times, or has ended.
fn start_and_watch(folder: &Folder, line: &str, saves: usize) -> Child {
    let mut child = folder.command(line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let read = || std::fs::read(folder.path("saved")).ok();
    for _ in 0..saves {
        let before = read();
        assert!(comes_true(|| read() != before || child.try_wait().unwrap().is_some()));
    }
    child
}

#[test]
fn a_killed_run_resumes_byte_for_byte() {
    let folder = Folder::new();
    let run = "run model.ham --until 60000 --every 1.7 --backend interpreter";
    let whole = folder.write("model.ham", WATCHED).json(&format!("{run} -o whole.csv --events whole-events.csv"));
    let run = format!("{run} -o parts.csv --events parts-events.csv --checkpoint saved");
    for (round, pause) in [0, 13, 41, 77].into_iter().enumerate() {
        let mut child =
            start_and_watch(&folder, &if round == 0 { run.clone() } else { format!("{run} --resume saved") }, 1);
        std::thread::sleep(Duration::from_millis(pause));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert_eq!(folder.json(&format!("{run} --resume saved"))["state"], whole["state"]);
    assert_same_files(&folder, "csv", "killed");
}

#[test]
#[cfg(unix)]
fn ctrl_c_leaves_whole_rows_and_a_checkpoint() {
    let folder = Folder::new();
    let child = start_and_watch(
        folder.write("model.ham", WATCHED),
        "run model.ham --until 1e12 --every 5 -o parts.csv --checkpoint saved --json",
        2,
    );
    signal(&child, "INT");
    let output = child.wait_with_output().unwrap();
    let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.code() == Some(130)
            && summary["stopped"] == "interrupted"
            && folder.text("parts.csv").ends_with('\n')
    );
    let until = number(&summary["t"]) + 20.0;
    folder.succeed(&format!("run model.ham --resume saved --until {until}"));
    folder.succeed(&format!("run model.ham --until {until} --every 5 -o whole.csv"));
    assert!(folder.bytes("parts.csv") == folder.bytes("whole.csv"));
}

#[test]
fn a_wrong_checkpoint_is_refused_with_the_reason() {
    let folder = Folder::with(&["kepler", "henon_heiles"]);
    folder.succeed("run kepler.ham --until 10 --checkpoint saved -o rows.csv");
    let bytes = folder.bytes("saved");
    let rows = folder.text("rows.csv");
    folder.write("short", &bytes[..100]).write("flipped", [&bytes[..99], &[!bytes[99]], &bytes[100..]].concat());
    for name in ["short", "flipped", "kepler.ham"] {
        folder.fail(&format!("run henon_heiles.ham --resume {name}"), 2, "damaged");
    }
    folder.fail("run henon_heiles.ham --resume saved", 2, "another model");
    folder.fail("run kepler.ham --resume saved --set e=0.5", 2, "another model");
    folder.fail("run kepler.ham --resume saved --step 0.1", 2, "another `step`");
    folder.fail("run kepler.ham --resume saved --until 5", 2, "past that end");
    folder.fail("run kepler.ham --resume saved --every 1", 2, "other output times");
    assert_eq!(folder.text("rows.csv"), rows);
    let last_whole_step = folder.rows("rows.csv").into_iter().nth_back(1).unwrap();
    folder.write("rows.csv", &rows[..200]).fail("run kepler.ham --resume saved", 2, "no longer holds");
    folder.write("kepler.ham", format!("// A remark changes nothing.\n{}", example_text("kepler")));
    assert_eq!(folder.succeed("run kepler.ham --resume saved --until 20 -o later.csv").stderr, "");
    assert_eq!(folder.rows("later.csv")[0], last_whole_step);
    folder.write("kepler.ham", format!("{}\nrun max_step = 1", example_text("kepler")));
    assert!(folder.succeed("run kepler.ham --resume saved").stderr.contains("`run` has changed"));
}

#[test]
fn edited_times_are_refused_unless_the_rows_start_anew() {
    let folder = Folder::with(&["kepler"]);
    folder
        .write("times.txt", "1\n2\n7\n")
        .succeed("run kepler.ham --at times.txt --until 5 -o rows.csv --checkpoint saved");
    let rows = folder.text("rows.csv");
    folder.write("times.txt", "1\n3\n7\n");
    for flags in ["", "--at times.txt"] {
        folder.fail(&format!("run kepler.ham --resume saved --until 9 {flags}"), 2, "no longer lists the times");
    }
    assert_eq!(folder.text("rows.csv"), rows);
    folder.write("times.txt", "t\r\n7.0\r\n2\r\n1\r\n").succeed("run kepler.ham --resume saved --until 9");
    folder.write("times.txt", "10\n").succeed("run kepler.ham --resume saved --until 11 -o later.csv");
    let times = |name| folder.rows(name).iter().map(|row| row[0]).collect::<Vec<_>>();
    assert_eq!([times("rows.csv"), times("later.csv")], [vec![1.0, 2.0, 7.0], vec![10.0]]);
}

#[test]
fn times_from_standard_input_are_saved_in_the_checkpoint() {
    let folder = Folder::with(&["kepler"]);
    folder
        .write("times.txt", "0.1\n2\n7.123456789012345\n")
        .succeed("run kepler.ham --at times.txt --until 9 -o whole.csv");
    let mut first = folder.command("run kepler.ham --at - --until 5 -o parts.csv --checkpoint saved");
    assert_eq!(Outcome::of(first.stdin(std::fs::File::open(folder.path("times.txt")).unwrap())).code, Some(0));
    folder.succeed("run kepler.ham --resume saved --until 9");
    assert_eq!(folder.text("parts.csv"), folder.text("whole.csv"));
}
