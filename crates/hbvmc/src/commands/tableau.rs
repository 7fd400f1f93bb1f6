//! `hbvmc tableau`: a method and its matrices.

use crate::arguments::{self, Tableau};
use crate::failure::{Failure, Result};
use crate::input::shape;
use crate::output::{by_rows, nodes_name, print};
use hbvm::{Error, Fundamental, Method, Nodes, Stages};
use hbvm_runs::{Given, Shape};
use serde_json::{Value, json};

const DEFAULT_S: usize = 4;

pub(super) fn execute(arguments: &Tableau) -> Result<()> {
    let method = choose(shape(&arguments.shape)?).map_err(|error| Failure::from_text(&error.to_string()))?;
    let stages = method.stages(match arguments.fundamental {
        arguments::Fundamental::RuleOfThumb => Fundamental::RuleOfThumb,
        arguments::Fundamental::First => Fundamental::First,
    });
    if arguments.json { print(json(&method, &stages)) } else { print(text(&method, &stages)) }
}

/// With no H to conserve, k is s; and s is the default, or the most that k and the nodes allow.
fn choose(flags: Shape) -> std::result::Result<Method, Error> {
    let value = |given| if let Some(Given::Value(value)) = given { Some(value) } else { None };
    let nodes = flags.nodes.unwrap_or_default();
    let k = value(flags.k).or(if let Nodes::Custom(nodes) = &nodes { Some(nodes.len()) } else { None });
    let with_degree = |s| Method::new(k.unwrap_or(s), s, nodes.clone());
    value(flags.s).map_or_else(
        || (2..=DEFAULT_S).rev().find_map(|s| with_degree(s).ok()).map_or_else(|| with_degree(1), Ok),
        with_degree,
    )
}

fn json(method: &Method, stages: &Stages) -> Value {
    json!({
        "s": method.s(), "k": method.k(), "nodes": nodes_name(method.nodes()),
        "c": method.c().as_slice(), "b": method.b().as_slice(), "a": by_rows(&method.a()), "x": by_rows(&method.x()),
        "quadrature_degree": method.quadrature_degree(), "conserved_degree": method.conserved_degree(),
        "eigenvalues": method.eigenvalues().iter().map(|value| [value.re, value.im]).collect::<Vec<_>>(),
        "gamma": method.gamma(), "rho_star": method.rho_star(),
        "fundamental": stages.fundamental, "silent": stages.silent, "cond_c": stages.cond_c,
    })
}

fn text(method: &Method, stages: &Stages) -> String {
    let cells = |row: &[f64]| row.iter().map(|entry| format!("{entry:16.12}")).collect::<String>();
    let mut lines = vec![
        format!(
            "HBVM({},{}) on {} nodes, order {}",
            method.k(),
            method.s(),
            nodes_name(method.nodes()),
            method.order()
        ),
        format!(
            "The quadrature is exact to degree {}: a polynomial H of degree up to {} is conserved.",
            method.quadrature_degree(),
            method.conserved_degree()
        ),
        "\nButcher tableau".to_owned(),
    ];
    lines.extend(
        method.c().iter().zip(by_rows(&method.a())).map(|(&node, row)| format!("{} |{}", cells(&[node]), cells(&row))),
    );
    lines.push(format!("{}-+{}", "-".repeat(16), "-".repeat(16 * method.b().len())));
    lines.push(format!("{:16} |{}", "", cells(method.b().as_slice())));
    lines.push("\nXₛ".to_owned());
    lines.extend(by_rows(&method.x()).iter().map(|row| cells(row)));
    lines.push("\nEigenvalues of Xₛ, and of A besides 0".to_owned());
    lines.extend(method.eigenvalues().iter().map(|value| format!("{:16.12} {:+.12}i", value.re, value.im)));
    lines.push(format!("\nBlended iteration   γ = {:.4}, ρ* = {:.4}", method.gamma(), method.rho_star()));
    lines
        .push(format!("Fundamental stages  {:?}, counted from 0; cond(C) = {:.5e}", stages.fundamental, stages.cond_c));
    lines.join("\n")
}
