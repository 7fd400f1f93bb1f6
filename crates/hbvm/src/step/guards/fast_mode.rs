//! Measures an oscillation that is far too fast for a stiff step. The method neither damps nor follows it, and the
//! error estimate, which is quadratic in the Legendre coefficients, does not see it.
//!
//! It shows in the defect d = f(y₀) − σ′(0). If the state lies δ off the slow motion, d ≈ J₀δ, where J₀ is the Jacobian
//! of f. With θ = (I − τJ₀)⁻¹, the high-pass filter
//!
//! ```text
//! (I − θ)ⁿ·θτ·d
//! ```
//!
//! gives −δ for a frequency ω ≫ 1/τ, and damps what the step resolves by (ωτ)ⁿ. Then ω² ≈ ‖J₀²δ‖/‖δ‖, and the amplitude
//! of variable i is √(δᵢ² + (J₀δ)ᵢ²/ω²), whatever the phase.

use crate::interrupt::Interrupt;
use crate::linear::{IterationMatrix, JacobianPoint};
use crate::model::System;
use crate::numeric::larger;
use crate::step::path::Path;
use nalgebra::DMatrix;
use std::sync::Arc;

/// τ/h. It puts the filter's corner at hω = 24, above what a step resolves.
const FILTER_TIME: f64 = 1.0 / 24.0;
/// The power n of the filter.
const FILTER_ORDER: i32 = 8;
/// An oscillation with hω up to this counts as resolved by the step, and is not reported.
const RESOLVED_RADIANS: f64 = 16.0;
/// The rounding errors of a force excite an oscillation of their own. So this multiple of (round-off in fᵢ)/ω is
/// subtracted from the amplitude.
const ROUNDING_MARGIN: f64 = 256.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FastMode {
    pub(crate) period: f64,
    /// The largest amplitude of any variable, relative to the size of its peers.
    pub(crate) amplitude: f64,
    /// The variable with that amplitude.
    pub(crate) variable: usize,
}

impl FastMode {
    /// The unresolved oscillation at the start of a solved step, if there is one.
    pub(crate) fn find(system: &mut System, path: &Path, interrupt: Interrupt) -> Option<Self> {
        let form = system.form;
        let start = path.start;
        let h = path.h.abs();
        let tau = FILTER_TIME * h;
        let field = system.velocity(start.time.high, &start.y);
        let point = Arc::new(JacobianPoint { t: start.time.high, y: start.y.clone(), h: tau });
        let mut theta =
            IterationMatrix::new(system, &point, &DMatrix::from_element(1, 1, tau), None, interrupt).ok()?;
        let mut offset = DMatrix::from_fn(field.len(), 1, |i, _| tau * path.first_defect(form, i, field[i]));
        theta.solve(form, &mut offset);
        for _ in 0..FILTER_ORDER {
            let mut slow = offset.clone();
            theta.solve(form, &mut slow);
            offset -= slow;
        }

        let scales = &path.solved.scales;
        let rate_of = |vector: &[f64]| {
            let mut rate = vec![0.0; vector.len()];
            theta.add_jacobian_times(form, 1.0, vector, &mut rate);
            rate
        };
        let norm = |vector: &[f64]| {
            vector
                .iter()
                .enumerate()
                .map(|(i, entry)| entry.abs() / scales.peers(i).max(scales.size(i)))
                .fold(0.0, larger)
        };
        let rate = rate_of(offset.as_slice());
        let frequency = (norm(&rate_of(&rate)) / norm(offset.as_slice())).sqrt();
        if !(frequency * h > RESOLVED_RADIANS && frequency.is_finite()) {
            return None;
        }
        // The filter's gain at ω, (ω²τ²/(1 + ω²τ²))^(n/2), is divided out again.
        let squared = (frequency * tau) * (frequency * tau);
        let gain = (0..FILTER_ORDER / 2).fold(1.0, |gain, _| gain * squared / (1.0 + squared));
        let amplitude = |i: usize| {
            let size = scales.peers(i).max(scales.size(i));
            let noise = form.row_that_drives(i).map_or(0.0, |row| scales.round_off_in_force(row));
            let in_phase = offset[i] / size;
            let in_quadrature = rate[i] / (frequency * size);
            (in_phase * in_phase + in_quadrature * in_quadrature).sqrt() / gain
                - ROUNDING_MARGIN * noise / (frequency * size)
        };
        let (variable, amplitude) = (0..field.len()).map(|i| (i, amplitude(i))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Self { period: std::f64::consts::TAU / frequency, amplitude, variable })
    }
}
