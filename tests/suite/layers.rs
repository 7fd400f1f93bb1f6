//! No circle of imports runs through the modules of one folder, in any crate or in the Python package. Cargo rules out
//! circles between crates. A module may use the items that its parent defines.

use crate::support::root;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

/// Each module, with the siblings that it imports.
type Graph = BTreeMap<String, BTreeSet<String>>;
/// The segments of a Rust path. That of a module begins with `crate`.
type Segments = Vec<String>;

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap().display().to_string()
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || "_$".contains(character)
}

/// The length of the comment, string or character at the start of some Rust, if there is one.
fn ignored_length(text: &str) -> Option<usize> {
    let through = |from: usize, end: &str| text[from..].find(end).map(|at| from + at + end.len());
    let after_hashes = text.strip_prefix('r').map(|rest| rest.trim_start_matches('#'));
    if let Some(rest) = after_hashes.filter(|rest| rest.starts_with('"')) {
        let quote = text.len() - rest.len();
        return through(quote + 1, &format!("\"{}", &text[1..quote]));
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => through(2, "\n"),
        ['/', '*', ..] => through(2, "*/"),
        ['\'', '\\', _] => through(3, "'"),
        ['\'', character, '\''] => Some(character.len_utf8() + 2),
        ['"', ..] => {
            let mut is_escaped = true;
            let is_end = |character| {
                let was_escaped = is_escaped;
                is_escaped = character == '\\' && !was_escaped;
                character == '"' && !was_escaped
            };
            text.find(is_end).map(|at| at + 1)
        }
        _ => None,
    }
}

/// Words, `::` and single signs.
fn tokens(mut text: &str) -> VecDeque<&str> {
    let mut tokens = VecDeque::new();
    while let Some(first) = text.chars().next() {
        let ignored = ignored_length(text);
        let word = text.find(|character| !is_in_word(character)).unwrap_or(text.len());
        let sign = if text.starts_with("::") { 2 } else { first.len_utf8() };
        let (token, rest) = text.split_at(ignored.unwrap_or(word.max(sign)));
        tokens.extend((ignored.is_none() && !first.is_whitespace()).then_some(token));
        text = rest;
    }
    tokens
}

/// Removes these tokens if they come next.
fn eat(tokens: &mut VecDeque<&str>, expected: &[&str]) -> bool {
    let is_next = tokens.iter().take(expected.len()).eq(expected);
    tokens.drain(..if is_next { expected.len() } else { 0 });
    is_next
}

/// Removes an item, up to its semicolon or its closing brace.
fn skip_item(tokens: &mut VecDeque<&str>) {
    let mut depth = 0;
    while let Some(token) = tokens.pop_front() {
        depth += i32::from(matches!(token, "{" | "(" | "[")) - i32::from(matches!(token, "}" | ")" | "]"));
        if depth == 0 && matches!(token, "}" | ";") {
            return;
        }
    }
}

#[derive(Default)]
struct Module {
    /// The names that `use` binds, each with its path.
    bindings: BTreeMap<String, Segments>,
    /// The paths before `::*`, with `self` in place of the star.
    globs: Vec<Segments>,
    /// The names of the items that it declares.
    items: BTreeSet<String>,
    /// All its paths, single words included. Those after `use` end in `self`, since they may name a module.
    paths: BTreeSet<Segments>,
}

