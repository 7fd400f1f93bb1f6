//! HBVM(k,s) as the notes and `docs/numerics.md` write it, in plain `f64` with no remedies for round-off, and the stepper
//! against it: for a constant J, a Poisson system, a constraint and `conserve`.

use crate::support::quadrature::{gauss, legendre};
use crate::support::*;
use hbvm::nalgebra::{DMatrix, DVector};
use hbvm::{Hamiltonian, Solver};
use proptest::prelude::*;

type Vector = DVector<f64>;

const STEPS: u32 = 3;

/// Pⱼ(c), the shifted Legendre polynomials that are orthonormal on [0, 1].
fn basis(j: usize, c: f64) -> f64 {
    ((2 * j + 1) as f64).sqrt() * legendre(j, 2.0 * c - 1.0)
}

/// The integral of Pⱼ from 0 to c.
fn basis_integral(j: usize, c: f64) -> f64 {
    let x = 2.0 * c - 1.0;
    if j == 0 { c } else { (legendre(j + 1, x) - legendre(j - 1, x)) / (2.0 * ((2 * j + 1) as f64).sqrt()) }
}

/// The first s Legendre coefficients Σ ωᵢPⱼ(cᵢ)f(cᵢ) of a function on [0, 1], by quadrature on k Gauss nodes.
fn coefficients(k: usize, s: usize, f: impl Fn(f64) -> Vector) -> Vec<Vector> {
    let samples: Vec<_> = gauss(k).into_iter().map(|(c, omega)| (c, omega * f(c))).collect();
    (0..s).map(|j| samples.iter().map(|(c, weighted)| basis(j, *c) * weighted).sum()).collect()
}

/// The polynomial of a step.
struct Path {
    y0: Vector,
    h: f64,
    gamma: Vec<Vector>,
}

impl Path {
    /// Solves γ = `next_gamma`(σ) by fixed-point iteration.
    fn solve(y0: &Vector, h: f64, next_gamma: impl Fn(&Self) -> Vec<Vector>) -> Self {
        let mut path = Self { y0: y0.clone(), h, gamma: Vec::new() };
        for _ in 0..60 {
            path.gamma = next_gamma(&path);
        }
        path
    }

    /// σ(t₀ + ch), from (1.6): σ′(t₀ + ch) = Σ γⱼPⱼ(c), and σ(t₀) = y₀.
    fn at(&self, c: f64) -> Vector {
        self.gamma.iter().enumerate().fold(self.y0.clone(), |y, (j, gamma)| y + self.h * basis_integral(j, c) * gamma)
    }
}

/// The γ of a filtered step. The `gradients` are truncated to s Legendre terms, by quadrature on k nodes. On the s Gauss
/// nodes, `field` then takes the state and those truncated gradients.
fn filtered(
    path: &Path,
    k: usize,
    s: usize,
    gradients: impl Fn(&Vector) -> Vector,
    field: impl Fn(&Vector, Vector) -> Vector,
) -> Vec<Vector> {
    let terms = coefficients(k, s, |c| gradients(&path.at(c)));
    coefficients(s, s, |c| field(&path.at(c), terms.iter().enumerate().map(|(j, term)| basis(j, c) * term).sum()))
}

/// The product of the canonical J with a gradient.
fn canonical(slopes: &[f64]) -> Vector {
    let half = slopes.len() / 2;
    Vector::from_fn(slopes.len(), |i, _| if i < half { slopes[i + half] } else { -slopes[i - half] })
}

