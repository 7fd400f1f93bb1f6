//! Hands the monitor what the run has added up: the imbalance for the column `work`, and the integrals.

use super::Integrator;
use crate::Error;

impl Integrator<'_> {
    /// For the last full step.
    #[inline(always)]
    pub(super) fn tally_at_step(&mut self) {
        if let Some(balance) = &self.balance {
            self.monitor.set_imbalance(balance.account().imbalance);
        }
        if let Some(integrals) = &self.integrals {
            self.monitor.set_integrals(integrals.totals());
        }
    }

    /// For a state that is `offset` into the solved step. The imbalance stays that of the last full step, since a state
    /// inside keeps the balance as well as the end does.
    #[inline]
    pub(super) fn tally_inside(&mut self, offset: f64) -> Result<(), Error> {
        if let Some(integrals) = &mut self.integrals {
            integrals.move_inside(&mut self.orbit.step(), self.tangents.as_deref_mut(), offset)?;
            self.monitor.set_integrals(integrals.inside());
        }
        Ok(())
    }

    /// For an instant of actions, which is `offset` into the solved step.
    pub(super) fn tally_at_action(&mut self, offset: f64) -> Result<(), Error> {
        if let Some(balance) = &mut self.balance {
            balance.stop_at_action(&mut self.orbit.step(), offset)?;
        }
        if let Some(integrals) = &mut self.integrals {
            integrals.stop_at_action(&mut self.orbit.step(), self.tangents.as_deref_mut(), offset)?;
            self.monitor.set_integrals(integrals.at_action());
        }
        Ok(())
    }
}
