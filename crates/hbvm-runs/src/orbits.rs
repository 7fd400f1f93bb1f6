//! Periodic orbits, equilibria, families and manifolds, as the command and the package ask for them.

use crate::source::builder_with_start;
use crate::{Error, Options, Result, Source, lacks_energy, plain_name, plain_names};
use hbvm::nalgebra::Complex;
use hbvm::{Ending, Equilibrium, Family, Hamiltonian, Manifold, ManifoldStart, Member, Periodic, Search};
use hbvm_dynamic::Model;
use serde_json::{Value, json};
use std::sync::atomic::AtomicBool;

/// The orbits of a family if no count is given: without an end, and on the way to one.
const USUAL_COUNT: usize = 100;
const MOST_ON_THE_WAY: usize = 2000;

/// A search near a model's start. The `model` has the params of the `options`.
pub struct Orbits<'a> {
    source: &'a Source,
    model: &'a Model,
    options: &'a Options,
    search: Search<'a>,
}

/// Where a family begins.
pub enum Origin {
    /// At the orbit of about this period.
    Period(f64),
    /// At the oscillation of this number.
    Mode(usize),
    /// At the first of these orbits, which is a bifurcation beside the second.
    Branch(Box<[Member; 2]>),
}

/// Which family to follow, and how far.
#[allow(missing_docs, reason = "the fields are the command's flags")]
pub struct Route {
    pub origin: Origin,
    pub along: Option<String>,
    pub until: Option<(String, f64)>,
    pub is_back: bool,
    pub count: Option<usize>,
}

/// A family that has begun.
pub struct Following<'a> {
    family: Family<'a>,
    /// The most orbits that it gives.
    pub count: usize,
    given: usize,
    has_goal: bool,
}

/// Appends `_` to a name of ours until the model does not use it.
pub fn own_column(model: &Model, name: &str) -> String {
    let mut name = name.to_owned();
    while model.variable(&name).or(model.param(&name)).is_some() {
        name.push('_');
    }
    name
}

impl Route {
    /// The header of the family's table. Its numbers come from [`numbers`](Self::numbers), and the param follows the
    /// `bifurcation`.
    pub fn header(&self, model: &Model) -> Vec<String> {
        let own = |names: &[&str]| names.iter().map(|name| own_column(model, name)).collect::<Vec<_>>();
        let energy = (!lacks_energy(model)).then(|| "H".to_owned());
        let start = model.names().chain(energy).collect();
        let param = self.along.iter().map(|name| plain_name(name)).collect();
        [own(&["orbit", "period"]), start, own(&["stability", "bifurcation"]), param].concat()
    }

    /// The cells of a member's row between its number and its bifurcation.
    pub fn numbers(model: &Model, member: &Member) -> Vec<f64> {
        let energy = (!lacks_energy(model)).then_some(member.energy);
        [member.period]
            .into_iter()
            .chain(member.start.iter().copied())
            .chain(energy)
            .chain([member.stability])
            .collect()
    }
}

impl<'a> Orbits<'a> {
    /// `fixed` names variables, or the `period`.
    pub fn new(
        source: &'a Source,
        model: &'a Model,
        options: &'a Options,
        fixed: &[String],
        energy: Option<f64>,
        cancel: &'a AtomicBool,
    ) -> Self {
        let builder = builder_with_start(model, options).from(options.first_time(model)).interrupt_on(cancel);
        let search = plain_names(fixed).iter().fold(builder.search(), |search, name| {
            if name == "period" && model.variable(name).is_none() { search.fix_period() } else { search.fix(name) }
        });
        Self { source, model, options, search: energy.into_iter().fold(search, Search::energy) }
    }

    fn blame(&self, error: hbvm::Error) -> Error {
        use hbvm::Error::{
            Constraint, Interrupted, Memory, NoEquilibrium, NoStart, NotFiniteAtStart, NotPeriodic, Setting,
        };
        match error {
            Setting { .. } | NoStart | NotFiniteAtStart { .. } | Memory { .. } | Constraint { .. } => {
                self.source.refusal_to_start(&error, self.model, self.options)
            }
            NotPeriodic { .. } | NoEquilibrium { .. } | Interrupted => error.into(),
            _ => Error::System(format!("the guess cannot be followed for a period: {error}")),
        }
    }

