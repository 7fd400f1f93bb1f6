//! What a routine reads and writes: lanes for the vector routines, and plain numbers for the others.

use hbvm::__private::{Blocks, Vector};
use hbvm::__v2::{ArgumentKind, Cpu, Lanes, List, Simd};
use hbvm_compiler::program::Mode;
use std::ops::Range;

/// A position that is out of range reads 0, and is not written. Scalar routines ignore the `block`.
pub(super) trait Ports {
    fn data(&self, position: usize) -> f64;
    fn time<S: Simd>(&self, cpu: Cpu<S>, block: usize) -> Vector<S>;
    fn state<S: Simd>(&self, cpu: Cpu<S>, block: usize, position: usize) -> Vector<S>;
    fn write<S: Simd>(&mut self, cpu: Cpu<S>, mode: Mode, block: usize, position: usize, value: &Lanes);
    fn clear(&mut self, range: Range<usize>);
    fn cached(&mut self, _block: usize, _slot: usize) -> Option<&mut Lanes> {
        None
    }
    fn index(&self, _slot: usize) -> i64 {
        0
    }
    fn entry(&mut self, _row: usize, _column: usize, _value: &Lanes) {}
    fn argument(&mut self, _kind: ArgumentKind, _value: &Lanes) {}
}

pub(crate) struct VectorPorts<'a, 'l, const BLOCKS: usize> {
    pub(crate) data: &'a [f64],
    pub(crate) t: [&'a Lanes; BLOCKS],
    pub(crate) y: [&'a [Lanes]; BLOCKS],
    pub(crate) out: [&'a mut [Lanes]; BLOCKS],
    pub(crate) cache: [&'a mut [Lanes]; BLOCKS],
    pub(crate) list: Option<&'a mut List<'l>>,
}

impl<'a, const BLOCKS: usize> VectorPorts<'a, '_, BLOCKS> {
    /// The ports of the `BLOCKS` blocks from the `first` on. Each block has `cached` lanes of the `cache`.
    #[inline(always)]
    pub(super) fn new(
        data: &'a [f64],
        blocks: &'a mut Blocks,
        cache: &'a mut [Lanes],
        cached: usize,
        first: usize,
    ) -> Self {
        let mut cache = &mut cache[first * cached..];
        let Blocks { times, rows, states, ref mut forces } = *blocks;
        let mut rest = &mut forces[first * rows..];
        Self {
            data,
            t: std::array::from_fn(|block| &times[first + block]),
            y: std::array::from_fn(|block| &states[(first + block) * rows..][..rows]),
            out: std::array::from_fn(|_| rest.split_off_mut(..rows).unwrap_or_default()),
            cache: std::array::from_fn(|_| cache.split_off_mut(..cached).unwrap_or_default()),
            list: None,
        }
    }
}

impl<const BLOCKS: usize> Ports for VectorPorts<'_, '_, BLOCKS> {
    #[inline(always)]
    fn data(&self, position: usize) -> f64 {
        self.data.get(position).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn time<S: Simd>(&self, cpu: Cpu<S>, block: usize) -> Vector<S> {
        cpu.load(self.t[block])
    }

    #[inline(always)]
    fn state<S: Simd>(&self, cpu: Cpu<S>, block: usize, position: usize) -> Vector<S> {
        cpu.load(self.y[block].get(position).unwrap_or(&Lanes::ZERO))
    }

    #[inline(always)]
    fn write<S: Simd>(&mut self, cpu: Cpu<S>, mode: Mode, block: usize, position: usize, value: &Lanes) {
        let Some(out) = self.out[block].get_mut(position) else { return };
        match mode {
            Mode::Add => cpu.add(out, cpu.load(value)),
            Mode::Subtract => cpu.subtract(out, cpu.load(value)),
            Mode::Set | Mode::Default => cpu.load(value).store(out),
        }
    }

    #[inline(always)]
    fn clear(&mut self, range: Range<usize>) {
        self.out.iter_mut().for_each(|out| out[range.clone()].fill(Lanes::ZERO));
    }

    #[inline(always)]
    fn cached(&mut self, block: usize, slot: usize) -> Option<&mut Lanes> {
        self.cache[block].get_mut(slot)
    }

    #[inline(always)]
    fn argument(&mut self, kind: ArgumentKind, value: &Lanes) {
        if let Some(list) = &mut self.list {
            list.push_lanes(kind, value);
        }
    }
}

#[derive(Default)]
pub(crate) struct ScalarPorts<'a, 'e> {
    /// `None` if the data is the output.
    pub(crate) data: Option<&'a [f64]>,
    pub(crate) t: f64,
    pub(crate) y: &'a [f64],
    pub(crate) out: &'a mut [f64],
    pub(crate) given: &'a [bool],
    pub(crate) indices: &'a [i64],
    pub(crate) entry: Option<&'e mut dyn FnMut(usize, usize, f64)>,
}

impl Ports for ScalarPorts<'_, '_> {
    #[inline(always)]
    fn data(&self, position: usize) -> f64 {
        self.data.unwrap_or(self.out).get(position).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn time<S: Simd>(&self, cpu: Cpu<S>, _: usize) -> Vector<S> {
        cpu.splat(self.t)
    }

    #[inline(always)]
    fn state<S: Simd>(&self, cpu: Cpu<S>, _: usize, position: usize) -> Vector<S> {
        cpu.splat(self.y.get(position).copied().unwrap_or(0.0))
    }

    #[inline(always)]
    fn write<S: Simd>(&mut self, _: Cpu<S>, mode: Mode, _: usize, position: usize, value: &Lanes) {
        let Some(out) = self.out.get_mut(position) else { return };
        match mode {
            Mode::Add => *out += value.0[0],
            Mode::Subtract => *out -= value.0[0],
            Mode::Default if self.given[position] => {}
            Mode::Set | Mode::Default => *out = value.0[0],
        }
    }

    fn clear(&mut self, range: Range<usize>) {
        self.out[range].fill(0.0);
    }

    fn index(&self, slot: usize) -> i64 {
        self.indices[slot]
    }

    fn entry(&mut self, row: usize, column: usize, value: &Lanes) {
        if let Some(entry) = &mut self.entry {
            entry(row, column, value.0[0]);
        }
    }
}
