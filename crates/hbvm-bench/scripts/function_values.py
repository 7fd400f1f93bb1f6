"""Prints values of the built-in functions from mpmath, for the test of their accuracy: function_values.py COUNT

A line has the name, two arguments, the nearest float to the value, and what that leaves, in its own last digit.
"""

import math
import random
import sys
from collections.abc import Callable
from typing import Any

import mpmath as mp

Draw = Callable[[], float]
LARGEST = sys.float_info.max


def even(low: float, high: float) -> Draw:
    return lambda: random.uniform(low, high)


def decades(low: float, high: float) -> Draw:
    return lambda: min(float(mp.power(10, random.uniform(low, high))), LARGEST)


def signed(draw: Draw) -> Draw:
    return lambda: random.choice([-1, 1]) * draw()


def near(centre: float, draw: Draw) -> Draw:
    return lambda: centre + draw()


def any_of(*draws: Draw) -> Draw:
    return lambda: random.choice(draws)()


def kepler(e: Any, mean: Any) -> Any:
    """By bisection of the logarithm, which needs no guess."""
    low, high = mp.mpf(10) ** -700, abs(mean) + 2 if e < 1 else mp.mpf(800)
    while high - low > high * mp.mpf(10) ** -25:
        middle = mp.sqrt(low * high)
        left = middle - e * mp.sin(middle) if e < 1 else e * mp.sinh(middle) - middle
        low, high = (middle, high) if left < abs(mean) else (low, middle)
    return mp.sign(mean) * low


ORDINARY = even(-4, 4)
POSITIVE = any_of(even(0, 4), decades(-323, 308.3), near(1, signed(decades(-15, -1))))
REAL = any_of(ORDINARY, signed(decades(-3, 2)), signed(decades(-323, 308.3)))
ANGLE = any_of(REAL, even(-1e6, 1e6), lambda: random.randrange(1, 10**7) * math.pi / 2)
UNIT = any_of(even(-1, 1), signed(decades(-323, 0)), signed(near(-1, decades(-15.6, -1))))
EXPONENT = any_of(ORDINARY, signed(decades(-323, 1)), even(-750, 750), signed(even(707, 711)))
ECCENTRICITY = any_of(even(0, 1), even(1, 5), near(1, signed(decades(-15.6, -1))), decades(-20, 20))
MEAN_ANOMALY = any_of(ORDINARY, signed(decades(-30, 20)), near(2 * math.pi, signed(decades(-15, 0))))

FUNCTIONS: dict[str, tuple[Callable[..., Any], list[Draw]]] = {
    **{name: (getattr(mp, name), [ANGLE]) for name in ["sin", "cos", "tan", "cot", "sec", "csc"]},
    **{name: (getattr(mp, name), [UNIT]) for name in ["asin", "acos", "atanh"]},
    **{name: (getattr(mp, name), [EXPONENT]) for name in ["exp", "expm1", "sinh", "cosh", "tanh", "sech"]},
    **{name: (getattr(mp, name), [REAL]) for name in ["atan", "asinh", "erf", "floor"]},
    **{name: (getattr(mp, name), [POSITIVE]) for name in ["log", "log10", "sqrt"]},
    "log2": (lambda x: mp.log(x, 2), [POSITIVE]),
    "log1p": (mp.log1p, [any_of(UNIT, POSITIVE)]),
    "acosh": (mp.acosh, [near(1, any_of(POSITIVE, decades(-15, 0)))]),
    "cbrt": (lambda x: mp.sign(x) * mp.cbrt(abs(x)), [REAL]),
    "erfc": (mp.erfc, [any_of(ORDINARY, even(-6, 28), signed(decades(-323, 1)))]),
    "round": (lambda x: mp.sign(x) * mp.floor(abs(x) + 0.5), [any_of(REAL, near(0.5, signed(decades(-17, -15))))]),
    "atan2": (mp.atan2, [REAL, REAL]),
    "hypot": (mp.hypot, [REAL, REAL]),
    "mod": (lambda x, y: x - y * mp.floor(x / y), [REAL, REAL]),
    "pow": (mp.power, [POSITIVE, any_of(ORDINARY, even(-300, 300))]),
    "kepler": (kepler, [ECCENTRICITY, MEAN_ANOMALY]),
}


def line(name: str) -> str:
    """Arguments are drawn until the value is finite."""
    function, draws = FUNCTIONS[name]
    while True:
        arguments = [draw() for draw in draws]
        with mp.workdps(700 if name in ["mod", "round"] else 70):
            value = function(*map(mp.mpf, arguments))
            if abs(value) <= LARGEST:
                rest = (value - float(value)) / math.ulp(float(value))
                return f"{name} {arguments[0]!r} {arguments[-1]!r} {float(value)!r} {float(rest):.2f}"


if __name__ == "__main__":
    random.seed(1)
    for function_name in FUNCTIONS:
        print(*(line(function_name) for _ in range(int(sys.argv[1]))), sep="\n")
