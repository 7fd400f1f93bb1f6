//! `hbvmc ensemble`.

use crate::support::*;

#[test]
fn members_equal_single_runs_on_any_number_of_threads() {
    let folder = Folder::new();
    folder.write("kepler.ham", example_text("kepler") + "\nevent node = y rising");
    folder.write(
        "starts.csv",
        (0..40).fold("e,px\n".to_owned(), |text, i| text + &format!("{},0.01\n", f64::from(i) / 50.0)),
    );
    for threads in [1, 3] {
        folder.succeed(&format!("ensemble kepler.ham --starts starts.csv --until 20 --threads {threads} -o {threads}.csv --events {threads}e.csv"));
    }
    assert_eq!([folder.text("1.csv"), folder.text("1e.csv")], [folder.text("3.csv"), folder.text("3e.csv")]);
    assert!(
        folder.text("1.csv").starts_with("member,status,t,x,y,px,py,H,L,max_energy_error,event,e,start_px\n0,ok,20.0,")
    );
    assert!(folder.text("1e.csv").starts_with("member,event,t,x,y,px,py,H,L\n0,node,"));
    assert_eq!(folder.rows("1e.csv").len(), 3 * 40);
    let single = folder.json("run kepler.ham --set e=0.5 --set px=0.01 --until 20");
    assert_eq!(folder.rows("1.csv")[25][2..6], numbers(&single["state"]));
    assert_eq!(
        folder.json("ensemble kepler.ham --starts starts.csv --until 20")["members"][25]["state"],
        single["state"]
    );
}

#[test]
fn a_failed_member_spoils_no_other() {
    let folder = Folder::with(&["collision"]);
    let outcome = folder.write("starts.csv", "q,p\n0,1\n1,2\n1,0\n1,3\n").fail(
        "ensemble collision.ham --starts starts.csv",
        1,
        "2 of 4",
    );
    let rows: Vec<_> = outcome.stdout.lines().skip(1).collect();
    assert!(rows[0].contains("not finite at the start") && rows[2].contains("singularity"), "{rows:?}");
    assert!(rows[1].starts_with("1,ok,2.0,") && rows[3].starts_with("3,ok,2.0,") && !outcome.stdout.contains("NaN"));
}

#[test]
fn the_library_gives_results_in_order() {
    let model = example("collision");
    let results = hbvm::ensemble([2.0, 0.0, 3.0].map(|p| hbvm::Integrator::builder(&model).start(&[1.0, p])));
    assert!(results[1].is_err());
    assert_eq!(results[2], Ok(run(&model, |run| run.start(&[1.0, 3.0]))));
}

/// A member takes time in proportion to its `w`.
const TUNED: &str = "param w = 1; H = p^2/2 + w^2*q^2/2; event top = p falling if t < 3; init q = 1; run until = 5";
const TABLES: [&str; 3] = ["ends.csv", "events.csv", "rows.csv"];
const WRITING: &str = "ensemble tuned.ham --starts starts.csv --backend interpreter --threads 2 -o ends.csv --events events.csv --rows rows.csv --every 1";

fn tuned(frequencies: impl Iterator<Item = f64>) -> Folder {
    let folder = Folder::new();
    folder
        .write("tuned.ham", TUNED)
        .write("starts.csv", frequencies.fold("w\n".to_owned(), |text, w| format!("{text}{w}\n")));
    folder
}

#[test]
fn members_have_the_trajectories_of_single_runs() {
    let folder = tuned([1.0, 3.0].into_iter());
    folder.write("times.csv", "t\n0.25\n7\n");
    for times in ["--every 0.5", "--at times.csv", ""] {
        folder.succeed(&format!("ensemble tuned.ham --starts starts.csv --rows rows.csv {times}"));
        folder.succeed(&format!("run tuned.ham --set w=3 -o one.csv {times}"));
        let rows = folder.rows("rows.csv").into_iter().filter(|row| row[0] == 1.0).map(|row| row[1..].to_vec());
        assert_eq!(rows.collect::<Vec<_>>(), folder.rows("one.csv"), "{times}");
    }
    assert!(folder.text("rows.csv").starts_with("member,t,q,p,H\n0,0.0,1.0,"));
    folder.fail("ensemble tuned.ham --starts starts.csv --every 1", 2, "--rows");
}

