//! Real mechanisms: flat positions, constraints that repeat one another, and starts that are given only in part. The numbers
//! are from mpmath, with the equations in one angle.

use crate::support::*;

/// A parallelogram with cranks of 1 and a coupler of 2, and its motion in the one angle of the cranks.
const PARALLELOGRAM: [&str; 3] = [
    "coords a; L = dot(a)^2 - 2*sin(a); observe X = cos(a), Y = sin(a); init a = 1.5, dot(a) = -v",
    "coords a, b, c; let u(x) = [cos(x), sin(x)]; L = (dot(a)^2 + dot(c)^2)/2 + dot(b)^2/3 - sin(a) - sin(c)
        constraint loop = u(a) + (2 + miss)*u(b) - u(c) - [2, 0]; observe X = cos(c), Y = sin(c)
        init a = 1.5, c = solve(loop[1] = 0, 1.5), b = solve(loop[2] = 0, 0), dot(a) = -v",
    "coords A[1 to 2], C[1 to 2]; L = (norm2(dot(A)) + norm2(dot(C)))/2 - A[2] - C[2]
        constraint left = norm2(A) - 1, right = norm2(C) - 1, coupler = norm2(C + [2, 0] - A) - 4; observe X = C[1], Y = C[2]
        init A = [cos(1.5), sin(1.5)], C = A, dot(A[1]) = v*sin(1.5)",
];
/// A slider-crank with a rod as long as its crank.
const SLIDER_CRANK: [&str; 3] = [
    "coords a; L = (1 + 4*sin(a)^2)*dot(a)^2/2 - sin(a); observe X = 2*cos(a), Y = sin(a); init a = 0.8, dot(a) = v",
    "coords a, b; L = ((dot(a)^2 + dot(b)^2)/2 + dot(cos(a) + cos(b))^2)/2 - sin(a); constraint rail = sin(a) + sin(b)
        observe X = cos(a) + cos(b), Y = sin(a); init a = 0.8, b = -0.8, dot(a) = v",
    "coords x, y, s; L = (dot(x)^2 + dot(y)^2 + dot(s)^2)/2 - y; constraint crank = x^2 + y^2 - 1, rod = (x - s)^2 + y^2 - 1
        observe X = s, Y = y; init x = cos(0.8), y = sin(0.8), s = 2*x, dot(y) = v*x",
];

fn tip(summary: &hbvm::Summary) -> Vec<f64> {
    summary.observed.iter().filter(|seen| ["X", "Y"].contains(&seen.name.as_str())).map(|seen| seen.end).collect()
}

#[test]
fn linkages_pass_their_flat_positions() {
    for forms in [PARALLELOGRAM, SLIDER_CRANK] {
        for turn in 1..=20 {
            let speed = 0.6 + 3.0 * (f64::from(turn) * 0.618_033_988_7).fract();
            let [plain, others @ ..] =
                forms.map(|form| run(&model(&format!("param v = {speed}, miss = 0; {form}")), |run| run.until(6.0)));
            for (summary, form) in others.iter().zip(&forms[1..]) {
                assert_close(&tip(summary), &tip(&plain), 1e-8, (speed, form));
                assert!(summary.warnings.is_empty(), "{speed} {form}: {summary:?}");
            }
        }
    }
}

#[test]
fn rows_and_fixed_steps_pass_them_too() {
    let folder = Folder::new();
    let rows = |form: &str, flags: &str| {
        folder.write("m.ham", format!("param v = 2; {form}"));
        folder.succeed(&format!("run m.ham --until 4 --every 0.004 --columns X,Y -o rows.csv {flags}"));
        folder.rows("rows.csv").concat()
    };
    for flags in ["", "-s 8 --step 0.1", "-s 7", "--solver newton"] {
        assert_close(&rows(SLIDER_CRANK[2], flags), &rows(SLIDER_CRANK[0], ""), 1e-8, flags);
    }
}

#[test]
fn a_linkage_that_misses_being_flat_takes_its_corner() {
    // With a coupler that is too long, the two cranks cannot both point along the base. So b does not stay near 0.
    let summary = run(&model(&format!("param v = 1, miss = 1e-3; {}", PARALLELOGRAM[1])), |run| run.until(1.6));
    assert!(summary.state[1].abs() > 0.1 && summary.warnings.is_empty(), "{summary:?}");
    assert!(
        summary.energy.max_error < 1e-11 && summary.constraints.iter().all(|it| it.max_error < 1e-13),
        "{summary:?}"
    );
}

