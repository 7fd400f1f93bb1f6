//! Runs a routine without `rustc`: a register machine with up to three blocks of eight lanes an instruction.

mod code;
mod instruction;
mod machine;
mod ports;
mod registers;

pub(crate) use code::Code;
pub(crate) use ports::ScalarPorts;
