//! The sizes against which corrections and errors are judged, in any units.
//!
//! A variable's own size is not enough: it may be 0, and its round-off comes from the terms that
//! cancel in its force. So that noise is measured.

/// A variable this much smaller than the largest coordinate, or momentum, is judged as if it were
/// that large. Otherwise the front of a wave would set the step.
const NEGLIGIBLE: f64 = 1e-12;
/// So few variables carry no front worth the name, but may well be in different units: an angle
/// beside a distance in metres.
pub(super) const FEW_VARIABLES: usize = 32;
const NEGLIGIBLE_AMONG_FEW: f64 = 1e-24;
/// What a step leaves of the size of a variable that stays small, and of the largest of a kind.
const MEMORY: f64 = 0.97;
const KIND_MEMORY: f64 = 0.75;
/// How far a size may lag behind a variable that keeps shrinking, as under damping.
const LONGEST_LAG: f64 = 32.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scales {
    /// The recent magnitude of each variable.
    pub(crate) sizes: Vec<f64>,
    /// The largest size in each half of the state.
    pub(crate) largest: [f64; 2],
    /// For each row of the field, the round-off that a step of `noise_step` gathers from it, over ε.
    pub(crate) noise: Vec<f64>,
    pub(crate) noise_step: f64,
}

/// `f64::max` without its care for NaN, which costs three instructions.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub(super) fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Scales {
    pub(crate) fn new(state: &[f64], rows: usize) -> Self {
        let sizes = state.iter().map(|entry| entry.abs()).collect();
        let mut scales = Self { sizes, largest: [0.0; 2], noise: vec![0.0; rows], noise_step: 0.0 };
        scales.find_largest();
        scales
    }

    /// Like `clone_from`, without its checks for a change of length.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.sizes.copy_from_slice(&other.sizes);
        self.noise.copy_from_slice(&other.noise);
        (self.largest, self.noise_step) = (other.largest, other.noise_step);
    }

    #[inline(always)]
    pub(super) fn find_largest(&mut self) {
        let (coordinates, momenta) = self.sizes.split_at(self.sizes.len() / 2);
        self.largest = [coordinates, momenta].map(|sizes| sizes.iter().copied().fold(0.0, larger));
    }

    /// Takes in a step from `start` to `end`. A variable that passes through 0 keeps its size, unless
    /// all of its kind shrink, as the positions do in an encounter.
    #[inline(always)]
    pub(super) fn follow(&mut self, start: &[f64], end: &[f64]) {
        let count = self.sizes.len();
        for (largest, kind) in self.largest.iter_mut().zip([0..count / 2, count / 2..count]) {
            let magnitudes = start[kind.clone()].iter().zip(&end[kind.clone()]).map(|(a, b)| larger(a.abs(), b.abs()));
            let most = magnitudes.clone().fold(0.0, larger);
            *largest = larger(most, smaller(KIND_MEMORY * *largest, LONGEST_LAG * most));
            for (size, magnitude) in self.sizes[kind].iter_mut().zip(magnitudes) {
                *size = larger(magnitude, smaller(smaller(MEMORY * *size, *largest), LONGEST_LAG * magnitude));
            }
        }
    }

    /// The largest size among the variables of the same kind as `variable`.
    #[inline(always)]
    pub(super) fn peers(&self, variable: usize) -> f64 {
        self.largest[usize::from(variable >= self.sizes.len() / 2)]
    }

    /// The size of a variable; never 0.
    #[inline(always)]
    pub(super) fn size(&self, variable: usize) -> f64 {
        let negligible = if self.sizes.len() <= FEW_VARIABLES { NEGLIGIBLE_AMONG_FEW } else { NEGLIGIBLE };
        self.sizes[variable] + negligible * self.peers(variable) + 1e-290
    }

    /// The size that a variable may reach when a wave arrives. It must not dwarf an angle.
    pub(super) fn size_to_come(&self, variable: usize) -> f64 {
        let most = if self.sizes.len() <= FEW_VARIABLES { 1e3 * self.sizes[variable].max(1.0) } else { f64::MAX };
        self.peers(variable).min(most)
    }

    /// The share of the measured noise that a step of length `h` gathers.
    #[inline(always)]
    pub(super) fn noise_share(&self, h: f64) -> f64 {
        if h.abs() < self.noise_step { h.abs() / self.noise_step } else { 1.0 }
    }

    /// The size to which `noise` raises a variable. It is capped, so that garbage never passes.
    #[inline(always)]
    pub(super) fn size_with_noise(&self, variable: usize, noise: f64) -> f64 {
        let cap = self.peers(variable) / NEGLIGIBLE;
        self.size(variable) + if noise < cap { noise } else { cap }
    }
}

/// A fixed, patternless number in [−1, 1] for each index.
#[inline(always)]
pub(super) fn jitter(index: u64) -> f64 {
    let mixed = index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) as i64) as f64 / i64::MAX as f64
}
