//! The runs of chapter 2, and the condition numbers of chapter 5.

use hbvm::{Error, Fundamental, Hamiltonian, Integrator, Method, Nodes, Sample, hamiltonian};

pub(crate) type Run = Vec<Sample>;

/// A model with the step, the interval and the k of the notes.
pub(crate) struct Problem {
    pub(crate) name: &'static str,
    model: Box<dyn Hamiltonian>,
    step: f64,
    steps: u64,
    pub(crate) k: usize,
    /// The longest step of the table of orders, and its number of steps.
    pub(crate) coarsest: (f64, u64),
}

pub(crate) fn faou() -> Problem {
    let model = Box::new(hamiltonian!(include "faou.ham"));
    Problem { name: "Faou", model, step: 0.16, steps: 5000, k: 6, coarsest: (0.32, 100) }
}

pub(crate) fn fpu() -> Problem {
    let model = Box::new(hamiltonian!(include "fpu.ham"));
    Problem { name: "FPU", model, step: 0.05, steps: 2000, k: 4, coarsest: (0.016, 100) }
}

pub(crate) fn biot_savart() -> Problem {
    let model = Box::new(hamiltonian!(include "biot_savart.ham"));
    Problem { name: "Biot-Savart", model, step: 0.1, steps: 10_000, k: 6, coarsest: (0.032, 1000) }
}

pub(crate) fn sitnikov() -> Problem {
    let model = Box::new(hamiltonian!(include "sitnikov.ham"));
    Problem { name: "Sitnikov", model, step: 0.5, steps: 3000, k: 18, coarsest: (0.5, 100) }
}

impl Problem {
    fn integrate(&self, k: usize, nodes: Nodes, step: f64, steps: u64) -> Result<Run, Error> {
        Integrator::builder(&*self.model).s(2).k(k).nodes(nodes).step(step).steps(steps).build()?.states().collect()
    }

    /// HBVM(k,2) over the interval of the notes.
    pub(crate) fn run(&self, k: usize, nodes: Nodes) -> Result<Run, Error> {
        self.integrate(k, nodes, self.step, self.steps)
    }

    /// Lobatto IIIA, Gauss and the HBVM, all of order 4, with their names.
    pub(crate) fn three_methods(&self) -> Result<[(String, Run); 3], Error> {
        Ok([
            ("Lobatto IIIA".to_owned(), self.run(2, Nodes::Lobatto)?),
            ("Gauss".to_owned(), self.run(2, Nodes::Gauss)?),
            (format!("HBVM({},2)", self.k), self.run(self.k, Nodes::Gauss)?),
        ])
    }

    /// The errors of the HBVM with five steps, each half the last. They are taken at the times of the first.
    pub(crate) fn errors(&self) -> Result<Vec<f64>, Error> {
        let (step, steps) = self.coarsest;
        let mut accurate = Integrator::builder(&*self.model).auto_s().auto_step().build()?;
        let truth = accurate.states_at((0..=steps).map(|i| i as f64 * step)).collect::<Result<Run, _>>()?;
        let error = |parts: usize| {
            let run = self.integrate(self.k, Nodes::Gauss, step / parts as f64, steps * parts as u64)?;
            Ok(distance(&truth, run.iter().step_by(parts)))
        };
        [1, 2, 4, 8, 16].into_iter().map(error).collect()
    }

    /// The distance between HBVM(k,2) on Gauss nodes and on Lobatto nodes, over 1000 steps.
    pub(crate) fn gauss_against_lobatto(&self, k: usize) -> Result<f64, Error> {
        Ok(distance(
            &self.integrate(k, Nodes::Gauss, self.step, 1000)?,
            self.integrate(k, Nodes::Lobatto, self.step, 1000)?.iter(),
        ))
    }
}

pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| most.max(value.abs()))
}

fn distance<'a>(run: &Run, other: impl Iterator<Item = &'a Sample>) -> f64 {
    largest(run.iter().zip(other).map(|(a, b)| (&a.state - &b.state).amax()))
}

pub(crate) fn orders(errors: &[f64]) -> Vec<f64> {
    errors.windows(2).map(|pair| (pair[0] / pair[1]).log2()).collect()
}

pub(crate) fn energy_error(run: &Run) -> f64 {
    largest(run.iter().map(|sample| sample.energy - run[0].energy))
}

/// The quantities that the notes report of a run of Sitnikov's problem.
pub(crate) struct Orbit {
    /// Relative errors.
    pub(crate) energy: f64,
    pub(crate) angular_momentum: f64,
    /// The least and the greatest of the primaries' apocentres.
    pub(crate) apocentres: (f64, f64),
    pub(crate) height: f64,
}

impl Orbit {
    pub(crate) fn of(run: &Run) -> Self {
        let distances: Vec<_> = run.iter().map(|sample| sample.observed[1]).collect();
        let peaks = distances.windows(3).filter(|near| near[1] >= near[0].max(near[2])).map(|near| near[1]);
        Self {
            energy: energy_error(run) / run[0].energy.abs(),
            angular_momentum: largest(run.iter().map(|sample| sample.observed[0] / run[0].observed[0] - 1.0)),
            apocentres: (peaks.clone().fold(f64::INFINITY, f64::min), largest(peaks)),
            height: largest(run.iter().map(|sample| sample.state[8])),
        }
    }
}

/// cond(C) for k = s … 100, with each k.
pub(crate) fn conditions(s: usize, choice: Fundamental) -> Result<Vec<(usize, f64)>, Error> {
    (s..=100).map(|k| Ok((k, Method::new(k, s, Nodes::Gauss)?.stages(choice).cond_c))).collect()
}

/// The largest cond(C) by the rule of thumb, where k − s is even.
pub(crate) fn worst_condition(s: usize) -> Result<f64, Error> {
    Ok(largest(conditions(s, Fundamental::RuleOfThumb)?.into_iter().step_by(2).map(|(_, condition)| condition)))
}
