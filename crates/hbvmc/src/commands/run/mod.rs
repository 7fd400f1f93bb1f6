//! `hbvmc run`: checks all that it is given, integrates, and reports.

mod files;
mod note;
mod resume;
mod trace;

use crate::arguments::Run;
use crate::failure::{Failure, Result, tell, warn};
use crate::input::{self, LastRow, file_binding, is_standard};
use crate::interrupt;
use crate::output::{Rows, check_destinations, picture_format, print, summary_text, write_picture};
use files::Files;
use hbvm::{Hamiltonian, Integrator, Stopped, Summary};
use hbvm_dynamic::Model;
use hbvm_runs::{Columns, Driver, Error, Options, Schedule, Sheet, Source, Timing, Value, summary_json};
use note::Note;
use resume::Saved;
use std::path::{Path, PathBuf};
use std::time::Instant;
use trace::Trace;

pub(super) fn execute(arguments: &Run, mut options: Options) -> Result<()> {
    let started = Instant::now();
    let outputs = &arguments.outputs;
    let saved = outputs.resume.as_deref().map(Saved::read).transpose()?;
    let mut note = saved.as_ref().map(|saved| saved.note.clone()).unwrap_or_default();
    note.adopt(arguments, options.every, saved.is_some())?;
    if !note.stops.is_empty() {
        options.set("stop", "--stop", Value::Texts(note.stops.clone()))?;
    }
    let checkpoint = outputs.checkpoint.as_deref().or(outputs.resume.as_deref());
    check_paths(arguments, &note, checkpoint, &[])?;

    let source = input::compile(&arguments.model, &note.bindings)?;
    check_paths(arguments, &note, checkpoint, &arguments.model.loaded_by(&source))?;
    let model = source.load(arguments.backend)?;
    options.at = note.read_times()?;
    let mut integrator = match saved {
        Some(saved) => saved.resume(&source, &model, &options)?,
        None => {
            [note.model, note.settings] = source.identity().map(Some);
            if let Some(path) = &arguments.start {
                LastRow::read(path, &model)?.start(&mut options);
            }
            note.from = options.first_time(&model);
            note.every = note.every.or(model.run_setting("every"));
            options.reach_listed_times(&model);
            start(&source, &model, &options)?
        }
    };
    if integrator.end_time().is_none() && integrator.end_steps().is_none() {
        return Err(Error::NoEnd.into());
    }
    let has_columns = note.files.iter().any(Option::is_some) || !note.columns.is_empty();
    let tangent_columns = if has_columns { integrator.tangent_columns() } else { Default::default() };
    let columns = if note.has_measured_tangents { Columns::new } else { Columns::of_state };
    let columns = columns(&model, tangent_columns, &note.columns)?;
    let leniency = checkpoint.map(|_| warn as fn(String));
    let schedule = Schedule::new(options.at.as_ref(), note.every, note.from, note.written_to, &integrator, leniency)?;
    let sheet = outputs.plot.as_ref().map(|_| Sheet::new(&source.program, integrator.summary().energy.start));
    let rows = open_rows(&source, &columns, &note)?;
    let trace = outputs.trace.as_deref().map(|path| Trace::open(path, &mut integrator)).transpose()?;
    let warnings = integrator.summary().warnings;
    warnings.iter().skip(source.warnings().len()).for_each(warn);

    let written_to = note.written_to;
    let mut files = Files { rows, sheet, trace, checkpoint, note };
    interrupt::defer();
    let compile = started.elapsed().as_secs_f64();
    let outcome =
        Files::fill(Driver::new(&mut integrator, schedule, written_to, &columns, &mut files, interrupt::flag()));
    let timing = Timing { is_native: model.is_native(), compile, integrate: started.elapsed().as_secs_f64() - compile };
    if matches!(outcome, Err(Failure::ClosedPipe)) {
        return outcome;
    }
    let mut summary = integrator.summary();
    summary.warnings.iter().skip(warnings.len()).for_each(warn);
    model.take_kernel_warning().into_iter().for_each(warn);
    match outcome {
        Err(Failure::Interrupted) => summary.stopped = Stopped::Paused,
        Err(_) => summary.stopped = Stopped::Failure,
        Ok(()) => {}
    }
    let drawn =
        outputs.plot.as_deref().zip(files.sheet).map_or(Ok(()), |(path, sheet)| write_picture(path, sheet.page()));
    let printed = report(arguments, &summary, &model, &timing);
    outcome.and(drawn).and(printed)
}

