//! What a run reports, and that as JSON.

use crate::Verdict;
use crate::text::nodes_name;
use hbvm::nalgebra::DMatrix;
use hbvm::precise::DoubleDouble;
use hbvm::{Chaos, Stopped, Summary};
use serde_json::{Value, json};

/// What ran the model, and for how many seconds.
#[allow(missing_docs, reason = "the names tell")]
pub struct Timing {
    pub is_native: bool,
    pub compile: f64,
    pub integrate: f64,
}

impl Timing {
    /// The name of the back end.
    pub fn backend(&self) -> &'static str {
        if self.is_native { "native" } else { "interpreter" }
    }

    /// Adds the keys `backend` and `seconds`.
    pub fn add_to(&self, json: &mut Value) {
        json["backend"] = self.backend().into();
        json["seconds"] = json!({"compile": self.compile, "integrate": self.integrate});
    }
}

/// The rows of a matrix.
pub fn by_rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// The end of a run with 32 digits.
pub struct Precise {
    /// The time.
    pub t: DoubleDouble,
    /// The variables.
    pub state: Vec<DoubleDouble>,
    /// H and the observed values.
    pub measured: Vec<DoubleDouble>,
}

/// What a run has done.
pub struct Report {
    /// All that a run with 16 digits has.
    pub summary: Summary,
    /// All digits of its end, if it has 32.
    pub precise: Option<Precise>,
    /// What its check has found, if it has one and has ended.
    pub check: Option<Verdict>,
}

impl Report {
    /// It lacks the keys `names`, `backend` and `seconds`.
    pub fn json(&self) -> Value {
        let mut json = summary_json(&self.summary);
        if let Some(Precise { t, state, .. }) = &self.precise {
            let state: Vec<String> = state.iter().map(DoubleDouble::to_string).collect();
            let energy_error = format!("{:e}", self.summary.energy.max_error);
            json["precise"] = json!({"t": t.to_string(), "state": state, "energy_error": energy_error});
        }
        if let Some(Verdict { digits, until }) = self.check {
            json["check"] = json!({"digits": digits, "until": until});
        }
        json
    }
}

fn summary_json(summary: &Summary) -> Value {
    let Summary { method, energy, work, .. } = summary;
    let observed = summary.observed.iter().map(|seen| {
        (seen.name.clone(), json!({"start": seen.start, "end": seen.end, "min": seen.min, "max": seen.max}))
    });
    let events = summary.events.iter().map(|event| (event.name.clone(), event.count.into()));
    let (stopped, event) = match &summary.stopped {
        Stopped::Until => ("until", None),
        Stopped::Steps => ("steps", None),
        Stopped::Event(name) => ("event", Some(name)),
        Stopped::Chaos => ("chaos", None),
        Stopped::Failure => ("failure", None),
        _ => ("interrupted", None),
    };
    let mut json = json!({
        "t": summary.t, "steps": summary.steps, "state": summary.state, "stopped": stopped, "event": event,
        "method": {
            "s": method.s, "k": method.k, "nodes": nodes_name(&method.nodes), "solver": method.solver.to_string(),
            "exact": method.exact, "step": method.step, "tol": method.tolerance,
        },
        "energy": {
            "start": energy.start, "end": energy.end, "max_error": energy.max_error, "max_relative_error": energy.max_relative_error(),
            "work": energy.work, "max_imbalance": energy.max_imbalance,
        },
        "observed": observed.collect::<serde_json::Map<_, _>>(),
        "events": events.collect::<serde_json::Map<_, _>>(),
        "work": {
            "iterations": work.iterations, "gradients": work.gradients,
            "factorizations": work.factorizations, "rejected": work.rejected,
        },
        "warnings": summary.warnings, "simd": summary.simd,
    });
    if !summary.constraints.is_empty() {
        let errors = summary.constraints.iter().map(|held| (held.name.clone(), json!({"max_error": held.max_error})));
        json["constraints"] = errors.collect::<serde_json::Map<_, _>>().into();
    }
    if let Some(variation) = &summary.variation {
        json["variation"] = json!({"by": variation.by, "matrix": by_rows(&variation.matrix)});
        if !variation.observed_names.is_empty() {
            json["variation"]["observed"] =
                variation.observed_names.iter().cloned().zip(by_rows(&variation.observed)).collect();
        }
    }
    if let Some(Chaos { lyapunov, megno, sali, .. }) = &summary.chaos {
        let lyapunov = (!lyapunov.is_empty()).then(|| json!(lyapunov));
        let given = [("lyapunov", lyapunov), ("megno", megno.map(Value::from)), ("sali", sali.map(Value::from))];
        json["chaos"] = given.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
    }
    json
}
