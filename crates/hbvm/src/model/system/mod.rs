//! A Hamiltonian as the stepper sees it: functions of lanes.

mod admission;
mod jacobian;
mod mechanics;

use super::structure::{Structure, entries_of};
use super::{
    ArgumentKind, Blocks, Call, Compiled, Description, Effect, EventRule, Form, Hamiltonian, Routine, Routines,
    Scratch, Subject, Support, Turn, Units, VectorCode,
};
use crate::Error;
use crate::numeric::simd::{LANES, Lanes};
use mechanics::Mechanics;
use std::sync::Arc;

pub(crate) struct System<'h> {
    pub(crate) hamiltonian: &'h dyn Hamiltonian,
    /// With the params that the run has started with.
    pub(crate) compiled: Option<&'h Compiled>,
    /// The same with the present ones, once an action has set any.
    pub(crate) changed: Option<Arc<Compiled>>,
    pub(crate) form: Form<'h>,
    pub(crate) units: Arc<Units>,
    /// The kinks on which the state rests, if there are any.
    pub(crate) support: Option<Arc<Support>>,
    /// A constant that is added to the field, unless it is empty.
    pub(crate) shift: Vec<f64>,
    mechanics: Option<Mechanics>,
    /// The leading routine, all routines and the initial data, if the routines give the field as it is.
    direct: Option<(&'h dyn VectorCode, &'h Routines, &'h [f64])>,
    has_actions: bool,
    has_turns: bool,
    /// J, if it has to be applied here.
    structure: Option<Structure>,
    scratch: Scratch,
    gradient: Vec<Lanes>,
    scalars: Vec<f64>,
}

impl<'h> System<'h> {
    pub(crate) fn new(hamiltonian: &'h dyn Hamiltonian) -> Result<Self, Error> {
        let compiled = hamiltonian.compiled();
        let dimension = hamiltonian.dimension();
        let half = dimension / 2;
        let is_poisson = hamiltonian.is_poisson();
        let matrix = hamiltonian.structure().filter(|_| !is_poisson);
        let has_structure = matrix.is_some() || is_poisson;
        let mechanics = match compiled.map(Compiled::constraints).transpose()?.flatten() {
            Some(constraints) => Some(Mechanics::Constrained(constraints.into())),
            None => is_poisson.then(|| Mechanics::Poisson(vec![Lanes::ZERO; 2 * dimension])),
        };
        let structure = match matrix {
            None if is_poisson && dimension > 0 => None,
            Some(j) if j.shape() != (dimension, dimension) || j != -j.transpose() => {
                return Error::setting("structure", "J must be skew-symmetric, with a row for each variable");
            }
            Some(_) if compiled.is_some_and(|compiled| compiled.has(Routine::Field)) => None,
            Some(j) => Some(entries_of(&j)),
            None if dimension % 2 == 1 || dimension == 0 => {
                return Error::setting("structure", "without a structure matrix the dimension must be even, and not 0");
            }
            None => {
                compiled.is_none().then(|| (0..half).flat_map(|i| [(i, half + i, 1.0), (half + i, i, -1.0)]).collect())
            }
        };
        let form = match compiled.and_then(Compiled::inverse_masses) {
            Some(inverse_masses) => Form::SecondOrder { inverse_masses },
            None if has_structure => Form::Structured { dimension },
            None => Form::Canonical { dimension },
        };
        let is_plain =
            structure.is_none() && !is_poisson && compiled.is_some_and(|it| it.description().pattern.is_none());
        Ok(Self {
            hamiltonian,
            compiled,
            changed: None,
            form,
            units: Units::new(form, compiled.map_or(&[], |compiled| &compiled.description().units)).into(),
            support: None,
            shift: Vec::new(),
            mechanics,
            direct: compiled
                .filter(|_| is_plain)
                .map(|it| (it.routines.code(it.leading_routine()), &*it.routines, &it.data[..])),
            has_actions: compiled.is_some_and(|compiled| compiled.description().has_actions()),
            has_turns: compiled.is_some_and(|compiled| compiled.has(Routine::Velocities)),
            gradient: Vec::new(),
            scalars: vec![0.0; if compiled.is_none() { 2 * dimension } else { 0 }],
            structure: structure.map(|entries| Structure::new(dimension, entries)),
            scratch: Scratch::default(),
        })
    }

