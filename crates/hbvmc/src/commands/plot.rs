//! `hbvmc plot`: columns of a table, streamed into a picture.

use crate::arguments::Plot;
use crate::failure::{Failure, Result, quoted, warn};
use crate::input::Table;
use crate::output::{abridged, check_destinations, picture_format, write_picture};
use hbvm_plot::{Map, Panel, Series, Style};

/// Columns that are drawn when none is named.
const DEFAULT_COLUMNS: usize = 6;

pub(super) fn execute(arguments: &Plot) -> Result<()> {
    picture_format(&arguments.output)?;
    let wanted: Vec<&str> = [&arguments.x].into_iter().chain(&arguments.y).map(|name| name.trim()).collect();
    let mut table = Table::open(&arguments.table, &|name| wanted.contains(&name))?;
    check_destinations(&[("the table", Some(&arguments.table))], &[("`-o`", Some(&arguments.output))])?;
    let mut columns = wanted.iter().map(|name| find(&table, name)).collect::<Result<Vec<_>>>()?;
    if let Some(name) = &arguments.color {
        return draw_map(arguments, &mut table, &columns, name.trim());
    }
    let (x, has_rows) = (columns.remove(0), table.advance()?);
    if columns.is_empty() {
        let is_drawn = |&column: &usize| column != x && table.header()[column] != "member" && table.has_number(column);
        columns.extend((0..table.header().len()).filter(is_drawn).take(DEFAULT_COLUMNS));
    }
    if !has_rows || columns.is_empty() {
        let path = arguments.table.display();
        return Err(Failure::mistake(
            format_args!("`{path}` has nothing to draw"),
            "it needs a row of numbers, in two columns",
        ));
    }

    let style = if arguments.points { Style::Points } else { Style::Line };
    let mut series: Vec<_> = columns.iter().map(|&column| Series::new(&table.header()[column], style)).collect();
    let (mut has_negatives, mut zeros) = (false, 0_u64);
    loop {
        let at = table.number(x)?;
        for (series, &column) in series.iter_mut().zip(&columns) {
            let y = table.number(column)?;
            (has_negatives, zeros) = (has_negatives || y < 0.0, zeros + u64::from(y == 0.0));
            series.push(at, if arguments.log_y { y.abs().log10() } else { y });
        }
        if !table.advance()? {
            break;
        }
    }
    let mut names = abridged(columns.iter().map(|&column| table.header()[column].clone()), columns.len());
    if arguments.log_y && has_negatives {
        names = format!("|{names}|");
    }
    if arguments.log_y && zeros > 0 {
        warn(format_args!("a logarithmic axis cannot show 0; {zeros} such values are left out"));
    }
    let panel = Panel { is_log_y: arguments.log_y, ..Panel::new(&arguments.title, [wanted[0], &names], series) };
    write_picture(&arguments.output, vec![panel])
}

/// A row without a value, as that of a member which has failed, leaves a hole.
fn draw_map(arguments: &Plot, table: &mut Table, columns: &[usize], name: &str) -> Result<()> {
    let &[x, y] = columns else {
        return Err(Failure::mistake("`--color` draws a map over two columns", "give `-y` only one"));
    };
    let value = find(table, name)?;
    let mut map = Map::new(name);
    while table.advance()? {
        if !table.cell(value).is_empty() {
            map.push(table.number(x)?, table.number(y)?, table.number(value)?);
        }
    }
    if map.is_empty() {
        return Err(Failure::mistake(format_args!("the column {} has no numbers", quoted(name)), "choose another"));
    }
    let labels = [x, y].map(|column| table.header()[column].as_str());
    write_picture(&arguments.output, vec![Panel { map, ..Panel::new(&arguments.title, labels, []) }])
}

fn find(table: &Table, name: &str) -> Result<usize> {
    let header = table.header();
    let mut found = (0..header.len()).filter(|&column| header[column] == name);
    match (found.next(), found.next()) {
        (Some(column), None) => Ok(column),
        (_, Some(twin)) => {
            Err(table.mistake(twin, format_args!("two columns are called {}", quoted(name)), "rename one"))
        }
        _ => Err(table.mistake(
            0,
            format_args!("the table has no column {}", quoted(name)),
            match hbvm_compiler::nearest(name, header.iter().map(String::as_str)) {
                Some(meant) => format!("did you mean {}?", quoted(meant)),
                None if header.is_empty() => "add a header that names the columns".to_owned(),
                None => format!(
                    "choose `-x` and `-y` among {}",
                    abridged(header.iter().map(|name| quoted(name)), header.len())
                ),
            },
        )),
    }
}
