//! Finds bodies in space among a model's arrays, and draws their orbits.

use super::FEW;
use super::array::{Array, Arrays};
use super::curves::Curves;
use hbvm_plot::{Panel, Point, Style};

const MOST_BODIES: usize = 256;
/// An orbit is flat if its extent along one axis is at most this fraction of its largest extent along the others.
const FLAT: f64 = 1e-12;
/// From this aspect ratio on, the second view would show nothing with equal scales, and so gets unequal ones.
const SLENDER: f64 = 30.0;

const RADII: [&str; 4] = ["r", "rho", "ρ", "R"];
const THETAS: [&str; 3] = ["theta", "θ", "ϑ"];
const PHIS: [&str; 4] = ["phi", "φ", "ϕ", "varphi"];

/// The columns that say where a body is. In a plane it has no third.
#[derive(Clone, Copy)]
enum Position {
    Cartesian { x: usize, y: usize, z: Option<usize> },
    Cylindrical { radius: usize, angle: usize, z: Option<usize> },
    Spherical { radius: usize, theta: usize, phi: usize },
}

type Statistic = fn(&mut dyn ExactSizeIterator<Item = f64>) -> f64;

impl Position {
    fn distance(self, row: &[f64]) -> f64 {
        self.at(row).into_iter().fold(0.0, f64::hypot)
    }

    fn at(self, row: &[f64]) -> [f64; 3] {
        let height = |z: Option<usize>| z.map_or(0.0, |z| row[z]);
        let round = |radius: f64, angle: usize, z: f64| [radius * row[angle].cos(), radius * row[angle].sin(), z];
        match self {
            Self::Cartesian { x, y, z } => [row[x], row[y], height(z)],
            Self::Cylindrical { radius, angle, z } => round(row[radius], angle, height(z)),
            Self::Spherical { radius, theta, phi } => {
                round(row[radius] * row[theta].sin(), phi, row[radius] * row[theta].cos())
            }
        }
    }
}

#[derive(Default)]
struct Bodies {
    named: Vec<(String, Position)>,
    /// The labels of the three axes.
    labels: [String; 3],
    /// The arrays that the positions come from.
    arrays: Vec<String>,
}

/// `x, y, z` or any two of them, as scalars or as arrays; and likewise `x1, y1, x2, y2`.
fn by_letters(arrays: &[Array]) -> Option<Bodies> {
    let named =
        |letter: char, suffix: &str| arrays.iter().find(|array| array.name().strip_prefix(letter) == Some(suffix));
    let suffixes = arrays.iter().filter_map(|array| array.name().strip_prefix('x'));
    let mut bodies = Bodies::default();
    for suffix in suffixes.take(MOST_BODIES + 1) {
        let axes = named('x', suffix)?.axes();
        let parts: Vec<(char, &Array)> =
            "xyz".chars().filter_map(|letter| Some((letter, named(letter, suffix)?))).collect();
        let labels = std::array::from_fn(|axis| parts.get(axis).map(|part| part.0.to_string()).unwrap_or_default());
        let is_alike =
            parts.iter().all(|part| part.1.axes() == axes) && (bodies.named.is_empty() || labels == bodies.labels);
        let ([(_, x), (_, y), rest @ ..], true) = (&parts[..], is_alike) else { continue };
        bodies.named.extend((0..x.len()).take(MOST_BODIES + 1).map(|entry| {
            let column = |array: &Array| array.columns().start + entry;
            let name = x.name_of(column(x))[1..].trim_start_matches('_').to_owned();
            (name, Position::Cartesian { x: column(x), y: column(y), z: rest.first().map(|z| column(z.1)) })
        }));
        bodies.arrays.extend(parts.iter().map(|part| part.1.name().to_owned()));
        bodies.labels = labels;
    }
    (!bodies.named.is_empty()).then_some(bodies)
}

/// Polar, cylindrical or spherical coordinates with their usual names.
fn by_angles(arrays: &[Array]) -> Option<Bodies> {
    let scalar = |names: &[&str]| arrays.iter().find(|array| array.axes().is_empty() && names.contains(&array.name()));
    let column = |array: &Array| array.columns().start;
    let radius = scalar(&RADII)?;
    let (position, labels) = match (scalar(&THETAS), scalar(&PHIS)) {
        (Some(theta), Some(phi)) => (
            Position::Spherical { radius: column(radius), theta: column(theta), phi: column(phi) },
            ["x", "y", "z"].map(String::from),
        ),
        (theta, phi) => {
            let angle = theta.or(phi)?;
            let [x, y] = ["cos", "sin"].map(|function| format!("{} {function} {}", radius.name(), angle.name()));
            let z = scalar(&["z"]).map(column);
            (Position::Cylindrical { radius: column(radius), angle: column(angle), z }, [x, y, "z".to_owned()])
        }
    };
    Some(Bodies { named: vec![(String::new(), position)], labels, arrays: Vec::new() })
}

