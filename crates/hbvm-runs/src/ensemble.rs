//! Many runs of one model, on threads. A member's bits do not depend on where or when it is run.

use crate::schedule::Schedule;
use crate::{
    Columns, Driver, Error, Instance, Options, Precise, Report, Result, Run, Source, Starts, Tables, Timetable, by_rows,
};
use hbvm::__private::{TangentColumns, threads_that_fit};
use hbvm::Stopped;
use hbvm::precise::DoubleDouble;
use hbvm_dynamic::Model;
use std::collections::HashSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How often the outcomes are handed over.
const DELIVERY: Duration = Duration::from_millis(20);
/// No member starts while the outcomes that have not been dropped take more bytes than this.
const MOST_HELD: usize = 128 << 20;
/// An estimate of the bytes of an outcome, without its rows.
const BYTES_OF_AN_OUTCOME: usize = 1024;
/// The bytes of a worker's stack, as for a main thread. An unoptimised build needs more than the default.
const STACK: usize = 8 << 20;
/// The factor by which a run's memory may grow after its start, as k rises.
const GROWTH: u64 = 2;

/// The columns of a check's verdict.
const CHECK: [&str; 2] = ["check_digits", "check_until"];

/// An outcome's bytes in the shared count, from which they are subtracted when it is dropped.
struct Held(Arc<AtomicUsize>, usize);

impl Drop for Held {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

/// What has become of a member.
pub struct Outcome {
    /// Its number.
    pub member: usize,
    /// Its position in the list given to `Ensemble::run`. A resumed ensemble leaves finished members out of that list.
    pub turn: usize,
    /// `None` if it could not start.
    pub report: Option<Report>,
    /// Why it has not reached its end.
    pub failure: Option<Error>,
    /// Its row, after `member` and `status`.
    pub numbers: Vec<f64>,
    /// What those lack of 32 digits, if it has them.
    pub remainders: Vec<f64>,
    /// What ends its row: the derivatives of its observed values, and the verdict of its check.
    pub last_numbers: Vec<f64>,
    /// Its trajectory and its events.
    pub tables: Tables,
    held: Option<Held>,
}

impl Outcome {
    /// `ok`, or why it has failed.
    pub fn status(&self) -> String {
        self.failure.as_ref().map_or("ok".to_owned(), Error::to_string)
    }

    /// The warnings of its run, the compiler's first, and those about its rows.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.report.iter().flat_map(|report| &report.summary.warnings).chain(&self.tables.warnings)
    }

    /// The event that has stopped it, or `chaos` for a bound on an indicator; empty if nothing has.
    pub fn event(&self) -> &str {
        match self.report.as_ref().map(|report| &report.summary.stopped) {
            Some(Stopped::Event(name)) => name,
            Some(Stopped::Chaos) => "chaos",
            _ => "",
        }
    }
}

/// A model, its options and the starts of its members.
pub struct Ensemble<'a> {
    source: &'a Source,
    model: &'a Model,
    options: Options,
    /// Each member's start values and params.
    pub starts: Starts,
    /// The columns of the members' rows and events.
    pub columns: Columns<'a>,
    /// Those of their ends, which lack the derivatives of the observed values.
    pub end_columns: Columns<'a>,
    /// The names of those derivatives, and those of the check.
    pub last_columns: Vec<String>,
    tangents: TangentColumns,
    /// The header of the table of ends: `member`, `status` and an outcome's numbers; and then the *further columns*, which
    /// are `event`, the member's row of the starts, what that carries along, and the `last_columns`.
    pub header: Vec<String>,
    /// The number of columns before the further ones.
    numbered: usize,
    stores_rows: bool,
    stores_events: bool,
    bytes_of_a_run: u64,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The rows of a member. The model's `every` may depend on the member's params.
fn timetable<'a>(options: &'a Options, instance: &Instance, stores_rows: bool) -> Timetable<'a> {
    let every = options.every.or(instance.run_setting("every"));
    if stores_rows {
        Timetable { at: options.at.as_ref(), every, ..Timetable::default() }
    } else {
        Timetable::default()
    }
}

