//! The true states of the stored models, as functions of the first param and of the time.

pub(super) type Solution = fn(f64, f64) -> Vec<f64>;

pub(super) fn actions(e: f64, t: f64) -> Vec<f64> {
    // With g = 2, a ball from the height h first lands at √h, and one that leaves at the speed v flies for the time v.
    let [low, high] = [1.0, 4.0].map(|height: f64| {
        let mut bounce = -height.sqrt();
        let mut speed = 2.0 * height.sqrt();
        while bounce + speed < t {
            bounce += speed;
            speed *= e;
        }
        let flight = t - bounce;
        [flight * (speed - flight), speed - 2.0 * flight]
    });
    vec![low[0], high[0], low[1], high[1]]
}

pub(super) fn tangents(w: f64, t: f64) -> Vec<f64> {
    vec![(w * t).cos(), -w * (w * t).sin()]
}

pub(super) fn lagrangian(w: f64, t: f64) -> Vec<f64> {
    let x = t.cos();
    let dot_x = -t.sin();
    let y = (w * t).sin();
    let dot_y = w * (w * t).cos();
    vec![x, y - x * x, dot_x + 2.0 * x * dot_y, dot_y]
}

pub(super) fn poisson(w: f64, t: f64) -> Vec<f64> {
    vec![(2.0 * w * t).cos(), -(2.0 * w * t).sin(), 2.0]
}

pub(super) fn constraints(w: f64, t: f64) -> Vec<f64> {
    let x = 0.6 * (w * t).cos();
    let y = 0.6 * (w * t).sin();
    vec![x, y, -0.8, -w * y, w * x, 0.0]
}

pub(super) fn conserve(e: f64, t: f64) -> Vec<f64> {
    // Kepler's equation, E = t + e sin E, is a contraction by e.
    let (sin, cos) = (0..200).fold(t, |anomaly, _| t + e * anomaly.sin()).sin_cos();
    let minor_axis = (1.0 - e * e).sqrt();
    let radius = 1.0 - e * cos;
    vec![cos - e, minor_axis * sin, -sin / radius, minor_axis * cos / radius]
}

/// The derivative by the param, by central differences of order 4. Its relative error is below 1e-10 up to t = 10.
pub(super) fn derivative(solution: Solution, param: f64, t: f64) -> Vec<f64> {
    let shift = 3e-5;
    let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|count| solution(param + count * shift, t));
    (0..a.len()).map(|i| (a[i] - d[i] + 8.0 * (c[i] - b[i])) / (12.0 * shift)).collect()
}
