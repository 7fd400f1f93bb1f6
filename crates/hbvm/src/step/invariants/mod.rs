//! The shortest move of a state that restores H and the invariants that the model names with `conserve`. Each variable
//! counts in units of its size. The rows of the pattern are the invariants, and then H.

mod least_norm;

use crate::Error;
use crate::model::{Amendments, Blocks, Pattern, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, jitter, larger, round_off_in, spread};
use crate::step::path::{Path, PathSampler};
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::step::tape::Tape;
use least_norm::{LeastNorm, Move};
use nalgebra::DVector;
use std::sync::Arc;

/// A quantity is no invariant if its rate is above `FALSE` times the sum of its terms, plus `MARGIN` rounding errors a step.
const FALSE: f64 = 1e-12;
const MARGIN: f64 = 16.0;
/// The relative distance between the eight states whose differences show the round-off in a value.
const STRIDE: f64 = 1.0 / (1 << 20) as f64;
/// The relative distance between the eight states on which a rate must agree, if it is not to be round-off.
const NEARBY: f64 = 1e-10;
/// A defect that is left at this multiple of its round-off draws a warning.
const LAPSE: f64 = 1e5;
/// A relative move below this is round-off. It is made at the end of the step, and not spread over it.
const NEGLIGIBLE: f64 = 1e-14;

/// The values to conserve, and the largest size of each variable so far, rounded down to a power of 2.
#[derive(Clone, Debug)]
pub(crate) struct Levels {
    values: Vec<f64>,
    sizes: Vec<f64>,
}

/// |entry|, rounded down to a power of 2.
fn power_of_two_below(entry: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(entry.to_bits() & EXPONENT)
}

impl Levels {
    pub(super) fn serialise(levels: &mut Option<Arc<Self>>, system: &System, tape: &mut Tape) {
        let Some(pattern) = system.code.invariants().filter(|_| tape.flag(levels.is_some())) else { return };
        let blank = || Self { values: vec![0.0; pattern.rows()], sizes: vec![0.0; system.form.dimension()] }.into();
        let Self { values, sizes } = Arc::make_mut(levels.get_or_insert_with(blank));
        tape.numbers(values);
        tape.numbers(sizes);
    }
}

/// Which functions a move is to restore.
#[derive(Clone, Copy)]
pub(super) enum Restored {
    All,
    /// Those that the move which is spread over the step restores.
    AsSpread,
}

pub(super) struct Invariants {
    pattern: Arc<Pattern>,
    gauss: Arc<Tables>,
    sampler: PathSampler,
    states: Vec<Lanes>,
    field: Vec<Lanes>,
    entries: Vec<Lanes>,
    /// The units of the variables in the present attempt.
    sizes: Vec<f64>,
    /// Each function's defect at the state that was last examined, and its noise.
    defects: Vec<(f64, f64)>,
    equations: LeastNorm,
    /// The move that the end of the attempt still needs, and the one that is spread over the attempt.
    remaining: Move,
    spread: Move,
    /// The constant in the field that spreads it.
    shift: Vec<f64>,
}

impl Invariants {
    pub(super) fn new(system: &System) -> Result<Option<Self>, Error> {
        let Some(pattern) = system.code.invariants() else { return Ok(None) };
        let gauss = Tables::shared(LANES, LANES, &crate::Nodes::Gauss, false)?;
        let dimension = system.form.dimension();
        let lanes = vec![Lanes::ZERO; dimension];
        Ok(Some(Self {
            sampler: PathSampler::new(gauss.nodes[0].high),
            field: lanes.clone(),
            states: lanes,
            entries: vec![Lanes::ZERO; pattern.len()],
            sizes: Vec::new(),
            defects: Vec::new(),
            equations: LeastNorm::new(dimension, pattern.rows()),
            remaining: Move::zero(dimension, pattern.rows()),
            spread: Move::zero(dimension, pattern.rows()),
            shift: vec![0.0; dimension],
            pattern,
            gauss,
        }))
    }

