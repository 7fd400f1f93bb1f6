//! A model that is compiled with 32 digits, with the values of its params.

use super::lanes::Rows;
use super::machine::{Call, Machine, Output, Points};
use super::roots::{refined, rounded, widened};
use crate::model::{Description, Effect, Equations, EventRule, Procedures, Routine, expand_events};
use crate::numeric::{DoubleDouble, find_root, solve_linear};
use crate::{Error, Hamiltonian, memory};
use hbvm_compiler::program::{Body, Operation, Statement};
use hbvm_compiler::{Program, Sources};
use std::fmt;
use std::sync::Arc;

/// What does not depend on the params.
struct Shared {
    program: Program,
    events: Vec<EventRule>,
}

/// A model with 32 digits. Its clones share the code, and have their own params.
#[derive(Clone)]
pub struct Model {
    shared: Arc<Shared>,
    data: Vec<DoubleDouble>,
    /// For each entry of the data, whether it is a param that has been set.
    is_given: Vec<bool>,
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_map().entries(self.description().params.names().zip(self.params()).take(20)).finish()
    }
}

/// The first function in these statements that is not known to 32 digits.
fn unknown_function(statements: &[Statement]) -> Option<&'static str> {
    statements.iter().find_map(|statement| match statement {
        Statement::Loop(repeat) => unknown_function(&repeat.body),
        Statement::Let(_, Operation::Call(function, ..)) => {
            hbvm_digits::functions::named(function.name()).is_none().then(|| function.name_in_models())
        }
        _ => None,
    })
}

/// The first thing in a program that runs with 32 digits lack.
fn obstacle(program: &Program) -> Option<String> {
    let features = [
        (!program.constraints.is_empty(), "`constraint`"),
        (!program.conserved.is_empty(), "`conserve`"),
        (program.is_poisson && !program.has_constant_brackets, "`structure` or `bracket` that varies"),
        (!program.tables.is_empty(), "`table`"),
        (program.integrals > 0, "`integral` and no `mean`"),
        (program.has_actions(), "actions of events"),
        (
            program.has_kinks,
            "kinks in the equations, as from `abs`, `if`, `min`, `max`, `mod` or an eccentricity that varies",
        ),
    ];
    if let Some((_, name)) = features.into_iter().find(|feature| feature.0) {
        return Some(name.to_owned());
    }
    // The measurement comes first: it has the functions that the model names, and the field has their derivatives.
    let set = &program.routines;
    let vector = set.vector.get(&Routine::Measure).into_iter().chain(set.vector.values()).map(|code| &code.body);
    let mut bodies = vector.chain([&set.prepare, &set.start]).chain(&set.procedures);
    bodies.find_map(|body| unknown_function(&body.statements)).map(|name| format!("`{name}`"))
}

impl Model {
    /// Compiles the text of a model.
    ///
    /// # Errors
    /// For a mistake in the text, and for what runs with 32 digits lack.
    pub fn new(text: &str) -> Result<Self, Error> {
        Self::compile(Sources::new("model", text))
    }

    /// The model that a `hamiltonian!` has, with the params that have been set. Such a value is taken as the decimal that it
    /// stands for, if that has up to 15 digits.
    ///
    /// # Errors
    /// If the model does not come from the macro, and for what runs with 32 digits lack.
    pub fn of(hamiltonian: &dyn Hamiltonian) -> Result<Self, Error> {
        let with_text = hamiltonian.compiled().and_then(|it| Some((it, it.description().text.as_ref()?)));
        let Some((compiled, text)) = with_text else {
            let problem = "only a model from `hamiltonian!` has its text; give the text to `precise::Model::new`";
            return Error::setting("digits", problem);
        };
        let mut model = Self::new(text)?;
        let positions: Vec<usize> = model.description().params.positions().collect();
        let given =
            compiled.given_params().map(|(number, value)| (positions[number], DoubleDouble::from_decimal(value)));
        model.set(&given.collect::<Vec<_>>());
        Ok(model)
    }

    /// Compiles a text with its overrides and its files.
    #[doc(hidden)]
    pub fn compile(sources: Sources) -> Result<Self, Error> {
        let sources = sources.with_32_digits();
        let program = hbvm_compiler::compile(&sources).or_else(|mistakes| {
            let mistake = mistakes.iter().find(|mistake| !mistake.is_warning).unwrap_or(&mistakes[0]);
            let (name, line, column) = sources.locate(mistake.span);
            Error::setting("digits", format!("{name}:{line}:{column}: {}", mistake.in_one_line()))
        })?;
        if let Some(name) = obstacle(&program) {
            return Error::setting("digits", format!("a run with 32 digits has no {name}; do without, or run with 16"));
        }
        let length = program.data_len;
        memory::ensure_memory((size_of::<DoubleDouble>() as u64 + 1) * length as u64)?;
        let shared = Arc::new(Shared { events: expand_events(&program.events), program });
        let mut model = Self { shared, data: vec![DoubleDouble::ZERO; length], is_given: vec![false; length] };
        model.set(&[]);
        Ok(model)
    }

    /// The model with another value for a param, such as `g` or `mass_2`. Defaults and starts that use it follow.
    ///
    /// # Errors
    /// If there is no such param.
    pub fn with_param(mut self, name: &str, value: DoubleDouble) -> Result<Self, Error> {
        let Some(position) = self.description().params.position(name) else {
            return Error::setting("param", format!("the model has no param `{name}`; write an entry as `mass_2`"));
        };
        self.set(&[(position, value)]);
        Ok(self)
    }

