//! Evaluates the event functions at eight states, and estimates their round-off and their rates near one state.

use crate::model::System;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{extremes, jitter, larger};
use crate::step::FINE_ULPS;

/// The fractions of a step over which a function's rate is taken by central differences. The first that shows a change
/// above round-off is used.
const STRIDES: [f64; LANES / 2] = [1e-9, 1e-6, 1e-3, 1.0];
/// A function has really changed if the change is above `MARGIN` times its round-off.
const MARGIN: f64 = 16.0;
/// Values that fall into two groups show a jump, and not round-off, if the groups are more than `JUMP` times their own
/// widths apart.
const JUMP: f64 = 1e6;

pub(super) struct Functions {
    pub(super) states: Vec<Lanes>,
    values: Vec<Lanes>,
    /// Where each event's function lies in `values`.
    slots: Vec<usize>,
}

/// The round-off of a function: how far the other lanes of [`Functions::near`] lie from the first, without a jump that
/// lies between them.
pub(super) fn spread_beside_jump(values: &Lanes) -> f64 {
    let distance =
        |value: &f64| Some((value - values.0[0]).abs()).filter(|distance| distance.is_finite()).unwrap_or(0.0);
    let farthest = values.0[2..].iter().map(distance).fold(0.0, larger);
    let mut near = [values.0[0]; LANES];
    let mut far = [f64::NAN; LANES];
    for (lane, value) in values.0.iter().enumerate().skip(2) {
        (if distance(value) > 0.5 * farthest { &mut far } else { &mut near })[lane] = *value;
    }
    let within_sides =
        [near, far].map(|side| extremes(&side)).iter().fold(0.0, |most, (low, high)| larger(high - low, most));
    let is_jump = within_sides > 0.0 && farthest > JUMP * within_sides;
    larger(distance(&values.0[1]), if is_jump { within_sides } else { farthest })
}

impl Functions {
    pub(super) fn new(system: &System) -> Self {
        Self {
            states: vec![Lanes::ZERO; system.form.dimension()],
            values: vec![Lanes::ZERO; system.code.event_slots()],
            slots: system.code.event_rules().iter().map(|rule| rule.slot).collect(),
        }
    }

    /// Evaluates the functions at `states`.
    pub(super) fn evaluate(&mut self, system: &mut System, times: &Lanes) -> &Self {
        system.event_functions(times, &self.states, &mut self.values);
        self
    }

    pub(super) fn at(&mut self, system: &mut System, times: Lanes, state: impl Fn(usize) -> Lanes) -> &Self {
        self.states.iter_mut().enumerate().for_each(|(i, lanes)| *lanes = state(i));
        self.evaluate(system, &times)
    }

    /// The values of one event's function, from the last evaluation.
    pub(super) fn of(&self, event: usize) -> Lanes {
        self.values[self.slots[event]]
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Lanes> {
        self.slots.iter().map(|&slot| &self.values[slot])
    }

    /// Evaluates at `y` in the first lane, at `other` in the second, and in the rest at t and y moved by a few rounding
    /// errors.
    pub(super) fn near(&mut self, system: &mut System, t: f64, y: &[f64], other: impl Fn(usize) -> f64) -> &Self {
        let blurred = |index: usize, value: f64, other: f64| {
            Lanes::from_fn(|lane| match lane {
                0 => value,
                1 => other,
                _ => value + FINE_ULPS * f64::EPSILON * value * jitter((index * LANES + lane) as u64),
            })
        };
        self.at(system, blurred(y.len(), t, t), |i| blurred(i, y[i], other(i)))
    }

    /// Evaluates at (t + τ, y + τ·y′), for the τ in `times`.
    pub(super) fn along(&mut self, system: &mut System, t: f64, y: &[f64], times: Lanes) -> &Self {
        let velocity = system.velocity(t, y);
        let moved = |value: f64, rate: f64| Lanes(times.0.map(|time| value + time * rate));
        self.at(system, moved(t, 1.0), |i| moved(y[i], velocity[i]))
    }

    /// Evaluates on both sides of a state, at τ = ±h·`STRIDES`, for [`rate`].
    pub(super) fn beside(&mut self, system: &mut System, t: f64, y: &[f64], h: f64) -> &Self {
        self.along(system, t, y, Lanes::from_fn(|lane| [h, -h][lane % 2] * STRIDES[lane / 2]))
    }
}

/// The rate at which a function changes, from its values `beside` a state; or 0 if its `rounding` hides that.
pub(super) fn rate(values: &Lanes, h: f64, rounding: f64) -> f64 {
    let is_seen =
        |(pair, _): &(&[f64], f64)| (pair[0] - pair[1]).abs() > MARGIN * (rounding + f64::EPSILON * pair[0].abs());
    values.0.chunks(2).zip(STRIDES).find(is_seen).map_or(0.0, |(pair, stride)| (pair[0] - pair[1]) / (2.0 * stride * h))
}
