//! The form of a system: the segments of its state, and which of them the field takes and drives.

use std::ops::Range;

/// The state is three segments in a row, any of which may be empty: coordinates, their momenta, and unpaired variables.
///
/// | Form | Segments | The field takes | Its row i is the rate of |
/// |---|---|---|---|
/// | Canonical | q, p, and any further variables | The whole state | Variable i |
/// | Structured: another J, or the B of a Poisson system | Unpaired | The whole state | Variable i |
/// | Second order: H = Σ mᵢpᵢ²/2 + V(q, t) | q, p | q | pᵢ |
#[derive(Clone, Copy, Debug)]
pub(crate) struct Form<'h> {
    pairs: usize,
    dimension: usize,
    /// The mᵢ of the second-order form; empty in the others.
    inverse_masses: &'h [f64],
}

impl<'h> Form<'h> {
    pub(crate) fn canonical(pairs: usize, dimension: usize) -> Self {
        Self { pairs, dimension, inverse_masses: &[] }
    }

    pub(crate) fn structured(dimension: usize) -> Self {
        Self { pairs: 0, dimension, inverse_masses: &[] }
    }

    pub(crate) fn second_order(inverse_masses: &'h [f64]) -> Self {
        Self { inverse_masses, ..Self::canonical(inverse_masses.len(), 2 * inverse_masses.len()) }
    }

    pub(crate) fn dimension(self) -> usize {
        self.dimension
    }

    pub(crate) fn coordinates(self) -> Range<usize> {
        0..self.pairs
    }

    /// Where there are no pairs, it is the empty range at the end of the state.
    pub(crate) fn momenta(self) -> Range<usize> {
        if self.is_paired() { self.pairs..2 * self.pairs } else { self.dimension..self.dimension }
    }

    /// The variables before the momenta, and the rest. The members of a group are likely to share a unit.
    pub(crate) fn groups(self) -> [Range<usize>; 2] {
        [0..self.momenta().start, self.momenta().start..self.dimension]
    }

    pub(crate) fn is_paired(self) -> bool {
        self.pairs > 0
    }

    /// The other variable of a pair; an unpaired variable is its own.
    pub(crate) fn conjugate(self, variable: usize) -> usize {
        match variable {
            _ if self.coordinates().contains(&variable) => variable + self.pairs,
            _ if self.momenta().contains(&variable) => variable - self.pairs,
            unpaired => unpaired,
        }
    }

    /// Whether the stages come from the field by two integrations.
    pub(crate) fn is_second_order(self) -> bool {
        !self.inverse_masses.is_empty()
    }

    /// The mᵢ of the coordinates whose velocity is mᵢpᵢ, and not a row of the field.
    pub(crate) fn inverse_masses(self) -> &'h [f64] {
        self.inverse_masses
    }

    /// mᵢ in second-order form, and 1 in the others.
    pub(crate) fn inverse_mass(self, row: usize) -> f64 {
        self.inverse_masses.get(row).copied().unwrap_or(1.0)
    }

    /// The length of the field's input, which is the first variables, and of its output.
    pub(crate) fn rows(self) -> usize {
        self.dimension - self.inverse_masses.len()
    }

    /// The variable whose rate this row of the field is.
    pub(crate) fn driven_by(self, row: usize) -> usize {
        self.inverse_masses.len() + row
    }

    /// The variables whose rates the field gives.
    pub(crate) fn driven(self) -> Range<usize> {
        self.driven_by(0)..self.dimension
    }

    /// The row of the field that is this variable's rate; `None` for a coordinate in second-order form.
    pub(crate) fn row_that_drives(self, variable: usize) -> Option<usize> {
        variable.checked_sub(self.inverse_masses.len())
    }

    /// The rate of a variable at a `state`, where `field` gives a row of the field.
    pub(crate) fn rate_of(self, variable: usize, state: &[f64], field: impl FnOnce(usize) -> f64) -> f64 {
        self.row_that_drives(variable)
            .map_or_else(|| self.inverse_masses[variable] * state[self.pairs + variable], field)
    }

    /// How far a step of length `h` moves the input of a row, for each unit that the row's driven variable gains:
    /// h·mᵢ in second-order form, and 1 in the others.
    pub(crate) fn lever(self, row: usize, h: f64) -> f64 {
        self.inverse_masses.get(row).map_or(1.0, |inverse_mass| h * inverse_mass)
    }

    /// How far the input of a row moves in a time `h` with no force: h·mᵢpᵢ in second-order form, and 0 in the others.
    pub(crate) fn drift(self, row: usize, h: f64, state: &[f64]) -> f64 {
        self.inverse_masses.get(row).map_or(0.0, |inverse_mass| h * inverse_mass * state[self.pairs + row])
    }
}
