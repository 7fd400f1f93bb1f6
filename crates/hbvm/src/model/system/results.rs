//! The routines whose input may go on behind the state: with the multipliers of the constraints, and then the integrals.

use super::System;
use crate::model::{ArgumentKind, Effect, EventRule, Routine, Subject};
use crate::numeric::simd::Lanes;

impl System<'_> {
    /// Calls `evaluate` with `y`, followed by the multipliers there if any formula uses them.
    #[inline(always)]
    fn with_multipliers<T>(&mut self, t: &Lanes, y: &[Lanes], evaluate: impl FnOnce(&mut Self, &[Lanes]) -> T) -> T {
        let mut input = Vec::new();
        if self.traits.uses_multipliers {
            input = [y, self.field.multipliers(&mut self.code, t, y)].concat();
        }
        evaluate(self, if input.is_empty() { y } else { &input })
    }

    /// Writes the function of each event at its slot.
    pub(crate) fn event_functions(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.with_multipliers(t, y, |system, input| system.code.run_if_present(Routine::Events, t, input, out));
    }

    pub(crate) fn integrands(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.with_multipliers(t, y, |system, input| system.code.run_if_present(Routine::Integrands, t, input, out));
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
        match subject {
            Subject::Energy => self.code.visit_arguments(subject, t, y, &mut visit),
            _ => self.visit_with_multipliers(subject, t, y, &mut visit),
        }
    }

    #[inline(never)]
    fn visit_with_multipliers(
        &mut self,
        subject: Subject,
        t: &Lanes,
        y: &[Lanes],
        visit: &mut dyn FnMut(usize, ArgumentKind, &Lanes),
    ) {
        self.with_multipliers(t, y, |system, input| system.code.visit_arguments(subject, t, input, visit));
    }

    /// What the condition and the action of an event give at a state.
    pub(crate) fn effects(&mut self, rule: &EventRule, t: f64, y: &[f64]) -> Vec<(Effect, usize, f64)> {
        if !self.traits.uses_multipliers {
            return self.code.effects(rule, t, y);
        }
        self.with_multipliers(&Lanes::splat(t), &Lanes::splat_each(y), |system, input| {
            system.code.effects(rule, t, &input.iter().map(|lanes| lanes.0[0]).collect::<Vec<_>>())
        })
    }

    /// Completes the output of `measure` with the observed values that use a multiplier or one of the `integrals`.
    pub(crate) fn measure_results(&mut self, t: &Lanes, y: &[Lanes], integrals: &[Lanes], out: &mut [Lanes]) {
        let observed = &mut out[..=self.code.observed().len()];
        let multipliers = &observed[observed.len() - self.constraints().map_or(0, |it| it.count())..];
        let input = [y, multipliers, integrals].concat();
        self.code.run_if_present(Routine::MeasureResults, t, &input, observed);
    }
}
