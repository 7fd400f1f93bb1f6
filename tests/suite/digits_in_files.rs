//! `--digits 32` on the command line: no digit is lost on the way in or out.

use crate::support::*;
use hbvm::precise::DoubleDouble;

/// x = x₀ + (v + w)·t, so every row is known exactly.
const FLIGHT: &str = "param w = 0; H = p^2/2 + w*p; init p = 0.3; event passes = q - 0.25";
const LONG: &str = "0.12345678901234567890123456789012";

fn decimal(text: &str) -> DoubleDouble {
    text.parse().unwrap_or_else(|_| panic!("`{text}` is no decimal"))
}

/// The cells of a column.
fn column(folder: &Folder, file: &str, name: &str) -> Vec<String> {
    let text = folder.text(file);
    let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let position = rows.next().unwrap().iter().position(|cell| *cell == name).unwrap();
    rows.map(|row| row[position].to_owned()).collect()
}

#[track_caller]
fn assert_digits(computed: &str, expected: DoubleDouble) {
    assert!((decimal(computed) - expected).high.abs() <= 2e-31 * expected.high.abs(), "{computed} for {expected}");
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("flight.ham", FLIGHT);
    folder
}

#[test]
fn rows_events_and_the_summary_have_all_digits() {
    let folder = folder();
    let json = folder.json("run flight.ham --digits 32 --until 1/0.9 --every 0.1 -o rows.csv --events events.csv");
    assert_eq!(json["precise"]["t"], "1.1111111111111111111111111111111");
    assert_digits(json["precise"]["state"][0].as_str().unwrap(), DoubleDouble::ONE / 3.0);
    assert!(json["precise"]["energy_error"].as_str().unwrap().parse::<f64>().unwrap() < 1e-32);
    let times = column(&folder, "rows.csv", "t");
    assert_eq!((times.len(), &times[3][..], &times[11][..]), (13, "0.3", "1.1"));
    times
        .iter()
        .zip(column(&folder, "rows.csv", "q"))
        .for_each(|(t, q)| assert_digits(&q, decimal(t) * decimal("0.3")));
    assert_digits(&column(&folder, "events.csv", "t")[0], DoubleDouble::from(5.0) / 6.0);
    assert!(
        folder
            .succeed("run flight.ham --digits 32 --until 1/0.9")
            .stdout
            .contains("q = 0.3333333333333333333333333333333")
    );
}

#[test]
fn files_and_flags_give_all_their_digits() {
    let folder = folder();
    folder.write("times.csv", format!("t\n1\n{LONG}\n1.00000000000000000000001\n"));
    folder.succeed("run flight.ham --digits 32 --at times.csv --columns q -o rows.csv");
    assert_eq!(column(&folder, "rows.csv", "t"), [LONG, "1.0", "1.00000000000000000000001"]);

    folder.write("last.csv", format!("t;q;p\n{0};{0};1D-1\n", LONG.replace('.', ",")));
    folder.write("one.csv", format!("{LONG}\n{LONG}\n"));
    folder.write(
        "loads.ham",
        "const c = load(\"one.csv\"); coords q[1 to 2]; momenta p[1 to 2]; H = norm2(p); init q = c",
    );
    for line in [
        &format!("flight.ham --set q={LONG}"),
        "flight.ham --start last.csv",
        "loads.ham",
        "loads.ham --set q=@one.csv",
    ] {
        assert_eq!(folder.json(&format!("run {line} --digits 32 --steps 0"))["precise"]["state"][0], LONG, "{line}");
    }
    folder.write("many.csv", "0.5\n".repeat(100_001));
    folder.fail(
        "run -e 'const c = load(\"many.csv\"); H = p^2; init q = c[1]' --digits 32 --steps 0",
        2,
        "at most 100000",
    );
}

#[test]
fn a_resumed_run_writes_what_a_whole_one_does() {
    let folder = Folder::with(&["kepler"]);
    for rows in ["", "--every pi/7"] {
        folder.succeed(&format!("run kepler.ham --digits 32 --set e=0.3 {rows} --until 20 -o whole.csv"));
        folder.succeed(&format!(
            "run kepler.ham --digits 32 --set e=0.3 {rows} --until 9 -o parts.csv --checkpoint saved"
        ));
        folder.succeed("run kepler.ham --resume saved --until 20");
        assert_eq!(folder.text("parts.csv"), folder.text("whole.csv"));
    }
    let close = "run kepler.ham --digits 32 --from 2459000.5 --every 1e-12";
    folder.succeed(&format!("{close} --until 2459000.5+9e-12 -o whole.csv"));
    folder.succeed(&format!("{close} --until 2459000.5+2e-12 -o close.csv --checkpoint early"));
    assert_eq!(folder.succeed("run kepler.ham --resume early --until 2459000.5+9e-12").stderr, "");
    assert_eq!((folder.text("close.csv"), folder.rows("close.csv").len()), (folder.text("whole.csv"), 10));
    folder.fail("run kepler.ham --resume saved --digits 16", 2, "the checkpoint's run has 32 digits");
    folder.fail("run kepler.ham --resume saved --until 30 -s 5", 2, "another `s`");
    folder.succeed("run kepler.ham --until 1 --checkpoint plain");
    folder.fail("run kepler.ham --resume plain --digits 32", 2, "the checkpoint's run has 16 digits");
}

