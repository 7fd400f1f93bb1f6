"""Runs, against closed forms and against the command."""

import json
import pickle
import signal
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbvm

EXAMPLES = sorted((Path(__file__).resolve().parents[3] / "examples").glob("*.ham"))
OSCILLATOR = "param w = 1; H = p^2/2 + w^2*q^2/2; event top = p falling; event never = q - 9; init q = 1"


def close(computed, expected, tolerance=1e-13):
    assert_allclose(computed, expected, rtol=0, atol=tolerance)


@pytest.fixture(scope="module")
def oscillator():
    return hbvm.Model(OSCILLATOR)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_has_the_bits_of_the_command(path, hbvmc, tmp_path):
    # The tests' wheel is unoptimised, and would take long over all 5150 events of the discs.
    consts = {"side": 3} if path.stem == "discs" else {}
    flags = [f"--set={name}={value}" for name, value in consts.items()]
    summary = json.loads(hbvmc("run", path, *flags, "--steps=2", "--backend=interpreter", "-o", "rows.npy", "--json"))
    with warnings.catch_warnings(action="ignore", category=hbvm.HbvmWarning):
        result = hbvm.Model.load(path, consts, backend="interpreter").run(steps=2)
    assert_array_equal(result.data, np.load(tmp_path / "rows.npy"))
    assert result.summary | {"seconds": 0} == summary | {"seconds": 0}


def test_settings_have_the_meaning_of_flags(oscillator, hbvmc):
    flags = "--set=w=1.3 --set=p=0.2 --from=1 --until=-2 -s3 -k5 --nodes=lobatto --solver=newton --step=0.1 --vary=w"
    summary = json.loads(hbvmc("run", "-e", OSCILLATOR, "--json", "--chaos=sali", *flags.split()))
    method = {"s": 3, "k": 5, "nodes": "lobatto", "solver": "newton", "step": 0.1}
    result = oscillator.run(-2, t0=1, params={"w": 1.3}, start={"p": 0.2}, vary="w", chaos="sali", **method)
    for key in ["state", "method", "variation", "chaos", "work"]:
        assert result.summary[key] == summary[key]


def test_an_option_may_be_written_as_for_the_command(oscillator):
    texts = oscillator.run("2*pi", s="2", nodes="0, 1/2, 1", solver="Fixed_Point", step="1/4", chaos="megno,sali")
    values = oscillator.run(2 * np.pi, s=2, nodes=[0, 0.5, 1], solver="fixed-point", step=0.25, chaos=["megno", "sali"])
    assert_array_equal(texts.data, values.data)
    for value in [b"1", [1, 2], "1 +"]:
        with pytest.raises((TypeError, ValueError), match="until"):
            oscillator.run(value)


def test_explain_to_rust_and_tableau_match_the_command_and_start_no_process(oscillator, hbvmc, monkeypatch):
    explained = hbvmc("explain", "-e", OSCILLATOR, "-s3", "--nodes=lobatto")
    typeset = hbvmc("explain", "-e", OSCILLATOR, "--latex")
    module = hbvmc("compile", "-e", OSCILLATOR)
    method = json.loads(hbvmc("tableau", "--json", "-s2", "-k6", "--fundamental=first"))
    monkeypatch.delattr("subprocess.Popen")
    assert oscillator.explain(s=3, nodes="lobatto") == explained
    assert oscillator.explain(latex=True) == typeset
    assert oscillator.to_rust() == module
    assert {key: np.asarray(value).tolist() for key, value in hbvm.tableau(2, 6, None, "first").items()} == method


def test_the_summary_has_the_work_of_a_drive():
    # From rest p = t²/2 and q = t³/6, so H = −t⁴/24, all of which is work.
    model = hbvm.Model("H = p^2/2 - t*q; init q = 0, p = 0")
    integrator = model.integrator(step=0.5)
    integrator.advance_to(2)
    for energy in [model.run(2).summary["energy"], integrator.summary["energy"]]:
        close([energy["end"], energy["work"], energy["max_imbalance"]], [-2 / 3, -2 / 3, 0])


def test_rows_events_and_tangents_follow_the_closed_form(oscillator):
    result = oscillator.run(7, params={"w": 2}, every=0.5, vary="w")
    assert_array_equal(result.t, np.arange(15) / 2)
    close(result.y, np.c_[np.cos(2 * result.t), -2 * np.sin(2 * result.t)])
    close(result["dq/dw"], -result.t * np.sin(2 * result.t), 1e-11)
    close(result.variation[0], [-7 * np.sin(14)], 1e-11)
    close(result.events["top"].t, [np.pi, 2 * np.pi])
    assert result.events["never"].y.shape == (0, 2)
    assert np.shares_memory(result.y, result.data) and not result.data.flags.owndata
    assert list(result.to_pandas()) == ["t", "q", "p", "H", "dq/dw", "dp/dw"]
    assert oscillator.run(at=[3, 1], columns="p").data.shape == (2, 2)


