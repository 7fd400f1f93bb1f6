//! Checks that a step has kept H. Where no clearance limits the steps, the foot of a narrow barrier can
//! hide below the few coefficients of a small k, or between an end of the step and the nearest node.

use crate::model::{Form, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, round_off_in};
use crate::step::state::StepState;

/// A change of this many rounding errors is a real one.
const MARGIN: f64 = 256.0;
/// The share of a step, or of a variable, between the states at which the round-off in H is measured.
const STRIDE: f64 = 1.0 / (1 << 14) as f64;

pub(crate) struct EnergyCheck {
    states: Vec<Lanes>,
    outputs: Vec<Lanes>,
}

impl EnergyCheck {
    pub(crate) fn new(system: &System) -> Self {
        Self {
            states: vec![Lanes::ZERO; system.form.dimension()],
            outputs: vec![Lanes::ZERO; 1 + system.observed().len()],
        }
    }

    /// Whether H, which must not depend on t, differs between the ends of a step. Only a step of one or two
    /// blocks of nodes is checked: a larger k sees far more, and a false alarm costs two attempts at most.
    #[inline]
    pub(crate) fn fails(&mut self, system: &mut System, from: &StepState, to: &StepState) -> bool {
        if to.last.k > 2 * LANES {
            return false;
        }
        let [start, end, ..] = self.energies(system, from, to, 2, |lane| if lane == 0 { 1.0 } else { 0.0 }).0;
        let change = (end - start).abs();
        // An H that is not finite is the monitor's to report.
        if change <= MARGIN * f64::EPSILON * start.abs() || !change.is_finite() {
            return false;
        }
        // The terms of H may be far larger than their sum.
        let round_off = round_off_in(&self.energies(system, from, to, LANES, |lane| STRIDE * lane as f64));
        change > MARGIN * round_off + work_of_noise(system.form, from, to)
    }

    /// H in so many lanes, each some share of the way back from the end of the step to its start.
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

/// The round-off in H near a state. In 1 − cos q for a small q, neither H nor its gradient tells of it.
pub(crate) fn round_off_in_energy(system: &System, t: f64, y: &[f64]) -> f64 {
    round_off_in(&Lanes::from_fn(|lane| {
        let moved = (0..).zip(y).map(|(i, entry)| entry + STRIDE * lane as f64 * entry.abs().min(1.0) * jitter(i));
        system.energy(t, &moved.collect::<Vec<_>>())
    }))
}

/// What the round-off in stiff forces does to H: each, times the way that its conjugate variable has gone.
fn work_of_noise(form: Form, from: &StepState, to: &StepState) -> f64 {
    let work = (0..form.rows()).map(|row| {
        let conjugate = form.conjugate(form.first_driven() + row);
        to.scales.round_off_in_force(row) * (to.y[conjugate] - from.y[conjugate]).abs()
    });
    work.sum()
}
