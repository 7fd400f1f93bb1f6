//! A switch may turn on and off between two of the survey's eight points. Unless those resolve its argument, that is
//! searched as an event's function is: by its polynomial through sixteen Chebyshev points.

use crate::model::{Subject, System};
use crate::numeric::chebyshev::{self, Chebyshev, POINTS};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{largest_difference, magnitude};
use crate::step::path::{Path, PathSampler};

/// Eight points resolve an argument whose sixth differences are below this share of its range.
const SMOOTH: f64 = 0.01;
/// Changes below this share of an argument may be the round-off of terms that cancel.
const FAINT: f64 = 1e-6;
/// The same as a multiple of what the rounding of the state does.
const MARGIN: f64 = 16.0;
/// A dip this near the end of the path is one that the end shows.
const LAST_SHARE: f64 = 0.98;

/// Whether a switch with these values at even points, and this least and greatest, has no zero that they do not show.
#[inline(always)]
pub(super) fn is_plain(values: &Lanes, (low, high): (f64, f64)) -> bool {
    let faint = FAINT * magnitude(values);
    let may_dip = low * high > 0.0 && largest_difference(values, 2) > low.abs().min(high.abs());
    largest_difference(values, 6) <= SMOOTH * (high - low) + faint && !may_dip
}

/// A switch that is not plain.
pub(super) struct Rough {
    pub(super) position: usize,
    values: [f64; POINTS],
    /// How far the rounding of the state and of the time moves it.
    pub(super) rounding: f64,
}

impl Rough {
    pub(super) fn new(position: usize) -> Self {
        Self { position, values: [0.0; POINTS], rounding: 0.0 }
    }

    /// The share of the path at which its end would show what is hidden now, if anything is.
    pub(super) fn share(&self) -> Option<f64> {
        let polynomial = Chebyshev::through(&self.values);
        let noise = MARGIN * self.rounding + FAINT * polynomial.at(0.5).abs();
        if !polynomial.is_resolved(noise) {
            return polynomial.tail().is_finite().then_some(0.5);
        }
        // The path may start on a zero, and begin with a pulse.
        let side = self.values.iter().rfind(|value| value.abs() > noise)?.signum();
        polynomial.may_vanish().then(|| polynomial.first_dip(side, noise))?.filter(|&share| share < LAST_SHARE)
    }
}

/// Samples rough switches. Its blocks take the points in turn, so that each holds the branches of an inner one.
pub(super) struct PulseFinder([PathSampler; POINTS / LANES]);

impl PulseFinder {
    pub(super) fn new() -> Self {
        Self([0, 1].map(|block| PathSampler::new(Lanes::from_fn(|lane| chebyshev::point(2 * lane + block)))))
    }

    /// `states` is memory for the input of the field, and `switches` are in the order of their positions.
    pub(super) fn sample(&mut self, system: &mut System, path: &Path, states: &mut [Lanes], switches: &mut [Rough]) {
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
