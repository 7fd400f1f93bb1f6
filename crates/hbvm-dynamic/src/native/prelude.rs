// The start of every native kernel: what `hbvm::__v2` is to the macro's code, with no dependencies.
// It is no module of this crate; `recipe.rs` appends a program's routines and hands it to `rustc`.

/// The widest register that `rustc` has been told to use. Plain numbers it vectorises itself.
#[cfg(target_feature = "avx512f")]
#[macro_use]
mod register {
    pub use std::arch::x86_64::_mm512_fmadd_pd as mul_add;
    pub use std::arch::x86_64::{
        __m512d as Register, _mm512_add_pd as add, _mm512_div_pd as div, _mm512_mul_pd as mul,
    };
    pub use std::arch::x86_64::{_mm512_set1_pd as splat, _mm512_sqrt_pd as sqrt, _mm512_sub_pd as sub};
    macro_rules! each {
        ($i:ident => $value:expr) => {
            each_of!($i, $value, 0)
        };
    }
}

#[cfg(all(target_feature = "avx2", not(target_feature = "avx512f")))]
#[macro_use]
mod register {
    pub use std::arch::x86_64::_mm256_fmadd_pd as mul_add;
    pub use std::arch::x86_64::{
        __m256d as Register, _mm256_add_pd as add, _mm256_div_pd as div, _mm256_mul_pd as mul,
    };
    pub use std::arch::x86_64::{_mm256_set1_pd as splat, _mm256_sqrt_pd as sqrt, _mm256_sub_pd as sub};
    macro_rules! each {
        ($i:ident => $value:expr) => { each_of!($i, $value, 0 1) };
    }
}

#[cfg(not(target_feature = "avx2"))]
#[macro_use]
mod register {
    pub type Register = f64;
    pub const add: fn(f64, f64) -> f64 = |a, b| a + b;
    pub const sub: fn(f64, f64) -> f64 = |a, b| a - b;
    pub const mul: fn(f64, f64) -> f64 = |a, b| a * b;
    pub const div: fn(f64, f64) -> f64 = |a, b| a / b;
    pub const mul_add: fn(f64, f64, f64) -> f64 = f64::mul_add;
    pub const sqrt: fn(f64) -> f64 = f64::sqrt;
    pub const splat: fn(f64) -> f64 = |a| a;
    macro_rules! each {
        ($i:ident => $value:expr) => { each_of!($i, $value, 0 1 2 3 4 5 6 7) };
    }
}

/// A vector with `$value` in each register.
macro_rules! each_of {
    ($i:ident, $value:expr, $($position:literal)*) => {
        // SAFETY: the loader builds only for the instruction set that it has detected.
        unsafe { Vector([$({ let $i = $position; $value }),*], std::marker::PhantomData) }
    };
}

/// Defines a function that calls back, so that every back end has the same implementation.
macro_rules! function {
    ($position:literal, $name:ident $(, $y:ident)?) => {
        #[inline(always)]
        pub fn $name<S: Simd>(x: Vector<S> $(, $y: Vector<S>)?) -> Vector<S> {
            call($position, x, [x $(, $y)?][0 $(+ { let _ = $y; 1 })?]).0
        }
    };
}

/// Defines a function from its form for one lane.
macro_rules! lanewise {
    ($name:ident $(, $y:ident)?) => {
        #[inline(always)]
        pub fn $name<S: Simd>(x: Vector<S> $(, $y: Vector<S>)?) -> Vector<S> {
            x.zip_with([x $(, $y)?][0 $(+ { let _ = $y; 1 })?], piecewise::$name)
        }
    };
}

macro_rules! block_entry {
    ($symbol:ident, $routine:ident) => {
        #[no_mangle]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            t: &Lanes,
            y: *const Lanes,
            out: *mut Lanes,
            spill: *mut Lanes,
            lengths: &[usize; 4],
        ) {
            // SAFETY: the loader has taken these pointers and lengths from slices.
            let data = from_raw_parts(data, lengths[0]);
            let y = from_raw_parts(y, lengths[1]);
            $routine(
                rt::Cpu(()),
                data,
                t,
                y,
                from_raw_parts_mut(out, lengths[2]),
                from_raw_parts_mut(spill, lengths[3]),
            )
        }
    };
}

macro_rules! list_entry {
    ($symbol:ident, $routine:ident) => {
        #[no_mangle]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            t: &Lanes,
            y: *const Lanes,
            list: &mut rt::List,
            spill: *mut Lanes,
            lengths: &[usize; 3],
        ) {
            // SAFETY: the loader has taken these pointers and lengths from slices.
            let data = from_raw_parts(data, lengths[0]);
            let y = from_raw_parts(y, lengths[1]);
            $routine(rt::Cpu(()), data, t, y, list, from_raw_parts_mut(spill, lengths[2]))
        }
    };
}

