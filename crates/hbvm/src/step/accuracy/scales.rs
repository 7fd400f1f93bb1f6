//! The sizes against which corrections and errors are judged, in any units.
//!
//! A variable's own size is not enough: it may be 0, and its round-off comes from the terms that
//! cancel in its force. So that noise is measured.
//!
//! A variable's *peers* are those that share its unit, and only beside them can it be negligible. Its *group*, the
//! coordinates or the momenta, may mix units, and so serves only for bounds that are safe when they are too large.

use crate::model::{Form, Units};
use crate::numeric::{TINY, larger, smaller};
use crate::step::tape::Tape;
use std::sync::Arc;

/// A variable this much smaller than the largest of its peers is judged as if it were that large.
/// Otherwise the front of a wave would set the step.
const NEGLIGIBLE: f64 = 1e-12;
/// So few variables carry no front worth the name, but may include a test particle. Among them it takes the square of
/// that factor to be negligible.
const FEW_VARIABLES: usize = 32;
/// The floors are renewed with the noise, and whenever a group has grown by this factor.
const OUTGROWN: f64 = 4.0;
/// What a step leaves of the size of a variable that stays small, and of the largest of a group.
const MEMORY: f64 = 0.97;
const GROUP_MEMORY: f64 = 0.75;
/// How far a size may lag behind a variable that keeps shrinking, as under damping.
const LONGEST_LAG: f64 = 32.0;
/// A size that falls by this factor in one step has collapsed.
const COLLAPSE: f64 = 64.0;
/// Among few variables, a wave raises none beyond so many times its size, or so many radians.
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
    /// Where the second group of variables starts, the largest size in each, and the size from which on the floors are stale.
    split: usize,
    largest: [f64; 2],
    outgrown: [f64; 2],
    /// The share of its largest peer below which a variable does not matter.
    negligible_share: f64,
    /// For each row of the field, the round-off that a step of `noise_step` gathers from it, over ε.
    noise: Vec<f64>,
    noise_step: f64,
    /// The largest noise among the rows that drive each group.
    loudest: [f64; 2],
}

