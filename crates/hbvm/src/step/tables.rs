//! The coefficients of a method, laid out in lanes. They are free of h, so any step can use them.

use crate::method::legendre;
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::simd::{LANES, Lanes};
use crate::numeric::{ExactMatrix, Matrix, Parts};
use crate::{Error, Method, Nodes};
use nalgebra::DMatrix;
use std::sync::{Arc, Mutex, PoisonError};

/// Up to so many blocks, one product with a k×k matrix beats two through the s coefficients.
const DIRECT_BLOCKS: usize = 3;

/// One number for each node of a block, rounded, and its remainder.
#[derive(Clone, Copy)]
pub(crate) struct Split {
    pub(crate) high: Lanes,
    pub(crate) low: Lanes,
}

/// The same degree on one or two blocks of Gauss nodes, and the matrix from its forces to the stages of a method with more.
pub(crate) struct Coarse {
    pub(crate) tables: Tables,
    pub(crate) lift: Matrix,
}

pub(crate) struct Tables {
    pub(crate) method: Method,
    pub(crate) k: usize,
    pub(crate) node_count: usize,
    pub(crate) blocks: usize,
    /// The spare lanes hold further points, with no weight.
    pub(crate) nodes: Vec<Split>,
    pub(crate) weights: Vec<Parts<Lanes>>,
    /// The weights of the forces in q₁: the first row of Xₛ𝓟ᵀΩ.
    pub(crate) moments: Vec<Parts<Lanes>>,
    /// 𝓟ᵀΩ, of (1.24) and (1.25) in the notes.
    pub(crate) projection: Matrix,
    /// 𝓘
    pub(crate) integrals: Matrix,
    /// 𝓘, or 𝓘Xₛ in second-order form.
    pub(crate) expansion: Matrix,
    /// The same, times 𝓟ᵀΩ if the product `is_direct`.
    pub(crate) stages: Matrix,
    pub(crate) is_direct: bool,
    /// `projection` and `stages`, for a residual that is free of their round-off.
    pub(crate) exact_projection: ExactMatrix,
    pub(crate) exact_stages: ExactMatrix,
    /// From values at the nodes to all the Legendre coefficients that they determine, eight at least.
    pub(crate) spectrum: Matrix,
    pub(crate) spectrum_len: usize,
    /// Whether its first rows are the `projection`. With few nodes they are not.
    pub(crate) spectrum_is_projection: bool,
    pub(crate) coarse: Option<Box<Coarse>>,
    is_second_order: bool,
}

impl Tables {
    /// Tables are kept for the life of the process: the members of an ensemble share them.
    pub(crate) fn shared(k: usize, s: usize, nodes: &Nodes, is_second_order: bool) -> Result<Arc<Self>, Error> {
        static BUILT: Mutex<Vec<Arc<Tables>>> = Mutex::new(Vec::new());
        let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (k, s, nodes, is_second_order);
        if let Some(tables) = built
            .iter()
            .find(|tables| (tables.k, tables.method.s(), tables.method.nodes(), tables.is_second_order) == key)
        {
            return Ok(tables.clone());
        }
        if built.len() == 64 {
            built.remove(0);
        }
        let tables = Arc::new(Self::new(Method::new(k, s, nodes.clone())?, is_second_order));
        built.push(tables.clone());
        Ok(tables)
    }

