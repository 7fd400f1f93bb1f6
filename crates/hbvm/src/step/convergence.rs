//! Decides when an iteration has reached round-off, from the relative sizes of its corrections.

/// Corrections up to this size are rounding, and say nothing about the rate.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The error to be left. It has the same sign in every step, so it adds up to a drift unless it is
/// far below the rounding errors, which cancel.
const TARGET: f64 = 1e-3 * f64::EPSILON;
/// An iteration that stalls at this size has converged all the same.
pub(super) const ACCEPTABLE: f64 = 64.0 * f64::EPSILON;
/// Below this size a pause is taken for a stall sooner.
pub(super) const NEAR_ROUNDING: f64 = 1e4 * f64::EPSILON;
/// One lucky correction does not prove a contraction better than this.
const BEST_RATE: f64 = 1e-4;
const MOST_ITERATIONS: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Going,
    /// The last correction changed nothing.
    Fixed,
    /// The corrected iterate is good enough.
    Converged,
    /// The corrections no longer fall.
    Stalled,
}

/// Tells whether a sequence still finds new lows.
#[derive(Clone, Copy)]
pub(super) struct Plateau {
    pub(super) lowest: f64,
    /// The length of the pause since the last new low, and the largest value in it.
    pub(super) length: u32,
    pub(super) highest: f64,
}

impl Plateau {
    pub(super) const NEW: Self = Self { lowest: f64::INFINITY, length: 0, highest: 0.0 };

    #[inline(always)]
    pub(super) fn observe(&mut self, value: f64) {
        *self = match value < 0.9 * self.lowest {
            true => Self { lowest: value, length: 0, highest: value },
            false => Self {
                length: self.length + 1,
                highest: if value > self.highest { value } else { self.highest },
                ..*self
            },
        };
    }
}

pub(super) struct Convergence {
    s: u32,
    /// Corrections at round-off that have to be seen in a row.
    proof: u32,
    pub(super) iterations: u32,
    pub(super) last: f64,
    pub(super) plateau: Plateau,
    rate: f64,
    /// The error, which goes on falling at the measured rate after rounding hides it.
    error: f64,
    quiet: u32,
}

impl Convergence {
    /// A `wary` test does not trust a prediction: round-off that a stiff force amplifies shows only
    /// after a few iterations.
    #[inline(always)]
    pub(super) fn new(s: usize, wary: bool) -> Self {
        let (proof, infinite) = (if wary { 3 } else { 0 }, f64::INFINITY);
        Self {
            s: s as u32,
            proof,
            iterations: 0,
            last: infinite,
            plateau: Plateau::NEW,
            rate: 0.5,
            error: infinite,
            quiet: 0,
        }
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, correction: f64, is_near_rounding: bool) -> Verdict {
        if correction == 0.0 {
            self.last = 0.0;
            return Verdict::Fixed;
        }
        let ratio = (correction / self.last).clamp(BEST_RATE, 0.8);
        if correction > ROUNDING {
            (self.error, self.quiet) = (correction, 0);
            self.rate = if self.iterations > 0 { ratio } else { self.rate };
        } else {
            self.rate = if self.quiet == 0 && self.iterations > 0 && ratio < self.rate { ratio } else { self.rate };
            let expected = self.error * self.rate;
            (self.error, self.quiet) = (if expected < correction { expected } else { correction }, self.quiet + 1);
        }
        (self.last, self.iterations) = (correction, self.iterations + 1);
        self.plateau.observe(correction);
        // Corrections may grow for about s iterations before they fall.
        let patience = if is_near_rounding { 3 + self.s / 4 } else { 6 + self.s };
        if self.error * self.rate <= TARGET && self.quiet >= self.proof {
            Verdict::Converged
        } else if self.plateau.length > patience && self.quiet == 0 || self.iterations > MOST_ITERATIONS {
            Verdict::Stalled
        } else {
            Verdict::Going
        }
    }
}
