//! Assembling a mechanism: the velocities that a start leaves out follow from those that it gives, and the constraints.

use super::violation::{self, TYPED, Violation};
use super::{Compiled, Form, Scratch, Units};
use crate::numeric::simd::Lanes;
use nalgebra::DVector;

/// The solution takes a time of the order of the cube of this.
const MOST_UNKNOWNS: usize = 512;
/// An equation depends on earlier ones if this fraction of its row is left by them.
const DEPENDENT: f64 = 1e-8;

impl Compiled {
    /// Values for `count` velocities with which the constraints' rates are 0; the least such, if several would do. `state_with`
    /// gives the start for any values. `None` if they may all be 0, or if no values do.
    pub(super) fn assemble(
        &self,
        t: f64,
        count: usize,
        mut state_with: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Option<Vec<f64>> {
        let pattern = self.pattern().filter(|_| (1..=MOST_UNKNOWNS).contains(&count))?;
        let dimension = self.dimension();
        let units = Units::new(Form::canonical(pattern.pairs, dimension), &self.description().units);
        let rows = pattern.rows() / 2..pattern.rows();
        // The rates, and whether they are near enough to 0 for the start to be admitted.
        let mut rates = |velocities: &DVector<f64>| {
            let y = &state_with(velocities.as_slice())[..dimension];
            let mut entries = vec![Lanes::ZERO; pattern.len()];
            self.conserved_gradients(
                &pattern,
                &Lanes::splat(t),
                &Lanes::splat_each(y),
                &mut entries,
                &mut Scratch::default(),
            );
            let worst = Violation::worst(&pattern, &entries, &violation::sizes(&units, y, y), rows.clone());
            (
                DVector::from_iterator(rows.len(), rows.clone().map(|row| entries[pattern.value(row)].0[0])),
                !worst.exceeds(TYPED),
            )
        };
        let mut velocities = DVector::zeros(count);
        let (at_rest, is_admitted) = rates(&velocities);
        if is_admitted {
            return None;
        }
        // The rates are linear in the velocities. A probe must be large enough to show beside what is given.
        let columns: Vec<DVector<f64>> = (0..count)
            .map(|unknown| {
                let mut column = |size: f64| {
                    (rates(&DVector::from_fn(count, |at, _| f64::from(at == unknown) * size)).0 - &at_rest) / size
                };
                let rough = column(1e100).amax();
                column(if rough > 0.0 { at_rest.amax() / rough } else { 1.0 })
            })
            .collect();
        // Gram-Schmidt on the equations gives the solution of least norm.
        let mut basis: Vec<DVector<f64>> = Vec::new();
        for (row, rate) in at_rest.iter().enumerate() {
            let equation = DVector::from_fn(count, |unknown, _| columns[unknown][row]);
            let rest = basis.iter().fold(equation.clone(), |rest, unit| &rest - unit * unit.dot(&rest));
            if let Some(unit) = rest.try_normalize(DEPENDENT * equation.norm()) {
                velocities -= &unit * ((rate + equation.dot(&velocities)) / equation.dot(&unit));
                basis.push(unit);
            }
        }
        rates(&velocities).1.then(|| velocities.as_slice().to_vec())
    }
}
