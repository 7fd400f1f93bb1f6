//! For a model that has no list of arguments: looks for what the nodes have missed in the force itself.
//! The energy check cannot tell of a barrier that was leapt whole, nor of anything if H depends on t.

use crate::Solver;
use crate::model::{Blocks, System};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{TINY, magnitude};
use crate::step::path::{Path, PathSampler};
use crate::step::state::StepState;

/// The factor by which no force that a step resolves rises within it.
const STEEP_RISE: f64 = 1e9;
/// The cuts of one step for a steep rise: few, since a high power of t rises steeply over any step from t = 0.
const MOST_CUTS_FOR_A_RISE: u32 = 5;
/// The same for a drive, which may jump at the very start.
const MOST_CUTS: u32 = 100;
/// So many rounding errors in a force are a real change.
const MARGIN: f64 = 256.0;

pub(crate) struct ForceCheck {
    sampler: PathSampler,
    states: Vec<Lanes>,
    forces: Vec<Lanes>,
}

impl ForceCheck {
    /// `None` if the model needs no such check, or would fail it at each of its kinks.
    pub(crate) fn new(system: &System) -> Option<Self> {
        let is_driven = system.hamiltonian.depends_on_time();
        let rows = if is_driven { system.form.rows() } else { 0 };
        let may_hide = is_driven || system.hamiltonian.degree().is_none();
        (may_hide && !system.lists_arguments() && !system.has_kinks()).then(|| Self {
            sampler: PathSampler::even(),
            states: vec![Lanes::ZERO; rows],
            forces: vec![Lanes::ZERO; rows],
        })
    }

    /// Whether a step that has had so many `cuts` needs another. `forces` are those at its nodes.
    pub(crate) fn fails(&mut self, system: &mut System, path: &Path, forces: &[Lanes], cuts: u32) -> bool {
        // In free flight steps double. Among many variables there is always one that a wave has just reached.
        let may_leap =
            (cuts > 0 || path.h.abs() > 1.5 * path.start.last.h.abs()) && path.start.scales.has_few_variables();
        let rows = system.form.rows();
        may_leap && cuts < MOST_CUTS_FOR_A_RISE && (0..rows).any(|row| rises_steeply(path.solved, forces, rows, row))
            || cuts < MOST_CUTS && self.misses_the_drive(system, path)
    }

    /// Whether the force at eight even points, the ends included, is off the polynomial that the nodes gave.
    fn misses_the_drive(&mut self, system: &mut System, path: &Path) -> bool {
        let to = path.solved;
        if self.states.is_empty() || to.last.solver != Solver::FixedPoint {
            return false;
        }
        let times = self.sampler.sample(system.form, path, &mut self.states);
        system.field(Blocks::one(&times, &self.states, &mut self.forces));
        let rows = self.forces.len();
        let known = (to.field_coefficients.len() / rows * LANES).min(to.last.k.max(LANES));
        self.forces.iter().enumerate().any(|(row, force)| {
            // A term at the end of the step, where it is largest.
            let term = |j: usize| to.field_coefficient(rows, row, j) * ((2 * j + 1) as f64).sqrt();
            let round_off = to.scales.round_off_in_force(row) + f64::EPSILON * magnitude(force) + TINY;
            // Where the step resolves the force, the terms that are left out are far below the last two.
            let allowed = term(known - 1).abs() + term(known - 2).abs() + MARGIN * round_off;
            (0..LANES).any(|lane| {
                let polynomial = legendre_series(known, term, 2.0 * lane as f64 / (LANES - 1) as f64 - 1.0);
                (force.0[lane] - polynomial).abs() > allowed
            })
        })
    }
}

/// However faint the foot of a barrier is, its force rises steeply.
fn rises_steeply(to: &StepState, forces: &[Lanes], rows: usize, row: usize) -> bool {
    let force = |node: usize| forces[node / LANES * rows + row].0[node % LANES].abs();
    let noise = MARGIN * to.scales.round_off_in_force(row);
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