impl<'a> Ensemble<'a> {
    /// Refuses options with which every member would fail. The flags say which `Tables` an outcome has.
    pub fn new(
        source: &'a Source,
        model: &'a Model,
        mut options: Options,
        starts: Starts,
        stores_rows: bool,
        stores_events: bool,
    ) -> Result<Self> {
        use hbvm::Error::{Constraint, NotFiniteAtStart, Setting};
        let overrides = starts.member(0, options.overrides.clone());
        let first = Instance::with(source, model, &options, &overrides)?;
        first.reach_listed_times(&mut options);
        let tangents =
            options.builder(&first.model).tangent_columns().map_err(|error| source.refusal(&error, &options))?;
        let mut bytes_of_a_run = 0;
        match Run::build(source, &first, &options, &overrides) {
            Ok(run) => {
                bytes_of_a_run = run.memory();
                Schedule::new(timetable(&options, &first, stores_rows), &run.engine.position())?;
            }
            Err(NotFiniteAtStart { .. } | Constraint { .. } | Setting { name: "start", .. }) => {}
            Err(error) => return Err(source.refusal(&error, &options)),
        }
        if !options.has_end() && !model.has_end() && !starts.has_ends() {
            return Err(Error::NoEnd);
        }
        let columns = Columns::new(model, tangents.clone(), &options.columns)?;
        let end_columns = Columns::of_state(model, tangents.clone(), &options.columns)?;
        let mut last_columns = if options.columns.is_empty() { tangents.of_observed.clone() } else { Vec::new() };
        last_columns.extend(CHECK.iter().filter(|_| options.check).map(|&name| name.to_owned()));
        let [given, axes] = starts.columns(model);
        let last: Vec<&str> = ["max_energy_error"].into_iter().chain(axes.iter().map(String::as_str)).collect();
        let mut header = end_columns.header(&["member", "status"], &last)?;
        let numbered = header.len();
        let mut taken: HashSet<String> = header.iter().cloned().collect();
        // A param called `event` keeps its name.
        let mut further = [given, vec!["event".to_owned()], starts.carried_columns().to_vec(), last_columns.clone()];
        for name in further.iter_mut().flatten() {
            while !taken.insert(name.clone()) {
                name.push('_');
            }
        }
        further.swap(0, 1);
        header.extend(further.concat());
        Ok(Self {
            source,
            model,
            options,
            starts,
            columns,
            end_columns,
            last_columns,
            tangents,
            header,
            numbered,
            stores_rows,
            stores_events,
            bytes_of_a_run,
        })
    }

    /// The header without the further columns.
    pub fn numbered_header(&self) -> &[String] {
        &self.header[..self.numbered]
    }

    /// For files that were begun without them.
    pub fn drop_further_columns(&mut self) -> Result<()> {
        self.header.truncate(self.numbered);
        self.columns = Columns::of_state(self.model, self.tangents.clone(), &self.options.columns)?;
        Ok(())
    }

    /// Runs one member. `None` if it is cancelled.
    pub fn member(&self, member: usize, cancel: &AtomicBool) -> Option<Outcome> {
        let overrides = self.starts.member(member, self.options.overrides.clone());
        let mut tables = Tables::storing(self.stores_rows, self.stores_events);
        let mut report = None;
        let ran = Instance::with(self.source, self.model, &self.options, &overrides).and_then(|instance| {
            let mut run = Run::build(self.source, &instance, &self.options, &overrides)?;
            let timetable = timetable(&self.options, &instance, self.stores_rows);
            let ran = Driver::new(&mut run, timetable, &self.columns, cancel).and_then(|mut driver| {
                while driver.advance(&mut run, &mut tables)? {}
                Ok(())
            });
            report = Some(run.report());
            ran
        });
        if matches!(ran, Err(Error::Cancelled)) {
            return None;
        }
        let (numbers, remainders) = self.row_of(member, report.as_ref());
        let summary = report.as_ref().map(|report| &report.summary);
        let variation = summary.iter().flat_map(|summary| &summary.variation);
        let mut last_numbers: Vec<f64> =
            variation.flat_map(|variation| by_rows(&variation.observed)).flatten().collect();
        last_numbers.resize(self.last_columns.len() - if self.options.check { CHECK.len() } else { 0 }, f64::NAN);
        last_numbers.extend(report.iter().flat_map(|report| report.check).flat_map(|it| [it.digits.into(), it.until]));
        last_numbers.resize(self.last_columns.len(), f64::NAN);
        Some(Outcome {
            member,
            turn: 0,
            report,
            failure: ran.err(),
            numbers,
            remainders,
            last_numbers,
            tables,
            held: None,
        })
    }

