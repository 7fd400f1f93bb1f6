//! The energy balance of a step, where H is not conserved. Along the step's polynomial σ,
//!
//! ```text
//! H(t₁, y₁) − H(t₀, y₀) = ∫ ∂H/∂t dt + ∫ ∇H·σ′ dt
//! ```
//!
//! The first integral is the work, with any jumps of H in t. The second is the work λ·∂g/∂t of the constraints that move,
//! and beyond that the *imbalance*. On the step's own nodes it vanishes, as (1.13) of the notes shows. So it is found on
//! more of them, as h·Σⱼ aⱼ·γⱼ with the Legendre coefficients aⱼ of ∇H. Its integrand is as smooth as the force, which the step
//! resolves; ∂H/∂t need not be.
//!
//! An outer field g does the work h·Σⱼ aⱼ·gⱼ, with its coefficients gⱼ on the step's own nodes. So the imbalance has γⱼ − gⱼ in
//! place of γⱼ, and vanishes for a step of any length if those nodes integrate ∇H exactly.

use super::Stepper;
use crate::method::LARGEST_K;
use crate::model::{Amendments, Blocks, Form, System};
use crate::numeric::Input;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::step::path::integrated_coefficient;
use crate::step::plan::Plan;
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::{Error, Nodes};
use std::sync::Arc;

/// What a step adds to H − H₀ − W, and the round-off of that.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Imbalance {
    pub(crate) value: f64,
    pub(crate) round_off: f64,
    /// Σ|∂H/∂yᵢ|·|yᵢ|, the size of the terms of H.
    pub(crate) terms: f64,
}

/// The memory for measuring an [`Imbalance`].
#[derive(Default)]
pub(crate) struct Gauge {
    tables: Option<Arc<Tables>>,
    /// The γ of the field's rows; and in second-order form those of the positions.
    driven: Vec<Lanes>,
    positions: Vec<Lanes>,
    stages: Vec<Lanes>,
    gradients: Vec<Lanes>,
    /// The gⱼ of an outer field.
    outer: Vec<Lanes>,
}

impl Stepper<'_> {
    /// The imbalance of the step that has just been solved.
    pub(crate) fn imbalance(
        &mut self,
        gauge: &mut Gauge,
        from: &StepState,
        to: &StepState,
        plan: &Plan,
    ) -> Result<Imbalance, Error> {
        let s = self.settings.s;
        let form = self.system().form;
        let k = (to.last.k + 1).next_multiple_of(LANES).min(LARGEST_K);
        let tables = match gauge.tables.take().filter(|tables| tables.k == k) {
            Some(tables) => tables,
            None => Tables::shared(k, s, &Nodes::Gauss, form.is_second_order())?,
        };
        self.find_unbiased_coefficients(to, &mut gauge.driven);
        gauge.driven.truncate(s.div_ceil(LANES) * form.rows());
        // Fixed-point iteration leaves further coefficients of the field in the spare lanes.
        gauge.driven[s / LANES * form.rows()..].iter_mut().for_each(|lanes| lanes.0[s % LANES..].fill(0.0));
        gauge.find_positions(form, s, from, to.last.h);
        if self.system().traits.is_open {
            self.prepare(to.last.k, to.avoids_ends)?;
            let system = &mut self.space.system;
            dispatch!(cpu => gauge.project_outer_field(cpu, system, plan.amendments(), &self.tables[0], from, to.last.h));
        }
        let imbalance = dispatch!(cpu => self.integrate_balance(cpu, gauge, &tables, from, to));
        gauge.tables = Some(tables);
        Ok(imbalance)
    }

    #[inline(always)]
    fn integrate_balance<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        gauge: &mut Gauge,
        tables: &Tables,
        from: &StepState,
        to: &StepState,
    ) -> Imbalance {
        let Gauge { driven, positions, stages, gradients, outer, .. } = gauge;
        let system = &mut self.space.system;
        let form = system.form;
        let rows = form.rows();
        let h = to.last.h;
        let width = driven.len() / rows;
        let gamma = if form.is_second_order() { &*positions } else { &*driven };
        stages.resize(rows, Lanes::ZERO);
        gradients.resize(tables.blocks * rows, Lanes::ZERO);
        let mut total = cpu.splat(0.0);
        for (block, gradient) in gradients.chunks_exact_mut(rows).enumerate() {
            let times = place_stages(cpu, tables, block, gamma, from, h, stages);
            if system.constraints().is_some() {
                let power = system.power_of_constraints(&times, stages);
                total = total - cpu.load(&power) * cpu.load(&tables.weights[block].whole);
            }
            system.code.energy_gradient(system.form, &times, stages, gradient);
        }

        let scales = &to.scales;
        let mut terms = 0.0;
        let mut noise = 0.0;
        for row in 0..rows {
            let [mut slopes, mut rates] = [cpu.splat(0.0); 2];
            for block in 0..width {
                let slope = tables.projection.unbiased(cpu, block, Input::new(gradients, tables.blocks, rows), row);
                let rate = cpu.load(&gamma[block * rows + row]);
                // ∂H/∂p is the rate of its position.
                let factor = if form.is_second_order() { slope + cpu.load(&driven[block * rows + row]) } else { slope };
                let own_rate = outer.get(block * rows + row).map_or(rate, |outer| rate - cpu.load(outer));
                total = factor.mul_add(own_rate, total);
                slopes = slopes + slope.abs();
                rates = rates + rate.abs().max(own_rate.abs());
            }
            let [slope, rate] = [slopes.total(), rates.total()];
            terms += slope * (scales.magnitude(row) + h.abs() * rate);
            if form.is_second_order() {
                terms += rate * scales.magnitude(form.driven_by(row));
            }
            noise += scales.noise()[row] * if form.is_second_order() { rate } else { slope };
        }
        Imbalance { value: h * total.total(), round_off: f64::EPSILON * (terms + scales.noise_share(h) * noise), terms }
    }
}

