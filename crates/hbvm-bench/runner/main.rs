//! The Rust runners of the race: `runner MODEL macro UNTIL`, or `runner MODEL dop853|rkv98 TOLERANCE`.
//! Prints the seconds taken and the state at the end, as JSON.

mod equations;

use differential_equations::prelude::*;
use hbvm::{Hamiltonian, Integrator, hamiltonian};
use std::time::Instant;

type Outcome = Result<(f64, Vec<f64>), Box<dyn std::error::Error>>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (model, runner) = arguments.split_first().ok_or("give a model and a runner")?;
    let (seconds, state) = match runner {
        [name, until] if name == "macro" => with_the_macro(&*compiled(model)?, until.parse()?),
        [method, tolerance] => with_a_peer(model, method, tolerance.parse()?),
        _ => Err("give a runner and its number".into()),
    }?;
    println!("{}", serde_json::json!({"seconds": seconds, "state": state}));
    Ok(())
}

fn compiled(model: &str) -> Result<Box<dyn Hamiltonian>, &'static str> {
    Ok(match model {
        "henon_heiles" => Box::new(hamiltonian!(include "../../examples/henon_heiles.ham")),
        "fpu" => Box::new(hamiltonian!(include "../../examples/fpu.ham")),
        "chain" => Box::new(hamiltonian!(include "../../examples/chain.ham")),
        "outer_solar_system" => Box::new(hamiltonian!(include "../../examples/outer_solar_system.ham")),
        "double_pendulum" => Box::new(hamiltonian!(include "../../examples/double_pendulum.ham")),
        "kepler" => Box::new(hamiltonian!(include "../../examples/kepler.ham")),
        "three_body_rotating" => Box::new(hamiltonian!(include "../../examples/three_body_rotating.ham")),
        "galaxy" => Box::new(hamiltonian!(include "../../examples/galaxy.ham")),
        "kerr" => Box::new(hamiltonian!(include "../../examples/kerr.ham")),
        "triatomic" => Box::new(hamiltonian!(include "../../examples/triatomic.ham")),
        "schroedinger" => Box::new(hamiltonian!(include "../../examples/schroedinger.ham")),
        "volterra" => Box::new(hamiltonian!(include "../../examples/volterra.ham")),
        _ => return Err("the race has no such model"),
    })
}

fn with_the_macro(model: &dyn Hamiltonian, until: f64) -> Outcome {
    let mut integrator = Integrator::builder(model).auto_s().auto_step().until(until).build()?;
    let started = Instant::now();
    Ok(integrator.run().map(|summary| (started.elapsed().as_secs_f64(), summary.state))?)
}

fn with_a_peer(name: &str, method: &str, tolerance: f64) -> Outcome {
    let model = &*compiled(name)?;
    match name {
        "henon_heiles" => explicit(model, equations::henon_heiles, method, tolerance),
        "fpu" => explicit(model, equations::fpu, method, tolerance),
        "chain" => explicit(model, equations::chain, method, tolerance),
        "outer_solar_system" => explicit(model, equations::solar_system, method, tolerance),
        "double_pendulum" => explicit(model, equations::double_pendulum, method, tolerance),
        "kepler" => explicit(model, equations::kepler, method, tolerance),
        _ => Err("the tuned race has no such model".into()),
    }
}

fn explicit<const N: usize>(
    model: &dyn Hamiltonian,
    field: impl Fn(&[f64; N], &mut [f64; N]),
    method: &str,
    tolerance: f64,
) -> Outcome {
    let integrator = Integrator::new(model)?;
    let (start, until): ([f64; N], _) = (integrator.state().try_into()?, integrator.end_time().ok_or("no end")?);
    let problem =
        IVP::ode_from_fn(|_, y: &[f64; N], slope: &mut [f64; N]| field(y, slope), 0.0, until, start).t_eval([until]);
    // The crate takes an absolute tolerance too, which must suit the smallest kind of variable.
    let floor = tolerance * if N == 36 { 1e-11 } else { 1e-3 };
    let started = Instant::now();
    let solution = match method {
        "dop853" => {
            problem.method(ExplicitRungeKutta::dop853().rtol(tolerance).atol(floor).max_steps(1_000_000)).solve()
        }
        "rkv98" => {
            problem.method(ExplicitRungeKutta::rkv988e().rtol(tolerance).atol(floor).max_steps(1_000_000)).solve()
        }
        _ => return Err("the race has no such runner".into()),
    };
    let end = solution.map_err(|error| format!("{error:?}"))?.y.pop().ok_or("no state at the end")?;
    Ok((started.elapsed().as_secs_f64(), end.to_vec()))
}
