//! The commands and their flags. A field that has the name of one of `hbvm_runs::Options` only declares its flag:
//! `input::options` hands over its text, which may be an expression, and `Options` checks it.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use hbvm::{Fundamental, Solver};
use hbvm_dynamic::Backend;
use hbvm_runs::{Choice, Indicator};
use std::path::PathBuf;

/// Compiles a Hamiltonian, and integrates it with its energy conserved to round-off.
#[derive(Parser)]
#[command(
    name = "hbvmc",
    version,
    after_help = "Examples:
  hbvmc run -e 'H = p^2/2 - cos(q); init q = 3' --until 100 --plot pendulum.png
  hbvmc run kepler.ham --set e=0.99 --until 20*pi --every 0.01 -o orbit.csv
  hbvmc explain kepler.ham

Exit codes: 0 done, 1 the run or its output failed, 2 a mistake in the input, 130 interrupted."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Integrates a model, and prints a summary
    #[command(after_help = "Examples:
  hbvmc run model.ham --until 100
  hbvmc run model.ham -s 2 --step 0.1 --steps 1000 --json
  hbvmc run model.ham --until 1e8 --every 100 -o run.npy --checkpoint run.ckpt
  hbvmc run model.ham --resume run.ckpt --until 2e8")]
    Run(Box<Run>),
    /// Runs a model once for each row of a table or point of a grid, on all cores
    #[command(after_help = "Examples:
  hbvmc ensemble model.ham --starts starts.csv --until 1000 -o ends.csv --events section.csv
  hbvmc ensemble model.ham --grid x=0:1:100 --grid y=0:1:100 --until 1000 --chaos megno -o map.csv")]
    Ensemble(Box<Ensemble>),
    /// Refines the start and a period to a periodic orbit, and gives its multipliers
    #[command(after_help = "Example:\n  hbvmc periodic earth_moon.ham --period 2.743 --fix x")]
    Periodic(Box<Periodic>),
    /// Refines the start to a state of rest, and gives the small motions about it
    #[command(after_help = "Example:\n  hbvmc equilibrium halo.ham --set x=0.84")]
    Equilibrium(Box<Near>),
    /// Follows a family of periodic orbits, and locates its bifurcations
    #[command(after_help = "Examples:
  hbvmc family halo.ham --mode 2 --count 60 -o planar.csv
  hbvmc family halo.ham --start planar.csv --branch 23 --until period=1.5 --plot halos.png
  hbvmc family driven.ham --period 2*pi --along force --until force=0.5")]
    Family(Box<Family>),
    /// Writes starts on the unstable or the stable manifold of a periodic orbit, for `ensemble`
    #[command(after_help = "Example:\n  hbvmc manifold earth_moon.ham --period 2.743 --count 40 -o starts.csv")]
    Manifold(Box<Manifold>),
    /// Prints the variables, the degree, the method and the derivatives of a model
    #[command(after_help = "Example:\n  hbvmc explain -e 'H = p^2/2 + q^4/4' --latex")]
    Explain(Explain),
    /// Writes a model as a Rust module for the hbvm crate
    #[command(after_help = "Example:\n  hbvmc compile kepler.ham -o src/kepler.rs")]
    Compile(Compile),
    /// Prints a method: its Butcher tableau, spectrum and fundamental stages
    #[command(after_help = "Example:\n  hbvmc tableau -s 2 -k 6 --nodes lobatto")]
    Tableau(Tableau),
    /// Draws columns of a table
    #[command(after_help = "Examples:
  hbvmc plot orbit.csv -x x -y y --equal -o orbit.svg
  hbvmc plot section.csv -x y -y py --by member -o section.png
  hbvmc plot map.csv -x start_x -y start_y --color megno -o map.png")]
    Plot(Plot),
    /// Prints the script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  hbvmc completions bash > ~/.local/share/bash-completion/completions/hbvmc")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(crate) struct ModelSource {
    /// A .ham file, or - for standard input
    #[arg(value_name = "MODEL", required_unless_present = "text")]
    pub(crate) path: Option<PathBuf>,
    /// The text of the model, in place of a file
    #[arg(short = 'e', long = "expr", conflicts_with = "path")]
    pub(crate) text: Option<String>,
    /// Sets a const, a param or a start value; NAME=@FILE reads an array from a table or .npy; repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    pub(crate) set: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
