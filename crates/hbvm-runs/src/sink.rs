//! The receiver of a run's output.

use crate::{Error, Sheet};
use hbvm::Integrator;

/// Where the rows and the events of a run go. A row with 32 digits is twice as wide: the remainders of its numbers follow them.
pub trait Sink {
    /// The errors of a run, and the sink's own.
    type Error: From<Error>;

    /// Whether it takes rows. If not, the states at their times are not computed.
    fn takes_rows(&self) -> bool;
    /// Whether it takes the rows of events.
    fn takes_events(&self) -> bool;
    /// Takes rows of the trajectory, one after the other, of `width` numbers each.
    fn rows(&mut self, rows: &[f64], width: usize) -> Result<(), Self::Error>;
    /// Takes the row of an event.
    fn event(&mut self, name: &str, row: &[f64]) -> Result<(), Self::Error>;
    /// Takes a warning about the rows.
    fn warn(&mut self, warning: String);

    /// The picture that is to see every state at which the run stops, and more between them.
    fn sheet(&mut self) -> Option<&mut Sheet> {
        None
    }
    /// Called at the end of a full step, where a resumed run would take over. `written_to` is the time of the last row,
    /// if the rows follow `every` or `at`.
    fn mark(&mut self, _written_to: Option<f64>) {}
    /// Whether the integrator must stop for `has_moved` at each step.
    fn is_tracing(&self) -> bool {
        false
    }
    /// Called after the integrator has moved, or has failed to.
    fn has_moved(&mut self, _integrator: &mut Integrator) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// For a run that is made only for its picture.
impl Sink for Sheet {
    type Error = Error;

    fn takes_rows(&self) -> bool {
        false
    }

    fn takes_events(&self) -> bool {
        false
    }

    fn rows(&mut self, _: &[f64], _: usize) -> Result<(), Error> {
        Ok(())
    }

    fn event(&mut self, _: &str, _: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    fn warn(&mut self, _: String) {}

    fn sheet(&mut self) -> Option<&mut Sheet> {
        Some(self)
    }
}
