//! The `hbvmc` command: flags, files, plots and progress. It has no interface for other crates.

mod arguments;
mod commands;
mod failure;
mod input;
mod interrupt;
mod output;

use clap::Parser;
use std::process::ExitCode;

/// It asks for huge pages, in which a large model misses the caches at less cost.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[doc(hidden)]
pub fn main() -> ExitCode {
    commands::execute(arguments::Arguments::parse().command)
        .map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
