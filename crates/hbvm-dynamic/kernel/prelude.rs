//! The start of every native kernel, which `rustc` builds with no dependencies. `recipe.rs` pastes in the modules
//! below, which are the runtime's own, and appends a model's routines. The tests compile this file as a module.
//!
//! What remains here is what the runtime takes from other crates, and the interface to the loader in `kernel.rs`.

#![allow(unsafe_code, reason = "intrinsics and a C interface")]
#![allow(clippy::useless_transmute, reason = "a register is a plain number only in the portable build")]
#![allow(unused, unreachable_pub, reason = "the routines come from `recipe.rs`")]

/// Evaluates `$body` in a function of its own, which `rustc` optimises once and only then inlines.
macro_rules! subroutine {
    ($cpu:expr, $body:expr) => {
        $cpu.vectorize(
            #[inline]
            || $body,
        )
    };
}

#[path = "../../hbvm-contract/src/argument.rs"]
mod argument;
#[path = "../../hbvm/src/numeric/simd/elementary.rs"]
mod elementary;
#[path = "../../hbvm/src/numeric/simd/lanes.rs"]
mod lanes;
#[path = "../../hbvm/src/numeric/simd/piecewise.rs"]
mod piecewise;
#[macro_use]
#[path = "../../hbvm/src/numeric/simd/real.rs"]
mod real;
#[path = "../../hbvm/src/numeric/simd/vector.rs"]
mod vector;

use lanes::{LaneFunction, Lanes};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use vector::{Cpu, Vector};

/// What `hbvm::__v2` is to the macro's code.
mod rt {
    pub use super::argument::ArgumentKind;
    pub use super::lanes::{Lanes, range};
    pub use super::vector::{Cpu, Total};
    pub use super::{List, Simd, fetch_ahead};
}

/// A kernel is built for one instruction set, so it needs no proof that the processor has it.
pub trait Simd: Copy {
    #[inline(always)]
    fn vectorize<R>(self, job: impl FnOnce() -> R) -> R {
        job()
    }
}

impl Simd for () {}

/// The `f64x8` of `fearless_simd`, on the widest register that `rustc` has been told to use.
mod registers {
    use super::{Simd, Vector};
    use std::mem::transmute;

    #[cfg(target_feature = "avx512f")]
    use std::arch::x86_64::{
        __m512d as Register, _mm512_add_pd as add, _mm512_div_pd as div, _mm512_fmadd_pd as mul_add,
        _mm512_mul_pd as mul, _mm512_set1_pd as splat, _mm512_sqrt_pd as sqrt, _mm512_sub_pd as sub,
    };

    #[cfg(all(target_feature = "avx2", not(target_feature = "avx512f")))]
    use std::arch::x86_64::{
        __m256d as Register, _mm256_add_pd as add, _mm256_div_pd as div, _mm256_fmadd_pd as mul_add,
        _mm256_mul_pd as mul, _mm256_set1_pd as splat, _mm256_sqrt_pd as sqrt, _mm256_sub_pd as sub,
    };

    #[cfg(not(target_feature = "avx2"))]
    use plain::*;

    /// Plain numbers, which `rustc` vectorises by itself.
    #[cfg(not(target_feature = "avx2"))]
    #[allow(non_upper_case_globals, reason = "they stand in for functions")]
    mod plain {
        pub type Register = f64;
        pub const add: fn(f64, f64) -> f64 = |a, b| a + b;
        pub const sub: fn(f64, f64) -> f64 = |a, b| a - b;
        pub const mul: fn(f64, f64) -> f64 = |a, b| a * b;
        pub const div: fn(f64, f64) -> f64 = |a, b| a / b;
        pub const mul_add: fn(f64, f64, f64) -> f64 = f64::mul_add;
        pub const sqrt: fn(f64) -> f64 = f64::sqrt;
        pub const splat: fn(f64) -> f64 = |a| a;
    }

    type Registers = [Register; 64 / size_of::<Register>()];

    /// A vector with `$value` in register `$i`. It is unrolled here, because a loop takes `rustc` longer.
    macro_rules! each {
        ($simd:expr, $i:ident => $value:expr) => {{
            #[cfg(target_feature = "avx512f")]
            let registers = each!($i, $value, 0);
            #[cfg(all(target_feature = "avx2", not(target_feature = "avx512f")))]
            let registers = each!($i, $value, 0 1);
            #[cfg(not(target_feature = "avx2"))]
            let registers = each!($i, $value, 0 1 2 3 4 5 6 7);
            f64x8 { registers, simd: $simd }
        }};
        ($i:ident, $value:expr, $($position:literal)*) => {
            // SAFETY: the loader builds only for the instruction set that it has detected.
            unsafe { [$({ let $i = $position; $value }),*] }
        };
    }

    macro_rules! operations {
        ($($name:ident($($operand:ident),*)),*) => {$(
            #[inline(always)]
            pub fn $name(self $(, $operand: Self)*) -> Self {
                each!(self.simd, i => $name(self.registers[i] $(, $operand.registers[i])*))
            }
        )*};
    }

    #[derive(Clone, Copy)]
    #[allow(non_camel_case_types, reason = "it stands in for the type of that name")]
    pub struct f64x8<S> {
        registers: Registers,
        pub simd: S,
    }

    impl<S: Simd> f64x8<S> {
        operations!(add(other), sub(other), mul(other), div(other), mul_add(factor, addend), sqrt());

