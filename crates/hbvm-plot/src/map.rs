//! A value over the plane, as coloured cells.

use crate::axis::Axis;
use crate::series::Range;
use kuva::plot::{ColorMap, Heatmap};
use std::sync::Arc;

/// Along one axis: the most cells, and the number for points that lie on no even grid.
const MOST_CELLS: usize = 400;
const LOOSE_CELLS: usize = 120;
/// By this share of a cell a point may miss its place on a grid.
const OFF_GRID: f64 = 0.01;

/// Points with a value each.
#[derive(Clone, Debug, Default)]
pub struct Map {
    /// The name of the value.
    pub name: String,
    points: Vec<[f64; 3]>,
}

/// Equal cells, the first and the last of which have the ends of a range in their middles.
struct Cells {
    first: f64,
    width: f64,
    count: usize,
}

impl Cells {
    /// Values on an even grid get a cell each.
    fn new(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        values.dedup();
        let (first, last) = (values[0], values[values.len() - 1]);
        let with = |count: usize| Self {
            first,
            width: if count > 1 { (last - first) / (count - 1) as f64 } else { 1.0 },
            count,
        };
        let least_gap = values.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let grid = with(((last - first) / least_gap).round().min(u32::MAX.into()) as usize + 1);
        match values.iter().all(|value| (grid.position(*value) - grid.position(*value).round()).abs() < OFF_GRID) {
            true if values.len() > grid.count / 2 => with(grid.count.min(MOST_CELLS)),
            _ => with(LOOSE_CELLS),
        }
    }

    fn position(&self, value: f64) -> f64 {
        (value - self.first) / self.width
    }

    fn limits(&self) -> (f64, f64) {
        (self.first - self.width / 2.0, self.first + self.width * (self.count as f64 - 0.5))
    }
}

impl Map {
    /// An empty map of the value with this name.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), points: Vec::new() }
    }

    /// Adds a point, unless it or its value is not finite.
    pub fn push(&mut self, x: f64, y: f64, value: f64) {
        self.points.extend(Some([x, y, value]).filter(|point| point.iter().all(|part| part.is_finite())));
    }

    /// Whether it has no points.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// The cells, each with the mean of its points, and the axes of x, y and the value. It must not be empty.
    pub(crate) fn lay_out(&self) -> (Heatmap, [Axis; 3]) {
        let axes = [0, 1, 2].map(|part| Axis::new(Range::of(self.points.iter().map(|point| point[part]))));
        let placed = |part: usize| self.points.iter().map(|point| axes[part].place(point[part])).collect::<Vec<_>>();
        let [xs, ys, values] = [0, 1, 2].map(placed);
        let [columns, rows] = [&xs, &ys].map(|places| Cells::new(places.clone()));
        let mut sums = vec![vec![(0.0, 0.0); columns.count]; rows.count];
        for ((&x, &y), value) in xs.iter().zip(&ys).zip(values) {
            let cell = &mut sums[rows.position(y).round() as usize][columns.position(x).round() as usize];
            *cell = (cell.0 + value, cell.1 + 1.0);
        }
        let means = sums.into_iter().map(|row| row.into_iter().map(|(sum, count)| sum / count));
        let colours = |share: f64| if share.is_nan() { "#ffffff".to_owned() } else { ColorMap::Viridis.map(share) };
        let [(left, right), (bottom, top)] = [columns.limits(), rows.limits()];
        let cells = Heatmap::new().with_data(means).with_x_range(left, right).with_y_range(bottom, top);
        (cells.with_color_map(ColorMap::Custom(Arc::new(colours))).with_cell_size(1.0), axes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_gets_a_cell_for_each_point_and_a_hole_stays_empty() {
        let mut map = Map::new("z");
        for (x, y, z) in [(0.1, 5.0, 1.0), (0.2, 5.0, 2.0), (0.3, 5.0, f64::NAN), (0.3, 7.0, 3.0), (0.3, 7.0, 5.0)] {
            map.push(x, y, z);
        }
        assert_eq!(format!("{:?}", map.lay_out().0.data), "[[1.0, 2.0, NaN], [NaN, NaN, 4.0]]");
    }
}
