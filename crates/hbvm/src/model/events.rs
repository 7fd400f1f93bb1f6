//! The events of a model. One with indices stays a family until a run needs its members.

/// Which zeros of an event count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// All.
    Any,
    /// Those where the function grows with time.
    Rising,
    /// Those where it falls.
    Falling,
}

/// The most indices of an event.
const RANK: usize = 3;

/// A constant, and the factors of the first two indices.
type Bound = [i64; RANK];

/// An event for each value of its indices. Their functions fill a box of the model's list, or a part of one.
#[derive(Clone, Debug)]
pub struct Family {
    /// That of a member whose indices are yet to be added.
    stem: EventRule,
    /// The bounds of each index, and the most values that it has.
    ranges: Vec<([Bound; 2], i64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct EventRule {
    pub(crate) name: String,
    pub(crate) direction: Direction,
    pub(crate) stops: bool,
    /// Where its function lies in the model's list.
    pub(crate) slot: usize,
    pub(super) indices: [i64; RANK],
    /// What gives its condition and its action.
    pub(crate) procedure: Option<usize>,
    pub(crate) acts: bool,
}

impl EventRule {
    /// The sign of the function before a zero that counts, in a forward run.
    pub(crate) fn side(&self) -> Option<f64> {
        match self.direction {
            Direction::Any => None,
            Direction::Rising => Some(-1.0),
            Direction::Falling => Some(1.0),
        }
    }
}

impl Family {
    pub(super) fn new(name: &str, direction: Direction, stops: bool, slot: usize) -> Self {
        let name = name.to_owned();
        let stem = EventRule { name, direction, stops, slot, indices: [0; RANK], procedure: None, acts: false };
        Self { stem, ranges: Vec::new() }
    }

    /// Adds an index, with its bounds and the most values that it has.
    pub fn index(&mut self, first: Bound, last: Bound, width: i64) -> &mut Self {
        self.ranges.push(([first, last], width));
        self
    }

    /// Names the procedure that gives the condition and, if the event `acts`, the action.
    pub fn procedure(&mut self, number: usize, acts: bool) -> &mut Self {
        self.stem.procedure = Some(number);
        self.stem.acts = acts;
        self
    }

    pub(super) fn acts(&self) -> bool {
        self.stem.acts
    }

    /// Where its box ends in the list of functions.
    pub(super) fn end(&self) -> usize {
        self.stem.slot + self.box_size(0)
    }

    fn box_size(&self, from_index: usize) -> usize {
        self.ranges[from_index..].iter().map(|range| range.1 as usize).product()
    }

    pub(super) fn members(&self) -> Vec<EventRule> {
        let mut members = vec![self.stem.clone()];
        for (at, &(bounds, _)) in self.ranges.iter().enumerate() {
            let stride = self.box_size(at + 1);
            let extended = members.iter().flat_map(|member| {
                let [i, j, _] = member.indices;
                let [first, last] = bounds.map(|[constant, by_i, by_j]| constant + by_i * i + by_j * j);
                (first..=last).map(move |index| {
                    let mut indices = member.indices;
                    indices[at] = index;
                    let slot = member.slot + (index - first) as usize * stride;
                    EventRule { name: format!("{}_{index}", member.name), slot, indices, ..*member }
                })
            });
            members = extended.collect();
        }
        members
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangle_fills_a_part_of_its_box() {
        let mut family = Family::new("near", Direction::Any, false, 10);
        family.index([1, 0, 0], [3, 0, 0], 3).index([1, 1, 0], [3, 0, 0], 2);
        let members: Vec<_> = family.members().into_iter().map(|rule| (rule.name, rule.slot)).collect();
        assert_eq!(members, [("near_1_2".into(), 10), ("near_1_3".into(), 11), ("near_2_3".into(), 12)]);
        assert_eq!(family.end(), 16);
    }
}
