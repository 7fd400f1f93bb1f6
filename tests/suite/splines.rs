//! `table` and `load`: models from data.

use crate::support::*;
use hbvm::{Error, Hamiltonian, Integrator, Solver, hamiltonian};
use serde_json::Value;

/// A cubic spline reproduces q²/2, so this is a harmonic oscillator for |q| ≤ 2.
const PARABOLA: &str = "const v[i = 0 to 8] = (i/2 - 2)^2/2; table V(x = -2 to 2) = v; H = p^2/2 + V(q)";
const BOWL: &str =
    "param a = 1; const v[i = 0 to 40, j = 0 to 30] = cosh(i/10 - 2) + (j/10 - 1.5)^2 + sin(i/7)*cos(j/5)/4
    const ys[j = 0 to 30] = j/10 - 1.5 + sin(j)/40; table V(x = -2 to 2, y = ys) = v
    H = (px^2 + py^2)/2 + a*V(x, y); init x = 1.05, y = 0.3, py = 0.6";

/// The bytes of an array as NumPy saves it.
fn npy(shape: &str, is_by_columns: bool, numbers: impl Iterator<Item = f64>) -> Vec<u8> {
    let order = if is_by_columns { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let start = [&b"\x93NUMPY\x01\x00"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat();
    start.into_iter().chain(numbers.flat_map(f64::to_le_bytes)).collect()
}

#[test]
fn values_and_derivatives_are_scipys() {
    let sample = std::fs::read_to_string(root().join("tests/data/spline_sample.jsonl")).unwrap();
    assert_eq!(sample.lines().count(), 36);
    for case in sample.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let count = case["points"][0].as_array().unwrap().len();
        let [names, momenta] = [["x", "y", "z"], ["u", "v", "w"]].map(|names| names[..count].join(", "));
        let table = case["table"].as_str().unwrap();
        let model = model(&format!("coords {names}; momenta {momenta}; table {table}; H = f({names})"));
        let mut found = [Vec::new(), Vec::new(), Vec::new()];
        let mut expected = found.clone();
        for (point, derivatives) in
            case["points"].as_array().unwrap().iter().zip(case["derivatives"].as_array().unwrap())
        {
            let state = [numbers(point), vec![0.0; count]].concat();
            found[0].push(model.energy(0.0, &state));
            found[1].extend(&gradient(&model, 0.0, &state)[..count]);
            found[2].extend(model.jacobian(0.0, &state).view((count, 0), (count, count)).iter().map(|entry| -entry));
            let derivatives = numbers(derivatives);
            expected
                .iter_mut()
                .zip([0..1, 1..1 + count, 1 + count..derivatives.len()])
                .for_each(|(own, part)| own.extend(&derivatives[part]));
        }
        for (order, (found, expected)) in found.iter().zip(&expected).enumerate() {
            assert!(
                found == expected || distance(found, expected) < 1e-12,
                "{order} of {table}: {found:?} {expected:?}"
            );
        }
    }
}

#[test]
fn an_orbit_keeps_h_over_ten_thousand_knots() {
    let bowl = model(&format!("{BOWL}; event knot = sin(10*pi*x)"));
    let summary = run(&bowl, |run| run.until(1600.0));
    assert!(summary.events[0].count > 10_000 && summary.warnings.is_empty(), "{summary:?}");
    assert!(summary.energy.max_relative_error().unwrap() < 1e-13, "{summary:?}");
}

#[test]
fn tangents_agree_with_differences() {
    for text in [BOWL.to_owned(), BOWL.replace("= v\n", "= v degree 1\n"), BOWL.replace("= v\n", "= v degree 5\n")] {
        let end = |binding: &str| run(&model_with(&text, &[binding]), |run| run.until(6.0)).state;
        let slopes = |ahead, behind| end(ahead).into_iter().zip(end(behind)).map(|(a, b)| (a - b) / 2e-7);
        let expected: Vec<f64> =
            slopes("a=1.0000001", "a=0.9999999").chain(slopes("x=1.0500001", "x=1.0499999")).collect();
        let model = model(&text);
        let summary = Integrator::variational(&model).vary("a").vary("x").until(6.0).build().unwrap().run().unwrap();
        assert_close(summary.variation.unwrap().matrix.as_slice(), &expected, 1e-6, &text);
    }
}

#[test]
fn a_table_goes_with_every_form_and_solver() {
    let table = "const v[i = 0 to 8] = (i/2 - 2)^2/2; table V(x = -2 to 2) = v";
    for form in [
        "H = p^2/2 + V(q)",
        "H = V(p) + q^2/2",
        "coords q; L = dot(q)^2/2 - V(q)",
        "state q, p; bracket {q, p} = 1; H = V(p) + V(q)",
        "H = p^2/2; force p = -diff(V(q), q)",
        "coords q[1 to 20]; momenta p[1 to 20]; H = norm2(p)/2 + sum(V(q))",
        "coords q, w; momenta p, r; H = (p^2 + r^2)/2 + 2*V(w); constraint tie = q - w; init w = 1",
    ] {
        let model = model(&format!("{table}; {form}; init q = 1"));
        for solver in [Solver::Auto, Solver::Newton] {
            for summary in [
                run(&model, |run| run.solver(solver).until(9.0)),
                run(&model, |run| run.solver(solver).s(8).step(0.9).steps(10)),
            ] {
                assert!(
                    (summary.state[0] - 9_f64.cos()).abs() < 1e-13 && summary.warnings.is_empty(),
                    "{form}: {summary:?}"
                );
            }
        }
    }
    let atom = "const v[i = 0 to 8] = 1e-19*(i/2 - 2)^2/2; table V(x = -2e-10 to 2e-10) = v; H = p^2/2e-25 + V(q); init q = 1e-10";
    assert_close(&[run(&model(atom), |run| run.until(9e-13)).state[0] / 1e-10], &[9_f64.cos()], 1e-13, "SI");
}

#[test]
fn outside_its_range_a_table_ends_the_run() {
    let failure =
        |text: &str| Integrator::builder(&model(text)).until(9.0).build().and_then(|mut it| it.run()).unwrap_err();
    for (text, time) in [
        (format!("{PARABOLA}; init p = 4"), 0.5_f64.asin()),
        (format!("{PARABOLA}; init q = 2.5"), 0.0),
        (format!("{PARABOLA}; observe E = V(4*p); init q = 1"), 0.5_f64.asin()),
        (format!("{PARABOLA}; event late = V(t) - 9; init q = 1"), 2.0),
        (format!("{PARABOLA}; event jump = t - 1 then q = 3; init q = 1"), 1.0),
    ] {
        let error = failure(&text);
        assert!(
            matches!(&error, Error::OutsideTable { t, name, .. } if name == "V" && (t - time).abs() < 1e-8),
            "{text}: {error}"
        );
    }
    let joined = PARABOLA.replace("V(q)", "if(abs(q) < 2, V(q), q^2/2); init p = 4");
    assert_close(&run(&model(&joined), |run| run.until(9.0)).state, &[4.0 * 9_f64.sin(), 4.0 * 9_f64.cos()], 1e-13, "");
}

#[test]
fn an_ephemeris_is_a_vector_in_time_up_to_its_very_end() {
    let folder = Folder::new();
    let rows: String = (0..=10).map(|i| 0.3 * f64::from(i)).map(|t| format!("{t},{},{}\n", t * t, t.powi(3))).collect();
    folder.write("data/moon.csv", format!("t,x,y\n{rows}")).write(
        "data/m.ham",
        "const all = load(\"moon.csv\"), xy[i = 1 to 11, j = 1 to 2] = all[i, j + 1] // \"a remark
        table moon(t = load(\"moon.csv\", \"t\")) = xy; H = (px^2 + py^2)/2 - dot(moon(t), [x, y]); init x = 0",
    );
    let summary = folder.json("run data/m.ham --until 3");
    assert_close(&numbers(&summary["state"]), &[81.0 / 12.0, 243.0 / 20.0, 9.0, 81.0 / 4.0], 1e-14, "");
    folder.fail("run data/m.ham --until 3.1", 1, "outside the range of the table `moon`");
    folder.fail("run data/m.ham --until 3 -o data/moon.csv", 2, "a file of `load`");
    assert!(folder.succeed("explain data/m.ham").stdout.contains("moon(t)[2]"));
}

#[test]
fn an_array_is_loaded_in_either_order_and_may_have_four_dimensions() {
    let folder = Folder::new();
    let entry = |[i, j, k, l]: [usize; 4]| (i + 10 * j + 100 * k + 1000 * l) as f64;
    folder.write("c.npy", npy("2, 3, 4, 2", false, (0..48).map(|at| entry([at / 24, at / 8 % 3, at / 2 % 4, at % 2]))));
    folder.write("f.npy", npy("2, 3, 4, 2", true, (0..48).map(|at| entry([at % 2, at / 2 % 3, at / 6 % 4, at / 24]))));
    for name in ["c.npy", "f.npy"] {
        let text = format!(
            "const v = load(\"{name}\"); table B(x = 0 to 1, y = 0 to 2, z = 0 to 3) = v degree 1
            H = p^2; init q = v[2, 3, 2, 2], p = B(0.5, 1.5, q/1121)[2]"
        );
        assert_eq!(numbers(&folder.write("m.ham", text).json("run m.ham --steps 0")["state"]), [1121.0, 1115.5]);
    }
}

#[test]
fn loaded_numbers_serve_as_params_starts_and_indices() {
    let folder = Folder::new();
    let rows: String = (1..=30).map(|i| format!("{i};{};{i},5\n", i % 30 + 1)).collect();
    folder.write("net.csv", format!("from;to;mass\n{rows}")).write(
        "m.ham",
        "const next = load(\"net.csv\", \"to\"); param m = load(\"net.csv\", \"mass\"); coords q[1 to 30]; momenta p[1 to 30]
        H = sum(i = 1 to 30, p[i]^2/m[i] + (q[next[i]] - q[i])^2); init q = load(\"net.csv\", \"from\"), p[2] = 5",
    );
    assert_eq!(number(&folder.json("run m.ham --until 1")["energy"]["start"]), 10.0 + 29.0 + 29.0 * 29.0);
}

#[test]
fn all_back_ends_agree_and_the_data_are_not_in_the_kernel() {
    let text = "table psi(R = 0.4 to 1.5, Z = -0.9 to 0.9) = load(\"examples/data/flux.npy\"); state R, Z
        bracket {R, Z} = R; H = psi(R, Z); init R = 1.2";
    let compiled = hamiltonian! {
        table psi(R = 0.4 to 1.5, Z = -0.9 to 0.9) = load("../examples/data/flux.npy"); state R, Z
        bracket {R, Z} = R; H = psi(R, Z); init R = 1.2
    };
    assert_eq!(run(&compiled, |run| run.until(9.0)), run(&model(text), |run| run.until(9.0)));
    let kernel = |text: &str| {
        let routines = program(text, &[]).routines;
        routines.vector.keys().map(|&routine| routines.vector_functions(routine).0.to_string()).collect::<String>()
    };
    assert_eq!(kernel(BOWL), kernel(&BOWL.replace("cosh", "exp")));
    let folder = Folder::new();
    folder.write("m.ham", BOWL);
    let [native, interpreted] = ["native", "interpreter"]
        .map(|backend| folder.json(&format!("run m.ham --until 5 --vary a --backend {backend}")));
    assert_eq!((&native["state"], &native["variation"]), (&interpreted["state"], &interpreted["variation"]));
}

#[test]
fn a_checkpoint_notices_changed_data() {
    let folder = Folder::new();
    folder.write("m.ham", "table V(x = -9 to 9) = load(\"v.txt\") degree 1; H = p^2/2 + V(q); init q = 1");
    folder.write("v.txt", "9\n3\n0\n3\n9\n").succeed("run m.ham --until 3 --checkpoint saved");
    assert_eq!(folder.json("run m.ham --resume saved --until 7")["state"], folder.json("run m.ham --until 7")["state"]);
    // The orbit never comes near the entry that changes.
    folder.write("v.txt", "9\n3\n0\n3\n8\n").fail("run m.ham --resume saved --until 9", 2, "model");
    let ends = folder.fail("ensemble m.ham --grid q=1:12:2 --until 1 --threads 2 -o -", 1, "1 of 2").stdout;
    assert!(ends.contains(",ok,") && ends.contains("outside the range of the table `V`"), "{ends}");
}

#[test]
fn bad_data_are_refused_with_their_place() {
    let folder = Folder::new();
    folder.write("nan.csv", "r,v\n0,1\n1,nan\n").write("twice.csv", "v,v\n1,2\n").write("pairs.csv", "1,5\n2,5\n");
    folder.write("nan.npy", npy("3,", false, [0.0, 1.0, f64::NAN].into_iter()));
    folder.write("huge.npy", npy("100000001,", false, std::iter::empty()));
    std::fs::File::options().write(true).open(folder.path("huge.npy")).unwrap().set_len(900_000_000).unwrap();
    for (statement, words) in [
        ("const v = load(\"absent.npy\")", "cannot read `absent.npy`"),
        ("const v = load(\"nan.csv\", \"v\")", "`nan` is not a number (row 3, column 2) of `nan.csv`"),
        ("const v = load(\"twice.csv\", \"w\")", "it has `v`, `v`"),
        ("const v = load(\"twice.csv\", \"v\")", "two columns"),
        ("const v = load(\"pairs.csv\")", "ambiguous"),
        ("const v = load(\"nan.npy\")", "entry 2 of `nan.npy`"),
        ("const v = load(\"huge.npy\")", "more than 100000000 numbers"),
        ("const v = 2*\"nan.npy\"", "only `load` takes one"),
        ("table V(x = [0, 1, 1, 2]) = [1, 2, 3, 4]", "its entry 3 is 1.0, after 1.0"),
        ("table V(x = 1 to 0) = [1, 2, 3, 4]", "does not increase"),
        ("table V(x = [0, 1, 2]) = [1, 2, 3, 4]", "the values have 4 points along it"),
        ("table V(x = 0 to 1, y = 0 to 1) = [1, 2, 3, 4]", "does not fit the axes"),
        ("table V(x = 0 to 1) = [1, 2, 3]", "degree 3 takes from 4"),
        ("table V(x = 0 to 1) = [1, 2, 3] degree 2", "1, 3 or 5"),
        ("table V(x = 0 to 1 periodic) = [1, 2, 3, 4]", "differ at the two ends"),
        ("param a = 1; table V(x = 0 to 1) = [1, 2, 3, a]", "cannot depend on a param"),
        ("table V(x = 0 to 1) = [1, 2, 3, 4]; const c = V(2)", "outside the range of the table `V`"),
    ] {
        folder.write("m.ham", format!("{statement}\nH = p^2")).fail("explain m.ham", 2, words);
    }
}

#[test]
fn no_new_word_is_reserved() {
    let text = "param table = 2, bracket = 3, degree = 1; let gamma(x) = x, load = table*bracket, prod = degree
        H = p^2 + gamma(q)*load*prod; init q = 1";
    assert_eq!(run(&model(text), |run| run.steps(0)).energy.start, 6.0);
}
