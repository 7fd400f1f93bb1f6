//! No new word is reserved: a model that defines one means what it meant in this release.

use super::stored;
use crate::support::*;

/// The words that later releases give a meaning, in the language or as a column.
const WORDS: &str = "force rate work lambda_rod diff integral mean load table degree periodic bracket prod digits \
    gamma loggamma lowergamma uppergamma Ei LambertW sinc besselj bessely besseli besselk legendre elliptic_k \
    elliptic_e mean_anomaly true_anomaly orbit_position min max from until t0 orbit period stability bifurcation side";

#[test]
fn a_model_that_defines_the_new_words_keeps_its_values() {
    let folder = Folder::new();
    folder.write("model.ham", stored("new_names.ham"));
    let summary = folder.json("run model.ham -o rows.csv");
    let names = ["work", "orbit", "bifurcation", "precise", "check", "chaos"];
    assert_eq!(names.map(|name| number(&summary["observed"][name]["end"])), [58.0, 180.0, 30.0, 36.0, 43.0, 46.0]);
    let (sin, cos) = 1_f64.sin_cos();
    let expected = [2_f64.cos(), cos, sin, -2.0 * 2_f64.sin(), -sin, cos];
    assert_close(&numbers(&summary["state"]), &expected, 1e-13, "the state");
    let header = "t,rate,x,y,force,px,py,H,work,orbit,bifurcation,precise,check,chaos,lambda_rod";
    assert_eq!(folder.text("rows.csv").lines().next(), Some(header));
}

#[test]
fn starts_that_are_named_like_times_set_the_params_of_those_names() {
    let folder = Folder::new();
    folder.write("model.ham", stored("new_names.ham")).write("starts.csv", "from,until,t0\n100,200,300\n");
    let member = &folder.json("ensemble model.ham --starts starts.csv")["members"][0];
    assert_eq!([number(&member["t"]), number(&member["observed"]["orbit"]["end"])], [1.0, 709.0]);
    assert_close(&numbers(&member["state"])[..1], &[2_f64.cos()], 1e-13, "rate");
}

#[test]
fn each_new_word_may_name_anything() {
    // In each model the coordinate is cos 2t, and the observed value is 4.
    let roles = [
        "const WORD = 4; H = (p^2 + WORD*q^2)/2; observe seen = WORD; init q = 1",
        "param WORD = 4; H = (p^2 + WORD*q^2)/2; observe seen = WORD; init q = 1",
        "param WORD[i = 1 to 2] = 2*i; H = (p^2 + WORD[2]*q^2)/2; observe seen = WORD[2]; init q = 1",
        "let WORD = 4*q^2; H = (p^2 + WORD)/2; observe seen = p^2 + WORD; init q = 1",
        "let WORD(a) = 2*a^2; H = p^2/2 + WORD(q); observe seen = 2*WORD(1); init q = 1",
        "let WORD(a, b) = a*b^2; H = p^2/2 + WORD(2, q); observe seen = WORD(1, 2); init q = 1",
        "let V(WORD) = 2*WORD^2; H = p^2/2 + V(q); observe seen = 2*V(1); init q = 1",
        "coords WORD; momenta p; H = p^2/2 + 2*WORD^2; observe seen = p^2 + 4*WORD^2; init WORD = 1",
        "coords q; momenta WORD; H = WORD^2/2 + 2*q^2; observe seen = WORD^2 + 4*q^2; init q = 1, WORD = 0",
        "H = p^2/2 + 2*q^2; observe WORD = p^2 + 4*q^2; init q = 1",
        "H = p^2/2 + 2*q^2; observe seen = 4; event WORD = q falling; init q = 1",
    ];
    for text in WORDS.split_whitespace().flat_map(|word| roles.map(|role| role.replace("WORD", word))) {
        // Semicolons are optional, so the end of one statement may meet the start of the next.
        let summary = run(&model(&text.replace(';', "\n")), |run| run.until(1.0));
        assert_close(&[summary.state[0], summary.observed[0].end], &[2_f64.cos(), 4.0], 1e-13, text);
    }
}
