//! The `table` statement: checks its axes and its values.

use crate::algebra::{Number, Role};
use crate::check::evaluator::Evaluator;
use crate::check::fault::{Checked, refuse};
use crate::check::symbols::Symbol;
use crate::check::table::{Spacing, Table};
use crate::check::value::describe_shape;
use crate::numbers::Numbers;
use crate::syntax::{ExprId, TableAxis, TableStatement};
use crate::{limits, spline};
use std::rc::Rc;
use std::sync::Arc;

const USUAL_DEGREE: usize = 3;
/// The two ends of a periodic axis count as equal if they differ by this fraction of the largest value.
const SAME_ENDS: f64 = 1e-10;

pub(in crate::check) fn table(eval: &mut Evaluator, statement: &TableStatement) -> Checked<()> {
    let TableStatement { name, axes, values: source, degree } = statement;
    let degree = degree.map_or(Ok(USUAL_DEGREE), |degree| degree_of(eval, degree))?;
    if let Some(extra) = axes.get(limits::TABLE_AXES) {
        return refuse(extra.range.span, format!("a table has at most {} axes", limits::TABLE_AXES), "use fewer");
    }
    let values = numbers(eval, *source, "the values of a table")?;
    let span = eval.span(*source);
    let shape = describe_shape(&values.shape.iter().map(|&length| length as i64).collect::<Vec<_>>());
    let components = match values.shape.get(axes.len()..) {
        Some([]) => None,
        Some(&[length]) if length <= limits::TABLE_COMPONENTS => Some(length),
        _ => {
            let help = format!(
                "give them an index for each axis, and at most one more, of up to {} entries",
                limits::TABLE_COMPONENTS
            );
            return refuse(
                span,
                format!("the values are {shape}, which does not fit the axes of `{}`", name.text),
                help,
            );
        }
    };
    let mut checked = Vec::new();
    for (position, axis) in axes.iter().enumerate() {
        checked.push(checked_axis(eval, axis, values.shape[position], degree)?);
        if axis.is_periodic && !has_equal_ends(&values, position) {
            let help = "both ends of an axis count, so repeat the first values at its end";
            return refuse(axis.range.span, "the values differ at the two ends of this periodic axis", help);
        }
    }
    let arena = eval.arena_mut();
    checked.iter().map(|axis| &axis.1.points).chain([&values.numbers]).for_each(|numbers| arena.note_data(numbers));
    let table = Table::new(arena, &name.text, checked, &values.numbers, components);
    eval.symbols_mut().define(&name.text, Symbol::Table(Rc::new(table)));
    Ok(())
}

fn degree_of(eval: &mut Evaluator, degree: ExprId) -> Checked<usize> {
    match eval.constant(degree, "the degree")?.to_integer() {
        Some(odd @ (1 | 3 | 5)) => Ok(odd as usize),
        _ => refuse(eval.span(degree), "the degree of a table is 1, 3 or 5", "leave it out for a cubic spline"),
    }
}

/// The entries of a const array.
fn numbers(eval: &mut Evaluator, source: ExprId, what: &str) -> Checked<Arc<Numbers>> {
    let value = eval.fixed_value(source, Role::Const)?;
    if let Some(stored) = value.stored(eval.arena()) {
        return Ok(stored);
    }
    let shape = value.axes(eval.arena_mut()).iter().map(|axis| axis.len() as usize).collect();
    let scalars = value.scalars(eval.arena_mut());
    let numbers = scalars.into_iter().map(|scalar| {
        let folded = eval.fold(scalar);
        eval.arena().as_number(folded).map(Number::to_f64).filter(|number| number.is_finite())
    });
    let numbers: Vec<Option<f64>> = numbers.collect();
    if eval.arena().is_exhausted() {
        let message = format!("{what} take the compiler too long to compute");
        return refuse(eval.span(source), message, "compute them beforehand, and `load` them");
    }
    if let Some(entry) = numbers.iter().position(Option::is_none) {
        let message = format!("entry {} of {what}, counted by rows, is no finite number", entry + 1);
        return refuse(eval.span(source), message, "check its formula");
    }
    Ok(Arc::new(Numbers::new(shape, numbers.into_iter().flatten().collect())))
}

/// An axis along which the values have this `length`.
fn checked_axis(
    eval: &mut Evaluator,
    axis: &TableAxis,
    length: usize,
    degree: usize,
) -> Checked<(Spacing, spline::Axis)> {
    let range = &axis.range;
    if !(degree + 1..=limits::TABLE_POINTS).contains(&length) {
        let message = format!("the values have {length} points along this axis");
        return refuse(
            range.span,
            message,
            format!("degree {degree} takes from {} to {}", degree + 1, limits::TABLE_POINTS),
        );
    }
    let (spacing, points) = match range.last {
        Some(last) => {
            let ends = [eval.constant(range.first, "the end of an axis")?, eval.constant(last, "the end of an axis")?];
            if ends[0].to_f64() >= ends[1].to_f64() {
                return refuse(
                    range.span,
                    "this axis does not increase",
                    "write its lower end first, and order the values so",
                );
            }
            (Spacing::Even(ends), (0..length).map(|point| point as f64).collect())
        }
        None => (Spacing::Uneven, uneven_points(eval, range.first, length)?),
    };
    Ok((spacing, spline::Axis { points, is_even: range.last.is_some(), is_periodic: axis.is_periodic, degree }))
}

fn uneven_points(eval: &mut Evaluator, source: ExprId, length: usize) -> Checked<Vec<f64>> {
    let points = numbers(eval, source, "the points of an axis")?;
    let span = eval.span(source);
    if points.shape != [length] {
        let shape = describe_shape(&points.shape.iter().map(|&length| length as i64).collect::<Vec<_>>());
        let help = "give a vector with a point for each, or a range such as `0 to 10`; the first index belongs to the first axis";
        return refuse(span, format!("this axis is {shape}, but the values have {length} points along it"), help);
    }
    if let Some(at) = points.numbers.windows(2).position(|pair| pair[0] >= pair[1]) {
        let [earlier, later] = [points.numbers[at], points.numbers[at + 1]];
        let message = format!("this axis does not increase: its entry {} is {later:?}, after {earlier:?}", at + 2);
        return refuse(span, message, "sort the points and the values, and remove those that repeat");
    }
    Ok(points.numbers.clone())
}

fn has_equal_ends(values: &Numbers, axis: usize) -> bool {
    let width: usize = values.shape[axis + 1..].iter().product();
    let largest = values.numbers.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    values.numbers.chunks(values.shape[axis] * width).all(|slab| {
        slab.iter().zip(&slab[slab.len() - width..]).all(|(first, last)| (first - last).abs() <= SAME_ENDS * largest)
    })
}