def test_arrays_are_given_and_taken_whole():
    text = "const n = 1; param m[1 to n] = 1; coords q[1 to n, 1 to 2]; momenta p[1 to n, 1 to 2]"
    model = hbvm.Model(text + "; H = sum(i = 1 to n, norm2(p[i])/(2*m[i]))", {"n": 3, "m": [1, 2, 4]})
    momenta = np.asfortranarray([[1, 2], [3, 4], [5, 6]])
    close(model.run(1, start={"p": momenta})["q"][-1], momenta / [[1], [2], [4]])
    close(model.run(1, start={"p": 1, "q[2, 1]": 5}, params={"m": 2})["q_2_1"][-1], 5.5)
    assert model.params == {"m_1": 1, "m_2": 2, "m_3": 4}
    assert "m[1 to 3]" in model.explain() and "Hamiltonian" in model.to_rust()
    with pytest.raises(ValueError, match="shape"):
        model.run(1, start={"p": momenta.T})


def test_a_dense_result_can_be_called_also_after_a_pickle(oscillator):
    result, times = oscillator.run(20, dense=True), np.array([[0, 17.5], [0.3, 20]])
    close(result(times)[..., 0], np.cos(times))
    assert_array_equal(pickle.loads(pickle.dumps(result))(times), result(times))
    with pytest.raises(ValueError, match="outside"):
        result(21)


def test_an_integrator_moves_is_set_and_pickles():
    model = hbvm.Model("param g = 1; H = p^2/2 + g*q; event floor = q falling then (p = -p, g = g + 0.1); init q = 1")
    for t in [0, 0.3, 2**0.5 / 2, 5.1]:
        integrator = model.integrator(params={"g": 4})
        integrator.advance_to(t)
        twin = pickle.loads(pickle.dumps(integrator))
        assert twin.t == t
        for each in [integrator, twin]:
            each.step()
            each.advance_to(50)
        assert_array_equal(twin.state, integrator.state)
    integrator = hbvm.Model("H = (p^2 + q^2)/2; event low = q + 2 stop").integrator(start=[1, 0])
    integrator.advance_to(1)
    integrator.state = [0, -4]
    assert integrator.advance_to(9) == "low"
    close(integrator.t, 1 + np.pi / 6)
    integrator = hbvm.Model(OSCILLATOR).integrator(max_step=0.1)
    integrator.advance_to(3)
    integrator.step()
    close(integrator.t, 3.1)


def test_a_checkpoint_is_resumed_here_and_by_the_command(oscillator, hbvmc, tmp_path):
    oscillator.run(30, checkpoint=tmp_path / "saved")
    (tmp_path / "copy").write_bytes((tmp_path / "saved").read_bytes())
    whole, rest = oscillator.run(60, every=1), oscillator.run(60, every=1, resume=tmp_path / "saved")
    assert 30 <= len(rest) < 61
    assert_array_equal(rest.data, whole.data[-len(rest) :])
    summary = json.loads(hbvmc("run", "-e", OSCILLATOR, "--resume=copy", "--until=60", "--json"))
    assert_array_equal(summary["state"], whole.state)
    with pytest.raises(ValueError, match="another model"):
        oscillator.run(90, params={"w": 2}, resume=tmp_path / "saved")


def test_formulas_periodic_orbits_and_methods(oscillator):
    assert (oscillator.names, oscillator.degree, oscillator.energy([3, 4])) == (("q", "p"), 2, 12.5)
    assert_array_equal(oscillator.energy([[3, 4], [1, 0]], params={"w": 2}), [26, 2])
    assert_array_equal(oscillator.gradient([3, 4], params={"w": 2}), [12, 4])
    assert_array_equal(oscillator.jacobian([3, 4], params={"w": 2}), [[0, 1], [-4, 0]])
    assert "\\frac{p^{2}}{2}" in oscillator._repr_latex_()
    orbit = hbvm.Model("H = p^2/2 + q^4/4").periodic(7, {"q": 1}, fix=["q", "p"])
    close(orbit.period, 7.416298709205487, 1e-12)
    close(orbit.multipliers, [1, 1], 1e-5)
    close(hbvm.tableau(2, 2)["c"], 0.5 + np.array([-1, 1]) * 3**0.5 / 6)
    assert sum(rejected is None for *_, rejected in oscillator.run(1, step=0.25, trace=True).trace) == 4


def test_pictures_hold_the_rows(oscillator):
    result = oscillator.run(7, every=0.1)
    assert_array_equal(result.plot("p", ["q", "H"]).lines[1].get_ydata(), result["H"])


