//! The picture of a run. The model chooses its panels, and the run fills them as it goes.

mod array;
mod curves;
mod family;
mod field;
mod pace;
mod section;
mod space;

pub use family::family_page;

use crate::schedule::Position;
use crate::text::short;
use array::{Array, Arrays};
use curves::Curves;
use field::Field;
use hbvm_compiler::Program;
use hbvm_plot::{Page, Panel, Style};
use section::Section;
use space::Space;

/// The most curves in one strip. A longer array gets a map.
const FEW: usize = 8;
/// The most strips of coordinates, the most strips of observed values, and the most sections.
const COORDINATES: usize = 3;
const OBSERVED: usize = 4;
const SECTIONS: usize = 2;
const STRIPS_BESIDE_A_SQUARE: usize = 3;
/// A variable counts as constant if half its range is at most this fraction of its largest absolute value.
const CONSTANT: f64 = 1e-12;

/// An array against time.
enum Strip {
    Curves(Curves),
    Field(Field),
}

impl Strip {
    fn of(array: &Array, first_coordinate: &Array) -> Self {
        if array.len() > FEW {
            return Self::Field(Field::new(array.clone()));
        }
        let mut curves = Curves::new("", ["t", array.name()], array.len());
        // An index has one colour throughout: e[2] has that of the body q[2], even if there is no e[1].
        if let (Some(own), Some(first)) = (array.first_index(), first_coordinate.first_index()) {
            curves.skip_colours(usize::try_from(own - first).unwrap_or(0));
        }
        for column in array.columns() {
            curves.add(&array.name_of(column), Style::Line, move |row| [row[0], row[column]]);
        }
        Self::Curves(curves)
    }
}

/// The strips of the energy: H − H₀; with forces also the work, and then the imbalance; and none without an H.
fn energy_curves(program: &Program, start_energy: f64, has_changes: bool) -> Vec<Curves> {
    let column = 1 + program.dimension();
    let change = move |row: &[f64]| row[column] - if has_changes { 0.0 } else { start_energy };
    let is_conserved = !program.depends_on_time && !program.is_open && !program.has_actions();
    let rounded = short(format!("{start_energy:.3e}").parse().unwrap_or(start_energy)).replace('-', "−");
    let title = format!("{} (H₀ = {rounded})", if is_conserved { "Energy error" } else { "Change of energy" });
    let Some(work) = program.work.map(|position| column + 1 + position) else {
        let mut energy = Curves::new(&title, ["t", "H − H₀"], 1);
        energy.add("", Style::Line, move |row| [row[0], change(row)]);
        return if program.lacks_energy { Vec::new() } else { vec![energy] };
    };
    let mut energy = Curves::new(&title, ["t", "H − H₀ and work"], 2);
    energy.add("H − H₀", Style::Line, move |row| [row[0], change(row)]);
    energy.add("work", Style::Line, move |row| [row[0], row[work]]);
    let mut imbalance = Curves::new("Imbalance", ["t", "H − H₀ − work"], 1);
    imbalance.add("", Style::Line, move |row| [row[0], change(row) - row[work]]);
    vec![energy, imbalance]
}

/// Takes rows of t, the state, H and the observed values, and makes a page of them.
pub struct Sheet {
    space: Option<Space>,
    portraits: Vec<Curves>,
    sections: Vec<Section>,
    strips: Vec<Strip>,
    energy: Vec<Curves>,
    pace: pace::Pace,
    width: usize,
}

