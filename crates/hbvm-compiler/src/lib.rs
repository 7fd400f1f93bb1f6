//! Compiles the text of a Hamiltonian to a [`Program`], and a program to Rust. Integrates nothing.
//!
//! ```text
//! text ─► syntax ─► check ─► algebra (derivatives) ─► program ─► emit, explain
//! ```
//!
//! This crate is internal to hbvm: its interface may change in any release.

mod algebra;
mod check;
mod diagnostic;
mod emit;
mod explain;
mod greek;
mod limits;
mod metadata;
mod numbers;
pub mod program;
#[cfg(feature = "pretty")]
mod render;
mod source;
mod spline;
mod syntax;

pub use algebra::{ArgumentKind, Function};
pub use check::is_function;
pub use diagnostic::{Diagnostic, nearest};
pub use explain::{Formulas, Notation};
pub use limits::{FILE_NUMBERS, LOADED_NUMBERS, TEXT_BYTES};
pub use numbers::{Decimals, Numbers};
pub use program::Program;
pub use source::{Load, Loader, Sources, Span, decode, encoding_of};
pub use syntax::plain_name;

/// Compiles a model, or gives its mistakes in the order of the text.
pub fn compile(sources: &Sources) -> Result<Program, Vec<Diagnostic>> {
    if sources.bytes() > TEXT_BYTES {
        let error = Diagnostic::error(Span::default(), format!("the model is longer than {} MiB", TEXT_BYTES >> 20));
        return Err(vec![error.help("write repeated terms with `sum`, and starts as formulas")]);
    }
    let compiled = on_deep_stack(|| {
        let (tree, mistakes) = syntax::parse_model(sources);
        let model = check::check(&tree, sources, mistakes)?;
        Program::lower(model, tree.essence, sources.budget()).map_err(|mistake| vec![mistake])
    });
    compiled.map_err(|mut mistakes| {
        mistakes.sort_by_key(|mistake| mistake.span.start);
        mistakes.truncate(limits::DIAGNOSTICS);
        mistakes
    })
}

/// The value of a text that is a constant expression, such as `2*pi`.
pub fn evaluate(sources: &Sources) -> Result<hbvm_digits::DoubleDouble, Diagnostic> {
    on_deep_stack(|| {
        let (tree, expression) = syntax::parse_expression(sources.model())?;
        check::evaluate_constant(&tree, expression, sources)
    })
}

/// Parsing and checking recurse on brackets, so they get a stack that fits the nesting limit.
/// Only the pages that they touch are ever resident. Under `ulimit -v` they get the largest stack that it allows.
fn on_deep_stack<T: Send>(job: impl Fn() -> T + Sync) -> T {
    const MEGABYTES: [usize; 4] = [512, 256, 128, 64];
    std::thread::scope(|scope| {
        let spawn = |size: usize| std::thread::Builder::new().stack_size(size << 20).spawn_scoped(scope, &job).ok();
        match MEGABYTES.into_iter().find_map(spawn) {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => job(),
        }
    })
}

fn too_much_work(span: Span) -> Diagnostic {
    Diagnostic::error(span, "the model expands to more than the compiler will take on")
        .label("the limit was reached here")
        .help(
            "functions are written out at each call, and consts term by term; use fewer levels of calls, or a `param`",
        )
}
