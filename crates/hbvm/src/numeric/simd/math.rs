//! The built-in functions: one implementation for every back end, for scalars and for lanes.
//! Each elementary one is within 2 ulp, and a lane's result does not depend on its neighbours.

pub use super::LaneFunction;
pub use super::called::*;
pub use super::lane_by_lane::*;
pub use super::real::*;
use super::{Lanes, called, dispatch, lane_by_lane, on_lanes, piecewise, stores};

/// A scalar is evaluated as a vector, so that both have the same bits.
impl Real for f64 {
    fn apply(self, second: Self, function: LaneFunction) -> (Self, Self) {
        let mut lanes = [self, second].map(Lanes::splat);
        function(&mut lanes);
        (lanes[0].0[0], lanes[1].0[0])
    }

    fn lanewise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        combine(self, other)
    }

    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    fn abs(self) -> Self {
        f64::abs(self)
    }

    fn sin_cos(self) -> (Self, Self) {
        self.apply(self, on_lanes::sin_cos)
    }

    fn exp(self) -> Self {
        self.apply(self, on_lanes::exp).0
    }

    fn exp_expm1(self) -> (Self, Self) {
        self.apply(self, on_lanes::exp_expm1)
    }

    fn log(self) -> Self {
        self.apply(self, on_lanes::log).0
    }

    fn log1p(self) -> Self {
        self.apply(self, on_lanes::log1p).0
    }
}

called_function!(kepler(second) = super::kepler::kepler);
called_function!(fetch(second) = stores::fetch);
called_function!(locate(second) = stores::locate);
called_function!(held() = on_lanes::held);

macro_rules! piecewise_on_lanes {
    ($name:ident) => {{
        extern "C" fn on_lanes([x, y]: &mut [Lanes; 2]) {
            dispatch!(cpu => cpu.load(x).zip_with(cpu.load(y), piecewise::$name).store(x))
        }
        (stringify!($name), on_lanes)
    }};
}

/// The functions that `real.rs` defines, and that a native kernel therefore inlines.
pub const INLINED: &[(&str, LaneFunction)] = &[
    ("sin_cos", on_lanes::sin_cos),
    ("sin", on_lanes::sin_cos),
    ("cos", on_lanes::cos),
    ("exp", on_lanes::exp),
    ("exp_expm1", on_lanes::exp_expm1),
    ("expm1", on_lanes::expm1),
    ("log", on_lanes::log),
    ("log1p", on_lanes::log1p),
    ("abs", on_lanes::abs),
    piecewise_on_lanes!(sign),
    piecewise_on_lanes!(positive),
    piecewise_on_lanes!(gate),
    piecewise_on_lanes!(min),
    piecewise_on_lanes!(max),
    piecewise_on_lanes!(floor),
    piecewise_on_lanes!(round),
    piecewise_on_lanes!(modulo),
];

/// The function that the compiler calls `name`.
pub fn named(name: &str) -> Option<LaneFunction> {
    let others: [(&str, LaneFunction); 4] = [
        ("kepler", super::kepler::kepler),
        ("fetch", stores::fetch),
        ("locate", stores::locate),
        ("held", on_lanes::held),
    ];
    INLINED
        .iter()
        .chain(called::on_lanes::ALL)
        .chain(lane_by_lane::ALL_ON_LANES)
        .chain(&others)
        .find(|entry| entry.0 == name)
        .map(|entry| entry.1)
}
