//! The values of the flags that ask for tangents.

use super::flags::count;
use crate::arguments::{self, Indicator};
use crate::failure::{Failure, Result};
use hbvm::Builder;
use hbvm_dynamic::Model;

pub(crate) struct TangentFlags {
    vary: Vec<String>,
    chaos: Vec<Indicator>,
    exponents: Option<usize>,
}

/// A name as the output has it. `q[1, 2]` may stand for `q_1_2`.
pub(crate) fn plain_name(name: &str) -> String {
    let name = name.trim();
    match name.strip_suffix(']') {
        Some(indexed) => hbvm_compiler::plain_name(&indexed.replace(['[', ','], "_").replace(' ', "")),
        None => hbvm_compiler::plain_name(name),
    }
}

/// The same for lists of names. A comma inside brackets parts indices.
pub(crate) fn plain_names(lists: &[String]) -> Vec<String> {
    let mut is_in_brackets = false;
    let mut parts_names = |character: char| {
        is_in_brackets = character == '[' || is_in_brackets && character != ']';
        character == ',' && !is_in_brackets
    };
    lists.join(",").split(&mut parts_names).filter(|_| !lists.is_empty()).map(plain_name).collect()
}

impl TangentFlags {
    /// The settings, by their names in the integrator's errors.
    pub(crate) const NAMES: [&str; 3] = ["vary", "chaos", "exponents"];

    pub(crate) fn new(flags: &arguments::Tangents) -> Result<Self> {
        let exponents = flags.exponents.as_deref().map(|text| count("--exponents", text)).transpose()?;
        if exponents.is_some() && !flags.chaos.is_empty() && !flags.chaos.contains(&Indicator::Lyapunov) {
            return Err(Failure::mistake("`--exponents` limits the Lyapunov spectrum", "add `lyapunov` to `--chaos`"));
        }
        Ok(Self {
            vary: plain_names(&flags.vary),
            chaos: flags.chaos.clone(),
            exponents: exponents.map(|it| it as usize),
        })
    }

    /// A model's own `start` is that variable or param.
    pub(crate) fn apply<'h>(&self, mut builder: Builder<'h>, model: &Model) -> Builder<'h> {
        for name in &self.vary {
            let is_whole_start = name == "start" && model.variable(name).or(model.param(name)).is_none();
            builder = if is_whole_start { builder.vary_start() } else { builder.vary(name) };
        }
        for indicator in &self.chaos {
            builder = match indicator {
                Indicator::Lyapunov => builder.lyapunov(),
                Indicator::Megno => builder.megno(),
                Indicator::Sali => builder.sali(),
            };
        }
        self.exponents.into_iter().fold(builder, Builder::exponents)
    }
}
