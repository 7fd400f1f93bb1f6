//! The table of a family, as the start of a further search.

use super::Table;
use super::last_row::variable_columns;
use crate::failure::{Failure, Result, quoted};
use hbvm::{Bifurcation, Member};
use hbvm_dynamic::Model;
use hbvm_files::{Npy, name_of};
use hbvm_runs::own_column;
use std::path::Path;

pub(crate) struct FamilyTable {
    name: String,
    /// Each orbit, with its number.
    orbits: Vec<(f64, Member)>,
    /// The param that varies along the family.
    pub(crate) along: Option<String>,
}

impl FamilyTable {
    /// `None` if the file is another kind of table, or a stream, which could not be read again as one.
    pub(crate) fn read(path: &Path, model: &Model) -> Result<Option<Self>> {
        if super::is_stream(path) || Npy::open(path).is_some() {
            return Ok(None);
        }
        let own = ["orbit", "period", "bifurcation"].map(|name| own_column(model, name));
        let is_known =
            |name: &str| own.iter().any(|own| own == name) || model.variable(name).or(model.param(name)).is_some();
        let mut table = Table::open(path, &is_known)?;
        let header = table.plain_header(&is_known);
        let [Some(orbit), Some(period), kind] = own.each_ref().map(|name| header.iter().position(|own| own == name))
        else {
            return Ok(None);
        };
        let variables = variable_columns(&table, &header, path, model)?;
        let param = header.iter().position(|name| model.param(name).is_some());
        let mut orbits = Vec::new();
        while table.advance()? {
            let start =
                variables.iter().map(|&column| table.number(column)).collect::<std::result::Result<Vec<_>, _>>()?;
            let word = kind.map_or("", |column| table.cell(column));
            let bifurcation = Bifurcation::ALL.iter().copied().find(|kind| kind.name() == word);
            let param = param.map(|column| table.number(column)).transpose()?;
            orbits.push((table.number(orbit)?, Member::new(&start, table.number(period)?, param, bifurcation)));
        }
        Ok(Some(Self { name: name_of(path), orbits, along: param.map(|column| header[column].clone()) }))
    }

    /// The row of the orbit with this number, or else the last.
    fn row(&self, number: Option<usize>) -> Result<usize> {
        let row = self.orbits.iter().rposition(|orbit| number.is_none_or(|number| orbit.0 == number as f64));
        row.ok_or_else(|| {
            let problem =
                format!("{} has no orbit {}", quoted(&self.name), number.map_or("at all".into(), |it| it.to_string()));
            Failure::mistake(problem, "give a number from its column `orbit`")
        })
    }

    pub(crate) fn orbit(&self, number: Option<usize>) -> Result<&Member> {
        Ok(&self.orbits[self.row(number)?].1)
    }

    /// A bifurcation, and an orbit beside it.
    pub(crate) fn bifurcation(&self, number: usize) -> Result<[Member; 2]> {
        let row = self.row(Some(number))?;
        let leads_on =
            |member: &Member| matches!(member.bifurcation, Some(Bifurcation::Branch | Bifurcation::PeriodDoubling));
        if !leads_on(&self.orbits[row].1) {
            let others: Vec<String> =
                self.orbits.iter().filter(|it| leads_on(&it.1)).map(|it| it.0.to_string()).collect();
            let help = if others.is_empty() {
                "none does in this table".into()
            } else {
                format!("one does at {}", others.join(", "))
            };
            return Err(Failure::mistake(format_args!("--branch: no family leaves at the orbit {number}"), help));
        }
        let beside = [row.wrapping_sub(1), row + 1].into_iter().filter_map(|row| self.orbits.get(row)).map(|it| &it.1);
        let distance = |member: &&Member| (&member.start - &self.orbits[row].1.start).norm();
        let Some(neighbour) = beside.max_by(|a, b| distance(a).total_cmp(&distance(b))) else {
            return Err(Failure::mistake(
                "--branch: the table has only one orbit",
                "keep one beside the bifurcation too",
            ));
        };
        Ok([self.orbits[row].1.clone(), neighbour.clone()])
    }
}
