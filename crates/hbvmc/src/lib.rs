//! The `hbvmc` command: flags, files, plots and progress. Other crates can only run it.

mod arguments;
mod commands;
mod failure;
mod input;
mod interrupt;
mod output;

use clap::Parser;
use failure::Failure;
use std::ffi::OsString;

/// For a program that is only this command. It asks for huge pages, in which a large model misses the caches at less cost.
#[doc(hidden)]
pub use mimalloc::MiMalloc as Allocator;

/// Runs a command line, and gives its exit code.
#[doc(hidden)]
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let command = arguments::Arguments::parse_from(words).command;
    interrupt::catch();
    match commands::execute(command) {
        Ok(()) => 0,
        Err(_) if interrupt::is_ending() => Failure::Interrupted.report(),
        Err(failure) => failure.report(),
    }
}
