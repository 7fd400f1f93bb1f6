//! All that a run writes as it goes: rows, events, the trace, the picture's points and checkpoints.

use super::note::Note;
use super::trace::Trace;
use crate::failure::{Failure, Result, warn};
use crate::output::{Progress, Rows, replace_file, short};
use hbvm::Integrator;
use hbvm_runs::{Driver, Run, Saving, Sheet, Sink};
use std::path::Path;

pub(super) struct Files<'a> {
    /// The trajectory and the events.
    pub(super) rows: [Option<Rows>; 2],
    pub(super) sheet: Option<Sheet>,
    pub(super) trace: Option<Trace>,
    pub(super) checkpoint: Option<&'a Path>,
    /// As of the last full step, before any row at that step: where a resumed run takes over.
    pub(super) note: Note,
}

impl Sink for Files<'_> {
    type Error = Failure;

    fn takes_rows(&self) -> bool {
        self.rows[0].is_some()
    }

    fn takes_events(&self) -> bool {
        self.rows[1].is_some()
    }

    #[inline]
    fn rows(&mut self, rows: &[f64], width: usize) -> Result<()> {
        let Some(trajectory) = &mut self.rows[0] else { return Ok(()) };
        rows.chunks(width).try_for_each(|row| trajectory.write(None, row))
    }

    fn event(&mut self, name: &str, row: &[f64]) -> Result<()> {
        self.rows[1].as_mut().map_or(Ok(()), |events| events.write(Some(name), row))
    }

    fn warn(&mut self, warning: String) {
        warn(warning);
    }

    #[inline]
    fn sheet(&mut self) -> Option<&mut Sheet> {
        self.sheet.as_mut()
    }

    #[inline]
    fn mark(&mut self, written_to: Option<f64>) {
        if self.checkpoint.is_some() {
            for (stored, rows) in self.note.files.iter_mut().flatten().zip(self.rows.iter_mut().flatten()) {
                stored.mark = Some(rows.mark());
            }
            self.note.written_to = written_to;
        }
    }

    fn is_tracing(&self) -> bool {
        self.trace.is_some()
    }

    fn has_moved(&mut self, integrator: &mut Integrator) -> Result<()> {
        self.trace.as_mut().map_or(Ok(()), |trace| trace.write(integrator))
    }
}

impl Files<'_> {
    /// However the run ends, the rows so far are written and the checkpoint is saved.
    pub(super) fn fill(&mut self, driver: Driver, run: &mut Run) -> Result<()> {
        driver.mark(self);
        self.save(run)?;
        let outcome = self.advance(driver, run);
        let flushed = self.rows.iter_mut().flatten().map(Rows::flush).fold(Ok(()), Result::and);
        let traced = self.trace.as_mut().map_or(Ok(()), Trace::flush);
        flushed.and_then(|()| self.save(run)).and(outcome).and(traced)
    }

    fn advance(&mut self, mut driver: Driver, run: &mut Run) -> Result<()> {
        let progress = Progress::new();
        let mut saving = Saving::default();
        while driver.advance(run, self)? {
            progress.show(driver.fraction_done(run), || format!("t = {}", short(run.time())));
            saving.if_due(|| {
                self.rows.iter_mut().flatten().try_for_each(Rows::flush)?;
                self.save(run)
            })?;
        }
        Ok(())
    }

    /// After a NaN, or a failure to write the rows, the previous checkpoint stays as it is.
    fn save(&mut self, run: &mut Run) -> Result<()> {
        let Some(path) = self.checkpoint.filter(|_| self.rows.iter().flatten().all(Rows::is_whole)) else {
            return Ok(());
        };
        self.rows.iter_mut().flatten().try_for_each(Rows::sync)?;
        run.checkpoint(self.note.to_text(path)).map_or(Ok(()), |bytes| replace_file(path, &bytes))
    }
}
