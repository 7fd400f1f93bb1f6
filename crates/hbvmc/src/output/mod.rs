//! What the commands write: files of rows, whole files, and summaries.

mod columns;
mod destinations;
mod progress;
mod rows;
mod summary;

pub(crate) use columns::{Columns, fill_row};
pub(crate) use destinations::{check_destinations, picture_format, print, replace_file, write_file, write_picture};
pub(crate) use progress::Progress;
pub(crate) use rows::{Cells, Mark, Rows};
pub(crate) use summary::{
    Timing, abridged, by_rows, in_full, matrix_lines, method_name, nodes_name, short, summary_json, summary_text,
};
