//! The one grammar of `.ham` files, `hbvmc -e` and the `hamiltonian!` macro.
//!
//! This crate is internal to hbvm: its interface may change in any release.

pub use parser::{HamiltonianParser, Rule};

#[allow(missing_docs, reason = "pest generates the `Rule` enum")]
mod parser {
    /// The parser that pest derives from `hamiltonian.pest`.
    #[derive(pest_derive::Parser)]
    #[grammar = "hamiltonian.pest"]
    pub struct HamiltonianParser;
}
