//! A series that takes any number of points in bounded memory, and keeps the extremes.

/// Points of a line up to which none is dropped, and points of a cloud that are drawn.
const LINE_POINTS: usize = 4096;
const CLOUD_POINTS: usize = 12_000;

pub(crate) type Point = (f64, f64);

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Joined in order. A long line that doubles back would be a tangle, and becomes points.
    Line,
    /// Separate points.
    Points,
}

/// Named points, thinned as they come.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) name: String,
    pub(crate) style: Style,
    points: Vec<Point>,
    /// Whether x has ever risen, and ever fallen.
    has_moved: [bool; 2],
}

impl Series {
    /// An empty series.
    pub fn new(name: &str, style: Style) -> Self {
        Self { name: name.to_owned(), style, points: Vec::new(), has_moved: [false; 2] }
    }

    /// The series with these points added.
    #[must_use]
    pub fn with(mut self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        points.into_iter().for_each(|(x, y)| self.push(x, y));
        self
    }

    /// Adds a point, unless it is not finite.
    pub fn push(&mut self, x: f64, y: f64) {
        if !(x.is_finite() && y.is_finite()) {
            return;
        }
        if let Some(&(last, _)) = self.points.last().filter(|last| last.0 != x) {
            self.has_moved[usize::from(x < last)] = true;
        }
        self.points.push((x, y));
        if self.points.len() > 8 * CLOUD_POINTS {
            self.thin(4);
        }
    }

    /// The points to draw.
    pub(crate) fn finish(&mut self) -> &mut Vec<Point> {
        self.thin(1);
        &mut self.points
    }

    /// Leaves at most `reserve` times the points that are drawn.
    fn thin(&mut self, reserve: usize) {
        if self.has_moved == [true; 2] && self.points.len() > 2 * LINE_POINTS {
            self.style = Style::Points;
        }
        match self.style {
            Style::Line if self.has_moved == [true; 2] || self.points.len() <= LINE_POINTS => {}
            Style::Line => self.keep_extremes_of_columns(reserve * LINE_POINTS / 4),
            Style::Points => {
                let mut cells = 1024;
                while self.points.len() > reserve * CLOUD_POINTS {
                    self.keep_one_of_each_cell(cells);
                    cells = cells * 4 / 5;
                }
            }
        }
    }

    /// Keeps the first, lowest, highest and last point of each column: the same picture.
    fn keep_extremes_of_columns(&mut self, columns: usize) {
        let xs = Range::of(self.points.iter().map(|point| point.0));
        let mut kept = Vec::with_capacity(4 * columns);
        for column in self.points.chunk_by(|a, b| xs.cell(a.0, columns) == xs.cell(b.0, columns)) {
            let by_height = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
            let (all, last) = (0..column.len(), column.len() - 1);
            let mut chosen =
                vec![0, all.clone().min_by(by_height).unwrap_or(0), all.max_by(by_height).unwrap_or(0), last];
            chosen.sort_unstable();
            chosen.dedup();
            kept.extend(chosen.into_iter().map(|position| column[position]));
        }
        self.points = kept;
    }

    fn keep_one_of_each_cell(&mut self, cells: usize) {
        let xs = Range::of(self.points.iter().map(|point| point.0));
        let ys = Range::of(self.points.iter().map(|point| point.1));
        let (mut is_taken, mut extremes) = (vec![false; cells * cells], [xs.low, xs.high, ys.low, ys.high].map(Some));
        self.points.retain(|&(x, y)| {
            let reached = extremes.iter_mut().zip([x, x, y, y]).filter_map(|(end, at)| end.take_if(|end| *end == at));
            let is_extreme = reached.count() > 0;
            !std::mem::replace(&mut is_taken[xs.cell(x, cells) * cells + ys.cell(y, cells)], true) || is_extreme
        });
    }
}

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Range {
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let empty = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        values.fold(empty, |range, value| Self { low: range.low.min(value), high: range.high.max(value) })
    }

    /// Half the width, which cannot overflow.
    pub(crate) fn radius(self) -> f64 {
        self.high / 2.0 - self.low / 2.0
    }

    fn cell(self, value: f64, cells: usize) -> usize {
        (((value / 2.0 - self.low / 2.0) / self.radius() * cells as f64) as usize).min(cells - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_million_points_become_few_and_keep_their_extremes() {
        for style in [Style::Line, Style::Points] {
            let height = |i| match i {
                1_234_567 => 1.001,
                7_654_321 => -9.0,
                _ => f64::from(i).sin(),
            };
            let mut series = Series::new("y", style).with((0..10_000_000).map(|i| (f64::from(i), height(i))));
            let points = series.finish();
            assert!(points.len() <= CLOUD_POINTS);
            for extreme in [(0.0, 0.0), (1_234_567.0, 1.001), (7_654_321.0, -9.0), (9_999_999.0, height(9_999_999))] {
                assert!(points.contains(&extreme), "{style:?} has lost {extreme:?}");
            }
        }
    }
}
