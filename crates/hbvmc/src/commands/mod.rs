//! Carries out the commands. Each long one has a module.

mod ensemble;
mod orbits;
mod plot;
mod run;
mod tableau;

use crate::arguments::{self, Arguments, Command};
use crate::failure::Result;
use crate::input::{self, is_standard};
use crate::output::{check_destinations, print, write_file};
use clap::CommandFactory;
use hbvm_runs::{Options, explain_json, explain_text};

pub(crate) fn execute(command: Command, options: Options) -> Result<()> {
    match command {
        Command::Run(arguments) => run::execute(&arguments, options),
        Command::Ensemble(arguments) => ensemble::execute(&arguments, options),
        Command::Periodic(arguments) => orbits::periodic(&arguments, options),
        Command::Equilibrium(arguments) => orbits::equilibrium(&arguments, options),
        Command::Family(arguments) => orbits::family(&arguments, options),
        Command::Manifold(arguments) => orbits::manifold(&arguments, options),
        Command::Explain(arguments) => explain(&arguments, &options),
        Command::Compile(arguments) => compile(&arguments),
        Command::Tableau(arguments) => tableau::execute(&arguments, &options),
        Command::Plot(arguments) => plot::execute(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "hbvmc", &mut script);
            print(String::from_utf8_lossy(&script))
        }
    }
}

fn explain(arguments: &arguments::Explain, options: &Options) -> Result<()> {
    let source = input::compile(&arguments.model, &arguments.model.set)?;
    if arguments.json {
        print(explain_json(&source, options)?)
    } else {
        print(explain_text(&source, options, arguments.latex)?)
    }
}

fn compile(arguments: &arguments::Compile) -> Result<()> {
    let source = input::compile(&arguments.model, &arguments.model.set)?;
    check_destinations(
        &arguments.model.inputs(&arguments.model.loaded_by(&source)),
        &[("`-o`", arguments.output.as_deref())],
    )?;
    let stem = arguments.model.path.as_deref().filter(|path| !is_standard(path)).and_then(|path| path.file_stem());
    let module = source.program.to_module(&stem.map_or("model".into(), |stem| stem.to_string_lossy()));
    match arguments.output.as_deref().filter(|path| !is_standard(path)) {
        Some(path) => write_file(path, module.as_bytes()),
        None => print(module.trim_end()),
    }
}
