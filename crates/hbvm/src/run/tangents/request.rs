//! Which tangents a run is to follow, and where they start.

use super::frame::generic_frame;
use super::{Bundle, Shape, Tracker};
use crate::error::size_text;
use crate::model::{Differentiable, Given, Linearisation, System};
use crate::step::{Position, Stepper};
use crate::{Error, Hamiltonian, memory};
use nalgebra::DMatrix;
use std::fmt;

/// The most params, and the most variables, that a message lists.
const MOST_LISTED: usize = 12;

/// What some tangents are the derivatives by.
#[derive(Clone, Debug)]
pub(crate) enum By {
    Start,
    Name(String),
    Vectors(DMatrix<f64>),
}

/// What the builder has been asked for.
#[derive(Clone, Default)]
pub(crate) struct Request<'h> {
    /// The source of the code for tangents, if the run has begun with `Integrator::variational`.
    model: Option<&'h dyn Differentiable>,
    pub(crate) by: Vec<By>,
    /// `usize::MAX` for all.
    pub(crate) exponents: Option<usize>,
    pub(crate) has_megno: bool,
    pub(crate) has_sali: bool,
    /// The vectors from which the indicators start, if the user gives them.
    pub(crate) frame: Option<DMatrix<f64>>,
}

/// Where one tangent starts.
enum Source<'a> {
    /// At a unit vector.
    Entry(usize),
    /// At the change of the start that another value of this variable, or of this param, would bring.
    Variable(usize),
    Param(usize),
    Vector(&'a [f64]),
}

fn check_vectors(name: &'static str, vectors: &DMatrix<f64>, rows: usize, least: usize) -> Result<(), Error> {
    if vectors.nrows() == rows && vectors.ncols() >= least && vectors.iter().all(|entry| entry.is_finite()) {
        return Ok(());
    }
    let (given_rows, given_columns) = vectors.shape();
    let problem = format!("the starting tangents are a {given_rows}×{given_columns} matrix");
    Error::setting(
        name,
        format!("{problem}; give one of finite numbers, with {rows} rows and at least {least} columns"),
    )
}

fn named(system: &System, name: &str) -> Result<Vec<(String, Source<'static>)>, Error> {
    let found: Vec<_> = match system.code.initial().map(|compiled| compiled.description()) {
        Some(model) => {
            let variables = model.variables.entries_named(name).chain(model.velocities.entries_named(name));
            let variables = variables.map(|(name, at)| (name, Source::Variable(at)));
            variables.chain(model.params.entries_named(name).map(|(name, at)| (name, Source::Param(at)))).collect()
        }
        None => {
            let position = system.hamiltonian.names().position(|own| own == name);
            position.map(|at| (name.to_owned(), Source::Entry(at))).into_iter().collect()
        }
    };
    if found.is_empty() {
        let params = system.code.initial().into_iter().flat_map(|compiled| compiled.description().params.names());
        let known: Vec<_> = params.take(MOST_LISTED).chain(system.hamiltonian.names().take(MOST_LISTED)).collect();
        let problem = format!("the model has no param or variable `{name}`");
        return Error::setting("vary", format!("{problem}; a const cannot vary, but these can: {}", known.join(", ")));
    }
    Ok(found)
}

impl fmt::Debug for Request<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Tangents")
            .field("by", &self.by)
            .field("exponents", &self.exponents)
            .field("megno", &self.has_megno)
            .field("sali", &self.has_sali)
            .finish_non_exhaustive()
    }
}