struct Shape {
    /// The degree, 1 to 32, or auto; the order is 2s
    #[arg(short, allow_hyphen_values = true)]
    s: Option<String>,
    /// The number of nodes, s to 256, or auto: as many as conserve H
    #[arg(short, allow_hyphen_values = true)]
    k: Option<String>,
    /// gauss, lobatto, or abscissae in [0, 1]: 0,0.5,1
    #[arg(long, allow_hyphen_values = true)]
    nodes: Option<String>,
}

#[derive(Args)]
struct Method {
    #[command(flatten)]
    shape: Shape,
    /// The solver of a step's equations
    #[arg(long, value_parser = choice::<Solver>(), ignore_case = true)]
    solver: Option<Solver>,
    /// A fixed step, or auto
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    step: Option<String>,
    /// The relative error of an adaptive step [default: round-off]
    #[arg(long, allow_hyphen_values = true)]
    tol: Option<String>,
    /// The longest adaptive step
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    max_step: Option<String>,
    /// The digits of the arithmetic: 16, or 32 for double-double [default: 16]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    digits: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Time (a number may be an expression: 2*pi)")]
struct Interval {
    /// The time at the start
    #[arg(long, value_name = "T0", allow_hyphen_values = true)]
    from: Option<String>,
    /// The time at the end; before T0, the run goes backwards
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    until: Option<String>,
    /// Ends the run after N steps
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    steps: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Tangents")]
pub(crate) struct Tangents {
    /// The derivative of the state by these params and start values; `start` is the whole start
    #[arg(long, value_name = "A,B")]
    vary: Vec<String>,
    /// Indicators of chaos
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice::<Indicator>(), ignore_case = true)]
    chaos: Vec<Indicator>,
    /// Only the N largest Lyapunov exponents
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    exponents: Option<String>,
    /// Ends a run after the first step at which an indicator passes a bound: 'megno>10' or 'sali<1e-8'
    #[arg(long, value_name = "BOUND")]
    pub(crate) stop: Vec<String>,
}

