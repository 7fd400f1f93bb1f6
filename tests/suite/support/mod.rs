//! What the tests share.

mod command;
mod problem;
pub(crate) mod quadrature;

pub(crate) use command::{Folder, Outcome, comes_true};
#[cfg(unix)]
pub(crate) use command::{ignore_only, signal};
use hbvm::{Builder, Hamiltonian, Integrator, Summary};
use hbvm_compiler::Sources;
use hbvm_dynamic::{Backend, Model};
pub(crate) use problem::{METHODS, Problem};
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

pub(crate) static REFERENCE: LazyLock<serde_json::Map<String, Value>> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../data/reference.json")).unwrap());

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub(crate) fn example_path(name: &str) -> PathBuf {
    let paths = ["examples", "examples/cases"].map(|folder| root().join(folder).join(format!("{name}.ham")));
    paths.into_iter().find(|path| path.exists()).unwrap_or_else(|| panic!("no example {name}"))
}

pub(crate) fn example_text(name: &str) -> String {
    std::fs::read_to_string(example_path(name)).unwrap()
}

pub(crate) fn program(text: &str, bindings: &[&str]) -> hbvm_compiler::Program {
    let mut sources = Sources::new("model", text);
    sources.load_with(hbvm_files::loader(root().into()));
    bindings.iter().for_each(|binding| sources.set(binding));
    hbvm_compiler::compile(&sources).unwrap_or_else(|mistakes| panic!("{}", mistakes[0].render(&sources)))
}

pub(crate) fn model_with(text: &str, bindings: &[&str]) -> Model {
    Model::new(program(text, bindings).into(), Backend::Interpreter).unwrap()
}

pub(crate) fn model(text: &str) -> Model {
    model_with(text, &[])
}

pub(crate) fn example(name: &str) -> Model {
    model(&example_text(name))
}

#[track_caller]
pub(crate) fn run<'h>(model: &'h dyn Hamiltonian, configure: impl FnOnce(Builder<'h>) -> Builder<'h>) -> Summary {
    configure(Integrator::builder(model)).build().unwrap().run().unwrap()
}

pub(crate) fn gradient(model: &dyn Hamiltonian, t: f64, state: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; state.len()];
    model.gradient(t, state, &mut gradient);
    gradient
}

/// All numbers in a JSON value, in order.
pub(crate) fn numbers(value: &Value) -> Vec<f64> {
    let one = || value.as_str().map_or_else(|| number(value), |digits| digits.parse().unwrap());
    value.as_array().map_or_else(|| vec![one()], |items| items.iter().flat_map(numbers).collect())
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The largest difference, relative to the largest expected entry unless all are 0.
#[track_caller]
pub(crate) fn distance(computed: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(computed.len(), expected.len());
    assert!(computed.iter().chain(expected).all(|entry| entry.is_finite()), "{computed:?} {expected:?}");
    let size = expected.iter().fold(0.0, |size: f64, entry| size.max(entry.abs()));
    computed.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / if size > 0.0 { size } else { 1.0 }
}

#[track_caller]
pub(crate) fn assert_close(computed: &[f64], expected: &[f64], tolerance: f64, what: impl std::fmt::Debug) {
    let distance = distance(computed, expected);
    assert!(distance <= tolerance, "{what:?}: off by {distance:e}: {:?}", &computed[..computed.len().min(8)]);
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
