//! What the search has learnt of one event's function: whether a stretch shows all of its zeros.

use super::zero::Knot;
use crate::numeric::chebyshev::Chebyshev;
use crate::numeric::larger;

/// A tail that has not fallen by this factor has stayed, and one within it of the round-off is round-off.
const MARGIN: f64 = 16.0;
/// Where the arguments are known to be clear, a tail that stays while a stretch narrows so many times is
/// round-off. Where they are not known, it takes the fourth power of this.
const NARROWING: f64 = 256.0;

/// A function that is at a zero which is no event: one on which the run has started, or that has just been reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    pub(crate) event: usize,
    /// Values up to this size are that zero.
    pub(crate) level: f64,
    /// The sign with which the function must leave it, if the event may be a wall; else 0.
    pub(crate) side: f64,
}

#[derive(Clone, Default)]
pub(super) struct Track {
    /// The round-off from terms that cancel in the function, as far as it has shown in this step.
    cancellation: f64,
    /// The same from the rounding of the state and the time, in this stretch; 0 until it has been measured.
    rounding: f64,
    /// The width and the tail of the first stretch that has left this much unresolved.
    unresolved: Option<(f64, f64)>,
    /// The zero at which the function has started the step, and the fraction at which it was first seen off that.
    contact: Option<Contact>,
    left_at: Option<f64>,
}

impl Track {
    pub(super) fn starting_at(contact: Contact) -> Self {
        Self { contact: Some(contact), ..Self::default() }
    }

    pub(super) fn set_rounding(&mut self, rounding: f64) {
        self.rounding = rounding;
    }

    /// The zero at which the function has started the step, unless it has been seen off that by this fraction.
    pub(super) fn contact_at(&self, fraction: f64) -> Option<Contact> {
        self.contact.filter(|_| self.left_at.is_none_or(|left_at| left_at > fraction))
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

    /// The value of the function at a fraction of the step, or 0 if it is still at its first zero.
    pub(super) fn level(&mut self, (fraction, value): Knot) -> Knot {
        match self.contact.filter(|_| self.left_at.is_none()) {
            Some(contact) if value.abs() <= contact.level => return (fraction, 0.0),
            Some(_) => self.left_at = Some(fraction),
            None => {}
        }
        (fraction, value)
    }

    /// The side on which the function had to leave its first zero, if this knot has shown it on the other.
    pub(super) fn sinks_at(&self, (fraction, value): Knot) -> Option<f64> {
        self.contact.map(|contact| contact.side).filter(|side| self.left_at == Some(fraction) && side * value < 0.0)
    }
}
