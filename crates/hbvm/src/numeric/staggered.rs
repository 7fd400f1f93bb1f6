//! Arrays of lanes at staggered addresses, for loops that read and write several of them side by side.
//!
//! An allocator aligns large arrays to pages. A processor at first compares only the low 12 bits of addresses, so it
//! takes a load from one array to depend on the last store to another. This *4K aliasing* can make a kernel three times
//! slower. So each array starts at a different offset into its allocation.

use super::simd::Lanes;
use std::ops::{Deref, DerefMut};

/// The offset between arrays, in entries of 64 bytes: about one and a quarter pages.
const STAGGER: usize = 81;

#[derive(Default)]
pub(crate) struct Staggered {
    entries: Vec<Lanes>,
    skipped: usize,
}

impl Staggered {
    /// `len` zeros. Arrays that are used together must differ in their `rank`.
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
