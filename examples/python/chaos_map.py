"""A map of MEGNO for the Hénon-Heiles system, on Dask. Give a number for the points along each side."""

import sys

import matplotlib.pyplot as plt
from distributed import Client, LocalCluster

import hbvm

TEXT = """
H = (px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2*y - y^3/3
init px = solve(H = 1/8, 0.5)
"""

if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    grid = {"y": (-0.3, 0.45, side), "py": (-0.3, 0.3, side)}
    with LocalCluster(host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        ends = hbvm.Model(TEXT).ensemble(grid=grid, until=500, chaos="megno", client=client)

    megno = ends.pivot(index="start_py", columns="start_y", values="megno")
    plt.colorbar(plt.pcolormesh(megno.columns, megno.index, megno), label="MEGNO")
    plt.xlabel("y")
    plt.ylabel("py")
    plt.savefig("chaos_map.png")
    print(f"{(ends['megno'] > 4).mean():.0%} of {len(ends)} orbits are chaotic")
