//! The state of a model with a Lagrangian, extended by its velocities. For each coordinate either the velocity or the
//! momentum is given, and the other follows from p = ∂L/∂v.
//!
//! The entries are y, t; δy, δt; v; δv. Only the routines of tangents use the variations, which are called changes here.

use super::Compiled;
use super::procedures::Procedures;
use std::ops::Sub;

/// The layout of the entries.
#[derive(Clone, Copy)]
pub(super) struct Places {
    /// The length of y, and the number of its coordinates.
    pub(super) dimension: usize,
    pairs: usize,
}

impl Places {
    pub(super) fn of(model: &impl Procedures) -> Self {
        Self { dimension: model.description().variables.entries(), pairs: model.description().pairs() }
    }

    fn first_velocity(self) -> usize {
        2 * (self.dimension + 1)
    }

    pub(super) fn len(self) -> usize {
        self.first_velocity() + self.dimension
    }

    pub(super) fn is_velocity(self, position: usize) -> bool {
        position >= self.first_velocity()
    }

    pub(super) fn is_change(self, position: usize) -> bool {
        if self.is_velocity(position) {
            position >= self.first_velocity() + self.pairs
        } else {
            position > self.dimension
        }
    }

    pub(super) fn change_of(self, position: usize) -> usize {
        position + if self.is_velocity(position) { self.pairs } else { self.dimension + 1 }
    }

    /// The coordinate whose momentum or velocity lies here, or the change of one of them.
    fn coordinate(self, position: usize) -> Option<usize> {
        match position.checked_sub(self.first_velocity()) {
            Some(velocity) => velocity.checked_rem(self.pairs),
            None => {
                (position % (self.dimension + 1)).checked_sub(self.pairs).filter(|&coordinate| coordinate < self.pairs)
            }
        }
    }

    /// The positions of a coordinate's momentum and velocity, or of their changes.
    fn pair(self, coordinate: usize, of_changes: bool) -> [usize; 2] {
        let pair = [self.pairs + coordinate, self.first_velocity() + coordinate];
        if of_changes { pair.map(|position| self.change_of(position)) } else { pair }
    }
}

#[derive(Clone)]
pub(super) struct Motion<N> {
    pub(super) entries: Vec<N>,
    places: Places,
    has_changes: bool,
    /// For each coordinate, whether its momentum is the one that is given. It is empty without a Lagrangian.
    has_momentum: Vec<bool>,
    /// For each coordinate, whether its momentum or its velocity has been set.
    is_set: Vec<bool>,
}

impl<N: Copy + From<f64> + Sub<Output = N>> Motion<N> {
    /// The entries begin with `first`, and the rest are 0. All momenta count as given if `has_momenta`, else all velocities.
    pub(super) fn new(model: &impl Procedures, first: &[N], has_changes: bool, has_momenta: bool) -> Self {
        let places = Places::of(model);
        let mut entries = first.to_vec();
        entries.resize(Self::len(model, has_changes), N::from(0.0));
        Self {
            entries,
            places,
            has_changes,
            has_momentum: vec![has_momenta; model.description().velocities.entries()],
            is_set: vec![false; places.pairs],
        }
    }

    /// The number of entries.
    pub(super) fn len(model: &impl Procedures, has_changes: bool) -> usize {
        let places = Places::of(model);
        if has_changes || model.description().to_momenta.is_some() { places.len() } else { places.dimension }
    }

    /// The position of the velocity that belongs to the momentum at `position`, or the other way round.
    pub(super) fn partner(&self, position: usize) -> Option<usize> {
        let coordinate = self.places.coordinate(position).filter(|_| !self.has_momentum.is_empty())?;
        self.places.pair(coordinate, self.places.is_change(position)).into_iter().find(|&other| other != position)
    }

