//! The solvers that use the Jacobian: the blended iterations and simplified Newton.
//!
//! Their unknowns are the s coefficients γ of the whole state, whatever k is, and the new state comes
//! from the iterate: on a stiff problem, evaluating f once more would amplify its round-off.

use super::convergence::{ACCEPTABLE, Convergence, Plateau, Verdict};
use super::finish::add_product;
use super::scales::larger;
use super::shifted::Shifted;
use super::workspace::{Attempt, Probe, Trouble};
use super::{Input, JacobianPoint};
use crate::double_double::DoubleDouble;
use crate::method::{blending_parameter, legendre};
use crate::model::System;
use crate::simd::{Cpu, LANES, Simd, dispatch};
use crate::{Method, Solver};
use nalgebra::DMatrix;
use std::sync::Arc;

/// The factors and the memory of these solvers. A matrix has a column for each coefficient.
pub(super) struct Implicit {
    x: DMatrix<f64>,
    xi: Vec<DoubleDouble>,
    /// The γ of the notes' table, here ρ; and ρXₛ⁻¹.
    rho: f64,
    blend: DMatrix<f64>,
    /// The A of I − A⊗J₀: for the blended iterations, and for Newton.
    shifts: [DMatrix<f64>; 2],
    factors: Option<Shifted>,
    gamma: DMatrix<f64>,
    /// The residual η = γ − 𝓟ᵀΩf, which `correct` turns into the correction.
    residual: DMatrix<f64>,
    spare: [DMatrix<f64>; 3],
}

impl Implicit {
    pub(super) fn new(method: &Method, dimension: usize) -> Self {
        let (s, x) = (method.s(), method.x());
        let (rho, zeros) = (blending_parameter(s), DMatrix::zeros(dimension, s));
        Self {
            xi: (0..s).map(|j| if j == 0 { DoubleDouble::ZERO } else { legendre::xi(j) }).collect(),
            rho,
            blend: x.clone().try_inverse().expect("no eigenvalue of X is 0") * rho,
            shifts: [DMatrix::zeros(1, 1), x.clone()],
            x,
            factors: None,
            spare: [zeros.clone(), zeros.clone(), zeros.clone()],
            gamma: zeros.clone(),
            residual: zeros,
        }
    }

    /// Factors the matrix for a step, unless it is the one at hand. Returns whether it did.
    fn factor(&mut self, system: &System, point: &Arc<JacobianPoint>, solver: Solver, h: f64) -> Result<bool, Trouble> {
        self.shifts[0][0] = h * self.rho;
        self.shifts[1].zip_apply(&self.x, |shift, x| *shift = h * x);
        let a = &self.shifts[usize::from(solver == Solver::Newton)];
        if self.factors.as_ref().is_some_and(|factors| factors.is_for(point, a)) {
            return Ok(false);
        }
        self.factors = Some(Shifted::new(system, point, a, self.factors.take())?);
        Ok(true)
    }

    /// Replaces the residual with the correction that is to be subtracted from γ.
    fn correct(&mut self, system: &System, solver: Solver, h: f64) {
        let Some(factors) = &mut self.factors else { return };
        let [u, correction, defect] = &mut self.spare;
        match solver {
            Solver::Newton => factors.solve(system, &mut self.residual),
            Solver::BlendedLinear => {
                // The blended iteration on (I − hXₛ⊗J₀)δ = η. At worst it contracts by ρ* ≈ 1 − 3/(s + 2).
                correction.fill(0.0);
                for _ in 0..2 + self.x.nrows() {
                    combine(u, correction, &self.x);
                    defect.copy_from(&self.residual);
                    *defect -= &*correction;
                    let columns = defect.as_mut_slice().chunks_exact_mut(system.dimension);
                    for (sum, x) in columns.zip(u.as_slice().chunks_exact(system.dimension)) {
                        factors.add_jacobian_times(system, h, x, sum);
                    }
                    blend(factors, system, &self.blend, defect, u);
                    *correction += &*defect;
                }
                self.residual.copy_from(correction);
            }
            _ => blend(factors, system, &self.blend, &mut self.residual, u),
        }
    }
}

