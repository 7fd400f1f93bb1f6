//! The checker's state, and its walk over the statements.

use super::model::{Divisor, Model, Parts, Structure};
use super::value::Value;
use super::velocities::Transform;
use super::{columns, names};
use crate::algebra::{Arena, ArrayId, Axis, Id, Role, Uses, Var};
use crate::metadata::{Settings, Stage};
use crate::syntax::{ExprId, Name, Statement, Tree};
use crate::{Diagnostic, Sources, Span, limits};
use rustc_hash::{FxHashMap, FxHashSet};

/// Why an expression has no value.
pub(super) enum Fault {
    Mistake(Box<Diagnostic>),
    /// It uses a name whose own mistake has been reported.
    Reported,
    /// It needs the value of a loop index: a mistake, unless that loop can be written out.
    NeedsValue(Var, Box<Diagnostic>),
}

impl From<Diagnostic> for Fault {
    fn from(mistake: Diagnostic) -> Self {
        Self::Mistake(Box::new(mistake))
    }
}

pub(super) type Checked<T> = Result<T, Fault>;

#[derive(Clone)]
pub(super) enum Symbol<'a> {
    Value(Value),
    Function { parameters: &'a [Name], body: ExprId },
}

pub(super) struct Checker<'a> {
    pub(super) tree: &'a Tree,
    pub(super) sources: &'a Sources,
    pub(super) arena: Arena,
    pub(super) globals: FxHashMap<String, Symbol<'a>>,
    /// Loop indices and the parameters of the function being expanded, innermost last.
    pub(super) locals: Vec<(&'a str, Value)>,
    /// The loops around the expression being checked, outermost first.
    pub(super) loops: Vec<Var>,
    pub(super) depth: usize,
    /// Calls with scalar arguments that have been expanded before.
    pub(super) expansions: FxHashMap<(&'a str, Vec<Id>), Value>,
    /// The arrays of variables and of params, with their declarations.
    pub(super) declared: Vec<(ArrayId, Span)>,
    pub(super) settings: Settings,
    pub(super) diagnostics: Vec<Diagnostic>,
    energy: Option<(Id, Span)>,
    /// With its number of rows.
    structure: Option<((Structure, usize), Span)>,
    pub(super) has_lagrangian: bool,
    pub(super) transform: Option<Transform>,
    /// Formulas that must not be positive at the start.
    pub(super) flaws: Vec<(Stage, Vec<Id>)>,
    pub(super) constraints: Vec<(&'a Name, Vec<Axis>)>,
    pub(super) parts: Parts,
    pub(super) observed: Vec<(Name, Vec<Axis>)>,
    pub(super) event_names: FxHashSet<&'a str>,
    /// The arrays of which some entry has a start so far.
    pub(super) started: FxHashSet<ArrayId>,
    /// Whether the expression at hand may be a part of H that is always evaluated, and the divisors of those.
    pub(super) notes_divisors: bool,
    pub(super) divisors: Vec<Divisor>,
}

/// Checks a tree in which the parser found `mistakes`.
pub(crate) fn check(tree: &Tree, sources: &Sources, mut mistakes: Vec<Diagnostic>) -> Result<Model, Vec<Diagnostic>> {
    let has_parsed = mistakes.is_empty();
    let inferred = names::resolve(tree, &mut mistakes);
    if !has_parsed {
        return Err(mistakes);
    }
    let mut checker = Checker::new(tree, sources);
    checker.diagnostics = mistakes;
    checker.declare_inferred(inferred);
    for statement in &tree.statements {
        checker.attempt(|checker| checker.statement(statement));
    }
    for binding in &tree.overrides {
        checker.attempt(|checker| checker.override_start(binding));
    }
    checker.finish()
}

/// The value of an expression that uses no names but the built-in ones.
pub(crate) fn evaluate_constant(tree: &Tree, expression: ExprId, sources: &Sources) -> Result<f64, Diagnostic> {
    if let Some(name) = names::first_unknown(tree, expression) {
        return Err(Diagnostic::error(name.span, format!("unknown name `{}`", name.text))
            .help("write a number, or a formula of numbers such as `2*pi`"));
    }
    match Checker::new(tree, sources).constant(expression, "this") {
        Ok(number) => Ok(number.to_f64()),
        Err(Fault::Mistake(mistake) | Fault::NeedsValue(_, mistake)) => Err(*mistake),
        Err(Fault::Reported) => Err(Diagnostic::error(tree[expression].span, "this is not a number")),
    }
}

impl<'a> Checker<'a> {
    fn new(tree: &'a Tree, sources: &'a Sources) -> Self {
        Self {
            tree,
            sources,
            arena: Arena::new(sources.budget()),
            globals: FxHashMap::default(),
            locals: Vec::new(),
            loops: Vec::new(),
            depth: 0,
            expansions: FxHashMap::default(),
            declared: Vec::new(),
            settings: Settings::default(),
            diagnostics: Vec::new(),
            energy: None,
            structure: None,
            has_lagrangian: tree.statements.iter().any(|statement| matches!(statement, Statement::Lagrangian(_))),
            transform: None,
            flaws: Vec::new(),
            constraints: Vec::new(),
            parts: Parts::default(),
            observed: Vec::new(),
            event_names: FxHashSet::default(),
            started: FxHashSet::default(),
            notes_divisors: false,
            divisors: Vec::new(),
        }
    }

    /// Runs the check of one statement, and records its mistake.
    fn attempt(&mut self, check: impl FnOnce(&mut Self) -> Checked<()>) {
        if self.arena.is_exhausted() {
            return;
        }
        if let Err(Fault::Mistake(mistake) | Fault::NeedsValue(_, mistake)) = check(self) {
            self.diagnostics.push(*mistake);
        }
        (self.locals, self.loops, self.depth, self.notes_divisors) = Default::default();
    }

    pub(super) fn has_mistakes(&self) -> bool {
        self.diagnostics.iter().any(|diagnostic| !diagnostic.is_warning)
    }

    pub(super) fn warn(&mut self, warning: Diagnostic) {
        if self.diagnostics.len() < limits::DIAGNOSTICS && !self.diagnostics.contains(&warning) {
            self.diagnostics.push(warning);
        }
    }

    /// Defines a name. The first definition stands; `names` reports a second.
    pub(super) fn define(&mut self, name: &str, symbol: Symbol<'a>) {
        self.globals.entry(name.to_owned()).or_insert(symbol);
    }

    fn statement(&mut self, statement: &'a Statement) -> Checked<()> {
        self.notes_divisors =
            matches!(statement, Statement::Hamiltonian(_) | Statement::Lagrangian(_) | Statement::Let(_));
        match statement {
            Statement::Hamiltonian(binding) => {
                let energy = self.scalar(binding.value, "H")?;
                self.define("H", Symbol::Value(Value::Scalar(energy)));
                self.energy = Some((energy, self.tree[binding.value].span));
            }
            Statement::Lagrangian(binding) => {
                self.energy = Some((self.lagrangian(binding)?, self.tree[binding.value].span))
            }
            Statement::Constraint(binding) => self.constraint(binding)?,
            Statement::Conserve(binding) => self.conserve(binding)?,
            Statement::Const(binding) => self.declare_data(binding, Role::Const)?,
            Statement::Param(binding) => self.declare_data(binding, Role::Param)?,
            Statement::Variable(kind, target) => self.declare_variable(*kind, target)?,
            Statement::Structure(matrix) => {
                let span = self.tree[*matrix].span;
                if self.structure.is_some() {
                    return Err(Diagnostic::error(span, "`structure` is given twice").help("remove one").into());
                }
                self.structure = Some((self.declare_structure(*matrix)?, span));
            }
            Statement::Boundary(binding) => self.declare_boundary(binding)?,
            Statement::Let(binding) => {
                let value = self.value(binding.value)?;
                self.define(&binding.target.name.text, Symbol::Value(value));
            }
            Statement::Function { name, parameters, body } => {
                // `names` has reported a recursion, and expanding it would add a second mistake.
                let is_own = |other: &Name| other.text == name.text;
                if parameters.iter().any(is_own) || !names::free_names(self.tree, *body).iter().any(is_own) {
                    self.define(&name.text, Symbol::Function { parameters, body: *body });
                }
            }
            Statement::Init(binding) => self.init(binding, Stage::Model)?,
            Statement::Observe(binding) => drop(self.observe(binding)?),
            Statement::Event(event) => self.event(event)?,
            Statement::Method(binding) => self.method_setting(binding)?,
            Statement::Run(binding) => self.run_setting(binding)?,
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Model, Vec<Diagnostic>> {
        let structure = self.structure.take();
        if !self.has_mistakes() {
            let checked = self.check_whole(structure.as_ref());
            let checked = checked.and_then(|()| self.finish_constraints(structure.as_ref().map(|it| &it.0.0)));
            self.diagnostics.extend(checked.err());
            self.raise_doubts();
            self.diagnostics.extend(columns::collisions(&self.arena, &self.declared, &self.observed));
        }
        let Some((energy, energy_span)) = self.energy.filter(|_| !self.has_mistakes()) else {
            return Err(self.diagnostics);
        };
        if !self.arena.uses(energy, Uses::STATE) {
            self.warn(Diagnostic::warning(energy_span, "H does not depend on the state, so nothing moves"));
        }
        let variables = self.arena.lay_out_state();
        self.resolve_velocities(variables.iter().map(|&array| self.arena.array(array).len()).sum());
        self.add_checks_of_start();
        if self.arena.is_exhausted() {
            return Err(vec![crate::too_much_work(energy_span)]);
        }
        Ok(Model {
            variables,
            arena: self.arena,
            structure: structure.map(|((structure, _), _)| structure),
            energy,
            energy_span,
            parts: self.parts,
            divisors: self.divisors,
            settings: self.settings,
            warnings: self.diagnostics,
        })
    }

    /// The rules that no single statement breaks.
    fn check_whole(&self, structure: Option<&((Structure, usize), Span)>) -> Result<(), Diagnostic> {
        let Some((_, energy_span)) = self.energy else {
            return Err(Diagnostic::error(Span::default(), "the model has no Hamiltonian")
                .help("add one, such as `H = p^2/2 + q^2/2`, or a Lagrangian, `L = …`"));
        };
        if self.arena.is_exhausted() {
            return Err(crate::too_much_work(energy_span));
        }
        self.check_variables(energy_span, structure.map(|&((_, rows), span)| (rows, span)))?;
        if let Some(&((Structure::Constant(matrix), _), span)) = structure
            && self.arena.with_sources(vec![matrix]).iter().any(|source| self.parts.changing.contains(source))
        {
            return Err(Diagnostic::error(span, "J depends on a param that an action sets")
                .help("J must stay the same; let the action change H instead"));
        }
        self.settings.check_consistency()
    }
}
