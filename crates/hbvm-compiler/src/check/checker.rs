//! The walk over the statements, and the rules that concern the model as a whole.
//!
//! A new kind of statement gets a module in `statements`, an arm in `Checker::statement`, and, if it accumulates
//! anything, a field of `Checker` and a line in `Checker::finish`.

use super::evaluator::{Evaluator, NEEDS_L};
use super::fault::{Checked, Fault, refuse};
use super::model::{CheckedModel, Parts, Procedure, Structure};
use super::statements::bracket::Brackets;
use super::statements::events::Events;
use super::statements::invariants::Invariants;
use super::statements::lagrangian::{SINGULAR_MASS, Transform};
use super::statements::observe::Observed;
use super::statements::outer::{self, Outer};
use super::statements::start::Start;
use super::statements::structure::StructureMatrix;
use super::statements::{declare, settings, table};
use super::value::Value;
use super::{columns, doubts, names, results, velocities};
use crate::algebra::{Id, Role, Uses};
use crate::metadata::{Settings, Stage};
use crate::syntax::{ExprId, Name, Statement, Tree};
use crate::{Diagnostic, Sources, Span};
use hbvm_digits::DoubleDouble;

/// Checks a tree in which the parser found `mistakes`.
pub(crate) fn check(
    tree: &Tree,
    sources: &Sources,
    mistakes: Vec<Diagnostic>,
) -> Result<CheckedModel, Vec<Diagnostic>> {
    let as_written: Vec<usize> = (0..tree.statements.len()).collect();
    check_in_order(tree, sources, mistakes, &as_written, false).or_else(|mistakes| {
        let is_singular = mistakes.iter().any(|mistake| mistake.message.starts_with(SINGULAR_MASS));
        let order = is_singular.then(|| with_lagrangian_after_constraints(tree)).flatten();
        order.and_then(|order| check_in_order(tree, sources, Vec::new(), &order, true).ok()).ok_or(mistakes)
    })
}

/// The positions of the statements, with L moved behind the last constraint. `None` if there is none, or H is needed earlier.
fn with_lagrangian_after_constraints(tree: &Tree) -> Option<Vec<usize>> {
    let statements = &tree.statements;
    let lagrangian = statements.iter().position(|statement| matches!(statement, Statement::Lagrangian(_)))?;
    let last = statements.iter().rposition(|statement| matches!(statement, Statement::Constraint(_)))?.max(lagrangian);
    let mut order: Vec<usize> = (0..statements.len()).collect();
    order[lagrangian..=last].rotate_left(1);
    (!statements[lagrangian..=last].iter().any(|statement| names::uses_energy(tree, statement))).then_some(order)
}

/// Walks over the statements at the positions in `order`. If it `completes_mass`, L gets the rates of the constraints.
fn check_in_order(
    tree: &Tree,
    sources: &Sources,
    mut mistakes: Vec<Diagnostic>,
    order: &[usize],
    completes_mass: bool,
) -> Result<CheckedModel, Vec<Diagnostic>> {
    let has_parsed = mistakes.is_empty();
    let inferred = names::resolve(tree, &mut mistakes);
    if !has_parsed {
        return Err(mistakes);
    }
    let mut eval = Evaluator::new(tree, sources);
    eval.report().add(mistakes);
    declare::inferred(&mut eval, inferred);
    let mut checker = Checker { completes_mass, ..Checker::default() };
    let mut further = names::further_variables(tree).into_iter().peekable();
    for &position in order {
        let statement = &tree.statements[position];
        while let Some((_, own, binding)) = further.next_if(|variable| variable.0 <= position) {
            attempt(&mut eval, |eval| outer::declare_further(eval, binding, own));
        }
        let may_enter_energy =
            matches!(statement, Statement::Hamiltonian(_) | Statement::Lagrangian(_) | Statement::Let(_));
        attempt(&mut eval, |eval| {
            eval.recording_divisors(may_enter_energy, |eval| checker.statement(eval, sources, statement))
        });
    }
    for binding in &tree.overrides {
        attempt(&mut eval, |eval| checker.start.apply_override(eval, &mut checker.procedures, binding));
    }
    checker.finish(eval)
}

/// The value of an expression that uses no names but the built-in ones.
pub(crate) fn evaluate_constant(
    tree: &Tree,
    expression: ExprId,
    sources: &Sources,
) -> Result<DoubleDouble, Diagnostic> {
    if let Some(name) = names::first_unknown(tree, expression) {
        return Err(Diagnostic::error(name.span, format!("unknown name `{}`", name.text))
            .help("write a number, or a formula of numbers such as `2*pi`"));
    }
    match Evaluator::new(tree, sources).constant(expression, "this") {
        Ok(number) => Ok(if sources.is_precise { number.to_double_double() } else { number.to_f64().into() }),
        Err(Fault::Mistake(mistake) | Fault::NeedsValue(_, mistake)) => Err(*mistake),
        Err(Fault::Reported) => Err(Diagnostic::error(tree[expression].span, "this is not a number")),
    }
}