/// `out = x·matrixᵀ`, in one order of operations for every row and on every processor.
fn combine(out: &mut DMatrix<f64>, x: &DMatrix<f64>, matrix: &DMatrix<f64>) {
    out.fill(0.0);
    for (i, j) in
        (0..matrix.nrows()).flat_map(|i| (0..matrix.ncols()).map(move |j| (i, j))).filter(|&at| matrix[at] != 0.0)
    {
        out.column_mut(i).axpy(matrix[(i, j)], &x.column(j), 1.0);
    }
}

/// η ← θ(u + θ(η − u)), with u = ρXₛ⁻¹η and θ = (I − hρJ₀)⁻¹.
fn blend(theta: &mut Shifted, system: &System, blend: &DMatrix<f64>, eta: &mut DMatrix<f64>, u: &mut DMatrix<f64>) {
    combine(u, eta, blend);
    *eta -= &*u;
    theta.solve(system, eta);
    *eta += &*u;
    theta.solve(system, eta);
}

impl Attempt<'_, '_> {
    /// Takes the step with the Jacobian at `point`, and returns the number of iterations.
    pub(super) fn by_jacobian(
        &mut self,
        implicit: &mut Implicit,
        point: &Arc<JacobianPoint>,
        solver: Solver,
    ) -> Result<u32, Trouble> {
        self.work.factorizations += u64::from(implicit.factor(self.system, point, solver, self.h)?);
        let (before, s) = (self.work.iterations, self.tables.method.s());
        implicit.gamma.fill(0.0);
        let (mut convergence, mut floored) = (Convergence::new(s, false, 1.0), Plateau::NEW);
        let mut has_stalled = false;
        loop {
            dispatch!(cpu => self.find_residual(cpu, implicit));
            if self.probe != Probe::None && self.work.iterations == before + 3 {
                self.probe_noise(true);
                continue;
            }
            implicit.correct(self.system, solver, self.h);
            implicit.gamma -= &implicit.residual;
            let [strict, lenient] = self.measure_correction(implicit).ok_or(Trouble::NotFinite)?;
            floored.observe(lenient);
            // The noise of a stiff force is mostly damped, so the iteration goes on for as long as
            // either measure falls, and the noise only decides whether the end is good enough.
            match convergence.observe(strict, floored.highest <= ACCEPTABLE) {
                Verdict::Fixed | Verdict::Converged => break,
                Verdict::Stalled if self.work.iterations > before + 1000 => return Err(Trouble::NoConvergence),
                Verdict::Stalled if floored.length < 2 => {}
                Verdict::Stalled if floored.highest <= ACCEPTABLE => break,
                Verdict::Stalled if has_stalled || strict > 1e-3 && lenient > 1e-6 => {
                    return Err(Trouble::NoConvergence);
                }
                Verdict::Stalled => {
                    self.probe_noise(true);
                    (convergence, floored, has_stalled) = (Convergence::new(s, false, 1.0), Plateau::NEW, true);
                }
                Verdict::Going => {}
            }
        }
        for (i, mean) in implicit.gamma.column(0).iter().enumerate() {
            (self.to.state[i], self.to.compensation[i]) =
                add_product((self.from.state[i], self.from.compensation[i]), self.h, (*mean, 0.0));
        }
        dispatch!(cpu => self.analyse::<_, 0>(cpu))?;
        self.load_slopes(&implicit.gamma, self.system.first_driven());
        Ok((self.work.iterations - before) as u32)
    }

    /// Puts the rows of γ from `first` on across the lanes of the slopes.
    fn load_slopes(&mut self, gamma: &DMatrix<f64>, first: usize) {
        let rows = self.system.rows;
        self.to.slopes.fill(Default::default());
        for (j, column) in gamma.column_iter().enumerate() {
            let slopes = self.to.slopes[j / LANES * rows..][..rows].iter_mut();
            slopes.zip(&column.as_slice()[first..]).for_each(|(slopes, &value)| slopes.0[j % LANES] = value);
        }
    }