    /// Tells these tables from all others that are in use.
    #[inline(always)]
    pub(crate) fn identity(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    /// The blocks of nodes, as the width of a product. Only a single block is best known as a constant.
    #[inline(always)]
    pub(crate) fn width<const BLOCKS: usize>(&self) -> usize {
        if BLOCKS == 1 { 1 } else { self.blocks }
    }

    fn new(method: Method, is_second_order: bool) -> Self {
        let (s, weights) = (method.s(), &method.quadrature.weights);
        let (count, points) = (weights.len(), with_spare_points(&method.quadrature.nodes));
        let spectrum_len = count.max(LANES);
        let values: Vec<_> = points.iter().map(|&point| legendre::values(point, spectrum_len.max(s + 1))).collect();
        let integrals: Vec<_> = values.iter().map(|values| legendre::integrals(&values[..=s])).collect();
        let times_x = |row: &[DoubleDouble]| legendre::integrals(&[row, &[DoubleDouble::ZERO]].concat());
        let expansion: Vec<_> =
            integrals.iter().map(|row| if is_second_order { times_x(row) } else { row.clone() }).collect();
        let projection = |j: usize, node: usize| values[node][j] * weights[node];
        let blocks = points.len() / LANES;
        let is_direct = blocks <= DIRECT_BLOCKS.max(2 * s.div_ceil(LANES));
        let columns = if is_direct { count } else { s };
        let stages = DMatrix::from_fn(points.len(), columns, |at, column| match is_direct {
            true => (0..s).map(|j| expansion[at][j] * projection(j, column)).sum(),
            false => expansion[at][column],
        });
        let stages = |at: usize, column: usize| stages[(at, column)];
        let moment =
            |node| projection(0, node) * 0.5 - if s > 1 { projection(1, node) * legendre::xi(1) } else { 0.0.into() };
        let spectrum_is_projection = count >= LANES && method.quadrature_degree() >= 2 * count - 3;
        let spectrum = if spectrum_is_projection {
            Matrix::new(count, count, projection)
        } else {
            let vandermonde = DMatrix::from_fn(spectrum_len, spectrum_len, |at, j| values[at][j].high);
            let inverse = vandermonde.lu().try_inverse().unwrap_or_else(|| DMatrix::zeros(spectrum_len, spectrum_len));
            Matrix::new(spectrum_len, spectrum_len, |j, at| inverse[(j, at)].into())
        };
        let coarse_blocks = Some(s.div_ceil(LANES)).filter(|&fewer| fewer <= 2 && fewer < blocks);
        let coarse = coarse_blocks.and_then(|fewer| Method::new(fewer * LANES, s, Nodes::Gauss).ok());
        let coarse = coarse.map(|method| {
            let (nodes, weights) = (&method.quadrature.nodes, &method.quadrature.weights);
            let values: Vec<_> = nodes.iter().map(|&node| legendre::values(node, method.s())).collect();
            let entry = |at: usize, node: usize| {
                values[node].iter().zip(&expansion[at]).map(|(&a, &b)| a * b * weights[node]).sum()
            };
            Box::new(Coarse {
                lift: Matrix::new(points.len(), nodes.len(), entry),
                tables: Self::new(method, is_second_order),
            })
        });
        Self {
            coarse,
            k: method.k(),
            node_count: count,
            blocks,
            nodes: split(&points),
            weights: parts(weights),
            moments: parts(&(0..count).map(moment).collect::<Vec<_>>()),
            projection: Matrix::new(s, count, projection),
            integrals: Matrix::new(points.len(), s, |at, j| integrals[at][j]),
            expansion: Matrix::new(points.len(), s, |at, j| expansion[at][j]),
            stages: Matrix::new(points.len(), columns, stages),
            exact_projection: ExactMatrix::new(s, count, projection),
            exact_stages: ExactMatrix::new(points.len(), columns, stages),
            is_direct,
            spectrum,
            spectrum_len,
            spectrum_is_projection,
            is_second_order,
            method,
        }
    }
}

fn split(values: &[DoubleDouble]) -> Vec<Split> {
    let lanes = |block: &[DoubleDouble], part: fn(&DoubleDouble) -> f64| {
        Lanes(std::array::from_fn(|lane| block.get(lane).map_or(0.0, part)))
    };
    values
        .chunks(LANES)
        .map(|block| Split { high: lanes(block, |value| value.high), low: lanes(block, |value| value.low) })
        .collect()
}

fn parts(values: &[DoubleDouble]) -> Vec<Parts<Lanes>> {
    values.chunks(LANES).map(|block| Parts::of_entries(|lane| block.get(lane).copied())).collect()
}

/// Fills the last block with points far from the nodes and from each other. They cost nothing, and
/// let a method with few nodes estimate its error.
fn with_spare_points(nodes: &[DoubleDouble]) -> Vec<DoubleDouble> {
    let mut points = nodes.to_vec();
    while !points.len().is_multiple_of(LANES) {
        let remoteness = |x: &f64| points.iter().map(|point| 4.0 * (x - point.high).abs()).product::<f64>();
        let candidates = (1..64).map(|i| f64::from(i) / 64.0);
        points.push(candidates.max_by(|a, b| remoteness(a).total_cmp(&remoteness(b))).unwrap_or(0.5).into());
    }
    points
}
