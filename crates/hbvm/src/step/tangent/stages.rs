//! The stages of the orbit and of one tangent, and the linearised field at them.

use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::linear::JacobianPoint;
use crate::model::{Blocks, Form, Linearisation, ParamChange, System, moves_params};
use crate::numeric::simd::{LANES, Lanes, dispatch};
use crate::numeric::{Arrays, Gain, Input, TINY, jitter, larger, magnitude};
use crate::step::solve::{Convergence, NEAR_ROUNDING, Verdict};
use crate::step::state::StepState;
use crate::step::tables::Tables;
use std::ops::Range;
use std::sync::Arc;

/// A tangent's iteration may leave so many times the error of the orbit's, since no energy drifts with it.
const LENIENCY: f64 = 2048.0;

/// A solved step of the orbit.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(crate) from: &'a StepState,
    pub(crate) to: &'a StepState,
    /// Its γ, laid out as `field_coefficients` are.
    pub(crate) coefficients: &'a [Lanes],
    /// Where the orbit's solver has taken the Jacobian, if it keeps one.
    pub(crate) jacobian: Option<&'a Arc<JacobianPoint>>,
}

impl Span<'_> {
    pub(super) fn h(&self) -> f64 {
        self.to.last.h
    }
}

/// One tangent over one step.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a, 'h> {
    pub(super) system: &'a System<'h>,
    pub(super) interrupt: Interrupt<'h>,
    pub(super) span: Span<'a>,
    pub(super) tables: &'a Tables,
    pub(super) start: &'a [f64],
    pub(super) params: &'a [ParamChange],
}

/// A number for each group of the field's rows.
pub(super) type ByGroup = [f64; 2];

/// The rows of the field that are likely to share a unit.
pub(super) fn groups(form: Form) -> [Range<usize>; 2] {
    form.groups().map(|group| group.start.min(form.rows())..group.end.min(form.rows()))
}

/// How far an iteration has moved the tangent's stages, and how large they are.
#[derive(Clone, Copy, Default)]
pub(super) struct Move {
    pub(super) corrections: ByGroup,
    pub(super) sizes: ByGroup,
}

impl Move {
    #[inline(always)]
    pub(super) fn relative(&self, noise: ByGroup) -> f64 {
        let of = |group: usize| self.corrections[group] / (self.sizes[group] + noise[group] + TINY);
        larger(of(0), of(1))
    }
}

/// Each block of an array has the field's rows twice, and those of the tangent come second.
pub(super) struct Stages {
    pub(super) linearisation: Linearisation,
    pub(super) rows: usize,
    pub(super) times: Vec<Lanes>,
    /// The first halves of the stages and of the forces are the orbit's stages and f_θ; those of the rest are spare.
    pub(super) arrays: Arrays,
    has_forcing: bool,
}

impl Stages {
    pub(super) fn new(linearisation: Linearisation, rows: usize) -> Self {
        Self { linearisation, rows, times: Vec::new(), arrays: Arrays::new(2 * rows), has_forcing: false }
    }

    /// Where a row of the tangent lies in the arrays.
    #[inline(always)]
    pub(super) fn place(&self, block: usize, row: usize) -> usize {
        (2 * block + 1) * self.rows + row
    }

    #[inline(always)]
    fn blocks(&mut self) -> (&mut Linearisation, Blocks<'_>) {
        let blocks = Blocks {
            times: &self.times,
            rows: 2 * self.rows,
            states: &self.arrays.stages,
            forces: &mut self.arrays.forces,
        };
        (&mut self.linearisation, blocks)
    }

    /// Finds the orbit's stages on the nodes of `tables`.
    pub(super) fn follow(&mut self, system: &System, span: Span, tables: &Tables) {
        let (form, rows) = (system.form, self.rows);
        let h = span.h();
        let from = span.from;
        if self.arrays.stages.len() < 2 * rows * tables.blocks {
            self.arrays.allocate(tables.blocks);
        }
        self.times.clear();
        let time_of = |node: f64| from.time.high + node.mul_add(h, from.time.low);
        self.times.extend(tables.nodes.iter().map(|nodes| Lanes(nodes.high.0.map(time_of))));
        for (row, gain) in self.arrays.gains[rows..].iter_mut().enumerate() {
            *gain = Gain { scale: h * form.lever(row, h), weight: 1.0 };
        }
        let gamma = Input::new(span.coefficients, tables.method.s().div_ceil(LANES), rows);
        dispatch!(cpu => for (block, nodes) in tables.nodes.iter().enumerate() {
            for (row, stage) in self.arrays.stages[2 * block * rows..][..rows].iter_mut().enumerate() {
                let drift = cpu.load(&nodes.high) * drift(form, h, &from.y, row);
                let way = tables.expansion.rounded(cpu, block, gamma, row) * self.arrays.gains[rows + row].scale + drift;
                (way + from.compensation[row] + from.y[row]).store(stage);
            }
        });
        let (linearisation, blocks) = self.blocks();
        linearisation.move_to(system, blocks);
    }

