//! A value over the plane, as colours.

use crate::Range;

/// The most cells along an axis.
pub(crate) const MOST_CELLS: usize = 400;
/// A point counts as on a grid if it misses a node by less than this fraction of a cell.
const OFF_GRID: f64 = 0.01;

/// A value on an even grid.
#[derive(Clone, Debug)]
pub struct Cells {
    /// Where the grid starts and ends, along x and along y.
    pub limits: [[f64; 2]; 2],
    /// Each runs along x, and they follow each other along y. A hole is NaN.
    pub rows: Vec<Vec<f64>>,
}

/// Where a map has its values.
#[derive(Clone, Debug)]
pub enum Values {
    /// On a grid.
    Cells(Cells),
    /// At loose points: x, y and the value.
    Dots(Vec<[f64; 3]>),
}

/// A named value over the plane.
#[derive(Clone, Debug)]
pub struct Map {
    /// The name of the value.
    pub name: String,
    /// The value.
    pub values: Values,
}

/// `count` equal cells. The first and the last are centred on the ends of the range.
struct Grid {
    range: Range,
    count: usize,
}

impl Grid {
    /// `None` unless the places lie on an even grid, and fill most of it.
    fn through(mut places: Vec<f64>) -> Option<Self> {
        places.sort_by(f64::total_cmp);
        places.dedup();
        let range = Range::of(places.iter().copied());
        let least_gap = places.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let gaps = (2.0 * range.radius() / least_gap).round();
        let is_on_grid = |place: &f64| (range.share(*place) * gaps + OFF_GRID).fract() < 2.0 * OFF_GRID;
        (gaps < 2.0 * places.len() as f64 && places.iter().all(is_on_grid))
            .then(|| Self { range, count: gaps as usize + 1 })
    }

    fn cell(&self, place: f64) -> usize {
        (self.range.share(place) * (self.count - 1) as f64).round() as usize
    }

    fn limits(&self) -> [f64; 2] {
        let half = if self.count > 1 {
            self.range.radius() / (self.count - 1) as f64
        } else {
            self.range.size().max(1.0) / 2.0
        };
        [self.range.low - half, self.range.high + half]
    }
}

/// The mean of the values that fall into each cell of a grid of `columns` by `rows`. An empty cell is NaN.
fn means([columns, rows]: [usize; 2], values: impl Iterator<Item = ([usize; 2], f64)>) -> Vec<Vec<f64>> {
    let mut sums = vec![vec![(0.0, 0.0); columns]; rows];
    for ([column, row], value) in values.filter(|cell| !cell.1.is_nan()) {
        let (mean, count) = &mut sums[row][column];
        *count += 1.0;
        *mean += value / *count - *mean / *count;
    }
    let mean_or_hole = |(mean, count)| if count > 0.0 { mean } else { f64::NAN };
    sums.into_iter().map(|row| row.into_iter().map(mean_or_hole).collect()).collect()
}

impl Map {
    /// Points on an even grid get cells, unless `as_dots` is set. Each is x, y and the value, and a NaN for the value
    /// leaves a hole. `None` if there is no value at all.
    pub fn of_points(name: &str, mut points: Vec<[f64; 3]>, as_dots: bool) -> Option<Self> {
        points.retain(|point| point[0].is_finite() && point[1].is_finite());
        points.iter().find(|point| point[2].is_finite())?;
        let grids = [0, 1].map(|axis| Grid::through(points.iter().map(|point| point[axis]).collect()));
        let values = match grids {
            // The points of a slanted line lie on a grid too, but fill little of it.
            [Some(across), Some(up)] if !as_dots && across.count.saturating_mul(up.count) <= 4 * points.len() => {
                let values = points.iter().map(|&[x, y, value]| ([across.cell(x), up.cell(y)], value));
                Values::Cells(Cells {
                    limits: [across.limits(), up.limits()],
                    rows: means([across.count, up.count], values),
                })
            }
            _ => Values::Dots(points.into_iter().filter(|point| point[2].is_finite()).collect()),
        };
        Some(Self { name: name.to_owned(), values })
    }

    /// Averages cells, or skips dots, until about `most` or fewer are left.
    #[must_use]
    pub(crate) fn coarsened(self, most: usize) -> Self {
        let values = match self.values {
            Values::Dots(dots) => Values::Dots(dots.iter().copied().step_by(dots.len().div_ceil(most)).collect()),
            Values::Cells(Cells { limits, rows }) => {
                let fine = [rows[0].len(), rows.len()];
                let longest = (most / fine[0].min(fine[1]).min(most.isqrt())).min(2 * MOST_CELLS);
                let coarse = fine.map(|count| count.min(longest));
                let values = rows.iter().enumerate().flat_map(|(row, values)| {
                    let cell = move |column: usize| [column * coarse[0] / fine[0], row * coarse[1] / fine[1]];
                    values.iter().enumerate().map(move |(column, &value)| (cell(column), value))
                });
                Values::Cells(Cells { limits, rows: means(coarse, values) })
            }
        };
        Self { values, ..self }
    }

    /// The ranges of x, y and the value.
    pub(crate) fn extent(&self) -> [Range; 3] {
        match &self.values {
            Values::Dots(dots) => [0, 1, 2].map(|part| Range::of(dots.iter().map(|dot| dot[part]))),
            Values::Cells(Cells { limits: [across, up], rows }) => {
                [Range::of(*across), Range::of(*up), Range::of(rows.iter().flatten().copied())]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_gets_a_cell_for_each_point_and_a_hole_stays_empty() {
        let points = vec![[0.1, 5.0, 1.0], [0.2, 5.0, 2.0], [0.3, 5.0, f64::NAN], [0.3, 7.0, 3.0], [0.3, 7.0, 5.0]];
        let Values::Cells(cells) = Map::of_points("z", points, false).unwrap().values else { panic!() };
        assert_eq!(format!("{:?}", cells.rows), "[[1.0, 2.0, NaN], [NaN, NaN, 4.0]]");
        assert_eq!(cells.limits[1], [4.0, 8.0]);
    }

    #[test]
    fn other_points_stay_dots() {
        for y in [f64::sin, |x| x] {
            let points = (0..50).map(f64::from).map(|x| [x, y(x), 1.0]).collect();
            assert!(
                matches!(Map::of_points("z", points, false).unwrap().values, Values::Dots(dots) if dots.len() == 50)
            );
        }
    }
}
