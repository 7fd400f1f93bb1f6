//! Flat positions of a linkage, where the gradients of its constraints become dependent and two branches of its motion cross.
//!
//! A pivot d of the multipliers' matrix has a double zero there, so the time left is about T = −2d/d′. The true motion
//! is smooth and goes straight on. But round-off turns the crossing into a sharp corner, which steps that closed in on it
//! would follow. So no step ends near it: the steps halve T, until one of the length 2T can cross with all its nodes clear.

use crate::model::System;
use crate::numeric::simd::Lanes;
use crate::numeric::{larger, smaller};
use crate::step::path::Path;
use crate::step::state::StepState;

/// The pivots are sampled on the tangent of the orbit, at these fractions of the planned step. The second gives d′.
const SAMPLES: Lanes = Lanes([0.0, 1e-5, 0.25, 0.45, 0.65, 0.85, 1.05, 1.25]);
/// A pivot that has a zero within the samples falls below this fraction of its first value at one of them, unless the zero
/// lies before the third. One that only swings does not.
const DEEP_FALL: f64 = 0.25;

pub(crate) struct FlatWatch {
    states: Vec<Lanes>,
}

impl FlatWatch {
    /// `None` for a model without constraints.
    pub(crate) fn new(system: &System) -> Option<Self> {
        system.constraints().map(|_| Self { states: vec![Lanes::ZERO; system.form.dimension()] })
    }

    /// The time T until the linkage is flat, if that may happen in or soon after a step of length `h` from this `start`.
    pub(crate) fn time_left(&mut self, system: &mut System, start: &StepState, h: f64) -> Option<f64> {
        let t = start.time.high;
        let path = Path::ahead(start, h);
        let exact = if path.is_none() { system.velocity(t, &start.y) } else { Vec::new() };
        for (i, lanes) in self.states.iter_mut().enumerate() {
            let velocity = path.as_ref().map_or_else(|| exact[i], |path| path.first_velocity(system.form, i));
            *lanes = Lanes(SAMPLES.0.map(|share| start.y[i] + share * h * velocity));
        }
        let times = Lanes(SAMPLES.0.map(|share| t + share * h));
        let shares = system.reciprocal_pivots(&times, &self.states).iter().filter_map(|&Lanes(reciprocals)| {
            // Near a double zero, √d falls linearly.
            let share = SAMPLES.0[1] / (1.0 - (reciprocals[0] / reciprocals[1]).sqrt());
            let highest = reciprocals.iter().fold(0.0, |most, it| larger(it.abs(), most));
            let falls = share < SAMPLES.0[2] || reciprocals[0].abs() < DEEP_FALL * highest;
            (falls && share > 0.0 && share < SAMPLES.0[7]).then_some(share)
        });
        shares.reduce(smaller).map(|share| share * h.abs())
    }
}
