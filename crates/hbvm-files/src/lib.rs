//! Reads the tables and the arrays that users hand over: text as spreadsheets and programs save it, and NumPy's `.npy`.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod array;
mod cell;
mod dialect;
mod error;
mod header;
mod load;
mod npy;
mod records;
mod table;
mod text;
mod xyz;

pub use array::{Readings, read_array};
pub use error::{Error, quoted};
pub use header::{rank_as_time, without_unit};
pub use load::loader;
pub use npy::{Npy, NpyRows};
pub use table::Table;
pub use text::{is_standard, name_of, open};
