//! How the vector field follows from the model's own functions.

use super::code::Code;
use crate::Error;
use crate::model::constraints::Constraints;
use crate::model::structure::{Structure, entries_of};
use crate::model::{Blocks, Compiled, Hamiltonian, Routine};
use crate::numeric::simd::Lanes;
use nalgebra::DMatrix;

/// The field of a Poisson or a constrained system is made in two stages: `gradients` are evaluated, and `combine` makes
/// the field of them. A step filters the gradients in between.
pub(super) struct Field {
    kind: Kind,
    /// Whether the outer field g has to be added here. The model's own routines for a canonical field include it.
    adds_outer: bool,
    /// The output of the first stage, or ∇H before a constant J is applied.
    gradients: Vec<Lanes>,
    /// The field where only its multipliers are wanted.
    unused_field: Vec<Lanes>,
}

enum Kind {
    /// The model's routines give the field.
    Direct,
    /// J∇H with a constant J.
    Structured(Structure),
    /// B(t, y)·∇H.
    Poisson,
    /// J∇H and the forces of the constraints.
    Constrained(Box<Constraints>),
}

impl Kind {
    fn of(model: &dyn Hamiltonian, matrix: Option<DMatrix<f64>>) -> Result<Self, Error> {
        let compiled = model.compiled();
        let n = model.dimension();
        if let Some(constraints) = compiled.map(Compiled::constraints).transpose()?.flatten() {
            return Ok(Self::Constrained(constraints.into()));
        }
        match matrix {
            None if model.is_poisson() && n > 0 => Ok(Self::Poisson),
            Some(j) if j.shape() != (n, n) || j != -j.transpose() => {
                Error::setting("structure", "J must be skew-symmetric, with a row for each variable")
            }
            Some(_) if compiled.is_some_and(|compiled| compiled.has(Routine::Field)) => Ok(Self::Direct),
            Some(j) => Ok(Self::Structured(Structure::new(n, entries_of(&j)))),
            None if compiled.is_some() => Ok(Self::Direct),
            None if n % 2 == 1 || n == 0 => {
                Error::setting("structure", "without a structure matrix the dimension must be even, and not 0")
            }
            None => {
                let canonical = (0..n / 2).flat_map(|i| [(i, n / 2 + i, 1.0), (n / 2 + i, i, -1.0)]);
                Ok(Self::Structured(Structure::new(n, canonical.collect())))
            }
        }
    }
}

impl Field {
    /// `matrix` is the model's constant J, if that is not the canonical one.
    pub(super) fn new(model: &dyn Hamiltonian, matrix: Option<DMatrix<f64>>) -> Result<Self, Error> {
        let kind = Kind::of(model, matrix)?;
        let is_open = model.compiled().is_some_and(|compiled| compiled.description().is_open);
        let adds_outer = is_open && matches!(kind, Kind::Structured(_) | Kind::Poisson);
        Ok(Self { kind, adds_outer, gradients: Vec::new(), unused_field: Vec::new() })
    }

    #[inline(always)]
    pub(super) fn is_direct(&self) -> bool {
        matches!(self.kind, Kind::Direct)
    }

    /// Whether the field is a constant matrix times ∇H, so that the Hessian of H gives its Jacobian.
    pub(super) fn is_linear_in_gradient(&self) -> bool {
        matches!(self.kind, Kind::Direct | Kind::Structured(_))
    }

    pub(super) fn constraints(&self) -> Option<&Constraints> {
        if let Kind::Constrained(constraints) = &self.kind { Some(constraints) } else { None }
    }

    pub(super) fn constraints_mut(&mut self) -> Option<&mut Constraints> {
        if let Kind::Constrained(constraints) = &mut self.kind { Some(constraints) } else { None }
    }

    #[inline]
    pub(super) fn evaluate(&mut self, code: &mut Code, blocks: Blocks) {
        match &self.kind {
            Kind::Direct => code.evaluate(blocks),
            Kind::Structured(structure) => {
                self.gradients.resize(self.gradients.len().max(blocks.times.len() * blocks.rows), Lanes::ZERO);
                code.evaluate(Blocks { forces: &mut self.gradients, ..blocks });
                structure.times(Blocks { states: &self.gradients, forces: &mut *blocks.forces, ..blocks });
                if self.adds_outer {
                    blocks.for_each(|t, y, field| {
                        code.outer_field(t, y, &mut self.gradients[..y.len()]);
                        Lanes::add_to(field, &self.gradients);
                    });
                }
            }
            Kind::Poisson | Kind::Constrained(_) => self.both_stages(code, blocks),
        }
    }

