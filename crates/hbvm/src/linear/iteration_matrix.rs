//! The factored matrix I − A⊗J₀ of an implicit solver, where J₀ is the Jacobian of the field. A is hXₛ for the
//! simplified Newton iteration (5.10) of the notes, and the scalar hρ for the blended iteration (5.13).
//!
//! In second-order form J₀ = [0 M; D 0], with the inverse masses M and D = ∂F/∂q. The momenta are then eliminated, and
//! only the Schur complement I − A²⊗MD, of half the size, is factored.

use super::lu::{Costs, Lu, merge};
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::{Entry, Form, System};
use nalgebra::DMatrix;
use std::sync::Arc;

/// Where the Jacobian J₀ is evaluated, and the length of the step that it was made for.
#[derive(Clone, Debug)]
pub(crate) struct JacobianPoint {
    pub(crate) t: f64,
    pub(crate) y: Vec<f64>,
    pub(crate) h: f64,
}

pub(crate) struct IterationMatrix {
    point: Arc<JacobianPoint>,
    a: DMatrix<f64>,
    /// J₀; in second-order form only D.
    jacobian: Vec<Entry>,
    /// The scaling of the rows, which makes the choice of pivots independent of the units. Empty if all rows have one
    /// unit.
    weights: Vec<f64>,
    lu: Lu,
    pub(crate) costs: Costs,
    /// Scratch memory for the right-hand side of the Schur complement.
    reduced: Vec<f64>,
}

impl IterationMatrix {
    pub(crate) fn is_for(&self, point: &Arc<JacobianPoint>, a: &DMatrix<f64>) -> bool {
        Arc::ptr_eq(&self.point, point) && self.a == *a
    }

    /// Factors I − `a`⊗J₀. The `previous` matrix lends its symbolic factorization, and its J₀ if the `point` is the
    /// same.
    pub(crate) fn new(
        system: &System,
        point: &Arc<JacobianPoint>,
        a: &DMatrix<f64>,
        previous: Option<Self>,
        interrupt: Interrupt,
    ) -> Result<Self, Failure> {
        if let Some(obstacle) = system.jacobian_obstacle() {
            return Err(Failure::Unavailable(obstacle));
        }
        let (lu, known) = previous
            .map(|previous| (previous.lu, Arc::ptr_eq(&previous.point, point).then_some(previous.jacobian)))
            .unzip();
        let jacobian = known.flatten().unwrap_or_else(|| {
            let mut entries = system.jacobian(point.t, &point.y, point.h);
            merge(&mut entries);
            entries
        });
        let rows = system.form.rows();
        let blocks = a.nrows();
        let factors = if system.form.is_second_order() { a * a } else { a.clone() };
        // The factor 4 allows for the fill of L and U.
        let bytes = (factors.iter().filter(|&&factor| factor != 0.0).count() * 4 * size_of::<Entry>()) as u64
            * jacobian.len() as u64;
        crate::memory::ensure_memory(bytes).map_err(|error| Failure::Unavailable(error.to_string()))?;
        let mut entries: Vec<Entry> = (0..blocks * rows).map(|i| (i, i, 1.0)).collect();
        for (i, j) in (0..blocks).flat_map(|i| (0..blocks).map(move |j| (i, j))).filter(|&at| factors[at] != 0.0) {
            entries.extend(jacobian.iter().map(|&(row, column, value)| {
                let inverse_mass = system.form.inverse_mass(row);
                (i * rows + row, j * rows + column, -factors[(i, j)] * inverse_mass * value)
            }));
        }
        merge(&mut entries);
        let weights = weights_of_rows(system, &jacobian, point.h);
        if !weights.is_empty() {
            entries.iter_mut().for_each(|entry| entry.2 *= weights[entry.0 % rows]);
        }
        let count = entries.len();
        let lu = Lu::new(blocks * rows, entries, lu, interrupt)?;
        let mut costs = lu.costs(blocks * rows, count);
        costs.factoring += system.cost_of_jacobian(jacobian.len());
        Ok(Self { point: point.clone(), a: a.clone(), jacobian, weights, lu, costs, reduced: Vec::new() })
    }

    /// The pairs (j, Aᵢⱼ) with a non-zero Aᵢⱼ, for column `i` of the unknowns. A 1×1 matrix A acts on each column
    /// alone.
    fn couplings(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let size = self.a.nrows();
        let a = &self.a;
        (0..size).map(move |j| (i - i % size + j, a[(i % size, j)])).filter(|coupling| coupling.1 != 0.0)
    }

    /// Replaces `x` with (I − A⊗J₀)⁻¹x. It has a column for each Legendre coefficient.
    pub(crate) fn solve(&mut self, form: Form, x: &mut DMatrix<f64>) {
        let rows = form.rows();
        let size = rows * self.a.nrows();
        if !form.is_second_order() {
            return self.solve_factored(size, x.as_mut_slice());
        }
        let inverse_masses = form.inverse_masses();
        // With the right-hand side (u, v): solve (I − A²⊗MD)q = u + (A⊗M)v, and then p = v + (A⊗D)q.
        let mut positions = std::mem::take(&mut self.reduced);
        positions.clear();
        for i in 0..x.ncols() {
            positions.extend(&x.column(i).as_slice()[..rows]);
            for (j, factor) in self.couplings(i) {
                let momenta = inverse_masses.iter().zip(&x.as_slice()[(2 * j + 1) * rows..]);
                positions[i * rows..].iter_mut().zip(momenta).for_each(|(sum, (m, p))| *sum += factor * m * p);
            }
        }
        self.solve_factored(size, &mut positions);
        for (i, column) in x.as_mut_slice().chunks_exact_mut(2 * rows).enumerate() {
            column[..rows].copy_from_slice(&positions[i * rows..][..rows]);
            for (j, factor) in self.couplings(i) {
                self.add_product(factor, &positions[j * rows..], &mut column[rows..]);
            }
        }
        self.reduced = positions;
    }

    fn solve_factored(&self, size: usize, columns: &mut [f64]) {
        columns.iter_mut().zip(self.weights.iter().cycle()).for_each(|(entry, weight)| *entry *= weight);
        self.lu.solve(size, columns);
    }

    fn add_product(&self, factor: f64, x: &[f64], sum: &mut [f64]) {
        self.jacobian.iter().for_each(|&(row, column, value)| sum[row] += factor * value * x[column]);
    }

    /// `sum += factor·J₀x`, for whole states.
    pub(crate) fn add_jacobian_times(&self, form: Form, factor: f64, x: &[f64], sum: &mut [f64]) {
        let (positions, driven) = sum.split_at_mut(form.driven().start);
        let velocities = form.inverse_masses().iter().zip(&x[form.driven()]);
        positions.iter_mut().zip(velocities).for_each(|(sum, (m, p))| *sum += factor * m * p);
        self.add_product(factor, x, driven);
    }
}

/// The reciprocals of the scales that balance h·J₀ between the units. They are powers of 2, so they add no round-off.
fn weights_of_rows(system: &System, jacobian: &[Entry], h: f64) -> Vec<f64> {
    let form = system.form;
    if system.units.members().iter().filter(|runs| runs[0].start < form.rows()).count() == 1 {
        return Vec::new();
    }
    let mut sizes = vec![1.0; form.dimension()];
    let entries = jacobian.iter().map(|&(row, column, value)| (row, column, h * form.lever(row, h) * value));
    system.units.balance(entries, &mut sizes, |_| false);
    sizes[..form.rows()].iter().map(|size| size.recip()).collect()
}
