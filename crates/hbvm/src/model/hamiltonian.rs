//! The trait that compiled and hand-written models implement.

use super::{Compiled, TangentCode};
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// A system y′ = J∇H(t, y) with a skew-symmetric J: a constant one, or the B(t, y) of a Poisson system.
///
/// [`hamiltonian!`](crate::hamiltonian) implements it with vector code. By hand it takes three
/// methods, and is evaluated one stage at a time:
///
/// ```
/// use hbvm::{Hamiltonian, Integrator};
///
/// struct Pendulum;
///
/// impl Hamiltonian for Pendulum {
///     fn dimension(&self) -> usize {
///         2
///     }
///     fn energy(&self, _t: f64, y: &[f64]) -> f64 {
///         y[1] * y[1] / 2.0 - y[0].cos()
///     }
///     fn gradient(&self, _t: f64, y: &[f64], gradient: &mut [f64]) {
///         gradient.copy_from_slice(&[y[0].sin(), y[1]]);
///     }
/// }
///
/// let summary = Integrator::builder(&Pendulum).start(&[1.0, 0.0]).until(100.0).build()?.run()?;
/// assert!(summary.energy.max_error < 1e-14);
/// # Ok::<(), hbvm::Error>(())
/// ```
///
/// A `&T`, a `Box<T>` or an `Arc<T>` is the model `T` itself, with its events, settings and tangents. `T` may also be
/// `dyn Hamiltonian`. A wrapper type of your own that forwards these methods is a hand-written model, and has none of those.
///
/// The methods that take a state may panic if its length is not the dimension.
pub trait Hamiltonian: Sync {
    /// The number of variables: all coordinates, then all momenta, then any further ones.
    fn dimension(&self) -> usize;

    /// H(t, y).
    fn energy(&self, t: f64, y: &[f64]) -> f64;

    /// Writes ∇H(t, y).
    fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]);

    /// The Jacobian of the field, which only tangents and the solvers of stiff steps need. By default, central differences.
    fn jacobian(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
        if self.is_poisson() {
            return poisson_jacobian(y, |y| self.structure_at(t, y), |y, gradient| self.gradient(t, y, gradient));
        }
        times_structure(self.structure(), differenced_jacobian(y, |y, gradient| self.gradient(t, y, gradient)))
    }

    /// The degree of H in y, if it is a polynomial. It picks the k that conserves H exactly.
    fn degree(&self) -> Option<u32> {
        None
    }

    /// Whether H, B or a force uses `t`, so that H need not be conserved.
    fn depends_on_time(&self) -> bool {
        false
    }

    /// J, if it is not the canonical [0 I; −I 0].
    fn structure(&self) -> Option<DMatrix<f64>> {
        None
    }

    /// Whether J depends on the state, so that it comes from [`structure_at`](Self::structure_at) alone.
    fn is_poisson(&self) -> bool {
        false
    }

    /// The B(t, y) of a Poisson system, y′ = B∇H. For any other it is the constant [`structure`](Self::structure).
    fn structure_at(&self, _t: f64, _y: &[f64]) -> Option<DMatrix<f64>> {
        self.structure()
    }

    /// The state at the start, unless the builder gives another. An entry for which `solve` finds no root is NaN.
    fn start(&self) -> Option<Vec<f64>> {
        None
    }

    /// The names of the variables. By default `y_1`, `y_2`, ….
    fn names(&self) -> Box<dyn Iterator<Item = String> + '_> {
        Box::new((1..=self.dimension()).map(|number| format!("y_{number}")))
    }

    /// The vector code and the description of a model that has been compiled from formulas.
    #[doc(hidden)]
    fn compiled(&self) -> Option<&Compiled> {
        None
    }

    /// The compiled code for tangents. `Self: Sized` leaves it out of the vtable, so only a crate that calls it
    /// compiles that code.
    #[doc(hidden)]
    fn tangent_code(&self) -> Option<TangentCode>
    where
        Self: Sized,
    {
        None
    }

    /// Whether the model is behind a trait object, where `tangent_code` cannot reach it.
    #[doc(hidden)]
    fn hides_tangent_code(&self) -> bool
    where
        Self: Sized,
    {
        false
    }
}

/// What a pointer may point to and still be a [`Hamiltonian`]: any sized model, or `dyn Hamiltonian`.
///
/// Under a plain bound `T: Hamiltonian + ?Sized`, a pointer could not forward `tangent_code` even for a sized `T`. That
/// bound would also collide with a user's `impl Hamiltonian for Box<dyn Own>`, where `Own` extends `Hamiltonian`.
pub trait Pointee: Hamiltonian {
    /// The model's [`Hamiltonian::tangent_code`].
    fn forward_tangent_code(&self) -> Option<TangentCode> {
        None
    }

    /// The model's [`Hamiltonian::hides_tangent_code`].
    fn forward_hiding(&self) -> bool {
        true
    }
}

