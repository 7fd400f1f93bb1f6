//! Prints the code that builds a model's `Description`.

use super::literal::{float, integer, variant};
use hbvm_contract::{ArrayLayout, Defaults, Description, Event, IndexRange, Layout, Nodes, Solver};
use proc_macro2::{Literal, TokenStream};
use quote::quote;

/// The value of a field of the description.
trait Field {
    /// The value as an expression, or `None` if it is the default.
    fn tokens(&self) -> Option<TokenStream>;
}

impl Field for bool {
    fn tokens(&self) -> Option<TokenStream> {
        self.then(|| quote!(true))
    }
}

impl Field for usize {
    fn tokens(&self) -> Option<TokenStream> {
        (*self > 0).then(|| integer(*self))
    }
}

impl<T: Copy + TryInto<i128>> Field for Option<T> {
    fn tokens(&self) -> Option<TokenStream> {
        self.map(integer).map(|number| quote!(Some(#number)))
    }
}

impl Field for Vec<(usize, usize)> {
    fn tokens(&self) -> Option<TokenStream> {
        let pairs = self.iter().map(|&(first, second)| pair(first, second));
        (!self.is_empty()).then(|| quote!([#(#pairs),*].into()))
    }
}

impl Field for Layout {
    fn tokens(&self) -> Option<TokenStream> {
        let arrays = self.iter().map(|ArrayLayout { name, offset, axes }| {
            let offset = integer(*offset);
            let axes = axes.iter().map(|&(first, length)| pair(first, length));
            quote!(.array(#name, #offset, &[#(#axes),*]))
        });
        (!self.is_empty()).then(|| quote!(rt::Layout::default() #(#arrays)*))
    }
}

fn pair(first: impl TryInto<i128>, second: usize) -> TokenStream {
    let first = integer(first);
    let second = integer(second);
    quote!((#first, #second))
}

/// The statements that set these fields of `$target`, from the variables of the same names.
macro_rules! assignments {
    ($target:expr, $($field:ident),*) => {{
        let target = $target;
        let statements = [$($field.tokens().map(|value| quote!(#target.$field = #value;))),*];
        statements.into_iter().flatten().collect::<TokenStream>()
    }};
}

fn event(event: &Event) -> TokenStream {
    let Event { name, stop, acts, .. } = event;
    let direction = variant(event.direction);
    let ranges = event.ranges.iter().map(|&IndexRange { first, last, width }| {
        let [first, last] = [first, last].map(|bound| bound.map(integer));
        let width = integer(width);
        quote!(.index([#(#first),*], [#(#last),*], #width))
    });
    let procedure = event.procedure.map(integer).map(|number| quote!(.procedure(#number, #acts)));
    quote!(model.event(#name, rt::Direction::#direction, #stop) #(#ranges)* #procedure;)
}

fn method(defaults: &Defaults, runtime: &TokenStream) -> TokenStream {
    let Defaults { s, k, nodes, solver, steps, has_32_digits } = defaults;
    let mut statements = assignments!(quote!(model.defaults), s, k, steps, has_32_digits);
    if *solver != Solver::Auto {
        let solver = variant(solver);
        statements.extend(quote!(model.defaults.solver = #runtime::Solver::#solver;));
    }
    if let Some(nodes) = nodes {
        let nodes = match nodes {
            Nodes::Custom(nodes) => {
                let nodes = nodes.iter().map(|&node| float(node));
                quote!(Custom([#(#nodes),*].into()))
            }
            family => variant(family),
        };
        statements.extend(quote!(model.defaults.nodes = Some(#runtime::Nodes::#nodes);));
    }
    statements
}

/// A block that builds the description. It sets only what differs from the default, so later releases can add fields.
pub(super) fn description(model: &Description, runtime: &TokenStream) -> TokenStream {
    // The pattern names every field, so one that is added to the contract cannot be forgotten here.
    macro_rules! take_apart {
        ($($plain:ident),*; $($other:ident),* => $statements:ident) => {
            let Description { $($plain,)* $($other),* } = model;
            let $statements = assignments!(quote!(model), $($plain),*);
        };
    }
    take_apart! {
        variables, units, params, data_len, degree, depends_on_time, has_timed_actions, has_kinks, lists_arguments,
        has_start, inverse_masses, has_constant_mass, structure, is_poisson, observed, constraints, conserved, pattern,
        velocities, to_momenta, has_diagonal_mass, has_varying_mass, further, is_open, lacks_energy, work, integrals,
        uses_multipliers, has_brackets, checksum;
        tables, stores, events, stages, defaults, run_slots, warnings, text => fields
    }
    let method = method(defaults, runtime);
    let slots = run_slots.iter().map(|&(key, slot)| {
        let slot = integer(slot);
        quote!(model.run_slot(#key, #slot);)
    });
    let text = text.iter();
    let events = events.iter().map(event);
    let stores = stores.iter().map(|store| {
        Literal::byte_string(&store.numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<u8>>())
    });
    let stages = stages.iter().map(|&(stage, procedure)| {
        let stage = variant(stage);
        let procedure = integer(procedure);
        quote!(model.stage(rt::Stage::#stage, #procedure);)
    });
    quote! {
        let mut model = rt::Description::default();
        #fields
        #method
        #(#slots)*
        #(#events)*
        #(#stages)*
        #(model.tables.push(#tables.into());)*
        #(model.store(#stores);)*
        #(model.warnings.push(#warnings.into());)*
        #(model.text = Some(#text.into());)*
        model
    }
}
