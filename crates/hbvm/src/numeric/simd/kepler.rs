//! Solves Kepler's equation: E − e·sin E = M, or for e > 1, e·sinh E − E = M.
//!
//! For E ≥ 0, and up to π on an ellipse, the left side is convex. So Newton's method falls to the root
//! from any upper bound. Each lane stops by its own test, so that its bits do not depend on the others.

use super::called::on_lanes::{asinh, atan2, cbrt, cosh, sinh};
use super::on_lanes::sin_cos;
use super::{LANES, LaneFunction, Lanes};
use crate::numeric::DoubleDouble;
use std::cell::RefCell;
use std::f64::consts::PI;

/// Below this anomaly, E − e·sin E cancels too much, and the residual is computed from the series of the sine.
const SMALL_ANOMALY: f64 = 1.75;
/// The terms of that series beyond E³ that are needed for full precision up to `SMALL_ANOMALY`.
const TERMS: u32 = 11;
/// After a correction of this relative size, the next is far below the last bit.
const CONVERGED: f64 = 1e-9;
const MOST_ITERATIONS: u32 = 30;
/// Below this eccentricity the residual in plain `f64` is accurate enough while the relative corrections exceed `ROUGH`.
const MODERATE_ECCENTRICITY: f64 = 0.9;
const ROUGH: f64 = 1e-5;
/// The blocks of roots that are cached: enough for a step with 64 nodes.
const CACHED_BLOCKS: usize = 8;

thread_local! {
    /// The last arguments with their roots, and the place of the oldest. A given orbit has the same mean anomalies in
    /// every iteration of a step, and this equation costs more than all the rest of its force.
    static RECENT: RefCell<([[Lanes; 3]; CACHED_BLOCKS], usize)> = const { RefCell::new(([[Lanes::ZERO; 3]; CACHED_BLOCKS], 0)) };
}

fn apply(function: LaneFunction, x: Lanes, y: Lanes) -> [Lanes; 2] {
    let mut lanes = [x, y];
    function(&mut lanes);
    lanes
}

/// Takes e and M, and gives E in the place of e.
pub(crate) extern "C" fn kepler(lanes: &mut [Lanes; 2]) {
    let [e, mean] = *lanes;
    let is_same = |a: &Lanes, b: &Lanes| (0..LANES).all(|lane| a.0[lane].to_bits() == b.0[lane].to_bits());
    lanes[0] = RECENT.with_borrow_mut(|(recent, oldest)| {
        if let Some([.., root]) = recent.iter().find(|known| is_same(&known[1], &mean) && is_same(&known[0], &e)) {
            return *root;
        }
        let root = eccentric_anomaly(e, mean);
        recent[*oldest] = [e, mean, root];
        *oldest = (*oldest + 1) % CACHED_BLOCKS;
        root
    });
}

fn eccentric_anomaly(e: Lanes, mean: Lanes) -> Lanes {
    let is_reduced = |lane: usize| e.0[lane] <= 1.0 && mean.0[lane].abs() > PI;
    let mut reduced = mean;
    if (0..LANES).any(is_reduced) {
        let [sine, cosine] = apply(sin_cos, mean, mean);
        let [angle, _] = apply(atan2, sine, cosine);
        reduced = Lanes::from_fn(|lane| if is_reduced(lane) { angle.0[lane] } else { mean.0[lane] });
    }
    let anomaly = solve(e, Lanes(reduced.0.map(f64::abs)));
    Lanes::from_fn(|lane| match anomaly.0[lane].copysign(reduced.0[lane]) {
        _ if e.0[lane].is_nan() || e.0[lane] < 0.0 || !mean.0[lane].is_finite() => f64::NAN,
        anomaly if is_reduced(lane) => mean.0[lane] + (anomaly - reduced.0[lane]),
        anomaly => anomaly,
    })
}

/// For M ≥ 0, and on an ellipse M ≤ π.
fn solve(e: Lanes, mean: Lanes) -> Lanes {
    let has_hyperbola = e.0.iter().any(|&e| e > 1.0);
    let mut anomaly = upper_bound(e, mean, has_hyperbola);
    let mut is_done = [false; LANES];
    let mut is_rough = e.0.map(|e| e < MODERATE_ECCENTRICITY);
    for _ in 0..MOST_ITERATIONS {
        let circular = apply(sin_cos, anomaly, anomaly);
        let hyperbolic = [sinh as LaneFunction, cosh]
            .map(|function| if has_hyperbola { apply(function, anomaly, anomaly)[0] } else { anomaly });
        for lane in (0..LANES).filter(move |&lane| !is_done[lane]) {
            if is_rough[lane] {
                let [sine, cosine] = circular.map(|values| values.0[lane]);
                let step = (anomaly.0[lane] - e.0[lane] * sine - mean.0[lane]) / (1.0 - e.0[lane] * cosine);
                anomaly.0[lane] -= step;
                is_rough[lane] = step.abs() > ROUGH * anomaly.0[lane];
                continue;
            }
            let sines = if e.0[lane] > 1.0 { &hyperbolic } else { &circular };
            let step = correction(e.0[lane], mean.0[lane], anomaly.0[lane], sines.map(|values| values.0[lane]));
            // Where sinh overflows, the bound is the root.
            let step = if step.is_finite() { step } else { 0.0 };
            anomaly.0[lane] -= step;
            is_done[lane] = step.abs() <= CONVERGED * anomaly.0[lane];
        }
        if is_done == [true; LANES] {
            break;
        }
    }
    anomaly
}

/// An upper bound on E: the left side of the equation is at least |1 − e|·E, and at least e·E³/12.
fn upper_bound(e: Lanes, mean: Lanes, has_hyperbola: bool) -> Lanes {
    let [root, _] = apply(cbrt, Lanes::from_fn(|lane| mean.0[lane] / e.0[lane]), e);
    let bound = Lanes::from_fn(|lane| (mean.0[lane] / (1.0 - e.0[lane]).abs()).min(2.3 * root.0[lane]));
    let argument = Lanes::from_fn(|lane| (mean.0[lane] + bound.0[lane]) / e.0[lane]);
    let hyperbolic = if has_hyperbola { apply(asinh, argument, argument)[0] } else { argument };
    Lanes::from_fn(|lane| match e.0[lane] {
        e if e > 1.0 => hyperbolic.0[lane],
        e => bound.0[lane].min(mean.0[lane] + e).min(PI),
    })
}

/// Newton's correction to the anomaly x, from its circular or hyperbolic sine and cosine.
fn correction(e: f64, mean: f64, x: f64, [sine, cosine]: [f64; 2]) -> f64 {
    let sign = if e > 1.0 { -1.0 } else { 1.0 };
    if x >= SMALL_ANOMALY {
        let line = DoubleDouble::from(x) - sign * mean;
        return (sine.mul_add(-e, line.high) + line.low) / cosine.mul_add(-e, 1.0);
    }
    // The left side is |1 − e|·x + e·x³/6·(1 + rest), whose terms are all positive.
    let square = -sign * x * x;
    let rest = (2..2 + TERMS).rev().fold(0.0, |rest, n| (1.0 + rest) * square / f64::from(2 * n * (2 * n + 1)));
    let gap = (DoubleDouble::from(1.0) - e) * sign;
    let cubic = DoubleDouble::from(x) * x * e / 6.0;
    let residual = (gap + cubic + cubic.high * rest) * x - mean;
    let versine = if cosine > 0.0 { sine * sine / (1.0 + cosine) } else { 1.0 - cosine };
    residual.high / (gap.high + e * versine)
}
