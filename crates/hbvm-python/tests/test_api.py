"""The package's public names, signatures and attributes, against the list in `api.txt`.

Programs rely on every line of that list, so one may be added, or gain an optional parameter, but never be removed.
`python test_api.py > api.txt` writes the list anew.
"""

import inspect
import typing
from pathlib import Path

import hbvm

PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__setitem__", "__len__", "_repr_latex_"}


def signature(function):
    """Without annotations, and with the keys of the TypedDict in place of `**settings`."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            keys = typing.get_args(parameter.annotation)[0].__annotations__
            parameters += [inspect.Parameter(key, parameter.KEYWORD_ONLY, default=None) for key in keys]
        else:
            parameters.append(parameter.replace(annotation=parameter.empty))
    return str(inspect.Signature(parameters))


def instances():
    """An object of each class, since some attributes are only set on those."""
    model = hbvm.Model("H = (p^2 + q^2)/2; event zero = q; init q = 1", backend="interpreter")
    result = model.run(2)
    objects = [
        model,
        result,
        result.events["zero"],
        model.integrator(),
        model.periodic(6, fix=["q", "p"]),
        model.equilibrium(),
    ]
    return {type(each): each for each in objects}


def describe_class(kind, instance):
    bases = [
        base.__name__ for base in kind.__mro__[1:-1] if base.__module__ == "builtins" or base.__name__ in hbvm.__all__
    ]
    yield f"class {kind.__name__}({', '.join(bases)})"
    # Users get the objects of the other classes from a model.
    if kind in (hbvm.Model, hbvm.Periodic):
        yield kind.__name__ + signature(kind)
    inherited = dir(Exception) if issubclass(kind, Exception) else []
    for name in dir(instance or kind):
        if name in inherited or name.startswith("_") and name not in PROTOCOLS:
            continue
        member = getattr(kind, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield f"{kind.__name__}.{name}{signature(member)}"
        else:
            yield f"{kind.__name__}.{name}" + (" (settable)" if isinstance(member, property) and member.fset else "")


def describe_keys(prefix, summary):
    for key, value in summary.items():
        yield f"{prefix}[{key!r}]"
        if key in ("method", "energy", "work", "seconds") and isinstance(value, dict):
            yield from describe_keys(f"{prefix}[{key!r}]", value)


def describe():
    objects = instances()
    for name in hbvm.__all__:
        value = getattr(hbvm, name)
        if inspect.isclass(value):
            yield from describe_class(value, objects.get(value))
        else:
            yield name + (signature(value) if callable(value) else "")
    yield from describe_keys("Result.summary", objects[hbvm.Result].summary)
    yield from describe_keys("tableau()", hbvm.tableau(2))


def test_the_public_api_is_the_listed_one():
    assert list(describe()) == Path(__file__).with_name("api.txt").read_text().splitlines()


if __name__ == "__main__":
    print(*describe(), sep="\n")
