//! Evaluates the event functions along a stretch of a solved step, and at accurate states inside it.

use super::functions::{Functions, spread_beside_jump};
use super::remote::{Remote, Samples};
use crate::Error;
use crate::model::{Subject, System};
use crate::numeric::chebyshev::{self, POINTS};
use crate::numeric::larger;
use crate::numeric::simd::{LANES, Lanes};
use crate::run::inside::SolvedStep;
use crate::step::{FINE_ULPS, Finding, Path, PathSampler, StepState, Survey};
use std::collections::VecDeque;

/// A start value below `ULPS_OF_ZERO`·ε times its variable's amplitude may be meant as 0, as `sin(pi)` is.
const ULPS_OF_ZERO: f64 = 16.0;
/// The motion has set the length of a step if the field's Legendre coefficient of degree 3 is above `CURVED` times the
/// larger of those of degrees 0 and 1.
const CURVED: f64 = 1e-9;
/// The number of states whose function values are cached, which is more than the search for one zero evaluates. A model
/// with no more events than this caches none.
const CACHED: usize = 16;

pub(super) struct Sampler {
    functions: Functions,
    points: [PathSampler; POINTS / LANES],
    survey: Option<Survey>,
    /// The start and the end of a step that covers just the stretch. The polynomial of the whole step is
    /// too inaccurate for a narrow one.
    stretch: Option<Box<[StepState; 2]>>,
    /// The samples of each event's function in the last stretch.
    values: Vec<Samples>,
    remote: Remote,
    /// The values at the end of the last stretch that was accepted. The next stretch starts from the same bits, so that
    /// both see the same signs.
    reached: Vec<f64>,
    /// The cache: the fractions of the step at which `exactly` has last evaluated, with all functions there. The
    /// searches for zeros that coincide ask for the same fractions.
    recent: VecDeque<(f64, Vec<f64>)>,
}

impl Sampler {
    pub(super) fn new(system: &System) -> Self {
        let events = system.code.event_rules().len();
        Self {
            functions: Functions::new(system),
            points: std::array::from_fn(|block| {
                PathSampler::new(Lanes::from_fn(|lane| chebyshev::point(block * LANES + lane)))
            }),
            survey: Survey::new(system, Subject::Events),
            stretch: None,
            remote: Remote::default(),
            values: vec![Samples::default(); events],
            reached: vec![0.0; events],
            recent: VecDeque::new(),
        }
    }

    pub(super) fn values(&self) -> &[Samples] {
        &self.values
    }

    /// Samples the stretch between two fractions of the step, and tells what the functions' arguments do there.
    pub(super) fn along(&mut self, step: &mut SolvedStep, start: f64, end: f64) -> Result<Finding, Error> {
        self.recent.clear();
        let h = step.length();
        let mut first = step.from;
        let mut last = &step.to.state;
        if [start, end] != [0.0, 1.0] {
            let [inner_first, inner_last] =
                &mut **self.stretch.get_or_insert_with(|| Box::new([last.clone(), last.clone()]));
            if start > 0.0 {
                step.stepper.side_step(step.from, true, step.to, start * h, inner_first)?;
                first = inner_first;
            }
            step.stepper.side_step(first, start == 0.0, step.to, (end - start) * h, inner_last)?;
            last = inner_last;
        }
        let path = Path::within(first, last, last.last.h, step.stepper.settings().s);
        let system = step.stepper.system_mut();
        for (block, points) in self.points.iter_mut().enumerate() {
            let times = points.sample(system.form, &path, &mut self.functions.states);
            for (samples, values) in self.values.iter_mut().zip(self.functions.evaluate(system, &times).all()) {
                samples.along[block * LANES..][..LANES].copy_from_slice(&values.0);
            }
        }

        let times = [start, end].map(|fraction| step.time_at(fraction));
        if start > 0.0 && end < 1.0 {
            step.state_at(end * h)?;
        }
        let ends = match step.inside.state() {
            _ if end == 1.0 => [first, &step.to.state],
            Some(side) if start > 0.0 => [first, side],
            _ => [first, last],
        };
        let at_ends = |i: usize| Lanes::from_fn(|lane| ends[lane % 2].y[i]);
        let values = self.functions.at(step.stepper.system_mut(), Lanes::from_fn(|lane| times[lane % 2]), at_ends);
        self.values
            .iter_mut()
            .zip(values.all())
            .for_each(|(samples, values)| samples.ends = [values.0[0], values.0[1]]);
        if start > 0.0 {
            self.values.iter_mut().zip(&self.reached).for_each(|(samples, &reached)| samples.ends[0] = reached);
        }

        let Some(survey) = &mut self.survey else { return Ok(Finding::default()) };
        let system = step.stepper.system_mut();
        self.remote.find(system, survey, &path, &self.values);
        for &event in &self.remote.events {
            // The function is far from 0. A constant stands in for it, since its kinks would leave its polynomial
            // unresolved.
            let along = &mut self.values[event].along;
            *along = [along[0]; POINTS];
        }
        Ok(survey
            .look(system, &path, FINE_ULPS * f64::EPSILON * (start * h).abs(), |position| self.remote.owns(position)))
    }

