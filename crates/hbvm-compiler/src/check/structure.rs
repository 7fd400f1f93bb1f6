//! The `structure` matrix: a constant J, or the B(y) of a Poisson system.

use super::checker::{Checked, Checker};
use super::model::Structure;
use crate::algebra::{Id, Role, Uses};
use crate::metadata::Stage;
use crate::syntax::ExprId;
use crate::{Diagnostic, limits};

/// Two entries that differ by less than this share of their size are the same formula.
const SAME: f64 = 1e-12;

/// Where a run starts, they may differ by one part in so many.
const AT_THE_START: i64 = 1_000_000_000;

impl Checker<'_> {
    /// It gives the number of rows too.
    pub(super) fn declare_structure(&mut self, id: ExprId) -> Checked<(Structure, usize)> {
        let error = |message: String, help: &str| Err(Diagnostic::error(self.tree[id].span, message).help(help).into());
        let matrix = self.value(id)?;
        let varies = matrix.any(&mut self.arena, |arena, id| arena.uses(id, Uses::RUN));
        let axes = matrix.axes(&mut self.arena);
        let (rows, columns) = match axes[..] {
            [rows, columns] if rows.len() == columns.len() && rows.len() as usize <= limits::STRUCTURE_SIZE => {
                (rows, columns)
            }
            _ => {
                let message = format!("J must be a square matrix, but this is {}", matrix.describe(&mut self.arena));
                return error(message, "write its rows, at most 1000: `[[0, 1], [-1, 0]]`");
            }
        };
        let entry = |checker: &mut Self, row: i64, column: i64| {
            let row = matrix.entry(&mut checker.arena, &(rows.first + row).into());
            row.entry(&mut checker.arena, &(columns.first + column).into()).total(&mut checker.arena)
        };
        let mut above_diagonal = Vec::new();
        let mut flaws = Vec::new();
        for (row, column) in (0..rows.len()).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let lower = entry(self, row, column);
            let upper = entry(self, column, row);
            let is_shown = self.arena.negate(lower) == upper;
            if !is_shown {
                let sum = self.arena.add(lower, upper);
                let flaw = self.arena.excess(upper, AT_THE_START, sum);
                flaws.push(self.arena.negate(flaw));
            }
            let is_skew = is_shown || varies && self.are_opposite_by_value([lower, upper]);
            if !is_skew && !self.arena.is_exhausted() {
                let i = row + 1;
                let j = column + 1;
                let fault =
                    if i == j { format!("J[{i}, {i}] is not 0") } else { format!("J[{i}, {j}] is not -J[{j}, {i}]") };
                return error(
                    format!("J is not skew-symmetric: {fault}"),
                    "only a skew J conserves H; check the signs",
                );
            }
            above_diagonal.extend((row != column && upper != Id::ZERO).then_some((
                column as usize,
                row as usize,
                upper,
            )));
        }
        if varies {
            self.flaws.push((Stage::Skew, flaws));
            return Ok((Structure::Poisson(above_diagonal), rows.len() as usize));
        }
        let array = self.arena.new_array("J", Role::Derived, axes);
        self.assign(array, &[], &[], id)?;
        Ok((Structure::Constant(array), rows.len() as usize))
    }

    fn are_opposite_by_value(&mut self, entries: [Id; 2]) -> bool {
        let entries = entries.map(|entry| self.arena.expand_sums(entry));
        self.arena.spend(self.arena.reachable(&entries, |_| true).len());
        let samples = self.arena.samples(&entries);
        let are_opposite =
            |values: &Vec<f64>| (values[0] + values[1]).abs() <= SAME * (values[0].abs() + values[1].abs());
        !samples.is_empty() && samples.iter().all(are_opposite)
    }
}
