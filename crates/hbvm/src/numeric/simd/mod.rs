//! Eight lanes of `f64`, on the widest instruction set that the processor turns out to have.
//! Every set performs the same operations, so all give the same bits.

/// Evaluates `$body` in a function of its own, which `rustc` optimises once and only then inlines.
macro_rules! subroutine {
    ($cpu:expr, $body:expr) => {
        $cpu.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}

// These two define macros for the others.
#[macro_use]
mod on_lanes;
#[macro_use]
mod real;

mod called;
mod composed;
mod elementary;
mod kepler;
mod lane_by_lane;
mod lanes;
mod stores;

pub(crate) use stores::Lease;
pub mod math;
mod operations;
mod piecewise;
mod vector;

/// What the files that native kernels include take from `fearless_simd`. The kernels' prelude has a stand-in.
mod registers {
    pub(super) use fearless_simd::{f64x8, prelude::*};
}

pub(crate) use lanes::LANES;
pub(super) use lanes::ROWS_AHEAD;
pub use lanes::{LaneFunction, Lanes, range};
use std::sync::LazyLock;
pub use vector::{Cpu, Total, Vector};

/// The name and the source of each module that native kernels include.
pub const KERNEL_SOURCES: [(&str, &str); 5] = [
    ("elementary", include_str!("elementary.rs")),
    ("lanes", include_str!("lanes.rs")),
    ("piecewise", include_str!("piecewise.rs")),
    ("real", include_str!("real.rs")),
    ("vector", include_str!("vector.rs")),
];

impl Lanes {
    /// All lanes `value`.
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Each of the values in all lanes.
    pub(crate) fn splat_each(values: &[f64]) -> Vec<Self> {
        values.iter().copied().map(Self::splat).collect()
    }

    /// Adds each of the `terms` to one of the `sums`, as far as both go.
    pub(crate) fn add_to(sums: &mut [Self], terms: &[Self]) {
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum = Self::from_fn(|lane| sum.0[lane] + term.0[lane]);
        }
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        // `std::array::from_fn` is not always inlined.
        let mut lanes = Self::ZERO;
        for lane in 0..LANES {
            lanes.0[lane] = value(lane);
        }
        lanes
    }
}

/// Prefetches what a loop over `lanes`, now at `row`, will soon need. The hardware prefetcher stops at the end of each
/// page, where a model that has outgrown the caches would otherwise wait for memory.
#[inline(always)]
pub fn fetch_ahead(lanes: &[Lanes], row: usize) {
    const INTO_SECOND_LEVEL: i32 = 1;
    if let Some(later) = lanes.get(row.wrapping_add(ROWS_AHEAD)) {
        branches::prefetch_read_data::<_, INTO_SECOND_LEVEL>(later);
    }
}

/// The type of an instruction set.
pub trait Simd: fearless_simd::Simd {
    /// Whether it has a fused multiply-add.
    const FUSES: bool = true;
    /// Whether the products that are unrolled for each size of a method are worth compiling.
    const UNROLLS: bool = Self::FUSES && cfg!(optimised);
}

#[cfg(target_arch = "x86_64")]
impl Simd for fearless_simd::Avx512 {}
#[cfg(target_arch = "x86_64")]
impl Simd for fearless_simd::Avx2 {}
#[cfg(target_arch = "aarch64")]
impl Simd for fearless_simd::Neon {}

/// What every processor of the architecture has. Plain Rust would do on x86-64 too, but takes far longer to compile.
#[cfg(target_arch = "x86_64")]
type Baseline = fearless_simd::Sse2;
#[cfg(not(target_arch = "x86_64"))]
type Baseline = fearless_simd::Fallback;

impl Simd for Baseline {
    const FUSES: bool = false;
}

/// An instruction set, with the proof that this processor has it.
#[derive(Clone, Copy)]
pub enum InstructionSet {
    /// AVX-512.
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    /// AVX2 and FMA.
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    /// NEON.
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    /// No fused multiply-add.
    Portable(Baseline),
}

static CHOSEN: LazyLock<InstructionSet> = LazyLock::new(|| {
    let level = fearless_simd::Level::new();
    let available = [
        #[cfg(target_arch = "x86_64")]
        level.as_avx512().map(InstructionSet::Avx512),
        #[cfg(target_arch = "x86_64")]
        level.as_avx2().map(InstructionSet::Avx2),
        #[cfg(target_arch = "aarch64")]
        level.as_neon().map(InstructionSet::Neon),
        #[cfg(target_arch = "x86_64")]
        level.as_sse2().map(InstructionSet::Portable),
        #[cfg(not(target_arch = "x86_64"))]
        Some(InstructionSet::Portable(fearless_simd::Fallback::new())),
    ];
    let wanted = std::env::var("HBVM_SIMD").unwrap_or_default();
    let mut available = available.into_iter().flatten();
    let chosen = available.clone().find(|set| set.name() == wanted).or(available.next());
    chosen.expect("the portable set is always available")
});

impl InstructionSet {
    /// The widest set, unless the environment variable `HBVM_SIMD` names another that is available.
    #[inline]
    pub fn chosen() -> Self {
        *CHOSEN
    }

    /// The name in summaries and in `HBVM_SIMD`.
    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Portable(_) => "portable",
        }
    }
}

/// Evaluates `$body` with `$cpu` bound to the chosen [`Cpu`]. All that the body calls with it must
/// be `#[inline(always)]`, or it is compiled without the vector instructions.
#[doc(hidden)]
#[macro_export]
macro_rules! __dispatch {
    ($cpu:ident => $body:expr) => {
        $crate::__dispatch!(@choose $cpu => $cpu.vectorize(#[inline(always)] || $body))
    };
    // This form only binds `$cpu`, and does not enable its instructions.
    (@choose $cpu:ident => $body:expr) => {
        match $crate::__private::InstructionSet::chosen() {
            #[cfg(target_arch = "x86_64")]
            $crate::__private::InstructionSet::Avx512(simd) => $crate::__dispatch!(@bind simd, $cpu, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::__private::InstructionSet::Avx2(simd) => $crate::__dispatch!(@bind simd, $cpu, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::__private::InstructionSet::Neon(simd) => $crate::__dispatch!(@bind simd, $cpu, $body),
            $crate::__private::InstructionSet::Portable(simd) => $crate::__dispatch!(@bind simd, $cpu, $body),
        }
    };
    (@bind $simd:ident, $cpu:ident, $body:expr) => {{
        let $cpu = $crate::__v2::Cpu::new($simd);
        $body
    }};
}
pub(crate) use crate::__dispatch as dispatch;
