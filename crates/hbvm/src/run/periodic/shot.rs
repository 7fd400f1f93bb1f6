//! One run over a period, and the units in which the search sees it.

use crate::Error;
use crate::model::System;
use crate::numeric::TINY;
use crate::run::{Builder, Reached};
use crate::step::Stepping;
use nalgebra::{DMatrix, DVector};

/// The search factors dense matrices.
const MOST_VARIABLES: usize = 1000;
/// Each variable is measured in its own size, but in no less than this fraction of the largest variable with the same
/// unit.
const SMALLEST_UNIT: f64 = 1e-3;
/// A trial whose steps outnumber those of the guess by this factor has probably met a singularity, and is given up.
const MOST_STEPS_OVER_THE_GUESS: u64 = 1000;

/// The second period of a driven orbit may end off the first by this fraction of the orbit's size without a warning. A
/// param may end off its start by the same fraction.
const SLIGHT_MISMATCH: f64 = 1e-9;
/// If the second period ends off the first by more than this fraction, the orbit is refused.
const GROSS_MISMATCH: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct Shot {
    pub(super) start: DVector<f64>,
    pub(super) period: f64,
    /// y(T) − y(0).
    pub(super) gap: DVector<f64>,
    /// ∂y(T)/∂y(0).
    pub(super) monodromy: DMatrix<f64>,
    /// y′(T), the derivative of the gap by the period.
    velocity: DVector<f64>,
    /// For each variable, how far it gets from its start.
    pub(super) extents: DVector<f64>,
    pub(super) warnings: Vec<String>,
    steps: u64,
    /// The first param that the actions of the period have left at another value.
    changed_param: Option<String>,
}

pub(super) struct Shooter<'h> {
    builder: Builder<'h>,
    from: f64,
    most_steps: u64,
    /// The variables that may change. The period follows them among the unknowns, unless H depends on t.
    free: Vec<usize>,
    pub(super) is_driven: bool,
    /// Whether the multipliers are sure to come in reciprocal pairs.
    pub(super) is_symplectic: bool,
    /// The size in which each variable is measured. The period is measured in `first_period`.
    units: DVector<f64>,
    pub(super) first_period: f64,
    /// The relative error of a step.
    pub(super) tolerance: f64,
}

fn changed_param(system: &System) -> Option<String> {
    let (first, last) = system.code.initial().zip(system.code.changed())?;
    let differs = |before: f64, after: f64| (after - before).abs() > SLIGHT_MISMATCH * before.abs().max(after.abs());
    let mut params = first.description().params.names().zip(first.params().zip(last.params()));
    let (name, _) = params.find(|&(_, (before, after))| differs(before, after))?;
    Some(name)
}

fn free_variables(system: &System, fixed: &[&str]) -> Result<Vec<usize>, Error> {
    let names: Vec<String> = system.hamiltonian.names().collect();
    let mut is_free = vec![true; names.len()];
    for name in fixed {
        let found: Vec<usize> = match system.code.initial() {
            Some(compiled) => compiled.description().variables.entries_named(name).map(|entry| entry.1).collect(),
            None => names.iter().position(|own| own == name).into_iter().collect(),
        };
        if found.is_empty() {
            let known = names[..names.len().min(12)].join(", ");
            return Error::setting("fix", format!("the model has no variable `{name}`; these can be fixed: {known}"));
        }
        found.into_iter().for_each(|position| is_free[position] = false);
    }
    Ok((0..names.len()).filter(|&position| is_free[position]).collect())
}

impl<'h> Shooter<'h> {
    /// The shooter, and its shot from the guess.
    pub(super) fn new(builder: Builder<'h>, period: f64, fixed: &[&str]) -> Result<(Self, Shot), Error> {
        if !period.is_normal() || period < 0.0 {
            return Error::setting(
                "period",
                format!("the period must be more than 0, not {period}; give a guess at it"),
            );
        }
        if builder.dimension() > MOST_VARIABLES {
            let problem = format!("periodic orbits are found in models of up to {MOST_VARIABLES} variables");
            return Error::setting("periodic", problem + "; make its arrays smaller");
        }
        let builder = builder.without_tangents().vary_start();
        let first = builder.clone().until(builder.first_time() + period).build()?;
        let system = first.stepper().system();
        let start = DVector::from_column_slice(first.state());
        let mut shooter = Self {
            from: first.time(),
            most_steps: u64::MAX,
            free: free_variables(system, fixed)?,
            is_driven: system.traits.is_driven,
            is_symplectic: !system.traits.has_actions
                && system.constraints().is_none()
                && !system.traits.is_poisson
                && !system.traits.is_open,
            units: DVector::zeros(start.len()),
            first_period: period,
            tolerance: match first.stepper().settings().stepping {
                Stepping::Fixed(_) => f64::EPSILON,
                Stepping::Adaptive { tolerance, .. } => tolerance.max(f64::EPSILON),
            },
            builder,
        };
        let guess = shooter.shoot(start, period)?;
        shooter.most_steps = MOST_STEPS_OVER_THE_GUESS * (guess.steps + 1);
        let sizes = guess.start.abs() + &guess.extents;
        for (i, largest) in system.units.largest_of_peers(|i| sizes[i]).into_iter().enumerate() {
            shooter.units[i] = sizes[i].max(if largest > TINY { SMALLEST_UNIT * largest } else { 1.0 });
        }
        Ok((shooter, guess))
    }

