//! A model as the stepper sees it. Each part is settled once, when the run is built, and owns its working memory.
//!
//! | Part | Answers |
//! |---|---|
//! | [`Form`] | Which variables are coordinates and momenta, and which the field takes and drives |
//! | [`Traits`] | What is known of H without evaluating it |
//! | [`Code`] | The model's own functions, compiled or written by hand, with the present params |
//! | `Field` | How the vector field follows from those functions |

mod admission;
mod by_hand;
mod code;
mod field;
mod jacobian;
mod results;
mod sampling;
mod traits;

use super::constraints::Constraints;
use super::{Amendments, Blocks, Compiled, Form, Hamiltonian, Units};
use crate::Error;
use crate::numeric::simd::Lanes;
use code::Code;
use field::Field;
pub(crate) use sampling::{FieldSampler, Route, Turn};
use std::sync::Arc;
pub(crate) use traits::Traits;

pub(crate) struct System<'h> {
    pub(crate) hamiltonian: &'h dyn Hamiltonian,
    pub(crate) form: Form<'h>,
    pub(crate) units: Arc<Units>,
    pub(crate) traits: Traits,
    pub(crate) code: Code<'h>,
    field: Field,
}

impl<'h> System<'h> {
    pub(crate) fn new(hamiltonian: &'h dyn Hamiltonian) -> Result<Self, Error> {
        let compiled = hamiltonian.compiled();
        let dimension = hamiltonian.dimension();
        let traits = Traits::of(hamiltonian);
        let matrix = hamiltonian.structure().filter(|_| !traits.is_poisson);
        let form = match compiled.and_then(Compiled::inverse_masses) {
            Some(inverse_masses) => Form::second_order(inverse_masses),
            None if matrix.is_some() || traits.is_poisson => Form::structured(dimension),
            None => Form::canonical(compiled.map_or(dimension / 2, |it| it.description().pairs()), dimension),
        };
        Ok(Self {
            field: Field::new(hamiltonian, matrix)?,
            hamiltonian,
            form,
            units: Units::new(form, compiled.map_or(&[], |compiled| &compiled.description().units)).into(),
            traits,
            code: Code::new(hamiltonian),
        })
    }

    /// The model's own field: J∇H + g, or −∇V(q) in second-order form.
    #[inline]
    pub(crate) fn field(&mut self, blocks: Blocks) {
        self.field.evaluate(&mut self.code, blocks);
    }

    /// The field with the reactions of kinks and the shift of `conserve`.
    #[inline(never)]
    pub(crate) fn amended_field(&mut self, amendments: Amendments, blocks: Blocks) {
        self.field(Blocks { forces: &mut *blocks.forces, ..blocks });
        if !amendments.is_none() {
            blocks.for_each(|_, _, field| amendments.apply(field));
        }
    }

    /// The derivative of the whole state, at eight times and states.
    pub(crate) fn velocities(&mut self, times: &Lanes, states: &[Lanes]) -> Vec<Lanes> {
        let form = self.form;
        let momenta = form.inverse_masses().iter().zip(&states[form.driven()]);
        let mut velocities: Vec<_> = momenta.map(|(inverse_mass, p)| Lanes(p.0.map(|p| inverse_mass * p))).collect();
        velocities.resize(form.dimension(), Lanes::ZERO);
        self.field(Blocks::one(times, &states[..form.rows()], &mut velocities[form.driven()]));
        velocities
    }

    /// The derivative of the whole state, at one time and state.
    pub(crate) fn velocity(&mut self, t: f64, y: &[f64]) -> Vec<f64> {
        let states = Lanes::splat_each(y);
        self.velocities(&Lanes::splat(t), &states).iter().map(|lanes| lanes.0[0]).collect()
    }

    /// The number of values in a row of results: H, the observed values, and the values of the constraints.
    pub(crate) fn measured_len(&self) -> usize {
        1 + self.code.observed().len() + self.constraints().map_or(0, Constraints::count)
    }

    /// Writes H and the observed values, in at least the first `used` lanes. If `out` has the `measured_len`, it also
    /// gets the multipliers, which are the last observed values, and the values of the constraints.
    pub(crate) fn measure(&mut self, t: &Lanes, y: &[Lanes], used: usize, out: &mut [Lanes]) {
        self.code.measure(t, y, used, out);
        if self.constraints().is_some() && out.len() > 1 + self.code.observed().len() {
            self.field.measure_constraints(&mut self.code, t, y, out);
        }
    }

    pub(crate) fn constraints(&self) -> Option<&Constraints> {
        self.field.constraints()
    }

    /// λ·∂g/∂t, the power of the constraints that move.
    pub(crate) fn power_of_constraints(&mut self, t: &Lanes, y: &[Lanes]) -> Lanes {
        self.field.power_of_constraints(&mut self.code, t, y)
    }

    /// The reciprocal of each pivot of the matrix that gives the multipliers.
    pub(crate) fn reciprocal_pivots(&mut self, t: &Lanes, y: &[Lanes]) -> &[Lanes] {
        self.field.reciprocal_pivots(&mut self.code, t, y)
    }

    /// J∇H + g where the field of a constrained system has last been evaluated.
    pub(crate) fn last_free_field(&self) -> &[Lanes] {
        &self.field.last_gradients()[..self.form.dimension()]
    }

    /// The length of the output of `gradients`.
    pub(crate) fn gradient_rows(&self) -> usize {
        self.field.gradient_rows(self.form.dimension())
    }

    /// The first stage of the field of a Poisson or a constrained system. See [`Field`].
    pub(crate) fn gradients(&mut self, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.field.gradients(&mut self.code, t, y, out);
    }

    /// The second stage: the field from `gradients`. The constraints and their rates fall at the rates in `pull`, if
    /// it has any.
    pub(crate) fn combine(&mut self, t: &Lanes, y: &[Lanes], gradients: &[Lanes], pull: &[f64], field: &mut [Lanes]) {
        self.field.combine(&mut self.code, t, y, gradients, pull, field);
    }
}

/// y′ at each of these times and states, one after the other.
///
/// # Errors
/// If the model's structure or its constraints cannot be used.
pub fn field_at(model: &dyn Hamiltonian, times: &[f64], states: &[f64]) -> Result<Vec<f64>, Error> {
    let mut system = System::new(model)?;
    Ok(times.iter().zip(states.chunks_exact(model.dimension())).flat_map(|(&t, y)| system.velocity(t, y)).collect())
}
