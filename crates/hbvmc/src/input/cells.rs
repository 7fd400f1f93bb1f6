//! The numbers in the cells of a table, for runs of either precision.

use crate::failure::Result;
use hbvm_files::Table;
use hbvm_runs::Real;

/// The number in a column of the current row. Only if it is to be `precise` are all its digits read.
pub(crate) fn real_in(table: &Table, column: usize, precise: bool) -> Result<Real> {
    Ok(if precise { table.precise_number(column)?.into() } else { table.number(column)?.into() })
}
