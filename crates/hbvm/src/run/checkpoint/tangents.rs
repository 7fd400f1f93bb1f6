//! From the tangents of a run to their record, and back.

use super::Checkpoint;
use super::record::{ParamRecord, TangentsRecord};
use crate::Error;
use crate::model::System;
use crate::run::tangents::{Bundle, Growth, Request, Shape, Tracker};
use crate::step::{StepState, Stepper};

/// Where each param lies in the data.
fn positions(system: &System) -> Vec<usize> {
    system.code.initial().iter().flat_map(|compiled| compiled.description().params.positions()).collect()
}

impl Checkpoint {
    pub(crate) fn tangent_shape(&self) -> Option<Shape> {
        self.0.tangents.as_ref().map(TangentsRecord::shape)
    }
}

impl TangentsRecord {
    pub(super) fn new(tracker: &Tracker, system: &System) -> Self {
        let Shape { by, exponents, has_megno, has_sali } = tracker.shape().clone();
        let Bundle { vectors, params, growth, sides, reach, worst_excess } = tracker.at_step().clone();
        let Growth { elapsed, logarithms, second, integrals } = growth;
        let positions = positions(system);
        let record =
            |&(position, value): &_| ParamRecord { number: positions.partition_point(|&at| at < position), value };
        let params = params.iter().map(|changes| changes.iter().map(record).collect()).collect();
        let indicators = [has_megno, has_sali];
        Self {
            by,
            exponents,
            indicators,
            vectors,
            params,
            elapsed,
            logarithms,
            second,
            integrals,
            sides,
            reach,
            worst_excess,
        }
    }

    fn shape(&self) -> Shape {
        let [has_megno, has_sali] = self.indicators;
        Shape { by: self.by.clone(), exponents: self.exponents, has_megno, has_sali }
    }

    /// Whether the fields fit together, for a state of this dimension.
    pub(super) fn is_sound(&self, dimension: usize) -> bool {
        let columns = self.params.len();
        self.logarithms.len() == self.shape().frame()
            && (columns > 0 && columns == self.by.len() + self.logarithms.len())
            && columns.checked_mul(dimension) == Some(self.vectors.len())
            && self.reach > 0.0
    }

    pub(super) fn into_tracker(
        self,
        request: &Request,
        stepper: &Stepper,
        start: &StepState,
    ) -> Result<Tracker, Error> {
        let shape = self.shape();
        let Self { vectors, params, elapsed, logarithms, second, integrals, sides, reach, worst_excess, .. } = self;
        let positions = positions(stepper.system());
        let change = |param: &ParamRecord| Some((*positions.get(param.number)?, param.value));
        let params = params.iter().map(|changes| changes.iter().map(change).collect()).collect::<Option<Vec<Vec<_>>>>();
        let params = params.ok_or(Error::ForeignCheckpoint)?;
        let linearisation =
            request.linearisation(stepper.system(), params.iter().any(|changes| !changes.is_empty()))?;
        let growth = Growth { elapsed, logarithms, second, integrals };
        Tracker::new(
            stepper,
            linearisation,
            start,
            shape,
            Bundle { vectors, params, growth, sides, reach, worst_excess },
        )
    }
}