#[test]
fn linkages_with_real_masses_reach_their_references() {
    let frame = "coords a, b, c; let u(x) = [cos(x), sin(x)]; constraint loop = u(a) + 2*u(b) - u(c) - [2, 0]
        init a = pi/2, c = pi/2, dot(a) = -1, dot(c) = -1
        L = (dot(a)^2 + dot(c)^2)/6 + norm2(dot(u(a) + u(b))) + dot(b)^2/3 - 9.81*(sin(a)/2 + sin(c)/2 + 2*(sin(a) + sin(b)))";
    for (drive, until, angle) in [(" + 0.5*sin(t)*a", 1.0, -1.6501532289219691), ("", 5.0, -14.684660809912111)] {
        let summary = run(&model(&format!("{frame}{drive}")), |run| run.until(until));
        assert_close(&summary.state[..3], &[angle, 0.0, angle], 1e-9, drive);
    }
    let slider = "coords x, y, s; L = (2*dot(x)^2 + 2*dot(y)^2 + dot(x)*dot(s) + dot(s)^2)/6 - 9.81*y
        constraint crank = x^2 + y^2 - 1, rod = (x - s)^2 + y^2 - 1
        init x = sqrt(1/2), y = sqrt(1/2), s = sqrt(2), dot(s) = -4";
    let summary = run(&model(slider), |run| run.until(10.0));
    assert_close(&summary.state[..3], &[-0.5308993096827474, -0.8474349078120291, -1.061798619365495], 1e-8, "");
}

#[test]
fn constraints_that_repeat_others_are_left_out_and_checked() {
    let folder = Folder::new();
    folder.write(
        "hinge.ham",
        "coords r[1 to 3]; L = norm2(dot(r))/2 - r[2]; init r = [sin(1), -cos(1), 0]
        constraint front = norm2(r - [0, 0, 1]) - 2, back = norm2(r + [0, 0, 1]) - 2, plane = r[3]",
    );
    assert!(folder.succeed("run hinge.ham --until 1 --checkpoint saved").stderr.contains("follows from the others"));
    let angle: f64 = -0.306200957588524;
    for flags in ["--resume saved", "--solver newton"] {
        let state = numbers(&folder.json(&format!("run hinge.ham --until 2 {flags}"))["state"]);
        assert_close(&state[..3], &[angle.sin(), -angle.cos(), 0.0], 1e-13, flags);
    }
    // A line touches the circle, and follows from it only there.
    folder.write("m.ham", "H = (px^2 + py^2)/2; constraint circle = x^2 + y^2 - 1, line = y - 1; init y = 1, px = 1");
    folder.fail("run m.ham --until 2", 1, "followed from the others at the start");
}

#[test]
fn a_mass_matrix_need_be_regular_only_along_the_constraints() {
    for inertia in ["1", "1e-46"] {
        let body = format!(
            "coords a, b, c, d
            let w1 = 2*(a*dot(b) - b*dot(a) + d*dot(c) - c*dot(d)), w2 = 2*(a*dot(c) - c*dot(a) + b*dot(d) - d*dot(b))
            let w3 = 2*(a*dot(d) - d*dot(a) + c*dot(b) - b*dot(c))
            L = {inertia}*(w1^2 + 2*w2^2 + 3*w3^2)/2; constraint unit = a^2 + b^2 + c^2 + d^2 - 1
            init a = 1, dot(b) = 0.5, dot(d) = 0.5"
        );
        let expected = [0.8614411740654774, 0.107340757620159, 0.2209473217943673, -0.4444989835422781];
        assert_close(&run(&model(&body), |run| run.until(10.0)).state[..4], &expected, 1e-13, inertia);
    }
}

#[test]
fn the_velocities_that_are_not_given_follow_from_the_constraints() {
    for (form, unit) in [
        ("coords x, y; L = (dot(x)^2 + dot(y)^2)/2 - y; init dot(x) = 1", 1.0),
        ("H = (px^2 + py^2)/2 + y; init px = 1", 1.0),
        ("H = (px^2 + py^2)/2e30 + y; init px = 1e30", 1e30),
    ] {
        let text = format!("{form}; constraint rod = x^2 + y^2 - 1; init x = 0.6, y = -0.8");
        let summary = run(&model(&text), |run| run.steps(0));
        assert_close(&[summary.state[2] / unit, summary.state[3] / unit], &[1.0, 0.75], 1e-15, form);
    }
    let folder = Folder::new();
    folder.write("m.ham", "H = px^2 + py^2; constraint rod = x^2 + y^2 - 1; init x = 0.6, y = -0.8, px = 1, py = 0");
    folder.fail("run m.ham --until 1", 2, "changes at the rate");
}
