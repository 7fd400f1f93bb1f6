import pickle
from decimal import Decimal, getcontext
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import hbvm

getcontext().prec = 40
FLIGHT = "const c = 0\nparam w = 0\nH = p^2/2 + (w + c)*p\ninit p = 0.3\nevent passes = q - 0.25"
LONG = "0.12345678901234567890123456789012"


def is_near(computed, expected):
    return abs(Decimal(computed) - Decimal(expected)) <= Decimal("3e-31") * abs(Decimal(expected))


def kinds_of_number():
    with mpmath.workdps(50):
        return [LONG, Decimal(LONG), Fraction(LONG), mpmath.mpf(LONG), sympy.Rational(LONG)]


def test_the_arrays_stay_floats_and_precise_has_decimals():
    result = hbvm.Model("H = p^2/2 - cos(q)").run(10, start={"q": 1}, every="0.5", digits=32)
    assert result.y.dtype == float and result.y.shape == result.precise.y.shape == (21, 2)
    assert is_near(result.precise["q"][-1], "-0.998949814623850651730667870227408")
    assert result.precise[-1][1] == result.precise["q"][-1] == Decimal(result.summary["precise"]["state"][0])
    assert [row[0] for row in result.precise][:2] == [0, Decimal("0.5")]
    assert np.array_equal(result.precise.data.astype(float), result.data)
    assert pickle.loads(pickle.dumps(result)).precise[-1][1] == result.precise[-1][1]
    assert len(result.plot().axes) > 1 and result.plot("q", "p").lines
    assert hbvm.Model("H = p^2/2").run(1, start={"q": 1}).precise is None


@pytest.mark.parametrize("number", kinds_of_number(), ids=lambda number: type(number).__name__)
def test_every_number_keeps_its_digits(number):
    model = hbvm.Model(FLIGHT)
    for settings in [{"start": {"q": number}}, {"start": [number, 0.3]}, {"params": {"w": number}}]:
        assert is_near(model.run(1, digits=32, **settings).precise["q"][-1], Decimal(LONG) + Decimal("0.3"))
    assert is_near(hbvm.Model(FLIGHT, {"c": number}).run(1, digits=32).precise["q"][-1], Decimal(LONG) + Decimal("0.3"))
    assert hbvm.Model("const c[1 to 2] = 0; H = p^2; init q = c[2]", {"c": [1, number]}).run(
        steps=0, digits=32
    ).precise[0][1] == Decimal(LONG)
    q, p, w = sympy.symbols("q p w")
    assert is_near(
        hbvm.Model.from_sympy(w * p, [q], [p], {w: number}).run(1, start=[0, 0], digits=32).precise[-1][1], LONG
    )
    assert model.run(number, digits=32).precise.t[-1] == Decimal(LONG)
    for key in ["every", "step"]:
        assert model.run(1, digits=32, **{key: number}).precise.t[1] == Decimal(LONG)
    assert model.run(1, t0=number, digits=32).precise.t[0] == Decimal(LONG)
    assert list(model.run(at=[0.1, number], digits=32).precise.t) == [Decimal("0.1"), Decimal(LONG)]
    ends = model.ensemble({"q": [number, 0.1]}, 1, grid={"w": (0, number, 3)}, digits=32)
    assert is_near(ends["precise_q"][1], Decimal(LONG) * 3 / 2 + Decimal("0.3"))
    assert is_near(ends["precise_q"][3], "0.4") and ends["q"][3] == 0.4


def test_a_float_is_its_short_decimal_and_constants_have_any_precision():
    model = hbvm.Model(FLIGHT)
    pi = "3.1415926535897932384626433832795"
    for given, expected in [
        (0.1, "0.1"),
        (2.0**-60, 2.0**-60),
        (mpmath.pi, pi),
        (sympy.pi, pi),
        ("pi", pi),
        (sympy.Float("0.1"), "0.1"),
    ]:
        assert is_near(model.run(steps=0, start={"q": given}, digits=32).precise["q"][0], expected)
    model.params["w"] = Decimal(LONG)
    assert is_near(pickle.loads(pickle.dumps(model)).run(1, start={"p": 0}, digits=32).precise["q"][-1], LONG)
    assert model.run(1, start={"p": 0}).state[0] == pytest.approx(float(LONG), rel=1e-15)


def test_events_checkpoints_and_files(tmp_path):
    (tmp_path / "w.csv").write_text(f"{LONG}\n{LONG}\n")
    (tmp_path / "m.ham").write_text('const c = load("w.csv")\nH = c[1]*p\nevent e = q - 1\ninit q = 0\nrun digits = 32')
    model = pickle.loads(pickle.dumps(hbvm.Model.load(tmp_path / "m.ham")))
    model.run(5, checkpoint=tmp_path / "saved")
    events = model.run("10", resume=tmp_path / "saved").events["e"]
    assert is_near(events.precise.t[0], 1 / Decimal(LONG)) and events.t[0] == pytest.approx(1 / float(LONG))
    table = model.ensemble({"q": [0, "1/3"]}, 10, table="events")
    assert is_near(table["precise_t"][1], 2 / Decimal(LONG) / 3)
    folder = model.ensemble({"q": [0, "1/3"]}, 1, every=0.5, output=tmp_path / "out")
    assert is_near(pytest.importorskip("pandas").read_parquet(folder)["precise_q"][2], LONG)


def test_a_checkpoint_knows_its_consts_and_params(tmp_path):
    hbvm.Model(FLIGHT, {"c": 1}).run(1, params={"w": 1}, digits=32, checkpoint=tmp_path / "saved")
    for c, w in [(2, 1), (1, "1.00000000000000000001")]:
        with pytest.raises(ValueError, match="another model"):
            hbvm.Model(FLIGHT, {"c": c}).run(2, params={"w": w}, resume=tmp_path / "saved")
    assert is_near(
        hbvm.Model(FLIGHT, {"c": 1}).run(2, params={"w": 1}, resume=tmp_path / "saved").precise[-1][1], "4.6"
    )


def test_what_it_lacks_is_refused():
    model = hbvm.Model(FLIGHT)
    for settings in [{"dense": True}, {"trace": True}, {"vary": "w"}, {"start": {"q": "x"}}, {"start": {"q": np.nan}}]:
        with pytest.raises(ValueError):
            model.run(1, digits=32, **settings)
    with pytest.raises(ValueError, match="no `integrator`"):
        model.integrator(digits=32)
    with pytest.raises(ValueError, match="16 or 32"):
        model.run(1, digits=64)
    with pytest.raises(TypeError, match="real numbers"):
        model.run(1, digits=32, start={"q": 1j})


def test_the_check():
    model = hbvm.Model("H = p^2/2 - cos(q); init q = 1")
    assert model.run(10, check=True).summary["check"]["digits"] in (14, 15, 16)
    assert "check" not in model.run(10, check=False).summary
    ends = model.ensemble(grid={"q": [1, 2]}, until=10, check=True, digits=32)
    assert (ends["check_digits"] >= 29).all() and (ends["check_until"] == 10).all()
