//! Multiple shooting: a loop of short runs, each of which should end where the next one starts.
//!
//! The *unknowns* are the m nodes, the period and one param, each measured in its unit. The nodes' units have a factor √m,
//! so that lengths do not depend on m.

use crate::Error;
use crate::model::{Compiled, System, Traits, Units};
use crate::numeric::TINY;
use crate::run::{Builder, Integrator, Reached};
use crate::step::Stepping;
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// The search factors dense matrices.
pub(in crate::run) const MOST_VARIABLES: usize = 1000;
/// The runs are too short for the long steps of a higher degree to pay.
const LARGEST_DEGREE: usize = 8;
/// Each variable is measured in its own size, but in no less than this fraction of the largest variable with the same
/// unit.
const SMALLEST_UNIT: f64 = 1e-3;
/// The relative change of a param by which ∂H/∂λ is differenced.
const NUDGE: f64 = 1e-6;
/// A param that actions set may end off its start by this fraction.
const SLIGHT_CHANGE: f64 = 1e-9;

/// A closed chain of states at equal intervals, which may be an orbit.
#[derive(Clone)]
pub(in crate::run) struct Loop {
    pub(in crate::run) nodes: Vec<DVector<f64>>,
    pub(in crate::run) period: f64,
    /// The value of the param that varies, if one does.
    pub(in crate::run) param: f64,
}

/// The run from one node to the time of the next.
#[derive(Clone)]
pub(in crate::run) struct Segment {
    pub(in crate::run) end: DVector<f64>,
    /// The derivative of the end by the start, and in a further column by any param that varies.
    matrix: DMatrix<f64>,
    /// y′ at the start and at the end.
    pub(in crate::run) velocities: [DVector<f64>; 2],
    /// The least and the greatest value of each variable.
    bounds: [DVector<f64>; 2],
    pub(in crate::run) warnings: Vec<String>,
    pub(in crate::run) steps: u64,
    /// The first param that actions have left at another value.
    pub(super) changed_param: Option<String>,
}

impl Segment {
    /// The derivative of the end by the start.
    pub(in crate::run) fn transition(&self) -> DMatrix<f64> {
        self.matrix.columns(0, self.end.len()).into_owned()
    }
}

/// A loop, and the runs from its nodes.
#[derive(Clone)]
pub(in crate::run) struct Shot {
    pub(in crate::run) at: Loop,
    pub(in crate::run) segments: Vec<Segment>,
    /// H, its gradient, and its derivative by the param, at the first node.
    pub(in crate::run) energy: f64,
    pub(in crate::run) gradient: DVector<f64>,
    energy_by_param: f64,
}

impl Shot {
    /// For each segment, how far it ends from the next node.
    pub(in crate::run) fn gaps(&self) -> impl Iterator<Item = DVector<f64>> {
        self.segments.iter().zip(self.at.nodes.iter().cycle().skip(1)).map(|(segment, next)| &segment.end - next)
    }

    /// For each variable, the width of its range.
    pub(in crate::run) fn extents(&self) -> DVector<f64> {
        let first = &self.at.nodes[0];
        let low = self.segments.iter().fold(first.clone(), |low, segment| low.inf(&segment.bounds[0]));
        self.segments.iter().fold(first.clone(), |high, segment| high.sup(&segment.bounds[1])) - low
    }

    /// ∂y(T)/∂y(0).
    pub(in crate::run) fn monodromy(&self) -> DMatrix<f64> {
        self.segments[1..].iter().fold(self.segments[0].transition(), |product, next| next.transition() * product)
    }
}

/// A param that is an unknown.
#[derive(Clone)]
pub(in crate::run) struct Varied {
    pub(in crate::run) name: String,
    /// Its position in the model's data.
    pub(in crate::run) position: usize,
    pub(in crate::run) unit: f64,
    /// The period of a drive is in proportion to this power of the param.
    pub(in crate::run) period_power: i32,
}

#[derive(Clone)]
pub(in crate::run) struct Shooter<'h> {
    builder: Builder<'h>,
    pub(in crate::run) from: f64,
    pub(in crate::run) traits: Traits,
    peers: Arc<Units>,
    /// A run that takes more steps has probably met a singularity, and is given up.
    pub(in crate::run) most_steps: u64,
    /// For each variable, whether its value at the first node stays as it is.
    pub(in crate::run) is_fixed: Vec<bool>,
    pub(in crate::run) holds_period: bool,
    /// The value that H must have.
    pub(in crate::run) energy: Option<f64>,
    pub(in crate::run) varied: Option<Varied>,
    pub(in crate::run) units: DVector<f64>,
    pub(in crate::run) period_unit: f64,
    /// The relative error of a step.
    pub(in crate::run) tolerance: f64,
    pub(super) has_fixed_step: bool,
}

