//! The sine, the cosine, exp, log and their kin, for ordinary arguments, and short enough to inline.
//! Native kernels include this file, so it may use only what their prelude has.

use super::{Cpu, Simd, Vector};
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, SQRT_2};

/// The angles that Cody and Waite's reduction, with π/2 split in three parts, handles accurately.
pub(super) const RANGE_OF_ANGLES: [f64; 2] = [-1e6, 1e6];
/// The second and the third part of π/2, of which `FRAC_PI_2` is the first.
const HALF_PI_REST: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
/// Between these exponents, exp is a normal number.
pub(super) const RANGE_OF_EXP: [f64; 2] = [-708.0, 708.0];
/// For x = 2ⁿ(1 + f) in this range, 2⁻ⁿ is a normal number.
pub(super) const RANGE_OF_LOG: [f64; 2] = [1e-300, 1e300];
/// The x for which 1 + x is within `RANGE_OF_LOG`.
pub(super) const RANGE_OF_LOG1P: [f64; 2] = [f64::EPSILON - 1.0, 1e300];
/// log 2 − `LN_2`
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// The bits of an `f64` below its exponent, and the exponent of 1.
const MANTISSA_BITS: u32 = 52;
const BIAS: u64 = 1023;
/// Adding this and taking it away again rounds to a whole number.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// Taylor coefficients of sin or cos: ±1/n! for n = `first`, `first` + 2, …, with alternating signs from `sign` on.
const fn series(first: u32, sign: f64) -> [f64; 8] {
    let mut coefficients = [0.0; 8];
    let mut factorial = 1.0;
    let mut n = 1;
    while n <= first + 14 {
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(2) {
            coefficients[(n - first) as usize / 2] =
                if (n - first).is_multiple_of(4) { sign } else { -sign } / factorial;
        }
        n += 1;
    }
    coefficients
}

/// Σ cᵢzⁱ by Estrin's scheme, whose chain of dependent operations is shorter than Horner's. `z2` is z².
#[inline(always)]
fn polynomial<S: Simd>(cpu: Cpu<S>, c: [f64; 8], z: Vector<S>, z2: Vector<S>) -> Vector<S> {
    let first = z.mul_add(cpu.splat(c[1]), cpu.splat(c[0]));
    let second = z.mul_add(cpu.splat(c[3]), cpu.splat(c[2]));
    let third = z.mul_add(cpu.splat(c[5]), cpu.splat(c[4]));
    let fourth = z.mul_add(cpu.splat(c[7]), cpu.splat(c[6]));
    fourth.mul_add(z2, third).mul_add(z2 * z2, second.mul_add(z2, first))
}

#[inline(always)]
pub(super) fn sin_cos<S: Simd>(cpu: Cpu<S>, x: Vector<S>) -> (Vector<S>, Vector<S>) {
    // x = nπ/2 + r + rest, with |r| ≤ π/4.
    let n = x.mul_add(cpu.splat(FRAC_2_PI), cpu.splat(ROUNDER)) - ROUNDER;
    let exact = n.mul_add(cpu.splat(-FRAC_PI_2), x);
    let second = n * HALF_PI_REST[0];
    let r = exact - second;
    let rest =
        n.mul_add(cpu.splat(-HALF_PI_REST[1]), exact - r - second - n.mul_add(cpu.splat(HALF_PI_REST[0]), -second));

    let z = r * r;
    let one = cpu.splat(1.0);
    let z2 = z * z;
    let leading = z.mul_add(cpu.splat(-0.5), one);
    let sine = r + (r * z).mul_add(polynomial(cpu, const { series(3, -1.0) }, z, z2), rest * leading);
    let lost = (r * -0.5).mul_add(r, one - leading) - r * rest;
    let cosine = leading + z2.mul_add(polynomial(cpu, const { series(4, 1.0) }, z, z2), lost);

    // The cosine and the sine of nπ/2 are 0 or ±1, so the rotation by it is exact.
    let quarters = (n.mul_add(cpu.splat(0.25), cpu.splat(ROUNDER)) - ROUNDER).mul_add(cpu.splat(-4.0), n);
    let along = one - quarters.abs();
    let across = quarters * (cpu.splat(2.0) - quarters.abs());
    (along.mul_add(sine, across * cosine), along.mul_add(cosine, -across * sine))
}

