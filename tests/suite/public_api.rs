//! Lists the public API of the crate `hbvm` from its sources, and compares it with `tests/data/public-api.txt`.
//!
//! The list has a line for each export of `lib.rs`, and for each field, variant, method and trait of those. It leaves out
//! what is `#[doc(hidden)]`, and cannot see what a macro implements; `pointers.rs` and `releases/` use those parts.

use crate::support::*;
use quote::ToTokens;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use syn::punctuated::Punctuated;
use syn::{Attribute, Fields, FnArg, ImplItem, Item, ItemImpl, Signature, Token, TraitItem, Type, UseTree, Visibility};

type Lines = BTreeSet<String>;

/// The one public module. Its types have the names of the crate's own.
const MODULE: &str = "precise";

/// The tokens, without the spaces that Rust is not written with.
fn text(tokens: &impl ToTokens) -> String {
    let spaced = tokens.to_token_stream().to_string();
    let tight = [(" <", "<"), ("< ", "<"), (" >", ">"), (" ,", ","), ("& ", "&"), (" :: ", "::"), (" :", ":")];
    tight.iter().fold(spaced, |text, (from, to)| text.replace(from, to))
}

fn has(attributes: &[Attribute], wanted: &str) -> bool {
    attributes.iter().any(|attribute| text(&attribute.meta).replace(' ', "") == wanted)
}

fn is_shown(attributes: &[Attribute]) -> bool {
    !has(attributes, "doc(hidden)")
}

fn is_public(visibility: &Visibility, attributes: &[Attribute]) -> bool {
    matches!(visibility, Visibility::Public(_)) && is_shown(attributes)
}

/// The items of each source file in a folder and below it, except for those of `MODULE`.
fn files(path: &Path) -> Vec<Vec<Item>> {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
        return entries.filter(|entry| !entry.ends_with(MODULE)).flat_map(|entry| files(&entry)).collect();
    }
    let is_rust = path.extension().is_some_and(|extension| extension == "rs");
    is_rust.then(|| syn::parse_file(&fs::read_to_string(path).unwrap()).unwrap().items).into_iter().collect()
}

/// The names that a `use` brings in.
fn names(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => names(&path.tree),
        UseTree::Name(name) => vec![name.ident.to_string()],
        UseTree::Group(group) => group.items.iter().flat_map(names).collect(),
        other => panic!("the list cannot follow `{}`", text(other)),
    }
}

/// The name of the type or the trait that an item defines, and whether that is `pub`.
fn defined(item: &Item) -> Option<(String, bool)> {
    let (name, visibility) = match item {
        Item::Struct(item) => (&item.ident, &item.vis),
        Item::Enum(item) => (&item.ident, &item.vis),
        Item::Trait(item) => (&item.ident, &item.vis),
        _ => return None,
    };
    Some((name.to_string(), matches!(visibility, Visibility::Public(_))))
}

