//! `hbvmc ensemble`: one run for each row of a table or point of a grid, on all cores.

use super::starts::Starts;
use crate::arguments::Ensemble;
use crate::failure::{Failure, Result, warn};
use crate::input::{Ends, MethodFlags, Source, TangentFlags};
use crate::interrupt;
use crate::output::{Cells, Columns, Progress, Rows, Timing, check_destinations, fill_row, print, summary_json};
use hbvm::{Builder, Error, Hamiltonian, Integrator, Reached, Summary};
use hbvm_dynamic::Model;
use rayon::prelude::*;
use serde_json::{Value, json};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

/// Members for each thread whose results are held in memory before they are written, in order.
const BATCH: usize = 512;

/// What all members share.
struct Plan<'a> {
    model: &'a Model,
    starts: Starts,
    method: MethodFlags,
    ends: Ends,
    tangents: TangentFlags,
    keeps_events: bool,
}

#[derive(Default)]
struct Outcome {
    /// `None` if the member could not start.
    summary: Option<Summary>,
    failure: Option<Error>,
    events: Cells,
}

pub(super) fn execute(arguments: &Ensemble) -> Result<()> {
    let started = Instant::now();
    let (method, ends) = (MethodFlags::new(&arguments.method)?, Ends::new(&arguments.interval)?);
    let output = arguments.output.as_deref().or((!arguments.json).then_some(Path::new("-")));
    let events = arguments.events.as_deref();
    check_destinations(
        &[arguments.model.inputs(), vec![("`--starts`", arguments.starts.as_deref())]].concat(),
        &[("`--json`", arguments.json.then_some(Path::new("-"))), ("`-o`", output), ("`--events`", events)],
    )?;
    Rows::require_csv("`-o`", output).and(Rows::require_csv("`--events`", events))?;
    let source = Source::compile(&arguments.model, &arguments.model.set)?;
    let model = source.load(arguments.backend)?;
    let plan = Plan {
        starts: Starts::new(arguments.starts.as_deref(), &arguments.grid, &model)?,
        tangents: TangentFlags::new(&arguments.tangents)?,
        model: &model,
        method,
        ends,
        keeps_events: events.is_some(),
    };
    let tangent_columns = plan.check().map_err(|error| source.refusal(&error, &plan.method.names()))?;
    let columns = Columns::new(&model, tangent_columns, &arguments.columns)?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from)).build();
    let threads =
        threads.map_err(|error| Failure::Run(format!("cannot start the threads: {error}; lower `--threads`")))?;

    let axes = plan.starts.axis_columns();
    let last_columns: Vec<&str> = ["max_energy_error"].into_iter().chain(axes.iter().map(String::as_str)).collect();
    let header = columns.header(&["member", "status"], &last_columns)?;
    let event_columns = events.map(|_| columns.header(&["member", "event"], &[])).transpose()?;
    let mut report = Report {
        rows: output.map(|path| Rows::open(path, &header, None)).transpose()?,
        events: events.zip(event_columns).map(|(path, columns)| Rows::open(path, &columns, None)).transpose()?,
        members: arguments.json.then(Vec::new),
        numbers: header.len() - 2 - axes.len(),
        warnings_shown: source.warnings_shown(),
        ..Report::default()
    };
    let compile = started.elapsed().as_secs_f64();
    interrupt::catch();
    let ran = threads.install(|| plan.run_all(&columns, &mut report));
    let timing = Timing { is_native: model.is_native(), compile, integrate: started.elapsed().as_secs_f64() - compile };
    report.finish(&model, &timing).and(ran)?;
    match report.first_failure {
        Some((member, error)) => Err(Failure::Run(format!(
            "{} of {} members failed; member {member}: {error}",
            report.failed,
            plan.starts.len()
        ))),
        None => Ok(()),
    }
}

