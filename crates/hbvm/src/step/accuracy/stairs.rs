//! Finds quantisation of the field that is too coarse for `noise.rs` to see.
//!
//! For a tiny d, the computed exp(d) − 1 is 0 or a few times ε, and so is 1 + tanh t long before t = 0. Such a force is
//! a staircase. All points of a short probe may lie on one stair and show no noise, while a step that crosses an edge
//! sees a jump that no shorter step resolves. These probes measure the height of the stairs, and count it as noise.

use super::Scales;
use crate::model::FieldSampler;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, largest_difference, magnitude, round_off_in, smaller};

/// An absolute bound on the spacing of the points, so that a probe cannot span whole turns of an angle.
const LONGEST_STRIDE: f64 = 1.0 / (1 << 30) as f64;
/// The ratio of successive strides. It exceeds the eight points of a probe, so the probes do not overlap.
const STRIDE_RATIO: f64 = 32.0;
const STRIDE_LEVELS: i32 = 6;
/// The longest stride of the first series, relative to each variable itself. It is so short that any irregularity is
/// round-off.
const OWN_SHARE: f64 = 1.0 / (1 << 20) as f64;
/// The longest stride of the second series, relative to each variable's largest peer. This series also moves the
/// variables that are at 0.
const PEERS_SHARE: f64 = 1.0 / 256.0;
/// The second series may reach real features of the force. So it counts only if the force changes by at least this many
/// heights of a stair along the probe.
const FEWEST_STAIRS: f64 = 24.0;
/// A second difference above this multiple of the round-off is real curvature.
const CURVATURE_RATIO: f64 = 128.0;
/// A relative irregularity below this is the ordinary rounding of a force, and no stair.
const PLAIN_ROUNDING: f64 = 1e-12;
/// The search in time covers this many steps. A rejection shortens a step about 17-fold at most, so the stair that
/// caused it is in reach.
const STEPS_AHEAD: f64 = 18.0;
/// Each zoom narrows the interval of time to 2/7 of its width, and (2/7)³⁰ < ε.
const MOST_ZOOMS: usize = 30;

/// Raises `noise` to the height of the stairs in the state. It probes with ever longer strides: a height that has not
/// grown more than fourfold since a shorter stride is a stair, since all other irregularities grow with the stride.
pub(super) fn probe_state(
    field: &mut FieldSampler,
    t: f64,
    centre: &dyn Fn(usize) -> f64,
    seed: u64,
    scales: &Scales,
    memory: &mut [Lanes],
    noise: &mut [f64],
) {
    // For each component, the greatest height at the strides so far; NaN once it has shown real curvature.
    let heights = &mut memory[..noise.len()];
    heights.fill(Lanes::ZERO);
    let own = (0..STRIDE_LEVELS).rev().map(|level| (false, level));
    // The longest stride is tried in three directions, since in any one the moves of some neighbours cancel.
    let of_peers = (0..STRIDE_LEVELS - 1).rev().chain([0, 0]).map(|level| (true, level));
    for (probe, (is_scaled_by_peers, level)) in (1_u64..).zip(own.chain(of_peers)) {
        let seed = if is_scaled_by_peers { seed ^ probe << 48 } else { seed };
        // Probes in one direction do not overlap, so a single sharp feature shows in at most one.
        let along = |row: usize| {
            let reach =
                if is_scaled_by_peers { PEERS_SHARE * scales.peers(row) } else { OWN_SHARE * centre(row).abs() };
            let stride = smaller(reach, LONGEST_STRIDE) * STRIDE_RATIO.powi(-level) * jitter(row as u64 ^ seed);
            Lanes::from_fn(|lane| centre(row) + (lane + 1) as f64 * stride)
        };
        let forces = field.at(Lanes::splat(t), along);
        for ((noise, force), Lanes([earlier_height, ..])) in noise.iter_mut().zip(forces).zip(&mut *heights) {
            let height = round_off_in(force);
            let plain_rounding = PLAIN_ROUNDING * magnitude(force);
            let second_difference = largest_difference(force, 2);
            if second_difference > CURVATURE_RATIO * (height + plain_rounding + *earlier_height) {
                // A longer stride could take the features of this force for stairs.
                *earlier_height = f64::NAN;
            } else if plain_rounding < height && second_difference <= largest_difference(force, 5) {
                let is_one_of_many = FEWEST_STAIRS * height <= (force.0[LANES - 1] - force.0[0]).abs();
                if height <= 4.0 * *earlier_height && (is_one_of_many || !is_scaled_by_peers) {
                    *noise = larger(height / f64::EPSILON, *noise);
                }
                if !(is_scaled_by_peers && level == 0) {
                    *earlier_height = larger(height, *earlier_height);
                }
            }
        }
    }
}

/// Raises `noise` to the height of a stair in time. It zooms in on the largest relative second difference of any force
/// within `STEPS_AHEAD` steps of length `h`. A jump that is left at the resolution of t is a stair if it is below
/// `PLAIN_ROUNDING` of the force's later values.
pub(super) fn probe_time(field: &mut FieldSampler, t: f64, centre: &dyn Fn(usize) -> f64, h: f64, noise: &mut [f64]) {
    let state = |row: usize| Lanes::splat(centre(row));
    let spaced =
        |start: f64, end: f64| Lanes::from_fn(|lane| start + (end - start) * (lane as f64 / (LANES - 1) as f64));
    let sharpness = |force: &Lanes| largest_difference(force, 2) / (magnitude(force) + f64::MIN_POSITIVE);
    let mut times = spaced(t, t + STEPS_AHEAD * h);
    let forces = field.at(times, state);
    let row = (0..forces.len())
        .fold(0, |best, row| if sharpness(&forces[row]) > sharpness(&forces[best]) { row } else { best });
    let mut force = forces[row];
    for _ in 0..MOST_ZOOMS {
        if sharpness(&force) <= PLAIN_ROUNDING {
            return;
        }
        let second_difference = |lane: usize| (force.0[lane] - 2.0 * force.0[lane + 1] + force.0[lane + 2]).abs();
        let lane = (1..LANES - 2)
            .fold(0, |best, lane| if second_difference(lane) > second_difference(best) { lane } else { best });
        times = spaced(times.0[lane], times.0[lane + 2]);
        force = field.at(times, state)[row];
    }

    // The later values are sampled at sixteen times, each twice as far away as the one before.
    let reach = larger(4.0 * h.abs(), t.abs() / 64.0).copysign(h);
    let is_stair = [0, LANES].into_iter().any(|first| {
        let later = Lanes::from_fn(|lane| times.0[0] + f64::from(1 << (first + lane)) * reach);
        largest_difference(&force, 1) < PLAIN_ROUNDING * magnitude(&field.at(later, state)[row])
    });
    if is_stair {
        for (noise, force) in noise.iter_mut().zip(field.at(times, state)) {
            *noise = larger(largest_difference(force, 1) / f64::EPSILON, *noise);
        }
    }
}
