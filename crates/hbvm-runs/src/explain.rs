//! `explain`: the variables, the method and the derivatives that the compiler has made of a model.

use crate::text::{abridged, method_name};
use crate::{Options, Result, Source, by_rows};
use hbvm::{Hamiltonian, MethodUsed};
use hbvm_compiler::program::ArrayLayout;
use hbvm_compiler::{Notation, Program};
use hbvm_dynamic::Backend;
use serde_json::{Value, json};

/// The JSON has the Jacobian only for up to this number of variables.
const LARGEST_JACOBIAN: usize = 200;
/// The most rows in one `align*`, since TeX holds a whole environment in its memory.
const LONGEST_DISPLAY: usize = 200;
const END_OF_ROW: &str = " \\\\\n";

/// Facts about the model and its method, and then its formulas, as plain text or as LaTeX.
pub fn explain_text(source: &Source, options: &Options, is_latex: bool) -> Result<String> {
    let method = source.method(options)?;
    let program = &*source.program;
    let mut lines = Vec::new();
    let formulas = program.formulas(if is_latex { Notation::Latex } else { Notation::Plain });
    let remark = if is_latex { "% " } else { "" };
    lines
        .extend(facts(program, &method, options.is_precise(program)).into_iter().map(|fact| format!("{remark}{fact}")));
    let mass = (!formulas.mass.is_empty()).then_some(("Mass matrix M", Some(formulas.mass)));
    let parts = [
        ("Hamiltonian", Some(formulas.energy)),
        ("Gradient ∇H", Some(formulas.gradient)),
        ("Jacobian of ∇H; that of the flow is J times it", formulas.hessian),
    ];
    let outer = program.is_open.then_some(("Forces and rates", Some(formulas.outer)));
    for (title, formulas) in mass.into_iter().chain(parts.into_iter().filter(|_| !program.lacks_energy)).chain(outer) {
        lines.push(format!("\n{remark}{title}"));
        match formulas.filter(|formulas| !formulas.is_empty()) {
            Some(formulas) if is_latex => lines.push(displays(&formulas)),
            Some(formulas) => lines.extend(formulas.iter().map(|formula| format!("  {formula}"))),
            None => lines.push(format!("{remark}  0, or too long to print")),
        }
    }
    Ok(lines.join("\n"))
}

/// The formulas in `align*` environments that may be broken across pages.
fn displays(formulas: &[String]) -> String {
    let rows: Vec<&str> = formulas.iter().flat_map(|formula| formula.split(END_OF_ROW)).collect();
    let display = |rows: &[&str]| format!("\\begin{{align*}}\n{}\n\\end{{align*}}", rows.join(END_OF_ROW));
    format!("{{\\allowdisplaybreaks\n{}}}", rows.chunks(LONGEST_DISPLAY).map(display).collect::<Vec<_>>().join("\n"))
}

fn declared(arrays: &[ArrayLayout]) -> String {
    let declaration = |array: &ArrayLayout| {
        let ranges: Vec<_> =
            array.axes.iter().map(|&(first, length)| format!("{first} to {}", first + length as i64 - 1)).collect();
        if ranges.is_empty() { array.name.clone() } else { format!("{}[{}]", array.name, ranges.join(", ")) }
    };
    abridged(arrays.iter().map(declaration), arrays.len())
}

fn facts(program: &Program, method: &MethodUsed, is_precise: bool) -> Vec<String> {
    let s = method.s;
    let k = method.k;
    let why = match program.degree {
        _ if method.adaptive_k => {
            "k rises and falls during the run, so that the quadrature is exact to round-off".to_owned()
        }
        _ if program.lacks_energy => "the model has no H to conserve".to_owned(),
        _ if program.is_open => "forces and rates change H, by the work that the run reports".to_owned(),
        _ if program.depends_on_time => "H depends on t, so it is not conserved".to_owned(),
        Some(degree) if method.exact => {
            format!("k = {k} ≥ νs/2 = {}, so H is conserved exactly", f64::from(degree) * s as f64 / 2.0)
        }
        Some(degree) => format!(
            "the quadrature is not exact to degree νs − 1 = {}, so H is not conserved exactly",
            degree as usize * s - 1
        ),
        None if is_precise && method.tolerance.is_some() => {
            "the steps adapt until H is conserved to the tolerance".to_owned()
        }
        None => format!("k = {k} is fixed, so H is conserved only as well as {k} nodes integrate it"),
    };
    let structure = match (program.structure, program.inverse_masses) {
        _ if program.lacks_energy => "a system of rates",
        _ if program.is_poisson => "a Poisson system, y′ = B(y)∇H",
        _ if !program.constraints.is_empty() => "canonical, with the forces of the constraints",
        (Some(_), _) => "y′ = J∇H with the given J",
        (None, Some(_)) if !is_precise => "canonical, and H = pᵀMp/2 + V: steps iterate on the coordinates alone",
        (None, _) => "canonical; steps iterate on the whole state",
    };
    let mut facts = vec![format!("variables  {} ({} in all)", declared(&program.variables), program.dimension())];
    facts.extend((!program.params.is_empty()).then(|| format!("params     {}", declared(&program.params))));
    facts.extend((!program.constraints.is_empty()).then(|| format!("held at 0  {}", declared(&program.constraints))));
    facts.extend((!program.conserved.is_empty()).then(|| format!("conserved  {}", declared(&program.conserved))));
    facts.extend([
        format!(
            "degree     {}",
            program.degree.map_or("none: H is no polynomial".to_owned(), |degree| format!("ν = {degree}"))
        ),
        format!("method     {}{}", method_name(method), if is_precise { "; 32 digits" } else { "" }),
        format!("           {why}"),
        format!("structure  {structure}"),
    ]);
    facts
}

/// The method, and H with its derivatives at the model's start.
pub fn explain_json(source: &Source, options: &Options) -> Result<Value> {
    let method = source.method(options)?;
    let model = source.load(Backend::Interpreter)?;
    let t = model.run_setting("from").unwrap_or(0.0);
    let start = model.start();
    let gradient = start.as_ref().map(|start| {
        let mut gradient = vec![0.0; start.len()];
        model.gradient(t, start, &mut gradient);
        gradient
    });
    Ok(json!({
        "names": model.names().collect::<Vec<_>>(),
        "degree": model.degree(),
        "s": method.s,
        "k": (!method.adaptive_k).then_some(method.k),
        "start": start,
        "energy": start.as_ref().map(|start| model.energy(t, start)),
        "gradient": gradient,
        "jacobian": start.as_ref().filter(|start| start.len() <= LARGEST_JACOBIAN).map(|start| by_rows(&model.jacobian(t, start))),
    }))
}
