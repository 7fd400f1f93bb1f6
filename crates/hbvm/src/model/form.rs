//! The form of a system: which variables the field takes and drives, and how they are grouped.

use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Form<'h> {
    /// Coordinates, then momenta. The field is J∇H of the whole state.
    Canonical { dimension: usize },
    /// The same with another J, or the B of a Poisson system. The variables are not paired.
    Structured { dimension: usize },
    /// H = Σ mᵢpᵢ²/2 + V(q, t). The field takes the coordinates, and is the force on the momenta.
    SecondOrder { inverse_masses: &'h [f64] },
}

impl<'h> Form<'h> {
    #[inline(always)]
    pub(crate) fn dimension(self) -> usize {
        self.first_driven() + self.rows()
    }

    /// The length of the field's input, and of its output.
    #[inline(always)]
    pub(crate) fn rows(self) -> usize {
        match self {
            Self::Canonical { dimension } | Self::Structured { dimension } => dimension,
            Self::SecondOrder { inverse_masses } => inverse_masses.len(),
        }
    }

    /// The first variable whose derivative the field gives. Those before it have a velocity mᵢpᵢ.
    #[inline(always)]
    pub(crate) fn first_driven(self) -> usize {
        self.inverse_masses().len()
    }

    /// The mᵢ of the variables before the first driven one.
    #[inline(always)]
    pub(crate) fn inverse_masses(self) -> &'h [f64] {
        if let Self::SecondOrder { inverse_masses } = self { inverse_masses } else { &[] }
    }

    /// mᵢ, or 1 where there are none.
    #[inline(always)]
    pub(crate) fn inverse_mass(self, row: usize) -> f64 {
        self.inverse_masses().get(row).copied().unwrap_or(1.0)
    }

    /// Whether the stages come from the field by two integrations.
    #[inline(always)]
    pub(crate) fn is_second_order(self) -> bool {
        matches!(self, Self::SecondOrder { .. })
    }

    /// How far a step of length `h` moves the input of a row, for each unit that the row's driven variable gains.
    #[inline(always)]
    pub(crate) fn lever(self, row: usize, h: f64) -> f64 {
        self.inverse_masses().get(row).map_or(1.0, |inverse_mass| h * inverse_mass)
    }

    /// The variables that are likely to share a unit: coordinates and momenta, or all and none.
    pub(crate) fn groups(self) -> [Range<usize>; 2] {
        let dimension = self.dimension();
        let split = if self.is_paired() { dimension / 2 } else { dimension };
        [0..split, split..dimension]
    }

    /// Whether the second group holds the momenta of the first.
    pub(crate) fn is_paired(self) -> bool {
        !matches!(self, Self::Structured { .. })
    }

    /// The other variable of a pair, or the same one where there are no pairs.
    pub(crate) fn conjugate(self, variable: usize) -> usize {
        (variable + self.groups()[1].start) % self.dimension()
    }
}

/// A part of the field that can be evaluated alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Whole,
    Forces,
    /// At the positions at which the forces have just been evaluated.
    Velocities,
}

impl Turn {
    /// Its share of so many rows.
    #[inline(always)]
    pub(crate) fn of(self, rows: usize) -> Range<usize> {
        match self {
            Self::Whole => 0..rows,
            Self::Forces => rows / 2..rows,
            Self::Velocities => 0..rows / 2,
        }
    }
}
