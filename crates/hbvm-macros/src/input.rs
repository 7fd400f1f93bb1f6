//! The forms of the macro: an optional `pub struct Name;`, then a model or an `include`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, LitStr, Token, Visibility};

/// The declaration of the model's type: `#[attributes] pub struct Name;`.
pub(crate) struct Head {
    pub(crate) attributes_and_visibility: TokenStream,
    /// The `#[cfg]`s among those attributes.
    pub(crate) conditions: TokenStream,
    pub(crate) name: Ident,
}

/// Where the text of the model is: in the macro's own tokens, or in a file.
pub(crate) enum Body {
    Tokens(TokenStream),
    Include(LitStr),
}

pub(crate) fn parse(input: TokenStream) -> syn::Result<(Option<Head>, Body)> {
    let parts = |input: ParseStream| Ok((head(input)?, input.parse::<TokenStream>()?));
    let (head, rest) = parts.parse2(without_angles(input))?;
    let rest = without_angles(rest);
    let is_include = matches!(rest.clone().into_iter().next(), Some(TokenTree::Ident(word)) if word == "include");
    let include = |input: ParseStream| {
        input.parse::<Ident>()?;
        let path = input.parse()?;
        input.parse::<Option<Token![;]>>()?;
        if input.is_empty() { Ok(path) } else { Err(input.error("nothing may follow `include`; put it in the file")) }
    };
    Ok((head, if is_include { Body::Include(include.parse2(rest)?) } else { Body::Tokens(rest) }))
}

fn head(input: ParseStream) -> syn::Result<Option<Head>> {
    let ahead = input.fork();
    if !(ahead.call(Attribute::parse_outer).is_ok()
        && ahead.parse::<Visibility>().is_ok()
        && ahead.peek(Token![struct]))
    {
        return Ok(None);
    }
    let attributes = input.call(Attribute::parse_outer)?;
    let visibility = input.parse::<Visibility>()?;
    input.parse::<Token![struct]>()?;
    let name = input.parse()?;
    input.parse::<Token![;]>()?;
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    let conditions = quote!(#(#conditions)*);
    Ok(Some(Head { attributes_and_visibility: quote!(#(#attributes)* #visibility), conditions, name }))
}

/// Removes the `<` and `>` of `hamiltonian! {< … >}`.
fn without_angles(input: TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = input.into_iter().collect();
    match &tokens[..] {
        [TokenTree::Punct(open), inner @ .., TokenTree::Punct(close)]
            if (open.as_char(), close.as_char()) == ('<', '>') =>
        {
            inner.iter().cloned().collect()
        }
        _ => tokens.into_iter().collect(),
    }
}
