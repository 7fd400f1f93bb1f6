"""The Python package: the cost of a call, of rows and of many members; a section beside heyoka.py; and Dask."""

import json
import os
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from functools import partial
from typing import Any

import heyoka
import numpy as np
from common import REFERENCE, Vector, best_times, model_path, output_of, publish, table
from distributed import Client, LocalCluster
from peers import end_time, equations

import hbvm

Row = tuple[str, str]
PENDULUM = "H = p^2/2 - cos(q); init q = 1"

# Each makes a section of 100 orbits from SymPy, in a process of its own that has no kernel in its cache.
SECTION = """
import sys, time, numpy as np, sympy, pandas, {package}
x, y, px, py = sympy.symbols("x y px py")
H = (px**2 + py**2 + x**2 + y**2)/2 + x**2*y - y**3/3
ys = np.linspace(-0.3, 0.5, 100)
pxs, until, threads = np.sqrt(1/4 - ys**2 + 2*ys**3/3), float(sys.argv[1]), int(sys.argv[2])
started = time.perf_counter()
{job}
print([time.perf_counter() - started, len(points)])
"""
OURS = """
model = hbvm.Model.from_sympy(H, [x, y], [px, py], events={"section": (x, "rising")})
points = model.ensemble({y: ys, px: pxs}, until, table="events", threads=threads)[["y", "py"]].to_numpy()
"""
THEIRS = """
heyoka.llvm_state.set_diskcache_enabled(False)
points, (q1, q2, p1, p2) = [], heyoka.make_vars("x", "y", "px", "py")
note = lambda taylor, t, _: points.append(taylor.update_d_output(t)[[1, 3]])
event = heyoka.nt_event(q1, note, direction=heyoka.event_direction.positive)
system = heyoka.hamiltonian(heyoka.from_sympy(H.n(17)), [q1, q2], [p1, p2])
taylor = heyoka.taylor_adaptive(system, [0.0]*4, nt_events=[event])
for start in zip(ys, pxs):
    taylor.time, taylor.state[:] = 0.0, [0, *start, 0]
    taylor.propagate_until(until)
points = np.array(points)
"""
# `ru_maxrss` would start at the peak of this script, which a child inherits.
MEASURED = """
import hbvm, numpy as np, pandas
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
model = hbvm.Model.load({path!r}, backend="native")
before = peak()
result = {call}
print([before, peak()])
"""


def call_cost() -> Row:
    model = hbvm.Model(PENDULUM, backend="native")
    call = partial(model.run, 1.0, start={"q": 1.0})
    whole = min(timeit.repeat(call, number=1000, repeat=15)) / 1000
    own = min(call().summary["seconds"]["integrate"] for _ in range(1000))
    return "`run` of a pendulum to t = 1", f"**{(whole - own) * 1e6:.0f} µs** beyond the {own * 1e6:.0f} of its steps"


def rows(name: str) -> Row:
    model = hbvm.Model.load(model_path(name), backend="native")
    taylor = heyoka.taylor_adaptive(equations(name), np.array(REFERENCE[name]["start"], dtype=float))
    start, until = taylor.state.copy(), end_time(name)

    def theirs(grid: Vector) -> object:
        taylor.time, taylor.state[:] = 0.0, start
        return taylor.propagate_grid(grid)

    ratios = []
    for count in [10**4, 10**5, 10**6]:
        ours = partial(timeit.timeit, partial(model.run, until, every=until / count), number=1)
        on_the_grid = partial(timeit.timeit, partial(theirs, np.linspace(0, until, count + 1)), number=1)
        own, peer = best_times([ours, on_the_grid], 20)
        ratios.append(f"**{peer / own:.2f}×** ({own * 1e3:.1f} ms)")
    return f"10⁴, 10⁵ and 10⁶ rows of `{name}`, beside `propagate_grid`", ", ".join(ratios)


def peaks(call: str) -> list[float]:
    script = MEASURED.format(path=str(model_path("henon_heiles")), call=call)
    return list(json.loads(output_of(sys.executable, "-c", script)))


def memory() -> Iterator[Row]:
    before, after = peaks("model.run(1e4, every=0.01).y")
    yield "10⁶ rows of `henon_heiles`, which are 46 MB", f"The process grows by **{after - before:.0f} MB**"
    members = "model.ensemble({{'y': np.linspace(0, 0.1, 10**6)}}, 1{})"
    with tempfile.TemporaryDirectory() as folder:
        whole, streamed = (peaks(members.format(more))[1] for more in ["", f", output={folder!r}"])
    yield "10⁶ members of it", f"The process peaks at **{whole:.0f} MB**, and with `output` at {streamed:.0f}"


def section(until: float) -> Row:
    def seconds(package: str, job: str, threads: int) -> float:
        with tempfile.TemporaryDirectory() as cache:
            script = SECTION.format(package=package, job=job)
            told = output_of("env", f"HBVM_CACHE={cache}", sys.executable, "-c", script, until, threads)
        return float(json.loads(told)[0])

    jobs = [partial(seconds, "hbvm", OURS, 2), partial(seconds, "hbvm", OURS, 1), partial(seconds, "heyoka", THEIRS, 1)]
    both, one, theirs = best_times(jobs, 3)
    return (
        f"A section of 100 orbits to t = {until:g}, from SymPy to arrays, beside heyoka.py on one thread",
        f"**{theirs / one:.1f}×** on one thread and {theirs / both:.1f}× on two: "
        f"{one:.2f} s and {both:.2f} against {theirs:.2f}",
    )


def workers() -> Row:
    model = hbvm.Model.load(model_path("henon_heiles"), backend="native")

    def seconds(client: Any) -> float:
        started = time.perf_counter()
        model.ensemble({"y": np.linspace(0, 0.1, 1000)}, 5000, client=client)
        return time.perf_counter() - started

    cluster = partial(LocalCluster, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster(n_workers=1) as small, cluster(n_workers=2) as large, Client(small) as first, Client(large) as second:
        one, two = best_times([partial(seconds, first), partial(seconds, second)], 4)
    return "1000 members on Dask: one worker over two", f"**{one / two:.2f}×**: {one:.1f} s against {two:.1f}"


if __name__ == "__main__":
    os.environ["PYTHONWARNINGS"] = "ignore"
    cases = [call_cost(), rows("henon_heiles"), rows("triatomic"), *memory(), section(1e3), workers()]
    publish("package", table(["Case", "Measured"], cases))
