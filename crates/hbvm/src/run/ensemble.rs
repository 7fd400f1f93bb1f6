//! Many runs on all cores.

use crate::{Builder, Error, Summary};
use rayon::prelude::*;

/// Runs each member to its end, on rayon's threads, and gives the results in the members' order.
/// They do not depend on the number of threads, and a member that fails spoils no other.
///
/// ```
/// use hbvm::{Integrator, hamiltonian};
///
/// let pendulum = hamiltonian! { H = p^2/2 - cos(q); run until = 10 };
/// let members = (1..=8).map(|i| Integrator::builder(&pendulum).start(&[0.1 * f64::from(i), 0.0]));
/// assert!(hbvm::ensemble(members).iter().all(Result::is_ok));
/// ```
pub fn ensemble<'h>(members: impl IntoIterator<Item = Builder<'h>>) -> Vec<Result<Summary, Error>> {
    let members: Vec<_> = members.into_iter().collect();
    members.into_par_iter().with_max_len(1).map(|member| member.build()?.run()).collect()
}
