//! Finds the zeros of the events in a solved step, in the order of their times.
//!
//! The step is halved until a Chebyshev interpolant resolves each function along the step's polynomial. A change of sign
//! brackets a zero. That is located on the polynomial first, and then among the ends of shorter steps, which have all digits.

use super::control::{MOST_ITERATIONS, unsolved};
use super::lanes::{Block, Rows, entry};
use super::machine::Points;
use super::path::Path;
use super::point::{Point, ROUND_OFF, size_of_terms};
use super::roots::{Sample, zero_between};
use super::stepper::Stepper;
use crate::Error;
use crate::model::{Effect, EventRule, Routine};
use crate::numeric::DoubleDouble;
use crate::numeric::chebyshev::{Chebyshev, POINTS, point};
use crate::numeric::simd::LANES;
use std::collections::VecDeque;

/// A function is 0 if it is within this share of the size of its terms.
const VANISHING: f64 = 64.0 * ROUND_OFF;
/// Along the polynomial, a function is uncertain by this share of its largest value in a piece.
const ERROR_OF_THE_POLYNOMIAL: f64 = 1e-15;
/// The shortest piece, as a share of its distance from the start of the step. A kink or a pole is never resolved.
const SHORTEST_PIECE: f64 = 1e-13;
/// The distance that a piece at the start counts as having, as a share of the step.
const NEAREST: f64 = 1e-40;
/// A zero within this share of a step from the start of a run is no event. The start may be a printed row at that zero.
const AT_THE_START: f64 = 1e-29;
/// The most pieces of a step in a row that have no zero.
const MOST_PIECES: u32 = 1_000_000;
/// A change of sign is a jump or a pole if it stays above this share of its size while its bracket is narrowed.
const JUMP: f64 = 0.1;

pub(super) struct Zero {
    /// The position of its event among the model's.
    pub(super) event: usize,
    pub(super) point: Point,
}

/// What is known of one event's function in the step.
struct Track {
    /// The last share of the step at which its sign was sure, and the value there.
    last: Option<[f64; 2]>,
    /// The value at the end of the step, which is 0 if it vanishes there.
    at_end: f64,
}

pub(super) struct Search {
    is_first_step: bool,
    tracks: Vec<Track>,
    /// The pieces that are still to be searched, the first last.
    pieces: Vec<[f64; 2]>,
    found: VecDeque<Zero>,
    points: Points,
    values: Rows,
}

impl Search {
    pub(super) fn new(stepper: &mut Stepper, path: &Path, is_first_step: bool) -> Self {
        let mut search = Self {
            is_first_step,
            tracks: Vec::new(),
            pieces: Vec::new(),
            found: VecDeque::new(),
            points: Points::default(),
            values: Rows::default(),
        };
        let events = stepper.field.model.events();
        if events.is_empty() {
            return search;
        }
        let [at_start, at_end] = [&path.start, &path.end].map(|point| {
            search.evaluate_at(stepper, point);
            search.values.clone()
        });
        let sure = |row: &[Block]| Some(row[0].high[0]).filter(|value| value.abs() > VANISHING * size_of_terms(row));
        let track = |event: &EventRule| {
            let [start, end] = [&at_start[event.slot], &at_end[event.slot]];
            let at_end = sure(end).unwrap_or(if end[0].high[0].is_finite() { 0.0 } else { end[0].high[0] });
            Track { last: sure(start).map(|value| [0.0, value]), at_end }
        };
        search.tracks = events.iter().map(track).collect();
        search.pieces.push([0.0, 1.0]);
        search
    }

    fn evaluate_at(&mut self, stepper: &mut Stepper, point: &Point) {
        self.points.probe(point.t, &point.y);
        stepper.field.evaluate(Routine::Events, &self.points, &mut self.values);
    }

    fn evaluate_along(&mut self, stepper: &mut Stepper, path: &Path, shares: &[Block]) {
        path.sample(shares, &mut self.points);
        stepper.field.evaluate(Routine::Events, &self.points, &mut self.values);
    }