    /// The model with its present params, if it is a compiled one.
    pub(crate) fn current(&self) -> Option<&Compiled> {
        self.changed.as_deref().or(self.compiled)
    }

    pub(crate) fn energy(&self, t: f64, y: &[f64]) -> f64 {
        self.changed.as_ref().map_or_else(|| self.hamiltonian.energy(t, y), |changed| changed.energy(t, y))
    }

    pub(crate) fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        match &self.changed {
            Some(changed) => changed.gradient(t, y, gradient),
            None => self.hamiltonian.gradient(t, y, gradient),
        }
    }

    fn says(&self, flag: impl Fn(&Description) -> bool) -> bool {
        self.compiled.is_some_and(|compiled| flag(compiled.description()))
    }

    pub(crate) fn has_kinks(&self) -> bool {
        self.says(|description| description.has_kinks)
    }

    /// Whether H = pᵀMp/2 + V(q, t), with a constant M that is not diagonal.
    pub(crate) fn has_constant_mass(&self) -> bool {
        self.says(|description| description.has_constant_mass)
    }

    /// Whether H comes from a Lagrangian whose mass matrix is not constant.
    pub(crate) fn has_varying_mass(&self) -> bool {
        self.says(|description| description.has_varying_mass)
    }

    /// False for a model that is written by hand, or was generated before there were such lists.
    pub(crate) fn lists_arguments(&self) -> bool {
        self.says(|description| description.lists_arguments)
    }

    pub(crate) fn has_arguments(&self, subject: Subject) -> bool {
        self.compiled.is_some_and(|compiled| compiled.has(subject.routine()))
    }

    /// Shows `visit` each argument of a function, with its position in the list.
    #[inline]
    pub(crate) fn visit_arguments(
        &mut self,
        subject: Subject,
        t: &Lanes,
        y: &[Lanes],
        mut visit: impl FnMut(usize, ArgumentKind, &Lanes),
    ) {
        if let Some(compiled) = self.changed.as_deref().or(self.compiled) {
            compiled.list(subject.routine(), t, y, &mut visit, &mut self.scratch);
        }
    }

    pub(crate) fn observed(&self) -> &'h [String] {
        self.compiled.map_or(&[], Compiled::observed)
    }

    /// The length of all that `measure` can write.
    pub(crate) fn measured_len(&self) -> usize {
        1 + self.observed().len() + self.constraint_count()
    }

    pub(crate) fn event_rules(&self) -> &'h [EventRule] {
        self.compiled.map_or(&[], Compiled::events)
    }

    /// The lanes that `event_functions` needs.
    pub(crate) fn event_slots(&self) -> usize {
        self.compiled.map_or(0, |compiled| compiled.description().event_slots())
    }

    pub(crate) fn has_actions(&self) -> bool {
        self.has_actions
    }

    /// Whether the motion depends on t: through H, or through an event with an action.
    pub(crate) fn is_driven(&self) -> bool {
        self.hamiltonian.depends_on_time() || self.says(|description| description.has_timed_actions)
    }

    /// What the condition and the action of an event give at a state.
    pub(crate) fn effects(&self, rule: &EventRule, t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        let performer = self.current().zip(rule.procedure);
        performer.map_or(Vec::new(), |(model, procedure)| model.perform(procedure, &rule.indices, t, y))
    }

    /// Whether the field comes in two turns: the forces, and then the velocities.
    #[inline(always)]
    pub(crate) fn takes_turns(&self) -> bool {
        self.has_turns && self.support.is_none()
    }

    /// The turns that give all of the field, in their order.
    #[inline(always)]
    pub(crate) fn turns(&self) -> &'static [Turn] {
        if self.takes_turns() { &[Turn::Forces, Turn::Velocities] } else { &[Turn::Whole] }
    }

    /// The shortest way to the field, for as long as the params and the support stay as they are.
    #[inline(always)]
    pub(crate) fn route(&mut self) -> Route<'_, 'h> {
        match self.direct.filter(|_| self.support.is_none()) {
            Some((leading, routines, data)) => {
                let data = self.changed.as_ref().map_or(data, |changed| &changed.data);
                Route::Direct { leading, routines, data, scratch: &mut self.scratch }
            }
            None => Route::General(self),
        }
    }

    /// The field, less what the kinks on which the state rests take up.
    #[inline(never)]
    pub(crate) fn field(&mut self, blocks: Blocks) {
        self.free_field(Blocks { forces: &mut *blocks.forces, ..blocks });
        if let Some(support) = &self.support {
            Blocks { forces: &mut *blocks.forces, ..blocks }.for_each(|_, _, forces| support.take_up(forces));
        }
        if !self.shift.is_empty() {
            blocks.for_each(|_, _, forces| self.add_shift(forces));
        }
    }

    pub(crate) fn add_shift(&self, field: &mut [Lanes]) {
        field.iter_mut().zip(&self.shift).for_each(|(lanes, shift)| *lanes = Lanes(lanes.0.map(|entry| entry + shift)));
    }

    /// J∇H(y), or −∇V(q) in second-order form.
    #[inline]
    pub(crate) fn free_field(&mut self, blocks: Blocks) {
        if self.mechanics.is_some() {
            return self.combined_field(blocks);
        }
        if self.structure.is_none() {
            return self.evaluate_model(blocks);
        }
        let mut gradient = std::mem::take(&mut self.gradient);
        gradient.resize(gradient.len().max(blocks.times.len() * blocks.rows), Lanes::ZERO);
        self.evaluate_model(Blocks { forces: &mut gradient, ..blocks });
        if let Some(structure) = &self.structure {
            structure.times(Blocks { states: &gradient, ..blocks });
        }
        self.gradient = gradient;
    }

    /// What the model's own code gives: the field, or ∇H if a structure is yet to be applied.
    #[inline]
    fn evaluate_model(&mut self, blocks: Blocks) {
        match self.changed.as_deref().or(self.compiled) {
            Some(compiled) => compiled.all_turns(blocks, &mut self.scratch),
            None => blocks.for_each(|t, y, out| {
                for lane in 0..LANES {
                    let (state, gradient) = self.scalars.split_at_mut(y.len());
                    state.iter_mut().zip(y).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
                    self.hamiltonian.gradient(t.0[lane], state, gradient);
                    out.iter_mut().zip(gradient).for_each(|(lanes, entry)| lanes.0[lane] = *entry);
                }
            }),
        }
    }

    /// The derivative of the whole state, at eight times and states.
    pub(crate) fn velocities(&mut self, times: &Lanes, states: &[Lanes]) -> Vec<Lanes> {
        let form = self.form;
        let momenta = form.inverse_masses().iter().zip(&states[form.first_driven()..]);
        let mut velocities: Vec<_> = momenta.map(|(inverse_mass, p)| Lanes(p.0.map(|p| inverse_mass * p))).collect();
        velocities.resize(form.dimension(), Lanes::ZERO);
        self.free_field(Blocks::one(times, &states[..form.rows()], &mut velocities[form.first_driven()..]));
        velocities
    }

    /// The same at one.
    pub(crate) fn velocity(&mut self, t: f64, y: &[f64]) -> Vec<f64> {
        let states = Lanes::splat_each(y);
        self.velocities(&Lanes::splat(t), &states).iter().map(|lanes| lanes.0[0]).collect()
    }

    /// H, then the observed values, in at least the first `used` lanes. If `out` has room for the values of the
    /// constraints behind those, it gets them, and the multipliers.
    pub(crate) fn measure(&mut self, t: &Lanes, y: &[Lanes], used: usize, out: &mut [Lanes]) {
        match self.changed.as_deref().or(self.compiled) {
            Some(compiled) => compiled.run(Routine::Measure, Blocks::one(t, y, out), &mut self.scratch),
            None => (0..used).for_each(|lane| {
                self.scalars.iter_mut().zip(y).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
                out[0].0[lane] = self.hamiltonian.energy(t.0[lane], &self.scalars[..self.form.dimension()]);
            }),
        }
        if self.mechanics.is_some() && out.len() > 1 + self.observed().len() {
            let first = out.len() - 2 * self.constraint_count();
            self.measure_constraints(t, y, &mut out[first..]);
        }
    }

    /// Writes the function of each event at its slot.
    pub(crate) fn event_functions(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        if let Some(compiled) = self.changed.as_deref().or(self.compiled).filter(|it| it.has(Routine::Events)) {
            compiled.run(Routine::Events, Blocks::one(t, y, out), &mut self.scratch);
        }
    }

    /// ∇H, or ∇V in second-order form, at eight times and inputs of the field.
    pub(crate) fn energy_gradient(&mut self, t: &Lanes, y: &[Lanes], gradient: &mut [Lanes]) {
        if let Some(model) = self.changed.as_deref().or(self.compiled).filter(|it| it.has(Routine::Gradient)) {
            return model.run(Routine::Gradient, Blocks::one(t, y, gradient), &mut self.scratch);
        }
        self.evaluate_model(Blocks::one(t, y, gradient));
        if self.compiled.is_some() && self.form.is_paired() {
            let coordinates = self.form.dimension() / 2;
            gradient.rotate_left(self.form.rows() - coordinates);
            gradient[..coordinates].iter_mut().for_each(|lanes| *lanes = Lanes(lanes.0.map(|force| -force)));
        }
    }
}

