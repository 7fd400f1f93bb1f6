//! What users hand over: models, the values of flags, and tables.

mod cell;
mod dialect;
mod flags;
mod model;
mod table;
mod text;

pub(crate) use flags::{Ends, Given, MethodFlags, ShapeFlags, number};
pub(crate) use model::Source;
pub(crate) use table::Table;

/// Whether a path stands for standard input or output.
pub(crate) fn is_standard(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
}
