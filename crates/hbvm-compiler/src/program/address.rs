//! Turns places into addresses. Only an index that can pass an edge is wrapped or guarded.

use super::ir::{Address, Affine, Counter, Integer, Statement};
use super::schedule::Scheduler;
use crate::algebra::{Atom, Boundary, Index, Node, Place};

impl Affine {
    /// `self += factor·other`
    fn add(&mut self, factor: i64, other: &Self) {
        self.constant = self.constant.wrapping_add(factor.wrapping_mul(other.constant));
        for &(counter, coefficient) in &other.terms {
            let addend = factor.wrapping_mul(coefficient);
            match self.terms.iter_mut().find(|term| term.0 == counter) {
                Some(term) => term.1 = term.1.wrapping_add(addend),
                None => self.terms.push((counter, addend)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
    }
}

impl Scheduler<'_> {
    pub(super) fn affine_depth(&self, affine: &Affine) -> usize {
        affine.terms.iter().map(|term| self.counter_depths[term.0.0]).max().unwrap_or(0)
    }

    pub(super) fn address_depth(&self, address: &Address) -> usize {
        let guards = address.guards.iter().map(|guard| self.affine_depth(&guard.0));
        guards.fold(self.affine_depth(&address.offset), usize::max)
    }

    pub(super) fn integer(&mut self, name: &str, integer: Integer) -> Counter {
        let depth = match &integer {
            Integer::Wrap(index, _) => self.affine_depth(index),
            Integer::Lookup(address) => self.address_depth(address),
            Integer::Given(_) => 0,
        };
        if let Some(&counter) = self.scopes[depth].integers.get(&integer) {
            return counter;
        }
        let counter = self.new_counter(name, depth);
        self.scopes[depth].statements.push(Statement::Integer(counter, integer.clone()));
        self.scopes[depth].integers.insert(integer, counter);
        counter
    }

    pub(super) fn affine(&mut self, index: &Index) -> Affine {
        let counter_of = |&(atom, coefficient)| match atom {
            Atom::Var(var) => {
                let bound = self.scopes.iter().rev().find_map(|scope| scope.indices.get(&var));
                (*bound.expect("an index is used inside its loop"), coefficient)
            }
            Atom::Lookup(load) => {
                let Node::Load(place) = self.arena[load] else { unreachable!("a lookup is a load") };
                let place = self.arena.place(place).clone();
                let address = self.address(&place, 0);
                (self.integer(&self.arena.array(place.array).name.clone(), Integer::Lookup(address)), coefficient)
            }
        };
        Affine { constant: index.constant, terms: index.terms.iter().map(counter_of).collect() }
    }

    /// The address of `place`, plus `shift`.
    pub(super) fn address(&mut self, place: &Place, shift: i64) -> Address {
        let array = self.arena.array(place.array);
        let axes = array.axes.clone();
        let is_periodic = array.boundary == Some(Boundary::Periodic);
        let mut stride = array.len() as i64;
        let mut address = Address::default();
        address.offset.constant = array.offset as i64 + shift;
        for (index, axis) in place.indices.iter().zip(axes) {
            stride /= axis.len();
            let mut position = self.affine(&index.shifted(-axis.first));
            match self.arena.may_leave(index, axis) {
                true if is_periodic => {
                    let wrapped = self.integer("wrapped", Integer::Wrap(position, axis.len()));
                    position = Affine { constant: 0, terms: vec![(wrapped, 1)] };
                }
                true => address.guards.push((position.clone(), axis.len())),
                false => {}
            }
            address.offset.add(stride, &position);
        }
        address
    }
}
