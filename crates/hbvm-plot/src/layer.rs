//! The plain shapes that a series is reduced to, which any library can draw.

/// Okabe and Ito's colours, which stay apart for the colour-blind.
pub(crate) const COLOURS: [[u8; 3]; 8] = [
    [0x00, 0x72, 0xb2],
    [0xd5, 0x5e, 0x00],
    [0x00, 0x9e, 0x73],
    [0xcc, 0x79, 0xa7],
    [0xe6, 0x9f, 0x00],
    [0x56, 0xb4, 0xe9],
    [0x33, 0x33, 0x33],
    [0x99, 0x99, 0x99],
];

/// x and y.
pub type Point = [f64; 2];

/// The geometry of a layer.
#[derive(Clone, Debug)]
pub enum Shape {
    /// Pieces of a curve.
    Lines(Vec<Vec<Point>>),
    /// Dots.
    Points(Vec<Point>),
    /// An envelope: x, and the least and the greatest y there.
    Band(Vec<[f64; 3]>),
}

impl Shape {
    /// Applies one function to every x, and another to every y.
    pub(crate) fn map(self, [x, y]: [&dyn Fn(f64) -> f64; 2]) -> Self {
        let moved = |points: Vec<Point>| points.into_iter().map(|point| [x(point[0]), y(point[1])]).collect();
        match self {
            Self::Lines(pieces) => Self::Lines(pieces.into_iter().map(moved).collect()),
            Self::Points(points) => Self::Points(moved(points)),
            Self::Band(edges) => {
                Self::Band(edges.into_iter().map(|[at, low, high]| [x(at), y(low), y(high)]).collect())
            }
        }
    }
}

/// How much a layer stands out. The later lies on top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Weight {
    /// The bulk of a dense curve.
    Pale,
    Normal,
    /// Where a body is at the end.
    Marker,
}

/// A shape with its colour and size.
#[derive(Clone, Debug)]
pub struct Layer {
    /// Its entry in the legend, if it has one.
    pub name: Option<String>,
    /// As `#rrggbb`.
    pub colour: String,
    /// The width of a line or the radius of a dot, in pixels.
    pub size: f64,
    /// What is drawn.
    pub shape: Shape,
}

impl Layer {
    /// In pixels. It falls as 1/√`dots`, so that the dots cover a constant area.
    pub(crate) fn dot_radius(dots: usize) -> f64 {
        (45.0 / (dots as f64).sqrt()).clamp(0.65, 3.0)
    }

    /// `series` selects the colour, and `dots` is the number of dots in the whole panel.
    pub(crate) fn new(shape: Shape, weight: Weight, series: usize, dots: usize) -> Self {
        let whiteness = if weight == Weight::Pale { 0.68 } else { 0.0 };
        let channels = COLOURS[series % COLOURS.len()].map(|own| own + (whiteness * f64::from(u8::MAX - own)) as u8);
        let size = match (&shape, weight) {
            (_, Weight::Marker) => 3.5,
            (Shape::Points(_), _) => Self::dot_radius(dots),
            (_, Weight::Pale) => 0.6,
            (_, Weight::Normal) => 1.2,
        };
        let [red, green, blue] = channels;
        Self { name: None, colour: format!("#{red:02x}{green:02x}{blue:02x}"), size, shape }
    }
}
