"""Folders of Parquet, and a cluster on this machine."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
import sympy
from distributed import Client, LocalCluster
from distributed.comm import tcp

import hbvm

SPRING = "H = (p^2 + q^2)/2; event far = q - 1.5; init q = 1"


def cluster_of(workers):
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


@pytest.fixture(scope="module")
def client():
    with cluster_of(2) as cluster, Client(cluster) as client:
        yield client


def test_a_folder_survives_empty_and_broken_chunks(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    model = hbvm.Model(SPRING, backend="interpreter")
    arguments = {"grid": {"q": (1, 2, 32)}, "until": 2, "table": "events", "threads": 1}
    folder = model.ensemble(output="~/events", **arguments)
    first, *_, last = sorted(folder.glob("*.parquet"))
    assert folder == tmp_path / "events" and pd.read_parquet(first).empty
    last.write_bytes(last.read_bytes()[:-20])
    (folder / f".{last.name}").write_text("a draft of the second release")
    model.ensemble(output=folder, resume=True, **arguments)
    assert pd.read_parquet(folder).to_dict() == model.ensemble(**arguments).to_dict()
    assert not list(folder.glob(".*"))


def test_a_symbol_keeps_its_name_from_our_columns(tmp_path):
    t, status = sympy.symbols("t status")
    model = hbvm.Model.from_sympy(status**2 / 2, [t], [status])
    ends = pd.read_parquet(model.ensemble({t: [1], status: [2]}, 3, output=tmp_path / "ends"))
    assert ends[["t", "status", "t_", "status_", "start_t"]].values.tolist() == [[7, 2, 3, "ok", 1]]


def test_workers_are_free_after_ctrl_c(client):
    def busy():
        return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    def interrupt():
        deadline = time.monotonic() + 30
        while busy() < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
        workers_at_work.append(busy())
        os.kill(os.getpid(), signal.SIGINT)

    workers_at_work = []
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        hbvm.Model(SPRING, backend="interpreter").ensemble({"until": [1] + [1e12] * 7}, client=client)
    assert workers_at_work == [2]
    assert set(caught.value.result.get("member", [])) <= {0}
    assert client.gather(client.map(abs, [-1, -2])) == [1, 2]
    deadline = time.monotonic() + 60
    while busy():
        assert time.monotonic() < deadline


def test_the_data_go_once_to_each_worker(client):
    sent = []
    values = np.random.default_rng(1).random(1_250_000) * 1e-9
    model = hbvm.Model("const v = [0, 0]; table V(x = -1 to 1) = v degree 1; H = p^2 + V(q)", {"v": values})
    write = tcp.TCP.write

    async def counted(comm, *arguments, **keywords):
        sent.append(await write(comm, *arguments, **keywords))
        return sent[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tcp.TCP, "write", counted)
        assert len(model.ensemble(grid={"q": (0, 0.5, 32)}, until=0, client=client)) == 32
    # The client and the scheduler are in this process. One copy goes to the scheduler, and one to each worker.
    assert round(sum(sent) / values.nbytes) == 3


def test_a_cluster_that_starts_empty_is_filled():
    with cluster_of(0) as cluster, Client(cluster) as client:

        def grow():
            deadline = time.monotonic() + 30
            while len(cluster.scheduler.tasks) < 64 and time.monotonic() < deadline:
                time.sleep(0.1)
            waiting.append(len(cluster.scheduler.tasks))
            cluster.scale(1)

        waiting = []
        threading.Thread(target=grow, daemon=True).start()
        ends = hbvm.Model(SPRING, backend="interpreter").ensemble(grid={"q": (0, 1, 80)}, until=1, client=client)
    assert waiting == [64]
    assert ends.q.to_numpy() == pytest.approx(np.linspace(0, 1, 80) * np.cos(1))
