//! All tangents at one time.

use super::Growth;
use crate::model::ParamChange;
use crate::numeric::NOTHING;

#[derive(Clone, Debug)]
pub(crate) struct Bundle {
    /// By columns: the tangents that are reported, and then the orthonormal frame of the indicators.
    pub(crate) vectors: Vec<f64>,
    /// For each tangent, its changes of the params, sorted by the params' positions.
    pub(crate) params: Vec<Vec<ParamChange>>,
    pub(crate) growth: Growth,
    /// For each switch in H, whether the tangents are those of its positive side. `None` before the first step.
    pub(crate) sides: Option<Vec<bool>>,
    /// The longest piece of a step over which the tangents' error is expected to be within the tolerance.
    pub(crate) reach: f64,
    /// With fixed steps, log₂ of the largest ratio so far of the tangents' estimated error to the allowed one.
    pub(crate) worst_excess: f64,
}

impl Bundle {
    pub(super) fn new(vectors: Vec<f64>, params: Vec<Vec<ParamChange>>, frame: usize) -> Self {
        Self { vectors, params, growth: Growth::new(frame), sides: None, reach: f64::INFINITY, worst_excess: NOTHING }
    }

    pub(super) fn dimension(&self) -> usize {
        self.vectors.len() / self.params.len()
    }

    /// The number of reported tangents, which come before the frame.
    pub(super) fn reported(&self) -> usize {
        self.params.len() - self.growth.logarithms.len()
    }

    pub(super) fn columns_mut(&mut self) -> impl Iterator<Item = (&mut [f64], &mut Vec<ParamChange>)> {
        let dimension = self.dimension();
        self.vectors.chunks_exact_mut(dimension).zip(&mut self.params)
    }

    /// Copies all but the vectors, into the memory that is there.
    pub(super) fn copy_all_but_vectors(&mut self, other: &Self) {
        self.params.clone_from(&other.params);
        self.growth.copy_from(&other.growth);
        self.sides.clone_from(&other.sides);
        self.reach = other.reach;
        self.worst_excess = other.worst_excess;
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.vectors.copy_from_slice(&other.vectors);
        self.copy_all_but_vectors(other);
    }

    /// Makes the frame orthonormal again, and adds the logarithms of its growth to `growth`.
    pub(super) fn orthonormalise(&mut self) {
        let dimension = self.dimension();
        let first = self.reported();
        self.growth.orthonormalise(&mut self.vectors[first * dimension..], &mut self.params[first..]);
    }
}