    fn both_stages(&mut self, code: &mut Code, blocks: Blocks) {
        let mut gradients = std::mem::take(&mut self.gradients);
        gradients.resize(self.gradient_rows(blocks.rows), Lanes::ZERO);
        blocks.for_each(|t, y, field| {
            self.gradients(code, t, y, &mut gradients);
            self.combine(code, t, y, &gradients, &[], field);
        });
        self.gradients = gradients;
    }

    pub(super) fn last_gradients(&self) -> &[Lanes] {
        &self.gradients
    }

    /// The length of the output of `gradients`, for a state of this `dimension`.
    pub(super) fn gradient_rows(&self, dimension: usize) -> usize {
        match &self.kind {
            Kind::Constrained(constraints) => dimension + constraints.pattern.len(),
            Kind::Poisson if self.adds_outer => 2 * dimension,
            _ => dimension,
        }
    }

    /// Writes ∇H of a Poisson system, and then any g; or J∇H + g, and then the entries of the gradients of the constraints and their rates.
    pub(super) fn gradients(&self, code: &mut Code, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        let (of_energy, others) = out.split_at_mut(y.len());
        code.evaluate(Blocks::one(t, y, of_energy));
        if let Some(constraints) = self.constraints() {
            code.conserved_gradients(&constraints.pattern, t, y, others);
        } else if self.adds_outer {
            code.outer_field(t, y, others);
        }
    }

    pub(super) fn combine(
        &mut self,
        code: &mut Code,
        t: &Lanes,
        y: &[Lanes],
        gradients: &[Lanes],
        pull: &[f64],
        field: &mut [Lanes],
    ) {
        let (of_energy, others) = gradients.split_at(y.len());
        match self.constraints_mut() {
            Some(constraints) => {
                field.copy_from_slice(of_energy);
                constraints.constrain(others, pull, field);
            }
            None => {
                code.times_structure(t, y, of_energy, field);
                Lanes::add_to(field, others);
            }
        }
    }

    /// Brings the gradients and the multipliers of the constraints to these points.
    fn find_multipliers(&mut self, code: &mut Code, t: &Lanes, y: &[Lanes]) {
        let mut field = std::mem::take(&mut self.unused_field);
        field.resize(y.len(), Lanes::ZERO);
        self.both_stages(code, Blocks::one(t, y, &mut field));
        self.unused_field = field;
    }

    pub(super) fn reciprocal_pivots(&mut self, code: &mut Code, t: &Lanes, y: &[Lanes]) -> &[Lanes] {
        let Kind::Constrained(constraints) = &mut self.kind else { return &[] };
        self.gradients.resize(y.len() + constraints.pattern.len(), Lanes::ZERO);
        code.conserved_gradients(&constraints.pattern, t, y, &mut self.gradients[y.len()..]);
        constraints.reciprocal_pivots(&self.gradients[y.len()..])
    }

    pub(super) fn multipliers(&mut self, code: &mut Code, t: &Lanes, y: &[Lanes]) -> &[Lanes] {
        self.find_multipliers(code, t, y);
        self.constraints().map_or(&[], |constraints| &constraints.multipliers)
    }

    /// Writes the multipliers λ, and then the constraints' values, to the end of `out`.
    pub(super) fn measure_constraints(&mut self, code: &mut Code, t: &Lanes, y: &[Lanes], out: &mut [Lanes]) {
        self.find_multipliers(code, t, y);
        let Some(constraints) = self.constraints() else { return };
        let first = out.len() - 2 * constraints.count();
        let (multipliers, values) = out[first..].split_at_mut(constraints.count());
        multipliers.copy_from_slice(&constraints.multipliers);
        for (row, value) in values.iter_mut().enumerate() {
            *value = self.gradients[y.len() + constraints.pattern.value(row)];
        }
    }

    pub(super) fn power_of_constraints(&mut self, code: &mut Code, t: &Lanes, y: &[Lanes]) -> Lanes {
        self.find_multipliers(code, t, y);
        let Some(constraints) = self.constraints() else { return Lanes::ZERO };
        constraints.multipliers.iter().enumerate().fold(Lanes::ZERO, |sum, (row, multiplier)| {
            let rate = &self.gradients[y.len() + constraints.pattern.by_time(row)];
            Lanes::from_fn(|lane| sum.0[lane] + multiplier.0[lane] * rate.0[lane])
        })
    }
}
