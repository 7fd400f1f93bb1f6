//! The derivatives at the current state of a run, and its indicators of chaos.

use super::Integrator;
use crate::Error;
use crate::run::cursor::Cursor;
use crate::run::tangents::{Chaos, Report, StopAt, TangentColumns, Variation, differentiable_observed};
use nalgebra::DMatrix;

impl Integrator<'_> {
    /// The tangents at the current state; `None` if the run has none, or has failed for good.
    #[inline]
    pub(super) fn current_tangents(&mut self) -> Result<Option<Report<'_>>, Error> {
        match (&mut self.tangents, self.cursor) {
            (None, _) | (_, Cursor::Failed { .. }) => Ok(None),
            (Some(tracker), cursor) => tracker.report(&mut self.orbit.step(), cursor.offset()).map(Some),
        }
    }

    /// The derivative of the current state, if the builder has asked for one.
    ///
    /// # Errors
    /// If the tangents cannot be followed to a state inside a step.
    pub fn variation(&mut self) -> Result<Option<Variation>, Error> {
        let Some(mut variation) = self.current_tangents()?.and_then(Report::variation) else { return Ok(None) };
        let mut by_rows = Vec::new();
        self.add_observed_tangents_to(&mut by_rows)?;
        let observed = differentiable_observed(self.orbit.system().hamiltonian);
        variation.observed_names = observed.map(|(_, name)| name.clone()).collect();
        variation.observed = DMatrix::from_row_slice(variation.observed_names.len(), variation.by.len(), &by_rows);
        Ok(Some(variation))
    }

    /// The derivative of the time of the event that the run is at, by each thing that is varied. It is `None` if the run is
    /// at no event, or has no tangents.
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let fall = hamiltonian! { param g = 2; H = p^2/2 + g*q; init q = 1; event ground = q stop };
    /// let mut integrator = Integrator::variational(&fall).vary("g").build()?;
    /// integrator.advance_to(5.0)?;
    /// // t = √(2/g)
    /// assert!((integrator.event_time_variation()?.unwrap()[0] + 0.25).abs() < 1e-14);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    pub fn event_time_variation(&mut self) -> Result<Option<Vec<f64>>, Error> {
        let t = self.time();
        let y = self.state().to_vec();
        let event = self.last_event.as_ref().filter(|event| event.time == t);
        let Some((event, tracker)) = event.zip(self.tangents.as_mut()) else { return Ok(None) };
        if event.delays.is_some() {
            return Ok(event.delays.clone());
        }
        let mut step = self.orbit.step();
        let rule = &step.stepper.system().code.event_rules()[event.number];
        let solved = &step.to.state;
        Ok(Some(tracker.along(&mut step, self.cursor.offset(), (t, &y))?.delays_of_event(rule, solved)))
    }

    /// Ends the run after the first step at which an indicator of chaos, which it follows, passes a bound. A checkpoint does
    /// not hold that, so a resumed run needs this call again.
    ///
    /// # Errors
    /// If the run does not follow that indicator.
    pub fn stop_at(&mut self, stop: StopAt) -> Result<(), Error> {
        match &mut self.tangents {
            Some(tracker) => tracker.add_stop(stop),
            None => Error::setting("stop", "the run follows no indicator of chaos; start a new run"),
        }
    }

    /// Whether the run is at the end of a step, and an indicator has passed its bound there.
    pub(super) fn is_stopped_by_chaos(&self) -> bool {
        self.tangents.as_ref().is_some_and(|tracker| tracker.has_passed_a_stop())
            && matches!(self.cursor, Cursor::AtStep { .. })
            && self.orbit.state().steps > 0
            && !self.is_between_pieces()
    }

    /// Appends the values of [`TangentColumns::of_observed`] at the current state to `row`.
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    #[doc(hidden)]
    pub fn add_observed_tangents_to(&mut self, row: &mut Vec<f64>) -> Result<(), Error> {
        let count = self.orbit.system().code.observed().len();
        let t = self.time();
        let y = self.state().to_vec();
        let Some(tracker) = self.tangents.as_mut().filter(|_| count > 0) else { return Ok(()) };
        let totals = self.integrals.as_ref().map_or(&[][..], |integrals| match self.cursor {
            Cursor::Inside { .. } => integrals.inside(),
            Cursor::AtInstant { .. } => integrals.at_action(),
            Cursor::AtStep { .. } | Cursor::Failed { .. } => integrals.totals(),
        });
        let changes = tracker.along(&mut self.orbit.step(), self.cursor.offset(), (t, &y))?.of_observed(totals);
        for (position, _) in differentiable_observed(self.orbit.system().hamiltonian) {
            row.extend(changes.iter().skip(position).step_by(count));
        }
        Ok(())
    }

    /// The indicators of chaos at the current state, if the builder has asked for any.
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    pub fn chaos(&mut self) -> Result<Option<Chaos>, Error> {
        Ok(self.current_tangents()?.and_then(Report::chaos))
    }

    /// The names of the columns that the tangents add to a row.
    #[doc(hidden)]
    pub fn tangent_columns(&self) -> TangentColumns {
        self.tangents
            .as_ref()
            .map(|tracker| tracker.shape().columns(self.orbit.system().hamiltonian))
            .unwrap_or_default()
    }

    /// Appends the values of [`TangentColumns::of_state`] at the current state to `row`.
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    #[doc(hidden)]
    #[inline]
    pub fn add_tangents_to(&mut self, row: &mut Vec<f64>) -> Result<(), Error> {
        if let Some(report) = self.current_tangents()? {
            report.append_to(row);
        }
        Ok(())
    }
}
