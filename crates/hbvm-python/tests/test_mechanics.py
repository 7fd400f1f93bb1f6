"""What SymPy, its mechanics and SciPy's splines produce."""

import math

import numpy as np
import pytest
import sympy as sm
from scipy import interpolate
from scipy.integrate import solve_ivp
from sympy.physics import mechanics as me

import hbvm

t = me.dynamicsymbols._t
x, p, a = sm.symbols("x p a")
q, r, u = me.dynamicsymbols("q r u")


def end(model, until, start):
    return model.run(until, start=start).state[0]


def test_formulas_that_sympy_makes():
    base = (t - 1) ** 2 * sm.Heaviside(t - 1)
    for shifted in base, sm.expand(base):
        ramp = hbvm.Model.from_lagrangian((q + shifted).diff(t) ** 2 / 2 - q**2 / 2, [q])
        assert end(ramp, 3, {q: 0}) == pytest.approx(-2 * (1 - math.cos(2)), abs=1e-13)

    xs, ps, i = sm.IndexedBase("q"), sm.IndexedBase("p"), sm.Symbol("i", integer=True)
    chain = hbvm.Model.from_sympy(sm.Sum(ps[i] ** 2 + xs[i] ** 2, (i, 0, 1)) / 2, [xs[0], xs[1]], [ps[0], ps[1]])
    assert chain.run(1, start={xs[1]: 1})[xs[1]][-1] == pytest.approx(math.cos(1))

    for potential in [
        sm.interpolating_spline(3, x, [-3, -1, 0, 1, 3], [9, 1, 0, 1, 9]),
        sm.Piecewise((x**2, sm.And(x > -sm.oo, x < sm.oo)), (0, True)),
        sm.Piecewise((x**2, sm.ITE(x > 0, x < 5, x > -5)), (25, True)),
        x**2 * sm.gamma(sm.Rational(1, 3)) * sm.gamma(sm.Rational(2, 3)) * sm.sqrt(3) / (2 * sm.pi),
        x**2 * sm.zeta(3) / float(sm.zeta(3)),
        sm.Abs(x) ** 2 * sm.UnevaluatedExpr(1),
    ]:
        model = hbvm.Model.from_sympy(p**2 / 2 + potential, [x], [p])
        assert end(model, 3, {x: 2}) == pytest.approx(2 * math.cos(3 * math.sqrt(2)), abs=1e-13)
    with pytest.raises(hbvm.IntegrationError):
        hbvm.Model.from_sympy(p**2 + sm.Piecewise((x**2, x < 1)), [x], [p]).run(3, start={p: 2})

    # A ring of radius 1, in its plane. The end is from mpmath.
    ring = p**2 / 2 + 2 / x**2 - 2 / (sm.pi * (x + 1)) * sm.elliptic_k(4 * x / (x + 1) ** 2)
    assert end(hbvm.Model.from_sympy(ring, [x], [p]), 5, {x: 3}) == pytest.approx(3.297882890771, abs=1e-10)


def test_constraints_forces_and_a_structure():
    lagrangian = (q.diff() ** 2 + r.diff() ** 2) / 2 - r
    rod = q**2 + r**2 - 1
    for given in [
        {"constraints": [rod]},
        {"constraints": {"rod": sm.Eq(rod + 1, 1)}},
        {"statements": f"constraint rod = {rod}"},
    ]:
        model = hbvm.Model.from_lagrangian(lagrangian, [q, r], **given)
        # The angle is from mpmath.
        assert end(model, 1, {q: sm.sin(1), r: -sm.cos(1)}) == pytest.approx(math.sin(0.60008536612750644), abs=1e-13)
    dragged = hbvm.Model.from_lagrangian(q.diff() ** 2 / 2, [q], {a: 2}, forces={q: -a * q.diff()})
    assert end(dragged, 1, {q.diff(): 1}) == pytest.approx((1 - math.exp(-2)) / 2)
    spin = hbvm.Model.from_sympy(a, [x, p, a], structure=sm.Matrix([[0, a, -p], [-a, 0, x], [p, -x, 0]]))
    assert spin.run(1, start=[1, 0, 1]).state == pytest.approx([math.cos(1), math.sin(1), 1])


POINTS = np.linspace(-2, 2, 9)
UNEVEN = POINTS + np.sin(9 * POINTS) / 9


@pytest.mark.parametrize(
    "spline",
    [
        interpolate.CubicSpline(POINTS, np.cosh(POINTS)),
        interpolate.CubicSpline(UNEVEN, np.cosh(UNEVEN), bc_type="natural"),
        interpolate.CubicSpline(POINTS, np.cosh(POINTS), bc_type="periodic"),
        interpolate.make_interp_spline(UNEVEN, np.cosh(UNEVEN), 5),
        interpolate.make_interp_spline(POINTS, np.cosh(POINTS), 1),
        interpolate.UnivariateSpline(POINTS, np.cosh(POINTS), s=1),
    ],
)
def test_a_spline_is_a_table(spline):
    potential = sm.Function("V")
    model = hbvm.Model.from_sympy(
        potential(x), [x], [p], tables={potential: spline}, observe={"F": potential(x).diff(x)}
    )
    places = np.linspace(-1.9, 1.9, 12)
    assert model.energy(np.c_[places, places]) == pytest.approx(spline(places), abs=1e-13)
    assert model.run(0, start={x: 0.3})["F"][0] == pytest.approx(spline.derivative()(0.3), abs=1e-13)


