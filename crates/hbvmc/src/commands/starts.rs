//! The table of an ensemble: a row of start values and params for each member.

use crate::failure::{Failure, Result, quoted};
use crate::input::Table;
use crate::output::abridged;
use hbvm::__private::Given;
use hbvm::Hamiltonian;
use hbvm_dynamic::Model;
use std::collections::HashSet;
use std::path::Path;

/// Names among which a slip is looked for.
const CANDIDATES: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Variable(usize),
    Param(usize),
}

pub(super) struct Starts {
    targets: Vec<Target>,
    /// By rows.
    values: Vec<f64>,
}

/// What a column sets. `q[1, 2]` may stand for `q_1_2`.
fn target(model: &Model, column: &str) -> Option<Target> {
    let name = match column.strip_suffix(']') {
        Some(indexed) => indexed.replace(['[', ','], "_").replace(' ', ""),
        None => column.to_owned(),
    };
    let name = hbvm_compiler::plain_name(&name);
    model.variable(&name).map(Target::Variable).or_else(|| model.param(&name).map(Target::Param))
}

fn unknown_column(table: &Table, column: usize, model: &Model) -> Failure {
    let name = &table.header()[column];
    let known: Vec<_> = model.names().take(CANDIDATES).chain(model.param_names().take(CANDIDATES)).collect();
    let help = match hbvm_compiler::nearest(name, known.iter().map(String::as_str)) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!(
            "a column sets a variable or a param, not a const: {}",
            abridged(known.iter().cloned(), known.len())
        ),
    };
    table.mistake(column, format_args!("unknown column {}", quoted(name)), help)
}

impl Starts {
    pub(super) fn read(path: &Path, model: &Model) -> Result<Self> {
        let mut table = Table::open(path, &|name| target(model, name).is_some())?;
        let (mut columns, mut targets, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        for (column, name) in table.header().iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let target = target(model, name).ok_or_else(|| unknown_column(&table, column, model))?;
            if !seen.insert(target) {
                return Err(table.mistake(column, format_args!("two columns set {}", quoted(name)), "remove one"));
            }
            columns.push(column);
            targets.push(target);
        }
        if columns.is_empty() {
            return Err(table.mistake(
                0,
                "the table has no header",
                "start it with a row of names of variables or params",
            ));
        }
        let unnamed: Vec<_> = (0..table.header().len()).filter(|&column| table.header()[column].is_empty()).collect();
        let mut values = Vec::new();
        while table.advance()? {
            if let Some(&column) = unnamed.iter().find(|&&column| !table.cell(column).is_empty()) {
                return Err(table.mistake(
                    column,
                    "the cell's column has no name",
                    "name it, or save the table without its index",
                ));
            }
            for &column in &columns {
                values.push(table.number(column)?);
            }
        }
        if values.is_empty() {
            return Err(Failure::mistake(
                format_args!("`{}` has no rows below its header", path.display()),
                "add one for each member",
            ));
        }
        Ok(Self { targets, values })
    }

    pub(super) fn len(&self) -> usize {
        self.values.len() / self.targets.len()
    }

    /// The model of a member, and its start if the table or the model gives one. `from` overrides the model's time.
    pub(super) fn member(&self, member: usize, model: &Model, from: Option<f64>) -> (Model, Option<Vec<f64>>) {
        let (mut params, mut variables) = (Vec::new(), Vec::new());
        for (target, &value) in self.targets.iter().zip(&self.values[member * self.targets.len()..]) {
            match *target {
                Target::Param(position) => params.push((position, value)),
                Target::Variable(position) => variables.push((position, value)),
            }
        }
        let model = if params.is_empty() { model.clone() } else { model.with_params(&params) };
        let t = from.or(model.run_setting("from")).unwrap_or(0.0);
        let start = model.start_with(Given { t, entries: &variables, state: None });
        (model, start)
    }
}
