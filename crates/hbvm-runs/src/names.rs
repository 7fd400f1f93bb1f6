//! Looks up start values and params by name, and holds those that one run overrides.

use crate::text::{abridged, quoted};
use crate::{Error, Real, Result};
use hbvm::Hamiltonian;
use hbvm_compiler::Program;
use hbvm_compiler::program::ArrayLayout;
use hbvm_dynamic::Model;
use std::borrow::Cow;

/// The most variables, and the most params, that are searched for a name near a misspelt one.
const CANDIDATES: usize = 10_000;

/// A name as the output has it. `q[1, 2]` may stand for `q_1_2`.
pub fn plain_name(name: &str) -> String {
    let name = name.trim();
    match name.strip_suffix(']') {
        Some(indexed) => hbvm_compiler::plain_name(&indexed.replace(['[', ','], "_").replace(' ', "")),
        None => hbvm_compiler::plain_name(name),
    }
}

/// The [`plain_name`] of each name in these lists. Commas separate names, except between brackets.
pub fn plain_names(lists: &[String]) -> Vec<String> {
    let mut is_in_brackets = false;
    let mut is_separator = |character: char| {
        is_in_brackets = character == '[' || is_in_brackets && character != ']';
        character == ',' && !is_in_brackets
    };
    lists.join(",").split(&mut is_separator).filter(|_| !lists.is_empty()).map(plain_name).collect()
}

/// The variables, the velocities of a Lagrangian and the params, each with the variant of `Target` for its entries.
pub fn settable_arrays(program: &Program) -> impl Iterator<Item = (&ArrayLayout, fn(usize) -> Target)> {
    let start = program.variables.iter().chain(program.legendre.iter().flat_map(|it| &it.velocities));
    let kinds: [fn(usize) -> Target; 2] = [Target::Variable, Target::Param];
    start.map(move |array| (array, kinds[0])).chain(program.params.iter().map(move |array| (array, kinds[1])))
}

/// The entry that a value goes to, by its position. The `Debug` text goes into a stored checksum, and must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// An entry of the start.
    Variable(usize),
    /// An entry of a param.
    Param(usize),
    /// The time at the start of a member of an ensemble.
    From,
    /// The time at its end.
    Until,
}

impl Target {
    /// The entry of this name.
    pub fn named(model: &Model, name: &str) -> Option<Self> {
        let name = plain_name(name);
        model.start_entry(&name).map(Self::Variable).or_else(|| model.param(&name).map(Self::Param))
    }

    /// What a column of this name sets for a member of an ensemble: an entry, or else one of its times.
    pub fn of_member(model: &Model, name: &str) -> Option<Self> {
        Self::named(model, name).or(match name {
            "from" => Some(Self::From),
            "until" => Some(Self::Until),
            _ => None,
        })
    }

    /// The entry of this name, or all entries of the array of this name.
    pub(crate) fn all_named(program: &Program, model: &Model, name: &str) -> Result<Vec<Self>> {
        let entry = Self::named(model, name).map(|target| vec![target]);
        let whole = || {
            let (array, kind) = settable_arrays(program).find(|(array, _)| array.name == plain_name(name))?;
            Some((array.offset..array.offset + array.entries()).map(kind).collect())
        };
        let unknown =
            || Error::input(format_args!("unknown name {}", quoted(name)), Self::help_for_unknown(model, name));
        entry.or_else(whole).ok_or_else(unknown)
    }

    fn candidates(model: &Model) -> Vec<String> {
        let velocities = model.compiled().into_iter().flat_map(|it| it.description().velocities.names());
        model
            .names()
            .take(CANDIDATES)
            .chain(model.param_names().take(CANDIDATES))
            .chain(velocities.take(CANDIDATES))
            .collect()
    }

