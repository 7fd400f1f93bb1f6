//! A step solved once more with about twice the degree. The polynomial σ of a step has only the order s + 1
//! between its ends, where the end has 2s. That of the refined step is as accurate all over as the end is.

use super::Stepper;
use crate::error::Failure;
use crate::method::LARGEST_S;
use crate::numeric::simd::{LANES, Lanes};
use crate::step::path::Path;
use crate::step::plan::Position;
use crate::step::solve::{Attempt, Envelope, Probe};
use crate::step::state::StepState;
use crate::step::tables::Tables;
use crate::{Error, Nodes, Solver};

/// Below this s, the refined polynomial is seldom accurate to round-off.
const LEAST_DEGREE: usize = 8;
/// A system with more rows saves the memory of a refined step, and takes side steps. It is refined all the same if it has more
/// than `FEW_EVENTS`, since locating each zero takes several side steps.
const MOST_ROWS: usize = 1024;
const FEW_EVENTS: usize = 8;
/// log₂ of the largest relative size of the first coefficient that is left out. Integrating divides it by about 40.
const NEGLIGIBLE: f64 = -45.0;
/// How far the ends of the two steps may differ, relative to each variable and its noise.
const AGREEMENT: f64 = 256.0 * f64::EPSILON;
/// The most by which the state may grow in a refined step. The polynomial has the round-off of its largest values everywhere.
const LARGEST_GROWTH: f64 = 8.0;
/// The error that the iteration may leave, over that of a full step. It does not accumulate from step to step.
const LENIENCY: f64 = 2048.0;

impl Stepper<'_> {
    /// The degree of a refined step, if the run has such steps.
    pub(crate) fn refined_degree(&self) -> Option<usize> {
        let s = self.settings.s;
        let system = self.system();
        let is_worth_it = self.settings.is_strict()
            && (system.form.rows() <= MOST_ROWS || system.code.event_rules().len() > FEW_EVENTS);
        (is_worth_it && (LEAST_DEGREE..=LARGEST_S / 2).contains(&s))
            .then(|| (2 * s).max(2 * LEAST_DEGREE + 1).next_multiple_of(LANES))
    }

    /// Builds the tables that a run with an end in time will need beyond its own, so that its steps need not wait for them.
    pub(crate) fn prepare_to_refine(&self) -> Result<(), Error> {
        let system = self.system();
        let Some(degree) = self.refined_degree().filter(|_| self.settings.is_adaptive()) else { return Ok(()) };
        Tables::shared(degree, degree, &Nodes::Gauss, system.form.is_second_order())?;
        if system.traits.has_constant_mass {
            Tables::shared(degree, degree, &Nodes::Gauss, true)?;
            Tables::shared(self.tables[0].k, self.settings.s, &self.settings.nodes, true)?;
        }
        Ok(())
    }

    /// Refines the step from `from` to `to`, and tells whether the polynomial in `refined` is good to round-off.
    pub(crate) fn refine(&mut self, from: &StepState, to: &Position, refined: &mut StepState) -> Result<bool, Error> {
        let end = &to.state;
        let [before, after] = [from, end].map(|state| state.scales.largest());
        // A group that starts at 0 is bounded by the other.
        let stays = |group: usize| before[group] == 0.0 || after[group] <= LARGEST_GROWTH * before[group];
        let is_steady = before != [0.0; 2] && stays(0) && stays(1);
        let Some(degree) = self.refined_degree().filter(|_| is_steady && end.last.solver == Solver::FixedPoint) else {
            return Ok(false);
        };
        let form = self.system().form;
        let tables = match &mut self.refined_tables {
            Some(tables) => tables,
            none => none.insert(Tables::shared(degree, degree, &Nodes::Gauss, form.is_second_order())?),
        };
        self.space.reserve(tables.blocks)?;
        refined.field_coefficients.resize(tables.blocks * form.rows(), Lanes::ZERO);
        refined.scales.copy_from(&end.scales);
        refined.last = end.last;
        let attempt = Attempt {
            is_crossing: false,
            from,
            h: end.last.h,
            tables,
            solver: Solver::FixedPoint,
            amendments: &to.plan.amendments(),
            guess: Some(Path::within(from, end, end.last.h, self.settings.s)),
            rejected: None,
            probe: Probe::None,
            envelope: Envelope::All,
            leniency: LENIENCY,
            is_resolved: true,
            is_full: false,
            is_filtered: false,
        };
        match self.solvers.solve(&attempt, &mut to.plan.memory.for_side_step(), &mut self.space, refined) {
            Err(Failure::Interrupted) => return Err(Error::Interrupted),
            Err(_) => return Ok(false),
            Ok(_) => {}
        }
        let agrees = |i: usize| {
            let noise = form.row_that_drives(i).map_or(0.0, |row| end.scales.noise()[row]);
            (refined.y[i] - end.y[i]).abs() <= AGREEMENT * end.scales.size_with_noise(i, noise)
        };
        Ok(self.space.spectrum(tables).tail(degree).at(degree) <= NEGLIGIBLE && (0..end.y.len()).all(agrees))
    }
}
