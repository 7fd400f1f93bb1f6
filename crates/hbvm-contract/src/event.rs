//! The events of a model, without their functions.

/// Which zeros of an event's function count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Every zero.
    Any,
    /// Zeros at which the function increases with time.
    Rising,
    /// Zeros at which the function decreases with time.
    Falling,
}

/// The range of one index of an event. A bound `[a, b, c]` is a + b·i + c·j, where i and j are the first two indices.
#[derive(Clone, Copy, Debug)]
pub struct IndexRange {
    /// The lower bound.
    pub first: [i64; 3],
    /// The upper bound, which is included.
    pub last: [i64; 3],
    /// The largest length of the range, over all i and j.
    pub width: i64,
}

/// An event, or a family with one member for each value of its indices.
#[derive(Clone, Debug)]
pub struct Event {
    /// The name in the model.
    pub name: String,
    /// Which zeros count.
    pub direction: Direction,
    /// Whether a zero ends the run.
    pub stop: bool,
    /// The ranges of its indices.
    pub ranges: Vec<IndexRange>,
    /// The procedure that has its condition and its action.
    pub procedure: Option<usize>,
    /// Whether it has an action.
    pub acts: bool,
}

impl Event {
    /// Adds an index.
    pub fn index(&mut self, first: [i64; 3], last: [i64; 3], width: i64) -> &mut Self {
        self.ranges.push(IndexRange { first, last, width });
        self
    }

    /// Names the procedure that gives the condition and, if the event `acts`, the action.
    pub fn procedure(&mut self, number: usize, acts: bool) -> &mut Self {
        self.procedure = Some(number);
        self.acts = acts;
        self
    }

    /// The rows that it takes in the output of [`Routine::Events`](crate::Routine::Events): the product of the widths.
    /// If a bound depends on an index, some of them are unused.
    pub fn slots(&self) -> usize {
        self.ranges.iter().map(|range| range.width as usize).product()
    }
}
