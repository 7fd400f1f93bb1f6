//! `tableau`: a method that is chosen without a model.

use crate::text::nodes_name;
use crate::{Error, Options, OrAuto, Result, by_rows};
use hbvm::{Fundamental, Method, Nodes, Stages};
use serde_json::{Value, json};

const DEFAULT_S: usize = 4;

/// A method, and the split of its stages into fundamental and silent ones.
#[allow(missing_docs, reason = "the types are documented in hbvm")]
pub struct Tableau {
    pub method: Method,
    pub stages: Stages,
}

impl Tableau {
    /// From the options `s`, `k` and `nodes`. With no H to conserve, k defaults to s. The default s is the largest up to
    /// `DEFAULT_S` that k and the nodes allow.
    pub fn new(options: &Options, fundamental: Fundamental) -> Result<Self> {
        let value = |given| if let Some(OrAuto::Value(value)) = given { Some(value) } else { None };
        let nodes = options.nodes.clone().unwrap_or_default();
        let k = value(options.k).or(if let Nodes::Custom(nodes) = &nodes { Some(nodes.len()) } else { None });
        let with_degree = |s| Method::new(k.unwrap_or(s), s, nodes.clone());
        let method = match value(options.s) {
            Some(s) => with_degree(s),
            None => (2..=DEFAULT_S).rev().find_map(|s| with_degree(s).ok()).map_or_else(|| with_degree(1), Ok),
        };
        let method = method.map_err(|error| Error::from_text(&error.to_string()))?;
        Ok(Self { stages: method.stages(fundamental), method })
    }

    /// The object that `hbvmc tableau --json` prints.
    pub fn json(&self) -> Value {
        let Self { method, stages } = self;
        json!({
            "s": method.s(), "k": method.k(), "nodes": nodes_name(method.nodes()),
            "c": method.c().as_slice(), "b": method.b().as_slice(), "a": by_rows(&method.a()), "x": by_rows(&method.x()),
            "quadrature_degree": method.quadrature_degree(), "conserved_degree": method.conserved_degree(),
            "eigenvalues": method.eigenvalues().iter().map(|value| [value.re, value.im]).collect::<Vec<_>>(),
            "gamma": method.gamma(), "rho_star": method.rho_star(),
            "fundamental": stages.fundamental, "silent": stages.silent, "cond_c": stages.cond_c,
        })
    }
}