/// A turn of the field also gets its block's `$kept` lanes.
macro_rules! blocks_entry {
    ($symbol:ident, $routine:ident, $data_len:literal, $rows:literal, $spill:literal $(, $kept:literal)?) => {
        #[no_mangle]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            times: *const Lanes,
            states: *const Lanes,
            forces: *mut Lanes,
            scratch: *mut Lanes,
            blocks: usize,
        ) {
            let [data_len, rows, spill_len] = [$data_len, $rows, $spill];
            // SAFETY: the loader has taken these pointers from slices, and has checked their lengths.
            let data = from_raw_parts(data, data_len);
            let spill = from_raw_parts_mut(scratch$(.add(blocks * $kept))?, spill_len);
            for (block, t) in from_raw_parts(times, blocks).iter().enumerate() {
                let y = from_raw_parts(states.add(block * rows), rows);
                let out = from_raw_parts_mut(forces.add(block * rows), rows);
                $routine(
                    rt::Cpu(()), data, t, y, out,
                    $(from_raw_parts_mut(scratch.add(block * $kept), $kept),)?
                    spill,
                );
            }
        }
    };
}

use rt::Lanes;
use std::slice::{from_raw_parts, from_raw_parts_mut};

mod rt {
    use crate::register::{self, Register};
    use std::ops::{Add, Div, Mul, Neg, Sub};
    use std::sync::atomic::{AtomicPtr, Ordering};

    const REGISTERS: usize = 64 / std::mem::size_of::<Register>();

    pub trait Simd: Copy + Default {}
    impl Simd for () {}

    #[derive(Clone, Copy)]
    #[repr(C, align(64))]
    pub struct Lanes([Register; REGISTERS]);

    impl Lanes {
        // SAFETY: a register is 64-bit floats and nothing else.
        pub const ZERO: Self = unsafe { std::mem::transmute([0.0_f64; 8]) };
    }

    #[derive(Clone, Copy)]
    pub struct Vector<S>([Register; REGISTERS], std::marker::PhantomData<S>);

    #[derive(Clone, Copy)]
    pub struct Cpu<S>(pub S);

    impl<S: Simd> Cpu<S> {
        #[inline(always)]
        pub fn vectorize(self, job: impl FnOnce()) {
            job()
        }
        #[inline(always)]
        pub fn splat(self, value: f64) -> Vector<S> {
            each!(_i => register::splat(value))
        }
        #[inline(always)]
        pub fn load(self, lanes: &Lanes) -> Vector<S> {
            Vector(lanes.0, std::marker::PhantomData)
        }
        #[inline(always)]
        pub fn add(self, lanes: &mut Lanes, value: Vector<S>) {
            (self.load(lanes) + value).store(lanes)
        }
        #[inline(always)]
        pub fn subtract(self, lanes: &mut Lanes, value: Vector<S>) {
            (self.load(lanes) - value).store(lanes)
        }
    }