/// Runs a check unless the budget is spent, and reports its mistake.
fn attempt<'a>(eval: &mut Evaluator<'a>, check: impl FnOnce(&mut Evaluator<'a>) -> Checked<()>) {
    if !eval.arena().is_exhausted()
        && let Err(Fault::Mistake(mistake) | Fault::NeedsValue(_, mistake)) = check(eval)
    {
        eval.report().add([*mistake]);
    }
}

/// What the statements have accumulated. No other file sees more than its own field.
#[derive(Default)]
struct Checker<'a> {
    /// H, and the span of its formula or of L's.
    energy: Option<(Id, Span)>,
    transform: Option<Transform>,
    completes_mass: bool,
    structure: Option<StructureMatrix>,
    brackets: Brackets,
    invariants: Invariants<'a>,
    outer: Outer<'a>,
    observed: Observed,
    events: Events<'a>,
    start: Start,
    /// The procedures of the events and of the start, which refer to them by number.
    procedures: Vec<Procedure>,
    settings: Settings,
}

impl<'a> Checker<'a> {
    fn statement(&mut self, eval: &mut Evaluator<'a>, sources: &Sources, statement: &'a Statement) -> Checked<()> {
        match statement {
            Statement::Hamiltonian(binding) => {
                let energy = eval.scalar(binding.value, "H")?;
                if eval.arena().uses(energy, Uses::CHANGE) {
                    return refuse(eval.span(binding.value), "H takes momenta, not velocities", NEEDS_L);
                }
                eval.refuse_results(energy, eval.span(binding.value), "H")?;
                self.define_energy(eval, energy, binding.value);
            }
            Statement::Lagrangian(binding) => {
                let constraints = if self.completes_mass { self.invariants.constraints() } else { &[] };
                let transform = self.transform.insert(Transform::new(eval, binding.value, constraints)?);
                let energy = transform.hamiltonian(eval, &mut self.observed)?;
                self.define_energy(eval, energy, binding.value);
            }
            Statement::Structure(matrix) if self.structure.is_some() => {
                return refuse(eval.span(*matrix), "`structure` is given twice", "remove one");
            }
            Statement::Structure(matrix) => self.structure = Some(StructureMatrix::new(eval, *matrix)?),
            Statement::Bracket(bracket) => self.brackets.add(eval, bracket)?,
            Statement::Table(statement) => table::table(eval, statement)?,
            Statement::Constraint(binding) => self.invariants.constraint(eval, binding)?,
            Statement::Conserve(binding) => self.invariants.conserve(eval, &mut self.observed, binding)?,
            Statement::Force(binding) => self.outer.force(eval, binding)?,
            Statement::Rate(binding) => self.outer.rate(eval, binding)?,
            Statement::Const(binding) => declare::data(eval, binding, Role::Const)?,
            Statement::Param(binding) => declare::data(eval, binding, Role::Param)?,
            Statement::Variable(kind, target) => declare::variable(eval, *kind, target, self.transform.is_some())?,
            Statement::Boundary(binding) => eval.declare_boundary(binding)?,
            Statement::Let(binding) => {
                let value = eval.value(binding.value)?;
                eval.define(&binding.target.name.text, value);
            }
            Statement::Function { name, parameters, body } => declare::function(eval, name, parameters, *body),
            Statement::Init(binding) => self.start.init(eval, &mut self.procedures, binding, Stage::Model)?,
            Statement::Observe(binding) => drop(self.observed.observe(eval, binding)?),
            Statement::Event(event) => self.events.event(eval, &mut self.procedures, event)?,
            Statement::Method(binding) => settings::method(eval, &mut self.settings, sources, binding)?,
            Statement::Run(binding) => settings::run(eval, &mut self.settings, binding)?,
        }
        Ok(())
    }

    fn define_energy(&mut self, eval: &mut Evaluator, energy: Id, formula: ExprId) {
        eval.define("H", Value::Scalar(energy));
        self.energy = Some((energy, eval.span(formula)));
    }

