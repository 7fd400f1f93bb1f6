//! The built-in names. A function's name is built in only where it is called and the model does not define it, so no
//! word is reserved.

use crate::Diagnostic;
use crate::algebra::Function;
use crate::syntax::{Argument, Name};

/// The functions that the evaluator builds from others, and so have no variant of `Function`.
const COMPOSED: [&str; 28] = [
    "sum",
    "norm",
    "norm2",
    "dot",
    "cross",
    "sqrt",
    "sec",
    "csc",
    "ceil",
    "if",
    "Piecewise",
    "Heaviside",
    "Rational",
    "Eq",
    "Ne",
    "orbit_position",
    "orbit_velocity",
    "elements",
    "solve",
    "ln",
    "diff",
    "integral",
    "mean",
    "load",
    "prod",
    "legendre",
    "mean_anomaly",
    "true_anomaly",
];

/// How SymPy and MATLAB print some functions.
const SPELLINGS: [(&str, &str); 6] =
    [("Abs", "abs"), ("Max", "max"), ("Min", "min"), ("Mod", "mod"), ("ceiling", "ceil"), ("heaviside", "Heaviside")];

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    Function::callable().map(Function::name_in_models).chain(COMPOSED).chain(SPELLINGS.map(|spelling| spelling.0))
}

/// Whether the language has a function of this name.
pub fn is_function(name: &str) -> bool {
    function_names().any(|function| function == name)
}

pub(super) fn is_constant(name: &str) -> bool {
    matches!(name, "pi" | "t")
}

/// Our own name for a function that SymPy or MATLAB spells otherwise; any other name as it is.
pub(super) fn own_spelling(name: &str) -> &str {
    SPELLINGS.iter().find(|spelling| spelling.0 == name).map_or(name, |spelling| spelling.1)
}

/// Requires `count` arguments, none of them a range.
pub(super) fn check_arguments(name: &Name, arguments: &[Argument], count: usize) -> Result<(), Diagnostic> {
    let text = &name.text;
    if let Some(range) = arguments.iter().find(|argument| argument.last.is_some()) {
        return Err(Diagnostic::error(range.span, format!("`{text}` takes no range"))
            .help("only `sum`, `prod`, `min` and `max` do"));
    }
    if arguments.len() != count {
        let plural = if count == 1 { "" } else { "s" };
        let message = format!("`{text}` takes {count} argument{plural}, not {}", arguments.len());
        let help = match text.as_str() {
            "atan" => "the angle of the point (x, y) is `atan2(y, x)`",
            "if" => "write `if(condition, value where it holds, value elsewhere)`",
            _ if arguments.len() < count => "give each of them, with commas between",
            _ => "commas part arguments; a decimal is `0.5`",
        };
        return Err(Diagnostic::error(name.span, message).help(help));
    }
    Ok(())
}
