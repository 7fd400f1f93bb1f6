//! The end-to-end tests, in one program so that they are linked once.

mod api;
mod backends;
mod cases;
mod checkpoints;
mod derivatives;
mod docs;
mod ensembles;
mod events;
mod features;
mod fuzz;
mod language;
mod large;
mod limits;
mod mistakes;
mod noise;
mod outputs;
mod reference;
mod releases;
mod round_off;
mod snapshots;
mod support;
mod tables;
mod theorems;
