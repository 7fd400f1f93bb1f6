//! Scalars and vectors. A long vector is a formula in a loop index, whatever its length.

use super::fault::{Checked, refuse};
use super::model::Output;
use crate::algebra::{Arena, Assignment, Axis, Id, Index, Place, SHORT_RANGE, Uses, Var};
use crate::numbers::Numbers;
use crate::{Span, limits};
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone)]
pub(super) enum Value {
    Scalar(Id),
    /// Explicit entries, numbered from the given index.
    List(i64, Rc<[Value]>),
    /// One entry for each value of a loop index with constant bounds.
    Range(Var, Rc<Value>),
    /// A declared array with fewer indices than it has axes.
    Slice(Place),
}

/// Two operands whose shapes differ.
pub(super) struct ShapeMismatch;

impl Value {
    /// What `place` reads, with the boundary's value past an edge.
    pub(super) fn at(arena: &mut Arena, place: Place) -> Self {
        let array = arena.array(place.array);
        if place.indices.len() < array.axes.len() {
            return Self::Slice(place);
        }
        let boundary = array.boundary;
        let inside = arena.load(place.clone());
        let Some(crate::algebra::Boundary::Value(edge)) = boundary else { return Self::Scalar(inside) };
        let is_outside = arena.outside(place);
        let outside = arena.mul(is_outside, edge);
        Self::Scalar(arena.add(inside, outside))
    }

    /// The numbers of a file, if this is all of them or a slice, without the axes that have one entry.
    pub(super) fn stored(&self, arena: &Arena) -> Option<Arc<Numbers>> {
        let Self::Slice(Place { array, indices }) = self else { return None };
        let array = arena.array(*array);
        let stored = array.stored.as_ref()?;
        let shape: Vec<usize> = array.axes[indices.len()..].iter().map(|axis| axis.len() as usize).collect();
        if shape == stored.shape {
            return Some(stored.clone());
        }
        let slice = indices.iter().zip(&array.axes).try_fold(0, |at, (index, axis)| {
            let index = index.as_constant().filter(|index| (axis.first..=axis.last).contains(index))?;
            Some(at * axis.len() + index - axis.first)
        })?;
        let length = shape.iter().product();
        let numbers = stored.numbers.chunks(length).nth(slice as usize)?.to_vec();
        let decimals = stored.decimals.texts().skip(slice as usize * length).take(length).collect();
        Some(Arc::new(Numbers { shape, numbers, decimals }))
    }

    /// All scalars by rows, with no loop. It stops early if the arena is exhausted.
    pub(super) fn scalars(&self, arena: &mut Arena) -> Vec<Id> {
        let Some(axis) = self.axis(arena) else { return vec![self.total(arena)] };
        let mut scalars = Vec::new();
        for index in axis.first..=axis.last {
            arena.spend(1);
            if arena.is_exhausted() {
                break;
            }
            scalars.extend(self.entry(arena, &index.into()).scalars(arena));
        }
        scalars
    }

    /// The product of a matrix and a vector, in either order, or of two matrices.
    pub(super) fn matrix_product(&self, right: &Self, arena: &mut Arena) -> Result<Self, ShapeMismatch> {
        let (axis, other) = match (&self.axes(arena)[..], right.axis(arena)) {
            (&[rows, _], _) => {
                let unroll = matches!(self, Self::List(..));
                return self
                    .tabulate(arena, rows, unroll, |arena, row| self.entry(arena, &row).matrix_product(right, arena));
            }
            (&[axis], Some(other)) if axis.len() == other.len() => (axis, other),
            _ => return Err(ShapeMismatch),
        };
        let unroll = matches!(self, Self::List(..)) || matches!(right, Self::List(..));
        let terms = Self::Scalar(Id::ZERO).tabulate(arena, axis, unroll, |arena, index| {
            let factor = self.entry(arena, &index).total(arena);
            let row = right.entry(arena, &index.shifted(other.first - axis.first));
            Ok(row.map(arena, &mut |arena, entry| arena.mul(factor, entry)))
        })?;
        match terms {
            Self::Range(var, term) => Ok(term.map(arena, &mut |arena, body| arena.sum(var, body))),
            Self::List(_, terms) => {
                terms[1..].iter().try_fold(terms[0].clone(), |sum, term| sum.zip(term, arena, Arena::add))
            }
            exhausted => Ok(exhausted),
        }
    }

