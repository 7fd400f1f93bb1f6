//! The field of a system with constraints g(q, t) = 0, whose rates are G = g_q·H_p + g_t. With A = g_q·G_pᵀ:
//!
//! ```text
//! Aμ  = −(g_q·H_p + g_t + pull of g)           q′ = H_p + G_pᵀμ     F = −H_q − G_qᵀμ
//! Aᵀλ = G_q·q′ + G_p·F + G_t + pull of G       p′ = F − g_qᵀλ
//! ```
//!
//! Then g′ and G′ are minus their `pull`, a rate with which the caller removes round-off. This holds for any values of
//! the gradients, so also for filtered ones. On the constraints μ is 0.

use super::Pattern;
use crate::numeric::Elimination;
use crate::numeric::simd::{Cpu, Lanes, Simd, dispatch};
use std::sync::Arc;

/// The limit on the multiplications to form A, and on those to factor it.
const MOST_PRODUCTS: usize = 4_000_000;
/// A pivot below this fraction of its diagonal entry of A belongs to a redundant constraint.
const REDUNDANT: f64 = 1e-11;

/// How A is formed and factored.
#[derive(Debug)]
pub(super) struct Coupling {
    /// Each term of A: its place in the factors, and the entries of g_q and of G_p whose product it is.
    products: Vec<[usize; 3]>,
    elimination: Elimination,
}

impl Coupling {
    /// `None` if A is too large and dense.
    pub(super) fn new(pattern: &Pattern) -> Option<Self> {
        let count = pattern.rows() / 2;
        let mut rates_by_momentum = vec![Vec::new(); pattern.pairs];
        for row in 0..count {
            pattern
                .by_momenta(count + row)
                .for_each(|(entry, coordinate)| rates_by_momentum[coordinate].push((row, entry)));
        }
        let slopes = (0..count).flat_map(|row| pattern.gradient(row).map(move |slope| (row, slope)));
        let terms = slopes.flat_map(|(row, (first, coordinate))| {
            rates_by_momentum[coordinate].iter().map(move |&(column, second)| (row, column, first, second))
        });
        if terms.clone().nth(MOST_PRODUCTS).is_some() {
            return None;
        }
        let elimination = Elimination::new(count, terms.clone().map(|term| (term.0, term.1)), MOST_PRODUCTS)?;
        let products = terms.map(|(row, column, first, second)| [elimination.place(row, column), first, second]);
        Some(Self { products: products.collect(), elimination })
    }
}

pub(crate) struct Constraints {
    pub(crate) pattern: Arc<Pattern>,
    coupling: Arc<Coupling>,
    /// A, and then its factors, at eight points.
    factors: Vec<Lanes>,
    /// μ after the first solve, and λ after the second.
    pub(super) multipliers: Vec<Lanes>,
    /// The constraints that follow from the others. They exert no force.
    pub(super) left_out: Vec<usize>,
}

impl Constraints {
    pub(super) fn new(pattern: Arc<Pattern>, coupling: Arc<Coupling>) -> Self {
        let factors = vec![Lanes::ZERO; coupling.elimination.len()];
        Self { multipliers: vec![Lanes::ZERO; pattern.rows() / 2], pattern, coupling, factors, left_out: Vec::new() }
    }

    pub(crate) fn count(&self) -> usize {
        self.multipliers.len()
    }

    #[inline(always)]
    fn form_matrix<S: Simd>(&mut self, cpu: Cpu<S>, gradients: &[Lanes]) {
        self.factors.fill(Lanes::ZERO);
        for &[place, first, second] in &self.coupling.products {
            cpu.add(&mut self.factors[place], cpu.load(&gradients[first]) * cpu.load(&gradients[second]));
        }
        // An infinite pivot gives the multiplier 0, and adds nothing to the other rows.
        self.left_out.iter().for_each(|&row| self.factors[row] = Lanes::splat(f64::INFINITY));
    }

