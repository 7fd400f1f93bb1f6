//! The `hbvmc` command: flags, files, plots and progress. Other crates can only run it.

mod arguments;
mod commands;
mod failure;
mod input;
mod interrupt;
mod output;

use arguments::Arguments;
use clap::{CommandFactory, FromArgMatches};
use failure::Failure;
use std::ffi::OsString;

/// For a program that is only this command. It asks for huge pages, in which a large model misses the caches at less cost.
#[doc(hidden)]
pub use mimalloc::MiMalloc as Allocator;

/// Runs a command line, and gives its exit code.
#[doc(hidden)]
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let matches = Arguments::command().get_matches_from(words);
    let command = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command;
    interrupt::catch();
    let code = match input::options(&matches).and_then(|options| commands::execute(command, options)) {
        Ok(()) => 0,
        Err(_) if interrupt::is_ending() => Failure::Interrupted.report(),
        Err(failure) => failure.report(),
    };
    if code == interrupt::CODE {
        interrupt::pass_on();
    }
    code
}
