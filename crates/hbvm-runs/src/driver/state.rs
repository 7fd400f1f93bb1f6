//! What the loops of both precisions share.

use crate::schedule::Schedule;
use crate::text::short;
use crate::{Columns, Sink};
use hbvm::Reached;

pub(super) struct State<'a> {
    pub(super) schedule: Schedule,
    pub(super) columns: &'a Columns<'a>,
    /// The time of the trajectory's last row.
    pub(super) last_row: Option<f64>,
    pub(super) row: Vec<f64>,
}

/// What a part of the loop has done.
pub(super) struct Moved<'h> {
    /// The steps, rows and events.
    pub(super) count: usize,
    /// Where the run is now, if it has moved.
    pub(super) reached: Option<Reached<'h>>,
}

impl State<'_> {
    pub(super) fn writes_each_step(&self) -> bool {
        matches!(self.schedule, Schedule::EachStep)
    }

    #[inline]
    pub(super) fn mark(&self, sink: &mut impl Sink) {
        sink.mark(self.last_row.filter(|_| !self.writes_each_step()));
    }
}

pub(super) fn warn_of_unreached_times(sink: &mut impl Sink, t: f64) {
    sink.warn(format!("the steps end at t = {}, so the later listed times have no rows", short(t)));
}
