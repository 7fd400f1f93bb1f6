//! The summary of a run, for people.

use hbvm::nalgebra::DMatrix;
use hbvm::precise::DoubleDouble;
use hbvm::{Chaos, Stopped, Summary};
use hbvm_runs::text::{SHOWN, abridged, in_full, method_name, short};
use hbvm_runs::{Report, Timing, Verdict, by_rows};

/// A small matrix as a table below its `title`, with the names of its rows and columns.
pub(crate) fn matrix_lines(
    title: &str,
    rows: impl Iterator<Item = String>,
    columns: impl Iterator<Item = String>,
    matrix: &DMatrix<f64>,
) -> Vec<String> {
    if matrix.nrows().max(matrix.ncols()) > SHOWN {
        return vec![format!("{title}a {}×{} matrix, which `--json` gives", matrix.nrows(), matrix.ncols())];
    }
    let rows: Vec<String> = rows.collect();
    let width = rows.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let line = |lead: &str, name: &str, cells: Vec<String>| {
        let cells: String = cells.iter().map(|cell| format!("{cell:>20}")).collect();
        format!("{lead:0$}{name:width$}{cells}", title.len())
    };
    let body = rows.iter().zip(by_rows(matrix)).map(|(name, row)| line("", name, row.into_iter().map(short).collect()));
    [line(title, "", columns.map(|name| format!("by {name}")).collect())].into_iter().chain(body).collect()
}

fn chaos_lines(Chaos { lyapunov, megno, sali, .. }: &Chaos) -> impl Iterator<Item = String> {
    let exponents = abridged(lyapunov.iter().map(|exponent| format!("{exponent:.5e}")), lyapunov.len());
    let lines = [
        (!lyapunov.is_empty()).then(|| format!("lyapunov  {exponents}")),
        megno.map(|megno| format!("megno     {megno:.5} (about 2 or less on a regular orbit)")),
        sali.map(|sali| format!("sali      {sali:.5e} (falls exponentially on a chaotic orbit)")),
    ];
    lines.into_iter().flatten()
}

