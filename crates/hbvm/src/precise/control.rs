//! Chooses the length of each step and its number of nodes, from the decay of the Legendre coefficients of the rates.

use super::lanes::{Block, entry};
use super::path::Path;
use super::point::{Point, ROUND_OFF};
use super::stepper::Stepper;
use super::tableau::Tableau;
use crate::error::Failure;
use crate::method::LARGEST_K;
use crate::model::Units;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::LANES;
use crate::{Error, Solver};

/// The default tolerance. The errors of the method add up with one sign, so it is below round-off.
pub(super) const FULL_TOLERANCE: f64 = 1e-33;
/// Rounding makes Legendre coefficients of up to this many times the noise.
const NOISE_OF_A_COEFFICIENT: f64 = 32.0;
/// A step is this share of the length at which the error would equal the tolerance.
const SAFETY: f64 = 0.85;
/// The least and the greatest ratio of the length of an attempt to that of the one before.
const RATIOS: [f64; 2] = [0.2, 4.0];
/// An adaptive step aims at no more turns of the iteration than this, and is given up after twice as many. A mode with
/// the frequency ω needs about n turns where (ωh)ⁿ/n! = 1e-35, and that keeps ωh below 6. So even a mode that is too weak to show
/// in the coefficients is followed accurately.
const TURNS: u32 = 60;
/// The most iterations of a step whose length is given.
pub(super) const MOST_ITERATIONS: u32 = 2000;
/// The guard against narrow features shortens a step to no less than this share of the longest so far. An argument may pass
/// through a point that is only suspected to be singular, as q does in qⁿ.
const SHORTEST_GUARDED: f64 = 1e-10;

/// The method of a run.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Settings {
    pub(super) s: usize,
    /// `None` if it adapts.
    pub(super) k: Option<usize>,
    /// The length of a fixed step.
    pub(super) step: Option<DoubleDouble>,
    pub(super) tolerance: f64,
    pub(super) max_step: f64,
}

impl Settings {
    /// An adaptive k starts at half as many nodes again as s, in whole blocks.
    pub(super) fn least_k(&self) -> usize {
        self.k.unwrap_or((3 * self.s).div_ceil(2).next_multiple_of(LANES))
    }
}

/// What a step hands to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// The length of an adaptive step. For any step it has the sign of the direction.
    pub(super) h: f64,
    pub(super) k: usize,
    /// The longest step that has converged.
    pub(super) longest: f64,
    /// The length at which the error of the last step would have equalled the tolerance, or 0.
    pub(super) allowed: f64,
}

/// The size of the Legendre coefficient of the degree 2m of a rate, from those up to `last`. That is the error of a
/// method of the order 2m. Their decay is measured from the largest on, and also over the upper half, where a weak and fast
/// part of the rate shows.
fn extrapolated(coefficients: &[Block], last: usize, m: usize, noise: f64) -> f64 {
    let size = |j: usize| (entry(coefficients, j).high.abs() - noise).max(0.0);
    let largest = (0..=last).map(size).fold(0.0, f64::max);
    let mut tail = size(last);
    let mut decay = tail / largest;
    if last >= 4 {
        // A rate that is symmetric about the middle of the step lacks every other coefficient.
        tail = tail.max(size(last - 1) * libm::pow(size(last - 1) / largest, 1.0 / (last - 1) as f64));
        let of_upper_half = tail / size(last / 2).max(size(last / 2 + 1));
        decay = (tail / largest).max(of_upper_half * of_upper_half).min(1.0);
    }
    if tail > 0.0 { tail * libm::pow(decay, (2 * m - last) as f64 / last as f64) } else { 0.0 }
}

/// The size of the Legendre coefficient of the degree 2k of a rate, which is the error of a quadrature with k nodes. It is
/// extrapolated from the last few below k, among which a part of the rate shows that is too weak for the error of the method.
fn beyond_the_quadrature(coefficients: &[Block], k: usize, noise: f64) -> f64 {
    const SPAN: usize = 4;
    let size = |j: usize| (entry(coefficients, j).high.abs() - noise).max(0.0);
    let tail = size(k - 1).max(size(k - 2));
    let before = (k - 2 - SPAN..k - 2).map(size).fold(0.0, f64::max);
    if tail > 0.0 { tail * libm::pow((tail / before).min(1.0), k as f64 / (SPAN + 1) as f64) } else { 0.0 }
}

/// The largest error of any unit in a solved step, over what the `tolerance` allows. `error_of` takes the coefficients of a rate
/// and their noise.
fn excess(stepper: &Stepper, path: &Path, tolerance: f64, error_of: impl Fn(&[Block], f64) -> f64) -> f64 {
    let h = path.h.high.abs();
    let of_units = stepper.field.units.members().iter().zip(stepper.scales(h)).map(|(runs, scale)| {
        let noise = NOISE_OF_A_COEFFICIENT * scale.noise / h;
        let error = h * Units::largest_in(runs, |variable| error_of(&path.coefficients[variable], noise));
        error / f64::max(tolerance * scale.size, scale.noise * (tolerance / ROUND_OFF).min(1.0))
    });
    of_units.fold(0.0, f64::max)
}

