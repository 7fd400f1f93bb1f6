//! The built-in functions that are inlined into a model's code. Native kernels include this file, so it may use only
//! what their prelude has.

use super::elementary::{self, RANGE_OF_ANGLES, RANGE_OF_EXP, RANGE_OF_LOG, RANGE_OF_LOG1P};
use super::registers::*;
use super::{Cpu, LaneFunction, Lanes, Simd, Vector, on_lanes, piecewise};

/// A scalar or a vector.
pub trait Real: Copy {
    /// Calls `function` on two arguments.
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self);
    /// Combines each lane with the same lane of `other`.
    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self;
    /// √x
    fn sqrt(self) -> Self;
    /// |x|
    fn abs(self) -> Self;
    /// sin x and cos x
    fn sin_cos(self) -> (Self, Self);
    /// eˣ
    fn exp(self) -> Self;
    /// eˣ and eˣ − 1
    fn exp_expm1(self) -> (Self, Self);
    /// log x
    fn log(self) -> Self;
    /// log(1 + x)
    fn log1p(self) -> Self;
}

/// A method that takes the short form in `elementary` if all lanes are in its range, and else calls the general form.
macro_rules! short_or_general {
    ($name:ident $(.$part:tt)? -> $result:ty, $range:expr) => {
        #[inline(always)]
        fn $name(self) -> $result {
            let cpu = Cpu(self.0.simd);
            subroutine!(cpu, match self.is_within($range) {
                true => elementary::$name(cpu, self),
                false => self.apply(self, on_lanes::$name)$(.$part)?,
            })
        }
    };
}

impl<S: Simd> Real for Vector<S> {
    #[inline(always)]
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let cpu = Cpu(self.0.simd);
        let mut lanes = [Lanes::ZERO; 2];
        self.store(&mut lanes[0]);
        second.store(&mut lanes[1]);
        function(&mut lanes);
        (cpu.load(&lanes[0]), cpu.load(&lanes[1]))
    }

    #[inline(always)]
    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        self.zip_with(other, combine)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Vector::abs(self)
    }

    short_or_general!(sin_cos -> (Self, Self), RANGE_OF_ANGLES);
    short_or_general!(exp.0 -> Self, RANGE_OF_EXP);
    short_or_general!(exp_expm1 -> (Self, Self), RANGE_OF_EXP);
    short_or_general!(log.0 -> Self, RANGE_OF_LOG);
    short_or_general!(log1p.0 -> Self, RANGE_OF_LOG1P);
}

/// Defines a function of scalars or vectors, from its name, its parameters and its value.
macro_rules! real_function {
    ($name:ident($($parameter:ident),*) -> $result:ty = $value:expr) => {
        #[doc = concat!("The function `", stringify!($name), "`.")]
        #[inline(always)]
        pub fn $name<T: Real>($($parameter: T),*) -> $result {
            $value
        }
    };
}

// One on each line: a native kernel leaves out the lines of the functions that it does not use.
real_function!(sqrt(x) -> T = x.sqrt());
real_function!(abs(x) -> T = x.abs());
real_function!(sin_cos(x) -> (T, T) = x.sin_cos());
real_function!(sin(x) -> T = x.sin_cos().0);
real_function!(cos(x) -> T = x.sin_cos().1);
real_function!(exp(x) -> T = x.exp());
real_function!(exp_expm1(x) -> (T, T) = x.exp_expm1());
real_function!(expm1(x) -> T = x.exp_expm1().1);
real_function!(log(x) -> T = x.log());
real_function!(log1p(x) -> T = x.log1p());
real_function!(sign(x) -> T = x.lanewise(x, piecewise::sign));
real_function!(positive(x) -> T = x.lanewise(x, piecewise::positive));
real_function!(floor(x) -> T = x.lanewise(x, piecewise::floor));
real_function!(round(x) -> T = x.lanewise(x, piecewise::round));
real_function!(gate(mask, x) -> T = mask.lanewise(x, piecewise::gate));
real_function!(min(x, y) -> T = x.lanewise(y, piecewise::min));
real_function!(max(x, y) -> T = x.lanewise(y, piecewise::max));
real_function!(modulo(x, y) -> T = x.lanewise(y, piecewise::modulo));

/// Defines a function that calls a [`LaneFunction`].
macro_rules! called_function {
    ($name:ident() = $function:expr) => {
        real_function!($name(x) -> T = x.apply(x, $function).0);
    };
    ($name:ident(second) = $function:expr) => {
        real_function!($name(x, y) -> T = x.apply(y, $function).0);
    };
}
