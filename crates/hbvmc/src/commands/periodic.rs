//! `hbvmc periodic`: refines a guess to a periodic orbit.

use crate::arguments;
use crate::failure::{Failure, Result, warn};
use crate::input::{LastRow, MethodFlags, Source, number, plain_names};
use crate::interrupt;
use crate::output::{abridged, by_rows, in_full, matrix_lines, print, short};
use hbvm::__private::Given;
use hbvm::nalgebra::Complex;
use hbvm::{Error, Hamiltonian, Integrator, Periodic};
use hbvm_dynamic::Model;
use serde_json::{Value, json};

pub(super) fn execute(arguments: &arguments::Periodic) -> Result<()> {
    let method = MethodFlags::new(&arguments.method)?;
    let period = number("--period", &arguments.period)?;
    let from = arguments.from.as_deref().map(|text| number("--from", text)).transpose()?;
    let source = Source::compile(&arguments.model, &arguments.model.set)?;
    let model = source.load(arguments.backend)?;
    let row = arguments.start.as_deref().map(|path| LastRow::read(path, &model)).transpose()?;
    let t = from.or(row.as_ref().and_then(|row| row.t)).or(model.run_setting("from")).unwrap_or(0.0);
    let given = Given { t, state: row.as_ref().map(|row| &row.state[..]), ..Given::default() };
    let builder = method.apply(Integrator::variational(&model)).from(t).start_with(&[], given.state);
    let fixed = plain_names(&arguments.fix);
    let fixed: Vec<&str> = fixed.iter().map(String::as_str).collect();

    interrupt::catch();
    let orbit = builder.periodic_unless(period, &fixed, Some(interrupt::flag())).map_err(|error| match error {
        Error::Interrupted => Failure::Interrupted,
        Error::Setting { .. } | Error::NoStart | Error::NotFiniteAtStart { .. } | Error::Memory { .. } => {
            source.refusal_to_start(&error, &[method.names(), vec!["period", "fix"]].concat(), &model, given)
        }
        Error::NotPeriodic { .. } => Failure::Run(error.to_string()),
        _ => Failure::Run(format!("the guess cannot be followed for a period: {error}")),
    })?;
    orbit.warnings.iter().skip(source.warnings_shown()).for_each(warn);
    if arguments.json { print(as_json(&orbit, &model)) } else { print(as_text(&orbit, &model)) }
}

fn as_json(orbit: &Periodic, model: &Model) -> Value {
    json!({
        "names": model.names().collect::<Vec<_>>(),
        "start": orbit.start.as_slice(),
        "period": orbit.period,
        "residual": orbit.residual,
        "monodromy": by_rows(&orbit.monodromy),
        "multipliers": orbit.multipliers.iter().map(|value| [value.re, value.im]).collect::<Vec<_>>(),
        "warnings": orbit.warnings,
    })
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
