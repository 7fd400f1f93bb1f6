//! Rows, files and pictures; and that looking at a run does not change it.

use crate::support::*;
use std::io::Read;
use std::process::Stdio;

fn times(folder: &Folder, flags: &str) -> Vec<f64> {
    folder.succeed(&format!("run -e 'H = p^2/2 + q^4; init q = 1' -o rows.csv {flags}"));
    folder.rows("rows.csv").iter().map(|row| row[0]).collect()
}

#[test]
fn exactly_one_row_at_each_time() {
    let folder = Folder::new();
    for step in ["auto", "0.1", "0.0999999", "0.1000001", "0.25", "1"] {
        assert_eq!(times(&folder, &format!("--step {step} --every 0.1 --until 0.3")), [0.0, 0.1, 0.2, 0.3], "{step}");
        assert_eq!(
            times(&folder, &format!("--step {step} --every 0.1 --from 1 --until 0.75")),
            [1.0, 0.9, 0.8, 0.75],
            "{step}"
        );
    }
    assert_eq!(times(&folder, "--step 0.1 --until 0.1+0.1+0.1").len(), 4);
    assert_eq!(times(&folder, "--step 0.1 --until 0.25"), [0.0, 0.1, 0.2, 0.25]);
    assert_eq!(times(&folder, "--step 0.1 --steps 4 --every 0.2"), [0.0, 0.2, 0.4]);
    assert_eq!(times(&folder, "--step 0.1 --steps 3 --every 0.2"), [0.0, 0.2, 0.3]);
    assert_eq!(times(&folder, "--until 0"), [0.0]);
    folder.write("times.txt", "2\n0.5\n0.5\n0\n");
    assert_eq!(times(&folder, "--at times.txt"), [0.0, 0.5, 2.0]);
    assert_eq!(times(&folder, "--at times.txt --until 3"), [0.0, 0.5, 2.0]);
    assert_eq!(times(&folder, "--at times.txt --from 2"), [2.0, 0.5, 0.0]);
    folder.fail("run -e 'H = p^2; init p = 1' --at times.txt --until 1", 2, "beyond the end");
}

#[test]
fn rows_between_steps_have_full_order_and_conserve_the_energy() {
    let folder = Folder::with(&["faou", "kepler"]);
    for line in ["faou.ham", "kepler.ham"] {
        folder.succeed(&format!("run {line} --until 20 --every 0.037 -o rows.csv"));
        let column = folder.text("rows.csv").split([',', '\n']).position(|name| name == "H").unwrap();
        let rows = folder.rows("rows.csv");
        assert!(rows.iter().all(|row| (row[column] - rows[0][column]).abs() < 3e-14), "{line}");
    }
    folder.succeed("run -e 'H = (p^2 + q^2)/2; init q = 1' --until -20 --every 0.037 -o rows.csv");
    assert!(folder.rows("rows.csv").iter().all(|row| (row[1] - row[0].cos()).abs() < 1e-14));
}

#[test]
fn looking_does_not_change_the_trajectory() {
    let folder = Folder::with(&["kepler", "stiff", "biot_savart"]);
    for name in ["kepler", "stiff", "biot_savart"] {
        let event = if name == "stiff" { "q" } else { "px + 0.05" };
        folder.write("watched.ham", format!("{}\nevent crossing = {event}", example_text(name)));
        folder.succeed(&format!("run {name}.ham --until 30 -o long.csv"));
        folder.succeed(
            "run watched.ham --until 17.77 -o short.csv --events events.csv --plot sheet.svg --checkpoint saved",
        );
        let long = folder.rows("long.csv");
        let short = folder.rows("short.csv");
        assert_eq!(short[..short.len() - 1], long[..short.len() - 1], "{name}");
        folder.succeed(&format!("run {name}.ham --until 30 --every 0.013 -o dense.csv"));
        assert_eq!(folder.rows("dense.csv").last(), long.last(), "{name}");
    }
}

#[test]
fn there_and_back_again() {
    let model = example("double_pendulum");
    let mut integrator = hbvm::Integrator::builder(&model).s(3).step(0.25).build().unwrap();
    let start = integrator.state().to_vec();
    integrator.advance_to(5.0).and_then(|_| integrator.advance_to(0.0)).unwrap();
    assert_close(integrator.state(), &start, 1e-14, "the start");
}

