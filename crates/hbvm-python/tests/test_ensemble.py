"""Ensembles: on threads, on Dask, and into Parquet."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import hbvm

TEXT = "param g = 1; H = p^2/2 - g*cos(q); event top = p falling; init p = q/2"
STARTS = pd.DataFrame({"q": np.linspace(0.1, 1.5, 50)})
GRID = {"g": (0.7, 1.3, 3)}


@pytest.fixture(scope="module")
def model():
    return hbvm.Model(TEXT, backend="interpreter")


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


def same(left, right):
    assert_frame_equal(left, right, check_exact=True)


def test_the_tables_are_those_of_the_command(model, hbvmc, tmp_path):
    STARTS.to_csv(tmp_path / "starts.csv", index=False)
    command = ["ensemble", "-e", TEXT, "--backend=interpreter", "--starts=starts.csv", "--grid=g=0.7:1.3:3"]
    hbvmc(*command, "--until=3", "-o", "ends", "--events=events")
    hbvmc(*command, "--until=3", "--rows=rows", "--every=1")
    for table, more in [("ends", {}), ("events", {}), ("rows", {"every": 1})]:
        written = pd.read_csv(tmp_path / table, na_filter=False, float_precision="round_trip")
        same(model.ensemble(STARTS, 3, grid=GRID, table=table, **more), written)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"g": (0, 1, 1)}, "two ends"),
        ({"g": (0, 1, 2.5)}, "whole count"),
        ({"g": (0, 1, 1e9), "p": (0, 1, 1e9)}, "too many"),
        ({"q": (0, 1, 2)}, "set twice"),
        ({"gg": (0, 1, 2)}, "unknown name"),
    ],
)
def test_a_wrong_grid_is_refused(model, grid, words):
    with pytest.raises(ValueError, match=f"grid: .*{words}"):
        model.ensemble(STARTS, 1, grid=grid)


def test_a_failed_member_spoils_no_other(tmp_path):
    model = hbvm.Model("coords q[1 to 2]; momenta p[1 to 2]; H = norm2(p)/2 + 0*log(q[1]) + log(q[2])")
    with pytest.warns(hbvm.HbvmWarning, match="1 of 3 members failed; member 1"):
        ends = model.ensemble({"q": [[1, 9], [1, -1], [2, 9]]}, 1, start={"p_1": 1})
    assert list(ends["status"] == "ok") == [True, False, True]
    assert list(ends["q_1"].dropna()) == [2, 3]
    with pytest.raises(ValueError, match="unknown name"):
        model.ensemble({"slip": [1]}, 1, output=tmp_path)
    for until in [1, 1.0]:
        with pytest.warns(hbvm.HbvmWarning, match="1 of 2 members failed"):
            model.ensemble({"q": [[1, 9], [1, -1]]}, until, every=1, output=tmp_path, resume=True)


def test_dask_gives_the_bits_of_threads_and_compiles_once(model, client):
    for table in ["ends", "events"]:
        settings = {"grid": GRID, "table": table, "chaos": "megno"}
        same(model.ensemble(STARTS, 3, client=client, **settings), model.ensemble(STARTS, 3, **settings))
    assert set(client.run(lambda: __import__("hbvm")._model._compile_once.cache_info().misses).values()) == {1}


def test_a_killed_worker_costs_only_time(model, client, tmp_path):
    victim, parts_at_the_kill = next(iter(client.run(os.getpid).values())), []

    def kill():
        while not (parts := list(tmp_path.glob("*.parquet"))):
            time.sleep(0.001)
        os.kill(victim, signal.SIGKILL)
        parts_at_the_kill.append(len(parts))

    killer = threading.Thread(target=kill, daemon=True)
    killer.start()
    folder = model.ensemble(STARTS, 30, grid=GRID, client=client, output=tmp_path)
    killer.join()
    assert parts_at_the_kill[0] < len(list(folder.glob("*.parquet")))
    same(pd.read_parquet(folder), model.ensemble(STARTS, 30, grid=GRID))


def test_a_folder_is_completed_and_never_mixed(model, tmp_path):
    whole = pd.read_parquet(model.ensemble(STARTS, 3, grid=GRID, output=tmp_path, threads=1))
    lost, retained, *_ = sorted(tmp_path.glob("*.parquet"))
    lost.unlink()
    written = retained.stat().st_mtime_ns
    with pytest.raises(FileExistsError):
        model.ensemble(STARTS, 3, grid=GRID, output=tmp_path)
    for starts, until in [(STARTS, 4), (STARTS + 1e-9, 3)]:
        with pytest.raises(ValueError, match="another model"):
            model.ensemble(starts, until, grid=GRID, output=tmp_path, resume=True)
    same(pd.read_parquet(model.ensemble(STARTS, 3, grid=GRID, output=tmp_path, resume=True)), whole)
    assert retained.stat().st_mtime_ns == written
