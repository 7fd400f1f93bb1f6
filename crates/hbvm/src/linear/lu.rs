//! LU factors: nalgebra's for a small or dense matrix, and faer's for a large, sparse one.

#[cfg(feature = "sparse")]
use super::sparse_lu::SparseLu;
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::Entry;
use nalgebra::{DMatrix, DMatrixViewMut, Dyn, LU};

/// Up to this size a dense factorization is the faster one.
const ALWAYS_DENSE_UP_TO: usize = 64;
/// No larger matrix is factored as a dense one, however full it is.
const LARGEST_DENSE: usize = 2000;
/// From this size on, a factorization may take so long that it must be possible to interrupt the wait.
const INTERRUPTIBLE_FROM: usize = 500;

/// Estimates in instructions: of factoring a matrix, and of solving for one right-hand side.
#[derive(Clone, Copy, Default)]
pub(crate) struct Costs {
    pub(crate) factoring: f64,
    pub(crate) solving: f64,
}

pub(super) enum Lu {
    Dense(LU<f64, Dyn, Dyn>),
    #[cfg(feature = "sparse")]
    Sparse(Box<SparseLu>),
}

/// Sorts the entries by columns, and sums duplicates in the order given.
pub(super) fn merge(entries: &mut Vec<Entry>) {
    entries.sort_by_key(|&(row, column, _)| (column, row));
    entries.dedup_by(|next, merged| {
        let is_same_place = (next.0, next.1) == (merged.0, merged.1);
        merged.2 += if is_same_place { next.2 } else { 0.0 };
        is_same_place
    });
}

impl Lu {
    /// Factors a matrix from its merged entries. The `previous` factors lend their symbolic analysis.
    pub(super) fn new(
        size: usize,
        entries: Vec<Entry>,
        previous: Option<Self>,
        interrupt: Interrupt,
    ) -> Result<Self, Failure> {
        let factor = move || Self::factor(size, &entries, previous);
        if size < INTERRUPTIBLE_FROM { factor() } else { interrupt.wait_for(factor)? }
    }

    #[cfg_attr(not(feature = "sparse"), expect(unused_variables))]
    fn factor(size: usize, entries: &[Entry], previous: Option<Self>) -> Result<Self, Failure> {
        if entries.iter().any(|entry| !entry.2.is_finite()) {
            return Err(Failure::NotFinite);
        }
        let prefers_dense = size <= ALWAYS_DENSE_UP_TO || entries.len() > size * size / 4 || !cfg!(feature = "sparse");
        if prefers_dense && size <= LARGEST_DENSE {
            let mut matrix = DMatrix::zeros(size, size);
            entries.iter().for_each(|&(row, column, value)| matrix[(row, column)] = value);
            return Some(matrix.lu()).filter(LU::is_invertible).map(Self::Dense).ok_or(Failure::NoConvergence);
        }
        #[cfg(feature = "sparse")]
        {
            let previous = if let Some(Self::Sparse(previous)) = previous { Some(*previous) } else { None };
            SparseLu::new(size, entries, previous).map(|lu| Self::Sparse(lu.into())).ok_or(Failure::NoConvergence)
        }
        #[cfg(not(feature = "sparse"))]
        Err(Failure::Unavailable(format!(
            "factoring a matrix of size {size} needs the feature `sparse` of the hbvm crate"
        )))
    }

    /// The costs for a matrix of this `size` with this number of non-zero `entries`. The sparse estimate ignores the
    /// fill.
    pub(super) fn costs(&self, size: usize, entries: usize) -> Costs {
        let size = size as f64;
        let entries = entries as f64;
        match self {
            Self::Dense(_) => {
                Costs { factoring: size * size * (size + 20.0) + 300.0 * entries, solving: size * (3.0 * size + 60.0) }
            }
            #[cfg(feature = "sparse")]
            Self::Sparse(_) => Costs { factoring: 1500.0 * entries, solving: 25.0 * entries },
        }
    }

    /// Solves in place. `columns` holds right-hand sides of the matrix's `size`, one after the other.
    pub(super) fn solve(&self, size: usize, columns: &mut [f64]) {
        let count = columns.len() / size;
        match self {
            Self::Dense(lu) => drop(lu.solve_mut(&mut DMatrixViewMut::from_slice(columns, size, count))),
            #[cfg(feature = "sparse")]
            Self::Sparse(lu) => lu.solve(columns),
        }
    }
}
