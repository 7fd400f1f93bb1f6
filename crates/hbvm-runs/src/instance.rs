//! The model of one run.

use crate::engine::PRECISE_EPSILON;
use crate::{Options, Overrides, Real, Result, Source, twin};
use hbvm::precise;
use hbvm_dynamic::Model;
use std::borrow::Cow;

/// The model of one run, with that run's params.
pub struct Instance<'a> {
    /// With 16 digits. Any run takes the names of its columns from it.
    pub model: Cow<'a, Model>,
    pub(crate) precise: Option<precise::Model>,
    /// The model of the check's second run, if that has other params.
    pub(crate) twin: Option<Box<Instance<'a>>>,
}

impl<'a> Instance<'a> {
    /// The `model` is the source's. The params are those of the options.
    pub fn new(source: &Source, model: &'a Model, options: &Options) -> Result<Self> {
        Self::with(source, model, options, &options.overrides)
    }

    pub(crate) fn with(source: &Source, model: &'a Model, options: &Options, overrides: &Overrides) -> Result<Self> {
        let precise_model = source.precise_model(options)?;
        let with_params = |overrides: &Overrides| {
            let precise = precise_model.map(|model| overrides.precise_model(model, &source.program));
            Self { model: overrides.model(model), precise, twin: None }
        };
        let mut instance = with_params(overrides);
        // A param that is set no longer follows those that an action changes.
        if options.check && !source.program.has_actions() {
            let (values, epsilon) = match &instance.precise {
                Some(model) => (model.params().collect(), PRECISE_EPSILON),
                None => (instance.model.params().map(Into::into).collect(), f64::EPSILON),
            };
            instance.twin =
                Some(Box::new(with_params(&twin::params(source.program.params.positions(), values, epsilon))));
        }
        Ok(instance)
    }

    /// One that borrows nothing.
    pub fn into_owned(self) -> Instance<'static> {
        let twin = self.twin.map(|twin| Box::new(twin.into_owned()));
        Instance { model: Cow::Owned(self.model.into_owned()), precise: self.precise, twin }
    }

    /// Whether it has 32 digits.
    pub fn is_precise(&self) -> bool {
        self.precise.is_some()
    }

    /// The value that the model's `run` statement gives `key`.
    pub fn run_setting(&self, key: &str) -> Option<Real> {
        match &self.precise {
            Some(model) => model.run_setting(key).map(Real::from),
            None => self.model.run_setting(key).map(Real::from),
        }
    }

    /// If `at` is given and no end is, makes the run end at the farthest listed time, or at the model's end if that lies beyond.
    pub fn reach_listed_times(&self, options: &mut Options) {
        options.reach_listed_times(&self.model, self.run_setting("until"));
    }
}