#[test]
fn npy_holds_the_numbers_of_the_csv() {
    let folder = Folder::with(&["kepler"]);
    let summary = folder.json("run kepler.ham -o rows.npy");
    let piped = folder.succeed("run kepler.ham -o -");
    assert!(piped.stdout.starts_with("t,x,y,px,py,H,L\n") && piped.stderr.starts_with("method"));
    let bytes = folder.bytes("rows.npy");
    let rows = folder.write("rows.csv", piped.stdout).rows("rows.csv");
    assert_eq!(rows[rows.len() - 1][1..5], numbers(&summary["state"]));
    let (header, data) = bytes.split_at(10 + usize::from(bytes[8]));
    assert!(header.starts_with(b"\x93NUMPY\x01\x00") && header.len() % 64 == 0);
    assert!(String::from_utf8_lossy(header).contains(&format!("'shape': ({}, 7)", rows.len())));
    assert!(data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).eq(rows.concat()));
}

#[test]
fn a_mistake_touches_no_file_and_no_output_overwrites_an_input() {
    let folder = Folder::with(&["kepler"]);
    folder.write("precious.csv", "t,x\n1,2\n").write("table.svg", "t,x\n1,2\n");
    for flags in [
        "--set e=1",
        "--step 0",
        "--every 0",
        "--plot sheet.gif",
        "-k 2 -s 3",
        "--events precious.csv",
        "--at precious.csv",
        "--checkpoint ./precious.csv",
    ] {
        folder.fail(&format!("run kepler.ham -o precious.csv {flags}"), 2, "error");
    }
    folder.fail("run kepler.ham -o precious.csv --events missing/events.csv", 1, "cannot write");
    for name in ["orbit.png", "rows.xlsx"] {
        assert!(folder.fail(&format!("run kepler.ham -o {name}"), 2, ".csv").stderr.contains("cannot write a"));
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("new.csv", folder.path("dangling")).unwrap();
        folder.fail("run kepler.ham -o dangling --checkpoint new.csv", 2, "would overwrite");
    }
    std::fs::hard_link(folder.path("kepler.ham"), folder.path("link")).unwrap();
    for line in [
        "run kepler.ham -o link",
        "compile kepler.ham -o ./kepler.ham",
        "plot table.svg -o table.svg",
        "ensemble kepler.ham --starts precious.csv -o precious.csv",
    ] {
        folder.fail(line, 2, "would overwrite");
    }
    assert_eq!(
        [folder.text("precious.csv"), folder.text("kepler.ham")],
        ["t,x\n1,2\n".to_owned(), example_text("kepler")]
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_a_failure() {
    let folder = Folder::with(&["kepler"]);
    for flags in ["-o /dev/full", "-o /dev/full --until 0.1", "--checkpoint /dev/full"] {
        let outcome = folder.fail(&format!("run kepler.ham --json {flags}"), 1, "No space left");
        assert_eq!(outcome.json()["stopped"], "failure");
    }
    let printed = Outcome::of(folder.command("explain kepler.ham").stdout(std::fs::File::create("/dev/full").unwrap()));
    assert_eq!(printed.code, Some(1));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(&["kepler"]);
    let mut child = folder
        .command("run kepler.ham --until 1e12 -o -")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let folder = Folder::new();
    for command in ["", "run", "ensemble", "explain", "compile", "tableau", "plot"] {
        assert!(folder.succeed(&format!("{command} --help")).stdout.contains("Example"));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.succeed(&format!("completions {shell}")).stdout.contains("max-step"));
    }
}

#[test]
fn many_rows_in_a_step_cost_no_more_than_one_and_are_good_to_round_off() {
    let folder = Folder::new();
    let line = "run -e 'H = (p^2 + q^2)/2; init q = 1' --until 100 -o rows.csv";
    let [few, many] =
        ["2", "0.05"].map(|every| number(&folder.json(&format!("{line} --every {every}"))["work"]["iterations"]));
    assert!(many < 1.5 * few, "{few} {many}");
    for row in folder.rows("rows.csv") {
        assert_close(&row[1..], &[row[0].cos(), -row[0].sin(), 0.5], 2e-14, row[0]);
    }
}

#[test]
fn a_row_has_the_same_bits_whatever_other_rows_there_are() {
    for name in ["kepler", "double_pendulum", "driven"] {
        let folder = Folder::with(&[name]);
        let [sparse, dense] = ["0.5", "0.03125"].map(|every| {
            folder.succeed(&format!("run {name}.ham --until 20 --every {every} -o rows.csv"));
            folder.rows("rows.csv")
        });
        assert_eq!(sparse, dense.into_iter().step_by(16).collect::<Vec<_>>(), "{name}");
    }
}
