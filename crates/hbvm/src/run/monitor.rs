//! Follows H and the observed values. Eight finished steps are evaluated at once, in the lanes.

use crate::Error;
use crate::model::System;
use crate::numeric::simd::{LANES, Lanes};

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
    /// Of H, of each observed value and of each constraint: up to the last full step, and over all states that have been reported.
    /// A checkpoint holds the first, so that where a run was cut short leaves no trace.
    extents: Vec<Extent>,
    extents_since: Vec<Extent>,
    has_looked: bool,
    /// The H from which the error counts, if an action has changed it: at the last full step, and now.
    levels: [Option<f64>; 2],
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
        let count = system.measured_len();
        let mut monitor = Self {
            extents: Vec::new(),
            extents_since: Vec::new(),
            has_looked: false,
            levels: [None; 2],
            last_good: (t, state.to_vec()),
            times: Lanes::splat(t),
            states: vec![Lanes::ZERO; state.len()],
            waiting: 0,
            outputs: vec![Lanes::ZERO; count],
            values: vec![0.0; count],
        };
        let extents = match monitor.measure(system, t, state) {
            Ok(values) => values.iter().map(|&start| Extent { start, min: start, max: start }).collect(),
            Err(Error::NotFinite { what, .. }) => return Err(Error::NotFiniteAtStart { what }),
            Err(other) => return Err(other),
        };
        Ok(monitor.with_extents(extents))
    }

    pub(super) fn with_extents(self, extents: Vec<Extent>) -> Self {
        Self { extents_since: extents.clone(), extents, ..self }
    }

    pub(super) fn with_level(self, level: Option<f64>) -> Self {
        Self { levels: [level; 2], ..self }
    }

    pub(super) fn level_at_last_step(&self) -> Option<f64> {
        self.levels[0]
    }

    /// Lets the error in H count from this state on, which an action has made. No step may be waiting.
    pub(super) fn count_anew(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<(), Error> {
        self.levels[1] = Some(self.measure(system, t, state)?[0]);
        Ok(())
    }

    /// Returns to the H of the last full step.
    pub(super) fn forget_actions(&mut self) {
        self.levels[1] = self.levels[0];
    }

    /// An H as its extent takes it: without what actions have added.
    #[inline]
    pub(super) fn without_actions(&self, energy: f64) -> f64 {
        self.levels[1].map_or(energy, |level| self.extents[0].start + (energy - level))
    }

    pub(super) fn extents_at_steps(&self) -> &[Extent] {
        &self.extents
    }

    /// Over the steps that have been evaluated, and the states between them that have been reported.
    pub(super) fn extents(&self) -> impl Iterator<Item = Extent> {
        self.extents
            .iter()
            .zip(&self.extents_since)
            .map(|(steps, since)| steps.including(since.min).including(since.max))
    }

    /// Notes a state inside a step. If a value is not finite there, `measure` reports it.
    pub(super) fn look(&mut self, system: &mut System, t: f64, state: &[f64]) {
        if self.measure(system, t, state).is_ok() {
            self.include_values();
        }
    }

    /// Notes the states in the first `count` lanes, as far as all their values are finite. It returns how many those
    /// are, and their values.
    pub(super) fn look_at_block(
        &mut self,
        system: &mut System,
        times: &Lanes,
        states: &[Lanes],
        count: usize,
    ) -> (usize, &[Lanes]) {
        system.measure(times, states, count, &mut self.outputs);
        let is_good = |&lane: &usize| self.outputs.iter().all(|outputs| outputs.0[lane].is_finite());
        let good = if self.are_outputs_finite() { count } else { (0..count).take_while(is_good).count() };
        let Some(last) = good.checked_sub(1) else { return (0, &[]) };
        let energies = Lanes(self.outputs[0].0.map(|energy| self.without_actions(energy)));
        for (extent, outputs) in self.extents_since.iter_mut().zip([&energies].into_iter().chain(&self.outputs[1..])) {
            *extent = outputs.0[..good].iter().copied().fold(*extent, Extent::including);
        }
        self.values.iter_mut().zip(&self.outputs).for_each(|(value, outputs)| *value = outputs.0[last]);
        self.has_looked = true;
        (good, &self.outputs)
    }

    /// In all lanes, so that the usual answer takes no branch.
    #[inline]
    fn are_outputs_finite(&self) -> bool {
        self.outputs.iter().flat_map(|outputs| outputs.0).fold(true, |all, value| all & value.is_finite())
    }

    #[inline]
    fn include_values(&mut self) {
        self.extents_since[0] = self.extents_since[0].including(self.without_actions(self.values[0]));
        for (extent, &value) in self.extents_since.iter_mut().zip(&self.values).skip(1) {
            *extent = extent.including(value);
        }
        self.has_looked = true;
    }

    /// What was measured last, if all of it was finite.
    pub(super) fn last_measured(&self) -> Option<&[f64]> {
        self.values.iter().all(|value| value.is_finite()).then_some(&self.values)
    }

    /// Steps that have been recorded and not yet evaluated, or the bad ones after a failure.
    pub(super) fn waiting(&self) -> usize {
        self.waiting
    }

    #[inline(always)]
    fn put(&mut self, lane: usize, t: f64, state: &[f64]) {
        self.times.0[lane] = t;
        self.states.iter_mut().zip(state).for_each(|(lanes, &entry)| lanes.0[lane] = entry);
    }

    /// Fills at least this number of lanes of the outputs.
    fn evaluate(&mut self, system: &mut System, lanes: usize) {
        system.measure(&self.times, &self.states, lanes, &mut self.outputs);
    }

    /// Notes a finished step.
    #[inline]
    pub(super) fn record(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<(), Error> {
        if std::mem::take(&mut self.has_looked) {
            for (steps, since) in self.extents.iter_mut().zip(&self.extents_since) {
                *steps = steps.including(since.min).including(since.max);
            }
        }
        self.levels[0] = self.levels[1];
        self.put(self.waiting % LANES, t, state);
        self.waiting += 1;
        if self.waiting == LANES { self.flush(system) } else { Ok(()) }
    }

    /// Evaluates the steps that wait.
    pub(super) fn flush(&mut self, system: &mut System) -> Result<(), Error> {
        if self.waiting == 0 {
            return Ok(());
        }
        self.evaluate(system, self.waiting);
        let doubtful = if self.are_outputs_finite() { 0..0 } else { 0..self.waiting };
        let first_bad = doubtful.into_iter().find_map(|lane| Some((lane, self.check(system, lane).err()?)));
        let good = first_bad.as_ref().map_or(self.waiting, |bad| bad.0);
        self.outputs[0] = Lanes(self.outputs[0].0.map(|energy| self.without_actions(energy)));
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
        let what = match bad.checked_sub(1).map(|at| system.observed().get(at)) {
            None => "H".to_owned(),
            Some(Some(name)) => format!("the observed `{name}`"),
            Some(None) => "a constraint".to_owned(),
        };
        Err(Error::NotFinite { t: self.times.0[lane], what })
    }

    /// H and the observed values at any state, which is not recorded.
    pub(super) fn measure(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<&[f64], Error> {
        let lane = self.waiting % LANES;
        self.put(lane, t, state);
        self.evaluate(system, lane + 1);
        self.values.iter_mut().zip(&self.outputs).for_each(|(value, outputs)| *value = outputs.0[lane]);
        self.check(system, lane).map(|()| &self.values[..])
    }
}
