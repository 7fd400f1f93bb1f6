//! Where the outcomes of an ensemble go. A stream gets them in order. A file gets each within a moment, so that a kill
//! loses none, and is sorted at the end. A member's row in `-o` comes after its other rows, and so shows that they are complete.

use super::queue::Queue;
use super::resume::Finished;
use super::sorting::sort;
use super::tables::{Failures, Paths, cells_of};
use crate::failure::{Failure, Result, warn};
use crate::input::is_stream;
use crate::output::{Rows, print_part};
use hbvm::Hamiltonian;
use hbvm_dynamic::Model;
use hbvm_runs::{Ensemble, Outcome, Timing};
use serde_json::json;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

/// How long an outcome waits for earlier members, before it goes to the files without them.
const PATIENCE: Duration = Duration::from_millis(400);

/// Tables, each with its number, and the outcomes that wait for them.
#[derive(Default)]
struct Outlet<'a> {
    tables: Vec<(usize, &'a Path, Rows)>,
    queue: Queue,
}

impl Outlet<'_> {
    fn write(&mut self, ensemble: &Ensemble, outcomes: &[Rc<Outcome>]) -> Result<()> {
        for (table, _, rows) in self.tables.iter_mut().rev().filter(|_| !outcomes.is_empty()) {
            outcomes.iter().try_for_each(|outcome| rows.append(&cells_of(ensemble, outcome, *table)))?;
            rows.flush()?;
        }
        Ok(())
    }
}

pub(super) struct Report<'a> {
    ensemble: &'a Ensemble<'a>,
    files: Outlet<'a>,
    streams: Outlet<'a>,
    is_sorted: bool,
    /// The number of members that have been printed as JSON. `None` without `--json`.
    printed: Option<usize>,
    pub(super) failures: Failures,
    /// The number of warnings printed, the compiler's included. A member's first `warnings_shown` warnings are skipped, so
    /// that a warning which all members have is printed once.
    pub(super) warnings_shown: usize,
}

impl<'a> Report<'a> {
    /// It goes on after the `finished` members, if there are any. With a model it prints JSON too.
    pub(super) fn open(
        ensemble: &'a Ensemble<'a>,
        paths: Paths<'a>,
        headers: &[Vec<String>; 3],
        finished: Option<&Finished>,
        json: Option<&Model>,
    ) -> Result<Self> {
        let mut files = Outlet::default();
        let mut streams = Outlet::default();
        for (table, path) in paths.all().into_iter().enumerate().filter_map(|(table, path)| Some((table, path?))) {
            let mut rows =
                if finished.is_some() { Rows::open_at_end(path)? } else { Rows::open(path, &headers[table], None)? };
            rows.flush()?;
            if is_stream(path) { &mut streams } else { &mut files }.tables.push((table, path, rows));
        }
        if let Some(model) = json {
            print_part(format_args!("{{\"names\":{},\"members\":[", json!(model.names().collect::<Vec<_>>())))?;
        }
        let failures = finished.map(|finished| finished.failures.clone()).unwrap_or_default();
        Ok(Self {
            ensemble,
            files,
            streams,
            is_sorted: finished.is_none(),
            printed: json.map(|_| 0),
            failures,
            warnings_shown: 0,
        })
    }

    pub(super) fn add(&mut self, outcomes: Vec<Outcome>) -> Result<()> {
        for outcome in outcomes.into_iter().map(Rc::new) {
            self.failures.add(outcome.member, outcome.status());
            for warning in outcome.warnings().skip(self.warnings_shown) {
                warn(format_args!("member {}: {warning}", outcome.member));
                self.warnings_shown += 1;
            }
            if self.printed.is_some() || !self.streams.tables.is_empty() {
                self.streams.queue.push(outcome.clone());
            }
            self.files.queue.push(outcome);
        }
        self.write(PATIENCE, Duration::MAX)
    }

    fn write(&mut self, patience_of_files: Duration, of_streams: Duration) -> Result<()> {
        let ready = self.files.queue.in_order();
        let late = self.files.queue.overdue(patience_of_files);
        self.is_sorted &= late.is_empty();
        self.files.write(self.ensemble, &[ready, late].concat())?;
        let ready = [self.streams.queue.in_order(), self.streams.queue.overdue(of_streams)].concat();
        self.streams.write(self.ensemble, &ready)?;
        let Some(printed) = &mut self.printed else { return Ok(()) };
        let mut text = String::new();
        for outcome in ready {
            let mut json = outcome.report.as_ref().map_or(json!({"stopped": "failure"}), hbvm_runs::Report::json);
            json["member"] = outcome.member.into();
            json["status"] = outcome.status().into();
            let point = self.ensemble.starts.point(outcome.member);
            if !point.is_empty() {
                json["grid"] = point.into();
            }
            text += if *printed == 0 { "" } else { "," };
            text += &json.to_string();
            *printed += 1;
        }
        print_part(text)
    }

    pub(super) fn finish(&mut self, timing: &Timing) -> Result<()> {
        self.write(Duration::ZERO, Duration::ZERO)?;
        // The files are closed first, since Windows cannot replace one that is open.
        let paths: Vec<&Path> = self.files.tables.drain(..).map(|(_, path, _)| path).collect();
        for path in paths.into_iter().filter(|_| !self.is_sorted) {
            sort(path, |_| true).map_err(|error| Failure::writing(path.display(), &error))?;
        }
        let mut rest = json!({"failed": self.failures.count});
        timing.add_to(&mut rest);
        self.printed.map_or(Ok(()), |_| print_part(format_args!("],{}\n", &rest.to_string()[1..])))
    }
}
