//! Resolves every name before anything is evaluated, so that all unknown ones are reported at once.

use super::fault::defined_twice;
use super::hints::{Manner, Usage, unknown_name};
use super::infer::{self, Pair};
use super::vocabulary::{is_constant, is_function};
use crate::syntax::{Argument, Binding, ExprId, ExprKind, Name, Statement, Target, Tree, VariableKind};
use crate::{Diagnostic, limits};
use rustc_hash::{FxHashMap, FxHashSet};

fn is_built_in(usage: &Usage) -> bool {
    let name = usage.name.text.as_str();
    match usage.manner {
        Manner::Called | Manner::CalledWithTime => is_function(name) || is_constant(name),
        Manner::Condition => name == "True" || is_constant(name),
        _ => is_constant(name),
    }
}

/// The names that `expression` uses and does not bind.
pub(super) fn free_names(tree: &Tree, expression: ExprId) -> Vec<Name> {
    Walk::of(tree, expression).free.into_iter().map(|usage| usage.name).collect()
}

/// The first name in `expression` that is neither bound there nor built in.
pub(super) fn first_unknown(tree: &Tree, expression: ExprId) -> Option<Name> {
    Walk::of(tree, expression).free.into_iter().find(|usage| !is_built_in(usage)).map(|usage| usage.name)
}

/// The subscripts with which `expression` reads the array `name`.
pub(super) fn subscripts_of<'a>(tree: &'a Tree, expression: ExprId, name: &str) -> Vec<&'a [Argument]> {
    Walk::of(tree, expression).subscripted.into_iter().filter(|read| read.0 == name).map(|read| read.1).collect()
}

/// Collects the free names of expressions and statements.
struct Walk<'a> {
    tree: &'a Tree,
    bound: Vec<&'a str>,
    free: Vec<Usage>,
    subscripted: Vec<(&'a str, &'a [Argument])>,
}

impl<'a> Walk<'a> {
    fn new(tree: &'a Tree) -> Self {
        Self { tree, bound: Vec::new(), free: Vec::new(), subscripted: Vec::new() }
    }

    fn of(tree: &'a Tree, expression: ExprId) -> Self {
        let mut walk = Self::new(tree);
        walk.expression(expression);
        walk
    }

    fn name(&mut self, name: Name, manner: Manner) {
        if !self.bound.contains(&name.text.as_str()) {
            self.free.push(Usage { name, manner });
        }
    }

    fn expression(&mut self, id: ExprId) {
        self.operand(id, Manner::Plain);
    }

    /// `manner` is how the expression is used, which matters if it is a name.
    fn operand(&mut self, id: ExprId, manner: Manner) {
        let tree = self.tree;
        match &tree[id].kind {
            ExprKind::Number(_) | ExprKind::Numbers(_) | ExprKind::Text(_) => {}
            ExprKind::Name(text) => self.name(Name { text: text.clone(), span: tree[id].span }, manner),
            ExprKind::Negate(operand) | ExprKind::Not(operand) => self.expression(*operand),
            ExprKind::Sum(items) | ExprKind::Product(items) | ExprKind::Comparison(items) | ExprKind::Logic(items) => {
                items.iter().for_each(|item| self.expression(item.1))
            }
            ExprKind::Power(base, exponent) | ExprKind::PowerEach(base, exponent) => {
                self.operand(*base, Manner::Raised);
                self.expression(*exponent);
            }
            ExprKind::List(entries) => entries.iter().for_each(|&entry| self.expression(entry)),
            ExprKind::Tuple(entries) => {
                self.expression(entries[0]);
                entries[1..].iter().for_each(|&entry| self.operand(entry, Manner::Condition));
            }
            ExprKind::Call(name, arguments) => {
                let takes_time = matches!(&arguments[..], [only] if is_word(tree, only.first, "t"));
                self.name(name.clone(), if takes_time { Manner::CalledWithTime } else { Manner::Called });
                let outer = self.bound.len();
                arguments.iter().for_each(|argument| self.argument(argument));
                self.bound.truncate(outer);
            }
            ExprKind::Subscript(array, arguments) => {
                if let ExprKind::Name(name) = &tree[*array].kind {
                    self.subscripted.push((name, arguments));
                }
                self.operand(*array, Manner::Indexed);
                arguments.iter().for_each(|argument| self.expression(argument.first));
            }
        }
    }

