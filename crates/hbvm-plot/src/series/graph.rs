//! A line along which x only rises, or only falls.

use super::{is_gap, pieces};
use crate::layer::Weight;
use crate::{Point, Range, Shape};

/// A line that goes up and down by more than so many times its height would be a block of colour.
const MOST_TRAVEL: f64 = 110.0;
/// The envelope of n peaks and troughs has 3√n columns, up to the most. So the denser it is, the finer it gets, and yet
/// each column holds more of the beats, which would make it ragged.
const COLUMNS_PER_ROOT: usize = 3;
const MOST_COLUMNS: usize = 150;
/// More points than this show nothing more.
const FINEST: usize = 8192;

/// The runs of points that share one of so many columns. A gap is a run of its own.
fn columns(points: &[Point], xs: Range, count: usize) -> impl Iterator<Item = &[Point]> {
    points.chunk_by(move |a, b| !is_gap(a) && !is_gap(b) && xs.cell(a[0], count) == xs.cell(b[0], count))
}

/// At most so many points: the first, lowest, highest and last of each column, which give the same picture.
pub(super) fn thinned(points: &[Point], xs: Range, most: usize) -> Vec<Point> {
    if points.len() <= most {
        return points.to_vec();
    }
    let mut kept = Vec::with_capacity(most);
    for column in columns(points, xs, (most / 8).max(1)) {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut chosen: Vec<usize> = extremes.into_iter().flatten().chain([0, column.len() - 1]).collect();
        chosen.sort_unstable();
        chosen.dedup();
        kept.extend(chosen.into_iter().map(|position| column[position]));
    }
    // Only a multitude of gaps leaves so many, and those are too narrow to see.
    if kept.len() > most && kept.iter().any(is_gap) {
        kept.retain(|point| !is_gap(point));
        return thinned(&kept, xs, most);
    }
    kept
}

/// The number of peaks and troughs.
fn turns(points: &[Point]) -> usize {
    let rises: Vec<bool> = points
        .windows(2)
        .filter_map(|pair| pair[1][1].partial_cmp(&pair[0][1]).filter(|order| order.is_ne()))
        .map(|order| order.is_gt())
        .collect();
    rises.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// The line, or its envelope if it is dense.
pub(super) fn shapes(points: &[Point], [xs, ys]: [Range; 2], most: usize) -> Vec<(Shape, Weight)> {
    let travel: f64 = points.windows(2).map(|pair| (ys.share(pair[1][1]) - ys.share(pair[0][1])).abs().max(0.0)).sum();
    if travel <= MOST_TRAVEL || xs.radius() == 0.0 {
        return pieces(&thinned(points, xs, most.min(FINEST)), Weight::Normal);
    }
    let points: Vec<Point> = points.iter().copied().filter(|point| !is_gap(point)).collect();
    let count = (COLUMNS_PER_ROOT * turns(&points).isqrt()).clamp(1, MOST_COLUMNS);
    let edge = |column: &[Point]| {
        let [across, up] = [0, 1].map(|axis| Range::of(column.iter().map(|point| point[axis])));
        [across.middle(), up.low, up.high]
    };
    let mut edges: Vec<_> = columns(&points, xs, count).map(edge).collect();
    // It reaches from the first point to the last.
    for (edge, end) in [(0, 0), (edges.len() - 1, points.len() - 1)] {
        edges[edge][0] = points[end][0];
    }
    vec![(Shape::Band(edges), Weight::Normal)]
}
