//! Measures the *noise* of the field: the rounding error of each of its components, in units of ε.
//!
//! Each probe evaluates the field at eight nearby points. The noise is the largest of these estimates:
//!
//! | Source | Probe |
//! |---|---|
//! | The rounding of y and t, amplified by the Jacobian | Random perturbations of a few ulps |
//! | Cancellation inside the formula | Fifth differences along a short line |
//! | Cancellation by the reaction of a constraint | The free force itself |
//! | Quantisation that is coarser than that line | `stairs`, if the solver asks for it |

use super::{Scales, stairs};
use crate::model::FieldSampler;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger, largest_difference, round_off_in, spread};

/// The relative perturbation δ of y and t in the difference quotient |f(y + δ·y) − f(y)|/δ. A larger one could reach
/// the curvature of a force between huge, close coordinates, or span a period of a drive.
const PERTURBATION: f64 = 8.0 * f64::EPSILON;
/// The spacing of the points on the line along the step, as a fraction of the step.
const SPACING_ALONG_STEP: f64 = 1.0 / (1 << 12) as f64;
/// The spacing of the points on the line in a random direction, relative to the size of each variable.
const SPACING_OFF_STEP: f64 = 1.0 / (1 << 30) as f64;
/// An irregularity above this fraction of the force's change along the line is a real feature, and not round-off.
const LARGEST_NOISE_SHARE: f64 = 1e-3;

/// The point of an attempt at which the noise is measured.
pub(crate) struct Site<'a> {
    pub(crate) t: f64,
    pub(crate) h: f64,
    /// Each component of the field's input at that point.
    pub(crate) centre: &'a dyn Fn(usize) -> f64,
    /// Each component of the field's input at the last node.
    pub(crate) end: &'a dyn Fn(usize) -> f64,
    /// Picks the random directions. Along one direction the rounding errors may be smooth by chance, so each attempt
    /// has its own seed.
    pub(crate) seed: u64,
    /// Scratch memory for the probes of `stairs`. With `None` they are skipped.
    pub(crate) stairs: Option<&'a mut [Lanes]>,
}

pub(crate) fn measure_noise(field: &mut FieldSampler, site: Site, scales: &mut Scales) {
    scales.renew_noise(site.h, |scales, noise| {
        amplified_rounding(field, &site, scales, noise);
        cancellation(field, &site, scales, noise);
        if field.system.constraints().is_some() {
            reactions(field, &site, noise);
        }
        let Some(memory) = site.stairs else { return };
        if !field.system.traits.has_kinks {
            stairs::probe_state(field, site.t, site.centre, site.seed, scales, memory, noise);
        }
        if field.system.traits.depends_on_time {
            stairs::probe_time(field, site.t, site.centre, site.h, noise);
        }
    });
}

/// Sets the noise to about (|∂f/∂y|·|y| + |∂f/∂t|·|t|)ᵢ: the effect of rounding the state and the time.
fn amplified_rounding(field: &mut FieldSampler, site: &Site, scales: &Scales, noise: &mut [f64]) {
    let perturbed = |row: usize| {
        Lanes::from_fn(|lane| {
            (site.centre)(row) + PERTURBATION * scales.magnitude(row) * jitter((row * LANES + lane) as u64)
        })
    };
    for (noise, force) in noise.iter_mut().zip(field.at(Lanes::splat(site.t), perturbed)) {
        *noise = spread(force) / PERTURBATION;
    }
    if field.system.traits.depends_on_time {
        let times = Lanes::from_fn(|lane| site.t * (1.0 + PERTURBATION * lane as f64 / LANES as f64));
        for (noise, force) in noise.iter_mut().zip(field.at(times, |row| Lanes::splat((site.centre)(row)))) {
            *noise += 0.5 * spread(force) / PERTURBATION;
        }
    }
}

/// Raises the noise to the free forces. A constraint's reaction may cancel them so exactly that no probe sees the rounding.
fn reactions(field: &mut FieldSampler, site: &Site, noise: &mut [f64]) {
    field.at(Lanes::splat(site.t), |row| Lanes::splat((site.centre)(row)));
    for (noise, force) in noise.iter_mut().zip(field.system.last_free_field()) {
        *noise = larger(force.0[0].abs(), *noise);
    }
}

/// Raises the noise to the error of terms that cancel, as in exp(q) − 1 for a small q. It shows in the fifth
/// differences of f on a short line along the step. Ahead of a wave the step moves nothing yet, so a second line moves
/// every variable in a random direction.
fn cancellation(field: &mut FieldSampler, site: &Site, scales: &Scales, noise: &mut [f64]) {
    for is_off_step in [false, true] {
        let along = |row: usize| {
            let stride = match is_off_step {
                false => SPACING_ALONG_STEP * ((site.end)(row) - (site.centre)(row)),
                true => SPACING_OFF_STEP * scales.reachable_size(row) * jitter(row as u64 ^ site.seed),
            };
            Lanes::from_fn(|lane| (site.centre)(row) + lane as f64 * stride)
        };
        let time_spacing = if is_off_step { 0.0 } else { SPACING_ALONG_STEP * site.h };
        let forces = field.at(Lanes::from_fn(|lane| site.t + lane as f64 * time_spacing), along);
        for (noise, force) in noise.iter_mut().zip(forces) {
            let round_off = round_off_in(force);
            let is_feature = round_off > LARGEST_NOISE_SHARE * (force.0[LANES - 1] - force.0[0]).abs();
            // For a variable in other units the second line may be long. Differences that fall with their order then
            // show a smooth curve, where those of noise would grow.
            let is_curved = is_off_step && largest_difference(force, 3) > 2.0 * largest_difference(force, 5);
            if !(is_feature || is_curved) {
                *noise = larger(round_off / f64::EPSILON, *noise);
            }
        }
    }
}
