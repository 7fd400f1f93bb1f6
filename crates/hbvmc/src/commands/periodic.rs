//! `hbvmc periodic`: refines a guess to a periodic orbit.

use crate::arguments;
use crate::failure::{Failure, Result, warn};
use crate::input::{self, LastRow};
use crate::interrupt;
use crate::output::{abridged, in_full, matrix_lines, print, short};
use hbvm::nalgebra::Complex;
use hbvm::{Hamiltonian, Periodic};
use hbvm_dynamic::Model;
use hbvm_runs::{Error, Options, number, periodic_json};

pub(super) fn execute(arguments: &arguments::Periodic, mut options: Options) -> Result<()> {
    let period = number("--period", &arguments.period)?;
    let source = input::compile(&arguments.model, &arguments.model.set)?;
    let model = source.load(arguments.backend)?;
    if let Some(path) = &arguments.start {
        LastRow::read(path, &model)?.start(&mut options);
    }

    interrupt::defer();
    let orbit =
        source.periodic(&model, &options, period, &arguments.fix, interrupt::flag()).map_err(|error| match error {
            Error::Run(error) if !matches!(error, hbvm::Error::NotPeriodic { .. }) => {
                Failure::Run(format!("the guess cannot be followed for a period: {error}"))
            }
            _ => error.into(),
        })?;
    orbit.warnings.iter().skip(source.warnings().len()).for_each(warn);
    if arguments.json { print(periodic_json(&orbit, &model)) } else { print(as_text(&orbit, &model)) }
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