    fn shoot(&self, start: DVector<f64>, period: f64) -> Result<Shot, Error> {
        self.shoot_from(self.from, start, period)
    }

    /// Refuses an orbit that closes once, but whose second period would differ from its first. It gives a warning if
    /// the difference is slight.
    pub(super) fn check_repetition(&self, orbit: &Shot) -> Result<Option<String>, Error> {
        if let Some(name) = &orbit.changed_param {
            let cause = format!(
                "the state returns, but actions have changed `{name}` for good; make it a variable, or let them restore it"
            );
            return Err(Error::NotPeriodic { cause });
        }
        if !self.is_driven {
            return Ok(None);
        }
        let second = self.shoot_from(self.from + orbit.period, orbit.start.clone(), orbit.period)?;
        let mismatch = self.in_units(&(second.gap - &orbit.gap)).amax() / self.scaled(&orbit.monodromy).amax().max(1.0);
        let problem = format!(
            "the drive does not repeat after {}: the next period ends {mismatch:.0e} of the orbit's size away; give a multiple of the drive's own period",
            orbit.period
        );
        match mismatch {
            ..=GROSS_MISMATCH => Ok((mismatch > SLIGHT_MISMATCH.max(1e3 * self.tolerance)).then_some(problem)),
            _ => Err(Error::NotPeriodic { cause: problem }),
        }
    }

    fn shoot_from(&self, from: f64, start: DVector<f64>, period: f64) -> Result<Shot, Error> {
        let until = from + period;
        let mut run = self.builder.clone().from(from).start(&start).until(until).build()?;
        let mut extents = DVector::zeros(start.len());
        // One long step may come back to the start, so the orbit is also looked at on the way.
        for target in [0.3, 0.6].map(|share| from + share * period).into_iter().chain([until]) {
            loop {
                let reached = run.step_towards(target)?;
                extents = extents.sup(&(run.state_vector() - &start).abs());
                if reached == Reached::Target {
                    break;
                }
                if run.steps() > self.most_steps {
                    return Err(Error::StepUnderflow { t: run.time() });
                }
            }
        }
        let monodromy = run.variation()?.map_or(DMatrix::zeros(0, 0), |variation| variation.matrix);
        Ok(Shot {
            gap: run.state_vector() - &start,
            velocity: DVector::from_vec(run.velocity(until)),
            warnings: run.summary().warnings,
            steps: run.steps(),
            changed_param: changed_param(run.stepper().system()),
            start,
            period,
            monodromy,
            extents,
        })
    }

    /// The shot whose unknowns differ by `change` from those of `shot`; `None` if its run fails.
    pub(super) fn moved(&self, shot: &Shot, change: &DVector<f64>) -> Result<Option<Shot>, Error> {
        let mut start = shot.start.clone();
        self.free.iter().zip(change).for_each(|(&i, change)| start[i] += change * self.units[i]);
        let period = shot.period + change.get(self.free.len()).map_or(0.0, |change| change * self.first_period);
        match self.shoot(start, period) {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            shot => Ok(shot.ok()),
        }
    }

    /// The change of the unknowns that leads from one shot to another.
    pub(super) fn difference(&self, from: &Shot, to: &Shot) -> DVector<f64> {
        let by_start = self.free.iter().map(|&i| (to.start[i] - from.start[i]) / self.units[i]);
        let by_period = (!self.is_driven).then_some((to.period - from.period) / self.first_period);
        DVector::from_vec(by_start.chain(by_period).collect())
    }

    pub(super) fn in_units(&self, vector: &DVector<f64>) -> DVector<f64> {
        vector.component_div(&self.units)
    }

    pub(super) fn scaled(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        matrix.map_with_location(|i, j, entry| entry * self.units[j] / self.units[i])
    }

    /// The derivative of the gap by the unknowns.
    pub(super) fn jacobian(&self, shot: &Shot) -> DMatrix<f64> {
        let monodromy = self.scaled(&shot.monodromy);
        DMatrix::from_fn(self.units.len(), self.free.len() + usize::from(!self.is_driven), |i, j| {
            match self.free.get(j) {
                Some(&j) => monodromy[(i, j)] - f64::from(i == j),
                None => shot.velocity[i] * self.first_period / self.units[i],
            }
        })
    }
}
