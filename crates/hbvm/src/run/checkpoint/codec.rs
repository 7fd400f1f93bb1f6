//! The fields of a checkpoint as bytes. Every number takes eight, little-endian; a list starts with
//! its length, an option with 0 or 1, and an enum with the number of its variant.

use crate::{Nodes, Solver};

pub(crate) trait Field: Sized {
    fn write(&self, out: &mut Vec<u8>);
    /// Takes the field from the front of `bytes`.
    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

/// The bytes of a file: its `magic`, its format version, the record, and a CRC-32 of all that.
pub(crate) fn seal(magic: &[u8; 8], version: u32, record: &impl Field) -> Vec<u8> {
    let mut bytes = [&magic[..], &version.to_le_bytes()].concat();
    record.write(&mut bytes);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The format version and the bytes of the record, if the file is whole and has this `magic`.
pub(crate) fn unseal<'a>(magic: &[u8; 8], bytes: &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (body, _) = bytes.split_last_chunk().filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum)?;
    let (version, fields) = body.strip_prefix(magic)?.split_first_chunk()?;
    Some((u32::from_le_bytes(*version), fields))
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

/// Implements `Field` for a type by conversions to and from another that has it.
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

/// Implements `Field` for structs, with their fields in the given order.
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
pub(crate) use records;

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

const SOLVERS: [Solver; 5] = [Solver::Auto, Solver::FixedPoint, Solver::Blended, Solver::BlendedLinear, Solver::Newton];

stored_as!(f64, u64, |value| value.to_bits(), |bits| Some(Self::from_bits(bits)));
stored_as!(usize, u64, |&value| value as u64, |value| value.try_into().ok());
stored_as!(bool, u64, |&value| value.into(), |value| (value < 2).then_some(value == 1));
stored_as!(Solver, usize, |solver| SOLVERS.iter().take_while(|other| *other != solver).count(), |at| SOLVERS
    .get(at)
    .copied());
// Gauss nodes are stored as `None`, Lobatto nodes as an empty list, and custom nodes as their list.
stored_as!(
    Nodes,
    Option<Vec<f64>>,
    |nodes| match nodes {
        Self::Lobatto => Some(Vec::new()),
        Self::Custom(nodes) => Some(nodes.clone()),
        _ => None,
    },
    |nodes| Some(nodes.map_or(Self::Gauss, |nodes| if nodes.is_empty() { Self::Lobatto } else { Self::Custom(nodes) }))
);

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
