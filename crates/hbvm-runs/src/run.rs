//! A run in either precision, with its check: how it starts, and what it reports.

use crate::check::{Check, Variant};
use crate::engine::Engine;
use crate::{Error, Options, Overrides, Precise, Real, Report, Result, Source};
use hbvm::__private::TangentColumns;
use hbvm::{Builder, Integrator, precise};
use hbvm_dynamic::Model;
use std::borrow::Cow;
use std::sync::atomic::AtomicBool;

/// A number of steps that no run reaches.
const ENDLESS: u64 = 1 << 60;

/// The model of one run, with that run's params.
pub struct Instance<'a> {
    /// With 16 digits. Any run takes the names of its columns from it.
    pub model: Cow<'a, Model>,
    pub(crate) precise: Option<precise::Model>,
}

impl<'a> Instance<'a> {
    /// The `model` is the source's. The params are those of the options.
    pub fn new(source: &Source, model: &'a Model, options: &Options) -> Result<Self> {
        Self::with(source, model, options, &options.overrides)
    }

    pub(crate) fn with(source: &Source, model: &'a Model, options: &Options, overrides: &Overrides) -> Result<Self> {
        let precise = source.precise_model(options)?.map(|model| overrides.precise_model(model, &source.program));
        Ok(Self { model: overrides.model(model), precise })
    }

    /// One that borrows nothing.
    pub fn into_owned(self) -> Instance<'static> {
        Instance { model: Cow::Owned(self.model.into_owned()), precise: self.precise }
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

/// An integrator of either precision.
pub struct Run<'h> {
    pub(crate) engine: Engine<'h>,
    pub(crate) check: Option<Box<Check<'h>>>,
}

impl<'h> From<Engine<'h>> for Run<'h> {
    fn from(engine: Engine<'h>) -> Self {
        Self { engine, check: None }
    }
}

impl<'h> From<Integrator<'h>> for Run<'h> {
    fn from(integrator: Integrator<'h>) -> Self {
        Engine::Ordinary(Box::new(integrator)).into()
    }
}

impl Overrides {
    fn with_times<'h>(&self, builder: Builder<'h>) -> Builder<'h> {
        let builder = self.from.iter().map(|from| from.rounded).fold(builder, Builder::from);
        self.until.iter().map(|until| until.rounded).fold(builder, Builder::until)
    }
}

impl<'h> Run<'h> {
    /// Starts a run, or says what in the options or in the model is at fault.
    pub fn start(source: &Source, instance: &'h Instance, options: &Options) -> Result<Self> {
        Self::build(source, instance, options, &options.overrides)
            .map_err(|error| source.refusal_to_start(&error, &instance.model, options))
    }

    pub(crate) fn build(
        source: &Source,
        instance: &'h Instance,
        options: &Options,
        overrides: &Overrides,
    ) -> std::result::Result<Self, hbvm::Error> {
        let mut run: Self = match &instance.precise {
            Some(model) => Engine::Precise(Box::new(overrides.add_to(options.precise_builder(model)).build()?)).into(),
            None => {
                let (entries, state) = overrides.rounded_start();
                overrides
                    .with_times(options.builder(&instance.model))
                    .start_with(&entries, state.as_deref())
                    .build()?
                    .into()
            }
        };
        if options.check {
            let epsilon = if instance.is_precise() { f64::EPSILON * f64::EPSILON / 4.0 } else { f64::EPSILON };
            let variant = Variant { epsilon, method: run.report().summary.method };
            let twin = run.twin(instance, options, &variant)?;
            run.check = Some(Box::new(Check::new(twin, &source.program, &instance.model, epsilon)));
        }
        Ok(run)
    }

