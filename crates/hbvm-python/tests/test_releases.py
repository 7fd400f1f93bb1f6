"""What users have written or stored with release c7b146b still works. `tests/data/README.md` describes the files."""

import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbvm


@pytest.fixture
def stored(root):
    return root / "tests/data/release-c7b146b"


@pytest.fixture
def model(stored):
    return hbvm.Model.load(stored / "tangents.ham", backend="interpreter")


def assert_true_rows(rows, a, w, t):
    """Checks the columns t, q, p, H, square, dq/dw and dp/dw against the orbit q = a cos wt."""
    sin, q = np.sin(w * t), a * np.cos(w * t)
    columns = np.broadcast_arrays(t, q, -a * w * sin, (a * w) ** 2 / 2, q**2, -a * t * sin, -a * sin - w * t * q)
    expected = np.column_stack(columns)
    assert_allclose(rows, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def test_a_program_that_uses_the_whole_package_runs(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(stored / "program.py"), run_name="__main__")
    assert {"saved", "ends"} <= {path.name for path in tmp_path.iterdir()}


def test_a_checkpoint_of_the_package_resumes(stored, model, tmp_path):
    saved = shutil.copy(stored / "python.checkpoint", tmp_path)
    result = model.run(10, params={"w": 3}, resume=saved)
    assert 2 < result.t[0] <= 5 and result.t[-1] == 10
    rows = result.to_pandas()[["t", "q", "p", "H", "square", "dq/dw", "dp/dw"]]
    assert_true_rows(rows, 0.5, 3, result.t)


def test_a_run_with_tangents_completes_its_npy_file(stored, hbvmc, tmp_path):
    shutil.copytree(stored / "run-npy", tmp_path, dirs_exist_ok=True)
    before = np.load(tmp_path / "rows.npy")
    assert len(before) == 12
    hbvmc("run", stored / "tangents.ham", "--resume", "saved")
    after = np.load(tmp_path / "rows.npy")
    assert_array_equal(after[:12], before)
    assert_true_rows(after, 0.5, 3, 2.0 * np.arange(21))


def test_a_parquet_folder_keeps_its_chunks_and_gets_the_rest(stored, model, tmp_path):
    folder = shutil.copytree(stored / "parquet", tmp_path / "ends")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    old = pd.read_parquet(folder)
    assert len(old) == 8

    # The first start has no finite H, so that its three members fail.
    starts = np.array([1e200, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75])
    settings = {"grid": {"w": (1, 2, 3)}, "vary": "w", "output": folder, "resume": True}
    with pytest.raises(ValueError, match="another model"):
        model.ensemble({"q": starts}, 7, **settings)
    with pytest.warns(hbvm.HbvmWarning, match="3 of 24 members failed"):
        model.ensemble({"q": starts}, 6, **settings)

    assert before == {path: path.read_bytes() for path in before}
    assert {tuple(pd.read_parquet(chunk).columns) for chunk in folder.glob("*.parquet")} == {tuple(old.columns)}
    ends = pd.read_parquet(folder)
    assert list(ends["member"]) == list(range(24))
    assert list(ends["status"] == "ok") == [False] * 3 + [True] * 21
    w = np.tile([1, 1.5, 2], 8)
    assert_array_equal(ends["w"], w)
    assert_true_rows(ends.loc[3:, "t":"dp/dw"], starts.repeat(3)[3:], w[3:], 6.0)
    assert ends.loc[3:, "max_energy_error"].max(skipna=False) < 1e-13