fn changed_param(system: &System) -> Option<String> {
    let (first, last) = system.code.initial().zip(system.code.changed())?;
    let differs = |before: f64, after: f64| (after - before).abs() > SLIGHT_CHANGE * before.abs().max(after.abs());
    let mut params = first.description().params.names().zip(first.params().zip(last.params()));
    let (name, _) = params.find(|&(_, (before, after))| differs(before, after))?;
    Some(name)
}

/// For each variable, whether it is among the `fixed` ones.
pub(in crate::run) fn fixed_variables(system: &System, fixed: &[String]) -> Result<Vec<bool>, Error> {
    let names: Vec<String> = system.hamiltonian.names().collect();
    let mut is_fixed = vec![false; names.len()];
    for name in fixed {
        let found: Vec<usize> = match system.code.initial() {
            Some(compiled) => compiled.description().variables.entries_named(name).map(|entry| entry.1).collect(),
            None => names.iter().position(|own| own == name).into_iter().collect(),
        };
        if found.is_empty() {
            let known = names[..names.len().min(12)].join(", ");
            return Error::setting("fix", format!("the model has no variable `{name}`; these can be fixed: {known}"));
        }
        found.into_iter().for_each(|position| is_fixed[position] = true);
    }
    Ok(is_fixed)
}

impl<'h> Shooter<'h> {
    /// A shooter for orbits of about this `period`, and the builder's start.
    pub(in crate::run) fn new(builder: Builder<'h>, period: f64, fixed: &[String]) -> Result<(Self, Loop), Error> {
        if !period.is_normal() || period < 0.0 {
            let problem = format!("the period must be more than 0, not {period}; give a guess at it");
            return Error::setting("period", problem);
        }
        if builder.dimension() > MOST_VARIABLES {
            let problem = format!("periodic orbits are found in models of up to {MOST_VARIABLES} variables");
            return Error::setting("periodic", problem + "; make its arrays smaller");
        }
        let builder = builder.without_tangents().with_largest_s(LARGEST_DEGREE);
        let first = builder.clone().vary_start().until(builder.first_time() + period).build()?;
        let system = first.stepper().system();
        let tolerance = match first.stepper().settings().stepping {
            Stepping::Fixed(_) => None,
            Stepping::Adaptive { tolerance, .. } => Some(tolerance),
        };
        let shooter = Self {
            from: first.time(),
            traits: system.traits,
            peers: system.units.clone(),
            most_steps: u64::MAX,
            is_fixed: fixed_variables(system, fixed)?,
            holds_period: system.traits.is_driven,
            energy: None,
            varied: None,
            units: DVector::repeat(builder.dimension(), 1.0),
            period_unit: period,
            tolerance: tolerance.unwrap_or(0.0).max(f64::EPSILON),
            has_fixed_step: tolerance.is_none(),
            builder,
        };
        Ok((shooter, Loop { nodes: vec![first.state_vector().into_owned()], period, param: 0.0 }))
    }

    /// For each variable, the largest of these `sizes` among those that share its unit; 1 if all those are 0.
    pub(in crate::run) fn largest_of_peers(&self, sizes: &DVector<f64>) -> DVector<f64> {
        DVector::from_vec(self.peers.largest_of_peers(|i| sizes[i])).map(|size| if size > TINY { size } else { 1.0 })
    }

    /// Whether H is the same all along an orbit. Actions are taken to keep it, as an elastic wall does.
    pub(in crate::run) fn conserves_energy(&self) -> bool {
        self.traits.conserves_energy() && !self.traits.is_driven
    }

    pub(in crate::run) fn measure_in(&mut self, sizes: &DVector<f64>) {
        let is_blank = DVector::from_vec(self.peers.largest_of_peers(|i| sizes[i])).map(|size| size <= TINY);
        let least = self.largest_of_peers(sizes).zip_map(
            &is_blank,
            |size, is_blank| {
                if is_blank { size } else { SMALLEST_UNIT * size }
            },
        );
        self.units = sizes.sup(&least);
    }

    /// Calls `job` with a builder for the model with this value of the param.
    pub(in crate::run) fn with_param<T>(&self, param: f64, job: impl FnOnce(&Builder) -> T) -> T {
        let Some((varied, model)) = self.varied.as_ref().zip(self.builder.hamiltonian().compiled()) else {
            return job(&self.builder);
        };
        let mut model = OtherParams(model.clone());
        model.0.set(&[(varied.position, param)]);
        job(&self.builder.clone().with_model(&model))
    }