    /// The names of the variables, in the order of the state.
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.description().variables.names()
    }

    /// What the compiler says about the model.
    #[doc(hidden)]
    pub fn description(&self) -> &Description {
        &self.shared.program.description
    }

    /// Sets params by their positions in the data, and recomputes what depends on them.
    #[doc(hidden)]
    pub fn set(&mut self, params: &[(usize, DoubleDouble)]) {
        for &(position, value) in params {
            self.data[position] = value;
            self.is_given[position] = true;
        }
        let output = Output::Data(&mut self.data, &self.is_given);
        run_once(&self.shared.program.routines.prepare, &[], &[], DoubleDouble::ZERO, &[], output);
    }

    /// The value that the `run` statement gives `key`.
    #[doc(hidden)]
    pub fn run_setting(&self, key: &str) -> Option<DoubleDouble> {
        self.description().run_slots.iter().find(|slot| slot.0 == key).map(|slot| self.data[slot.1])
    }

    /// The entries of all params.
    #[doc(hidden)]
    pub fn params(&self) -> impl Iterator<Item = DoubleDouble> {
        self.description().params.positions().map(|position| self.data[position])
    }

    /// A checksum of the system and its params, by which a checkpoint knows its model.
    pub(super) fn fingerprint(&self) -> u64 {
        let mut sum = crc32fast::Hasher::new();
        sum.update(self.shared.program.essence.system.as_bytes());
        let given = self.description().params.positions().enumerate().filter(|&(_, position)| self.is_given[position]);
        for (number, position) in given {
            let DoubleDouble { high, low } = self.data[position];
            sum.update(&[number as f64, high, low].map(f64::to_le_bytes).concat());
        }
        sum.finalize().into()
    }

    pub(super) fn dimension(&self) -> usize {
        self.shared.program.dimension()
    }

    pub(super) fn events(&self) -> &[EventRule] {
        &self.shared.events
    }

    /// The entries of a constant J that is not the canonical one, unless they are 0: each after its row and its column.
    pub(super) fn structure(&self) -> Option<Vec<(usize, usize, DoubleDouble)>> {
        let size = self.dimension() - self.description().further;
        let entries = self.data[self.description().structure?..][..size * size].iter().enumerate();
        Some(entries.filter(|entry| entry.1.high != 0.0).map(|(at, &entry)| (at / size, at % size, entry)).collect())
    }

    /// The most values in any routine that a step calls.
    pub(super) fn most_values(&self) -> usize {
        let routines = self.shared.program.routines.vector.values();
        routines.map(|code| code.body.value_names.len() + code.cache).max().unwrap_or(0)
    }

    pub(super) fn has(&self, routine: Routine) -> bool {
        self.shared.program.routines.has(routine)
    }

    /// Runs a routine, if the model has it.
    pub(super) fn run(&self, routine: Routine, machine: &mut Machine, points: &Points, output: Output) {
        if let Some(code) = self.shared.program.routines.vector.get(&routine) {
            machine.run(&code.body, code.cache, Call { data: &self.data, points, indices: &[], output });
        }
    }

    /// Sets `rows` to the results of a routine that the model has.
    pub(super) fn evaluate(&self, routine: Routine, machine: &mut Machine, points: &Points, rows: &mut Rows) {
        let [_, outputs] = self.shared.program.routines.vector[&routine].rows.unwrap_or_default();
        rows.reshape(outputs, points.times.len());
        self.run(routine, machine, points, Output::Rows(rows));
    }

    /// What a procedure lists for the member of a family with these `indices`.
    pub(super) fn perform(
        &self,
        procedure: usize,
        indices: &[i64],
        t: DoubleDouble,
        y: &[DoubleDouble],
    ) -> Vec<(Effect, usize, DoubleDouble)> {
        let mut effects = Vec::new();
        let body = &self.shared.program.routines.procedures[procedure];
        run_once(body, &self.data, indices, t, y, Output::Effects(&mut effects));
        effects.into_iter().map(|(effect, position, value)| (Effect::ALL[effect], position, value)).collect()
    }
}

/// Runs a scalar routine.
fn run_once(body: &Body, data: &[DoubleDouble], indices: &[i64], t: DoubleDouble, y: &[DoubleDouble], output: Output) {
    let mut points = Points::default();
    points.probe(t, y);
    Machine::default().run(body, 0, Call { data, points: &points, indices, output });
}

#[doc(hidden)]
impl Procedures for Model {
    type Number = DoubleDouble;

    fn description(&self) -> &Description {
        self.description()
    }

    fn plain_start(&self, out: &mut [DoubleDouble]) {
        run_once(&self.shared.program.routines.start, &self.data, &[], DoubleDouble::ZERO, &[], Output::Numbers(out));
    }

    fn effects(&self, procedure: usize, t: DoubleDouble, y: &[DoubleDouble]) -> Vec<(Effect, usize, DoubleDouble)> {
        self.perform(procedure, &[], t, y)
    }

    fn rounded(number: DoubleDouble) -> f64 {
        number.high
    }

    fn find_root(guess: &[DoubleDouble], equations: Equations<DoubleDouble>) -> Option<Vec<DoubleDouble>> {
        let guess = rounded(guess);
        let rough = find_root(&guess, |x| rounded(&equations(&widened(x))))?;
        // A guess tells the size of an unknown only if the root does not.
        let sizes = rough.iter().zip(&guess).map(|(&root, &guess)| if root == 0.0 { guess } else { root });
        Some(refined(&rough, &sizes.collect::<Vec<_>>(), equations))
    }

    fn solve_linear(count: usize, equations: Equations<DoubleDouble>) -> Vec<DoubleDouble> {
        let rough = solve_linear(count, |x| rounded(&equations(&widened(x))));
        refined(rough.as_slice(), &vec![rough.amax(); count], equations)
    }
}
