//! Adaptive steps that pass over a fast oscillation. That is right only if it is below the tolerance.

use super::Stepper;
use crate::numeric::larger;
use crate::step::guards::FastMode;
use crate::step::path::Path;
use crate::step::settings::Stepping;
use crate::step::trial::Trial;

/// Steps between two searches for a fast oscillation. Its amplitude changes only at a restart, a kink or a change of the
/// solver, and those are searched too.
const INTERVAL: u64 = 32;
/// The amplitude that the round-off of stiff steps may gather in a long run.
const LEAST_AMPLITUDE: f64 = 1e-12;
/// Below this relative amplitude no plot shows an oscillation, so the user is told that resolving it costs time.
const FAINT: f64 = 1e-3;

impl Stepper<'_> {
    /// Looks for an oscillation that a stiff attempt has passed over, and tells whether the step is to be redone with a
    /// solver that resolves it.
    #[cold]
    pub(super) fn withdraws_leap(&mut self, trial: &mut Trial, path: &Path) -> bool {
        let Stepping::Adaptive { tolerance, .. } = self.settings.stepping else { return false };
        let from = trial.from;
        let is_upset =
            from.predictor_terms == 0 || trial.plan.control.is_challenging() || self.system().traits.has_kinks;
        // On a switch, the force at the start may be that of the other side.
        let is_due =
            (is_upset || from.steps.is_multiple_of(INTERVAL)) && trial.plan.rest.is_none() && !from.ends_on_switch;
        let found = is_due.then(|| FastMode::find(&mut self.space.system, path, self.space.interrupt)).flatten();
        let Some(mode) = found.filter(|mode| mode.amplitude > larger(tolerance, LEAST_AMPLITUDE)) else { return false };
        let is_followed = trial.plan.control.withdraws_leap();
        let rank = |(mode, is_followed): (FastMode, bool)| (!is_followed, mode.amplitude);
        if self.fast_mode.is_none_or(|known| rank(known) < rank((mode, is_followed))) {
            self.fast_mode = Some((mode, is_followed));
        }
        is_followed
    }

    pub(crate) fn fast_mode_warning(&self) -> Option<String> {
        let (FastMode { period, amplitude, variable }, is_followed) = self.fast_mode?;
        let name = self.system().hamiltonian.names().nth(variable)?;
        let kind = match self.system().traits.is_open {
            true => format!("mode with the time scale {:.1e}", period / std::f64::consts::TAU),
            false => format!("oscillation of period {period:.1e}"),
        };
        let mode = format!("a fast {kind}, which moves `{name}` by {amplitude:.0e} of its size");
        let enough =
            (-12..0).map(|power| format!("1e{power}")).find(|it| it.parse().is_ok_and(|it: f64| it > 2.0 * amplitude));
        match (is_followed, enough) {
            (true, Some(enough)) if amplitude < FAINT => {
                Some(format!("the steps follow {mode}; a tolerance of {enough} would step over it, far faster"))
            }
            (true, _) => None,
            (false, _) => Some(format!(
                "the steps pass over {mode}, so the result has that error; follow it with the solver `fixed-point`, or raise the tolerance"
            )),
        }
    }
}
