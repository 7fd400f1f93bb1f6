//! Compiles the macro's model, and turns its mistakes into errors at the tokens at fault.

use crate::input::{self, Body, Head};
use crate::printed::Printed;
use hbvm_compiler::{Diagnostic, Program, Sources, compile, decode};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::io::Read;
use std::path::{Path, PathBuf};
use syn::LitStr;

pub(crate) fn expand(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let runtime: TokenStream = input.next().into_iter().collect();
    let (head, body) = match input::parse(input.collect()) {
        Ok(parts) => parts,
        Err(error) => return error.into_compile_error(),
    };
    let (compiled, mut files) = match &body {
        Body::Tokens(tokens) => (compile_tokens(tokens.clone()), Vec::new()),
        Body::Include(path) => compile_file(path),
    };
    // The crate is built again when a file that it includes changes.
    let folder = files.first().and_then(|model| model.parent()).map_or_else(manifest_folder, Path::to_owned);
    files.extend(compiled.iter().flat_map(Program::loaded).map(|(load, _)| folder.join(&load.path)));
    let files = files.iter().map(|path| path.to_string_lossy());
    let dependency = quote!(#(const _: &[u8] = ::core::include_bytes!(#files);)*);
    // After a mistake a stand-in model takes its place, so that uses of the type add no errors.
    let (program, errors) = match compiled {
        Ok(program) => (program, quote!()),
        Err(errors) => (stand_in(), errors.into_iter().map(syn::Error::into_compile_error).collect()),
    };
    match head {
        Some(Head { attributes_and_visibility, conditions, name }) => {
            let items =
                program.to_items(&runtime, &attributes_and_visibility, &name).map(|item| quote!(#conditions #item));
            quote!(#conditions const _: () = { #errors #dependency }; #(#items)*)
        }
        None => {
            let name = format_ident!("Model");
            let items = program.to_items(&runtime, &quote!(), &name);
            quote!({ #errors #dependency #(#items)* #name::new() })
        }
    }
}

fn manifest_folder() -> PathBuf {
    std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default().into()
}

fn stand_in() -> Program {
    compile(&Sources::new("", "H = p^2")).expect("a free particle compiles")
}

fn mistakes(diagnostics: Vec<Diagnostic>) -> impl Iterator<Item = (hbvm_compiler::Span, String)> {
    diagnostics.into_iter().filter(|diagnostic| !diagnostic.is_warning).map(|mistake| {
        let label = mistake.label.map(|label| format!(": {label}")).unwrap_or_default();
        let help = mistake.help.map(|help| format!("\nhelp: {help}")).unwrap_or_default();
        (mistake.span, format!("{}{label}{help}", mistake.message))
    })
}

fn compile_tokens(tokens: TokenStream) -> Result<Program, Vec<syn::Error>> {
    let printed = Printed::new(tokens);
    let underline = |(span, message)| {
        let ends = printed.spans(span).map(|span| Ident::new("end", span));
        syn::Error::new_spanned(quote!(#(#ends)*), message)
    };
    let mut sources = Sources::new("hamiltonian!", &printed.text);
    sources.load_with(hbvm_files::loader(manifest_folder()));
    compile_with_text(&sources, &printed.text).map_err(|diagnostics| mistakes(diagnostics).map(underline).collect())
}

/// The model carries its `text` only if `hbvm::precise` may ask for it.
fn compile_with_text(sources: &Sources, text: &str) -> Result<Program, Vec<Diagnostic>> {
    let mut program = compile(sources)?;
    program.description.text = cfg!(feature = "precise").then(|| text.to_owned());
    Ok(program)
}

/// Compiles the file that `include` names. It also returns its path, if it can be read.
fn compile_file(literal: &LitStr) -> (Result<Program, Vec<syn::Error>>, Vec<PathBuf>) {
    let name = literal.value();
    let span = literal.span();
    let path = manifest_folder().join(&name);
    let mut bytes = Vec::new();
    let longest = 2 * hbvm_compiler::TEXT_BYTES as u64 + 4;
    if let Err(cause) = std::fs::File::open(&path).and_then(|file| file.take(longest).read_to_end(&mut bytes)) {
        let message = format!("cannot read `{name}`: {cause}\nhelp: the path starts at the folder of `Cargo.toml`");
        return (Err(vec![syn::Error::new(span, message)]), Vec::new());
    }
    let text = decode(&bytes);
    let mut sources = Sources::new(&name, &text);
    sources.load_with(hbvm_files::loader(path.parent().unwrap_or(&path).to_owned()));
    let locate = |(place, message)| {
        let (_, line, column) = sources.locate(place);
        syn::Error::new(span, format!("{name}:{line}:{column}: {message}"))
    };
    let compiled =
        compile_with_text(&sources, &text).map_err(|diagnostics| mistakes(diagnostics).map(locate).collect());
    (compiled, vec![path])
}
