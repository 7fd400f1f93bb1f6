//! Solves the equations of one step, by fixed-point iteration on the stages.
//!
//! An iteration evaluates the field in double-double. But it adds only the *change* of the rates to the stages, by a product
//! in `f64`. That errs by ε times the change, so twice in a step the stages are *renewed* by the products in full precision.

use super::field::Field;
use super::lanes::{Block, Rows, entry, for_lanes};
use super::machine::Points;
use super::path::Path;
use super::point::{Point, ROUND_OFF, size_of_terms};
use super::products::{Moved, set_stages, update_stages};
use super::tableau::Tableau;
use crate::Work;
use crate::error::Failure;
use crate::model::{Routine, Units};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The stages are renewed once the change is this share of the largest since the last renewal. The errors of the products in
/// `f64` are then still far below the change, so that removing them does not set the iteration back.
const RENEWAL: f64 = 1e-10;
/// The errors of products with changes below this are below round-off.
const HARMLESS: f64 = 1e-17;
/// The iteration ends once its next change is expected below this. It is far below round-off, because the error of
/// stopping has the same sign in every step.
const NEGLIGIBLE: f64 = 1e-3 * ROUND_OFF;
/// It has also ended if it has made no progress for a number of iterations, after reaching a change: soon at round-off, and
/// later where terms of the field cancel.
const STALLS: [(u32, f64); 2] = [(1, 2.0 * ROUND_OFF), (8, 1e-20)];

/// The bounds of the least noise of a variable. The first is the rounding of a subnormal number. But a term such as A·exp(−u²) rises out
/// of underflow in jumps that A magnifies. So up to the second, whatever is `UNDERFLOW` times the state is noise too.
const LEAST_NOISE: [f64; 2] = [1e-321, 1e-250];
const UNDERFLOW: f64 = 1e-70;

pub(super) struct Stepper<'m> {
    pub(super) field: Field<'m>,
    pub(super) tableau: Arc<Tableau>,
    pub(super) work: Work,
    pub(super) interrupt: Option<&'m AtomicBool>,
    /// The nodes and the stages.
    points: Points,
    rates: Rows,
    /// The rates from which the stages have been computed.
    previous: Rows,
    moved: Vec<Moved>,
    /// For each variable, the size of the terms of its rate at the start of the step.
    terms: Vec<f64>,
    least_noise: f64,
    changes: Vec<Lanes>,
    sums: [Vec<Block>; 2],
}

/// For one unit in a solved step: the largest of its variables, and what rounding moves them by.
pub(super) struct Scale {
    pub(super) size: f64,
    pub(super) noise: f64,
}

