//! The polynomial σ of a solved step, (1.6) in the notes: over that step, or extrapolated over the next.

use super::state::StepState;
use crate::method::{LARGEST_S, legendre};
use crate::model::Form;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector, dispatch};
use crate::numeric::{Input, Tile, row_product};
use std::sync::LazyLock;

/// The aⱼ and bⱼ of Pⱼ₊₁ = aⱼ(2c − 1)Pⱼ + bⱼPⱼ₋₁, and the ξⱼ₊₁ of ∫Pⱼ = ξⱼ₊₁Pⱼ₊₁ − ξⱼPⱼ₋₁.
static RECURRENCE: LazyLock<[[f64; 3]; LARGEST_S + 1]> = LazyLock::new(|| {
    std::array::from_fn(|degree| {
        let j = degree as f64;
        let lower = if j > 0.0 { -j * ((2.0 * j + 3.0) / (2.0 * j - 1.0)).sqrt() } else { 0.0 };
        [((2.0 * j + 1.0) * (2.0 * j + 3.0)).sqrt() / (j + 1.0), lower / (j + 1.0), legendre::xi(degree + 1).high]
    })
});

/// The Legendre coefficient of degree `j` of p₀ + h∫F, where F has the `s` coefficients `gamma`: (p₀e₀ + hXₛγ)ⱼ.
#[inline(always)]
pub(super) fn integrated_coefficient(start: f64, h: f64, s: usize, j: usize, gamma: impl Fn(usize) -> f64) -> f64 {
    let next_xi = |j: usize| RECURRENCE[j][2];
    let from_above = if j + 1 < s { next_xi(j) * gamma(j + 1) } else { 0.0 };
    match j {
        0 => start + h * (0.5 * gamma(0) - from_above),
        _ => h * (next_xi(j - 1) * gamma(j - 1) - from_above),
    }
}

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

    /// The first `h` of a rejected attempt of this `length`, whose coefficients `end` still holds.
    pub(super) fn within_rejected(start: &'a StepState, end: &'a StepState, length: f64, h: f64, s: usize) -> Self {
        Self { solved_length: length, ..Self::within(start, end, h, s) }
    }

    /// The extrapolation of the step that led to `start`, unless there is none or it is useless.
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

    /// The number of Legendre coefficients that σ′ has.
    #[inline(always)]
    pub(super) fn terms(&self) -> usize {
        self.terms
    }

    /// σ′ at the start.
    pub(crate) fn first_velocity(&self, form: Form, variable: usize) -> f64 {
        form.rate_of(variable, &self.start.y, |row| self.first_force(form, row))
    }

    /// The polynomial of one row of the field, at the start.
    fn first_force(&self, form: Form, row: usize) -> f64 {
        // Pⱼ(1) = √(2j + 1) = (−1)ʲPⱼ(0)
        let sign = |degree: usize| if self.origin == 0.0 && degree % 2 == 1 { -1.0 } else { 1.0 };
        let legendre = |degree: usize| sign(degree) * ((2 * degree + 1) as f64).sqrt();
        (0..self.terms).map(|degree| legendre(degree) * self.solved.field_coefficient(form.rows(), row, degree)).sum()
    }

    /// f − σ′ at the start of a whole step, where a variable has this `rate` f. In second-order form σ′ of a position
    /// lacks the highest Legendre term of M·p.
    pub(crate) fn first_defect(&self, form: Form, variable: usize, rate: f64) -> f64 {
        let Some(inverse_mass) = form.inverse_masses().get(variable) else {
            return rate - self.first_velocity(form, variable);
        };
        let s = self.terms;
        let highest = self.h * RECURRENCE[s - 1][2] * self.solved.field_coefficient(form.rows(), variable, s - 1);
        inverse_mass * highest * ((2 * s + 1) as f64).sqrt() * if s % 2 == 1 { -1.0 } else { 1.0 }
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

/// The single and the double integrals of the Legendre polynomials up to blocks of points on a path.
#[derive(Default)]
pub(super) struct Integrals {
    /// For which path and points they were computed: its origin, ratio and terms, and the caller's `name` of the points.
    key: (f64, f64, usize, usize),
    /// The matrices from the coefficients to the points.
    pub(super) once: Vec<Tile>,
    pub(super) twice: Vec<Tile>,
}

impl Integrals {
    /// Computes the integrals up to these points, which are shares of the path, unless they are cached under this `name`.
    #[inline(always)]
    pub(super) fn up_to<'p>(
        &mut self,
        path: &Path,
        mut points: impl ExactSizeIterator<Item = &'p Lanes>,
        name: usize,
    ) -> &Self {
        let key = (path.origin, path.ratio(), path.terms, name);
        if self.key != key {
            self.key = key;
            self.renew(path, &mut points);
        }
        self
    }

    fn renew(&mut self, path: &Path, points: &mut dyn ExactSizeIterator<Item = &Lanes>) {
        let width = path.width();
        self.once.resize(points.len() * width, [Lanes::ZERO; LANES]);
        self.twice.resize(points.len() * width, [Lanes::ZERO; LANES]);
        dispatch!(cpu => for (block, points) in points.enumerate() {
            let (once, unused_once) = self.once[block * width..][..width].as_flattened_mut().split_at_mut(path.terms);
            let (twice, unused_twice) = self.twice[block * width..][..width].as_flattened_mut().split_at_mut(path.terms);
            integrate(cpu, path.origin, cpu.load(points) * path.ratio(), once, twice);
            unused_once.fill(Lanes::ZERO);
            unused_twice.fill(Lanes::ZERO);
        });
    }
}