    /// Evaluates the functions and their gradients at eight states on a line. The first is `state`, and each variable yᵢ
    /// moves by up to `share`·min(|yᵢ|, 1) from one to the next. The bound of 1 is for angles.
    fn evaluate(&mut self, system: &mut System, state: &StepState, share: f64) {
        for (row, (lanes, &entry)) in self.states.iter_mut().zip(&state.y).enumerate() {
            let stride = share * entry.abs().min(1.0) * jitter(row as u64);
            *lanes = Lanes::from_fn(|lane| entry + lane as f64 * stride);
        }
        system.code.conserved_gradients(&self.pattern, &Lanes::splat(state.time.high), &self.states, &mut self.entries);
    }

    /// Begins an attempt from `from` to `to`. Without `levels`, they are those of `from`.
    pub(super) fn begin(
        &mut self,
        system: &mut System,
        levels: &mut Option<Arc<Levels>>,
        from: &StepState,
        to: &StepState,
    ) {
        let levels = levels.get_or_insert_with(|| {
            self.evaluate(system, from, 0.0);
            let values = (0..self.pattern.rows()).map(|row| self.entries[self.pattern.value(row)].0[0]);
            Levels { values: values.collect(), sizes: vec![0.0; from.y.len()] }.into()
        });
        if levels.sizes.iter().zip(&from.y).any(|(&size, &entry)| power_of_two_below(entry) > size) {
            Arc::make_mut(levels)
                .sizes
                .iter_mut()
                .zip(&from.y)
                .for_each(|(size, &entry)| *size = size.max(power_of_two_below(entry)));
        }
        self.sizes.clear();
        self.sizes.extend(levels.sizes.iter().zip(&to.y).map(|(size, &entry)| size.max(power_of_two_below(entry))));
    }

    /// Measures the defects at a state, and finds the remaining move.
    pub(super) fn examine(&mut self, system: &mut System, levels: &Levels, state: &StepState, restored: Restored) {
        self.evaluate(system, state, STRIDE);
        self.defects.clear();
        for (row, level) in levels.values.iter().enumerate() {
            let values = &self.entries[self.pattern.value(row)];
            let terms = self
                .pattern
                .gradient(row)
                .map(|(entry, variable)| (self.entries[entry].0[0] * state.y[variable]).abs());
            let by_time = self.entries[self.pattern.by_time(row)].0[0] * state.time.high;
            // Terms may cancel, here and in the level.
            let round_off = round_off_in(values);
            let noise = f64::EPSILON * (terms.sum::<f64>() + by_time.abs() + values.0[0].abs());
            self.defects.push((values.0[0] - level, larger(2.0 * round_off, noise)));
        }
        // H has the first claim to be restored.
        let energy = self.pattern.rows() - 1;
        for row in std::iter::once(energy).chain(0..energy) {
            if matches!(restored, Restored::All) || self.spread.equations.contains(&row) {
                self.equations.add(row, |equation| {
                    (equation.defect, equation.noise) = self.defects[row];
                    let first_lane = |entry: usize| self.entries[entry].0[0];
                    scale_gradient(&self.pattern, row, &self.sizes, first_lane, &mut equation.gradient);
                });
            }
        }
        self.equations.solve(&mut self.remaining);
        if matches!(restored, Restored::All) {
            self.spread.vector.fill(0.0);
            self.spread.equations.clone_from(&self.remaining.equations);
        }
    }

    /// Makes the remaining move if it is only round-off, and tells whether it was.
    pub(super) fn finish(&self, y: &mut [f64]) -> bool {
        let is_negligible = self.remaining.vector.norm() < NEGLIGIBLE;
        if is_negligible {
            y.iter_mut().zip(&self.remaining.vector).zip(&self.sizes).for_each(|((entry, x), size)| *entry -= size * x);
        }
        is_negligible
    }