#[test]
fn files_that_are_cut_anywhere_are_completed() {
    let folder = tuned((1..=6).map(f64::from));
    folder.succeed(WRITING);
    let whole = TABLES.map(|name| folder.bytes(name));
    for length in (0..=whole[0].len()).step_by(37).chain([whole[0].len()]) {
        // The other files are written first, and so may be ahead by any amount.
        folder.write("ends.csv", &whole[0][..length]).write("rows.csv", [&whole[2][..], b"6,0.0,1."].concat());
        folder.succeed(&format!("{WRITING} --resume"));
        assert_eq!(TABLES.map(|name| folder.bytes(name)), whole, "{length}");
    }
    for other in ["--until 6", "--columns q", "--set q=2"] {
        folder.fail(&format!("{WRITING} --resume {other}"), 2, "cannot resume");
    }
    folder.fail(&format!("{} --resume", WRITING.replace("--every 1", "--every 0.5")), 2, "cannot resume");
    assert_eq!(TABLES.map(|name| folder.bytes(name)), whole);
    folder.write("rows.csv", &whole[2][..whole[2].len() / 2]).fail(&format!("{WRITING} --resume"), 2, "cannot resume");
}

#[test]
fn json_is_printed_member_by_member() {
    let folder = tuned([1.0, 2.0, 1e12].into_iter());
    let mut command =
        folder.command("ensemble tuned.ham --starts starts.csv --backend interpreter --solver fixed-point --json");
    let mut child = command.stdout(std::fs::File::create(folder.path("printed")).unwrap()).spawn().unwrap();
    let has_printed = comes_true(|| folder.text("printed").contains("\"member\":1,"));
    let is_running = child.try_wait().unwrap().is_none();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(has_printed && is_running, "{}", folder.text("printed"));
}

#[test]
#[cfg(unix)]
fn neither_ctrl_c_nor_a_kill_loses_a_finished_member_behind_a_slow_one() {
    for (name, code) in [("INT", Some(130)), ("KILL", None)] {
        resume_after_signal(name, code);
    }
}

#[cfg(unix)]
fn resume_after_signal(name: &str, code: Option<i32>) {
    let frequencies =
        |slow| (0..400).map(move |member| if member == 1 { slow } else { 1.0 + f64::from(member) / 400.0 });
    let folder = tuned(frequencies(1e12));
    let mut child = folder.command(&format!("{WRITING} --solver fixed-point")).spawn().unwrap();
    let rows = || std::fs::read_to_string(folder.path("ends.csv")).unwrap_or_default().lines().count();
    let has_all_others = comes_true(|| rows() == 400);
    signal(&child, name);
    assert_eq!(child.wait().unwrap().code(), code);
    assert!(has_all_others && rows() == 400, "{}", rows());

    // The record of the unfinished ensemble names other starts, although those of the finished members are unchanged.
    let unbroken = tuned(frequencies(2.0));
    folder.write("starts.csv", unbroken.bytes("starts.csv"));
    folder.fail(&format!("{WRITING} --solver fixed-point --resume"), 2, "other flags or starts");
    std::fs::remove_file(folder.path(".ends.csv.unfinished")).unwrap();
    folder.succeed(&format!("{WRITING} --solver fixed-point --resume"));
    unbroken.succeed(&format!("{WRITING} --solver fixed-point"));
    assert_eq!(TABLES.map(|name| folder.bytes(name)), TABLES.map(|name| unbroken.bytes(name)));
    assert!(!folder.path(".ends.csv.unfinished").exists());
}

#[test]
fn a_resumed_ensemble_counts_the_failures_of_its_finished_members() {
    let folder = Folder::new();
    let line = "ensemble -e 'H = p^2/2 + sqrt(q); init p = 3' --grid q=-1:1:4 --until 1 -o ends.csv";
    let first = folder.fail(line, 1, "2 of 4 members failed; member 0");
    folder.fail(&format!("{line} --resume"), 1, &first.stderr);
}