/// Writes the single and the double integrals of the first Legendre polynomials, from `origin`, which is
/// 0 or 1, to `origin + offsets`.
#[inline(always)]
fn integrate<S: Simd>(cpu: Cpu<S>, origin: f64, offsets: Vector<S>, once: &mut [Lanes], twice: &mut [Lanes]) {
    let recurrence = &*RECURRENCE;
    let x = offsets * 2.0 + (2.0 * origin - 1.0);
    // Pⱼ and Pⱼ₊₁; the single integrals of Pⱼ₋₁ and Pⱼ; and ξⱼ.
    let mut values = [cpu.splat(1.0), x * recurrence[0][0]];
    let mut integrals = [offsets; 2];
    let mut xi = 0.0;
    for ((once, twice), pair) in once.iter_mut().zip(twice.iter_mut()).zip(recurrence.windows(2)) {
        let [.., next_xi] = pair[0];
        let [a, b, later_xi] = pair[1];
        let value = (x * a).mul_add(values[1], values[0] * b);
        let integral = value.mul_add(cpu.splat(later_xi), values[0] * -next_xi);
        integrals[1].store(once);
        integral.mul_add(cpu.splat(next_xi), integrals[0] * -xi).store(twice);
        values = [values[1], value];
        integrals = [integrals[1], integral];
        xi = next_xi;
    }
    if let Some(first) = twice.first_mut() {
        (offsets * offsets * 0.5).store(first);
    }
}

/// Evaluates paths at eight fixed shares of their length.
pub(crate) struct PathSampler {
    shares: Lanes,
    integrals: Integrals,
}

impl PathSampler {
    pub(crate) fn new(shares: Lanes) -> Self {
        Self { shares, integrals: Integrals::default() }
    }

    /// Moves to other shares.
    pub(crate) fn aim_at(&mut self, shares: Lanes) {
        self.shares = shares;
        self.integrals.key = Default::default();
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
        let (positions, driven) = states.split_at_mut(form.driven().start);
        let (first_positions, first_driven) = path.start.y.split_at(form.driven().start);
        let Integrals { once, twice, .. } = self.integrals.up_to(path, [&self.shares].into_iter(), 0);
        let elapsed = cpu.load(&self.shares) * path.h;
        for (row, (position, &inverse_mass)) in positions.iter_mut().zip(form.inverse_masses()).enumerate() {
            let integral = row_product(cpu, twice, 0, coefficients, row);
            let momentum_times_time = integral * solved_length * solved_length + elapsed * first_driven[row];
            (momentum_times_time * inverse_mass + first_positions[row]).store(position);
        }
        for (row, (state, &first)) in driven.iter_mut().zip(first_driven).enumerate() {
            (row_product(cpu, once, 0, coefficients, row) * solved_length + first).store(state);
        }
    }
}
