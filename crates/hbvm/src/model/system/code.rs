//! The model's own functions, with the params as the actions of events have left them.

use super::by_hand::ByHand;
use crate::model::{
    ArgumentKind, Blocks, Call, Compiled, Effect, EventRule, Form, Hamiltonian, Pattern, Routine, Routines, Scratch,
    Subject, VectorCode,
};
use crate::numeric::simd::Lanes;
use std::sync::Arc;

pub(crate) struct Code<'h> {
    source: Source<'h>,
    scratch: Scratch,
    /// The input of `Routine::Structure`: y, and then the vector that B multiplies.
    structure_input: Vec<Lanes>,
}

enum Source<'h> {
    Compiled(Params<'h>),
    ByHand(ByHand<'h>),
}

/// A compiled model, before and after actions have set its params.
struct Params<'h> {
    initial: &'h Compiled,
    changed: Option<Arc<Compiled>>,
    /// The routine with which an evaluation of the field begins.
    leading: &'h dyn VectorCode,
}

impl Params<'_> {
    #[inline(always)]
    fn current(&self) -> &Compiled {
        self.changed.as_deref().unwrap_or(self.initial)
    }
}

impl Source<'_> {
    #[inline(always)]
    fn current(&self) -> Option<&Compiled> {
        if let Self::Compiled(params) = self { Some(params.current()) } else { None }
    }
}

impl<'h> Code<'h> {
    pub(super) fn new(model: &'h dyn Hamiltonian) -> Self {
        let source = match model.compiled() {
            Some(initial) => {
                let leading = initial.routines.code(initial.leading_routine());
                Source::Compiled(Params { initial, changed: None, leading })
            }
            None => Source::ByHand(ByHand::new(model)),
        };
        Self { source, scratch: Scratch::default(), structure_input: Vec::new() }
    }

