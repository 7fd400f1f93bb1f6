//! Where a family begins, and in which direction: at a periodic orbit, at an equilibrium, or at a bifurcation.

use super::continuation::{Family, LONGEST_STEP, Point, Quantity};
use super::corrector::{correct, phase_row};
use super::member::Member;
use super::scales::{NOTICEABLE, at_phase, linear_amplitude, measure_in, measure_in_extents};
use super::stability::{Bifurcation, Stability};
use crate::Error;
use crate::run::Search;
use crate::run::periodic::newton::{Decomposition, without_round_off};
use crate::run::periodic::refine::{Found, SLIGHT_MISMATCH, mismatch_of_drive, refine};
use crate::run::periodic::shot::{Loop, Shooter, Shot, Varied};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// A bifurcation from a table counts as exact if it makes the Jacobian this near to singular.
const SINGULAR_AT_A_BRANCH: f64 = 1e-5;

/// How a family of periodic orbits is to be followed. It comes from [`Search::continuation`].
///
/// ```
/// use hbvm::{Integrator, hamiltonian};
///
/// let pendulum = hamiltonian! { H = p^2/2 - cos(q) };
/// let swings = Integrator::variational(&pendulum).search().continuation().until("q", 3.0).of_mode(1)?;
/// let widest = swings.last().unwrap()?;
/// assert!((widest.period - 16.155_539_372_393_367).abs() < 1e-11);
/// # Ok::<(), hbvm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Continuation<'h> {
    search: Search<'h>,
    along: Option<String>,
    until: Option<(String, f64)>,
    is_back: bool,
}

impl<'h> Search<'h> {
    /// Begins to describe a family. The variables that are fixed stay so in all its orbits. A period or an energy that is
    /// held picks its first orbit; with [`along`](Continuation::along) it is held throughout.
    pub fn continuation(self) -> Continuation<'h> {
        Continuation { search: self, along: None, until: None, is_back: false }
    }
}

fn no_direction<T>() -> Result<T, Error> {
    Error::setting("family", "no family leads on from this orbit; fix fewer things, or vary a param with `along`")
}

impl<'h> Continuation<'h> {
    /// Varies this param, for a model whose orbits are isolated, as with friction or a drive.
    pub fn along(self, param: &str) -> Self {
        Self { along: Some(param.to_owned()), ..self }
    }

    /// Ends the family exactly where `H`, the `period`, a variable at the start or the param has this value.
    pub fn until(self, name: &str, value: f64) -> Self {
        Self { until: Some((name.to_owned(), value)), ..self }
    }

    /// Goes the other way. By default a family goes towards the value of `until`, or else to a higher param or H.
    pub fn back(self) -> Self {
        Self { is_back: true, ..self }
    }

    fn end(&self) -> Result<Option<(Quantity, f64)>, Error> {
        let Some((name, value)) = &self.until else { return Ok(None) };
        let quantity = match (self.search.builder.hamiltonian().names().position(|own| own == *name), name.as_str()) {
            _ if !value.is_finite() => {
                return Error::setting("family", "the value at the end must be finite; give a number");
            }
            (Some(position), _) => Quantity::Variable(position),
            _ if self.along.as_ref() == Some(name) => Quantity::Param,
            (_, "H") => Quantity::Energy,
            (_, "period") => Quantity::Period,
            _ => {
                let problem = format!("a family cannot end at a value of `{name}`");
                return Error::setting("family", problem + "; name `H`, `period`, a variable, or the param of `along`");
            }
        };
        Ok(Some((quantity, *value)))
    }

    /// Makes the param an unknown, or else lets the period and H change. `at` gets the param's value, unless one is `given`.
    fn release(&self, shooter: &mut Shooter, at: &mut Loop, given: Option<f64>) -> Result<(), Error> {
        let is_isolated = shooter.traits.is_open || shooter.traits.is_driven;
        let Some(name) = &self.along else {
            shooter.holds_period = false;
            shooter.energy = None;
            let problem =
                "with friction or a drive the periodic orbits are isolated; name a param to vary, with `along`";
            return if is_isolated { Error::setting("family", problem) } else { Ok(()) };
        };
        let model = self.search.builder.hamiltonian().compiled();
        let Some((model, position)) = model.and_then(|model| Some((model, model.description().params.position(name)?)))
        else {
            return Error::setting("along", format!("the model has no param `{name}`; name one, or an entry of one"));
        };
        if shooter.conserves_energy() && !shooter.holds_period && shooter.energy.is_none() {
            return Error::setting(
                "along",
                "each value of the param has a whole family; fix the period, or give the energy",
            );
        }
        at.param = given.unwrap_or(model.values(position, 1)[0]);
        let unit = if at.param == 0.0 { 1.0 } else { at.param.abs() };
        shooter.varied = Some(Varied { name: name.clone(), position, unit, period_power: 0 });
        if shooter.traits.is_driven {
            let power = period_power(shooter, at, name)?;
            shooter.varied.iter_mut().for_each(|varied| varied.period_power = power);
        }
        Ok(())
    }

