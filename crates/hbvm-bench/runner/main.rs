//! The Rust runners of the race: `runner MODEL macro`, or `runner MODEL dop853|rkv98 TOLERANCE`.
//! Prints the seconds taken and the state at the end, as JSON.

mod equations;

use differential_equations::prelude::*;
use hbvm::{Hamiltonian, Integrator, hamiltonian};
use std::time::Instant;

type Outcome = Result<(f64, Vec<f64>), Box<dyn std::error::Error>>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (model, runner) = arguments.split_first().ok_or("give a model and a runner")?;
    let (seconds, state) = match model.as_str() {
        "henon_heiles" => {
            run(&hamiltonian!(include "../../examples/henon_heiles.ham"), equations::henon_heiles, runner)
        }
        "fpu" => run(&hamiltonian!(include "../../examples/fpu.ham"), equations::fpu, runner),
        "chain" => run(&hamiltonian!(include "../../examples/chain.ham"), equations::chain, runner),
        "outer_solar_system" => {
            run(&hamiltonian!(include "../../examples/outer_solar_system.ham"), equations::solar_system, runner)
        }
        "double_pendulum" => {
            run(&hamiltonian!(include "../../examples/double_pendulum.ham"), equations::double_pendulum, runner)
        }
        "kepler" => run(&hamiltonian!(include "../../examples/kepler.ham"), equations::kepler, runner),
        _ => Err("the race has no such model".into()),
    }?;
    println!("{}", serde_json::json!({"seconds": seconds, "state": state}));
    Ok(())
}

fn run<const N: usize>(
    model: &dyn Hamiltonian,
    field: impl Fn(&[f64; N], &mut [f64; N]),
    runner: &[String],
) -> Outcome {
    let mut integrator = Integrator::builder(model).auto_s().auto_step().build()?;
    let (start, until): ([f64; N], _) = (integrator.state().try_into()?, integrator.end_time().ok_or("no end")?);
    let problem =
        IVP::ode_from_fn(|_, y: &[f64; N], slope: &mut [f64; N]| field(y, slope), 0.0, until, start).t_eval([until]);
    let tolerance: f64 = runner.get(1).map_or(Ok(0.0), |text| text.parse())?;
    // The crate takes an absolute tolerance too, which must suit the smallest kind of variable.
    let floor = tolerance * if N == 36 { 1e-11 } else { 1e-3 };
    let started = Instant::now();
    let solution = match runner.first().map(String::as_str) {
        Some("dop853") => {
            problem.method(ExplicitRungeKutta::dop853().rtol(tolerance).atol(floor).max_steps(1_000_000)).solve()
        }
        Some("rkv98") => {
            problem.method(ExplicitRungeKutta::rkv988e().rtol(tolerance).atol(floor).max_steps(1_000_000)).solve()
        }
        _ => return Ok(integrator.run().map(|summary| (started.elapsed().as_secs_f64(), summary.state))?),
    };
    let end = solution.map_err(|error| format!("{error:?}"))?.y.pop().ok_or("no state at the end")?;
    Ok((started.elapsed().as_secs_f64(), end.to_vec()))
}
