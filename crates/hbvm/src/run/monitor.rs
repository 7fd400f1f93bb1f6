//! Follows H, the observed values and the constraints over a run. Eight full steps are evaluated at once, in the lanes.

use crate::Error;
use crate::model::System;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};

/// The first, least and greatest value of a quantity so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub(super) start: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

impl Extent {
    fn including(self, value: f64) -> Self {
        Self {
            min: if value < self.min { value } else { self.min },
            max: if value > self.max { value } else { self.max },
            ..self
        }
    }
}

pub(super) struct Monitor {
    /// The extents of H, of each observed value and of each constraint, up to the last full step. A checkpoint holds
    /// these, so that a stop inside a step leaves no trace in the resumed run.
    extents: Vec<Extent>,
    /// The extents over the states that have been reported inside steps. The next full step merges them into `extents`.
    extents_inside: Vec<Extent>,
    has_looked_inside: bool,
    /// The H from which the energy error counts, if an action has changed H; and its value at the last full step.
    baseline: Option<f64>,
    baseline_at_step: Option<f64>,
    /// The last full step at which all values were found finite.
    last_good_time: f64,
    last_good_state: Vec<f64>,
    /// Set when a value at a full step has been found not finite, which nothing can mend.
    failure: Option<Error>,
    /// The first `pending` lanes hold full steps that have not been evaluated.
    times: Lanes,
    states: Vec<Lanes>,
    pending: usize,
    outputs: Vec<Lanes>,
    /// The values at the single state that was last measured.
    values: Vec<f64>,
    /// Present if an observed value needs more than the state.
    tallies: Option<Box<Tallies>>,
}

/// What the run has added up, at the state in each lane and at the next one that is given.
struct Tallies {
    /// H − H₀ − W, and then each integral.
    rows: Vec<Lanes>,
    next: Vec<f64>,
    work_column: Option<usize>,
}

impl Tallies {
    fn new(system: &System) -> Option<Box<Self>> {
        let count = 1 + system.code.integrals();
        let work_column = system.code.work_column();
        let is_needed = work_column.is_some() || system.traits.observes_results;
        is_needed.then(|| Self { rows: vec![Lanes::ZERO; count], next: vec![0.0; count], work_column }.into())
    }

    /// Fills in the `outputs` that `System::measure` has left. `first_energy` is H₀, unless this is the start.
    fn complete(
        &self,
        system: &mut System,
        times: &Lanes,
        states: &[Lanes],
        first_energy: Option<f64>,
        outputs: &mut [Lanes],
    ) {
        if let Some((column, first)) = self.work_column.zip(first_energy) {
            outputs[1 + column] = Lanes::from_fn(|lane| outputs[0].0[lane] - first - self.rows[0].0[lane]);
        }
        if system.traits.observes_results {
            system.measure_results(times, states, &self.rows[1..], outputs);
        }
    }
}

impl Monitor {
    pub(super) fn new(system: &mut System, t: f64, state: &[f64]) -> Result<Self, Error> {
        let count = system.measured_len();
        let mut monitor = Self {
            extents: Vec::new(),
            extents_inside: Vec::new(),
            has_looked_inside: false,
            baseline: None,
            baseline_at_step: None,
            last_good_time: t,
            last_good_state: state.to_vec(),
            failure: None,
            times: Lanes::splat(t),
            states: vec![Lanes::ZERO; state.len()],
            pending: 0,
            outputs: vec![Lanes::ZERO; count],
            values: vec![0.0; count],
            tallies: Tallies::new(system),
        };
        let extents = match monitor.measure(system, t, state) {
            Ok(values) => values.iter().map(|&start| Extent { start, min: start, max: start }).collect(),
            Err(Error::NotFinite { what, .. }) => return Err(Error::NotFiniteAtStart { what }),
            Err(other) => return Err(other),
        };
        Ok(monitor.with_history(extents, None))
    }

    /// Goes on from these extents, and from this baseline of H.
    pub(super) fn with_history(self, extents: Vec<Extent>, baseline: Option<f64>) -> Self {
        Self { extents_inside: extents.clone(), extents, baseline, baseline_at_step: baseline, ..self }
    }

    /// Sets H − H₀ − W for the states that follow.
    #[inline]
    pub(super) fn set_imbalance(&mut self, imbalance: f64) {
        if let Some(tallies) = &mut self.tallies {
            tallies.next[0] = imbalance;
        }
    }

