//! A sink that stores the rows and the events in memory.

use crate::{Error, Result, Sink};
use hbvm::__private::{ensure_memory, size_text};
use std::collections::HashMap;

/// The trajectory and the events of a run, each as a flat list by rows.
#[derive(Default)]
pub struct Tables {
    /// The trajectory, if it is stored.
    pub rows: Option<Vec<f64>>,
    /// The rows of the events, if they are stored.
    pub events: Option<Vec<f64>>,
    /// For each row of the events, the position of its name in `names`.
    pub labels: Vec<u32>,
    /// The events that have happened.
    pub names: Vec<String>,
    positions: HashMap<String, u32>,
    width: usize,
    event_width: usize,
    /// Warnings about the rows.
    pub warnings: Vec<String>,
}

impl Tables {
    /// Empty tables, which store rows, events or both.
    pub fn storing(rows: bool, events: bool) -> Self {
        Self { rows: rows.then(Vec::new), events: events.then(Vec::new), ..Self::default() }
    }

    /// Adds rows to a list, unless they do not fit in memory.
    #[inline]
    pub fn append(list: &mut Vec<f64>, rows: &[f64]) -> Result<()> {
        if list.capacity() - list.len() < rows.len() {
            let more = (list.len() / 2).max(8 * rows.len());
            let is_reserved =
                ensure_memory(size_of::<f64>() as u64 * more as u64).is_ok() && list.try_reserve_exact(more).is_ok();
            if !is_reserved {
                let size = size_text(size_of_val(&list[..]) as u64);
                let help = "ask for fewer rows or columns";
                return Err(Error::System(format!("the rows have filled the memory, at {size}; {help}")));
            }
        }
        list.extend_from_slice(rows);
        Ok(())
    }

    /// The rows of the trajectory.
    pub fn trajectory(&self) -> impl Iterator<Item = &[f64]> {
        self.rows.iter().flat_map(|rows| rows.chunks(self.width.max(1)))
    }

    /// The rows of the events, each with its event's name.
    pub fn event_rows(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let names = self.labels.iter().map(|&label| self.names[label as usize].as_str());
        names.zip(self.events.iter().flat_map(|rows| rows.chunks(self.event_width.max(1))))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.rows.iter().chain(&self.events).map(|numbers| size_of_val(&numbers[..])).sum()
    }
}

impl Sink for Tables {
    type Error = Error;

    fn takes_rows(&self) -> bool {
        self.rows.is_some()
    }

    fn takes_events(&self) -> bool {
        self.events.is_some()
    }

    #[inline]
    fn rows(&mut self, rows: &[f64], width: usize) -> Result<()> {
        self.width = width;
        Self::append(self.rows.get_or_insert_default(), rows)
    }

    fn event(&mut self, name: &str, row: &[f64]) -> Result<()> {
        self.event_width = row.len();
        Self::append(self.events.get_or_insert_default(), row)?;
        if !self.positions.contains_key(name) {
            self.positions.insert(name.to_owned(), self.names.len() as u32);
            self.names.push(name.to_owned());
        }
        self.labels.push(self.positions[name]);
        Ok(())
    }

    fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }
}
