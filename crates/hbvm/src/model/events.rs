//! The single events of a model. A family with indices is expanded only when a run needs its members.

use super::Direction;
use hbvm_contract::Event;

/// The most indices of an event.
const RANK: usize = 3;

/// An event without indices, or one member of a family.
#[derive(Clone, Debug)]
pub(crate) struct EventRule {
    pub(crate) name: String,
    pub(crate) direction: Direction,
    pub(crate) stops: bool,
    /// The row of its function in the output of `Routine::Events`.
    pub(crate) slot: usize,
    pub(crate) indices: [i64; RANK],
    /// The procedure that gives its condition and its action.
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

/// The members of all `events`, in the order of their slots.
pub(crate) fn expand(events: &[Event]) -> Vec<EventRule> {
    let mut rules = Vec::new();
    let mut slot = 0;
    for event in events {
        rules.extend(members(event, slot));
        slot += event.slots();
    }
    rules
}

fn members(event: &Event, slot: usize) -> Vec<EventRule> {
    let Event { ref name, direction, stop, ref ranges, procedure, acts } = *event;
    let mut members =
        vec![EventRule { name: name.clone(), direction, stops: stop, slot, indices: [0; RANK], procedure, acts }];
    for (axis, range) in ranges.iter().enumerate() {
        let stride: usize = ranges[axis + 1..].iter().map(|range| range.width as usize).product();
        let extended = members.iter().flat_map(|member| {
            let [i, j, _] = member.indices;
            let [first, last] = [range.first, range.last].map(|[constant, by_i, by_j]| constant + by_i * i + by_j * j);
            (first..=last).map(move |index| {
                let mut indices = member.indices;
                indices[axis] = index;
                let slot = member.slot + (index - first) as usize * stride;
                EventRule { name: format!("{}_{index}", member.name), slot, indices, ..*member }
            })
        });
        members = extended.collect();
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Description;

    #[test]
    fn a_triangle_fills_a_part_of_its_slots() {
        let mut model = Description::default();
        model.event("near", Direction::Any, false).index([1, 0, 0], [3, 0, 0], 3).index([1, 1, 0], [3, 0, 0], 2);
        model.event("next", Direction::Any, false);
        let members: Vec<_> = expand(&model.events).into_iter().map(|rule| (rule.name, rule.slot)).collect();
        let expected = [("near_1_2", 0), ("near_1_3", 1), ("near_2_3", 2), ("next", 6)];
        assert_eq!(members, expected.map(|(name, slot)| (name.to_owned(), slot)));
    }
}
