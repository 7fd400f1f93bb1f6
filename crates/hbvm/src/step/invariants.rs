//! The shortest move that restores H and the further invariants at a state. Each variable counts in units of its size.

use crate::Error;
use crate::model::{Blocks, Pattern, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, jitter, larger, round_off_in, spread};
use crate::step::path::{Path, PathSampler};
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::step::tape::Tape;
use nalgebra::DVector;
use std::sync::Arc;

/// A row waits while the others have so many times more that is independent.
const PATIENCE: f64 = 10.0;
/// A row with less that is independent is dropped; and so is one whose defect is more than this share of its square.
const DEPENDENT: f64 = 1e-8;
const LINEAR: f64 = 0.1;
/// The rate of a true invariant is below this share of its terms, or within so many rounding errors.
const FALSE: f64 = 1e-12;
const MARGIN: f64 = 16.0;
/// The shares of each variable between states that show the round-off in a value, and between those whose rates must agree.
const STRIDE: f64 = 1.0 / (1 << 20) as f64;
const NEARBY: f64 = 1e-10;
/// A defect of so many rounding errors is a lapse.
const LAPSE: f64 = 1e5;

/// The values to keep, of the invariants and then of H; and the largest size of each variable so far, as a power of 2.
#[derive(Clone, Debug)]
pub(crate) struct Levels {
    values: Vec<f64>,
    sizes: Vec<f64>,
}

fn size_of(entry: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(entry.to_bits() & EXPONENT)
}

impl Levels {
    pub(super) fn keep(levels: &mut Option<Arc<Self>>, system: &System, tape: &mut Tape) {
        let Some(pattern) = system.invariants().filter(|_| tape.flag(levels.is_some())) else { return };
        let blank = || Self { values: vec![0.0; pattern.rows()], sizes: vec![0.0; system.form.dimension()] }.into();
        let Self { values, sizes } = Arc::make_mut(levels.get_or_insert_with(blank));
        tape.numbers(values);
        tape.numbers(sizes);
    }
}

/// A gradient, and by how much the move is to lower its function, give or take the noise.
struct Row {
    number: usize,
    gradient: DVector<f64>,
    defect: f64,
    noise: f64,
}

/// A move, in units of the sizes, and the functions that it restores.
pub(super) struct Move {
    pub(super) vector: DVector<f64>,
    pub(super) rows: Vec<usize>,
}

/// Orthogonalises the rows in their order, and leaves out those that are nearly dependent or far from linear.
fn shortest_move(dimension: usize, mut rows: Vec<Row>) -> Move {
    rows.retain_mut(|row| {
        let length = row.gradient.norm();
        row.gradient /= length;
        row.defect /= length;
        row.noise /= length;
        length.is_normal()
    });
    let mut result = Move { vector: DVector::zeros(dimension), rows: Vec::new() };
    loop {
        let remainders: Vec<f64> = rows.iter().map(|row| row.gradient.norm()).collect();
        let largest = remainders.iter().copied().fold(0.0, larger);
        let Some(next) = remainders.iter().position(|remainder| PATIENCE * remainder >= largest) else { return result };
        let Row { number, gradient, defect, noise } = rows.remove(next);
        let remainder = remainders[next];
        let excess = larger(defect.abs() - noise, 0.0).copysign(defect);
        if remainder > DEPENDENT && excess.abs() <= LINEAR * remainder * remainder {
            let direction = gradient / remainder;
            result.vector.axpy(excess / remainder, &direction, 1.0);
            result.rows.push(number);
            for row in &mut rows {
                let overlap = row.gradient.dot(&direction);
                row.gradient.axpy(-overlap, &direction, 1.0);
                row.defect -= overlap * excess / remainder;
                row.noise += overlap.abs() * noise / remainder;
            }
        }
    }
}

pub(super) struct Invariants {
    pattern: Arc<Pattern>,
    gauss: Arc<Tables>,
    sampler: PathSampler,
    states: Vec<Lanes>,
    field: Vec<Lanes>,
    entries: Vec<Lanes>,
    /// The units of the variables in the present attempt.
    pub(super) sizes: Vec<f64>,
    /// Each function's defect at the state that was last examined, and its noise.
    defects: Vec<(f64, f64)>,
}

impl Invariants {
    pub(super) fn new(system: &System) -> Result<Option<Self>, Error> {
        let Some(pattern) = system.invariants() else { return Ok(None) };
        let gauss = Tables::shared(LANES, LANES, &crate::Nodes::Gauss, false)?;
        let lanes = vec![Lanes::ZERO; system.form.dimension()];
        Ok(Some(Self {
            sampler: PathSampler::new(gauss.nodes[0].high),
            field: lanes.clone(),
            states: lanes,
            entries: vec![Lanes::ZERO; pattern.len()],
            sizes: Vec::new(),
            defects: Vec::new(),
            pattern,
            gauss,
        }))
    }

