"""From SymPy expressions to the text of a model."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.core.function import Application, AppliedUndef

from ._compiled import Recipe
from ._digits import text_of
from ._errors import ModelError
from ._options import Floats, name_of, refuse_units
from ._printer import Printer, expression
from ._splines import table_of

# Words that the language gives a meaning where a name could stand.
RESERVED = (
    "H|L|t|pi|to|if|or|and|then|stop|rising|falling|True|False|dot|sum|solve|const|constraint|conserve|param|coords"
    "|momenta|state|structure|boundary|let|init|observe|event|method|run|member|status|max_energy_error|megno|sali"
)
WORD = re.compile(rf"(?!({RESERVED})$|dot_|symbol\d)[A-Za-zΑ-Ωα-ορ-ω][A-Za-zΑ-Ωα-ω0-9_]{{0,99}}")
# The functions that the printer may write in place of others.
IMPLIED = {"sqrt", "exp", "Eq", "Ne", "tanh", "sinh", "atan", "acos", "asin", "atanh"}
# The relative unevenness that the points of `numpy.linspace` may have.
EVEN = 1e-14


def listed(symbols: Any) -> list[Any]:
    if isinstance(symbols, Set | sympy.Set):
        raise TypeError("coordinates and momenta are paired in order, which a set lacks; give a list")
    return list(symbols) if isinstance(symbols, Iterable | sympy.MatrixBase) and type(symbols) is not str else [symbols]


def named(constraints: Any) -> dict[str, Any]:
    """Each as an expression that is 0. Those of a list are called c1, c2 and so on."""
    if not isinstance(constraints, Mapping):
        constraints = {f"c{number}": it for number, it in enumerate(listed(constraints), 1)}
    return {name: expression(it.lhs - it.rhs if isinstance(it, sympy.Eq) else it) for name, it in constraints.items()}


def exactly(value: Any) -> Any:
    """A `Decimal`, its text or one of mpmath's numbers, as a fraction. SymPy would round it."""
    if hasattr(value, "_mpf_") and not isinstance(value, sympy.Basic):
        value = text_of(value, "params")
    try:
        return Fraction(value) if isinstance(value, Decimal | str) else value
    except (ValueError, OverflowError):
        return value


