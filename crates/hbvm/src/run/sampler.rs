//! Evaluates the event functions along the polynomial σ of a solved step, and at true states.

use super::chebyshev::{self, POINTS};
use super::events::SolvedStep;
use crate::Error;
use crate::method::legendre;
use crate::simd::{Cpu, LANES, Lanes, Simd, dispatch};
use crate::step::{Input, Matrix, Stepper};

/// Sixteen points in a stretch of a step, and the single and double integrals of the Legendre
/// polynomials up to them.
struct Stretch {
    points: [f64; POINTS],
    once: Matrix,
    twice: Matrix,
}

impl Stretch {
    fn new(s: usize, start: f64, end: f64) -> Self {
        let points: [f64; POINTS] = std::array::from_fn(|i| start + (end - start) * chebyshev::point(i));
        let once = points.map(|point| legendre::integrals(&legendre::values(point.into(), s + 2)));
        let twice = once.each_ref().map(|once| legendre::integrals(once));
        Self {
            points,
            once: Matrix::new(POINTS, s, |i, j| once[i][j]),
            twice: Matrix::new(POINTS, s, |i, j| twice[i][j]),
        }
    }

    /// σ at one block of the points.
    #[inline(always)]
    fn states<S: Simd>(&self, cpu: Cpu<S>, step: &SolvedStep, block: usize, states: &mut [Lanes]) {
        let (system, start, h) = (&step.stepper.system, &step.from.state, step.to.taken.step);
        let slopes = Input::new(&step.to.slopes, step.to.slopes.len() / system.rows, system.rows);
        let points = cpu.load(&Lanes(std::array::from_fn(|lane| self.points[block * LANES + lane])));
        for row in 0..system.rows {
            let driven = system.first_driven() + row;
            (self.once.rounded(cpu, block, slopes, row) * h + start[driven]).store(&mut states[driven]);
            if let Some(masses) = system.inverse_masses {
                let momentum = self.twice.rounded(cpu, block, slopes, row) * h + points * start[driven];
                (momentum * (h * masses[row]) + start[row]).store(&mut states[row]);
            }
        }
    }
}

pub(super) struct Sampler {
    whole_step: Stretch,
    states: Vec<Lanes>,
    outputs: Vec<Lanes>,
    /// For each event, its values at the points of the last stretch.
    pub(super) values: Vec<[f64; POINTS]>,
}

impl Sampler {
    pub(super) fn new(stepper: &Stepper) -> Self {
        let events = stepper.system.event_rules().len();
        Self {
            whole_step: Stretch::new(stepper.settings.s, 0.0, 1.0),
            states: vec![Lanes::ZERO; stepper.system.dimension],
            outputs: vec![Lanes::ZERO; events],
            values: vec![[0.0; POINTS]; events],
        }
    }

    /// Fills `values` along σ, between two fractions of the step.
    pub(super) fn along(&mut self, step: &mut SolvedStep, start: f64, end: f64) {
        let part = ((start, end) != (0.0, 1.0)).then(|| Stretch::new(step.stepper.settings.s, start, end));
        let stretch = part.as_ref().unwrap_or(&self.whole_step);
        for block in 0..POINTS / LANES {
            dispatch!(cpu => stretch.states(cpu, step, block, &mut self.states));
            let times = Lanes(std::array::from_fn(|lane| step.time_at(stretch.points[block * LANES + lane])));
            step.stepper.system.event_functions(&times, &self.states, &mut self.outputs);
            for (values, outputs) in self.values.iter_mut().zip(&self.outputs) {
                values[block * LANES..][..LANES].copy_from_slice(&outputs.0);
            }
        }
    }

    /// The function of an event at the true state, at a fraction of the step. At the ends that is
    /// the very state of the step, so the next step sees the same sign and no zero is found twice.
    pub(super) fn exactly(&mut self, step: &mut SolvedStep, event: usize, fraction: f64) -> Result<f64, Error> {
        let t = step.time_at(fraction);
        let state = match fraction {
            0.0 => &step.from.state,
            1.0 => &step.to.state,
            _ => step.state_at(fraction * step.to.taken.step)?,
        };
        self.states.iter_mut().zip(state).for_each(|(lanes, &entry)| *lanes = Lanes::splat(entry));
        step.stepper.system.event_functions(&Lanes::splat(t), &self.states, &mut self.outputs);
        Some(self.outputs[event].0[0]).filter(|value| !value.is_nan()).ok_or_else(|| step.undefined(event, fraction))
    }
}
