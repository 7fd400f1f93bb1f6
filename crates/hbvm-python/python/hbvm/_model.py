"""A compiled model, and all that can be done with one."""

import json
import os
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _options
from ._compiled import CompiledModel, Recipe
from ._ensemble import Job, Members, run_ensemble
from ._errors import warn
from ._extras import require
from ._integrator import Integrator
from ._options import Floats, Values, finite, floats, name_of
from ._progress import Progress
from ._result import Periodic, Result

if TYPE_CHECKING:
    import pandas

Backend = Literal["auto", "native", "interpreter"]
Table = Literal["ends", "events", "rows"]
AnyPath = str | os.PathLike[str]


def _recipe(name: str, text: bytes, consts: Values | None, backend: str) -> Recipe:
    def frozen(key: Any, value: Any) -> str | tuple[tuple[int, ...], bytes]:
        if isinstance(value, str):
            return value
        array = finite(value, f"consts: `{name_of(key)}`")
        return (array.shape, array.tobytes()) if array.ndim else repr(float(array)).removesuffix(".0")

    if not isinstance(consts, Mapping | None):
        raise TypeError("consts must be a dict from names to values")
    return Recipe(name, text, tuple((name_of(key), frozen(key, it)) for key, it in (consts or {}).items()), backend)


_compiling = threading.Lock()


@lru_cache(maxsize=16)
def _compile_once(recipe: Recipe) -> "Model":
    return Model._from_recipe(recipe, warns=False)


def _unpickle(recipe: Recipe) -> "Model":
    """A worker compiles a model once, however many ensembles bring it."""
    with _compiling:
        return _compile_once(recipe)


