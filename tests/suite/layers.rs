//! Imports run one way between the top modules of each crate. Cargo sees to that between the crates.

use crate::support::*;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The code in a file or a folder, without comments and tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.flat_map(|line| [line.split("//").next().unwrap(), "\n"]).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_alphanumeric() && character != '_').filter(|word| !word.is_empty())
}

/// What a path starts with: a name, or all those in a pair of braces.
fn first_names(path: &str) -> Vec<&str> {
    match path.strip_prefix('{') {
        Some(list) => words(list.split('}').next().unwrap()).collect(),
        None => words(path).take(1).collect(),
    }
}

/// Each top module of a crate, with those that it uses, be it through what `lib.rs` re-exports.
fn imports(source: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let lib = code(&source.join("lib.rs"));
    let exports = lib.split("\npub use ").skip(1).filter_map(|export| export.split_once("::"));
    let homes: BTreeMap<&str, &str> =
        exports.flat_map(|(module, rest)| first_names(rest).into_iter().map(move |name| (name, module))).collect();
    let paths =
        fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path()).filter(|path| !path.ends_with("lib.rs"));
    let module = |path: std::path::PathBuf| {
        let own = path.file_stem().unwrap().display().to_string();
        let text = code(&path).replace("$crate", "");
        let used = text
            .split("crate::")
            .skip(1)
            .flat_map(first_names)
            .map(|name| homes.get(name).unwrap_or(&name).to_string());
        (own.clone(), used.filter(|name| *name != own).collect())
    };
    paths.map(module).collect()
}

#[test]
fn no_modules_import_each_other() {
    for name in ["hbvm", "hbvm-compiler", "hbvm-dynamic", "hbvm-macros", "hbvm-plot", "hbvm-runs", "hbvmc"] {
        let mut left = imports(&root().join("crates").join(name).join("src"));
        assert!(left.values().flatten().any(|used| left.contains_key(used)), "{name}: no import was found");
        while let Some(lowest) = left.keys().find(|own| left[*own].iter().all(|used| !left.contains_key(used))) {
            left.remove(&lowest.clone());
        }
        assert!(left.is_empty(), "{name} has a ring among {left:?}");
    }
}