impl Module {
    /// Reads what follows `use`, or one branch of it.
    fn read_use(&mut self, tokens: &mut VecDeque<&str>, mut path: Segments) {
        eat(tokens, &["::"]);
        match tokens.pop_front().unwrap() {
            "{" => {
                while !eat(tokens, &["}"]) {
                    self.read_use(tokens, path.clone());
                    eat(tokens, &[","]);
                }
            }
            "*" => {
                path.push("self".to_owned());
                self.globs.push(path.clone());
                self.paths.insert(path);
            }
            segment => {
                path.extend((segment != "self" || path.is_empty()).then(|| segment.to_owned()));
                if tokens.front() == Some(&"::") {
                    return self.read_use(tokens, path);
                }
                let name = if eat(tokens, &["as"]) { tokens.pop_front().unwrap() } else { path.last().unwrap() };
                self.bindings.insert(name.to_owned(), path.clone());
                path.push("self".to_owned());
                self.paths.insert(path);
            }
        }
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn read_folder(&mut self, folder: &Path, parent: &[String]) {
        for path in entries(folder) {
            let own = [parent, &[stem(&path)]].concat();
            if path.is_dir() {
                self.read_folder(&path, &own);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let is_parent = matches!(&*stem(&path), "lib" | "main" | "mod");
                self.read_module(
                    &mut tokens(&fs::read_to_string(path).unwrap()),
                    if is_parent { parent } else { &own },
                );
            }
        }
    }

    /// Reads up to the module's closing brace or the end of the file. Tests and generated code do not count.
    fn read_module(&mut self, tokens: &mut VecDeque<&str>, own: &[String]) {
        let mut module = self.0.remove(own).unwrap_or_default();
        let mut depth = 0;
        while let Some(token) = tokens.pop_front().filter(|&token| token != "}" || depth > 0) {
            match token {
                "{" => depth += 1,
                "}" => depth -= 1,
                "#" if eat(tokens, &["[", "cfg", "(", "test", ")", "]"]) => skip_item(tokens),
                "quote" if tokens.iter().take(2).eq(&["!", "{"]) => skip_item(tokens),
                "use" if tokens[0] != "<" => module.read_use(tokens, Vec::new()),
                "mod" if tokens[1] == "{" => {
                    let inner = [own, &[tokens[0].to_owned()]].concat();
                    tokens.drain(..2);
                    self.read_module(tokens, &inner);
                }
                "struct" | "enum" | "trait" | "type" | "fn" | "const" | "static" if depth == 0 => {
                    module.items.insert(tokens[0].to_owned());
                }
                _ => {
                    let mut path = vec![token.to_owned()];
                    while token.starts_with(is_in_word) && eat(tokens, &["::"]) {
                        path.push(tokens.pop_front().unwrap().to_owned());
                    }
                    module.paths.insert(path);
                }
            }
        }
        self.0.insert(own.to_vec(), module);
    }

    /// Follows a `path` from the module `at`, through the re-exports of `user` and its ancestors. Returns the first other
    /// module on the way, or else the module where the path ends. `None` for a local name, or one of another crate.
    fn resolve(&self, user: &[String], at: &[String], path: &[String]) -> Option<Segments> {
        let Some((first, rest)) = path.split_first().filter(|_| user.starts_with(at)) else { return Some(at.to_vec()) };
        let child =
            |name: &String| Some([at, std::slice::from_ref(name)].concat()).filter(|it| self.0.contains_key(it));
        let module = self.0.get(at)?;
        let is_internal =
            |path: &&Segments| matches!(&*path[0], "crate" | "self" | "super") || child(&path[0]).is_some();
        let through_glob = |glob: &Segments| {
            let target = self.resolve(user, at, glob)?;
            if target.len() < at.len() && at.starts_with(&target) {
                return self.resolve(user, &target, path);
            }
            let Module { items, bindings, .. } = self.0.get(&target)?;
            (items.contains(first) || bindings.contains_key(first)).then_some(target)
        };
        match (first.as_str(), child(first), module.bindings.get(first).filter(is_internal)) {
            ("crate", ..) => self.resolve(user, &at[..1], rest),
            ("self", ..) => self.resolve(user, at, rest),
            ("super", ..) => self.resolve(user, at.split_last()?.1, rest),
            (_, Some(child), _) if !rest.is_empty() => self.resolve(user, &child, rest),
            (_, _, Some(binding)) => self.resolve(user, at, &[binding, rest].concat()),
            _ if module.items.contains(first) => Some(at.to_vec()),
            _ => module.globs.iter().filter(is_internal).find_map(through_glob),
        }
    }
}

/// An import from `a::b::c` of `a::d::e` counts as one from `a::b` of its sibling `a::d`.
fn rust_imports(source: &Path) -> Graph {
    let mut modules = Crate::default();
    modules.read_folder(source, &["crate".to_owned()]);
    let mut graph = Graph::new();
    for (user, module) in &modules.0 {
        for used in module.paths.iter().filter_map(|path| modules.resolve(user, user, path)) {
            if let Some(fork) = user.iter().zip(&used).position(|(ours, theirs)| ours != theirs) {
                graph.entry(user[..=fork].join("::")).or_default().insert(used[..=fork].join("::"));
            }
        }
    }
    graph
}

/// Imports in functions and under `TYPE_CHECKING` count too. A name of the package itself is an import of `__init__`.
fn python_imports(package: &Path) -> Graph {
    let is_source = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "py" || extension == "pyi");
    let files: Vec<_> = entries(package).filter(|path| !path.ends_with("__pycache__")).collect();
    assert!(!files.iter().any(|path| path.is_dir()), "subpackages are not searched for circles");
    let names: Vec<_> = files.iter().filter(|path| is_source(path)).map(|path| stem(path)).collect();
    let module = |name: &str| if names.iter().any(|known| known == name) { name } else { "__init__" }.to_owned();
    let own_name = stem(package);
    let within = |path: &str| {
        let (top, rest) = path.split_once('.').unwrap_or((path, ""));
        (top.is_empty() || top == own_name).then(|| rest.to_owned())
    };
    let mut graph = Graph::new();
    for path in files.iter().filter(|path| is_source(path)) {
        let text = fs::read_to_string(path).unwrap().replace("(\n", " ").replace(",\n", ",");
        let used = graph.entry(stem(path)).or_default();
        for line in text.lines().map(|line| line.split('#').next().unwrap().trim()) {
            let listed = |list: &str| -> Vec<String> {
                let words =
                    list.split(',').filter_map(|entry| entry.trim_matches(['(', ')', ' ']).split_whitespace().next());
                words.map(str::to_owned).collect()
            };
            let imported = match line.strip_prefix("from ").and_then(|rest| rest.split_once(" import ")) {
                Some((source, list)) if within(source).as_deref() == Some("") => listed(list),
                Some((source, _)) => within(source).into_iter().collect(),
                None => listed(line.strip_prefix("import ").unwrap_or("")).iter().filter_map(|it| within(it)).collect(),
            };
            used.extend(imported.iter().map(|name| module(name)));
        }
    }
    graph
}

