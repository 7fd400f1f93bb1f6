//! A series that takes any number of points in bounded memory, and retains the extremes.

mod graph;
mod track;

use crate::layer::Weight;
use crate::{Point, Range, Shape};

/// The capacity in points that the series of a panel share, and the least capacity of one series.
const HELD: usize = 1 << 19;
const LEAST_HELD: usize = 1 << 14;
/// The number of points at the beginning of a line that are never thinned.
const BEGINNING: usize = 8192;
/// A segment is a jump if it is longer than this multiple of the one before it.
const JUMP: f64 = 8.0;
/// It stands between the pieces of a line.
const GAP: Point = [f64::NAN; 2];

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Joined in order. If that is too dense to follow, the picture shows the region that it covers.
    Line,
    /// Like `Line`, with a dot at the end.
    Orbit,
    /// Separate points.
    Points,
}

/// Named points, thinned as they come.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) name: String,
    style: Style,
    points: Vec<Point>,
    capacity: usize,
    pub(crate) extent: [Range; 2],
    last: Option<Point>,
    /// Whether x has ever risen, and ever fallen.
    has_moved: [bool; 2],
    /// The first points, once the others have been thinned.
    beginning: Option<Vec<Point>>,
    /// Whether joining the points in order still draws the line. After thinning, that holds only for a graph.
    is_in_a_row: bool,
    /// Whether it holds only the first part of a graph, with the range of y of the whole.
    pub(crate) is_close_up: bool,
    /// The last point that [`push_within`](Self::push_within) was given, whether it is shown or not.
    offered: Option<Point>,
}

impl Series {
    /// An empty series.
    pub fn new(name: &str, style: Style) -> Self {
        Self {
            name: name.to_owned(),
            style,
            points: Vec::new(),
            capacity: HELD,
            extent: Default::default(),
            last: None,
            has_moved: [false; 2],
            beginning: None,
            is_in_a_row: true,
            is_close_up: false,
            offered: None,
        }
    }

    /// The series as one of `count`, which share the memory.
    #[must_use]
    pub fn among(self, count: usize) -> Self {
        Self { capacity: (HELD / count.max(1)).max(LEAST_HELD), ..self }
    }

    /// The series under another name.
    #[must_use]
    pub fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    /// The series with these points added.
    #[must_use]
    pub fn with(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        points.into_iter().for_each(|(x, y)| self.push([x, y]));
        self
    }

    /// Adds a point. One that is not finite leaves a gap.
    pub fn push(&mut self, point: Point) {
        if !point.iter().all(|part| part.is_finite()) {
            return self.lift_pen();
        }
        if let Some([last, _]) = self.last.replace(point).filter(|last| last[0] != point[0]) {
            self.has_moved[usize::from(point[0] < last)] = true;
        }
        self.extent = [0, 1].map(|axis| self.extent[axis].with(point[axis]));
        self.points.push(point);
        if self.points.len() >= self.capacity {
            self.thin(self.capacity / 2);
        }
    }

    /// Adds a point, and of the line to it only what lies within the `limits` of x and y (Liang and Barsky, 1984).
    pub fn push_within(&mut self, point: Point, limits: [Option<Range>; 2]) {
        if limits.iter().all(Option::is_none) || !point.iter().all(|part| part.is_finite()) {
            return self.push(point);
        }
        let from = self.offered.filter(|_| self.style != Style::Points).unwrap_or(point);
        // The segment is within the limits from the fraction `enters` of its length to `leaves`.
        let mut enters: f64 = 0.0;
        let mut leaves: f64 = 1.0;
        for (axis, limits) in limits.iter().enumerate().filter_map(|(axis, limits)| Some((axis, (*limits)?))) {
            let way = point[axis] - from[axis];
            if way != 0.0 {
                let shares = Range::of([limits.low, limits.high].map(|end| (end - from[axis]) / way));
                enters = enters.max(shares.low);
                leaves = leaves.min(shares.high);
            } else if !limits.holds(point[axis]) {
                leaves = -1.0;
            }
        }
        let at = |share: f64| [0, 1].map(|axis| from[axis] * (1.0 - share) + point[axis] * share);
        if enters <= leaves {
            if enters > 0.0 {
                self.push(at(enters));
            }
            self.push(at(leaves));
        }
        if enters > leaves || leaves < 1.0 {
            self.lift_pen();
        }
        self.offered = Some(point);
    }

