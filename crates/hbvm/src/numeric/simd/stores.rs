//! The functions with which a model's code reads the [`Store`]s of its tables.
//!
//! They are called as any built-in function is, with the key of a store as their first argument. So no routine needs a
//! further parameter, and a model without tables pays nothing. The price is a registry for the whole process.

use super::Lanes;
use hbvm_contract::{Store, cell_among};
use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// An entry for each [`Lease`].
static REGISTRY: Mutex<Vec<Store>> = Mutex::new(Vec::new());

thread_local! {
    /// The stores that this thread has read, so that it takes no lock to read them again.
    static AT_HAND: RefCell<Vec<Store>> = const { RefCell::new(Vec::new()) };
}

fn registry() -> MutexGuard<'static, Vec<Store>> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a store in the registry for as long as it lives.
pub(crate) struct Lease(u64);

impl Lease {
    pub(crate) fn new(store: &Store) -> Self {
        registry().push(store.clone());
        Self(store.key)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut registry = registry();
        if let Some(position) = registry.iter().position(|store| store.key == self.0) {
            registry.swap_remove(position);
        }
        AT_HAND.try_with(|stores| stores.borrow_mut().retain(|store| store.key != self.0)).ok();
    }
}

/// Gets a store at hand, and lets go of those that no model has any longer.
#[cold]
fn take_up(stores: &mut Vec<Store>, key: u64) -> Option<usize> {
    let registry = registry();
    stores.retain(|own| registry.iter().any(|store| store.key == own.key));
    stores.push(registry.iter().find(|store| store.key == key)?.clone());
    Some(stores.len() - 1)
}

#[inline(always)]
fn read_each([keys, arguments]: &mut [Lanes; 2], read: impl Fn(&[f64], f64) -> f64) {
    let key = keys.0[0] as i64 as u64;
    AT_HAND.with_borrow_mut(|stores| {
        let position = stores.iter().position(|store| store.key == key).or_else(|| take_up(stores, key));
        let numbers = position.map_or(&[][..], |position| &stores[position].numbers);
        keys.0 = arguments.0.map(|argument| read(numbers, argument));
    });
}

/// The entry of a store at a position.
pub(crate) extern "C" fn fetch(lanes: &mut [Lanes; 2]) {
    read_each(lanes, |numbers, position| numbers.get(position as u32 as usize).copied().unwrap_or(f64::NAN));
}

/// The cell of an argument among the points in a store.
pub(crate) extern "C" fn locate(lanes: &mut [Lanes; 2]) {
    read_each(lanes, |points, x| cell_among(points, x) as f64);
}
