//! Finds round-off that is too coarse to show within a step. For a tiny d, exp(d) − 1 is 0 or a few
//! times ε, and so is 1 + tanh t long before 0: a staircase, which no shorter step would resolve.

use super::Scales;
use crate::model::FieldSampler;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, largest_difference, magnitude, round_off_in, smaller};

/// No stride is longer, lest it span whole turns of an angle.
const LONGEST_STRIDE: f64 = 1.0 / (1 << 30) as f64;
/// Each stride is so many times as long as the one before.
const STRIDE_RATIO: f64 = 32.0;
const STRIDES: i32 = 6;
/// The longest stride as a share of a variable itself: so short that whatever is rough is round-off.
const OWN_SHARE: f64 = 1.0 / (1 << 20) as f64;
/// The same of the largest of its group, which moves what is at rest. It may reach true features,
/// so the force must climb this many stairs along it.
const PEERS_SHARE: f64 = 1.0 / 256.0;
const FEWEST_STAIRS: f64 = 24.0;
/// A second difference this many times the roughness is a true curve.
const CURVED: f64 = 128.0;
/// A share of a force that is no more than its plain rounding.
const FAINT: f64 = 1e-12;
/// A step that a stair has spoilt is cut to a sixteenth at most, so the stair is within this reach.
const STEPS_AHEAD: f64 = 18.0;
/// Each keeps two sevenths of a stretch of time, and these leave less than its last digit.
const ZOOMS: usize = 30;

/// A time, and the value of each row of the field's input.
type Point<'a> = (f64, &'a dyn Fn(usize) -> f64);

/// Moves the state by ever longer strides. Stairs are as high at one stride as at the next, which
/// plain rounding is not.
pub(super) fn in_state(
    field: &mut FieldSampler,
    (t, centre): Point,
    seed: u64,
    scales: &Scales,
    memory: &mut [Lanes],
    noise: &mut [f64],
) {
    // For each row the greatest height so far, or NaN once it has shown a true curve.
    let heights = &mut memory[..noise.len()];
    heights.fill(Lanes::ZERO);
    let own = (0..STRIDES).rev().map(|level| (false, level));
    // The last is tried in several directions, since in any one the moves of some neighbours cancel.
    let of_peers = (0..STRIDES - 1).rev().chain([0, 0]).map(|level| (true, level));
    for (turn, (moves_all, level)) in (1_u64..).zip(own.chain(of_peers)) {
        let seed = if moves_all { seed ^ turn << 48 } else { seed };
        // Stretches in one direction do not overlap, so a single sharp feature shows in one at most.
        let along = |row: usize| {
            let reach = if moves_all { PEERS_SHARE * scales.peers(row) } else { OWN_SHARE * centre(row).abs() };
            let stride = smaller(reach, LONGEST_STRIDE) * STRIDE_RATIO.powi(-level) * jitter(row as u64 ^ seed);
            Lanes::from_fn(|lane| centre(row) + (lane + 1) as f64 * stride)
        };
        let forces = field.at(Lanes::splat(t), along);
        for ((noise, force), Lanes([earlier, ..])) in noise.iter_mut().zip(forces).zip(&mut *heights) {
            let height = round_off_in(force);
            let faint = FAINT * magnitude(force);
            let bend = largest_difference(force, 2);
            if bend > CURVED * (height + faint + *earlier) {
                // A longer stride could take the features of this force for stairs.
                *earlier = f64::NAN;
            } else if faint < height && bend <= largest_difference(force, 5) {
                let is_one_of_many = FEWEST_STAIRS * height <= (force.0[LANES - 1] - force.0[0]).abs();
                if height <= 4.0 * *earlier && (is_one_of_many || !moves_all) {
                    *noise = larger(height / f64::EPSILON, *noise);
                }
                if !(moves_all && level == 0) {
                    *earlier = larger(height, *earlier);
                }
            }
        }
    }
}

/// Closes in on the sharpest bend of a force in the next steps of length `h`. If a jump is left there,
/// and it is minute beside what the force is to become, it is a stair.
pub(super) fn in_time(field: &mut FieldSampler, (t, centre): Point, h: f64, noise: &mut [f64]) {
    let state = |row: usize| Lanes::splat(centre(row));
    let spaced =
        |start: f64, end: f64| Lanes::from_fn(|lane| start + (end - start) * (lane as f64 / (LANES - 1) as f64));
    let sharpness = |force: &Lanes| largest_difference(force, 2) / (magnitude(force) + f64::MIN_POSITIVE);
    let mut times = spaced(t, t + STEPS_AHEAD * h);
    let forces = field.at(times, state);
    let row = (0..forces.len())
        .fold(0, |best, row| if sharpness(&forces[row]) > sharpness(&forces[best]) { row } else { best });
    let mut force = forces[row];
    for _ in 0..ZOOMS {
        if sharpness(&force) <= FAINT {
            return;
        }
        let bend = |lane: usize| (force.0[lane] - 2.0 * force.0[lane + 1] + force.0[lane + 2]).abs();
        let lane = (1..LANES - 2).fold(0, |best, lane| if bend(lane) > bend(best) { lane } else { best });
        times = spaced(times.0[lane], times.0[lane + 2]);
        force = field.at(times, state)[row];
    }

    // What it is to become shows at sixteen later times, each twice as far as the one before.
    let reach = larger(4.0 * h.abs(), t.abs() / 64.0).copysign(h);
    let is_minute = [0, LANES].into_iter().any(|first| {
        let later = Lanes::from_fn(|lane| times.0[0] + f64::from(1 << (first + lane)) * reach);
        largest_difference(&force, 1) < FAINT * magnitude(&field.at(later, state)[row])
    });
    if is_minute {
        for (noise, force) in noise.iter_mut().zip(field.at(times, state)) {
            *noise = larger(largest_difference(force, 1) / f64::EPSILON, *noise);
        }
    }
}
