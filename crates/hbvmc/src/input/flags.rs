//! From flags to `Options`.

use crate::failure::{Result, flag};
use clap::ArgMatches;
use hbvm_runs::{Options, Value};

/// The options that the flags of a command line give. `--at` is not among them: it names a file, which the command reads.
pub(crate) fn options(matches: &ArgMatches) -> Result<Options> {
    let mut options = Options::default();
    let Some((_, flags)) = matches.subcommand() else { return Ok(options) };
    for name in Options::NAMES {
        if let Ok(Some(texts)) = flags.try_get_raw(name) {
            let texts = texts.map(|text| text.to_string_lossy().into_owned()).collect();
            options.set(name, &flag(name), Value::Texts(texts))?;
        }
    }
    Ok(options)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arguments::Arguments;
    use clap::CommandFactory;

    #[test]
    fn every_option_has_a_flag_of_its_name() {
        let command = Arguments::command();
        let flags: Vec<_> = command.get_subcommands().flat_map(clap::Command::get_arguments).collect();
        for &name in Options::NAMES.iter().filter(|&&name| name != "at") {
            assert!(flags.iter().any(|flag| flag.get_id() == name), "{name}");
        }
    }
}
