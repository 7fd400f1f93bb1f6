//! The start of a compiled model: first the values that do not read the state, then the stages that do, and `solve`.

use super::motion::{Motion, Places};
use super::procedures::Procedures;
use super::{Changes, Compiled, Effect, Stage};
use crate::numeric::solve_linear;
use std::collections::BTreeMap;

/// The parts of a start that the caller gives.
#[derive(Clone, Copy, Default)]
pub struct Given<'a, N = f64> {
    /// The time.
    pub t: N,
    /// Positions with fixed values. The starts that read them are computed from these values.
    pub entries: &'a [(usize, N)],
    /// A state in place of all that the model's `init` says.
    pub state: Option<&'a [N]>,
}

struct Stages<'a, M: Procedures> {
    model: &'a M,
    given: Given<'a, M::Number>,
    /// The state before the first stage.
    first: Motion<M::Number>,
    /// For each entry, whether no stage may change it.
    is_pinned: Vec<bool>,
}

impl<'a, M: Procedures> Stages<'a, M> {
    /// `plain` is the output of the routine `start`.
    fn new(model: &'a M, given: Given<'a, M::Number>, plain: &[M::Number], has_changes: bool) -> Self {
        let first = Motion::new(model, given.state.unwrap_or(plain), has_changes, given.state.is_some());
        let mut stages = Self { model, given, first, is_pinned: vec![false; plain.len()] };
        let pins = stages.procedures(|stage| stage == Stage::Pin);
        let pinned: Vec<_> = pins.flat_map(|procedure| model.effects(procedure, given.t, plain)).collect();
        stages.pin(pinned.into_iter().map(|(_, position, _)| (position, plain[position])));
        stages.pin(given.entries.iter().copied());
        stages
    }

    /// `None` if nothing gives a start.
    fn of_start(model: &'a M, given: Given<'a, M::Number>) -> Option<Self> {
        if !model.description().has_start && given.entries.is_empty() && given.state.is_none() {
            return None;
        }
        let mut plain = vec![M::Number::from(0.0); Motion::<M::Number>::len(model, false)];
        model.plain_start(&mut plain);
        Some(Self::new(model, given, &plain, false))
    }

    /// The variables after all stages, with the roots of `solve`.
    fn solve(&mut self) -> Vec<M::Number> {
        let dimension = self.model.description().variables.entries();
        let (Motion { entries: mut state, .. }, unknowns) = self.run();
        if !unknowns.is_empty() && state[..dimension].iter().all(|&entry| M::rounded(entry).is_finite()) {
            let (positions, guesses): (Vec<_>, Vec<_>) = unknowns.into_iter().unzip();
            match M::find_root(&guesses, &mut |values| self.residuals(&positions, values)) {
                Some(root) => {
                    self.pin(positions.into_iter().zip(root));
                    state = self.run().0.entries;
                }
                None => positions.into_iter().for_each(|at| {
                    state[at.min(self.first.partner(at).unwrap_or(at))] = f64::NAN.into();
                }),
            }
        }
        state.truncate(dimension);
        state
    }

    fn procedures(&self, is_wanted: impl Fn(Stage) -> bool) -> impl Iterator<Item = usize> {
        self.model.description().stages.iter().filter(move |stage| is_wanted(stage.0)).map(|stage| stage.1)
    }

    /// The state after all stages, and the unknowns of `solve`, each with its guess.
    fn run(&self) -> (Motion<M::Number>, BTreeMap<usize, M::Number>) {
        let mut state = self.first.clone();
        let mut unknowns = BTreeMap::new();
        let counts = |stage| stage == Stage::Override || stage == Stage::Model && self.given.state.is_none();
        for procedure in self.procedures(counts) {
            state.complete(self.model, self.given.t);
            for (effect, position, value) in self.model.effects(procedure, self.given.t, &state.entries) {
                if !self.is_pinned[position] {
                    state.set(position, value);
                    unknowns.remove(&position);
                    unknowns.remove(&state.partner(position).unwrap_or(position));
                    unknowns.extend((effect == Effect::Guess).then_some((position, value)));
                }
            }
        }
        state.complete(self.model, self.given.t);
        (state, unknowns)
    }

    fn pin(&mut self, entries: impl IntoIterator<Item = (usize, M::Number)>) {
        for (position, value) in entries {
            self.first.set(position, value);
            self.is_pinned[position] = true;
            self.is_pinned[self.first.partner(position).unwrap_or(position)] = true;
        }
    }

