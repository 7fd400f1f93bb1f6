//! Chooses what neither the user nor the model has given.

use crate::method::{LARGEST_K, Quadrature};
use crate::model::Description;
use crate::numeric::simd::LANES;
use crate::step::{Settings, Stepping};
use crate::{Error, Hamiltonian, Method, Nodes, Solver};

/// The tolerance that leaves the error of the method below that of rounding.
const ROUND_OFF: f64 = 2e-16;
const S_OF_A_FIXED_STEP: usize = 4;
const S_AT_ROUND_OFF: usize = 8;
/// Up to this number of variables, doubling s makes a run faster. The products of a step grow as k².
pub(super) const SMALL: usize = 128;
/// The limit for a polynomial H is lower, since it has both a larger k and a cheaper force.
const SMALL_POLYNOMIAL: usize = 16;
/// The blocks of eight nodes that a small polynomial may fill. With more, the products cost more than the longer steps gain.
const BLOCKS_OF_A_SMALL_POLYNOMIAL: usize = 2;
/// The highest s for a polynomial. With a higher one the convergence of the iteration, and not the error, would limit the step.
const HIGHEST_OF_A_POLYNOMIAL: usize = 12;

/// A setting of the builder that may also ask for an automatic choice.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Override<T> {
    #[default]
    AsInModel,
    Auto,
    Given(T),
}

impl<T> Override<T> {
    pub(crate) fn or(self, in_model: Option<T>) -> Option<T> {
        match self {
            Self::AsInModel => in_model,
            Self::Auto => None,
            Self::Given(value) => Some(value),
        }
    }
}

/// What the builder has been told of the method. Each setting overrides the model's.
#[derive(Clone, Debug, Default)]
pub(super) struct Overrides {
    pub(super) s: Override<usize>,
    /// A bound on an s that is chosen.
    pub(super) largest_s: Option<usize>,
    pub(super) k: Override<usize>,
    pub(super) step: Override<f64>,
    pub(super) nodes: Option<Nodes>,
    pub(super) solver: Option<Solver>,
    pub(super) tolerance: Option<f64>,
    pub(super) max_step: Option<f64>,
    pub(super) has_32_digits: Option<bool>,
}

/// The value that the model's `run` statement gives `key`.
pub(super) fn in_model(hamiltonian: &dyn Hamiltonian, key: &str) -> Option<f64> {
    hamiltonian.compiled()?.run_setting(key)
}

/// The settings of the run, and the warnings about them and about the model.
pub(super) fn resolve(
    hamiltonian: &dyn Hamiltonian,
    given: &Overrides,
    is_stiff: bool,
) -> Result<(Settings, Vec<String>), Error> {
    let blank = Description::default();
    let model = hamiltonian.compiled().map_or(&blank, |compiled| compiled.description());
    if given.has_32_digits.unwrap_or(model.defaults.has_32_digits) {
        let problem = "only `run`, `ensemble` and Rust's `hbvm::precise` have 32 digits; make `digits` 16 for this";
        return Error::setting("digits", problem);
    }
    let stepping = stepping(hamiltonian, given)?;
    // A module without a list of arguments cannot locate its kinks. Lobatto nodes include the ends of the
    // step, so that none can hide from the estimate of its error.
    let has_hidden_kinks = model.has_kinks && !model.lists_arguments;
    let has_to_find_kinks = has_hidden_kinks && matches!(stepping, Stepping::Adaptive { .. });
    let nodes = given.nodes.clone().or(model.defaults.nodes.clone()).unwrap_or(if has_to_find_kinks {
        Nodes::Lobatto
    } else {
        Nodes::Gauss
    });
    let mut k = given.k.or(model.defaults.k.filter(|_| !matches!(given.nodes, Some(Nodes::Custom(_)))));
    let mut largest_s = k.into_iter().chain(given.largest_s).min().unwrap_or(usize::MAX).max(1);
    if matches!(nodes, Nodes::Custom(_)) {
        let quadrature = Quadrature::new(&nodes, 0)?;
        k = k.or(Some(quadrature.k()));
        largest_s = quadrature.degree.div_ceil(2).max(1);
    }
    let s =
        given.s.or(model.defaults.s).unwrap_or_else(|| choose_s(stepping, hamiltonian, model, is_stiff).min(largest_s));
    let k = k.or_else(|| match hamiltonian.degree() {
        Some(degree) => Some(exact_k(degree, s)).filter(|&k| k <= LARGEST_K),
        // No k makes the quadrature exact across a kink.
        None => has_hidden_kinks.then(|| s.saturating_mul(2).max(8)),
    });

    let method = Method::new(k.unwrap_or(s), s, nodes.clone())?;
    let is_conserved =
        k.is_some() && hamiltonian.degree().is_some_and(|degree| degree as usize <= method.conserved_degree());
    let is_exact = is_conserved && !hamiltonian.depends_on_time();
    let solver = given.solver.unwrap_or(model.defaults.solver);
    let settings =
        Settings { s, k: k.map(|_| method.k()), nodes, solver, stepping, is_exact, dimension: hamiltonian.dimension() };
    let warnings = warnings(hamiltonian, &settings);
    Ok((settings, warnings))
}

