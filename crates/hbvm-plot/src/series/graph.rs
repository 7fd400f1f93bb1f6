//! A line along which x only rises, or only falls.

use super::{is_gap, pieces};
use crate::layer::Weight;
use crate::{Point, Range, Shape};

/// With more peaks and troughs than this, a line would be a block of colour.
const MOST_TURNS: usize = 240;
/// A column of an envelope spans at least so many turns, so that it holds a whole swing and its beats.
const TURNS_IN_A_COLUMN: usize = 8;
const MOST_COLUMNS: usize = 300;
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
pub(super) fn shapes(points: &[Point], xs: Range, most: usize) -> Vec<(Shape, Weight)> {
    let turns = turns(points);
    if turns <= MOST_TURNS || xs.radius() == 0.0 {
        return pieces(&thinned(points, xs, most.min(FINEST)), Weight::Normal);
    }
    let points: Vec<Point> = points.iter().copied().filter(|point| !is_gap(point)).collect();
    let edge = |column: &[Point]| {
        let [across, up] = [0, 1].map(|axis| Range::of(column.iter().map(|point| point[axis])));
        [across.middle(), up.low, up.high]
    };
    let mut edges: Vec<_> = columns(&points, xs, (turns / TURNS_IN_A_COLUMN).min(MOST_COLUMNS)).map(edge).collect();
    // It reaches from the first point to the last.
    for (edge, end) in [(0, 0), (edges.len() - 1, points.len() - 1)] {
        edges[edge][0] = points[end][0];
    }
    vec![(Shape::Band(edges), Weight::Normal)]
}