/// 1/n! for eight n from `first` on.
const fn inverse_factorials(first: usize) -> [f64; 8] {
    let mut coefficients = [0.0; 8];
    let mut factorial = 1.0;
    let mut n = 1;
    while n < first + 8 {
        factorial *= n as f64;
        if n >= first {
            coefficients[n - first] = 1.0 / factorial;
        }
        n += 1;
    }
    coefficients
}

#[inline(always)]
pub(super) fn exp<S: Simd>(cpu: Cpu<S>, x: Vector<S>) -> Vector<S> {
    exp_expm1(cpu, x).0
}

/// eˣ and eˣ − 1.
#[inline(always)]
pub(super) fn exp_expm1<S: Simd>(cpu: Cpu<S>, x: Vector<S>) -> (Vector<S>, Vector<S>) {
    // x = n·log 2 + r + rest, with |r| ≤ (log 2)/2. The last bits of `shifted` are the exponent of 2ⁿ.
    let shifted = x.mul_add(cpu.splat(LOG2_E), cpu.splat(ROUNDER + BIAS as f64));
    let n = shifted - (ROUNDER + BIAS as f64);
    let r = n.mul_add(cpu.splat(-LN_2), x);
    let rest = n * -LN_2_REST;

    // The Taylor series up to r¹³, whose first two terms are added without error.
    let r2 = r * r;
    let one = cpu.splat(1.0);
    let [a, b, c, d, ..] = const { inverse_factorials(10) };
    let last = r.mul_add(cpu.splat(d), cpu.splat(c)).mul_add(r2, r.mul_add(cpu.splat(b), cpu.splat(a)));
    let r4 = r2 * r2;
    let series = last.mul_add(r4 * r4, polynomial(cpu, const { inverse_factorials(2) }, r, r2));
    let leading = one + r;
    let lost = rest.mul_add(leading, one - leading + r);
    let small = r2.mul_add(rest, r2).mul_add(series, lost);
    let power = shifted.map_bits(|bits| bits << MANTISSA_BITS);
    ((leading + small) * power, small.mul_add(power, leading.mul_add(power, cpu.splat(-1.0))))
}

#[inline(always)]
pub(super) fn log<S: Simd>(cpu: Cpu<S>, x: Vector<S>) -> Vector<S> {
    // x = 2ⁿ(1 + f), with 1 + f between √2/2 and √2.
    let exponent = |bits: u64| bits.wrapping_add(2_f64.to_bits() - SQRT_2.to_bits()) >> MANTISSA_BITS;
    let n = x.map_bits(|bits| exponent(bits) | ROUNDER.to_bits()) - (ROUNDER + BIAS as f64);
    let f = x.mul_add(x.map_bits(|bits| (2 * BIAS).wrapping_sub(exponent(bits)) << MANTISSA_BITS), cpu.splat(-1.0));

    // With w = f/(2 + f), log(1 + f) = 2w + 2w³/3 + 2w⁵/5 + …, and 2w = f − f²/2 + w·f²/2.
    let w = f / (f + 2.0);
    let z = w * w;
    let z2 = z * z;
    let z4 = z2 * z2;
    let first = polynomial(
        cpu,
        const { [2.0 / 3.0, 0.4, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0, 2.0 / 17.0] },
        z,
        z2,
    );
    let series = z.mul_add(cpu.splat(2.0 / 21.0), cpu.splat(2.0 / 19.0)).mul_add(z4 * z4, first);
    let half_square = f * f * 0.5;
    let small = w.mul_add(z.mul_add(series, half_square), n * LN_2_REST) - half_square;

    // The large terms are added without error.
    let leading = n.mul_add(cpu.splat(LN_2), f);
    leading + (n.mul_add(cpu.splat(LN_2), -leading) + f + small)
}

/// log(1 + x), corrected for the rounding of the sum.
#[inline(always)]
pub(super) fn log1p<S: Simd>(cpu: Cpu<S>, x: Vector<S>) -> Vector<S> {
    let sum = x + 1.0;
    log(cpu, sum) + (x - (sum - 1.0)) / sum
}
