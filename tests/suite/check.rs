//! `--check`: its digits are the true ones, which a run with 32 digits gives.

use crate::support::*;
use hbvm::precise::DoubleDouble;

const LORENZ: &str = "rate x = 10*(y - x), y = x*(28 - z) - y, z = x*y - 8*z/3; init x = 1.1, y = 2.3, z = 20.7";

/// The digits in which the end of a run agrees with the true one.
fn true_digits(folder: &Folder, text: &str, end: &serde_json::Value) -> f64 {
    let truth = folder.json(&format!("run -e '{text}' --digits 32 -s auto --step auto --tol 1e-33"));
    -distance(&numbers(&end["state"]), &numbers(&truth["state"])).clamp(1e-16, 1.0).log10()
}

#[test]
fn its_digits_are_within_two_of_the_true_ones() {
    let folder = Folder::new();
    let runs = std::fs::read_to_string(root().join("tests/data/checked.txt")).unwrap();
    let late = "H = p^2/2 + q^2/2; init q = 1; run from = 1e6 + 0.1, until = 1e6 + 3.3";
    let stopped = "H = p^2/2 + 0.1*q^4; init q = 1, p = 0.3; event e = q if t > 300 stop; run until = 400";
    let of_the_steps = [
        "H = p^2/2 + q^2/2; init q = 1; method s = 1; run step = 1, until = 0.4",
        "H = p^2/2 + q^2/2; init q = 1; method s = 8; run step = 0.1, until = 3000",
        "H = p^2/2 + 1e8*q^2/2; init q = 1; method s = 2; run step = 0.1, until = 1",
        "rate x = -1e4*(x - cos(t)); init x = 0; method s = 2; run step = 0.25, until = 1",
    ];
    let difference = "param a = 1.000001, b = 1; H = (a - b)*(p^2 + q^2)/2; init q = 1; run until = 1e7";
    let mut seen = std::collections::BTreeSet::new();
    for text in runs.lines().chain([late, stopped]).chain(of_the_steps).chain([difference]) {
        let end = folder.json(&format!("run -e '{text}' --check --backend interpreter"));
        let [claimed, truth] = [number(&end["check"]["digits"]), true_digits(&folder, text, &end)];
        assert!((claimed - truth).abs() <= 2.0, "{text}: {claimed} digits for {truth:.1}");
        seen.insert(claimed as u32);
    }
    assert!(seen.len() >= 8, "the runs should range from none to all digits: {seen:?}");
}

#[test]
fn the_time_of_a_stop_is_a_result_too() {
    let line = "run -e 'H = p^2/2 + q^2/2; init q = 1; event low = q stop' --until 9 --step 0.5 -s 1 --check";
    let end = Folder::new().json(line);
    let true_digits = -(number(&end["t"]) / std::f64::consts::FRAC_PI_2 - 1.0).abs().log10();
    assert!((number(&end["check"]["digits"]) - true_digits).abs() <= 1.0, "{}", end["check"]);
}

#[test]
fn three_digits_hold_until_the_time_that_it_gives() {
    let folder = Folder::new();
    let check = &folder.json(&format!("run -e '{LORENZ}' --until 1000 --check"))["check"];
    assert!(number(&check["digits"]) <= 1.0);
    let digits_at = |t: f64| {
        let text = format!("{LORENZ}; run until = {t}");
        true_digits(&folder, &text, &folder.json(&format!("run -e '{text}'")))
    };
    let until = number(&check["until"]);
    assert!(digits_at(0.9 * until) > 3.0 && digits_at(1.3 * until) < 3.0, "{until}");
    // With λ = 0.9, sixteen more digits last 16·log(10)/λ ≈ 41 longer.
    let precise = number(&folder.json(&format!("run -e '{LORENZ}' --until 150 --check --digits 32"))["check"]["until"]);
    assert!((33.0..50.0).contains(&(precise - until)), "{precise} after {until}");
}

#[test]
fn with_32_digits_it_sees_the_error_of_a_long_step() {
    let truth: DoubleDouble = "-0.998949814623850651730667870227408".parse().unwrap();
    for method in ["", "--step 2.5", "--step 0.5 -s 4", "--tol 1e-18"] {
        let end = Folder::new()
            .json(&format!("run -e 'H = p^2/2 - cos(q); init q = 1' --until 10 --digits 32 --check {method}"));
        let q: DoubleDouble = end["precise"]["state"][0].as_str().unwrap().parse().unwrap();
        let true_digits = -(q - truth).high.abs().max(1e-32).log10();
        // The check counts p too, which is 20 times smaller.
        assert!((-3.0..1.0).contains(&(number(&end["check"]["digits"]) - true_digits)), "{method}: {}", end["check"]);
    }
}

#[test]
fn it_changes_no_row_and_works_with_every_feature() {
    let examples = ["ball", "cart", "heavy_top", "satellite", "kicked_rotor", "kepler", "three_species", "faou"];
    let folder = Folder::with(&examples);
    for example in examples {
        let line = format!("run {example}.ham --steps 8 --backend interpreter");
        let checked = folder.json(&format!("{line} --check -o checked.csv"));
        folder.succeed(&format!("{line} -o plain.csv"));
        assert_eq!(folder.text("checked.csv"), folder.text("plain.csv"), "{example}");
        assert_eq!(checked["check"], folder.json(&format!("{line} --check"))["check"], "{example}");
        let least = if checked["method"]["tol"].is_null() { 4.0 } else { 9.0 };
        assert!(number(&checked["check"]["digits"]) >= least, "{example}: {}", checked["check"]);
    }
    let backwards = folder.json("run kepler.ham --until -50 --every 0.7 -o rows.csv --chaos megno --check");
    assert!(backwards["check"]["until"] == -50.0 && number(&backwards["check"]["digits"]) >= 10.0);
    folder.succeed("run kepler.ham --until 1 --checkpoint saved");
    folder.fail("run kepler.ham --resume saved --check", 2, "a resumed run cannot be checked");
}

#[test]
fn each_member_of_an_ensemble_has_its_own() {
    let folder = Folder::new();
    let model = "H = (px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2*y - y^3/3; init y = -0.2";
    let table = folder.succeed(&format!("ensemble -e '{model}' --grid px=0.1,0.52 --until 2000 --check")).stdout;
    let ends: Vec<Vec<&str>> = table.lines().map(|line| line.rsplit(',').take(2).collect()).collect();
    assert_eq!((&ends[0][..], ends[1][0]), (&["check_until", "check_digits"][..], "2000.0"));
    let [regular, chaotic] = [1, 2].map(|row| ends[row][1].parse::<f64>().unwrap());
    assert!(regular >= 11.0 && chaotic < 3.0, "{table}");
}