def test_a_spline_of_two_axes_and_one_that_is_no_table():
    flux = sm.Function("psi")
    spline = interpolate.RectBivariateSpline(POINTS, UNEVEN, np.cos(POINTS[:, None] + 2 * UNEVEN))
    model = hbvm.Model.from_sympy(flux(x, p), [x], [p], tables={flux: spline})
    assert model.energy([0.3, -1.2]) == pytest.approx(spline.ev(0.3, -1.2), abs=1e-13)
    with pytest.raises(hbvm.ModelError, match="less smooth"):
        hbvm.Model.from_sympy(flux(x), [x], [p], tables={flux: interpolate.PchipInterpolator(POINTS, POINTS**4)})


def bob_on_a_cart():
    ground = me.ReferenceFrame("N")
    origin = me.Point("O")
    origin.set_vel(ground, 0)
    cart = origin.locatenew("C", q * ground.x)
    arm = ground.orientnew("A", "Axis", (r, ground.z))
    bob = cart.locatenew("B", -arm.y)
    bodies = [me.Particle("cart", cart, 2), me.RigidBody("bob", bob, arm, a, (me.inertia(arm, 0, 0, 0.3), bob))]
    bodies[1].potential_energy = a * bob.pos_from(origin).dot(ground.y)
    for point in cart, bob:
        point.set_vel(ground, point.pos_from(origin).dt(ground))
    return me.Lagrangian(ground, *bodies), [q, r], ground, [(bob, -0.2 * bob.vel(ground))]


def heavy_top():
    ground = me.ReferenceFrame("N")
    top = ground.orientnew("T", "Body", (q, r, u), "ZXZ")
    centre = me.Point("G")
    centre.set_vel(ground, top.z.dt(ground))
    body = me.RigidBody("top", centre, top, a, (me.inertia(top, 1, 1, 2), centre))
    body.potential_energy = a * top.z.dot(ground.z)
    return me.Lagrangian(ground, body), [q, r, u], ground, [(top, 0.1 * sm.sin(t) * top.z)]


@pytest.mark.parametrize("system", [bob_on_a_cart, heavy_top])
def test_bodies_move_as_lagranges_method_says(system):
    lagrangian, coords, frame, loads = system()
    method = me.LagrangesMethod(lagrangian, coords, forcelist=loads, frame=frame)
    forces = me.LagrangesMethod(lagrangian, coords).form_lagranges_equations() - method.form_lagranges_equations()
    state = [*coords, *(it.diff() for it in coords)]
    sides = sm.lambdify([t, state], [it.subs(a, 1.5) for it in (method.mass_matrix_full, method.forcing_full)])
    start = np.linspace(0.5, 1, len(state))
    expected = solve_ivp(lambda *at: np.linalg.solve(*sides(*at)).ravel(), (0, 2), start, rtol=1e-11, atol=1e-11).y[
        :, -1
    ]
    model = hbvm.Model.from_lagrangian(
        lagrangian, sm.Matrix(coords), {a: 1.5}, forces=dict(zip(coords, forces, strict=True))
    )
    result = model.run(2, start=dict(zip(state, start, strict=True)))
    assert result.state[: len(coords)] == pytest.approx(expected[: len(coords)], abs=1e-8)


@pytest.mark.parametrize(
    ("lagrangian", "more", "words"),
    [
        (u**2 / 2 - q, {}, "generalised speed"),
        (q.diff() ** 2 - a * q, {}, "`a` is neither"),
        (q.diff() ** 2 - sm.Function("V")(q), {}, "`tables`"),
        (q * q.diff(t, 2), {}, "integrate by parts"),
        (q.diff() ** 2 + sm.Heaviside(t - 1).diff(t) * q, {}, "jumps at `t - 1 = 0`"),
        (q.diff() ** 2 + sm.zeta(q), {}, r"no function for `zeta\(q\(t\)\)`"),
        (q.diff() ** 2, {"constraints": [q.diff() - 1]}, "on velocities"),
        (q.diff() ** 2, {"forces": {r: 1}}, "no variable"),
        (q.diff() ** 4, {}, "quadratic"),
        (q.diff() ** 2 + sm.Symbol("m_{1}") * q / 0, {}, "finite"),
    ],
)
def test_what_cannot_be_taken_says_what_to_change(lagrangian, more, words):
    with pytest.raises(hbvm.ModelError, match=words):
        hbvm.Model.from_lagrangian(lagrangian, [q], **more)


def test_a_message_has_the_users_names():
    angle = me.dynamicsymbols(r"\theta")
    with pytest.raises(hbvm.ModelError) as caught:
        hbvm.Model.from_lagrangian(angle.diff() ** 2 + q, [angle, q])
    assert "symbol" not in str(caught.value)
