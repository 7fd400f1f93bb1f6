"""Python as people write it."""

import math
import os
import pickle
import pty
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from astropy import units
from scipy.integrate import solve_ivp

import hbvm

SPRING = "param k = 1, w = sqrt(k); H = (p^2 + w^2*q^2)/2; event zero = q; init q = 1"


@pytest.fixture
def spring():
    return hbvm.Model(SPRING, backend="interpreter")


@pytest.mark.parametrize(
    "call",
    [
        lambda model, angle: model.run(0, start={"q": angle}),
        lambda model, angle: model.run(0, start=[angle, 0]),
        lambda model, angle: model.run(0, start=angle * np.ones(2)),
        lambda model, angle: model.run(0, params={"k": angle}),
        lambda model, angle: model.run(1 * units.percent),
        lambda model, angle: model.run(99, at=[angle]),
        lambda model, angle: model.energy([angle * np.ones(2)]),
        lambda model, angle: model.ensemble({"q": angle * np.ones(2)}, 0),
        lambda model, angle: model.ensemble(grid={"q": (0, angle, 3)}, until=0),
        lambda model, angle: model.integrator().advance_to(angle),
        lambda model, angle: hbvm.Model("const a = 1; H = a*p^2", {"a": angle}),
    ],
)
def test_a_value_with_a_unit_is_refused(spring, call):
    with pytest.raises(TypeError, match="has the unit"):
        call(spring, 30 * units.deg)


def test_only_a_tuple_is_a_range_without_a_warning(spring):
    def values(axis):
        return spring.ensemble(grid={"q": axis}, until=0).start_q.tolist()

    assert values((0, 1, 2)) == [0, 1]
    for axis in [np.linspace(0, 2, 3), pd.Series([0, 1, 2]), range(3), [0, 1, 2.0]]:
        assert values(axis) == [0, 1, 2]
    assert values([1, 10, 100, 5]) == [1, 10, 100, 5]
    with pytest.warns(hbvm.HbvmWarning, match="first, last, count"):
        assert values([0, 1, 2]) == [0, 1]


def test_the_ends_have_the_event_the_starts_and_the_index():
    model = hbvm.Model("param g = 0; H = p^2/2 + g*q; event crash = q stop; event escape = q - 9 stop; init q = 1")
    starts = pd.DataFrame({"p": [-1, 4, 0], "g": [0, 0, 0.02], "t0": [0, 1, 2], "until": [5, 5, 4]})
    ends = model.ensemble(starts.set_axis(pd.Index(list("abc"), name="probe")))
    assert list(ends.columns[7:]) == ["event", "start_p", "g", "from", "until", "probe"]
    assert (ends.event.tolist(), ends.probe.tolist()) == (["crash", "escape", ""], ["a", "b", "c"])
    assert [ends.t[0], ends.t[1], ends.q[2]] == pytest.approx([1, 3, 0.96], abs=1e-14)
    with pytest.warns(hbvm.HbvmWarning, match="carried along: `label`"):
        labelled = model.ensemble({"p": [1, 2], "label": ["x", "y"]}, 0, grid={"g": (0, 1, 2)})
    assert labelled.label.tolist() == ["x", "x", "y", "y"]
    assert model.ensemble(np.array([[1, 2], [3, 4]]), 1).q.tolist() == [3, 7]


def test_an_interrupted_ensemble_gives_the_members_that_have_finished(spring):
    threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        spring.ensemble({"until": [1, 1e12, 2]}, threads=2)
    ends = caught.value.result
    assert ends.member.tolist() == [0, 2]
    assert ends.q.tolist() == pytest.approx([math.cos(1), math.cos(2)])


def test_a_result_is_like_a_dict():
    result = hbvm.Model("coords q[1 to 2, 1 to 2]; L = sum(i = 1 to 2, norm2(dot(q[i]))); init q[2, 1] = 3").run(
        1, every=1
    )
    assert "q_2_1" in result and "q" in result and "r" not in result and 0 not in result
    assert dict(result).keys() == set(result.columns) and len(result) == 2
    assert result["q[2, 1]"].tolist() == [3, 3] and result["q[2]"].tolist() == [[3, 0]] * 2


def test_the_params_of_a_model_can_be_changed(spring):
    copy = pickle.loads(pickle.dumps(spring))
    spring.params["k"] = 4
    assert spring.params == {"k": 4, "w": 2} and copy.params["k"] == 1
    for model in spring, pickle.loads(pickle.dumps(spring)):
        assert model.run(1).state[0] == pytest.approx(math.cos(2))
    assert spring.run(1, params={"k": 9}).state[0] == pytest.approx(math.cos(3))
    with pytest.raises(ValueError, match="unknown name"):
        spring.params = {"mass": 1}