    /// The next point is not joined to the last.
    pub fn lift_pen(&mut self) {
        self.offered = None;
        if self.style != Style::Points && self.points.last().is_some_and(|last| !is_gap(last)) {
            self.points.push(GAP);
        }
    }

    /// Lifts the pen if the segment to the `next` point would be a jump.
    pub fn lift_pen_if_far(&mut self, next: Point) {
        let [.., before, last] = self.points[..] else { return };
        let extent = [0, 1].map(|axis| self.extent[axis].with(next[axis]));
        let stride = track::distance(extent, before, last);
        if stride > 0.0 && track::distance(extent, last, next) > JUMP * stride {
            self.lift_pen();
        }
    }

    /// Whether it has no point.
    pub fn is_empty(&self) -> bool {
        self.last.is_none()
    }

    /// Whether it is y as a function of x.
    pub(crate) fn is_graph(&self) -> bool {
        self.style == Style::Line && self.has_moved != [true; 2]
    }

    fn beginning(&self) -> &[Point] {
        self.beginning.as_deref().unwrap_or(&self.points)
    }

    /// How far along x its first turns reach. `None` unless they tell more than its envelope does.
    pub(crate) fn width_of_close_up(&self) -> Option<f64> {
        if !self.is_graph() || !graph::has_level_envelope(&self.points, self.extent) {
            return None;
        }
        let first = graph::first_turns(self.beginning(), self.extent[1])?;
        Some((first[first.len() - 1][0] - first[0][0]).abs())
    }

    /// Its first part, of this width.
    pub(crate) fn close_up(&self, width: f64) -> Self {
        let points = self.beginning();
        let near = points.iter().take_while(|point| is_gap(point) || (point[0] - points[0][0]).abs() <= width);
        let part = Self::new(&self.name, self.style).with(near.map(|&point| point.into()));
        Self { extent: [part.extent[0], self.extent[1]], is_close_up: true, ..part }
    }

    fn thin(&mut self, most: usize) {
        if self.style != Style::Points {
            self.beginning.get_or_insert_with(|| self.points[..self.points.len().min(BEGINNING)].to_vec());
        }
        if self.is_graph() {
            self.points = graph::thinned(&self.points, self.extent[0], most);
        } else {
            self.is_in_a_row = false;
            track::thin(&mut self.points, self.extent, most);
        }
    }

    /// The shapes to draw, with at most about `most` points.
    pub(crate) fn shapes(mut self, most: usize) -> Vec<(Shape, Weight)> {
        let mut shapes = match self.style {
            Style::Points => {
                self.thin(most);
                vec![(Shape::Points(self.points), Weight::Normal)]
            }
            _ if self.is_graph() => graph::shapes(&self.points, self.extent, most),
            _ => track::shapes(self.points, self.beginning.filter(|_| !self.is_in_a_row), self.extent, most),
        };
        if self.is_close_up {
            let [xs, ys] = self.extent;
            shapes.push((Shape::Band([xs.low, xs.high].map(|x| [x, ys.low, ys.high]).to_vec()), Weight::Pale));
        }
        let end = self.last.filter(|_| self.style == Style::Orbit);
        shapes.extend(end.map(|end| (Shape::Points(vec![end]), Weight::Marker)));
        shapes
    }
}

fn is_gap(point: &Point) -> bool {
    point[0].is_nan()
}

