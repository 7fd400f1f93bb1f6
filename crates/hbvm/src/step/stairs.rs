//! Finds round-off that is too coarse to show within a step. For a tiny d, exp(d) − 1 is 0 or a few
//! times ε, and so is 1 + tanh t long before 0: a staircase, which no shorter step would resolve.

use super::noise::{largest_difference, round_off_in};
use super::scales::{jitter, larger, smaller};
use super::workspace::Attempt;
use crate::simd::{LANES, Lanes};
use std::array::from_fn;

/// No stride is longer, lest it span whole turns of an angle.
const LONGEST_STRIDE: f64 = 1.0 / (1 << 30) as f64;
const STRIDE_RATIO: f64 = 32.0;
/// How often each stride is shortened by that ratio. The last is tried in several directions, since
/// in any one the moves of some neighbours cancel.
const OWN_LEVELS: [i32; 6] = [5, 4, 3, 2, 1, 0];
const PEERS_LEVELS: [i32; 7] = [4, 3, 2, 1, 0, 0, 0];
/// The longest stride as a share of a variable itself: so short that whatever is rough is round-off.
const OWN_SHARE: f64 = 1.0 / (1 << 20) as f64;
/// The same of the largest of its kind, which moves what is at rest. It may reach true features,
/// so the force must climb this many stairs along it.
const PEERS_SHARE: f64 = 1.0 / 256.0;
const FEWEST_STAIRS: f64 = 24.0;
/// A share of a force that is no more than its plain rounding.
const FAINT: f64 = 1e-12;
/// A step that a stair has spoilt is cut to a sixteenth at most, so the stair is within this reach.
const STEPS_AHEAD: f64 = 18.0;
/// Each keeps two sevenths of a stretch of time, and these leave less than its last digit.
const ZOOMS: usize = 30;

fn magnitude(values: &Lanes) -> f64 {
    values.0.iter().fold(0.0, |most, value| larger(value.abs(), most))
}

impl Attempt<'_, '_> {
    /// Moves the state by ever longer strides. Stairs are as high at one stride as at the next, which
    /// plain rounding is not. It overwrites `base`, `forces` and `anchor`.
    pub(super) fn find_stairs_in_state(&mut self, seed: u64) {
        let (rows, start, scales, space) = (self.system.rows, &self.from.state, &mut self.to.scales, &mut *self.space);
        let (states, forces) = (&mut space.base[..rows], &mut space.forces[..rows]);
        // For each row the greatest height so far, or NaN once it has shown a true curve.
        let heights = &mut space.anchor[..rows];
        heights.fill(Lanes::ZERO);
        let levels = OWN_LEVELS.map(|level| (false, level)).into_iter().chain(PEERS_LEVELS.map(|level| (true, level)));
        for (turn, (moves_all, level)) in (1_u64..).zip(levels) {
            // Stretches in one direction do not overlap, so a single sharp feature shows in one at most.
            let (shortening, seed) = (STRIDE_RATIO.powi(-level), if moves_all { seed ^ turn << 48 } else { seed });
            for (row, state) in states.iter_mut().enumerate() {
                let reach = if moves_all { PEERS_SHARE * scales.peers(row) } else { OWN_SHARE * start[row].abs() };
                let advance = smaller(reach, LONGEST_STRIDE) * shortening * jitter(row as u64 ^ seed);
                *state = Lanes(from_fn(|lane| start[row] + (lane + 1) as f64 * advance));
            }
            self.system.field(&Lanes::splat(self.from.time.high), states, forces);
            for ((noise, force), Lanes([earlier, ..])) in scales.noise.iter_mut().zip(&*forces).zip(&mut *heights) {
                let (height, faint, bend) =
                    (round_off_in(force), FAINT * magnitude(force), largest_difference(force, 2));
                if bend > 128.0 * (height + faint + *earlier) {
                    // A longer stride could take the features of this force for stairs.
                    *earlier = f64::NAN;
                } else if faint < height && bend <= 8.0 * height {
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

    /// Closes in on the sharpest bend of a force in the next steps. If a jump is left there, and it is
    /// minute beside what the force is to become, it is a stair. It overwrites `base` and `forces`.
    pub(super) fn find_stairs_in_time(&mut self) {
        let (rows, t, h) = (self.system.rows, self.from.time.high, self.h);
        for (state, &entry) in self.space.base[..rows].iter_mut().zip(&self.from.state) {
            *state = Lanes::splat(entry);
        }
        let spaced = |start: f64, end: f64| from_fn(|lane| start + (end - start) * (lane as f64 / (LANES - 1) as f64));
        let mut times = spaced(t, t + STEPS_AHEAD * h);
        self.evaluate_at(times);
        let sharpness = |force: &Lanes| largest_difference(force, 2) / (magnitude(force) + f64::MIN_POSITIVE);
        let forces = self.space.forces[..rows].iter().map(sharpness).enumerate();
        let row = forces.fold((0, 0.0), |best, other| if other.1 > best.1 { other } else { best }).0;
        for _ in 0..ZOOMS {
            let force = &self.space.forces[row];
            if sharpness(force) <= FAINT {
                return;
            }
            let bend = |lane: usize| (force.0[lane] - 2.0 * force.0[lane + 1] + force.0[lane + 2]).abs();
            let lane = (1..LANES - 2).fold(0, |best, lane| if bend(lane) > bend(best) { lane } else { best });
            times = spaced(times[lane], times[lane + 2]);
            self.evaluate_at(times);
        }

        let jump = largest_difference(&self.space.forces[row], 1);
        let reach = larger(4.0 * h.abs(), t.abs() / 64.0).copysign(h);
        let is_minute = [1.0, 256.0].into_iter().any(|factor| {
            self.evaluate_at(from_fn(|lane| times[0] + factor * f64::from(1 << lane) * reach));
            jump < FAINT * magnitude(&self.space.forces[row])
        });
        if is_minute {
            self.evaluate_at(times);
            for (noise, force) in self.to.scales.noise.iter_mut().zip(&self.space.forces[..rows]) {
                *noise = larger(largest_difference(force, 1) / f64::EPSILON, *noise);
            }
        }
    }

    fn evaluate_at(&mut self, times: [f64; LANES]) {
        let rows = self.system.rows;
        self.system.field(&Lanes(times), &self.space.base[..rows], &mut self.space.forces[..rows]);
    }
}
