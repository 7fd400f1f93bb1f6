//! Finds a *pulse*: a switch that changes sign twice between two of the survey's eight points. If those points do not
//! resolve the switch, it is searched as an event's function is, by its interpolant at sixteen Chebyshev points.

use crate::model::{Subject, System};
use crate::numeric::chebyshev::{self, Chebyshev, POINTS};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{largest_difference, magnitude};
use crate::step::path::{Path, PathSampler};

/// Eight points resolve a switch if its sixth differences are below this fraction of its range.
const RESOLVED_SHARE: f64 = 0.01;
/// A relative change of a switch below this may be the round-off of terms that cancel.
const CANCELLATION_SHARE: f64 = 1e-6;
/// A change below this multiple of the effect of rounding the state and the time is noise.
const ROUNDING_MARGIN: f64 = 16.0;
/// A dip beyond this fraction of the path needs no cut, since the end of the path shows it.
const LATEST_DIP: f64 = 0.98;

/// Whether the `values` of a switch at even points, which range from `low` to `high`, show all its zeros. They must
/// resolve it, and if they have one sign, no second difference may be large enough to hide a dip to 0.
#[inline(always)]
pub(super) fn shows_all_zeros(values: &Lanes, low: f64, high: f64) -> bool {
    let cancellation = CANCELLATION_SHARE * magnitude(values);
    let may_dip = low * high > 0.0 && largest_difference(values, 2) > low.abs().min(high.abs());
    largest_difference(values, 6) <= RESOLVED_SHARE * (high - low) + cancellation && !may_dip
}

/// A switch that may have zeros between the even points.
pub(super) struct UnresolvedSwitch {
    /// Its index in the list of arguments.
    pub(super) position: usize,
    /// At the Chebyshev points of the path.
    values: [f64; POINTS],
    /// How far the rounding of the state and of the time moves it.
    pub(super) rounding: f64,
}

impl UnresolvedSwitch {
    pub(super) fn new(position: usize) -> Self {
        Self { position, values: [0.0; POINTS], rounding: 0.0 }
    }

    /// The fraction to which the path must be cut, if any: a half if the interpolant does not resolve the switch
    /// either, and else the place of its first dip to 0.
    pub(super) fn share(&self) -> Option<f64> {
        let polynomial = Chebyshev::through(&self.values);
        let noise = ROUNDING_MARGIN * self.rounding + CANCELLATION_SHARE * polynomial.at(0.5).abs();
        if !polynomial.is_resolved(noise) {
            return polynomial.tail().is_finite().then_some(0.5);
        }
        // The side is taken from the end, since the path may start on a zero and begin with a pulse.
        let side = self.values.iter().rfind(|value| value.abs() > noise)?.signum();
        polynomial.may_vanish().then(|| polynomial.first_dip(side, noise))?.filter(|&share| share < LATEST_DIP)
    }
}

/// Samples switches at the Chebyshev points, in two blocks of lanes. All lanes of a block take the branches of one of
/// its points, so the blocks are interleaved: that point then lies well inside the step in both.
pub(super) struct PulseFinder([PathSampler; POINTS / LANES]);

impl PulseFinder {
    pub(super) fn new() -> Self {
        Self([0, 1].map(|block| PathSampler::new(Lanes::from_fn(|lane| chebyshev::point(2 * lane + block)))))
    }

    /// Fills in the values of `switches`, which must be sorted by position. `states` is scratch memory for the field's
    /// input.
    pub(super) fn sample(
        &mut self,
        system: &mut System,
        path: &Path,
        states: &mut [Lanes],
        switches: &mut [UnresolvedSwitch],
    ) {
        for (block, sampler) in self.0.iter_mut().enumerate() {
            let times = sampler.sample(system.form, path, states);
            let mut waiting = switches.iter_mut().peekable();
            system.visit_arguments(Subject::Energy, &times, states, |position, _, values| {
                if let Some(switch) = waiting.next_if(|switch| switch.position == position) {
                    (0..LANES).for_each(|lane| switch.values[2 * lane + block] = values.0[lane]);
                }
            });
        }
    }
}
