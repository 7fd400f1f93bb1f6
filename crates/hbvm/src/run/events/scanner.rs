//! Goes through a step in stretches on which each event's function is a polynomial. Its turning points
//! bracket the zeros, also two with no change of sign across the step. The path is only of order s + 1,
//! so zeros, and signs near 0, are then taken from true states inside the step.
//!
//! | A stretch is narrowed if | Since |
//! |---|---|
//! | an argument in a function is not clear, or has a switch | a feature could hide between the points |
//! | the polynomial's last coefficients are above 1e-5 of its variation, and above round-off | it is not the function |
//! | the polynomial is flat and near 0 somewhere | its error could hide two zeros there |
//!
//! No stretch ends on a switch, where round-off would decide the signs. A switch lies in a *gap* between two,
//! and a change of sign across that is a zero unless the function jumps.

use super::sampler::Sampler;
use super::track::{Contact, Track};
use super::zero::{Bracket, Knot};
use crate::Error;
use crate::model::{Direction, EventRule, System};
use crate::numeric::chebyshev::Chebyshev;
use crate::run::inside::SolvedStep;

/// The factor by which a doubtful stretch is narrowed, and by which one grows after two good ones.
const ZOOM: f64 = 4.0;
/// The narrowest stretch, as a share of the fraction at which it starts; and at the start of a step.
const NARROWEST: f64 = 16.0 * f64::EPSILON;
const NARROWEST_AT_THE_START: f64 = 1e-60;
/// The width of a gap, as a share of the same; and the rounding errors of the time that it spans at the least.
const GAP: f64 = 1024.0 * f64::EPSILON;
const GAP_IN_TIME: f64 = 16.0 * f64::EPSILON;
/// A function jumps if it changes more across a gap than a quarter of what it does beside it: over so many
/// gaps, or this share of the step.
const BESIDE: f64 = 1e4;
const LEAST_BESIDE: f64 = 1e-9;
/// The search has stalled if so many stretches find nothing and cover less than this share of what is left.
const PATIENCE: u32 = 1 << 13;
const LEAST_HEADWAY: f64 = 1e-6;

/// A zero of an event's function.
#[derive(Clone, Copy)]
pub(super) struct Zero {
    /// Of the step.
    pub(super) fraction: f64,
    pub(super) event: usize,
    /// The sign of the function before it.
    pub(super) side: f64,
    /// Whether it is no new zero: the function is leaving its first one, and not on that side.
    pub(super) sinks: bool,
}

/// Whether a zero that counts lies between two knots. One at a knot belongs to the interval that ends there.
fn has_zero(rule: &EventRule, is_forward: bool, [(_, left), (_, right)]: [Knot; 2]) -> bool {
    let changes_sign = left != 0.0 && (right == 0.0 || left * right.signum() < 0.0);
    let rises = (left < 0.0) == is_forward;
    changes_sign && (rule.direction == Direction::Any || rises == (rule.direction == Direction::Rising))
}

/// It scans only as far as it is asked to, in stretches that do not depend on how far.
pub(super) struct Scanner {
    sampler: Sampler,
    tracks: Vec<Track>,
    polynomials: Vec<Chebyshev>,
    /// Fractions of the step: up to where zeros have been reported before, how far it has been
    /// scanned, and the width of the next stretch.
    passed: f64,
    scanned: f64,
    width: f64,
    /// The factor by which that width grows if the stretch is good.
    growth: f64,
    has_met_switch: bool,
    /// Zeros that are yet to be reported, the latest first.
    found: Vec<Zero>,
    /// Those that have been, if the model has actions.
    reported: Vec<Zero>,
    /// The functions that have started the step at a zero.
    touching: Vec<usize>,
    /// Whether every zero is placed where the sign has changed, so that a run which restarts there has passed it.
    has_actions: bool,
}

impl Scanner {
    pub(super) fn new(system: &System) -> Self {
        Self {
            sampler: Sampler::new(system),
            tracks: vec![Track::default(); system.event_rules().len()],
            polynomials: Vec::new(),
            passed: 0.0,
            scanned: 0.0,
            width: 1.0,
            growth: ZOOM,
            has_met_switch: false,
            found: Vec::new(),
            reported: Vec::new(),
            touching: Vec::new(),
            has_actions: system.has_actions(),
        }
    }

    /// The functions that are at a zero at the start of the first step.
    pub(super) fn first_contacts(&mut self, step: &mut SolvedStep) -> Vec<Contact> {
        let levels = self.sampler.roundings_of_zero(step).enumerate();
        levels.filter_map(|(event, level)| Some(Contact { event, level: level?, side: 0.0 })).collect()
    }

