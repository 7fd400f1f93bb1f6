//! Random expressions against an independent forward-mode evaluation, and random polynomials.

use crate::support::*;
use hbvm::Hamiltonian;
use proptest::prelude::*;

const NAMES: [&str; 4] = ["q1", "q2", "p1", "p2"];
const DECLARED: &str = "coords q1, q2; momenta p1, p2; param a = 0.75;";

/// A value, its derivatives in two directions, and the mixed second derivative.
type Jet = [f64; 4];

/// The jet of f(g), from that of g and from f, f′ and f″ at the value of g.
fn chain(inner: Jet, outer: [f64; 3]) -> Jet {
    let [_, u, v, uv] = inner;
    let [value, slope, curvature] = outer;
    [value, slope * u, slope * v, slope * uv + curvature * u * v]
}

fn times(a: Jet, b: Jet) -> Jet {
    [
        a[0] * b[0],
        a[0] * b[1] + a[1] * b[0],
        a[0] * b[2] + a[2] * b[0],
        a[0] * b[3] + a[1] * b[2] + a[2] * b[1] + a[3] * b[0],
    ]
}

fn power(x: f64, n: f64) -> [f64; 3] {
    [x.powf(n), n * x.powf(n - 1.0), n * (n - 1.0) * x.powf(n - 2.0)]
}

/// A function of one argument: the text around that argument, and a closure for f, f′ and f″.
type Function = (&'static str, fn(f64) -> [f64; 3]);

const FUNCTIONS: [Function; 20] = [
    ("-(#)", |x| [-x, -1.0, 0.0]),
    ("(#)^2", |x| power(x, 2.0)),
    ("(#)^3", |x| power(x, 3.0)),
    ("(#)^-2", |x| power(x, -2.0)),
    ("(#)^(-3/2)", |x| power(x, -1.5)),
    ("(#)^a", |x| power(x, 0.75)),
    ("sqrt(#)", |x| power(x, 0.5)),
    ("2^(#)", |x| [0, 1, 2].map(|n| x.exp2() * 2_f64.ln().powi(n))),
    ("sin(#)", |x| [x.sin(), x.cos(), -x.sin()]),
    ("cos(#)", |x| [x.cos(), -x.sin(), -x.cos()]),
    ("tan(#)", |x| [x.tan(), x.cos().powi(-2), 2.0 * x.sin() / x.cos().powi(3)]),
    ("asin(#)", |x| [x.asin(), (1.0 - x * x).powf(-0.5), x * (1.0 - x * x).powf(-1.5)]),
    ("acos(#)", |x| [x.acos(), -(1.0 - x * x).powf(-0.5), -x * (1.0 - x * x).powf(-1.5)]),
    ("atan(#)", |x| [x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)]),
    ("sinh(#)", |x| [x.sinh(), x.cosh(), x.sinh()]),
    ("cosh(#)", |x| [x.cosh(), x.sinh(), x.cosh()]),
    ("tanh(#)", |x| [x.tanh(), x.cosh().powi(-2), -2.0 * x.sinh() / x.cosh().powi(3)]),
    ("log(#)", |x| [x.ln(), 1.0 / x, -1.0 / (x * x)]),
    ("abs(#)", |x| [x.abs(), x / x.abs(), 0.0]),
    ("erf(#)", |x| {
        [
            libm::erf(x),
            std::f64::consts::FRAC_2_SQRT_PI * (-x * x).exp(),
            -2.0 * x * std::f64::consts::FRAC_2_SQRT_PI * (-x * x).exp(),
        ]
    }),
];

#[derive(Clone, Debug)]
enum Tree {
    Variable(usize),
    Quarters(i32),
    Call(usize, Box<Tree>),
    Binary(char, Box<Tree>, Box<Tree>),
}

impl Tree {
    fn text(&self) -> String {
        match self {
            Self::Variable(i) => NAMES[*i].to_owned(),
            Self::Quarters(count) => format!("({count}/4)"),
            Self::Call(function, x) => FUNCTIONS[*function].0.replace('#', &x.text()),
            Self::Binary('∠', a, b) => format!("atan2({}, {})", a.text(), b.text()),
            Self::Binary(operator, a, b) => format!("(({}) {operator} ({}))", a.text(), b.text()),
        }
    }