    /// Each scalar with its indices, and the loops that run through them.
    pub(super) fn entries(&self, arena: &mut Arena) -> Vec<Assignment> {
        let under = |index: Index, var: Option<Var>, mut entries: Vec<Assignment>| {
            for entry in &mut entries {
                entry.indices.insert(0, index.clone());
                entry.loops.splice(..0, var);
            }
            entries
        };
        match self {
            &Self::Scalar(value) => vec![Assignment::of_scalar(value)],
            Self::List(first, entries) => (*first..)
                .zip(entries.iter())
                .flat_map(|(index, entry)| under(index.into(), None, entry.entries(arena)))
                .collect(),
            Self::Range(var, entry) => under((*var).into(), Some(*var), entry.entries(arena)),
            Self::Slice(_) => self.map(arena, &mut |_, id| id).entries(arena),
        }
    }

    /// The entries in row-major order, at the positions of a routine's output from `first` on.
    pub(super) fn outputs(&self, arena: &mut Arena, first: usize) -> Vec<Output> {
        let axes = self.axes(arena);
        let outputs = self.entries(arena).into_iter().map(|Assignment { loops, indices, value }| {
            let entry = indices
                .iter()
                .zip(&axes)
                .fold(Index::default(), |entry, (index, axis)| index.shifted(-axis.first).plus(axis.len(), &entry));
            Output { loops, position: entry.shifted(first as i64), value }
        });
        outputs.collect()
    }

    /// The range of the first index; `None` for a scalar.
    pub(super) fn axis(&self, arena: &Arena) -> Option<Axis> {
        match self {
            Self::Scalar(_) => None,
            Self::List(first, entries) => Some(Axis { first: *first, last: first + entries.len() as i64 - 1 }),
            Self::Range(var, _) => arena.constant_bounds(*var).map(|(first, last)| Axis { first, last }),
            Self::Slice(place) => Some(arena.array(place.array).axes[place.indices.len()]),
        }
    }

    /// The range of each index. All entries have one shape, so it follows the first.
    pub(super) fn axes(&self, arena: &mut Arena) -> Vec<Axis> {
        let mut axes = Vec::new();
        let mut value = self.clone();
        while let Some(axis) = value.axis(arena) {
            axes.push(axis);
            value = value.entry(arena, &axis.first.into());
        }
        axes
    }

    pub(super) fn describe(&self, arena: &mut Arena) -> String {
        describe_shape(&self.axes(arena).iter().map(|axis| axis.len()).collect::<Vec<_>>())
    }

    /// The entry at `index`, which must be a constant within the axis for a `List`.
    pub(super) fn entry(&self, arena: &mut Arena, index: &Index) -> Self {
        match self {
            Self::Scalar(_) => self.clone(),
            Self::List(first, entries) => entries[(index.constant - first) as usize].clone(),
            Self::Range(var, entry) => {
                entry.map(arena, &mut |arena, id| arena.substitute(id, &[(*var, index.clone())]))
            }
            Self::Slice(place) => {
                let mut place = place.clone();
                place.indices.push(index.clone());
                Self::at(arena, place)
            }
        }
    }

