//! Follows a family of periodic orbits. Each step goes along the secant of the last, and is corrected at right angles to
//! that. Lengths are relative to the orbit's own size and period, so the steps follow a family through many scales.

use super::corrector::{Corrected, correct};
use super::member::{Ending, Member};
use super::stability::{Bifurcation, Stability};
use crate::Error;
use crate::run::periodic::refine::MOST_STEPS_OVER_THE_GUESS;
use crate::run::periodic::shot::{Loop, Shooter, Shot};
use nalgebra::DVector;
use std::collections::VecDeque;

/// The longest step changes the orbit by this fraction.
pub(super) const LONGEST_STEP: f64 = 0.05;
const SHORTEST_STEP: f64 = 1e-6;
/// A step grows by `GROWTH` if its correction took at most `EASY` iterations, and is halved if that fails.
const GROWTH: f64 = 1.5;
const EASY: u32 = 4;
/// A correction that is longer than this fraction of its step may have reached another family.
const LONGEST_CORRECTION: f64 = 0.3;
const UNRESOLVED: &str = "some orbits are so unstable, for the tolerance, that their bifurcations cannot be found";
/// A quantity stands still if a step changes it by less than this fraction of all its change so far.
const STANDSTILL: f64 = 1e-13;

/// A number that changes along a family.
#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Energy,
    Period,
    Variable(usize),
    Param,
}

impl Quantity {
    pub(super) fn of(self, shot: &Shot) -> f64 {
        match self {
            Self::Energy => shot.energy,
            Self::Period => shot.at.period,
            Self::Variable(position) => shot.at.nodes[0][position],
            Self::Param => shot.at.param,
        }
    }
}

/// An orbit. Its stability is `None` at an equilibrium or a bifurcation from which the family begins.
#[derive(Clone)]
pub(super) struct Point {
    pub(super) shot: Shot,
    pub(super) stability: Option<Stability>,
}

/// The orbits of a family, one after the other. Most families never end, so take as many as you need.
pub struct Family<'h> {
    pub(super) shooter: Shooter<'h>,
    /// The units of the variables never fall below these.
    least_units: DVector<f64>,
    first: Shot,
    pub(super) last: Point,
    /// A loop from which the secant leads to the last orbit.
    pub(super) behind: Loop,
    pub(super) stability_behind: Option<Stability>,
    length: f64,
    /// The length of all steps so far.
    travelled: f64,
    until: Option<(Quantity, f64)>,
    found: VecDeque<Member>,
    ending: Option<Ending>,
    warnings: Vec<String>,
}

impl std::fmt::Debug for Family<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Family")
            .field("period", &self.last.shot.at.period)
            .field("ending", &self.ending)
            .finish_non_exhaustive()
    }
}

impl<'h> Family<'h> {
    /// Begins at `origin`, in this `direction` of the unknowns, in the shooter's present units.
    pub(super) fn new(
        shooter: Shooter<'h>,
        origin: Point,
        direction: &DVector<f64>,
        until: Option<(Quantity, f64)>,
    ) -> Self {
        let mut family = Self {
            least_units: shooter.units.clone(),
            first: origin.shot.clone(),
            behind: shooter.moved(&origin.shot.at, &(direction * -LONGEST_STEP)),
            stability_behind: None,
            length: LONGEST_STEP / 2.0,
            travelled: 0.0,
            found: VecDeque::new(),
            ending: until.filter(|(quantity, value)| quantity.of(&origin.shot) == *value).map(|_| Ending::Until),
            warnings: Vec::new(),
            last: origin.clone(),
            until,
            shooter,
        };
        family.report(&origin, None);
        family
    }

    /// Why there are no more orbits; `None` while there may be.
    pub fn ending(&self) -> Option<Ending> {
        self.ending.filter(|_| self.found.is_empty())
    }