class Translation:
    """Writes SymPy expressions in the language. With no `momenta`, the `coords` are functions of the time."""

    def __init__(self, coords: Any, momenta: Any, params: Mapping[Any, Any] | None) -> None:
        self.coords = listed(coords)
        self.momenta = [] if momenta is None else listed(momenta)
        for symbol, value in (params or {}).items():
            refuse_units(value, f"params: `{symbol}`")
        self.params = {symbol: expression(exactly(value)) for symbol, value in (params or {}).items()}
        self.symbols = [*self.coords, *self.momenta, *self.params]
        for symbol in self.symbols:
            if not isinstance(symbol, sympy.Symbol | sympy.Indexed | AppliedUndef):
                raise TypeError(f"{symbol!r} is no SymPy symbol")
        times = {symbol.args for symbol in self.symbols if isinstance(symbol, AppliedUndef)}
        if len(times) > 1 or any(len(arguments) != 1 for arguments in times):
            raise ModelError("the coordinates must be functions of one and the same time")
        if momenta is None and not all(isinstance(symbol, AppliedUndef) for symbol in self.coords):
            raise TypeError("the coordinates of a Lagrangian are functions of the time, as from `dynamicsymbols`")
        self.time = times.pop()[0] if times else None
        self.stand_ins: dict[str, str] = {}
        self.taken = {f"p_{symbol.name}" for symbol in self.coords if momenta is None}
        self.functions = set(IMPLIED)
        self.files: list[tuple[str, str | None, tuple[int, ...], str, bytes]] = []

    def word(self, name: str) -> str:
        """The name itself if it is a plain identifier of the language, and else a stand-in."""
        if name in self.taken:
            raise ModelError(f"two things are called `{name}`; rename one")
        self.taken.add(name)
        if WORD.fullmatch(name) and name not in self.functions and unicodedata.is_normalized("NFKC", name):
            return name
        self.stand_ins[stand_in := f"symbol{len(self.stand_ins)}x"] = name
        return stand_in

    def load(self, array: Floats) -> str:
        """The formula that gives this array."""
        self.files.append((name := f"array{len(self.files)}", None, array.shape, "", array.tobytes()))
        return f'load("{name}")'

    def table(self, function: Any, word: str, spline: Any) -> str:
        table = table_of(function.name, spline)
        axes = []
        for name, points in zip("xyz", table.axes, strict=False):
            first, last = points[[0, -1]].tolist()
            is_even = np.abs(points - np.linspace(first, last, len(points))).max() <= EVEN * np.abs(points).max()
            place = f"{first!r} to {last!r}" if is_even else self.load(points)
            axes.append(f"{name} = {place}{' periodic' * table.is_periodic}")
        return f"table {word}({', '.join(axes)}) = {self.load(table.values)} degree {table.degree}"

    def as_the_language(self, statements: str, words: Mapping[Any, str]) -> str:
        """An f-string prints a coordinate as `x(t)`, and its velocity as `Derivative(x(t), t)`."""
        for symbol in (symbol for symbol in self.symbols if isinstance(symbol, AppliedUndef)):
            statements = statements.replace(str(symbol.diff(self.time)), f"dot({words[symbol]})")
            statements = re.sub(rf"(?<!\w){re.escape(str(symbol))}", words[symbol], statements)
        return statements

    def recipe(
        self,
        letter: str,
        formula: Any,
        backend: str,
        *,
        events: Mapping[str, Any] | None,
        observe: Mapping[str, Any] | None,
        constraints: Any,
        forces: Mapping[Any, Any] | None,
        tables: Mapping[Any, Any] | None,
        statements: str,
        structure: Any = None,
    ) -> Recipe:
        """The model with `letter = formula`, where the letter is H or L. The `statements` are appended."""
        formula = expression(formula)
        events = {name: listed(it) if isinstance(it, tuple | list) else [it] for name, it in (events or {}).items()}
        functions_of = {name: expression(parts[0]) for name, parts in events.items()}
        observed = {name: expression(value) for name, value in (observe or {}).items()}
        if clash := observed.keys() & {"t", "H", "member", "status", "event", "max_energy_error"}:
            raise ModelError(f"the results have a column `{min(clash)}` of their own; rename what is observed")
        held = {} if constraints is None else named(constraints)
        if not isinstance(forces, Mapping | None):
            raise TypeError("forces must be a dict from variables to their generalised forces")
        pushes = {symbol: expression(value) for symbol, value in (forces or {}).items()}
        rows = [] if structure is None else [list(map(expression, row)) for row in sympy.Matrix(structure).tolist()]
        groups = [functions_of, observed, held, pushes, self.params]
        everything = [formula, *(expr for group in groups for expr in group.values()), *sum(rows, [])]
        calls = (call for expr in everything for call in expr.atoms(Application))
        self.functions |= {type(call).__name__ for call in calls if not isinstance(call, AppliedUndef)}
        self.functions |= {"load", "diff"} if tables else set()
        words = {symbol: self.word(symbol.name) for symbol in self.symbols}
        splines = {it.func if isinstance(it, AppliedUndef) else it: spline for it, spline in (tables or {}).items()}
        table_words = {function: self.word(name_of(function)) for function in splines}
        text = Printer(words, table_words, self.time).doprint

        lines = [self.table(function, word, splines[function]) for function, word in table_words.items()]
        lines += [f"param {words[symbol]} = {text(value)}" for symbol, value in self.params.items()]
        kinds = {"state": self.coords + self.momenta} if rows else {"coords": self.coords, "momenta": self.momenta}
        lines += [f"{kind} {', '.join(words[it] for it in symbols)}" for kind, symbols in kinds.items() if symbols]
        lines += [f"structure = [{', '.join(text(row) for row in rows)}]"] if rows else []
        lines.append(f"{letter} = {text(formula)}")
        for name, expr in held.items():
            if any(it.variables[0] == self.time for it in expr.atoms(sympy.Derivative)):
                raise ModelError(f"the constraint `{expr}` is on velocities; only one on positions can be held")
            lines.append(f"constraint {self.word(str(name))} = {text(expr)}")
        for symbol, force in pushes.items():
            if symbol not in self.coords + self.momenta:
                raise ModelError(f"a force acts on `{symbol}`, which is no variable; give its coordinate")
            lines.append(f"force {words[symbol]} = {text(force)}")
        lines += [f"observe {self.word(str(name))} = {text(value)}" for name, value in observed.items()]
        for name, (_, *manner) in events.items():
            if not all(word in ("rising", "falling", "stop") for word in manner):
                raise ValueError(f"the event `{name}` may be `rising` or `falling`, and may `stop`")
            lines.append(f"event {self.word(str(name))} = {text(functions_of[name])} {' '.join(manner)}")
        whole = "\n".join([*lines, self.as_the_language(statements, words)]).encode()
        latex = f"{letter} &= {sympy.latex(formula)}"
        return Recipe("sympy", whole, (), backend, tuple(self.stand_ins.items()), latex, files=tuple(self.files))
