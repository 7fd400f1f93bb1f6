//! LU factors: nalgebra's for a small or dense matrix, and faer's for a large, sparse one.

#[cfg(feature = "sparse")]
use super::sparse_lu::SparseLu;
use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::model::Entry;
use nalgebra::{DMatrix, DMatrixViewMut, Dyn, LU};

/// Up to this size a dense factorization is the faster one.
const SMALL: usize = 64;
const LARGEST_DENSE: usize = 2000;
/// From this size on, a factorization may take long enough to be interrupted.
const SLOW: usize = 500;

/// About the instructions that factoring a matrix takes, and that solving for one vector does.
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

/// Sorts entries by columns, and adds up those in one place, in the order given.
pub(super) fn merge(entries: &mut Vec<Entry>) {
    entries.sort_by_key(|&(row, column, _)| (column, row));
    entries.dedup_by(|next, kept| {
        let is_same_place = (next.0, next.1) == (kept.0, kept.1);
        kept.2 += if is_same_place { next.2 } else { 0.0 };
        is_same_place
    });
}

impl Lu {
    /// Factors a matrix from its merged entries. The `previous` factors lend their analysis of the pattern.
    pub(super) fn new(
        size: usize,
        entries: Vec<Entry>,
        previous: Option<Self>,
        interrupt: Interrupt,
    ) -> Result<Self, Failure> {
        let factor = move || Self::factor(size, &entries, previous);
        if size < SLOW { factor() } else { interrupt.wait_for(factor)? }
    }

    #[cfg_attr(not(feature = "sparse"), expect(unused_variables))]
    fn factor(size: usize, entries: &[Entry], previous: Option<Self>) -> Result<Self, Failure> {
        if entries.iter().any(|entry| !entry.2.is_finite()) {
            return Err(Failure::NotFinite);
        }
        let prefers_dense = size <= SMALL || entries.len() > size * size / 4 || !cfg!(feature = "sparse");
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

    /// For a matrix of this `size`, with this number of `entries`. That of sparse factors does not know their fill.
    pub(super) fn costs(&self, size: usize, entries: usize) -> Costs {
        let [size, entries] = [size, entries].map(|count| count as f64);
        match self {
            Self::Dense(_) => {
                Costs { factoring: size * size * (size + 20.0) + 300.0 * entries, solving: size * (3.0 * size + 60.0) }
            }
            #[cfg(feature = "sparse")]
            Self::Sparse(_) => Costs { factoring: 1500.0 * entries, solving: 25.0 * entries },
        }
    }

    /// Solves in place for right-hand sides of the matrix's `size` that lie one after the other.
    pub(super) fn solve(&self, size: usize, columns: &mut [f64]) {
        let count = columns.len() / size;
        match self {
            Self::Dense(lu) => drop(lu.solve_mut(&mut DMatrixViewMut::from_slice(columns, size, count))),
            #[cfg(feature = "sparse")]
            Self::Sparse(lu) => lu.solve(columns),
        }
    }
}
