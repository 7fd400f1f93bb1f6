//! faer's sparse LU. The symbolic analysis is reused for every matrix with the same pattern.

use crate::model::Entry;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::lu::{LuRef, LuSymbolicParams, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

/// A hub's row is scaled by this, so that partial pivoting takes it only where no other row will do. As an early pivot
/// it would fill the factors.
const HUB_SCALE: f64 = 1.0 / (1 << 30) as f64;

#[derive(PartialEq)]
struct Pattern {
    column_starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Pattern {
    fn size(&self) -> usize {
        self.column_starts.len() - 1
    }

    fn symbolic(&self) -> SymbolicSparseColMatRef<'_, usize> {
        SymbolicSparseColMatRef::new_checked(self.size(), self.size(), &self.column_starts, None, &self.rows)
    }
}

struct Analysis {
    pattern: Pattern,
    symbolic: SymbolicLu<usize>,
    /// The sorted indices of the *hubs*: dense rows, of variables that are coupled to very many others, as a particle
    /// is to a bath.
    hubs: Vec<usize>,
}

impl Analysis {
    fn new(pattern: Pattern) -> Option<Self> {
        let size = pattern.size();
        let mut lengths = vec![0_usize; size];
        pattern.rows.iter().for_each(|&row| lengths[row] += 1);
        let longest_usual = 10 * size.isqrt().max(pattern.rows.len() / size);
        let hubs: Vec<usize> = (0..size).filter(|&row| lengths[row] > longest_usual).collect();
        let mut params = LuSymbolicParams::default();
        if !hubs.is_empty() {
            // The supernodal method reserves room for every choice of pivots, and with a hub that is a full matrix.
            params.supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SIMPLICIAL;
            let share = longest_usual as f64 / size as f64;
            (params.colamd_params.dense_row, params.colamd_params.dense_col) = (share, share);
        }
        Some(Self { symbolic: factorize_symbolic_lu(pattern.symbolic(), params).ok()?, pattern, hubs })
    }
}

pub(super) struct SparseLu {
    analysis: Analysis,
    factors: NumericLu<usize, f64>,
}

impl SparseLu {
    /// `None` if the matrix is singular, or its factors do not fit in memory.
    pub(super) fn new(size: usize, entries: &[Entry], previous: Option<Self>) -> Option<Self> {
        let pattern = Pattern {
            column_starts: (0..=size).map(|column| entries.partition_point(|entry| entry.1 < column)).collect(),
            rows: entries.iter().map(|entry| entry.0).collect(),
        };
        let known = previous.map(|previous| previous.analysis).filter(|analysis| analysis.pattern == pattern);
        let analysis = known.or_else(|| Analysis::new(pattern))?;
        let scale = |row| if analysis.hubs.binary_search(&row).is_ok() { HUB_SCALE } else { 1.0 };
        let values: Vec<f64> = entries.iter().map(|&(row, _, value)| scale(row) * value).collect();
        let matrix = SparseColMatRef::new(analysis.pattern.symbolic(), &values);
        let symbolic = &analysis.symbolic;
        let needed = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(needed).ok()?;
        let mut factors = NumericLu::new();
        symbolic
            .factorize_numeric_lu(&mut factors, matrix, Par::Seq, MemStack::new(&mut scratch), Default::default())
            .ok()?;
        Some(Self { analysis, factors })
    }

    /// Solves in place for right-hand sides that lie one after the other.
    pub(super) fn solve(&self, columns: &mut [f64]) {
        let Analysis { pattern, symbolic, hubs } = &self.analysis;
        let size = pattern.size();
        let count = columns.len() / size;
        for column in columns.chunks_exact_mut(size) {
            hubs.iter().for_each(|&row| column[row] *= HUB_SCALE);
        }
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(count, Par::Seq));
        let columns = MatMut::from_column_major_slice_mut(columns, size, count);
        let factors = LuRef::new_unchecked(symbolic, &self.factors);
        factors.solve_in_place_with_conj(Conj::No, columns, Par::Seq, MemStack::new(&mut scratch));
    }
}
