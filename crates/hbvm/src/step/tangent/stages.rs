//! The stages of the orbit and of one tangent, and the linearised field at them.

use crate::error::Failure;
use crate::interrupt::Interrupt;
use crate::linear::JacobianPoint;
use crate::model::{Blocks, Linearisation, ParamChange, System, moves_params};
use crate::numeric::simd::{LANES, Lanes, dispatch};
use crate::numeric::{Arrays, Gain, Input, TINY, jitter, larger, magnitude};
use crate::step::path::integrated_coefficient;
use crate::step::solve::{Convergence, NEAR_ROUNDING, Verdict};
use crate::step::state::StepState;
use crate::step::tables::Tables;
use std::ops::Range;
use std::sync::Arc;

/// The error that a tangent's iteration may leave, over that of the orbit's. No energy drifts with it.
const LENIENCY: f64 = 2048.0;

/// A solved step of the orbit.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(crate) from: &'a StepState,
    pub(crate) to: &'a StepState,
    /// Its γ, laid out as `field_coefficients` are.
    pub(crate) coefficients: &'a [Lanes],
    /// Where the orbit's solver has taken the Jacobian, if it uses one.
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

impl Problem<'_, '_> {
    /// In second-order form, the Legendre coefficient of degree `j` of the orbit's momentum in this row.
    pub(super) fn momentum_coefficient(&self, row: usize, j: usize) -> f64 {
        let form = self.system.form;
        let force = |degree: usize| self.span.coefficients[degree / LANES * form.rows() + row].0[degree % LANES];
        integrated_coefficient(self.span.from.y[form.driven_by(row)], self.span.h(), self.tables.method.s(), j, force)
    }
}

/// The sizes of a tangent's rows that share one unit.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    /// The largest change of any stage in the last iteration, and the largest stage.
    pub(super) correction: f64,
    pub(super) size: f64,
    /// The round-off, over ε, that the forces bring into the stages; 0 until it is measured.
    pub(super) noise: f64,
}

/// Adjacent rows of the field that share a unit.
pub(super) struct Run {
    pub(super) rows: Range<usize>,
    pub(super) unit: usize,
}

/// The memory of a tangent's iteration. Each block of an array has 2·`rows` rows: the orbit's, and then the tangent's.
pub(super) struct Stages {
    pub(super) linearisation: Linearisation,
    pub(super) rows: usize,
    pub(super) times: Vec<Lanes>,
    /// The orbit's half of `stages` holds Yᵢ, and that of `forces` holds f_θ(Yᵢ). That of the other arrays is unused.
    pub(super) arrays: Arrays,
    /// Whether the present tangent moves a param, so that f_θ is not 0.
    has_forcing: bool,
    /// The runs of all variables but the momenta; and those of the momenta, if they have stages.
    pub(super) runs: [Vec<Run>; 2],
    /// For each unit.
    pub(super) extents: Vec<Extent>,
    spare: Vec<Lanes>,
}

impl Stages {
    pub(super) fn new(linearisation: Linearisation, system: &System) -> Self {
        let rows = system.form.rows();
        let mut runs = [Vec::new(), Vec::new()];
        let mut extents = Vec::new();
        for members in system.units.members().iter().filter(|members| members[0].start < rows) {
            let group = usize::from(system.form.groups()[1].contains(&members[0].start));
            runs[group].extend(members.iter().map(|rows| Run { rows: rows.clone(), unit: extents.len() }));
            extents.push(Extent::default());
        }
        let arrays = Arrays::new(2 * rows);
        Self { linearisation, rows, times: Vec::new(), arrays, has_forcing: false, runs, extents, spare: Vec::new() }
    }

    /// Whether a group of variables has several units. The rows of one may then hold nothing but round-off.
    pub(super) fn has_mixed_units(&self) -> bool {
        self.runs.iter().any(|runs| runs.len() > 1)
    }

    /// Forgets the last iteration.
    #[inline(always)]
    pub(super) fn begin_measuring(&mut self) {
        self.extents.iter_mut().for_each(|extent| *extent = Extent { noise: extent.noise, ..Extent::default() });
    }

