//! Locates the orbits within one step of a family at which its stability changes, or a quantity has a given value.

use super::continuation::{Family, LONGEST_STEP, Point, Quantity};
use super::corrector::correct;
use super::stability::{Bifurcation, Stability};
use crate::Error;
use crate::run::periodic::shot::Shot;
use nalgebra::DVector;

/// The halvings of a step that locate a bifurcation, and the length to which they do.
const BISECTIONS: u32 = 32;
const LOCATED: f64 = LONGEST_STEP / (1_u64 << BISECTIONS) as f64;
/// The most orbits that are tried in the search for two bifurcations that undo each other within one step.
const VERTICES: u32 = 5;
/// Whether the family turns back at a bifurcation is judged over this fraction of a step to either side.
const BESIDE: f64 = 1.0 / 64.0;

/// Where the parabola through three positive samples has its minimum, if that is below half the least of them.
fn deep_vertex([(x0, y0), (x1, y1), (x2, y2)]: [(f64, f64); 3]) -> Option<f64> {
    let slope = (y1 - y0) / (x1 - x0);
    let curvature = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0);
    let vertex = (x0 + x1 - slope / curvature) / 2.0;
    let minimum = y0 + (vertex - x0) * (slope + curvature * (vertex - x1));
    let least = y0.min(y1).min(y2);
    (least > 0.0 && curvature > 0.0 && minimum < least / 2.0).then_some(vertex)
}