    #[inline(always)]
    fn find_residual<S: Simd>(&mut self, cpu: Cpu<S>, implicit: &mut Implicit) {
        let (tables, from, h) = (self.tables, self.from, self.h);
        let (rows, driven, s) = (self.system.rows, self.system.first_driven(), tables.method.s());
        let Implicit { gamma, residual, xi, .. } = implicit;
        self.set_times::<S, 0>(cpu);
        self.load_slopes(gamma, 0);
        let coefficients = Input::new(&self.to.slopes, s.div_ceil(LANES), rows);
        for (block, stages) in self.space.stages.chunks_exact_mut(rows).take(tables.blocks).enumerate() {
            for (row, stage) in stages.iter_mut().enumerate() {
                let change = tables
                    .integrals
                    .unbiased(cpu, block, coefficients, row)
                    .mul_add(cpu.splat(h), cpu.splat(from.compensation[row]));
                (change + from.state[row]).store(stage);
            }
        }
        self.evaluate::<0>();
        let forces = Input::new(&self.space.forces, tables.blocks, rows);
        for (block, slopes) in self.to.slopes.chunks_exact_mut(rows).enumerate() {
            for (row, slopes) in slopes.iter_mut().enumerate() {
                tables.projection.unbiased(cpu, block, forces, row).store(slopes);
                for j in block * LANES..s.min((block + 1) * LANES) {
                    residual[(driven + row, j)] = gamma[(driven + row, j)] - slopes.0[j % LANES];
                }
            }
        }
        // The velocity is linear in the momentum, so its coefficients are M(p₀e₀ + hXₛγₚ) exactly.
        for (row, inverse_mass) in self.system.inverse_masses.unwrap_or_default().iter().enumerate() {
            let p = driven + row;
            for j in 0..s {
                let (lower, before) = if j == 0 { (0.5.into(), gamma[(p, 0)]) } else { (xi[j], gamma[(p, j - 1)]) };
                let (upper, after) =
                    if j + 1 < s { (-xi[j + 1], gamma[(p, j + 1)]) } else { (DoubleDouble::ZERO, 0.0) };
                let integral =
                    lower.high.mul_add(before, upper.high.mul_add(after, lower.low * before + upper.low * after));
                let momentum =
                    if j == 0 { from.state[p] + h.mul_add(integral, from.compensation[p]) } else { h * integral };
                residual[(row, j)] = (-inverse_mass).mul_add(momentum, gamma[(row, j)]);
            }
        }
    }

    /// The largest relative correction: with noise counting at most as the largest variable of its
    /// kind, and with all of it. `None` if the correction is not finite.
    fn measure_correction(&mut self, implicit: &Implicit) -> Option<[f64; 2]> {
        let (h, driven, scales) = (self.h.abs(), self.system.first_driven(), &mut self.to.scales);
        let extent = |matrix: &DMatrix<f64>, i: usize| h * matrix.row(i).iter().map(|entry| entry.abs()).sum::<f64>();
        for (i, size) in scales.sizes.iter_mut().enumerate() {
            *size = larger(self.from.scales.sizes[i], self.from.state[i].abs() + 0.5 * extent(&implicit.gamma, i));
        }
        scales.find_largest();
        let (share, mut largest) = (scales.noise_share(h), [0.0; 2]);
        for i in 0..self.system.dimension {
            let noise = share
                * match self.system.inverse_masses {
                    Some(masses) if i < driven => h * masses[i].abs() * scales.noise[i],
                    _ => scales.noise[i - driven],
                };
            let correction = Some(extent(&implicit.residual, i)).filter(|correction| correction.is_finite())?;
            largest[0] = larger(largest[0], correction / (scales.size(i) + noise.min(scales.peers(i))));
            largest[1] = larger(largest[1], correction / scales.size_with_noise(i, noise));
        }
        Some(largest)
    }
}
