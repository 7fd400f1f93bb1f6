//! Reads a model statement by statement, and goes on after a mistake.

use super::expression::Builder;
use super::scan;
use super::slips::{KEYWORDS, Stop, is_word_character, leading_word};
use super::tree::{
    Binding, BracketStatement, EventStatement, ExprId, ExprKind, Name, Statement, TableAxis, TableStatement, Target,
    Tree, VariableKind,
};
use crate::metadata::Direction;
use crate::source::{Source, Sources, Span};
use crate::{Diagnostic, limits};
use hbvm_grammar::{HamiltonianParser, Rule};
use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::Pair;

/// The tree of all that parsed, and the mistakes in the rest.
pub(crate) fn parse_model(sources: &Sources) -> (Tree, Vec<Diagnostic>) {
    let mut tree = Tree { loader: sources.loader.clone(), ..Tree::default() };
    let model = sources.model();
    if let Err(too_large) = scan::check_size(model) {
        return (tree, vec![too_large]);
    }
    let mut mistakes = Vec::new();
    let mut position = 0;
    while position < model.text.len() && mistakes.len() < limits::DIAGNOSTICS {
        position = next_statement(&mut tree, model, position).unwrap_or_else(|mistake| {
            let resume = next_statement_line(&model.text, mistake.span.start.max(position));
            let words = model.text[position..resume].split(|character| !is_word_character(character));
            tree.unparsed_words.extend(words.map(str::to_owned));
            mistakes.push(mistake);
            resume
        });
    }
    for source in sources.overrides() {
        match parse_override(&mut tree, source) {
            Ok(binding) => tree.overrides.push(binding),
            Err(mistake) => mistakes.push(mistake),
        }
    }
    (tree, mistakes)
}

fn parse_override(tree: &mut Tree, source: &Source) -> Result<Binding, Diagnostic> {
    scan::check_size(source)?;
    let mut builder = Builder::new(tree, source.offset);
    let Some(numbers) = &source.numbers else { return builder.binding(parse(Rule::lone_binding, source, 0)?) };
    let target = builder.target(parse(Rule::lone_target, source, 0)?)?;
    let span = Span::new(source.offset + source.text.find('@').unwrap_or(0), source.offset + source.text.len());
    Ok(Binding { target, value: builder.push(ExprKind::Numbers(numbers.clone()), span) })
}

/// A text that is one expression.
pub(crate) fn parse_expression(source: &Source) -> Result<(Tree, ExprId), Diagnostic> {
    scan::check_size(source)?;
    let mut tree = Tree::default();
    let pair = parse(Rule::lone_expression, source, 0)?;
    let expression = Builder::new(&mut tree, source.offset).expression(pair)?;
    Ok((tree, expression))
}

fn parse(rule: Rule, source: &Source, start: usize) -> Result<Pair<'_, Rule>, Diagnostic> {
    match HamiltonianParser::parse(rule, &source.text[start..]) {
        Ok(mut pairs) => Ok(pairs.next().expect("every entry rule yields a pair")),
        Err(error) => {
            let (InputLocation::Pos(stop) | InputLocation::Span((stop, _))) = error.location;
            let expects_equals = matches!(&error.variant,
                ErrorVariant::ParsingError { positives, .. } if positives.contains(&Rule::equals));
            Err(Stop::new(source, start, start + stop, expects_equals).diagnose())
        }
    }
}

/// Adds the statement at `start` to the tree, and returns where it ends.
fn next_statement(tree: &mut Tree, model: &Source, start: usize) -> Result<usize, Diagnostic> {
    let pair = parse(Rule::next_statement, model, start)?;
    let end = start + pair.as_span().end();
    let essence = match pair.as_rule() {
        Rule::run | Rule::method => &mut tree.essence.settings,
        _ => &mut tree.essence.system,
    };
    essence.extend(
        scan::code(pair.as_str()).map(|(_, character)| character).filter(|character| !character.is_whitespace()),
    );
    Builder::new(tree, start).statement(pair)?;
    Ok(end)
}

/// The start of the first line after `position` that begins like a statement.
fn next_statement_line(text: &str, position: usize) -> usize {
    let starts_statement = |line: &str| {
        let word = leading_word(line.trim_start_matches([' ', '\t']));
        word == "H" || word == "L" || KEYWORDS.contains(&word)
    };
    let mut line_starts = scan::code(&text[position..]).filter(|&(_, character)| character == '\n');
    let found = line_starts.find(|&(at, _)| starts_statement(&text[position + at + 1..]));
    found.map_or(text.len(), |(at, _)| position + at + 1)
}

