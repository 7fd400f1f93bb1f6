//! The special functions of the language, as SymPy defines them. The compiler folds constants with them, and the runtime
//! applies them to each lane. An order comes before the argument. Where the value is not real, the result is NaN.
//!
//! Γ and the Bessel functions J and Y are those of `libm`. The equations are cited from the NIST *Digital Library of
//! Mathematical Functions* (DLMF).
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod bessel;
mod elliptic;
mod gamma;
mod incomplete;
mod lambert;
mod sinc;

pub use bessel::{besseli, besselj, besselk, bessely};
pub use elliptic::{elliptic_e, elliptic_e_derivative, elliptic_k, elliptic_k_derivative};
pub use gamma::{gamma, loggamma, polygamma};
pub use incomplete::{ei, lowergamma, lowergamma_by_order, uppergamma, uppergamma_by_order};
pub use lambert::lambert_w;
pub use sinc::{sinc, sinc_derivative};

/// A bound on the terms of any series, so that no argument can make one run on.
const MOST_TERMS: u32 = 10_000;

/// The sum of the series that begins with `first`, and whose term n is `ratio(n)` times the one before.
fn series(first: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let mut term = first;
    let mut sum = first;
    for n in 1..MOST_TERMS {
        term *= ratio(f64::from(n));
        sum += term;
        if term.abs() <= f64::EPSILON / 16.0 * sum.abs() || !sum.is_finite() {
            return sum;
        }
    }
    f64::NAN
}

/// eˣ·`factor`, which may be finite where eˣ is not.
fn times_exp(factor: f64, x: f64) -> f64 {
    let root = libm::exp(0.5 * x);
    root * factor * root
}