    /// A member's end, its largest error of the energy and its point of the grid; and with 32 digits, their remainders.
    fn row_of(&self, member: usize, report: Option<&Report>) -> (Vec<f64>, Vec<f64>) {
        let point = self.starts.point(member);
        let length = self.numbered - 2 - point.len();
        let error = report.map(|report| report.summary.energy.max_error);
        let Some(mut given) = self.starts.precise_values(member) else {
            let mut numbers = report.map_or(Vec::new(), |report| self.end_columns.of_summary(&report.summary));
            numbers.extend(error);
            numbers.resize(length, f64::NAN);
            return ([numbers, point].concat(), Vec::new());
        };
        let mut numbers = Vec::new();
        if let Some(Precise { t, state, measured }) = report.and_then(|report| report.precise.as_ref()) {
            numbers = [&[*t], &state[..], measured].concat();
            self.end_columns.pick(&mut numbers);
            // As its shortest decimal, since it has no more digits.
            numbers.extend(error.and_then(|error| error.to_string().parse::<DoubleDouble>().ok()));
        }
        numbers.resize(length, f64::NAN.into());
        numbers.extend(given.split_off(given.len() - point.len()));
        numbers.iter().map(|number| (number.high, number.low)).unzip()
    }

    /// Whether the members run with 32 digits.
    pub fn is_precise(&self) -> bool {
        self.options.is_precise(&self.source.program)
    }

    /// The option `threads`, or else one for each core; but no more than there are members, or than fit in memory.
    fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let useful = self.options.threads.unwrap_or_else(cores).min(self.starts.count());
        threads_that_fit(useful, GROWTH * self.bytes_of_a_run + STACK as u64)
    }

    /// Runs these members, and hands their outcomes to `receive` in the order in which they finish. `receive` is called on
    /// this thread every `DELIVERY`, even with no outcomes. If it fails, `cancel` is set. If the caller sets `cancel`, the
    /// members that have finished are still handed over.
    pub fn run<E: From<Error>>(
        &self,
        members: impl Iterator<Item = usize> + Send,
        cancel: &AtomicBool,
        mut receive: impl FnMut(Vec<Outcome>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let waiting = Mutex::new(members.enumerate());
        let finished = Mutex::new(Vec::new());
        let held = Arc::new(AtomicUsize::new(0));
        let caller = std::thread::current();
        let idle = AtomicUsize::new(0);
        let next = || {
            while held.load(Relaxed) > MOST_HELD && !cancel.load(Relaxed) {
                std::thread::sleep(DELIVERY);
            }
            let (turn, member) = locked(&waiting).next().filter(|_| !cancel.load(Relaxed))?;
            Some(Outcome { turn, ..self.member(member, cancel)? })
        };
        let work = || {
            while let Some(mut outcome) = next() {
                let bytes = BYTES_OF_AN_OUTCOME + outcome.tables.bytes() + 2 * size_of_val(&outcome.numbers[..]);
                held.fetch_add(bytes, Relaxed);
                outcome.held = Some(Held(held.clone(), bytes));
                locked(&finished).push(outcome);
            }
            idle.fetch_add(1, Release);
            caller.unpark();
        };
        std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work).ok();
            let workers: Vec<_> = (0..self.threads()).map_while(spawn).collect();
            if workers.is_empty() {
                return Err(Error::System("the system refuses a thread; raise its limits".to_owned()).into());
            }
            loop {
                std::thread::park_timeout(DELIVERY);
                // A worker that has panicked never says that it is idle.
                let is_over = idle.load(Acquire) == workers.len() || workers.iter().all(|worker| worker.is_finished());
                let outcomes = std::mem::take(&mut *locked(&finished));
                receive(outcomes).inspect_err(|_| cancel.store(true, Relaxed))?;
                if is_over {
                    return if cancel.load(Relaxed) { Err(Error::Cancelled.into()) } else { Ok(()) };
                }
            }
        })
    }
}
