//! What users have stored with a release still works. `tests/data/README.md` describes the files.

mod release_190e935;
mod release_c7b146b;
mod version_1;

/// The bytes of a file in a folder of `tests/data`.
fn stored(folder: &str, name: &str) -> Vec<u8> {
    let path = crate::support::root().join("tests/data").join(folder).join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"))
}