/// The pieces of a line between its gaps. A piece of one point becomes a dot.
fn pieces(points: &[Point], weight: Weight) -> Vec<(Shape, Weight)> {
    let (lines, lone): (Vec<&[Point]>, _) = points.split(is_gap).partition(|piece| piece.len() > 1);
    let lines = (!lines.is_empty()).then(|| Shape::Lines(lines.into_iter().map(<[Point]>::to_vec).collect()));
    let dots = Some(lone.concat()).filter(|dots| !dots.is_empty()).map(Shape::Points);
    lines.into_iter().chain(dots).map(|shape| (shape, weight)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shapes(style: Style, count: u32, point: impl Fn(f64) -> (f64, f64)) -> Vec<(Shape, Weight)> {
        Series::new("", style).with((0..count).map(f64::from).map(point)).shapes(12_000)
    }

    fn with_spikes(i: f64) -> (f64, f64) {
        (
            i,
            if i == 1_234_567.0 {
                1.001
            } else if i == 2_654_321.0 {
                -9.0
            } else {
                i.sin()
            },
        )
    }

    #[test]
    fn millions_of_dots_become_few_and_keep_their_extremes() {
        let [(Shape::Points(dots), _)] = &shapes(Style::Points, 3_000_000, with_spikes)[..] else { panic!() };
        assert!(dots.len() <= 12_000);
        for i in [0.0, 1_234_567.0, 2_654_321.0, 2_999_999.0] {
            assert!(dots.contains(&with_spikes(i).into()), "{i}");
        }
    }

    #[test]
    fn a_dense_graph_shows_its_envelope() {
        let amplitude = |x: f64| 1.0 + x / 1e6;
        let beating = shapes(Style::Line, 1_000_000, |x| (x, amplitude(x) * x.sin()));
        let [(Shape::Band(edges), _)] = &beating[..] else { panic!() };
        assert!(edges.iter().all(|&[x, low, high]| (high - amplitude(x)).abs().max((low + amplitude(x)).abs()) < 0.01));

        let [(Shape::Band(edges), _)] = &shapes(Style::Line, 3_000_000, with_spikes)[..] else { panic!() };
        assert!(edges.iter().any(|edge| edge[1] == -9.0) && edges.iter().any(|edge| edge[2] == 1.001));
    }

    #[test]
    fn only_a_level_envelope_of_a_smooth_curve_needs_a_close_up() {
        let series =
            |y: fn(f64) -> f64| Series::new("", Style::Line).with((0..1_000_000).map(f64::from).map(|x| (x, y(x))));
        // The turns of sin(x/10) lie at 10π(n + 1/2).
        let steady = series(|x| (x / 10.0).sin());
        let width = steady.width_of_close_up().unwrap();
        assert_eq!(width, (205.0 * std::f64::consts::PI).round());
        let [(Shape::Lines(first), _), (Shape::Band(whole), _)] = &steady.close_up(width).shapes(12_000)[..] else {
            panic!()
        };
        assert!(first[0].len() == 645 && whole.iter().all(|edge| edge[1] < -0.999 && edge[2] > 0.999));

        let growing = series(|x| (1.0 + x / 1e7) * (x / 10.0).sin());
        let noise = series(|x| (x * x).sin());
        let slow = series(|x| (x / 1e4).sin());
        assert_eq!([growing, noise, slow].map(|series| series.width_of_close_up()), [None; 3]);
    }

    #[test]
    fn a_slow_graph_stays_a_line_and_keeps_its_gap() {
        let slow = shapes(Style::Line, 1_000_000, |x| (x, if x == 5e5 { f64::NAN } else { (x / 1e4).sin() }));
        assert!(
            matches!(&slow[..], [(Shape::Lines(pieces), _)] if pieces.len() == 2 && pieces.concat().len() < 12_000)
        );
    }

    #[test]
    fn a_tangle_shows_its_region_and_its_beginning() {
        let figure = |i: f64| ((i / 30.0).cos(), (i / 30.0 * 2_f64.sqrt()).sin());
        assert!(matches!(&shapes(Style::Line, 1000, figure)[..], [(Shape::Lines(_), Weight::Normal)]));
        let [(Shape::Points(region), Weight::Pale), (Shape::Lines(first), Weight::Normal)] =
            &shapes(Style::Line, 2_000_000, figure)[..]
        else {
            panic!()
        };
        assert!(region.len() > 3000 && first[0][0] == [1.0, 0.0] && (200..3000).contains(&first[0].len()));
    }
}