    pub(super) fn set(&mut self, position: usize, value: N) {
        self.entries[position] = value;
        self.places.coordinate(position).into_iter().for_each(|coordinate| self.is_set[coordinate] = true);
        if let Some(flag) = self.places.coordinate(position).and_then(|at| self.has_momentum.get_mut(at)) {
            *flag = !self.places.is_velocity(position);
        }
    }

    /// The positions of the velocities, or without a Lagrangian of the momenta, that have not been set.
    pub(super) fn unset(&self) -> impl Iterator<Item = usize> {
        let coordinates = (0..self.is_set.len()).filter(|&coordinate| !self.is_set[coordinate]);
        coordinates.map(|coordinate| self.places.pair(coordinate, false)[usize::from(!self.has_momentum.is_empty())])
    }

    /// Computes the velocities, and from then on counts them as given.
    pub(super) fn by_velocities(mut self, model: &impl Procedures<Number = N>, t: N) -> Self {
        self.complete(model, t);
        self.has_momentum.fill(false);
        self
    }

    /// Computes the velocities and the momenta that are not given.
    pub(super) fn complete(&mut self, model: &impl Procedures<Number = N>, t: N) {
        let Some(to_momenta) = model.description().to_momenta else { return };
        let unknown: Vec<usize> = (0..self.has_momentum.len()).filter(|&at| self.has_momentum[at]).collect();
        if unknown.len() == self.has_momentum.len() || model.description().has_diagonal_mass {
            self.convert(model, to_momenta + 1, t, true);
        } else if !unknown.is_empty() {
            self.solve_for_velocities(model, to_momenta, t, &unknown, false);
            if self.has_changes {
                self.solve_for_velocities(model, to_momenta, t, &unknown, true);
            }
        }
        self.convert(model, to_momenta, t, false);
    }

    /// Stores a procedure's results for the coordinates whose momenta are given if `has_momentum`, and else for the others.
    fn convert(&mut self, model: &impl Procedures<Number = N>, procedure: usize, t: N, has_momentum: bool) {
        for (_, position, value) in model.effects(procedure, t, &self.entries) {
            if self.places.coordinate(position).is_some_and(|at| self.has_momentum[at] == has_momentum) {
                self.entries[position] = value;
            }
        }
    }

    /// Solves the linear system p = ∂L/∂v for the velocities of the `unknown` coordinates, with the others held fixed.
    fn solve_for_velocities<M: Procedures<Number = N>>(
        &mut self,
        model: &M,
        to_momenta: usize,
        t: N,
        unknown: &[usize],
        of_changes: bool,
    ) {
        let pairs: Vec<_> = unknown.iter().map(|&at| self.places.pair(at, of_changes)).collect();
        let mut trial = self.entries.clone();
        let velocities = M::solve_linear(pairs.len(), &mut |velocities| {
            pairs.iter().zip(velocities).for_each(|(&[_, at], &velocity)| trial[at] = velocity);
            for (_, position, momentum) in model.effects(to_momenta, t, &trial) {
                trial[position] = momentum;
            }
            pairs.iter().map(|&[at, _]| trial[at] - self.entries[at]).collect()
        });
        pairs.iter().zip(&velocities).for_each(|(&[_, at], &velocity)| self.entries[at] = velocity);
    }
}

impl Compiled {
    /// Sets the entries of `state` to the `values` that an action has listed. The state includes its changes if this is
    /// the code of tangents. `after` is the model with the params that the action leaves. If the action sets a velocity,
    /// the other velocities are held fixed; otherwise the momenta are.
    pub(crate) fn assign(&self, after: &Self, t: f64, state: &mut [f64], values: &[(usize, f64)]) {
        let places = Places::of(self);
        if !values.iter().any(|&(position, _)| places.is_velocity(position)) {
            return values.iter().for_each(|&(position, value)| state[position] = value);
        }
        let mut motion = Motion::new(self, state, state.len() > places.dimension, true).by_velocities(self, t);
        values.iter().for_each(|&(position, value)| motion.set(position, value));
        motion.complete(after, t);
        state.copy_from_slice(&motion.entries[..state.len()]);
    }
}
