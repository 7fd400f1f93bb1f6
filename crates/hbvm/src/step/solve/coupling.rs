//! The second-order form for a constant M that is not diagonal. Only fixed-point iteration knows of it: it iterates the
//! positions with the accelerations M·F, and hands on the whole field. To all else the system has the first-order form.

use super::attempt::Attempt;
use crate::model::InverseMass;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{Lanes, dispatch};
use crate::numeric::{Renewal, Rows};
use crate::step::accuracy::Scales;
use crate::step::state::StepState;

/// M, and its products with the start of an attempt.
pub(super) struct Coupling {
    pub(super) matrix: InverseMass,
    /// M·p, and what rounding has left out of it.
    pub(super) velocities: Vec<f64>,
    pub(super) compensation: Vec<f64>,
    /// The first block of the Legendre coefficients of M·F in the last step.
    pub(super) coefficients: Vec<Lanes>,
}

impl Coupling {
    pub(super) fn new(matrix: InverseMass) -> Self {
        let zeros = vec![0.0; matrix.coordinates];
        Self {
            velocities: zeros.clone(),
            compensation: zeros,
            coefficients: vec![Lanes::ZERO; matrix.coordinates],
            matrix,
        }
    }

    pub(super) fn start_from(&mut self, from: &StepState) {
        dispatch!(cpu => {
            let mut velocity = DoubleDouble::ZERO;
            let mut coefficients = cpu.splat(0.0);
            for entry in &self.matrix.entries {
                velocity = velocity.plus_product(entry.value, from.exact(entry.momentum));
                coefficients = cpu.load(&from.field_coefficients[entry.momentum]).mul_add(cpu.splat(entry.value), coefficients);
                if entry.ends_row {
                    self.velocities[entry.row] = velocity.high;
                    self.compensation[entry.row] = velocity.low;
                    coefficients.store(&mut self.coefficients[entry.row]);
                    velocity = DoubleDouble::ZERO;
                    coefficients = cpu.splat(0.0);
                }
            }
        });
    }

    /// Writes the round-off that a step gathers in each velocity, from that in the momenta.
    pub(super) fn find_noise(&self, scales: &Scales, noise: &mut Vec<f64>) {
        noise.clear();
        let mut sum = 0.0;
        for entry in &self.matrix.entries {
            sum += entry.value.abs() * scales.noise()[entry.momentum];
            if entry.ends_row {
                noise.push(std::mem::take(&mut sum));
            }
        }
    }
}

/// Turns the accelerations in `forces` into the velocities Mp₀ + h𝓘𝓟ᵀΩ·M·F. The stages of the positions stay as they are.
pub(super) fn restore_velocities(attempt: &Attempt, coupling: &Coupling, rows: &mut Rows, spare: &mut [Lanes]) {
    let at_start = &coupling.velocities;
    let stride = rows.gains.len();
    for (row, &velocity) in at_start.iter().enumerate() {
        rows.gains[row].scale = attempt.h.mul_add(-coupling.matrix.excess, attempt.h);
        for block in 0..attempt.tables.blocks {
            rows.base[block * stride + row] = Lanes::splat(velocity);
        }
    }
    let mut into_spare = Rows { gains: rows.gains, stages: spare, forces: rows.forces, base: rows.base };
    attempt.tables.sweep.run(&mut into_spare, 0..at_start.len(), Renewal::Plain);
    for row in 0..at_start.len() {
        for block in 0..attempt.tables.blocks {
            rows.forces[block * stride + row] = spare[block * stride + row];
        }
    }
}
