//! Where a model's variables and observed values lie in a row.

use hbvm_compiler::Program;
use hbvm_compiler::program::ArrayLayout;

/// A scalar or an array, whose offset counts from the start of a row.
#[derive(Clone)]
pub(super) struct Array(ArrayLayout);

impl Array {
    fn at(first_column: usize, layout: &ArrayLayout) -> Self {
        Self(ArrayLayout { offset: first_column + layout.offset, ..layout.clone() })
    }

    pub(super) fn name(&self) -> &str {
        &self.0.name
    }

    /// The first index and the length of each axis.
    pub(super) fn axes(&self) -> &[(i64, usize)] {
        &self.0.axes
    }

    /// The first index of its first axis. `None` for a scalar.
    pub(super) fn first_index(&self) -> Option<i64> {
        self.axes().first().map(|axis| axis.0)
    }

    pub(super) fn len(&self) -> usize {
        self.0.entries()
    }

    pub(super) fn columns(&self) -> std::ops::Range<usize> {
        self.0.offset..self.0.offset + self.len()
    }

    /// The indices of the entry in a column.
    pub(super) fn indices_of(&self, column: usize) -> impl Iterator<Item = i64> {
        let mut stride = self.len();
        self.axes().iter().map(move |&(first, length)| {
            stride /= length;
            first + ((column - self.0.offset) / stride % length) as i64
        })
    }

    pub(super) fn name_of(&self, column: usize) -> String {
        self.indices_of(column).fold(self.name().to_owned(), |name, index| format!("{name}_{index}"))
    }
}

pub(super) struct Arrays {
    pub(super) variables: Vec<Array>,
    /// Without a Lagrangian's velocities, which the user has not asked for.
    pub(super) observed: Vec<Array>,
    dimension: usize,
    /// Whether the first half of the state holds coordinates, and the second their momenta or velocities.
    pub(super) is_paired: bool,
}

impl Arrays {
    pub(super) fn of(program: &Program) -> Self {
        let dimension = program.dimension();
        // Beside an H, the further variables are drawn as observed values are.
        let further = if program.lacks_energy { 0 } else { program.further };
        let arrays = program.variables.iter().map(|layout| Array::at(1, layout));
        let (variables, others): (Vec<Array>, Vec<Array>) =
            arrays.partition(|it| it.columns().start <= dimension - further);
        let velocities = || program.legendre.iter().flat_map(|legendre| &legendre.velocities);
        let observed = program.observed.iter().filter(|layout| {
            velocities().all(|velocity| velocity.name != layout.name) && Some(layout.offset) != program.work
        });
        let (first, second) = variables.split_at(variables.len() / 2);
        // With a structure of its own, only the names tell: `x, y, vx, vy`.
        let has_paired_names =
            first.len() == second.len() && first.iter().zip(second).all(|(x, v)| v.name().ends_with(x.name()));
        Self {
            is_paired: has_paired_names || program.structure.is_none() && !program.is_poisson && !program.lacks_energy,
            observed: others.into_iter().chain(observed.map(|layout| Array::at(2 + dimension, layout))).collect(),
            variables,
            dimension: dimension - further,
        }
    }

    /// The first half of the variables if they are paired, and else all.
    pub(super) fn coordinates(&self) -> &[Array] {
        let end = if self.is_paired { self.dimension / 2 } else { self.dimension };
        &self.variables[..self.variables.partition_point(|array| array.columns().start <= end)]
    }

    /// The columns of the first three coordinates, each with its momentum; or else those of neighbouring variables.
    pub(super) fn planes(&self) -> impl Iterator<Item = [usize; 2]> {
        let shift = if self.is_paired { self.dimension / 2 } else { 1 };
        (1..=self.dimension - shift).take(3).map(move |column| [column, column + shift])
    }

    /// The name of a variable's column.
    pub(super) fn name_of(&self, column: usize) -> String {
        let array = self.variables.iter().find(|array| array.columns().contains(&column));
        array.map(|array| array.name_of(column)).unwrap_or_default()
    }
}
