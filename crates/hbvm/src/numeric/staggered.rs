//! Arrays of lanes that one loop reads and writes side by side.
//!
//! An allocator starts large arrays at round addresses. A processor compares only the low bits of an
//! address at first, so it takes a load from one array for the store that was just made to another,
//! and a kernel runs three times slower. So each array skips a different number of entries.

use super::simd::Lanes;
use std::ops::{Deref, DerefMut};

/// A page and about a quarter, in entries.
const STAGGER: usize = 81;

#[derive(Default)]
pub(crate) struct Staggered {
    entries: Vec<Lanes>,
    skipped: usize,
}

impl Staggered {
    /// `len` zeros. Arrays that are used together differ in their `rank`.
    pub(crate) fn zeros(len: usize, rank: usize) -> Self {
        let skipped = if len > STAGGER { rank * STAGGER } else { 0 };
        Self { entries: vec![Lanes::ZERO; skipped + len], skipped }
    }
}

impl Deref for Staggered {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        &self.entries[self.skipped..]
    }
}

impl DerefMut for Staggered {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.entries[self.skipped..]
    }
}
