//! Starts that use earlier ones or `solve`, and starts and arrays from files.

use crate::support::*;
use hbvm::{Hamiltonian, Integrator, hamiltonian};

const SECTION: &str = "H = (px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3; init px = solve(H = 1/8, 0.5), y = 0.1";

fn on_the_surface(y: f64, py: f64) -> f64 {
    (0.25 - py * py - y * y + 2.0 * y.powi(3) / 3.0).sqrt()
}

#[test]
fn a_start_follows_the_earlier_ones_that_it_uses() {
    let text = "H = p^2 + q^2; init q = 1, p = sqrt(2 - q^2)";
    assert_eq!(model(text).start().unwrap(), [1.0, 1.0]);
    assert_eq!(model_with(text, &["q=0.5"]).start().unwrap(), [0.5, 1.75_f64.sqrt()]);
    assert_eq!(model_with(text, &["p=3"]).start().unwrap(), [1.0, 3.0]);
    assert_eq!(model_with(text, &["p=-p"]).start().unwrap(), [1.0, -1.0]);
    assert_eq!(model("H = p^2 + q^2; init p = 2, q = p + t, p = 7; run from = 1").start().unwrap(), [3.0, 7.0]);

    let centred = hamiltonian! {
        coords q[1 to 5]; momenta p[1 to 5]; H = norm2(p)
        init p[i] = i, p[i] = p[i] - sum(p)/5, q = 2*p
    };
    assert_eq!(centred.start().unwrap(), [-4.0, -2.0, 0.0, 2.0, 4.0, -2.0, -1.0, 0.0, 1.0, 2.0]);
}

#[test]
fn solve_finds_the_root_near_its_guess() {
    let px = on_the_surface(0.1, 0.0);
    assert_close(&model(SECTION).start().unwrap(), &[0.0, 0.1, px, 0.0], 3e-16, "the guess");
    let start = |binding| model_with(SECTION, &[binding]).start().unwrap();
    assert_close(&start("px=solve(H = 1/8, -9)"), &[0.0, 0.1, -px, 0.0], 3e-16, "the other root");
    assert_close(&start("px=1"), &[0.0, 0.1, 1.0, 0.0], 0.0, "no unknown");

    // Both equations hold, and so does the start that uses an unknown.
    let two = hamiltonian! {
        H = (px^2 + py^2 + pz^2)/2 - 1/sqrt(x^2 + y^2 + z^2)
        init x = 1, px = solve(H = -1/4, 1), py = solve(x*py - y*px = 1/2, 0), pz = 2*px
    };
    assert_close(&two.start().unwrap()[3..], &[0.5, 0.5, 1.0], 3e-16, "two equations");
    let driven = model("H = p^2/2 + t; init p = solve(H = 4, 1)");
    assert_close(Integrator::builder(&driven).from(2.0).build().unwrap().state(), &[0.0, 2.0], 3e-16, "the time");
}

#[test]
fn each_member_of_an_ensemble_solves_for_itself() {
    let folder = Folder::new();
    folder.write("section.ham", SECTION).write("starts.csv", "y,py\n0.2,0.1\n0.3,0\n0.9,0.9\n");
    folder.fail("ensemble section.ham --starts starts.csv --until 0 --columns px -o ends.csv", 1, "`solve` has a root");
    assert!(folder.text("ends.csv").starts_with("member,status,t,px,max_energy_error,event,start_y,start_py\n"));
    let rows = folder.rows("ends.csv");
    assert_close(&[rows[0][2], rows[1][2]], &[on_the_surface(0.2, 0.1), on_the_surface(0.3, 0.0)], 3e-16, "px");
}

fn npy(kind: &str, is_by_columns: bool, shape: &str, numbers: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let order = if is_by_columns { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &Vec::from_iter(numbers)]
        .concat()
}

const BODIES: &str = "param m[1 to 3] = 1; coords q[1 to 3, 1 to 2]; momenta p[1 to 3, 1 to 2]
    H = norm2(p); init p[i] = m[i]*q[i]";