fn start<'h>(source: &Source, model: &'h Model, options: &Options) -> Result<Integrator<'h>> {
    let integrator = source.start(model, options)?;
    // An end before the time of `--start` was most likely meant as a duration.
    if let (Some(until), Some(from)) = (integrator.end_time(), options.from)
        && options.overrides.state.is_some()
        && from != 0.0
        && until <= from
    {
        let way = if until < from { "goes backwards" } else { "takes no step" };
        warn(format_args!("`--start` is at t = {from}, so the run to {until} {way}; `--from 0` restarts the clock"));
    }
    Ok(integrator)
}

fn check_paths(arguments: &Run, note: &Note, checkpoint: Option<&Path>, loaded: &[PathBuf]) -> Result<()> {
    let outputs = &arguments.outputs;
    let [trajectory, events] = note.files.each_ref().map(|file| file.as_ref().map(|file| file.path.as_path()));
    outputs.plot.as_deref().map(picture_format).transpose()?;
    Rows::check_format("`-o`", trajectory).and(Rows::require_csv("`--events`", events))?;
    Rows::require_csv("`--trace`", outputs.trace.as_deref())?;
    if checkpoint.is_some() && note.bindings.iter().filter_map(|it| file_binding(it)).any(|file| is_standard(file.1)) {
        let problem = "a resumed run reads the arrays of `--set` again, so they cannot come from standard input";
        return Err(Failure::mistake(problem, "give the name of a file"));
    }
    if checkpoint.is_some_and(is_standard) {
        return Err(Failure::mistake("a checkpoint cannot be a standard stream", "give the name of a file"));
    }
    let mut inputs = arguments.model.inputs(loaded);
    inputs.extend([("`--at`", note.at.as_deref()), ("`--start`", arguments.start.as_deref())]);
    let written = [
        ("`-o`", trajectory),
        ("`--events`", events),
        ("`--trace`", outputs.trace.as_deref()),
        ("`--plot`", outputs.plot.as_deref()),
    ];
    check_destinations(&inputs, &[&[("the checkpoint", checkpoint)], &written[..]].concat())?;
    check_destinations(&[("`--resume`", outputs.resume.as_deref())], &written)
}

/// The trajectory and the events. Nothing is written unless both can be.
fn open_rows(source: &Source, columns: &Columns, note: &Note) -> Result<[Option<Rows>; 2]> {
    let [trajectory, events] = &note.files;
    if events.is_some() && source.program.events.is_empty() {
        warn("the model has no events for `--events`; add one, such as `event section = q rising`");
    }
    let event_columns = events.as_ref().map(|_| columns.event_header(&["event"])).transpose()?;
    Ok([
        trajectory.as_ref().map(|file| Rows::open(&file.path, &columns.header(&[], &[])?, file.mark)).transpose()?,
        events
            .as_ref()
            .zip(event_columns)
            .map(|(file, columns)| Rows::open(&file.path, &columns, file.mark))
            .transpose()?,
    ])
}

fn report(arguments: &Run, summary: &Summary, model: &Model, timing: &Timing) -> Result<()> {
    let outputs = &arguments.outputs;
    let text = if outputs.json {
        let mut json = summary_json(summary);
        json["names"] = model.names().collect();
        timing.add_to(&mut json);
        json.to_string()
    } else {
        summary_text(summary, model, timing)
    };
    if [&outputs.output, &outputs.events, &outputs.trace].into_iter().flatten().any(|path| is_standard(path)) {
        tell(text);
        return Ok(());
    }
    print(text)
}
