//! Takes the tangents along with a run, step by step.

use super::cover::Cover;
use super::jumps::{self, Place};
use super::{Bundle, Report, Shape, StopAt};
use crate::Error;
use crate::model::{Linearisation, System};
use crate::numeric::simd::Lanes;
use crate::run::events::{Instant, Params};
use crate::run::inside::SolvedStep;
use crate::step::{Path, PathSampler, StepState, Stepper, TangentStepper};

const RESTING: &str = "the state rests on a kink or sticks by friction, where its neighbours chatter; round that off, as `sqrt(x^2 + 1e-12)` does `abs(x)` and `tanh(1e3*v)` does `sign(v)`";
const AT_A_TIP: &str =
    "the orbit passes through the tip of a cusp; round it off, or in one dimension write `abs(x)` for `sqrt(x^2)`";

pub(crate) struct Tracker {
    shape: Shape,
    /// At the last full step.
    at_step: Bundle,
    in_step: InStep,
    /// The bounds on the indicators past which the run ends.
    stops: Vec<StopAt>,
}

/// The tangents inside the solved step.
struct InStep {
    /// After the actions of the present instant, once one has happened.
    acted: Option<Bundle>,
    cover: Cover,
    /// Whether the cover is that of the solved step.
    is_begun: bool,
    /// If H has switches: samples the middle of a step, which shows the side of each that the step lies on.
    middle: Option<(PathSampler, Vec<Lanes>)>,
}

impl Tracker {
    pub(crate) fn new(
        stepper: &Stepper,
        linearisation: Linearisation,
        start: &StepState,
        shape: Shape,
        bundle: Bundle,
    ) -> Result<Self, Error> {
        let system = stepper.system();
        let middle = || (PathSampler::new(Lanes::splat(0.5)), vec![Lanes::ZERO; system.form.dimension()]);
        let in_step = InStep {
            acted: None,
            cover: Cover::new(TangentStepper::new(stepper, linearisation, start)?, &bundle, shape.has_megno),
            is_begun: false,
            middle: system.traits.has_kinks.then(middle),
        };
        Ok(Self { shape, at_step: bundle, in_step, stops: Vec::new() })
    }

    pub(crate) fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The tangents at the last full step.
    pub(crate) fn at_step(&self) -> &Bundle {
        &self.at_step
    }

    /// The tangents `offset` into the solved step, or with no offset at the last full step.
    pub(in crate::run) fn report(&mut self, step: &mut SolvedStep, offset: Option<f64>) -> Result<Report<'_>, Error> {
        Ok(Report::new(&self.shape, self.in_step.at(&self.at_step, step, offset)?))
    }

    pub(super) fn bundle_at(&mut self, step: &mut SolvedStep, offset: Option<f64>) -> Result<&Bundle, Error> {
        self.in_step.at(&self.at_step, step, offset)
    }

    pub(super) fn linearisation(&mut self) -> &mut Linearisation {
        self.in_step.cover.linearisation()
    }

    pub(in crate::run) fn add_stop(&mut self, stop: StopAt) -> Result<(), Error> {
        let (StopAt::MegnoAbove(bound) | StopAt::SaliBelow(bound)) = stop;
        let is_followed =
            if matches!(stop, StopAt::MegnoAbove(_)) { self.shape.has_megno } else { self.shape.has_sali };
        if !is_followed || bound.is_nan() {
            return Error::setting(
                "stop",
                "the run must follow the indicator, and its bound be a number; start a new run",
            );
        }
        self.stops.push(stop);
        Ok(())
    }

    pub(in crate::run) fn has_stops(&self) -> bool {
        !self.stops.is_empty()
    }

    /// Whether an indicator has passed its bound at the last full step.
    pub(in crate::run) fn has_passed_a_stop(&self) -> bool {
        self.stops.iter().any(|&stop| match stop {
            StopAt::MegnoAbove(bound) => self.at_step.growth.mean_megno() > bound,
            StopAt::SaliBelow(bound) => self.at_step.growth.sali() < bound,
        })
    }

    /// Turns to the step that has just been solved.
    pub(in crate::run) fn begin_step(&mut self, step: &mut SolvedStep) {
        self.in_step.cover.begin_step(step);
        self.in_step.forget_step();
    }

    /// Moves the tangents of the last full step to where the next full step ends: `offset` into the solved step.
    pub(in crate::run) fn finish_step(&mut self, step: &mut SolvedStep, offset: f64) -> Result<(), Error> {
        std::mem::swap(self.in_step.inside(&self.at_step, step, offset)?, &mut self.at_step);
        self.in_step.forget_step();
        Ok(())
    }

    /// Takes the tangents through the action of `event`. It has led from the state `before` and from `old_params` to
    /// the state of the `instant` and the present params. It gives the delay of the action along each reported tangent.
    pub(in crate::run) fn act(
        &mut self,
        step: &mut SolvedStep,
        instant: &Instant,
        event: usize,
        before: &[f64],
        old_params: Params,
    ) -> Result<Vec<f64>, Error> {
        let t = instant.time().high;
        let rule = &step.stepper.system().code.event_rules()[event];
        let solved = &step.to.state;
        let new_params = step.stepper.system_mut().code.replace_params(old_params);
        let mut bundle = self.in_step.inside(&self.at_step, step, instant.offset())?.clone();
        let system = step.stepper.system_mut();
        let place = Place::new(system, t, before, solved);
        let mut delays = jumps::enter_action(system, self.in_step.cover.linearisation(), rule, &place, &mut bundle)?;
        system.code.replace_params(new_params);
        let place = Place::new(system, t, instant.state(), solved);
        jumps::leave_action(system, rule, &place, &delays, &mut bundle)?;
        delays.resize(bundle.reported(), f64::NAN);
        self.in_step.acted = Some(bundle);
        Ok(delays)
    }

    /// The run turns round `offset` into the solved step, or at the last full step. The indicators count anew from there.
    pub(in crate::run) fn turn_round(&mut self, step: &mut SolvedStep, offset: Option<f64>) -> Result<(), Error> {
        if let Some(offset) = offset {
            self.finish_step(step, offset)?;
        }
        self.at_step.growth.restart();
        Ok(())
    }
}

