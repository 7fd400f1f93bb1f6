//! The start of a compiled model: its plain values, then the stages that read earlier ones, and `solve`.

use super::Compiled;
use super::compiled::Effect;
use crate::numeric::find_root;
use std::collections::BTreeMap;

/// What a procedure does for the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It names the entries whose start a `--set` has fixed.
    Pin,
    /// It is an `init`.
    Model,
    /// It is a `--set` that reads the state.
    Override,
    /// It is the equation of a `solve`.
    Equation,
}

/// What the caller says of a start.
#[derive(Clone, Copy, Default)]
pub struct Given<'a> {
    /// The time.
    pub t: f64,
    /// Entries that keep these values. The starts that use them follow.
    pub entries: &'a [(usize, f64)],
    /// A state in place of all that the model's `init` says.
    pub state: Option<&'a [f64]>,
}

struct Stages<'a> {
    model: &'a Compiled,
    given: Given<'a>,
    /// The state before the first stage, and the entries that no stage may change.
    first: Vec<f64>,
    is_pinned: Vec<bool>,
}

impl Stages<'_> {
    fn procedures(&self, is_wanted: impl Fn(Stage) -> bool) -> impl Iterator<Item = usize> {
        self.model.description().stages.iter().filter(move |stage| is_wanted(stage.0)).map(|stage| stage.1)
    }

    /// The state after all stages, and the entries that are unknown, with their guesses.
    fn run(&self) -> (Vec<f64>, BTreeMap<usize, f64>) {
        let mut state = self.first.clone();
        let mut unknowns = BTreeMap::new();
        let counts = |stage| stage == Stage::Override || stage == Stage::Model && self.given.state.is_none();
        for procedure in self.procedures(counts) {
            for (effect, position, value) in self.model.perform(procedure, &[], self.given.t, &state) {
                if !self.is_pinned[position] {
                    state[position] = value;
                    unknowns.remove(&position);
                    unknowns.extend((effect == Effect::Guess).then_some((position, value)));
                }
            }
        }
        (state, unknowns)
    }

    fn pin(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (position, value) in entries {
            self.first[position] = value;
            self.is_pinned[position] = true;
        }
    }

    /// The starts that use an unknown follow it, so that the equations hold for the whole state.
    fn residuals(&mut self, unknowns: &[usize], values: &[f64]) -> Vec<f64> {
        self.pin(unknowns.iter().copied().zip(values.iter().copied()));
        let (state, _) = self.run();
        let equations = self.procedures(|stage| stage == Stage::Equation);
        let effects = equations.flat_map(|procedure| self.model.perform(procedure, &[], self.given.t, &state));
        let residuals: BTreeMap<usize, f64> = effects.map(|(_, position, value)| (position, value)).collect();
        unknowns.iter().map(|position| residuals[position]).collect()
    }
}

impl Compiled {
    /// See [`Hamiltonian::start`](crate::Hamiltonian::start).
    pub fn start(&self) -> Option<Vec<f64>> {
        self.start_with(Given { t: self.run_setting("from").unwrap_or(0.0), ..Given::default() })
    }

    /// The start, if anything gives one. An entry for which `solve` finds no root is NaN.
    pub fn start_with(&self, given: Given) -> Option<Vec<f64>> {
        if !self.description().has_start && given.entries.is_empty() && given.state.is_none() {
            return None;
        }
        let mut plain = vec![0.0; self.dimension()];
        self.routines.start(&self.data, &mut plain);
        let is_pinned = vec![false; plain.len()];
        let mut stages = Stages { model: self, given, first: given.state.unwrap_or(&plain).to_vec(), is_pinned };
        let pins = stages.procedures(|stage| stage == Stage::Pin);
        let pinned: Vec<_> = pins.flat_map(|procedure| self.perform(procedure, &[], given.t, &plain)).collect();
        stages.pin(pinned.into_iter().map(|(_, position, _)| (position, plain[position])));
        stages.pin(given.entries.iter().copied());

        let (state, unknowns) = stages.run();
        if unknowns.is_empty() || state.iter().any(|entry| !entry.is_finite()) {
            return Some(state);
        }
        let (positions, guesses): (Vec<usize>, Vec<f64>) = unknowns.into_iter().unzip();
        let Some(root) = find_root(&guesses, |values| stages.residuals(&positions, values)) else {
            let unsolved =
                state.iter().enumerate().map(|(at, &entry)| if positions.contains(&at) { f64::NAN } else { entry });
            return Some(unsolved.collect());
        };
        stages.pin(positions.into_iter().zip(root));
        Some(stages.run().0)
    }
}
