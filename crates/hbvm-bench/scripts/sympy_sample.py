"""Prints random SymPy expressions as `str()` does, with their values and derivatives: sympy_sample.py COUNT

A line has the formula, x and y, and then the value, the gradient and the Hessian's xx, xy and yy at that point.
"""

import random
import re
import sys
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.codegen import cfunctions

X, Y = sp.symbols("x y", real=True)
SMOOTH = "sin cos tan cot sec csc asin acos atan sinh cosh tanh sech asinh acosh atanh exp log sqrt cbrt erf erfc"
UNARY: list[Callable[[Any], Any]] = [
    *(getattr(sp, name) for name in f"{SMOOTH} Abs sign floor ceiling Heaviside".split()),
    *(getattr(cfunctions, name) for name in ["log1p", "expm1", "log10", "log2"]),
    lambda a: sp.log(1 + a),
    lambda a: sp.exp(a) - 1,
    lambda a: a ** random.choice([2, 3, -1, -2, sp.Rational(3, 2), sp.Rational(-2, 3), 1.25]),
]
BINARY: list[Callable[[Any, Any], Any]] = [
    *[lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b] * 4,
    lambda a, b: a / b,
    lambda a, b: a**b,
    sp.atan2,
    sp.Max,
    sp.Min,
    sp.Mod,
    cfunctions.hypot,
    lambda a, b: sp.Piecewise((a, X < Y), (b, True)),
    lambda a, b: sp.Piecewise((a, (X > 0) & (Y <= 1)), (b, (X >= 1) | sp.Eq(Y, 2)), (0, True)),
]
STEPWISE = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside)
# Names that SymPy brings in by itself, and that the language does not have.
FOREIGN = re.compile(r"\b(E|I|re|im|arg|oo|zoo|nan|coth|csch|acot|ITE|AccumBounds)\b")


def expression(depth: int) -> Any:
    if depth == 0:
        return random.choice([X, X, X, Y, Y, Y, sp.Rational(random.randint(1, 9), 4), sp.pi, sp.Float(0.3)])
    if random.random() < 0.5:
        return random.choice(UNARY)(expression(depth - 1))
    return random.choice(BINARY)(expression(depth - 1), expression(random.randrange(depth)))


def value_at(formula: Any, point: dict[Any, Any]) -> float:
    return float(formula.subs(point).evalf(30))


def branch(formula: Any, point: dict[Any, Any]) -> Any:
    """The smooth formula that holds near the point. It raises an error near a kink, or where a part is not tame."""
    if isinstance(formula, sp.Piecewise):
        return branch(next(piece for piece, condition in formula.args if condition.subs(point)), point)
    parts = [branch(part, point) for part in formula.args]
    values = [value_at(part, point) for part in parts]
    if any(
        abs(value) > 100 or abs(value - round(value)) < 1e-3
        for value, part in zip(values, parts, strict=True)
        if part.free_symbols
    ):
        raise ValueError
    if isinstance(formula, STEPWISE):
        return formula.func(*parts).subs(point)
    if isinstance(formula, sp.Abs):
        return sp.sign(sp.Rational(values[0])) * parts[0]
    if isinstance(formula, sp.Max | sp.Min):
        return parts[values.index(max(values) if isinstance(formula, sp.Max) else min(values))]
    if isinstance(formula, sp.Mod):
        return parts[0] - parts[1] * branch(sp.floor(parts[0] / parts[1], evaluate=False), point)
    return formula.func(*parts) if parts else formula


def line() -> str:
    while True:
        point = {X: sp.Rational(random.randint(-500, 1500), 1024), Y: sp.Rational(random.randint(-500, 1500), 1024)}
        try:
            formula = expression(random.randint(2, 4))
            if FOREIGN.search(str(formula)) or not formula.free_symbols:
                continue
            smooth = branch(formula, point)
            by = [[X], [Y], [X, X], [X, Y], [Y, Y]]
            values = [value_at(part, point) for part in [formula, *(smooth.diff(*names) for names in by)]]
        except (TypeError, ValueError, ZeroDivisionError, sp.PolynomialError):
            continue
        if all(abs(value) < 1e3 for value in values):
            return f"{formula}; " + " ".join(f"{float(number):.15g}" for number in [*point.values(), *values])


if __name__ == "__main__":
    random.seed(1)
    for _ in range(int(sys.argv[1])):
        print(line(), flush=True)
