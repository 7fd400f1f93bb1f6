//! H and the observed values, over the points that a run has reported.

use super::field::Field;
use super::lanes::{Rows, entry};
use super::machine::Points;
use super::point::{Point, size_of_terms};
use crate::model::{Description, Routine};
use crate::numeric::DoubleDouble;
use crate::{Energy, Error, Observed};

#[derive(Clone, Debug, Default)]
pub(super) struct Monitor {
    /// H and the observed values: at the start, and at the last point.
    pub(super) first: Vec<DoubleDouble>,
    pub(super) last: Vec<DoubleDouble>,
    /// The least and the greatest of each.
    pub(super) ranges: Vec<[f64; 2]>,
    /// The largest |H − H₀|, and the largest |H − H₀ − W|.
    pub(super) max_error: f64,
    pub(super) max_imbalance: f64,
    /// The largest size of the terms of H.
    pub(super) terms: f64,
}

impl Monitor {
    /// Measures at a point. The first is the start.
    pub(super) fn see(&mut self, field: &mut Field, point: &Point) -> Result<(), Error> {
        let mut probe = Points::default();
        let mut rows = Rows::default();
        probe.probe(point.t, &point.y);
        field.evaluate(Routine::Measure, &probe, &mut rows);
        let mut values: Vec<DoubleDouble> = rows.iter().map(|row| entry(row, 0)).collect();
        let description = field.model.description();
        description.work.into_iter().for_each(|position| values[1 + position] = point.work);
        if let Some(position) = values.iter().position(|value| !value.high.is_finite()) {
            let name = position.checked_sub(1).and_then(|position| description.observed.names().nth(position));
            let what = name.map_or("H".to_owned(), |name| format!("`{name}`"));
            let t = point.t.high;
            return Err(if self.first.is_empty() {
                Error::NotFiniteAtStart { what }
            } else {
                Error::NotFinite { t, what }
            });
        }
        if self.first.is_empty() {
            self.first.clone_from(&values);
            self.ranges = values.iter().map(|value| [value.high; 2]).collect();
        }
        for ([least, greatest], value) in self.ranges.iter_mut().zip(&values) {
            [*least, *greatest] = [least.min(value.high), greatest.max(value.high)];
        }
        let change = values[0] - self.first[0];
        self.max_error = self.max_error.max(change.high.abs());
        self.max_imbalance = self.max_imbalance.max((change - point.work).high.abs());
        self.terms = self.terms.max(size_of_terms(&rows[0])).max(point.work.high.abs());
        self.last = values;
        Ok(())
    }

    pub(super) fn energy(&self, work: DoubleDouble) -> Energy {
        let Self { max_error, max_imbalance, .. } = *self;
        Energy { start: self.first[0].high, end: self.last[0].high, max_error, work: work.high, max_imbalance }
    }

    pub(super) fn observed(&self, description: &Description) -> Vec<Observed> {
        let observed = |(name, at): (String, usize)| {
            let [min, max] = self.ranges[at];
            Observed { name, start: self.first[at].high, end: self.last[at].high, min, max }
        };
        description.observed.names().zip(1..).map(observed).collect()
    }
}