    /// The name of an entry of which this one may be a misspelling.
    pub(crate) fn nearest(model: &Model, name: &str) -> Option<String> {
        let known = Self::candidates(model);
        // `nearest` allows a name of two letters no slip, but `vx` for `px` is a likely one.
        let is_slip = |other: &&str| name.chars().count() == 2 && strsim::osa_distance(name, other) == 1;
        let mut known = known.iter().map(String::as_str);
        hbvm_compiler::nearest(name, known.clone()).or_else(|| known.find(is_slip)).map(str::to_owned)
    }

    /// What to try for a name that has no entry.
    pub fn help_for_unknown(model: &Model, name: &str) -> String {
        let known = Self::candidates(model);
        match Self::nearest(model, name) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "a run has its own variables and params, but not consts: {}",
                abridged(known.iter().cloned(), known.len())
            ),
        }
    }
}

/// The start values and params that one run overrides. The model's defaults and starts that depend on them follow.
#[derive(Clone, Default)]
pub struct Overrides {
    /// Entries of the start, by their positions.
    pub(crate) entries: Vec<(usize, Real)>,
    /// A whole state, in place of all that the model's `init` says.
    pub state: Option<Vec<Real>>,
    pub(crate) params: Vec<(usize, Real)>,
    /// The times of one member of an ensemble.
    pub(crate) from: Option<Real>,
    pub(crate) until: Option<Real>,
}

fn rounded(values: &[(usize, Real)]) -> Vec<(usize, f64)> {
    values.iter().map(|&(position, value)| (position, value.rounded)).collect()
}

impl Overrides {
    pub(crate) fn of_params(params: Vec<(usize, Real)>) -> Self {
        Self { params, ..Self::default() }
    }

    pub(crate) fn set(&mut self, target: Target, value: Real) {
        match target {
            Target::Variable(position) => self.entries.push((position, value)),
            Target::Param(position) => self.params.push((position, value)),
            Target::From => self.from = Some(value),
            Target::Until => self.until = Some(value),
        }
    }

    /// Sets the entry or the array `name`, which must be a param if `is_param`, and else belong to the start. A single
    /// value goes to all entries.
    pub fn set_named(
        &mut self,
        program: &Program,
        model: &Model,
        name: &str,
        values: &[Real],
        is_param: bool,
    ) -> Result<()> {
        let targets = Target::all_named(program, model, name)?;
        let mistake = |problem: &str, help: &str| Err(Error::input(format_args!("{} {problem}", quoted(name)), help));
        if targets.iter().any(|target| matches!(target, Target::Param(_)) != is_param) {
            return if is_param {
                mistake("is a variable", "give it in `start`")
            } else {
                mistake("is a param", "give it in `params`")
            };
        }
        if ![1, targets.len()].contains(&values.len()) || values.iter().any(|value| !value.rounded.is_finite()) {
            return mistake(&format!("takes {} finite numbers", targets.len()), "give those, or one for all");
        }
        targets.into_iter().zip(values.iter().cycle()).for_each(|(target, &value)| self.set(target, value));
        Ok(())
    }

    /// Sets `state`, if it has a finite number for each variable.
    pub fn set_state(&mut self, model: &Model, state: Vec<Real>) -> Result<()> {
        let dimension = model.dimension();
        if state.len() != dimension || state.iter().any(|entry| !entry.rounded.is_finite()) {
            return Err(Error::setting(
                "start",
                format_args!("the state must be {dimension} finite numbers"),
                "give one for each variable",
            ));
        }
        self.state = Some(state);
        Ok(())
    }

    /// The entries of the start and the whole state, in `f64`.
    pub(crate) fn rounded_start(&self) -> (Vec<(usize, f64)>, Option<Vec<f64>>) {
        (rounded(&self.entries), self.state.as_ref().map(|state| state.iter().map(|entry| entry.rounded).collect()))
    }

    /// The model with these params.
    pub fn model<'a>(&self, model: &'a Model) -> Cow<'a, Model> {
        if self.params.is_empty() {
            Cow::Borrowed(model)
        } else {
            Cow::Owned(model.with_params(&rounded(&self.params)))
        }
    }
}
