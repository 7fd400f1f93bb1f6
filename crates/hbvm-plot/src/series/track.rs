//! A line that doubles back, as an orbit does. Its lengths are in units of its own width and height.

use super::{is_gap, pieces};
use crate::layer::Weight;
use crate::{Point, Range, Shape};

/// The eye can follow a line that has at most `FEW` points, or at most the length `LONGEST`.
const FEW: usize = 300;
const LONGEST: f64 = 60.0;
/// The length of the first part of a longer line, which is drawn darker.
const HIGHLIGHT: f64 = 14.0;
/// Points that lie further apart than this, on average, do not show the curve between them.
const SMOOTH: f64 = 0.08;
/// Points that lie closer than this look like one.
const INVISIBLE: f64 = 2e-3;

/// The distance with x and y scaled to their ranges. It is 0 across a gap.
pub(super) fn distance([xs, ys]: [Range; 2], a: Point, b: Point) -> f64 {
    (xs.share(a[0]) - xs.share(b[0])).hypot(ys.share(a[1]) - ys.share(b[1])).max(0.0)
}

fn segments(points: &[Point], extent: [Range; 2]) -> impl Iterator<Item = f64> {
    points.windows(2).map(move |pair| distance(extent, pair[0], pair[1]))
}

fn is_smooth(points: &[Point], extent: [Range; 2]) -> bool {
    segments(points, extent).sum::<f64>() < SMOOTH * points.len() as f64
}

/// Retains one point in each cell of a grid, and the outermost ones. The grid coarsens until at most `most` are left.
pub(super) fn thin(points: &mut Vec<Point>, [xs, ys]: [Range; 2], most: usize) {
    points.retain(|point| !is_gap(point));
    let mut cells = 1024;
    while points.len() > most && cells > 1 {
        let mut is_taken = vec![false; cells * cells];
        let mut extremes = [xs.low, xs.high, ys.low, ys.high].map(Some);
        points.retain(|&[x, y]| {
            let reached = extremes.iter_mut().zip([x, x, y, y]).filter_map(|(end, at)| end.take_if(|end| *end == at));
            let is_extreme = reached.count() > 0;
            !std::mem::replace(&mut is_taken[xs.cell(x, cells) * cells + ys.cell(y, cells)], true) || is_extreme
        });
        cells = cells * 4 / 5;
    }
}

/// The whole line if it can be followed. Otherwise it is pale, or only its points are, and its first part stands out.
/// There is a `beginning` if the `points` are no longer in a row.
pub(super) fn shapes(
    mut points: Vec<Point>,
    beginning: Option<Vec<Point>>,
    extent: [Range; 2],
    most: usize,
) -> Vec<(Shape, Weight)> {
    let is_in_a_row = beginning.is_none();
    if is_in_a_row && points.len() > FEW {
        points.dedup_by(|point, previous| {
            !is_gap(point) && !is_gap(previous) && distance(extent, *point, *previous) < INVISIBLE
        });
    }
    let is_line = is_in_a_row && points.len() <= most.max(FEW);
    if is_line && (points.len() <= FEW || segments(&points, extent).sum::<f64>() <= LONGEST) {
        return pieces(&points, Weight::Normal);
    }

    let beginning = beginning.as_deref().unwrap_or(&points);
    let mut length = 0.0;
    let stretch = segments(beginning, extent).take_while(|segment| {
        length += segment;
        length <= HIGHLIGHT
    });
    let first = &beginning[..=stretch.count().min(most)];
    let highlight = if is_smooth(first, extent) { pieces(first, Weight::Normal) } else { Vec::new() };
    let weight = if highlight.is_empty() { Weight::Normal } else { Weight::Pale };
    if is_line && is_smooth(&points, extent) {
        return [pieces(&points, weight), highlight].concat();
    }
    thin(&mut points, extent, most);
    [vec![(Shape::Points(points), weight)], highlight].concat()
}
