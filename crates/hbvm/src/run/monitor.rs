//! Follows H and the observed values. Eight finished steps are evaluated at once, in the lanes.

use crate::Error;
use crate::model::System;
use crate::simd::{LANES, Lanes, fetch_ahead};

/// What a quantity has done so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub(super) start: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

impl Extent {
    pub(super) fn including(self, value: f64) -> Self {
        Self {
            min: if value < self.min { value } else { self.min },
            max: if value > self.max { value } else { self.max },
            ..self
        }
    }
}

pub(super) struct Monitor {
    /// Of H, then of each observed value.
    pub(super) extents: Vec<Extent>,
    /// The last time and state at which all were found finite.
    pub(super) last_good: (f64, Vec<f64>),
    times: Lanes,
    states: Vec<Lanes>,
    waiting: usize,
    outputs: Vec<Lanes>,
    values: Vec<f64>,
}

impl Monitor {
    pub(super) fn new(system: &mut System, t: f64, state: &[f64]) -> Result<Self, Error> {
        let count = 1 + system.observed().len();
        let mut monitor = Self {
            extents: Vec::new(),
            last_good: (t, state.to_vec()),
            times: Lanes::splat(t),
            states: state.iter().copied().map(Lanes::splat).collect(),
            waiting: 0,
            outputs: vec![Lanes::ZERO; count],
            values: vec![0.0; count],
        };
        monitor.extents = match monitor.measure(system, t, state) {
            Ok(values) => values.iter().map(|&start| Extent { start, min: start, max: start }).collect(),
            Err(Error::NotFinite { what, .. }) => return Err(Error::NotFiniteAtStart { what }),
            Err(other) => return Err(other),
        };
        Ok(monitor)
    }

    /// Steps that have been recorded and not yet evaluated, or the bad ones after a failure.
    pub(super) fn waiting(&self) -> usize {
        self.waiting
    }

    fn put(&mut self, t: f64, state: &[f64]) {
        let lane = self.waiting % LANES;
        self.times.0[lane] = t;
        for (variable, &entry) in state.iter().enumerate() {
            fetch_ahead(&self.states, variable);
            self.states[variable].0[lane] = entry;
        }
    }

    /// Notes a finished step.
    #[inline]
    pub(super) fn record(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<(), Error> {
        self.put(t, state);
        self.waiting += 1;
        if self.waiting == LANES { self.flush(system) } else { Ok(()) }
    }

    /// Evaluates the steps that wait.
    pub(super) fn flush(&mut self, system: &mut System) -> Result<(), Error> {
        if self.waiting == 0 {
            return Ok(());
        }
        system.measure(&self.times, &self.states, self.waiting, &mut self.outputs);
        let first_bad = (0..self.waiting).find_map(|lane| Some((lane, self.check(system, lane).err()?)));
        let good = first_bad.as_ref().map_or(self.waiting, |bad| bad.0);
        for (extent, outputs) in self.extents.iter_mut().zip(&self.outputs) {
            *extent = outputs.0[..good].iter().copied().fold(*extent, Extent::including);
        }
        if let Some(lane) = good.checked_sub(1) {
            self.last_good.0 = self.times.0[lane];
            self.last_good.1.iter_mut().zip(&self.states).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
        }
        self.waiting -= good;
        first_bad.map_or(Ok(()), |bad| Err(bad.1))
    }

    fn check(&self, system: &System, lane: usize) -> Result<(), Error> {
        let Some(bad) = self.outputs.iter().position(|outputs| !outputs.0[lane].is_finite()) else { return Ok(()) };
        let what = if bad == 0 { "H".to_owned() } else { format!("the observed `{}`", system.observed()[bad - 1]) };
        Err(Error::NotFinite { t: self.times.0[lane], what })
    }

    /// H and the observed values at any state, which is not recorded.
    pub(super) fn measure(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<&[f64], Error> {
        let lane = self.waiting % LANES;
        self.put(t, state);
        system.measure(&self.times, &self.states, lane + 1, &mut self.outputs);
        self.values.iter_mut().zip(&self.outputs).for_each(|(value, outputs)| *value = outputs.0[lane]);
        self.check(system, lane).map(|()| &self.values[..])
    }
}
