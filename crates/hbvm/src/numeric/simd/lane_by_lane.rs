//! The built-in functions that have no vector form: the special functions, and those that tables are made of.

use super::real::Real;
use super::{LaneFunction, Lanes};

/// Defines each function from its value for numbers: for scalars and vectors, and in `on_lanes` as a `LaneFunction`.
macro_rules! functions {
    (|$x:ident, $y:ident| $($name:ident($($second:ident)?) = $result:expr;)*) => {
        mod on_lanes {
            use super::Lanes;

            $(pub(crate) extern "C" fn $name([first, second]: &mut [Lanes; 2]) {
                #[allow(unused_variables, reason = "not every function has two arguments")]
                for (result, &$y) in first.0.iter_mut().zip(&second.0) {
                    let $x = *result;
                    *result = $result;
                }
            })*
        }

        pub(super) const ALL_ON_LANES: &[(&str, LaneFunction)] = &[$((stringify!($name), on_lanes::$name)),*];

        $(called_function!($name($($second)?) = on_lanes::$name);)*
    };
}

functions! { |x, y|
    gamma() = hbvm_special::gamma(x);
    loggamma() = hbvm_special::loggamma(x);
    polygamma(second) = hbvm_special::polygamma(x, y);
    lowergamma(second) = hbvm_special::lowergamma(x, y);
    uppergamma(second) = hbvm_special::uppergamma(x, y);
    lowergamma_by_order(second) = hbvm_special::lowergamma_by_order(x, y);
    uppergamma_by_order(second) = hbvm_special::uppergamma_by_order(x, y);
    ei() = hbvm_special::ei(x);
    lambert_w() = hbvm_special::lambert_w(x);
    sinc() = hbvm_special::sinc(x);
    sinc_derivative(second) = hbvm_special::sinc_derivative(x, y);
    besselj(second) = hbvm_special::besselj(x, y);
    bessely(second) = hbvm_special::bessely(x, y);
    besseli(second) = hbvm_special::besseli(x, y);
    besselk(second) = hbvm_special::besselk(x, y);
    elliptic_k() = hbvm_special::elliptic_k(x);
    elliptic_e() = hbvm_special::elliptic_e(x);
    elliptic_k_derivative(second) = hbvm_special::elliptic_k_derivative(x, y);
    elliptic_e_derivative(second) = hbvm_special::elliptic_e_derivative(x, y);
    cell(second) = f64::from(x.min(y - 1.0) as u32);
    wrap(second) = (x as i64).rem_euclid((y as i64).max(1)) as f64;
    within() = if x >= 0.0 { 0.0 } else { f64::NAN };
    undefined(second) = f64::NAN * x;
}
