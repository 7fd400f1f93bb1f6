//! Legendre polynomials and Gauss quadrature in plain `f64`, which share nothing with hbvm's.

/// Lₙ(x) on [−1, 1], with Lₙ(1) = 1.
pub(crate) fn legendre(n: usize, x: f64) -> f64 {
    let next = |(before, last): (f64, f64), j: usize| {
        let j = j as f64;
        (last, ((2.0 * j + 1.0) * x * last - j * before) / (j + 1.0))
    };
    (0..n).fold((0.0, 1.0), next).1
}

/// The k Gauss nodes on [0, 1], each with its weight.
pub(crate) fn gauss(k: usize) -> Vec<(f64, f64)> {
    let slope = |x: f64| k as f64 * (legendre(k - 1, x) - x * legendre(k, x)) / (1.0 - x * x);
    let node = |i: usize| {
        let guess = -(std::f64::consts::PI * (i as f64 + 0.75) / (k as f64 + 0.5)).cos();
        let x = (0..8).fold(guess, |x, _| x - legendre(k, x) / slope(x));
        ((1.0 + x) / 2.0, 1.0 / ((1.0 - x * x) * slope(x).powi(2)))
    };
    (0..k).map(node).collect()
}

/// ∫f from 0 to `end`, on panels that grow geometrically from the length `first`.
pub(crate) fn integral_from_0(f: impl Fn(f64) -> f64, first: f64, end: f64) -> f64 {
    let nodes = gauss(24);
    let edges = std::iter::successors(Some(0.0), |&edge| (edge < end).then(|| end.min(first + 1.25 * edge)));
    let edges: Vec<f64> = edges.collect();
    let over = |panel: &[f64]| {
        let length = panel[1] - panel[0];
        length * nodes.iter().map(|(node, weight)| weight * f(panel[0] + length * node)).sum::<f64>()
    };
    edges.windows(2).map(over).sum()
}
