//! The polynomial σ of a solved step, (1.6) in the notes: over that step, or extrapolated over the next.

use super::state::StepState;
use crate::method::{LARGEST_S, legendre};
use crate::model::Form;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector, dispatch};
use crate::numeric::{Input, Product, Tile};
use std::sync::LazyLock;

/// The aⱼ and bⱼ of Pⱼ₊₁ = aⱼ(2c − 1)Pⱼ + bⱼPⱼ₋₁, and the ξⱼ₊₁ of ∫Pⱼ = ξⱼ₊₁Pⱼ₊₁ − ξⱼPⱼ₋₁.
static RECURRENCE: LazyLock<[[f64; 3]; LARGEST_S + 1]> = LazyLock::new(|| {
    std::array::from_fn(|degree| {
        let j = degree as f64;
        let lower = if j > 0.0 { -j * ((2.0 * j + 3.0) / (2.0 * j - 1.0)).sqrt() } else { 0.0 };
        [((2.0 * j + 1.0) * (2.0 * j + 3.0)).sqrt() / (j + 1.0), lower / (j + 1.0), legendre::xi(degree + 1).high]
    })
});

/// σ from a state on, for a time `h`.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a> {
    pub(crate) start: &'a StepState,
    pub(crate) h: f64,
    /// The end of the step whose coefficients σ has.
    pub(crate) solved: &'a StepState,
    solved_length: f64,
    /// Where the path starts in that step: at 0 or at 1.
    origin: f64,
    terms: usize,
}

impl<'a> Path<'a> {
    /// The first `h` of the step from `start` to `end`, of a method of degree `s`.
    pub(crate) fn within(start: &'a StepState, end: &'a StepState, h: f64, s: usize) -> Self {
        Self { start, h, solved: end, solved_length: end.last.h, origin: 0.0, terms: s }
    }

    /// The same for a step of this `length` that has been rejected, and whose coefficients `end` still holds.
    pub(super) fn within_rejected(start: &'a StepState, (end, length): (&'a StepState, f64), h: f64, s: usize) -> Self {
        Self { solved_length: length, ..Self::within(start, end, h, s) }
    }

    /// What the step that led to `start` foretells, if anything.
    pub(crate) fn ahead(start: &'a StepState, h: f64) -> Option<Self> {
        (start.predictor_terms > 0).then_some(Self {
            start,
            h,
            solved: start,
            solved_length: start.last.h,
            origin: 1.0,
            terms: start.predictor_terms,
        })
    }

    /// The state at the end of the path, if the solved step ends there too.
    pub(crate) fn end(&self) -> Option<&'a StepState> {
        (self.origin == 0.0 && self.h == self.solved.last.h).then_some(self.solved)
    }

    /// The length of the path, in units of the solved step.
    #[inline(always)]
    pub(super) fn ratio(&self) -> f64 {
        self.h / self.solved_length
    }

    /// σ′ at the start.
    pub(crate) fn first_velocity(&self, form: Form, variable: usize) -> f64 {
        let Some(row) = variable.checked_sub(form.first_driven()) else {
            return form.inverse_mass(variable) * self.start.y[form.conjugate(variable)];
        };
        // Pⱼ(1) = √(2j + 1) = (−1)ʲPⱼ(0)
        let sign = |degree: usize| if self.origin == 0.0 && degree % 2 == 1 { -1.0 } else { 1.0 };
        let legendre = |degree: usize| sign(degree) * ((2 * degree + 1) as f64).sqrt();
        (0..self.terms).map(|degree| legendre(degree) * self.solved.field_coefficient(form.rows(), row, degree)).sum()
    }

    /// The coefficients, as the input of a product.
    #[inline(always)]
    pub(super) fn coefficients(&self, rows: usize) -> Input<'a> {
        Input::new(&self.solved.field_coefficients, self.width(), rows)
    }

    /// The blocks that the coefficients fill.
    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.terms.div_ceil(LANES)
    }
}

/// The single or double integrals of the Legendre polynomials up to blocks of points on a path.
#[derive(Default)]
pub(super) struct Integrals {
    /// The path's origin, ratio and terms, and what the caller calls the points.
    key: (f64, f64, usize, usize),
    tiles: Vec<Tile>,
}

