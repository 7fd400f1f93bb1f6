//! The event functions at eight states, and what their values near one state tell.

use crate::model::{Blocks, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger};
use crate::step::FINE_ULPS;

/// The shares of a step over which a function's slope is taken. The first that shows one above round-off counts.
const STRIDES: [f64; LANES / 2] = [1e-9, 1e-6, 1e-3, 1.0];
/// So many rounding errors in a function are a real change.
const MARGIN: f64 = 16.0;

pub(super) struct Functions {
    pub(super) states: Vec<Lanes>,
    pub(super) values: Vec<Lanes>,
}

/// How far the other lanes lie from the first.
pub(super) fn spread(values: &Lanes) -> f64 {
    values.0.iter().map(|value| (value - values.0[0]).abs()).filter(|distance| distance.is_finite()).fold(0.0, larger)
}

impl Functions {
    pub(super) fn new(system: &System) -> Self {
        Self { states: vec![Lanes::ZERO; system.form.dimension()], values: vec![Lanes::ZERO; system.event_slots()] }
    }

    pub(super) fn at(&mut self, system: &mut System, times: Lanes, state: impl Fn(usize) -> Lanes) -> &[Lanes] {
        self.states.iter_mut().enumerate().for_each(|(i, lanes)| *lanes = state(i));
        system.event_functions(&times, &self.states, &mut self.values);
        &self.values[..system.event_rules().len()]
    }

    /// At `y`; at `other` in the second lane; and at differently rounded states in the rest.
    pub(super) fn near(&mut self, system: &mut System, t: f64, y: &[f64], other: impl Fn(usize) -> f64) -> &[Lanes] {
        let blurred = |index: usize, value: f64, other: f64| {
            Lanes::from_fn(|lane| match lane {
                0 => value,
                1 => other,
                _ => value + FINE_ULPS * f64::EPSILON * value * jitter((index * LANES + lane) as u64),
            })
        };
        self.at(system, blurred(y.len(), t, t), |i| blurred(i, y[i], other(i)))
    }

    /// The sign of the rate at which the function of an event changes, or 0 if its `rounding` hides that.
    pub(super) fn heading(
        &mut self,
        system: &mut System,
        (t, y): (f64, &[f64]),
        h: f64,
        (event, rounding): (usize, f64),
    ) -> f64 {
        let form = system.form;
        let states: Vec<Lanes> = y[..form.rows()].iter().copied().map(Lanes::splat).collect();
        let mut field = states.clone();
        system.free_field(Blocks::one(&Lanes::splat(t), &states, &mut field));
        let velocity = |i: usize| match i.checked_sub(form.first_driven()) {
            Some(row) => field[row].0[0],
            None => form.inverse_mass(i) * y[form.conjugate(i)],
        };
        let moved = |value: f64, rate: f64| Lanes::from_fn(|lane| value + [h, -h][lane % 2] * STRIDES[lane / 2] * rate);
        let values = self.at(system, moved(t, 1.0), |i| moved(y[i], velocity(i)))[event];
        let mut changes = values.0.chunks(2).map(|pair| (pair[0] - pair[1], f64::EPSILON * pair[0].abs()));
        changes.find(|(change, noise)| change.abs() > MARGIN * (rounding + noise)).map_or(0.0, |found| found.0.signum())
    }
}
