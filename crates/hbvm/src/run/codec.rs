//! The fields of a checkpoint as bytes. Every number takes eight, little-endian; a list starts with
//! its length, an option with 0 or 1, and an enum with the number of its variant.

use super::checkpoint::Checkpoint;
use super::fingerprint::Fingerprint;
use super::monitor::Extent;
use crate::double_double::DoubleDouble;
use crate::simd::Lanes;
use crate::step::{Carry, Forecast, JacobianPoint, Plan, Scales, Settings, Stepping, Taken};
use crate::{Nodes, Solver, Work};
use std::sync::Arc;

pub(super) trait Field: Sized {
    fn write(&self, out: &mut Vec<u8>);
    /// Takes the field from the front of `bytes`.
    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

impl Field for u64 {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let (first, rest) = bytes.split_first_chunk()?;
        *bytes = rest;
        Some(Self::from_le_bytes(*first))
    }
}

/// Implements `Field` for a type through another that stands for it.
macro_rules! stored_as {
    ($type:ty, $stored:ty, $to:expr, $from:expr) => {
        impl Field for $type {
            fn write(&self, out: &mut Vec<u8>) {
                let convert: fn(&Self) -> $stored = $to;
                convert(self).write(out);
            }

            fn read(bytes: &mut &[u8]) -> Option<Self> {
                let convert: fn($stored) -> Option<Self> = $from;
                convert(Field::read(bytes)?)
            }
        }
    };
}

/// Implements `Field` for structs. The order here is the format: it must never change.
macro_rules! records {
    ($($type:ident { $($field:tt),* })*) => {$(
        impl Field for $type {
            fn write(&self, out: &mut Vec<u8>) {
                $(self.$field.write(out);)*
            }

            fn read(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Field::read(bytes)?),* })
            }
        }
    )*};
}

impl<T: Field> Field for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.len().write(out);
        self.iter().for_each(|entry| entry.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        (0..usize::read(bytes)?).map(|_| T::read(bytes)).collect()
    }
}

impl<T: Field, const N: usize> Field for [T; N] {
    fn write(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|entry| entry.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        (0..N).map(|_| T::read(bytes)).collect::<Option<Vec<T>>>()?.try_into().ok()
    }
}

impl<T: Field> Field for Option<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.is_some().write(out);
        self.iter().for_each(|value| value.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        if bool::read(bytes)? { T::read(bytes).map(Some) } else { Some(None) }
    }
}

impl<T: Field> Field for Arc<T> {
    fn write(&self, out: &mut Vec<u8>) {
        T::write(self, out);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        T::read(bytes).map(Self::new)
    }
}

const SOLVERS: [Solver; 5] = [Solver::Auto, Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton];

stored_as!(f64, u64, |value| value.to_bits(), |bits| Some(Self::from_bits(bits)));
stored_as!(usize, u64, |&value| value as u64, |value| value.try_into().ok());
stored_as!(u32, u64, |&value| value.into(), |value| value.try_into().ok());
stored_as!(bool, u64, |&value| value.into(), |value| (value < 2).then_some(value == 1));
stored_as!(Solver, usize, |solver| SOLVERS.iter().take_while(|other| *other != solver).count(), |at| SOLVERS
    .get(at)
    .copied());
// A fixed step has no tolerance. Gauss nodes are no list, and Lobatto nodes an empty one.
stored_as!(
    Stepping,
    [f64; 2],
    |stepping| match *stepping {
        Self::Fixed(step) => [0.0, step],
        Self::Adaptive { tolerance, max_step } => [tolerance, max_step],
    },
    |[tolerance, step]| (step > 0.0 && tolerance >= 0.0).then_some(if tolerance == 0.0 {
        Self::Fixed(step)
    } else {
        Self::Adaptive { tolerance, max_step: step }
    })
);
stored_as!(
    Nodes,
    Option<Vec<f64>>,
    |nodes| match nodes {
        Self::Gauss => None,
        Self::Lobatto => Some(Vec::new()),
        Self::Custom(nodes) => Some(nodes.clone()),
    },
    |nodes| Some(nodes.map_or(Self::Gauss, |nodes| if nodes.is_empty() { Self::Lobatto } else { Self::Custom(nodes) }))
);

records! {
    DoubleDouble { high, low }
    Lanes { 0 }
    Settings { s, k, nodes, solver, stepping, is_exact }
    Scales { sizes, largest, noise, noise_step }
    Taken { step, k, solver, terms }
    JacobianPoint { t, state, step, solver }
    Forecast { unmeasured, correction }
    Plan { step, k, solver, retry_in, retry_interval, ceiling, last_ideal, least_ideal, mean_loss, seed, forecast, jacobian, fresh_iterations }
    Carry { time, steps, state, compensation, slopes, scales, taken, plan }
    Extent { start, min, max }
    Work { iterations, gradients, factorizations, rejected }
    Fingerprint { names, params, field }
    Checkpoint { fingerprint, settings, origin, until, steps, carry, extents, largest_k, work, note }
}

impl Field for String {
    fn write(&self, out: &mut Vec<u8>) {
        self.len().write(out);
        out.extend(self.as_bytes());
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let length = usize::read(bytes)?;
        Self::from_utf8(bytes.split_off(..length)?.to_vec()).ok()
    }
}