    /// What is doubtful about the model or the method: the warnings of the first orbit that has had any, and of the family.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(super) fn report(&mut self, Point { shot, stability }: &Point, bifurcation: Option<Bifurcation>) {
        if self.warnings.is_empty() {
            self.warnings =
                shot.segments.iter().map(|it| it.warnings.clone()).find(|it| !it.is_empty()).unwrap_or_default();
        }
        self.found.extend(stability.as_ref().map(|stability| Member {
            start: shot.at.nodes[0].clone(),
            period: shot.at.period,
            energy: shot.energy,
            param: self.shooter.varied.as_ref().map(|_| shot.at.param),
            stability: stability.index(),
            bifurcation,
        }));
    }

    pub(super) fn point(&self, shot: Shot) -> Result<Point, Error> {
        Ok(Point { stability: Some(Stability::of(&self.shooter, &shot)?), shot })
    }

    fn adapt_units(&mut self) {
        let shot = &self.last.shot;
        let shooter = &mut self.shooter;
        shooter.units = shooter.largest_of_peers(&(shot.extents() / 2.0).sup(&self.least_units));
        shooter.period_unit = shot.at.period;
        shooter.most_steps = MOST_STEPS_OVER_THE_GUESS * shot.segments.iter().map(|it| it.steps + 1).max().unwrap_or(1);
        shooter.varied.iter_mut().for_each(|varied| varied.unit = varied.unit.max(shot.at.param.abs()));
    }

    /// The next orbit, after as many halvings of the step as it takes.
    fn next_shot(&mut self) -> Result<Shot, Error> {
        let at = &self.last.shot.at;
        let direction = self.shooter.difference(&self.behind, at).normalize();
        // An equilibrium has no phase.
        let anchor = self.last.stability.as_ref().map(|_| &self.last.shot);
        loop {
            let predicted = self.shooter.moved(at, &(&direction * self.length));
            let cause = match correct(&self.shooter, predicted.clone(), anchor, Some(&direction))? {
                Ok(Corrected { shot, iterations }) => {
                    let correction = self.shooter.difference(&predicted, &shot.at).norm();
                    // The secant of a long step is off by the same angle however short the next one is.
                    let secant = self.shooter.difference(&self.behind, at).norm();
                    let allowed =
                        if self.length < secant / 8.0 { 1.0 / LONGEST_CORRECTION } else { LONGEST_CORRECTION };
                    if correction <= allowed * self.length {
                        self.travelled += self.length;
                        let is_easy = iterations <= EASY && correction <= LONGEST_CORRECTION / 2.0 * self.length;
                        self.length = LONGEST_STEP.min(self.length * if is_easy { GROWTH } else { 1.0 });
                        return Ok(shot);
                    }
                    "it has a corner, as where an orbit grazes a wall".to_owned()
                }
                Err(cause) => cause,
            };
            self.length /= 2.0;
            if self.length < SHORTEST_STEP {
                return Err(Error::FamilyEnds { period: at.period, cause });
            }
        }
    }

    /// Whether the step to `next` has passed through an equilibrium, where each node crosses the middle of its loop.
    fn has_turned_inside_out(&self, next: &Loop) -> bool {
        let last = &self.last.shot;
        let diameter = |at: &Loop| self.shooter.in_units(&(&at.nodes[at.nodes.len() / 2] - &at.nodes[0]));
        let is_small = self.shooter.in_units(&last.extents()).amax() < 8.0 * LONGEST_STEP;
        !self.shooter.traits.is_driven
            && self.last.stability.is_some()
            && is_small
            && diameter(&last.at).dot(&diameter(next)) < 0.0
    }

    /// Whether H, or the param that varies, has stood still to round-off on the step to `next`.
    fn has_reached_a_separatrix(&self, next: &Shot) -> bool {
        let last = &self.last.shot;
        let [first, before, after] = match self.shooter.varied {
            Some(_) => [self.first.at.param, last.at.param, next.at.param],
            None => [self.first.energy, last.energy, next.energy],
        };
        next.at.period > 2.0 * self.first.at.period && (after - before).abs() < STANDSTILL * (before - first).abs()
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.adapt_units();
        let shot = self.next_shot()?;
        if self.has_turned_inside_out(&shot.at) {
            self.ending = Some(Ending::Equilibrium);
            return Ok(());
        }
        if self.has_reached_a_separatrix(&shot) {
            let cause = "its period grows without bound, as at a separatrix".to_owned();
            return Err(Error::FamilyEnds { period: self.last.shot.at.period, cause });
        }
        let mut next = self.point(shot)?;
        if let Some(middle) = self.within_an_excursion(&next)? {
            next = middle;
        }
        if let Some((quantity, value)) = self.until
            && (quantity.of(&self.last.shot) > value) != (quantity.of(&next.shot) > value)
        {
            next = self.at_value(next, quantity, value)?;
            self.ending = Some(Ending::Until);
        }
        let is_resolved = [&self.last, &next].into_iter().flat_map(|it| &it.stability).all(Stability::is_resolved);
        if is_resolved {
            self.report_bifurcations(&next)?;
        }
        self.report(&next, None);
        if !is_resolved && !self.warnings.iter().any(|warning| warning.starts_with(UNRESOLVED)) {
            self.warnings.push(format!("{UNRESOLVED}, first at the period {}", next.shot.at.period));
        }
        let step = self.shooter.difference(&self.last.shot.at, &next.shot.at);
        let home = self.shooter.difference(&self.last.shot.at, &self.first.at);
        let share = home.dot(&step) / step.norm_squared();
        let has_passed_home =
            (0.0..=1.0).contains(&share) && (home - &step * share).norm() < LONGEST_CORRECTION / 4.0 * step.norm();
        if has_passed_home && self.travelled > 4.0 * LONGEST_STEP {
            self.ending = self.ending.or(Some(Ending::Closed));
        }
        let behind = std::mem::replace(&mut self.last, next);
        self.behind = behind.shot.at;
        self.stability_behind = behind.stability;
        Ok(())
    }
}

impl Iterator for Family<'_> {
    type Item = Result<Member, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.found.is_empty() && self.ending.is_none() {
            if let Err(error) = self.advance() {
                self.found.clear();
                self.ending = (error != Error::Interrupted).then_some(Ending::Failure);
                return Some(Err(error));
            }
        }
        self.found.pop_front().map(Ok)
    }
}
