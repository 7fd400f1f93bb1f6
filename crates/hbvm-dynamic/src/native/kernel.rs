//! Loads a kernel and calls it. That takes `unsafe`, here and in the kernel's prelude.

#![allow(unsafe_code, reason = "a library that is built at run time cannot be called otherwise")]

use super::recipe::Recipe;
use hbvm::__private::{Blocks, Scratch, Subject, Task};
use hbvm::__v1::math::{self, LaneFunction};
use hbvm::__v1::{ArgumentKind, Lanes, List};
use libloading::Library;
use std::path::Path;
use std::sync::LazyLock;

/// Takes the data, the time, the state, the output, the scratch, and the lengths of the four slices.
type Entry = unsafe extern "C" fn(*const f64, &Lanes, *const Lanes, *mut Lanes, *mut Lanes, &[usize; 4]);

/// The same for a number of blocks. The kernel knows the lengths of the data and of a block; its scratch is what each
/// block keeps, and then the spill. Six arguments go in registers.
type BlocksEntry = unsafe extern "C" fn(*const f64, *const Lanes, *const Lanes, *mut Lanes, *mut Lanes, usize);

/// As [`Entry`] with a [`Callback`] in place of the output, and so three lengths.
type ListEntry = unsafe extern "C" fn(*const f64, &Lanes, *const Lanes, &mut Callback, *mut Lanes, &[usize; 3]);

/// How a kernel adds to a list, which is only a pointer to it.
#[repr(C)]
struct Callback<'a, 'l> {
    list: &'a mut List<'l>,
    push: extern "C" fn(&mut List, ArgumentKind, &Lanes),
}

extern "C" fn push(list: &mut List, kind: ArgumentKind, value: &Lanes) {
    list.push_lanes(kind, value);
}

pub(crate) struct Kernel {
    /// The field twice, unless it takes turns.
    turns: [BlocksEntry; 2],
    /// The last of each is a stand-in, unless the model has that routine.
    entries: [Entry; 3],
    lists: [ListEntry; 3],
    data_len: usize,
    rows: usize,
    spill: usize,
    kept: usize,
    /// Keeps the code that `entries` point to.
    _library: Library,
}

static FUNCTIONS: LazyLock<Vec<LaneFunction>> = LazyLock::new(|| {
    super::recipe::called_back().map(|name| math::named(name).expect("the runtime has every function")).collect()
});

impl Kernel {
    pub(super) fn open(path: &Path, &Recipe { data_len, rows, spill, kept, .. }: &Recipe) -> Result<Self, String> {
        // SAFETY: the file has just been built from a `Recipe`, or comes from the user's own cache
        // under the hashes of the recipe and of its contents. It has no initialisers, its prelude
        // gives these symbols these types, and the table of functions lives for ever.
        let open = || unsafe {
            let library = Library::new(path)?;
            library.get::<extern "C" fn(*const LaneFunction)>("hbvm_link")?(FUNCTIONS.as_ptr());
            let second = if kept.is_some() { "hbvm_velocities" } else { "hbvm_field" };
            let turns = [*library.get("hbvm_field")?, *library.get(second)?];
            let events = *library.get("hbvm_events")?;
            let entries =
                [*library.get("hbvm_measure")?, events, library.get("hbvm_structure").map_or(events, |it| *it)];
            let of_events = *library.get("hbvm_event_arguments")?;
            let of_kept = library.get("hbvm_kept_gradients").map_or(of_events, |it| *it);
            let lists = [*library.get("hbvm_energy_arguments")?, of_events, of_kept];
            Ok(Self { turns, entries, lists, data_len, rows, spill, kept: kept.unwrap_or(0), _library: library })
        };
        open().map_err(|error: libloading::Error| format!("the library does not load: {error}"))
    }

    #[inline(always)]
    pub(crate) fn turn(&self, turn: usize, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        let count = blocks.times.len();
        let Some(memory) = scratch.kept(self.kept * count + self.spill) else {
            return self.turn_with_more_scratch(turn, data, blocks, scratch);
        };
        let Blocks { times, rows, states, forces } = blocks;
        assert!(rows == self.rows && data.len() >= self.data_len && count * rows <= states.len().min(forces.len()));
        // SAFETY: as in `evaluate`. The data, the states, the forces and the scratch are as long as the kernel takes them to be.
        unsafe {
            self.turns[turn](
                data.as_ptr(),
                times.as_ptr(),
                states.as_ptr(),
                forces.as_mut_ptr(),
                memory.as_mut_ptr(),
                count,
            )
        }
    }

    /// Out of line, so that `turn` has no registers to save.
    #[cold]
    #[inline(never)]
    fn turn_with_more_scratch(&self, turn: usize, data: &[f64], blocks: Blocks, scratch: &mut Scratch) {
        scratch.take_with_kept(0, 0, self.kept * blocks.times.len() + self.spill);
        self.turn(turn, data, blocks, scratch);
    }

    #[inline(always)]
    pub(crate) fn evaluate(
        &self,
        task: Task,
        data: &[f64],
        t: &Lanes,
        y: &[Lanes],
        out: &mut [Lanes],
        scratch: &mut Scratch,
    ) {
        let (spill, _) = scratch.take(self.spill, 0);
        let lengths = [data.len(), y.len(), out.len(), spill.len()];
        // SAFETY: the library is loaded, and was built for the instruction set in use. The kernel
        // makes slices again of these pointers and lengths, and is safe Rust from there on.
        unsafe {
            self.entries[task as usize](data.as_ptr(), t, y.as_ptr(), out.as_mut_ptr(), spill.as_mut_ptr(), &lengths)
        }
    }

    pub(crate) fn list(
        &self,
        subject: Subject,
        data: &[f64],
        t: &Lanes,
        y: &[Lanes],
        list: &mut List,
        scratch: &mut Scratch,
    ) {
        let (spill, _) = scratch.take(self.spill, 0);
        let lengths = [data.len(), y.len(), spill.len()];
        let callback = &mut Callback { list, push };
        // SAFETY: as in `evaluate`. The prelude declares `Callback` and `ArgumentKind` with the same layouts.
        unsafe { self.lists[subject as usize](data.as_ptr(), t, y.as_ptr(), callback, spill.as_mut_ptr(), &lengths) }
    }
}