impl Sheet {
    /// For a run of this program, which starts with this energy. If it `has_changes`, its rows hold H − H₀ in place of H.
    pub fn new(program: &Program, start_energy: f64, has_changes: bool) -> Self {
        let arrays = Arrays::of(program);
        let space = Space::find(&arrays);
        let is_in_space = |array: &&Array| space.as_ref().is_some_and(|space| space.stands_for(array));
        let coordinates = arrays.coordinates().iter().filter(|array| !is_in_space(array)).take(COORDINATES);
        let observed = arrays.observed.iter().filter(|array| !is_in_space(array)).take(OBSERVED);
        let distances = space.as_ref().and_then(Space::distances).map(Strip::Curves);
        let of_arrays = coordinates.chain(observed).map(|array| Strip::of(array, &arrays.coordinates()[0]));
        let strips: Vec<Strip> = distances.into_iter().chain(of_arrays).collect();

        let is_small = arrays.coordinates()[0].len() <= FEW && space.as_ref().is_none_or(Space::is_one_body);
        let portraits = arrays.planes().filter(|_| is_small).map(|[x, y]| {
            let mut portrait = Curves::new("Phase portrait", [&arrays.name_of(x), &arrays.name_of(y)], 1);
            portrait.add("", Style::Orbit, move |row| [row[x], row[y]]);
            portrait
        });

        // An event with indices, such as a collision of any pair, cuts no one surface.
        let events = program.events.iter().filter(|event| event.ranges.is_empty()).take(FEW);
        let sections = events.map(|event| Section::new(&event.name, &arrays)).collect();
        let portraits: Vec<Curves> = portraits.collect();
        let pace = pace::Pace::new(program.dimension(), space.is_some() || !portraits.is_empty());
        let energy = energy_curves(program, start_energy, has_changes);
        let width = program.dimension() + 2 + program.observed.iter().map(|array| array.entries()).sum::<usize>();
        Self { space, portraits, sections, strips, energy, pace, width }
    }

    /// The panels. Those of the plane are on the left, and those against time on the right.
    pub fn page(self) -> Page {
        let mut squares: Vec<Panel> = self.space.map(Space::panels).unwrap_or_default();
        let views = squares.len();
        let mut strips = Vec::new();
        for strip in self.strips {
            match strip {
                Strip::Curves(curves) => strips.push(curves.panel()),
                Strip::Field(field) => {
                    let (at_the_end, history) = field.panels();
                    squares.extend(at_the_end.filter(|_| squares.len() < 2));
                    strips.extend(history);
                }
            }
        }
        for panel in self.sections.into_iter().filter_map(Section::panel).take(SECTIONS) {
            if panel.labels[0] == "t" { &mut strips } else { &mut squares }.push(panel);
        }
        Panel::zoom_in_on_level_envelopes(&mut strips);
        strips.extend(self.energy.into_iter().map(Curves::panel));
        // Phase portraits fill the rest of the column. That of a cyclic coordinate is a line, and comes last.
        let mut portraits: Vec<Panel> = self.portraits.into_iter().map(Curves::panel).collect();
        portraits
            .sort_by_key(|portrait| portrait.extent().iter().any(|range| range.radius() <= CONSTANT * range.size()));
        let room = strips.len().div_ceil(STRIPS_BESIDE_A_SQUARE).saturating_sub(squares.len());
        squares.splice(views..views, portraits.into_iter().take(room));
        Page::Sheet { squares, strips }
    }

    /// Adds a row.
    pub fn see(&mut self, row: &[f64]) {
        self.space.iter_mut().flat_map(Space::views).for_each(|curves| curves.see(row));
        self.portraits.iter_mut().chain(&mut self.energy).for_each(|curves| curves.see(row));
        self.sections.iter_mut().for_each(|section| section.see(row));
        for strip in &mut self.strips {
            match strip {
                Strip::Curves(curves) => curves.see(row),
                Strip::Field(field) => field.see(row),
            }
        }
    }

    /// Adds the row after an event. If an action has made the state jump, the curves get a gap there.
    pub(crate) fn see_after_jump(&mut self, row: &[f64]) {
        let views = self.space.iter_mut().flat_map(Space::views);
        views.chain(&mut self.portraits).for_each(|curves| curves.part_if_it_jumps(row));
        self.see(row);
    }

    /// The number of columns in a row.
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// Gives up the samples in the current step, which is too long for them.
    pub(crate) fn skip_step(&mut self) {
        self.pace.skip_step();
    }

    /// Adds the row of an event to its section.
    pub fn see_event(&mut self, name: &str, row: &[f64]) {
        self.sections.iter_mut().for_each(|section| section.see_event(name, row));
    }

    /// The next time before `end` at which it wants a row, so that its curves are smooth.
    pub(crate) fn next_sample(&mut self, position: &Position, end: f64) -> Option<f64> {
        self.pace.next(position, end)
    }
}