    /// Refines the start and the `period` to a periodic orbit.
    pub fn periodic(&self, period: f64) -> Result<Periodic> {
        self.search.periodic(period).map_err(|error| self.blame(error))
    }

    /// Refines the start to a state of rest.
    pub fn equilibrium(&self) -> Result<Equilibrium> {
        self.search.equilibrium().map_err(|error| self.blame(error))
    }

    /// Starts on a manifold of the orbit of about this `period`.
    pub fn manifold(&self, period: f64, is_stable: bool, count: usize, distance: f64) -> Result<Vec<ManifoldStart>> {
        let manifold = if is_stable { Manifold::Stable } else { Manifold::Unstable };
        self.search.manifold(period, manifold, count, distance).map_err(|error| self.blame(error))
    }

    /// The header of a table of such starts. Under a drive each has its own time, as an ensemble takes it.
    pub fn manifold_header(&self) -> Vec<String> {
        let is_driven = self.model.depends_on_time() || self.source.program.has_timed_actions;
        self.model.names().chain([own_column(self.model, "side")]).chain(is_driven.then(|| "from".to_owned())).collect()
    }

    /// Begins a family.
    pub fn family(&self, route: &Route) -> Result<Following<'a>> {
        let mut continuation = self.search.clone().continuation();
        continuation = route.along.iter().fold(continuation, |it, name| it.along(&plain_name(name)));
        continuation = route.until.iter().fold(continuation, |it, (name, value)| it.until(&plain_name(name), *value));
        let continuation = if route.is_back { continuation.back() } else { continuation };
        let family = match &route.origin {
            Origin::Period(period) => continuation.through(*period),
            Origin::Mode(number) => continuation.of_mode(*number),
            Origin::Branch(orbits) => continuation.branch(&orbits[0], &orbits[1]),
        };
        let has_goal = route.until.is_some();
        let count = route.count.unwrap_or(if has_goal { MOST_ON_THE_WAY } else { USUAL_COUNT });
        Ok(Following { family: family.map_err(|error| self.blame(error))?, count, given: 0, has_goal })
    }
}

impl Following<'_> {
    /// The next orbit, or `None` once the family has ended.
    pub fn next_orbit(&mut self) -> Result<Option<Member>> {
        let member = if self.given < self.count { self.family.next().transpose()? } else { None };
        self.given += usize::from(member.is_some());
        Ok(member)
    }

    /// A word for why it has ended, and a sentence.
    pub fn ending(&self) -> (&'static str, &'static str) {
        match self.family.ending() {
            None => ("count", "it has as many orbits as `count` allows"),
            Some(Ending::Until) => ("until", "it has reached the value of `until`"),
            Some(Ending::Closed) => ("closed", "it has come back to its first orbit"),
            Some(Ending::Equilibrium) => ("equilibrium", "its orbits have shrunk to an equilibrium"),
            Some(_) => ("failure", "it cannot be followed further"),
        }
    }

    /// The warnings beyond the compiler's, of which there are `known`.
    pub fn warnings(&self, known: usize) -> Vec<String> {
        let (word, sentence) = self.ending();
        let is_short = self.has_goal && !["until", "failure"].contains(&word);
        let short = is_short.then(|| format!("the family has not reached the value of `until`: {sentence}"));
        self.family.warnings().iter().skip(known).cloned().chain(short).collect()
    }
}

fn pairs(values: &[Complex<f64>]) -> Vec<[f64; 2]> {
    values.iter().map(|value| [value.re, value.im]).collect()
}

/// The object that `hbvmc periodic --json` prints.
pub fn periodic_json(orbit: &Periodic, model: &Model) -> Value {
    json!({
        "names": model.names().collect::<Vec<_>>(),
        "start": orbit.start.as_slice(),
        "period": orbit.period,
        "residual": orbit.residual,
        "monodromy": crate::by_rows(&orbit.monodromy),
        "multipliers": pairs(&orbit.multipliers),
        "warnings": orbit.warnings,
    })
}

/// The object that `hbvmc equilibrium --json` prints.
pub fn equilibrium_json(rest: &Equilibrium, model: &Model) -> Value {
    json!({
        "names": model.names().collect::<Vec<_>>(),
        "state": rest.state.as_slice(),
        "energy": rest.energy,
        "eigenvalues": pairs(&rest.eigenvalues),
        "eigenvectors": rest.eigenvectors.iter().map(|vector| pairs(vector)).collect::<Vec<_>>(),
    })
}
