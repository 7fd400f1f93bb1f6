"""A Poincaré section of the Hénon-Heiles system, from a SymPy expression."""

import matplotlib.pyplot as plt
import numpy as np
import sympy

import hbvm

x, y, px, py = sympy.symbols("x y px py")
H = (px**2 + py**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3

# Each orbit starts on the section, and its px follows from the energy.
model = hbvm.Model.from_sympy(
    H, [x, y], [px, py], events={"section": (x, "rising")}, statements="init px = solve(H = 1/8, 0.5)"
)
points = model.ensemble({y: np.linspace(-0.3, 0.5, 9)}, until=1000, table="events")

plt.scatter(points["y"], points["py"], c=points["member"], s=2, cmap="tab10")
plt.xlabel("y")
plt.ylabel("py")
plt.savefig("section.png")
print(f"{len(points)} points, with H within {(points['H'] - 1 / 8).abs().max():.0e} of 1/8")
