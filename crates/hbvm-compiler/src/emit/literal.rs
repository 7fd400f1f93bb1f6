//! Numbers and variants as Rust tokens.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

pub(super) fn float(value: f64) -> TokenStream {
    let sign = value.is_sign_negative().then(|| quote!(-));
    match value.abs() {
        magnitude if magnitude.is_nan() => quote!(f64::NAN),
        f64::INFINITY => quote!(#sign f64::INFINITY),
        magnitude => {
            let literal: Literal = format!("{magnitude:?}").parse().expect("a finite float prints as a literal");
            quote!(#sign #literal)
        }
    }
}

pub(super) fn integer(value: impl TryInto<i128>) -> TokenStream {
    let value = value.try_into().unwrap_or(i128::MAX);
    let sign = (value < 0).then(|| quote!(-));
    let magnitude = Literal::u128_unsuffixed(value.unsigned_abs());
    quote!(#sign #magnitude)
}

/// The name of a variant that has no fields.
pub(super) fn variant(value: impl std::fmt::Debug) -> TokenStream {
    format_ident!("{}", format!("{value:?}")).into_token_stream()
}