    /// A compiled model with the params that the run has started with.
    pub(crate) fn initial(&self) -> Option<&'h Compiled> {
        if let Source::Compiled(params) = &self.source { Some(params.initial) } else { None }
    }

    /// A compiled model with its present params.
    pub(crate) fn current(&self) -> Option<&Compiled> {
        self.source.current()
    }

    /// The model with its present params, once an action has set any.
    pub(crate) fn changed(&self) -> Option<&Arc<Compiled>> {
        if let Source::Compiled(params) = &self.source { params.changed.as_ref() } else { None }
    }

    /// Goes on with the params of `changed`, or with the initial ones. Returns what `changed` gave before.
    pub(crate) fn replace_params(&mut self, changed: Option<Arc<Compiled>>) -> Option<Arc<Compiled>> {
        if let Source::Compiled(params) = &mut self.source {
            std::mem::replace(&mut params.changed, changed)
        } else {
            None
        }
    }

    /// The names of the observed values.
    pub(crate) fn observed(&self) -> &'h [String] {
        self.initial().map_or(&[], Compiled::observed)
    }

    pub(crate) fn event_rules(&self) -> &'h [EventRule] {
        self.initial().map_or(&[], Compiled::events)
    }

    /// The length of the output of `event_functions`.
    pub(crate) fn event_slots(&self) -> usize {
        self.initial().map_or(0, |model| model.description().event_slots())
    }

    /// The length of the output of `integrands`.
    pub(crate) fn integrals(&self) -> usize {
        self.initial().map_or(0, |model| model.description().integrals)
    }

    /// The place of the work among the observed values, if the model has that column.
    pub(crate) fn work_column(&self) -> Option<usize> {
        self.initial()?.description().work
    }

    /// The pattern of the gradients of the invariants and of H, if the model has any invariants.
    pub(crate) fn invariants(&self) -> Option<Arc<Pattern>> {
        self.initial().filter(|model| model.description().conserved.entries() > 0)?.pattern()
    }

    pub(crate) fn energy(&self, t: f64, y: &[f64]) -> f64 {
        match &self.source {
            Source::Compiled(params) => params.current().energy(t, y),
            Source::ByHand(by_hand) => by_hand.model.energy(t, y),
        }
    }

    pub(crate) fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        match &self.source {
            Source::Compiled(params) => params.current().gradient(t, y, gradient),
            Source::ByHand(by_hand) => by_hand.model.gradient(t, y, gradient),
        }
    }

    pub(super) fn effects(&self, rule: &EventRule, t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        let performer = self.current().zip(rule.procedure);
        performer.map_or(Vec::new(), |(model, procedure)| model.perform(procedure, &rule.indices, t, y))
    }

    #[inline]
    pub(super) fn run_if_present(&mut self, routine: Routine, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        if let Some(model) = self.source.current().filter(|model| model.has(routine)) {
            model.run(routine, Blocks::one(t, y, out), &mut self.scratch);
        }
    }

    /// Writes the outer field g of an open model.
    pub(crate) fn outer_field(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.run_if_present(Routine::OuterField, t, y, out);
    }

    #[inline]
    pub(super) fn visit_arguments(
        &mut self,
        subject: Subject,
        t: &Lanes,
        y: &[Lanes],
        visit: &mut dyn FnMut(usize, ArgumentKind, &Lanes),
    ) {
        if let Some(model) = self.source.current() {
            model.list(subject.routine(), t, y, visit, &mut self.scratch);
        }
    }

    /// Writes the entries of the `pattern` of the invariants or the constraints.
    pub(crate) fn conserved_gradients(&mut self, pattern: &Pattern, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        if let Some(model) = self.source.current() {
            model.conserved_gradients(pattern, t, y, out, &mut self.scratch);
        }
    }

    /// Writes ∇H, or ∇V in second-order form, at eight times and inputs of the field.
    pub(crate) fn energy_gradient(&mut self, form: Form, t: &Lanes, y: &[Lanes], gradient: &mut [Lanes]) {
        match &mut self.source {
            Source::ByHand(by_hand) => by_hand.gradient(Blocks::one(t, y, gradient)),
            Source::Compiled(params) if params.initial.has(Routine::Gradient) => {
                params.current().run(Routine::Gradient, Blocks::one(t, y, gradient), &mut self.scratch);
            }
            Source::Compiled(params) => {
                // ∇H = J⁻¹f: minus the force, and then the velocity.
                let coordinates = form.coordinates();
                params.current().all_turns(Blocks::one(t, y, gradient), &mut self.scratch);
                gradient.rotate_left(form.rows() - coordinates.len());
                gradient[coordinates].iter_mut().for_each(|lanes| *lanes = Lanes(lanes.0.map(|force| -force)));
            }
        }
    }

    /// Writes H and then the observed values, in at least the first `used` lanes.
    #[inline]
    pub(super) fn measure(&mut self, t: &Lanes, y: &[Lanes], used: usize, out: &mut [Lanes]) {
        match &mut self.source {
            Source::Compiled(params) => {
                params.current().run(Routine::Measure, Blocks::one(t, y, out), &mut self.scratch)
            }
            Source::ByHand(by_hand) => by_hand.energy(t, y, used, &mut out[0]),
        }
    }

    /// Writes the field, or ∇H if a structure is yet to be applied.
    #[inline]
    pub(super) fn evaluate(&mut self, blocks: Blocks) {
        match &mut self.source {
            Source::Compiled(params) => params.current().all_turns(blocks, &mut self.scratch),
            Source::ByHand(by_hand) => by_hand.gradient(blocks),
        }
    }

    /// Writes B(t, y)·w for a Poisson system.
    pub(super) fn times_structure(&mut self, t: &Lanes, y: &[Lanes], w: &[Lanes], product: &mut [Lanes]) {
        match &mut self.source {
            Source::Compiled(params) => {
                self.structure_input.clear();
                self.structure_input.extend_from_slice(y);
                self.structure_input.extend_from_slice(w);
                let blocks = Blocks::one(t, &self.structure_input, product);
                params.current().run(Routine::Structure, blocks, &mut self.scratch);
            }
            Source::ByHand(by_hand) => by_hand.times_structure(t, y, w, product),
        }
    }

    /// `None` for a model that is written by hand.
    #[inline(always)]
    pub(super) fn shortcut(&mut self) -> Option<Shortcut<'_>> {
        let Source::Compiled(params) = &self.source else { return None };
        Some(Shortcut {
            leading: params.leading,
            routines: &params.initial.routines,
            data: &params.current().data,
            scratch: &mut self.scratch,
        })
    }

    #[inline(always)]
    pub(super) fn is_compiled(&self) -> bool {
        matches!(self.source, Source::Compiled(_))
    }
}

/// The routines of the field with all that they need, so that an iteration calls them with no choice to make.
pub(crate) struct Shortcut<'a> {
    leading: &'a dyn VectorCode,
    routines: &'a Routines,
    data: &'a [f64],
    scratch: &'a mut Scratch,
}

impl Shortcut<'_> {
    /// Runs `Routine::Velocities`, or else the leading routine.
    #[inline(always)]
    pub(super) fn run(&mut self, is_velocities: bool, blocks: Blocks) {
        let code = if is_velocities { self.routines.code(Routine::Velocities) } else { self.leading };
        code.run(&mut Call { data: self.data, blocks, list: None, scratch: self.scratch });
    }
}
