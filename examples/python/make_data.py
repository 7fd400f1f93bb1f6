"""Writes the grid in `examples/data`, which stands in for the output of an equilibrium code."""

from pathlib import Path

import numpy as np

ELONGATION = 1.6

if __name__ == "__main__":
    radius, height = np.meshgrid(np.linspace(0.4, 1.5, 65), np.linspace(-0.9, 0.9, 65), indexing="ij")
    # Solov'ev's solution of the Grad-Shafranov equation.
    flux = (radius * height / ELONGATION) ** 2 + (radius**2 - 1) ** 2 / 4
    np.save(Path(__file__).parents[1] / "data/flux.npy", flux)
