//! The start values and params of the members of an ensemble: each row of a table with each point of a grid.

use crate::text::quoted;
use crate::{Carried, Error, Overrides, Real, Result, Target};
use hbvm::Hamiltonian;
use hbvm::precise::DoubleDouble;
use hbvm_compiler::Program;
use hbvm_dynamic::Model;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::ops::Range;

const MOST_MEMBERS: f64 = 1e12;

/// Values of a variable or a param.
pub struct Axis {
    name: String,
    /// The first value and the last.
    ends: [Real; 2],
    count: usize,
    /// All values; empty if they are evenly spaced.
    listed: Vec<Real>,
}

/// This text goes into a stored checksum, and so must not change.
impl fmt::Debug for Axis {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = out.debug_struct("Axis");
        fields.field("name", &self.name).field("ends", &self.ends).field("count", &self.count);
        if !self.listed.is_empty() {
            fields.field("listed", &self.listed);
        }
        fields.finish()
    }
}

impl Axis {
    /// An error is the end of a sentence that begins with the axis, as the user has written it.
    pub fn new(name: &str, first: Real, last: Real, count: f64) -> std::result::Result<Self, &'static str> {
        if count == 1.0 && first.rounded != last.rounded {
            return Err("has one value, but two ends");
        }
        if count.fract() != 0.0 || !(1.0..=MOST_MEMBERS).contains(&count) {
            return Err("needs a whole count from 1 to 1e12 in its last place");
        }
        Ok(Self { name: name.to_owned(), ends: [first, last], count: count as usize, listed: Vec::new() })
    }

    /// An axis with these values. An error is as that of [`new`](Self::new).
    pub fn listed(name: &str, values: Vec<Real>) -> std::result::Result<Self, &'static str> {
        let ends = [*values.first().ok_or("has no values")?, values[values.len() - 1]];
        Ok(Self { name: name.to_owned(), ends, count: values.len(), listed: values })
    }

    /// A value within rounding of 0, or of a decimal of 12 digits, becomes that: 0.3, not 0.30000000000000004.
    pub fn value(&self, index: usize) -> f64 {
        if let Some(value) = self.listed.get(index) {
            return value.rounded;
        }
        let [first, last] = self.ends.map(|end| end.rounded);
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

    /// The value with 32 digits.
    fn precise_value(&self, index: usize) -> DoubleDouble {
        let [first, last] = self.ends.map(Real::precise);
        let gaps = (self.count - 1) as f64;
        match self.listed.get(index) {
            Some(value) => value.precise(),
            None if index == 0 || index + 1 == self.count => {
                if index == 0 {
                    first
                } else {
                    last
                }
            }
            None => {
                let value = (first * (gaps - index as f64) + last * index as f64) / gaps;
                let is_zero = value.high.abs() <= f64::EPSILON * f64::EPSILON * first.high.abs();
                if is_zero { DoubleDouble::ZERO } else { value }
            }
        }
    }
}

/// Member m has row m / P of the table and point m mod P of the grid, which has P points. With neither a table nor a
/// grid, there is one member.
#[derive(Debug, Default)]
pub struct Starts {
    /// The entries that the table's columns set, and then those that the axes set.
    targets: Vec<Target>,
    /// The table, by rows.
    values: Vec<f64>,
    /// What the values lack of 32 digits, if the members run with those. It is NaN for one that was given as an `f64`.
    remainders: Option<Vec<f64>>,
    axes: Vec<Axis>,
    carried: Carried,
}

impl Starts {
    /// A table of `values`, by rows, whose columns are for these `targets`.
    pub fn new(targets: Vec<Target>, values: Vec<f64>) -> Self {
        Self { targets, values, ..Self::default() }
    }

    /// With `remainders` for the table's values, these become the starts of runs with 32 digits.
    #[must_use]
    pub fn with_remainders(self, remainders: Option<Vec<f64>>) -> Self {
        Self { remainders, ..self }
    }

    /// Adds columns that set nothing to the table.
    #[must_use]
    pub fn carrying(self, carried: Carried) -> Self {
        Self { carried, ..self }
    }

    /// A table whose columns are for the entries of these `names`. The name of an array takes a column for each entry.
    pub fn with_names(
        program: &Program,
        model: &Model,
        names: &[String],
        width: usize,
        values: Vec<f64>,
    ) -> Result<Self> {
        let named = |name: &String| {
            Target::all_named(program, model, name)
                .or_else(|error| Ok(vec![Target::of_member(model, name).ok_or(error)?]))
        };
        let targets = names.iter().map(named).collect::<Result<Vec<_>>>()?.concat();
        if targets.len() != width || HashSet::<_>::from_iter(&targets).len() < width {
            return Err(Error::setting(
                "starts",
                "each member needs one number for each entry that is named",
                "name each once",
            ));
        }
        Ok(Self::new(targets, values))
    }

