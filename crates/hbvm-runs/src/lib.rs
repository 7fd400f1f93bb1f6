//! What the command and the Python package share: from a model's text and settings to rows, events, summaries and pictures.
//! It prints nothing. Rows go to a [`Sink`], and a flag cancels a run.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod columns;
mod driver;
mod ensemble;
mod error;
mod files;
mod names;
mod resume;
mod schedule;
mod settings;
mod sheet;
mod source;
mod starts;
mod summary;
mod table;
pub mod text;

pub use columns::Columns;
pub use driver::{Driver, Sink};
pub use ensemble::{Ensemble, Outcome};
pub use error::{Error, Result};
pub use files::{folder_of, replace_file};
pub use names::{Own, Target, plain_name};
pub use resume::{Saving, resume};
pub use schedule::{Listed, Schedule, Times};
pub use settings::{Ends, Given, Indicator, Method, Settings, Shape, Tangents};
pub use sheet::Sheet;
pub use source::Source;
pub use starts::{Axis, Starts};
pub use summary::{Timing, by_rows, periodic_json, summary_json};
pub use table::Tables;