/// Takes `STEPS` steps with the oracle's `step`, which gets t₀ and y₀, and compares every solver with that.
#[track_caller]
fn assert_steps(
    model: &dyn Hamiltonian,
    k: usize,
    s: usize,
    h: f64,
    tolerance: f64,
    mut step: impl FnMut(f64, &Vector) -> Vector,
) {
    let expected = (0..STEPS).fold(Vector::from(model.start().unwrap()), |y, n| step(f64::from(n) * h, &y));
    for solver in [Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton] {
        let summary = run(model, |run| run.k(k).s(s).solver(solver).step(h).until(f64::from(STEPS) * h));
        assert_close(&summary.state, expected.as_slice(), tolerance, (k, s, h, solver));
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_constant_j_takes_the_step_of_the_notes(
        name in prop::sample::select(&["henon_heiles", "double_pendulum", "volterra", "driven", "faou"]),
        s in 1..=10_usize,
        spare_nodes in prop_oneof![0..4_usize, 0..30_usize],
        h in prop_oneof![-0.3..-0.01, 0.01..0.3],
    ) {
        let model = example(name);
        let k = s + spare_nodes;
        let field = |t: f64, y: Vector| {
            let slopes = gradient(&model, t, y.as_slice());
            model.structure().map_or_else(|| canonical(&slopes), |structure| structure * Vector::from(slopes.clone()))
        };
        assert_steps(&model, k, s, h, 1e-14, |t0, y0| {
            // (1.13), by quadrature: γⱼ = Σ ωᵢPⱼ(cᵢ) f(σ(t₀ + cᵢh)).
            Path::solve(y0, h, |path| coefficients(k, s, |c| field(t0 + c * h, path.at(c)))).at(1.0)
        });
    }
}

/// Methods (k, s, h). Most have so low an order that another method of that order would end far from them.
const METHODS: [(usize, usize, f64); 7] =
    [(1, 1, 0.05), (4, 1, -0.1), (2, 2, 0.1), (6, 2, 0.15), (9, 3, -0.2), (20, 4, 0.2), (12, 9, 0.2)];

/// A Lotka-Volterra system. Its H is not quadratic, so the filter matters.
const SPECIES: &str = "state a, b, c; structure = [[0, -a*b/2, a*c/2], [a*b/2, 0, -b*c], [-a*c/2, b*c, 0]]
    H = 2*a + b + 2*c + log(b) - 2*log(c); init a = 1.1, b = 1.9, c = 0.6";

fn species_gradient(y: &Vector) -> Vector {
    Vector::from(vec![2.0, 1.0 + 1.0 / y[1], 2.0 - 2.0 / y[2]])
}

fn species_gamma(path: &Path, k: usize, s: usize) -> Vec<Vector> {
    filtered(path, k, s, species_gradient, |y, slopes| {
        let above = [[0.0, -y[0] * y[1] / 2.0, y[0] * y[2] / 2.0], [0.0, 0.0, -y[1] * y[2]], [0.0; 3]];
        let above = DMatrix::from_fn(3, 3, |i, j| above[i][j]);
        (&above - above.transpose()) * slopes
    })
}

#[test]
fn a_poisson_system_takes_the_step_of_cohen_and_hairer() {
    for (k, s, h) in METHODS {
        let step = |_, y0: &Vector| Path::solve(y0, h, |path| species_gamma(path, k, s)).at(1.0);
        assert_steps(&model(SPECIES), k, s, h, 1e-14, step);
    }
}

#[test]
fn a_constraint_takes_the_step_with_two_multipliers_at_each_gauss_node() {
    let bead =
        model("H = (px^2 + py^2)/2 + exp(y); constraint wire = x^4 + x + y^2 - 1; init y = -1, px = 1, py = 0.5");
    // The constraint g and its rate G; and the gradients of H, g and G, one after another.
    let constraints = |v: &Vector| {
        Vector::from(vec![
            v[0].powi(4) + v[0] + v[1] * v[1] - 1.0,
            (4.0 * v[0].powi(3) + 1.0) * v[2] + 2.0 * v[1] * v[3],
        ])
    };
    let gradients = |v: &Vector| {
        let [x, y, px, py] = [v[0], v[1], v[2], v[3]];
        let slope = 4.0 * x.powi(3) + 1.0;
        let rows = [[0.0, y.exp(), px, py], [slope, 2.0 * y, 0.0, 0.0], [12.0 * x * x * px, 2.0 * py, slope, 2.0 * y]];
        Vector::from(rows.concat())
    };
    for (k, s, h) in METHODS {
        assert_steps(&bead, k, s, h, 1e-14, |_, y0| {
            // y′ = J(∇H + λ∇g + μ∇G), with the λ and μ at which g and G fall by their values at y₀ in one step.
            let field = |_: &Vector, slopes: Vector| {
                let [free, by_lambda, by_mu] = [0, 4, 8].map(|first| canonical(&slopes.as_slice()[first..][..4]));
                let normals = DMatrix::from_row_slice(2, 4, &slopes.as_slice()[4..]);
                let reactions = DMatrix::from_columns(&[by_lambda, by_mu]);
                let excess = &normals * &free + constraints(y0) / h;
                free - &reactions * (normals * &reactions).try_inverse().unwrap() * excess
            };
            Path::solve(y0, h, |path| filtered(path, k, s, gradients, field)).at(1.0)
        });
    }
}

/// The `METHODS` with k > s. With k = s, fixed-point iteration conserves the invariants too, but ends off this oracle by
/// about the square of the correction, which is far below the error of the method.
fn conserving_methods() -> impl Iterator<Item = (usize, usize, f64)> {
    METHODS.into_iter().filter(|(k, s, _)| k > s)
}

/// A step that adds a constant to the field, so that the `invariants` end at their `levels`. That constant is a
/// combination of their mean `gradients` along the step, in the metric of the `sizes`: the largest magnitude of each
/// variable so far, rounded down to a power of 2.
fn conserving_step(
    y0: &Vector,
    h: f64,
    sizes: &mut Vector,
    next_gamma: impl Fn(&Path) -> Vec<Vector>,
    defects: impl Fn(&Vector) -> Vector,
    gradients: impl Fn(&Vector) -> DMatrix<f64>,
) -> Vector {
    let size = |entry: f64| entry.abs().log2().floor().exp2();
    let mut path = Path::solve(y0, h, &next_gamma);
    *sizes = sizes.sup(&y0.map(size));
    let metric = DMatrix::from_diagonal(&sizes.sup(&path.at(1.0).map(size)).map(|size| size * size));
    let mut shift = 0.0 * y0;
    for _ in 0..20 {
        let mean: DMatrix<f64> = gauss(8).into_iter().map(|(c, omega)| omega * gradients(&path.at(c))).sum();
        let directions = &metric * mean.transpose();
        shift =
            &directions * (&mean * &directions).try_inverse().unwrap() * (&mean * shift - defects(&path.at(1.0)) / h);
        path = Path::solve(y0, h, |path| {
            let mut gamma = next_gamma(path);
            gamma[0] += &shift;
            gamma
        });
    }
    path.at(1.0)
}

#[test]
fn conserve_takes_the_step_with_a_constant_added_to_the_field() {
    let orbit = model(
        "H = (px^2 + py^2)/2 + (x^2 + y^2)^2/4; conserve L = x*py - y*px; init x = 1.1, y = 0.3, px = -0.7, py = 0.4",
    );
    let invariants = |v: &Vector| {
        let energy = (v[2] * v[2] + v[3] * v[3]) / 2.0 + (v[0] * v[0] + v[1] * v[1]).powi(2) / 4.0;
        Vector::from(vec![energy, v[0] * v[3] - v[1] * v[2]])
    };
    let gradients = |v: &Vector| {
        let square = v[0] * v[0] + v[1] * v[1];
        DMatrix::from_row_slice(2, 4, &[square * v[0], square * v[1], v[2], v[3], v[3], -v[2], -v[1], v[0]])
    };
    let levels = invariants(&orbit.start().unwrap().into());
    for (k, s, h) in conserving_methods() {
        let field = |y: Vector| canonical(gradients(&y).row(0).transpose().as_slice());
        let gamma = |path: &Path| coefficients(k, s, |c| field(path.at(c)));
        let mut sizes = Vector::zeros(4);
        let step = |_, y0: &Vector| conserving_step(y0, h, &mut sizes, gamma, |y| invariants(y) - &levels, gradients);
        assert_steps(&orbit, k, s, h, 1e-13, step);
    }
}

#[test]
fn conserve_adds_its_constant_to_the_field_of_a_poisson_system_too() {
    let species = model(&format!("{SPECIES}; conserve casimir = 2*log(a) + log(b) + log(c)"));
    let invariants = |y: &Vector| {
        let logs = y.map(f64::ln);
        Vector::from(vec![2.0 * y[0] + y[1] + 2.0 * y[2] + logs[1] - 2.0 * logs[2], 2.0 * logs[0] + logs[1] + logs[2]])
    };
    let gradients = |y: &Vector| {
        DMatrix::from_columns(&[species_gradient(y), Vector::from(vec![2.0 / y[0], 1.0 / y[1], 1.0 / y[2]])])
            .transpose()
    };
    let levels = invariants(&species.start().unwrap().into());
    for (k, s, h) in conserving_methods() {
        let gamma = |path: &Path| species_gamma(path, k, s);
        let mut sizes = Vector::zeros(3);
        let step = |_, y0: &Vector| conserving_step(y0, h, &mut sizes, gamma, |y| invariants(y) - &levels, gradients);
        assert_steps(&species, k, s, h, 1e-13, step);
    }
}