def test_the_sheet_is_smooth_whatever_the_rows(oscillator):
    portrait, *_, energy = pickle.loads(pickle.dumps(oscillator.run(7))).plot().axes
    circle = portrait.lines[0].get_xydata()
    close(np.hypot(*circle.T), np.ones(len(circle)))
    assert np.hypot(*np.diff(circle, axis=0).T).max() < 0.05
    assert energy.get_ylabel() == "H − H₀"


def test_a_close_up_has_its_own_times(oscillator):
    _, position, *_, energy = oscillator.run(2000).plot().axes
    t, q = position.lines[0].get_xydata().T
    close(q, np.cos(t))
    assert 50 < position.get_xlim()[1] < 100 and energy.get_xlim()[1] >= 2000


def test_the_sheet_of_a_long_run_shows_its_rows(root, monkeypatch):
    monkeypatch.setattr("hbvm._result.REPEATED", 0)
    result = hbvm.Model.load(root / "examples/kepler.ham").run(3, every=0.1, columns=["y", "x"])
    orbit = result.plot().axes[0]
    assert orbit.get_aspect() == 1
    assert_array_equal(orbit.lines[0].get_xydata(), np.transpose([result["x"], result["y"]]))
    assert hbvm.Model.load(root / "examples/chain.ham").run(5).plot().axes[1].images


def test_a_failure_holds_the_result_so_far():
    with pytest.raises(hbvm.IntegrationError, match="t = 0.99|t = 1.0") as caught:
        hbvm.Model("H = p^2/2 - q^4/2").run(2, start=[1, 1], every=0.25)
    result = pickle.loads(pickle.dumps(caught.value)).result
    close(result["q"][:4], 1 / (1 - np.arange(4) / 4))
    assert result.summary["stopped"] == "failure"


def test_mistakes_and_doubts_are_told():
    with pytest.raises(hbvm.ModelError, match=r"(?s)model:1:13.*\^\^\^"):
        hbvm.Model("H = p^2/2 + cso(q)")
    with pytest.warns(hbvm.HbvmWarning, match="not conserved exactly") as caught:
        hbvm.Model("H = p^2 + q^6; init q = 1").run(1, s=2, k=2, step=0.1)
    assert caught[0].filename == __file__
    model = hbvm.Model(OSCILLATOR)
    for settings, words in [
        ({"start": {"w": 1}}, "`params`"),
        ({"params": {"ww": 1}}, "unknown name `ww`"),
        ({"tolerance": 1}, "tol"),
        ({"s": 99}, "s: "),
        ({"every": 1, "at": [1]}, "both"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            model.run(1, **settings)


@pytest.mark.parametrize("call", ["run", "ensemble", "integrator"])
def test_ctrl_c_ends_a_call_that_would_never_end(oscillator, call):
    calls = {
        "run": lambda: oscillator.run(1e15, every=1e3),
        "ensemble": lambda: oscillator.ensemble({"q": [1, 2]}, 1e15),
        "integrator": lambda: oscillator.integrator().advance_to(1e15),
    }
    threading.Timer(1.0, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        calls[call]()
    assert call != "run" or caught.value.result.summary["stopped"] == "interrupted"


def test_two_threads_run_two_models_at_once():
    """Each run goes on until both have been seen to move, which they cannot if one holds the interpreter."""
    moving = threading.Barrier(2, timeout=60)
    ended = []

    def meet(_):
        moving.wait()
        raise StopIteration

    def run(text):
        _, failure = hbvm._core.Run(hbvm.Model(text)._core, {"until": 1e15, "every": 1e9}).finish(meet, None)
        ended.append(type(failure))

    threads = [threading.Thread(target=run, args=[text]) for text in [OSCILLATOR, "H = p^2 - cos(q); init q = 1"]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert ended == [StopIteration] * 2


def test_a_long_run_draws_a_bar_and_says_once_what_would_be_faster(python):
    script = """
import threading, signal, hbvm, hbvm._progress as progress, warnings
warnings.simplefilter("always")
progress.PATIENCE = progress.LONG = 0
for _ in range(2):
    threading.Timer(1.5, signal.raise_signal, [signal.SIGINT]).start()
    try:
        hbvm.Model("H = p^2 + q^2; init q = 1").run(1e15, every=1e9, progress=True)
    except KeyboardInterrupt:
        pass
"""
    told = python("-c", script, RUSTC="/nowhere/rustc", HBVM_CACHE="empty").stderr
    assert told.count("with `rustc` installed") == 1 and "%" in told


def test_a_missing_extra_is_named(python):
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "sympy", "matplotlib"]))
import hbvm
result = hbvm.Model("H = p^2 + q^2; init q = 1").run(1)
for call in [result.to_pandas, result.plot, lambda: hbvm.Model.from_sympy(0, 0, 0)]:
    try:
        call()
    except ImportError as error:
        print(error)
"""
    told = python("-c", script).stdout
    assert all(f"[{extra}]" in told for extra in ["pandas", "sympy", "matplotlib"])
