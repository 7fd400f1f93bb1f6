//! The arena's arrays: their layout, and what a load from a place gives.

use super::array::constants;
use super::{Arena, Array, ArrayId, Assignment, Atom, Axis, Boundary, Id, Index, Node, Number, Place, PlaceId, Role};
use crate::numbers::Numbers;
use std::sync::Arc;

impl Arena {
    /// Adds an array. Data is laid out as it is declared; `lay_out_state` places the variables.
    pub(crate) fn new_array(&mut self, name: &str, role: Role, axes: Vec<Axis>) -> ArrayId {
        self.arrays.push(Array::new(name, role, axes, 0));
        let array = ArrayId(self.arrays.len() - 1);
        self.place_in_data(array);
        array
    }

    /// Adds a const array with the entries of a file, without the axes that have one entry.
    pub(crate) fn new_stored_array(&mut self, name: &str, numbers: Arc<Numbers>) -> ArrayId {
        let lengths = numbers.shape.iter().filter(|&&length| length > 1);
        let axes = lengths.map(|&length| Axis { first: 1, last: length as i64 }).collect();
        let mut array = Array::new(name, Role::Const, axes, 0);
        array.stored = Some(numbers);
        self.arrays.push(array);
        ArrayId(self.arrays.len() - 1)
    }

    fn place_in_data(&mut self, array: ArrayId) {
        let array = &mut self.arrays[array.0];
        if !array.role.is_variable() && !std::mem::replace(&mut array.is_in_data, true) {
            array.offset = self.data_len;
            self.data_len += array.len();
        }
    }

    /// Adds numbers from outside the text to the checksum.
    pub(crate) fn note_data(&mut self, numbers: &[f64]) {
        self.checksum = hbvm_contract::checksum(self.checksum, numbers);
    }

    /// The number of scalars in all arrays with this role.
    pub(crate) fn entries_with_role(&self, role: Role) -> usize {
        self.arrays.iter().filter(|array| array.role == role).map(Array::len).sum()
    }

    pub(crate) fn data_len(&self) -> usize {
        self.data_len
    }

    /// The arrays in the data, from the array numbered `first` on.
    pub(crate) fn data_arrays(&self, first: usize) -> Vec<ArrayId> {
        (first..self.arrays.len()).map(ArrayId).filter(|&array| self.array(array).is_in_data).collect()
    }

    /// The arrays that `roots` load from.
    pub(crate) fn read_by(&self, roots: &[Id]) -> Vec<ArrayId> {
        let loads = self.reachable(roots, |_| true).into_iter().filter_map(|id| match self[id] {
            Node::Load(place) => Some(self.place(place).array),
            _ => None,
        });
        loads.collect()
    }

    /// `arrays` and all that their assignments read, directly or not, in the order of their declarations. Every table
    /// that serves as an index anywhere is included too.
    pub(crate) fn with_sources(&self, mut arrays: Vec<ArrayId>) -> Vec<ArrayId> {
        // A table that serves as an index is the operand of no node.
        arrays.extend(self.read_by(&self.lookup_ranges.keys().copied().collect::<Vec<_>>()));
        let mut is_needed = vec![false; self.arrays.len()];
        while let Some(array) = arrays.pop() {
            if !std::mem::replace(&mut is_needed[array.0], true) {
                let assignments = &self.array(array).assignments;
                arrays.extend(self.read_by(&assignments.iter().map(|assignment| assignment.value).collect::<Vec<_>>()));
            }
        }
        (0..self.arrays.len()).filter(|&at| is_needed[at]).map(ArrayId).collect()
    }

    /// Places the coordinates, then the momenta, then the further variables, and returns the variables in that order.
    pub(crate) fn lay_out_state(&mut self) -> Vec<ArrayId> {
        let mut order: Vec<_> = (0..self.arrays.len()).filter(|&at| self.arrays[at].role.is_in_state()).collect();
        order.sort_by_key(|&at| {
            let Array { role, rank, .. } = self.arrays[at];
            (role == Role::Further, rank, role == Role::Momentum)
        });
        let mut offset = 0;
        for &at in &order {
            self.arrays[at].offset = offset;
            offset += self.arrays[at].len();
        }
        order.into_iter().map(ArrayId).collect()
    }

    /// A scalar array that stands for t, so that ∂/∂t has a place like any other derivative.
    pub(crate) fn clock(&mut self) -> ArrayId {
        let clock = self.clock.unwrap_or_else(|| self.new_array("t", Role::Change, Vec::new()));
        *self.clock.insert(clock)
    }

