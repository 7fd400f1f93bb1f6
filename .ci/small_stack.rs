//! A user's program, which `.ci/install` builds unoptimised: every kind of run fits a thread of 512 kB.
//! That script adds the modules of the examples, and `each_example`.

use hbvm::{Checkpoint, Error, Hamiltonian, Integrator, Solver, hamiltonian};

const STACK: usize = 512 << 10;

struct Pendulum;

impl Hamiltonian for Pendulum {
    fn dimension(&self) -> usize {
        2
    }

    fn energy(&self, _: f64, y: &[f64]) -> f64 {
        y[1] * y[1] / 2.0 - y[0].cos()
    }

    fn gradient(&self, _: f64, y: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[y[0].sin(), y[1]]);
    }

    fn start(&self) -> Option<Vec<f64>> {
        Some(vec![1.0, 0.0])
    }
}

fn take_two_steps(model: &dyn Hamiltonian) -> Result<(), Error> {
    Integrator::builder(model).steps(2).build()?.run().map(drop)
}

fn use_every_feature(model: &impl Hamiltonian) -> Result<(), Error> {
    for solver in [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
        for s in [2, 8, 16] {
            Integrator::variational(model).s(s).solver(solver).vary_start().megno().until(2.0).build()?.run()?;
        }
    }
    let mut integrator = Integrator::builder(model).until(4.0).build()?;
    integrator.keep_trajectory();
    integrator.advance_to(3.0)?;
    integrator.state_at(1.0)?;
    Integrator::resume(model, Checkpoint::from_bytes(&integrator.checkpoint()?.to_bytes())?)?.run()?;
    Integrator::variational(model).periodic(6.7, &[])?;
    hbvm::ensemble([1.0, 2.0].map(|t| Integrator::builder(model).until(t)))
        .into_iter()
        .try_for_each(|run| run.map(drop))
}

fn main() -> Result<(), Error> {
    // The threads of an ensemble take the size of their stacks from this variable.
    assert_eq!(std::env::var("RUST_MIN_STACK"), Ok(STACK.to_string()));
    let runs = || {
        use_every_feature(&Pendulum)?;
        use_every_feature(&hamiltonian! { H = p^2/2 - cos(q); event top = p falling; init q = 1 })?;
        each_example(take_two_steps)
    };
    let thread = std::thread::Builder::new().stack_size(STACK).spawn(runs).expect("a thread can be started");
    thread.join().expect("no run panics")
}
