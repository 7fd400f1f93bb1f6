//! Groups the rows by the value in one column, such as an ensemble's member.

use super::data::Data;
use hbvm_plot::{Series, Style};
use std::collections::HashMap;

/// Group n uses the series of group n mod `MOST_GROUPS`, which bounds the memory. Colours repeat long before that.
const MOST_GROUPS: usize = 256;
/// The groups that are expected when memory is shared out.
const USUAL_GROUPS: usize = 16;

pub(super) struct Groups {
    column: Option<usize>,
    /// Each group's value, and its series for each column that is drawn.
    groups: Vec<(String, Vec<Series>)>,
    numbers: HashMap<String, usize>,
    blank: Vec<Series>,
}

impl Groups {
    /// `series` is the number of series in each group. With no `column`, all rows are one group.
    pub(super) fn new(column: Option<usize>, series: usize, style: Style) -> Self {
        let blank = Series::new("", style).among(series * column.map_or(1, |_| USUAL_GROUPS));
        Self { column, groups: Vec::new(), numbers: HashMap::new(), blank: vec![blank; series] }
    }

    /// The series that the current row goes into.
    pub(super) fn of_row(&mut self, data: &Data) -> &mut [Series] {
        let value = self.column.map(|column| data.group(column)).unwrap_or_default();
        let count = self.numbers.len();
        let number = self.numbers.get(&*value).copied().unwrap_or(count);
        if number == count {
            self.numbers.insert(value.to_string(), number);
        }
        if number == self.groups.len() && number < MOST_GROUPS {
            self.groups.push((value.to_string(), self.blank.clone()));
        }
        let (owner, series) = &mut self.groups[number % MOST_GROUPS];
        if *owner != value {
            value.as_ref().clone_into(owner);
            series.iter_mut().for_each(Series::lift_pen);
        }
        series
    }

    /// The series of the columns that are `drawn`, each given by its position and its label. The colours tell the groups
    /// apart if that is asked for or there is only one column; otherwise they tell the columns apart.
    pub(super) fn finish(self, data: &Data, drawn: &[(usize, String)], is_asked_for: bool) -> Vec<Series> {
        let by_group = self.column.filter(|_| is_asked_for || drawn.len() == 1).map(|column| data.label(column));
        let mut all = Vec::new();
        for (value, series) in self.groups {
            let mut series: Vec<Option<Series>> = series.into_iter().map(Some).collect();
            for (position, label) in drawn {
                let name = match &by_group {
                    Some(column) if drawn.len() == 1 => format!("{column} {value}"),
                    Some(column) => format!("{label}, {column} {value}"),
                    None => label.clone(),
                };
                all.extend(series[*position].take().map(|series| series.named(name)));
            }
        }
        all
    }
}