/// How an iteration evaluates the field.
pub(crate) enum Route<'a, 'h> {
    /// The model's routines give it as it is.
    Direct {
        leading: &'a dyn VectorCode,
        routines: &'a Routines,
        data: &'a [f64],
        scratch: &'a mut Scratch,
    },
    General(&'a mut System<'h>),
}

impl Route<'_, '_> {
    /// Writes the rows of the field that belong to one of the system's `turns`.
    #[inline(always)]
    pub(crate) fn take(&mut self, turn: Turn, times: &[Lanes], rows: usize, states: &[Lanes], forces: &mut [Lanes]) {
        // Each arm builds its own argument, or that would be copied.
        match self {
            Self::Direct { leading, routines, data, scratch } => {
                let code = if turn == Turn::Velocities { routines.code(Routine::Velocities) } else { *leading };
                code.run(&mut Call { data, blocks: Blocks { times, rows, states, forces }, list: None, scratch })
            }
            Self::General(system) => system.field(Blocks { times, rows, states, forces }),
        }
    }
}

/// Evaluates the field at states of the caller's choice, in memory that is lent for it.
pub(crate) struct FieldSampler<'a, 'h> {
    pub(crate) system: &'a mut System<'h>,
    states: &'a mut [Lanes],
    forces: &'a mut [Lanes],
}

impl<'a, 'h> FieldSampler<'a, 'h> {
    pub(crate) fn new(system: &'a mut System<'h>, states: &'a mut [Lanes], forces: &'a mut [Lanes]) -> Self {
        let rows = system.form.rows();
        Self { system, states: &mut states[..rows], forces: &mut forces[..rows] }
    }

    /// The field at eight times, where `state` gives the eight values of a row.
    pub(crate) fn at(&mut self, times: Lanes, state: impl Fn(usize) -> Lanes) -> &[Lanes] {
        self.states.iter_mut().enumerate().for_each(|(row, lanes)| *lanes = state(row));
        self.system.field(Blocks::one(&times, self.states, self.forces));
        self.forces
    }
}
