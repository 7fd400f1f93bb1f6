"""Prints values of the functions with 32 digits from mpmath, for the test of their accuracy: precise_values.py COUNT

A line has a formula in x, a decimal x, the value of the formula and of its derivative, and the sizes that their errors
are relative to. A size is above the value only where the rounding of x alone would exceed the test's bound.
"""

import random
import sys
from collections.abc import Callable
from typing import Any

import mpmath as mp
from function_values import Draw, any_of, decades, even, kepler, near, signed


def anomaly(e: str) -> Callable[[Any], Any]:
    def residual(angle: Any, mean: Any) -> Any:
        return (angle - mp.mpf(e) * mp.sin(angle) if float(e) < 1 else mp.mpf(e) * mp.sinh(angle) - angle) - mean

    return lambda mean: mp.findroot(lambda angle: residual(angle, mean) / mean, kepler(mp.mpf(e), mean))


def cases() -> list[tuple[str, Callable[[Any], Any], Draw]]:
    small = signed(decades(-30, 0))
    angle = any_of(even(-7, 7), small, signed(decades(1, 12)))
    exponent = any_of(even(-3, 3), small, even(-200, 200))
    positive = any_of(even(0, 3), decades(-100, 100), near(1, signed(decades(-12, -1))))
    inside = any_of(even(-1, 1), small, signed(near(1, lambda: -decades(-12, -1)())))
    wide = any_of(even(-3, 3), signed(decades(-30, 30)))
    return [
        *((f"{name}(x)", getattr(mp, name), angle) for name in ["sin", "cos", "tan", "cot"]),
        *((f"{name}(x)", getattr(mp, name), exponent) for name in ["exp", "expm1", "sinh", "cosh", "tanh", "sech"]),
        *((f"{name}(x)", getattr(mp, name), positive) for name in ["log", "log10", "sqrt", "cbrt"]),
        *((f"{name}(x)", getattr(mp, name), inside) for name in ["asin", "acos", "atanh", "log1p"]),
        *((f"{name}(x)", getattr(mp, name), wide) for name in ["atan", "asinh"]),
        ("log2(x)", lambda x: mp.log(x, 2), positive),
        ("acosh(x)", mp.acosh, near(1, decades(-12, 12))),
        ("atan2(x, -0.7)", lambda x: mp.atan2(x, -mp.mpf("0.7")), wide),
        ("atan2(0.3, x)", lambda x: mp.atan2(mp.mpf("0.3"), x), wide),
        ("hypot(x, 0.3)", lambda x: mp.hypot(x, mp.mpf("0.3")), wide),
        ("x^(-3/2)", lambda x: x**-1.5, even(0, 9)),
        ("x^(1/3)", mp.cbrt, decades(-9, 9)),
        ("x^pi", lambda x: x**mp.pi, decades(-3, 3)),
        ("x^7", lambda x: x**7, even(-3, 3)),
        ("0.3^x", lambda x: mp.mpf("0.3") ** x, even(-9, 9)),
        ("log(cosh(x))", lambda x: mp.log(mp.cosh(x)), any_of(exponent, even(-2000, 2000))),
        ("log(1 + exp(x))", lambda x: mp.log1p(mp.exp(x)), any_of(exponent, even(0, 2000))),
        *((f"kepler({e}, x)", anomaly(e), any_of(even(-20, 20), small)) for e in ["0.3", "0.97", "1.1", "4"]),
    ]


if __name__ == "__main__":
    mp.mp.dps = 260
    random.seed(1)
    for formula, function, draw in cases():
        for text in (mp.nstr(mp.mpf(draw()), 24) for _ in range(int(sys.argv[1]))):
            x = mp.mpf(text)
            step = abs(x) * mp.mpf(10) ** -40
            below, value, above = (function(x + shift) for shift in (-step, 0, step))
            slope, bend = (above - below) / (2 * step), (above - 2 * value + below) / step**2
            sizes = [max(abs(value), abs(x * slope) / 30), max(abs(slope), abs(x * bend) / 10, mp.mpf(10) ** -150)]
            numbers = [text, mp.nstr(value, 35), mp.nstr(slope, 35), *(mp.nstr(size, 3) for size in sizes)]
            print(";".join([formula, *numbers]))