    /// Moves a run on to `target`, through any events, and shows `see` the state after each step.
    pub(in crate::run) fn follow(
        &self,
        run: &mut Integrator,
        target: f64,
        see: &mut dyn FnMut(&Integrator),
    ) -> Result<(), Error> {
        loop {
            let reached = run.step_towards(target)?;
            see(run);
            if reached == Reached::Target {
                return Ok(());
            }
            if run.steps() > self.most_steps {
                return Err(Error::StepUnderflow { t: run.time() });
            }
        }
    }

    /// The states at these `times`, on the orbit that passes `start` at the time `from`.
    pub(in crate::run) fn states_at(
        &self,
        param: f64,
        from: f64,
        start: &DVector<f64>,
        times: &[f64],
    ) -> Result<Vec<DVector<f64>>, Error> {
        self.with_param(param, |builder| {
            let mut run = builder.clone().from(from).start(start).until(*times.last().unwrap_or(&from)).build()?;
            let state_at = |&t: &f64| self.follow(&mut run, t, &mut |_| {}).map(|()| run.state_vector().into_owned());
            times.iter().map(state_at).collect()
        })
    }

    /// The run from `start` over the `times`, with its derivatives.
    pub(in crate::run) fn segment(
        &self,
        builder: &Builder,
        times: [f64; 2],
        start: &DVector<f64>,
    ) -> Result<Segment, Error> {
        let [from, until] = times;
        let builder =
            self.varied.iter().fold(builder.clone().vary_start(), |builder, varied| builder.vary(&varied.name));
        let mut run = builder.from(from).start(start).until(until).build()?;
        let first_velocity = DVector::from_vec(run.velocity(from));
        let mut bounds = [start.clone(), start.clone()];
        let mut widen = |run: &Integrator| {
            for (i, &entry) in run.state().iter().enumerate() {
                bounds[0][i] = bounds[0][i].min(entry);
                bounds[1][i] = bounds[1][i].max(entry);
            }
        };
        // One long step may come back to the start, so a whole period is also looked at on the way.
        let is_whole = until - from > 0.75 * self.period_unit;
        for share in [0.3, 0.6].into_iter().filter(|_| is_whole) {
            self.follow(&mut run, from + share * (until - from), &mut widen)?;
        }
        self.follow(&mut run, until, &mut widen)?;
        let matrix = run.variation()?.map_or(DMatrix::zeros(0, 0), |variation| variation.matrix);
        Ok(Segment {
            end: run.state_vector().into_owned(),
            velocities: [first_velocity, DVector::from_vec(run.velocity(until))],
            warnings: run.summary().warnings,
            steps: run.steps(),
            changed_param: changed_param(run.stepper().system()),
            matrix,
            bounds,
        })
    }

    /// The time at which a loop has gone this `share` of its way.
    pub(in crate::run) fn time_at(&self, at: &Loop, share: f64) -> f64 {
        self.from + share * at.period
    }

    pub(in crate::run) fn shoot(&self, at: Loop) -> Result<Shot, Error> {
        let start = at.nodes[0].as_slice();
        let energy_at = |param| self.with_param(param, |builder| builder.hamiltonian().energy(self.from, start));
        let energy_by_param = self.varied.as_ref().map_or(0.0, |varied| {
            let nudge = NUDGE * varied.unit;
            (energy_at(at.param + nudge) - energy_at(at.param - nudge)) / (2.0 * nudge)
        });
        let energy = energy_at(at.param);
        let mut gradient = DVector::zeros(start.len());
        let segments = self.with_param(at.param, |builder| {
            builder.hamiltonian().gradient(self.from, start, gradient.as_mut_slice());
            let times = |node: usize| [node, node + 1].map(|it| self.time_at(&at, it as f64 / at.nodes.len() as f64));
            at.nodes.iter().enumerate().map(|(node, y)| self.segment(builder, times(node), y)).collect::<Result<_, _>>()
        })?;
        Ok(Shot { at, segments, energy, gradient, energy_by_param })
    }

    /// `None` if a run fails.
    pub(in crate::run) fn try_shoot(&self, at: Loop) -> Result<Option<Shot>, Error> {
        match (at.period > 0.0).then(|| self.shoot(at)).transpose() {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            shot => Ok(shot.ok().flatten()),
        }
    }

    /// The unit of each unknown, in a loop with this number of `nodes`.
    fn units_of_unknowns(&self, nodes: usize) -> DVector<f64> {
        let of_nodes =
            self.units.iter().cycle().take(nodes * self.units.len()).map(|unit| unit * (nodes as f64).sqrt());
        let of_param = self.varied.as_ref().map_or(1.0, |varied| varied.unit);
        DVector::from_vec(of_nodes.chain([self.period_unit, of_param]).collect())
    }

    /// Whether each unknown stays as it is.
    pub(in crate::run) fn held_unknowns(&self, nodes: usize) -> Vec<bool> {
        let mut is_held = self.is_fixed.clone();
        is_held.resize(nodes * self.units.len(), false);
        is_held.extend([self.holds_period, self.varied.is_none()]);
        is_held
    }

