//! The values of `integral` and `mean`: an adaptive quadrature of their integrands along each solved step.
//!
//! The quadrature only looks at states inside the step, so the orbit does not depend on it. A panel has eight Gauss nodes.
//! It is halved while an argument of a function nears a critical point in it, as [the guards](crate::step) judge that, and
//! then until its halves agree with it.
//!
//! The derivative of an integral along a tangent is the integral of δf, on the same panels. Where f jumps from f⁻ to f⁺, at a
//! switch or an action that the tangent delays by τ, it gains τ·(f⁻ − f⁺).

use super::inside::SolvedStep;
use super::tangents::Tracker;
use crate::Error;
use crate::method::Quadrature;
use crate::model::{ArgumentKind, Subject, System};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{extremes, larger};
use crate::step::{Stepping, varies_by_more};

/// Two halves agree with their panel if they differ by this fraction of ∫|f| over the step. Their own error is 2¹⁶ times less.
const AGREEMENT: f64 = 1e-12;
/// A panel whose arguments are clear is halved at most this often. A difference that remains is round-off.
const MOST_SMOOTH_HALVINGS: u32 = 6;
/// The shortest panel, as a fraction of the step. A jump inside it no longer matters.
const SHORTEST_PANEL: f64 = 4.0 * f64::EPSILON;
const MOST_PANELS: u32 = 1 << 20;

/// A part of a step, by its offsets from the start of that, with the Gauss rule's estimate of each integral over it.
struct Panel {
    ends: [f64; 2],
    estimates: Vec<f64>,
    smooth_halvings: u32,
}

pub(super) struct Integrals {
    /// Up to the last full step: the integrals, and then their derivatives along each reported tangent.
    totals: Vec<DoubleDouble>,
    /// Up to the action that cuts the solved step off.
    at_action: Vec<DoubleDouble>,
    /// Up to the state inside the step that was last asked for.
    inside: Vec<DoubleDouble>,
    rule: Quadrature,
    states: Vec<Lanes>,
    integrands: Vec<Lanes>,
    /// For each integrand, the largest mean of |f| that a panel of this step has shown, times the share of that panel.
    sizes: Vec<f64>,
}

impl Integrals {
    /// `None` if the model has no integrals.
    pub(super) fn new(system: &System, tracker: Option<&Tracker>) -> Option<Self> {
        let count = system.code.integrals();
        let zeros = vec![DoubleDouble::ZERO; count * (1 + tracker.map_or(0, |tracker| tracker.shape().by.len()))];
        (count > 0).then(|| Self {
            totals: zeros.clone(),
            at_action: zeros.clone(),
            inside: zeros,
            rule: Quadrature::gauss(LANES),
            states: vec![Lanes::ZERO; system.form.dimension()],
            integrands: vec![Lanes::ZERO; count],
            sizes: vec![0.0; count],
        })
    }

    pub(super) fn totals(&self) -> &[DoubleDouble] {
        &self.totals
    }

    pub(super) fn at_action(&self) -> &[DoubleDouble] {
        &self.at_action
    }

    pub(super) fn inside(&self) -> &[DoubleDouble] {
        &self.inside
    }

    pub(super) fn restore(&mut self, totals: Vec<DoubleDouble>) {
        self.totals = totals;
    }

    /// Counts the solved step up to `offset`, where the next one starts.
    pub(super) fn finish_step(
        &mut self,
        step: &mut SolvedStep,
        tracker: Option<&mut Tracker>,
        offset: f64,
    ) -> Result<(), Error> {
        self.totals = self.up_to(step, tracker, offset)?;
        Ok(())
    }

    /// Integrates up to an action at this `offset`. The action must not have changed a param yet.
    pub(super) fn stop_at_action(
        &mut self,
        step: &mut SolvedStep,
        tracker: Option<&mut Tracker>,
        offset: f64,
    ) -> Result<(), Error> {
        self.at_action = self.up_to(step, tracker, offset)?;
        Ok(())
    }

    pub(super) fn finish_at_action(&mut self) {
        self.totals.clone_from(&self.at_action);
    }

    /// Integrates up to a state inside the step. It overwrites the step's state inside.
    pub(super) fn move_inside(
        &mut self,
        step: &mut SolvedStep,
        tracker: Option<&mut Tracker>,
        offset: f64,
    ) -> Result<(), Error> {
        self.inside = self.up_to(step, tracker, offset)?;
        Ok(())
    }

