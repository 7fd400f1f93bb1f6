//! Checks that a step has kept H. A faint feature, such as the foot of a narrow barrier, can hide
//! below the few coefficients of a small k, or between an end of the step and the nearest node.

use super::Carry;
use super::noise::round_off_in;
use super::scales::jitter;
use crate::model::{Hamiltonian, System};
use crate::simd::{LANES, Lanes};

/// A change of this many rounding errors is a real one.
const MARGIN: f64 = 256.0;
/// The share of a step between the states at which the round-off in H is measured.
const STRIDE: f64 = 1.0 / (1 << 16) as f64;

pub(super) struct Audit {
    states: Vec<Lanes>,
    outputs: Vec<Lanes>,
}

impl Audit {
    pub(super) fn new(system: &System) -> Self {
        Self { states: vec![Lanes::ZERO; system.dimension], outputs: vec![Lanes::ZERO; 1 + system.observed().len()] }
    }

    /// Whether H, which must not depend on t, is the same at both ends of a step.
    #[inline]
    pub(super) fn passes(&mut self, system: &mut System, from: &Carry, to: &Carry) -> bool {
        let [start, end, ..] = self.energies(system, from, to, 2, |lane| if lane == 0 { 1.0 } else { 0.0 }).0;
        let change = (end - start).abs();
        // An H that is not finite is the monitor's to report.
        if change <= MARGIN * f64::EPSILON * start.abs() || !change.is_finite() {
            return true;
        }
        // The terms of H may be far larger than their sum.
        let round_off = round_off_in(&self.energies(system, from, to, LANES, |lane| STRIDE * lane as f64));
        change <= MARGIN * round_off + work_of_noise(system, from, to)
    }

    /// H in so many lanes, each some share of the way back from the end of the step to its start.
    #[inline(always)]
    fn energies(
        &mut self,
        system: &mut System,
        from: &Carry,
        to: &Carry,
        lanes: usize,
        share: impl Fn(usize) -> f64,
    ) -> Lanes {
        for ((states, &start), &end) in self.states.iter_mut().zip(&from.state).zip(&to.state) {
            *states = Lanes(std::array::from_fn(|lane| share(lane) * start + (1.0 - share(lane)) * end));
        }
        system.measure(&Lanes::splat(from.time.high), &self.states, lanes, &mut self.outputs);
        self.outputs[0]
    }
}

/// The round-off in H near a state. In 1 − cos q for a small q, neither H nor its gradient tells of it.
pub(crate) fn round_off_in_energy(hamiltonian: &dyn Hamiltonian, t: f64, state: &[f64]) -> f64 {
    round_off_in(&Lanes(std::array::from_fn(|lane| {
        let share = lane as f64 / 4096.0;
        let moved = (0..).zip(state).map(|(i, entry)| entry + share * entry.abs().min(1.0) * jitter(i));
        hamiltonian.energy(t, &moved.collect::<Vec<_>>())
    })))
}

/// What the round-off in stiff forces does to H: each, times the way that its conjugate variable has gone.
fn work_of_noise(system: &System, from: &Carry, to: &Carry) -> f64 {
    let work = to.scales.noise.iter().enumerate().map(|(row, noise)| {
        let conjugate = (system.first_driven() + row + system.dimension / 2) % system.dimension;
        noise * (to.state[conjugate] - from.state[conjugate]).abs()
    });
    f64::EPSILON * work.sum::<f64>() / to.scales.noise_step.max(f64::MIN_POSITIVE)
}
