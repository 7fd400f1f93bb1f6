//! What users hand over: models, the values of flags, and tables.

mod array;
mod cell;
mod dialect;
mod flags;
mod last_row;
mod model;
mod npy;
mod table;
mod text;
mod times;

pub(crate) use array::file_binding;
pub(crate) use flags::options;
pub(crate) use last_row::LastRow;
pub(crate) use model::compile;
pub(crate) use npy::NpyRows;
pub(crate) use table::Table;
pub(crate) use times::read_times;

/// Whether a path stands for standard input or output.
pub(crate) fn is_standard(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether what passes through a path cannot be read again.
pub(crate) fn is_stream(path: &std::path::Path) -> bool {
    is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file())
}
