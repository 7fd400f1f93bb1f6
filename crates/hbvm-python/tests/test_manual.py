"""The Python of the manual, and the example scripts."""

import doctest
import re

import nbclient
import nbformat
import pytest

import hbvm


@pytest.mark.parametrize("page", ["README.md", "docs/digits.md", "docs/python.md", "docs/tutorial.md"])
def test_a_page_runs(page, root, python):
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert blocks
    python("-W", "error::UserWarning", "-c", "\n".join(blocks))


def test_each_cell_of_the_notebook_shows_its_figure_once(root, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    # The wheel of the tests is not optimised.
    text = (root / "examples/python/chaos_map.ipynb").read_text().replace("SIZE = 24", "SIZE = 2")
    notebook = nbclient.NotebookClient(nbformat.reads(text, 4)).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [sum("image/png" in it.get("data", {}) for it in cell.outputs) for cell in cells] == [0, 1, 1, 1]
    assert "text/latex" in cells[0].outputs[0].data


def test_the_docstring_runs():
    assert doctest.testmod(hbvm) == (0, 4)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["section.py"], r"1\d\d\d points, with H within \de-1[56]"),
        (["chaos_map.py", 3], r"[1-9]\d% of 9 orbits"),
        (["fit.py"], r"g = 3\.71"),
        (["transits.py"], r"m = 3\.0e-05, 6\.0e-05\n.* by \de-(0[89]|1\d)"),
    ],
)
def test_an_example_script_runs(words, told, root, python):
    assert re.match(told, python(root / "examples/python" / words[0], *words[1:]).stdout)