    /// A vector over `axis` whose entries `entry` gives. It is a list if the axis is short or `unroll` is set, and else
    /// a loop whose index is named after that of `self`.
    fn tabulate<E>(
        &self,
        arena: &mut Arena,
        axis: Axis,
        unroll: bool,
        mut entry: impl FnMut(&mut Arena, Index) -> Result<Self, E>,
    ) -> Result<Self, E> {
        if arena.is_exhausted() {
            return Ok(Self::Scalar(Id::ZERO));
        }
        if unroll || axis.len() <= SHORT_RANGE {
            arena.spend(axis.len() as usize);
            let entries = (axis.first..=axis.last).map(|index| entry(arena, index.into()));
            return Ok(Self::List(axis.first, entries.collect::<Result<_, E>>()?));
        }
        let name = match self {
            Self::Range(var, _) => arena.var(*var).name.clone(),
            Self::Slice(place) if arena.array(place.array).axes.len() > 1 => format!("i{}", place.indices.len() + 1),
            _ => "i".to_owned(),
        };
        let var = arena.new_var(&name, axis.first.into(), axis.last.into());
        Ok(Self::Range(var, entry(arena, var.into())?.into()))
    }

    /// Applies `change` to every scalar.
    pub(super) fn map(&self, arena: &mut Arena, change: &mut dyn FnMut(&mut Arena, Id) -> Id) -> Self {
        match (self, self.axis(arena)) {
            (&Self::Scalar(id), _) => Self::Scalar(change(arena, id)),
            (Self::Range(var, entry), _) => Self::Range(*var, entry.map(arena, change).into()),
            (_, None) => self.clone(),
            (_, Some(axis)) => {
                let Ok(mapped) = self.tabulate(arena, axis, matches!(self, Self::List(..)), |arena, index| {
                    Ok::<_, std::convert::Infallible>(self.entry(arena, &index).map(arena, change))
                });
                mapped
            }
        }
    }

    /// Combines two values of one shape, scalar by scalar.
    pub(super) fn zip(
        &self,
        other: &Self,
        arena: &mut Arena,
        combine: fn(&mut Arena, Id, Id) -> Id,
    ) -> Result<Self, ShapeMismatch> {
        match (self, other, self.axis(arena).zip(other.axis(arena))) {
            (&Self::Scalar(left), &Self::Scalar(right), _) => Ok(Self::Scalar(combine(arena, left, right))),
            (_, _, Some((axis, other_axis))) if axis.len() == other_axis.len() => {
                let unroll = matches!(self, Self::List(..)) || matches!(other, Self::List(..));
                self.tabulate(arena, axis, unroll, |arena, index| {
                    let left = self.entry(arena, &index);
                    let right = other.entry(arena, &index.shifted(other_axis.first - axis.first));
                    left.zip(&right, arena, combine)
                })
            }
            _ => Err(ShapeMismatch),
        }
    }

    /// The sum of all scalars.
    pub(super) fn total(&self, arena: &mut Arena) -> Id {
        match self {
            &Self::Scalar(id) => id,
            Self::List(_, entries) => entries.iter().fold(Id::ZERO, |total, entry| {
                let entry = entry.total(arena);
                arena.add(total, entry)
            }),
            Self::Range(var, entry) => {
                let body = entry.total(arena);
                arena.sum(*var, body)
            }
            Self::Slice(_) => self.map(arena, &mut |_, id| id).total(arena),
        }
    }

    /// Whether some entry depends on any of these.
    pub(super) fn uses(&self, arena: &mut Arena, any_of: Uses) -> bool {
        if matches!(self, Self::Slice(place) if arena.array(place.array).stored.is_some()) {
            return false;
        }
        let mut found = false;
        self.map(arena, &mut |arena, id| {
            found |= arena.uses(id, any_of);
            id
        });
        found
    }
}

/// Refuses an array with more indices than the language allows.
pub(super) fn check_rank(rank: usize, span: Span) -> Checked<()> {
    if rank > limits::RANK {
        return refuse(span, format!("this has more than {} indices", limits::RANK), "merge two, or take an entry");
    }
    Ok(())
}

pub(super) fn describe_shape(lengths: &[i64]) -> String {
    match lengths {
        [] => "a scalar".to_owned(),
        [length] => format!("a vector of {length}"),
        _ => format!("a {} array", lengths.iter().map(i64::to_string).collect::<Vec<_>>().join(" by ")),
    }
}
