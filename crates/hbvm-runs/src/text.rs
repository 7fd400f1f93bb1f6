//! Numbers, names and lists, as messages show them.

pub use hbvm_files::quoted;

use hbvm::{MethodUsed, Nodes};

/// The most entries of a list that a message shows.
pub const SHOWN: usize = 8;

/// A number to twelve digits at most.
pub fn short(number: f64) -> String {
    in_full(format!("{number:.11e}").parse().unwrap_or(number))
}

/// The shortest text that parses back to the same number.
pub fn in_full(number: f64) -> String {
    format!("{:?}", number + 0.0).trim_end_matches(".0").to_owned()
}

/// The first few of `count` items, and how many more there are.
pub fn abridged(items: impl Iterator<Item = String>, count: usize) -> String {
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    if count > SHOWN { format!("{shown} and {} more", count - SHOWN) } else { shown }
}

/// The word for a family of nodes.
pub fn nodes_name(nodes: &Nodes) -> &'static str {
    match nodes {
        Nodes::Gauss => "gauss",
        Nodes::Lobatto => "lobatto",
        _ => "custom",
    }
}

/// Such as "HBVM(6,2) on gauss nodes, order 4". A k that adapts is shown as ∞.
pub fn method_name(method: &MethodUsed) -> String {
    let k = if method.adaptive_k { "∞".to_owned() } else { method.k.to_string() };
    format!("HBVM({k},{}) on {} nodes, order {}", method.s, nodes_name(&method.nodes), 2 * method.s)
}