        #[inline(always)]
        pub fn splat(simd: S, value: f64) -> Self {
            each!(simd, _i => splat(value))
        }

        #[inline(always)]
        pub fn neg(self) -> Self {
            self.mul(Self::splat(self.simd, -1.0))
        }

        #[inline(always)]
        pub fn load_array_ref(simd: S, lanes: &[f64; 8]) -> Self {
            // SAFETY: `Registers` is eight `f64` and nothing else.
            Self { registers: unsafe { transmute::<[f64; 8], Registers>(*lanes) }, simd }
        }

        #[inline(always)]
        pub fn store_array(self, lanes: &mut [f64; 8]) {
            // SAFETY: as in `load_array_ref`.
            *lanes = unsafe { transmute::<Registers, [f64; 8]>(self.registers) };
        }
    }

    impl<S: Simd> Vector<S> {
        #[inline(always)]
        pub(super) fn mul_add(self, factor: Self, addend: Self) -> Self {
            Self(self.0.mul_add(factor.0, addend.0))
        }

        #[inline(always)]
        pub(super) fn abs(self) -> Self {
            self.map_bits(|bits| bits & (u64::MAX >> 1))
        }

        #[inline(always)]
        pub(super) fn is_within(self, [least, greatest]: [f64; 2]) -> bool {
            !self.to_lanes().0.iter().fold(false, |any, &x| any | (x < least) | (x > greatest))
        }
    }
}

#[inline(always)]
pub fn fetch_ahead(lanes: &[Lanes], row: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, so any address will do.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(lanes.as_ptr().wrapping_add(row).wrapping_add(lanes::ROWS_AHEAD).cast());
    }
}

/// The loader's table of the functions that a kernel does not inline, in the order of `recipe::called_back`.
mod on_lanes {
    use super::{LaneFunction, Lanes};
    use std::sync::atomic::{AtomicPtr, Ordering};

    static FUNCTIONS: AtomicPtr<LaneFunction> = AtomicPtr::new(std::ptr::null_mut());

    #[unsafe(no_mangle)]
    extern "C" fn hbvm_link(functions: *mut LaneFunction) {
        FUNCTIONS.store(functions, Ordering::Relaxed);
    }

    #[inline(always)]
    pub fn linked(position: usize) -> LaneFunction {
        // SAFETY: the loader links the table, which has every position, before any other call.
        unsafe { *FUNCTIONS.load(Ordering::Relaxed).add(position) }
    }

    macro_rules! general_forms {
        ($($position:literal $name:ident),*) => {$(
            #[inline(always)]
            pub extern "C" fn $name(lanes: &mut [Lanes; 2]) {
                linked($position)(lanes)
            }
        )*};
    }
    general_forms!(0 sin_cos, 1 exp, 2 log, 3 exp_expm1, 4 log1p);
}

/// The loader's list, and its function that adds to it.
#[repr(C)]
pub struct List(*mut u8, extern "C" fn(*mut u8, rt::ArgumentKind, &Lanes));

impl List {
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, kind: rt::ArgumentKind, value: Vector<S>) {
        self.1(self.0, kind, &value.to_lanes())
    }
}

/// The entry point of a routine that takes many blocks. A turn of the field also gets its block's `$cache` lanes.
macro_rules! blocks_entry {
    ($symbol:ident, $routine:ident, $data_len:literal, $rows:literal, $spill:literal $(, $cache:literal)?) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            times: *const Lanes,
            input: *const Lanes,
            output: *mut Lanes,
            memory: *mut Lanes,
            blocks: usize,
        ) {
            // SAFETY: the loader has taken these pointers from slices, and has checked their lengths.
            unsafe {
                let data = from_raw_parts(data, $data_len);
                let spill = from_raw_parts_mut(memory$(.add(blocks * $cache))?, $spill);
                for (block, t) in from_raw_parts(times, blocks).iter().enumerate() {
                    let y = from_raw_parts(input.add(block * $rows), $rows);
                    let out = from_raw_parts_mut(output.add(block * $rows), $rows);
                    $routine(Cpu(()), data, t, y, out, $(from_raw_parts_mut(memory.add(block * $cache), $cache),)? spill);
                }
            }
        }
    };
}

/// The entry point of a routine that takes one block.
macro_rules! block_entry {
    ($symbol:ident, $routine:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            t: &Lanes,
            y: *const Lanes,
            out: *mut Lanes,
            spill: *mut Lanes,
            lengths: &[usize; 4],
        ) {
            // SAFETY: the loader has taken these pointers and lengths from slices.
            unsafe {
                let data = from_raw_parts(data, lengths[0]);
                let y = from_raw_parts(y, lengths[1]);
                let out = from_raw_parts_mut(out, lengths[2]);
                $routine(Cpu(()), data, t, y, out, from_raw_parts_mut(spill, lengths[3]))
            }
        }
    };
}

/// The entry point of a routine that lists its results.
macro_rules! list_entry {
    ($symbol:ident, $routine:ident) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol(
            data: *const f64,
            t: &Lanes,
            y: *const Lanes,
            list: &mut List,
            spill: *mut Lanes,
            lengths: &[usize; 3],
        ) {
            // SAFETY: the loader has taken these pointers and lengths from slices.
            unsafe {
                let data = from_raw_parts(data, lengths[0]);
                let y = from_raw_parts(y, lengths[1]);
                $routine(Cpu(()), data, t, y, list, from_raw_parts_mut(spill, lengths[2]))
            }
        }
    };
}