    /// The rules that no single statement breaks.
    fn check_whole(&mut self, eval: &Evaluator) -> Result<(), Diagnostic> {
        if eval.arena().is_exhausted() {
            return Err(crate::too_much_work(self.energy.map_or(Span::default(), |energy| energy.1)));
        }
        let Some((_, energy_span)) = self.energy else {
            return Err(Diagnostic::error(Span::default(), "the model has no Hamiltonian")
                .help("add one, such as `H = p^2/2 + q^2/2`, or a Lagrangian, `L = …`"));
        };
        if let Some(span) = self.brackets.span().filter(|_| self.structure.is_some()) {
            return Err(Diagnostic::error(span, "a model has a `structure` or brackets, not both").help("remove one"));
        }
        let of_brackets = self.brackets.span().map(|span| (eval.arena().entries_with_role(Role::State), span));
        let structure = self.structure.as_ref().map(StructureMatrix::rows_and_span).or(of_brackets);
        declare::check_variables(eval, energy_span, structure)?;
        if let Some(structure) = &self.structure {
            structure.check_independent_of(eval.arena(), self.events.changed_params())?;
        }
        settings::check_consistency(&self.settings)?;
        self.invariants.check_constraints(self.structure.is_some() || self.brackets.span().is_some())?;
        let first_outer = eval.tree().statements.iter().find_map(|statement| match statement {
            Statement::Force(binding) | Statement::Rate(binding) => Some(binding.target.name.span),
            _ => None,
        });
        if let Some(span) = first_outer.filter(|_| !eval.tree().has_only_rates()) {
            let mut text = "work".to_owned();
            while eval.symbols().contains(&text) || self.observed.columns().iter().any(|(name, _)| name.text == text) {
                text.push('_');
            }
            self.observed.add_work(Name { text, span });
        }
        self.invariants.observe_multipliers(&mut self.observed);
        Ok(())
    }

    fn finish(mut self, mut eval: Evaluator) -> Result<CheckedModel, Vec<Diagnostic>> {
        let lacks_energy = eval.tree().has_only_rates();
        if lacks_energy {
            self.energy = eval.symbols().declared().last().map(|&(_, span)| (Id::ZERO, span));
        }
        if !eval.report().has_mistakes() {
            let mistake = self.check_whole(&eval).err();
            let doubts = doubts::all(eval.tree(), eval.arena(), eval.symbols().declared());
            let collisions = columns::collisions(eval.arena(), eval.symbols().declared(), self.observed.columns());
            eval.report().add(mistake);
            doubts.into_iter().for_each(|doubt| eval.report().warn(doubt));
            eval.report().add(collisions);
        }
        let Some((energy, energy_span)) = self.energy.filter(|_| !eval.report().has_mistakes()) else {
            return Err(eval.report().take());
        };
        if !eval.arena().uses(energy, Uses::STATE) && !self.outer.has_any() {
            eval.report().warn(Diagnostic::warning(energy_span, "H does not depend on the state, so nothing moves"));
        }
        let warnings = eval.report().take();
        let mut parts = Parts {
            procedures: self.procedures,
            origins: eval.symbols_mut().take_origins(),
            declared: eval.symbols().names().map(str::to_owned).collect(),
            lacks_energy,
            ..Parts::default()
        };
        let pairs = eval.symbols().velocities().to_vec();
        let (mut arena, mut divisors, integrals) = eval.finish();
        let variables = arena.lay_out_state();
        let dimension = variables.iter().map(|&array| arena.array(array).len()).sum();
        self.observed.finish(&mut parts);
        self.invariants.finish(&mut parts);
        self.events.finish(&mut parts);
        self.start.finish(&mut parts);
        self.outer.finish(&mut arena, &mut parts).map_err(|mistake| vec![mistake])?;
        results::lay_out(&mut arena, &mut parts, integrals, dimension);
        divisors.retain(|divisor| !arena.uses(divisor.value, Uses::CHANGE.or(Uses::RESULTS)));
        if let Some(transform) = self.transform {
            parts.velocities = pairs;
            transform.finish(&mut arena, &mut parts, dimension);
        } else if !pairs.is_empty() {
            velocities::substitute_from_energy(&mut arena, &mut parts, &pairs, energy, energy_span)
                .map_err(|mistake| vec![mistake])?;
        }
        let structure = match self.brackets.span() {
            Some(_) => Some(Structure::Brackets(self.brackets.finish(&mut arena).map_err(|mistake| vec![mistake])?)),
            None => self.structure.map(|structure| structure.finish(&mut parts)),
        };
        if arena.is_exhausted() {
            return Err(vec![crate::too_much_work(energy_span)]);
        }
        let settings = self.settings;
        Ok(CheckedModel { arena, variables, structure, energy, energy_span, parts, divisors, settings, warnings })
    }
}
