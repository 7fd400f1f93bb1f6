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

    /// Unfinished ensembles of the second release hold a checksum of these texts.
    #[test]
    fn the_identity_of_the_options_is_that_of_stored_ensembles() {
        let line = "hbvmc ensemble m --starts f -s 2 -k auto --nodes 0,1/2,1 --solver fixed_point --step auto --tol 1e-9 \
            --max-step 2 --from 1 --until 3 --steps 9 --vary q[1,2],w --chaos megno,lyapunov --exponents 1 \
            --rows r --every 0.5 --columns H --threads 2";
        let options = options(&Arguments::command().get_matches_from(line.split(' '))).unwrap();
        let integrator = "Settings { method: Method { shape: Shape { s: Some(Value(2)), k: Some(Auto), \
            nodes: Some(Custom([0.0, 0.5, 1.0])) }, solver: Some(FixedPoint), step: Some(Auto), tolerance: Some(1e-9), \
            max_step: Some(2.0) }, ends: Ends { from: Some(1.0), until: Some(3.0), steps: Some(9) }, \
            tangents: Tangents { vary: [\"q_1_2\", \"w\"], chaos: [Megno, Lyapunov], exponents: Some(1) } }";
        assert_eq!(options.identity(false), [integrator, "Times { every: Some(0.5), listed: None }"]);
    }
}