impl Builder<'_> {
    fn statement(&mut self, pair: Pair<Rule>) -> Result<(), Diagnostic> {
        let rule = pair.as_rule();
        let start = self.span(&pair).start;
        let mut ends_with_action = false;
        for item in pair.into_inner().filter(|item| !matches!(item.as_rule(), Rule::keyword | Rule::equals)) {
            let statement = match rule {
                Rule::hamiltonian | Rule::lagrangian => {
                    let name = Name { text: "H".into(), span: Span::new(start, start + 1) };
                    let target = Target { name, subscripts: Vec::new(), is_velocity: false };
                    let binding = Binding { target, value: self.expression(item)? };
                    if rule == Rule::lagrangian {
                        Statement::Lagrangian(binding)
                    } else {
                        Statement::Hamiltonian(binding)
                    }
                }
                Rule::constraints => Statement::Constraint(self.binding(item)?),
                Rule::conserve => Statement::Conserve(self.binding(item)?),
                Rule::forces => Statement::Force(self.binding(item)?),
                Rule::rates => Statement::Rate(self.binding(item)?),
                Rule::tables => Statement::Table(self.table(item)?),
                Rule::brackets => Statement::Bracket(self.bracket(item)?),
                Rule::consts => Statement::Const(self.binding(item)?),
                Rule::params => Statement::Param(self.binding(item)?),
                Rule::coords => Statement::Variable(VariableKind::Coordinate, self.target(item)?),
                Rule::momenta => Statement::Variable(VariableKind::Momentum, self.target(item)?),
                Rule::state => Statement::Variable(VariableKind::State, self.target(item)?),
                Rule::structure => Statement::Structure(self.expression(item)?),
                Rule::boundaries => Statement::Boundary(self.binding(item)?),
                Rule::lets => self.definition(item)?,
                Rule::init => Statement::Init(self.binding(item)?),
                Rule::observe => Statement::Observe(self.binding(item)?),
                Rule::events => Statement::Event(self.event(item, &mut ends_with_action)?),
                Rule::method => Statement::Method(self.binding(item)?),
                _ => Statement::Run(self.binding(item)?),
            };
            if let Some(name) = statement.misplaced_velocity() {
                let error = Diagnostic::error(name.span, "only a start or an action can set a velocity");
                return Err(error.help(format!("write `init dot({}) = …`, or give this a plain name", name.text)));
            }
            self.tree.statements.push(statement);
        }
        Ok(())
    }

    /// A `target`, or a bare `name`.
    fn target(&mut self, pair: Pair<Rule>) -> Result<Target, Diagnostic> {
        let mut parts = pair.clone().into_inner().filter(|part| part.as_rule() != Rule::close_round).peekable();
        let is_velocity = parts.next_if(|part| part.as_rule() == Rule::velocity).is_some();
        let name = self.name(&parts.next().unwrap_or(pair));
        let mut subscripts = Vec::new();
        for brackets in parts {
            subscripts.extend(self.arguments(brackets)?);
        }
        Ok(Target { name, subscripts, is_velocity })
    }

    fn binding(&mut self, pair: Pair<Rule>) -> Result<Binding, Diagnostic> {
        let mut parts = pair.into_inner();
        let target = self.target(parts.next().expect("a binding starts with its target"))?;
        let value = self.expression(parts.next_back().expect("a binding ends with its value"))?;
        Ok(Binding { target, value })
    }

    fn definition(&mut self, pair: Pair<Rule>) -> Result<Statement, Diagnostic> {
        let parameters = pair.clone().into_inner().find(|part| part.as_rule() == Rule::parameters);
        let binding = self.binding(pair)?;
        let Some(parameters) = parameters else { return Ok(Statement::Let(binding)) };
        let names = parameters.into_inner().filter(|part| part.as_rule() == Rule::name);
        let parameters = names.map(|name| self.name(&name)).collect();
        Ok(Statement::Function { name: binding.target.name, parameters, body: binding.value })
    }

    fn table(&mut self, pair: Pair<Rule>) -> Result<TableStatement, Diagnostic> {
        let mut parts = pair.into_inner();
        let name = self.name(&parts.next().expect("a table starts with its name"));
        let mut axes = Vec::new();
        let mut expressions = Vec::new();
        for part in parts {
            if part.as_rule() == Rule::expression {
                expressions.push(self.expression(part)?);
            } else if part.as_rule() == Rule::axis {
                let mut words = part.into_inner();
                let range = self.axis(words.next().expect("an axis starts with its range"))?;
                axes.push(TableAxis { range, is_periodic: words.next().is_some() });
            }
        }
        Ok(TableStatement { name, axes, values: expressions[0], degree: expressions.get(1).copied() })
    }

    fn bracket(&mut self, pair: Pair<Rule>) -> Result<BracketStatement, Diagnostic> {
        let parts: Vec<_> = pair.into_inner().collect();
        let pair = [self.target(parts[0].clone())?, self.target(parts[1].clone())?];
        Ok(BracketStatement { pair, value: self.expression(parts[parts.len() - 1].clone())? })
    }

    /// `ends_with_action` says whether the last event has ended with an action that has no brackets.
    fn event(&mut self, pair: Pair<Rule>, ends_with_action: &mut bool) -> Result<EventStatement, Diagnostic> {
        let mut parts = pair.into_inner();
        let mut event = EventStatement {
            binding: self.binding(parts.next().expect("an event starts with its binding"))?,
            direction: Direction::Any,
            stop: false,
            condition: None,
            action: Vec::new(),
            follows_action: std::mem::take(ends_with_action),
        };
        for qualifier in parts {
            match (qualifier.as_rule(), qualifier.as_str()) {
                (Rule::direction, "rising") => event.direction = Direction::Rising,
                (Rule::direction, _) => event.direction = Direction::Falling,
                (Rule::stop, _) => event.stop = true,
                (Rule::condition, _) => {
                    event.condition = qualifier.into_inner().next_back().map(|it| self.expression(it)).transpose()?;
                }
                _ => {
                    for part in qualifier.into_inner() {
                        *ends_with_action = part.as_rule() == Rule::binding;
                        if *ends_with_action {
                            event.action.push(self.binding(part)?);
                        }
                    }
                }
            }
        }
        Ok(event)
    }
}
