//! The sizes past which a model is refused. `docs/limits.md` lists them for users.

/// Bytes of text in a model.
pub const TEXT_BYTES: usize = 16 << 20;
/// Operators, commas and brackets in a model.
pub(crate) const SYMBOLS: usize = 2_000_000;
/// Brackets, powers and function calls inside one another.
pub(crate) const NESTING: usize = 10_000;
/// Sums inside one another.
pub(crate) const SUM_DEPTH: u8 = 32;
/// Characters in a number or a name.
pub(crate) const TOKEN_LENGTH: usize = 1000;
/// The magnitude of a constant exponent.
pub(crate) const EXPONENT: f64 = 1e6;
/// Dimensions of an array.
pub(crate) const RANK: usize = 3;
/// Entries of one array.
pub(crate) const ENTRIES: i64 = 1_000_000_000;
/// The magnitude of an index or of a bound.
pub(crate) const INDEX: i64 = 1 << 40;
/// The magnitude of a loop index's coefficient in an index.
pub(crate) const INDEX_COEFFICIENT: i64 = 1 << 20;
/// Terms in a nest of sums.
pub(crate) const TERMS: f64 = 1e11;
/// Terms of a sum that has to be unrolled, as when its index is an exponent or picks from a list.
pub(crate) const UNROLLED_TERMS: i64 = 10_000;
/// Rows of a `structure` matrix.
pub(crate) const STRUCTURE_SIZE: usize = 1000;
/// Coordinates of a Lagrangian whose mass matrix is dense.
pub(crate) const DENSE_MASS: usize = 32;
/// Coordinates of a Lagrangian whose mass matrix is not diagonal.
pub(crate) const SPARSE_MASS: usize = 500;
/// Scalars that `conserve` names.
pub(crate) const CONSERVED: usize = 100;
/// Observed values, counting each entry of an array.
pub(crate) const OBSERVED: i64 = 1_000_000;
/// Events, counting a triangle of indices as its square.
pub(crate) const EVENTS: i64 = 100_000_000;
/// Starts that `solve` finds together.
pub(crate) const UNKNOWNS: usize = 100;
/// Numbers in the file of a `--set`.
pub const FILE_NUMBERS: usize = 3_000_000;
/// Operations that each of those numbers adds to the budget.
pub(crate) const WORK_FOR_A_NUMBER: usize = 16;
/// Mistakes reported at once.
pub(crate) const DIAGNOSTICS: usize = 20;

/// The budget of elementary operations for a text of `text_bytes` bytes. The compiler may spend it once on expanding
/// the text, and again on each order of derivatives.
pub(crate) fn work(text_bytes: usize) -> usize {
    (500_000 + 40 * text_bytes).min(3_000_000)
}
/// The highest order of `diff`.
pub(crate) const DERIVATIVE_ORDER: i64 = 16;
/// The numbers and the dimensions of an array that is loaded.
pub const LOADED_NUMBERS: usize = 100_000_000;
pub(crate) const LOADED_RANK: usize = 4;
/// The axes of a table, the points of one, and the entries of its value.
pub(crate) const TABLE_AXES: usize = 3;
pub(crate) const TABLE_POINTS: usize = 2_000_000;
pub(crate) const TABLE_COMPONENTS: usize = 1000;
/// The entries that all `bracket` statements give.
pub(crate) const BRACKETS: usize = 30_000_000;
/// The order of a Bessel function or a Legendre polynomial.
pub(crate) const ORDER: i64 = 1000;
