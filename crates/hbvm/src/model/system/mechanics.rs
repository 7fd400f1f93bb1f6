//! The field of a Poisson system, or of one with constraints. It is made in two stages: gradients are evaluated, and
//! then combined. A step filters the gradients in between.

use super::System;
use crate::model::constraints::Constraints;
use crate::model::{Blocks, Pattern, Routine};
use crate::numeric::simd::{LANES, Lanes};
use std::sync::Arc;

pub(crate) enum Mechanics {
    /// With memory for the state and the vector that B takes.
    Poisson(Vec<Lanes>),
    Constrained(Box<Constraints>),
}

impl System<'_> {
    pub(crate) fn is_poisson(&self) -> bool {
        matches!(self.mechanics, Some(Mechanics::Poisson(_)))
    }

    pub(crate) fn constraints(&self) -> Option<&Constraints> {
        if let Some(Mechanics::Constrained(constraints)) = &self.mechanics { Some(constraints) } else { None }
    }

    pub(crate) fn constraint_count(&self) -> usize {
        self.constraints().map_or(0, Constraints::count)
    }

    /// The pattern of the gradients of the invariants and of H, if the model has any invariants.
    pub(crate) fn invariants(&self) -> Option<Arc<Pattern>> {
        self.compiled.filter(|compiled| compiled.description().conserved.entries() > 0)?.pattern()
    }

    /// The rows of `gradients`.
    pub(crate) fn gradient_rows(&self) -> usize {
        self.form.dimension() + self.constraints().map_or(0, |constraints| constraints.pattern.len())
    }

    /// ∇H of a Poisson system; or J∇H, and then the entries of the gradients of the constraints and their rates.
    pub(crate) fn gradients(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        let (own, others) = out.split_at_mut(y.len());
        self.evaluate_model(Blocks::one(t, y, own));
        if let (Some(Mechanics::Constrained(constraints)), Some(model)) =
            (&self.mechanics, self.changed.as_deref().or(self.compiled))
        {
            model.conserved_gradients(&constraints.pattern, t, y, others, &mut self.scratch);
        }
    }

    /// The entries of the `pattern` of the invariants or the constraints.
    pub(crate) fn kept_gradients(&mut self, pattern: &Pattern, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        if let Some(model) = self.changed.as_deref().or(self.compiled) {
            model.conserved_gradients(pattern, t, y, out, &mut self.scratch);
        }
    }

    /// The field from such `gradients`. The constraints and their rates fall at the rates in `pull`, if it has any.
    pub(crate) fn combine(&mut self, t: &Lanes, y: &[Lanes], gradients: &[Lanes], pull: &[f64], field: &mut [Lanes]) {
        let (own, others) = gradients.split_at(y.len());
        match (&mut self.mechanics, self.changed.as_deref().or(self.compiled)) {
            (Some(Mechanics::Constrained(constraints)), _) => {
                field.copy_from_slice(own);
                constraints.constrain(others, pull, field);
            }
            (Some(Mechanics::Poisson(input)), Some(model)) => {
                input[..y.len()].copy_from_slice(y);
                input[y.len()..].copy_from_slice(own);
                model.run(Routine::Structure, Blocks::one(t, input, field), &mut self.scratch);
            }
            _ => (0..LANES).for_each(|lane| {
                let state = &mut self.scalars[..y.len()];
                state.iter_mut().zip(y).for_each(|(entry, lanes)| *entry = lanes.0[lane]);
                let b = self.hamiltonian.structure_at(t.0[lane], state).filter(|b| b.shape() == (y.len(), y.len()));
                for (i, lanes) in field.iter_mut().enumerate() {
                    // Only the skew part counts, so that H is kept whatever the rounding in B.
                    let term =
                        |j: usize| b.as_ref().map_or(f64::NAN, |b| 0.5 * (b[(i, j)] - b[(j, i)]) * own[j].0[lane]);
                    lanes.0[lane] = (0..y.len()).map(term).sum();
                }
            }),
        }
    }

    /// Both stages at the same points.
    pub(super) fn combined_field(&mut self, blocks: Blocks) {
        let mut gradients = std::mem::take(&mut self.gradient);
        gradients.resize(self.gradient_rows(), Lanes::ZERO);
        blocks.for_each(|t, y, field| {
            self.gradients(t, y, &mut gradients);
            self.combine(t, y, &gradients, &[], field);
        });
        self.gradient = gradients;
    }

    /// Writes the multipliers λ, and then the constraints' values.
    pub(super) fn measure_constraints(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.combined_field(Blocks::one(t, y, &mut y.to_vec()));
        let Some(constraints) = self.constraints() else { return };
        let (multipliers, values) = out.split_at_mut(constraints.count());
        multipliers.copy_from_slice(&constraints.multipliers);
        for (row, value) in values.iter_mut().enumerate() {
            *value = self.gradient[y.len() + constraints.pattern.value(row)];
        }
    }

    /// λ·∂g/∂t, the power of the constraints that move.
    pub(crate) fn power_of_constraints(&mut self, t: &Lanes, y: &[Lanes], spare: &mut [Lanes]) -> Lanes {
        self.combined_field(Blocks::one(t, y, spare));
        let Some(constraints) = self.constraints() else { return Lanes::ZERO };
        constraints.multipliers.iter().enumerate().fold(Lanes::ZERO, |sum, (row, multiplier)| {
            let rate = &self.gradient[y.len() + constraints.pattern.by_time(row)];
            Lanes::from_fn(|lane| sum.0[lane] + multiplier.0[lane] * rate.0[lane])
        })
    }
}
