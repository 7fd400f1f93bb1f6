//! The `hamiltonian!` macro: tokens in, tokens out. It is documented, and used, through `hbvm`.

mod expand;
mod input;
mod printed;

/// Takes the path of the crate `hbvm` as one token, and then what `hamiltonian!` has been given.
#[proc_macro]
pub fn compile(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}
