//! Finds the zeros of the event functions inside a solved step.
//!
//! The step is cut into stretches on which each function, along σ, is a polynomial. Its turning
//! points bracket the zeros, also two with no change of sign across the step. σ is only of order
//! s + 1, so signs and zeros are then taken from side steps.

use super::chebyshev::Chebyshev;
use super::sampler::Sampler;
use crate::Error;
use crate::model::Direction;
use crate::step::{Carry, Stepper};

/// The narrowest stretch, as a fraction of the step: where a function has a kink or a jump.
const NARROWEST: f64 = 1.0 / (1_u64 << 40) as f64;
/// A zero within this fraction of the first step is the start itself, up to rounding.
const AT_THE_START: f64 = 1e-12;

/// A step that has been solved, and the means to look inside it.
pub(super) struct SolvedStep<'a, 'h> {
    pub(super) stepper: &'a mut Stepper<'h>,
    pub(super) from: &'a Carry,
    pub(super) to: &'a Carry,
    pub(super) side: &'a mut Option<Box<Carry>>,
}

impl SolvedStep<'_, '_> {
    /// The state `offset` after the start, at the method's full order and on the energy surface.
    pub(super) fn state_at(&mut self, offset: f64) -> Result<&Vec<f64>, Error> {
        let side = self.side.get_or_insert_with(|| Box::new(self.to.clone()));
        if offset == self.to.taken.step {
            Carry::clone_from(side, self.to);
        } else {
            self.stepper.side_step(self.from, self.to, offset, side)?;
        }
        Ok(&side.state)
    }

    pub(super) fn time_at(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to.time.high } else { (self.from.time + fraction * self.to.taken.step).high }
    }

    pub(super) fn undefined(&self, event: usize, fraction: f64) -> Error {
        let name = &self.stepper.system.event_rules()[event].name;
        Error::NotFinite { t: self.time_at(fraction), what: format!("the function of the event `{name}`") }
    }
}

/// Goes through a step only as far as it is asked to, in stretches that do not depend on how far.
pub(super) struct Scanner {
    sampler: Sampler,
    /// Fractions of the step: up to where zeros have been reported before, how far it has been
    /// scanned, and the width of the next stretch.
    reported: f64,
    scanned: f64,
    width: f64,
    /// For each event, how many narrowest stretches in a row have failed to resolve it.
    failures: Vec<u32>,
    /// Zeros that are yet to be reported, the latest first, each with its event.
    found: Vec<(f64, usize)>,
}

impl Scanner {
    pub(super) fn new(stepper: &Stepper) -> Self {
        let failures = vec![0; stepper.system.event_rules().len()];
        Self { sampler: Sampler::new(stepper), reported: 0.0, scanned: 0.0, width: 1.0, failures, found: Vec::new() }
    }

    pub(super) fn start_step(&mut self, reported: f64) {
        (self.reported, self.scanned, self.width) = (reported, 0.0, 1.0);
        self.failures.fill(0);
        self.found.clear();
    }

    /// The next zero up to the fraction `reach` of the step, and its event.
    pub(super) fn next(&mut self, step: &mut SolvedStep, reach: f64) -> Result<Option<(f64, usize)>, Error> {
        while self.found.is_empty() && self.scanned < reach.min(1.0) {
            self.scan_stretch(step)?;
        }
        Ok(self.found.pop_if(|zero| zero.0 <= reach))
    }