    impl<S: Simd> Vector<S> {
        #[inline(always)]
        pub fn store(self, lanes: &mut Lanes) {
            lanes.0 = self.0;
        }
        #[inline(always)]
        pub fn mul_add(self, factor: Self, addend: Self) -> Self {
            each!(i => register::mul_add(self.0[i], factor.0[i], addend.0[i]))
        }
        #[inline(always)]
        fn numbers(self) -> [f64; 8] {
            // SAFETY: a register is 64-bit floats and nothing else.
            unsafe { std::mem::transmute(self.0) }
        }
        #[inline(always)]
        pub fn zip_with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
            let mut numbers = self.numbers();
            for (number, other) in numbers.iter_mut().zip(other.numbers()) {
                *number = combine(*number, other);
            }
            // SAFETY: as above.
            Self(unsafe { std::mem::transmute(numbers) }, std::marker::PhantomData)
        }
        #[inline(always)]
        pub fn map_bits(self, change: impl Fn(u64) -> u64) -> Self {
            self.zip_with(self, |number, _| f64::from_bits(change(number.to_bits())))
        }
        #[inline(always)]
        pub fn abs(self) -> Self {
            self.map_bits(|bits| bits & (u64::MAX >> 1))
        }
        #[inline(always)]
        fn is_within(self, [least, greatest]: [f64; 2]) -> bool {
            !self.numbers().iter().fold(false, |any, &x| any | (x < least) | (x > greatest))
        }
    }

    macro_rules! operators {
        ($($operator:ident $method:ident),*) => {$(
            impl<S> $operator for Vector<S> {
                type Output = Self;
                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    each!(i => register::$method(self.0[i], other.0[i]))
                }
            }
            impl<S> $operator<f64> for Vector<S> {
                type Output = Self;
                #[inline(always)]
                fn $method(self, other: f64) -> Self {
                    each!(i => register::$method(self.0[i], register::splat(other)))
                }
            }
        )*};
    }
    operators!(Add add, Sub sub, Mul mul, Div div);

    impl<S> Neg for Vector<S> {
        type Output = Self;
        #[inline(always)]
        fn neg(self) -> Self {
            self * -1.0
        }
    }

    #[inline(always)]
    pub fn sqrt<S>(x: Vector<S>) -> Vector<S> {
        each!(i => register::sqrt(x.0[i]))
    }

    static FUNCTIONS: AtomicPtr<extern "C" fn(&mut [Lanes; 2])> = AtomicPtr::new(std::ptr::null_mut());

    #[no_mangle]
    extern "C" fn hbvm_link(functions: *mut extern "C" fn(&mut [Lanes; 2])) {
        FUNCTIONS.store(functions, Ordering::Relaxed);
    }

    #[inline(always)]
    pub fn call<S>(position: usize, x: Vector<S>, y: Vector<S>) -> (Vector<S>, Vector<S>) {
        let mut lanes = [Lanes(x.0), Lanes(y.0)];
        // SAFETY: the loader links the table, which has every position, before any other call.
        unsafe { (*FUNCTIONS.load(Ordering::Relaxed).add(position))(&mut lanes) };
        (Vector(lanes[0].0, x.1), Vector(lanes[1].0, x.1))
    }

    // `recipe.rs` fills these in.
    mod elementary {}
    pub mod piecewise {}

    /// Defines a function that calls back only for unusual arguments.
    macro_rules! inlining {
        ($position:literal, $name:ident $(.$part:tt)? -> $result:ty, $range:ident) => {
            #[inline]
            pub fn $name<S: Simd>(x: Vector<S>) -> $result {
                match x.is_within(elementary::$range) {
                    true => elementary::$name(Cpu(S::default()), x),
                    false => call($position, x, x)$(.$part)?,
                }
            }
        };
    }
    inlining!(0, sin_cos -> (Vector<S>, Vector<S>), RANGE_OF_ANGLES);
    inlining!(1, exp.0 -> Vector<S>, RANGE_OF_EXP);
    inlining!(2, log.0 -> Vector<S>, RANGE_OF_LOG);
    inlining!(3, exp_expm1 -> (Vector<S>, Vector<S>), RANGE_OF_EXP);
    inlining!(4, log1p.0 -> Vector<S>, RANGE_OF_LOG1P);

    #[inline(always)]
    pub fn expm1<S: Simd>(x: Vector<S>) -> Vector<S> {
        exp_expm1(x).1
    }

    #[inline(always)]
    pub fn abs<S: Simd>(x: Vector<S>) -> Vector<S> {
        x.abs()
    }

    #[inline(always)]
    pub fn sin<S: Simd>(x: Vector<S>) -> Vector<S> {
        sin_cos(x).0
    }

    #[inline(always)]
    pub fn cos<S: Simd>(x: Vector<S>) -> Vector<S> {
        sin_cos(x).1
    }

    #[inline(always)]
    pub fn range(first: i64, end: i64) -> std::ops::Range<i64> {
        first..end
    }

    #[inline(always)]
    pub fn fetch_ahead(lanes: &[Lanes], row: usize) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch reads nothing, so any address will do.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T1>(lanes.as_ptr().wrapping_add(row).wrapping_add(96).cast());
        }
    }

    #[repr(u8)]
    pub enum ArgumentKind {
        Distance,
        Exponent,
        Angle,
        Switch,
        Owner,
    }

    /// The loader's list, and its function that adds to it.
    #[repr(C)]
    pub struct List(*mut u8, extern "C" fn(*mut u8, ArgumentKind, &Lanes));

    impl List {
        #[inline(always)]
        pub fn push<S>(&mut self, kind: ArgumentKind, value: Vector<S>) {
            self.1(self.0, kind, &Lanes(value.0))
        }
    }

    /// A compensated sum, and its excess.
    pub struct Total<S>(Vector<S>, Vector<S>);

    impl<S: Simd> Total<S> {
        #[inline(always)]
        pub fn new(zero: Vector<S>) -> Self {
            Self(zero, zero)
        }
        #[inline(always)]
        pub fn add(&mut self, term: Vector<S>) {
            let corrected = term - self.1;
            let sum = self.0 + corrected;
            *self = Self(sum, (sum - self.0) - corrected);
        }
        #[inline(always)]
        pub fn value(&self) -> Vector<S> {
            self.0
        }
    }
}
