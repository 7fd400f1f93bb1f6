//! Resolves every name before anything is evaluated, so that all unknown ones are reported at once.

use super::infer::{self, Pair};
use crate::algebra::Function;
use crate::diagnostic::{Diagnostic, nearest};
use crate::limits;
use crate::syntax::{Argument, Binding, ExprId, ExprKind, Name, Statement, Tree};
use rustc_hash::{FxHashMap, FxHashSet};

const BUILT_IN: [&str; 8] = ["pi", "t", "sum", "norm", "norm2", "dot", "sqrt", "ln"];

/// Functions of other systems, in the terms of this one.
const MISSING: [(&str, &str); 13] = [
    ("cot", "1/tan(x)"),
    ("sec", "1/cos(x)"),
    ("csc", "1/sin(x)"),
    ("coth", "1/tanh(x)"),
    ("sech", "1/cosh(x)"),
    ("csch", "1/sinh(x)"),
    ("asinh", "log(x + sqrt(x^2 + 1))"),
    ("acosh", "log(x + sqrt(x^2 - 1))"),
    ("atanh", "log((1 + x)/(1 - x))/2"),
    ("erfc", "1 - erf(x)"),
    ("log10", "log(x)/log(10)"),
    ("pow", "x^y"),
    ("sign", "x/abs(x)"),
];

pub(super) fn is_built_in(name: &str) -> bool {
    BUILT_IN.contains(&name) || Function::named(name).is_some()
}

pub(super) fn defined_twice(name: &Name) -> Diagnostic {
    Diagnostic::error(name.span, format!("`{}` is defined twice", name.text))
        .label("defined again here")
        .help("remove one definition, or rename it")
}

/// The names that `expression` uses and does not bind.
pub(super) fn free_names(tree: &Tree, expression: ExprId) -> Vec<Name> {
    let mut walk = Walk { tree, bound: Vec::new(), free: Vec::new() };
    walk.expression(expression);
    walk.free.into_iter().map(|usage| usage.name).collect()
}

struct Usage {
    name: Name,
    is_applied: bool,
}

struct Walk<'a> {
    tree: &'a Tree,
    bound: Vec<&'a str>,
    free: Vec<Usage>,
}

impl<'a> Walk<'a> {
    fn name(&mut self, name: Name, is_applied: bool) {
        if !self.bound.contains(&name.text.as_str()) {
            self.free.push(Usage { name, is_applied });
        }
    }

    fn expression(&mut self, id: ExprId) {
        let tree = self.tree;
        match &tree[id].kind {
            ExprKind::Number(_) => {}
            ExprKind::Name(text) => self.name(Name { text: text.clone(), span: tree[id].span }, false),
            ExprKind::Negate(operand) => self.expression(*operand),
            ExprKind::Sum(items) | ExprKind::Product(items) => items.iter().for_each(|item| self.expression(item.1)),
            ExprKind::Power(base, exponent) => [base, exponent].into_iter().for_each(|&part| self.expression(part)),
            ExprKind::List(entries) => entries.iter().for_each(|&entry| self.expression(entry)),
            ExprKind::Call(name, arguments) => {
                self.name(name.clone(), true);
                let outer = self.bound.len();
                arguments.iter().for_each(|argument| self.argument(argument));
                self.bound.truncate(outer);
            }
            ExprKind::Subscript(array, arguments) => {
                match &tree[*array].kind {
                    ExprKind::Name(text) => self.name(Name { text: text.clone(), span: tree[*array].span }, true),
                    _ => self.expression(*array),
                }
                arguments.iter().for_each(|argument| self.expression(argument.first));
            }
        }
    }

    /// Leaves the argument's index bound.
    fn argument(&mut self, argument: &'a Argument) {
        self.expression(argument.first);
        argument.last.into_iter().for_each(|last| self.expression(last));
        self.bound.extend(argument.index.as_ref().map(|index| index.text.as_str()));
    }

