//! Locates the zeros of the event functions in a solved step. The step is divided into *stretches*, on each of which every
//! function is resolved by a Chebyshev polynomial. The turning points of the polynomial bracket the zeros, also a pair of
//! them with no change of sign across the step. The step's own polynomial is only of order s + 1, so the zeros, and signs
//! near 0, are then taken from accurate states inside the step.
//!
//! | A stretch is narrowed if | Since |
//! |---|---|
//! | an argument in a function comes near to a singular point or a switch | a feature could hide between the points |
//! | the polynomial's last coefficients are above 1e-5 of its variation, and above round-off | it does not resolve the function |
//! | the polynomial is flat and near 0 somewhere | its error could hide two zeros there |
//!
//! No stretch ends on a switch, where round-off would decide the signs. A switch lies in a *gap* between two,
//! and a change of sign across that is a zero unless the function jumps.

use super::sampler::Sampler;
use super::track::{Contact, Track};
use super::zero::Bracket;
use crate::Error;
use crate::model::{Direction, EventRule, System};
use crate::numeric::chebyshev::Chebyshev;
use crate::run::inside::SolvedStep;

/// The factor by which a doubtful stretch is narrowed, and by which one grows after two good ones.
const ZOOM: f64 = 4.0;
/// Positions in a step are fractions c of it. A stretch that starts at c is at least
/// `NARROWEST`·c + `NARROWEST_AT_THE_START` wide.
const NARROWEST: f64 = 16.0 * f64::EPSILON;
const NARROWEST_AT_THE_START: f64 = 1e-60;
/// A gap at c is `GAP`·c + `GAP_IN_TIME`·|t/h| wide, which spans the rounding of both c and t.
const GAP: f64 = 1024.0 * f64::EPSILON;
const GAP_IN_TIME: f64 = 16.0 * f64::EPSILON;
/// A function jumps if its change across a gap is more than a quarter of its changes on the two sides. Each side is
/// `BESIDE` gaps long, and at least the fraction `LEAST_BESIDE` of the step.
const BESIDE: f64 = 1e4;
const LEAST_BESIDE: f64 = 1e-9;
/// The search has stalled if `PATIENCE` stretches find no zero, and cover less than `LEAST_HEADWAY` of what is left.
const PATIENCE: u32 = 1 << 13;
const LEAST_HEADWAY: f64 = 1e-6;

/// A zero of an event's function.
#[derive(Clone, Copy)]
pub(super) struct Zero {
    /// Where it lies, as a fraction of the step.
    pub(super) fraction: f64,
    pub(super) event: usize,
    /// The sign of the function before it.
    pub(super) side: f64,
    /// Whether this is no new zero: the function has started the step at a wall, and leaves it on the closed side.
    pub(super) sinks: bool,
}

/// Whether a zero in the event's direction lies between two values of its function. A zero at an end belongs to the
/// interval that ends there.
fn has_zero(rule: &EventRule, is_forward: bool, left: f64, right: f64) -> bool {
    let changes_sign = left != 0.0 && (right == 0.0 || left * right.signum() < 0.0);
    let rises = (left < 0.0) == is_forward;
    changes_sign && (rule.direction == Direction::Any || rises == (rule.direction == Direction::Rising))
}

/// It scans only as far as it is asked to. The stretches do not depend on how far that is, and so neither do the bits
/// of the zeros.
pub(super) struct Scanner {
    sampler: Sampler,
    tracks: Vec<Track>,
    polynomials: Vec<Chebyshev>,
    /// The fraction of the step that the run had passed before the search began. Zeros up to there are not reported.
    passed: f64,
    /// The fraction of the step that has been scanned, and the width of the next stretch.
    scanned: f64,
    width: f64,
    /// The factor by which that width grows if the stretch is good.
    growth: f64,
    has_met_switch: bool,
    /// Zeros that are yet to be reported, the latest first.
    found: Vec<Zero>,
    /// Zeros of this step that have been reported. They are recorded only if the model has actions.
    reported: Vec<Zero>,
    /// The functions that have started the step at a zero.
    touching: Vec<usize>,
    /// With actions, every zero is placed just past the change of sign, so that a run which restarts there does not
    /// meet it again.
    has_actions: bool,
}

impl Scanner {
    pub(super) fn new(system: &System) -> Self {
        Self {
            sampler: Sampler::new(system),
            tracks: vec![Track::default(); system.code.event_rules().len()],
            polynomials: Vec::new(),
            passed: 0.0,
            scanned: 0.0,
            width: 1.0,
            growth: ZOOM,
            has_met_switch: false,
            found: Vec::new(),
            reported: Vec::new(),
            touching: Vec::new(),
            has_actions: system.traits.has_actions,
        }
    }

    /// The functions that are at a zero at the start of the first step.
    pub(super) fn first_contacts(&mut self, step: &mut SolvedStep) -> Vec<Contact> {
        let levels = self.sampler.roundings_of_zero(step).enumerate();
        levels.filter_map(|(event, level)| Some(Contact { event, level: level?, side: 0.0 })).collect()
    }

