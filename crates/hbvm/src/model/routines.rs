//! The code of a model as the runtime calls it, whichever back end has made it.

use super::List;
use crate::numeric::simd::Lanes;
use hbvm_contract::Routine;
use std::sync::Arc;

/// The input and the output of a routine, in blocks of eight points.
pub struct Blocks<'a> {
    /// The times of each block.
    pub times: &'a [Lanes],
    /// The length of a block in `states` and in `forces`.
    pub rows: usize,
    /// The input.
    pub states: &'a [Lanes],
    /// The output.
    pub forces: &'a mut [Lanes],
}

impl<'a> Blocks<'a> {
    /// A single block.
    #[inline(always)]
    pub fn one(t: &'a Lanes, states: &'a [Lanes], forces: &'a mut [Lanes]) -> Self {
        Self { times: std::slice::from_ref(t), rows: forces.len(), states, forces }
    }

    /// Calls `visit` with the times, the input and the output of each block.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(&Lanes, &[Lanes], &mut [Lanes])) {
        let Self { times, rows, states, forces } = self;
        for (block, t) in times.iter().enumerate() {
            visit(t, &states[block * rows..][..rows], &mut forces[block * rows..][..rows]);
        }
    }
}

/// The working memory of routines. It grows on demand.
#[derive(Default)]
pub struct Scratch {
    lanes: Vec<Lanes>,
    integers: Vec<i64>,
    cache: Vec<Lanes>,
}

/// The parts of a [`Scratch`].
pub struct Memory<'a> {
    /// Lanes for use within one call.
    pub lanes: &'a mut [Lanes],
    /// Integers for use within one call.
    pub integers: &'a mut [i64],
    /// What [`Routine::Forces`] leaves for [`Routine::Velocities`], block by block. Other routines must not touch it.
    pub cache: &'a mut [Lanes],
}

impl Scratch {
    /// The memory as it is.
    #[inline(always)]
    pub fn memory(&mut self) -> Memory<'_> {
        Memory { lanes: &mut self.lanes, integers: &mut self.integers, cache: &mut self.cache }
    }

    /// Memory whose parts have at least these lengths.
    #[inline(always)]
    pub fn reserve(&mut self, lanes: usize, integers: usize, cache: usize) -> Memory<'_> {
        if self.lanes.len() < lanes || self.integers.len() < integers || self.cache.len() < cache {
            self.grow(lanes, integers, cache);
        }
        self.memory()
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, lanes: usize, integers: usize, cache: usize) {
        self.lanes.resize(lanes.max(self.lanes.len()), Lanes::ZERO);
        self.integers.resize(integers.max(self.integers.len()), 0);
        self.cache.resize(cache.max(self.cache.len()), Lanes::ZERO);
    }
}

/// The arguments of a vector routine. They travel behind one pointer, so that no layer between the stepper and the
/// arithmetic has to copy them.
pub struct Call<'a, 'l> {
    /// Consts, params and what is derived from them.
    pub data: &'a [f64],
    /// The input and the output. A routine that takes one block gets the whole of both slices.
    pub blocks: Blocks<'a>,
    /// The output of a routine that lists its results.
    pub list: Option<&'a mut List<'l>>,
    /// Working memory.
    pub scratch: &'a mut Scratch,
}

/// The code of one vector routine.
pub trait VectorCode: Send + Sync {
    /// Evaluates the routine.
    fn run(&self, call: &mut Call);
}

/// Receives the row, the column and the value of each entry that a scalar routine lists.
pub type Entries<'a> = &'a mut dyn FnMut(usize, usize, f64);

/// The code of the scalar routines.
pub trait ScalarCode: Send + Sync {
    /// Fills the data, apart from the params that are `given`.
    fn prepare(&self, data: &mut [f64], given: &[bool]);
    /// Writes the starts that do not read the state, and leaves the other entries of `out` as they are.
    fn start(&self, data: &[f64], out: &mut [f64]);
    /// About how many entries `hessian` lists; `None` if the model has no formulas for it.
    fn hessian_entries(&self) -> Option<f64>;
    /// Lists the entries of ∇²H, apart from any inverse masses in the data. Entries in one place add up.
    fn hessian(&self, data: &[f64], t: f64, y: &[f64], entry: Entries);
    /// Lists the effects of a procedure, each as the number of its `Effect`, a position and a value.
    fn perform(&self, procedure: usize, indices: &[i64], data: &[f64], t: f64, y: &[f64], entry: Entries);
}

/// The routines that a model has.
pub struct Routines {
    pub(super) scalar: Box<dyn ScalarCode>,
    vector: [Option<Box<dyn VectorCode>>; Routine::COUNT],
}

impl Routines {
    /// A table with no vector routine yet.
    pub fn new(scalar: Box<dyn ScalarCode>) -> Self {
        Self { scalar, vector: Default::default() }
    }

    /// Enters the code of a vector routine.
    pub fn add(&mut self, routine: Routine, code: Box<dyn VectorCode>) {
        self.vector[routine as usize] = Some(code);
    }

    pub(super) fn remove(&mut self, routine: Routine) -> Option<Box<dyn VectorCode>> {
        self.vector[routine as usize].take()
    }

    #[inline]
    pub(super) fn get(&self, routine: Routine) -> Option<&dyn VectorCode> {
        self.vector[routine as usize].as_deref()
    }

    /// The code of a routine that the model's description implies.
    #[inline]
    pub(super) fn code(&self, routine: Routine) -> &dyn VectorCode {
        self.get(routine).unwrap_or_else(|| missing(routine))
    }
}

/// The routines that give the variations of a model's routines.
#[derive(Clone)]
pub struct TangentCode {
    pub(super) data_len: usize,
    pub(super) routines: Arc<Routines>,
}

impl TangentCode {
    /// The code with these `routines`, whose data has `data_len` entries.
    pub fn from_parts(data_len: usize, routines: Routines) -> Self {
        Self { data_len, routines: Arc::new(routines) }
    }
}

#[cold]
fn missing(routine: Routine) -> ! {
    panic!("the model has no routine `{}`", routine.name())
}
