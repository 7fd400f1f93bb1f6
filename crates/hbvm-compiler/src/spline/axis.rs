//! One axis of a spline: its B-splines, and the equations for their coefficients.

use super::banded::{Row, Solver};

pub(crate) struct Axis {
    /// They increase. On an even axis they are 0, 1, 2, …
    pub(crate) points: Vec<f64>,
    pub(crate) is_even: bool,
    /// Whether the last point stands for the first.
    pub(crate) is_periodic: bool,
    pub(crate) degree: usize,
}

/// The equations of an axis. Each has the point whose value is its right-hand side, or none if that is 0.
struct Equations {
    rows: Vec<Row>,
    points: Vec<Option<usize>>,
    /// The unknown of each coefficient.
    unknowns: Vec<usize>,
}

impl Axis {
    pub(crate) fn cells(&self) -> usize {
        self.points.len() - 1
    }

    /// The number of coefficients.
    pub(crate) fn len(&self) -> usize {
        self.cells() + self.degree
    }

    fn width(&self, cell: usize) -> f64 {
        self.points[cell + 1] - self.points[cell]
    }

    /// The knots go on beyond the ends: periodically, or with the width of the last cell.
    fn knot(&self, at: isize) -> f64 {
        let cells = self.cells() as isize;
        let [first, last] = [self.points[0], self.points[self.cells()]];
        match at {
            _ if (0..=cells).contains(&at) => self.points[at as usize],
            _ if self.is_periodic => {
                self.points[at.rem_euclid(cells) as usize] + at.div_euclid(cells) as f64 * (last - first)
            }
            ..0 => first + at as f64 * self.width(0),
            _ => last + (at - cells) as f64 * self.width(self.cells() - 1),
        }
    }

    /// The k + 1 B-splines of a `cell`, by the recurrence of Cox and de Boor. Each is the coefficients of 1, w, …, wᵏ, where
    /// w runs from 0 to 1 over the cell. On an even axis they are multiplied by k!, which makes them whole numbers.
    pub(crate) fn basis(&self, cell: usize) -> Vec<Vec<f64>> {
        let knot = |offset: isize| (self.knot(cell as isize + offset) - self.points[cell]) / self.width(cell);
        (1..=self.degree).fold(vec![vec![1.0]], |lower, degree| {
            let mut basis = vec![vec![0.0; degree + 1]; degree + 1];
            for (at, spline) in lower.iter().enumerate() {
                let [left, right] = [knot(at as isize + 1 - degree as isize), knot(at as isize + 1)];
                let span = if self.is_even { 1.0 } else { right - left };
                for (power, coefficient) in spline.iter().map(|coefficient| coefficient / span).enumerate() {
                    basis[at][power] += right * coefficient;
                    basis[at][power + 1] -= coefficient;
                    basis[at + 1][power] -= left * coefficient;
                    basis[at + 1][power + 1] += coefficient;
                }
            }
            basis
        })
    }

    /// The B-splines that are not 0 at a point, each with the number of its coefficient.
    fn at_point(&self, point: usize) -> Vec<(usize, f64)> {
        let cell = point.min(self.cells() - 1);
        let value = |spline: Vec<f64>| if point == cell { spline[0] } else { spline.iter().sum() };
        let nonzero = self.basis(cell).into_iter().map(value).zip(cell..).skip(point - cell).take(self.degree);
        nonzero.map(|(value, coefficient)| (coefficient, value)).collect()
    }

    /// The jump of the highest derivative at an inner point, scaled so that its largest entry is 1.
    fn jump_at(&self, point: usize) -> Row {
        let mut entries = Vec::new();
        for (cell, sign) in [(point - 1, -1.0), (point, 1.0)] {
            let factor = sign * libm::pow(self.width(point) / self.width(cell), self.degree as f64);
            entries.extend((cell..).zip(self.basis(cell).iter().map(|spline| factor * spline[self.degree])));
        }
        let largest = entries.iter().fold(0.0, |most: f64, entry| most.max(entry.1.abs()));
        entries.iter_mut().for_each(|entry| entry.1 /= largest);
        Row::new(&entries)
    }

    fn not_a_knot(&self) -> Equations {
        let half = self.degree / 2;
        let condition = |point: usize| (self.jump_at(point), None);
        let values = (0..self.points.len()).map(|point| (Row::new(&self.at_point(point)), Some(point)));
        let last_points = self.cells() - half..self.cells();
        let (rows, points) = (1..=half).map(condition).chain(values).chain(last_points.map(condition)).unzip();
        Equations { rows, points, unknowns: (0..self.len()).collect() }
    }

    /// The matrix is cyclic. In the order 0, n − 1, 1, n − 2, … it is banded.
    fn periodic(&self) -> Equations {
        let size = self.cells();
        let folded = |point: usize| if 2 * point < size { 2 * point } else { 2 * (size - point) - 1 };
        let unknowns: Vec<usize> = (0..self.len()).map(|at| folded((at + size - self.degree / 2) % size)).collect();
        let mut points: Vec<usize> = (0..size).collect();
        points.sort_by_key(|&point| folded(point));
        let row = |&point: &usize| {
            Row::new(&self.at_point(point).into_iter().map(|(at, value)| (unknowns[at], value)).collect::<Vec<_>>())
        };
        Equations { rows: points.iter().map(row).collect(), points: points.into_iter().map(Some).collect(), unknowns }
    }

    /// Turns values into coefficients along this axis. Consecutive points lie `width` entries apart in `values`.
    pub(super) fn interpolate(&self, values: &[f64], width: usize) -> Vec<f64> {
        let Equations { rows, points, unknowns } = if self.is_periodic { self.periodic() } else { self.not_a_knot() };
        let solver = Solver::new(rows);
        let mut coefficients = Vec::with_capacity(values.len() / self.points.len() * self.len());
        let mut sides = vec![0.0; points.len() * width];
        for slab in values.chunks(self.points.len() * width) {
            for (side, point) in sides.chunks_mut(width).zip(&points) {
                match point {
                    Some(point) => side.copy_from_slice(&slab[point * width..][..width]),
                    None => side.fill(0.0),
                }
            }
            solver.solve(&mut sides, width);
            unknowns.iter().for_each(|&unknown| coefficients.extend(&sides[solver.places[unknown] * width..][..width]));
        }
        coefficients
    }
}
