"""Whatever is given, the call either works or raises an ordinary exception. A panic is none."""

import warnings

import numpy as np
import pytest

import hbvm

ODD = [
    *[None, True, -1, 0, 2.5, 1e308, 10**400, float("nan"), float("inf"), 1j, "", "q", "\0\ud800é", b"q", object()],
    *[[], [[]], [None], ["a", 1], [[1, 2], [3]], (1, 2, 3), {}, {1: 2}, {"q": "a"}, {"q": []}, {"g": [[1]]}, {"q"}],
    *[np.zeros((0, 2)), np.ones((2, 2, 2)), np.arange(4)[::-2], np.ones(2, ">f4"), np.array(["a"]), np.ones(2) * 1j],
    *[np.zeros(17, np.uint8)[1:].view(float), np.ma.masked_all(2), np.array(1.0), np.zeros(2, "M8[s]"), range(2)],
]
SETTINGS = "start params t0 s k nodes solver step tol max_step vary chaos exponents every at columns dense progress"
MODEL = hbvm.Model("param g = 1; H = p^2/2 - g*cos(q); init q = 1", backend="interpreter")

CALLS = {
    **{name: lambda it, name=name: MODEL.run(**{"steps": 2, "until": 1, name: it}) for name in SETTINGS.split()},
    "until": lambda it: MODEL.run(it, steps=2),
    "steps": lambda it: MODEL.run(1, steps=it),
    "text": hbvm.Model,
    "backend": lambda it: hbvm.Model("H = p*q", backend=it),
    "consts": lambda it: hbvm.Model("const q0 = 1; H = p*q*q0", it),
    "const": lambda it: hbvm.Model("const c[1 to 2] = 1; H = p*q*c[1]", {"c": it}, backend="interpreter"),
    "value": lambda it: MODEL.run(1, steps=2, start={"q": it}),
    "energy": MODEL.energy,
    "jacobian": lambda it: MODEL.jacobian([1, 0], it),
    "state": lambda it: setattr(MODEL.integrator(), "state", it),
    "times": lambda it: MODEL.run(1, dense=True)(it),
    "column": lambda it: MODEL.run(1)[it],
    "fix": lambda it: hbvm.Model("H = p^2 + q^2; init q = 1", backend="interpreter").periodic(3, fix=it),
    "starts": lambda it: MODEL.ensemble(it, steps=1),
    "members": lambda it: MODEL.ensemble({"q": it}, steps=1),
    "grid": lambda it: MODEL.ensemble(grid={"q": it}, steps=1),
    "threads": lambda it: MODEL.ensemble({"q": [1]}, steps=1, threads=it),
    "client": lambda it: MODEL.ensemble({"q": [1]}, steps=1, client=it),
    "sympy": lambda it: hbvm.Model.from_sympy(it, it, it),
}


@pytest.mark.parametrize("name", CALLS)
def test_odd_values_are_taken_or_refused(name):
    refused = 0
    for value in ODD:
        try:
            with warnings.catch_warnings(action="ignore"):
                CALLS[name](value)
        except (TypeError, ValueError, KeyError, hbvm.IntegrationError):
            refused += 1
    assert refused > 0 or name == "progress"


@pytest.mark.parametrize("value", [1j, "1", np.ma.masked_all(()), float("nan"), [1, 2]])
def test_what_is_no_real_number_is_never_taken_for_one(value):
    with pytest.raises((TypeError, ValueError)):
        MODEL.run(1, start={"q": value})
