//! The equations that fixed-point iteration solves for the stages.
//!
//! | Masses | Iterated | Equation | An iteration contracts by |
//! |---|---|---|---|
//! | None | All variables | Y = y₀ + h𝓘𝓟ᵀΩ f(Y), which is (1.26) in the notes | hω; in turns (hω)² |
//! | Diagonal or coupled | The positions | Q = q₀ + hM(c·p₀ + h𝓘Xₛ𝓟ᵀΩ F(Q)) | (hω)² |

use super::coupling::Coupling;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{Cpu, Lanes, Simd, Vector, dispatch};
use crate::step::state::StepState;
use crate::step::tables::{Split, Tables};

/// The M of H = pᵀMp/2 + V(q, t).
#[derive(Clone, Copy)]
pub(super) enum Masses<'a> {
    /// H has another form.
    None,
    Diagonal,
    /// The field has a row for every variable, and M·F stands in for its velocities while the stages are iterated.
    Coupled(&'a Coupling),
}

/// For each iterated row, the mᵢ and pᵢ of Q = q₀ + hmᵢ(c·pᵢ + …). With coupled masses they are 1 and (Mp)ᵢ, and with
/// none 1 and 0. So one loop serves all three.
#[derive(Clone, Copy)]
pub(super) struct Inertia<'a> {
    pub(super) inverse_masses: &'a [f64],
    pub(super) momenta: &'a [f64],
    /// What rounding has left out of the momenta.
    pub(super) compensation: &'a [f64],
}

#[derive(Clone, Copy)]
pub(super) struct Equations<'a> {
    pub(super) from: &'a StepState,
    pub(super) h: f64,
    /// In second-order form if there are masses.
    pub(super) tables: &'a Tables,
    pub(super) masses: Masses<'a>,
    pub(super) inertia: Inertia<'a>,
}

/// The stage of one row at the node c is start + c·drift + h·lever·(the table times the forces).
pub(super) struct Line {
    pub(super) start: DoubleDouble,
    pub(super) momentum: DoubleDouble,
    /// h·mᵢ, or 1 without masses.
    pub(super) lever: f64,
}

impl Line {
    #[inline(always)]
    pub(super) fn drift(&self) -> DoubleDouble {
        self.momentum.scaled(self.lever)
    }

    /// start + c·drift at a block of nodes.
    #[inline(always)]
    pub(super) fn at<S: Simd>(&self, cpu: Cpu<S>, nodes: &Split) -> Vector<S> {
        let drift = self.drift();
        let high = cpu.load(&nodes.high);
        let small = cpu.load(&nodes.low).mul_add(cpu.splat(drift.high), cpu.splat(self.start.low));
        high.mul_add(cpu.splat(drift.high), high.mul_add(cpu.splat(drift.low), small)) + self.start.high
    }
}

/// The lines of all iterated rows. The slices have one length, so that a loop over them checks no index.
pub(super) struct Lines<'a> {
    starts: [&'a [f64]; 2],
    momenta: [&'a [f64]; 2],
    inverse_masses: &'a [f64],
    lever_of_a_unit_mass: f64,
}

impl Lines<'_> {
    #[inline(always)]
    pub(super) fn of(&self, row: usize) -> Line {
        let exact = |[high, low]: [&[f64]; 2]| DoubleDouble { high: high[row], low: low[row] };
        let lever = self.lever_of_a_unit_mass * self.inverse_masses[row];
        Line { start: exact(self.starts), momentum: exact(self.momenta), lever }
    }
}

impl<'a> Equations<'a> {
    /// The number of rows that are iterated. They are the first.
    #[inline(always)]
    pub(super) fn rows(&self) -> usize {
        self.inertia.inverse_masses.len()
    }

    #[inline(always)]
    pub(super) fn is_second_order(&self) -> bool {
        !matches!(self.masses, Masses::None)
    }

    /// The relative amount by which dither makes the forces of the iterated rows too large.
    #[inline(always)]
    pub(super) fn excess_of_forces(&self) -> f64 {
        if let Masses::Coupled(coupling) = self.masses { coupling.matrix.excess } else { 0.0 }
    }

    #[inline(always)]
    pub(super) fn lines(&self) -> Lines<'a> {
        let rows = self.rows();
        Lines {
            starts: [&self.from.y[..rows], &self.from.compensation[..rows]],
            momenta: [&self.inertia.momenta[..rows], &self.inertia.compensation[..rows]],
            inverse_masses: self.inertia.inverse_masses,
            lever_of_a_unit_mass: if self.is_second_order() { self.h } else { 1.0 },
        }
    }

    /// Sets the part of the stages that the forces do not move.
    #[cold]
    pub(super) fn set_base(&self, base: &mut [Lanes], stride: usize) {
        let lines = self.lines();
        dispatch!(cpu => for row in 0..self.rows() {
            for (block, nodes) in self.tables.nodes.iter().enumerate() {
                lines.of(row).at(cpu, nodes).store(&mut base[block * stride + row]);
            }
        });
    }
}
