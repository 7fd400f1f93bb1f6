//! What these commands share: the model, its start, and what is held.

use crate::arguments::{Held, Near};
use crate::failure::{Failure, Result};
use crate::input::{self, FamilyTable, LastRow};
use crate::interrupt;
use crate::output::{check_destinations, picture_format};
use hbvm_dynamic::Model;
use hbvm_runs::{Options, Orbits, Source, number};
use std::path::Path;

pub(super) struct Search<'a> {
    near: &'a Near,
    pub(super) source: Source,
    /// With the param of the table's orbit.
    pub(super) model: Model,
    pub(super) options: Options,
    pub(super) table: Option<FamilyTable>,
}

impl<'a> Search<'a> {
    /// Compiles the model and reads the start. It refuses a `table` or a `picture` that would overwrite an input.
    pub(super) fn new(
        near: &'a Near,
        mut options: Options,
        table: Option<&Path>,
        picture: Option<&Path>,
    ) -> Result<Self> {
        picture.map(picture_format).transpose()?;
        let source = input::compile(&near.model, &near.model.set)?;
        let loaded = near.model.loaded_by(&source);
        let inputs = [near.model.inputs(&loaded), vec![("`--start`", near.start.as_deref())]].concat();
        let json = near.json.then_some(Path::new("-"));
        check_destinations(&inputs, &[("`--json`", json), ("`-o`", table), ("`--plot`", picture)])?;
        let model = source.load(near.backend)?;
        let table = near.start.as_deref().map(|path| FamilyTable::read(path, &model)).transpose()?.flatten();
        match (&table, &near.start) {
            (Some(table), _) => {
                let orbit = table.orbit(near.orbit)?;
                options.overrides.state = Some(orbit.start.iter().map(|&entry| entry.into()).collect());
                if let Some((name, value)) = table.along.as_ref().zip(orbit.param) {
                    options.overrides.set_named(&source.program, &model, name, &[value.into()], true)?;
                }
            }
            (None, _) if near.orbit.is_some() => return Err(no_family("--orbit")),
            (None, Some(path)) => LastRow::read(path, &model, false)?.start(&mut options),
            (None, None) => {}
        }
        interrupt::defer();
        let model = options.overrides.model(&model).into_owned();
        Ok(Self { near, source, model, options, table })
    }

    /// That of the flag, or else that of the table's orbit.
    pub(super) fn period(&self, held: &Held) -> Result<f64> {
        match (&held.period, &self.table) {
            (Some(text), _) => Ok(number("--period", text)?),
            (None, Some(table)) => Ok(table.orbit(self.near.orbit)?.period),
            (None, None) => Err(Failure::mistake("the orbit has no period", "give a guess at it with `--period T`")),
        }
    }

    pub(super) fn orbits(&self, held: Option<&Held>) -> Result<Orbits<'_>> {
        let energy = held.and_then(|held| held.energy.as_deref()).map(|text| number("--energy", text)).transpose()?;
        Ok(Orbits::new(&self.source, &self.model, &self.options, &self.near.fix, energy, interrupt::flag()))
    }
}

pub(super) fn no_family(flag: &str) -> Failure {
    Failure::mistake(
        format_args!("`{flag}` needs the table of a family"),
        "give a file that `family` has written to `--start`",
    )
}
