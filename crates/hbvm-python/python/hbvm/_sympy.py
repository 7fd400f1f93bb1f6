"""From SymPy expressions to the text of a model."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from ._errors import ModelError

# Words that the language gives a meaning where a name could stand.
RESERVED = (
    "H|L|t|pi|to|if|or|and|then|stop|rising|falling|True|False|dot|sum|solve|const|constraint|conserve|param|coords"
    "|momenta|state|structure|boundary|let|init|observe|event|method|run|member|status|max_energy_error|megno|sali"
)
WORD = re.compile(rf"(?!({RESERVED})$|dot_|symbol\d)[A-Za-zΑ-Ωα-ορ-ω][A-Za-zΑ-Ωα-ω0-9_]{{0,99}}")
RECIPROCALS = {"coth": sympy.tanh, "csch": sympy.sinh}
OF_RECIPROCALS = {"acot": sympy.atan, "asec": sympy.acos, "acsc": sympy.asin, "acoth": sympy.atanh}


class Made(NamedTuple):
    text: str
    stand_ins: tuple[tuple[str, str], ...]
    latex: str


class Printer(StrPrinter):  # type: ignore[misc]
    def __init__(self, words: Mapping[Any, str], time: Any) -> None:
        super().__init__()
        self.words = words
        self.time = time

    def _print(self, expr: Any, **settings: Any) -> str:
        if not isinstance(expr, sympy.Basic):
            return str(super()._print(expr, **settings))
        if expr in self.words:
            return self.words[expr]
        kind = type(expr).__name__
        if expr == self.time or self.time is None and expr.is_Symbol and expr.name == "t":
            return "t"
        if expr.is_Derivative and expr.variable_count == ((self.time, 1),):
            return f"dot({self._print(expr.expr)})"
        if expr.is_Symbol or isinstance(expr, AppliedUndef | sympy.Derivative | sympy.Indexed):
            raise ModelError(f"`{expr}` is neither a variable nor a param; list it, or substitute a value")
        if expr in (sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
            raise ModelError(f"a model takes only finite real numbers, and not `{expr}`")
        if expr.is_Float or expr.is_NumberSymbol and expr != sympy.pi:
            return repr(float(expr))
        if kind == "LambertW" and expr.args[1:] not in [(), (0,)]:
            raise ModelError(f"`{expr}` is not on the principal branch, the only one that a model has")
        if kind in RECIPROCALS:
            return f"(1/{self._print(RECIPROCALS[kind](*expr.args, evaluate=False))})"
        if kind in OF_RECIPROCALS:
            return f"{OF_RECIPROCALS[kind].__name__}(1/({self._print(expr.args[0])}))"
        return str(super()._print(expr, **settings))


def listed(symbols: Any) -> list[Any]:
    if isinstance(symbols, Set | sympy.Set):
        raise TypeError("coordinates and momenta are paired in order, which a set lacks; give a list")
    return list(symbols) if isinstance(symbols, Iterable | sympy.MatrixBase) and type(symbols) is not str else [symbols]


def expression(value: Any) -> Any:
    """The value as a scalar SymPy expression. A string is refused, since SymPy would parse it with `eval`."""
    try:
        expr = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise TypeError(f"{value!r} is no SymPy expression") from None
    if getattr(expr, "shape", None) == (1, 1):
        expr = expr[0, 0]
    if not isinstance(expr, sympy.Expr) or expr.is_Matrix:
        raise TypeError(f"`{expr}` is no scalar expression")
    return expr.doit() if expr.has(sympy.Derivative, sympy.Sum, sympy.Product, sympy.Subs) else expr


class Translation:
    """Writes SymPy expressions in the language. With no `momenta`, the `coords` are functions of the time."""

    def __init__(self, coords: Any, momenta: Any, params: Mapping[Any, Any] | None) -> None:
        self.coords = listed(coords)
        self.momenta = [] if momenta is None else listed(momenta)
        self.params = dict(params or {})
        symbols = [*self.coords, *self.momenta, *self.params]
        for symbol in symbols:
            if not isinstance(symbol, sympy.Symbol | AppliedUndef):
                raise TypeError(f"{symbol!r} is no SymPy symbol")
        times = {symbol.args for symbol in symbols if isinstance(symbol, AppliedUndef)}
        if len(times) > 1 or any(len(arguments) != 1 for arguments in times):
            raise ModelError("the coordinates must be functions of one and the same time")
        if momenta is None and not all(isinstance(symbol, AppliedUndef) for symbol in self.coords):
            raise TypeError("the coordinates of a Lagrangian are functions of the time, as from `dynamicsymbols`")
        self.time = times.pop()[0] if times else None
        self.symbols = symbols
        self.stand_ins: dict[str, str] = {}
        self.taken = {f"p_{symbol.name}" for symbol in self.coords if momenta is None}

    def word(self, name: str, functions: set[str]) -> str:
        """The name itself if it is a plain identifier of the language, and else a stand-in."""
        if name in self.taken:
            raise ModelError(f"two things are called `{name}`; rename one")
        self.taken.add(name)
        if WORD.fullmatch(name) and name not in functions and unicodedata.is_normalized("NFKC", name):
            return name
        self.stand_ins[stand_in := f"symbol{len(self.stand_ins)}x"] = name
        return stand_in

    def model(
        self,
        letter: str,
        formula: Any,
        events: Mapping[str, Any] | None,
        observe: Mapping[str, Any] | None,
        statements: str,
    ) -> Made:
        """The text of a model with `letter = formula`, where the letter is H or L. The `statements` are appended."""
        formula = expression(formula)
        events = {name: listed(it) if isinstance(it, tuple | list) else [it] for name, it in (events or {}).items()}
        functions_of = {name: expression(parts[0]) for name, parts in events.items()}
        observed = {name: expression(value) for name, value in (observe or {}).items()}
        if clash := observed.keys() & {"t", "H", "member", "status", "event", "max_energy_error"}:
            raise ModelError(f"the results have a column `{min(clash)}` of their own; rename what is observed")
        defaults = {symbol: expression(value) for symbol, value in self.params.items()}
        everything = [formula, *functions_of.values(), *observed.values(), *defaults.values()]
        calls = (call for expr in everything for call in expr.atoms(sympy.core.function.Application))
        functions = {type(call).__name__ for call in calls if not isinstance(call, AppliedUndef)}
        functions |= {"sqrt", "exp", "Eq", "Ne", "tanh", "sinh", "atan", "acos", "asin", "atanh"}
        words = {symbol: self.word(symbol.name, functions) for symbol in self.symbols}
        text = Printer(words, self.time).doprint

        lines = [f"param {words[symbol]} = {text(value)}" for symbol, value in defaults.items()]
        for keyword, symbols in [("coords", self.coords), ("momenta", self.momenta)]:
            lines += [f"{keyword} {', '.join(words[symbol] for symbol in symbols)}"] if symbols else []
        lines.append(f"{letter} = {text(formula)}")
        lines += [f"observe {self.word(str(name), functions)} = {text(value)}" for name, value in observed.items()]
        for name, (_, *manner) in events.items():
            if not all(word in ("rising", "falling", "stop") for word in manner):
                raise ValueError(f"the event `{name}` may be `rising` or `falling`, and may `stop`")
            lines.append(f"event {self.word(str(name), functions)} = {text(functions_of[name])} {' '.join(manner)}")
        latex = f"{letter} &= {sympy.latex(formula)}"
        return Made("\n".join([*lines, statements]), tuple(self.stand_ins.items()), latex)