    fn binding(&mut self, binding: &'a Binding, is_defined: impl Fn(&str) -> bool) {
        for subscript in &binding.target.subscripts {
            match &self.tree[subscript.first].kind {
                ExprKind::Name(index) if subscript.last.is_none() && !is_defined(index) => self.bound.push(index),
                _ => self.argument(subscript),
            }
        }
        self.expression(binding.value);
    }

    fn statement(&mut self, statement: &'a Statement, is_defined: impl Fn(&str) -> bool) {
        match statement {
            Statement::Variable(_, target) => target.subscripts.iter().for_each(|range| self.argument(range)),
            Statement::Structure(matrix) => self.expression(*matrix),
            Statement::Function { parameters, body, .. } => {
                self.bound.extend(parameters.iter().map(|parameter| parameter.text.as_str()));
                self.expression(*body);
            }
            Statement::Init(binding) | Statement::Boundary(binding) => {
                self.name(binding.target.name.clone(), !binding.target.subscripts.is_empty());
                if !(matches!(statement, Statement::Boundary(_)) && is_word(self.tree, binding.value, "periodic")) {
                    self.binding(binding, is_defined);
                }
            }
            Statement::Method(binding) | Statement::Run(binding) => {
                let key = binding.target.name.text.as_str();
                let is_list = matches!(self.tree[binding.value].kind, ExprKind::List(_));
                if !(key == "solver" || key == "nodes" && !is_list || is_word(self.tree, binding.value, "auto")) {
                    self.expression(binding.value);
                }
            }
            Statement::Hamiltonian(binding)
            | Statement::Const(binding)
            | Statement::Param(binding)
            | Statement::Let(binding)
            | Statement::Observe(binding)
            | Statement::Event { binding, .. } => self.binding(binding, is_defined),
        }
    }
}

pub(super) fn is_word(tree: &Tree, expression: ExprId, word: &str) -> bool {
    matches!(&tree[expression].kind, ExprKind::Name(name) if name == word)
}

/// The statement that first defines each name.
fn definitions<'a>(tree: &'a Tree, mistakes: &mut Vec<Diagnostic>) -> FxHashMap<&'a str, usize> {
    let mut defined = FxHashMap::default();
    for (position, statement) in tree.statements.iter().enumerate() {
        let Some(name) = statement.defined_name() else { continue };
        let first = *defined.entry(name.text.as_str()).or_insert(position);
        // `observe r = r` shows a `let` under its own name.
        if first != position && !matches!(statement, Statement::Observe(_)) {
            mistakes.push(defined_twice(name));
        } else if name.text == "t" {
            mistakes.push(Diagnostic::error(name.span, "`t` is the time").help("choose another name"));
        }
    }
    defined
}

/// Reports the names that stand for nothing, and returns the variables that are to be inferred.
pub(super) fn resolve(tree: &Tree, mistakes: &mut Vec<Diagnostic>) -> Vec<Pair> {
    let defined = definitions(tree, mistakes);
    let infers = !tree.statements.iter().any(|statement| matches!(statement, Statement::Variable(..)));
    let mut reported: FxHashSet<String> = tree.unparsed_words.iter().cloned().collect();
    let (mut unknown, mut candidates) = (Vec::new(), Vec::new());
    let mut visit = |usage: Usage, position: usize, can_be_variable: bool| match defined.get(usage.name.text.as_str()) {
        Some(&first) if first < position => {}
        Some(&first) => {
            if reported.insert(usage.name.text.clone()) {
                mistakes.push(used_too_early(&usage.name, first == position));
            }
        }
        None if is_built_in(&usage.name.text) => {}
        None => {
            if infers && can_be_variable && !usage.is_applied {
                candidates.push(usage.name.clone());
            }
            unknown.push(usage);
        }
    };
    for (position, statement) in tree.statements.iter().enumerate() {
        let mut walk = Walk { tree, bound: Vec::new(), free: Vec::new() };
        walk.statement(statement, |name| defined.get(name).is_some_and(|&first| first < position));
        let can_be_variable = matches!(
            statement,
            Statement::Hamiltonian(_) | Statement::Let(_) | Statement::Function { .. } | Statement::Init(_)
        );
        walk.free.into_iter().for_each(|usage| visit(usage, position, can_be_variable));
    }
    for binding in &tree.overrides {
        let mut walk = Walk { tree, bound: Vec::new(), free: Vec::new() };
        walk.binding(binding, |name| defined.contains_key(name));
        let position = defined.get(binding.target.name.text.as_str()).copied();
        let is_data = |&at: &usize| matches!(tree.statements[at], Statement::Const(_) | Statement::Param(_));
        walk.free.into_iter().for_each(|usage| visit(usage, position.filter(is_data).unwrap_or(usize::MAX), false));
    }

    let pairs = infer::pair_up(&candidates, |name| defined.contains_key(name) || is_built_in(name), mistakes);
    let variables = pairs.iter().flat_map(|pair| [pair.coordinate.as_str(), &pair.momentum.text]);
    let known: FxHashSet<&str> = defined.keys().copied().chain(variables).collect();
    unknown.retain(|usage| !known.contains(usage.name.text.as_str()));
    let first_uses = unknown.iter().filter(|usage| reported.insert(usage.name.text.clone()));
    mistakes.extend(first_uses.take(limits::DIAGNOSTICS).map(|usage| unknown_name(usage, &known, &unknown, infers)));
    pairs
}

