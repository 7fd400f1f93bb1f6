//! The Jacobian of the field: from formulas, or by differences with strides in each variable's own units.

use super::System;
use crate::model::structure::Entry;
use crate::model::{Blocks, Compiled};
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{jitter, larger};

/// Variables of a model without formulas for its Hessian, beyond which no Jacobian is formed.
const LARGEST_DENSE_JACOBIAN: usize = 2000;
/// The stride of a central difference as a share of its variable: about ∛ε.
const STRIDE: f64 = 6e-6;
/// A difference on one side that is this many times that on the other is no slope.
const JUMP: f64 = 16.0;
/// A variable counts as at least this share of the largest that has its unit.
const LEAST_SHARE: f64 = 1e-3;
/// The size of variables that nothing moves. If that is too small an entry is lost, which only slows the iteration;
/// one that is too large could make its corrections vanish.
const SIZE_AT_REST: f64 = 1e-60;
/// How often a motion is passed on to variables that are 0, as from a force to a momentum and on to a position.
const MOST_RELAYS: usize = 4;

/// The entries of B·∇²H + ∂(B·w + g)/∂y at w = ∇H. Their number is in proportion to those of B and ∇²H.
fn jacobian_with_brackets(model: &Compiled, t: f64, y: &[f64]) -> Vec<Entry> {
    let n = y.len();
    let mut input = [y, y].concat();
    model.gradient(t, y, &mut input[n..]);
    let mut hessian = vec![Vec::new(); n];
    let mut structure = Vec::new();
    let mut entries = Vec::new();
    model.routines.scalar.hessian(&model.data, t, &input, &mut |row, column, value| match (
        row.checked_sub(n),
        column.checked_sub(n),
    ) {
        (None, _) => hessian[row].push((column, value)),
        (Some(row), None) => entries.push((row, column, value)),
        (Some(row), Some(column)) => structure.push((row, column, value)),
    });
    for (row, inner, entry) in structure {
        entries.extend(hessian[inner].iter().map(|&(column, value)| (row, column, entry * value)));
    }
    entries
}

