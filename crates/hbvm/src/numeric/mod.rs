//! Arithmetic that knows nothing of Hamiltonians: double-doubles, lanes, and small products on them.

pub(crate) mod chebyshev;
mod differences;
mod elimination;
mod exact;
mod matrix;
mod product;
mod root;
mod scalar;
pub(crate) mod simd;
mod staggered;
mod sweep;

pub(crate) use differences::{
    extremes, extremes_of_lanes, largest_difference, magnitude, round_off_in, spread, zero_near,
};
pub(crate) use elimination::Elimination;
pub(crate) use exact::{ExactMatrix, Factors, Parts, Shortener};
pub(crate) use hbvm_digits::DoubleDouble;
pub(crate) use matrix::{Input, Matrix, Tile, row_product};
pub(crate) use product::tile_product;
pub(crate) use root::{find_root, solve_linear};
pub(crate) use scalar::{NOTHING, TINY, exp2, jitter, larger, log2, smaller};
pub(crate) use staggered::Staggered;
pub(crate) use sweep::{Arrays, Gain, Renewal, Rows, Sweep};