pub(super) fn warnings(hamiltonian: &dyn Hamiltonian, settings: &Settings) -> Vec<String> {
    let mut warnings =
        hamiltonian.compiled().map(|compiled| compiled.description().warnings.clone()).unwrap_or_default();
    let s = settings.s;
    let is_open = hamiltonian.compiled().is_some_and(|compiled| compiled.description().is_open);
    if let Some(degree) =
        hamiltonian.degree().filter(|_| !settings.is_exact && !hamiltonian.depends_on_time() && !is_open)
    {
        let needed = exact_k(degree, s);
        warnings.push(match (settings.k, &settings.nodes) {
            (None, _) => format!("H has degree {degree}, and the exact k = {needed} is past {LARGEST_K}; using HBVM(∞,{s}), which keeps H to round-off"),
            (_, Nodes::Custom(_)) => format!("H is not conserved exactly: its degree {degree} needs nodes that are exact to degree {}", degree as usize * s - 1),
            (Some(k), _) => inexact_warning(degree, s, k),
        });
    }
    warnings
}

pub(crate) fn inexact_warning(degree: u32, s: usize, k: usize) -> String {
    format!(
        "H is not conserved exactly: its degree {degree} needs k ≥ {} for s = {s}, and k is {k}",
        exact_k(degree, s)
    )
}

/// k = max(s, ⌈νs/2⌉)
pub(crate) fn exact_k(degree: u32, s: usize) -> usize {
    s.max((degree as usize).saturating_mul(s).div_ceil(2))
}

/// The default s. A step of a small system is bound by latency, not by arithmetic, so long steps of a high degree pay.
/// They are taken only if the model lists its arguments, so that the guards can see narrow features, and has no kink to
/// cut them short. A stiff start rules them out too, since the solvers with a Jacobian are slow at a high degree.
fn choose_s(stepping: Stepping, hamiltonian: &dyn Hamiltonian, model: &Description, is_stiff: bool) -> usize {
    let Stepping::Adaptive { tolerance, .. } = stepping else { return S_OF_A_FIXED_STEP };
    let s = S_AT_ROUND_OFF - [1e-5, 1e-8, 1e-11, 1e-14].iter().filter(|&&bound| tolerance >= bound).count();
    // With constraints or a varying B, a step also works on the s Gauss nodes, which should fit one block of eight.
    if !model.constraints.is_empty() || hamiltonian.is_poisson() && hamiltonian.degree().is_none_or(|degree| degree > 2)
    {
        return s;
    }
    let is_small = |most| model.lists_arguments && !model.has_kinks && !is_stiff && hamiltonian.dimension() <= most;
    let Some(degree) = hamiltonian.degree() else {
        // With a loose tolerance, steps of degree 2s would be longer than the time scales of the orbit, and many would
        // be rejected.
        return if is_small(SMALL) && s == S_AT_ROUND_OFF { 2 * s } else { s };
    };
    // A higher s costs nothing as long as its k nodes fit the same number of blocks.
    let blocks = |s| exact_k(degree, s).div_ceil(LANES);
    let (highest, most_blocks) = match is_small(SMALL_POLYNOMIAL) {
        true => (HIGHEST_OF_A_POLYNOMIAL.min(2 * s), blocks(s).max(BLOCKS_OF_A_SMALL_POLYNOMIAL)),
        false => (s + 2, blocks(s)),
    };
    (s..=highest).rfind(|&higher| blocks(higher) <= most_blocks).unwrap_or(s)
}

/// Checks a fixed `step`, if there is one, and the longest step. `has_tolerance` says whether the caller has given one.
pub(crate) fn check_stepping(step: Option<f64>, has_tolerance: bool, max_step: f64) -> Result<(), Error> {
    match step {
        Some(_) if has_tolerance => {
            Error::setting("tol", "a tolerance has no meaning with a fixed step; give one of them")
        }
        _ if max_step.is_nan() || max_step <= 0.0 => {
            Error::setting("max_step", format!("the longest step must be more than 0, not {max_step}"))
        }
        Some(step) if !step.is_normal() => {
            Error::setting("step", format!("the step must be finite and not 0, but it is {step}"))
        }
        Some(step) if step.abs() > max_step => Error::setting(
            "max_step",
            format!("the fixed step {step} is longer than the longest allowed; make the step `auto`"),
        ),
        _ => Ok(()),
    }
}

fn stepping(hamiltonian: &dyn Hamiltonian, given: &Overrides) -> Result<Stepping, Error> {
    let max_step = given.max_step.or(in_model(hamiltonian, "max_step")).unwrap_or(f64::INFINITY);
    let step = given.step.or(in_model(hamiltonian, "step").filter(|_| given.tolerance.is_none()));
    check_stepping(step, given.tolerance.is_some(), max_step)?;
    match step {
        Some(step) => Ok(Stepping::Fixed(step.abs())),
        None => match given.tolerance.or(in_model(hamiltonian, "tol")).unwrap_or(ROUND_OFF) {
            tolerance if (1e-24..1.0).contains(&tolerance) => Ok(Stepping::Adaptive { tolerance, max_step }),
            tolerance => {
                Error::setting("tol", format!("the tolerance must lie between 1e-24 and 1, not {tolerance:e}"))
            }
        },
    }
}