/// Writes the stages y₀ + h𝓘γ at one block of the nodes of `tables`, and returns their times.
#[inline(always)]
fn place_stages<S: Simd>(
    cpu: Cpu<S>,
    tables: &Tables,
    block: usize,
    gamma: &[Lanes],
    from: &StepState,
    h: f64,
    stages: &mut [Lanes],
) -> Lanes {
    let gamma = Input::new(gamma, gamma.len() / stages.len(), stages.len());
    for (row, stage) in stages.iter_mut().enumerate() {
        let way = tables.integrals.unbiased(cpu, block, gamma, row);
        (way.mul_add(cpu.splat(h), cpu.splat(from.compensation[row])) + from.y[row]).store(stage);
    }
    tables.nodes[block].times(cpu, from.time, h).to_lanes()
}

impl Gauge {
    /// Finds the gⱼ on the nodes of `tables`. They include the reactions of contacts that stick, which do work on a moving belt.
    #[inline(always)]
    fn project_outer_field<S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        system: &mut System,
        amendments: Amendments,
        tables: &Tables,
        from: &StepState,
        h: f64,
    ) {
        let rows = system.form.rows();
        self.stages.resize(rows, Lanes::ZERO);
        self.gradients.resize(self.gradients.len().max(tables.blocks * rows), Lanes::ZERO);
        for (block, values) in self.gradients.chunks_exact_mut(rows).take(tables.blocks).enumerate() {
            let times = place_stages(cpu, tables, block, &self.driven, from, h, &mut self.stages);
            system.code.outer_field(&times, &self.stages, values);
            if let Some(support) = amendments.support {
                let mut field = vec![Lanes::ZERO; rows];
                system.field(Blocks::one(&times, &self.stages, &mut field));
                support.add_reactions(&field, values);
            }
        }
        self.outer.resize(self.driven.len(), Lanes::ZERO);
        let values = Input::new(&self.gradients, tables.blocks, rows);
        for (block, coefficients) in self.outer.chunks_exact_mut(rows).enumerate() {
            // No force acts on a coordinate.
            for (row, coefficient) in coefficients.iter_mut().enumerate().skip(system.form.coordinates().end) {
                tables.projection.unbiased(cpu, block, values, row).store(coefficient);
            }
        }
    }

    /// A velocity is linear in its momentum, so its coefficients are M(p₀e₀ + hXₛγ).
    fn find_positions(&mut self, form: Form, s: usize, from: &StepState, h: f64) {
        let rows = form.inverse_masses().len();
        self.positions.resize(s.div_ceil(LANES) * rows, Lanes::ZERO);
        for (row, inverse_mass) in form.inverse_masses().iter().enumerate() {
            let force = |j: usize| self.driven[j / LANES * rows + row].0[j % LANES];
            for j in 0..s {
                let momentum = integrated_coefficient(from.y[form.driven_by(row)], h, s, j, force);
                self.positions[j / LANES * rows + row].0[j % LANES] = inverse_mass * momentum;
            }
        }
    }
}
