//! What the search has learnt of one event's function in a step: its round-off, and whether it is still at the zero on
//! which it started.

use super::zero::Knot;
use crate::numeric::chebyshev::Chebyshev;
use crate::numeric::larger;

/// The *tail* is the size of a polynomial's last coefficients. Two tails within a factor `MARGIN` count as equal, and a
/// change within `MARGIN` times the round-off is noise.
const MARGIN: f64 = 16.0;
/// A tail that stays the same while the stretch narrows by the factor `NARROWING` is round-off. If the model does not
/// list its arguments, a narrow feature might be the cause, and the factor is `NARROWING`⁴.
const NARROWING: f64 = 256.0;

/// A function that is at a zero which is no event: one on which the run has started, or that has just been reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    pub(crate) event: usize,
    /// The function counts as still at that zero while |g| ≤ `level`.
    pub(crate) level: f64,
    /// The sign with which the function must leave it, if the event may be a wall; else 0.
    pub(crate) side: f64,
}

#[derive(Clone, Default)]
pub(super) struct Track {
    /// The round-off from terms that cancel in the function, as far as it has shown in this step.
    cancellation: f64,
    /// The round-off from the rounding of the state and the time, in this stretch; 0 until it has been measured.
    rounding: f64,
    /// The width and the tail of the first unresolved stretch whose tail was of the present size.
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

    /// Learns from a stretch that needs a closer look and has no singular point or switch: if its tail has not fallen
    /// with its width, that tail is round-off from cancellation.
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

    /// The knot for a `value` at a `fraction` of the step. The value is replaced with 0 while the function is still at
    /// the zero on which it started.
    pub(super) fn knot(&mut self, fraction: f64, value: f64) -> Knot {
        match self.contact.filter(|_| self.left_at.is_none()) {
            Some(contact) if value.abs() <= contact.level => return (fraction, 0.0),
            Some(_) => self.left_at = Some(fraction),
            None => {}
        }
        (fraction, value)
    }

    /// If the function has left its first zero at this knot, and on the closed side of a wall: the sign that it should
    /// have had.
    pub(super) fn sinks_at(&self, fraction: f64, value: f64) -> Option<f64> {
        self.contact.map(|contact| contact.side).filter(|side| self.left_at == Some(fraction) && side * value < 0.0)
    }
}