impl<T: Hamiltonian> Pointee for T {
    fn forward_tangent_code(&self) -> Option<TangentCode> {
        self.tangent_code()
    }

    fn forward_hiding(&self) -> bool {
        self.hides_tangent_code()
    }
}

impl Pointee for dyn Hamiltonian + '_ {}
impl Pointee for dyn Hamiltonian + Send + '_ {}
impl Pointee for dyn Hamiltonian + Sync + '_ {}
impl Pointee for dyn Hamiltonian + Send + Sync + '_ {}

/// Implements the trait for pointers to a `T`. The lint fails the check of the crate if a new method is not forwarded.
macro_rules! forward_to_pointee {
    ($($pointer:ty $(: $bound:ident)?),*) => {$(
        #[deny(clippy::missing_trait_methods)]
        impl<T: Pointee + ?Sized $(+ $bound)?> Hamiltonian for $pointer {
            fn dimension(&self) -> usize {
                T::dimension(self)
            }
            fn energy(&self, t: f64, y: &[f64]) -> f64 {
                T::energy(self, t, y)
            }
            fn gradient(&self, t: f64, y: &[f64], gradient: &mut [f64]) {
                T::gradient(self, t, y, gradient)
            }
            fn jacobian(&self, t: f64, y: &[f64]) -> DMatrix<f64> {
                T::jacobian(self, t, y)
            }
            fn degree(&self) -> Option<u32> {
                T::degree(self)
            }
            fn depends_on_time(&self) -> bool {
                T::depends_on_time(self)
            }
            fn structure(&self) -> Option<DMatrix<f64>> {
                T::structure(self)
            }
            fn is_poisson(&self) -> bool {
                T::is_poisson(self)
            }
            fn structure_at(&self, t: f64, y: &[f64]) -> Option<DMatrix<f64>> {
                T::structure_at(self, t, y)
            }
            fn start(&self) -> Option<Vec<f64>> {
                T::start(self)
            }
            fn names(&self) -> Box<dyn Iterator<Item = String> + '_> {
                T::names(self)
            }
            fn compiled(&self) -> Option<&Compiled> {
                T::compiled(self)
            }
            fn tangent_code(&self) -> Option<TangentCode> {
                T::forward_tangent_code(self)
            }
            fn hides_tangent_code(&self) -> bool {
                T::forward_hiding(self)
            }
        }
    )*};
}

forward_to_pointee!(&T, Box<T>, Arc<T>: Send);

/// The Jacobian of `function` at `y` by central differences, with a relative shift of about ε^(1/3).
pub(super) fn differenced_jacobian(y: &[f64], mut function: impl FnMut(&[f64], &mut [f64])) -> DMatrix<f64> {
    let n = y.len();
    let mut jacobian = DMatrix::zeros(n, n);
    let mut shifted = y.to_vec();
    let mut behind = vec![0.0; n];
    for (i, column) in jacobian.as_mut_slice().chunks_exact_mut(n).enumerate() {
        // An entry near 0 takes its scale from the other coordinates, or from the other momenta.
        let group = if i < n / 2 { &y[..n / 2] } else { &y[n / 2..] };
        let size = group.iter().fold(y[i].abs(), |size, entry| size.max(1e-3 * entry.abs()));
        let shift = 6e-6 * if size > 0.0 { size } else { 1.0 };
        shifted[i] = y[i] + shift;
        function(&shifted, column);
        shifted[i] = y[i] - shift;
        function(&shifted, &mut behind);
        shifted[i] = y[i];
        column.iter_mut().zip(&behind).for_each(|(ahead, behind)| *ahead = (*ahead - behind) / (2.0 * shift));
    }
    jacobian
}

/// The Jacobian of B(y)·∇H(y), by central differences.
pub(super) fn poisson_jacobian(
    y: &[f64],
    structure: impl Fn(&[f64]) -> Option<DMatrix<f64>>,
    gradient: impl Fn(&[f64], &mut [f64]),
) -> DMatrix<f64> {
    differenced_jacobian(y, |y, field| {
        gradient(y, field);
        if let Some(b) = structure(y).filter(|b| b.shape() == (y.len(), y.len())) {
            field.copy_from_slice((b * DVector::from_column_slice(field)).as_slice());
        }
    })
}

/// J·`hessian`, with the canonical J if there is no `structure`.
pub(super) fn times_structure(structure: Option<DMatrix<f64>>, hessian: DMatrix<f64>) -> DMatrix<f64> {
    let n = hessian.nrows();
    let half = hessian.nrows() / 2;
    match structure {
        Some(structure) => structure * hessian,
        None => {
            DMatrix::from_fn(n, n, |i, j| if i < half { hessian[(i + half, j)] } else { 0.0 - hessian[(i - half, j)] })
        }
    }
}
