//! Checks that a step of HBVM(∞,s) has conserved H. Where no clearance limits the steps, the foot of a narrow barrier
//! can lie below the few Legendre coefficients of a small k, or between an end of the step and the nearest node.

use crate::model::{Form, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, round_off_in};
use crate::step::state::StepState;

/// A change of H is real if it exceeds this multiple of its round-off.
const ROUNDING_MARGIN: f64 = 256.0;
/// The spacing of the states at which the round-off in H is measured, as a fraction of the step or of each variable.
const NOISE_SPACING: f64 = 1.0 / (1 << 14) as f64;

pub(crate) struct EnergyCheck {
    states: Vec<Lanes>,
    outputs: Vec<Lanes>,
}

impl EnergyCheck {
    pub(crate) fn new(system: &System) -> Self {
        Self {
            states: vec![Lanes::ZERO; system.form.dimension()],
            outputs: vec![Lanes::ZERO; 1 + system.code.observed().len()],
        }
    }

    /// Whether H, which must not depend on t, differs between the ends of a step by more than round-off. Only steps
    /// with k ≤ 16 are checked: a larger k sees far more, and so a false alarm costs at most two attempts.
    #[inline]
    pub(crate) fn fails(&mut self, system: &mut System, from: &StepState, to: &StepState) -> bool {
        if to.last.k > 2 * LANES {
            return false;
        }
        let [start, end, ..] = self.energies(system, from, to, 2, |lane| if lane == 0 { 1.0 } else { 0.0 }).0;
        let change = (end - start).abs();
        // An H that is not finite is the monitor's to report.
        if change <= ROUNDING_MARGIN * f64::EPSILON * start.abs() || !change.is_finite() {
            return false;
        }
        // The terms of H may be far larger than their sum, so its round-off is measured.
        let round_off = round_off_in(&self.energies(system, from, to, LANES, |lane| NOISE_SPACING * lane as f64));
        change > ROUNDING_MARGIN * round_off + work_of_noise(system.form, from, to)
    }

    /// H in the first `lanes` lanes, at the states share·y₀ + (1 − share)·y₁.
    #[inline(always)]
    fn energies(
        &mut self,
        system: &mut System,
        from: &StepState,
        to: &StepState,
        lanes: usize,
        share: impl Fn(usize) -> f64,
    ) -> Lanes {
        for ((states, &start), &end) in self.states.iter_mut().zip(&from.y).zip(&to.y) {
            *states = Lanes::from_fn(|lane| share(lane) * start + (1.0 - share(lane)) * end);
        }
        system.measure(&Lanes::splat(from.time.high), &self.states, lanes, &mut self.outputs);
        self.outputs[0]
    }
}

/// The round-off in H near a state, from fifth differences along a short line. It must be measured: in 1 − cos q for a
/// small q, neither H nor its gradient shows the size of the terms that cancel.
pub(crate) fn round_off_in_energy(system: &System, t: f64, y: &[f64]) -> f64 {
    round_off_in(&Lanes::from_fn(|lane| {
        let moved =
            (0..).zip(y).map(|(i, entry)| entry + NOISE_SPACING * lane as f64 * entry.abs().min(1.0) * jitter(i));
        system.code.energy(t, &moved.collect::<Vec<_>>())
    }))
}

/// The change of H that the round-off in stiff forces can cause: Σᵢ (round-off in fᵢ)·|change of the conjugate
/// variable|.
fn work_of_noise(form: Form, from: &StepState, to: &StepState) -> f64 {
    let work = (0..form.rows()).map(|row| {
        let conjugate = form.conjugate(form.driven_by(row));
        to.scales.round_off_in_force(row) * (to.y[conjugate] - from.y[conjugate]).abs()
    });
    work.sum()
}
