//! Measures the round-off in each force, by evaluating the field at eight nearby states.

use super::{Scales, stairs};
use crate::model::FieldSampler;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, largest_difference, round_off_in, spread};

/// The share of itself by which a variable or the time is moved, to show the Jacobian. More could reach
/// the curvature of a force whose variables are huge and close, or span a period of a drive.
const NUDGE: f64 = 8.0 * f64::EPSILON;
/// The share of a step between points that lie along it, and of a variable's size between points off it.
const STRIDE: f64 = 1.0 / (1 << 12) as f64;
const STRIDE_OFF_THE_PATH: f64 = 1.0 / (1 << 30) as f64;
/// Roughness of more than this share of a force's own change is a feature of it, not round-off.
const FEATURE: f64 = 1e-3;

/// Where in an attempt at a step the noise is measured.
pub(crate) struct Site<'a> {
    pub(crate) t: f64,
    pub(crate) h: f64,
    /// For each row of the field's input: its value there, and at the last node.
    pub(crate) centre: &'a dyn Fn(usize) -> f64,
    pub(crate) end: &'a dyn Fn(usize) -> f64,
    /// Round-off may by chance be even along a stretch, so each attempt has other ones.
    pub(crate) seed: u64,
    /// Memory for the search for stairs, if that is to be made.
    pub(crate) stairs: Option<&'a mut [Lanes]>,
}

pub(crate) fn measure_noise(field: &mut FieldSampler, site: Site, scales: &mut Scales) {
    scales.renew_noise(site.h, |scales, noise| {
        amplified_rounding(field, &site, scales, noise);
        cancellation(field, &site, scales, noise);
        let Some(memory) = site.stairs else { return };
        if !field.system.has_kinks() {
            stairs::in_state(field, (site.t, site.centre), site.seed, scales, memory, noise);
        }
        if field.system.hamiltonian.depends_on_time() {
            stairs::in_time(field, (site.t, site.centre), site.h, noise);
        }
    });
}

/// The rounding of the state and the time, amplified by the Jacobian: about ε(|J||y|)ᵢ.
fn amplified_rounding(field: &mut FieldSampler, site: &Site, scales: &Scales, noise: &mut [f64]) {
    let nudged = |row: usize| {
        Lanes::from_fn(|lane| (site.centre)(row) + NUDGE * scales.magnitude(row) * jitter((row * LANES + lane) as u64))
    };
    for (noise, force) in noise.iter_mut().zip(field.at(Lanes::splat(site.t), nudged)) {
        *noise = spread(force) / NUDGE;
    }
    if field.system.hamiltonian.depends_on_time() {
        let times = Lanes::from_fn(|lane| site.t * (1.0 + NUDGE * lane as f64 / LANES as f64));
        for (noise, force) in noise.iter_mut().zip(field.at(times, |row| Lanes::splat((site.centre)(row)))) {
            *noise += 0.5 * spread(force) / NUDGE;
        }
    }
}

/// Cancellation inside the formula, as in exp(q) − 1 for a small q, shows along a short stretch of the
/// step. Ahead of a wave nothing moves yet, so a second stretch moves every variable.
fn cancellation(field: &mut FieldSampler, site: &Site, scales: &Scales, noise: &mut [f64]) {
    for moves_all in [false, true] {
        let along = |row: usize| {
            let stride = match moves_all {
                false => STRIDE * ((site.end)(row) - (site.centre)(row)),
                true => STRIDE_OFF_THE_PATH * scales.size_to_come(row) * jitter(row as u64 ^ site.seed),
            };
            Lanes::from_fn(|lane| (site.centre)(row) + lane as f64 * stride)
        };
        let pace = if moves_all { 0.0 } else { STRIDE * site.h };
        let forces = field.at(Lanes::from_fn(|lane| site.t + lane as f64 * pace), along);
        for (noise, force) in noise.iter_mut().zip(forces) {
            let roughness = round_off_in(force);
            let is_feature = roughness > FEATURE * (force.0[LANES - 1] - force.0[0]).abs();
            // The second stretch may be long for a variable in other units. Then its force is merely curved.
            let is_curved = moves_all && largest_difference(force, 3) > 2.0 * largest_difference(force, 5);
            if !(is_feature || is_curved) {
                *noise = larger(roughness / f64::EPSILON, *noise);
            }
        }
    }
}
