//! A module for each kind of statement. One that accumulates anything has a type that owns it.

mod assign;
pub(super) mod bracket;
pub(super) mod declare;
pub(super) mod events;
pub(super) mod invariants;
pub(super) mod lagrangian;
pub(super) mod observe;
pub(super) mod outer;
pub(super) mod settings;
pub(super) mod start;
pub(super) mod structure;
pub(super) mod table;
