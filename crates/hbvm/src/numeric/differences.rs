//! Finite differences of eight evenly spaced values of a function: its range, its smoothness and its round-off.

use super::simd::{LANES, Lanes};
use super::{larger, smaller};

/// The least and the greatest of the values.
#[inline(always)]
pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    let least = values.iter().fold(f64::INFINITY, |least, &value| smaller(value, least));
    (least, values.iter().fold(f64::NEG_INFINITY, |most, &value| larger(value, most)))
}

/// The [`extremes`] of eight values, by a tree of comparisons, which has half the latency.
#[inline(always)]
pub(crate) fn extremes_of_lanes(Lanes(values): &Lanes) -> (f64, f64) {
    let reduce = |pick: fn(f64, f64) -> f64, neutral: f64| {
        let [a, b, c, d] = std::array::from_fn(|lane| pick(values[lane + 4], pick(values[lane], neutral)));
        pick(pick(a, c), pick(b, d))
    };
    (reduce(smaller, f64::INFINITY), reduce(larger, f64::NEG_INFINITY))
}

/// The largest absolute value.
#[inline(always)]
pub(crate) fn magnitude(values: &Lanes) -> f64 {
    largest_difference(values, 0)
}

/// The largest distance of any value from the first.
pub(crate) fn spread(values: &Lanes) -> f64 {
    values.0.iter().fold(0.0, |spread, value| larger((value - values.0[0]).abs(), spread))
}

/// The largest absolute forward difference of this `order`. Differences of round-off grow with their order, and those
/// of a smooth function fall.
#[inline(always)]
pub(crate) fn largest_difference(values: &Lanes, order: usize) -> f64 {
    let mut differences = values.0;
    for taken in 1..=order {
        (0..LANES - taken).for_each(|lane| differences[lane] = differences[lane + 1] - differences[lane]);
    }
    differences[..LANES - order].iter().fold(0.0, |most, value| larger(value.abs(), most))
}

/// An estimate of the round-off in the values, if they lie so close that a fifth difference shows nothing else.
/// Independent errors with the deviation σ give fifth differences with the deviation √252·σ ≈ 16σ, so this is about 2σ.
pub(crate) fn round_off_in(values: &Lanes) -> f64 {
    largest_difference(values, 5) / 8.0
}

/// A zero of the polynomial through the values at 0, 1, …, 7, by four steps of Newton's method from `guess`.
pub(crate) fn zero_near(values: &Lanes, guess: f64) -> f64 {
    const LAST: f64 = (LANES - 1) as f64;
    // The Newton form of the interpolant is most accurate near its first point, so the values are mirrored if need be.
    if guess > LAST / 2.0 {
        return LAST - zero_near(&Lanes::from_fn(|lane| values.0[LANES - 1 - lane]), LAST - guess);
    }
    let mut divided = values.0;
    for order in 1..LANES {
        (order..LANES).rev().for_each(|lane| divided[lane] = (divided[lane] - divided[lane - 1]) / order as f64);
    }
    (0..4).fold(guess, |x, _| {
        let (value, slope) = divided.iter().enumerate().rev().fold((0.0, 0.0), |(value, slope), (point, term)| {
            (value * (x - point as f64) + term, slope * (x - point as f64) + value)
        });
        x - value / slope
    })
}
