//! The variables and params that a run can have values of its own for, by their names.

use crate::text::abridged;
use hbvm::Hamiltonian;
use hbvm_dynamic::Model;
use std::borrow::Cow;

/// Names among which a slip is looked for.
const CANDIDATES: usize = 10_000;

/// A name as the output has it. `q[1, 2]` may stand for `q_1_2`.
pub fn plain_name(name: &str) -> String {
    let name = name.trim();
    match name.strip_suffix(']') {
        Some(indexed) => hbvm_compiler::plain_name(&indexed.replace(['[', ','], "_").replace(' ', "")),
        None => hbvm_compiler::plain_name(name),
    }
}

/// What a value is for, with its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// An entry of the start.
    Variable(usize),
    /// An entry of a param.
    Param(usize),
}

impl Target {
    /// The entry of this name.
    pub fn named(model: &Model, name: &str) -> Option<Self> {
        let name = plain_name(name);
        model.start_entry(&name).map(Self::Variable).or_else(|| model.param(&name).map(Self::Param))
    }

    /// What to try for a name that has no entry.
    pub fn help_for_unknown(model: &Model, name: &str) -> String {
        let known: Vec<_> = model.names().take(CANDIDATES).chain(model.param_names().take(CANDIDATES)).collect();
        match hbvm_compiler::nearest(name, known.iter().map(String::as_str)) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "a run has its own variables and params, but not consts: {}",
                abridged(known.iter().cloned(), known.len())
            ),
        }
    }
}

/// The values that one run has of its own. The model's other defaults and starts follow them.
#[derive(Clone, Default)]
pub struct Own {
    /// Entries of the start, by their positions.
    pub entries: Vec<(usize, f64)>,
    params: Vec<(usize, f64)>,
}

impl Own {
    /// Adds a value.
    pub fn set(&mut self, target: Target, value: f64) {
        match target {
            Target::Variable(position) => self.entries.push((position, value)),
            Target::Param(position) => self.params.push((position, value)),
        }
    }

    /// The model with these params.
    pub fn model<'a>(&self, model: &'a Model) -> Cow<'a, Model> {
        if self.params.is_empty() { Cow::Borrowed(model) } else { Cow::Owned(model.with_params(&self.params)) }
    }
}
