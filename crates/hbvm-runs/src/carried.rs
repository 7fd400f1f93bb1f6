//! The columns of a table of starts that name nothing in the model. They are carried to the table of ends.

use crate::text::{abridged, quoted};
use crate::{Columns, Target, plain_name};
use hbvm_compiler::Program;
use hbvm_dynamic::Model;

/// The columns that hbvm's own tables have, beside those of a trajectory.
const OWN_COLUMNS: &str = "member status event max_energy_error megno sali orbit period stability bifurcation side";

/// Cells of text, by rows.
#[derive(Debug, Default)]
pub struct Carried {
    /// The names of the columns.
    pub names: Vec<String>,
    /// The cells.
    pub cells: Vec<String>,
}

impl Carried {
    /// Whether hbvm writes a column of this name for the model, other than those of its variables.
    pub fn is_own_column(model: &Model, name: &str) -> bool {
        let name = name.trim_end_matches('_');
        let is_given = name.strip_prefix("start_").is_some_and(|rest| Target::named(model, rest).is_some());
        let is_of_tangents = name.starts_with("lyapunov_") || name.starts_with('d') && name.contains("/d");
        is_given
            || is_of_tangents
            || OWN_COLUMNS.split(' ').any(|own| own == name)
            || Columns::of_whole_row(model).iter().any(|own| own == name)
    }

    /// Refuses a column that was most likely meant to set something. The error is what to try.
    pub fn check_name(program: &Program, model: &Model, name: &str) -> Result<(), String> {
        let is_meant = Target::nearest(model, name).is_some() || program.declares(&plain_name(name));
        if is_meant && !Self::is_own_column(model, name) { Err(Target::help_for_unknown(model, name)) } else { Ok(()) }
    }

    /// The warning that columns of these `names` set nothing; `None` if there are none.
    pub fn warning(names: &[String]) -> Option<String> {
        // `manifold` writes its `side` to be carried along.
        let names: Vec<&str> = names.iter().map(String::as_str).filter(|&name| name != "side").collect();
        let list = abridged(names.iter().map(|name| quoted(name)), names.len());
        let time = if names.contains(&"t") { "; a column `from` gives each member its time" } else { "" };
        (!names.is_empty())
            .then(|| format!("these columns of the starts set nothing, and are only carried along: {list}{time}"))
    }

    pub(crate) fn row(&self, row: usize) -> &[String] {
        &self.cells[row * self.names.len()..][..self.names.len()]
    }
}