    /// Turns to a new step, whose zeros up to the fraction `reported` are known.
    pub(super) fn begin_step(&mut self, passed: f64, contacts: &[Contact]) {
        self.passed = passed;
        self.scanned = 0.0;
        self.width = 1.0;
        self.growth = ZOOM;
        self.has_met_switch = false;
        self.found.clear();
        self.reported.clear();
        self.tracks.fill(Track::default());
        self.touching.clear();
        for &contact in contacts {
            self.tracks[contact.event] = Track::starting_at(contact);
            self.touching.push(contact.event);
        }
    }

    /// The functions that are still at the zero at which they have started the step.
    pub(super) fn contacts_at(&self, fraction: f64) -> Vec<Contact> {
        self.touching.iter().filter_map(|&event| self.tracks[event].contact_at(fraction)).collect()
    }

    /// The zeros that have been found and not yet reported, the latest first.
    pub(super) fn unreported(&self) -> &[Zero] {
        &self.found
    }

    /// The zeros of this step that have been reported, if the model has actions.
    pub(super) fn reported(&self) -> &[Zero] {
        &self.reported
    }

    /// Whether the step has no zero. If it has, or may have, `next` goes on with the search.
    pub(super) fn is_clear(&mut self, step: &mut SolvedStep) -> Result<bool, Error> {
        if self.scanned == 0.0 && self.width == 1.0 {
            self.scan_stretch(step)?;
        }
        Ok(self.scanned == 1.0 && self.found.is_empty())
    }

    /// The fraction of the step before which no zero is left to report.
    pub(super) fn clear_until(&self) -> f64 {
        let sinks = self.found.iter().any(|zero| zero.sinks);
        if sinks { 0.0 } else { self.found.last().map_or(self.scanned, |zero| zero.fraction) }
    }

    /// The next zero up to the fraction `reach` of the step.
    pub(super) fn next(&mut self, step: &mut SolvedStep, reach: f64) -> Result<Option<Zero>, Error> {
        let reach = reach.min(1.0);
        let mut mark = self.scanned;
        for stretches in 1_u64.. {
            if !self.found.is_empty() || self.scanned >= reach {
                break;
            }
            if step.stepper.interrupt().is_set() {
                return Err(Error::Interrupted);
            }
            if stretches.is_multiple_of(PATIENCE.into())
                && self.scanned - std::mem::replace(&mut mark, self.scanned) < LEAST_HEADWAY * (reach - self.scanned)
            {
                let cause = "the function of an event varies far faster than the motion; write a slower one with the same zeros";
                return Err(Error::Stalled { t: step.time_at(self.scanned), cause: cause.to_owned() });
            }
            self.scan_stretch(step)?;
        }
        // A function sinks from its first zero on, so no state after that may be reported.
        if let Some(at) = self.found.iter().rposition(|zero| zero.sinks) {
            return Ok(Some(self.found.remove(at)));
        }
        let zero = self.found.pop_if(|zero| zero.fraction <= reach);
        self.reported.extend(zero.filter(|_| self.has_actions));
        Ok(zero)
    }

    fn scan_stretch(&mut self, step: &mut SolvedStep) -> Result<(), Error> {
        let narrowest = NARROWEST * self.scanned + NARROWEST_AT_THE_START;
        let stretch = [self.scanned, (self.scanned + self.width.max(narrowest)).min(1.0)];
        let width = stretch[1] - stretch[0];
        let finding = self.sampler.along(step, stretch)?;
        self.polynomials.clear();
        self.polynomials.extend(self.sampler.values().iter().map(|(along, _)| Chebyshev::through(along)));
        let is_smooth = !(finding.touches_singularity || finding.touches_switch);
        let share = finding.share().or_else(|| self.is_doubtful(step, stretch, is_smooth).then_some(1.0 / ZOOM));
        let gap_at = |fraction: f64| GAP * fraction + GAP_IN_TIME * (step.time_at(fraction) / step.length()).abs();
        let gap = gap_at(self.scanned).max(narrowest);
        // So near to a switch, the stretch itself may not show it.
        self.has_met_switch |= finding.is_cut_by_switch() || finding.touches_switch;
        let is_gap = self.has_met_switch && width.min(self.width) <= gap;
        if let Some(share) = share.filter(|_| self.width > narrowest && !is_gap) {
            self.width = share * width.min(self.width);
            if finding.is_cut_by_switch() {
                self.width = (self.width - 0.5 * gap_at(self.scanned + self.width)).max(gap);
            }
            self.growth = ZOOM.sqrt();
            return Ok(());
        }
        for event in 0..self.tracks.len() {
            let [first, last] = self.sampler.values()[event].1;
            let keeps_its_sign = first > 0.0 && last > 0.0 || first < 0.0 && last < 0.0;
            let is_touching = self.tracks[event].contact_at(stretch[0]).is_some();
            if is_gap {
                self.cross_gap(step, event, stretch, gap)?;
            } else if self.polynomials[event].may_vanish() || !keeps_its_sign || is_touching {
                self.find_zeros(step, event, stretch, !finding.touches_singularity)?;
            }
        }
        // Of zeros at one time, those that stop the run come last.
        let turn = |event: usize| (step.stepper.system().event_rules()[event].stops, event);
        self.found.sort_unstable_by(|a, b| b.fraction.total_cmp(&a.fraction).then(turn(b.event).cmp(&turn(a.event))));
        self.sampler.accept();
        self.scanned = stretch[1];
        self.width = if is_gap { 1.0 } else { width * self.growth };
        self.growth = ZOOM;
        Ok(())
    }