    /// Improves the move that is spread over the step, with the mean gradients along its `path`. Returns the constant that
    /// is to be added to the field.
    pub(super) fn spread_over(&mut self, system: &mut System, path: &Path) -> &[f64] {
        let times = self.sampler.sample(system.form, path, &mut self.states);
        system.code.conserved_gradients(&self.pattern, &times, &self.states, &mut self.entries);
        let weights = &self.gauss.method.quadrature.weights;
        let mean =
            |entry: usize| self.entries[entry].0.iter().zip(weights).map(|(value, weight)| value * weight.high).sum();
        for &row in &self.spread.equations {
            self.equations.add(row, |equation| {
                scale_gradient(&self.pattern, row, &self.sizes, mean, &mut equation.gradient);
                equation.defect = self.defects[row].0 + equation.gradient.dot(&self.spread.vector);
                equation.noise = 0.0;
            });
        }
        self.equations.solve(&mut self.spread);
        for ((shift, x), size) in self.shift.iter_mut().zip(&self.spread.vector).zip(&self.sizes) {
            *shift = -size * x / path.h;
        }
        &self.shift
    }

    /// An invariant that is far off its level at the state that was last examined.
    pub(super) fn lapse(&self) -> Option<usize> {
        self.defects[..self.defects.len() - 1].iter().position(|(defect, noise)| defect.abs() > LAPSE * noise + TINY)
    }

    /// A function's rate ∂C/∂t + ∇C·f at the `states`, and the sum of the sizes of its terms at the first.
    fn rate(&self, row: usize) -> (Lanes, f64) {
        let mut rate = self.entries[self.pattern.by_time(row)];
        let mut terms = rate.0[0].abs();
        for (entry, variable) in self.pattern.gradient(row) {
            let slope = &self.entries[entry];
            let velocity = &self.field[variable];
            rate = Lanes::from_fn(|lane| rate.0[lane] + slope.0[lane] * velocity.0[lane]);
            terms += (slope.0[0] * velocity.0[0]).abs();
        }
        (rate, terms)
    }

    /// Refuses a quantity that the field changes at the `state` that has just been examined, the end of a step from `t`.
    /// Terms may cancel inside a gradient, so a rate counts only if it would show in the value, and is the same nearby.
    pub(super) fn verify(
        &mut self,
        system: &mut System,
        amendments: Amendments,
        t: f64,
        state: &StepState,
    ) -> Result<(), Error> {
        let times = Lanes::splat(state.time.high);
        system.amended_field(amendments, Blocks::one(&times, &self.states, &mut self.field));
        let is_suspect = |&row: &usize| {
            let (rate, terms) = self.rate(row);
            rate.0[0].abs() > FALSE * terms + MARGIN * self.defects[row].1 / state.last.h.abs() + TINY
        };
        let suspects: Vec<usize> = (0..self.pattern.rows() - 1).filter(is_suspect).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        self.evaluate(system, state, NEARBY);
        system.amended_field(amendments, Blocks::one(&times, &self.states, &mut self.field));
        let mut rates = suspects.into_iter().map(|row| (row, self.rate(row).0));
        match rates.find(|(_, rate)| MARGIN * spread(rate) < rate.0[0].abs()) {
            Some((row, rate)) => Err(Error::NotInvariant { t, name: invariant_name(system, row), rate: rate.0[0] }),
            None => Ok(()),
        }
    }
}

/// Writes the gradient of one row in units of the `sizes`, where `value` gives an entry of the pattern.
fn scale_gradient(pattern: &Pattern, row: usize, sizes: &[f64], value: impl Fn(usize) -> f64, out: &mut DVector<f64>) {
    pattern.gradient(row).for_each(|(entry, variable)| out[variable] = sizes[variable] * value(entry));
}

pub(super) fn invariant_name(system: &System, row: usize) -> String {
    system.code.initial().and_then(|compiled| compiled.description().conserved.names().nth(row)).unwrap_or_default()
}
