//! `--trace`: a row for each attempt at a step.

use crate::failure::Result;
use crate::output::{Cells, Rows};
use hbvm::Integrator;
use std::path::Path;

pub(super) struct Trace(Rows);

impl Trace {
    /// Starts the file, and has the integrator record its attempts.
    pub(super) fn open(path: &Path, integrator: &mut Integrator) -> Result<Self> {
        let columns = ["t", "h", "k", "solver", "iterations", "rejected"].map(String::from);
        let mut trace = Self(Rows::open(path, &columns, None)?);
        trace.write(integrator).map(|()| trace)
    }

    /// Writes the attempts since the last call.
    pub(super) fn write(&mut self, integrator: &mut Integrator) -> Result<()> {
        let mut rows = Cells::default();
        for attempt in integrator.drain_trace() {
            rows.numbers(&[attempt.t, attempt.h]).text(&attempt.k.to_string()).text(&attempt.solver.to_string());
            rows.text(&attempt.iterations.to_string()).text(attempt.rejection.unwrap_or_default()).end_row();
        }
        self.0.append(&rows)
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.0.flush()
    }
}