    /// The family through the periodic orbit that is nearest to the start and the `period`.
    ///
    /// # Errors
    /// As [`Search::periodic`]; and if a name is unknown, or the orbit is isolated.
    pub fn through(self, period: f64) -> Result<Family<'h>, Error> {
        let until = self.end()?;
        let (shooter, start) = self.search.shooter(period)?;
        let Found { mut shooter, shot, .. } = refine(&shooter, &start)?;
        let mut at = if shot.segments.len() < shooter.node_count() {
            shooter.forwards(&shot.at, shooter.node_count())?
        } else {
            shot.at.clone()
        };
        self.release(&mut shooter, &mut at, None)?;
        measure_in_extents(&mut shooter, &shot)?;
        let shot = shooter.shoot(at)?;
        let rows: Vec<_> = phase_row(&shooter, &shot).into_iter().collect();
        let Some(family) = Decomposition::of_shot(&shooter, &shot, &rows).map(|it| it.null_space(0)) else {
            return no_direction();
        };
        // A symmetry adds directions in which nothing changes. The family is that in which the param or H does most.
        let gradient = |quantity| gradient_of(quantity, &shooter, &shot);
        let projected = |quantity| {
            without_round_off(&family * family.tr_mul(&gradient(quantity))).try_normalize(SINGULAR_AT_A_BRANCH)
        };
        let Some(mut direction) = [Quantity::Param, Quantity::Energy, Quantity::Period].into_iter().find_map(projected)
        else {
            return no_direction();
        };
        let leads_away = until
            .is_some_and(|(quantity, value)| gradient(quantity).dot(&direction) * (value - quantity.of(&shot)) < 0.0);
        if leads_away != self.is_back {
            direction.neg_mut();
        }
        let stability = Some(Stability::of(&shooter, &shot)?);
        Ok(Family::new(shooter, Point { shot, stability }, &direction, until))
    }

    /// The family that grows from an oscillation about the equilibrium that is near the start. The slowest has the number 1.
    ///
    /// # Errors
    /// As [`Search::equilibrium`]; and if there is no such oscillation.
    pub fn of_mode(self, number: usize) -> Result<Family<'h>, Error> {
        let until = self.end()?;
        let rest = self.search.builder.clone().search().equilibrium()?;
        let oscillations = rest.oscillations();
        let Some(&mode) = number.checked_sub(1).and_then(|index| oscillations.get(index)) else {
            let problem = format!(
                "the equilibrium has {} undamped oscillations, and so none of the number {number}",
                oscillations.len()
            );
            return Error::setting("mode", problem + "; choose among those, or begin with a period");
        };
        let period = TAU / rest.eigenvalues[mode].im;
        let mut search = self.search.clone();
        search.builder = search.builder.start(&rest.state);
        let (mut shooter, mut at) = search.shooter(period)?;
        self.release(&mut shooter, &mut at, None)?;
        at.nodes = vec![rest.state.clone(); shooter.node_count()];

        let vector = &rest.eigenvectors[mode];
        let sizes = DVector::from_iterator(vector.len(), vector.iter().map(|entry| entry.norm()));
        let amplitude = linear_amplitude(&shooter, &at, vector, &sizes)? / NOTICEABLE;
        measure_in(&mut shooter, &at, &(sizes * amplitude))?;

        let count = at.nodes.len();
        let side = if self.is_back { -amplitude } else { amplitude };
        let nodes = (0..count).map(|node| &rest.state + at_phase(vector, node as f64 / count as f64) * side).collect();
        let direction = shooter.difference(&at, &Loop { nodes, ..at }).normalize();
        let shot = shooter.shoot(at)?;
        Ok(Family::new(shooter, Point { shot, stability: None }, &direction, until))
    }

    /// The family that leaves another at the bifurcation `at`. The `neighbour` is the orbit before or after that one.
    ///
    /// # Errors
    /// If no family leaves there, or the orbits are not this model's.
    pub fn branch(self, at: &Member, neighbour: &Member) -> Result<Family<'h>, Error> {
        let until = self.end()?;
        let turns = match at.bifurcation {
            Some(Bifurcation::Branch) => 1,
            Some(Bifurcation::PeriodDoubling) => 2,
            _ => {
                return Error::setting(
                    "branch",
                    "no family leaves at this orbit; choose a `branch` or a `period-doubling`",
                );
            }
        };
        let mut search = self.search.clone();
        search.builder = search.builder.start(&at.start);
        let (mut shooter, mut first) = search.shooter(at.period)?;
        shooter.measure_in(&at.start.abs());
        self.release(&mut shooter, &mut first, at.param)?;
        let shot_of = |member: &Member| {
            let one_turn = Loop {
                nodes: vec![member.start.clone()],
                period: member.period,
                param: member.param.unwrap_or(first.param),
            };
            let mut whole = shooter.forwards(&one_turn, shooter.node_count().div_ceil(turns))?;
            whole.nodes = whole.nodes.iter().cycle().take(shooter.node_count()).cloned().collect();
            whole.period *= turns as f64;
            shooter.shoot(whole)
        };
        let shot = shot_of(at)?;
        let beside = shot_of(neighbour)?;
        measure_in_extents(&mut shooter, &shot)?;
        let old = shooter.difference(&beside.at, &shot.at).normalize();
        let closed = correct(&shooter, shot.at.clone(), None, Some(&old))?.ok().map(|corrected| corrected.shot);
        let shot = closed.filter(|closed| shooter.difference(&shot.at, &closed.at).norm() < LONGEST_STEP / 1e3);
        let found = shot.and_then(|shot| Some((new_direction(&shooter, &shot, &beside, old)?, shot)));
        let Some((mut direction, shot)) = found else {
            return Error::setting(
                "branch",
                "this model has no bifurcation at that orbit; give the model and the flags that made the table",
            );
        };
        let of_start = direction.rows(0, shooter.units.len());
        let leading = if of_start.amax() > SINGULAR_AT_A_BRANCH {
            of_start[of_start.iamax()]
        } else {
            direction[direction.iamax()]
        };
        if (leading < 0.0) != self.is_back {
            direction.neg_mut();
        }
        Ok(Family::new(shooter, Point { shot, stability: None }, &direction, until))
    }
}

