//! What the search has learnt of one event's function: whether a stretch shows all of its zeros.

use super::chebyshev::Chebyshev;
use crate::numeric::larger;

/// A tail that has not fallen by this factor has stayed, and one within it of the round-off is round-off.
const MARGIN: f64 = 16.0;
/// Where the arguments are known to be clear, a tail that stays while a stretch narrows so many times is
/// round-off. Where they are not known, it takes the fourth power of this.
const NARROWING: f64 = 256.0;

#[derive(Clone, Default)]
pub(super) struct Track {
    /// The round-off from terms that cancel in the function, as far as it has shown in this step.
    cancellation: f64,
    /// The same from the rounding of the state and the time, in this stretch; 0 until it has been measured.
    rounding: f64,
    /// The width and the tail of the first stretch that has left this much unresolved.
    unresolved: Option<(f64, f64)>,
    /// While the function is leaving a zero on which the run has started, values up to this size are that zero.
    level_of_zero: f64,
}

impl Track {
    pub(super) fn start_step(&mut self) {
        *self = Self { level_of_zero: self.level_of_zero, ..Self::default() };
    }

    pub(super) fn set_rounding(&mut self, rounding: f64) {
        self.rounding = rounding;
    }

    pub(super) fn start_on_zero(&mut self, level: f64) {
        self.level_of_zero = level;
    }

    /// The size up to which a change in the function means nothing.
    pub(super) fn noise(&self) -> f64 {
        MARGIN * larger(self.cancellation, self.rounding)
    }

    /// Whether the polynomial may have missed zeros: because it does not resolve the function, or
    /// because it comes nearer to 0 than its own error can decide.
    pub(super) fn needs_a_closer_look(&self, polynomial: &Chebyshev) -> bool {
        !polynomial.is_resolved(self.noise()) || polynomial.has_near_miss(self.noise())
    }

    /// Takes in a stretch that needs a closer look, and that has no singular point or switch in it.
    pub(super) fn note_doubt(&mut self, polynomial: &Chebyshev, width: f64, lists_arguments: bool) {
        if polynomial.is_resolved(self.noise()) {
            return;
        }
        let tail = polynomial.tail();
        let narrowing = if lists_arguments { NARROWING } else { NARROWING.powi(4) };
        match self.unresolved.filter(|&(_, earlier)| (earlier / MARGIN..earlier * MARGIN).contains(&tail)) {
            Some((wider, earlier)) if wider >= narrowing * width => self.cancellation = larger(tail, earlier),
            Some(_) => {}
            None => self.unresolved = Some((width, tail)),
        }
    }

    /// A value of the function, or 0 if it is still that of the start.
    pub(super) fn level(&mut self, value: f64) -> f64 {
        if value.abs() <= self.level_of_zero {
            return 0.0;
        }
        self.level_of_zero = 0.0;
        value
    }
}