    /// The integrands at one time and state.
    pub(super) fn integrands_at(&mut self, system: &mut System, t: f64, y: &[f64]) -> Vec<f64> {
        system.integrands(&Lanes::splat(t), &Lanes::splat_each(y), &mut self.integrands);
        self.integrands.iter().map(|lanes| lanes.0[0]).collect()
    }

    /// Takes the derivatives through an action that has these `delays`, and changes the integrands from `before` to `after`.
    pub(super) fn pass_action(&mut self, delays: &[f64], before: &[f64], after: &[f64]) {
        add_jump(&mut self.at_action, delays, before, after);
    }

    /// The integrals from the start of the run to `offset` into the solved step.
    fn up_to(
        &mut self,
        step: &mut SolvedStep,
        tracker: Option<&mut Tracker>,
        offset: f64,
    ) -> Result<Vec<DoubleDouble>, Error> {
        // The summary counts only the iterations of the orbit itself.
        let work = *step.stepper.work();
        let totals = if offset == 0.0 { Ok(self.totals.clone()) } else { self.integrate(step, tracker, offset) };
        *step.stepper.work() = work;
        totals
    }

    fn integrate(
        &mut self,
        step: &mut SolvedStep,
        tracker: Option<&mut Tracker>,
        offset: f64,
    ) -> Result<Vec<DoubleDouble>, Error> {
        let agreement = match step.stepper.settings().stepping {
            Stepping::Adaptive { tolerance, .. } => larger(tolerance, AGREEMENT),
            Stepping::Fixed(_) => AGREEMENT,
        };
        let mut totals = self.totals.clone();
        let mut tracker = tracker.filter(|_| totals.len() > self.integrands.len());
        self.sizes.fill(0.0);
        let mut waiting = vec![self.panel(step, [0.0, offset], 0)?];
        for _ in 0..MOST_PANELS {
            step.stepper.interrupt_flag().check().map_err(|_| Error::Interrupted)?;
            let Some(Panel { ends: [first, last], estimates, smooth_halvings }) = waiting.pop() else {
                return Ok(totals);
            };
            let is_clear = self.is_clear(step, [first, last])?;
            let middle = 0.5 * (first + last);
            let halvings = smooth_halvings + u32::from(is_clear);
            let early = self.panel(step, [first, middle], halvings)?;
            let late = self.panel(step, [middle, last], halvings)?;
            let sums = early.estimates.iter().zip(&late.estimates).map(|(early, late)| early + late);
            let differs = sums
                .clone()
                .zip(&estimates)
                .zip(&self.sizes)
                .any(|((sum, whole), size)| (sum - whole).abs() > agreement * size);
            let is_settled = is_clear && (!differs || halvings == MOST_SMOOTH_HALVINGS);
            if is_settled || (last - first).abs() <= SHORTEST_PANEL * offset.abs() {
                totals.iter_mut().zip(sums).for_each(|(total, sum)| *total = *total + sum);
                if let Some(tracker) = &mut tracker {
                    self.add_changes(step, tracker, [first, middle], &mut totals)?;
                    self.add_changes(step, tracker, [middle, last], &mut totals)?;
                }
                if let Some(tracker) = tracker.as_mut().filter(|_| !is_clear) {
                    self.add_switch(step, tracker, [first, last], &mut totals)?;
                }
            } else {
                waiting.extend([late, early]);
            }
        }
        let cause = "an integrand has over a million features in one step; smooth it, or limit the step".to_owned();
        Err(Error::Stalled { t: step.from.time.high, cause })
    }

    /// The time and the state in one lane of the last sample.
    fn sampled(&self, times: &Lanes, lane: usize) -> (f64, Vec<f64>) {
        (times.0[lane], self.states.iter().map(|lanes| lanes.0[lane]).collect())
    }

    /// Adds the Gauss rule for ∫δf between these `ends` to the derivatives among the `totals`.
    fn add_changes(
        &mut self,
        step: &mut SolvedStep,
        tracker: &mut Tracker,
        ends: [f64; 2],
        totals: &mut [DoubleDouble],
    ) -> Result<(), Error> {
        let length = ends[1] - ends[0];
        let offsets = Lanes::from_fn(|node| ends[0] + self.rule.nodes[node].high * length);
        let times = self.sample(step, offsets)?;
        for (node, offset) in offsets.0.into_iter().enumerate() {
            let (t, y) = self.sampled(&times, node);
            let changes = tracker.along(step, Some(offset), (t, &y))?.of_integrands();
            let weight = self.rule.weights[node] * length;
            totals[self.integrands.len()..]
                .iter_mut()
                .zip(changes)
                .for_each(|(total, change)| *total = *total + weight * change);
        }
        Ok(())
    }

