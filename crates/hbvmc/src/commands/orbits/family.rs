//! `hbvmc family`: follows a family of periodic orbits, and writes each as it is found.

use super::search::{Search, no_family};
use crate::arguments;
use crate::failure::{Failure, Result, quoted, tell, warn};
use crate::input::is_standard;
use crate::output::{Cells, Progress, Rows, print, short, write_picture};
use hbvm::{Hamiltonian, Member};
use hbvm_runs::{Following, Options, Origin, Route, family_page, number};
use serde_json::json;
use std::path::Path;

fn route(arguments: &arguments::Family, search: &Search) -> Result<Route> {
    let origin = match (arguments.mode, arguments.branch, &search.table) {
        (Some(mode), ..) => Origin::Mode(mode),
        (_, Some(orbit), Some(table)) => Origin::Branch(table.bifurcation(orbit)?.into()),
        (_, Some(_), None) => return Err(no_family("--branch")),
        _ => Origin::Period(search.period(&arguments.held)?),
    };
    let until = arguments.end.as_deref().map(|text| {
        let problem = format!("--until: {} has no `=`", quoted(text));
        let (name, value) = text
            .split_once('=')
            .ok_or_else(|| Failure::mistake(problem, "write NAME=VALUE, as in `--until period=3`"))?;
        Result::Ok((name.to_owned(), number("--until", value.trim())?))
    });
    let along = arguments.along.clone().or_else(|| search.table.as_ref()?.along.clone());
    Ok(Route { origin, along, until: until.transpose()?, is_back: arguments.back, count: arguments.count })
}

fn follow(family: &mut Following, search: &Search, mut rows: Option<Rows>, members: &mut Vec<Member>) -> Result<()> {
    let progress = Progress::new();
    while let Some(member) = family.next_orbit()? {
        if let Some(rows) = &mut rows {
            let mut cells = Cells::default();
            cells.text(&members.len().to_string()).numbers(&Route::numbers(&search.model, &member));
            cells.text(member.bifurcation.map_or("", |kind| kind.name())).numbers(member.param.as_slice()).end_row();
            rows.append(&cells).and_then(|()| rows.flush())?;
        }
        progress.show(members.len() as f64 / family.count as f64, || {
            format!("orbit {}, of period {}", members.len(), short(member.period))
        });
        members.push(member);
    }
    Ok(())
}

fn as_text(members: &[Member], ending: &str) -> String {
    let bifurcations = members.iter().enumerate().filter_map(|(number, member)| {
        let param = member.param.map_or(String::new(), |param| format!(", param {}", short(param)));
        Some(format!("orbit {number}: {}, at the period {}{param}", member.bifurcation?.name(), short(member.period)))
    });
    let last = format!("The family ends after {} orbits: {ending}.", members.len());
    bifurcations.chain([last]).collect::<Vec<_>>().join("\n")
}

pub(in crate::commands) fn family(arguments: &arguments::Family, options: Options) -> Result<()> {
    let output = arguments.output.as_deref().or((!arguments.near.json).then_some(Path::new("-")));
    Rows::require_csv("`-o`", output)?;
    let search = Search::new(&arguments.near, options, output, arguments.plot.as_deref())?;
    let route = route(arguments, &search)?;
    let mut family = search.orbits(Some(&arguments.held))?.family(&route)?;
    let rows = output.map(|path| Rows::open(path, &route.header(&search.model), None)).transpose()?;
    let mut members = Vec::new();
    let outcome = follow(&mut family, &search, rows, &mut members);
    let ending = match outcome {
        Err(Failure::ClosedPipe) => return outcome,
        Err(Failure::Interrupted) => ("interrupted", "it has been interrupted"),
        Err(_) => ("failure", "it cannot be followed further"),
        Ok(()) => family.ending(),
    };
    family.warnings(search.source.warnings().len()).iter().filter(|_| outcome.is_ok()).for_each(warn);
    let drawn = arguments.plot.as_deref().filter(|_| !members.is_empty()).map_or(Ok(()), |path| {
        write_picture(path, family_page(&search.model, &search.options, route.along.as_deref(), &members)?)
    });
    if arguments.near.json {
        let orbit = |(number, member): (usize, &Member)| {
            json!({
                "orbit": number, "period": member.period, "start": member.start.as_slice(), "energy": member.energy,
                "stability": member.stability, "bifurcation": member.bifurcation.map(|kind| kind.name()), "param": member.param,
            })
        };
        let orbits: Vec<_> = members.iter().enumerate().map(orbit).collect();
        print(json!({"names": search.model.names().collect::<Vec<_>>(), "orbits": orbits, "stopped": ending.0}))?;
    } else if output.is_some_and(is_standard) {
        tell(as_text(&members, ending.1));
    } else {
        print(as_text(&members, ending.1))?;
    }
    outcome.and(drawn)
}
