//! The printed figures beside the computed ones, as Markdown.

use crate::experiments::{Orbit, biot_savart, energy_error, faou, fpu, orders, sitnikov, worst_condition};
use hbvm::{Error, Fundamental, Method, Nodes};

fn list(values: impl IntoIterator<Item = f64>, format: fn(f64) -> String) -> String {
    values.into_iter().map(format).collect::<Vec<_>>().join(", ")
}

fn scientific(value: f64) -> String {
    format!("{value:.2e}")
}

fn chapter_2() -> Result<Vec<[String; 3]>, Error> {
    let mut rows = Vec::new();
    let printed = [
        (faou(), "drift, 1e-6, 1e-16", "3.94, 3.98, 4.00, 4.00"),
        (fpu(), "1e-3, 1e-3, 1e-14", "3.97, 3.99, 4.00, 4.00"),
        (biot_savart(), "drift, 1e-3, 1e-15", "3.90, 3.93, 3.98, 4.00"),
    ];
    for (problem, energies, printed_orders) in printed {
        let name = problem.name;
        let k = problem.k;
        let errors = problem.errors()?;
        let computed = list(problem.three_methods()?.iter().map(|(_, run)| energy_error(run)), scientific);
        rows.push([format!("{name}: energy error of Lobatto IIIA, Gauss, HBVM({k},2)"), energies.into(), computed]);
        let computed =
            format!("{}; errors {}", list(orders(&errors), |order| format!("{order:.2}")), list(errors, scientific));
        rows.push([
            format!("{name}: orders of HBVM({k},2), halving h = {}", problem.coarsest.0),
            printed_orders.into(),
            computed,
        ]);
    }
    let wire = biot_savart();
    let energies = [8, 10].map(|k| Ok(energy_error(&wire.run(k, Nodes::Gauss)?)));
    let energies = list(energies.into_iter().collect::<Result<Vec<_>, Error>>()?, scientific);
    rows.push(["Biot-Savart: energy error with k = 8, 10".into(), "none".into(), energies]);
    let distances = (2..=10).step_by(2).map(|k| wire.gauss_against_lobatto(k)).collect::<Result<Vec<_>, _>>()?;
    let printed = "3.97e-1, 2.29e-3, 2.01e-8, 1.37e-11, 5.88e-13";
    rows.push([
        "Biot-Savart: Gauss against Lobatto nodes, k = 2, 4, … 10".into(),
        printed.into(),
        list(distances, scientific),
    ]);
    for (k, name, printed) in
        [(18, "HBVM(18,2)", "H and apocentres kept, planetoid bound"), (2, "Gauss", "L kept, planetoid escapes")]
    {
        let Orbit { energy, angular_momentum, apocentres: (least, most), height } =
            Orbit::of(&sitnikov().run(k, Nodes::Gauss)?);
        let computed = format!(
            "relative errors {energy:.1e} in H and {angular_momentum:.1e} in L; apocentres {least:.3} to {most:.3}; height {height:.2}"
        );
        rows.push([format!("Sitnikov: {name}"), printed.into(), computed]);
    }
    Ok(rows)
}

fn chapter_5() -> Result<Vec<[String; 3]>, Error> {
    let methods = (2..=10).map(|s| Method::new(s, s, Nodes::Gauss)).collect::<Result<Vec<_>, _>>()?;
    let of_methods = |value: fn(&Method) -> f64| list(methods.iter().map(value), |value| format!("{value:.4}"));
    let bounded = (2..=5).map(worst_condition).collect::<Result<Vec<_>, _>>()?;
    let growing = (2..=5).map(|s| Ok(Method::new(100, s, Nodes::Gauss)?.stages(Fundamental::First).cond_c));
    let rows = [
        (
            "γ, s = 2 … 10",
            "0.2887, 0.1967, 0.1475, 0.1173, 0.0971, 0.0827, 0.0718, 0.0635, 0.0568",
            of_methods(Method::gamma),
        ),
        (
            "ρ*, s = 2 … 10",
            "0.1340, 0.2765, 0.3793, 0.4544, 0.5114, 0.5561, 0.5921, 0.6218, 0.6467",
            of_methods(Method::rho_star),
        ),
        (
            "Largest cond(C), rule of thumb, k − s even, s = 2 … 5",
            "bounded",
            list(bounded, |value| format!("{value:.2}")),
        ),
        (
            "cond(C), first s nodes, k = 100, s = 2 … 5",
            "grows fast",
            list(growing.collect::<Result<Vec<_>, Error>>()?, scientific),
        ),
    ];
    Ok(rows.map(|(name, printed, computed)| [name.to_owned(), printed.to_owned(), computed]).into())
}

pub(crate) fn all() -> Result<String, Error> {
    let rows = chapter_2()?.into_iter().chain(chapter_5()?).map(|row| format!("\n| {} |", row.join(" | ")));
    Ok("| Experiment | Printed | Computed |\n|---|---|---|".to_owned() + &rows.collect::<String>())
}