#[derive(Args)]
pub(crate) struct Run {
    #[command(flatten)]
    pub(crate) model: ModelSource,
    /// Starts from the time and the state in the last row of a trajectory
    #[arg(long, value_name = "FILE", conflicts_with = "resume")]
    pub(crate) start: Option<PathBuf>,
    /// What evaluates the model; all give the same bits
    #[arg(long, default_value = "auto", value_parser = choice::<Backend>(), ignore_case = true)]
    pub(crate) backend: Backend,
    /// Runs a second time, and says how far the result can be trusted
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    interval: Interval,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    pub(crate) tangents: Tangents,
    #[command(flatten)]
    pub(crate) outputs: Outputs,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Outputs {
    /// The trajectory, as CSV or .npy; - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Rows at this interval [default: at every step]
    #[arg(long, value_name = "DT", allow_hyphen_values = true)]
    every: Option<String>,
    /// Rows at the times that a file lists
    #[arg(long = "at", value_name = "FILE", conflicts_with = "every")]
    pub(crate) at_file: Option<PathBuf>,
    /// Only these columns, after t; the name of an array stands for its entries
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(crate) columns: Vec<String>,
    /// The model's events, as CSV
    #[arg(long, value_name = "FILE")]
    pub(crate) events: Option<PathBuf>,
    /// A row for each attempt at a step, and why it was rejected, as CSV
    #[arg(long, value_name = "FILE")]
    pub(crate) trace: Option<PathBuf>,
    /// A picture of the run, with panels that suit the model: .svg or .png
    #[arg(long, value_name = "PICTURE")]
    pub(crate) plot: Option<PathBuf>,
    /// Saves the run from time to time, on Ctrl-C and at the end
    #[arg(long, value_name = "FILE")]
    pub(crate) checkpoint: Option<PathBuf>,
    /// Goes on from a checkpoint, with its method and its output files
    #[arg(long, value_name = "FILE")]
    pub(crate) resume: Option<PathBuf>,
    /// The summary as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct Ensemble {
    #[command(flatten)]
    pub(crate) model: ModelSource,
    /// A table whose header names variables, params, `from` or `until`
    #[arg(long, value_name = "FILE", required_unless_present = "grid")]
    pub(crate) starts: Option<PathBuf>,
    /// COUNT values of a variable or param, both ends included, or NAME=A,B,… to list them; repeat it for more axes
    #[arg(long, value_name = "NAME=FIRST:LAST:COUNT")]
    pub(crate) grid: Vec<String>,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// What evaluates the model; all give the same bits
    #[arg(long, default_value = "auto", value_parser = choice::<Backend>(), ignore_case = true)]
    pub(crate) backend: Backend,
    /// A row for each member, as CSV [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Only these columns, after t; the name of an array stands for its entries
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// The events of all members, as CSV
    #[arg(long, value_name = "FILE")]
    pub(crate) events: Option<PathBuf>,
    /// The trajectories of all members, as CSV
    #[arg(long, value_name = "FILE")]
    pub(crate) rows: Option<PathBuf>,
    /// Their rows at this interval [default: at every step]
    #[arg(long, value_name = "DT", allow_hyphen_values = true, requires = "rows")]
    every: Option<String>,
    /// Their rows at the times that a file lists
    #[arg(long = "at", value_name = "FILE", conflicts_with = "every", requires = "rows")]
    pub(crate) at_file: Option<PathBuf>,
    /// Runs only the members that -o lacks
    #[arg(long, requires = "output", conflicts_with = "json")]
    pub(crate) resume: bool,
    /// Runs each member a second time, and says how far its result can be trusted
    #[arg(long)]
    check: bool,
    /// The members' summaries as JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    interval: Interval,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    tangents: Tangents,
}

/// A search near a start.
#[derive(Args)]
pub(crate) struct Near {
    #[command(flatten)]
    pub(crate) model: ModelSource,
    /// Variables whose start is left alone; or `period`
    #[arg(long, value_name = "A,B")]
    pub(crate) fix: Vec<String>,
    /// Takes the guess from the last row of a trajectory, or from the table of a family
    #[arg(long, value_name = "FILE")]
    pub(crate) start: Option<PathBuf>,
    /// The orbit of that family to take [default: the last]
    #[arg(long, value_name = "N", requires = "start")]
    pub(crate) orbit: Option<usize>,
    /// The time at the start
    #[arg(long, value_name = "T0", allow_hyphen_values = true)]
    from: Option<String>,
    /// What evaluates the model; all give the same bits
    #[arg(long, default_value = "auto", value_parser = choice::<Backend>(), ignore_case = true)]
    pub(crate) backend: Backend,
    /// The result as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

/// What picks a periodic orbit, and how it is integrated.
#[derive(Args)]
pub(crate) struct Held {
    /// A guess at the period; if the model depends on t, the period itself
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub(crate) period: Option<String>,
    /// The value of H on the orbit
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub(crate) energy: Option<String>,
    #[command(flatten)]
    method: Method,
}

#[derive(Args)]
pub(crate) struct Periodic {
    #[command(flatten)]
    pub(crate) near: Near,
    /// The rows of one period, as CSV or .npy; - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Their interval [default: 1/256 of the period]
    #[arg(long, value_name = "DT", allow_hyphen_values = true, requires = "output")]
    every: Option<String>,
    /// A picture of the orbit: .svg or .png
    #[arg(long, value_name = "PICTURE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) held: Held,
}

#[derive(Args)]
pub(crate) struct Family {
    #[command(flatten)]
    pub(crate) near: Near,
    /// Begins with the J-th oscillation about the equilibrium near the start, the slowest first
    #[arg(long, value_name = "J", conflicts_with_all = ["period", "branch"])]
    pub(crate) mode: Option<usize>,
    /// Follows the family that leaves at this bifurcation in the table of --start
    #[arg(long, value_name = "ORBIT", requires = "start", conflicts_with_all = ["period", "orbit"])]
    pub(crate) branch: Option<usize>,
    /// Varies this param, for a model whose orbits are isolated, as with friction or a drive
    #[arg(long, value_name = "NAME")]
    pub(crate) along: Option<String>,
    /// Ends exactly at this value of H, period, a variable or that param
    #[arg(long = "until", value_name = "NAME=VALUE")]
    pub(crate) end: Option<String>,
    /// The most orbits [default: 100, or with --until 2000]
    #[arg(long, value_name = "N")]
    pub(crate) count: Option<usize>,
    /// Goes the other way
    #[arg(long)]
    pub(crate) back: bool,
    /// A row for each orbit, as CSV [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// A picture of the orbits and of their stability: .svg or .png
    #[arg(long, value_name = "PICTURE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) held: Held,
}

#[derive(Args)]
pub(crate) struct Manifold {
    #[command(flatten)]
    pub(crate) near: Near,
    /// The number of starts, on both sides together
    #[arg(long, value_name = "N", default_value = "100")]
    pub(crate) count: usize,
    /// The stable manifold, which is to be run backwards, in place of the unstable one
    #[arg(long)]
    pub(crate) stable: bool,
    /// How far the starts lie from the orbit, as a fraction of its size
    #[arg(long, value_name = "D", default_value = "1e-6", allow_hyphen_values = true)]
    pub(crate) distance: String,
    /// The starts, as CSV [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) held: Held,
}

#[derive(Args)]
pub(crate) struct Explain {
    #[command(flatten)]
    pub(crate) model: ModelSource,
    /// The formulas as LaTeX
    #[arg(long, conflicts_with = "json")]
    pub(crate) latex: bool,
    /// The values at the start as JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    method: Method,
}

#[derive(Args)]
pub(crate) struct Compile {
    #[command(flatten)]
    pub(crate) model: ModelSource,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Tableau {
    /// Which nodes carry the unknowns
    #[arg(long, default_value = "rule-of-thumb", value_parser = choice::<Fundamental>(), ignore_case = true)]
    pub(crate) fundamental: Fundamental,
    /// The method as JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    shape: Shape,
}

#[derive(Args)]
pub(crate) struct Plot {
    /// A table or a .npy matrix, or - for standard input. Columns that have no names go by their numbers, from 0
    #[arg(value_name = "FILE")]
    pub(crate) table: PathBuf,
    /// The picture: .svg or .png
    #[arg(short, long, value_name = "PICTURE")]
    pub(crate) output: PathBuf,
    /// The column along the x axis [default: t]
    #[arg(short, value_name = "COLUMN")]
    pub(crate) x: Option<String>,
    /// The columns to draw [default: the first few]
    #[arg(short, value_name = "COLUMN", value_delimiter = ',')]
    pub(crate) y: Vec<String>,
    /// Points in place of lines
    #[arg(long)]
    pub(crate) points: bool,
    /// The same scale on both axes, as for an orbit
    #[arg(long, conflicts_with_all = ["log_x", "log_y"])]
    pub(crate) equal: bool,
    /// A colour for each value of this column, such as member or event
    #[arg(long, value_name = "COLUMN")]
    pub(crate) by: Option<String>,
    /// A map of this column's values over x and one y
    #[arg(long, alias = "colour", value_name = "COLUMN", requires = "y", conflicts_with_all = ["by", "log_y"])]
    pub(crate) color: Option<String>,
    /// |y| on a logarithmic axis
    #[arg(long)]
    pub(crate) log_y: bool,
    /// x on a logarithmic axis
    #[arg(long)]
    pub(crate) log_x: bool,
    /// The ends of the x axis
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true)]
    pub(crate) xlim: Option<String>,
    /// The ends of the y axis
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true)]
    pub(crate) ylim: Option<String>,
    /// The values at the ends of the scale of colours
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true, requires = "color")]
    pub(crate) clim: Option<String>,
    /// The text above the picture
    #[arg(long, default_value = "", hide_default_value = true)]
    pub(crate) title: String,
}

/// Lets help and completions list the words of a choice.
fn choice<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let words = T::WORDS.iter().map(|&(word, _)| PossibleValue::new(word).alias(&*word.replace('-', "_").leak()));
    PossibleValuesParser::new(words).try_map(|word| T::from_word(&word))
}
