"""A compiled model, and all that can be done with one."""

import os
import threading
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _options
from ._chunks import Job
from ._compiled import CompiledModel, Recipe
from ._digits import has_more_digits
from ._ensemble import run_ensemble
from ._errors import ModelError, warn
from ._extras import require
from ._integrator import Integrator
from ._members import Members
from ._options import Floats, Named, Real, Values, finite, floats, name_of, numbers, real, refuse_units
from ._orbits import (
    Equilibrium,
    Periodic,
    Search,
    bifurcation_in,
    count_of,
    end_of,
    find_equilibrium,
    find_periodic,
    follow_family,
    number,
)
from ._params import Params
from ._progress import Progress
from ._result import Result

if TYPE_CHECKING:
    import pandas

Backend = Literal["auto", "native", "interpreter"]
Table = Literal["ends", "events", "rows"]
AnyPath = str | os.PathLike[str]


def _recipe(name: str, text: bytes, consts: Values | None, backend: str) -> Recipe:
    def frozen(key: Any, value: Any) -> str | tuple[tuple[int, ...], bytes]:
        if isinstance(value, str):
            return value
        if has_more_digits(value):
            return str(numbers(value, f"consts: `{name_of(key)}`", is_precise=True).tolist()).replace("'", "")
        array = finite(value, f"consts: `{name_of(key)}`")
        return (array.shape, array.tobytes()) if array.ndim else repr(float(array)).removesuffix(".0")

    if not isinstance(consts, Mapping | None):
        raise TypeError("consts must be a dict from names to values")
    return Recipe(name, text, tuple((name_of(key), frozen(key, it)) for key, it in (consts or {}).items()), backend)


def _end_time(until: Any, is_precise: bool) -> Any:
    if isinstance(until, tuple | list) and len(until) == 2:
        raise TypeError("a run takes no span of times as SciPy's `t_span` is; give `t0` and `until`")
    return real(until, "until", is_precise)


def _path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path).expanduser()


_compiling = threading.Lock()


@lru_cache(maxsize=16)
def _compile_once(recipe: Recipe) -> "Model":
    return Model._from_recipe(recipe, warns=False)