pub(crate) fn summary_text(report: &Report, model: &dyn hbvm::Hamiltonian, timing: &Timing) -> String {
    let Report { summary, precise, check } = report;
    let Summary { method, energy, .. } = summary;
    let ending = match &summary.stopped {
        Stopped::Until | Stopped::Steps => String::new(),
        Stopped::Event(name) => format!(", stopped by `{name}`"),
        Stopped::Chaos => ", stopped by `--stop`".to_owned(),
        Stopped::Failure => ", the last good state".to_owned(),
        _ => ", interrupted".to_owned(),
    };
    let largest_k = if method.adaptive_k { format!(", k up to {}", method.k) } else { String::new() };
    let stepping = match method.tolerance {
        Some(tolerance) => format!("adaptive, to a tolerance of {tolerance:e}"),
        None => format!("of {}", short(method.step)),
    };
    let is_open = model.compiled().is_some_and(|compiled| compiled.description().is_open);
    let conservation = match () {
        () if is_open => {
            let [start, end] = [energy.start, energy.end].map(short);
            format!("H went from {start} to {end}; max |H − H₀ − work| = {:.1e}", energy.max_imbalance)
        }
        () if model.depends_on_time() => {
            let [start, end] = [energy.start, energy.end].map(short);
            format!(
                "H depends on t, and went from {start} to {end}; max |H − H₀ − work| = {:.1e}",
                energy.max_imbalance
            )
        }
        () => format!(
            "H₀ = {}, max |H − H₀| = {:.1e}{}{}",
            short(energy.start),
            energy.max_error,
            energy.max_relative_error().map_or(String::new(), |error| format!(", relatively {error:.1e}")),
            if method.exact { " (conserved exactly, up to round-off)" } else { "" }
        ),
    };
    // Between actions H moves by at most `max_error`, so a far larger change must come from them.
    let has_moved = !model.depends_on_time() && !is_open && (energy.end - energy.start).abs() > 1e3 * energy.max_error;
    let is_visible = has_moved && short(energy.end) != short(energy.start);
    let actions =
        if is_visible { format!(" between actions, which took H to {}", short(energy.end)) } else { String::new() };
    // A run that starts from a rounded copy of its stop might meet the same event again.
    let is_stop = matches!(summary.stopped, Stopped::Event(_));
    let printed = |number: f64| if is_stop { in_full(number) } else { short(number) };
    let with_all_digits = |number: DoubleDouble| number.to_string().trim_end_matches(".0").to_owned();
    let time = precise.as_ref().map_or(printed(summary.t), |end| with_all_digits(end.t));
    let value = |at: usize| precise.as_ref().map_or(printed(summary.state[at]), |end| with_all_digits(end.state[at]));
    let state = model.names().enumerate().map(|(position, name)| format!("{name} = {}", value(position)));
    let digits = if precise.is_some() { "; 32 digits" } else { "" };
    let mut lines = vec![
        format!("method    {}{largest_k}; {} solver{digits}", method_name(method), method.solver),
        format!("steps     {}, {stepping}", summary.steps),
        format!("end       t = {time}{ending}"),
        format!("state     {}", abridged(state, summary.state.len())),
    ];
    lines.extend((!hbvm_runs::lacks_energy(model)).then(|| format!("energy    {conservation}{actions}")));
    lines.extend(summary.observed.iter().enumerate().take(SHOWN).map(|(position, seen)| {
        let [least, greatest] = [seen.min, seen.max].map(short);
        let end = precise.as_ref().map_or(short(seen.end), |end| with_all_digits(end.measured[1 + position]));
        format!(
            "observed  {} = {end} at the end; least {least}, greatest {greatest}, range {:.1e}",
            seen.name,
            seen.max - seen.min
        )
    }));
    let more = summary.observed.len().saturating_sub(SHOWN);
    lines.extend((more > 0).then(|| format!("observed  and {more} more, which `--json` gives")));
    let worst = summary.constraints.iter().max_by(|a, b| a.max_error.total_cmp(&b.max_error));
    lines.extend(worst.map(|held| {
        format!("held      the constraints within {:.1e}, which `{}` has reached", held.max_error, held.name)
    }));
    lines.extend((!summary.events.is_empty()).then(|| format!("events    {}", event_counts(summary))));
    if let Some(variation) = &summary.variation {
        lines.extend(matrix_lines("variation ", model.names(), variation.by.iter().cloned(), &variation.matrix));
    }
    lines.extend(summary.chaos.iter().flat_map(chaos_lines));
    lines.extend(check.map(|verdict| check_line(verdict, summary.t)));
    lines.push(format!(
        "time      {:.3} s, after {:.3} s to compile ({}, {})",
        timing.integrate,
        timing.compile,
        timing.backend(),
        summary.simd
    ));
    lines.join("\n")
}

fn check_line(Verdict { digits, until }: Verdict, end: f64) -> String {
    let agree = if digits == 1 { "digit of the end state agrees" } else { "digits of the end state agree" };
    let horizon = if until == end { String::new() } else { format!("; 3 digits did until t = {}", short(until)) };
    format!("check     {digits} {agree} with a second run{horizon}")
}

/// Of many events, only those that have happened are named.
fn event_counts(summary: &Summary) -> String {
    let named = summary.events.iter().filter(|event| event.count > 0 || summary.events.len() <= SHOWN);
    let counts =
        abridged(named.clone().map(|event| format!("{} of `{}`", event.count, event.name)), named.clone().count());
    match named.count() {
        0 => "none".to_owned(),
        1..=SHOWN => counts,
        _ => format!("{} in all: {counts}", summary.events.iter().map(|event| event.count).sum::<u64>()),
    }
}