    /// Sets the integrals for the states that follow.
    pub(super) fn set_integrals(&mut self, integrals: &[DoubleDouble]) {
        if let Some(tallies) = &mut self.tallies {
            tallies.next[1..].iter_mut().zip(integrals).for_each(|(next, integral)| *next = integral.high);
        }
    }

    pub(super) fn last_good_time(&self) -> f64 {
        self.last_good_time
    }

    pub(super) fn last_good_state(&self) -> &[f64] {
        &self.last_good_state
    }

    /// Gives the error again, if a value at a full step has been found not finite.
    #[inline]
    pub(super) fn check_failure(&self) -> Result<(), Error> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.clone()))
    }

    pub(super) fn baseline_at_step(&self) -> Option<f64> {
        self.baseline_at_step
    }

    /// Lets the energy error count from H at this state, which an action has made. No step may be pending.
    pub(super) fn reset_baseline(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<(), Error> {
        self.baseline = Some(self.measure(system, t, state)?[0]);
        Ok(())
    }

    /// Returns to the baseline of the last full step.
    pub(super) fn roll_back_baseline(&mut self) {
        self.baseline = self.baseline_at_step;
    }

    /// H₀ + (`energy` − baseline): the value of H without what actions have added to it.
    #[inline]
    pub(super) fn without_actions(&self, energy: f64) -> f64 {
        self.baseline.map_or(energy, |baseline| self.extents[0].start + (energy - baseline))
    }

    pub(super) fn extents_at_steps(&self) -> &[Extent] {
        &self.extents
    }

    /// The extent of each quantity over the run up to this last state, with its value there. The list is empty if a
    /// value is not finite there.
    pub(super) fn extents_ending_at(&mut self, system: &mut System, t: f64, state: &[f64]) -> Vec<(Extent, f64)> {
        if self.measure(system, t, state).is_err() {
            return Vec::new();
        }
        let extent = |(at, &end): (usize, &f64)| {
            let inside = self.extents_inside[at];
            let counted = if at == 0 { self.without_actions(end) } else { end };
            (self.extents[at].including(inside.min).including(inside.max).including(counted), end)
        };
        self.values.iter().enumerate().map(extent).collect()
    }

    /// Includes a state inside a step in the extents. If a value is not finite there it does not, and `measure` reports
    /// that.
    pub(super) fn look(&mut self, system: &mut System, t: f64, state: &[f64]) {
        if self.measure(system, t, state).is_ok() {
            self.include_values();
        }
    }

    /// Includes the states in the first `count` lanes in the extents, up to the first at which a value is not finite.
    /// It returns how many it has included, and the values in all lanes.
    pub(super) fn look_at_block(
        &mut self,
        system: &mut System,
        times: &Lanes,
        states: &[Lanes],
        count: usize,
    ) -> (usize, &[Lanes]) {
        system.measure(times, states, count, &mut self.outputs);
        if let Some(tallies) = &self.tallies {
            let rows = tallies.next.iter().copied().map(Lanes::splat).collect();
            let in_all_lanes = Tallies { rows, next: Vec::new(), ..**tallies };
            in_all_lanes.complete(system, times, states, Some(self.extents[0].start), &mut self.outputs);
        }
        let is_good = |&lane: &usize| self.outputs.iter().all(|outputs| outputs.0[lane].is_finite());
        let good = if self.are_outputs_finite() { count } else { (0..count).take_while(is_good).count() };
        let Some(last) = good.checked_sub(1) else { return (0, &[]) };
        let energies = Lanes(self.outputs[0].0.map(|energy| self.without_actions(energy)));
        for (extent, outputs) in self.extents_inside.iter_mut().zip([&energies].into_iter().chain(&self.outputs[1..])) {
            *extent = outputs.0[..good].iter().copied().fold(*extent, Extent::including);
        }
        self.values.iter_mut().zip(&self.outputs).for_each(|(value, outputs)| *value = outputs.0[last]);
        self.has_looked_inside = true;
        (good, &self.outputs)
    }

    /// Tests all lanes, also those that are not in use, so that the usual answer takes no branch.
    #[inline]
    fn are_outputs_finite(&self) -> bool {
        self.outputs.iter().flat_map(|outputs| outputs.0).fold(true, |all, value| all & value.is_finite())
    }

    #[inline]
    fn include_values(&mut self) {
        self.extents_inside[0] = self.extents_inside[0].including(self.without_actions(self.values[0]));
        for (extent, &value) in self.extents_inside.iter_mut().zip(&self.values).skip(1) {
            *extent = extent.including(value);
        }
        self.has_looked_inside = true;
    }

    /// The values at the state that was last measured, if all are finite.
    pub(super) fn last_measured(&self) -> Option<&[f64]> {
        self.values.iter().all(|value| value.is_finite()).then_some(&self.values)
    }

    /// The number of steps that are recorded and not yet evaluated. After a failure, it is the number since the last
    /// good one.
    pub(super) fn pending(&self) -> usize {
        self.pending
    }

    #[inline(always)]
    fn put(&mut self, lane: usize, t: f64, state: &[f64]) {
        self.times.0[lane] = t;
        self.states.iter_mut().zip(state).for_each(|(lanes, &entry)| lanes.0[lane] = entry);
        if let Some(tallies) = &mut self.tallies {
            tallies.rows.iter_mut().zip(&tallies.next).for_each(|(lanes, &entry)| lanes.0[lane] = entry);
        }
    }

    /// Evaluates at least the first `lanes` states.
    fn evaluate(&mut self, system: &mut System, lanes: usize) {
        system.measure(&self.times, &self.states, lanes, &mut self.outputs);
        if let Some(tallies) = &self.tallies {
            let first_energy = self.extents.first().map(|energy| energy.start);
            tallies.complete(system, &self.times, &self.states, first_energy, &mut self.outputs);
        }
    }

    /// Records a full step, and evaluates the pending steps once they fill the lanes.
    #[inline]
    pub(super) fn record(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<(), Error> {
        if std::mem::take(&mut self.has_looked_inside) {
            for (steps, inside) in self.extents.iter_mut().zip(&self.extents_inside) {
                *steps = steps.including(inside.min).including(inside.max);
            }
        }
        self.baseline_at_step = self.baseline;
        self.put(self.pending % LANES, t, state);
        self.pending += 1;
        if self.pending == LANES { self.flush(system) } else { Ok(()) }
    }

    /// Evaluates the pending steps.
    pub(super) fn flush(&mut self, system: &mut System) -> Result<(), Error> {
        self.check_failure()?;
        if self.pending == 0 {
            return Ok(());
        }
        self.evaluate(system, self.pending);
        let doubtful = if self.are_outputs_finite() { 0..0 } else { 0..self.pending };
        let first_bad = doubtful.into_iter().find_map(|lane| Some((lane, self.check(system, lane).err()?)));
        let good = first_bad.as_ref().map_or(self.pending, |bad| bad.0);
        self.outputs[0] = Lanes(self.outputs[0].0.map(|energy| self.without_actions(energy)));
        for (extent, outputs) in self.extents.iter_mut().zip(&self.outputs) {
            *extent = outputs.0[..good].iter().copied().fold(*extent, Extent::including);
        }
        if let Some(lane) = good.checked_sub(1) {
            self.last_good_time = self.times.0[lane];
            self.last_good_state.iter_mut().zip(&self.states).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
        }
        self.pending -= good;
        first_bad.map_or(Ok(()), |bad| Err(self.failure.insert(bad.1).clone()))
    }

    fn check(&self, system: &System, lane: usize) -> Result<(), Error> {
        let Some(bad) = self.outputs.iter().position(|outputs| !outputs.0[lane].is_finite()) else { return Ok(()) };
        let what = match bad.checked_sub(1).map(|at| system.code.observed().get(at)) {
            None => "H".to_owned(),
            Some(Some(name)) => format!("the observed `{name}`"),
            Some(None) => "a constraint".to_owned(),
        };
        Err(Error::NotFinite { t: self.times.0[lane], what })
    }

    /// H, the observed values and the constraints at any state. The extents stay as they are.
    pub(super) fn measure(&mut self, system: &mut System, t: f64, state: &[f64]) -> Result<&[f64], Error> {
        let lane = self.pending % LANES;
        self.put(lane, t, state);
        self.evaluate(system, lane + 1);
        self.values.iter_mut().zip(&self.outputs).for_each(|(value, outputs)| *value = outputs.0[lane]);
        self.check(system, lane).map(|()| &self.values[..])
    }
}