    /// Turns the free `field` into the constrained one. `pull` has a number for each g and G, or is empty.
    pub(super) fn constrain(&mut self, gradients: &[Lanes], pull: &[f64], field: &mut [Lanes]) {
        dispatch!(cpu => {
            self.form_matrix(cpu, gradients);
            self.coupling.elimination.factor(cpu, &mut self.factors);
            for first_row in [0, self.count()] {
                for (row, multiplier) in (first_row..).zip(&mut self.multipliers) {
                    let mut rate = cpu.load(&gradients[self.pattern.by_time(row)]);
                    for (entry, variable) in self.pattern.gradient(row) {
                        rate = cpu.load(&gradients[entry]).mul_add(cpu.load(&field[variable]), rate);
                    }
                    (rate + pull.get(row).copied().unwrap_or(0.0)).store(multiplier);
                }
                self.cancel(cpu, gradients, first_row, field);
            }
        })
    }

    /// Solves for μ (if `first_row` is 0) or λ, with the right-hand side that `multipliers` holds, and adds their terms to
    /// `vector`. That lowers its product with each ∇g, or with each ∇G, by that right-hand side.
    #[inline(always)]
    fn cancel<S: Simd>(&mut self, cpu: Cpu<S>, gradients: &[Lanes], first_row: usize, vector: &mut [Lanes]) {
        let count = self.count();
        let half = self.pattern.pairs;
        let elimination = &self.coupling.elimination;
        match first_row {
            0 => elimination.solve(cpu, &self.factors, &mut self.multipliers),
            _ => elimination.solve_transposed(cpu, &self.factors, &mut self.multipliers),
        }
        for (row, multiplier) in (count - first_row..).zip(&self.multipliers) {
            for (entry, variable) in self.pattern.gradient(row) {
                let term = cpu.load(&gradients[entry]) * cpu.load(multiplier);
                match variable.checked_sub(half) {
                    // A further variable has no conjugate to move.
                    Some(beyond) if beyond >= half => {}
                    Some(coordinate) => cpu.subtract(&mut vector[coordinate], term),
                    None if first_row == 0 => cpu.add(&mut vector[half + variable], term),
                    None => cpu.subtract(&mut vector[half + variable], term),
                }
            }
        }
    }

    /// Factors A, and returns the reciprocals of its pivots.
    pub(super) fn reciprocal_pivots(&mut self, gradients: &[Lanes]) -> &[Lanes] {
        dispatch!(cpu => {
            self.form_matrix(cpu, gradients);
            self.coupling.elimination.factor(cpu, &mut self.factors);
        });
        &self.factors[..self.count()]
    }

    /// Leaves out the constraints whose gradients follow from those of the others. The error is one whose gradient is 0.
    pub(super) fn leave_out_redundant(&mut self, gradients: &[Lanes]) -> Result<(), usize> {
        dispatch!(cpu => self.form_matrix(cpu, gradients));
        let diagonal = self.factors[..self.count()].to_vec();
        loop {
            self.reciprocal_pivots(gradients);
            let is_sound = |row: usize| (REDUNDANT * diagonal[row].0[0] * self.factors[row].0[0]).abs() < 1.0;
            match self.coupling.elimination.order().find(|row| !is_sound(*row) && !self.left_out.contains(row)) {
                None => return Ok(()),
                Some(row) if diagonal[row].0[0].is_normal() => self.left_out.push(row),
                Some(row) => return Err(row),
            }
        }
    }

    /// One step of Newton's method towards g = 0 and G = 0. The error is that of `leave_out_redundant`.
    pub(super) fn approach(&mut self, gradients: &[Lanes], state: &mut [Lanes]) -> Result<(), usize> {
        self.leave_out_redundant(gradients)?;
        dispatch!(cpu => for first_row in [0, self.count()] {
            for (row, multiplier) in (first_row..).zip(&mut self.multipliers) {
                *multiplier = gradients[self.pattern.value(row)];
            }
            self.cancel(cpu, gradients, first_row, state);
        });
        Ok(())
    }
}
