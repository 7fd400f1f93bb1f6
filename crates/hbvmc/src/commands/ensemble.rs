//! `hbvmc ensemble`: one run for each row of a table, on all cores.

use super::starts::Starts;
use crate::arguments::Ensemble;
use crate::failure::{Failure, Result, warn};
use crate::input::{Ends, MethodFlags, Source};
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
    columns: Columns<'a>,
    starts: Starts,
    method: MethodFlags,
    ends: Ends,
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
        &[arguments.model.inputs(), vec![("`--starts`", Some(&arguments.starts))]].concat(),
        &[("`--json`", arguments.json.then_some(Path::new("-"))), ("`-o`", output), ("`--events`", events)],
    )?;
    Rows::require_csv("`-o`", output).and(Rows::require_csv("`--events`", events))?;
    let source = Source::compile(&arguments.model, &arguments.model.set)?;
    let model = source.load(arguments.backend)?;
    let plan = Plan {
        starts: Starts::read(&arguments.starts, &model)?,
        columns: Columns::new(&model, &arguments.columns)?,
        model: &model,
        method,
        ends,
        keeps_events: events.is_some(),
    };
    plan.check().map_err(|error| source.refusal(&error, &plan.method.names()))?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from)).build();
    let threads =
        threads.map_err(|error| Failure::Run(format!("cannot start the threads: {error}; lower `--threads`")))?;

    let columns = plan.columns.header(&["member", "status"], &["max_energy_error"])?;
    let event_columns = events.map(|_| plan.columns.header(&["member", "event"], &[])).transpose()?;
    let mut report = Report {
        rows: output.map(|path| Rows::open(path, &columns, None)).transpose()?,
        events: events.zip(event_columns).map(|(path, columns)| Rows::open(path, &columns, None)).transpose()?,
        members: arguments.json.then(Vec::new),
        numbers: columns.len() - 2,
        warnings_shown: source.warnings_shown(),
        ..Report::default()
    };
    let compile = started.elapsed().as_secs_f64();
    interrupt::catch();
    let ran = threads.install(|| plan.run_all(&mut report));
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
        self.ends.apply(self.method.apply(Integrator::builder(model)))
    }

    fn build<'h>(&self, model: &'h Model, start: Option<Vec<f64>>) -> std::result::Result<Integrator<'h>, Error> {
        self.builder(model).start(&start.ok_or(Error::NoStart)?).build()
    }

    /// Finds what would make every member fail.
    fn check(&self) -> std::result::Result<(), Error> {
        // A member's start takes memory too, so an empty one goes first. It is refused after the size is checked.
        if let Err(error @ Error::Memory { .. }) = self.builder(self.model).start(&[]).build() {
            return Err(error);
        }
        let has_end = self.ends.has_end() || self.model.has_end();
        match self.build(self.model, self.starts.member(0, self.model, self.ends.from).1) {
            Ok(_) | Err(Error::NotFiniteAtStart { .. }) => has_end.then_some(()).ok_or(Error::NoEnd),
            Err(error) => Err(error),
        }
    }

    fn run_all(&self, report: &mut Report) -> Result<()> {
        let (count, batch) = (self.starts.len(), BATCH * rayon::current_num_threads());
        let (progress, done) = (Progress::new(), AtomicUsize::new(0));
        for first in (0..count).step_by(batch) {
            let members = (first..count.min(first + batch)).into_par_iter().with_max_len(1);
            let outcomes = members.map(|member| self.run(member)).inspect(|_| {
                let done = done.fetch_add(1, Relaxed) + 1;
                progress.show(done as f64 / count as f64, || format!("{done} of {count} members"));
            });
            for (member, outcome) in (first..).zip(outcomes.collect::<Vec<_>>()) {
                report.add(member, outcome.ok_or(Failure::Interrupted)?, &self.columns)?;
            }
        }
        Ok(())
    }

    /// `None` if Ctrl-C has cut the run short.
    fn run(&self, member: usize) -> Option<Outcome> {
        let ((model, start), mut events, mut row) =
            (self.starts.member(member, self.model, self.ends.from), Cells::default(), Vec::new());
        let mut integrator = match self.build(&model, start) {
            Ok(integrator) => integrator,
            Err(error) => return Some(Outcome { failure: Some(error), ..Outcome::default() }),
        };
        integrator.interrupt_on(interrupt::flag());
        let mut advance = || {
            while !interrupt::is_requested() {
                match integrator.proceed()? {
                    Some(Reached::Event { name, .. }) if self.keeps_events => {
                        fill_row(&mut integrator, &mut row)?;
                        self.columns.pick(&mut row);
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
    /// The cells of a row after the status.
    numbers: usize,
    failed: usize,
    first_failure: Option<(usize, Error)>,
    /// Each of a summary's warnings is printed for the first member that has so many.
    warnings_shown: usize,
}

impl Report {
    fn add(&mut self, member: usize, outcome: Outcome, columns: &Columns) -> Result<()> {
        let status = outcome.failure.as_ref().map_or("ok".to_owned(), Error::to_string);
        let mut numbers = Vec::new();
        if let Some(summary) = &outcome.summary {
            numbers.extend([summary.t].iter().chain(&summary.state).chain([&summary.energy.end]));
            numbers.extend(summary.observed.iter().map(|seen| seen.end));
            columns.pick(&mut numbers);
            numbers.push(summary.energy.max_error);
            for warning in summary.warnings.iter().skip(self.warnings_shown) {
                warn(format_args!("member {member}: {warning}"));
                self.warnings_shown += 1;
            }
        }
        numbers.resize(self.numbers, f64::NAN);
        if let Some(rows) = &mut self.rows {
            let mut row = Cells::default();
            row.text(&member.to_string()).text(&status).numbers(&numbers).end_row();
            rows.append(&row)?;
        }
        if let Some(members) = &mut self.members {
            let mut json = outcome.summary.as_ref().map_or(json!({"stopped": "failure"}), summary_json);
            (json["member"], json["status"]) = (member.into(), status.into());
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
