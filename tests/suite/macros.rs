//! The macro among a user's own items. `.ci/install` also uses it in a crate that has renamed `hbvm`.

#![allow(nonstandard_style, dead_code, reason = "that is what is tested")]

use hbvm::{Hamiltonian, hamiltonian};

const g: f64 = 1.0;
const t: f64 = 2.0;
const y: f64 = 3.0;
const data: u8 = 4;
const value: u8 = 5;
static model: u8 = 6;
struct q;

hamiltonian! { struct Falling; param g = 9.81, m[1 to 2] = 1; H = p^2/(2*m[1]) + g*q; event floor = q then p = -p }
hamiltonian! { #[cfg(any())] struct Twin; include "there is no such file.ham" }
hamiltonian! { #[cfg(not(any()))] struct Twin; H = p^2 + 7*q }

#[test]
fn the_names_of_the_user_and_of_the_model_do_not_meet() {
    assert_eq!(Falling::new().with_g(g).energy(t, &[y, 2.0]), 5.0);
    const p: f64 = 3.0;
    assert_eq!(hamiltonian! { H = p**2 + sum([1, 2] .* [q, q]) }.energy(t, &[1.0, p]), 12.0);
}

#[test]
fn a_cfg_chooses_among_models() {
    assert_eq!(Twin::new().energy(t, &[1.0, 1.0]), 8.0);
}