    fn cross_gap(
        &mut self,
        step: &mut SolvedStep,
        event: usize,
        [start, end]: [f64; 2],
        gap: f64,
    ) -> Result<(), Error> {
        let [first, last] = self.sampler.values()[event].1;
        let track = &mut self.tracks[event];
        let [left, right] = [track.level((start, first)), track.level((end, last))];
        self.found.extend(track.sinks_at(right).map(|side| Zero { fraction: end, event, side, sinks: true }));
        if !has_zero(&step.stepper.system().event_rules()[event], step.length() > 0.0, [left, right]) {
            return Ok(());
        }
        let [before, after] = self.sampler.beside(step, event, end, (BESIDE * gap).max(LEAST_BESIDE))?;
        if 4.0 * (last - first).abs() <= (before - first).abs() + (after - last).abs() {
            let fraction = Bracket(left, right).bisect(|fraction| self.sampler.exactly(step, event, fraction))?;
            let is_new = fraction > self.passed || self.passed == 0.0;
            self.found.extend(is_new.then_some(Zero { fraction, event, side: first.signum(), sinks: false }));
        }
        Ok(())
    }

    /// Whether some function needs a closer look at the stretch, even with its round-off allowed for.
    fn is_doubtful(&mut self, step: &mut SolvedStep, [start, end]: [f64; 2], is_smooth: bool) -> bool {
        self.tracks.iter_mut().for_each(|track| track.set_rounding(0.0));
        if !self.tracks.iter().zip(&self.polynomials).any(|(track, polynomial)| track.needs_a_closer_look(polynomial)) {
            return false;
        }
        let lists_arguments = step.stepper.system().lists_arguments();
        let mut is_doubtful = false;
        for ((track, polynomial), rounding) in
            self.tracks.iter_mut().zip(&self.polynomials).zip(self.sampler.roundings(step, start))
        {
            track.set_rounding(rounding);
            if track.needs_a_closer_look(polynomial) {
                is_doubtful = true;
                if is_smooth {
                    track.note_doubt(polynomial, end - start, lists_arguments);
                }
            }
        }
        is_doubtful
    }

    /// Near a singular point, a jump within the function's round-off may be a pole: it `is_regular` elsewhere.
    fn find_zeros(
        &mut self,
        step: &mut SolvedStep,
        event: usize,
        [start, end]: [f64; 2],
        is_regular: bool,
    ) -> Result<(), Error> {
        let rule = &step.stepper.system().event_rules()[event];
        let is_forward = step.length() > 0.0;
        let polynomial = self.polynomials[event];
        let track = &mut self.tracks[event];
        let width = end - start;
        let ends = self.sampler.values()[event].1;
        let mut function = |fraction: f64| match [start, end].iter().position(|&known| known == fraction) {
            Some(known) if !ends[known].is_nan() => Ok(ends[known]),
            _ => self.sampler.exactly(step, event, fraction),
        };
        let mut left = track.level((start, function(start)?));
        let noise = track.noise();
        let turning_points =
            polynomial.turning_points(noise).map(|x| (start + width * x, polynomial.sure_value(x, noise)));
        for (fraction, sure_value) in turning_points.chain([(end, None)]) {
            let right = track.level((fraction, sure_value.map_or_else(|| function(fraction), Ok)?));
            self.found.extend(track.sinks_at(right).map(|side| Zero { fraction, event, side, sinks: true }));
            if has_zero(rule, is_forward, [left, right]) {
                let x = polynomial.zero_between((left.0 - start) / width, (right.0 - start) / width);
                let guess = start + width * x;
                let slope = polynomial.derivative().at(x) / width;
                let noise = is_regular.then_some(noise);
                let mut bracket = Bracket(left, right);
                let zero = match if right.1 == 0.0 {
                    Some(fraction)
                } else {
                    bracket.refine(guess, slope, noise, &mut function)?
                } {
                    Some(zero) if rule.stops || self.has_actions => Some(bracket.just_past(zero, &mut function)?),
                    zero => zero,
                };
                let zero = zero.filter(|&zero| zero > self.passed || self.passed == 0.0);
                self.found.extend(zero.map(|fraction| Zero { fraction, event, side: left.1.signum(), sinks: false }));
            }
            left = right;
        }
        Ok(())
    }
}
