//! What the commands write: files of rows, whole files, and summaries.

mod destinations;
mod progress;
mod rows;
mod summary;

pub(crate) use destinations::{
    check_destinations, picture_format, print, print_part, replace_file, write_file, write_picture,
};
pub(crate) use progress::Progress;
pub(crate) use rows::{Cells, Mark, Rows};
pub(crate) use summary::{matrix_lines, summary_text};

pub(crate) use hbvm_runs::by_rows;
pub(crate) use hbvm_runs::text::{abridged, in_full, nodes_name, short};