    fn scan_stretch(&mut self, step: &mut SolvedStep) -> Result<(), Error> {
        let (start, end) = (self.scanned, (self.scanned + self.width).min(1.0));
        self.sampler.along(step, start, end);
        // What three narrowest stretches cannot resolve is noise, which no halving will.
        let is_rough = |values, &failures: &u32| failures < 3 && !Chebyshev::through(values).is_resolved();
        let mut functions = self.sampler.values.iter().zip(&self.failures);
        if self.width > NARROWEST && functions.any(|(values, failures)| is_rough(values, failures)) {
            self.width /= 4.0;
            return Ok(());
        }
        for event in 0..self.failures.len() {
            let (polynomial, failures) = (Chebyshev::through(&self.sampler.values[event]), &mut self.failures[event]);
            *failures = if *failures >= 3 || !polynomial.is_resolved() { *failures + 1 } else { 0 };
            if polynomial.may_vanish() || !polynomial.at(0.0).is_finite() {
                self.find_zeros(step, &Piece { event, polynomial, start, end })?;
            }
        }
        // Of zeros at one time, those that stop the run come last.
        let turn = |event: usize| (step.stepper.system.event_rules()[event].stops, event);
        self.found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(turn(b.1).cmp(&turn(a.1))));
        let is_rough = self.failures.iter().any(|failures| (1..3).contains(failures));
        (self.scanned, self.width) = (end, if is_rough { self.width } else { 2.0 * self.width });
        Ok(())
    }

    fn find_zeros(&mut self, step: &mut SolvedStep, piece: &Piece) -> Result<(), Error> {
        let direction = step.stepper.system.event_rules()[piece.event].direction;
        let earliest = if step.from.taken.terms == 0 { AT_THE_START.max(self.reported) } else { self.reported };
        let mut left = (piece.start, self.sampler.exactly(step, piece.event, piece.start)?);
        for fraction in piece.polynomial.turning_points().map(|x| piece.fraction(x)).chain([piece.end]) {
            let right = (fraction, self.sampler.exactly(step, piece.event, fraction)?);
            // A zero at a knot belongs to the interval that ends there.
            let has_zero = left.1 != 0.0 && (right.1 == 0.0 || (left.1 < 0.0) != (right.1 < 0.0));
            let rises = (left.1 < 0.0) == (step.to.taken.step > 0.0);
            if has_zero && (direction == Direction::Any || rises == (direction == Direction::Rising)) {
                let zero = if right.1 == 0.0 { Some(fraction) } else { self.refine(step, piece, left, right)? };
                self.found.extend(zero.filter(|&zero| zero > earliest).map(|zero| (zero, piece.event)));
            }
            left = right;
        }
        Ok(())
    }

    /// The secant method on side steps, from the polynomial's zero, kept inside the bracket.
    /// `None` if the sign changes by a jump or at a pole.
    fn refine(
        &mut self,
        step: &mut SolvedStep,
        piece: &Piece,
        mut left: (f64, f64),
        mut right: (f64, f64),
    ) -> Result<Option<f64>, Error> {
        let (height, width) = (left.1.abs().max(right.1.abs()), piece.end - piece.start);
        let x = piece.polynomial.zero_between((left.0 - piece.start) / width, (right.0 - piece.start) / width);
        let (mut fraction, mut slope) = (piece.fraction(x), piece.polynomial.derivative().at(x) / width);
        let mut previous: Option<(f64, f64)> = None;
        for _ in 0..100 {
            let value = self.sampler.exactly(step, piece.event, fraction)?;
            *(if (value < 0.0) == (left.1 < 0.0) { &mut left } else { &mut right }) = (fraction, value);
            if let Some(previous) = previous.filter(|previous| previous.1 != value) {
                slope = (value - previous.1) / (fraction - previous.0);
            }
            let next = if value == 0.0 { fraction } else { fraction - value / slope };
            let is_inside = (left.0..=right.0).contains(&next);
            let error = (next - fraction).abs() * previous.map_or(1.0, |previous| ((next - previous.0) / width).abs());
            if is_inside && error <= 1e-17 * width || right.0 - left.0 <= 2.0 * f64::EPSILON * right.0 {
                return Ok((value.abs() <= 1e-2 * height).then_some(if is_inside { next } else { fraction }));
            }
            previous = Some((fraction, value));
            fraction = if is_inside && next != fraction { next } else { 0.5 * (left.0 + right.0) };
        }
        Ok(previous.filter(|last| last.1.abs() <= 1e-2 * height).map(|last| last.0))
    }
}

/// The function of an event between two fractions of the step.
struct Piece {
    event: usize,
    polynomial: Chebyshev,
    start: f64,
    end: f64,
}

impl Piece {
    fn fraction(&self, x: f64) -> f64 {
        self.start + (self.end - self.start) * x
    }
}