def _unpickle(recipe: Recipe, changed: Named) -> "Model":
    """A worker compiles a model once, however many ensembles bring it."""
    with _compiling:
        compiled = _compile_once(recipe)
    model = Model.__new__(Model)
    vars(model).update(vars(compiled), _changed=changed)
    return model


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
        if isinstance(text, os.PathLike) or isinstance(text, str) and "=" not in text and text.endswith(".ham"):
            kind = ModelError if isinstance(text, str) else TypeError
            raise kind(f"`Model` takes the text of a model; to read a file, use `Model.load({os.fspath(text)!r})`")
        if not isinstance(text, str):
            raise TypeError("a model is a text; see also `Model.load`, `Model.from_sympy` and `Model.from_lagrangian`")
        self._compile(_recipe("model", text.encode(errors="replace"), consts, backend), warns=True)

    def _compile(self, recipe: Recipe, warns: bool) -> None:
        try:
            super().__init__(recipe)
        except ModelError as error:
            if not recipe.stand_ins:
                raise
            # The places are in a text that the user has not seen.
            prose = [line for line in str(error).splitlines() if line.lstrip().startswith(("error", "="))]
            raise ModelError(_options.Names(dict(recipe.stand_ins), []).outer("\n".join(prose))) from None
        warn(self._names.all_outer(self._core.warnings()) if warns else [])

    @classmethod
    def _from_recipe(cls, recipe: Recipe, warns: bool = True) -> "Model":
        model = cls.__new__(cls)
        model._compile(recipe, warns)
        return model

    @classmethod
    def load(cls, path: AnyPath, consts: Values | None = None, *, backend: Backend = "auto") -> "Model":
        """Compiles a `.ham` file. The paths of its `load`s start at its folder."""
        path = os.path.expanduser(path)
        with open(path, "rb") as file:
            # The compiler refuses a longer text.
            text = file.read(33 << 20)
        recipe = _recipe(ascii(path)[1:-1], text, consts, backend)
        return cls._from_recipe(recipe._replace(folder=os.path.dirname(path)))

    @classmethod
    def from_sympy(
        cls,
        H: Any,
        coords: Any,
        momenta: Any = (),
        params: Mapping[Any, Any] | None = None,
        *,
        structure: Any = None,
        events: Mapping[str, Any] | None = None,
        observe: Mapping[str, Any] | None = None,
        constraints: Any = None,
        forces: Mapping[Any, Any] | None = None,
        tables: Mapping[Any, Any] | None = None,
        statements: str = "",
        backend: Backend = "auto",
    ) -> "Model":
        """Compiles a SymPy expression. A symbol `t` that is neither a variable nor a param is the time.

        Args:
            coords, momenta: Symbols, paired in order.
            params: Symbols, each with its default.
            events: For each name an expression, or one with `"rising"`, `"falling"` or `"stop"`: `(x, "rising")`.
            observe: For each name an expression.
            structure: A skew matrix B, for y′ = B∇H. The state is then the `coords`, followed by any `momenta`.
            constraints: Expressions in the coordinates that are held at 0: a list, or a dict that names them.
            forces: For some coordinates, or variables of a `structure`, a force outside H.
            tables: For undefined functions, such as `sympy.Function("V")`, SciPy's splines.
            statements: More of the model, as text: `"init px = solve(H = 1/8, 0.5)"`.
        """
        require("sympy", "`from_sympy`")
        from ._sympy import Translation

        parts = {"events": events, "observe": observe, "constraints": constraints, "forces": forces, "tables": tables}
        translation = Translation(coords, momenta, params)
        return cls._from_recipe(
            translation.recipe("H", H, backend, statements=statements, structure=structure, **parts)
        )

    @classmethod
    def from_lagrangian(
        cls,
        L: Any,
        coords: Any,
        params: Mapping[Any, Any] | None = None,
        *,
        events: Mapping[str, Any] | None = None,
        observe: Mapping[str, Any] | None = None,
        constraints: Any = None,
        forces: Mapping[Any, Any] | None = None,
        tables: Mapping[Any, Any] | None = None,
        statements: str = "",
        backend: Backend = "auto",
    ) -> "Model":
        """Compiles a SymPy Lagrangian, whose `coords` are functions of the time, as from `dynamicsymbols`.

        The momentum of `a` is called `p_a`. A start may give `a.diff(t)` in its place. The other arguments are as for
        `from_sympy`.
        """
        require("sympy", "`from_lagrangian`")
        from ._sympy import Translation

        parts = {"events": events, "observe": observe, "constraints": constraints, "forces": forces, "tables": tables}
        return cls._from_recipe(
            Translation(coords, None, params).recipe("L", L, backend, statements=statements, **parts)
        )

    @property
    def params(self) -> dict[str, float]:
        """The defaults of the params, entry by entry. What is assigned to an entry holds for later runs."""
        return Params(self._present_params, self._change_params)

    @params.setter
    def params(self, values: Values) -> None:
        self._change_params(values)

    def _present_params(self) -> dict[str, float]:
        return {self._names.outer(name): value for name, value in self._core.params({"params": self._changed})}

    def _change_params(self, values: Values) -> None:
        new = self._names.values(values, "params", has_more_digits(list(values.values())) or self._is_precise({}))
        changed = [old for old in self._changed if old[0] not in dict(new)] + new
        self._core.params({"params": changed})
        self._changed = changed

    @property
    def degree(self) -> int | None:
        """The degree of H, or None if H is no polynomial."""
        return self._core.degree()

    def _evaluate(self, rank: int, y: ArrayLike, t: ArrayLike, params: Values | None, is_field: bool = False) -> Any:
        states = floats(y, "y")
        n = self._core.dimension()
        if states.shape[-1:] != (n,):
            raise ValueError(f"y must have {n} entries along its last axis, but has the shape {states.shape}")
        times = floats(np.broadcast_to(floats(t, "t"), states.shape[:-1]), "t")
        options = self._prepare({"params": params}, _options.Start)
        points = options, times.reshape(-1), states.reshape(-1)
        values = self._core.field(*points) if is_field else self._core.evaluate(rank, *points)
        return values.reshape(times.shape + (n,) * rank)[()]

    def rhs(self, t: float, y: ArrayLike, *, params: Values | None = None) -> Floats:
        """The derivative of the state, with all forces, as SciPy's `solve_ivp` takes it. Many states are columns."""
        return np.asarray(self._evaluate(1, floats(y, "y").T, t, params, is_field=True)).T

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
        until: Real | None = None,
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
            stop: `"megno>10"` or `"sali<1e-8"`: ends the run after the first step that meets this.
            digits: 32 for double-double arithmetic, and `Result.precise`. Numbers may then be texts, `Decimal`,
                `Fraction` or mpmath's. A float stands for the decimal that it prints as, if that has up to 15 digits.
            check: Whether a second run tells how far the result can be trusted, in `Result.summary["check"]`.
            dense: Whether the result can be called with times.
            trace: Whether to list each attempt at a step.
            checkpoint: A file in which to save the run, from time to time and at its end.
            resume: Such a file to go on from, with the same `params`. The rows begin at its time.
                The run goes on saving there, unless `checkpoint` names another.
            progress: Whether to draw a bar. By default, in a terminal or a notebook.

        Raises:
            IntegrationError: If the run cannot go on. Its `result` has all so far, as has that of `KeyboardInterrupt`.
        """
        saved = None if resume is None else Path(resume).expanduser().read_bytes()
        if saved is not None and settings.get("digits") is None:
            settings["digits"] = 32 if _core.is_precise_checkpoint(saved) else 16
        options = self._prepare(settings, _options.Run)
        options["until"] = _end_time(until, self._is_precise(settings))
        if resume is not None and options.keys() & {"start", "state"}:
            raise ValueError("a resumed run has its start from the checkpoint; leave out `start`")
        origin = options, saved
        run = _core.Run(self._core, *origin)
        bar = self._progress(progress)
        if dense:
            run.store_trajectory()
        if trace:
            run.trace()
        (columns, rows, events, summary, warnings), failure = run.finish(bar, _path(checkpoint or resume))
        bar.clear()
        result = Result(self, columns, rows, events, summary, origin)
        if dense:
            result._is_dense = True
            result._run = run
        if trace:
            result.trace = run.trace()
        warn(self._names.all_outer([*warnings, *filter(None, [self._core.take_kernel_warning()])]))
        if failure is not None:
            vars(failure)["result"] = result
            failure.args = tuple(self._names.outer(it) if isinstance(it, str) else it for it in failure.args)
            raise failure
        return result

    def integrator(self, **settings: Unpack[_options.Tangents]) -> Integrator:
        """A run at its start, to be moved on by hand. The settings are those of `run`."""
        if self._is_precise(settings):
            raise ValueError("digits: a run with 32 digits has no `integrator`; use `run`, or `digits=16`")
        return Integrator(self, self._prepare(settings, _options.Tangents))

    def _search(self, start: Any, fix: Any, energy: float | None, settings: Mapping[str, Any]) -> Search:
        options = self._prepare({"start": start, **settings}, _options.Start)
        return Search(self, options, self._names.all_inner(fix), energy)

    def periodic(
        self,
        period: float,
        start: Values | ArrayLike | None = None,
        fix: Any = (),
        *,
        energy: float | None = None,
        params: Values | None = None,
        t0: float | None = None,
        **method: Unpack[_options.Method],
    ) -> Periodic:
        """Refines a start and a period to a periodic orbit.

        Args:
            fix: The variables that start as they are, and `"period"` to hold that.
            energy: The value that H is to have.

        Raises:
            IntegrationError: If none is found.
        """
        refuse_units(period, "period")
        return find_periodic(self._search(start, fix, energy, {"params": params, "t0": t0, **method}), period)

    def equilibrium(
        self, start: Values | ArrayLike | None = None, fix: Any = (), *, params: Values | None = None
    ) -> Equilibrium:
        """Refines a start to a state of rest. The variables in `fix` stay as they are.

        Raises:
            IntegrationError: If none is found.
        """
        return find_equilibrium(self._search(start, fix, None, {"params": params}))

    def family(
        self,
        period: float | None = None,
        start: Any = None,
        fix: Any = (),
        *,
        mode: int | None = None,
        branch: int | None = None,
        along: Any = None,
        until: Any = None,
        count: int | None = None,
        back: bool = False,
        energy: float | None = None,
        params: Values | None = None,
        t0: float | None = None,
        progress: bool | None = None,
        **method: Unpack[_options.Method],
    ) -> "pandas.DataFrame":
        """Follows a family of periodic orbits, and gives the table of `hbvmc family`. Its `attrs["stopped"]` says why.

        Args:
            period: Begins at the orbit that `periodic` would give.
            mode: Begins with this oscillation about the equilibrium near the start. The slowest is 1.
            branch: Begins at the bifurcation with this number, in the family whose table is the `start`.
            along: A param to vary, for a model whose orbits are isolated, as with friction or a drive.
            until: Ends exactly at a value of `H`, `period`, a variable or that param: `{"period": 3}`.
            count: The most orbits. The default is 100, or with `until` 2000.
            back: Goes the other way.

        Raises:
            IntegrationError: If the family cannot be followed. Its `result` has the orbits so far, as has that of
                `KeyboardInterrupt`.
        """
        if sum(it is not None for it in (period, mode, branch)) != 1:
            raise TypeError("a family begins with one of `period`, `mode` and `branch`")
        if branch is not None and along is None:
            along = next((name for name in getattr(start, "columns", []) if name in self.params), None)
        request = {
            "period": number(period, "period"),
            "mode": count_of(mode, "mode"),
            "branch": None
            if branch is None
            else bifurcation_in(self, start, branch, None if along is None else name_of(along)),
            "along": None if along is None else self._names.inner(along),
            "until": end_of(self, until),
            "back": bool(back),
            "count": count_of(count, "count"),
        }
        search = self._search(start if branch is None else None, fix, energy, {"params": params, "t0": t0, **method})
        return follow_family(search, request, self._progress(progress))

    @overload
    def ensemble(
        self,
        starts: Any = ...,
        until: Real | None = ...,
        *,
        grid: Mapping[Any, ArrayLike] | None = ...,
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
        until: Real | None = ...,
        *,
        output: AnyPath,
        resume: bool = ...,
        grid: Mapping[Any, ArrayLike] | None = ...,
        table: Table | None = ...,
        client: Any = ...,
        threads: int | None = ...,
        progress: bool | None = ...,
        **settings: Unpack[_options.Run],
    ) -> Path: ...

    def ensemble(
        self,
        starts: Any = None,
        until: Real | None = None,
        *,
        output: AnyPath | None = None,
        resume: bool = False,
        grid: Mapping[Any, ArrayLike] | None = None,
        table: Table | None = None,
        client: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
        **settings: Unpack[_options.Run],
    ) -> Any:
        """Runs many members, and gives a DataFrame with the columns of `hbvmc ensemble`.

        The bits do not depend on where the members run. One that fails spoils no other, and draws a warning.
        The settings are those of `run`, and hold for all. With `digits=32`, a column such as `q` is followed at the end
        of the table by `precise_q`, which has all its digits as text.

        Args:
            starts: A row for each member: a DataFrame, a dict of arrays, or an array of whole states. The names are
                variables, params, `t0` and `until`. Other columns, and a DataFrame's index, are carried along.
            grid: For each name a tuple `(first, last, count)`, or the values. The last name changes fastest, and each
                start gets the whole grid.
            table: `ends` has a row for each member; `events` and `rows` have those of all members.
                The default is `ends`, or `rows` if `every` or `at` is given.
            client: A `dask.distributed.Client` to run on, in place of this machine's `threads`.
            output: A folder to write to as Parquet, chunk by chunk. Its path is given in place of the table.
            resume: Whether to complete the folder, and run only the chunks that it lacks.

        Raises:
            KeyboardInterrupt: Its `result` has the members that have finished, or the path of the folder.
        """
        options = self._prepare(settings, _options.Run)
        options["until"] = _end_time(until, self._is_precise(settings))
        if "state" in options:
            raise TypeError("an ensemble's `start` must be a dict of what all members share")
        has_times = not options.keys().isdisjoint({"every", "at"})
        if has_times and table not in (None, "rows"):
            raise ValueError('`every` and `at` are for `table="rows"`')
        job = Job(self, options, table or ("rows" if has_times else "ends"), _core.threads({"threads": threads}))
        bar = self._progress(progress) if client is None else Progress(progress, None)
        try:
            return run_ensemble(
                job, Members(self, starts, grid, self._is_precise(settings)), client, output, resume, bar
            )
        finally:
            bar.clear()
            warn(filter(None, [self._core.take_kernel_warning()]))

    def explain(self, latex: bool = False, **method: Unpack[_options.Method]) -> str:
        """The variables, the degree, the method and the derivatives, as `hbvmc explain` prints them."""
        options = self._names.prepare(method, _options.Method)
        return self._names.outer(self._core.explain(options, bool(latex))) + "\n"

    def to_rust(self) -> str:
        """The model as a module for the Rust crate, as `hbvmc compile` writes it."""
        return self._core.to_rust().rstrip() + "\n"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._recipe_with_files(), self._changed)

    def __repr__(self) -> str:
        dimension = self._core.dimension()
        return f"<hbvm.Model of {', '.join(self.names) if dimension <= 12 else f'{dimension} variables'}>"

    def _repr_latex_(self) -> str:
        lines = self._recipe.latex or " \\\\\n".join(self._core.latex())
        return f"$$\\begin{{aligned}}\n{lines}\n\\end{{aligned}}$$"
