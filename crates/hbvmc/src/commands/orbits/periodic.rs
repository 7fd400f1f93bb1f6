//! `hbvmc periodic`, `equilibrium` and `manifold`: one orbit, and what lies beside it.

use super::search::Search;
use crate::arguments;
use crate::failure::{Result, tell, warn};
use crate::input::is_standard;
use crate::interrupt;
use crate::output::{Cells, Rows, abridged, in_full, matrix_lines, print, short, write_picture};
use hbvm::nalgebra::Complex;
use hbvm::{Equilibrium, Hamiltonian, Integrator, Periodic};
use hbvm_dynamic::Model;
use hbvm_runs::{
    Columns, Driver, Error, Options, Run, Sheet, Sink, Tables, Timetable, equilibrium_json, number, periodic_json,
};
use serde_json::json;
use std::path::Path;

/// The intervals between the rows of a period.
const INTERVALS: f64 = 256.0;

pub(in crate::commands) fn periodic(arguments: &arguments::Periodic, options: Options) -> Result<()> {
    let output = arguments.output.as_deref();
    Rows::check_format("`-o`", output)?;
    let search = Search::new(&arguments.near, options, output, arguments.plot.as_deref())?;
    let orbit = search.orbits(Some(&arguments.held))?.periodic(search.period(&arguments.held)?)?;
    orbit.warnings.iter().skip(search.source.warnings().len()).for_each(warn);
    let text = if arguments.near.json {
        periodic_json(&orbit, &search.model).to_string()
    } else {
        as_text(&orbit, &search.model)
    };
    if output.is_some_and(is_standard) {
        tell(text);
    } else {
        print(text)?;
    }

    let columns = Columns::new(&search.model, Default::default(), &[])?;
    let start = || search.source.start_on(&search.model, &search.options, &orbit);
    if let Some(path) = output {
        let mut tables = Tables::storing(true, false);
        let every = search.options.every.or(Some((orbit.period / INTERVALS).into()));
        go_round(start()?, Timetable { every, ..Timetable::default() }, &columns, &mut tables)?;
        let mut rows = Rows::open(path, &columns.header(&[], &[])?, None)?;
        tables.trajectory().try_for_each(|row| rows.write(None, row)).and_then(|()| rows.flush())?;
    }
    if let Some(path) = &arguments.plot {
        let mut integrator = start()?;
        let mut sheet = Sheet::new(&search.source.program, integrator.summary().energy.start, false);
        go_round(integrator, Timetable::default(), &columns, &mut sheet)?;
        write_picture(path, sheet.page())?;
    }
    Ok(())
}

fn go_round(
    integrator: Integrator,
    timetable: Timetable,
    columns: &Columns,
    sink: &mut impl Sink<Error = Error>,
) -> Result<()> {
    let mut run = Run::from(integrator);
    let mut driver = Driver::new(&mut run, timetable, columns, interrupt::flag())?;
    while driver.advance(&mut run, sink)? {}
    Ok(())
}

pub(in crate::commands) fn equilibrium(arguments: &arguments::Near, options: Options) -> Result<()> {
    let search = Search::new(arguments, options, None, None)?;
    let rest = search.orbits(None)?.equilibrium()?;
    if arguments.json {
        print(equilibrium_json(&rest, &search.model))
    } else {
        print(rest_as_text(&rest, &search.model))
    }
}

pub(in crate::commands) fn manifold(arguments: &arguments::Manifold, options: Options) -> Result<()> {
    let output = arguments.output.as_deref().or((!arguments.near.json).then_some(Path::new("-")));
    Rows::require_csv("`-o`", output)?;
    let search = Search::new(&arguments.near, options, output, None)?;
    let orbits = search.orbits(Some(&arguments.held))?;
    let distance = number("--distance", &arguments.distance)?;
    let starts = orbits.manifold(search.period(&arguments.held)?, arguments.stable, arguments.count, distance)?;
    if let Some(path) = output {
        let header = orbits.manifold_header();
        let has_times = header.len() > search.model.dimension() + 1;
        let mut cells = Cells::default();
        for start in &starts {
            let time = has_times.then_some(start.t);
            cells.numbers(start.state.as_slice()).text(&start.side.to_string()).numbers(time.as_slice()).end_row();
        }
        let mut rows = Rows::open(path, &header, None)?;
        rows.append(&cells).and_then(|()| rows.flush())?;
    }
    if arguments.near.json {
        let starts: Vec<_> =
            starts.iter().map(|it| json!({"state": it.state.as_slice(), "side": it.side, "t": it.t})).collect();
        print(json!({"names": search.model.names().collect::<Vec<_>>(), "starts": starts}))?;
    }
    Ok(())
}

fn rest_as_text(rest: &Equilibrium, model: &Model) -> String {
    let count = rest.state.len();
    let state = model.names().zip(&rest.state).map(|(name, &value)| format!("{name} = {}", in_full(value)));
    let mut lines = vec![format!("state        {}", abridged(state, count))];
    lines.extend((!hbvm_runs::lacks_energy(model)).then(|| format!("energy       {}", in_full(rest.energy))));
    lines.push(format!("eigenvalues  {}", abridged(rest.eigenvalues.iter().map(complex), count)));
    let oscillations = rest.oscillations();
    let periods = oscillations
        .iter()
        .zip(1..)
        .map(|(&at, number)| format!("{number} of period {}", short(std::f64::consts::TAU / rest.eigenvalues[at].im)));
    lines.extend((!oscillations.is_empty()).then(|| format!("modes        {}", abridged(periods, oscillations.len()))));
    lines.join("\n")
}

fn complex(value: &Complex<f64>) -> String {
    match value.im {
        0.0 => short(value.re),
        im => format!("{} {} {}i", short(value.re), if im < 0.0 { '−' } else { '+' }, short(im.abs())),
    }
}

/// The start and the period have all their digits, for a run that is to begin there.
fn as_text(orbit: &Periodic, model: &Model) -> String {
    let count = orbit.start.len();
    let start = model.names().zip(&orbit.start).map(|(name, &value)| format!("{name} = {}", in_full(value)));
    let mut lines = vec![
        format!("period       {}", in_full(orbit.period)),
        format!("start        {}", abridged(start, count)),
        format!("residual     {:.1e}", orbit.residual),
        format!("multipliers  {}", abridged(orbit.multipliers.iter().map(complex), count)),
    ];
    lines.extend(matrix_lines("monodromy    ", model.names(), model.names(), &orbit.monodromy));
    lines.join("\n")
}
