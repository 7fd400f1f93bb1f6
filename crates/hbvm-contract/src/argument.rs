//! The kinds of argument that the guards watch. Native kernels include this file as text.

/// How a function f(u) in a model behaves in its argument u, and so where a step could miss a feature of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum ArgumentKind {
    /// f is singular at u = 0, as 1/u is.
    Distance,
    /// f varies on the scale |u| ≈ 1, as exp(u) does, and may overflow or underflow far beyond it.
    Exponent,
    /// f is periodic in u.
    Angle,
    /// f changes from one smooth branch to another at u = 0.
    Switch,
    /// Not an argument but a marker: its value is the slot of the event that owns the arguments up to the next marker.
    Owner,
}