impl<'h> Request<'h> {
    /// Asks for no tangents yet. A crate that calls this compiles the model's code for them.
    pub(crate) fn with_code_of(hamiltonian: &'h impl Hamiltonian) -> Self {
        Self { model: (!hamiltonian.hides_tangent_code()).then_some(hamiltonian), ..Self::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.by.is_empty() && self.exponents.is_none() && !self.has_megno && !self.has_sali
    }

    /// Asks for no tangents, but still has the code for them.
    pub(crate) fn cleared(&self) -> Self {
        Self { model: self.model, ..Self::default() }
    }

    fn sources(&self, system: &System) -> Result<(Shape, Vec<Source<'_>>), Error> {
        let dimension = system.form.dimension();
        let mut columns = Vec::new();
        let mut given = 0;
        for by in &self.by {
            match by {
                By::Start => columns.extend(system.hamiltonian.names().zip((0..).map(Source::Entry))),
                By::Name(name) => columns.extend(named(system, name)?),
                By::Vectors(vectors) => {
                    check_vectors("vary", vectors, dimension, 1)?;
                    for vector in vectors.as_slice().chunks_exact(dimension) {
                        given += 1;
                        columns.push((format!("v_{given}"), Source::Vector(vector)));
                    }
                }
            }
        }
        let mut seen = std::collections::HashSet::new();
        if let Some((name, _)) = columns.iter().find(|column| !seen.insert(&column.0)) {
            return Error::setting("vary", format!("`{name}` is varied twice; name it once"));
        }
        let exponents = match self.exponents {
            None => 0,
            Some(usize::MAX) => dimension,
            Some(count) if (1..=dimension).contains(&count) => count,
            Some(count) => {
                let problem = format!("there are no {count} Lyapunov exponents; ask for 1 to {dimension}");
                return Error::setting("exponents", problem);
            }
        };
        if self.has_sali && dimension < 2 {
            return Error::setting("chaos", "SALI needs two variables; leave it out");
        }
        let (by, sources) = columns.into_iter().unzip();
        let shape = Shape { by, exponents, has_megno: self.has_megno, has_sali: self.has_sali };
        ensure_room(&shape, dimension)?;
        Ok((shape, sources))
    }

    /// What a run would report.
    pub(crate) fn shape(&self, system: &System) -> Result<Shape, Error> {
        Ok(self.sources(system)?.0)
    }

    /// What multiplies tangents by the Jacobian, if the model has all that these tangents need.
    pub(crate) fn linearisation(&self, system: &System, has_params: bool) -> Result<Linearisation, Error> {
        if system.constraints().is_some() {
            return Error::setting(
                "vary",
                "a model with constraints has no tangents, indicators of chaos or periodic search; write it with a Lagrangian, in coordinates that need none",
            );
        }
        let code = self.model.and_then(Differentiable::code);
        if code.is_some() {
            return Ok(Linearisation::new(system, code));
        }
        let problem = match system.jacobian_obstacle() {
            _ if self.model.is_none() && system.traits.lists_arguments => {
                "this integrator has no code for tangents; begin with `Integrator::variational`, or with `Integrator::resume_variational`, on the model itself and not on a `dyn Hamiltonian`".to_owned()
            }
            _ if has_params || system.traits.has_kinks || system.traits.has_actions => {
                "the model has no code for tangents by params, or through kinks and actions; write its module anew with `hbvmc compile`".to_owned()
            }
            Some(obstacle) => format!("the tangents of this model need its Jacobian, and {obstacle}; compile it from its formula"),
            None => return Ok(Linearisation::new(system, None)),
        };
        Error::setting("vary", problem)
    }

    /// The tracker, with the tangents at the start. If the model has made the start itself, `given` is what it made it
    /// from.
    pub(crate) fn tracker(
        &self,
        stepper: &mut Stepper,
        position: &Position,
        given: Option<Given>,
    ) -> Result<Tracker, Error> {
        let system = stepper.system();
        let start = &position.state;
        let dimension = start.y.len();
        let (shape, sources) = self.sources(system)?;
        let mut linearisation = self.linearisation(system, sources.iter().any(|it| matches!(it, Source::Param(_))))?;

        let mut vectors = vec![0.0; dimension * sources.len()];
        let mut params = vec![Vec::new(); sources.len() + shape.frame()];
        for ((source, vector), params) in sources.iter().zip(vectors.chunks_exact_mut(dimension)).zip(&mut params) {
            let variable = match *source {
                Source::Vector(given) => {
                    vector.copy_from_slice(given);
                    continue;
                }
                Source::Entry(at) => {
                    vector[at] = 1.0;
                    continue;
                }
                Source::Variable(at) => {
                    // Only the model can turn a velocity into momenta.
                    vector[at.min(dimension - 1)] = if at < dimension { 1.0 } else { f64::NAN };
                    Some(at)
                }
                Source::Param(position) => {
                    params.push((position, 1.0));
                    None
                }
            };
            if let Some(((changes, model), given)) =
                linearisation.changes(system, params).zip(system.code.initial()).zip(given)
            {
                vector.copy_from_slice(&changes.of_start(model, given, &start.y, variable));
            }
        }
        if let Some(column) = vectors.iter().position(|entry| !entry.is_finite()).map(|at| at / dimension) {
            let problem = format!("the start has no derivative by `{}`", shape.by[column]);
            return Error::setting("vary", format!("{problem}; give the start as numbers, or move it a little"));
        }

        vectors.extend(self.first_frame(stepper, position, shape.frame())?);
        let mut bundle = Bundle::new(vectors, params, shape.frame());
        bundle.orthonormalise();
        if bundle.growth.logarithms.iter().any(|logarithm| !logarithm.is_finite()) {
            return Error::setting("chaos", "the starting tangents are not independent; give others");
        }
        bundle.growth.restart();
        Tracker::new(stepper, linearisation, start, shape, bundle)
    }

    fn first_frame(&self, stepper: &mut Stepper, start: &Position, count: usize) -> Result<Vec<f64>, Error> {
        let dimension = start.state.y.len();
        let Some(frame) = &self.frame else { return Ok(generic_frame(stepper, start, count)) };
        check_vectors("chaos", frame, dimension, count)?;
        Ok(frame.as_slice()[..dimension * count].to_vec())
    }
}

fn ensure_room(shape: &Shape, dimension: usize) -> Result<(), Error> {
    let columns = shape.by.len() + shape.frame();
    let bytes = shape.memory(dimension);
    memory::ensure_memory(bytes).or_else(|_| {
        let problem = format!("a {dimension}×{columns} matrix of tangents needs {} of memory", size_text(bytes));
        match shape.by.len() >= shape.frame() {
            true => Error::setting("vary", format!("{problem}; name only some params and variables")),
            false => Error::setting("chaos", format!("{problem}; ask for only the first few exponents")),
        }
    })
}
