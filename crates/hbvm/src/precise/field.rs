//! The field y′ = J∇H + g at many points, in the parts that an iteration takes in turn.

use super::lanes::{Block, Rows, for_lanes};
use super::machine::{Machine, Output, Points};
use super::model::Model;
use crate::model::{ArgumentKind, Routine, Units};
use crate::numeric::DoubleDouble;
use std::ops::Range;

pub(super) struct Field<'m> {
    pub(super) model: &'m Model,
    /// The routine of each turn, and the variables whose rates it gives.
    pub(super) turns: Vec<(Routine, Range<usize>)>,
    pub(super) units: Units,
    /// The entries of a constant J, each after its row and its column. The canonical one is part of the routines.
    structure: Option<Vec<(usize, usize, DoubleDouble)>>,
    machine: Machine,
    gradient: Rows,
    /// For brackets: the input of their product, which is the state and then ∇H, and its output.
    factors: Points,
    product: Rows,
}

impl<'m> Field<'m> {
    pub(super) fn new(model: &'m Model) -> Self {
        let description = model.description();
        let dimension = model.dimension();
        let pairs = description.pairs();
        let structure = model.structure();
        let turns = match () {
            () if structure.is_some() || description.is_poisson => vec![(Routine::Gradient, 0..dimension)],
            () if model.has(Routine::Forces) => {
                vec![(Routine::Forces, pairs..dimension), (Routine::Velocities, 0..pairs)]
            }
            () => vec![(Routine::Field, 0..dimension)],
        };
        let units = Units::of(description);
        Self {
            model,
            turns,
            units,
            structure,
            machine: Machine::default(),
            gradient: Rows::default(),
            factors: Points::default(),
            product: Rows::default(),
        }
    }

    /// Sets `rows` to the results of a routine that the model has.
    pub(super) fn evaluate(&mut self, routine: Routine, points: &Points, rows: &mut Rows) {
        self.model.evaluate(routine, &mut self.machine, points, rows);
    }

    /// Sets the rows of `rates` that belong to the turn with this number.
    pub(super) fn take_turn(&mut self, turn: usize, points: &Points, rates: &mut Rows) {
        if self.turns[turn].0 != Routine::Gradient {
            return self.evaluate(self.turns[turn].0, points, rates);
        }
        self.model.evaluate(Routine::Gradient, &mut self.machine, points, &mut self.gradient);
        if self.model.has(Routine::OuterField) {
            self.model.evaluate(Routine::OuterField, &mut self.machine, points, rates);
        } else {
            rates.reshape(self.model.dimension(), points.times.len());
            rates.blocks.fill(Block::default());
        }
        if self.model.has(Routine::Structure) {
            self.factors.times.clone_from(&points.times);
            self.factors.states.reshape(2 * self.model.dimension(), points.times.len());
            let (states, slopes) = self.factors.states.blocks.split_at_mut(points.states.blocks.len());
            states.copy_from_slice(&points.states.blocks);
            slopes.copy_from_slice(&self.gradient.blocks);
            self.model.evaluate(Routine::Structure, &mut self.machine, &self.factors, &mut self.product);
            for_lanes!(rates.blocks, (sum = rates.blocks, term = self.product.blocks) => sum + term);
        }
        for &(row, column, entry) in self.structure.iter().flatten() {
            for_lanes!(rates[row], (sum = rates[row], slope = self.gradient[column]) => sum + entry * slope);
        }
    }

    /// Whether the first `count` points, in order, are so close that no wall, pulse, pole or switch can hide between them. That is
    /// so if no argument u that the `routine` lists moves by more than a quarter of its distance from where its function is steep.
    pub(super) fn is_resolved(&mut self, routine: Routine, points: &Points, count: usize) -> bool {
        let mut is_resolved = true;
        let mut visit = |kind: ArgumentKind, row: &[Block]| {
            let [least_reach, share] = match kind {
                ArgumentKind::Distance | ArgumentKind::Switch => [0.0, 0.25],
                ArgumentKind::Exponent => [1.0, 0.25],
                ArgumentKind::Angle => [1.0, 0.0],
                ArgumentKind::Owner => return,
            };
            let values = super::lanes::highs(row).take(count);
            let leaps = |(a, b): (f64, f64)| (a - b).abs() > f64::max(least_reach, share * a.abs().min(b.abs()));
            is_resolved &= !values.clone().zip(values.skip(1)).any(leaps);
        };
        self.model.run(routine, &mut self.machine, points, Output::Arguments(&mut visit));
        is_resolved
    }
}