    /// The first lane has the state itself. The others lie on a line, this `share` of each variable or of a radian apart.
    fn evaluate(&mut self, system: &mut System, state: &StepState, share: f64) {
        for (row, (lanes, &entry)) in self.states.iter_mut().zip(&state.y).enumerate() {
            let stride = share * entry.abs().min(1.0) * jitter(row as u64);
            *lanes = Lanes::from_fn(|lane| entry + lane as f64 * stride);
        }
        system.kept_gradients(&self.pattern, &Lanes::splat(state.time.high), &self.states, &mut self.entries);
    }

    /// Begins an attempt from `from` to `to`. Without `levels`, they are those of `from`.
    pub(super) fn begin(&mut self, system: &mut System, levels: &mut Option<Arc<Levels>>, [from, to]: [&StepState; 2]) {
        let levels = levels.get_or_insert_with(|| {
            self.evaluate(system, from, 0.0);
            let values = (0..self.pattern.rows()).map(|row| self.entries[self.pattern.value(row)].0[0]);
            Levels { values: values.collect(), sizes: vec![0.0; from.y.len()] }.into()
        });
        if levels.sizes.iter().zip(&from.y).any(|(&size, &entry)| size_of(entry) > size) {
            Arc::make_mut(levels)
                .sizes
                .iter_mut()
                .zip(&from.y)
                .for_each(|(size, &entry)| *size = size.max(size_of(entry)));
        }
        self.sizes.clear();
        self.sizes.extend(levels.sizes.iter().zip(&to.y).map(|(size, &entry)| size.max(size_of(entry))));
    }

    /// H comes first.
    fn order(&self) -> impl Iterator<Item = usize> + use<> {
        let last = self.pattern.rows() - 1;
        std::iter::once(last).chain(0..last)
    }

    fn gradient(&self, row: usize, value: impl Fn(&Lanes) -> f64) -> DVector<f64> {
        let mut gradient = DVector::zeros(self.sizes.len());
        self.pattern
            .gradient(row)
            .for_each(|(entry, variable)| gradient[variable] = self.sizes[variable] * value(&self.entries[entry]));
        gradient
    }

    /// The move that restores the `levels` at a state, of the functions that are `wanted`.
    pub(super) fn examine(
        &mut self,
        system: &mut System,
        levels: &Levels,
        state: &StepState,
        wanted: impl Fn(usize) -> bool,
    ) -> Move {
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
        let rows = self.order().filter(|&row| wanted(row)).map(|number| {
            let (defect, noise) = self.defects[number];
            Row { number, gradient: self.gradient(number, |lanes| lanes.0[0]), defect, noise }
        });
        shortest_move(state.y.len(), rows.collect())
    }

    /// The move to spread over a step in place of the `last`, along the mean gradients on its `path`.
    pub(super) fn revise(&mut self, system: &mut System, path: &Path, last: &Move) -> Move {
        let times = self.sampler.sample(system.form, path, &mut self.states);
        system.kept_gradients(&self.pattern, &times, &self.states, &mut self.entries);
        let weights = &self.gauss.method.quadrature.weights;
        let rows = last.rows.iter().map(|&number| {
            let gradient = self
                .gradient(number, |lanes| lanes.0.iter().zip(weights).map(|(value, weight)| value * weight.high).sum());
            Row { number, defect: self.defects[number].0 + gradient.dot(&last.vector), gradient, noise: 0.0 }
        });
        shortest_move(self.sizes.len(), rows.collect())
    }

    /// An invariant that is far off its level at the state that was last examined.
    pub(super) fn lapse(&self) -> Option<usize> {
        self.defects[..self.defects.len() - 1].iter().position(|(defect, noise)| defect.abs() > LAPSE * noise + TINY)
    }

    /// A function's rate at the `states`, and the size of its terms at the first.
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
    pub(super) fn verify(&mut self, system: &mut System, t: f64, state: &StepState) -> Result<(), Error> {
        let times = Lanes::splat(state.time.high);
        system.field(Blocks::one(&times, &self.states, &mut self.field));
        let is_suspect = |&row: &usize| {
            let (rate, terms) = self.rate(row);
            rate.0[0].abs() > FALSE * terms + MARGIN * self.defects[row].1 / state.last.h.abs() + TINY
        };
        let suspects: Vec<usize> = (0..self.pattern.rows() - 1).filter(is_suspect).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        self.evaluate(system, state, NEARBY);
        system.field(Blocks::one(&times, &self.states, &mut self.field));
        let mut rates = suspects.into_iter().map(|row| (row, self.rate(row).0));
        match rates.find(|(_, rate)| MARGIN * spread(rate) < rate.0[0].abs()) {
            Some((row, rate)) => Err(Error::NotInvariant { t, name: invariant_name(system, row), rate: rate.0[0] }),
            None => Ok(()),
        }
    }
}

pub(super) fn invariant_name(system: &System, row: usize) -> String {
    system.compiled.and_then(|compiled| compiled.description().conserved.names().nth(row)).unwrap_or_default()
}