#[test]
fn a_run_from_the_row_of_a_stop_goes_on_to_the_next() {
    let folder = Folder::new();
    let line = "run -e 'H = p^2/2 + q^2/2; init q = 1; event low = q stop' --digits 32 --until 9";
    folder.succeed(&format!("{line} -o first.csv"));
    let end = folder.json(&format!("{line} --start first.csv"));
    assert_digits(end["precise"]["t"].as_str().unwrap(), decimal("4.7123889803846898576939650749192543"));
}

#[test]
fn a_checkpoint_of_format_1_goes_on() {
    let folder = Folder::new();
    folder.write("saved", std::fs::read(root().join("tests/data/precise-1.checkpoint")).unwrap());
    let json = folder.json("run -e 'H = p^2/2 - cos(q); init q = 1; event low = q' --resume saved --until 10");
    assert_digits(json["precise"]["state"][0].as_str().unwrap(), decimal("-0.998949814623850651730667870227408"));
    assert_eq!(json["events"]["low"], 3);
}

#[test]
fn an_ensemble_has_all_digits_of_its_starts_and_its_grid() {
    let folder = folder();
    folder.write("starts.csv", format!("q\n{LONG}\n0.1\n"));
    let line = "ensemble flight.ham --digits 32 --starts starts.csv --grid w=0:0.1:4 --until 1 --every 0.5";
    folder.succeed(&format!("{line} -o ends.csv --rows rows.csv --events events.csv"));
    assert_eq!(column(&folder, "ends.csv", "start_q")[3..5], [LONG, "0.1"]);
    for (member, end) in column(&folder, "ends.csv", "q").iter().enumerate() {
        let start = decimal([LONG, "0.1"][member / 4]);
        let speed = decimal("0.3") + DoubleDouble::from((member % 4) as f64) / 30.0;
        assert_digits(end, start + speed);
        assert_digits(&column(&folder, "rows.csv", "q")[3 * member + 1], start + speed * 0.5);
        assert_digits(&column(&folder, "events.csv", "t")[member], (-start + 0.25) / speed);
    }
    let whole = folder.text("ends.csv");
    folder.write("ends.csv", whole.lines().take(4).map(|line| format!("{line}\n")).collect::<String>());
    folder.succeed(&format!("{line} -o ends.csv --rows rows.csv --events events.csv --resume"));
    assert_eq!(folder.text("ends.csv"), whole);
}

#[test]
fn the_model_may_ask_for_them_and_nothing_falls_back_in_silence() {
    let folder = Folder::new();
    folder.write("swing.ham", "H = p^2/2 + q^4/4\ninit q = 1\nrun digits = 32, until = 1");
    assert!(folder.json("run swing.ham")["precise"].is_object());
    assert!(folder.json("run swing.ham --digits 16")["precise"].is_null());
    assert!(folder.succeed("explain swing.ham").stdout.contains("HBVM(42,21)"));
    folder.succeed("run swing.ham --plot swing.svg");
    for (line, words) in [
        ("periodic swing.ham --period 7", "make `digits` 16"),
        ("run swing.ham --digits 20", "must be 16 or 32"),
        ("run swing.ham --vary start", "no tangents"),
        ("ensemble swing.ham --grid q=1,2 --chaos megno", "no tangents"),
        ("run swing.ham --solver newton", "no solver `newton`"),
        ("run swing.ham --nodes lobatto", "only the nodes `gauss`"),
        ("run swing.ham --trace steps.csv", "no `--trace`"),
        ("run swing.ham -o rows.npy", "cannot hold 32 digits"),
        ("run swing.ham --until gamma(0.3)", "lacks 32 digits"),
    ] {
        folder.fail(line, 2, words);
    }
    folder.succeed("periodic swing.ham --period 7 --digits 16");
}

#[test]
fn all_instruction_sets_give_the_same_digits() {
    let folder = Folder::with(&["galaxy"]);
    let end = |set| {
        let outcome = Outcome::of(folder.command("run galaxy.ham --digits 32 --steps 5 --json").env("HBVM_SIMD", set));
        outcome.json()["precise"].clone()
    };
    assert!(end("")["state"].is_array());
    assert_eq!([end("avx2"), end("portable")], [end(""), end("")]);
}
