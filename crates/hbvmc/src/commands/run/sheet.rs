//! The picture of `--plot`: a phase portrait, the first variables against time, and the energy error.

use hbvm::{Grid, Hamiltonian, Integrator};
use hbvm_plot::{Panel, Series, Style};

const VARIABLES: usize = 6;
/// Steps of high order are too long to draw a smooth curve, so this many states are added.
const SAMPLES: f64 = 3000.0;

pub(super) struct Sheet {
    names: Vec<String>,
    /// The position in the state of the portrait's second variable, and its name.
    partner: (usize, String),
    dimension: usize,
    start_energy: f64,
    is_conserved: bool,
    portrait: Series,
    variables: Vec<Series>,
    energy: Series,
    grid: Option<(Grid, u64)>,
}

impl Sheet {
    pub(super) fn new(model: &dyn Hamiltonian, integrator: &mut Integrator) -> Self {
        let (names, dimension): (Vec<_>, _) = (model.names().take(VARIABLES).collect(), model.dimension());
        let partner = if model.structure().is_some() || model.is_poisson() { 1 % dimension } else { dimension / 2 };
        let t = integrator.time();
        let spacing = integrator.end_time().map(|until| (until - t) / SAMPLES).filter(|spacing| spacing.is_normal());
        Self {
            partner: (partner, model.names().nth(partner).unwrap_or_default()),
            start_energy: integrator.summary().energy.start,
            is_conserved: !model.depends_on_time(),
            portrait: Series::new("", Style::Line),
            variables: names.iter().map(|name| Series::new(name, Style::Line)).collect(),
            energy: Series::new("", Style::Line),
            // Off the round times, where a step that ends there would take the sample's time for its own.
            grid: spacing.map(|spacing| (Grid::new(t + spacing / std::f64::consts::E, spacing), 0)),
            names,
            dimension,
        }
    }

    /// The time of the next sample, if it comes before `end`.
    pub(super) fn next(&self, end: f64) -> Option<f64> {
        self.grid.and_then(|(grid, index)| grid.time_before(index, end))
    }

    pub(super) fn pass(&mut self) {
        self.grid.iter_mut().for_each(|(_, index)| *index += 1);
    }

    /// Adds a row of the trajectory.
    pub(super) fn add(&mut self, row: &[f64]) {
        let (t, state) = (row[0], &row[1..]);
        self.portrait.push(state[0], state[self.partner.0]);
        self.variables.iter_mut().zip(state).for_each(|(series, &value)| series.push(t, value));
        self.energy.push(t, state[self.dimension] - self.start_energy);
    }

    pub(super) fn panels(self) -> Vec<Panel> {
        vec![
            Panel::new("Phase portrait", [&self.names[0], &self.partner.1], [self.portrait]),
            Panel::new("Variables", ["t", &self.names.join(", ")], self.variables),
            Panel::new(
                if self.is_conserved { "Energy error" } else { "Change of energy" },
                ["t", "H − H₀"],
                [self.energy],
            ),
        ]
    }
}