/// The error of the method, and that of the quadrature if k was chosen for it, over what the tolerance allows.
fn excess_of_a_step(stepper: &Stepper, path: &Path, settings: &Settings) -> f64 {
    let Tableau { s, k, .. } = *stepper.tableau;
    excess(stepper, path, settings.tolerance, |coefficients, noise| {
        let of_quadrature = if settings.k.is_none() { beyond_the_quadrature(coefficients, k, noise) } else { 0.0 };
        extrapolated(coefficients, s.min(k - 1), s, noise).max(of_quadrature)
    })
}

/// A first guess at an adaptive step: the longest time in which the variables of some unit change by their own size. One
/// that is too long fails quickly.
pub(super) fn first_length(units: &Units, y: &[DoubleDouble], rates: &[f64]) -> Option<f64> {
    let time =
        |runs: &Vec<_>| Units::largest_in(runs, |at| y[at].high.abs()) / Units::largest_in(runs, |at| rates[at].abs());
    units.members().iter().map(time).filter(|time| time.is_normal()).reduce(f64::max)
}

/// The error for a step of the given length `h` that has not been solved.
pub(super) fn unsolved(failure: &Failure, start: &Point, h: f64) -> Error {
    match failure {
        Failure::Interrupted => Error::Interrupted,
        _ => Error::NoConvergence {
            t: start.t.high,
            step: h,
            solver: Solver::FixedPoint,
            obstacle: Some("a run with 32 digits has no other".to_owned()),
            working_step: None,
            is_adaptive: false,
        },
    }
}

impl Plan {
    /// Solves a step of the length `h`, with as many nodes as make the quadrature exact to round-off.
    pub(super) fn fixed_step(
        &mut self,
        stepper: &mut Stepper,
        settings: &Settings,
        start: &Point,
        h: DoubleDouble,
    ) -> Result<Path, Error> {
        loop {
            stepper.tableau = Tableau::get(self.k, settings.s);
            let (path, _) = stepper.step(start, h, MOST_ITERATIONS).map_err(|it| unsolved(&it, start, h.high))?;
            let is_exact = |k: usize| {
                excess(stepper, &path, FULL_TOLERANCE, |row, noise| beyond_the_quadrature(row, k, noise)) <= 1.0
            };
            if settings.k.is_some() || is_exact(self.k) {
                let fewer = self.k.saturating_sub(LANES);
                self.k = if fewer >= settings.least_k() && is_exact(fewer) { fewer } else { self.k };
                return Ok(path);
            }
            if self.k == LARGEST_K {
                return Err(Error::Quadrature { t: start.t.high, step: h.high });
            }
            stepper.work.rejected += 1;
            self.k = (self.k + self.k / 4).next_multiple_of(LANES).min(LARGEST_K);
        }
    }

    /// Solves a step that meets the tolerance, and plans the next.
    pub(super) fn adaptive_step(
        &mut self,
        stepper: &mut Stepper,
        settings: &Settings,
        start: &Point,
    ) -> Result<Path, Error> {
        let aim = TURNS / stepper.field.turns.len() as u32;
        loop {
            let h = self.h.abs().min(settings.max_step).copysign(self.h);
            if !h.is_normal() || h.abs() <= 16.0 * ROUND_OFF * start.t.high.abs() {
                return Err(Error::StepUnderflow { t: start.t.high });
            }
            let ratio = match stepper.step(start, h.into(), 2 * aim) {
                Err(Failure::Interrupted) => return Err(Error::Interrupted),
                Err(_) => RATIOS[0],
                Ok((path, iterations)) => {
                    self.longest = self.longest.max(h.abs());
                    let excess = excess_of_a_step(stepper, &path, settings);
                    let allowed =
                        h.abs() * libm::pow(excess, -1.0 / (2 * settings.s + 1) as f64).min(RATIOS[1] / SAFETY);
                    let by_error = SAFETY * allowed / h.abs();
                    let by_iterations = (f64::from(aim) / f64::from(iterations)).powi(2);
                    let ratio = by_error.min(by_iterations).clamp(RATIOS[0], RATIOS[1]);
                    match excess <= 1.0 {
                        true if h.abs() <= SHORTEST_GUARDED * self.longest || stepper.is_resolved() => {
                            // A length that has been falling is expected to go on falling (Gustafsson 1994).
                            let trend = (allowed / std::mem::replace(&mut self.allowed, allowed)).clamp(0.5, 1.0);
                            self.h = (h * ratio.min(by_error * trend)).clamp(-1e300, 1e300);
                            return Ok(path);
                        }
                        true => RATIOS[0],
                        false => ratio,
                    }
                }
            };
            stepper.work.rejected += 1;
            self.h = h * ratio;
        }
    }
}
