//! The times of `--at`.

use super::Table;
use crate::failure::{Failure, Result, quoted, warn};
use hbvm_runs::Listed;
use std::path::Path;

/// The rank of a column's name among the usual names of the time, 0 being the likeliest. A unit in brackets may follow it.
fn rank_as_time(name: &str) -> Option<usize> {
    let name =
        name.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '['])).map_or(name, |parts| parts.0);
    ["t", "time", "times", "Time", "Times", "TIME", "TIMES", "T"].iter().position(|&known| known == name.trim_end())
}

pub(crate) fn read_times(path: &Path) -> Result<Listed> {
    let mut table = Table::open(path, &|name| rank_as_time(name).is_some())?;
    let header = table.header();
    let named: Vec<_> = (0..header.len()).filter(|&column| !header[column].is_empty()).collect();
    let exact =
        named.iter().filter_map(|&column| Some((rank_as_time(&header[column])?, column))).min().map(|best| best.1);
    let column = match (exact, &named[..]) {
        (Some(column), _) | (None, &[column]) => column,
        (None, []) => 0,
        (None, _) => {
            return Err(table
                .mistake(0, "the table has several columns, and none is called `t`", "rename that of the times")
                .into());
        }
    };
    if exact.is_none() && !named.is_empty() {
        warn(format_args!("{} in `{}` is taken for a header, not a time", quoted(&header[column]), path.display()));
    }
    let mut times = Vec::new();
    let mut is_lone_pair = false;
    while table.advance()? {
        is_lone_pair = times.is_empty() && table.header().is_empty() && table.cell(0).contains(',');
        times.push(table.number(column)?);
    }
    if is_lone_pair || times.is_empty() {
        let problem = if is_lone_pair {
            "is ambiguous: its comma may be a decimal one, or separate two times"
        } else {
            "lists no times"
        };
        return Err(Failure::mistake(
            format_args!("`{}` {problem}", path.display()),
            "put one time on each line, below a header `t`",
        ));
    }
    Ok(Listed::new(format!("`{}`", path.display()), times)?)
}