class Model(CompiledModel):
    """A Hamiltonian system, compiled from the text of the `.ham` language.

    Args:
        text: Such as `"param g = 9.81; H = p^2/2 - g*cos(q)"`.
        consts: What `hbvmc --set` would be given: numbers, arrays or formulas for consts, or new defaults.
        backend: `auto` starts on an interpreter, and moves to a native kernel once `rustc` has built one.
            All give the same bits.

    Raises:
        ModelError: For a mistake in the text.
    """

    def __init__(self, text: str, consts: Values | None = None, *, backend: Backend = "auto") -> None:
        if not isinstance(text, str):
            raise TypeError("a model is a text; see also `Model.load`, `Model.from_sympy` and `Model.from_lagrangian`")
        self._compile(_recipe("model", text.encode(errors="replace"), consts, backend), warns=True)

    def _compile(self, recipe: Recipe, warns: bool) -> None:
        super().__init__(recipe)
        warn(self._core.warnings() if warns else [])

    @classmethod
    def _from_recipe(cls, recipe: Recipe, warns: bool = True) -> "Model":
        model = cls.__new__(cls)
        model._compile(recipe, warns)
        return model

    @classmethod
    def load(cls, path: AnyPath, consts: Values | None = None, *, backend: Backend = "auto") -> "Model":
        """Compiles a `.ham` file. The paths of its `load`s start at its folder."""
        with open(os.fspath(path), "rb") as file:
            # The compiler refuses a longer text.
            text = file.read(33 << 20)
        recipe = _recipe(ascii(os.fspath(path))[1:-1], text, consts, backend)
        return cls._from_recipe(recipe._replace(folder=os.path.dirname(path)))

    @classmethod
    def from_sympy(
        cls,
        H: Any,
        coords: Any,
        momenta: Any,
        params: Mapping[Any, Any] | None = None,
        *,
        events: Mapping[str, Any] | None = None,
        observe: Mapping[str, Any] | None = None,
        statements: str = "",
        backend: Backend = "auto",
    ) -> "Model":
        """Compiles a SymPy expression. A symbol `t` that is neither a variable nor a param is the time.

        Args:
            coords, momenta: Symbols, paired in order.
            params: Symbols, each with its default.
            events: For each name an expression, or one with `"rising"`, `"falling"` or `"stop"`: `(x, "rising")`.
            observe: For each name an expression.
            statements: More of the model, as text: `"init px = solve(H = 1/8, 0.5)"`.
        """
        require("sympy", "`from_sympy`")
        from ._sympy import Translation

        made = Translation(coords, momenta, params).model("H", H, events, observe, statements)
        return cls._from_recipe(Recipe("sympy", made.text.encode(), (), backend, made.stand_ins, made.latex))

    @classmethod
    def from_lagrangian(
        cls,
        L: Any,
        coords: Any,
        params: Mapping[Any, Any] | None = None,
        *,
        events: Mapping[str, Any] | None = None,
        observe: Mapping[str, Any] | None = None,
        statements: str = "",
        backend: Backend = "auto",
    ) -> "Model":
        """Compiles a SymPy Lagrangian, whose `coords` are functions of the time, as from `dynamicsymbols`.

        The momentum of `a` is called `p_a`. A start may give `a.diff(t)` in its place. The other arguments are as for
        `from_sympy`.
        """
        require("sympy", "`from_lagrangian`")
        from ._sympy import Translation

        made = Translation(coords, None, params).model("L", L, events, observe, statements)
        return cls._from_recipe(Recipe("sympy", made.text.encode(), (), backend, made.stand_ins, made.latex))

    @property
    def params(self) -> dict[str, float]:
        """The defaults of the params, entry by entry."""
        return {self._names.outer(name): value for name, value in self._core.params()}

    @property
    def degree(self) -> int | None:
        """The degree of H, or None if H is no polynomial."""
        return self._core.degree()

    def _evaluate(self, rank: int, y: ArrayLike, t: ArrayLike, params: Values | None) -> Any:
        states = floats(y, "y")
        n = self._core.dimension()
        if states.shape[-1:] != (n,):
            raise ValueError(f"y must have {n} entries along its last axis, but has the shape {states.shape}")
        times = floats(np.broadcast_to(floats(t, "t"), states.shape[:-1]), "t")
        options = self._names.prepare({"params": params}, _options.Start)
        values = self._core.evaluate(rank, options, times.reshape(-1), states.reshape(-1))
        return values.reshape(times.shape + (n,) * rank)[()]

    def energy(self, y: ArrayLike, t: ArrayLike = 0.0, *, params: Values | None = None) -> Any:
        """H at a state, as a number; or at each row of many, as an array."""
        return self._evaluate(0, y, t, params)

    def gradient(self, y: ArrayLike, t: ArrayLike = 0.0, *, params: Values | None = None) -> Floats:
        """∇H, at one state or many."""
        return np.asarray(self._evaluate(1, y, t, params))

    def jacobian(self, y: ArrayLike, t: ArrayLike = 0.0, *, params: Values | None = None) -> Floats:
        """The Jacobian of J∇H, at one state or many."""
        return np.asarray(self._evaluate(2, y, t, params))

    def _progress(self, is_wanted: bool | None) -> Progress:
        return Progress(is_wanted, self._core if self._recipe.backend == "auto" else None)

    def run(
        self,
        until: float | None = None,
        *,
        dense: bool = False,
        trace: bool = False,
        checkpoint: AnyPath | None = None,
        resume: AnyPath | None = None,
        progress: bool | None = None,
        **settings: Unpack[_options.Run],
    ) -> Result:
        """Integrates to the time `until`. What is left out comes from the model, or is chosen.

        Args:
            start: A dict of start values, which the model's other starts follow; or a whole state.
            params: A dict of values for this run.
            t0, steps: The time at the start; and a number of steps after which to end.
            every, at: The interval between rows, or their times. By default each step has a row.
            columns: The only columns of the rows, after t.
            s, k, nodes, solver, step, tol, max_step: The method, as for the command.
            vary: `"start"`, or names of params and variables, for `Result.variation`.
            chaos, exponents: Some of `"lyapunov"`, `"megno"` and `"sali"`, for `Result.chaos`; and how many exponents.
            dense: Whether the result can be called with times.
            trace: Whether to list each attempt at a step.
            checkpoint: A file in which to save the run, from time to time and at its end.
            resume: Such a file to go on from, with the same `params`. The rows begin at its time.
                The run goes on saving there, unless `checkpoint` names another.
            progress: Whether to draw a bar. By default, in a terminal or a notebook.

        Raises:
            IntegrationError: If the run cannot go on. Its `result` has all so far, as has that of `KeyboardInterrupt`.
        """
        options = self._names.prepare(settings, _options.Run)
        options["until"] = until
        if resume is not None and options.keys() & {"start", "state"}:
            raise ValueError("a resumed run has its start from the checkpoint; leave out `start`")
        origin = options, None if resume is None else Path(resume).read_bytes()
        run = _core.Run(self._core, *origin)
        bar = self._progress(progress)
        if dense:
            run.store_trajectory()
        if trace:
            run.trace()
        (columns, rows, events, summary, warnings), failure = run.finish(bar, checkpoint or resume)
        bar.clear()
        result = Result(self, columns, rows, events, summary, origin)
        if dense:
            result._is_dense = True
            result._run = run
        if trace:
            result.trace = run.trace()
        warn(warnings)
        if failure is not None:
            vars(failure)["result"] = result
            raise failure
        return result

    def integrator(self, **settings: Unpack[_options.Tangents]) -> Integrator:
        """A run at its start, to be moved on by hand. The settings are those of `run`."""
        return Integrator(self, self._names.prepare(settings, _options.Tangents))

    def periodic(
        self,
        period: float,
        start: Values | ArrayLike | None = None,
        fix: Any = (),
        *,
        params: Values | None = None,
        t0: float | None = None,
        **method: Unpack[_options.Method],
    ) -> Periodic:
        """Refines a start and a period to a periodic orbit. The variables in `fix` start as they are.

        Raises:
            IntegrationError: If none is found.
        """
        options = self._names.prepare({"start": start, "params": params, "t0": t0, **method}, _options.Start)
        orbit = json.loads(self._core.periodic(options, period, self._names.all_inner(fix)))
        warn(orbit["warnings"][len(self._core.warnings()) :])
        state, monodromy, pairs = (np.array(orbit[key], dtype=float) for key in ["start", "monodromy", "multipliers"])
        return Periodic(self.names, state, orbit["period"], orbit["residual"], monodromy, pairs @ np.array([1, 1j]))

    @overload
    def ensemble(
        self,
        starts: Any = ...,
        until: float | None = ...,
        *,
        grid: Mapping[Any, Sequence[float]] | None = ...,
        table: Table | None = ...,
        client: Any = ...,
        threads: int | None = ...,
        progress: bool | None = ...,
        **settings: Unpack[_options.Run],
    ) -> "pandas.DataFrame": ...

    @overload
    def ensemble(
        self,
        starts: Any = ...,
        until: float | None = ...,
        *,
        output: AnyPath,
        resume: bool = ...,
        grid: Mapping[Any, Sequence[float]] | None = ...,
        table: Table | None = ...,
        client: Any = ...,
        threads: int | None = ...,
        progress: bool | None = ...,
        **settings: Unpack[_options.Run],
    ) -> Path: ...

    def ensemble(
        self,
        starts: Any = None,
        until: float | None = None,
        *,
        output: AnyPath | None = None,
        resume: bool = False,
        grid: Mapping[Any, Sequence[float]] | None = None,
        table: Table | None = None,
        client: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
        **settings: Unpack[_options.Run],
    ) -> Any:
        """Runs many members, and gives a DataFrame with the columns of `hbvmc ensemble`.

        The bits do not depend on where the members run. One that fails spoils no other, and draws a warning.
        The settings are those of `run`, and hold for all.

        Args:
            starts: A DataFrame or a dict of arrays, with a row for each member. Its names are variables or params.
            grid: For each name `(first, last, count)`. The last changes fastest, and each start gets the whole grid.
            table: `ends` has a row for each member; `events` and `rows` have those of all members.
                The default is `ends`, or `rows` if `every` or `at` is given.
            client: A `dask.distributed.Client` to run on, in place of this machine's `threads`.
            output: A folder to write to as Parquet, chunk by chunk. Its path is given in place of the table.
            resume: Whether to complete the folder, and run only the chunks that it lacks.
        """
        options = self._names.prepare(settings, _options.Run)
        options["until"] = until
        if "state" in options:
            raise TypeError("an ensemble's `start` must be a dict of what all members share")
        has_times = not options.keys().isdisjoint({"every", "at"})
        if has_times and table not in (None, "rows"):
            raise ValueError('`every` and `at` are for `table="rows"`')
        job = Job(self, options, table or ("rows" if has_times else "ends"), _core.threads({"threads": threads}))
        bar = self._progress(progress) if client is None else Progress(progress, None)
        try:
            return run_ensemble(job, Members(self, starts, grid), client, output, resume, bar)
        finally:
            bar.clear()

    def explain(self, latex: bool = False, **method: Unpack[_options.Method]) -> str:
        """The variables, the degree, the method and the derivatives, as `hbvmc explain` prints them."""
        options = self._names.prepare(method, _options.Method)
        return self._names.outer(self._core.explain(options, bool(latex))) + "\n"

    def to_rust(self) -> str:
        """The model as a module for the Rust crate, as `hbvmc compile` writes it."""
        return self._core.to_rust().rstrip() + "\n"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._recipe_with_files(),)

    def __repr__(self) -> str:
        dimension = self._core.dimension()
        return f"<hbvm.Model of {', '.join(self.names) if dimension <= 12 else f'{dimension} variables'}>"

    def _repr_latex_(self) -> str:
        lines = self._recipe.latex or " \\\\\n".join(self._core.latex())
        return f"$$\\begin{{aligned}}\n{lines}\n\\end{{aligned}}$$"