/// The shortest way from a module back to itself, with that module first.
fn circle_through<'a>(graph: &'a Graph, start: &'a str) -> Option<Vec<&'a str>> {
    let mut ways = VecDeque::from([vec![start]]);
    let mut seen = BTreeSet::new();
    while let Some(way) = ways.pop_front() {
        for next in graph.get(*way.last()?).into_iter().flatten() {
            if next == start {
                return Some(way);
            }
            if seen.insert(next) {
                ways.push_back([&way[..], &[next]].concat());
            }
        }
    }
    None
}

/// The shortest circle through each module that lies on one, each circle once.
fn circles(graph: &Graph) -> BTreeSet<String> {
    let text = |mut circle: Vec<&str>| {
        let least = (0..circle.len()).min_by_key(|&at| circle[at]).unwrap();
        circle.rotate_left(least);
        circle.join(" → ")
    };
    graph.keys().filter_map(|start| circle_through(graph, start)).map(text).collect()
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let mut found = Vec::new();
    let mut with_imports = BTreeSet::new();
    for folder in entries(&root().join("crates")).chain([root().join("grammar")]) {
        let graph = Some(folder.join("src")).filter(|source| source.is_dir()).map(|source| rust_imports(&source));
        with_imports.extend(graph.as_ref().filter(|graph| !graph.is_empty()).map(|_| stem(&folder)));
        found.extend(graph.iter().flat_map(circles).map(|circle| format!("{}: {circle}", stem(&folder))));
    }
    for name in
        ["hbvm", "hbvm-compiler", "hbvm-dynamic", "hbvm-files", "hbvm-plot", "hbvm-python", "hbvm-runs", "hbvmc"]
    {
        assert!(with_imports.contains(name), "{name}: no import was found");
    }
    assert!(found.is_empty(), "these modules import each other in a circle:\n{}", found.join("\n"));
}

#[test]
fn the_python_package_has_no_circle_of_imports() {
    let graph = python_imports(&root().join("crates/hbvm-python/python/hbvm"));
    assert!(graph["__init__"].contains("_model"));
    assert_eq!(circles(&graph), BTreeSet::new());
}

/// The circles in a folder `made` that has these files.
fn circles_among(files: &[(&str, &str)], imports: fn(&Path) -> Graph) -> Vec<String> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("made");
    for (name, text) in files {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    circles(&imports(&folder)).into_iter().collect()
}

#[test]
fn every_way_to_close_a_circle_in_rust_is_found() {
    let with = |text| {
        let files = [
            ("lib.rs", "mod top; pub use top::{Far as Renamed, Starred};"),
            ("top/mod.rs", "mod a; mod b; mod c; pub use a::{Far, inner::Deep}; pub use a::*; pub struct Own;"),
            ("top/a/mod.rs", "pub mod inner; pub struct Far; pub struct Starred;"),
            ("top/a/inner.rs", "use super::super::b::B; pub struct Deep;"),
            ("top/b.rs", "pub struct B(super::c::C);"),
            ("top/c.rs", text),
        ];
        circles_among(&files, rust_imports)
    };
    for text in [
        "use super::a;",
        "use super::a::*;",
        "use super::{Own, a::{self, Far}};",
        "use super::Deep;",
        "use crate::Renamed;",
        "use crate::Starred;",
        "use crate::top as up; fn f(_: up::Far) {}",
        "use super::*; fn f(_: Deep) {}",
        "fn f<'a>(_: &'a str) { g('\"', \"\\\\\", crate::top::a::Far) }",
        "mod inline { use super::super::Far; }",
        "#[cfg(test)] use std::fs; use super::Far;",
    ] {
        assert_eq!(with(text), ["crate::top::a → crate::top::b → crate::top::c"], "{text}");
    }
    for text in [
        "use super::Own; use other::a::Far;",
        "use super::*; fn f(a: Own) {}",
        "// use super::a;\nconst A: [&str; 2] = [\"\\\" super::a::Far\", r#\"\" super::a::Far\"#];",
        "fn f() { quote! { super::a::Far }; }",
        "#[cfg(test)] mod tests { use crate::Renamed; }",
    ] {
        assert!(with(text).is_empty(), "{text}");
    }
}

#[test]
fn every_way_to_close_a_circle_in_python_is_found() {
    let with = |text| {
        circles_among(
            &[("__init__.py", "from .a import A"), ("a.py", "from .b import B"), ("b.py", text)],
            python_imports,
        )
    };
    for text in [
        "from .a import A",
        "from . import (\n    a as first,\n)",
        "if TYPE_CHECKING:\n    from made.a import A",
        "def f():\n    import os, made.a",
    ] {
        assert_eq!(with(text), ["a → b"], "{text}");
    }
    assert_eq!(with("from . import A"), ["__init__ → a → b"]);
    assert!(with("import a\nfrom other.a import A\n# from .a import A").is_empty());
}
