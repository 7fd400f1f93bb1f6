//! What the command and the Python package share: from a model's text and options to rows, events, summaries and pictures.
//! It prints nothing. Rows go to a [`Sink`], and a flag cancels a run.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod carried;
mod check;
mod columns;
mod driver;
mod engine;
mod ensemble;
mod error;
mod explain;
mod files;
mod instance;
mod names;
mod options;
mod orbits;
mod precise;
mod real;
mod resume;
mod run;
mod schedule;
mod sheet;
mod sink;
mod source;
mod starts;
mod summary;
mod table;
mod tableau;
pub mod text;
mod twin;
mod value;

pub use carried::Carried;
pub use check::Verdict;
pub use columns::{Columns, lacks_energy};
pub use driver::Driver;
pub use ensemble::{Ensemble, Outcome};
pub use error::{Error, Result};
pub use explain::{explain_json, explain_text};
pub use files::{folder_of, replace_file};
pub use instance::Instance;
pub use names::{Overrides, Target, plain_name, plain_names, settable_arrays};
pub use options::{Indicator, Options};
pub use orbits::{Following, Orbits, Origin, Route, equilibrium_json, own_column, periodic_json};
pub use real::Real;
pub use resume::{Saved, Saving};
pub use run::Run;
pub use schedule::{Listed, Timetable};
pub use sheet::{Sheet, family_page};
pub use sink::Sink;
pub use source::Source;
pub use starts::{Axis, Starts};
pub use summary::{Precise, Report, Timing, by_rows};
pub use table::Tables;
pub use tableau::Tableau;
pub use value::{Choice, OrAuto, Value, number, real, reals};