    /// Goes on from the end of the last stretch.
    pub(super) fn accept(&mut self) {
        self.reached.iter_mut().zip(&self.values).for_each(|(reached, samples)| *reached = samples.ends[1]);
    }

    /// The round-off of each function at the start of the last stretch, which lies at the fraction `start`.
    pub(super) fn roundings(&mut self, step: &mut SolvedStep, start: f64) -> impl Iterator<Item = f64> {
        let state = self.stretch.as_deref().filter(|_| start > 0.0).map_or(step.from, |stretch| &stretch[0]);
        self.functions
            .near(step.stepper.system_mut(), state.time.high, &state.y, |i| state.y[i])
            .all()
            .map(spread_beside_jump)
    }

    /// For each function g, |g| at the start of the step if that is within round-off of 0.
    pub(super) fn roundings_of_zero(&mut self, step: &mut SolvedStep) -> impl Iterator<Item = Option<f64>> {
        let from = step.from;
        let to = &step.to.state;
        // Under a uniform force a step may have any length, so the sizes that the variables reach in it are no
        // amplitudes of the motion.
        let is_curved = |row: &Lanes| row.0[3].abs() > CURVED * row.0[0].abs().max(row.0[1].abs());
        let sized =
            if to.field_coefficients[..step.stepper.system().form.rows()].iter().any(is_curved) { to } else { from };
        let as_meant = |i: usize| {
            let amplitude = larger(sized.scales.magnitude(i), from.scales.magnitude(i));
            if from.y[i].abs() <= ULPS_OF_ZERO * f64::EPSILON * amplitude { 0.0 } else { from.y[i] }
        };
        let values = self.functions.near(step.stepper.system_mut(), from.time.high, &from.y, as_meant);
        values.all().map(|values| Some(values.0[0].abs()).filter(|&size| size <= 2.0 * spread_beside_jump(values)))
    }

    /// An event's function at `fraction` ∓ `share` of the step, along the tangent to the orbit at `fraction`. Both
    /// points may lie outside the step.
    pub(super) fn beside(
        &mut self,
        step: &mut SolvedStep,
        event: usize,
        fraction: f64,
        share: f64,
    ) -> Result<[f64; 2], Error> {
        let t = step.time_at(fraction);
        let h = step.length();
        let y = step.state_at(fraction * h)?.to_vec();
        let times = Lanes::from_fn(|lane| [-share * h, share * h][lane % 2]);
        let [before, after, ..] = self.functions.along(step.stepper.system_mut(), t, &y, times).of(event).0;
        Ok([before, after])
    }

    /// An event's function at the accurate state at a `fraction` of the step. At the ends that is the step's own state,
    /// so the next step sees the same sign and no zero is found twice.
    pub(super) fn exactly(&mut self, step: &mut SolvedStep, event: usize, fraction: f64) -> Result<f64, Error> {
        let t = step.time_at(fraction);
        let value = match self.recent.iter().find(|known| known.0 == fraction) {
            Some((_, values)) => values[event],
            None => self.evaluate_exactly(step, fraction)?.of(event).0[0],
        };
        let what = || format!("the function of the event `{}`", step.stepper.system().code.event_rules()[event].name);
        if value.is_nan() { Err(Error::NotFinite { t, what: what() }) } else { Ok(value) }
    }

    fn evaluate_exactly(&mut self, step: &mut SolvedStep, fraction: f64) -> Result<&Functions, Error> {
        if fraction != 0.0 && fraction != 1.0 {
            step.state_at(fraction * step.length())?;
        }
        let times = Lanes::splat(step.time_at(fraction));
        let state = match (fraction, step.inside.state()) {
            (0.0, _) => step.from,
            (1.0, _) | (_, None) => &step.to.state,
            (_, Some(side)) => side,
        };
        let functions = self.functions.at(step.stepper.system_mut(), times, |i| Lanes::splat(state.y[i]));
        if self.values.len() > CACHED {
            self.recent.truncate(CACHED - 1);
            self.recent.push_front((fraction, functions.all().map(|values| values.0[0]).collect()));
        }
        Ok(functions)
    }
}
