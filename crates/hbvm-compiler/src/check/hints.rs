//! The help for an unknown name. Following it must never give another model than the user meant.

use super::infer;
use super::vocabulary::{function_names, is_function};
use crate::diagnostic::{Diagnostic, nearest};
use crate::syntax::{Name, TAKES_MOMENTA};
use rustc_hash::FxHashSet;

/// Functions of other software, as formulas in our language. The brackets make each safe to paste as a divisor or a
/// base.
const MISSING: [(&str, &str); 22] = [
    ("coth", "(1/tanh(x))"),
    ("csch", "(1/sinh(x))"),
    ("acot", "atan(1/(x))"),
    ("asec", "acos(1/(x))"),
    ("acsc", "asin(1/(x))"),
    ("acoth", "atanh(1/(x))"),
    ("asech", "acosh(1/(x))"),
    ("acsch", "asinh(1/(x))"),
    ("sind", "sin(pi*(x)/180)"),
    ("cosd", "cos(pi*(x)/180)"),
    ("tand", "tan(pi*(x)/180)"),
    ("sinc", "(sin(x)/(x))`, or as NumPy and MATLAB mean it `(sin(pi*(x))/(pi*(x)))"),
    ("exp2", "(2^(x))"),
    ("exp10", "(10^(x))"),
    ("pow", "((x)^(y))"),
    ("power", "((x)^(y))"),
    ("square", "((x)^2)"),
    ("fabs", "abs(x)"),
    ("sgn", "sign(x)"),
    ("maximum", "max(x, y)"),
    ("minimum", "min(x, y)"),
    ("where", "if(a < b, x, y)"),
];

/// Functions of other software whose names are near that of a different function here, which must not be suggested.
const FALSE_FRIENDS: [&str; 9] = ["erfi", "erfcx", "erfinv", "expi", "expint", "fmod", "rint", "sinint", "cosint"];

/// How a name is used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Manner {
    Plain,
    /// As the base of a power.
    Raised,
    /// As the condition in a pair of `Piecewise`.
    Condition,
    Called,
    /// As in `q(t)`.
    CalledWithTime,
    Indexed,
}

pub(super) struct Usage {
    pub(super) name: Name,
    pub(super) manner: Manner,
}

impl Usage {
    pub(super) fn is_applied(&self) -> bool {
        matches!(self.manner, Manner::Called | Manner::CalledWithTime | Manner::Indexed)
    }
}

/// Whether `name` is spelled like the velocity of something that `occurs`.
fn is_velocity(name: &str, occurs: impl Fn(&str) -> bool) -> bool {
    let after = ["v_", "v", "dot_"].into_iter().filter_map(|prefix| name.strip_prefix(prefix));
    let before = ["_dot", "dot"].into_iter().filter_map(|suffix| name.strip_suffix(suffix));
    after.chain(before).any(|coordinate| ["x", "y", "z", "q"].contains(&coordinate) || occurs(coordinate))
}

/// `known` has the defined names, and `unknown` all uses of the others. `infers` says whether the model's variables are
/// inferred from their spelling.
pub(super) fn unknown_name(
    usage: &Usage,
    known: &FxHashSet<&str>,
    unknown: &[Usage],
    infers: bool,
    has_lagrangian: bool,
) -> Diagnostic {
    let name = usage.name.text.as_str();
    let is_used = |name: &str| unknown.iter().any(|other| other.name.text == name);
    let (label, help) = match usage.is_applied() {
        true => ("not a function or an array", help_for_applied(usage, known)),
        false => ("not a coordinate, momentum or parameter", help_for_value(usage, known, is_used, infers)),
    };
    let help =
        if has_lagrangian { help.replace(TAKES_MOMENTA, "write `dot(x)` for the velocity of `x`") } else { help };
    Diagnostic::error(usage.name.span, format!("unknown name `{name}`")).label(label).help(help)
}

fn help_for_applied(usage: &Usage, known: &FxHashSet<&str>) -> String {
    let name = usage.name.text.as_str();
    let plain = name.to_lowercase().replace("arc", "a");
    let definition = format!("`let {name}(x) = …`");
    if is_function(&plain) {
        format!("write `{plain}(…)`, in round brackets")
    } else if let Some((_, formula)) = MISSING.iter().find(|missing| missing.0 == plain) {
        format!("it is not built in; write `{formula}`")
    } else if FALSE_FRIENDS.contains(&plain.as_str()) {
        format!("it is not built in; define it with {definition}")
    } else if ["derivative", "diff"].contains(&plain.as_str()) {
        TAKES_MOMENTA.to_owned()
    } else if usage.manner == Manner::CalledWithTime {
        format!("if it is a variable, write `{name}` alone; if it is a drive, declare it first: {definition}")
    } else if let Some(meant) =
        nearest(name, known.iter().copied().chain(function_names().map(|name| -> &str { name })))
    {
        format!("did you mean `{meant}`? If not, declare it first: {definition}")
    } else {
        format!("declare it first: a function with {definition}, an array with `coords {name}[1 to n]` or `param`")
    }
}

fn help_for_value(usage: &Usage, known: &FxHashSet<&str>, is_used: impl Fn(&str) -> bool, infers: bool) -> String {
    let name = usage.name.text.as_str();
    let declaration = format!("`param {name} = …`");
    let as_constant = format!("for a constant, declare {declaration}");
    if name.eq_ignore_ascii_case("pi") {
        "write `pi`".to_owned()
    } else if is_function(name) {
        format!("the function takes round brackets: `{name}(…)`; {as_constant}")
    } else if matches!(name, "e" | "E") && usage.manner == Manner::Raised {
        format!("write `exp(q)` for Euler's number to the power q; if `{name}` is another number, give it a value")
    } else if matches!(name, "e" | "E") {
        format!("write `exp(1)` for Euler's number; for another constant, declare {declaration}")
    } else if is_velocity(name, |name| known.contains(name) || is_used(name)) {
        TAKES_MOMENTA.to_owned()
    } else if let Some(coordinate) = name.strip_prefix('p').filter(|rest| infers && is_used(rest)) {
        format!("the momentum of `{coordinate}` is spelled `p_{coordinate}`; {as_constant}")
    } else if let Some(meant) = nearest(name, known.iter().copied()) {
        format!("did you mean `{meant}`? If not, declare it first: {declaration}")
    } else if let Some(momentum) = infer::momentum_of(name).filter(|_| infers) {
        format!("a coordinate needs its momentum, here `{momentum}`; {as_constant}")
    } else if name == "v" {
        format!("{TAKES_MOMENTA}; {as_constant}")
    } else if infers {
        format!("{as_constant}; a coordinate needs its momentum, `p_{name}`")
    } else {
        format!("declare it first: a constant with {declaration}, a variable with `coords` or `momenta`")
    }
}
