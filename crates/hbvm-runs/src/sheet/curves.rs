//! A panel whose series take a point from each row.

use hbvm_plot::{Panel, Point, Series, Style};

type Reader = Box<dyn Fn(&[f64]) -> Point + Send>;

pub(super) struct Curves {
    panel: Panel,
    readers: Vec<Reader>,
    count: usize,
}

impl Curves {
    /// `count` is the number of series that will be added, which share the memory.
    pub(super) fn new(title: &str, labels: [&str; 2], count: usize) -> Self {
        Self { panel: Panel::new(title, labels, []), readers: Vec::new(), count }
    }

    pub(super) fn add(&mut self, name: &str, style: Style, point: impl Fn(&[f64]) -> Point + Send + 'static) {
        self.panel.series.push(Series::new(name, style).among(self.count));
        self.readers.push(Box::new(point));
    }

    pub(super) fn skip_colours(&mut self, count: usize) {
        self.panel.first_colour = count;
    }

    pub(super) fn see(&mut self, row: &[f64]) {
        self.panel.series.iter_mut().zip(&self.readers).for_each(|(series, point)| series.push(point(row)));
    }

    pub(super) fn part_if_it_jumps(&mut self, row: &[f64]) {
        self.panel.series.iter_mut().zip(&self.readers).for_each(|(series, point)| series.lift_pen_if_far(point(row)));
    }

    pub(super) fn panel(self) -> Panel {
        self.panel
    }
}
