//! For a model without a list of arguments: looks in the force itself for what the nodes have missed. The energy check
//! does not notice a barrier that a step has crossed whole, and does not apply if H depends on t.

use crate::Solver;
use crate::model::{Amendments, Blocks, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, magnitude};
use crate::step::path::{Path, PathSampler};
use crate::step::state::StepState;

/// A force that rises by this factor from the first node of a step to another is not resolved.
const STEEP_RISE: f64 = 1e9;
/// How often one step is halved for a steep rise. Few, since a high power of t rises steeply over any step from t = 0.
const MOST_CUTS_FOR_A_RISE: u32 = 5;
/// How often one step is halved for a missed drive. It needs a bound, since a drive may jump at the very start.
const MOST_CUTS_FOR_A_DRIVE: u32 = 100;
/// A change of a force is real if it exceeds this multiple of its round-off.
const ROUNDING_MARGIN: f64 = 256.0;

pub(crate) struct ForceCheck {
    sampler: PathSampler,
    states: Vec<Lanes>,
    forces: Vec<Lanes>,
}

impl ForceCheck {
    /// `None` if the model needs no such check, or would fail it at each of its kinks.
    pub(crate) fn new(system: &System) -> Option<Self> {
        let is_driven = system.traits.depends_on_time;
        let rows = if is_driven { system.form.rows() } else { 0 };
        let may_hide = is_driven || !system.traits.is_polynomial;
        (may_hide && !system.traits.lists_arguments && !system.traits.has_kinks).then(|| Self {
            sampler: PathSampler::even(),
            states: vec![Lanes::ZERO; rows],
            forces: vec![Lanes::ZERO; rows],
        })
    }

    /// Whether the step must be halved once more, after this number of `cuts`. `forces` is the field at its nodes.
    pub(crate) fn fails(
        &mut self,
        system: &mut System,
        amendments: Amendments,
        path: &Path,
        forces: &[Lanes],
        cuts: u32,
    ) -> bool {
        // Only growing steps, as in free flight, can run into a barrier unseen. The test needs few variables: among
        // many there is always one that a wave has just reached, whose force rises steeply.
        let may_miss_a_barrier =
            (cuts > 0 || path.h.abs() > 1.5 * path.start.last.h.abs()) && path.start.scales.has_few_variables();
        let rows = system.form.rows();
        may_miss_a_barrier
            && cuts < MOST_CUTS_FOR_A_RISE
            && (0..rows).any(|row| rises_steeply(path.solved, forces, rows, row))
            || cuts < MOST_CUTS_FOR_A_DRIVE && self.misses_the_drive(system, amendments, path)
    }

    /// Whether the force at eight even points, the ends included, differs from its Legendre series on the nodes.
    fn misses_the_drive(&mut self, system: &mut System, amendments: Amendments, path: &Path) -> bool {
        let to = path.solved;
        if self.states.is_empty() || to.last.solver != Solver::FixedPoint {
            return false;
        }
        let times = self.sampler.sample(system.form, path, &mut self.states);
        system.amended_field(amendments, Blocks::one(&times, &self.states, &mut self.forces));
        let rows = self.forces.len();
        let known = (to.field_coefficients.len() / rows * LANES).min(to.last.k.max(LANES));
        self.forces.iter().enumerate().any(|(row, force)| {
            // The term of degree j at the end of the step, where it is largest: γⱼ·Pⱼ(1).
            let term = |j: usize| to.field_coefficient(rows, row, j) * ((2 * j + 1) as f64).sqrt();
            let round_off = to.scales.round_off_in_force(row) + f64::EPSILON * magnitude(force) + TINY;
            // Where the step resolves the force, the terms that are left out are far below the last two.
            let allowed = term(known - 1).abs() + term(known - 2).abs() + ROUNDING_MARGIN * round_off;
            (0..LANES).any(|lane| {
                let polynomial = legendre_series(known, term, 2.0 * lane as f64 / (LANES - 1) as f64 - 1.0);
                (force.0[lane] - polynomial).abs() > allowed
            })
        })
    }
}

/// Whether one component of the force rises by `STEEP_RISE` within the step, as it does at the foot of a barrier,
/// however small it still is there.
fn rises_steeply(to: &StepState, forces: &[Lanes], rows: usize, row: usize) -> bool {
    let force = |node: usize| forces[node / LANES * rows + row].0[node % LANES].abs();
    let noise = ROUNDING_MARGIN * to.scales.round_off_in_force(row);
    (1..to.last.k).any(|node| force(node) > STEEP_RISE * (force(0) + f64::MIN_POSITIVE) + noise)
}

/// Σ term(j)·Lⱼ(x), for the Legendre polynomials on [−1, 1] that are 1 at 1.
fn legendre_series(count: usize, term: impl Fn(usize) -> f64, x: f64) -> f64 {
    let mut values = [0.0, 1.0];
    let terms = (0..count).map(|degree| {
        let [previous, current] = values;
        let j = degree as f64;
        values = [current, ((2.0 * j + 1.0) * x * current - j * previous) / (j + 1.0)];
        term(degree) * current
    });
    terms.sum()
}
