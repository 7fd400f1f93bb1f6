"""Prints values of the special functions from mpmath, for the test of their accuracy: special_values.py COUNT

A line has a formula in x, a value of x, the value of the formula, and its envelope there.
"""

import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import mpmath as mp
from function_values import Draw, any_of, decades, even, near, signed

Function = Callable[[Any], Any]
# The formula, its value, its envelope if it has zeros, and its arguments.
Case = tuple[str, Function, Function | None, Draw]


def of_one_argument() -> Iterator[Case]:
    parameter = any_of(even(-2, 1), near(1, lambda: -decades(-15, 0)()), signed(decades(-20, -1)))
    yield "gamma(x)", mp.gamma, None, any_of(even(-20, 20), even(20, 171), decades(-300, 0))
    yield "loggamma(x)", mp.loggamma, lambda _: 1, any_of(even(0, 5), decades(-300, 300))
    yield "diff(loggamma(x), x)", mp.digamma, lambda _: 1, any_of(even(0, 5), decades(-20, 20))
    yield "diff(loggamma(x), x, 2)", lambda x: mp.polygamma(1, x), None, any_of(even(0, 5), decades(-20, 20))
    yield "Ei(x)", mp.ei, lambda x: 0.2 < x < 0.6, any_of(even(-5, 60), even(-700, 700), signed(decades(-300, 0)))
    branch_point = near(-0.3678794411714423, decades(-15, -0.5))
    yield "LambertW(x)", mp.lambertw, None, any_of(branch_point, even(-0.36, 3), decades(-300, 300))
    yield "sinc(x)", mp.sinc, lambda x: 1 / (1 + abs(x)), any_of(even(-9, 9), signed(decades(-20, 9)))
    yield "elliptic_k(x)", mp.ellipk, None, any_of(parameter, lambda: -decades(0, 12)())
    yield "elliptic_e(x)", mp.ellipe, None, any_of(parameter, lambda: -decades(0, 12)())
    for order in [1, 2]:
        for name, function in [("elliptic_k", mp.ellipk), ("elliptic_e", mp.ellipe)]:
            yield f"diff({name}(x), x, {order})", derivative(function, order), None, parameter
        yield f"diff(sinc(x), x, {order})", derivative(mp.sinc, order), lambda x: (abs(x) > 1) / abs(x), even(-9, 9)


def derivative(function: Function, order: int) -> Function:
    return lambda x: mp.diff(function, x, order)


def incomplete(a: float) -> Iterator[Case]:
    draw = any_of(even(0, 3 + 2 * abs(a)), even(0, 40), decades(-8, 2.7))
    if a > 0:
        yield f"lowergamma({a}, x)", lambda x: mp.gammainc(a, 0, x), None, draw
    yield f"uppergamma({a}, x)", lambda x: mp.gammainc(a, x), None, draw


def of_order(n: int) -> Iterator[Case]:
    def envelope(x: Any) -> Any:
        return mp.hypot(mp.besselj(n, abs(x)), mp.bessely(n, abs(x))) if abs(x) > abs(n) + 0.5 else 0

    draw = any_of(even(0, 30 + abs(n)), decades(-4, 2.8))
    yield f"besselj({n}, x)", lambda x: mp.besselj(n, x), envelope, signed(any_of(draw, decades(2, 9)))
    yield f"bessely({n}, x)", lambda x: mp.bessely(n, x), envelope, any_of(draw, decades(2, 9))
    yield f"besseli({n}, x)", lambda x: mp.besseli(n, x), None, signed(draw)
    yield f"besselk({n}, x)", lambda x: mp.besselk(n, x), None, draw
    yield f"legendre({n}, x)", lambda x: mp.legendre(n, x), lambda _: 1, even(-1, 1)


if __name__ == "__main__":
    mp.mp.dps = 60
    random.seed(1)
    cases = [
        *of_one_argument(),
        *(case for a in [-2.5, -1, 0, 0.001, 0.1, 0.6, 1, 2.5, 30] for case in incomplete(a)),
        *(case for n in [-3, 0, 1, 2, 20] for case in of_order(n)),
    ]
    for formula, function, envelope, draw in cases:
        for x in (draw() for _ in range(int(sys.argv[1]))):
            value = mp.re(function(mp.mpf(x)))
            size = max(abs(value), envelope(mp.mpf(x)) if envelope else 0)
            print(f"{formula};{x!r};{float(value)!r};{float(size):.2e}")