    /// A binding whose target must have been declared.
    fn assignment(&mut self, binding: &'a Binding, is_defined: impl Fn(&str) -> bool) {
        let manner = if binding.target.subscripts.is_empty() { Manner::Plain } else { Manner::Indexed };
        self.name(binding.target.name.clone(), manner);
        let outer = self.bound.len();
        self.binding(binding, is_defined);
        self.bound.truncate(outer);
    }

    /// Visits an argument. If it is a range `i = a to b`, its index stays bound afterwards.
    fn argument(&mut self, argument: &'a Argument) {
        self.expression(argument.first);
        argument.last.into_iter().for_each(|last| self.expression(last));
        self.bound.extend(argument.index.as_ref().map(|index| index.text.as_str()));
    }

    fn binding(&mut self, binding: &'a Binding, is_defined: impl Fn(&str) -> bool) {
        self.subscripts(&binding.target, is_defined);
        self.expression(binding.value);
    }

    /// A subscript that is a new name binds it.
    fn subscripts(&mut self, target: &'a Target, is_defined: impl Fn(&str) -> bool) {
        for subscript in &target.subscripts {
            match &self.tree[subscript.first].kind {
                ExprKind::Name(index) if subscript.last.is_none() && !is_defined(index) => self.bound.push(index),
                _ => self.argument(subscript),
            }
        }
    }

    fn statement(&mut self, statement: &'a Statement, is_defined: impl Fn(&str) -> bool) {
        match statement {
            Statement::Variable(_, target) => target.subscripts.iter().for_each(|range| self.argument(range)),
            Statement::Structure(matrix) => self.expression(*matrix),
            Statement::Bracket(bracket) => {
                for target in &bracket.pair {
                    self.name(target.name.clone(), Manner::Plain);
                    self.subscripts(target, &is_defined);
                }
                self.expression(bracket.value);
            }
            Statement::Table(table) => {
                let ends = table.axes.iter().flat_map(|axis| axis.range.last.into_iter().chain([axis.range.first]));
                ends.chain([table.values]).chain(table.degree).for_each(|part| self.expression(part));
            }
            Statement::Function { parameters, body, .. } => {
                self.bound.extend(parameters.iter().map(|parameter| parameter.text.as_str()));
                self.expression(*body);
            }
            Statement::Boundary(binding) if is_word(self.tree, binding.value, "periodic") => {
                self.name(binding.target.name.clone(), Manner::Plain);
            }
            Statement::Init(binding) | Statement::Boundary(binding) => self.assignment(binding, is_defined),
            Statement::Event(event) => {
                self.binding(&event.binding, &is_defined);
                event.condition.into_iter().for_each(|condition| self.expression(condition));
                event.action.iter().for_each(|binding| self.assignment(binding, &is_defined));
            }
            Statement::Method(binding) | Statement::Run(binding) => {
                let key = binding.target.name.text.as_str();
                let is_list = matches!(self.tree[binding.value].kind, ExprKind::List(_));
                if !(key == "solver" || key == "nodes" && !is_list || is_word(self.tree, binding.value, "auto")) {
                    self.expression(binding.value);
                }
            }
            Statement::Hamiltonian(binding)
            | Statement::Lagrangian(binding)
            | Statement::Constraint(binding)
            | Statement::Conserve(binding)
            | Statement::Force(binding)
            | Statement::Rate(binding)
            | Statement::Const(binding)
            | Statement::Param(binding)
            | Statement::Let(binding)
            | Statement::Observe(binding) => self.binding(binding, is_defined),
        }
    }
}