    /// Adds the jump of the integrands, if a switch changes its sign between these `ends` of a shortest panel.
    fn add_switch(
        &mut self,
        step: &mut SolvedStep,
        tracker: &mut Tracker,
        ends: [f64; 2],
        totals: &mut [DoubleDouble],
    ) -> Result<(), Error> {
        let times = self.sample(step, Lanes::from_fn(|lane| ends[lane % 2]))?;
        let mut crossed = Vec::new();
        step.stepper.system_mut().visit_arguments(Subject::Integrands, &times, &self.states, |_, kind, u| {
            crossed
                .extend((kind == ArgumentKind::Switch).then(|| u.0[0].partial_cmp(&0.0) != u.0[1].partial_cmp(&0.0)));
        });
        let Some(switch) = crossed.iter().position(|&is_crossed| is_crossed) else { return Ok(()) };
        let [early, late] = [0, 1].map(|lane| self.sampled(&times, lane));
        let [before, after] = [&early, &late].map(|(t, y)| self.integrands_at(step.stepper.system_mut(), *t, y));
        let delays = tracker.along(step, Some(ends[1]), (late.0, &late.1))?.delays_of_switch(switch);
        // A start on a switch has no side that it comes from.
        if step.from.steps > 0 || ends[0] != 0.0 {
            add_jump(totals, &delays, &before, &after);
        }
        Ok(())
    }

    fn panel(&mut self, step: &mut SolvedStep, ends: [f64; 2], smooth_halvings: u32) -> Result<Panel, Error> {
        let length = ends[1] - ends[0];
        let times = self.sample(step, Lanes::from_fn(|node| ends[0] + self.rule.nodes[node].high * length))?;
        step.stepper.system_mut().integrands(&times, &self.states, &mut self.integrands);
        let integrals = self.integrands.iter().zip(&mut self.sizes).map(|(values, size)| {
            let terms = values.0.iter().zip(&self.rule.weights).map(|(&value, &weight)| weight * value);
            *size = larger(length.abs() * terms.clone().map(|term| term.high.abs()).sum::<f64>(), *size);
            (terms.sum::<DoubleDouble>() * length).high
        });
        Ok(Panel { ends, estimates: integrals.collect(), smooth_halvings })
    }

    /// Whether no argument of a function in the integrands nears a critical point between these `ends`.
    fn is_clear(&mut self, step: &mut SolvedStep, ends: [f64; 2]) -> Result<bool, Error> {
        if !step.stepper.system().traits.has_arguments(Subject::Integrands) {
            return Ok(true);
        }
        let share = |point: usize| point as f64 / (LANES - 1) as f64;
        let times = self.sample(step, Lanes::from_fn(|at| (1.0 - share(at)) * ends[0] + share(at) * ends[1]))?;
        let mut is_clear = true;
        step.stepper.system_mut().visit_arguments(Subject::Integrands, &times, &self.states, |_, kind, values| {
            is_clear &= !nears_critical_point(kind, values);
        });
        Ok(is_clear)
    }

    /// Finds the states at these `offsets`, and returns their times.
    fn sample(&mut self, step: &mut SolvedStep, offsets: Lanes) -> Result<Lanes, Error> {
        if step.interpolate(offsets)? {
            self.states.copy_from_slice(step.inside.states());
        } else {
            for (lane, offset) in offsets.0.into_iter().enumerate() {
                let state = if offset == 0.0 { &step.from.y } else { step.state_at(offset)? };
                self.states.iter_mut().zip(state).for_each(|(lanes, &entry)| lanes.0[lane] = entry);
            }
        }
        Ok(Lanes(offsets.0.map(|offset| (step.from.time + offset).high)))
    }
}

/// Adds τ·(f⁻ − f⁺) to the derivatives among the `totals`.
fn add_jump(totals: &mut [DoubleDouble], delays: &[f64], before: &[f64], after: &[f64]) {
    for (changes, delay) in totals.chunks_exact_mut(before.len()).skip(1).zip(delays) {
        for ((change, before), after) in changes.iter_mut().zip(before).zip(after).filter(|it| it.0.1 != it.1) {
            *change = *change + delay * (before - after);
        }
    }
}

/// A switch that keeps its sign may still dip through 0 between two points, so it counts as a distance does.
fn nears_critical_point(kind: ArgumentKind, values: &Lanes) -> bool {
    use ArgumentKind::{Distance, Owner, Switch};
    let (low, high) = extremes(&values.0);
    kind != Owner && varies_by_more(if kind == Switch { Distance } else { kind }, low, high, 1.0)
}
