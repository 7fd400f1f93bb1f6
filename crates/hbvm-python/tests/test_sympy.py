"""Models from SymPy."""

import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.physics.mechanics import dynamicsymbols

import hbvm

NAMES = ["θ", r"\theta_{1}", "x + 1", "pi", "t", "H", "sin", "run", "E", "I", "q[1]", "1; init p = 9", "a\nb", "", "q₁"]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_stays_a_name(name):
    q, p, w = sp.Symbol(name), sp.Symbol("p"), sp.Symbol(name + "'")
    H = p**2 / 2 + w**2 * q**2 / 2 + sp.sin(sp.pi * sp.E)
    model = hbvm.Model.from_sympy(H, [q], [p], {w: 1}, events={f"{name} is 0": q}, backend="interpreter")
    model = pickle.loads(pickle.dumps(model))
    result = model.run(1, start={q: 1}, params={name + "'": 2}, vary=w)
    assert model.names == (name, "p") and result.summary["variation"]["by"] == [name + "'"]
    assert_allclose([result[q][-1], result.t[-1], result[f"d{name}/d{name}'"][-1]], [np.cos(2), 1, -np.sin(2)], 1e-12)
    assert_allclose(result.events[f"{name} is 0"].t, [np.pi / 4], 1e-14)


def test_functions_have_sympys_values():
    q, p, t = sp.symbols("q p t", real=True)
    pieces = sp.Piecewise((q**2, (q > 0) & (p < 1)), (sp.Abs(p), True))
    H = pieces + sp.coth(q) ** 2 + sp.acot(p) + sp.E**t + sp.EulerGamma * sp.Float(0.1) + sp.sqrt(2) / sp.csch(q) ** 3
    model = hbvm.Model.from_sympy(H, q, p, backend="interpreter")
    for state in [(0.3, 0.7), (-1.1, -2)]:
        at = {q: state[0], p: state[1], t: 0.5}
        assert_allclose(model.energy(state, 0.5), float(H.subs(at)), 1e-15)
        assert_allclose(model.gradient(state, 0.5), [float(H.diff(it).subs(at)) for it in (q, p)], 1e-14)


def test_a_lagrangian_takes_functions_of_the_time():
    r, angle = dynamicsymbols(r"r \phi")
    t, m = dynamicsymbols._t, sp.Symbol("m")
    position = sp.Matrix([r * sp.cos(angle), r * sp.sin(angle)]).diff(t)
    model = hbvm.Model.from_lagrangian(m * position.T * position / 2, [r, angle], {m: 3})
    result = model.run(2, start={r: 1, angle.diff(t): 1})
    assert model.names == ("r", r"\phi", "p_r", r"p_\phi")
    assert_allclose([result[it][-1] for it in (r, angle, angle.diff(t))], [5**0.5, np.arctan(2), 0.2], 1e-14)
    assert "phi" in model._repr_latex_()


def test_what_is_no_model_is_refused():
    q, p, stray = sp.symbols("q p stray")
    for H, words in [(p * stray, "`stray`"), (sp.I * q, "real"), (sp.Function("f")(q), "`f"), (sp.zeta(q), "zeta")]:
        with pytest.raises(hbvm.ModelError, match=words):
            hbvm.Model.from_sympy(H, [q], [p])
    with pytest.raises(hbvm.ModelError, match="two things"):
        hbvm.Model.from_sympy(p * q, [q], [p], {sp.Symbol("q", positive=True): 1})
    with pytest.raises(hbvm.ModelError, match="column `H`"):
        hbvm.Model.from_sympy(p * q, [q], [p], observe={"H": p})
    with pytest.raises(TypeError, match="order"):
        hbvm.Model.from_sympy(p * q, {q}, {p})
    with pytest.raises(TypeError):
        hbvm.Model.from_sympy("print(1)", [q], [p])