    /// Takes the next zero, if it `is_due` at its time. The search goes no further than that needs.
    pub(super) fn next(
        &mut self,
        stepper: &mut Stepper,
        path: &Path,
        is_due: impl Fn(DoubleDouble) -> bool,
    ) -> Result<Option<Zero>, Error> {
        for _ in 0..MOST_PIECES {
            let piece =
                self.pieces.last().filter(|piece| self.found.is_empty() && is_due(path.h * piece[0] + path.start.t));
            let Some(&piece) = piece else {
                return Ok(self
                    .found
                    .front()
                    .is_some_and(|zero| is_due(zero.point.t))
                    .then(|| self.found.pop_front())
                    .flatten());
            };
            if stepper.is_interrupted() {
                return Err(Error::Interrupted);
            }
            self.search(stepper, path, piece)?;
        }
        let cause = "the function of an event varies too fast, or is only round-off; rewrite it, or give a `max_step`";
        Err(Error::Stalled { t: path.start.t.high, cause: cause.to_owned() })
    }

    /// Halves the first piece, or else finds its zeros. After an error nothing has changed.
    fn search(&mut self, stepper: &mut Stepper, path: &Path, [left, right]: [f64; 2]) -> Result<(), Error> {
        let share = |x: f64| left + (right - left) * x;
        let shares = [0, 1].map(|block| Block::from_fn(|lane| share(point(block * LANES + lane)).into()));
        self.evaluate_along(stepper, path, &shares);
        let events = stepper.field.model.events();
        let values = |event: &EventRule| std::array::from_fn(|index| entry(&self.values[event.slot], index).high);
        let values: Vec<[f64; POINTS]> = events.iter().map(values).collect();
        let curves: Vec<Chebyshev> = values.iter().map(Chebyshev::through).collect();
        let largest = |values: &[f64; POINTS]| values.iter().fold(0.0, |most, value| value.abs().max(most));
        let has_clear_arguments = stepper.field.is_resolved(Routine::EventArguments, &self.points, POINTS);
        let middle = |row: &[Block]| entry(row, POINTS / 2);
        let y: Vec<DoubleDouble> = self.points.states.iter().map(middle).collect();
        self.evaluate_at(stepper, &Point { t: middle(&self.points.times), y, work: DoubleDouble::ZERO });
        // Below its noise, the sign of a function is not sure.
        let noise = |(event, own): (&EventRule, _)| {
            let terms = Some(size_of_terms(&self.values[event.slot])).filter(|size| size.is_finite());
            VANISHING * terms.unwrap_or(0.0) + ERROR_OF_THE_POLYNOMIAL * largest(own)
        };
        let noises: Vec<f64> = events.iter().zip(&values).map(noise).collect();
        let is_clear = |(curve, &noise): (&Chebyshev, &f64)| curve.is_resolved(noise) && !curve.has_near_miss(noise);
        let is_resolved = has_clear_arguments && curves.iter().zip(&noises).all(is_clear);
        if !is_resolved && right - left > SHORTEST_PIECE * right.max(NEAREST) {
            self.pieces.pop();
            self.pieces.extend([[share(0.5), right], [left, share(0.5)]]);
            return Ok(());
        }

        let mut zeros = Vec::new();
        let mut lasts = Vec::new();
        for (number, event) in events.iter().enumerate() {
            if values[number].iter().any(|value| value.is_nan()) {
                let t = (path.h * left + path.start.t).high;
                return Err(Error::NotFinite { t, what: format!("the function of `{}`", event.name) });
            }
            let curve = &curves[number];
            let turns = curve.turning_points(noises[number]).filter(|_| is_resolved).map(|x| [x, curve.at(x)]);
            let mut samples: Vec<[f64; 2]> =
                (1..POINTS).map(|at| [point(at), values[number][at]]).chain(turns).collect();
            samples.sort_by(|a, b| a[0].total_cmp(&b[0]));
            samples.retain(|&[x, value]| share(x) < 1.0 && value.abs() > noises[number]);
            let at_end = (right == 1.0).then_some([1.0, self.tracks[number].at_end]);
            let mut last = self.tracks[number].last;
            for sample in samples.into_iter().map(|[x, value]| [share(x), value]).chain(at_end) {
                let side = event.side().map(|side| side * path.h.high.signum());
                let counts = |before: &[f64; 2]| {
                    before[1].signum() * sample[1] <= 0.0 && side.is_none_or(|side| side == before[1].signum())
                };
                if let Some(before) = last.replace(sample).filter(counts) {
                    let Some(point) = self.locate(stepper, path, number, [before, sample])? else { continue };
                    zeros.extend(holds(stepper, event, &point)?.then_some(Zero { event: number, point }));
                }
            }
            lasts.push(last);
        }
        let elapsed = |zero: &Zero| (zero.point.t - path.start.t).abs();
        zeros.sort_by(|a, b| elapsed(a).partial_cmp(&elapsed(b)).unwrap_or(std::cmp::Ordering::Equal));
        let margin = AT_THE_START * path.h.high.abs().max(path.start.t.high.abs());
        self.found.extend(zeros.into_iter().filter(|zero| !self.is_first_step || elapsed(zero).high > margin));
        self.tracks.iter_mut().zip(lasts).for_each(|(track, last)| track.last = last);
        self.pieces.pop();
        Ok(())
    }

