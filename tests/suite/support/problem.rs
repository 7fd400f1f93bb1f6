//! The problems of `methods.json`.

use serde_json::Value;
use std::sync::LazyLock;

pub(crate) static METHODS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../data/methods.json")).unwrap());

pub(crate) struct Problem(pub(crate) &'static Value);

impl Problem {
    pub(crate) fn new(kind: &str, name: &str) -> Self {
        Self(&METHODS[kind][name])
    }

    pub(crate) fn text(&self, key: &str) -> &'static str {
        self.0[key].as_str().unwrap()
    }

    pub(crate) fn texts(&self, key: &str) -> Vec<&'static str> {
        self.0[key].as_array().unwrap().iter().map(|entry| entry.as_str().unwrap()).collect()
    }

    pub(crate) fn numbers(&self, key: &str) -> Vec<f64> {
        super::numbers(&self.0[key])
    }

    /// The statements `init` and `run`, for variables of these names.
    pub(crate) fn run_text(&self, names: &[impl std::fmt::Display]) -> String {
        let starts = names.iter().zip(self.texts("start_exact")).map(|(name, start)| format!("{name} = {start}"));
        format!("init {}\nrun until = {}\n", starts.collect::<Vec<_>>().join(", "), self.text("until"))
    }

    pub(crate) fn canonical_text(&self) -> String {
        let names = self.texts("variables");
        let [coords, momenta] = [&names[..names.len() / 2], &names[names.len() / 2..]].map(|half| half.join(", "));
        format!("coords {coords}\nmomenta {momenta}\nH = {}\n{}", self.text("H"), self.run_text(&names))
    }
}
