//! The methods of `Hamiltonian` that evaluate a compiled model at one point, through its vector routines.

use super::hamiltonian::{differenced_jacobian, poisson_jacobian, times_structure};
use super::{Blocks, Compiled, Routine, Scratch};
use crate::numeric::simd::{LANES, Lanes};
use nalgebra::{DMatrix, DVector};

impl Compiled {
    /// See [`Hamiltonian::structure_at`](crate::Hamiltonian::structure_at).
    pub fn structure_at(&self, t: f64, y: &[f64]) -> Option<DMatrix<f64>> {
        if !self.description().is_poisson {
            return self.structure();
        }
        let n = self.dimension();
        let mut matrix = DMatrix::zeros(n, n);
        let mut columns = vec![Lanes::ZERO; n];
        for first in (0..n).step_by(LANES) {
            let units = (0..n).map(|row| Lanes::from_fn(|lane| f64::from(row == first + lane)));
            let input: Vec<_> = Lanes::splat_each(y).into_iter().chain(units).collect();
            self.run(Routine::Structure, Blocks::one(&Lanes::splat(t), &input, &mut columns), &mut Scratch::default());
            for (row, column) in (0..n).flat_map(|row| (first..n.min(first + LANES)).map(move |column| (row, column))) {
                matrix[(row, column)] = columns[row].0[column - first];
            }
        }
        Some(matrix)
    }

    /// See [`Hamiltonian::energy`](crate::Hamiltonian::energy).
    pub fn energy(&self, t: f64, y: &[f64]) -> f64 {
        let mut out = vec![Lanes::ZERO; 1 + self.description().observed.entries()];
        let states = Lanes::splat_each(y);
        self.run(Routine::Measure, Blocks::one(&Lanes::splat(t), &states, &mut out), &mut Scratch::default());
        out[0].0[0]
    }

    /// See [`Hamiltonian::gradient`](crate::Hamiltonian::gradient).
    pub fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
        let n = self.dimension();
        let half = self.dimension() / 2;
        let driven = if self.description().inverse_masses.is_some() { half } else { n };
        let times = Lanes::splat(t);
        let states = Lanes::splat_each(&y[..driven]);
        let mut forces = vec![Lanes::ZERO; driven];
        let scratch = &mut Scratch::default();
        let blocks = Blocks::one(&times, &states, &mut forces);
        match self.has(Routine::Gradient) {
            true => self.run(Routine::Gradient, blocks, scratch),
            false => self.all_turns(blocks, scratch),
        }
        let mut field: Vec<f64> = forces.iter().map(|lanes| lanes.0[0]).collect();
        if !self.has(Routine::Gradient) {
            // ∇H = J⁻¹f: minus the force, and then the velocity.
            field.rotate_left(driven - half);
            field[..half].iter_mut().for_each(|force| *force = 0.0 - *force);
            field.extend(self.inverse_masses().unwrap_or_default().iter().zip(&y[half..]).map(|(m, p)| m * p));
        }
        gradient.copy_from_slice(&field);
    }

    /// See [`Hamiltonian::jacobian`](crate::Hamiltonian::jacobian).
    pub fn jacobian(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
        if self.description().is_open {
            return self.jacobian_of_open_model(t, y);
        }
        if self.description().is_poisson {
            return poisson_jacobian(y, |y| self.structure_at(t, y), |y, gradient| self.gradient(t, y, gradient));
        }
        if self.routines.scalar.hessian_entries().is_none() {
            return times_structure(
                self.structure(),
                differenced_jacobian(y, |y, gradient| self.gradient(t, y, gradient)),
            );
        }
        let n = self.dimension();
        let mut hessian = DMatrix::zeros(n, n);
        self.routines.scalar.hessian(&self.data, t, y, &mut |row, column, value| hessian[(row, column)] += value);
        for (i, &inverse_mass) in (n / 2..).zip(self.inverse_masses().unwrap_or_default()) {
            hessian[(i, i)] = inverse_mass;
        }
        times_structure(self.structure(), hessian)
    }

    /// The Jacobian of J∇H + g.
    fn jacobian_of_open_model(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
        let n = self.dimension();
        let pairs = self.description().pairs();
        let canonical =
            |i: usize, j: usize| f64::from(i < pairs && j == i + pairs) - f64::from(j < pairs && i == j + pairs);
        let structure = |y: &[f64]| self.structure_at(t, y).unwrap_or_else(|| DMatrix::from_fn(n, n, canonical));
        if self.description().is_poisson || self.routines.scalar.hessian_entries().is_none() {
            return differenced_jacobian(y, |y, field| {
                self.gradient(t, y, field);
                let mut outer = vec![Lanes::ZERO; n];
                let (times, states) = (Lanes::splat(t), Lanes::splat_each(y));
                self.run(Routine::OuterField, Blocks::one(&times, &states, &mut outer), &mut Scratch::default());
                let own = structure(y) * DVector::from_column_slice(field);
                (0..n).for_each(|i| field[i] = own[i] + outer[i].0[0]);
            });
        }
        let mut stacked = DMatrix::zeros(2 * n, n);
        self.routines.scalar.hessian(&self.data, t, y, &mut |row, column, value| stacked[(row, column)] += value);
        structure(y) * stacked.rows(0, n) + stacked.rows(n, n)
    }
}
