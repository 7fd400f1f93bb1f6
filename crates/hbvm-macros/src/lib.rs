//! The `hamiltonian!` macro: tokens in, tokens out. It is documented, and used, through `hbvm`.

mod expand;
mod input;
mod printed;

#[allow(missing_docs, reason = "`hbvm` documents the macro where it re-exports it")]
#[proc_macro]
pub fn hamiltonian(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}