#[test]
fn arrays_are_read_from_tables_and_from_numpy() {
    let folder = Folder::new();
    folder.write("bodies.ham", BODIES).write("m.csv", "mass\n1,5\n2,0\n3,0\n");
    for places in [
        b"1,2\n-3,4\n5,6\n".to_vec(),
        b"Places\n\nx;y\n1,0;2\n-3;4\n5;6\n\n".to_vec(),
        b"# x y\n1.0e+00  2\n-3 4\n5 6".to_vec(),
        npy("<f8", false, "3, 2", [1.0, 2.0, -3.0, 4.0, 5.0, 6.0].into_iter().flat_map(f64::to_le_bytes)),
        npy(">f4", true, "3, 2", [1.0, -3.0, 5.0, 2.0, 4.0, 6.0].into_iter().flat_map(f32::to_be_bytes)),
        npy("<i2", false, "3, 1, 2", [1, 2, -3, 4, 5, 6].into_iter().flat_map(i16::to_le_bytes)),
    ] {
        let start = numbers(&folder.write("q", places).json("explain bodies.ham --set m=@m.csv --set q=@q")["start"]);
        assert_eq!(start, [1.0, 2.0, -3.0, 4.0, 5.0, 6.0, 1.5, 3.0, -6.0, 8.0, 15.0, 18.0]);
    }
    let swapped = folder.write("yx.csv", "y,x\n1.5,2\n3,4\n5,6").succeed("explain bodies.ham --set q=@yx.csv");
    assert!(swapped.stderr.contains("not in the order x, y, z"));
    folder.succeed("run bodies.ham --set m=@m.csv --set q=@q --until 1 --checkpoint saved");
    folder.succeed("run bodies.ham --resume saved --until 2");
    folder.write("m.csv", "1\n2\n4\n").fail("run bodies.ham --resume saved --until 3", 2, "other params");
}

#[test]
fn a_file_of_the_wrong_shape_or_kind_is_named() {
    let folder = Folder::new();
    folder.write("bodies.ham", BODIES);
    for (bytes, words) in [
        (b"1\n2\n3\n".to_vec(), "the file holds a vector of 3, but `q` needs a 3 by 2 array"),
        (b"1,2,3\n4,5,6\n".to_vec(), "the file holds a 2 by 3 array"),
        (b",x,y\n0.5,1,2\n1,3,4\n2,5,6\n".to_vec(), "without its index"),
        (b"x,y\n1.5,2\n3,\n5,6\n".to_vec(), "the cell is empty (row 3"),
        (b"x,y\nNaN,1.5\n1,2\n3,4\n5,6\n".to_vec(), "`NaN` is neither a number nor"),
        (b"x,y\n".to_vec(), "holds no numbers"),
        (npy("<c16", false, "3, 2", [0; 96]), "plain real numbers"),
        (npy("<f8", false, "3, 2", [0; 47]), "cut short"),
        (npy("<f8", false, "3, 2", [0xff; 48]), "is NaN"),
    ] {
        folder.write("q", bytes).fail("run bodies.ham --set q=@q --until 1", 2, words);
    }
    folder.write("q", "1,5\n2,5\n").fail("explain -e 'param a = [1, 2]; H = p*sum(a)' --set a=@q", 2, "ambiguous");
    folder.fail("run bodies.ham --set q=@q --until 1 -o q", 2, "would overwrite");
}

#[test]
fn a_run_goes_on_from_the_last_row_of_a_trajectory() {
    let folder = Folder::new();
    folder.write("driven.ham", "H = (p^2 + q^2)/2 - q*cos(2*t); observe twice = 2*q; init q = -1/3");
    let exact = |t: f64| [-(2.0 * t).cos() / 3.0, 2.0 * (2.0 * t).sin() / 3.0];
    for file in ["rows.csv", "rows.npy"] {
        folder.succeed(&format!("run driven.ham --until 5 -o {file}"));
        let summary = folder.json(&format!("run driven.ham --start {file} --until 9"));
        assert_close(&numbers(&summary["state"]), &exact(9.0), 1e-13, file);
        let summary = folder.json(&format!("run driven.ham --start {file} --from 0 --set p=7 --steps 0"));
        assert_close(&numbers(&summary["state"]), &[exact(5.0)[0], 7.0], 1e-14, file);
        assert_eq!(summary["t"], 0.0);
    }
    assert!(folder.succeed("run driven.ham --start rows.csv --until 5").stderr.contains("takes no step"));
    folder.fail("run -e 'H = px^2' --start rows.csv --until 9", 2, "no column `x`");
    folder.fail("run -e 'H = px^2' --start rows.npy --until 9", 2, "has 4 columns");
    folder.write("cut.csv", "t,q,p,H\n0,1,2,3\n1,2,3.14").fail(
        "run driven.ham --start cut.csv --until 9",
        2,
        "cut short",
    );
}

#[test]
fn the_summary_gives_counts_extremes_and_the_relative_error() {
    let line = "run -e 'H = (p^2 + q^2)/2; event top = p falling, turn = p; observe x = q; init q = 2' --until 7 --events e.csv";
    let folder = Folder::new();
    let text = folder.succeed(line).stdout;
    for words in ["1 of `top`, 2 of `turn`", "least -2, greatest 2", "relatively"] {
        assert!(text.contains(words), "{text}");
    }
    let energy = &folder.json(line)["energy"];
    assert_eq!(number(&energy["max_relative_error"]), number(&energy["max_error"]) / 2.0);
    assert!(!folder.succeed("run -e 'H = p^2 - q^2; init p = 1, q = 1' --until 1").stdout.contains("relatively"));
}
