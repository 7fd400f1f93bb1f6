"""Writes one SymPy expression in the language."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.printing.str import StrPrinter

from . import _core
from ._errors import ModelError

RECIPROCALS = {"coth": sympy.tanh, "csch": sympy.sinh}
OF_RECIPROCALS = {"acot": sympy.atan, "asec": sympy.acos, "acsc": sympy.asin, "acoth": sympy.atanh}
# SymPy's names for what the language writes as operators.
OPERATORS = {"And", "Or", "Not"}
# The digits of a constant that only SymPy can evaluate. They are enough for `digits=32`.
DIGITS = 36
INFINITIES = (sympy.oo, -sympy.oo)


def expression(value: Any) -> Any:
    """The value as a scalar SymPy expression. A string is refused, since SymPy would parse it with `eval`."""
    try:
        expr = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise TypeError(f"{value!r} is no SymPy expression") from None
    if getattr(expr, "shape", None) == (1, 1):
        expr = expr[0, 0]
    if not isinstance(expr, sympy.Expr) or expr.is_Matrix or type(expr).__name__ in ("Vector", "Dyadic"):
        raise TypeError(f"`{expr}` is no scalar expression")
    if expr.has(sympy.Derivative, sympy.Sum, sympy.Product, sympy.Subs, sympy.UnevaluatedExpr):
        expr = of_real_variables(expr).doit()
    if expr.has(*INFINITIES):
        expr = expr.replace(compares_with_infinity, lambda it: it.func(*(x if x in INFINITIES else 0 for x in it.args)))
    return without_impulses(of_real_variables(expr))


def compares_with_infinity(expr: Any) -> bool:
    return isinstance(expr, Relational) and any(side in INFINITIES for side in expr.args)


def of_real_variables(expr: Any) -> Any:
    """SymPy takes a symbol for complex, and so puts `re` and `im` into the derivative of `Abs`."""
    if expr.has(sympy.I) or not expr.has(sympy.re, sympy.im, sympy.conjugate):
        return expr
    expr = expr.replace(sympy.im, lambda _: 0)
    return expr.replace(sympy.re, lambda it: it).replace(sympy.conjugate, lambda it: it).doit()


def without_impulses(expr: Any) -> Any:
    """Drops each δ(u) that the derivative of a step has left, if its factor is 0 where u is."""
    for impulse in expr.atoms(sympy.DiracDelta):
        argument = impulse.args[0]
        order = sum(impulse.args[1:])
        strength, place = sympy.Dummy(), sympy.Dummy()
        factor = expr.xreplace({impulse: strength}).diff(strength)
        # With `place` for u, in place of something in which u is linear.
        unknowns = sorted(argument.atoms(AppliedUndef) or argument.free_symbols, key=str)
        linear = [it for it in unknowns if argument.diff(it) != 0 and not argument.diff(it).has(it)]
        factors = (factor.subs(it, sympy.expand(it + (place - argument) / argument.diff(it))) for it in linear)
        if not any(
            all(sympy.simplify(it.diff(place, n).subs(place, 0)) == 0 for n in range(order + 1)) for it in factors
        ):
            raise ModelError(
                f"a formula jumps at `{argument} = 0`, so its derivative is infinite there; smooth the jump"
            )
        expr = expr.xreplace({impulse: sympy.S.Zero})
    return expr


class Printer(StrPrinter):  # type: ignore[misc]
    """`words` has the model's names for symbols, and `tables` those for undefined functions."""

    def __init__(self, words: Mapping[Any, str], tables: Mapping[Any, str], time: Any) -> None:
        super().__init__()
        self.words = words
        self.tables = tables
        self.time = time

    def _print(self, expr: Any, **settings: Any) -> str:
        if not isinstance(expr, sympy.Basic):
            return str(super()._print(expr, **settings))
        if expr in self.words:
            return self.words[expr]
        if expr == self.time or self.time is None and expr.is_Symbol and expr.name == "t":
            return "t"
        if expr.is_Derivative:
            return self.derivative(expr)
        if expr.func in self.tables:
            return f"{self.tables[expr.func]}({self.stringify(expr.args, ', ')})"
        self.refuse_unknown(expr)
        if expr.is_Float or expr.is_NumberSymbol and expr != sympy.pi:
            return repr(float(expr)) if expr.is_Float and expr._prec <= 53 else str(expr.evalf(DIGITS))
        if isinstance(expr, sympy.ITE | sympy.Xor | sympy.Implies | sympy.Equivalent):
            return f"({self._print(expr.to_nnf(simplify=False))})"
        if isinstance(expr, sympy.Piecewise) and expr.args[-1].cond != sympy.true:
            # It has no value beyond its last piece, and nor has this root.
            nowhere = sympy.sqrt(-1 - sympy.Add(*(it**2 for it in self.variables_in(expr.args[-1].cond))))
            return f"Piecewise({self.stringify(expr.args, ', ')}, ({self._print(nowhere)}, True))"
        if isinstance(expr, sympy.Function):
            return self.call(expr)
        return str(super()._print(expr, **settings))

    def variables_in(self, condition: Any) -> list[Any]:
        return sorted(condition.atoms(AppliedUndef, sympy.Indexed) or condition.free_symbols, key=str)

    def derivative(self, expr: Any) -> str:
        if expr.variable_count == ((self.time, 1),):
            return f"dot({self._print(expr.expr)})"
        if set(expr.variables) == {self.time}:
            raise ModelError(
                f"`{expr}` is an acceleration or higher; a model takes only velocities, so integrate by parts"
            )
        if not all(it in self.words for it in expr.variables):
            raise ModelError(f"`{expr}` is a derivative by no variable or param; work it out with `doit`")
        text = self._print(expr.expr)
        for variable in expr.variables:
            text = f"diff({text}, {self._print(variable)})"
        return text

    def refuse_unknown(self, expr: Any) -> None:
        if isinstance(expr, AppliedUndef) and expr.args == (self.time,):
            advice = "substitute its formula in the time, or for a generalised speed the derivative of its coordinate"
            raise ModelError(f"`{expr}` is neither a variable nor a param; list it, or {advice}")
        if isinstance(expr, AppliedUndef):
            raise ModelError(f"`{expr}` is an undefined function; substitute its formula, or give a spline in `tables`")
        if expr.is_Symbol or isinstance(expr, sympy.Indexed | sympy.matrices.expressions.matexpr.MatrixElement):
            raise ModelError(f"`{expr}` is neither a variable nor a param; list it, or substitute a value")
        if expr in (sympy.I, *INFINITIES, sympy.zoo, sympy.nan):
            raise ModelError(f"a model takes only finite real numbers, and not `{expr}`")
        if hasattr(expr, "scale_factor"):
            raise ModelError(f"`{expr}` is a unit; divide all values by the units of one system")
        if isinstance(expr, sympy.Integral | sympy.Sum | sympy.Product | sympy.Subs):
            raise ModelError(f"`{expr}` has no closed form; work it out, with numbers for its limits")

    def call(self, expr: Any) -> str:
        name = type(expr).__name__
        if name in RECIPROCALS:
            return f"(1/{self._print(RECIPROCALS[name](*expr.args, evaluate=False))})"
        if name in OF_RECIPROCALS:
            return f"{OF_RECIPROCALS[name].__name__}(1/({self._print(expr.args[0])}))"
        is_other_form = name in ("LambertW", "elliptic_e") and len(expr.args) > 1
        if name in OPERATORS or _core.is_function(name) and not is_other_form:
            return str(super()._print(expr))
        if expr.is_number and (value := expr.evalf(DIGITS)).is_Float:
            return f"({value})"
        if name == "LambertW":
            raise ModelError(f"`{expr}` is not on the principal branch, the only one that a model has")
        raise ModelError(f"the language has no function for `{expr}`; rewrite it, or give a spline of it in `tables`")
