//! The end of a step: the state, and what the step has found on the way there.

use super::accuracy::Scales;
use super::tape::Tape;
use crate::Solver;
use crate::model::{Form, System, Units};
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use std::sync::Arc;

/// The length, the k and the solver of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Choice {
    /// Negative in a backward run.
    pub(crate) h: f64,
    pub(crate) k: usize,
    /// Never `Auto`.
    pub(crate) solver: Solver,
}

#[derive(Clone, Debug)]
pub(crate) struct StepState {
    pub(crate) time: DoubleDouble,
    pub(crate) steps: u64,
    pub(crate) y: Vec<f64>,
    /// What rounding has left out of `y`.
    pub(crate) compensation: Vec<f64>,
    /// Where the fixed step ends, if a guard has cut it into pieces and this is the end of an earlier one.
    pub(crate) end_of_step: Option<DoubleDouble>,
    /// How the step was taken. Its length is 0 at the start of a run.
    pub(crate) last: Choice,
    pub(crate) ends_on_switch: bool,
    /// Whether it has come within rounding of a singular point.
    pub(crate) touches_singularity: bool,
    /// Whether it was taken on Gauss nodes, because the run's own would have put one on a switch.
    pub(crate) avoids_ends: bool,
    /// Whether it has crossed a flat position of a linkage.
    pub(crate) is_crossing: bool,
    /// Whether the next step must measure the noise anew, because the variables have decayed.
    pub(crate) has_stale_noise: bool,
    /// The Legendre coefficients of the field over the step: for each block of eight, all rows.
    pub(crate) field_coefficients: Vec<Lanes>,
    /// How many of them are worth extrapolating; 0 if there is no predictor.
    pub(crate) predictor_terms: usize,
    pub(crate) scales: Scales,
}

impl StepState {
    /// A state with no step behind it, for a method of degree `s`.
    pub(crate) fn new(
        form: Form,
        units: &Arc<Units>,
        s: usize,
        time: DoubleDouble,
        y: Vec<f64>,
        first: Choice,
    ) -> Self {
        Self {
            time,
            steps: 0,
            compensation: vec![0.0; y.len()],
            end_of_step: None,
            last: Choice { h: 0.0, ..first },
            ends_on_switch: false,
            touches_singularity: false,
            avoids_ends: false,
            is_crossing: false,
            has_stale_noise: false,
            field_coefficients: vec![Lanes::ZERO; s.div_ceil(LANES) * form.rows()],
            predictor_terms: 0,
            scales: Scales::new(form, units, &y),
            y,
        }
    }

    /// Prepares to hold the end of an attempt that starts at `from`. Its corrections are judged against these `scales`.
    #[inline(always)]
    pub(super) fn begin_attempt(&mut self, from: &Self, scales: &Scales, choice: Choice, avoids_ends: bool) {
        self.scales.copy_from(scales);
        self.last = choice;
        self.avoids_ends = avoids_ends;
        self.is_crossing = false;
        self.time = from.time + choice.h;
        self.steps = from.steps + 1;
    }

    /// Becomes the state `y` at a `time` inside the step that leads from here to `end`.
    pub(crate) fn move_into(&mut self, end: &Self, time: DoubleDouble, y: &[f64]) {
        self.last = Choice { h: (time - self.time).high, ..end.last };
        self.time = time;
        self.steps += 1;
        self.y.copy_from_slice(y);
        self.compensation.fill(0.0);
        self.ends_on_switch = end.ends_on_switch && y == end.y;
        self.has_stale_noise = end.has_stale_noise;
        self.scales.copy_from(&end.scales);
    }

    /// A variable with its compensation.
    #[inline(always)]
    pub(crate) fn exact(&self, variable: usize) -> DoubleDouble {
        DoubleDouble { high: self.y[variable], low: self.compensation[variable] }
    }

    #[inline(always)]
    pub(crate) fn set_exact(&mut self, variable: usize, value: DoubleDouble) {
        self.y[variable] = value.high;
        self.compensation[variable] = value.low;
    }

    /// The time from this state to `t`.
    #[inline(always)]
    pub(crate) fn time_until(&self, t: f64) -> f64 {
        (t - self.time.high) - self.time.low
    }

    /// The Legendre coefficient of this `degree` of one `row`, in a field of `rows` rows.
    #[inline(always)]
    pub(crate) fn field_coefficient(&self, rows: usize, row: usize, degree: usize) -> f64 {
        self.field_coefficients[degree / LANES * rows + row].0[degree % LANES]
    }

    /// The scale of each variable in a step from here that crosses a flat position.
    pub(crate) fn sizes_for_crossing(&self, system: &mut System) -> Vec<f64> {
        let mut sizes: Vec<f64> = (0..self.y.len()).map(|i| self.scales.peers(i).max(self.scales.size(i))).collect();
        system.raise_to_constraints(self.time.high, &self.y, &mut sizes);
        sizes
    }

    pub(super) fn serialise(&mut self, s: usize, tape: &mut Tape) {
        self.ends_on_switch = tape.flag(self.ends_on_switch);
        self.has_stale_noise = tape.flag(self.has_stale_noise);
        self.field_coefficients.iter_mut().for_each(|lanes| tape.numbers(&mut lanes.0));
        tape.count(&mut self.predictor_terms, s.next_multiple_of(LANES));
        self.scales.serialise(tape);
    }
}