/// Whether a statement uses H.
pub(super) fn uses_energy(tree: &Tree, statement: &Statement) -> bool {
    let mut walk = Walk::new(tree);
    walk.statement(statement, |_| true);
    walk.free.iter().any(|usage| usage.name.text == "H")
}

pub(super) fn is_word(tree: &Tree, expression: ExprId, word: &str) -> bool {
    matches!(&tree[expression].kind, ExprKind::Name(name) if name == word)
}

/// For each name, the position of the statement that first defines it. A second definition is a mistake.
fn definitions<'a>(tree: &'a Tree, mistakes: &mut Vec<Diagnostic>) -> FxHashMap<&'a str, usize> {
    let mut defined = FxHashMap::default();
    for (position, statement) in tree.statements.iter().enumerate() {
        let Some(name) = statement.defined_name() else { continue };
        let first = *defined.entry(name.text.as_str()).or_insert(position);
        // `observe r = r` shows a `let` under its own name.
        let is_lagrangian = |at: usize| matches!(tree.statements[at], Statement::Lagrangian(_));
        if first != position && name.text == "H" && (is_lagrangian(first) || is_lagrangian(position)) {
            let error = Diagnostic::error(name.span, "a model has one H or one Lagrangian, and this is a second");
            mistakes.push(error.help("remove one; write `param L = …` for a number, or `observe L = …` for a column"));
        } else if first != position && !matches!(statement, Statement::Observe(_) | Statement::Conserve(_)) {
            mistakes.push(defined_twice(name));
        } else if name.text == "t" {
            mistakes.push(Diagnostic::error(name.span, "`t` is the time").help("choose another name"));
        }
    }
    defined
}

/// If a model has L and declares no momenta: the name `p_x` for each coordinate `x`, with the position of the statement
/// that declares `x`.
fn implied_momenta(tree: &Tree) -> Vec<(Name, usize)> {
    if !tree.has_lagrangian() || tree.declares(VariableKind::Momentum) {
        return Vec::new();
    }
    let momenta = tree.statements.iter().enumerate().filter_map(|(position, statement)| match statement {
        Statement::Variable(VariableKind::Coordinate, target) => {
            Some((Name { text: format!("p_{}", target.name.text), span: target.name.span }, position))
        }
        _ => None,
    });
    momenta.collect()
}

/// For each `rate`: the first position at which the bounds of its ranges are known, from which on its variable is
/// visible; its own position; and its binding. They are sorted by the first.
pub(super) fn further_variables(tree: &Tree) -> Vec<(usize, usize, &Binding)> {
    let mut defined = FxHashMap::default();
    let mut variables = Vec::new();
    for (position, statement) in tree.statements.iter().enumerate() {
        if let Statement::Rate(binding) = statement {
            let bounds = binding.target.subscripts.iter().flat_map(|range| range.last.into_iter().chain([range.first]));
            let known =
                bounds.flat_map(|bound| free_names(tree, bound)).filter_map(|it| defined.get(&it.text).copied());
            variables.push((known.map(|at: usize| at + 1).max().unwrap_or(0), position, binding));
        }
        if let Some(name) = statement.defined_name() {
            defined.entry(name.text.clone()).or_insert(position);
        }
    }
    variables.sort_by_key(|variable| variable.0);
    variables
}

/// The name `lambda_g` of the multiplier of each constraint `g`, with the position of that.
fn multipliers(tree: &Tree) -> Vec<(String, usize)> {
    let names = tree.statements.iter().enumerate().filter_map(|(position, statement)| match statement {
        Statement::Constraint(binding) => Some((format!("lambda_{}", binding.target.name.text), position)),
        _ => None,
    });
    names.collect()
}

