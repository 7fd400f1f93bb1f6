//! What the constructs of the language mean.

use crate::support::*;
use hbvm::Hamiltonian;

fn start_energy(model: &dyn Hamiltonian) -> f64 {
    model.energy(0.0, &model.start().unwrap())
}

#[test]
fn expressions() {
    for (expression, expected) in [
        ("-q^2", -9.0),
        ("2^q^2", 512.0),
        ("q**-2", 1.0 / 9.0),
        ("1/2*q^2", 4.5),
        ("q - 1 - 1", 1.0),
        ("q/3/2", 0.5),
        ("- -q", 3.0),
        (".5*q + 1.e1 + 2E-1", 11.7),
        ("ln(exp(q)) /* remark */", 3.0),
        ("cos(pi*q)", -1.0),
        ("norm([q, 4])", 5.0),
        ("dot([1, 2] + [q, q], 2*[1, q]/4)", 9.5),
        ("sum(i = 1 to 4, j = i to 4, i*j*q)", 195.0),
        ("q + sum(i = 5 to 4, q)", 3.0),
        ("sum(i = 1 to 100, i)*q", 15150.0),
        ("sum(i = 0 to 4, q^i)", 121.0),
        ("norm2(sum(i = 1 to 9, [i, q]))", 2754.0),
    ] {
        assert_close(
            &[start_energy(&model(&format!("H = p + {expression}; init q = 3")))],
            &[expected],
            1e-15,
            expression,
        );
    }
}

#[test]
fn variables_are_paired_by_their_spelling() {
    for (energy, names) in [
        ("p^2", "q p"),
        ("p^2 + x^2", "x p"),
        ("py^2 + p_x^2", "x y p_x py"),
        ("p10^2 + p2^2 + q2", "q2 q10 p2 p10"),
        ("p_phi^2 + p_θ^2 + θ", "phi θ p_phi p_θ"),
    ] {
        assert!(model(&format!("H = {energy}")).names().eq(names.split(' ')), "{energy}");
    }
}

#[test]
fn degrees() {
    for (energy, degree) in [
        ("exp(a)*q^2/a", Some(2)),
        ("q^2.0*t^3", Some(2)),
        ("norm([q, p])^2", Some(2)),
        ("(q^2 + p)^3*(q + 1)", Some(7)),
        ("(q + p)^1000", Some(1000)),
        ("q^a", None),
        ("1/q", None),
        ("sqrt(q)", None),
        ("sqrt(q^2)", None),
        ("2^q", None),
    ] {
        assert_eq!(model(&format!("param a = 2; H = p + {energy}")).degree(), degree, "{energy}");
    }
}

#[test]
fn starts_and_defaults_follow_what_is_set() {
    let text = "const n = 2; param a = 1, b = 2*a; coords q[1 to n, 1 to 2]; momenta p[1 to n, 1 to 2]
        H = b*norm2(p); init q[i] = [i, b], p = a, p[2, 1] = 7";
    assert_eq!(model(text).start().unwrap(), [1.0, 2.0, 2.0, 2.0, 1.0, 1.0, 7.0, 1.0]);
    assert_eq!(
        model_with(text, &["a=3", "q[2]=[8, 9]", "p_1_2=5"]).start().unwrap(),
        [1.0, 6.0, 8.0, 9.0, 3.0, 5.0, 7.0, 3.0]
    );
    assert_eq!(model_with(text, &["n=3"]).names().last().unwrap(), "p_3_2");
}

#[test]
fn looped_and_written_out_forms_agree() {
    let n = 7;
    let each = |term: &dyn Fn(i32) -> String| format!("({})", (1..=n).map(term).collect::<Vec<_>>().join(" + "));
    let wall = |i: i32| if (1..=n).contains(&i) { format!("q[{i}]") } else { "1".to_owned() };
    let ring = |i: i32| format!("q[{}]", (i - 1).rem_euclid(n) + 1);
    let below = |i: i32| (1..i).map(|j| format!("+ (q[{i}] - q[{j}])^2")).collect::<String>();
    for (boundary, looped, written_out) in [
        ("1", "sum(i = 1 to 7, (q[i + 2] - q[i - 1])^3)", each(&|i| format!("({} - {})^3", wall(i + 2), wall(i - 1)))),
        (
            "periodic",
            "sum(i = 1 to 7, sin(q[2*i + 1]*q[3 - i])*p[i])",
            each(&|i| format!("sin({}*{})*p[{i}]", ring(2 * i + 1), ring(3 - i))),
        ),
        ("0", "exp(sum(i = 1 to 7, q[i]*p[i]/i))", format!("exp({})", each(&|i| format!("q[{i}]*p[{i}]/{i}")))),
        (
            "0",
            "sum(i = 1 to 7, sqrt(1 + sum(j = 1 to i - 1, (q[i] - q[j])^2)))",
            each(&|i| format!("sqrt(1 {})", below(i))),
        ),
        (
            "0",
            "sum(i = 1 to 7, (q[i] - sum(j = 1 to 7, q[j])/7)^4)",
            each(&|i| format!("(q[{i}] - {}/7)^4", each(&wall))),
        ),
        (
            "0",
            "sum(i = 1 to 7, q[next[i]]*q[i]^2)",
            each(&|i| format!("q[{}]*q[{i}]^2", [3, 3, 1, 7, 5, 2, 4][i as usize - 1])),
        ),
    ] {
        let [looped_model, plain] = [looped, &written_out].map(|energy| {
            model(&format!(
                "const next[1 to 7] = [3, 3, 1, 7, 5, 2, 4]; coords q[1 to 7]; momenta p[1 to 7]; boundary q = {boundary}
                H = norm2(p)/2 + {energy}; init q[i] = sin(i), p[i] = cos(3*i)"
            ))
        });
        let start = plain.start().unwrap();
        assert_close(&[start_energy(&looped_model)], &[start_energy(&plain)], 1e-14, looped);
        assert_close(&gradient(&looped_model, 0.0, &start), &gradient(&plain, 0.0, &start), 1e-14, looped);
        assert_close(
            looped_model.jacobian(0.0, &start).as_slice(),
            plain.jacobian(0.0, &start).as_slice(),
            1e-14,
            looped,
        );
    }
}
