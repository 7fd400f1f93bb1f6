//! `hbvmc run`: checks all that it is given, integrates, and reports.

mod files;
mod note;
mod resume;
mod trace;

use crate::arguments;
use crate::failure::{Failure, Result, tell, warn};
use crate::input::{self, LastRow, file_binding, is_standard};
use crate::interrupt;
use crate::output::{Rows, check_destinations, picture_format, print, summary_text, write_picture};
use files::Files;
use hbvm::{Hamiltonian, Stopped, Summary};
use hbvm_dynamic::Model;
use hbvm_runs::{Columns, Driver, Instance, Options, Report, Run, Sheet, Source, Timetable, Timing, Value};
use note::Note;
use resume::Saved;
use std::path::{Path, PathBuf};
use std::time::Instant;
use trace::Trace;

pub(super) fn execute(arguments: &arguments::Run, mut options: Options) -> Result<()> {
    let started = Instant::now();
    let outputs = &arguments.outputs;
    let saved = outputs.resume.as_deref().map(|path| Saved::read(path, &mut options)).transpose()?;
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
    let instance = Instance::new(&source, &model, &options)?;
    let precise = instance.is_precise();
    Rows::require_digits(note.files[0].as_ref().map(|file| file.path.as_path()).filter(|_| precise))?;
    options.at = note.read_times(precise)?;
    let mut run = match saved {
        Some(saved) => saved.resume(&source, &instance, &options)?,
        None => start(arguments, &source, &instance, &mut options, &mut note)?,
    };
    run.require_end()?;
    let has_columns = note.files.iter().any(Option::is_some) || !note.columns.is_empty();
    let tangent_columns = if has_columns { run.tangent_columns() } else { Default::default() };
    let columns = if note.has_measured_tangents { Columns::new } else { Columns::of_state };
    let columns = columns(&model, tangent_columns, &note.columns)?;
    let timetable = Timetable {
        at: options.at.as_ref(),
        every: note.every(),
        from: Some(note.from),
        written_to: note.written_to,
        warn: checkpoint.map(|_| warn as fn(String)),
    };
    let driver = Driver::new(&mut run, timetable, &columns, interrupt::flag())?;
    let Summary { energy, warnings, .. } = run.report().summary;
    let sheet = outputs.plot.as_ref().map(|_| Sheet::new(&source.program, energy.start, precise));
    let traced = outputs.trace.as_deref().map(|path| run.ordinary("`--trace`").map(|it| (path, it))).transpose()?;
    let rows = open_rows(&source, &columns, &note)?.map(|rows| rows.map(|rows| rows.with_digits(precise)));
    let trace = traced.map(|(path, integrator)| Trace::open(path, integrator)).transpose()?;
    warnings.iter().skip(source.warnings().len()).for_each(warn);

    let mut files = Files { rows, sheet, trace, checkpoint, note };
    interrupt::defer();
    let compile = started.elapsed().as_secs_f64();
    let outcome = files.fill(driver, &mut run);
    let is_native = model.is_native() && !precise;
    let timing = Timing { is_native, compile, integrate: started.elapsed().as_secs_f64() - compile };
    if matches!(outcome, Err(Failure::ClosedPipe)) {
        return outcome;
    }
    let mut report = run.report();
    report.summary.warnings.iter().skip(warnings.len()).for_each(warn);
    model.take_kernel_warning().into_iter().for_each(warn);
    match outcome {
        Err(Failure::Interrupted) => report.summary.stopped = Stopped::Paused,
        Err(_) => report.summary.stopped = Stopped::Failure,
        Ok(()) => {}
    }
    let drawn =
        outputs.plot.as_deref().zip(files.sheet).map_or(Ok(()), |(path, sheet)| write_picture(path, sheet.page()));
    let printed = print_report(arguments, &report, &model, &timing);
    outcome.and(drawn).and(printed)
}

/// Starts a new run, and notes what a resumed one needs to know of its start.
fn start<'h>(
    arguments: &arguments::Run,
    source: &Source,
    instance: &'h Instance,
    options: &mut Options,
    note: &mut Note,
) -> Result<Run<'h>> {
    [note.model, note.settings] = source.identity().map(Some);
    if let Some(path) = &arguments.start {
        LastRow::read(path, &instance.model, instance.is_precise())?.start(options);
    }
    note.from = options.first_time(&instance.model);
    note.set_every(note.every().or(instance.run_setting("every")));
    instance.reach_listed_times(options);
    let run = Run::start(source, instance, options)?;
    // An end before the time of `--start` was most likely meant as a duration.
    if let (Some(until), Some(from)) = (run.end_time(), options.from.map(|from| from.rounded))
        && options.overrides.state.is_some()
        && from != 0.0
        && until <= from
    {
        let way = if until < from { "goes backwards" } else { "takes no step" };
        warn(format_args!("`--start` is at t = {from}, so the run to {until} {way}; `--from 0` restarts the clock"));
    }
    Ok(run)
}

fn check_paths(arguments: &arguments::Run, note: &Note, checkpoint: Option<&Path>, loaded: &[PathBuf]) -> Result<()> {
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

fn print_report(arguments: &arguments::Run, report: &Report, model: &Model, timing: &Timing) -> Result<()> {
    let outputs = &arguments.outputs;
    let text = if outputs.json {
        let mut json = report.json();
        json["names"] = model.names().collect();
        timing.add_to(&mut json);
        json.to_string()
    } else {
        summary_text(report, model, timing)
    };
    if [&outputs.output, &outputs.events, &outputs.trace].into_iter().flatten().any(|path| is_standard(path)) {
        tell(text);
        return Ok(());
    }
    print(text)
}