impl Integrals {
    /// The matrix from the coefficients to the points, which are shares of the path and are known by `name`.
    #[inline(always)]
    pub(super) fn up_to<'p, S: Simd>(
        &mut self,
        cpu: Cpu<S>,
        path: &Path,
        points: impl ExactSizeIterator<Item = &'p Lanes>,
        name: usize,
        twice: bool,
    ) -> &[Tile] {
        let key = (path.origin, path.ratio(), path.terms, name);
        if self.key != key {
            self.key = key;
            self.tiles.resize(points.len() * path.width(), [Lanes::ZERO; LANES]);
            for (points, tiles) in points.zip(self.tiles.chunks_exact_mut(path.width())) {
                let (used, unused) = tiles.as_flattened_mut().split_at_mut(path.terms);
                integrate(cpu, path.origin, cpu.load(points) * path.ratio(), twice, used);
                unused.fill(Lanes::ZERO);
            }
        }
        &self.tiles
    }
}

/// Writes the single or double integrals of the first Legendre polynomials, from `origin`, which is
/// 0 or 1, to `origin + offsets`.
#[inline(always)]
fn integrate<S: Simd>(cpu: Cpu<S>, origin: f64, offsets: Vector<S>, twice: bool, columns: &mut [Lanes]) {
    let recurrence = &*RECURRENCE;
    let x = offsets * 2.0 + (2.0 * origin - 1.0);
    // Pⱼ and Pⱼ₊₁; the single integrals of Pⱼ₋₁ and Pⱼ; and ξⱼ.
    let mut values = [cpu.splat(1.0), x * recurrence[0][0]];
    let mut integrals = [offsets; 2];
    let mut xi = 0.0;
    for (j, (column, pair)) in columns.iter_mut().zip(recurrence.windows(2)).enumerate() {
        let [.., next_xi] = pair[0];
        let [a, b, later_xi] = pair[1];
        let value = (x * a).mul_add(values[1], values[0] * b);
        let integral = value.mul_add(cpu.splat(later_xi), values[0] * -next_xi);
        match j {
            _ if !twice => integrals[1].store(column),
            0 => (offsets * offsets * 0.5).store(column),
            _ => integral.mul_add(cpu.splat(next_xi), integrals[0] * -xi).store(column),
        }
        values = [values[1], value];
        integrals = [integrals[1], integral];
        xi = next_xi;
    }
}

/// Evaluates paths at eight fixed shares of their length.
pub(crate) struct PathSampler {
    shares: Lanes,
    once: Integrals,
    twice: Integrals,
}

impl PathSampler {
    pub(crate) fn new(shares: Lanes) -> Self {
        Self { shares, once: Integrals::default(), twice: Integrals::default() }
    }

    /// Moves to other shares.
    pub(crate) fn aim_at(&mut self, shares: Lanes) {
        self.shares = shares;
        self.once.key = Default::default();
        self.twice.key = Default::default();
    }

    /// Both ends, and six even points between them.
    pub(crate) fn even() -> Self {
        Self::new(Lanes::from_fn(|lane| lane as f64 / (LANES - 1) as f64))
    }

    /// Fills `states`, which has room for the input of the field or for all variables, and returns the times.
    pub(crate) fn sample(&mut self, form: Form, path: &Path, states: &mut [Lanes]) -> Lanes {
        dispatch!(cpu => self.fill(cpu, form, path, states));
        let time = path.start.time;
        Lanes::from_fn(|lane| time.high + (time.low + self.shares.0[lane] * path.h))
    }

    #[inline(always)]
    fn fill<S: Simd>(&mut self, cpu: Cpu<S>, form: Form, path: &Path, states: &mut [Lanes]) {
        let coefficients = path.coefficients(form.rows());
        let solved_length = path.solved_length;
        let (positions, driven) = states.split_at_mut(form.first_driven());
        let (first_positions, first_driven) = path.start.y.split_at(form.first_driven());
        if !positions.is_empty() {
            let tiles = self.twice.up_to(cpu, path, [&self.shares].into_iter(), 0, true);
            let elapsed = cpu.load(&self.shares) * path.h;
            let numbers = [first_positions, first_driven, form.inverse_masses()];
            let product = Product { tiles, blocks: 1, input: coefficients, arrays: [positions], numbers };
            product.each::<S, 1>(
                cpu,
                #[inline(always)]
                |integral, _, [first, momentum, inverse_mass]| {
                    let momentum_times_time = integral * solved_length * solved_length + elapsed * momentum;
                    [Some(momentum_times_time * inverse_mass + first)]
                },
            );
        }
        if !driven.is_empty() {
            let tiles = self.once.up_to(cpu, path, [&self.shares].into_iter(), 0, false);
            let product = Product { tiles, blocks: 1, input: coefficients, arrays: [driven], numbers: [first_driven] };
            product.each::<S, 1>(
                cpu,
                #[inline(always)]
                |integral, _, [first]| [Some(integral * solved_length + first)],
            );
        }
    }
}
