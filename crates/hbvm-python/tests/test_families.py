"""Equilibria, families, manifolds, and the derivatives of what is measured."""

import numpy as np
import pytest
from scipy.special import ellipk

import hbvm

PENDULUM = "param g = 4; H = p^2/2 - g*cos(q)"


def test_an_equilibrium_has_its_eigenvectors():
    model = hbvm.Model(PENDULUM)
    upright = model.equilibrium({"q": 3}, params={"g": 9})
    assert upright.state == pytest.approx([np.pi, 0]) and upright.eigenvalues == pytest.approx([3, -3])
    assert upright.eigenvectors[0][1] / upright.eigenvectors[0][0] == pytest.approx(3)


def test_a_family_is_a_frame():
    swings = hbvm.Model(PENDULUM).family(mode=1, until={"H": 3})
    assert list(swings.columns) == ["orbit", "period", "q", "p", "H", "stability", "bifurcation"]
    assert swings.attrs["stopped"] == "until"
    np.testing.assert_allclose(swings.period, 2 * ellipk((swings.H + 4) / 8), rtol=1e-12)


def test_a_family_that_fails_keeps_its_orbits():
    with pytest.raises(hbvm.IntegrationError) as caught:
        hbvm.Model(PENDULUM).family(mode=1, until={"H": 5})
    assert caught.value.result.H.iloc[-1] == pytest.approx(4, abs=1e-6)


def test_a_halo_orbit_and_its_manifold_come_from_l2(root):
    model = hbvm.Model((root / "examples/halo.ham").read_text())
    planar = model.family(mode=2, count=30)
    halos = model.family(start=planar, branch=planar.orbit[planar.bifurcation == "branch"].item(), until={"z": 0.01})
    assert halos.period.iloc[-1] == pytest.approx(3.414713494147347, abs=1e-11)
    orbit = model.periodic(halos.period.iloc[-1], halos[list(model.names)].iloc[-1], fix=["y", "z"])
    starts = orbit.manifold(2, distance=1e-8)
    states = starts[list(model.names)].to_numpy()
    ends = [model.run(orbit.period, start=state).y[-1] for state in states]
    growth = np.linalg.norm(ends[0] - ends[1]) / np.linalg.norm(states[0] - states[1])
    assert growth == pytest.approx(orbit.multipliers[0].real, rel=1e-4) and sorted(starts.side) == [-1, 1]


def test_rows_have_their_tangents():
    t = np.linspace(0, 3, 7)
    result = hbvm.Model("param w = 2; H = (p^2 + w^2*q^2)/2; init q = 1; observe u = w*q").run(at=t, vary=["w", "q"])
    assert result.tangents.shape == (7, 2, 2)
    np.testing.assert_allclose(result.tangents[:, 0].T, [-t * np.sin(2 * t), np.cos(2 * t)], atol=1e-13)
    np.testing.assert_allclose(result["du/dw"], np.cos(2 * t) - 2 * t * np.sin(2 * t), atol=1e-13)


def test_chaos_stops_a_run(root):
    result = hbvm.Model((root / "examples/lorenz.ham").read_text()).run(1000, stop="megno>10")
    assert result.summary["stopped"] == "chaos" and result.t[-1] < 100
