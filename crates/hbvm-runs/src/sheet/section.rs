//! The states at an event, in a plane of two variables that the event leaves free.

use super::array::Arrays;
use hbvm_plot::{Panel, Range, Series, Style};

/// The event pins a variable if its range at the events is at most this fraction of its range over the run.
const PINNED: f64 = 1e-6;

struct Plane {
    columns: [usize; 2],
    points: Panel,
    /// Each of the two variables against time.
    courses: [Panel; 2],
    /// Their ranges over the whole run.
    ranges: [Range; 2],
}

pub(super) struct Section {
    event: String,
    count: u64,
    planes: Vec<Plane>,
}

impl Section {
    pub(super) fn new(event: &str, arrays: &Arrays) -> Self {
        let title = format!("At the event “{event}”");
        let panel = |labels: [&str; 2]| Panel::new(&title, labels, [Series::new("", Style::Points)]);
        let plane = |columns: [usize; 2]| {
            let [x, y] = columns.map(|column| arrays.name_of(column));
            Plane {
                columns,
                points: panel([&x, &y]),
                courses: [panel(["t", &x]), panel(["t", &y])],
                ranges: Default::default(),
            }
        };
        Self { event: event.to_owned(), count: 0, planes: arrays.planes().map(plane).collect() }
    }

    pub(super) fn see(&mut self, row: &[f64]) {
        for Plane { columns, ranges, .. } in &mut self.planes {
            *ranges = [0, 1].map(|axis| ranges[axis].with(row[columns[axis]]));
        }
    }

    pub(super) fn see_event(&mut self, name: &str, row: &[f64]) {
        self.count += u64::from(name == self.event);
        for plane in self.planes.iter_mut().filter(|_| name == self.event) {
            let point = plane.columns.map(|column| row[column]);
            plane.points.series[0].push(point);
            plane.courses.iter_mut().zip(point).for_each(|(course, value)| course.series[0].push([row[0], value]));
        }
    }

    /// The first plane in which neither variable is pinned. If there is none, as with one degree of freedom, it gives a
    /// variable against time, one that is not pinned if possible. `None` unless the event has happened more than once.
    pub(super) fn panel(self) -> Option<Panel> {
        let freedom = |plane: &Plane| {
            let extent = plane.points.extent();
            [0, 1].map(|axis| extent[axis].radius() > PINNED * plane.ranges[axis].radius())
        };
        let happened = self.planes.into_iter().filter(|plane| self.count > 1 && !plane.points.series[0].is_empty());
        let plane = happened.min_by_key(|plane| freedom(plane).into_iter().filter(|is_free| !is_free).count())?;
        // The rounding of a variable that the event holds at 0 is of no interest.
        let sizes = plane.points.extent().map(Range::size);
        let freedom = freedom(&plane);
        let [first, second] = plane.courses;
        Some(match freedom {
            [true, true] => plane.points,
            [true, false] => first,
            [false, false] if sizes[0] > sizes[1] => first,
            [false, _] => second,
        })
    }
}
