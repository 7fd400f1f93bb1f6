//! What users hand over: models, the values of flags, and tables.

mod cells;
mod family;
mod flags;
mod last_row;
mod model;
mod times;

pub(crate) use cells::real_in;
pub(crate) use family::FamilyTable;
pub(crate) use flags::options;
pub(crate) use hbvm_files::{NpyRows, Table, is_standard};
pub(crate) use last_row::LastRow;
pub(crate) use model::{compile, file_binding};
pub(crate) use times::read_times;

/// Whether what passes through a path cannot be read again.
pub(crate) fn is_stream(path: &std::path::Path) -> bool {
    is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file())
}