impl Plan<'_> {
    fn builder<'h>(&self, model: &'h Model) -> Builder<'h> {
        self.tangents.apply(self.ends.apply(self.method.apply(Integrator::variational(model))), model)
    }

    /// Finds what would make every member fail, and gives the columns of the tangents.
    fn check(&self) -> std::result::Result<Vec<String>, Error> {
        let (model, entries) = self.starts.member(0, self.model);
        let builder = self.builder(&model).start_with(&entries, None);
        let columns = builder.tangent_columns()?;
        match builder.build() {
            Ok(_) | Err(Error::NotFiniteAtStart { .. } | Error::Constraint { .. }) => {}
            Err(error) => return Err(error),
        }
        if self.ends.has_end() || self.model.has_end() { Ok(columns) } else { Err(Error::NoEnd) }
    }

    fn run_all(&self, columns: &Columns, report: &mut Report) -> Result<()> {
        let (count, batch) = (self.starts.len(), BATCH * rayon::current_num_threads());
        let (progress, done) = (Progress::new(), AtomicUsize::new(0));
        for first in (0..count).step_by(batch) {
            let members = (first..count.min(first + batch)).into_par_iter().with_max_len(1);
            let outcomes = members.map(|member| self.run(member, columns)).inspect(|_| {
                let done = done.fetch_add(1, Relaxed) + 1;
                progress.show(done as f64 / count as f64, || format!("{done} of {count} members"));
            });
            for (member, outcome) in (first..).zip(outcomes.collect::<Vec<_>>()) {
                report.add(member, outcome.ok_or(Failure::Interrupted)?, (columns, &self.starts))?;
            }
        }
        Ok(())
    }

    /// `None` if Ctrl-C has cut the run short.
    fn run(&self, member: usize, columns: &Columns) -> Option<Outcome> {
        let (model, entries) = self.starts.member(member, self.model);
        let mut events = Cells::default();
        let mut row = Vec::new();
        let mut integrator = match self.builder(&model).start_with(&entries, None).build() {
            Ok(integrator) => integrator,
            Err(error) => return Some(Outcome { failure: Some(error), ..Outcome::default() }),
        };
        integrator.interrupt_on(interrupt::flag());
        let mut advance = || {
            while !interrupt::is_requested() {
                match integrator.proceed()? {
                    Some(Reached::Event { name, .. }) if self.keeps_events => {
                        fill_row(&mut integrator, &mut row)?;
                        columns.finish_row(&mut integrator, &mut row)?;
                        events.text(&member.to_string()).text(name).numbers(&row).end_row();
                    }
                    Some(_) => {}
                    None => return integrator.run().map(Some),
                }
            }
            Ok(None)
        };
        Some(match advance().transpose()? {
            Ok(summary) => Outcome { summary: Some(summary), failure: None, events },
            Err(Error::Interrupted) => return None,
            Err(error) => Outcome { summary: Some(integrator.summary()), failure: Some(error), events },
        })
    }
}

/// Where the outcomes go.
#[derive(Default)]
struct Report {
    rows: Option<Rows>,
    events: Option<Rows>,
    members: Option<Vec<Value>>,
    /// The cells of a row between the status and the point of the grid.
    numbers: usize,
    failed: usize,
    first_failure: Option<(usize, Error)>,
    /// Each of a summary's warnings is printed for the first member that has so many.
    warnings_shown: usize,
}

impl Report {
    fn add(&mut self, member: usize, outcome: Outcome, (columns, starts): (&Columns, &Starts)) -> Result<()> {
        let status = outcome.failure.as_ref().map_or("ok".to_owned(), Error::to_string);
        let mut numbers = Vec::new();
        if let Some(summary) = &outcome.summary {
            numbers = columns.of_summary(summary);
            numbers.push(summary.energy.max_error);
            for warning in summary.warnings.iter().skip(self.warnings_shown) {
                warn(format_args!("member {member}: {warning}"));
                self.warnings_shown += 1;
            }
        }
        numbers.resize(self.numbers, f64::NAN);
        let point = starts.point(member);
        numbers.extend(&point);
        if let Some(rows) = &mut self.rows {
            let mut row = Cells::default();
            row.text(&member.to_string()).text(&status).numbers(&numbers).end_row();
            rows.append(&row)?;
        }
        if let Some(members) = &mut self.members {
            let mut json = outcome.summary.as_ref().map_or(json!({"stopped": "failure"}), summary_json);
            (json["member"], json["status"]) = (member.into(), status.into());
            if !point.is_empty() {
                json["grid"] = point.into();
            }
            members.push(json);
        }
        if let Some(error) = outcome.failure {
            self.failed += 1;
            self.first_failure.get_or_insert((member, error));
        }
        self.events.as_mut().map_or(Ok(()), |events| events.append(&outcome.events))
    }

    fn finish(&mut self, model: &Model, timing: &Timing) -> Result<()> {
        [&mut self.events, &mut self.rows].into_iter().flatten().try_for_each(Rows::flush)?;
        self.members.take().map_or(Ok(()), |members| {
            let mut json =
                json!({"names": model.names().collect::<Vec<_>>(), "members": members, "failed": self.failed});
            timing.add_to(&mut json);
            print(json)
        })
    }
}
