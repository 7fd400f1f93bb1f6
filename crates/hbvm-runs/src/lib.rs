//! What the command and the Python package share: from a model's text and options to rows, events, summaries and pictures.
//! It prints nothing. Rows go to a [`Sink`], and a flag cancels a run.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod carried;
mod columns;
mod driver;
mod ensemble;
mod error;
mod explain;
mod files;
mod names;
mod options;
mod orbits;
mod resume;
mod schedule;
mod sheet;
mod source;
mod starts;
mod summary;
mod table;
mod tableau;
pub mod text;
mod value;

pub use carried::Carried;
pub use columns::{Columns, lacks_energy};
pub use driver::{Driver, Sink};
pub use ensemble::{Ensemble, Outcome};
pub use error::{Error, Result};
pub use explain::{explain_json, explain_text};
pub use files::{folder_of, replace_file};
pub use names::{Overrides, Target, plain_name, plain_names, settable_arrays};
pub use options::{Indicator, Options};
pub use orbits::{Following, Orbits, Origin, Route, equilibrium_json, own_column, periodic_json};
pub use resume::{Saving, resume};
pub use schedule::{Listed, Schedule};
pub use sheet::{Sheet, family_page};
pub use source::Source;
pub use starts::{Axis, Starts};
pub use summary::{Timing, by_rows, summary_json};
pub use table::Tables;
pub use tableau::Tableau;
pub use value::{Choice, OrAuto, Value, number, numbers};
