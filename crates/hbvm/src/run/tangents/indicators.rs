//! What the indicators of chaos gather. One frame serves them all. After each step it is factored as QR and goes
//! on as Q, so that nothing overflows: the first vector is MEGNO's, and the first two span those of SALI.

use crate::model::ParamChange;
use crate::numeric::simd::math;

/// A vector is orthogonalised again if less than this fraction of its length is left, since the remainder may be
/// round-off.
const LEAST_REMAINDER: f64 = 0.5;
/// Each round gains sixteen digits, which variables in very different units may need.
const MOST_ROUNDS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Growth {
    /// The time since the indicators began to count; negative in a backward run.
    pub(crate) elapsed: f64,
    /// Σ ln Rᵢᵢ for each vector of the frame.
    pub(crate) logarithms: Vec<f64>,
    /// The direction of SALI's second tangent, in the first two vectors of the frame.
    pub(crate) second: [f64; 2],
    /// ∫u dt, where u is the first of the `logarithms`; and ∫Y dt, for MEGNO's Y.
    pub(crate) integrals: [f64; 2],
}

/// The dot product, in four partial sums so that it is vectorised.
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left, left_rest) = left.as_chunks::<4>();
    let (right, right_rest) = right.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        (0..4).for_each(|lane| sums[lane] += left[lane] * right[lane]);
    }
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl Growth {
    pub(super) fn new(frame: usize) -> Self {
        Self { elapsed: 0.0, logarithms: vec![0.0; frame], second: [0.0, 1.0], integrals: [0.0; 2] }
    }

    /// Counts from now on.
    pub(super) fn restart(&mut self) {
        *self = Self { second: self.second, ..Self::new(self.logarithms.len()) };
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.logarithms.copy_from_slice(&other.logarithms);
        self.elapsed = other.elapsed;
        self.second = other.second;
        self.integrals = other.integrals;
    }

    /// Modified Gram-Schmidt, which adds each ln Rᵢᵢ to the `logarithms`. After actions, all vectors of the frame have
    /// changes of the same params. Those undergo the same operations, but do not count in the norm.
    pub(super) fn orthonormalise(&mut self, frame: &mut [f64], params: &mut [Vec<ParamChange>]) {
        let mut first_length = 1.0;
        for column in 0..params.len() {
            let dimension = frame.len() / params.len();
            let (earlier, rest) = frame.split_at_mut(column * dimension);
            let vector = &mut rest[..dimension];
            let (earlier_params, own_params) = params.split_at_mut(column);
            let own_params = &mut own_params[0];
            let mut length = dot(vector, vector).sqrt();
            let mut along_first = 0.0;
            for _ in 0..if column == 0 { 0 } else { MOST_ROUNDS } {
                for (at, (unit, unit_params)) in earlier.chunks_exact(dimension).zip(&*earlier_params).enumerate() {
                    let share = dot(unit, vector);
                    vector.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= share * unit);
                    own_params.iter_mut().zip(unit_params).for_each(|(own, unit)| own.1 -= share * unit.1);
                    along_first += if at == 0 { share } else { 0.0 };
                }
                let before = std::mem::replace(&mut length, dot(vector, vector).sqrt());
                if length >= LEAST_REMAINDER * before {
                    break;
                }
            }
            self.logarithms[column] += math::log(length);
            // An action that forgets a variable leaves a vector of 0.
            let factor = if length > 0.0 { 1.0 / length } else { 0.0 };
            vector.iter_mut().chain(own_params.iter_mut().map(|own| &mut own.1)).for_each(|entry| *entry *= factor);
            match column {
                0 => first_length = length,
                1 => self.turn_second(first_length, along_first, length),
                _ => {}
            }
        }
    }

    /// Multiplies SALI's second tangent by the leading 2×2 block of R, and normalises it.
    fn turn_second(&mut self, r11: f64, r12: f64, r22: f64) {
        let [along, across] = self.second;
        let moved = [r11 * along + r12 * across, r22 * across];
        let length = dot(&moved, &moved).sqrt();
        self.second = if length > 0.0 { moved.map(|part| part / length) } else { [1.0, 0.0] };
    }

    /// A sum over the time so far, as a rate. It is 0 at the start.
    fn per_time(sum: f64, time: f64) -> f64 {
        if time == 0.0 { 0.0 } else { sum / time }
    }

    /// The Lyapunov exponents of the first `count` vectors, largest first.
    pub(super) fn exponents(&self, count: usize) -> Vec<f64> {
        let mut exponents: Vec<f64> =
            self.logarithms[..count].iter().map(|&sum| Self::per_time(sum, self.elapsed.abs())).collect();
        exponents.sort_by(|a, b| b.total_cmp(a));
        exponents
    }

    pub(super) fn mean_megno(&self) -> f64 {
        Self::per_time(self.integrals[1], self.elapsed)
    }

    /// min |ŵ₁ ± ŵ₂|, in a form that does not cancel.
    pub(super) fn sali(&self) -> f64 {
        let [along, across] = self.second;
        // A subnormal `across` may stick at the least positive number instead of decaying, so it counts as 0.
        if across.is_subnormal() { 0.0 } else { across.abs() * (2.0 / (1.0 + along.abs())).sqrt() }
    }
}