/// Arrays that are a vector of 2 or 3, or have one in each row.
fn by_vectors(arrays: &[Array]) -> Option<Bodies> {
    let width = |array: &Array| {
        array.axes().last().map(|axis| axis.1).filter(|width| (2..=3).contains(width) && array.axes().len() <= 2)
    };
    let common = arrays.iter().find_map(width)?;
    let mut bodies = Bodies { labels: ["x", "y", "z"].map(String::from), ..Bodies::default() };
    for array in arrays.iter().filter(|array| width(array) == Some(common)) {
        bodies.named.extend(array.columns().step_by(common).take(MOST_BODIES + 1).map(|x| {
            let name = array.name_of(x).rsplit_once('_').unwrap_or_default().0.to_owned();
            (name, Position::Cartesian { x, y: x + 1, z: (common == 3).then_some(x + 2) })
        }));
        bodies.arrays.push(array.name().to_owned());
    }
    if let ([(_, Position::Cartesian { x, .. })], Some(array)) =
        (&bodies.named[..], arrays.iter().find(|array| width(array).is_some()))
    {
        bodies.labels = [0, 1, 2].map(|axis| array.name_of(x + axis));
    }
    Some(bodies)
}

pub(super) struct Space {
    bodies: Bodies,
    /// A title that says which bodies are shown; empty if all are.
    selection: String,
    from_above: Curves,
    from_the_side: Curves,
    /// The distance from the z axis against z, in which an orbit round that axis is simplest.
    meridional: Option<Curves>,
}

impl Space {
    pub(super) fn find(arrays: &Arrays) -> Option<Self> {
        let coordinates = arrays.coordinates();
        let mut bodies = by_letters(&arrays.observed)
            .or_else(|| by_letters(&arrays.variables))
            .or_else(|| by_angles(coordinates))
            .or_else(|| by_vectors(coordinates))?;
        let title = match bodies.named.len() {
            1 => "Orbit".to_owned(),
            ..=MOST_BODIES => "Orbits".to_owned(),
            _ => format!("The first {MOST_BODIES} orbits"),
        };
        let selection = if bodies.named.len() > MOST_BODIES { title.clone() } else { String::new() };
        bodies.named.truncate(MOST_BODIES);
        let [x, y, z] = &bodies.labels;
        let view = |title: &str, labels: [&str; 2], project: fn([f64; 3]) -> Point| {
            let mut curves = Curves::new(title, labels, bodies.named.len());
            for &(ref name, position) in &bodies.named {
                curves.add(name, Style::Orbit, move |row| project(position.at(row)));
            }
            curves
        };
        let from_above = view(&title, [x, y], |[x, y, _]| [x, y]);
        let from_the_side = view(&format!("{title}, from the side"), [x, z], |[x, _, z]| [x, z]);
        let meridional = (bodies.named.len() == 1 && arrays.is_paired).then(|| {
            view("Meridional plane", [&format!("distance from the {z} axis"), z], |[x, y, z]| [x.hypot(y), z])
        });
        Some(Self { bodies, selection, from_above, from_the_side, meridional })
    }

    pub(super) fn is_one_body(&self) -> bool {
        self.bodies.named.len() == 1
    }

    /// Whether the orbits show this array, which then needs no strip. The coordinates of one body get theirs.
    pub(super) fn stands_for(&self, array: &Array) -> bool {
        !self.is_one_body() && self.bodies.arrays.iter().any(|name| name == array.name())
    }

    /// The bodies' distances from the origin against time: a curve for each of up to `FEW`, and else the greatest, the
    /// mean and the least. `None` for one body.
    pub(super) fn distances(&self) -> Option<Curves> {
        let count = Some(self.bodies.named.len()).filter(|&count| count > 1)?;
        let mut curves = Curves::new(&self.selection, ["t", "Distance from the origin"], count.min(FEW));
        if count <= FEW {
            for &(ref name, position) in &self.bodies.named {
                curves.add(name, Style::Line, move |row| [row[0], position.distance(row)]);
            }
            return Some(curves);
        }
        let mean =
            |distances: &mut dyn ExactSizeIterator<Item = f64>| 1.0 / distances.len() as f64 * distances.sum::<f64>();
        let statistics: [(&str, Statistic); 3] = [
            ("most", |distances| distances.fold(0.0, f64::max)),
            ("mean", mean),
            ("least", |distances| distances.fold(f64::INFINITY, f64::min)),
        ];
        for (name, statistic) in statistics {
            let positions: Vec<Position> = self.bodies.named.iter().map(|body| body.1).collect();
            curves.add(name, Style::Line, move |row| {
                [row[0], statistic(&mut positions.iter().map(|position| position.distance(row)))]
            });
        }
        Some(curves)
    }

    pub(super) fn views(&mut self) -> impl Iterator<Item = &mut Curves> {
        [&mut self.from_above, &mut self.from_the_side].into_iter().chain(&mut self.meridional)
    }

    /// One view of a flat orbit, and two of any other.
    pub(super) fn panels(self) -> Vec<Panel> {
        let [from_above, from_the_side] = [self.from_above, self.from_the_side].map(Curves::panel);
        let [x, y] = from_above.extent().map(|range| range.radius());
        let z = from_the_side.extent()[1].radius();
        let equal = |view: Panel| Panel { is_equal: true, ..view };
        if z <= FLAT * x.max(y) {
            return vec![equal(from_above)];
        }
        if y <= FLAT * x.max(z) {
            return vec![equal(from_the_side)];
        }
        let second = self.meridional.map_or(from_the_side, Curves::panel);
        let [width, height] = second.extent().map(|range| range.radius());
        vec![equal(from_above), Panel { is_equal: width.max(height) < SLENDER * width.min(height), ..second }]
    }
}