/// The direction of the unknowns in which a quantity rises fastest.
fn gradient_of(quantity: Quantity, shooter: &Shooter, shot: &Shot) -> DVector<f64> {
    let unknowns = shot.segments.len() * shooter.units.len() + 2;
    let axis = |position: usize| DVector::from_fn(unknowns, |i, _| f64::from(i == position));
    match quantity {
        Quantity::Variable(position) => axis(position),
        Quantity::Period => match shooter.varied.as_ref().map_or(0, |varied| varied.period_power) {
            0 => axis(unknowns - 2),
            power => axis(unknowns - 1) * (f64::from(power) * shot.at.param.signum()),
        },
        Quantity::Param => axis(unknowns - 1),
        Quantity::Energy => {
            let of_start = shot.gradient.component_mul(&shooter.units).resize_vertically(unknowns, 0.0);
            of_start.try_normalize(0.0).unwrap_or(of_start)
        }
    }
}

/// Among the directions that are singular at the bifurcation and at right angles to the `old` family, the one that is least
/// so `beside` it. Those of a symmetry are singular there too.
fn new_direction(shooter: &Shooter, shot: &Shot, beside: &Shot, old: DVector<f64>) -> Option<DVector<f64>> {
    let rows: Vec<_> = phase_row(shooter, shot).into_iter().chain([old]).collect();
    let mut jacobian = Decomposition::of_shot(shooter, shot, &rows)?;
    jacobian.cutoff = jacobian.cutoff.max(SINGULAR_AT_A_BRANCH);
    let singular: DMatrix<f64> = jacobian.null_space(0);
    Some(without_round_off(
        &singular * Decomposition::new(shooter.jacobian(beside) * &singular, 0.0)?.leading_direction(),
    ))
}

/// The power of the param to which the period of the drive is in proportion: 0, or −1 for a frequency, or 1 for a period.
fn period_power(shooter: &Shooter, at: &Loop, name: &str) -> Result<i32, Error> {
    let ratio = 1.0 + LONGEST_STEP / std::f64::consts::E;
    let param = if at.param == 0.0 { ratio - 1.0 } else { at.param * ratio };
    let mut mismatches = Vec::new();
    for power in [0, -1, 1].into_iter().filter(|&power| power == 0 || at.param != 0.0) {
        let other = Loop { nodes: at.nodes[..1].to_vec(), period: at.period * ratio.powi(power), param };
        // An orbit that rests where the drive does not act shows no mismatch, so it is moved off a little.
        let other = Loop { nodes: vec![&other.nodes[0] + &shooter.units * (ratio - 1.0)], ..other };
        mismatches.push((mismatch_of_drive(shooter, &other)?, power));
    }
    match mismatches.into_iter().find(|it| it.0 <= SLIGHT_MISMATCH.max(1e3 * shooter.tolerance)) {
        Some((_, power)) => Ok(power),
        None => Error::setting(
            "along",
            format!("the period of the drive changes with `{name}`; make the param its frequency, or its period"),
        ),
    }
}
