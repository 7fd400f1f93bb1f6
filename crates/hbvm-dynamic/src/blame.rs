//! Finds the place in a model's text that makes its start not finite.

use crate::Model;
use crate::interpreter::{Code, ScalarPorts};
use hbvm::__private::{Blocks, Call, Scratch};
use hbvm::__v2::Lanes;
use hbvm_compiler::program::{ArrayLayout, Origin, Routine, Subject};
use hbvm_compiler::{Diagnostic, Program};

/// The last binding of the first array that has one of these `kinds` and a value that is not finite.
fn first_bad<'p>(
    program: &'p Program,
    kinds: &[Subject],
    arrays: &[ArrayLayout],
    values: &[f64],
) -> Option<&'p Origin> {
    let is_bad =
        |array: &&ArrayLayout| values[array.offset..][..array.entries()].iter().any(|value| !value.is_finite());
    let bad: Vec<&str> = arrays.iter().filter(is_bad).map(|array| array.name.as_str()).collect();
    let mut origins = program.origins.iter().filter(|origin| kinds.contains(&origin.subject));
    let first = origins.clone().find(|origin| bad.contains(&origin.name.as_str()))?;
    origins.rfind(|origin| origin.name == first.name)
}

fn not_finite(origin: &Origin) -> Diagnostic {
    let name = &origin.name;
    let help = match origin.may_lack_orbit {
        true => {
            "check the orbit's elements: an ellipse has a > 0 and 0 ≤ e < 1, and a hyperbola a < 0 and e > 1; else look for a division by zero or a root of a negative number"
        }
        false => "look for a division by zero, an overflow, or a root or logarithm of a negative number",
    };
    let (message, help) = match origin.subject {
        Subject::Root => (
            format!("`solve` finds no value of `{name}` that meets its equation"),
            "check that there is one, with the other starts as they are; or try another guess",
        ),
        Subject::Start => (format!("the start of `{name}` is not finite"), help),
        Subject::Param => (format!("the param `{name}` is not finite"), help),
        Subject::Observed => (format!("the observed `{name}` is not finite at the start"), help),
    };
    Diagnostic::error(origin.span, message).help(help)
}

impl Model {
    /// Why no run can start at this time and state, if the fault can be placed. `program` must be the model's.
    pub fn blame(&self, program: &Program, t: f64, start: &[f64]) -> Option<Diagnostic> {
        let data = self.0.values(0, program.routines.lengths.data);
        let origin = first_bad(program, &[Subject::Param], &program.params, data)
            .or_else(|| first_bad(program, &[Subject::Start, Subject::Root], &program.variables, start));
        if let Some(origin) = origin {
            return Some(not_finite(origin));
        }

        let states: Vec<Lanes> = start.iter().copied().map(Lanes::splat).collect();
        let mut measured = vec![Lanes::ZERO; 1 + self.observed().len()];
        let times = Lanes::splat(t);
        let blocks = Blocks::one(&times, &states, &mut measured);
        let call = &mut Call { data, blocks, list: None, scratch: &mut Scratch::default() };
        Code::new(&program.routines.vector[&Routine::Measure].body).run_block(call);
        let measured: Vec<f64> = measured.iter().map(|lanes| lanes.0[0]).collect();
        if measured[0].is_finite() {
            return first_bad(program, &[Subject::Observed], &program.observed, &measured[1..]).map(not_finite);
        }

        let mut zero = None;
        let entry = &mut |number, _, value| zero = zero.or((value == 0.0).then_some(number));
        let ports = ScalarPorts { data: Some(data), t, y: start, entry: Some(entry), ..ScalarPorts::default() };
        Code::new(&program.divisors()).run_scalar(ports);
        zero.map(|number| program.zero_divisor(number))
    }
}
