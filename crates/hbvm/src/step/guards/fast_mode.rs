//! Measures an oscillation that is far too fast for a stiff step. The method neither damps it nor follows it, and the
//! estimate of the error, which is a square, does not see it.
//!
//! It shows in the defect d = f(y₀) − σ′(0), which is J·δ if the state lies δ off the slow motion. With θ = (I − τJ)⁻¹, the
//! filter (I − θ)ⁿ·θτ takes d to −δ for a frequency ω ≫ 1/τ, and shrinks what the step has resolved by (ωτ)ⁿ.

use crate::interrupt::Interrupt;
use crate::linear::{IterationMatrix, JacobianPoint};
use crate::model::System;
use crate::numeric::larger;
use crate::step::path::Path;
use nalgebra::DMatrix;
use std::sync::Arc;

/// τ as a share of the step, and n.
const SHARE: f64 = 1.0 / 24.0;
const PASSES: i32 = 8;
/// A step resolves what turns by fewer radians in it than this.
const RESOLVED: f64 = 16.0;
/// The rounding errors of the state that add up to an oscillation of their own.
const ROUNDINGS: f64 = 256.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FastMode {
    pub(crate) period: f64,
    /// As a share of the size of the `variable` that it moves the most.
    pub(crate) amplitude: f64,
    pub(crate) variable: usize,
}

impl FastMode {
    /// The one at the start of a solved step, if there is any.
    pub(crate) fn find(system: &mut System, path: &Path, interrupt: Interrupt) -> Option<Self> {
        let form = system.form;
        let start = path.start;
        let h = path.h.abs();
        let tau = SHARE * h;
        let field = system.velocity(start.time.high, &start.y);
        let point = Arc::new(JacobianPoint { t: start.time.high, y: start.y.clone(), h: tau });
        let mut theta =
            IterationMatrix::new(system, &point, &DMatrix::from_element(1, 1, tau), None, interrupt).ok()?;
        let mut offset = DMatrix::from_fn(field.len(), 1, |i, _| tau * path.first_defect(form, i, field[i]));
        theta.solve(system, &mut offset);
        for _ in 0..PASSES {
            let mut slow = offset.clone();
            theta.solve(system, &mut slow);
            offset -= slow;
        }

        let scales = &path.solved.scales;
        let rate_of = |vector: &[f64]| {
            let mut rate = vec![0.0; vector.len()];
            theta.add_jacobian_times(system, 1.0, vector, &mut rate);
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
        if !(frequency * h > RESOLVED && frequency.is_finite()) {
            return None;
        }
        let squared = (frequency * tau) * (frequency * tau);
        let gain = (0..PASSES / 2).fold(1.0, |gain, _| gain * squared / (1.0 + squared));
        let amplitude = |i: usize| {
            let size = scales.peers(i).max(scales.size(i));
            let noise = i.checked_sub(form.first_driven()).map_or(0.0, |row| scales.round_off_in_force(row));
            let [along, across] = [offset[i] / size, rate[i] / (frequency * size)];
            (along * along + across * across).sqrt() / gain - ROUNDINGS * noise / (frequency * size)
        };
        let (variable, amplitude) = (0..field.len()).map(|i| (i, amplitude(i))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Self { period: std::f64::consts::TAU / frequency, amplitude, variable })
    }
}