def test_an_integrator_takes_names_params_and_a_time(spring):
    integrator = spring.integrator(tol=1e-15)
    integrator.advance_to(math.pi)
    assert integrator["q"] == pytest.approx(-1)
    integrator.params["k"] = 4
    integrator.t = 10
    integrator["q"] = 2
    while integrator.t < 10.8:
        integrator.step()
    integrator = pickle.loads(pickle.dumps(integrator))
    assert integrator["q"] == pytest.approx(2 * math.cos(2 * (integrator.t - 10)))
    assert integrator.params == {"k": 4, "w": 2} and integrator.summary["method"]["tol"] == 1e-15
    assert integrator.events["zero"].t[:2] == pytest.approx([math.pi / 2, 10 + math.pi / 4])
    with pytest.raises(ValueError, match="tangents"):
        spring.integrator(vary="k").params = {"k": 2}


def test_scipy_takes_the_field_and_its_names_are_told_apart():
    rod = "coords x, y; L = (dot(x)^2 + dot(y)^2)/2 - y; constraint rod = x^2 + y^2 - 1; init x = 1"
    for text in [SPRING + "; force p = -0.3*p; rate z = q^2", rod]:
        model = hbvm.Model(text)
        result = model.run(2)
        solution = solve_ivp(model.rhs, (0, 2), result.y[0], "Radau", rtol=1e-9, atol=1e-9, vectorized=True)
        assert solution.y[:, -1] == pytest.approx(result.state, abs=1e-6)
    for theirs, ours in {"y0": "start", "t_eval": "at", "rtol": "tol", "t_span": "until"}.items():
        with pytest.raises(TypeError, match=f"`{ours}`"):
            model.run(**{theirs: 1})


def test_slips_get_a_hint(spring):
    with pytest.raises(hbvm.ModelError, match=r"Model\.load\('kepler\.ham'\)"):
        hbvm.Model("kepler.ham")
    assert spring.run(1, chaos="megno, sali").chaos.keys() == {"megno", "sali"}


def test_a_curve_is_smooth(spring):
    result = spring.run(2 * math.pi)
    points = result.plot("q", "p").lines[0].get_xydata()
    assert len(result) < 9 and np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.1
    assert len(result.plot("q", "p", marker="o").lines[0].get_xydata()) == len(result)


def test_a_users_modules_are_not_imported(python, tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit(3)")
    assert "dH/dq" in python("-P", "-c", "import hbvm; print(hbvm.Model('H = p^2 + q^2').explain())").stdout


def test_other_threads_go_on_while_a_run_starts():
    model = hbvm.Model(
        """coords q[1 to 400]; momenta p[1 to 400]; init q[i] = i
        H = norm2(p) + sum(i = 1 to 400, j = 1 to i - 1, 1/(q[i] - q[j]))""",
        backend="interpreter",
    )
    starter = threading.Thread(target=model.integrator)
    turns = 0
    starter.start()
    while starter.is_alive():
        time.sleep(1e-4)
        turns += 1
    assert turns > 10


def test_a_kernel_is_built_only_for_a_run_and_its_failure_is_told(python, tmp_path):
    compiler = tmp_path / "compiler"
    compiler.write_text(f"#!/bin/sh\ntouch {tmp_path}/called\necho 'no linker' >&2\nexit 1\n")
    compiler.chmod(0o755)
    program = """
import hbvm, os, time, warnings
model = hbvm.Model("H = p^2 + q^6/7; init q = 1")
time.sleep(0.5)
assert not os.path.exists("called")
with warnings.catch_warnings(record=True) as caught:
    while not caught:
        model.run(1)
print(caught[0].message)
"""
    assert "no linker" in python("-c", program, RUSTC=str(compiler)).stdout


def test_a_forked_process_builds_its_own_kernel(python):
    program = """
import hbvm, os, time
model = hbvm.Model("H = p^2 + q^6/9; init q = 1")
model.run(1)
if os.fork():
    raise SystemExit(os.wait()[1])
deadline = time.monotonic() + 100
while model.run(1).summary["backend"] != "native":
    assert time.monotonic() < deadline
    time.sleep(0.1)
os._exit(0)
"""
    python("-W", "ignore", "-c", program)


def test_ctrl_c_in_a_terminal_ends_the_shells_loop(tmp_path):
    command = f"{sys.executable} -m hbvm run -e 'H = p^2 + q^2; init q = 1' --until 1e15 --checkpoint {tmp_path}/saved"
    child, terminal = pty.fork()
    if child == 0:
        os.execvp("bash", ["bash", "-c", f"for turn in 1; do {command}; touch {tmp_path}/went-on; done"])
    deadline = time.monotonic() + 60
    while not (tmp_path / "saved").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    os.write(terminal, b"\x03")
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGINT
    assert b"interrupted" in os.read(terminal, 1 << 16) and not (tmp_path / "went-on").exists()
