//! Takes the tangents over a solved step, or to a time inside it.
//!
//! If an adaptive step is too long for the tangents, it is covered with shorter *pieces*. For each piece the orbit
//! takes a side step, which the run does not continue. The pieces do not depend on the output times, and so neither do
//! the tangents' bits.

use super::Bundle;
use super::megno::Megno;
use crate::Error;
use crate::error::Failure;
use crate::model::Linearisation;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::Lanes;
use crate::numeric::{NOTHING, exp2, larger};
use crate::run::inside::SolvedStep;
use crate::step::{Quality, Span, StepState, TangentStepper};

/// The next piece aims at 2^−`MARGIN` times the allowed error.
const MARGIN: f64 = 3.0;
/// Bounds on log₂ of the ratio of the next length to the last. After a failure the lower bound is taken.
const MOST_GROWTH: f64 = 1.0;
const MOST_SHRINKING: f64 = -3.0;
/// A piece that has taken more than `SLOW` iterations is not lengthened, since a longer one would hardly converge.
const SLOW: u32 = 40;

/// The tangents at a time inside the step.
struct Marker {
    bundle: Bundle,
    offset: DoubleDouble,
    /// The orbit there, if that is the end of a piece.
    state: Option<Box<StepState>>,
}

impl Marker {
    fn is_before(&self, offset: f64) -> bool {
        (self.offset - offset).high * offset.signum() < 0.0
    }
}

/// What takes the tangents over one piece.
struct Pieces {
    stepper: TangentStepper,
    megno: Option<Megno>,
    /// The γ of the whole step, and of the last piece.
    step_coefficients: Vec<Lanes>,
    piece_coefficients: Vec<Lanes>,
}

pub(super) struct Cover {
    pieces: Pieces,
    /// The ends of the last two pieces. The first is the start of the step, until a piece follows it.
    ends: [Marker; 2],
    is_second_ready: bool,
    /// Two further markers, for the pieces from `ends[0]` to an output time. They leave `ends` as they are.
    views: Option<Box<[Marker; 2]>>,
}

impl Cover {
    pub(super) fn new(stepper: TangentStepper, bundle: &Bundle, has_megno: bool) -> Self {
        let megno = has_megno.then(|| Megno::new(bundle.dimension()));
        let pieces = Pieces { stepper, megno, step_coefficients: Vec::new(), piece_coefficients: Vec::new() };
        Self { pieces, ends: markers(bundle), is_second_ready: false, views: None }
    }

    /// Copies the γ of the step that has just been solved.
    pub(super) fn begin_step(&mut self, step: &mut SolvedStep) {
        step.stepper.copy_coefficients(&step.to.state, &mut self.pieces.step_coefficients);
    }

    pub(super) fn linearisation(&mut self) -> &mut Linearisation {
        self.pieces.stepper.linearisation()
    }

    /// Returns to the start of the step, and gives the tangents there for the caller to fill.
    pub(super) fn rewind(&mut self) -> (&mut Bundle, &mut TangentStepper) {
        self.ends[0].offset = DoubleDouble::ZERO;
        self.is_second_ready = false;
        (&mut self.ends[0].bundle, &mut self.pieces.stepper)
    }

    /// Whether `offset` lies before the marker that the cover has reached, so that it must start again.
    pub(super) fn has_passed(&self, offset: f64) -> bool {
        self.ends[0].offset.high.abs() > offset.abs()
    }

    /// The tangents `offset` into the step.
    pub(super) fn reach(&mut self, step: &mut SolvedStep, offset: f64) -> Result<&mut Bundle, Error> {
        let h = step.to.state.last.h;
        let is_cut_up = step.stepper.settings().is_adaptive() || offset == h;
        while is_cut_up && self.ends[0].is_before(offset) {
            let [near, far] = &mut self.ends;
            if !self.is_second_ready {
                self.pieces.take(step, near, h, far)?;
                self.is_second_ready = true;
            }
            if !far.is_before(offset) {
                break;
            }
            self.ends.swap(0, 1);
            self.is_second_ready = false;
        }
        if let Some(known) = (0..=usize::from(self.is_second_ready)).find(|&end| self.ends[end].offset == offset.into())
        {
            return Ok(&mut self.ends[known].bundle);
        }
        let [view, next] = &mut **self.views.get_or_insert_with(|| Box::new(markers(&self.ends[0].bundle)));
        self.pieces.take(step, &self.ends[0], offset, view)?;
        while view.is_before(offset) {
            self.pieces.take(step, view, offset, next)?;
            std::mem::swap(view, next);
        }
        Ok(&mut view.bundle)
    }
}

fn markers(bundle: &Bundle) -> [Marker; 2] {
    std::array::from_fn(|_| Marker { bundle: bundle.clone(), offset: DoubleDouble::ZERO, state: None })
}

