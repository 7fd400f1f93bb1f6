//! What the tangents tell a user.

use super::Bundle;
use crate::Hamiltonian;
use nalgebra::DMatrix;

/// How many copies of the tangents a run may hold at once, that in a summary included.
const COPIES: u64 = 8;

/// The derivative of the state at a fixed time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variation {
    /// What each column is the derivative by: the start of a variable, a param, or `v_1`, `v_2`, … for given vectors.
    pub by: Vec<String>,
    /// A row for each variable.
    pub matrix: DMatrix<f64>,
    /// The names of the observed values, but for the work.
    pub observed_names: Vec<String>,
    /// Their derivatives, with a row for each. An entry is NaN where there is none.
    pub observed: DMatrix<f64>,
}

impl Variation {
    /// The derivative of the state by `name`, as a slice; `None` if `name` is not in [`by`](Self::by).
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        let index = self.by.iter().position(|by| by == name)?;
        self.matrix.as_slice().chunks(self.matrix.nrows().max(1)).nth(index)
    }
}

/// The indicators of chaos that were asked for. They use the Euclidean norm of the state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Chaos {
    /// The Lyapunov exponents over the time so far, largest first.
    pub lyapunov: Vec<f64>,
    /// The mean ⟨Y⟩ of MEGNO. It tends to 2 on a quasi-periodic orbit, and grows as λt/2 on a chaotic one.
    pub megno: Option<f64>,
    /// The smaller alignment index. On a chaotic orbit it falls exponentially.
    pub sali: Option<f64>,
}

/// A bound on an indicator of chaos, past which a run ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum StopAt {
    /// The mean of MEGNO exceeds this.
    MegnoAbove(f64),
    /// SALI falls below this.
    SaliBelow(f64),
}

/// The names of the columns that the tangents add to a row.
#[derive(Clone, Debug, Default)]
pub struct TangentColumns {
    /// `dq/dg`, …, `lyapunov_1`, …, `megno`, `sali`.
    pub of_state: Vec<String>,
    /// `drv/dg` for each observed value.
    pub of_observed: Vec<String>,
    /// `dt/dg`, for the rows of events.
    pub of_event_times: Vec<String>,
}

/// The observed values that have derivatives, each with its position among all.
pub(crate) fn differentiable_observed(model: &dyn Hamiltonian) -> impl Iterator<Item = (usize, &String)> {
    model.compiled().into_iter().flat_map(|model| {
        model.observed().iter().enumerate().filter(|(position, _)| Some(*position) != model.description().work)
    })
}

/// What a run reports of its tangents.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    /// What each reported tangent is the derivative by.
    pub(crate) by: Vec<String>,
    /// The number of Lyapunov exponents.
    pub(crate) exponents: usize,
    pub(crate) has_megno: bool,
    pub(crate) has_sali: bool,
}

impl Shape {
    /// The number of vectors that the indicators need.
    pub(crate) fn frame(&self) -> usize {
        self.exponents.max(usize::from(self.has_megno)).max(2 * usize::from(self.has_sali))
    }

    pub(crate) fn columns(&self, model: &dyn Hamiltonian) -> TangentColumns {
        let derivatives = |name: String| self.by.iter().map(move |by| format!("d{name}/d{by}"));
        let entries = model.names().flat_map(derivatives);
        let exponents = (1..=self.exponents).map(|number| format!("lyapunov_{number}"));
        let others = [(self.has_megno, "megno"), (self.has_sali, "sali")].into_iter().filter(|other| other.0);
        TangentColumns {
            of_state: entries.chain(exponents).chain(others.map(|other| other.1.to_owned())).collect(),
            of_observed: differentiable_observed(model).flat_map(|(_, name)| derivatives(name.clone())).collect(),
            of_event_times: derivatives("t".to_owned()).collect(),
        }
    }

    /// The bytes that the tangents take.
    pub(crate) fn memory(&self, dimension: usize) -> u64 {
        let columns = self.by.len() + self.frame();
        (dimension as u64).saturating_mul(columns as u64).saturating_mul(COPIES * size_of::<f64>() as u64)
    }
}

/// The tangents at one time, with what the run reports of them.
pub(crate) struct Report<'a> {
    shape: &'a Shape,
    bundle: &'a Bundle,
}

impl<'a> Report<'a> {
    pub(super) fn new(shape: &'a Shape, bundle: &'a Bundle) -> Self {
        Self { shape, bundle }
    }

    pub(crate) fn variation(self) -> Option<Variation> {
        let rows = self.bundle.dimension();
        let columns = self.bundle.reported();
        (columns > 0).then(|| Variation {
            by: self.shape.by.clone(),
            matrix: DMatrix::from_column_slice(rows, columns, &self.bundle.vectors[..rows * columns]),
            observed_names: Vec::new(),
            observed: DMatrix::zeros(0, columns),
        })
    }

    pub(crate) fn chaos(self) -> Option<Chaos> {
        let growth = &self.bundle.growth;
        (self.shape.frame() > 0).then(|| Chaos {
            lyapunov: growth.exponents(self.shape.exponents),
            megno: self.shape.has_megno.then(|| growth.mean_megno()),
            sali: self.shape.has_sali.then(|| growth.sali()),
        })
    }

    /// Appends the values of [`TangentColumns::of_state`] to `row`.
    pub(crate) fn append_to(self, row: &mut Vec<f64>) {
        let dimension = self.bundle.dimension();
        for variable in 0..dimension {
            row.extend(self.bundle.vectors[variable..].iter().step_by(dimension).take(self.bundle.reported()));
        }
        if let Some(Chaos { lyapunov, megno, sali }) = self.chaos() {
            row.extend(lyapunov.into_iter().chain(megno).chain(sali));
        }
    }

    /// The tangents of a fixed step are the exact derivative of that step, which may be far from that of the flow.
    pub(crate) fn warning(self) -> Option<String> {
        let warning = "the step is too long for the tangents: they are the derivative of the method's steps, but not of the true flow; shorten the step, or let it adapt";
        (self.bundle.worst_excess > 0.0).then(|| warning.to_owned())
    }
}
