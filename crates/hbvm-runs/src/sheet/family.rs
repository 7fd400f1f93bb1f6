//! The picture of a family: its orbits in space, beside its stability against its period.

use crate::{Options, Result, plain_name};
use hbvm::{Hamiltonian, Member, Reached};
use hbvm_dynamic::Model;
use hbvm_plot::{Page, Panel, Range, Series, Style};

/// About the most ordinary orbits that are drawn.
const SHOWN: usize = 30;
/// A path has points at this number of even times in its period, and at the end of each step.
const EVEN_TIMES: usize = 400;
/// A variable that moves by less than this fraction of another is not drawn.
const FLAT: f64 = 1e-9;

/// The states along one orbit. A run that fails gives what it has.
fn path(model: &Model, options: &Options, member: &Member) -> Result<Vec<Vec<f64>>> {
    let from = options.first_time(model);
    let builder = options.builder(model).from(from).start(&member.start).until(from + member.period);
    let mut run = builder.build()?;
    let mut states = vec![run.state().to_vec()];
    for point in 1..=EVEN_TIMES {
        while let Ok(reached) = run.step_towards(from + member.period * point as f64 / EVEN_TIMES as f64) {
            states.push(run.state().to_vec());
            if reached == Reached::Target {
                break;
            }
        }
    }
    Ok(states)
}

/// The pairs of variables to draw, and whether they span a plane in space: the first three coordinates that move, or else
/// the only one with its momentum.
fn planes(model: &Model, paths: &[Vec<Vec<f64>>]) -> (Vec<[usize; 2]>, bool) {
    let pairs = model.compiled().map_or(0, |compiled| compiled.description().pairs());
    let radius = |i: usize| paths.iter().flatten().fold(Range::default(), |range, state| range.with(state[i])).radius();
    let candidates = 0..if pairs > 0 { pairs } else { model.dimension() };
    let widest = candidates.clone().map(radius).fold(0.0, f64::max);
    match candidates.filter(|&i| radius(i) > FLAT * widest).take(3).collect::<Vec<_>>()[..] {
        [x, y, z] => (vec![[x, y], [x, z], [y, z]], pairs > 0),
        [x, y] => (vec![[x, y]], pairs > 0),
        [x] if pairs > 0 => (vec![[x, x + pairs]], false),
        _ => (vec![[0, model.dimension() - 1]], false),
    }
}

/// `along` is the param that varies. The stability is then drawn against that.
pub fn family_page(model: &Model, options: &Options, along: Option<&str>, members: &[Member]) -> Result<Page> {
    let stride = members.len().div_ceil(SHOWN).max(1);
    let is_shown = |&(number, member): &(usize, &Member)| number % stride == 0 || member.bifurcation.is_some();
    let mut shown: Vec<&Member> = members.iter().enumerate().filter(is_shown).map(|it| it.1).collect();
    shown.sort_by_key(|member| member.bifurcation.map(|kind| kind.name()));
    let position = along.and_then(|name| model.param(&plain_name(name)));
    let own_model = |member: &Member| model.with_params(&Vec::from_iter(position.zip(member.param)));
    let paths = shown.iter().map(|member| path(&own_model(member), options, member)).collect::<Result<Vec<_>>>()?;
    let name_of = |member: &Member| member.bifurcation.map_or("family", |kind| kind.name());

    let names: Vec<String> = model.names().collect();
    let (planes, is_space) = planes(model, &paths);
    let in_plane = |[x, y]: [usize; 2]| {
        let series = shown.iter().zip(&paths).map(|(member, path)| {
            Series::new(name_of(member), Style::Line)
                .among(shown.len())
                .with(path.iter().map(|state| (state[x], state[y])))
        });
        Panel { is_equal: is_space, ..Panel::new("Orbits", [&names[x], &names[y]], series) }
    };
    let place = |member: &Member| (member.param.unwrap_or(member.period), member.stability.log10());
    let curve = Series::new("family", Style::Line).with(members.iter().map(place));
    let marks = shown.iter().filter(|member| member.bifurcation.is_some());
    let marks = marks.map(|member| Series::new(name_of(member), Style::Points).with([place(member)]));
    let stability = Panel::new("Stability", [along.unwrap_or("period"), "stability"], [curve].into_iter().chain(marks));
    let panels = planes.into_iter().map(in_plane).chain([Panel { is_log_y: true, ..stability }]);
    Ok(Page::Grid(panels.collect(), 2))
}