impl System<'_> {
    fn with_hessian(&self) -> Option<(&Compiled, f64)> {
        let model = self.code.current().filter(|_| self.field.is_linear_in_gradient() || self.traits.has_brackets)?;
        Some((model, model.routines.scalar.hessian_entries()?))
    }

    /// Whether the model has a matrix `structure`.
    fn has_structure(&self) -> bool {
        !self.form.is_paired() && !self.traits.lacks_energy && !self.traits.has_brackets
    }

    /// Why the Jacobian is not to be formed, if there is a reason.
    pub(crate) fn jacobian_obstacle(&self) -> Option<String> {
        match self.with_hessian() {
            Some((_, entries)) if entries > (200.0 * self.form.rows() as f64).max(4e6) => Some(format!(
                "the Jacobian that other solvers need is dense and too large to form ({entries:.1e} entries)"
            )),
            None if self.form.dimension() > LARGEST_DENSE_JACOBIAN => Some(
                "the Jacobian that other solvers need has no formulas, and is too large for differences".to_owned(),
            ),
            _ => None,
        }
    }

    /// About the instructions that `jacobian` takes, if it has this number of entries.
    pub(crate) fn cost_of_jacobian(&self, entries: usize) -> f64 {
        let rows = self.form.rows() as f64;
        500.0 * entries as f64
            + if self.with_hessian().is_some() && !self.has_structure() { 0.0 } else { 30.0 * rows * rows }
    }

    /// The entries of the Jacobian of `field`, for a step of length `h`. Those in one place add up.
    pub(crate) fn jacobian(&self, t: f64, y: &[f64], h: f64) -> Vec<Entry> {
        let rows = self.form.rows();
        let mut entries = Vec::new();
        match (self.with_hessian(), self.code.current()) {
            (Some((model, _)), _) if self.traits.has_brackets => entries = jacobian_with_brackets(model, t, y),
            (Some((model, _)), _) if !self.has_structure() => {
                let form = self.form;
                model.routines.scalar.hessian(&model.data, t, y, &mut |row, column, value| {
                    // The rows of ∇²H go where the canonical J puts them, and those of the outer field follow them.
                    let (variable, value) = match row.checked_sub(form.dimension()) {
                        Some(variable) => (variable, value),
                        None if form.coordinates().contains(&row) => (form.conjugate(row), -value),
                        None if form.momenta().contains(&row) => (form.conjugate(row), value),
                        None => return,
                    };
                    entries.extend(form.row_that_drives(variable).map(|row| (row, column, value)));
                });
            }
            (None, Some(_)) => entries = self.differenced_jacobian(t, y, h),
            (_, model) => {
                let dense = model.map_or_else(|| self.hamiltonian.jacobian(t, y), |model| model.jacobian(t, y));
                for (row, column) in (0..rows).flat_map(|row| (0..rows).map(move |column| (row, column))) {
                    let value = dense.get((row, column)).filter(|&&value| value != 0.0);
                    entries.extend(value.map(|&value| (row, column, value)));
                }
            }
        }
        // The Jacobian only guides the iteration, so 0 will do for the 0·∞ of a force that has died away.
        entries.iter_mut().filter(|entry| entry.2.is_nan()).for_each(|entry| entry.2 = 0.0);
        entries
    }

    fn differenced_jacobian(&self, t: f64, y: &[f64], h: f64) -> Vec<Entry> {
        const COLUMNS: usize = LANES / 2;
        let Ok(mut twin) = Self::new(self.hamiltonian) else { return Vec::new() };
        twin.code.replace_params(self.code.changed().cloned());
        if let Some((own, copy)) = self.constraints().zip(twin.field.constraints_mut()) {
            copy.left_out.clone_from(&own.left_out);
        }
        let sizes = twin.sizes_in_step(t, y, h);
        let stride =
            |i: usize| STRIDE * larger(y[i].abs(), if sizes[i] > 0.0 { LEAST_SHARE * sizes[i] } else { SIZE_AT_REST });
        let rows = self.form.rows();
        let mut states = Lanes::splat_each(&y[..rows]);
        let mut field = vec![Lanes::ZERO; rows];
        let mut centre = field.clone();
        twin.field(Blocks::one(&Lanes::splat(t), &states, &mut centre));
        let mut entries = Vec::new();
        for first in (0..rows).step_by(COLUMNS) {
            let columns = first..rows.min(first + COLUMNS);
            for (pair, column) in columns.clone().enumerate() {
                states[column].0[2 * pair] += stride(column);
                states[column].0[2 * pair + 1] -= stride(column);
            }
            twin.field(Blocks::one(&Lanes::splat(t), &states, &mut field));
            for (pair, column) in columns.enumerate() {
                let slope = |(lanes, centre): (&Lanes, &Lanes)| {
                    let [ahead, behind] = [lanes.0[2 * pair] - centre.0[0], centre.0[0] - lanes.0[2 * pair + 1]];
                    // The force may jump on one side, at a kink.
                    let rise = match () {
                        () if ahead.abs() > JUMP * behind.abs() => behind,
                        () if behind.abs() > JUMP * ahead.abs() => ahead,
                        () => 0.5 * (ahead + behind),
                    };
                    rise / stride(column)
                };
                let slopes = field.iter().zip(&centre).map(slope).enumerate();
                entries.extend(slopes.filter(|slope| slope.1 != 0.0).map(|(row, slope)| (row, column, slope)));
                states[column] = Lanes::splat(y[column]);
            }
        }
        entries
    }

    /// For each variable, the largest of those with its unit, or how far a step of length `h` moves them. It is 0 if
    /// nothing does.
    pub(crate) fn sizes_in_step(&mut self, t: f64, y: &[f64], h: f64) -> Vec<f64> {
        let ways = |velocity: Vec<f64>| {
            velocity.into_iter().map(|rate| (h * rate).abs()).map(|way| if way.is_finite() { way } else { 0.0 })
        };
        let first: Vec<f64> = ways(self.velocity(t, y)).collect();
        let mut sizes = self.units.largest_of_peers(|i| larger(y[i].abs(), first[i]));
        for _ in 0..MOST_RELAYS {
            if !sizes.contains(&0.0) {
                break;
            }
            let moved: Vec<f64> = (0..y.len()).map(|i| y[i] + 0.25 * sizes[i] * jitter(i as u64)).collect();
            let later: Vec<f64> = ways(self.velocity(t + h, &moved)).collect();
            sizes = self.units.largest_of_peers(|i| if sizes[i] > 0.0 { sizes[i] } else { later[i] });
        }
        sizes
    }
}
