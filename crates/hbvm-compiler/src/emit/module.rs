//! The items that `hamiltonian!` expands to and `hbvmc compile` writes.

use super::description::description;
use super::literal::integer;
use super::names::{Names, ascii};
use crate::{Notation, Program};
use hbvm_contract::{ArrayLayout, Nodes};
use proc_macro2::{Ident, TokenStream};
use quote::quote;

/// A Hessian with more statements is left out, to spare `rustc`. The runtime then takes differences.
const LONGEST_HESSIAN: usize = 20_000;

/// Methods of the generated type and of its traits, which a param's getter must not hide.
const METHODS: [&str; 18] = [
    "new",
    "names",
    "default",
    "clone",
    "fmt",
    "into",
    "dimension",
    "energy",
    "gradient",
    "jacobian",
    "degree",
    "start",
    "structure",
    "depends_on_time",
    "compiled",
    "DIMENSION",
    "DEGREE",
    "K",
];

impl Program {
    /// Two items: a type `name`, whose `head` is its attributes and visibility, and all that makes it a `Hamiltonian`.
    /// `runtime` is the path of the crate `hbvm`.
    pub fn to_items(&self, runtime: &TokenStream, head: &TokenStream, name: &Ident) -> [TokenStream; 2] {
        let header = self.header();
        let dimension = integer(self.dimension());
        let description = description(&self.description, runtime);
        let [degree, k] = [self.degree.map(integer), self.k().map(integer)]
            .map(|value| value.map_or(quote!(None), |value| quote!(Some(#value))));
        let mut names = Names::new(&METHODS);
        let accessors = self.params.iter().map(|param| accessors(runtime, param, &mut names));
        let hessian = self.hessian().filter(|(routine, _)| routine.length() <= LONGEST_HESSIAN);
        let routines = self.routines.to_items(hessian);
        let tangents = self.tangent_function();
        let definition = quote! {
            #(#[doc = #header])*
            #[derive(Clone, Debug)]
            #head struct #name(#runtime::__v2::Compiled);
        };
        let implementation = quote! {
            #[allow(unused, deprecated, non_snake_case, unreachable_pub, clippy::all, clippy::pedantic)]
            const _: () = {
                use #runtime::__v2 as rt;
                rt::free_names!(t, y, gradient, value, values);

                impl #name {
                    /// The number of variables.
                    pub const DIMENSION: usize = #dimension;
                    /// The degree ν of H, if it is a polynomial.
                    pub const DEGREE: Option<u32> = #degree;
                    /// The k of HBVM(k,s), if the model fixes it.
                    pub const K: Option<usize> = #k;

                    /// The model, with its params at their defaults.
                    pub fn new() -> Self {
                        Self(routines::compiled())
                    }

                    /// The names of the variables, in the order of the state.
                    pub fn names(&self) -> impl Iterator<Item = String> + '_ {
                        #runtime::Hamiltonian::names(self)
                    }

                    #(#accessors)*
                }

                impl Default for #name {
                    fn default() -> Self {
                        Self::new()
                    }
                }

                rt::implement_hamiltonian!(#name, tangents = |_| routines::tangents());

                /// A module of its own, so that the model's names meet none of the user's items.
                mod routines {
                    use #runtime::__v2::{self as rt, math};

                    pub(super) fn compiled() -> rt::Compiled {
                        rt::Compiled::from_parts(description(), routines())
                    }

                    fn description() -> rt::Description {
                        #description
                    }

                    #routines
                    #tangents
                }
            };
        };
        [definition, implementation]
    }

    /// The items as the text of a module, formatted. The type is named after `stem`, a file's name.
    #[cfg(feature = "pretty")]
    pub fn to_module(&self, stem: &str) -> String {
        let words =
            stem.split(|character: char| !character.is_alphanumeric()).map(ascii).filter(|word| !word.is_empty());
        let camel: String = words.map(|word| word[..1].to_uppercase() + &word[1..]).collect();
        let taken =
            ["Self", "Option", "Some", "None", "Ok", "Err", "Result", "String", "Default", "Iterator", "FnMut", "S"];
        let is_usable =
            camel.starts_with(|first: char| first.is_ascii_alphabetic()) && !taken.contains(&camel.as_str());
        let name = if is_usable { quote::format_ident!("{camel}") } else { quote::format_ident!("Model{camel}") };
        let items = self.to_items(&quote!(::hbvm), &quote!(#[allow(dead_code, unreachable_pub)] pub), &name);
        let file = syn::parse2(items.into_iter().collect()).expect("generated code is Rust");
        format!(
            "// Generated by hbvmc {}. Edit the model, not this file.\n\n{}",
            env!("CARGO_PKG_VERSION"),
            prettyplease::unparse(&file)
        )
    }

    /// The function `tangents`. It is `#[inline]`, so that only a crate which calls it has to compile it.
    fn tangent_function(&self) -> TokenStream {
        let code = self.tangent().map_or(quote!(None), |routines| {
            let data_len = integer(routines.lengths.data);
            let items = routines.to_items(None);
            quote!(#items Some(rt::TangentCode::from_parts(#data_len, routines())))
        });
        quote! {
            /// The routines of the variational equations. In each array the variations follow the values.
            #[inline]
            pub(super) fn tangents() -> Option<rt::TangentCode> { #code }
        }
    }

    /// The k that the model fixes: by giving it, or by giving s for a polynomial.
    fn k(&self) -> Option<usize> {
        let exact = || {
            let s = self.settings.s?;
            let degree = self.degree? as usize;
            Some(s.max(degree.saturating_mul(s).div_ceil(2))).filter(|&k| k <= 256)
        };
        match &self.settings.nodes {
            Some(Nodes::Custom(nodes)) => Some(nodes.iter().filter(|&&node| node != 0.0).count()),
            _ => self.settings.k.or_else(exact),
        }
    }

    /// The lines of the type's documentation.
    fn header(&self) -> Vec<String> {
        let clipped = |line: &String| match line.char_indices().nth(300) {
            Some((end, _)) => format!(" `{} …`", &line[..end]),
            None => format!(" `{line}`"),
        };
        let mut lines: Vec<_> = self.energy_formula(Notation::Plain).iter().take(5).map(clipped).collect();
        lines.push(String::new());
        lines.push(match (self.degree, self.k()) {
            (Some(degree), Some(k)) => format!(" A polynomial of degree ν = {degree}, integrated with k = {k}."),
            (Some(degree), None) => format!(" A polynomial of degree ν = {degree}: k = max(s, ⌈νs/2⌉) conserves it."),
            (None, Some(k)) => format!(" Not a polynomial; integrated with k = {k}."),
            (None, None) => " Not a polynomial: the integrator chooses k.".to_owned(),
        });
        lines
    }
}

fn accessors(runtime: &TokenStream, param: &ArrayLayout, names: &mut Names) -> TokenStream {
    let name = ascii(&param.name);
    let [get, set, with] = ["", "set_", "with_"].map(|prefix| names.fresh(&format!("{prefix}{name}")));
    let offset = integer(param.offset);
    let entries = integer(param.entries());
    let by_rows = if param.axes.len() > 1 { ", by rows" } else { "" };
    let get_doc = format!(" The param `{}`{by_rows}.", param.name);
    let set_doc = format!(" Sets `{}`{by_rows}. Defaults and starts that use it follow.", param.name);
    if param.axes.is_empty() {
        return quote! {
            #[doc = #get_doc]
            pub fn #get(&self) -> f64 { self.0.values(#offset, 1)[0] }
            #[doc = #set_doc]
            pub fn #set(&mut self, value: f64) { self.0.set(&[(#offset, value)]); }
            #[doc = #set_doc]
            #[must_use]
            pub fn #with(mut self, value: f64) -> Self { self.#set(value); self }
        };
    }
    quote! {
        #[doc = #get_doc]
        pub fn #get(&self) -> &[f64] { self.0.values(#offset, #entries) }
        #[doc = #set_doc]
        pub fn #set(&mut self, values: &[f64]) -> ::core::result::Result<(), #runtime::Error> { self.0.set_array(#offset, #entries, values) }
    }
}
