"""Draws the panels that the extension has chosen for a run."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ._extras import require

# The sizes, in inches, of a panel of the plane and of one against time.
SQUARE = (4.6, 4.0)
STRIP = (6.0, 1.6)


def draw_layer(axes: Any, layer: dict[str, Any], label: str | None) -> None:
    colour = layer["colour"]
    size = layer["size"]
    data = layer["data"]
    if layer["kind"] == "lines":
        for number, piece in enumerate(data):
            axes.plot(*np.transpose(piece), color=colour, linewidth=0.8 * size, label=None if number else label)
    elif layer["kind"] == "points":
        dots = np.reshape(data, (-1, 2))
        axes.plot(*dots.T, "o", color=colour, markersize=1.5 * size, markeredgewidth=0, label=label)
    else:
        axes.fill_between(*np.transpose(data), facecolor=colour + "38", edgecolor=colour, linewidth=0.6, label=label)


def draw_panel(axes: Any, panel: dict[str, Any], outer: Callable[[str], str]) -> None:
    for layer in panel["layers"]:
        draw_layer(axes, layer, layer["name"] and outer(layer["name"]))
    if cells := panel["map"]:
        image = axes.imshow(np.array(cells["rows"], dtype=float), extent=cells["limits"], origin="lower", aspect="auto")
        axes.figure.colorbar(image, label=outer(cells["name"]))
    if panel["is_equal"]:
        axes.set_aspect("equal", adjustable="datalim")
    if any(layer["name"] for layer in panel["layers"]):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    x, y = map(outer, panel["labels"])
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(outer(panel["title"]), loc="right", fontsize="medium")


def show_once(pyplot: Any, figure: Any) -> None:
    """A notebook shows a cell's value, and then each open figure. So a figure closes when it is shown as a value."""

    def show() -> None:
        del figure._ipython_display_
        pyplot.close(figure)
        require("IPython.display", "a notebook").display(figure)

    figure._ipython_display_ = show


def figure_of(pyplot: Any, page: str, outer: Callable[[str], str]) -> Any:
    """`page` is JSON, and `outer` gives the user's form of a name."""
    columns = json.loads(page)
    sizes = [SQUARE, STRIP][-len(columns) :]
    widths = [width for width, _ in sizes]
    heights = [
        [2 if panel["map"] and size is STRIP else 1 for panel in column]
        for column, size in zip(columns, sizes, strict=True)
    ]
    height = max(size[1] * sum(units) for size, units in zip(sizes, heights, strict=True))
    figure = pyplot.figure(figsize=(sum(widths), height), layout="constrained")
    grid = figure.add_gridspec(1, len(columns), width_ratios=widths)
    close_ups: list[Any] = []
    whole_runs: list[Any] = []
    for place, panels, units in zip(grid, columns, heights, strict=True):
        for cell, panel in zip(place.subgridspec(len(panels), 1, height_ratios=units), panels, strict=True):
            axes = figure.add_subplot(cell)
            draw_panel(axes, panel, outer)
            if panel["labels"][0] == "t":
                (close_ups if panel["is_close_up"] else whole_runs).append(axes)
    for strips in close_ups, whole_runs:
        for axes in strips[:-1]:
            axes.sharex(strips[-1])
            axes.set_xlabel("")
    if "inline" in pyplot.get_backend():
        show_once(pyplot, figure)
    return figure