fn used_too_early(name: &Name, in_own_definition: bool) -> Diagnostic {
    let text = &name.text;
    match in_own_definition {
        true => Diagnostic::error(name.span, format!("`{text}` is used in its own definition"))
            .help("definitions cannot be recursive; use another name"),
        false => Diagnostic::error(name.span, format!("`{text}` is used before it is defined"))
            .help(format!("move the definition of `{text}` above this statement")),
    }
}

fn unknown_name(usage: &Usage, known: &FxHashSet<&str>, unknown: &[Usage], infers: bool) -> Diagnostic {
    let is_used = |name: &str| unknown.iter().any(|other| other.name.text == name);
    let name = usage.name.text.as_str();
    let built_in = || BUILT_IN.into_iter().chain(Function::callable().map(Function::name));
    let functions: Vec<&str> = built_in().filter(|_| usage.is_applied).collect();
    let plain = name.to_lowercase().replace("arc", "a");
    let help = if let Some(meant) = built_in().find(|&meant| meant == plain && meant != "t") {
        let brackets = if usage.is_applied { "(…)`, in round brackets" } else { "`" };
        format!("write `{meant}{brackets}")
    } else if let Some((_, formula)) = MISSING.iter().find(|missing| usage.is_applied && missing.0 == plain) {
        format!("it is not built in; write `{formula}`")
    } else if let Some(coordinate) = name.strip_prefix('p').filter(|rest| infers && is_used(rest)) {
        format!(
            "the momentum of `{coordinate}` is spelled `p_{coordinate}`; for a constant, declare `param {name} = 1`"
        )
    } else if let Some(meant) = nearest(name, known.iter().copied().chain(functions)) {
        let declaration = if usage.is_applied { format!("let {name}(x) = …") } else { format!("param {name} = 1") };
        format!("did you mean `{meant}`? If not, declare it first: `{declaration}`")
    } else if usage.is_applied {
        format!(
            "declare it first: a function with `let {name}(x) = …`, an array with `coords {name}[1 to n]` or `param`"
        )
    } else if let Some(momentum) = infer::momentum_of(name).filter(|_| infers) {
        format!("a coordinate needs its momentum, here `{momentum}`; for a constant, declare `param {name} = 1`")
    } else if name == "e" {
        "write `exp(x)` for `e^x`; for a constant, declare `param e = 1`".to_owned()
    } else {
        format!("declare it first: `param {name} = 1`")
    };
    let label = if usage.is_applied { "not a function or an array" } else { "not a coordinate, momentum or parameter" };
    Diagnostic::error(usage.name.span, format!("unknown name `{name}`")).label(label).help(help)
}