impl<'m> Stepper<'m> {
    pub(super) fn new(field: Field<'m>, tableau: Arc<Tableau>) -> Self {
        Self {
            moved: vec![Moved::default(); field.model.dimension()],
            field,
            tableau,
            work: Work::default(),
            interrupt: None,
            points: Points::default(),
            rates: Rows::default(),
            previous: Rows::default(),
            terms: Vec::new(),
            least_noise: 0.0,
            changes: Vec::new(),
            sums: Default::default(),
        }
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    /// Gets ready for steps from `start`, and gives the rates there, each with the size of its terms.
    pub(super) fn begin_at(&mut self, start: &Point) -> impl Iterator<Item = (DoubleDouble, f64)> {
        self.points.probe(start.t, &start.y);
        (0..self.field.turns.len()).for_each(|turn| self.field.take_turn(turn, &self.points, &mut self.rates));
        let of_time = f64::from(self.field.model.description().depends_on_time);
        let largest = start.y.iter().fold(of_time, |largest, value| value.high.abs().max(largest));
        self.least_noise = (UNDERFLOW * largest).clamp(LEAST_NOISE[0], LEAST_NOISE[1]);
        self.terms.clear();
        self.terms.extend(self.rates.iter().map(size_of_terms));
        self.rates.iter().map(|row| entry(row, 0)).zip(self.terms.iter().copied())
    }

    /// Solves a step of the length `h` within `most` iterations, and also gives their number.
    pub(super) fn step(&mut self, start: &Point, h: DoubleDouble, most: u32) -> Result<(Path, u32), Failure> {
        let width = self.prepare();
        self.points.times.resize(width, Block::default());
        set_stages(start.t, h, &self.tableau.nodes, &mut self.points.times);
        self.points.states.reshape(start.y.len(), width);
        self.points.states.iter_mut().zip(&start.y).for_each(|(stages, &value)| stages.fill(Block::splat(value)));
        self.previous.blocks.fill(Block::default());
        let iterations = self.iterate(start, h, most, false)?;
        let mut coefficients = self.previous.clone();
        self.rates
            .iter()
            .zip(coefficients.iter_mut())
            .for_each(|(rates, row)| self.tableau.analysis.multiply(rates, row));
        let end = self.end(start, h);
        Ok((Path { start: start.clone(), end, h, s: self.tableau.s, coefficients }, iterations))
    }

    /// The point at a `share` of a solved step, by a step of its own from the same start.
    pub(super) fn step_into(&mut self, path: &Path, share: DoubleDouble, most: u32) -> Result<Point, Failure> {
        let mut shares = vec![Block::default(); self.prepare()];
        for_lanes!(shares, (node = self.tableau.nodes) => node * share);
        path.sample(&shares, &mut self.points);
        self.iterate(&path.start, path.h * share, most, true)?;
        Ok(self.end(&path.start, path.h * share))
    }

    /// Fits the working memory to the tableau, and gives the blocks in a row.
    fn prepare(&mut self) -> usize {
        let width = self.tableau.nodes.len();
        self.previous.reshape(self.moved.len(), width);
        self.changes.resize(width, Lanes::ZERO);
        self.sums.iter_mut().for_each(|sums| sums.resize(width, Block::default()));
        width
    }

    /// Gives the number of iterations up to the last that has made progress.
    fn iterate(&mut self, start: &Point, h: DoubleDouble, most: u32, mut renews: bool) -> Result<u32, Failure> {
        let mut largest = 0.0;
        let mut last = f64::NAN;
        let mut best = (0, f64::INFINITY);
        for iteration in 1..=most {
            if self.is_interrupted() {
                return Err(Failure::Interrupted);
            }
            let change = self.sweep(start, h, renews)?;
            largest = if renews { 0.0 } else { change.max(largest) };
            best = if change < best.1 { (iteration, change) } else { best };
            let has_stalled = STALLS.iter().any(|&(patience, level)| iteration - best.0 >= patience && best.1 <= level);
            let is_negligible = change == 0.0 || change <= 1e3 * ROUND_OFF && change * change <= NEGLIGIBLE * last;
            if largest <= HARMLESS && (has_stalled || is_negligible) {
                return Ok(best.0);
            }
            renews = largest > HARMLESS && change <= f64::max(RENEWAL * largest, STALLS[1].1);
            // A renewal may move the stages by more than the iteration has lately.
            best.1 = if renews { f64::INFINITY } else { best.1 };
            last = change;
        }
        Err(Failure::NoConvergence)
    }

    /// One iteration. It gives the largest change of a stage, relative to the scale of its unit.
    fn sweep(&mut self, start: &Point, h: DoubleDouble, renews: bool) -> Result<f64, Failure> {
        self.work.iterations += 1;
        self.work.gradients += self.tableau.k as u64;
        let Tableau { s, ref analysis, ref synthesis, ref butcher, .. } = *self.tableau;
        for turn in 0..self.field.turns.len() {
            self.field.take_turn(turn, &self.points, &mut self.rates);
            for variable in self.field.turns[turn].1.clone() {
                let rates = &self.rates[variable];
                let previous = &mut self.previous[variable];
                let stages = &mut self.points.states[variable];
                self.moved[variable] = if renews {
                    let [coefficients, integrals] = &mut self.sums;
                    analysis.multiply(rates, &mut coefficients[..s.div_ceil(LANES)]);
                    synthesis.multiply(coefficients, integrals);
                    previous.copy_from_slice(rates);
                    set_stages(start.y[variable], h, integrals, stages)
                } else {
                    update_stages(butcher, h.high, rates, previous, &mut self.changes, stages)
                };
            }
        }
        if !self.moved.iter().all(|moved| moved.change.is_finite() && moved.size.is_finite()) {
            return Err(Failure::NotFinite);
        }
        let changes = self.field.units.members().iter().map(|runs| Units::largest_in(runs, |at| self.moved[at].change));
        let shares = changes.zip(self.scales(h.high)).map(|(change, scale)| change / scale.noise * ROUND_OFF);
        Ok(shares.fold(0.0, f64::max))
    }

    /// The scale of each unit in the last step, which had the length `h`.
    pub(super) fn scales(&self, h: f64) -> impl Iterator<Item = Scale> {
        self.field.units.members().iter().map(move |runs| {
            let size = Units::largest_in(runs, |variable| self.moved[variable].size);
            let terms = h.abs() * Units::largest_in(runs, |variable| self.terms[variable]);
            Scale { size, noise: (ROUND_OFF * size.max(terms)).max(self.least_noise) }
        })
    }

    /// Whether no narrow feature of the field can hide between the nodes of the last step.
    pub(super) fn is_resolved(&mut self) -> bool {
        self.field.is_resolved(Routine::EnergyArguments, &self.points, self.tableau.k)
    }

    /// Σᵢ bᵢFᵢ, which is γ₀.
    fn mean(&self, values: &[Block]) -> DoubleDouble {
        let mut first = [Block::default()];
        self.tableau.analysis.multiply(values, &mut first);
        first[0].get(0)
    }

    /// The end of the solved step: y₁ = y₀ + hγ₀.
    fn end(&mut self, start: &Point, h: DoubleDouble) -> Point {
        let y = start.y.iter().zip(self.rates.iter()).map(|(&value, rates)| h * self.mean(rates) + value).collect();
        Point { t: start.t + h, y, work: start.work + h * self.mean_power() }
    }

    /// The mean of ∂H/∂t, plus Σⱼ γⱼ(∇H)·γⱼ(g)/(2j + 1) over j < s. That is the rate at which the method changes H.
    fn mean_power(&mut self) -> DoubleDouble {
        let [mut slopes, mut outer] = [Rows::default(), Rows::default()];
        let mut power = DoubleDouble::ZERO;
        if self.field.model.has(Routine::TimeDerivative) {
            self.field.evaluate(Routine::TimeDerivative, &self.points, &mut slopes);
            power = self.mean(&slopes[0]);
        }
        let description = self.field.model.description();
        if description.is_open && !description.lacks_energy {
            self.field.evaluate(Routine::Gradient, &self.points, &mut slopes);
            self.field.evaluate(Routine::OuterField, &self.points, &mut outer);
            let [of_slope, of_outer] = &mut self.sums;
            for (slopes, outer) in slopes.iter().zip(outer.iter()) {
                self.tableau.analysis.multiply(slopes, of_slope);
                self.tableau.analysis.multiply(outer, of_outer);
                let term = |j: usize| entry(of_slope, j) * entry(of_outer, j) / (2 * j + 1) as f64;
                power = power + (0..self.tableau.s).map(term).sum::<DoubleDouble>();
            }
        }
        power
    }
}