/// Reports the names that are undefined or used too early, and returns the variables that are inferred.
pub(super) fn resolve(tree: &Tree, mistakes: &mut Vec<Diagnostic>) -> Vec<Pair> {
    let momenta = implied_momenta(tree);
    let multipliers = multipliers(tree);
    let further = further_variables(tree);
    let visible_from: FxHashMap<&str, usize> =
        further.iter().map(|it| (it.2.target.name.text.as_str(), it.0)).collect();
    let mut defined = definitions(tree, mistakes);
    for (name, position) in &multipliers {
        defined.entry(name).or_insert(*position);
    }
    for (name, position) in &momenta {
        if defined.insert(&name.text, *position).is_some() {
            let error =
                Diagnostic::error(name.span, format!("its momentum would be `{}`, but that name is taken", name.text));
            mistakes.push(error.help("rename the other, or declare `momenta`"));
        }
    }
    let lagrangian = tree.statements.iter().find(|statement| matches!(statement, Statement::Lagrangian(_)));
    let has_coords = tree.declares(VariableKind::Coordinate);
    if let Some(name) = lagrangian.and_then(Statement::defined_name).filter(|_| !has_coords && mistakes.is_empty()) {
        let help = "declare them first, as in `coords x, y`; for a number write `param L = …`";
        mistakes.push(Diagnostic::error(name.span, "a Lagrangian needs `coords`").help(help));
        return Vec::new();
    }
    let infers = tree.infers_variables();
    let mut reported: FxHashSet<String> = tree.unparsed_words.iter().cloned().collect();
    let mut unknown = Vec::new();
    let mut candidates = Vec::new();
    let mut visit = |usage: Usage, position: usize, can_be_variable: bool| match defined.get(usage.name.text.as_str()) {
        Some(&first) if first < position => {}
        Some(_) if visible_from.get(usage.name.text.as_str()).is_some_and(|&first| first <= position) => {}
        Some(&first) => {
            if reported.insert(usage.name.text.clone()) {
                mistakes.push(used_too_early(&usage.name, first == position));
            }
        }
        None if is_built_in(&usage) => {}
        None => {
            if infers && can_be_variable && !usage.is_applied() {
                candidates.push(usage.name.clone());
            }
            unknown.push(usage);
        }
    };
    for (position, statement) in tree.statements.iter().enumerate() {
        let mut walk = Walk::new(tree);
        walk.statement(statement, |name| defined.get(name).is_some_and(|&first| first < position));
        let can_be_variable = matches!(
            statement,
            Statement::Hamiltonian(_)
                | Statement::Let(_)
                | Statement::Function { .. }
                | Statement::Init(_)
                | Statement::Constraint(_)
        );
        walk.free.into_iter().for_each(|usage| visit(usage, position, can_be_variable));
    }
    for binding in &tree.overrides {
        let mut walk = Walk::new(tree);
        walk.binding(binding, |name| defined.contains_key(name));
        let position = defined.get(binding.target.name.text.as_str()).copied();
        let is_data = |&at: &usize| matches!(tree.statements[at], Statement::Const(_) | Statement::Param(_));
        walk.free.into_iter().for_each(|usage| visit(usage, position.filter(is_data).unwrap_or(usize::MAX), false));
    }

    let pairs = infer::pair_up(&candidates, |name| defined.contains_key(name) || is_constant(name), mistakes);
    let variables = pairs.iter().flat_map(|pair| [pair.coordinate.as_str(), &pair.momentum.text]);
    let known: FxHashSet<&str> = defined.keys().copied().chain(variables).collect();
    unknown.retain(|usage| !known.contains(usage.name.text.as_str()));
    let first_uses = unknown.iter().filter(|usage| reported.insert(usage.name.text.clone()));
    mistakes.extend(
        first_uses
            .take(limits::DIAGNOSTICS)
            .map(|usage| unknown_name(usage, &known, &unknown, infers, lagrangian.is_some())),
    );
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
