//! Keeps the tangents in step with a run.

use super::cover::{Cover, Step};
use super::jumps::{self, Place};
use super::{Bundle, Shape};
use crate::Error;
use crate::model::{Compiled, Linearisation, Point, System};
use crate::numeric::simd::Lanes;
use crate::run::Integrator;
use crate::run::integrator::View;
use crate::step::{Path, PathSampler, StepState, Stepper, TangentStepper};
use std::sync::Arc;

const RESTING: &str =
    "the state rests on a kink, where its neighbours chatter; round the kink off, as `sqrt(x^2 + 1e-12)` does `abs(x)`";
const AT_A_TIP: &str =
    "the orbit passes through the tip of a cusp; round it off, or in one dimension write `abs(x)` for `sqrt(x^2)`";

pub(crate) struct Tracker {
    pub(crate) shape: Shape,
    /// At the last full step.
    pub(crate) at_step: Bundle,
    flight: Flight,
}

/// The tangents inside the solved step.
struct Flight {
    /// After the actions of the present instant, once one has happened.
    acted: Option<Bundle>,
    cover: Cover,
    /// Whether the cover is that of the solved step.
    is_begun: bool,
    /// Finds the sides of the switches in a step, if H has any.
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
        let flight = Flight {
            acted: None,
            cover: Cover::new(TangentStepper::new(stepper, linearisation, start)?, &bundle, shape.has_megno),
            is_begun: false,
            middle: system.has_kinks().then(middle),
        };
        Ok(Self { shape, at_step: bundle, flight })
    }

    /// Takes in the step that the stepper has just solved.
    pub(crate) fn note(&mut self, stepper: &mut Stepper, solved: &StepState) {
        self.flight.cover.note(stepper, solved);
        self.flight.forget_step();
    }
}

impl Flight {
    fn forget_step(&mut self) {
        self.is_begun = false;
        self.acted = None;
    }

    fn begin(&mut self, at_start: &Bundle, step: &mut Step) -> Result<(), Error> {
        let from = step.from;
        let to = &step.to.state;
        let fail = |cause: &str| Err(Error::Tangents { t: from.time.high, cause: cause.to_owned() });
        let s = step.stepper.settings().s;
        let system = step.stepper.system_mut();
        let start = |system: &mut System| Place::new(system, (from.time.high, &from.y), to);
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
        // The force that `sign` gives exactly on a kink may be 0, and then needs no support.
        if switches.contains(&0.0)
            && !to.ends_on_switch
            && !from.ends_on_switch
            && to.last.h.abs() > step.to.plan.floor()
        {
            let middle: Vec<f64> = states.iter().map(|lanes| lanes.0[0]).collect();
            let place = Place::new(system, (times.0[0], &middle), to);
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
    fn inside(&mut self, at_start: &Bundle, step: &mut Step, offset: f64) -> Result<&mut Bundle, Error> {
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

impl<'h> Integrator<'h> {
    fn tracker_and_step(&mut self) -> Option<(&mut Tracker, Step<'_, 'h>)> {
        let step = Step { stepper: &mut self.stepper, from: &self.position.state, to: &self.next };
        Some((self.tangents.as_deref_mut()?, step))
    }

    /// Moves the tangents of the last full step to where the next one is about to be: `offset` into the solved step.
    #[inline]
    pub(crate) fn move_tangents(&mut self, offset: f64) -> Result<(), Error> {
        let Some((tracker, mut step)) = self.tracker_and_step() else { return Ok(()) };
        let Tracker { at_step, flight, .. } = tracker;
        std::mem::swap(flight.inside(at_step, &mut step, offset)?, at_step);
        flight.forget_step();
        Ok(())
    }

    /// Takes the tangents through the action of an event, which has led from the state `before` and from the params
    /// `changed` to those of the present instant.
    pub(crate) fn act_on_tangents(
        &mut self,
        event: usize,
        before: Point,
        changed: Option<Arc<Compiled>>,
    ) -> Result<(), Error> {
        let offset = self.offset;
        let after = self.instant.as_ref().map(|instant| instant.y.clone()).unwrap_or_default();
        let Some((tracker, mut step)) = self.tracker_and_step() else { return Ok(()) };
        let rule = &step.stepper.system().event_rules()[event];
        let solved = &step.to.state;
        let present = std::mem::replace(&mut step.stepper.system_mut().changed, changed);
        let mut bundle = tracker.flight.inside(&tracker.at_step, &mut step, offset)?.clone();
        let system = step.stepper.system_mut();
        let linearisation = tracker.flight.cover.pieces.stepper.linearisation();
        let place = Place::new(system, before, solved);
        let delays = jumps::enter_action(system, linearisation, rule, &place, &mut bundle)?;
        system.changed = present;
        let place = Place::new(system, (before.0, &after), solved);
        jumps::leave_action(system, rule, &place, &delays, &mut bundle)?;
        tracker.flight.acted = Some(bundle);
        Ok(())
    }

    /// Makes the current tangents those of the last full step, and lets the indicators count anew.
    pub(crate) fn turn_tangents_round(&mut self) -> Result<(), Error> {
        if self.view == View::Side {
            self.move_tangents(self.offset)?;
        }
        self.tangents.iter_mut().for_each(|tracker| tracker.at_step.growth.restart());
        Ok(())
    }

    /// What is asked for, and the tangents at the current state; `None` if the run has none, or has lost them.
    pub(crate) fn current_tangents(&mut self) -> Result<Option<(&Shape, &Bundle)>, Error> {
        let view = self.view;
        let offset = self.offset;
        let Some((tracker, mut step)) = self.tracker_and_step() else { return Ok(None) };
        let Tracker { shape, at_step, flight } = tracker;
        Ok(match view {
            View::Step => Some((shape, at_step)),
            View::Side | View::Instant => Some((shape, flight.inside(at_step, &mut step, offset)?)),
            View::LastGood => None,
        })
    }
}
