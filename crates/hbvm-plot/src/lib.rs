//! Draws series of any length as small pictures, with no system fonts or libraries.
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod axis;
mod map;
mod panel;
mod series;

pub use map::Map;
pub use panel::{Format, Panel, draw};
pub use series::{Series, Style};
