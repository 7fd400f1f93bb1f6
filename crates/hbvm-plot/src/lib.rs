//! Draws series of any length as small pictures, with no system fonts or libraries.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod axis;
mod history;
mod layer;
mod map;
mod page;
mod panel;
mod range;
mod render;
mod series;

pub use history::History;
pub use layer::{Layer, Point, Shape};
pub use map::{Cells, Map, Values};
pub use page::{Format, Page};
pub use panel::Panel;
pub use range::Range;
pub use series::{Series, Style};
