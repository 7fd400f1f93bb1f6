//! The coefficients of a method, laid out in lanes. They do not depend on h, so any step can use them.

use crate::method::legendre;
use crate::numeric::DoubleDouble;
use crate::numeric::simd::{Cpu, LANES, Lanes, Simd, Vector};
use crate::numeric::{ExactMatrix, Factors, Matrix, Parts, Sweep, Tile};
use crate::{Error, Method, Nodes};
use nalgebra::DMatrix;
use std::sync::{Arc, Mutex, PoisonError};

/// Up to this number of blocks, one product with the k×k matrix 𝓘𝓟ᵀΩ is faster than two with its factors.
const DIRECT_BLOCKS: usize = 3;
/// The share of a step that may lie between two points of an [`Outlook`]. Even points are 1/7 apart.
const WIDEST_GAP: f64 = 0.19;
/// The most tables in the process's cache.
const MOST_SHARED: usize = 64;

/// One number for each node of a block, rounded, and its remainder.
#[derive(Clone, Copy)]
pub(crate) struct Split {
    pub(crate) high: Lanes,
    pub(crate) low: Lanes,
}

impl Split {
    /// The times of these nodes in a step of length `h`.
    #[inline(always)]
    pub(crate) fn times<S: Simd>(&self, cpu: Cpu<S>, start: DoubleDouble, h: f64) -> Vector<S> {
        cpu.load(&self.high).mul_add(cpu.splat(h), cpu.splat(start.low)) + start.high
    }
}

/// A method on one block of Gauss nodes, and the sweep from its forces to the stages of a method with more.
pub(crate) struct Coarse {
    pub(crate) tables: Arc<Tables>,
    pub(crate) lift: Sweep,
}

/// The six stages that lie nearest to even points of the step. With its ends, they fill a block for the guards.
pub(crate) struct Outlook {
    /// The block and the lane of each.
    pub(crate) places: [[usize; 2]; LANES - 2],
    /// 0, their nodes, and 1.
    pub(crate) shares: Lanes,
}

impl Outlook {
    /// `None` if the points leave too wide a gap.
    fn new(points: &[DoubleDouble]) -> Option<Self> {
        let nearest: [usize; LANES - 2] = std::array::from_fn(|rank| {
            let distance = |&at: &usize| (points[at].high - (rank + 1) as f64 / (LANES - 1) as f64).abs();
            (0..points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        });
        let [a, b, c, d, e, f] = nearest.map(|at| points[at].high);
        let shares = Lanes([0.0, a, b, c, d, e, f, 1.0]);
        let is_even = shares.0.windows(2).all(|pair| pair[1] - pair[0] <= WIDEST_GAP);
        is_even.then(|| Self { places: nearest.map(|at| [at / LANES, at % LANES]), shares })
    }
}

pub(crate) struct Tables {
    pub(crate) method: Method,
    pub(crate) k: usize,
    pub(crate) node_count: usize,
    pub(crate) blocks: usize,
    /// The spare lanes hold further points, with no weight.
    pub(crate) nodes: Vec<Split>,
    pub(crate) weights: Vec<Factors>,
    /// The weights of the forces in q₁: the first row of Xₛ𝓟ᵀΩ.
    pub(crate) moments: Vec<Factors>,
    /// 𝓟ᵀΩ, of (1.24) and (1.25) in the notes.
    pub(crate) projection: Matrix,
    /// 𝓘
    pub(crate) integrals: Matrix,
    /// 𝓘, or 𝓘Xₛ in second-order form.
    pub(crate) expansion: Matrix,
    /// `expansion`, times 𝓟ᵀΩ if the product `is_direct`.
    stages: Matrix,
    pub(crate) is_direct: bool,
    /// From the forces to the stages, with no dither.
    pub(crate) sweep: Sweep,
    /// For each block, the single or double integrals of 1, c, c², … from 0 to its nodes.
    pub(crate) powers: Vec<Tile>,
    /// `projection` and `stages`, for a residual that is free of their round-off.
    pub(crate) exact_projection: ExactMatrix,
    pub(crate) exact_stages: ExactMatrix,
    /// From values at the nodes to all the Legendre coefficients that they determine, eight at least.
    pub(crate) spectrum: Matrix,
    pub(crate) spectrum_len: usize,
    /// Whether its first rows are the `projection`. With few nodes they are not.
    pub(crate) spectrum_is_projection: bool,
    pub(crate) coarse: Option<Coarse>,
    pub(crate) outlook: Option<Outlook>,
    is_second_order: bool,
}

impl Tables {
    /// The tables from the process's cache, so that the members of an ensemble share them.
    pub(crate) fn shared(k: usize, s: usize, nodes: &Nodes, is_second_order: bool) -> Result<Arc<Self>, Error> {
        static BUILT: Mutex<Vec<Arc<Tables>>> = Mutex::new(Vec::new());
        let built = || BUILT.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (k, s, nodes, is_second_order);
        let is_wanted = |it: &&Arc<Self>| (it.k, it.method.s(), it.method.nodes(), it.is_second_order) == key;
        if let Some(tables) = built().iter().find(is_wanted) {
            return Ok(tables.clone());
        }
        let tables = Arc::new(Self::new(Method::new(k, s, nodes.clone())?, is_second_order)?);
        let mut built = built();
        if built.len() == MOST_SHARED {
            built.remove(0);
        }
        built.push(tables.clone());
        Ok(tables)
    }