    /// The place of the momentum that is conjugate to `coordinate`, once the state is laid out. If the indices are not
    /// constant, the momenta must be an array of the same shape and position.
    pub(crate) fn momentum_of(&mut self, coordinate: &Place) -> Option<Place> {
        let own = Some(self.array(coordinate.array)).filter(|array| array.role == Role::Coordinate)?;
        let momenta = (0..self.arrays.len()).map(ArrayId).filter(|&array| self.array(array).role == Role::Momentum);
        let momenta: Vec<ArrayId> = momenta.collect();
        let half = self.array(*momenta.first()?).offset;
        let lengths = |array: &Array| array.axes.iter().map(|axis| axis.len()).collect::<Vec<_>>();
        let is_alike = |other: &Array| other.offset == half + own.offset && lengths(other) == lengths(own);
        if let Some(&array) = momenta.iter().find(|&&array| is_alike(self.array(array))) {
            let shifts = own.axes.iter().zip(&self.array(array).axes).map(|(own, other)| other.first - own.first);
            return Some(Place {
                array,
                indices: coordinate.indices.iter().zip(shifts).map(|(index, shift)| index.shifted(shift)).collect(),
            });
        }
        let place = self.place_id(coordinate.clone());
        let position = half + self.position(place)?;
        let &array = momenta.iter().rfind(|&&array| self.array(array).offset <= position)?;
        Some(Place { array, indices: self.array(array).indices_of(position - self.array(array).offset) })
    }

    pub(crate) fn place_id(&mut self, place: Place) -> PlaceId {
        let next = PlaceId(self.places.len() as u32);
        *self.place_ids.entry(place).or_insert_with_key(|place| {
            self.places.push(place.clone());
            next
        })
    }

    /// Whether `index` can pass an end of `axis`.
    pub(crate) fn may_leave(&self, index: &Index, axis: Axis) -> bool {
        let (least, most) = self.range(index);
        least < axis.first || most > axis.last
    }

    fn is_surely_outside(&self, place: &Place) -> bool {
        place.indices.iter().zip(&self.array(place.array).axes).any(|(index, axis)| {
            let (least, most) = self.range(index);
            most < axis.first || least > axis.last
        })
    }

    pub(crate) fn load(&mut self, mut place: Place) -> Id {
        let array = self.array(place.array);
        if array.boundary == Some(Boundary::Periodic) {
            for (index, axis) in place.indices.iter_mut().zip(&array.axes) {
                let turns = self.range(index).0.saturating_sub(axis.first).div_euclid(axis.len());
                let wrapped = index.shifted(turns.saturating_mul(-axis.len()));
                if !self.may_leave(&wrapped, *axis) {
                    *index = wrapped;
                }
            }
        } else if self.is_surely_outside(&place) {
            return Id::ZERO;
        }
        if let (Role::Const, Some(entry)) = (array.role, constants(&place.indices)) {
            return self.const_entry(place.array, &entry);
        }
        self.place_in_data(place.array);
        let place = self.place_id(place);
        self.intern(Node::Load(place))
    }

    pub(crate) fn outside(&mut self, place: Place) -> Id {
        let axes = &self.array(place.array).axes;
        if self.is_surely_outside(&place) {
            Id::ONE
        } else if place.indices.iter().zip(axes).any(|(index, &axis)| self.may_leave(index, axis)) {
            let place = self.place_id(place);
            self.intern(Node::Outside(place))
        } else {
            Id::ZERO
        }
    }

    /// The values of a matrix that is no variable, by rows.
    pub(crate) fn entries(&mut self, matrix: ArrayId) -> Vec<Id> {
        let [rows, columns] = [0, 1].map(|axis| self.array(matrix).axes[axis]).map(|axis| axis.first..=axis.last);
        let entries = rows.flat_map(|row| columns.clone().map(move |column| [row, column]));
        entries.map(|entry| self.const_entry(matrix, &entry)).collect()
    }

    /// Where a place lies in the state, if it is a fixed one inside its array.
    pub(crate) fn position(&self, place: PlaceId) -> Option<usize> {
        let Place { array, indices } = self.place(place);
        let array = self.array(*array);
        let entry = constants(indices)?.into_iter().zip(&array.axes).try_fold(0, |entry, (index, axis)| {
            (axis.first..=axis.last).contains(&index).then(|| entry * axis.len() + index - axis.first)
        })?;
        Some(array.offset + entry as usize)
    }

    /// The entry at `position` of an array from outside the model, or 0 if it has none there.
    pub(crate) fn entry_of(&mut self, array: &Numbers, position: usize) -> Id {
        self.has_lost_digits |= array.has_lost_digits();
        match self.is_precise {
            true => self.constant(array.precise(position)),
            false => self.number(Number::float(array.numbers.get(position).copied().unwrap_or(0.0))),
        }
    }

