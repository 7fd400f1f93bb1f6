//! The derivatives of observed values, of integrals and of the times of events; and `--stop`.

use crate::support::*;

/// The values of these columns in the last row of a table.
fn last(folder: &Folder, file: &str, columns: &[&str]) -> Vec<f64> {
    let text = folder.text(file);
    let cell = |name: &&str| {
        let position = text.lines().next().unwrap().split(',').position(|own| own == *name).expect(name);
        text.lines().last().unwrap().split(',').nth(position).unwrap().parse().unwrap()
    };
    columns.iter().map(cell).collect()
}

#[test]
fn a_fall_has_the_derivatives_of_its_formulas_in_any_units() {
    for (mass, g, height) in [(1.0, 2.0, 3.0), (9.1e-31, 1.7e14, 2e-9), (6e24, 5.9e-3, 1.5e11_f64)] {
        let folder = Folder::new();
        let fall = format!(
            "param g = {g:e}; coords q; L = {mass:e}*(dot(q)^2/2 - g*q); init q = {height:e}
            observe v = dot(q), U = g*q, S = integral(g*q); event ground = q stop"
        );
        let t = (2.0 * height / g).sqrt();
        folder
            .write("fall.ham", fall)
            .succeed(&format!("run fall.ham --until {} --vary g,q --events events.csv", 2.0 * t));
        let expected = [
            ("dt/dg", -t / (2.0 * g)),
            ("dt/dq", t / (2.0 * height)),
            ("dv/dg", -t),
            ("dU/dg", -height),
            ("dU/dq", g),
            ("dS/dg", height * t / 3.0),
            ("dS/dq", g * t),
        ];
        for (column, value) in expected {
            assert_close(&last(&folder, "events.csv", &[column]), &[value], 1e-13, column);
        }
    }
}

#[test]
fn the_derivatives_agree_with_differences_through_bounces_kinks_friction_and_tables() {
    for text in [
        "H = p^2/2 + a*q; event floor = q falling then p = -0.9*a*p; init q = 1",
        "H = p^2/2 + a*abs(q); init q = 1",
        "H = p^2/2 - cos(q); force p = -a*p/9 + cos(a*t); init q = 1",
        "table V(x = -3 to 3) = [9, 5, 1, 0, 2, 4, 9]; H = p^2/2 + a*V(q); init q = a",
        "state q, p; bracket {q, p} = 1 + a*q^2; H = (q^2 + p^2)/2; init q = 1",
    ] {
        let folder = Folder::new();
        let model =
            format!("param a = 1; {text}; observe u = a*q*p, S = integral(abs(q - a/2)*p^2); event pass = q - a/3");
        let measure = |flags: &str, columns: [&str; 3]| {
            folder
                .write("m.ham", &model)
                .succeed(&format!("run m.ham --until 5 {flags} -o rows.csv --events events.csv"));
            [last(&folder, "rows.csv", &columns[..2]), last(&folder, "events.csv", &columns[2..])].concat()
        };
        let [above, below] = ["--set a=1.000001", "--set a=0.999999"].map(|flags| measure(flags, ["u", "S", "t"]));
        let differences: Vec<f64> = above.iter().zip(below).map(|(above, below)| (above - below) / 2e-6).collect();
        assert_close(&measure("--vary a", ["du/da", "dS/da", "dt/da"]), &differences, 1e-7, text);
    }
}

#[test]
fn the_derivative_of_an_integral_survives_a_checkpoint() {
    let folder = Folder::new();
    folder.write("m.ham", "param w = 2; H = p^2/2 + w^2*q^2/2; init q = 1; observe S = integral(q)");
    folder.succeed("run m.ham --until 3 --vary w --checkpoint saved");
    let slope = &folder.json("run m.ham --resume saved --until 7")["variation"]["observed"]["S"];
    // S = sin(ωt)/ω
    assert_close(&numbers(slope), &[3.5 * 14_f64.cos() - 14_f64.sin() / 4.0], 1e-13, "dS/dw");
}

#[test]
fn a_run_stops_once_it_is_seen_to_be_chaotic() {
    let folder = Folder::new();
    folder.write("m.ham", "H = (px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3; init y = -0.2, px = solve(H = 1/8, 0.5)");
    let chaotic = folder.json("run m.ham --until 5000 --stop megno>10 -o rows.csv");
    let megnos: Vec<f64> = folder.rows("rows.csv").iter().map(|row| *row.last().unwrap()).collect();
    assert_eq!(chaotic["stopped"], "chaos");
    assert_eq!(megnos.iter().position(|&megno| megno > 10.0), Some(megnos.len() - 1));

    let members = folder.json("ensemble m.ham --grid y=-0.2,0.25 --until 3000 --stop sali<1e-8")["members"].take();
    assert!(members[0]["stopped"] == "chaos" && members[1]["stopped"] == "until", "{members}");
    folder.fail("run m.ham --until 1 --stop x>1", 2, "megno>10");
}
