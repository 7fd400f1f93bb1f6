//! The start values and params of the members of an ensemble: each row of a table with each point of a grid.

use super::axes::{Axis, MOST_MEMBERS};
use crate::failure::{Failure, Result, quoted};
use crate::input::{Table, plain_name};
use crate::output::abridged;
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

#[derive(Default)]
pub(super) struct Starts {
    /// Of the table's columns, and then of the axes.
    targets: Vec<Target>,
    /// The table, by rows.
    values: Vec<f64>,
    axes: Vec<Axis>,
}

/// What a column or an axis sets.
fn target(model: &Model, name: &str) -> Option<Target> {
    let name = plain_name(name);
    model.start_entry(&name).map(Target::Variable).or_else(|| model.param(&name).map(Target::Param))
}

fn help_for_unknown(name: &str, model: &Model) -> String {
    let known: Vec<_> = model.names().take(CANDIDATES).chain(model.param_names().take(CANDIDATES)).collect();
    match hbvm_compiler::nearest(name, known.iter().map(String::as_str)) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!(
            "a member has its own variables and params, but not consts: {}",
            abridged(known.iter().cloned(), known.len())
        ),
    }
}

impl Starts {
    pub(super) fn new(table: Option<&Path>, grid: &[String], model: &Model) -> Result<Self> {
        let mut starts = table.map(|path| Self::read(path, model)).transpose()?.unwrap_or_default();
        let mut members = starts.len() as f64;
        for text in grid {
            let axis = Axis::parse(text)?;
            let name = quoted(&axis.name);
            let target = target(model, &axis.name).ok_or_else(|| {
                Failure::mistake(format_args!("--grid: unknown name {name}"), help_for_unknown(&axis.name, model))
            })?;
            if starts.targets.contains(&target) {
                return Err(Failure::mistake(format_args!("--grid: {name} is set twice"), "remove one"));
            }
            members *= axis.count as f64;
            starts.targets.push(target);
            starts.axes.push(axis);
        }
        if members > MOST_MEMBERS {
            return Err(Failure::mistake(format_args!("--grid: {members:e} members are too many"), "keep to 1e12"));
        }
        Ok(starts)
    }

    fn read(path: &Path, model: &Model) -> Result<Self> {
        let mut table = Table::open(path, &|name| target(model, name).is_some())?;
        let (mut columns, mut targets, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        for (column, name) in table.header().iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let target = target(model, name).ok_or_else(|| {
                table.mistake(column, format_args!("unknown column {}", quoted(name)), help_for_unknown(name, model))
            })?;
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
        Ok(Self { targets, values, axes: Vec::new() })
    }

    fn width(&self) -> usize {
        self.targets.len() - self.axes.len()
    }

    fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.count).product()
    }

    pub(super) fn len(&self) -> usize {
        self.values.len().checked_div(self.width()).unwrap_or(1) * self.points()
    }

    /// The columns of a member's point. That of a variable is `start_x`, since `x` holds its end.
    pub(super) fn axis_columns(&self) -> Vec<String> {
        let name = |(axis, target): (&Axis, &Target)| match target {
            Target::Variable(_) => format!("start_{}", plain_name(&axis.name)),
            Target::Param(_) => plain_name(&axis.name),
        };
        self.axes.iter().zip(&self.targets[self.width()..]).map(name).collect()
    }

    /// A member's values on the axes. The last changes fastest.
    pub(super) fn point(&self, member: usize) -> Vec<f64> {
        let mut stride = self.points();
        let value = |axis: &Axis| {
            stride /= axis.count;
            axis.value(member / stride % axis.count)
        };
        self.axes.iter().map(value).collect()
    }

    /// The model of a member, and the entries of the start that it has of its own.
    pub(super) fn member(&self, member: usize, model: &Model) -> (Model, Vec<(usize, f64)>) {
        let row = &self.values[member / self.points() * self.width()..][..self.width()];
        let (mut params, mut variables) = (Vec::new(), Vec::new());
        for (target, value) in self.targets.iter().zip(row.iter().copied().chain(self.point(member))) {
            match *target {
                Target::Param(position) => params.push((position, value)),
                Target::Variable(position) => variables.push((position, value)),
            }
        }
        (if params.is_empty() { model.clone() } else { model.with_params(&params) }, variables)
    }
}
