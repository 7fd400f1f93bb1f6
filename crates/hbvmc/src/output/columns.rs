//! The columns of a row: t, the variables, H and the observed values; or t and those of `--columns`.

use super::abridged;
use crate::failure::{Failure, Result, quoted};
use hbvm::{Error, Hamiltonian, Integrator};
use hbvm_dynamic::Model;

pub(crate) struct Columns<'a> {
    model: &'a Model,
    /// Positions in a whole row.
    picked: Option<Vec<usize>>,
}

/// All numbers of a row, at the integrator's current state.
#[inline]
pub(crate) fn fill_row(integrator: &mut Integrator, row: &mut Vec<f64>) -> std::result::Result<(), Error> {
    row.clear();
    row.push(integrator.time());
    row.extend(integrator.state());
    row.extend(integrator.measure()?);
    Ok(())
}

fn all_names(model: &Model) -> impl Iterator<Item = String> {
    ["t".to_owned()].into_iter().chain(model.names()).chain(["H".to_owned()]).chain(model.observed().iter().cloned())
}

/// Whether `column` is an entry of the array, or of the row, `name`.
fn is_entry_of(column: &str, name: &str) -> bool {
    let indices = column.strip_prefix(name).and_then(|rest| rest.strip_prefix('_'));
    indices.is_some_and(|indices| indices.split('_').all(|index| index.parse::<i64>().is_ok()))
}

impl<'a> Columns<'a> {
    /// With no `wanted` names, all. The name of an array stands for its entries.
    pub(crate) fn new(model: &'a Model, wanted: &[String]) -> Result<Self> {
        let all: Vec<String> = all_names(model).take(if wanted.is_empty() { 0 } else { usize::MAX }).collect();
        let mut picked = vec![0];
        let mut is_picked: Vec<bool> = (0..all.len()).map(|position| position == 0).collect();
        for name in wanted {
            let name = hbvm_compiler::plain_name(name.trim());
            let found: Vec<usize> = match all.iter().position(|column| *column == name) {
                Some(position) => vec![position],
                None => (0..all.len()).filter(|&position| is_entry_of(&all[position], &name)).collect(),
            };
            if found.is_empty() {
                let help = match hbvm_compiler::nearest(&name, all.iter().map(String::as_str)) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("the columns are {}", abridged(all.iter().cloned(), all.len())),
                };
                return Err(Failure::mistake(format_args!("--columns: there is no column {}", quoted(&name)), help));
            }
            picked.extend(found.into_iter().filter(|&position| !std::mem::replace(&mut is_picked[position], true)));
        }
        Ok(Self { model, picked: (!wanted.is_empty()).then_some(picked) })
    }

    /// The header of a table: `before`, these columns, and `after`.
    pub(crate) fn header(&self, before: &[&str], after: &[&str]) -> Result<Vec<String>> {
        let mut names: Vec<String> = all_names(self.model).collect();
        self.pick(&mut names);
        if let Some(name) = before.iter().chain(after).find(|own| names.iter().any(|name| name == *own)) {
            let problem = format_args!("this output has a column `{name}` of its own");
            return Err(Failure::mistake(problem, "rename the model's"));
        }
        let own = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        Ok([own(before), names, own(after)].concat())
    }

    /// Keeps of a whole row what is wanted.
    #[inline]
    pub(crate) fn pick<T: Clone>(&self, row: &mut Vec<T>) {
        if let Some(picked) = &self.picked {
            *row = picked.iter().map(|&position| row[position].clone()).collect();
        }
    }
}
