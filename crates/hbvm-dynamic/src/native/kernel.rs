//! Loads a kernel and calls it. That takes `unsafe`, here and in the kernel's prelude.

#![allow(unsafe_code, reason = "a library that is built at run time cannot be called otherwise")]

use super::recipe::{Export, Recipe};
use hbvm::__private::Call;
use hbvm::__v2::math::{self, LaneFunction};
use hbvm::__v2::{Lanes, List};
use hbvm_contract::{ArgumentKind, Routine, Signature};
use libloading::Library;
use std::path::Path;
use std::sync::{Arc, LazyLock};

/// Takes the data, the times, the input, the output, the working memory and the number of blocks: six arguments, which
/// all go in registers. The kernel knows the other lengths. The memory is the cache of each block, and then the spill.
type BlocksFunction = unsafe extern "C" fn(*const f64, *const Lanes, *const Lanes, *mut Lanes, *mut Lanes, usize);

/// Takes the data, the times, the input, the output, the spill, and the lengths of the four slices.
type BlockFunction = unsafe extern "C" fn(*const f64, &Lanes, *const Lanes, *mut Lanes, *mut Lanes, &[usize; 4]);

/// Takes the data, the times, the input, a callback, the spill, and the lengths of the three slices.
type ListFunction = unsafe extern "C" fn(*const f64, &Lanes, *const Lanes, &mut Callback, *mut Lanes, &[usize; 3]);

/// How a kernel adds to a list, which to the kernel is an opaque pointer.
#[repr(C)]
struct Callback<'a, 'l> {
    list: &'a mut List<'l>,
    push: extern "C" fn(&mut List, ArgumentKind, &Lanes),
}

extern "C" fn push(list: &mut List, kind: ArgumentKind, value: &Lanes) {
    list.push_lanes(kind, value);
}

/// An entry point, by the signature of its routine.
#[derive(Clone, Copy)]
enum Function {
    Blocks(BlocksFunction),
    Turn(BlocksFunction),
    Block(BlockFunction),
    List(ListFunction),
}

/// The native code of one routine.
pub(crate) struct Entry {
    function: Function,
    export: Export,
    /// Owns the code that `function` points to.
    _library: Arc<Library>,
}

/// The routines in a library.
pub(crate) type Kernel = Vec<(Routine, Entry)>;

static FUNCTIONS: LazyLock<Vec<LaneFunction>> = LazyLock::new(|| {
    super::recipe::called_back().map(|name| math::named(name).expect("the runtime has every function")).collect()
});

/// Loads the library that has been built from `recipe`. It is an error if a routine of the recipe is missing.
pub(super) fn open(path: &Path, recipe: &Recipe) -> Result<Kernel, String> {
    // SAFETY: the file has just been built from a `Recipe`, or comes from the user's own cache
    // under the hashes of the recipe and of its contents. It has no initialisers, its prelude
    // gives these symbols these types, and the table of functions lives for ever.
    let open = || unsafe {
        let library = Arc::new(Library::new(path)?);
        library.get::<extern "C" fn(*const LaneFunction)>("hbvm_link")?(FUNCTIONS.as_ptr());
        let entries = recipe.exports.iter().map(|&export| {
            let symbol = export.symbol();
            let function = match export.routine.signature() {
                Signature::Blocks => Function::Blocks(*library.get(&symbol)?),
                Signature::Turn => Function::Turn(*library.get(&symbol)?),
                Signature::Block => Function::Block(*library.get(&symbol)?),
                Signature::List => Function::List(*library.get(&symbol)?),
            };
            Ok((export.routine, Entry { function, export, _library: library.clone() }))
        });
        entries.collect::<Result<Kernel, libloading::Error>>()
    };
    open().map_err(|error| format!("the library does not load: {error}"))
}

impl Entry {
    /// Every path ends in a tail call, so that the ordinary step saves no registers here.
    #[inline(always)]
    pub(crate) fn run(&self, call: &mut Call) {
        let Export { data_len, rows, cache, spill, .. } = self.export;
        let count = call.blocks.times.len();
        let (function, memory, needed) = match self.function {
            Function::Blocks(function) => (function, call.scratch.memory().lanes, spill),
            Function::Turn(function) => (function, call.scratch.memory().cache, cache * count + spill),
            _ => return self.run_block(call),
        };
        if memory.len() < needed {
            return self.run_with_more_memory(call);
        }
        let blocks = &mut call.blocks;
        let shorter = blocks.states.len().min(blocks.forces.len());
        assert!(blocks.rows == rows && call.data.len() >= data_len && count * rows <= shorter);
        // SAFETY: the library is loaded, and was built for the instruction set in use. The data, the input, the output
        // and the memory are as long as the kernel takes them to be. It makes slices of them, and is safe Rust from there on.
        unsafe {
            function(
                call.data.as_ptr(),
                blocks.times.as_ptr(),
                blocks.states.as_ptr(),
                blocks.forces.as_mut_ptr(),
                memory.as_mut_ptr(),
                count,
            )
        }
    }

    #[cold]
    #[inline(never)]
    fn run_with_more_memory(&self, call: &mut Call) {
        let Export { cache, spill, .. } = self.export;
        match self.function {
            Function::Turn(_) => call.scratch.reserve(0, 0, cache * call.blocks.times.len() + spill),
            _ => call.scratch.reserve(spill, 0, 0),
        };
        self.run(call);
    }

    #[inline(never)]
    fn run_block(&self, call: &mut Call) {
        let spill = call.scratch.reserve(self.export.spill, 0, 0).lanes;
        let data = call.data;
        let t = &call.blocks.times[0];
        let y = call.blocks.states;
        match (self.function, call.list.as_deref_mut()) {
            (Function::Block(function), None) => {
                let out = &mut *call.blocks.forces;
                let lengths = [data.len(), y.len(), out.len(), spill.len()];
                // SAFETY: as in `run`; here the kernel gets the lengths with the pointers.
                unsafe { function(data.as_ptr(), t, y.as_ptr(), out.as_mut_ptr(), spill.as_mut_ptr(), &lengths) }
            }
            (Function::List(function), Some(list)) => {
                let lengths = [data.len(), y.len(), spill.len()];
                let callback = &mut Callback { list, push };
                // SAFETY: as above. The prelude's `List` has the layout of `Callback`.
                unsafe { function(data.as_ptr(), t, y.as_ptr(), callback, spill.as_mut_ptr(), &lengths) }
            }
            _ => unreachable!("a routine is called with a list if and only if it lists its results"),
        }
    }
}
