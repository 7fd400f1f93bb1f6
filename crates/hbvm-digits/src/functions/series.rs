//! Power series, and the reduction of arguments to the range in which they converge fast.

use crate::DoubleDouble;

pub(super) const fn pair(high: f64, low: f64) -> DoubleDouble {
    DoubleDouble { high, low }
}

/// 1/n! for n up to 29. From 19 on, the terms in which it stands are below ε.
pub(super) const INVERSE_FACTORIALS: [DoubleDouble; 30] = {
    let remainders = [
        9.25185853854297e-18,
        2.3129646346357427e-18,
        1.1564823173178714e-19,
        -5.300543954373577e-20,
        1.7209558293420705e-22,
        2.1511947866775882e-23,
        -1.858393274046472e-22,
        2.3767714622250297e-23,
        -1.448814070935912e-24,
        -1.20734505911326e-25,
        1.2585294588752098e-26,
        2.0655512752830745e-28,
        7.03872877733453e-30,
        4.399205485834081e-31,
        1.6508842730861433e-31,
        1.1910679660273754e-32,
    ];
    let mut table = [DoubleDouble::ONE; 30];
    let mut factorial = 1.0;
    let mut n = 2;
    while n < table.len() {
        factorial *= n as f64;
        table[n] = pair(1.0 / factorial, if 3 <= n && n <= 18 { remainders[n - 3] } else { 0.0 });
        n += 1;
    }
    table
};

/// Σ cⱼxʲ over j < `TERMS`, by Horner's rule. The terms from `PRECISE` on are below ε, and are summed in `f64`. Each
/// coefficient must be larger than x times the sum of the later ones.
#[inline(always)]
pub(super) fn series<const TERMS: usize, const PRECISE: usize>(
    x: DoubleDouble,
    coefficient: impl Fn(usize) -> DoubleDouble,
) -> DoubleDouble {
    let mut sum = DoubleDouble::ZERO;
    for j in (PRECISE..TERMS).rev() {
        sum.high = x.high.mul_add(sum.high, coefficient(j).high);
    }
    for j in (0..PRECISE).rev() {
        let own = coefficient(j);
        let product = x.high * sum.high;
        let error = x.high.mul_add(sum.low, x.low.mul_add(sum.high, x.high.mul_add(sum.high, -product)));
        let leading = DoubleDouble::normalised(own.high, product);
        sum = pair(leading.high, leading.low + (own.low + error));
    }
    DoubleDouble::normalised(sum.high, sum.low)
}

/// x − n·c for a constant c in three parts. The leading products are exact, so the difference loses no digits.
#[inline(always)]
pub(super) fn reduced(x: DoubleDouble, n: f64, constant: [f64; 3]) -> DoubleDouble {
    x - DoubleDouble::from(constant[0]).scaled(n) - DoubleDouble::from(constant[1]).scaled(n) - n * constant[2]
}

/// `x` times a power of two, which is exact.
#[inline(always)]
pub(super) fn shifted(x: DoubleDouble, power_of_two: f64) -> DoubleDouble {
    pair(x.high * power_of_two, x.low * power_of_two)
}

/// `x` with the sign of `model`, for an `x` that is not negative.
#[inline(always)]
pub(super) fn with_sign_of(x: DoubleDouble, model: DoubleDouble) -> DoubleDouble {
    shifted(x, 1_f64.copysign(model.high))
}
