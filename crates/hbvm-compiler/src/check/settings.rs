//! The `method` and `run` statements.

use super::checker::{Checked, Checker};
use super::names::is_word;
use crate::algebra::Role;
use crate::diagnostic::{Diagnostic, nearest};
use crate::metadata::{Nodes, Settings, Solver};
use crate::syntax::{Binding, ExprId, ExprKind};

const METHOD_KEYS: [&str; 4] = ["s", "k", "nodes", "solver"];
const RUN_KEYS: [&str; 7] = ["step", "until", "from", "steps", "tol", "every", "max_step"];

impl Checker<'_> {
    /// Notes where a setting stands, and returns its key unless it is left to `auto`.
    fn setting(&mut self, binding: &Binding, statement: &str, keys: &[&'static str]) -> Checked<Option<&'static str>> {
        let name = &binding.target.name;
        let Some(&key) = keys.iter().find(|&&key| key == name.text) else {
            let other = if statement == "run" { ("method", &METHOD_KEYS[..]) } else { ("run", &RUN_KEYS[..]) };
            let help = match nearest(&name.text, keys.iter().copied()) {
                _ if other.1.contains(&name.text.as_str()) => format!("it belongs to `{}`", other.0),
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("`{statement}` takes: {}", keys.join(", ")),
            };
            return Err(Diagnostic::error(name.span, format!("`{statement}` has no `{}`", name.text))
                .help(help)
                .into());
        };
        if self.settings.span(key).is_some() {
            return Err(Diagnostic::error(name.span, format!("`{key}` is given twice")).help("remove one").into());
        }
        self.settings.spans.push((key, self.tree[binding.value].span));
        let is_auto = matches!(key, "s" | "k" | "solver" | "step") && is_word(self.tree, binding.value, "auto");
        Ok((!is_auto).then_some(key))
    }

    fn invalid<T>(&self, value: ExprId, message: String, help: &str) -> Checked<T> {
        Err(Diagnostic::error(self.tree[value].span, message).help(help).into())
    }

    fn whole_number(&mut self, value: ExprId, key: &str, least: i64, most: i64) -> Checked<u64> {
        match self.constant(value, &format!("`{key}`"))?.to_integer() {
            Some(number) if (least..=most).contains(&number) => Ok(number as u64),
            _ => self.invalid(
                value,
                format!("`{key}` must be a whole number from {least} to {most}"),
                "change it, or leave it out",
            ),
        }
    }

    pub(super) fn method_setting(&mut self, binding: &Binding) -> Checked<()> {
        let value = binding.value;
        let word = self.sources.text(self.tree[value].span).replace(' ', "").replace('-', "_");
        match self.setting(binding, "method", &METHOD_KEYS)? {
            Some("s") => self.settings.s = Some(self.whole_number(value, "s", 1, 32)? as usize),
            Some("k") => self.settings.k = Some(self.whole_number(value, "k", 1, 256)? as usize),
            Some("nodes") => {
                self.settings.nodes = Some(match (&self.tree[value].kind, word.as_str()) {
                    (_, "gauss") => Nodes::Gauss,
                    (_, "lobatto") => Nodes::Lobatto,
                    (ExprKind::List(nodes), _) => {
                        let nodes = nodes.iter().map(|&node| Ok(self.constant(node, "a node")?.to_f64()));
                        Nodes::Custom(nodes.collect::<Checked<_>>()?)
                    }
                    _ => {
                        return self.invalid(
                            value,
                            "unknown nodes".into(),
                            "write `gauss`, `lobatto` or a list: `[0, 0.5, 1]`",
                        );
                    }
                });
            }
            Some(_) => {
                self.settings.solver = Some(match word.as_str() {
                    "fixed_point" => Solver::FixedPoint,
                    "newton" => Solver::Newton,
                    "blended" => Solver::Blended,
                    "blended_linear" => Solver::BlendedLinear,
                    _ => {
                        return self.invalid(
                            value,
                            "unknown solver".into(),
                            "write `auto`, `fixed_point`, `newton`, `blended` or `blended_linear`",
                        );
                    }
                });
            }
            None => {}
        }
        Ok(())
    }

    /// A time or a length may follow params, so it is computed with them.
    pub(super) fn run_setting(&mut self, binding: &Binding) -> Checked<()> {
        let value = binding.value;
        let Some(key) = self.setting(binding, "run", &RUN_KEYS)? else { return Ok(()) };
        if key == "steps" {
            self.settings.steps = Some(self.whole_number(value, key, 0, 1_000_000_000_000_000)?);
            return Ok(());
        }
        let scalar = self.scalar(value, &format!("`{key}`"))?;
        let is_length = !matches!(key, "from" | "until");
        match self.arena.as_number(scalar).map(|number| number.to_f64()) {
            Some(length) if is_length && (length == 0.0 || length < 0.0 && key != "step") => {
                return self.invalid(
                    value,
                    format!("`{key}` must be more than 0"),
                    "give a positive number, or leave it out",
                );
            }
            _ => {}
        }
        let array = self.arena.new_array(key, Role::Derived, Vec::new());
        self.assign(array, &[], &[], value)?;
        self.settings.slots.push((key, self.arena.array(array).offset));
        Ok(())
    }
}

impl Settings {
    pub(super) fn check_consistency(&self) -> Result<(), Diagnostic> {
        let error =
            |key, message: String, help| Err(Diagnostic::error(self.span(key).unwrap_or_default(), message).help(help));
        match self.s.zip(self.k) {
            Some((s, k)) if k < s => error("k", format!("k = {k} is less than s = {s}"), "raise k, or leave it out"),
            _ if self.slot("step").is_some() && self.slot("tol").is_some() => {
                error("tol", "`tol` has no meaning with a fixed `step`".into(), "remove one of them")
            }
            _ => Ok(()),
        }
    }
}
