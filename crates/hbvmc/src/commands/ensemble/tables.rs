//! The three tables of an ensemble: the members' ends, their events and their trajectories, numbered 0 to 2.

use crate::failure::Result;
use crate::output::Cells;
use hbvm_runs::{Ensemble, Outcome};
use std::path::Path;

#[derive(Clone, Copy)]
pub(super) struct Paths<'a> {
    pub(super) ends: Option<&'a Path>,
    pub(super) events: Option<&'a Path>,
    pub(super) rows: Option<&'a Path>,
}

impl<'a> Paths<'a> {
    /// In the order in which tables are numbered.
    pub(super) fn all(self) -> [Option<&'a Path>; 3] {
        [self.ends, self.events, self.rows]
    }
}

pub(super) fn headers(ensemble: &Ensemble, paths: Paths) -> Result<[Vec<String>; 3]> {
    let events = paths.events.map(|_| ensemble.columns.event_header(&["member", "event"])).transpose()?;
    let rows = paths.rows.map(|_| ensemble.columns.header(&["member"], &[])).transpose()?;
    Ok([ensemble.header.clone(), events.unwrap_or_default(), rows.unwrap_or_default()])
}

/// A member's rows in the table of this number.
pub(super) fn cells_of(ensemble: &Ensemble, outcome: &Outcome, table: usize) -> Cells {
    let mut cells = Cells::default();
    let member = outcome.member.to_string();
    let tables = &outcome.tables;
    let is_precise = ensemble.is_precise();
    match table {
        0 => {
            cells.text(&member).text(&outcome.status()).with_remainders(&outcome.numbers, &outcome.remainders);
            if ensemble.header.len() > ensemble.numbered_header().len() {
                let given = ensemble.starts.table_row(outcome.member);
                let precise = ensemble.starts.precise_values(outcome.member).unwrap_or_default();
                let remainders: Vec<f64> = precise.iter().map(|value| value.low).collect();
                cells.text(outcome.event()).with_remainders(given, &remainders);
                ensemble.starts.carried_by(outcome.member).iter().fold(&mut cells, |cells, cell| cells.text(cell));
                cells.numbers(&outcome.last_numbers);
            }
            cells.end_row();
        }
        1 => tables.event_rows().for_each(|(name, row)| cells.text(&member).text(name).row(row, is_precise).end_row()),
        _ => tables.trajectory().for_each(|row| cells.text(&member).row(row, is_precise).end_row()),
    }
    cells
}

#[derive(Clone, Default)]
pub(super) struct Failures {
    pub(super) count: usize,
    /// The failed member with the lowest number, and its status.
    pub(super) first: Option<(usize, String)>,
}

impl Failures {
    pub(super) fn add(&mut self, member: usize, status: String) {
        if status != "ok" {
            self.count += 1;
            self.first = self.first.take().into_iter().chain([(member, status)]).min();
        }
    }
}