impl Scales {
    pub(crate) fn new(form: Form, units: &Arc<Units>, y: &[f64]) -> Self {
        let mut scales = Self {
            sizes: vec![Size { own: 0.0, floor: TINY }; y.len()],
            units: units.clone(),
            outgrown: [0.0; 2],
            split: form.groups()[1].start,
            largest: [0.0; 2],
            negligible_share: if y.len() <= FEW_VARIABLES { NEGLIGIBLE * NEGLIGIBLE } else { NEGLIGIBLE },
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
        self.outgrown = other.outgrown;
        self.noise_step = other.noise_step;
        self.loudest = other.loudest;
    }

    /// Gives each variable a new size, from its position and its present one.
    #[inline(always)]
    pub(crate) fn resize(&mut self, new_size: impl Fn(usize, f64) -> f64) {
        self.sizes.iter_mut().enumerate().for_each(|(variable, size)| size.own = new_size(variable, size.own));
        let (first, second) = self.sizes.split_at(self.split);
        self.largest = [first, second].map(|sizes| sizes.iter().map(|size| size.own).fold(0.0, larger));
        self.renew_stale_floors();
    }

    #[inline(always)]
    fn renew_stale_floors(&mut self) {
        if self.largest[0] > self.outgrown[0] || self.largest[1] > self.outgrown[1] {
            self.renew_floors();
        }
    }

    #[cold]
    fn renew_floors(&mut self) {
        for runs in self.units.members() {
            let floor = self.negligible_share * Units::largest_in(runs, |variable| self.sizes[variable].own) + TINY;
            runs.iter().cloned().flatten().for_each(|variable| self.sizes[variable].floor = floor);
        }
        self.outgrown = self.largest.map(|largest| OUTGROWN * largest);
    }

    /// Takes in a step from `start` to `end`, and returns whether that is finite. A variable that passes through 0 keeps
    /// its size, unless all of its group shrink, as the positions do in an encounter.
    #[inline(always)]
    pub(crate) fn follow(&mut self, start: &[f64], end: &[f64]) -> bool {
        let sizes = &mut self.sizes[..];
        let start = &start[..sizes.len()];
        let end = &end[..sizes.len()];
        let mut variable = 0;
        // It is NaN after a number that is not finite.
        let mut zero = 0.0;
        for (largest, last) in self.largest.iter_mut().zip([self.split.min(sizes.len()), sizes.len()]) {
            let mut most = 0.0;
            while variable < last {
                let magnitude = larger(start[variable].abs(), end[variable].abs());
                let remembered = smaller(smaller(MEMORY * sizes[variable].own, *largest), LONGEST_LAG * magnitude);
                sizes[variable].own = larger(magnitude, remembered);
                most = larger(magnitude, most);
                zero += 0.0 * magnitude;
                variable += 1;
            }
            *largest = larger(most, smaller(GROUP_MEMORY * *largest, LONGEST_LAG * most));
        }
        self.renew_stale_floors();
        zero == 0.0
    }

    /// Whether a size has collapsed from what it was `before`, in a step of this `share` of the last one's length.
    pub(crate) fn has_collapsed(&self, before: &Self, share: f64) -> bool {
        let has_fallen = |variable: usize| COLLAPSE * self.size(variable) < before.size(variable);
        COLLAPSE * share.abs() < 1.0 && (0..self.sizes.len()).any(has_fallen)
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

    /// About the largest size among the peers of `variable`.
    #[inline(always)]
    pub(crate) fn peers(&self, variable: usize) -> f64 {
        let Size { own, floor } = self.sizes[variable];
        larger(own, (floor - TINY) / self.negligible_share)
    }

    /// The magnitude below which a variable does not matter; never 0.
    #[inline(always)]
    pub(crate) fn negligible(&self, variable: usize) -> f64 {
        self.sizes[variable].floor
    }

    /// The size of a variable; never 0.
    #[inline(always)]
    pub(crate) fn size(&self, variable: usize) -> f64 {
        let Size { own, floor } = self.sizes[variable];
        own + floor
    }

    /// The size that a variable may reach when a wave arrives. It must not dwarf an angle.
    pub(super) fn size_to_come(&self, variable: usize) -> f64 {
        let most = if self.has_few_variables() { LARGEST_RISE * self.magnitude(variable).max(1.0) } else { f64::MAX };
        self.peers(variable).min(most)
    }

    /// The size to which `noise` raises a variable. It is capped, so that garbage never passes.
    #[inline(always)]
    pub(crate) fn size_with_noise(&self, variable: usize, noise: f64) -> f64 {
        self.size(variable) + smaller(noise, self.largest_in_group_of(variable) * (1.0 / NEGLIGIBLE))
    }

    /// For each row, the round-off that the step on which it was measured has gathered, over ε.
    #[inline(always)]
    pub(crate) fn noise(&self) -> &[f64] {
        &self.noise
    }

    /// The largest of those among the rows that drive each group.
    #[inline(always)]
    pub(crate) fn loudest(&self) -> [f64; 2] {
        self.loudest
    }

    fn find_loudest(&mut self) {
        let first_driven = self.sizes.len() - self.noise.len();
        let (first, second) = self.noise.split_at(self.split - first_driven);
        self.loudest = [first, second].map(|noise| noise.iter().copied().fold(0.0, larger));
    }

    /// The length of that step.
    #[inline(always)]
    pub(crate) fn noise_step(&self) -> f64 {
        self.noise_step
    }

    /// The share of that noise which a step of length `h` gathers.
    #[inline(always)]
    pub(crate) fn noise_share(&self, h: f64) -> f64 {
        if h.abs() < self.noise_step { h.abs() / self.noise_step } else { 1.0 }
    }

    /// The round-off in one row of the field.
    pub(crate) fn round_off_in_force(&self, row: usize) -> f64 {
        f64::EPSILON * self.noise[row] / larger(self.noise_step, TINY)
    }

    /// Renews the noise. `measure` writes the round-off in each row of the field, over ε.
    pub(super) fn renew_noise(&mut self, h: f64, measure: impl FnOnce(&Self, &mut [f64])) {
        self.renew_floors();
        let mut noise = std::mem::take(&mut self.noise);
        measure(self, &mut noise);
        for noise in &mut noise {
            *noise = Some(h.abs() * *noise).filter(|noise| noise.is_finite()).unwrap_or(0.0);
        }
        self.noise = noise;
        self.noise_step = h.abs();
        self.find_loudest();
    }

    pub(crate) fn keep(&mut self, tape: &mut Tape) {
        self.sizes.iter_mut().flat_map(|size| [&mut size.own, &mut size.floor]).for_each(|size| tape.number(size));
        tape.numbers(&mut self.outgrown);
        tape.numbers(&mut self.largest);
        tape.numbers(&mut self.noise);
        tape.number(&mut self.noise_step);
        self.find_loudest();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scales(form: Form, y: &[f64]) -> Scales {
        Scales::new(form, &Units::new(form, &[]).into(), y)
    }

    #[test]
    fn a_variable_that_passes_through_0_keeps_its_size() {
        let mut scales = scales(Form::Canonical { dimension: 4 }, &[1.0, 1.0, 5.0, 5.0]);
        scales.follow(&[0.1, 1.0, 5.0, 5.0], &[-0.1, 1.0, 5.0, 5.0]);
        assert_eq!((scales.magnitude(0), scales.largest()), (MEMORY, [1.0, 5.0]));
    }

    #[test]
    fn a_variable_is_not_negligible_beside_one_of_another_unit() {
        assert!(scales(Form::Structured { dimension: 2 }, &[1e-40, 1.0]).size(0) < 1.01e-40);
    }
}