    /// The residuals of the equations of `solve` at these `values` of the unknowns. All stages run again, so that the
    /// starts that read an unknown are consistent with it.
    fn residuals(&mut self, unknowns: &[usize], values: &[M::Number]) -> Vec<M::Number> {
        self.pin(unknowns.iter().copied().zip(values.iter().copied()));
        let state = self.run().0.entries;
        let equations = self.procedures(|stage| stage == Stage::Equation);
        let effects = equations.flat_map(|procedure| self.model.effects(procedure, self.given.t, &state));
        let residuals: BTreeMap<usize, M::Number> = effects.map(|(_, position, value)| (position, value)).collect();
        unknowns.iter().map(|position| residuals[position]).collect()
    }
}

impl Stages<'_, Compiled> {
    /// Finds the velocities that are not given, if the `state` does not move along its constraints without them.
    fn assemble(&mut self, state: &mut [f64]) {
        // The routine leaves the entries alone for which the model has no plain start.
        let mut plain = vec![f64::NAN; self.first.entries.len()];
        self.model.plain_start(&mut plain);
        let unknowns: Vec<usize> = self.run().0.unset().filter(|&position| plain[position].is_nan()).collect();
        let (model, t) = (self.model, self.given.t);
        let mut state_with = |velocities: &[f64]| {
            self.pin(unknowns.iter().copied().zip(velocities.iter().copied()));
            self.run().0.entries
        };
        if let Some(velocities) = model.assemble(t, unknowns.len(), &mut state_with) {
            state.copy_from_slice(&state_with(&velocities)[..state.len()]);
        }
    }
}

/// The start that the model's `init` and what is `given` make, if they make any. An entry for which `solve` finds no root
/// is NaN.
#[cfg(feature = "precise")]
pub(crate) fn start_of<M: Procedures>(model: &M, given: Given<M::Number>) -> Option<Vec<M::Number>> {
    Some(Stages::of_start(model, given)?.solve())
}

impl Compiled {
    /// See [`Hamiltonian::start`](crate::Hamiltonian::start).
    pub fn start(&self) -> Option<Vec<f64>> {
        self.start_with(Given { t: self.run_setting("from").unwrap_or(0.0), ..Given::default() })
    }

    /// The start, if anything gives one. An entry for which `solve` finds no root is NaN.
    pub fn start_with(&self, given: Given) -> Option<Vec<f64>> {
        let mut stages = Stages::of_start(self, given)?;
        let mut state = stages.solve();
        if !self.description().constraints.is_empty() && given.state.is_none() && state.iter().all(|it| it.is_finite())
        {
            stages.assemble(&mut state);
        }
        Some(state)
    }
}

impl Changes {
    /// The variation of the `start` that the `model` has computed from what is `given`: along the variations of the
    /// params, plus a unit variation of `variable` (which may be a velocity) if there is one. The stages run on the values
    /// and their variations side by side, and the roots of `solve` vary by the implicit function theorem.
    pub(crate) fn of_start(&self, model: &Compiled, given: Given, start: &[f64], variable: Option<usize>) -> Vec<f64> {
        let places = Places::of(model);
        let mut plain = vec![0.0; places.len()];
        plain[start.len()] = given.t;
        model.routines.scalar.start(&model.data, &mut plain);
        self.doubled.routines.scalar.start(&self.doubled.data, &mut plain);
        let start = Motion::new(model, start, false, true).by_velocities(model, given.t).entries;
        let state = given.state.map(|state| [state, &[given.t]].concat());
        let with_change = |at: usize, value: f64, change: f64| [(at, value), (places.change_of(at), change)];
        let fixed = given.entries.iter().flat_map(|&(at, value)| with_change(at, value, 0.0));
        let entries: Vec<_> =
            fixed.chain(variable.into_iter().flat_map(|at| with_change(at, start[at], 1.0))).collect();
        let given = Given { t: given.t, entries: &entries, state: state.as_deref() };
        let mut stages = Stages::new(&self.doubled, given, &plain, true);

        let (unknowns, roots): (Vec<usize>, Vec<usize>) =
            stages.run().1.into_keys().partition(|&at| places.is_change(at));
        stages.pin(roots.into_iter().map(|at| (at, start[at])));
        if !unknowns.is_empty() {
            let changes = solve_linear(unknowns.len(), |changes| stages.residuals(&unknowns, changes));
            stages.pin(unknowns.into_iter().zip(changes.iter().copied()));
        }
        stages.run().0.entries[places.change_of(0)..][..places.dimension].to_vec()
    }
}
