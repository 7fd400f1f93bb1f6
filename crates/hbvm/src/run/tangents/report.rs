//! What the tangents tell a user.

use crate::Error;
use crate::run::Integrator;
use nalgebra::DMatrix;

/// The derivative of the state at a fixed time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variation {
    /// What each column is the derivative by: the start of a variable, a param, or `v_1`, `v_2`, … for given vectors.
    pub by: Vec<String>,
    /// A row for each variable.
    pub matrix: DMatrix<f64>,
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

impl Integrator<'_> {
    /// The derivative of the current state, if the builder has asked for one.
    ///
    /// # Errors
    /// If the tangents cannot be followed to a state inside a step.
    pub fn variation(&mut self) -> Result<Option<Variation>, Error> {
        Ok(self.current_tangents()?.filter(|(shape, _)| !shape.by.is_empty()).map(|(shape, bundle)| {
            let rows = bundle.dimension();
            let columns = bundle.reported();
            let matrix = DMatrix::from_column_slice(rows, columns, &bundle.vectors[..rows * columns]);
            Variation { by: shape.by.clone(), matrix }
        }))
    }

    /// The indicators at the current state, if the builder has asked for any.
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    pub fn chaos(&mut self) -> Result<Option<Chaos>, Error> {
        Ok(self.current_tangents()?.filter(|(shape, _)| shape.frame() > 0).map(|(shape, bundle)| Chaos {
            lyapunov: bundle.growth.exponents(shape.exponents),
            megno: shape.has_megno.then(|| bundle.growth.mean_megno()),
            sali: shape.has_sali.then(|| bundle.growth.sali()),
        }))
    }

    /// The names of the columns that the tangents add to a row: `dq/dg`, …, `lyapunov_1`, …, `megno`, `sali`.
    #[doc(hidden)]
    pub fn tangent_columns(&self) -> Vec<String> {
        self.tangents.as_ref().map_or(Vec::new(), |tracker| tracker.shape.columns(self.stepper.system().hamiltonian))
    }

    /// Adds their values at the current state to a row.
    ///
    /// # Errors
    /// As [`variation`](Self::variation).
    #[doc(hidden)]
    #[inline]
    pub fn add_tangents_to(&mut self, row: &mut Vec<f64>) -> Result<(), Error> {
        let Some((shape, bundle)) = self.current_tangents()? else { return Ok(()) };
        let dimension = bundle.dimension();
        for variable in 0..dimension {
            row.extend(bundle.vectors[variable..].iter().step_by(dimension).take(bundle.reported()));
        }
        row.extend(bundle.growth.exponents(shape.exponents));
        row.extend(shape.has_megno.then(|| bundle.growth.mean_megno()));
        row.extend(shape.has_sali.then(|| bundle.growth.sali()));
        Ok(())
    }

    /// A fixed step has its exact derivative, which may be far from that of the flow.
    pub(crate) fn tangent_warning(&mut self) -> Option<String> {
        let (_, bundle) = self.current_tangents().ok()??;
        let warning = "the step is too long for the tangents: they are the derivative of the method's steps, but not of the true flow; shorten the step, or let it adapt";
        (bundle.worst_excess > 0.0).then(|| warning.to_owned())
    }
}