    /// `None` where a part is undefined, or so large that the comparison would be one of round-off.
    fn jet(&self, state: &[f64], directions: [usize; 2]) -> Option<Jet> {
        let jet = match self {
            Self::Variable(i) => [state[*i], f64::from(*i == directions[0]), f64::from(*i == directions[1]), 0.0],
            Self::Quarters(count) => [f64::from(*count) / 4.0, 0.0, 0.0, 0.0],
            Self::Call(function, x) => x.jet(state, directions).map(|x| chain(x, FUNCTIONS[*function].1(x[0])))?,
            Self::Binary(operator, a, b) => {
                let a = a.jet(state, directions)?;
                let b = b.jet(state, directions)?;
                let quotient = times(a, chain(b, power(b[0], -1.0)));
                let exponent = times(b, chain(a, FUNCTIONS[17].1(a[0])));
                match operator {
                    '+' => std::array::from_fn(|i| a[i] + b[i]),
                    '-' => std::array::from_fn(|i| a[i] - b[i]),
                    '*' => times(a, b),
                    '/' => quotient,
                    '^' => chain(exponent, [exponent[0].exp(); 3]),
                    _ => chain(
                        quotient,
                        [a[0].atan2(b[0]), FUNCTIONS[13].1(quotient[0])[1], FUNCTIONS[13].1(quotient[0])[2]],
                    ),
                }
            }
        };
        (jet.iter().all(|part| part.abs() < 1e3) && jet[0].abs() > 1e-6).then_some(jet)
    }
}

fn tree(functions: usize, operators: &'static str) -> impl Strategy<Value = Tree> {
    let leaf = prop_oneof![3 => (0..4_usize).prop_map(Tree::Variable), 1 => (-6..10).prop_map(Tree::Quarters)];
    leaf.prop_recursive(4, 16, 2, move |inner| {
        let operator = prop::sample::select(operators.chars().collect::<Vec<_>>());
        prop_oneof![
            (0..functions, inner.clone()).prop_map(|(function, x)| Tree::Call(function, x.into())),
            (operator, inner.clone(), inner).prop_map(|(operator, a, b)| Tree::Binary(operator, a.into(), b.into())),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { max_global_rejects: 100_000, ..seeded(1500) })]

    #[test]
    fn derivatives_agree_with_forward_mode(tree in tree(FUNCTIONS.len(), "+-**/^∠"), state in prop::collection::vec(-0.5..1.5, 4)) {
        let jets: Option<Vec<Jet>> = (0..16).map(|at| tree.jet(&state, [at / 4, at % 4])).collect();
        prop_assume!(jets.is_some());
        let jets = jets.unwrap();
        let model = model(&format!("{DECLARED} H = {} + p1^2/2 + p2^2/2", tree.text()));
        let gradient = gradient(&model, 0.0, &state);
        let jacobian = model.jacobian(0.0, &state);
        for (at, jet) in jets.iter().enumerate() {
            let i = at / 4;
            let j = at % 4;
            let kinetic = f64::from(at / 4 >= 2);
            let computed = [model.energy(0.0, &state), gradient[i], if i < 2 { -jacobian[(i + 2, j)] } else { jacobian[(i - 2, j)] }];
            let expected = [jet[0] + (state[2].powi(2) + state[3].powi(2)) / 2.0, jet[1] + kinetic * state[i], jet[3] + kinetic * f64::from(i == j)];
            prop_assert!(computed.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + b.abs())), "{}: {computed:?} {expected:?}", tree.text());
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_polynomial_gets_enough_degree_and_is_conserved(tree in tree(3, "+-*"), state in prop::collection::vec(-0.4..0.4, 4), s in 1..=3_usize) {
        let model = model(&format!("{DECLARED} H = {} + p1^2 + q2^2", tree.text()));
        let degree = model.degree().unwrap() as usize;
        // Along a line, the differences of order ν + 1 vanish.
        let mut values: Vec<f64> = (0..=degree + 1).map(|i| model.energy(0.0, &state.iter().map(|entry| entry * i as f64).collect::<Vec<_>>())).collect();
        let size = values.iter().fold(1.0, |size: f64, value| size.max(value.abs())) * 2_f64.powi(degree as i32);
        while values.len() > 1 {
            values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        }
        prop_assert!(values[0].abs() <= 1e-12 * size);
        let slope = gradient(&model, 0.0, &state).iter().map(|entry| entry.abs()).sum::<f64>() + model.jacobian(0.0, &state).norm();
        let summary = run(&model, |run| run.s(s).start(&state).step(0.1 / slope).steps(3));
        prop_assert!(summary.method.exact && summary.energy.max_error <= 1e-15 * (slope + 4.0 * summary.energy.start.abs()), "{summary:?}");
    }
}