impl InStep {
    fn at<'a>(
        &'a mut self,
        at_start: &'a Bundle,
        step: &mut SolvedStep,
        offset: Option<f64>,
    ) -> Result<&'a Bundle, Error> {
        match offset {
            Some(offset) => Ok(self.inside(at_start, step, offset)?),
            None => Ok(at_start),
        }
    }

    fn forget_step(&mut self) {
        self.is_begun = false;
        self.acted = None;
    }

    /// Starts the cover from the tangents `at_start`, taken across the switches on whose other side this step lies.
    fn begin(&mut self, at_start: &Bundle, step: &mut SolvedStep) -> Result<(), Error> {
        let from = step.from;
        let to = &step.to.state;
        let fail = |cause: &str| Err(Error::Tangents { t: from.time.high, cause: cause.to_owned() });
        let s = step.stepper.settings().s;
        let system = step.stepper.system_mut();
        let start = |system: &mut System| Place::new(system, from.time.high, &from.y, to);
        if step.to.plan.is_resting() {
            return fail(RESTING);
        }
        if to.touches_singularity {
            let place = start(system);
            if jumps::field_jumps(system, &place, Some(4.0 * to.last.h)) {
                return fail(AT_A_TIP);
            }
        }
        let (bundle, tangent_stepper) = self.cover.rewind();
        bundle.copy_from(at_start);
        let Some((sampler, states)) = &mut self.middle else { return Ok(()) };
        let times = sampler.sample(system.form, &Path::within(from, to, to.last.h, s), states);
        let switches = jumps::switches(system, &times, states);
        // Exactly on a kink `sign` gives 0, so the state may rest there without the stepper having noticed.
        if switches.contains(&0.0)
            && !to.ends_on_switch
            && !from.ends_on_switch
            && to.last.h.abs() > step.to.plan.floor()
        {
            let middle: Vec<f64> = states.iter().map(|lanes| lanes.0[0]).collect();
            let place = Place::new(system, times.0[0], &middle, to);
            if jumps::field_jumps(system, &place, None) {
                return fail(RESTING);
            }
        }
        let sides = jumps::sides(&switches);
        if bundle.sides.as_ref() == Some(&sides) {
            return Ok(());
        }
        let place = start(system);
        jumps::cross(system, tangent_stepper.linearisation(), &place, sides, bundle)
    }

    /// The tangents `offset` into the solved step, or after the actions that have happened there.
    fn inside(&mut self, at_start: &Bundle, step: &mut SolvedStep, offset: f64) -> Result<&mut Bundle, Error> {
        if self.acted.is_none() && (!self.is_begun || self.cover.has_passed(offset)) {
            self.is_begun = false;
            self.begin(at_start, step)?;
            self.is_begun = true;
        }
        match &mut self.acted {
            Some(acted) => Ok(acted),
            None => self.cover.reach(step, offset),
        }
    }
}