impl Family<'_> {
    /// The orbit at this `share` of the way between two others; `None` if it does not close.
    fn between(&self, ends: [&Shot; 2], share: f64, direction: &DVector<f64>) -> Result<Option<Shot>, Error> {
        let predicted = self.shooter.moved(&ends[0].at, &(self.shooter.difference(&ends[0].at, &ends[1].at) * share));
        Ok(correct(&self.shooter, predicted, None, Some(direction))?.ok().map(|corrected| corrected.shot))
    }

    /// Narrows the `ends` to where `is_past` begins to hold.
    fn bisect(&self, mut ends: [Point; 2], is_past: impl Fn(&Point) -> bool) -> Result<[Point; 2], Error> {
        let direction = self.shooter.difference(&ends[0].shot.at, &ends[1].shot.at).normalize();
        for _ in 0..BISECTIONS {
            let Some(middle) = self.between([&ends[0].shot, &ends[1].shot], 0.5, &direction)? else { break };
            let middle = self.point(middle)?;
            let side = usize::from(is_past(&middle));
            ends[side] = middle;
        }
        Ok(ends)
    }

    /// The orbit between the `ends` at which a function that changes its sign there is 0, by the Illinois method.
    fn root(&self, mut ends: [Point; 2], function: impl Fn(&Point) -> f64) -> Result<Point, Error> {
        let direction = self.shooter.difference(&ends[0].shot.at, &ends[1].shot.at).normalize();
        let mut values = ends.each_ref().map(&function);
        let mut newest = 1;
        for _ in 0..BISECTIONS {
            let share = values[0] / (values[0] - values[1]);
            let Some(middle) = self.between([&ends[0].shot, &ends[1].shot], share, &direction)? else { break };
            let stride = self.shooter.difference(&ends[newest].shot.at, &middle.at).norm();
            let middle = self.point(middle)?;
            let value = function(&middle);
            let side = usize::from(value * values[0] <= 0.0);
            values[1 - side] *= if side == newest { 0.5 } else { 1.0 };
            values[side] = value;
            ends[side] = middle;
            newest = side;
            if stride < LOCATED {
                break;
            }
        }
        Ok(ends[newest].clone())
    }

    /// Reports the bifurcation of one real multiplier between the `ends`, and tells whether that is all that has changed.
    fn report_crossing(&mut self, ends: [&Point; 2], step: &DVector<f64>) -> Result<bool, Error> {
        let [Some(early), Some(late)] = ends.map(|point| point.stability.as_ref()) else { return Ok(false) };
        let crosses = |value: &f64| early.crosses(late, *value);
        let Some(value) = [1.0, -1.0].into_iter().find(crosses) else { return Ok(false) };
        let at = self
            .root(ends.map(Point::clone), |point| point.stability.as_ref().map_or(0.0, |it| it.determinant(value)))?;
        let kind = match value {
            -1.0 => Bifurcation::PeriodDoubling,
            _ if self.turns_at(&at.shot, step)? => Bifurcation::Fold,
            _ => Bifurcation::Branch,
        };
        self.report(&at, Some(kind));
        Ok(true)
    }

    /// The orbit between the last and the `next` on which a `quantity` has exactly this `value`.
    pub(super) fn at_value(&self, next: Point, quantity: Quantity, value: f64) -> Result<Point, Error> {
        let Point { shot, .. } = self.root([self.last.clone(), next], |point| quantity.of(&point.shot) - value)?;
        let mut shooter = self.shooter.clone();
        let mut at = shot.at;
        let mut held = DVector::zeros(at.nodes.len() * shooter.units.len() + 2);
        match quantity {
            Quantity::Energy => shooter.energy = Some(value),
            Quantity::Period => at.period = value,
            Quantity::Variable(position) => at.nodes[0][position] = value,
            Quantity::Param => {
                at.period *= (value / at.param).powi(shooter.varied.as_ref().map_or(0, |varied| varied.period_power));
                at.param = value;
            }
        }
        let position = match quantity {
            Quantity::Energy => None,
            Quantity::Variable(position) => Some(position),
            Quantity::Period => Some(held.len() - 2),
            Quantity::Param => Some(held.len() - 1),
        };
        position.into_iter().for_each(|position| held[position] = 1.0);
        let period = at.period;
        let corrected = correct(&shooter, at, None, position.map(|_| &held))?;
        let mut shot = corrected.map_err(|cause| Error::FamilyEnds { period, cause })?.shot;
        // The corrections have left it as it was, but for their rounding.
        match quantity {
            Quantity::Energy => {}
            Quantity::Period => shot.at.period = value,
            Quantity::Variable(position) => shot.at.nodes[0][position] = value,
            Quantity::Param => shot.at.param = value,
        }
        self.point(shot)
    }

    /// Whether H, or the param that varies, has an extreme at the orbit `at`, on the step in this direction.
    fn turns_at(&self, at: &Shot, step: &DVector<f64>) -> Result<bool, Error> {
        let quantity = if self.shooter.varied.is_some() { Quantity::Param } else { Quantity::Energy };
        let mut product = 1.0;
        for side in [-BESIDE, BESIDE] {
            let beside =
                correct(&self.shooter, self.shooter.moved(&at.at, &(step * side)), None, Some(&step.normalize()))?;
            product *= beside.map_or(0.0, |beside| (quantity.of(&beside.shot) - quantity.of(at)).signum());
        }
        Ok(product > 0.0)
    }

    /// Reports each orbit between the last and the `next` at which the number of unstable multipliers changes.
    pub(super) fn report_bifurcations(&mut self, next: &Point) -> Result<(), Error> {
        let unstable = |point: &Point| point.stability.as_ref().map(|stability| stability.unstable);
        let step = self.shooter.difference(&self.last.shot.at, &next.shot.at);
        let mut from = self.last.clone();
        // Each multiplier may cross once in a step. More changes are round-off.
        for _ in 0..self.shooter.units.len() {
            if unstable(&from).is_none_or(|count| Some(count) == unstable(next)) {
                break;
            }
            if self.report_crossing([&from, next], &step)? {
                break;
            }
            let before = unstable(&from);
            let [early, late] = self.bisect([from, next.clone()], |point| unstable(point) != before)?;
            let [stable, outside] = if unstable(&early) < unstable(&late) { [&early, &late] } else { [&late, &early] };
            let has_turned = self.turns_at(&stable.shot, &step)?;
            self.report(stable, outside.stability.as_ref().map(|stability| stability.kind(has_turned)));
            from = late;
        }
        Ok(())
    }

    /// An orbit on the step to `next` at which a multiplier has passed 1 or −1, if it is back by the end. The determinant
    /// then has two zeros, and successive parabolas lead to its minimum between them.
    pub(super) fn within_an_excursion(&self, next: &Point) -> Result<Option<Point>, Error> {
        let [Some(behind), Some(last), Some(ahead)] = [&self.stability_behind, &self.last.stability, &next.stability]
        else {
            return Ok(None);
        };
        let step = self.shooter.difference(&self.last.shot.at, &next.shot.at);
        let distance_behind = self.shooter.difference(&self.behind, &self.last.shot.at).norm() / step.norm();
        for value in [1.0, -1.0] {
            let sample =
                |share: f64, stability: &Stability| (share, stability.determinant(value) / last.determinant(value));
            let mut samples = [sample(-distance_behind, behind), sample(0.0, last), sample(1.0, ahead)];
            for _ in 0..VERTICES {
                let Some(share) = deep_vertex(samples).filter(|share| (0.0..1.0).contains(share)) else { break };
                let Some(middle) = self.between([&self.last.shot, &next.shot], share, &step.normalize())? else {
                    break;
                };
                let stability = Stability::of(&self.shooter, &middle)?;
                if last.crosses(&stability, value) {
                    return Ok(Some(Point { shot: middle, stability: Some(stability) }));
                }
                samples.sort_by(|one, other| one.1.total_cmp(&other.1));
                samples[2] = sample(share, &stability);
            }
        }
        Ok(None)
    }
}
