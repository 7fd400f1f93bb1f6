//! When fixed-point iteration may stop, from the relative sizes of its corrections.
//!
//! The error that an iteration leaves has the same sign in every step, so its mean must be far below round-off. In a
//! single step it need not be. So most steps stop early, and one in `ODDS`, drawn at random, goes on and counts its
//! remaining corrections `ODDS` times. On average that is the converged step.

use super::convergence::{MOST_ITERATIONS, NEAR_ROUNDING, Plateau, ROUNDING, SETTLED};
use crate::numeric::larger;
use crate::step::tape::Tape;

/// Seven steps in eight stop iterating early. The eighth multiplies its remaining corrections by `ODDS`, so that the mean
/// error of stopping early is zero.
pub(super) const ODDS: f64 = 8.0;
/// A step stops early once its next correction is expected to be below ε/`UNNOTICED`. The standard deviation of that error
/// is about √`ODDS` times as large, which is still well below the step's own round-off.
const UNNOTICED: f64 = 32.0;
/// An amplification above this may be the sign of a stiff mode, on which the iteration diverges. Such a mode grows out of
/// the round-off only after a few iterations, so `PROOF` corrections in a row must be seen to stay at round-off.
const SUSPICIOUS_AMPLIFICATION: f64 = 64.0;
const PROOF: u32 = 3;
const MOST_UNMEASURED: u32 = 32;

/// How far the magnified iteration has to go. The sizes are those of true corrections.
#[derive(Clone, Copy)]
pub(super) struct Goals {
    /// The size of the next correction at which any step may stop.
    pub(super) early: f64,
    /// In the one step of eight that goes on, the size at which that stops. The error that it leaves counts `ODDS` times too.
    pub(super) settled: Option<f64>,
    /// The corrections in a row that must be at round-off.
    pub(super) proof: u32,
}

impl Goals {
    /// The `amplification` is how far an error in the stages moves the next ones, for each unit of it. The iteration may
    /// stop short of round-off by the factor `leniency`. The `lot` is a random number in [−1, 1].
    #[inline(always)]
    pub(super) fn new(amplification: f64, leniency: f64, lot: f64) -> Self {
        if amplification > SUSPICIOUS_AMPLIFICATION {
            return Self { early: SETTLED * leniency, settled: None, proof: PROOF };
        }
        // Corrections are judged against the amplified round-off, and the force amplifies them once more.
        let unnoticed = f64::EPSILON / (UNNOTICED + amplification * amplification);
        let settled = SETTLED * larger(leniency * unnoticed * (UNNOTICED / f64::EPSILON), 1.0);
        let is_drawn = lot.abs() < 1.0 / ODDS && settled < unnoticed;
        Self { early: larger(unnoticed, settled), settled: is_drawn.then_some(settled / ODDS), proof: 0 }
    }
}

/// The last corrections of an iteration, each at its true size.
pub(super) struct Contraction {
    pub(super) last: f64,
    before: f64,
    pub(super) plateau: Plateau,
    pub(super) count: u32,
    /// How many of the last were at round-off.
    quiet: u32,
}

impl Contraction {
    /// After a `first` correction, which is taken to be `gain` times smaller than the one before.
    #[inline(always)]
    pub(super) fn new(first: f64, gain: f64) -> Self {
        Self { last: first, before: gain * first, plateau: Plateau::NEW, count: 0, quiet: 0 }
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, correction: f64) {
        self.before = self.last;
        self.last = correction;
        self.plateau.observe(correction);
        self.count += 1;
        self.quiet = if correction > ROUNDING { 0 } else { self.quiet + 1 };
    }

    /// Whether the next correction, last²/before, is expected to be above `goal`, and rounding lets it be seen. Magnification
    /// lowers that bound by its `shrinking`. A NaN ends the iteration.
    #[inline(always)]
    pub(super) fn is_above(&self, goal: f64, shrinking: f64) -> bool {
        self.last * self.last > goal * self.before && self.last > 0.5 * ROUNDING * shrinking
    }

    #[inline(always)]
    pub(super) fn lacks(&self, proof: u32) -> bool {
        self.quiet < proof && self.last < f64::INFINITY
    }

    /// Whether the corrections no longer fall. With a method of degree `s` they may grow for about s iterations first.
    #[inline(always)]
    pub(super) fn has_stalled(&self, s: u32) -> bool {
        let patience = || if self.last < NEAR_ROUNDING { 3 + s / 4 } else { 6 + s };
        self.plateau.length > 0 && (self.plateau.length > patience() || self.count > MOST_ITERATIONS)
    }
}

/// What the last step's iteration suggests for the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Forecast {
    /// The number of first iterations whose corrections are too far from round-off to be worth measuring.
    pub(super) unmeasured: u32,
    /// The first correction that was measured.
    pub(super) correction: f64,
}

impl Forecast {
    pub(super) const NONE: Self = Self { unmeasured: 0, correction: 1.0 };

    pub(super) fn serialise(&mut self, tape: &mut Tape) {
        tape.count(&mut self.unmeasured, MOST_UNMEASURED);
        tape.number(&mut self.correction);
    }

    /// Takes in the `first` measured correction, and how many `more` were measured before magnification. With two or more,
    /// the next step leaves one further iteration unmeasured. With none it may have left too many, and tries one fewer if
    /// this step `explores`.
    #[inline(always)]
    pub(super) fn learn(&mut self, first: f64, more: u32, explores: bool) {
        self.correction = first;
        match more {
            0 if explores => self.unmeasured = self.unmeasured.saturating_sub(1),
            0 | 1 => {}
            _ => self.unmeasured = MOST_UNMEASURED.min(self.unmeasured + 1),
        }
    }
}
