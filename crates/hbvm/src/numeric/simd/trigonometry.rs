//! Sine and cosine of an ordinary angle, within 1 ulp, and short enough to inline.
//! Native kernels include this file, so it may use only what their prelude has.

use super::{Cpu, Simd, Vector};
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

/// Up to this angle three parts of π/2 reduce it accurately.
pub(super) const LARGEST_ANGLE: f64 = 1e6;
/// What `FRAC_PI_2` leaves of π/2, and what that leaves.
const HALF_PI_REST: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
/// Adding this and taking it away again rounds to a whole number.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// Eight coefficients of a Taylor series from the power `first` on, ±1/n! with the first sign given.
const fn series(first: u32, sign: f64) -> [f64; 8] {
    let (mut coefficients, mut factorial, mut n) = ([0.0; 8], 1.0, 1);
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

/// The polynomial in z, by pairs, for a short chain of dependent operations.
#[inline(always)]
fn polynomial<S: Simd>(cpu: Cpu<S>, c: [f64; 8], z: Vector<S>, z2: Vector<S>) -> Vector<S> {
    let [a, b] = [z.mul_add(cpu.splat(c[1]), cpu.splat(c[0])), z.mul_add(cpu.splat(c[3]), cpu.splat(c[2]))];
    let [d, e] = [z.mul_add(cpu.splat(c[5]), cpu.splat(c[4])), z.mul_add(cpu.splat(c[7]), cpu.splat(c[6]))];
    e.mul_add(z2, d).mul_add(z2 * z2, b.mul_add(z2, a))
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

    let (z, one) = (r * r, cpu.splat(1.0));
    let (z2, leading) = (z * z, z.mul_add(cpu.splat(-0.5), one));
    let sine = r + (r * z).mul_add(polynomial(cpu, const { series(3, -1.0) }, z, z2), rest * leading);
    let lost = (r * -0.5).mul_add(r, one - leading) - r * rest;
    let cosine = leading + z2.mul_add(polynomial(cpu, const { series(4, 1.0) }, z, z2), lost);

    // The cosine and the sine of nπ/2 are 0 or ±1, so turning by it is exact.
    let quarters = (n.mul_add(cpu.splat(0.25), cpu.splat(ROUNDER)) - ROUNDER).mul_add(cpu.splat(-4.0), n);
    let (along, across) = (one - quarters.abs(), quarters * (cpu.splat(2.0) - quarters.abs()));
    (along.mul_add(sine, across * cosine), along.mul_add(cosine, -across * sine))
}