    /// The second run of a check. A fixed step is halved.
    fn twin(
        &self,
        instance: &'h Instance,
        options: &Options,
        variant: &Variant,
    ) -> std::result::Result<Engine<'h>, hbvm::Error> {
        let (t, state) = self.engine.point();
        let start = variant.start(&state);
        let position = self.engine.position();
        let step = if position.is_backward { -0.5 } else { 0.5 } * variant.method.step;
        let max_step = options.max_step.or(instance.model.run_setting("max_step")).map(|most| most * Variant::MAX_STEP);
        Ok(match (&self.engine, &instance.precise) {
            (Engine::Precise(run), Some(model)) => {
                let mut builder = options.precise_builder(model).from(t).start(&start).steps(ENDLESS);
                builder = run.end_time().into_iter().fold(builder, precise::Builder::until);
                builder = match variant.tolerance() {
                    Some(tolerance) => {
                        max_step.into_iter().fold(builder.tolerance(tolerance), precise::Builder::max_step)
                    }
                    None => builder.step(step),
                };
                Engine::Precise(Box::new(builder.build()?))
            }
            _ => {
                let start: Vec<f64> = start.iter().map(|value| value.high).collect();
                let mut builder = options.builder_of_orbit(&instance.model).from(t.high).start(&start).steps(ENDLESS);
                builder = position.until.into_iter().fold(builder, Builder::until);
                builder = match variant.tolerance() {
                    Some(tolerance) => max_step.into_iter().fold(builder.tolerance(tolerance), Builder::max_step),
                    None => builder.step(step),
                };
                Engine::Ordinary(Box::new(builder.build()?))
            }
        })
    }

    /// The integrator of a run with 16 digits. A run with 32 refuses the `feature` that asks for it.
    pub fn ordinary(&mut self, feature: &str) -> Result<&mut Integrator<'h>> {
        match &mut self.engine {
            Engine::Ordinary(integrator) => Ok(integrator),
            Engine::Precise(_) => {
                Err(Error::input(format_args!("a run with 32 digits has no {feature}"), "do without, or run with 16"))
            }
        }
    }

    /// Makes the run end with `Error::Cancelled` once `flag` is set.
    pub fn interrupt_on(&mut self, flag: &'h AtomicBool) {
        self.engine.interrupt_on(flag);
        self.check.iter_mut().flat_map(|check| &mut check.twin).for_each(|twin| twin.interrupt_on(flag));
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.engine.position().t
    }

    /// The time at which it ends.
    pub fn end_time(&self) -> Option<f64> {
        self.engine.position().until
    }

    /// Fails unless it has an end time or a number of steps.
    pub fn require_end(&self) -> Result<()> {
        let position = self.engine.position();
        if position.until.is_some() || position.last_step.is_some() { Ok(()) } else { Err(Error::NoEnd) }
    }

    /// The columns that its tangents add to a row.
    pub fn tangent_columns(&self) -> TangentColumns {
        match &self.engine {
            Engine::Ordinary(integrator) => integrator.tangent_columns(),
            Engine::Precise(_) => TangentColumns::default(),
        }
    }

    /// The bytes that it takes.
    pub(crate) fn memory(&self) -> u64 {
        let own = match &self.engine {
            Engine::Ordinary(integrator) => integrator.memory(),
            Engine::Precise(integrator) => integrator.memory(),
        };
        own * (1 + u64::from(self.check.is_some()))
    }

    /// The bytes of a checkpoint with this note. It fails if the state is not finite.
    pub fn checkpoint(&mut self, note: String) -> Result<Vec<u8>> {
        Ok(match &mut self.engine {
            Engine::Ordinary(integrator) => integrator.checkpoint()?.with_note(note).to_bytes(),
            Engine::Precise(integrator) => integrator.checkpoint().with_note(note).to_bytes(),
        })
    }

    /// What it has done so far.
    pub fn report(&mut self) -> Report {
        let check = self.check.as_ref().and_then(|check| check.verdict);
        match &mut self.engine {
            Engine::Ordinary(integrator) => Report { summary: integrator.summary(), precise: None, check },
            Engine::Precise(integrator) => {
                let [state, measured] = [integrator.state(), integrator.measure()].map(<[_]>::to_vec);
                let precise = Some(Precise { t: integrator.time(), state, measured });
                Report { summary: integrator.summary(), precise, check }
            }
        }
    }
}