/// A function without the names of its parameters, which no caller depends on.
fn function(prefix: &str, signature: &Signature) -> String {
    let input = |input: &FnArg| match input {
        FnArg::Receiver(receiver) => text(receiver).trim_start_matches("mut ").to_owned(),
        FnArg::Typed(typed) => text(&typed.ty),
    };
    let inputs = signature.inputs.iter().map(input).collect::<Vec<_>>().join(", ");
    let Signature { constness, ident, generics, output, .. } = signature;
    let parts = [
        format!("{prefix}{ident}{}({inputs})", text(generics)),
        text(output),
        text(&generics.where_clause),
        text(constness),
    ];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// A struct, an enum or a variant, with its derived traits. Without `non_exhaustive`, users may list all its parts.
fn add_head(lines: &mut Lines, name: &str, kind: &str, attributes: &[Attribute]) {
    let openness = if has(attributes, "non_exhaustive") { ", non-exhaustive" } else { "" };
    lines.insert(format!("{name}: {kind}{openness}"));
    for derive in attributes.iter().filter(|attribute| attribute.path().is_ident("derive")) {
        let traits = derive.parse_args_with(Punctuated::<syn::Path, Token![,]>::parse_terminated).unwrap();
        lines.extend(traits.iter().map(|path| format!("{name}: impl {}", path.segments.last().unwrap().ident)));
    }
}

fn add_fields(lines: &mut Lines, owner: &str, fields: &Fields, are_all_public: bool) {
    for (index, field) in fields.iter().enumerate() {
        if is_public(&field.vis, &field.attrs) || are_all_public && is_shown(&field.attrs) {
            let name = field.ident.as_ref().map_or(index.to_string(), ToString::to_string);
            lines.insert(format!("{owner}.{name}: {}", text(&field.ty)));
        }
    }
}

fn add_definition(lines: &mut Lines, item: &Item, name: &str) {
    match item {
        Item::Struct(item) => {
            add_head(lines, name, "struct", &item.attrs);
            add_fields(lines, name, &item.fields, false);
        }
        Item::Enum(item) => {
            add_head(lines, name, "enum", &item.attrs);
            for variant in item.variants.iter().filter(|variant| is_shown(&variant.attrs)) {
                let path = format!("{name}::{}", variant.ident);
                add_head(lines, &path, "variant", &variant.attrs);
                add_fields(lines, &path, &variant.fields, true);
            }
        }
        Item::Trait(item) => {
            // A new method without a default would break every implementation, so this line lists all of those.
            let mut required = Vec::new();
            for member in &item.items {
                let TraitItem::Fn(method) = member else { panic!("the list cannot show `{}`", text(member)) };
                lines.extend(is_shown(&method.attrs).then(|| function(&format!("{name}::"), &method.sig)));
                required.extend(method.default.is_none().then(|| method.sig.ident.to_string()));
            }
            lines.insert(format!(
                "{name}: trait, extends {}, requires {}",
                text(&item.supertraits),
                required.join(", ")
            ));
        }
        _ => {}
    }
}

/// The public members of an `impl` for an exported type, or its trait unless that involves an `internal` name.
fn add_impl(lines: &mut Lines, item: &ItemImpl, exported: &Lines, internal: &Lines) {
    let Type::Path(own) = &*item.self_ty else { return };
    let name = own.path.segments.last().unwrap().ident.to_string();
    if !exported.contains(&name) || internal.contains(&name) || !is_shown(&item.attrs) {
        return;
    }
    if let Some((path, _)) = &item.trait_ {
        let implemented = text(path.segments.last().unwrap());
        let is_internal = implemented.split(|c: char| !c.is_alphanumeric()).any(|word| internal.contains(word));
        lines.extend((!is_internal).then(|| format!("{name}: impl {implemented}")));
    }
    lines.extend(item.items.iter().filter_map(|member| match member {
        ImplItem::Fn(it) if is_public(&it.vis, &it.attrs) => Some(function(&format!("{name}::"), &it.sig)),
        ImplItem::Const(it) if is_public(&it.vis, &it.attrs) => Some(format!("{name}::{}: {}", it.ident, text(&it.ty))),
        _ => None,
    }));
}

/// Adds what the sources of one crate say about the `exported` names.
fn add_crate(lines: &mut Lines, sources: &Path, exported: &Lines) {
    let files = files(sources);
    let unexported = files.iter().flatten().filter_map(defined).map(|it| it.0).filter(|it| !exported.contains(it));
    let unexported: Lines = unexported.collect();
    for items in &files {
        // Within its own file, a private type hides an exported one of the same name.
        let mut internal = unexported.clone();
        internal.extend(items.iter().filter_map(defined).filter(|it| !it.1).map(|it| it.0));
        for item in items {
            match (item, defined(item)) {
                (_, Some((name, true))) if exported.contains(&name) => add_definition(lines, item, &name),
                (Item::Impl(item), _) => add_impl(lines, item, exported, &internal),
                (Item::Fn(it), _) if is_public(&it.vis, &it.attrs) && exported.contains(&it.sig.ident.to_string()) => {
                    lines.insert(function("", &it.sig));
                }
                _ => {}
            }
        }
    }
}

fn sources(name: &str) -> PathBuf {
    root().join("crates").join(name.replace('_', "-")).join("src")
}

/// The lines of the module whose own file is `head`.
fn public_api(head: &Path) -> Lines {
    let mut lines = Lines::new();
    let mut exported = Lines::new();
    for item in files(head).concat() {
        match item {
            Item::Use(export) if is_public(&export.vis, &export.attrs) => {
                exported.extend(names(&export.tree));
                if let UseTree::Path(path) = &export.tree
                    && sources(&path.ident.to_string()).is_dir()
                {
                    add_crate(
                        &mut lines,
                        &sources(&path.ident.to_string()),
                        &names(&export.tree).into_iter().collect(),
                    );
                }
            }
            Item::Macro(item) if has(&item.attrs, "macro_export") && is_shown(&item.attrs) => {
                lines.insert(format!("{}!: macro", text(&item.ident)));
            }
            Item::Mod(item) if is_public(&item.vis, &item.attrs) => {
                assert_eq!(item.ident, MODULE, "the list cannot follow that module");
                let own = public_api(&head.with_file_name(MODULE).join("mod.rs"));
                lines.extend(own.iter().map(|line| format!("{MODULE}::{line}")));
            }
            _ => {}
        }
    }
    add_crate(&mut lines, head.parent().unwrap(), &exported);
    lines.extend(exported.iter().map(|name| format!("{name}: exported")));
    lines
}

#[test]
fn the_public_api_is_the_listed_one() {
    let actual = public_api(&sources("hbvm").join("lib.rs"));
    let listed = fs::read_to_string(root().join("tests/data/public-api.txt")).unwrap();
    let listed: Lines = listed.lines().map(str::to_owned).collect();
    let only_in = |one: &Lines, other: &Lines| one.difference(other).cloned().collect::<Vec<_>>().join("\n");

    let lost = only_in(&listed, &actual);
    assert!(lost.is_empty(), "users' programs rely on these items, which have gone or changed:\n{lost}");
    let new = only_in(&actual, &listed);
    assert!(
        new.is_empty(),
        "if these items are to stay public for good, add them to tests/data/public-api.txt:\n{new}"
    );
}
