//! A table as a formula. The spline is written out in the arena, so that its derivatives and its knots need no rules of their own.

use crate::algebra::{Arena, Formula, Formulas, Function, Id, Number, TableCall, TableInfo};
use crate::spline;

/// Where the points of an axis lie.
pub(super) enum Spacing {
    /// Evenly, between these ends.
    Even([Number; 2]),
    Uneven,
}

/// How an argument finds its cell, and the B-splines there.
enum Lookup {
    /// The first point, the cells in a unit of length, and the basis of every cell.
    Even { first: Id, density: Id, basis: Vec<Vec<f64>> },
    /// The keys of the points and of each cell's basis, and the ends.
    Uneven { points: Id, bases: Id, ends: [f64; 2] },
}

struct TableAxis {
    lookup: Lookup,
    cells: usize,
    is_periodic: bool,
    /// The distance of consecutive coefficients in the store.
    stride: usize,
}

pub(super) struct Table {
    number: usize,
    degree: usize,
    axes: Vec<TableAxis>,
    coefficients: Id,
    /// The length of its value, if that is a vector.
    pub(super) components: Option<usize>,
}

impl Table {
    /// The spline through `values`, which have the shape that the `axes` and the `components` give.
    pub(super) fn new(
        arena: &mut Arena,
        name: &str,
        axes: Vec<(Spacing, spline::Axis)>,
        values: &[f64],
        components: Option<usize>,
    ) -> Self {
        let (spacings, axes): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let width = components.unwrap_or(1);
        let coefficients = arena.store(spline::coefficients(&axes, values, width));
        let mut ranges = Vec::new();
        let own_axes = spacings.into_iter().zip(&axes).enumerate().map(|(position, (spacing, axis))| {
            let cells = axis.cells();
            let (lookup, ends) = match spacing {
                Spacing::Even([first, last]) => {
                    let density = Number::integer(cells as i64) * (last + -first).pow(-Number::ONE);
                    let [first_id, density] = [first, density].map(|number| arena.number(number));
                    (Lookup::Even { first: first_id, density, basis: axis.basis(0) }, [first, last].map(Number::to_f64))
                }
                Spacing::Uneven => {
                    let ends = [axis.points[0], axis.points[cells]];
                    let bases = arena.store((0..cells).flat_map(|cell| axis.basis(cell).concat()).collect());
                    (Lookup::Uneven { points: arena.store(axis.points.clone()), bases, ends }, ends)
                }
            };
            ranges.push((!axis.is_periodic).then_some(ends));
            let stride = width * axes[position + 1..].iter().map(spline::Axis::len).product::<usize>();
            TableAxis { lookup, cells, is_periodic: axis.is_periodic, stride }
        });
        let own_axes = own_axes.collect();
        arena.tables.push(TableInfo { name: name.to_owned(), ranges });
        Self { number: arena.tables.len() - 1, degree: axes[0].degree, axes: own_axes, coefficients, components }
    }

    pub(super) fn arity(&self) -> usize {
        self.axes.len()
    }

    /// The value of each component at these `arguments`; `None` if one is a number outside the range.
    pub(super) fn values(&self, arena: &mut Arena, arguments: &[Id]) -> Option<Vec<Id>> {
        let mut call = TableCall { table: self.number, arguments: arguments.to_vec(), component: 0 };
        if arena.margins(&call).into_iter().any(|margin| arena.as_number(margin).is_some_and(Number::is_negative)) {
            return None;
        }
        let formulas = Formulas::new(arena);
        let mut corner = formulas.number(0.0);
        let mut weights = Vec::new();
        for (axis, &argument) in self.axes.iter().zip(arguments) {
            let (cell, basis) = axis.basis_at(&formulas, formulas.of(argument), self.degree);
            corner = corner + cell * axis.stride as f64;
            weights.push((axis.stride, basis));
        }
        let coefficient = |offset: usize| {
            formulas.of(self.coefficients).call2(Function::Fetch, corner + formulas.number(offset as f64))
        };
        let values: Vec<Id> =
            (0..self.components.unwrap_or(1)).map(|at| contract(&weights, at, &coefficient).id()).collect();
        let marked = values.into_iter().map(|value| {
            call.component += i64::from(self.components.is_some());
            if arena.as_number(value).is_some() { value } else { arena.mark_as_table(value, &call) }
        });
        Some(marked.collect())
    }
}

/// Σᵢ Bᵢ·Σⱼ Bⱼ·…·c(`offset` + i·stride + …), over the axes in `weights`. Each has its stride and its B-splines.
fn contract<'f, 'a>(
    weights: &[(usize, Vec<Formula<'f, 'a>>)],
    offset: usize,
    coefficient: &dyn Fn(usize) -> Formula<'f, 'a>,
) -> Formula<'f, 'a> {
    let Some(((stride, basis), later)) = weights.split_first() else { return coefficient(offset) };
    let terms =
        basis.iter().enumerate().map(|(at, &spline)| spline * contract(later, offset + at * stride, coefficient));
    terms.fold(basis[0].constant(0.0), |sum, term| sum + term)
}

impl TableAxis {
    /// The cell of `x`, and the values of its B-splines.
    fn basis_at<'f, 'a>(
        &self,
        formulas: &'f Formulas<'a>,
        x: Formula<'f, 'a>,
        degree: usize,
    ) -> (Formula<'f, 'a>, Vec<Formula<'f, 'a>>) {
        let cells = formulas.number(self.cells as f64);
        let [cell, fraction] = match self.lookup {
            Lookup::Even { first, density, .. } => {
                let place = (x - formulas.of(first)) * formulas.of(density);
                let knot =
                    if self.is_periodic { place.call(Function::Floor) } else { place.call2(Function::Cell, cells) };
                [if self.is_periodic { knot.call2(Function::Wrap, cells) } else { knot }, place - knot]
            }
            Lookup::Uneven { points, ends: [first, last], .. } if self.is_periodic => {
                let turns = ((x - formulas.number(first)) * (1.0 / (last - first))).call(Function::Floor);
                formulas.of(points).locate(x - turns * (last - first))
            }
            Lookup::Uneven { points, .. } => formulas.of(points).locate(x),
        };
        let terms = degree + 1;
        let coefficient = |spline: usize, power: usize| match &self.lookup {
            Lookup::Even { basis, .. } => formulas.number(basis[spline][power]),
            &Lookup::Uneven { bases, .. } => {
                let position = cell * (terms * terms) as f64 + formulas.number((spline * terms + power) as f64);
                formulas.of(bases).call2(Function::Fetch, position)
            }
        };
        let by_horner = |spline| {
            (0..terms).rev().fold(formulas.number(0.0), |sum, power| sum * fraction + coefficient(spline, power))
        };
        (cell, (0..terms).map(by_horner).collect())
    }
}
