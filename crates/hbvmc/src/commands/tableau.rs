//! `hbvmc tableau`: a method and its matrices.

use crate::arguments;
use crate::failure::Result;
use crate::output::{by_rows, nodes_name, print};
use hbvm::{Method, Stages};
use hbvm_runs::{Options, Tableau};

pub(super) fn execute(arguments: &arguments::Tableau, options: &Options) -> Result<()> {
    let tableau = Tableau::new(options, arguments.fundamental)?;
    if arguments.json { print(tableau.json()) } else { print(text(&tableau.method, &tableau.stages)) }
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