    /// Tells these tables from all others that are in use.
    #[inline(always)]
    pub(crate) fn identity(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    /// The number of blocks, as the constant `BLOCKS` unless that is 0.
    #[inline(always)]
    pub(crate) fn blocks_or<const BLOCKS: usize>(&self) -> usize {
        if BLOCKS == 0 { self.blocks } else { BLOCKS }
    }

    /// Rounds a copy of `sweep` anew, and returns the relative excess of its product.
    pub(crate) fn dither(&self, sweep: &mut Sweep, dither: f64) -> f64 {
        sweep.dither(&self.stages, Some(&self.projection).filter(|_| !self.is_direct), dither)
    }

    fn new(method: Method, is_second_order: bool) -> Result<Self, Error> {
        let s = method.s();
        let weights = &method.quadrature.weights;
        let count = weights.len();
        let points = with_spare_points(&method.quadrature.nodes);
        let blocks = points.len() / LANES;
        let spectrum_len = count.max(LANES);
        let values: Vec<_> = points.iter().map(|&point| legendre::values(point, spectrum_len.max(s + 1))).collect();
        let weighted = |j: usize, node: usize| values[node][j] * weights[node];
        let spectrum_is_projection = count >= LANES && method.quadrature_degree() >= 2 * count - 3;
        let spectrum = if spectrum_is_projection {
            Matrix::new(count, count, weighted)
        } else {
            let vandermonde = DMatrix::from_fn(spectrum_len, spectrum_len, |at, j| values[at][j].high);
            let inverse = vandermonde.lu().try_inverse().unwrap_or_else(|| DMatrix::zeros(spectrum_len, spectrum_len));
            Matrix::new(spectrum_len, spectrum_len, |j, at| inverse[(j, at)].into())
        };
        let projection = Matrix::new(s, count, |j, node| match spectrum_is_projection {
            true => spectrum.entry(j, node),
            false => weighted(j, node),
        });

        let integrals: Vec<_> = values.iter().map(|values| legendre::integrals(&values[..=s])).collect();
        let integrals = Matrix::new(points.len(), s, |at, j| integrals[at][j]);
        let expansion =
            if is_second_order { integrals.times(&Matrix::new(s, s, legendre::x)) } else { integrals.clone() };
        let is_direct = blocks <= DIRECT_BLOCKS.max(2 * s.div_ceil(LANES));
        let stages = if is_direct { expansion.times(&projection) } else { expansion.clone() };
        let moment = |node| (0..s.min(2)).map(|j| legendre::x(0, j) * projection.entry(j, node)).sum();
        let coarse =
            (blocks > 1).then(|| Self::shared(LANES, s.min(LANES), &Nodes::Gauss, is_second_order)).transpose()?;
        Ok(Self {
            coarse: coarse
                .map(|tables| Coarse { lift: Sweep::new(&expansion.times(&tables.projection), None), tables }),
            outlook: Outlook::new(&points),
            sweep: Sweep::new(&stages, Some(&projection).filter(|_| !is_direct)),
            powers: integrals_of_powers(&points, is_second_order),
            k: method.k(),
            node_count: count,
            blocks,
            nodes: split(&points),
            weights: parts(weights),
            moments: parts(&(0..count).map(moment).collect::<Vec<_>>()),
            exact_projection: ExactMatrix::new(&projection),
            exact_stages: ExactMatrix::new(&stages),
            projection,
            integrals,
            expansion,
            stages,
            is_direct,
            spectrum,
            spectrum_len,
            spectrum_is_projection,
            is_second_order,
            method,
        })
    }
}

/// cᵐ⁺¹/(m + 1), or `twice` integrated cᵐ⁺²/((m + 1)(m + 2)). They only serve a guess.
fn integrals_of_powers(points: &[DoubleDouble], twice: bool) -> Vec<Tile> {
    let integral = |at: usize, power: usize| {
        let c = points[at].high;
        let once = (0..power).fold(c, |product, _| product * c) / (power + 1) as f64;
        DoubleDouble::from(if twice { once * c / (power + 2) as f64 } else { once })
    };
    Matrix::new(points.len(), LANES, integral).tiles().to_vec()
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

fn parts(values: &[DoubleDouble]) -> Vec<Factors> {
    split(values)
        .iter()
        .map(|block| Factors { parts: Parts::of_entries(&block.high, &block.low), whole: block.high })
        .collect()
}

/// Fills the last block with Leja points, each as far from all earlier ones as it can be. The field is evaluated on whole
/// blocks anyway, and these points let a method with few nodes estimate its error.
fn with_spare_points(nodes: &[DoubleDouble]) -> Vec<DoubleDouble> {
    let mut points = nodes.to_vec();
    while !points.len().is_multiple_of(LANES) {
        let remoteness = |x: &f64| points.iter().map(|point| 4.0 * (x - point.high).abs()).product::<f64>();
        let candidates = (1..64).map(|i| f64::from(i) / 64.0);
        points.push(candidates.max_by(|a, b| remoteness(a).total_cmp(&remoteness(b))).unwrap_or(0.5).into());
    }
    points
}