    /// The loop whose unknowns differ by `change`.
    pub(in crate::run) fn moved(&self, at: &Loop, change: &DVector<f64>) -> Loop {
        let mut change = change.component_mul(&self.units_of_unknowns(at.nodes.len()));
        change.iter_mut().zip(self.held_unknowns(at.nodes.len())).filter(|it| it.1).for_each(|it| *it.0 = 0.0);
        let n = self.units.len();
        let nodes = at.nodes.iter().enumerate().map(|(node, y)| y + change.rows(node * n, n)).collect();
        let param = at.param + change[change.len() - 1];
        let stretch = (param / at.param).powi(self.varied.as_ref().map_or(0, |varied| varied.period_power));
        Loop { nodes, period: (at.period + change[change.len() - 2]) * stretch, param }
    }

    /// The change of the unknowns that leads from one loop to another.
    pub(in crate::run) fn difference(&self, from: &Loop, to: &Loop) -> DVector<f64> {
        let of_nodes = from.nodes.iter().zip(&to.nodes).flat_map(|(from, to)| from.iter().zip(to).map(|(a, b)| b - a));
        let of_period = if self.holds_period { 0.0 } else { to.period - from.period };
        let change = DVector::from_vec(of_nodes.chain([of_period, to.param - from.param]).collect());
        change.component_div(&self.units_of_unknowns(from.nodes.len()))
    }

    pub(in crate::run) fn in_units(&self, vector: &DVector<f64>) -> DVector<f64> {
        vector.component_div(&self.units)
    }

    pub(in crate::run) fn scaled(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        matrix.map_with_location(|i, j, entry| entry * self.units[j] / self.units[i])
    }

    /// The round-off of the `residual`, and of its derivative.
    pub(in crate::run) fn noise(&self, shot: &Shot) -> f64 {
        let growth = shot.segments.iter().map(|segment| self.scaled(&segment.transition()).norm()).fold(0.0, f64::max);
        self.tolerance * (1.0 + growth) * self.in_units(&shot.at.nodes[0]).amax().max(1.0)
    }

    /// The change of H that a change of each variable by its unit can bring about.
    fn energy_unit(&self, shot: &Shot) -> f64 {
        shot.gradient.component_mul(&self.units).norm() + TINY
    }

    /// The gaps in their units, and then how far H is from the value that it must have, if there is one.
    pub(in crate::run) fn residual(&self, shot: &Shot) -> DVector<f64> {
        let weight = 1.0 / (shot.segments.len() as f64).sqrt();
        let gaps = shot.gaps().flat_map(|gap| Vec::from((self.in_units(&gap) * weight).data));
        DVector::from_vec(
            gaps.chain(self.energy.map(|energy| (shot.energy - energy) / self.energy_unit(shot))).collect(),
        )
    }

    /// The derivative of the `residual` by the unknowns.
    pub(in crate::run) fn jacobian(&self, shot: &Shot) -> DMatrix<f64> {
        let n = self.units.len();
        let m = shot.segments.len();
        let mut matrix = DMatrix::zeros(m * n + usize::from(self.energy.is_some()), m * n + 2);
        for (node, segment) in shot.segments.iter().enumerate() {
            let transition = segment.transition();
            // Under a drive it matters that both ends of a segment move with the period.
            let [at_start, at_end] = &segment.velocities;
            let by_period = match self.traits.is_driven {
                true => (at_end * (node + 1) as f64 - &transition * at_start * node as f64) / m as f64,
                false => at_end / m as f64,
            };
            for i in 0..n {
                let row = node * n + i;
                (0..n).for_each(|j| matrix[(row, node * n + j)] = transition[(i, j)]);
                matrix[(row, (node + 1) % m * n + i)] -= 1.0;
                matrix[(row, m * n)] = by_period[i];
                if let Some(varied) = &self.varied {
                    let stretch = f64::from(varied.period_power) * shot.at.period;
                    let with_period = if stretch == 0.0 { 0.0 } else { by_period[i] * stretch / shot.at.param };
                    matrix[(row, m * n + 1)] = segment.matrix[(i, n)] + with_period;
                }
            }
        }
        if self.energy.is_some() {
            (0..n).for_each(|j| matrix[(m * n, j)] = shot.gradient[j]);
            matrix[(m * n, m * n + 1)] = shot.energy_by_param;
        }
        let units = self.units_of_unknowns(m);
        let energy_unit = self.energy_unit(shot);
        matrix.map_with_location(|i, j, entry| entry * units[j] / if i < m * n { units[i] } else { energy_unit })
    }
}

/// A compiled model with another value of a param.
struct OtherParams(Compiled);

crate::__implement_hamiltonian!(OtherParams);