    /// Turns to another tangent.
    pub(super) fn set_forcing(&mut self, problem: &Problem) {
        self.has_forcing = moves_params(problem.params);
        if self.has_forcing {
            let (linearisation, blocks) = self.blocks();
            linearisation.by_params(problem.system, problem.params, blocks);
            for block in self.arrays.forces.chunks_exact_mut(2 * self.rows).take(self.times.len()) {
                block.copy_within(self.rows.., 0);
            }
        } else {
            self.linearisation.hold_params(problem.system);
        }
    }

    /// Those along the present tangent; none if it moves no param.
    pub(super) fn changes_of_inverse_masses(&self) -> &[f64] {
        if self.has_forcing { self.linearisation.of_inverse_masses() } else { &[] }
    }

    /// Evaluates the tangent's derivative at its stages.
    #[inline(always)]
    pub(super) fn evaluate(&mut self) {
        let (linearisation, blocks) = self.blocks();
        linearisation.times(blocks);
        if self.has_forcing {
            self.add_forcing();
        }
    }

    fn add_forcing(&mut self) {
        dispatch!(cpu => for block in self.arrays.forces.chunks_exact_mut(2 * self.rows).take(self.times.len()) {
            let (forcing, forces) = block.split_at_mut(self.rows);
            for (force, forcing) in forces.iter_mut().zip(forcing) {
                cpu.add(force, cpu.load(forcing));
            }
        });
    }

    /// The round-off, over ε, that the forces bring into the stages: their size if no terms cancelled. A tangent
    /// that only shifts the system has momenta of nothing else. It overwrites the forces.
    #[cold]
    pub(super) fn noise(&mut self, form: Form) -> ByGroup {
        let tangent = self.rows..2 * self.rows;
        let kept = self.arrays.stages[tangent.clone()].to_vec();
        for (row, lanes) in self.arrays.stages[tangent.clone()].iter_mut().enumerate() {
            *lanes = Lanes::from_fn(|lane| lanes.0[lane] * jitter((row * LANES + lane) as u64));
        }
        self.evaluate();
        self.arrays.stages[tangent].copy_from_slice(&kept);
        let of_row = |row: usize| {
            self.arrays.gains[self.rows + row].scale.abs() * magnitude(&self.arrays.forces[self.rows + row])
        };
        groups(form).map(|rows| rows.map(of_row).fold(0.0, larger))
    }

    /// Calls `iterate` until the stages are good to round-off. It gives the iterations, and the sizes of the stages.
    #[inline(always)]
    pub(super) fn converge(
        &mut self,
        problem: &Problem,
        mut iterate: impl FnMut(&mut Self, &mut Convergence) -> Move,
    ) -> Result<(u32, ByGroup), Failure> {
        let mut convergence = Convergence::new(problem.tables.method.s(), LENIENCY);
        loop {
            problem.interrupt.check()?;
            let moved = iterate(self, &mut convergence);
            let correction = moved.relative([0.0; 2]);
            if !(correction + moved.sizes[0] + moved.sizes[1]).is_finite() {
                return Err(Failure::NotFinite);
            }
            match convergence.observe(correction, correction < NEAR_ROUNDING) {
                Verdict::Going => {}
                Verdict::Stalled if moved.relative(self.noise(problem.system.form)) > NEAR_ROUNDING => {
                    return Err(Failure::NoConvergence);
                }
                _ => return Ok((convergence.count(), moved.sizes)),
            }
        }
    }
}

/// How far the momentum in `state` carries a row in a step, in second-order form.
#[inline(always)]
pub(super) fn drift(form: Form, h: f64, state: &[f64], row: usize) -> f64 {
    if form.is_second_order() { form.lever(row, h) * state[form.rows() + row] } else { 0.0 }
}
