//! What users hand over: models, the values of flags, and tables.

mod array;
mod cell;
mod dialect;
mod flags;
mod last_row;
mod model;
mod npy;
mod table;
mod tangents;
mod text;

pub(crate) use array::file_binding;
pub(crate) use flags::{Ends, Given, MethodFlags, ShapeFlags, number};
pub(crate) use last_row::LastRow;
pub(crate) use model::Source;
pub(crate) use table::Table;
pub(crate) use tangents::{TangentFlags, plain_name, plain_names};

/// Whether a path stands for standard input or output.
pub(crate) fn is_standard(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
}