    /// The zero of the event with this `number` in a bracket on the polynomial. `None` if the function jumps there, or if
    /// only the polynomial has a zero.
    fn locate(
        &mut self,
        stepper: &mut Stepper,
        path: &Path,
        number: usize,
        bracket: [[f64; 2]; 2],
    ) -> Result<Option<Point>, Error> {
        let [[left, at_left], [right, at_right]] = bracket;
        if at_right == 0.0 {
            return Ok(Some(path.end.clone()));
        }
        let slot = stepper.field.model.events()[number].slot;
        let ends = bracket.map(|sample| sample.map(DoubleDouble::from));
        let [[rough, below], [_, above]] = zero_between(ends, 1e-16 * (right - left), &mut |share| {
            self.evaluate_along(stepper, path, &[Block::splat(share)]);
            Ok(entry(&self.values[slot], 0))
        })?;
        if (above - below).high.abs() > JUMP * (at_right - at_left).abs() {
            return Ok(None);
        }

        let point_at = |stepper: &mut Stepper, share: DoubleDouble| match share {
            DoubleDouble::ONE => Ok(path.end.clone()),
            _ => stepper.step_into(path, share, MOST_ITERATIONS).map_err(|it| unsolved(&it, &path.start, path.h.high)),
        };
        let mut precisely = |share: DoubleDouble| {
            let point = point_at(stepper, share)?;
            self.evaluate_at(stepper, &point);
            Ok(entry(&self.values[slot], 0))
        };
        // The bracket widens until it holds the true zero, and at most by its own width beyond the polynomial's.
        let bounds = [(2.0 * left - right).max(0.0), (2.0 * right - left).min(1.0)].map(DoubleDouble::from);
        let mut reach = 1e-12 * right;
        let bracket: [Sample; 2] = loop {
            let before = if rough - reach > bounds[0] { rough - reach } else { bounds[0] };
            let after = if rough + reach < bounds[1] { rough + reach } else { bounds[1] };
            let bracket = [[before, precisely(before)?], [after, precisely(after)?]];
            if bracket[0][1].high * at_left.signum() >= 0.0 && bracket[1][1].high * at_left.signum() <= 0.0 {
                break bracket;
            } else if [before, after] == bounds {
                return Ok(None);
            }
            reach *= 30.0;
        };
        let [_, [share, _]] = zero_between(bracket, 8.0 * ROUND_OFF * bracket[1][0].high, &mut precisely)?;
        point_at(stepper, share).map(Some)
    }
}

/// Whether the event's condition holds at the point.
fn holds(stepper: &Stepper, event: &EventRule, point: &Point) -> Result<bool, Error> {
    let perform = |procedure| stepper.field.model.perform(procedure, &event.indices, point.t, &point.y);
    match event.procedure.into_iter().flat_map(perform).find(|effect| effect.0 == Effect::Condition) {
        Some((.., mask)) if mask.high.is_nan() => {
            Err(Error::NotFinite { t: point.t.high, what: format!("the condition of the event `{}`", event.name) })
        }
        condition => Ok(condition.is_none_or(|(.., mask)| mask.high != 0.0)),
    }
}
