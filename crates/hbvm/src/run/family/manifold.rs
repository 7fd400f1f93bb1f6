//! Starts on the invariant manifolds of a periodic orbit: its eigenvector, carried along it by the tangents.

use super::eigen::eigenpairs;
use super::stability::Stability;
use crate::Error;
use crate::run::Search;
use crate::run::periodic::multipliers::uncomputable;
use crate::run::periodic::refine::{Found, refine};
use nalgebra::{DMatrix, DVector};

const MOST_STARTS: usize = 1_000_000;

/// One of the two invariant manifolds of an orbit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manifold {
    /// The states that leave the orbit fastest.
    Unstable,
    /// The states that approach it fastest, and so leave it in a run backwards.
    Stable,
}

/// A state beside a periodic orbit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ManifoldStart {
    /// The state.
    pub state: DVector<f64>,
    /// The time at which the orbit passes it. It matters only under a drive.
    pub t: f64,
    /// 1 or −1, for the two sides of the orbit.
    pub side: i32,
}

/// `matrix`⁻¹·`right`.
fn solved(matrix: DMatrix<f64>, right: &DMatrix<f64>) -> Result<DMatrix<f64>, Error> {
    matrix.lu().solve(right).ok_or_else(uncomputable)
}

impl Search<'_> {
    /// `count` starts on a manifold of the periodic orbit that is nearest to the start and the `period`. They lie in pairs
    /// on its two sides, at equal intervals of time along it, and `distance` times its size away from it.
    ///
    /// # Errors
    /// As [`periodic`](Self::periodic); and if the orbit has no such manifold.
    pub fn manifold(
        &self,
        period: f64,
        manifold: Manifold,
        count: usize,
        distance: f64,
    ) -> Result<Vec<ManifoldStart>, Error> {
        if !(1..=MOST_STARTS).contains(&count) {
            return Error::setting("count", format!("there cannot be {count} starts; ask for 1 to {MOST_STARTS}"));
        }
        if !(f64::EPSILON..1.0).contains(&distance) {
            return Error::setting(
                "distance",
                "the distance is a small fraction of the orbit's size; give one such as 1e-6",
            );
        }
        let (shooter, start) = self.shooter(period)?;
        let Found { mut shooter, shot, .. } = refine(&shooter, &start)?;
        let sizes = if shooter.in_units(&shot.extents()).amax() > f64::EPSILON.sqrt() {
            shot.extents()
        } else {
            shot.at.nodes[0].abs()
        };
        shooter.units = shooter.largest_of_peers(&sizes);
        let n = sizes.len();
        let transitions: Vec<DMatrix<f64>> = shot.segments.iter().map(|it| shooter.scaled(&it.transition())).collect();

        // A stable vector grows backwards in time, so round-off does not swamp it that way.
        let growing = match manifold {
            Manifold::Unstable => shooter.scaled(&shot.monodromy()),
            Manifold::Stable => {
                transitions.iter().rev().try_fold(DMatrix::identity(n, n), |back, it| solved(it.clone(), &back))?
            }
        };
        let pairs = eigenpairs(growing).ok_or_else(uncomputable)?;
        let fastest =
            pairs.into_iter().max_by(|a, b| a.value.norm().total_cmp(&b.value.norm())).ok_or_else(uncomputable)?;
        let attracts =
            manifold == Manifold::Stable && shooter.traits.is_open && fastest.value.norm() > 1.0 + distance.sqrt();
        if Stability::of(&shooter, &shot)?.unstable == 0 && !attracts {
            return Error::setting(
                "manifold",
                "the orbit is stable, so nothing leaves it; choose one with a multiplier above 1",
            );
        }
        let first = DMatrix::from_iterator(n, 1, fastest.vector.iter().map(|entry| entry.re));
        let mut vectors = vec![first; transitions.len() + 1];
        for node in 0..transitions.len() {
            let late = transitions.len() - node;
            match manifold {
                Manifold::Unstable => vectors[node + 1] = &transitions[node] * &vectors[node],
                Manifold::Stable => vectors[late - 1] = solved(transitions[late - 1].clone(), &vectors[late])?,
            }
        }

        let phases = count.div_ceil(2);
        let mut starts = Vec::with_capacity(2 * phases);
        for phase in 0..phases {
            let node = phase * transitions.len() / phases;
            let times = [node as f64 / transitions.len() as f64, phase as f64 / phases as f64]
                .map(|it| shooter.time_at(&shot.at, it));
            let segment = shooter.with_param(0.0, |builder| shooter.segment(builder, times, &shot.at.nodes[node]))?;
            let vector = (shooter.scaled(&segment.transition()) * &vectors[node]).column(0).into_owned();
            let offset = vector.component_mul(&shooter.units) * (distance / vector.amax());
            starts.extend([1, -1].map(|side| ManifoldStart {
                state: &segment.end + &offset * f64::from(side),
                t: times[1],
                side,
            }));
        }
        starts.truncate(count);
        Ok(starts)
    }
}
