//! The scale of each variable, against which its corrections and errors are measured. No absolute tolerance enters, so
//! the results do not depend on the units.
//!
//! ```text
//! size = recent magnitude + floor          for the error estimates
//! size + noise                             for the corrections of an iteration
//! ```
//!
//! The magnitude alone would not do: it may be 0, and the rounding error of a variable comes from the terms that cancel
//! in its force. That error is the *noise*, which `noise.rs` measures.
//!
//! The *peers* of a variable are the variables with the same unit, and its floor is a tiny fraction of the largest
//! peer. Its *group* is all coordinates or all momenta. A group may mix units, so it serves only for bounds that are
//! safe when they are too large.

use crate::model::{Form, Units};
use crate::numeric::{TINY, larger, smaller};
use crate::step::tape::Tape;
use std::sync::Arc;

/// floor = `FLOOR_SHARE`·(largest peer). Without a floor, the vanishingly small variables at the front of a wave would
/// set the step size.
const FLOOR_SHARE: f64 = 1e-12;
/// A system with at most this many variables carries no wave front, but may have a test particle whose tiny momentum
/// matters. Its floors use the square of `FLOOR_SHARE`.
const FEW_VARIABLES: usize = 32;
/// The floors are recomputed with the noise, and whenever the largest size in a group has grown by this factor.
const FLOOR_RENEWAL_GROWTH: f64 = 4.0;
/// The factor by which the recent magnitude of a variable decays in a step, while the variable stays below it.
const SIZE_DECAY: f64 = 0.97;
/// The factor by which the largest size in a group decays in a step. It is faster, and caps the group's members.
const GROUP_SIZE_DECAY: f64 = 0.75;
/// A recent magnitude is at most this multiple of the present one, so that it follows a steady decay such as damping.
const LARGEST_LAG: f64 = 32.0;
/// In an open system, a variable that shrinks to this fraction in one step is taken to decay.
const STEEP_DECAY: f64 = 0.25;
/// If the step size and the size of a variable both fall by this factor in one step, the step was solved against a
/// scale that is far too large, and is solved again.
const COLLAPSE_FACTOR: f64 = 64.0;
/// With few variables, none is expected to rise above `LARGEST_RISE`·max(magnitude, 1). The 1 is a radian.
const LARGEST_RISE: f64 = 1e3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Size {
    /// The recent magnitude of a variable.
    own: f64,
    /// The magnitude below which it does not matter; never 0.
    floor: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scales {
    sizes: Vec<Size>,
    units: Arc<Units>,
    /// The index of the first variable of the second group.
    split: usize,
    /// The largest recent magnitude in each group.
    largest: [f64; 2],
    /// In an open system, the largest that `largest` has been. Its motion may die away, while its round-off stays.
    peaks: [f64; 2],
    /// For each group, the value of `largest` above which the floors are stale.
    renew_floors_above: [f64; 2],
    /// floor/(largest peer)
    floor_share: f64,
    /// For each component of the field, `noise_step`·(its rounding error)/ε. It has the unit of the variable that the
    /// component drives, so it can be added to that variable's size.
    noise: Vec<f64>,
    /// |h| of the attempt in which the noise was measured.
    noise_step: f64,
    /// The largest noise among the components that drive each group.
    loudest: [f64; 2],
}

impl Scales {
    pub(crate) fn new(form: Form, units: &Arc<Units>, y: &[f64]) -> Self {
        let mut scales = Self {
            sizes: vec![Size { own: 0.0, floor: TINY }; y.len()],
            units: units.clone(),
            renew_floors_above: [0.0; 2],
            split: form.momenta().start,
            largest: [0.0; 2],
            peaks: [0.0; 2],
            floor_share: if y.len() <= FEW_VARIABLES { FLOOR_SHARE * FLOOR_SHARE } else { FLOOR_SHARE },
            noise: vec![0.0; form.rows()],
            noise_step: 0.0,
            loudest: [0.0; 2],
        };
        scales.resize(|variable, _| y[variable].abs());
        scales
    }

    /// Like `clone_from`, without its checks for a change of length.
    #[inline(always)]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.sizes.copy_from_slice(&other.sizes);
        self.noise.copy_from_slice(&other.noise);
        self.largest = other.largest;
        self.peaks = other.peaks;
        self.renew_floors_above = other.renew_floors_above;
        self.noise_step = other.noise_step;
        self.loudest = other.loudest;
    }

    /// Sets each recent magnitude to `new_size(index, present magnitude)`.
    #[inline(always)]
    pub(crate) fn resize(&mut self, new_size: impl Fn(usize, f64) -> f64) {
        self.sizes.iter_mut().enumerate().for_each(|(variable, size)| size.own = new_size(variable, size.own));
        let (first, second) = self.sizes.split_at(self.split);
        self.largest = [first, second].map(|sizes| sizes.iter().map(|size| size.own).fold(0.0, larger));
        self.renew_stale_floors();
    }

    #[inline(always)]
    fn renew_stale_floors(&mut self) {
        if self.largest[0] > self.renew_floors_above[0] || self.largest[1] > self.renew_floors_above[1] {
            self.renew_floors();
        }
    }

    #[cold]
    fn renew_floors(&mut self) {
        for runs in self.units.members() {
            let floor = self.floor_share * Units::largest_in(runs, |variable| self.sizes[variable].own) + TINY;
            runs.iter().cloned().flatten().for_each(|variable| self.sizes[variable].floor = floor);
        }
        self.renew_floors_above = self.largest.map(|largest| FLOOR_RENEWAL_GROWTH * largest);
    }

    /// Updates the magnitudes after a step from `start` to `end`, and returns whether the step is finite. With
    /// m = max(|start|, |end|),
    ///
    /// ```text
    /// magnitude ← max(m, min(SIZE_DECAY·magnitude, largest in the group, LARGEST_LAG·m))
    /// ```
    ///
    /// So a variable that passes through 0 retains its size, unless its whole group shrinks, as the positions do in a
    /// close encounter.
    #[inline(always)]
    pub(crate) fn follow(&mut self, start: &[f64], end: &[f64]) -> bool {
        let sizes = &mut self.sizes[..];
        let start = &start[..sizes.len()];
        let end = &end[..sizes.len()];
        let mut variable = 0;
        // A sum of terms 0·m, which tests for infinities and NaNs without a branch.
        let mut nan_if_not_finite = 0.0;
        for (largest, last) in self.largest.iter_mut().zip([self.split.min(sizes.len()), sizes.len()]) {
            let mut most = 0.0;
            while variable < last {
                let magnitude = larger(start[variable].abs(), end[variable].abs());
                let remembered = smaller(smaller(SIZE_DECAY * sizes[variable].own, *largest), LARGEST_LAG * magnitude);
                sizes[variable].own = larger(magnitude, remembered);
                most = larger(magnitude, most);
                nan_if_not_finite += 0.0 * magnitude;
                variable += 1;
            }
            *largest = larger(most, smaller(GROUP_SIZE_DECAY * *largest, LARGEST_LAG * most));
        }
        self.renew_stale_floors();
        nan_if_not_finite == 0.0
    }

    /// Whether some size has fallen by `COLLAPSE_FACTOR` since `before`, in a step that is shorter than the last by
    /// that factor too. `share` is the ratio of the two step sizes.
    pub(crate) fn has_collapsed(&self, before: &Self, share: f64) -> bool {
        let has_fallen = |variable: usize| COLLAPSE_FACTOR * self.size(variable) < before.size(variable);
        COLLAPSE_FACTOR * share.abs() < 1.0 && (0..self.sizes.len()).any(has_fallen)
    }

    /// For an open system, after a step from the scales `before` to the state `y`: notes the peaks, and returns whether a variable is decaying
    /// below its noise. That may have been measured when the variable was far larger, and would then hide its errors.
    pub(crate) fn follow_decay(&mut self, before: &Self, y: &[f64]) -> bool {
        self.peaks = [0, 1].map(|group| larger(before.largest[group], self.peaks[group]));
        // Among many variables, some always pass through 0. Their sizes tell that from a decay, but a step later.
        let may_decay = |i: usize| self.has_few_variables() || self.size(i) < SIZE_DECAY * SIZE_DECAY * before.size(i);
        let is_below_noise = |i: usize| self.noise[i] > LARGEST_LAG * (y[i].abs() + self.negligible(i));
        (0..y.len()).any(|i| is_below_noise(i) && may_decay(i))
    }

    /// Lets each variable that has fallen by `STEEP_DECAY` from `start` to `end`, with no change of sign, forget its earlier
    /// magnitudes. A decay then stays accurate relative to what is left.
    pub(crate) fn forget_decayed(&mut self, start: &[f64], end: &[f64]) {
        for (size, (start, end)) in self.sizes.iter_mut().zip(start.iter().zip(end)) {
            if (0.0..STEEP_DECAY).contains(&(end / start)) {
                size.own = end.abs();
            }
        }
    }

    pub(crate) fn has_few_variables(&self) -> bool {
        self.sizes.len() <= FEW_VARIABLES
    }

    /// The recent magnitude of a variable, which may be 0.
    #[inline(always)]
    pub(crate) fn magnitude(&self, variable: usize) -> f64 {
        self.sizes[variable].own
    }

    /// The largest size in each group.
    #[inline(always)]
    pub(crate) fn largest(&self) -> [f64; 2] {
        self.largest
    }

    #[inline(always)]
    pub(crate) fn is_in_first_group(&self, variable: usize) -> bool {
        variable < self.split
    }

    /// The largest size in the group of `variable`.
    #[inline(always)]
    pub(crate) fn largest_in_group_of(&self, variable: usize) -> f64 {
        self.largest[usize::from(variable >= self.split)]
    }

    /// The largest size among the peers of `variable`, as it was when the floors were last computed.
    #[inline(always)]
    pub(crate) fn peers(&self, variable: usize) -> f64 {
        let Size { own, floor } = self.sizes[variable];
        larger(own, (floor - TINY) / self.floor_share)
    }

    /// The floor of a variable: the magnitude below which it does not matter. It is never 0.
    #[inline(always)]
    pub(crate) fn negligible(&self, variable: usize) -> f64 {
        self.sizes[variable].floor
    }

    /// The recent magnitude of a variable plus its floor. It is never 0.
    #[inline(always)]
    pub(crate) fn size(&self, variable: usize) -> f64 {
        let Size { own, floor } = self.sizes[variable];
        own + floor
    }

    /// The size that a variable may reach when a wave arrives, which is that of its largest peer. With few variables it
    /// is capped, since a probe of that scale must not span whole turns of an angle.
    pub(super) fn reachable_size(&self, variable: usize) -> f64 {
        let most = if self.has_few_variables() { LARGEST_RISE * self.magnitude(variable).max(1.0) } else { f64::MAX };
        self.peers(variable).min(most)
    }

    /// size + `noise`. The noise counts up to 1/`FLOOR_SHARE` times the largest of the group, so that a wild
    /// measurement cannot make a diverged iterate pass for converged.
    #[inline(always)]
    pub(crate) fn size_with_noise(&self, variable: usize, noise: f64) -> f64 {
        let group = usize::from(variable >= self.split);
        self.size(variable) + smaller(noise, larger(self.largest[group], self.peaks[group]) * (1.0 / FLOOR_SHARE))
    }

    /// For each component of the field, `noise_step`·(its rounding error)/ε.
    #[inline(always)]
    pub(crate) fn noise(&self) -> &[f64] {
        &self.noise
    }

    /// The largest noise among the components that drive each group.
    #[inline(always)]
    pub(crate) fn loudest(&self) -> [f64; 2] {
        self.loudest
    }

    fn find_largest_noise(&mut self) {
        let first_driven = self.sizes.len() - self.noise.len();
        let (first, second) = self.noise.split_at(self.split - first_driven);
        self.loudest = [first, second].map(|noise| noise.iter().copied().fold(0.0, larger));
    }

    /// |h| of the attempt in which the noise was measured.
    #[inline(always)]
    pub(crate) fn noise_step(&self) -> f64 {
        self.noise_step
    }

    /// min(1, |h|/`noise_step`): the factor that scales the noise to a step of length `h`.
    #[inline(always)]
    pub(crate) fn noise_share(&self, h: f64) -> f64 {
        if h.abs() < self.noise_step { h.abs() / self.noise_step } else { 1.0 }
    }

    /// The absolute rounding error of one component of the field.
    pub(crate) fn round_off_in_force(&self, row: usize) -> f64 {
        f64::EPSILON * self.noise[row] / larger(self.noise_step, TINY)
    }

    /// Renews the noise and the floors. `measure` writes the rounding error of each component of the field, over ε.
    pub(super) fn renew_noise(&mut self, h: f64, measure: impl FnOnce(&Self, &mut [f64])) {
        self.renew_floors();
        let mut noise = std::mem::take(&mut self.noise);
        measure(self, &mut noise);
        for noise in &mut noise {
            *noise = Some(h.abs() * *noise).filter(|noise| noise.is_finite()).unwrap_or(0.0);
        }
        self.noise = noise;
        self.noise_step = h.abs();
        self.find_largest_noise();
    }

    pub(crate) fn serialise(&mut self, tape: &mut Tape) {
        self.sizes.iter_mut().flat_map(|size| [&mut size.own, &mut size.floor]).for_each(|size| tape.number(size));
        tape.numbers(&mut self.renew_floors_above);
        tape.numbers(&mut self.largest);
        tape.numbers(&mut self.peaks);
        tape.numbers(&mut self.noise);
        tape.number(&mut self.noise_step);
        self.find_largest_noise();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scales(form: Form, y: &[f64]) -> Scales {
        Scales::new(form, &Units::new(form, &[]).into(), y)
    }

    #[test]
    fn a_variable_that_passes_through_0_retains_its_size() {
        let mut scales = scales(Form::canonical(2, 4), &[1.0, 1.0, 5.0, 5.0]);
        scales.follow(&[0.1, 1.0, 5.0, 5.0], &[-0.1, 1.0, 5.0, 5.0]);
        assert_eq!((scales.magnitude(0), scales.largest()), (SIZE_DECAY, [1.0, 5.0]));
    }

    #[test]
    fn a_variable_is_not_negligible_beside_one_of_another_unit() {
        assert!(scales(Form::structured(2), &[1e-40, 1.0]).size(0) < 1.01e-40);
    }
}