    /// The largest relative correction of the last iteration; NaN if a size is not finite.
    #[inline(always)]
    pub(super) fn correction(&self) -> f64 {
        let relative = |extent: &Extent| extent.correction / (extent.size + extent.noise + TINY);
        let zero: f64 = self.extents.iter().map(|extent| 0.0 * (extent.size + extent.correction)).sum();
        self.extents.iter().map(relative).fold(0.0, larger) + zero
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
        let form = system.form;
        let rows = self.rows;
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
                let drift = cpu.load(&nodes.high) * form.drift(row, h, &from.y);
                let way = tables.expansion.rounded(cpu, block, gamma, row) * self.arrays.gains[rows + row].scale + drift;
                (way + from.compensation[row] + from.y[row]).store(stage);
            }
        });
        let (linearisation, blocks) = self.blocks();
        linearisation.move_to(system, blocks, h);
    }

    /// Computes f_θ for the params that this tangent moves.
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

    /// δM along the present tangent; empty if it moves no param.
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

    /// Measures the noise, as the size that the forces would have if none of their terms cancelled. The momenta of a tangent
    /// that only translates the system consist of nothing but this round-off. It overwrites the forces.
    #[cold]
    pub(super) fn measure_noise(&mut self, problem: &Problem) {
        let rows = self.rows;
        let length = 2 * rows * self.times.len();
        let mut spare = std::mem::take(&mut self.spare);
        spare.clear();
        spare.extend_from_slice(&self.arrays.stages[..length]);
        self.extents.iter_mut().for_each(|extent| extent.noise = 0.0);
        self.scale_stages(rows..2 * rows, |jitter| jitter);
        self.evaluate();
        self.include_noise(1, |forces, place| magnitude(&forces[place]));
        self.arrays.stages[..length].copy_from_slice(&spare);
        if self.has_mixed_units() {
            // All rows of one unit may be sums that cancel for any tangent, as that of a Casimir does. Then the noise shows
            // only when the orbit's stages are rounded differently.
            self.evaluate();
            spare.extend_from_slice(&self.arrays.forces[..length]);
            self.scale_stages(0..length, |jitter| 1.0 + 2.0 * f64::EPSILON * jitter);
            self.set_forcing(problem);
            self.evaluate();
            self.include_noise(self.times.len(), |forces, place| {
                magnitude(&Lanes::from_fn(|lane| forces[place].0[lane] - spare[length + place].0[lane])) / f64::EPSILON
            });
            self.arrays.stages[..length].copy_from_slice(&spare[..length]);
            self.set_forcing(problem);
        }
        self.spare = spare;
    }

    /// Multiplies each stage at these `places` by `factor(x)`, for a pseudo-random x in [−1, 1].
    fn scale_stages(&mut self, places: Range<usize>, factor: impl Fn(f64) -> f64) {
        for (index, lanes) in self.arrays.stages[places].iter_mut().enumerate() {
            *lanes = Lanes::from_fn(|lane| lanes.0[lane] * factor(jitter((index * LANES + lane) as u64)));
        }
    }

    /// Raises the noise to what `of_force` finds at the places of the first `blocks`.
    fn include_noise(&mut self, blocks: usize, of_force: impl Fn(&[Lanes], usize) -> f64) {
        for (block, Run { rows, unit }) in
            (0..blocks).flat_map(|block| self.runs.iter().flatten().map(move |run| (block, run)))
        {
            let of_row = |row: usize| {
                self.arrays.gains[self.rows + row].scale.abs()
                    * of_force(&self.arrays.forces, (2 * block + 1) * self.rows + row)
            };
            self.extents[*unit].noise = rows.clone().map(of_row).fold(self.extents[*unit].noise, larger);
        }
    }

    /// Calls `iterate`, which measures the `extents`, until the stages are good to round-off. Returns the iterations.
    #[inline(always)]
    pub(super) fn converge(
        &mut self,
        problem: &Problem,
        mut iterate: impl FnMut(&mut Self, &mut Convergence),
    ) -> Result<u32, Failure> {
        let mut convergence = Convergence::new(problem.tables.method.s(), LENIENCY);
        self.extents.fill(Extent::default());
        loop {
            problem.interrupt.check()?;
            iterate(self, &mut convergence);
            let correction = self.correction();
            if !correction.is_finite() {
                return Err(Failure::NotFinite);
            }
            match convergence.observe(correction, correction < NEAR_ROUNDING) {
                Verdict::Going => {}
                Verdict::Stalled => {
                    self.measure_noise(problem);
                    let is_round_off = self.correction() <= NEAR_ROUNDING;
                    return if is_round_off { Ok(convergence.count()) } else { Err(Failure::NoConvergence) };
                }
                _ => return Ok(convergence.count()),
            }
        }
    }
}