impl Pieces {
    /// Takes one piece from the marker `from` towards the offset `end`. The way is divided evenly into pieces no longer
    /// than the `reach`, which shrinks until the error is within the tolerance.
    fn take(&mut self, step: &mut SolvedStep, from: &Marker, end: f64, to: &mut Marker) -> Result<(), Error> {
        let is_adaptive = step.stepper.settings().is_adaptive();
        let left = (-from.offset + end).high;
        let mut reach = from.bundle.reach;
        loop {
            let length = left / (left.abs() / reach).ceil().max(1.0);
            let is_lost = length.abs() <= f64::EPSILON * end.abs();
            let quality = self.attempt(step, from, length, to)?;
            let change = quality.as_ref().map_or(MOST_SHRINKING, |quality| {
                let most = if quality.iterations > SLOW { 0.0 } else { MOST_GROWTH };
                (-(quality.excess + MARGIN) / self.stepper.error_order()).clamp(MOST_SHRINKING, most)
            });
            match quality {
                Ok(Quality { excess, .. }) if excess <= 0.0 || !is_adaptive || is_lost => {
                    let is_first_try = length == left && reach == from.bundle.reach;
                    to.offset = if length == left { end.into() } else { from.offset + length };
                    to.bundle.reach = match is_first_try && from.offset.high == 0.0 {
                        true => f64::INFINITY,
                        false => length.abs() * exp2(change),
                    };
                    to.bundle.worst_excess =
                        larger(if is_adaptive { NOTHING } else { excess }, from.bundle.worst_excess);
                    return Ok(());
                }
                Err(Failure::Interrupted) => return Err(Error::Interrupted),
                Err(failure) if !is_adaptive || is_lost => {
                    return Err(explain((step.from.time + from.offset).high, &failure, &from.bundle));
                }
                _ => reach = length.abs() * exp2(change),
            }
        }
    }

    /// Takes all tangents over a piece of this `length`. It stops at the first that fails, or whose error is too large
    /// in an adaptive run.
    fn attempt(
        &mut self,
        step: &mut SolvedStep,
        from: &Marker,
        length: f64,
        to: &mut Marker,
    ) -> Result<Result<Quality, Failure>, Error> {
        let whole = &self.step_coefficients;
        let own = &mut self.piece_coefficients;
        let start = from.state.as_deref().filter(|_| from.offset.high != 0.0);
        let mut span =
            Span { from: step.from, to: &step.to.state, coefficients: whole, jacobian: step.to.plan.jacobian() };
        if start.is_some() || length != step.to.state.last.h {
            let end = to.state.get_or_insert_with(|| Box::new(step.to.state.clone()));
            // The summary counts only the iterations of the orbit itself.
            let work = *step.stepper.work();
            step.stepper.side_step(start.unwrap_or(step.from), start.is_none(), step.to, length, end)?;
            *step.stepper.work() = work;
            step.stepper.copy_coefficients(end, own);
            span = Span { from: start.unwrap_or(step.from), to: end, coefficients: own, ..span };
        }
        let stepper = &*step.stepper;
        self.stepper.follow(stepper, span)?;

        let old = &from.bundle;
        let new = &mut to.bundle;
        new.copy_all_but_vectors(old);
        let dimension = old.dimension();
        let mut worst = Quality { excess: NOTHING, iterations: 0 };
        let vectors = old.vectors.chunks_exact(dimension).zip(new.vectors.chunks_exact_mut(dimension));
        for (column, ((start, end), params)) in vectors.zip(&old.params).enumerate() {
            let Quality { excess, iterations } = match self.stepper.advance(stepper, span, start, params, end) {
                Ok(quality) => quality,
                failed => return Ok(failed),
            };
            worst = Quality { excess: larger(excess, worst.excess), iterations: iterations.max(worst.iterations) };
            let is_lost = length.abs() <= f64::EPSILON * step.to.state.last.h.abs();
            if excess > 0.0 && stepper.settings().is_adaptive() && !is_lost {
                return Ok(Ok(worst));
            }
            if let Some(megno) = self.megno.as_mut().filter(|_| column == old.reported()) {
                megno.add(stepper.system().form, &self.stepper.path(start), &mut new.growth);
            }
        }
        new.growth.elapsed += length;
        new.orthonormalise();
        Ok(Ok(worst))
    }
}

fn explain(t: f64, failure: &Failure, bundle: &Bundle) -> Error {
    /// A tangent that fails at this size has overflowed.
    const HUGE: f64 = 1e250;
    let cause = match failure {
        _ if bundle.vectors.iter().any(|entry| entry.abs() > HUGE) => {
            "they overflow, as they do on a chaotic orbit; end the run earlier, or ask for Lyapunov exponents"
                .to_owned()
        }
        Failure::NotFinite => {
            "a second derivative of H is not finite there; round off its cusp, or start elsewhere".to_owned()
        }
        Failure::Unavailable(reason) => format!("they are stiff, and {reason}; try a shorter or an adaptive step"),
        _ => "their iteration does not converge; try a shorter or an adaptive step".to_owned(),
    };
    Error::Tangents { t, cause }
}
