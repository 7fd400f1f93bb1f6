//! Prints what the runtime has to know about a model as a `Description`.

use super::literal::{float, integer};
use crate::program::{ArrayLayout, Event, IndexRange, Legendre, Nodes};
use crate::{Diagnostic, Program};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

fn layouts(arrays: &[ArrayLayout]) -> TokenStream {
    let layouts = arrays.iter().map(|ArrayLayout { name, offset, axes }| {
        let offset = integer(*offset);
        let axes =
            axes.iter().map(|&(first, length)| [integer(first), integer(length)]).map(|axis| quote!((#(#axis),*)));
        quote!(.array(#name, #offset, &[#(#axes),*]))
    });
    quote!(rt::Layout::default() #(#layouts)*)
}

fn event(event: &Event) -> TokenStream {
    let Event { name, stop, acts, .. } = event;
    let direction = format_ident!("{}", format!("{:?}", event.direction));
    let ranges = event.ranges.iter().map(|&IndexRange { first, last, width }| {
        let [first, last] = [first, last].map(|bound| bound.map(integer));
        let width = integer(width);
        quote!(.index([#(#first),*], [#(#last),*], #width))
    });
    let procedure = event.procedure.map(integer).map(|number| quote!(.procedure(#number, #acts)));
    quote!(model.event(#name, rt::Direction::#direction, #stop) #(#ranges)* #procedure;)
}

impl Program {
    /// An expression that builds the description. What is left out keeps its default, so that later
    /// releases can add to it.
    pub(super) fn description(&self, runtime: &TokenStream) -> TokenStream {
        let mut fields = Vec::new();
        let mut set = |field: &str, value: Option<TokenStream>| {
            let path = field.split('.').map(|name| format_ident!("{name}"));
            fields.extend(value.map(|value| quote!(model #(.#path)* = #value;)));
        };
        let some = |value: TokenStream| quote!(Some(#value));
        let flag = |is_set: bool| is_set.then(|| quote!(true));
        let settings = &self.settings;
        set("variables", Some(layouts(&self.variables)));
        let runs = self.units.iter().map(|&(length, unit)| [length, unit].map(integer)).map(|run| quote!((#(#run),*)));
        set("units", (!self.units.is_empty()).then(|| quote!([#(#runs),*].into())));
        set("params", (!self.params.is_empty()).then(|| layouts(&self.params)));
        set("data_len", Some(integer(self.routines.lengths.data)));
        set("degree", self.degree.map(integer).map(some));
        set("depends_on_time", flag(self.depends_on_time));
        set("has_timed_actions", flag(self.has_timed_actions));
        set("has_kinks", flag(!self.is_smooth));
        set("lists_arguments", flag(true));
        set("has_energy_arguments", flag(self.routines.energy_arguments.length() > 0));
        set("has_event_arguments", flag(self.routines.event_arguments.length() > 0));
        set("has_start", flag(self.has_start));
        set("inverse_masses", self.inverse_masses.map(integer).map(some));
        set("structure", self.structure.map(integer).map(some));
        set("takes_turns", flag(self.routines.velocities.is_some()));
        set("has_constant_mass", flag(self.has_constant_mass));
        set("applies_structure", flag(self.routines.gradient.is_some()));
        set("is_poisson", flag(self.routines.structure.is_some()));
        set("constraints", (!self.constraints.is_empty()).then(|| layouts(&self.constraints)));
        set("conserved", (!self.conserved.is_empty()).then(|| layouts(&self.conserved)));
        set("pattern", self.pattern.map(integer).map(some));
        if let Some(Legendre { velocities, procedure, is_diagonal, varies }) = &self.legendre {
            set("velocities", Some(layouts(velocities)));
            set("to_momenta", Some(some(integer(*procedure))));
            set("has_diagonal_mass", flag(*is_diagonal));
            set("has_varying_mass", flag(*varies));
        }
        set("defaults.s", settings.s.map(integer).map(some));
        set("defaults.k", settings.k.map(integer).map(some));
        set("defaults.steps", settings.steps.map(integer).map(some));
        set(
            "defaults.solver",
            settings
                .solver
                .map(|solver| format_ident!("{}", format!("{solver:?}")))
                .map(|solver| quote!(#runtime::Solver::#solver)),
        );
        set(
            "defaults.nodes",
            settings.nodes.as_ref().map(|nodes| match nodes {
                Nodes::Gauss => quote!(Some(#runtime::Nodes::Gauss)),
                Nodes::Lobatto => quote!(Some(#runtime::Nodes::Lobatto)),
                Nodes::Custom(nodes) => {
                    let nodes = nodes.iter().map(|&node| float(node));
                    quote!(Some(#runtime::Nodes::Custom([#(#nodes),*].into())))
                }
            }),
        );
        let slots = settings
            .slots
            .iter()
            .map(|&(key, slot)| (key, integer(slot)))
            .map(|(key, slot)| quote!(model.run_slot(#key, #slot);));
        let observed = (!self.observed.is_empty()).then(|| layouts(&self.observed));
        let observed = observed.map(|layout| quote!(model.observed.extend(#layout.names());));
        let events = self.events.iter().map(event);
        let stages = self.stages.iter().map(|&(stage, procedure)| {
            let stage = format_ident!("{}", format!("{stage:?}"));
            let procedure = integer(procedure);
            quote!(model.stage(rt::Stage::#stage, #procedure);)
        });
        let warnings = self.warnings.iter().map(Diagnostic::in_one_line);
        quote! {
            let mut model = rt::Description::default();
            #(#fields)*
            #(#slots)*
            #observed
            #(#events)*
            #(#stages)*
            #(model.warnings.push(#warnings.into());)*
            model
        }
    }
}
