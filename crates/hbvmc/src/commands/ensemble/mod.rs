//! `hbvmc ensemble`: one run for each row of a table or point of a grid, on all cores.

mod queue;
mod report;
mod resume;
mod sorting;
mod starts;
mod tables;

use crate::arguments;
use crate::failure::{Failure, Result, warn};
use crate::input::{self, read_times};
use crate::interrupt;
use crate::output::{Progress, Rows, check_destinations};
use hbvm_runs::{Ensemble, Options, Source, Starts, Timing};
use report::Report;
use resume::{Finished, Stamp};
use std::path::{Path, PathBuf};
use std::time::Instant;
use tables::Paths;

pub(super) fn execute(arguments: &arguments::Ensemble, mut options: Options) -> Result<()> {
    let started = Instant::now();
    check_paths(arguments, &[])?;
    let source = input::compile(&arguments.model, &arguments.model.set)?;
    let paths = check_paths(arguments, &arguments.model.loaded_by(&source))?;
    let model = source.load(arguments.backend)?;
    let precise = options.is_precise(&source.program);
    let starts = starts::read(arguments.starts.as_deref(), &arguments.grid, &source.program, &model, precise)?;
    options.at = arguments.at_file.as_deref().map(|path| read_times(path, precise)).transpose()?;
    let stamp = stamp_of(arguments, &source, &options, &starts);
    let mut ensemble = Ensemble::new(&source, &model, options, starts, paths.rows.is_some(), paths.events.is_some())?;

    resume::keep_columns_of(paths.ends.filter(|_| arguments.resume), &mut ensemble)?;

    interrupt::defer();
    let headers = tables::headers(&ensemble, paths)?;
    let finished = if arguments.resume { Finished::find(&ensemble, paths, &headers, &stamp)? } else { None };
    let mut report = Report::open(&ensemble, paths, &headers, finished.as_ref(), arguments.json.then_some(&model))?;
    report.warnings_shown = source.warnings().len();
    stamp.write(paths.ends);
    let compile = started.elapsed().as_secs_f64();

    let count = ensemble.starts.count();
    let finished = finished.unwrap_or_default();
    let progress = Progress::new();
    let mut done = 0;
    let members = (0..count).filter(|&member| !finished.has(member));
    let ran = ensemble.run(members, interrupt::flag(), |outcomes| {
        done += outcomes.len();
        progress.show(done as f64 / (count - finished.len()) as f64, || {
            format!("{} of {count} members", finished.len() + done)
        });
        report.add(outcomes)
    });
    let timing = Timing {
        is_native: model.is_native() && !precise,
        compile,
        integrate: started.elapsed().as_secs_f64() - compile,
    };
    model.take_kernel_warning().into_iter().for_each(warn);
    report.finish(&timing).and(ran)?;
    Stamp::remove(paths.ends);
    match &report.failures.first {
        Some((member, status)) => {
            Err(Failure::Run(format!("{} of {count} members failed; member {member}: {status}", report.failures.count)))
        }
        None => Ok(()),
    }
}

fn check_paths<'a>(arguments: &'a arguments::Ensemble, loaded: &[PathBuf]) -> Result<Paths<'a>> {
    let ends = arguments.output.as_deref().or((!arguments.json).then_some(Path::new("-")));
    let paths = Paths { ends, events: arguments.events.as_deref(), rows: arguments.rows.as_deref() };
    let tables = [("`-o`", paths.ends), ("`--events`", paths.events), ("`--rows`", paths.rows)];
    let inputs = vec![("`--starts`", arguments.starts.as_deref()), ("`--at`", arguments.at_file.as_deref())];
    let json = ("`--json`", arguments.json.then_some(Path::new("-")));
    check_destinations(&[arguments.model.inputs(loaded), inputs].concat(), &[&[json], &tables[..]].concat())?;
    for (flag, path) in tables {
        Rows::require_csv(flag, path)?;
        if arguments.resume && path.is_some_and(input::is_stream) {
            return Err(Failure::mistake(
                format_args!("`--resume` needs a file for {flag}"),
                "give that of the broken run",
            ));
        }
    }
    Ok(paths)
}

/// The checksum of all that the files depend on. Unfinished ensembles store it, so the text that is summed must not change.
fn stamp_of(arguments: &arguments::Ensemble, source: &Source, options: &Options, starts: &Starts) -> Stamp {
    let bindings: Vec<String> = arguments.model.set.iter().map(|binding| binding.replace(' ', "")).collect();
    let arrays = bindings.iter().filter_map(|binding| input::file_binding(binding)).map(|(_, path)| path);
    let arrays: Vec<u32> = arrays
        .filter(|path| path.is_file())
        .map(|path| crc32fast::hash(&std::fs::read(path).unwrap_or_default()))
        .collect();
    let tables = [arguments.events.is_some(), arguments.rows.is_some()];
    let model = source.identity();
    let [integrator, times] = options.identity(options.is_precise(&source.program));
    let starts = starts.checksum();
    Stamp::new(&format!("(({model:?}, {integrator}), ({times}, {starts}), {bindings:?}, {arrays:?}, {tables:?})"))
}
