//! Iterators over the states of a run.

use super::{Chaos, Integrator, Reached, Variation};
use crate::Error;
use nalgebra::DVector;

/// A state of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The time.
    pub t: f64,
    /// The state.
    pub state: DVector<f64>,
    /// H.
    pub energy: f64,
    /// The model's observed values.
    pub observed: Vec<f64>,
    /// The event that has a zero here, if that is why the state is given.
    pub event: Option<String>,
    /// The derivative of the state, if it was asked for.
    pub variation: Option<Variation>,
    /// The indicators of chaos, if they were asked for.
    pub chaos: Option<Chaos>,
}

impl<'h> Integrator<'h> {
    fn sample(&mut self, reached: Reached) -> Result<Sample, Error> {
        let values = self.measure()?;
        let energy = values[0];
        let observed = values[1..].to_vec();
        let event = if let Reached::Event { name, .. } = reached { Some(name.to_owned()) } else { None };
        let variation = self.variation()?;
        let chaos = self.chaos()?;
        Ok(Sample { t: self.time(), state: self.state_vector().into(), energy, observed, event, variation, chaos })
    }

    /// Calls `advance` and samples the state that it reaches, until it gives `None` or an error.
    fn samples(
        &mut self,
        mut advance: impl FnMut(&mut Self) -> Result<Option<Reached<'h>>, Error>,
    ) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut has_failed = false;
        std::iter::from_fn(move || {
            let reached = if has_failed { None } else { advance(self).transpose() };
            let sample = reached?.and_then(|reached| self.sample(reached));
            has_failed = sample.is_err();
            Some(sample)
        })
    }

    /// The current state, and that after each step up to the end of the run.
    pub fn states(&mut self) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut last = None;
        self.samples(move |integrator| {
            let mut reached = Reached::Target;
            while last.is_some() {
                match integrator.proceed()? {
                    Some(Reached::Piece | Reached::Event { stops: false, .. }) => continue,
                    Some(other) => reached = other,
                    None if last == Some(integrator.time()) => return Ok(None),
                    None => {}
                }
                break;
            }
            last = Some(integrator.time());
            Ok(Some(reached))
        })
    }

    /// The states at these times, each at the method's full order. An event that stops is the last.
    pub fn states_at(&mut self, times: impl IntoIterator<Item = f64>) -> impl Iterator<Item = Result<Sample, Error>> {
        let mut times = times.into_iter();
        let mut has_stopped = false;
        self.samples(move |integrator| {
            let reached = times.next().filter(|_| !has_stopped).map(|t| integrator.advance_to(t)).transpose()?;
            has_stopped |= reached != Some(Reached::Target);
            Ok(reached)
        })
    }

    /// The states at the model's events, up to the end of the run.
    pub fn events(&mut self) -> impl Iterator<Item = Result<Sample, Error>> {
        self.samples(|integrator| {
            loop {
                match integrator.proceed()? {
                    Some(Reached::Step | Reached::Piece) => {}
                    other => return Ok(other),
                }
            }
        })
    }
}
