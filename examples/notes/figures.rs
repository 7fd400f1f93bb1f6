//! The figures of the notes, gathered in sheets.

use crate::experiments::{Problem, Run, biot_savart, conditions, faou, fpu, sitnikov};
use hbvm::{Error, Fundamental, Nodes, Sample};
use hbvm_plot::{Panel, Series, Style};

/// The name of a file, its number of columns, and its panels.
type Sheet = (&'static str, usize, Vec<Panel>);

fn against_time(name: &str, run: &Run, value: impl Fn(&Sample) -> f64) -> Series {
    Series::new(name, Style::Line).with(run.iter().map(|sample| (sample.t, value(sample))))
}

fn energy_errors(problem: &Problem) -> Result<Vec<Panel>, Error> {
    let panel = |(method, run): (String, Run)| {
        let series = against_time("", &run, |sample| sample.energy - run[0].energy);
        Panel::new(&format!("{}: {method}", problem.name), ["t", "H − H₀"], [series])
    };
    Ok(problem.three_methods()?.map(panel).into())
}

fn sitnikov_sheets() -> Result<[Sheet; 2], Error> {
    let runs = [("Gauss", sitnikov().run(2, Nodes::Gauss)?), ("HBVM(18,2)", sitnikov().run(18, Nodes::Gauss)?)];
    let primaries = |(name, run): &(&str, Run)| {
        let path = |body: usize| run.iter().map(move |sample| (sample.state[3 * body], sample.state[3 * body + 1]));
        let bodies = [0, 1].map(|body| Series::new(&format!("body {}", body + 1), Style::Points).with(path(body)));
        Panel::new(&format!("{name}: the primaries"), ["x", "y"], bodies)
    };
    let over_time = |label: &str, value: fn(&Sample) -> f64| {
        runs.each_ref().map(|(name, run)| Panel::new(name, ["t", label], [against_time("", run, value)]))
    };
    let heights = over_time("height of the planetoid", |sample| sample.state[8]);
    let distances = over_time("distance of the primaries", |sample| sample.observed[1]);
    let error = |label: &str, value: fn(&Sample) -> f64| {
        let series = runs
            .each_ref()
            .map(|(name, run)| against_time(name, run, |sample| (value(sample) / value(&run[0]) - 1.0).abs().log10()));
        Panel { is_log_y: true, ..Panel::new(label, ["t", "relative error"], series) }
    };
    let errors = [error("Energy", |sample| sample.energy), error("Angular momentum", |sample| sample.observed[0])];
    Ok([
        ("sitnikov", 2, [runs.each_ref().map(primaries), heights].concat()),
        ("sitnikov-invariants", 2, [errors, distances].concat()),
    ])
}

fn condition_numbers(title: &str, choice: Fundamental) -> Result<Panel, Error> {
    let series = (2..=5).map(|s| {
        let points = conditions(s, choice)?.into_iter().map(|(k, condition)| (k as f64, condition.log10()));
        Ok(Series::new(&format!("s = {s}"), Style::Line).with(points))
    });
    Ok(Panel { is_log_y: true, ..Panel::new(title, ["k", "cond(C)"], series.collect::<Result<Vec<_>, Error>>()?) })
}

pub(crate) fn all() -> Result<Vec<Sheet>, Error> {
    let conditions = [
        condition_numbers("Rule of thumb", Fundamental::RuleOfThumb)?,
        condition_numbers("First s nodes", Fundamental::First)?,
    ];
    let sheets = [
        ("faou", 3, energy_errors(&faou())?),
        ("fpu", 3, energy_errors(&fpu())?),
        ("biot-savart", 3, energy_errors(&biot_savart())?),
        ("condition", 2, conditions.into()),
    ];
    Ok(sheets.into_iter().chain(sitnikov_sheets()?).collect())
}
