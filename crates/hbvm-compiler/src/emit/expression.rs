//! A Rust expression that knows how tightly it binds, so that it gets no more brackets than it needs.

use proc_macro2::TokenStream;
use quote::quote;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Sum,
    Product,
    Atom,
}

#[derive(Clone)]
pub(super) struct Expression {
    pub(super) tokens: TokenStream,
    pub(super) binding: Binding,
    pub(super) operations: usize,
}

impl Expression {
    pub(super) fn atom(tokens: TokenStream) -> Self {
        Self { tokens, binding: Binding::Atom, operations: 0 }
    }

    pub(super) fn within(self, least: Binding) -> TokenStream {
        let tokens = self.tokens;
        if self.binding < least { quote!((#tokens)) } else { tokens }
    }
}
