//! A run in either precision, with its check: how it starts, and what it reports.

use crate::check::Check;
use crate::engine::Engine;
use crate::{Error, Instance, Options, Overrides, Precise, Report, Result, Source, twin};
use hbvm::__private::TangentColumns;
use hbvm::{Builder, Integrator};
use std::sync::atomic::AtomicBool;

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
            let method = run.report().summary.method;
            let own = instance.twin.as_deref().unwrap_or(instance);
            let twin = twin::start(&run.engine, &method, &own.model, own.precise.as_ref(), options)?;
            run.check = Some(Box::new(Check::new(twin, &source.program, &instance.model, &method)));
        }
        Ok(run)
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
