//! The shortest vector x that solves a few linear equations gᵢ·x = dᵢ, by Gram-Schmidt on the gradients gᵢ.
//!
//! Equations that are nearly dependent are dropped, since the gradients of invariants become parallel on special orbits,
//! such as a circular one. Only the part of each defect dᵢ that is above its round-off is removed.

use crate::numeric::larger;
use nalgebra::DVector;

/// Pivoting: take the first equation whose remaining norm is at least 1/`PATIENCE` of the largest.
const PATIENCE: f64 = 10.0;
/// An equation is dropped if its unit gradient has a remaining norm r below this.
const DEPENDENT: f64 = 1e-8;
/// It is also dropped if its defect is above `LINEAR`·r². The move, defect/r, would then be long enough for the curvature
/// of the invariant to matter.
const LINEAR: f64 = 0.1;

/// One equation, gradient·x = defect ± noise.
#[derive(Clone)]
pub(super) struct Equation {
    pub(super) gradient: DVector<f64>,
    pub(super) defect: f64,
    pub(super) noise: f64,
}

/// A solution x, and the numbers of the equations that it meets.
pub(super) struct Move {
    pub(super) vector: DVector<f64>,
    pub(super) equations: Vec<usize>,
}

impl Move {
    /// x = 0, with room for `count` equations.
    pub(super) fn zero(dimension: usize, count: usize) -> Self {
        Self { vector: DVector::zeros(dimension), equations: Vec::with_capacity(count) }
    }
}

/// The equations, in memory that serves every step.
pub(super) struct LeastNorm {
    equations: Vec<Equation>,
    /// The numbers of the equations that are yet to be solved, in their order of preference.
    waiting: Vec<usize>,
    direction: DVector<f64>,
}

impl LeastNorm {
    pub(super) fn new(dimension: usize, count: usize) -> Self {
        let blank = Equation { gradient: DVector::zeros(dimension), defect: 0.0, noise: 0.0 };
        Self { equations: vec![blank; count], waiting: Vec::with_capacity(count), direction: DVector::zeros(dimension) }
    }

    /// Adds the equation with this `number`, which `fill` writes. Its gradient starts as 0.
    pub(super) fn add(&mut self, number: usize, fill: impl FnOnce(&mut Equation)) {
        let equation = &mut self.equations[number];
        equation.gradient.fill(0.0);
        fill(equation);
        let length = equation.gradient.norm();
        equation.gradient /= length;
        equation.defect /= length;
        equation.noise /= length;
        self.waiting.extend(length.is_normal().then_some(number));
    }

    /// Solves the equations that have been added, and forgets them.
    pub(super) fn solve(&mut self, result: &mut Move) {
        result.vector.fill(0.0);
        result.equations.clear();
        while let Some(number) = self.take_pivot() {
            let Equation { ref gradient, defect, noise } = self.equations[number];
            let remainder = gradient.norm();
            let excess = larger(defect.abs() - noise, 0.0).copysign(defect);
            if remainder > DEPENDENT && excess.abs() <= LINEAR * remainder * remainder {
                self.direction.copy_from(gradient);
                self.direction /= remainder;
                result.vector.axpy(excess / remainder, &self.direction, 1.0);
                result.equations.push(number);
                for &other in &self.waiting {
                    let other = &mut self.equations[other];
                    let overlap = other.gradient.dot(&self.direction);
                    other.gradient.axpy(-overlap, &self.direction, 1.0);
                    other.defect -= overlap * excess / remainder;
                    other.noise += overlap.abs() * noise / remainder;
                }
            }
        }
        self.waiting.clear();
    }

    fn take_pivot(&mut self) -> Option<usize> {
        let remainder = |&number: &usize| self.equations[number].gradient.norm();
        let largest = self.waiting.iter().map(remainder).fold(0.0, larger);
        let position = self.waiting.iter().position(|number| PATIENCE * remainder(number) >= largest)?;
        Some(self.waiting.remove(position))
    }
}
