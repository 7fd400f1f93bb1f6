//! The compiler's account of a model, in the runtime's terms.

use hbvm::__v1::{Description, Direction, Layout, Stage};
use hbvm::{Nodes, Solver};
use hbvm_compiler::Diagnostic;
use hbvm_compiler::program::{self, ArrayLayout, Program};

fn layout(arrays: &[ArrayLayout]) -> Layout {
    arrays.iter().fold(Layout::default(), |layout, array| layout.array(&array.name, array.offset, &array.axes))
}

pub(crate) fn describe(program: &Program) -> Description {
    let mut model = Description::default();
    let settings = &program.settings;
    (model.variables, model.params) = (layout(&program.variables), layout(&program.params));
    (model.data_len, model.inverse_masses, model.structure) =
        (program.routines.lengths.data, program.inverse_masses, program.structure);
    (model.degree, model.depends_on_time, model.has_kinks) =
        (program.degree, program.depends_on_time, !program.is_smooth);
    model.units.clone_from(&program.units);
    model.has_timed_actions = program.has_timed_actions;
    model.is_poisson = program.routines.structure.is_some();
    model.constraints = layout(&program.constraints);
    model.conserved = layout(&program.conserved);
    model.pattern = program.pattern;
    if let Some(legendre) = &program.legendre {
        model.velocities = layout(&legendre.velocities);
        model.to_momenta = Some(legendre.procedure);
        model.has_diagonal_mass = legendre.is_diagonal;
        model.has_varying_mass = legendre.varies;
    }
    model.lists_arguments = true;
    model.takes_turns = program.routines.velocities.is_some();
    model.has_constant_mass = program.has_constant_mass;
    model.applies_structure = program.routines.gradient.is_some();
    model.has_energy_arguments = program.routines.energy_arguments.length() > 0;
    model.has_event_arguments = program.routines.event_arguments.length() > 0;
    (model.has_start, model.observed) = (program.has_start, layout(&program.observed).names().collect());
    model.warnings = program.warnings.iter().map(Diagnostic::in_one_line).collect();
    (model.defaults.s, model.defaults.k, model.defaults.steps) = (settings.s, settings.k, settings.steps);
    model.defaults.nodes = settings.nodes.as_ref().map(|nodes| match nodes {
        program::Nodes::Gauss => Nodes::Gauss,
        program::Nodes::Lobatto => Nodes::Lobatto,
        program::Nodes::Custom(nodes) => Nodes::Custom(nodes.clone()),
    });
    model.defaults.solver = match settings.solver {
        None => Solver::Auto,
        Some(program::Solver::FixedPoint) => Solver::FixedPoint,
        Some(program::Solver::Blended) => Solver::Blended,
        Some(program::Solver::BlendedLinear) => Solver::BlendedLinear,
        Some(program::Solver::Newton) => Solver::Newton,
    };
    for &(key, slot) in settings.slots() {
        model.run_slot(key, slot);
    }
    for event in &program.events {
        let direction = match event.direction {
            program::Direction::Any => Direction::Any,
            program::Direction::Rising => Direction::Rising,
            program::Direction::Falling => Direction::Falling,
        };
        let family = model.event(&event.name, direction, event.stop);
        for range in &event.ranges {
            family.index(range.first, range.last, range.width);
        }
        if let Some(number) = event.procedure {
            family.procedure(number, event.acts);
        }
    }
    for &(stage, procedure) in &program.stages {
        let stage = match stage {
            program::Stage::Pin => Stage::Pin,
            program::Stage::Model => Stage::Model,
            program::Stage::Override => Stage::Override,
            program::Stage::Equation => Stage::Equation,
            program::Stage::Mass => Stage::Mass,
            program::Stage::Skew => Stage::Skew,
        };
        model.stage(stage, procedure);
    }
    model
}