    /// The value of one entry of a const array, from the last assignment that covers it.
    fn const_entry(&mut self, array: ArrayId, entry: &[i64]) -> Id {
        let array = self.array(array);
        if let Some(stored) = &array.stored {
            let position =
                entry.iter().zip(&array.axes).fold(0, |at, (index, axis)| at * axis.len() + index - axis.first);
            return self.entry_of(&stored.clone(), position as usize);
        }
        let covers = |assignment: &Assignment| {
            let indices = assignment.indices.iter();
            indices
                .map(|index| self.range(index))
                .zip(entry)
                .all(|((least, most), wanted)| (least..=most).contains(wanted))
        };
        let last = array.last_assignment(entry, covers);
        let Some(assignment) = last.cloned() else { return Id::ZERO };
        let entry: Vec<Index> = entry.iter().map(|&index| index.into()).collect();
        self.assigned_value(&assignment, &entry)
    }

    /// What `assignment`, whose indices are constants or shifted loop indices, puts at `entry`.
    fn assigned_value(&mut self, assignment: &Assignment, entry: &[Index]) -> Id {
        let bindings = assignment.indices.iter().zip(entry).filter_map(|(index, wanted)| match index.terms[..] {
            [(Atom::Var(var), 1)] => Some((var, wanted.shifted(-index.constant))),
            _ => None,
        });
        self.substitute(assignment.value, &bindings.collect::<Vec<_>>())
    }

    /// The load as an index, if it reads a const table and all entries that it can reach are integers.
    pub(super) fn table_index(&mut self, load: Id, place: PlaceId) -> Option<Index> {
        let place = self.place(place).clone();
        let table = self.array(place.array);
        if table.role != Role::Const {
            return None;
        }
        let spans: Vec<_> = (place.indices.iter().zip(&table.axes))
            .map(|(index, &axis)| if self.may_leave(index, axis) { (axis.first, axis.last) } else { self.range(index) })
            .collect();
        let is_inside = place.indices.iter().zip(&table.axes).all(|(index, &axis)| !self.may_leave(index, axis));
        let reads_zero = !is_inside && table.boundary != Some(Boundary::Periodic);
        if let ([formula], true) = (&table.assignments[..], is_inside) {
            let value = self.assigned_value(&formula.clone(), &place.indices);
            if let Some(index) = self.as_index(value) {
                return Some(index);
            }
        }
        if !self.lookup_ranges.contains_key(&load) {
            let (least, most) = self.table_range(place.array, &spans, &mut Vec::new())?;
            let range = if reads_zero { (least.min(0), most.max(0)) } else { (least, most) };
            self.lookup_ranges.insert(load, if range.0 <= range.1 { range } else { (0, 0) });
        }
        Some(Atom::Lookup(load).into())
    }

    pub(super) fn lookup_range(&self, load: Id) -> (i64, i64) {
        self.lookup_ranges[&load]
    }

    /// The least and greatest entry of `table` with indices within `spans`, given the first indices in `entry`. `None`
    /// if one is no integer.
    fn table_range(&mut self, table: ArrayId, spans: &[(i64, i64)], entry: &mut Vec<i64>) -> Option<(i64, i64)> {
        let Some(&(first, last)) = spans.get(entry.len()) else {
            let value = self.const_entry(table, entry);
            self.spend(1);
            return self.as_number(value)?.to_integer().filter(|_| !self.is_exhausted()).map(|value| (value, value));
        };
        (first..=last).try_fold((i64::MAX, i64::MIN), |(least, most), index| {
            entry.push(index);
            let range = self.table_range(table, spans, entry);
            entry.pop();
            range.map(|range| (least.min(range.0), most.max(range.1)))
        })
    }

    /// A place as text, such as `q[i + 1, 2]`.
    pub(crate) fn place_text(&self, place: &Place) -> String {
        let name = &self.array(place.array).name;
        let indices: Vec<_> = place.indices.iter().map(|index| self.index_text(index)).collect();
        if indices.is_empty() { name.clone() } else { format!("{name}[{}]", indices.join(", ")) }
    }

    /// An index as text, such as `2*i + 1`.
    pub(crate) fn index_text(&self, index: &Index) -> String {
        let terms = index.terms.iter().map(|&(atom, coefficient)| {
            let atom = match atom {
                Atom::Var(var) => self.var(var).name.clone(),
                Atom::Lookup(load) => match self[load] {
                    Node::Load(place) => self.place_text(self.place(place)),
                    _ => unreachable!("a lookup is a load"),
                },
            };
            (coefficient, if coefficient.abs() == 1 { atom } else { format!("{}*{atom}", coefficient.abs()) })
        });
        let has_constant = index.constant != 0 || index.terms.is_empty();
        let constant = has_constant.then(|| (index.constant, index.constant.abs().to_string()));
        terms.chain(constant).fold(String::new(), |text, (sign, term)| match (text.is_empty(), sign < 0) {
            (true, false) => term,
            (true, true) => format!("-{term}"),
            (false, false) => format!("{text} + {term}"),
            (false, true) => format!("{text} - {term}"),
        })
    }
}
