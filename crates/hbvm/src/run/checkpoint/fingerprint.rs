//! Recognises a model by what it computes, so that a checkpoint outlives changes to the compiler.

use crate::model::{Blocks, System};
use crate::numeric::simd::Lanes;

/// A fingerprint samples at most this number of rows of the field, and folds the params into at most this number of
/// sums.
const SAMPLES: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Fingerprint {
    /// A checksum of the names of the variables and of the observed values.
    pub(super) names: u64,
    pub(super) params: Vec<f64>,
    /// Rows of the field, each at eight states near that of the checkpoint.
    pub(super) field: Vec<f64>,
}

impl Fingerprint {
    pub(super) fn new(system: &mut System, t: f64, state: &[f64]) -> Self {
        let mut names = crc32fast::Hasher::new();
        for name in system.hamiltonian.names().chain(system.code.observed().iter().cloned()) {
            names.update(name.as_bytes());
            names.update(b",");
        }
        if let Some(checksum) = system.code.initial().and_then(|compiled| compiled.description().checksum) {
            names.update(&checksum.to_le_bytes());
        }
        // Long lists are folded, so that every entry counts.
        let mut params = Vec::new();
        for (position, value) in system.code.initial().into_iter().flat_map(|compiled| compiled.params()).enumerate() {
            params.resize(params.len().max(position % SAMPLES + 1), 0.0);
            params[position % SAMPLES] += value.abs() * if value < 0.0 { 1.5 } else { 1.0 };
        }

        let nudged = |row: usize| {
            let size = if state[row] == 0.0 { 1e-3 } else { state[row] };
            Lanes(std::array::from_fn(|lane| state[row] + size * ((3 * row + 5 * lane) % 11) as f64 / 64.0))
        };
        let states: Vec<_> = (0..system.form.rows()).map(nudged).collect();
        let mut forces = vec![Lanes::ZERO; system.form.rows()];
        let times = Lanes::from_fn(|lane| t * (1.0 + lane as f64 / 64.0));
        system.field(Blocks::one(&times, &states, &mut forces));
        let stride = system.form.rows().div_ceil(SAMPLES);
        let masses = system.form.inverse_masses().iter().map(|&inverse_mass| Lanes::splat(inverse_mass));
        let rows = forces.into_iter().step_by(stride).chain(masses.step_by(stride));
        Self { names: names.finalize().into(), params, field: rows.flat_map(|lanes| lanes.0).collect() }
    }

    /// Whether both are of the same model, up to the rounding that another release may do differently.
    pub(super) fn matches(&self, other: &Self) -> bool {
        let agree = |ours: &[f64], theirs: &[f64], tolerance: f64| {
            let size =
                ours.iter().filter(|value| value.is_finite()).fold(0.0, |size: f64, value| size.max(value.abs()));
            ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= tolerance * size || !(a.is_finite() || b.is_finite()))
        };
        (self.names, self.params.len(), self.field.len()) == (other.names, other.params.len(), other.field.len())
            && self.params.chunks(1).zip(other.params.chunks(1)).all(|(ours, theirs)| agree(ours, theirs, 1e-14))
            && self.field.chunks(8).zip(other.field.chunks(8)).all(|(ours, theirs)| agree(ours, theirs, 1e-9))
    }
}
