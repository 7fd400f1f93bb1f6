//! `hbvmc plot`: columns of a table, streamed into a picture.

mod data;
mod groups;
mod window;

use crate::arguments::Plot;
use crate::failure::{Failure, Result, quoted, warn};
use crate::output::{abridged, check_destinations, picture_format, write_picture};
use data::{Cell, Data};
use groups::Groups;
use hbvm_plot::{Map, Page, Panel, Series, Style, Values};
use std::collections::HashSet;
use window::Window;

/// Without `-y`, the first `DEFAULT_COLUMNS` that hold numbers are drawn. Some may stay empty, so `CANDIDATES` are read.
const DEFAULT_COLUMNS: usize = 6;
const CANDIDATES: usize = 24;
/// Names that take more letters than this are left to the legend.
const LONGEST_LABEL: usize = 40;

pub(super) fn execute(arguments: &Plot) -> Result<()> {
    picture_format(&arguments.output)?;
    let window = Window::new(arguments)?;
    let named = arguments.x.iter().chain(&arguments.y).chain(&arguments.by).chain(&arguments.color);
    let known: Vec<&str> = named.map(|name| name.trim()).chain(arguments.x.is_none().then_some("t")).collect();
    let mut data = Data::open(&arguments.table, &known)?;
    check_destinations(&[("the table", Some(&arguments.table))], &[("`-o`", Some(&arguments.output))])?;
    let x = arguments.x.as_deref().map_or_else(|| data.usual_x(), |name| data.find(name))?;
    let ys = arguments.y.iter().map(|name| data.find(name)).collect::<Result<Vec<_>>>()?;
    let panel = match &arguments.color {
        Some(name) => map(arguments, &window, &mut data, x, &ys, name)?,
        None => curves(arguments, &window, &mut data, x, ys)?,
    };
    // The name of the colours follows the title.
    let title = if arguments.title.is_empty() && panel.map.is_some() { "Colour" } else { &arguments.title };
    let panel = Panel {
        title: title.to_owned(),
        is_equal: arguments.equal,
        is_log_x: arguments.log_x,
        limits: window.limits,
        ..panel
    };
    write_picture(&arguments.output, Page::Grid(vec![panel], 1))
}

fn nothing_to_draw(arguments: &Plot) -> Failure {
    let problem = format!("`{}` has nothing to draw", arguments.table.display());
    Failure::mistake(problem, "it needs a row with numbers for both x and y, within any limits")
}

fn warn_of_unplaced(rows: u64) {
    if rows > 0 {
        warn(format_args!("a logarithmic x cannot be 0 or less; {rows} such rows are left out"));
    }
}

fn curves(arguments: &Plot, window: &Window, data: &mut Data, x: usize, mut ys: Vec<usize>) -> Result<Panel> {
    let is_chosen = !ys.is_empty();
    let by = arguments.by.as_deref().map(|name| data.find(name)).transpose()?;
    if !data.advance()? {
        return Err(nothing_to_draw(arguments));
    }
    if !is_chosen {
        let is_drawn = |&column: &usize| column != x && Some(column) != by && data.may_hold_values(column);
        ys.extend((0..data.width()).filter(is_drawn).take(if by.is_some() { 1 } else { CANDIDATES }));
    }
    if ys.is_empty() && by.is_none() {
        // Most likely a number is mistyped. Reading the cells gives an error that points at it.
        let named: Vec<usize> = (0..data.width()).filter(|&column| !data.is_label(column)).collect();
        named.into_iter().try_for_each(|column| data.number(column).map(drop))?;
    }
    let style = if arguments.points || data.has_loose_rows(x, by.is_some()) { Style::Points } else { Style::Line };
    let mut groups = Groups::new(by.or(data.usual_group()), ys.len(), style);
    let mut has_numbers = vec![false; ys.len()];
    let mut has_negatives = false;
    let mut zeros = 0_u64;
    let mut unplaced = 0_u64;
    loop {
        let at = data.number(x)?;
        unplaced += u64::from(arguments.log_x && at <= 0.0);
        for ((series, &column), has_numbers) in groups.of_row(data).iter_mut().zip(&ys).zip(&mut has_numbers) {
            // A column that starts empty may turn out to hold text.
            let y = if is_chosen || *has_numbers || data.cell(column) != Cell::Text {
                data.number(column)?
            } else {
                f64::NAN
            };
            *has_numbers |= !y.is_nan();
            has_negatives |= y < 0.0;
            zeros += u64::from(arguments.log_y && y == 0.0);
            series.push_within(window.place([at, y]), [window.limits[0], window.limits[1]]);
        }
        if !data.advance()? {
            break;
        }
    }

    let drawn = (0..ys.len()).filter(|&position| is_chosen || has_numbers[position]);
    let drawn: Vec<(usize, String)> = drawn
        .take(if is_chosen { ys.len() } else { DEFAULT_COLUMNS })
        .map(|position| (position, data.label(ys[position])))
        .collect();
    data.warn_of_oddities(drawn.iter().map(|column| ys[column.0]).chain([x]));
    let series = groups.finish(data, &drawn, by.is_some());
    if series.iter().all(Series::is_empty) && zeros == 0 {
        return Err(nothing_to_draw(arguments));
    }
    let mut names = abridged(drawn.iter().map(|column| column.1.clone()), drawn.len());
    if drawn.len() > 1 && names.chars().count() > LONGEST_LABEL {
        names = "value".to_owned();
    }
    if arguments.log_y && has_negatives {
        names = format!("|{names}|");
    }
    if zeros > 0 {
        warn(format_args!("a logarithmic axis cannot show 0; {zeros} such values are left out"));
    }
    warn_of_unplaced(unplaced);
    Ok(Panel { is_log_y: arguments.log_y, ..Panel::new("", [&data.label(x), &names], series) })
}

fn map(arguments: &Plot, window: &Window, data: &mut Data, x: usize, ys: &[usize], name: &str) -> Result<Panel> {
    let &[y] = ys else {
        return Err(Failure::mistake("`--color` draws a map over two columns", "give `-y` only one"));
    };
    let value = data.find(name)?;
    let mut points = Vec::new();
    let mut unplaced = 0;
    while data.advance()? {
        let given = [data.number(x)?, data.number(y)?];
        let place = window.place(given);
        let value = data.number(value)?;
        unplaced += u64::from(arguments.log_x && given[0] <= 0.0);
        points.extend(window.shows(place).then_some([place[0], place[1], value]));
    }
    warn_of_unplaced(unplaced);
    data.warn_of_oddities([x, y, value]);
    let places: HashSet<[u64; 2]> = points.iter().map(|point| [0, 1].map(|axis| point[axis].to_bits())).collect();
    let has_twins = places.len() < points.len();
    let no_values = || Failure::mistake(format_args!("the column {} has no numbers", quoted(name)), "choose another");
    let map = Map::of_points(&data.label(value), points, arguments.points).ok_or_else(no_values)?;
    if has_twins && matches!(map.values, Values::Cells(_)) {
        warn("several rows have the same x and y, so their cell shows their mean");
    }
    Ok(Panel { map: Some(map), ..Panel::new("", [&data.label(x), &data.label(y)], []) })
}