    /// Replaces each member by one for each value of the axis.
    pub fn add_axis(&mut self, program: &Program, model: &Model, axis: Axis) -> Result<()> {
        let name = quoted(&axis.name);
        let Ok(&[target]) = Target::all_named(program, model, &axis.name).as_deref() else {
            let help = Target::help_for_unknown(model, &axis.name);
            return Err(Error::setting("grid", format_args!("unknown name {name}"), help));
        };
        if self.targets.contains(&target) {
            return Err(Error::setting("grid", format_args!("{name} is set twice"), "remove one"));
        }
        let members = self.count() as f64 * axis.count as f64;
        if members > MOST_MEMBERS {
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

    /// A CRC-32 of the table and the grid, by which a resumed ensemble notices that they have changed.
    pub fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        sum.update(format!("{:?}", (&self.targets, &self.axes)).as_bytes());
        let given = self.axes.iter().flat_map(|axis| axis.ends.iter().chain(&axis.listed));
        let remainders = self
            .remainders
            .iter()
            .flat_map(|of_table| of_table.iter().copied().chain(given.clone().map(|it| it.precise().low)));
        self.values.iter().copied().chain(remainders).for_each(|value| sum.update(&value.to_le_bytes()));
        if !self.carried.names.is_empty() {
            sum.update(format!("{:?}", self.carried).as_bytes());
        }
        sum.finalize()
    }

    /// The names under which the table of ends has the values of the table, and those of the axes. A variable x gets
    /// `start_x`, since the column `x` holds its end.
    pub fn columns(&self, model: &Model) -> [Vec<String>; 2] {
        let mut names = HashMap::from([(Target::From, "from".to_owned()), (Target::Until, "until".to_owned())]);
        let wanted: HashSet<&Target> = self.targets.iter().collect();
        if let Some(description) = model.compiled().map(|compiled| compiled.description()) {
            let start = [&description.variables, &description.velocities].into_iter();
            let start = start.flat_map(|layout| layout.positions().map(Target::Variable).zip(layout.names()));
            let params = description.params.positions().map(Target::Param).zip(description.params.names());
            let all = start.map(|(target, name)| (target, format!("start_{name}"))).chain(params);
            names.extend(all.filter(|(target, _)| wanted.contains(target)));
        }
        let (of_table, of_axes) = self.targets.split_at(self.width());
        [of_table, of_axes].map(|targets| targets.iter().map(|target| names[target].clone()).collect())
    }

    pub(crate) fn carried_columns(&self) -> &[String] {
        &self.carried.names
    }

    /// Each axis, with the index of a member's value on it. The last axis changes fastest.
    fn indices(&self, member: usize) -> impl Iterator<Item = (&Axis, usize)> {
        let mut stride = self.points();
        self.axes.iter().map(move |axis| {
            stride /= axis.count;
            (axis, member / stride % axis.count)
        })
    }

    /// A member's values on the axes.
    pub fn point(&self, member: usize) -> Vec<f64> {
        self.indices(member).map(|(axis, index)| axis.value(index)).collect()
    }

    /// The values in a member's row of the table.
    pub fn table_row(&self, member: usize) -> &[f64] {
        &self.values[member / self.points() * self.width()..][..self.width()]
    }

    /// The cells that a member's row of the table carries along.
    pub fn carried_by(&self, member: usize) -> &[String] {
        self.carried.row(member / self.points())
    }

    /// Whether each member has an end of its own.
    pub(crate) fn has_ends(&self) -> bool {
        self.targets.contains(&Target::Until)
    }

    /// For each of these members in turn, its row of the table and then its point of the grid.
    pub fn values_of(&self, members: Range<usize>) -> Vec<f64> {
        // `Axis::value` formats and parses a number, and members share most of their values.
        let mut cache = HashMap::new();
        let mut values = Vec::with_capacity(members.len() * self.targets.len());
        for member in members {
            values.extend(self.table_row(member));
            for (position, (axis, index)) in self.indices(member).enumerate() {
                values.push(*cache.entry((position, index)).or_insert_with(|| axis.value(index)));
            }
        }
        values
    }

    /// A member's row of the table and then its point of the grid, if they have 32 digits.
    pub fn precise_values(&self, member: usize) -> Option<Vec<DoubleDouble>> {
        let remainders = &self.remainders.as_ref()?[member / self.points() * self.width()..];
        let of_table = self.table_row(member).iter().zip(remainders).map(|(&rounded, &remainder)| {
            Real { rounded, remainder: Some(remainder).filter(|remainder| !remainder.is_nan()) }.precise()
        });
        Some(of_table.chain(self.indices(member).map(|(axis, index)| axis.precise_value(index))).collect())
    }

    /// Adds a member's values to those that all members share.
    pub(crate) fn member(&self, member: usize, mut overrides: Overrides) -> Overrides {
        let values: Vec<Real> = match self.precise_values(member) {
            Some(values) => values.into_iter().map(Real::from).collect(),
            None => self.table_row(member).iter().copied().chain(self.point(member)).map(Real::from).collect(),
        };
        self.targets.iter().zip(values).for_each(|(&target, value)| overrides.set(target, value));
        overrides
    }
}
