//! What a run stores on request: checkpoints, and its trajectory.

use super::Integrator;
use crate::run::checkpoint::Checkpoint;
use crate::run::defaults;
use crate::run::orbit::Ahead;
use crate::run::tangents::Request;
use crate::run::trajectory::Trajectory;
use crate::{Error, Hamiltonian};
use nalgebra::DVector;

impl<'h> Integrator<'h> {
    /// The run at its last full step, which may lie before the current time. If an event has stopped
    /// the run since, the resumed run reports that event and goes on.
    ///
    /// # Errors
    /// If H or an observed value has stopped being finite.
    pub fn checkpoint(&mut self) -> Result<Checkpoint, Error> {
        self.flush()?;
        let account = self.balance.as_ref().map(|balance| balance.account());
        let integrals = self.integrals.as_ref().map_or(&[][..], |integrals| integrals.totals());
        Checkpoint::new(
            &mut self.orbit,
            &self.monitor,
            &self.events,
            account,
            integrals,
            self.tangents.as_deref(),
            self.end,
        )
    }

    /// Goes on from a checkpoint, with its settings and its end.
    ///
    /// # Errors
    /// If the checkpoint is from another model or from other params, or the run does not fit in memory.
    pub fn resume(hamiltonian: &'h dyn Hamiltonian, checkpoint: Checkpoint) -> Result<Self, Error> {
        Self::restore(hamiltonian, &Request::default(), checkpoint)
    }

    /// Goes on from the checkpoint of a run that may have tangents, as one from [`variational`](Self::variational) does.
    ///
    /// # Errors
    /// As [`resume`](Self::resume).
    pub fn resume_variational(hamiltonian: &'h impl Hamiltonian, checkpoint: Checkpoint) -> Result<Self, Error> {
        Self::restore(hamiltonian, &Request::with_code_of(hamiltonian), checkpoint)
    }

    /// The `request` gives only the model's code for tangents. The checkpoint says which tangents the run follows.
    fn restore(hamiltonian: &'h dyn Hamiltonian, request: &Request, checkpoint: Checkpoint) -> Result<Self, Error> {
        let saved = checkpoint.restore(hamiltonian, request)?;
        let warnings = defaults::warnings(hamiltonian, saved.orbit.stepper().settings());
        let mut integrator = Self::assemble(saved.orbit, saved.monitor, saved.tangents, saved.end, warnings);
        integrator.events.restore(saved.history);
        if let Some((balance, account)) = integrator.balance.as_mut().zip(saved.account) {
            balance.restore(account);
        }
        if let Some(integrals) = &mut integrator.integrals {
            integrals.restore(saved.integrals);
        }
        integrator.tally_at_step();
        Ok(integrator)
    }

    /// Begins to store the steps, for [`state_at`](Self::state_at). That takes about s + 10 numbers for each
    /// variable and step. If the run turns round, the stored steps are dropped and it begins anew.
    pub fn keep_trajectory(&mut self) {
        self.trajectory.get_or_insert_with(|| {
            let mut trajectory = Trajectory::new(self.orbit.state(), self.events.params());
            if self.orbit.ahead() != Ahead::Nothing {
                trajectory.add(&self.orbit.step());
            }
            Box::new(trajectory)
        });
    }

    /// The state at any time between the call of [`keep_trajectory`](Self::keep_trajectory) and the current one.
    /// It is the state that [`advance_to`](Self::advance_to) would have given, and the run does not move.
    ///
    /// ```
    /// use hbvm::{Integrator, hamiltonian};
    ///
    /// let oscillator = hamiltonian! { H = (p^2 + q^2)/2; init q = 1 };
    /// let mut integrator = Integrator::new(&oscillator)?;
    /// integrator.keep_trajectory();
    /// integrator.advance_to(100.0)?;
    /// assert!((integrator.state_at(12.5)?[0] - 12.5_f64.cos()).abs() < 1e-13);
    /// # Ok::<(), hbvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If no trajectory is stored, or `t` lies outside it.
    pub fn state_at(&mut self, t: f64) -> Result<DVector<f64>, Error> {
        let mut state = DVector::zeros(self.state().len());
        self.write_state_at(t, state.as_mut_slice()).map(|()| state)
    }

    /// Writes what [`state_at`](Self::state_at) gives into a slice.
    ///
    /// # Errors
    /// As [`state_at`](Self::state_at); and if the slice does not have one entry for each variable.
    pub fn write_state_at(&mut self, t: f64, state: &mut [f64]) -> Result<(), Error> {
        let dimension = self.state().len();
        if state.len() != dimension {
            let problem = format!("the slice has {} entries, and the model {dimension} variables", state.len());
            return Error::setting("state", problem);
        }
        let now = self.time();
        let Some(trajectory) = &mut self.trajectory else {
            return Error::setting("time", "no trajectory is kept; call `keep_trajectory` before the run");
        };
        trajectory.check_time(&self.orbit, t, now)?;
        state.copy_from_slice(if t == now { self.state() } else { trajectory.state_at(&mut self.orbit, t)? });
        Ok(())
    }
}
