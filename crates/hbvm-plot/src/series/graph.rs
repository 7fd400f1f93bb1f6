//! A line along which x only rises, or only falls.

use super::{is_gap, pieces};
use crate::layer::Weight;
use crate::{Point, Range, Shape};

/// A line whose total variation exceeds this multiple of its height would be a block of colour, and gets an envelope.
const MOST_TRAVEL: f64 = 110.0;
/// The envelope of n peaks and troughs has 3√n columns, up to the most. So the denser it is, the finer it gets, and yet
/// each column holds more of the beats, which would make it ragged.
const COLUMNS_PER_ROOT: usize = 3;
const MOST_COLUMNS: usize = 150;
/// More points than this show nothing more.
const FINEST: usize = 8192;
/// An envelope is level if it falls short of the curve's extremes by less than these fractions of the height:
/// `MOST_RAGGEDNESS` in any one column, which allows for beats, and `MOST_TREND` over each of `PARTS` equal stretches.
const MOST_RAGGEDNESS: f64 = 0.25;
const MOST_TREND: f64 = 0.02;
const PARTS: usize = 6;
/// The peaks and troughs in a close-up.
const FIRST_TURNS: usize = 20;
/// Points resolve a curve if there are on average `POINTS_PER_TURN` from a peak to a trough, and neighbours differ by less
/// than `LARGEST_STRIDE` of the height. Rounding errors fail this test, and so do samples that miss the oscillation.
const POINTS_PER_TURN: usize = 5;
const LARGEST_STRIDE: f64 = 0.35;

/// The runs of points that share one of `count` equal columns. A gap is a run of its own.
fn columns(points: &[Point], xs: Range, count: usize) -> impl Iterator<Item = &[Point]> {
    points.chunk_by(move |a, b| !is_gap(a) && !is_gap(b) && xs.cell(a[0], count) == xs.cell(b[0], count))
}

/// Reduces a line to at most `most` points: the first, lowest, highest and last of each column, which look the same.
pub(super) fn thinned(points: &[Point], xs: Range, most: usize) -> Vec<Point> {
    if points.len() <= most {
        return points.to_vec();
    }
    let mut retained = Vec::with_capacity(most);
    for column in columns(points, xs, (most / 8).max(1)) {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut chosen: Vec<usize> = extremes.into_iter().flatten().chain([0, column.len() - 1]).collect();
        chosen.sort_unstable();
        chosen.dedup();
        retained.extend(chosen.into_iter().map(|position| column[position]));
    }
    // Only a multitude of gaps can exceed the limit, and then they are too narrow to see.
    if retained.len() > most && retained.iter().any(is_gap) {
        retained.retain(|point| !is_gap(point));
        return thinned(&retained, xs, most);
    }
    retained
}

/// The positions of the peaks and troughs.
fn turns(points: &[Point]) -> impl Iterator<Item = usize> {
    let mut last_slope = None;
    points.windows(2).enumerate().filter_map(move |(position, pair)| {
        let slope = pair[1][1].partial_cmp(&pair[0][1]).filter(|slope| slope.is_ne())?;
        (last_slope.replace(slope)? != slope).then_some(position)
    })
}

/// The rise or fall from each point to the next, as a fraction of the height. It is 0 across a gap.
fn strides(points: &[Point], ys: Range) -> impl Iterator<Item = f64> {
    points.windows(2).map(move |pair| (ys.share(pair[1][1]) - ys.share(pair[0][1])).abs().max(0.0))
}

/// For each column x, and the least and the greatest y. `None` unless the line is too dense to follow.
fn envelope(points: &[Point], [xs, ys]: [Range; 2]) -> Option<Vec<[f64; 3]>> {
    if strides(points, ys).sum::<f64>() <= MOST_TRAVEL || xs.radius() == 0.0 {
        return None;
    }
    let points: Vec<Point> = points.iter().copied().filter(|point| !is_gap(point)).collect();
    let count = (COLUMNS_PER_ROOT * turns(&points).count().isqrt()).clamp(1, MOST_COLUMNS);
    let edge = |column: &[Point]| {
        let [across, up] = [0, 1].map(|axis| Range::of(column.iter().map(|point| point[axis])));
        [across.middle(), up.low, up.high]
    };
    let mut edges: Vec<_> = columns(&points, xs, count).map(edge).collect();
    // It reaches from the first point to the last.
    for (edge, end) in [(0, 0), (edges.len() - 1, points.len() - 1)] {
        edges[edge][0] = points[end][0];
    }
    Some(edges)
}

/// Whether the line would be drawn as a mere rectangle.
pub(super) fn has_level_envelope(points: &[Point], extent: [Range; 2]) -> bool {
    let Some(edges) = envelope(points, extent) else { return false };
    let shortfall = |edges: &[[f64; 3]]| {
        let reach = Range::of(edges.iter().flat_map(|&[_, low, high]| [low, high]));
        extent[1].share(reach.low).max(1.0 - extent[1].share(reach.high))
    };
    let is_smooth = edges.chunks(1).all(|column| shortfall(column) < MOST_RAGGEDNESS);
    let part = |number: usize| &edges[number * edges.len() / PARTS..(number + 1) * edges.len() / PARTS];
    is_smooth && (0..PARTS).all(|number| shortfall(part(number)) < MOST_TREND)
}

/// The points of the first few turns, if they show the curve.
pub(super) fn first_turns(points: &[Point], ys: Range) -> Option<&[Point]> {
    let first = &points[..=turns(points).nth(FIRST_TURNS)?];
    let is_resolved = first.len() >= POINTS_PER_TURN * FIRST_TURNS;
    (is_resolved && strides(first, ys).all(|stride| stride < LARGEST_STRIDE)).then_some(first)
}

/// The line, or its envelope if it is dense.
pub(super) fn shapes(points: &[Point], extent: [Range; 2], most: usize) -> Vec<(Shape, Weight)> {
    match envelope(points, extent) {
        Some(edges) => vec![(Shape::Band(edges), Weight::Normal)],
        None => pieces(&thinned(points, extent[0], most.min(FINEST)), Weight::Normal),
    }
}
