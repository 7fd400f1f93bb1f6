//! From the options to a run with 32 digits.

use crate::options::choose;
use crate::{Error, Listed, Options, OrAuto, Overrides, Real, Result};
use hbvm::__v2::Description;
use hbvm::precise::{Builder, Integrator, Model};

impl Options {
    /// Refuses those that a run with 32 digits lacks.
    pub(crate) fn admit_32_digits(&self) -> Result<()> {
        let step = if let Some(OrAuto::Value(step)) = self.step { Some(step) } else { None };
        let times = [("step", step), ("from", self.from), ("until", self.until), ("every", self.every)];
        let listed = self.at.iter().flat_map(Listed::precise_times).map(|time| ("at", Some(Real::from(time))));
        let is_lacking = |time: &Real| time.rounded.is_nan() || time.remainder.is_some_and(f64::is_nan);
        if let Some((name, _)) = times.into_iter().chain(listed).find(|time| time.1.as_ref().is_some_and(is_lacking)) {
            return Err(Error::setting(
                name,
                "its formula has a function that lacks 32 digits",
                "write the digits out",
            ));
        }
        let given = [
            ("vary", !self.vary.is_empty()),
            ("chaos", !self.chaos.is_empty()),
            ("exponents", self.exponents.is_some()),
            ("stop", !self.stop.is_empty()),
        ];
        given.into_iter().find(|option| option.1).map_or(Ok(()), |(name, _)| {
            Err(Error::setting(name, "a run with 32 digits has no tangents", "leave this out, or run with 16 digits"))
        })
    }

    /// A builder with these options, but without the start values of `overrides`.
    pub(crate) fn precise_builder<'m>(&self, model: &'m Model) -> Builder<'m> {
        let mut builder = Integrator::builder(model);
        builder = choose(builder, self.s, Builder::s, Builder::auto_s);
        builder = choose(builder, self.k, Builder::k, Builder::auto_k);
        builder = choose(builder, self.step, |builder, step| builder.step(step.precise()), Builder::auto_step);
        builder = self.nodes.clone().into_iter().fold(builder, Builder::nodes);
        builder = self.solver.into_iter().fold(builder, Builder::solver);
        builder = self.tol.into_iter().fold(builder, Builder::tolerance);
        builder = self.max_step.into_iter().fold(builder, Builder::max_step);
        builder = self.from.map(Real::precise).into_iter().fold(builder, Builder::from);
        builder = self.until.map(Real::precise).into_iter().fold(builder, Builder::until);
        self.steps.into_iter().fold(builder, Builder::steps)
    }
}

impl Overrides {
    /// The model with these params. Their positions are those in the data of the `ordinary` model.
    pub(crate) fn precise_model(&self, model: &Model, ordinary: &Description) -> Model {
        let arrays = || ordinary.params.iter().zip(model.description().params.iter());
        let moved = |&(position, value): &(usize, Real)| {
            let (from, to) =
                arrays().find(|(array, _)| (array.offset..array.offset + array.entries()).contains(&position))?;
            Some((to.offset + position - from.offset, value.precise()))
        };
        let mut model = model.clone();
        if !self.params.is_empty() {
            model.set(&self.params.iter().filter_map(moved).collect::<Vec<_>>());
        }
        model
    }

    /// Adds the start values and the times.
    pub(crate) fn add_to<'m>(&self, mut builder: Builder<'m>) -> Builder<'m> {
        builder = self.from.map(Real::precise).into_iter().fold(builder, Builder::from);
        builder = self.until.map(Real::precise).into_iter().fold(builder, Builder::until);
        let entries = self.entries.iter().map(|&(position, value)| (position, value.precise())).collect();
        builder.start_with(entries, self.state.as_ref().map(|state| state.iter().map(|it| it.precise()).collect()))
    }
}
