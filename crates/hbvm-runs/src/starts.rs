//! The start values and params of the members of an ensemble: each row of a table with each point of a grid.

use crate::text::quoted;
use crate::{Error, Own, Result, Target, plain_name};
use hbvm_dynamic::Model;

/// Evenly spaced values of a variable or a param.
#[derive(Debug)]
pub struct Axis {
    /// Its name.
    pub name: String,
    /// The first value and the last.
    pub ends: [f64; 2],
    /// At least 1.
    pub count: usize,
}

impl Axis {
    /// The most members of a grid.
    pub const MOST_MEMBERS: f64 = 1e12;

    /// Values that are round decimals come out as those: 0.3, not 0.30000000000000004.
    pub fn value(&self, index: usize) -> f64 {
        let [first, last] = self.ends;
        if index == 0 || index + 1 == self.count {
            return if index == 0 { first } else { last };
        }
        let gaps = (self.count - 1) as f64;
        let value = first * ((gaps - index as f64) / gaps) + last * (index as f64 / gaps);
        let size = first.abs().max(last.abs());
        let round = format!("{value:.11e}").parse().ok().into_iter();
        let is_near = |round: &f64| (round - value).abs() <= 2.0 * f64::EPSILON * size;
        [0.0].into_iter().chain(round).find(is_near).unwrap_or(value)
    }
}

/// With neither a table nor a grid, there is one member.
#[derive(Debug, Default)]
pub struct Starts {
    /// Of the table's columns, and then of the axes.
    targets: Vec<Target>,
    /// The table, by rows.
    values: Vec<f64>,
    axes: Vec<Axis>,
}

impl Starts {
    /// A table of `values`, by rows, whose columns are for these `targets`.
    pub fn new(targets: Vec<Target>, values: Vec<f64>) -> Self {
        Self { targets, values, axes: Vec::new() }
    }

    /// Gives each member so far all the values of an axis.
    pub fn add_axis(&mut self, model: &Model, axis: Axis) -> Result<()> {
        let name = quoted(&axis.name);
        let unknown =
            || Error::setting("grid", format_args!("unknown name {name}"), Target::help_for_unknown(model, &axis.name));
        let target = Target::named(model, &axis.name).ok_or_else(unknown)?;
        if self.targets.contains(&target) {
            return Err(Error::setting("grid", format_args!("{name} is set twice"), "remove one"));
        }
        let members = self.count() as f64 * axis.count as f64;
        if members > Axis::MOST_MEMBERS {
            return Err(Error::setting("grid", format_args!("{members:e} members are too many"), "keep to 1e12"));
        }
        self.targets.push(target);
        self.axes.push(axis);
        Ok(())
    }

    fn width(&self) -> usize {
        self.targets.len() - self.axes.len()
    }

    fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.count).product()
    }

    /// The number of members.
    pub fn count(&self) -> usize {
        self.values.len().checked_div(self.width()).unwrap_or(1) * self.points()
    }

    /// Tells these starts from others.
    pub fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        sum.update(format!("{:?}", (&self.targets, &self.axes)).as_bytes());
        self.values.iter().for_each(|value| sum.update(&value.to_le_bytes()));
        sum.finalize()
    }

    /// The columns of a member's point. That of a variable is `start_x`, since `x` holds its end.
    pub(crate) fn axis_columns(&self) -> Vec<String> {
        let name = |(axis, target): (&Axis, &Target)| match target {
            Target::Variable(_) => format!("start_{}", plain_name(&axis.name)),
            Target::Param(_) => plain_name(&axis.name),
        };
        self.axes.iter().zip(&self.targets[self.width()..]).map(name).collect()
    }

    /// A member's values on the axes. The last changes fastest.
    pub fn point(&self, member: usize) -> Vec<f64> {
        let mut stride = self.points();
        let value = |axis: &Axis| {
            stride /= axis.count;
            axis.value(member / stride % axis.count)
        };
        self.axes.iter().map(value).collect()
    }

    /// Adds a member's values to those that all have.
    pub(crate) fn member(&self, member: usize, mut own: Own) -> Own {
        let row = &self.values[member / self.points() * self.width()..][..self.width()];
        let values = row.iter().copied().chain(self.point(member));
        self.targets.iter().zip(values).for_each(|(&target, value)| own.set(target, value));
        own
    }
}