    /// Turns to a new step, of which the run has already `passed` this fraction, and at whose start the functions of
    /// the `contacts` are at a zero.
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
        // A function that sinks has been on the closed side since it left its wall, so no zero before this one may be
        // reported.
        if let Some(at) = self.found.iter().rposition(|zero| zero.sinks) {
            return Ok(Some(self.found.remove(at)));
        }
        let zero = self.found.pop_if(|zero| zero.fraction <= reach);
        self.reported.extend(zero.filter(|_| self.has_actions));
        Ok(zero)
    }

    /// Scans the next stretch for zeros, or narrows it for another attempt.
    fn scan_stretch(&mut self, step: &mut SolvedStep) -> Result<(), Error> {
        let narrowest = NARROWEST * self.scanned + NARROWEST_AT_THE_START;
        let start = self.scanned;
        let end = (start + self.width.max(narrowest)).min(1.0);
        let width = end - start;
        let finding = self.sampler.along(step, start, end)?;
        self.polynomials.clear();
        self.polynomials.extend(self.sampler.values().iter().map(|samples| Chebyshev::through(&samples.along)));
        let is_smooth = !(finding.touches_singularity || finding.touches_switch);
        let share = finding.share().or_else(|| self.is_doubtful(step, start, end, is_smooth).then_some(1.0 / ZOOM));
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
            let [first, last] = self.sampler.values()[event].ends;
            let has_one_sign = first > 0.0 && last > 0.0 || first < 0.0 && last < 0.0;
            let is_touching = self.tracks[event].contact_at(start).is_some();
            if is_gap {
                self.cross_gap(step, event, start, end, gap)?;
            } else if self.polynomials[event].may_vanish() || !has_one_sign || is_touching {
                self.find_zeros(step, event, start, end, !finding.touches_singularity)?;
            }
        }
        // Of zeros at one time, those that stop the run come last.
        let rank = |event: usize| (step.stepper.system().code.event_rules()[event].stops, event);
        self.found.sort_unstable_by(|a, b| b.fraction.total_cmp(&a.fraction).then(rank(b.event).cmp(&rank(a.event))));
        self.sampler.accept();
        self.scanned = end;
        self.width = if is_gap { 1.0 } else { width * self.growth };
        self.growth = ZOOM;
        Ok(())
    }

    /// Looks for a zero of one function in a gap. A change of sign is a zero unless the function jumps there.
    fn cross_gap(&mut self, step: &mut SolvedStep, event: usize, start: f64, end: f64, gap: f64) -> Result<(), Error> {
        let [first, last] = self.sampler.values()[event].ends;
        let track = &mut self.tracks[event];
        let left = track.knot(start, first);
        let right = track.knot(end, last);
        self.found.extend(track.sinks_at(right.0, right.1).map(|side| Zero {
            fraction: end,
            event,
            side,
            sinks: true,
        }));
        if !has_zero(&step.stepper.system().code.event_rules()[event], step.length() > 0.0, left.1, right.1) {
            return Ok(());
        }
        let [before, after] = self.sampler.beside(step, event, end, (BESIDE * gap).max(LEAST_BESIDE))?;
        if 4.0 * (last - first).abs() <= (before - first).abs() + (after - last).abs() {
            let fraction = Bracket::new(left, right).bisect(|fraction| self.sampler.exactly(step, event, fraction))?;
            let is_new = fraction > self.passed || self.passed == 0.0;
            self.found.extend(is_new.then_some(Zero { fraction, event, side: first.signum(), sinks: false }));
        }
        Ok(())
    }

    /// Whether some function needs a closer look at the stretch, even with its round-off allowed for.
    fn is_doubtful(&mut self, step: &mut SolvedStep, start: f64, end: f64, is_smooth: bool) -> bool {
        self.tracks.iter_mut().for_each(|track| track.set_rounding(0.0));
        if !self.tracks.iter().zip(&self.polynomials).any(|(track, polynomial)| track.needs_a_closer_look(polynomial)) {
            return false;
        }
        let lists_arguments = step.stepper.system().traits.lists_arguments;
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

    /// Finds the zeros of one function in a stretch. If the stretch `is_regular`, a jump within the function's
    /// round-off counts as a zero. Near a singular point it might be a pole.
    fn find_zeros(
        &mut self,
        step: &mut SolvedStep,
        event: usize,
        start: f64,
        end: f64,
        is_regular: bool,
    ) -> Result<(), Error> {
        let rule = &step.stepper.system().code.event_rules()[event];
        let is_forward = step.length() > 0.0;
        let polynomial = self.polynomials[event];
        let track = &mut self.tracks[event];
        let width = end - start;
        let ends = self.sampler.values()[event].ends;
        let mut function = |fraction: f64| match [start, end].iter().position(|&known| known == fraction) {
            Some(known) if !ends[known].is_nan() => Ok(ends[known]),
            _ => self.sampler.exactly(step, event, fraction),
        };
        let mut left = track.knot(start, function(start)?);
        let noise = track.noise();
        let turning_points =
            polynomial.turning_points(noise).map(|x| (start + width * x, polynomial.sure_value(x, noise)));
        for (fraction, sure_value) in turning_points.chain([(end, None)]) {
            let right = track.knot(fraction, sure_value.map_or_else(|| function(fraction), Ok)?);
            self.found.extend(track.sinks_at(right.0, right.1).map(|side| Zero { fraction, event, side, sinks: true }));
            if has_zero(rule, is_forward, left.1, right.1) {
                let x = polynomial.zero_between((left.0 - start) / width, (right.0 - start) / width);
                let guess = start + width * x;
                let slope = polynomial.derivative().at(x) / width;
                let noise = is_regular.then_some(noise);
                let mut bracket = Bracket::new(left, right);
                let refined =
                    if right.1 == 0.0 { Some(fraction) } else { bracket.refine(guess, slope, noise, &mut function)? };
                let zero = match refined {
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
