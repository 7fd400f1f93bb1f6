//! The `structure` statement: a constant J, or the B(y) of a Poisson system.

use super::assign::assign_data;
use crate::algebra::{Arena, ArrayId, Id, Role, Uses};
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::model::{Parts, Structure};
use crate::metadata::Stage;
use crate::syntax::{ExprId, ExprKind};
use crate::{Diagnostic, Span, limits};

/// B[i, j] and −B[j, i] count as one formula if their relative difference is below this at all sample points.
const SAMPLE_TOLERANCE: f64 = 1e-12;

/// A run checks again at its start, where it requires |B[i, j] + B[j, i]| ≤ |B[i, j]|/`START_ACCURACY`.
const START_ACCURACY: i64 = 1_000_000_000;

/// A matrix that is square and skew-symmetric.
pub(in crate::check) struct StructureMatrix {
    structure: Structure,
    rows: usize,
    span: Span,
    /// Formulas that are positive at a state where B is not skew.
    flaws: Vec<Id>,
}

impl StructureMatrix {
    pub(crate) fn new(eval: &mut Evaluator, formula: ExprId) -> Checked<Self> {
        let span = eval.span(formula);
        if let ExprKind::List(rows) = &eval.tree()[formula].kind {
            eval.arena_mut().raise_budget(limits::WORK_FOR_A_NUMBER * rows.len().min(limits::STRUCTURE_SIZE).pow(2));
        }
        let matrix = eval.value(formula)?;
        let arena = eval.arena_mut();
        if matrix.uses(arena, Uses::RESULTS) {
            return refuse(span, "a structure cannot use an integral", "make it a variable, as in `rate S = a^2`");
        }
        let varies = matrix.uses(arena, Uses::RUN);
        let axes = matrix.axes(arena);
        let size = match axes[..] {
            [rows, columns] if rows.len() == columns.len() && rows.len() as usize <= limits::STRUCTURE_SIZE => {
                rows.len()
            }
            _ => {
                let message = format!("J must be a square matrix, but this is {}", matrix.describe(arena));
                return refuse(span, message, "write its rows, at most 1000: `[[0, 1], [-1, 0]]`");
            }
        };
        let entry = |arena: &mut Arena, row: i64, column: i64| {
            let row = matrix.entry(arena, &(axes[0].first + row).into());
            row.entry(arena, &(axes[1].first + column).into()).total(arena)
        };
        let mut above_diagonal = Vec::new();
        let mut flaws = Vec::new();
        for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let lower = entry(arena, row, column);
            let upper = entry(arena, column, row);
            let is_skew_as_written = arena.negate(lower) == upper;
            if !is_skew_as_written {
                let sum = arena.add(lower, upper);
                let margin = arena.excess(upper, START_ACCURACY, sum);
                flaws.push(arena.negate(margin));
            }
            let is_skew = is_skew_as_written || varies && are_opposite_at_samples(arena, lower, upper);
            if !is_skew && !arena.is_exhausted() {
                let i = row + 1;
                let j = column + 1;
                let fault =
                    if i == j { format!("J[{i}, {i}] is not 0") } else { format!("J[{i}, {j}] is not -J[{j}, {i}]") };
                let message = format!("J is not skew-symmetric: {fault}");
                return refuse(span, message, "only a skew J conserves H; check the signs");
            }
            if row != column && upper != Id::ZERO {
                above_diagonal.push((column as usize, row as usize, upper));
            }
        }
        let structure = if varies {
            Structure::Poisson(above_diagonal)
        } else {
            let array = arena.new_array("J", Role::Derived, axes);
            assign_data(eval, array, &[], &[], formula)?;
            Structure::Constant(array)
        };
        Ok(Self { structure, rows: size as usize, span, flaws })
    }

    pub(crate) fn rows_and_span(&self) -> (usize, Span) {
        (self.rows, self.span)
    }

    /// Refuses a constant J that depends on one of the `params` that actions set.
    pub(crate) fn check_independent_of(&self, arena: &Arena, params: &[ArrayId]) -> Result<(), Diagnostic> {
        if let Structure::Constant(matrix) = self.structure
            && arena.with_sources(vec![matrix]).iter().any(|source| params.contains(source))
        {
            return Err(Diagnostic::error(self.span, "J depends on a param that an action sets")
                .help("J must stay the same; let the action change H instead"));
        }
        Ok(())
    }

    pub(crate) fn finish(self, parts: &mut Parts) -> Structure {
        parts.add_check_of_start(Stage::Skew, self.flaws);
        self.structure
    }
}

fn are_opposite_at_samples(arena: &mut Arena, lower: Id, upper: Id) -> bool {
    let entries = [lower, upper].map(|entry| arena.expand_sums(entry));
    arena.spend(arena.reachable(&entries, |_| true).len());
    let samples = arena.samples(&entries);
    let are_opposite =
        |values: &Vec<f64>| (values[0] + values[1]).abs() <= SAMPLE_TOLERANCE * (values[0].abs() + values[1].abs());
    !samples.is_empty() && samples.iter().all(are_opposite)
}
