"""The example notebook runs in a real kernel, and shows what its text says."""

import os
from pathlib import Path

import pytest

import leakopt

NOTEBOOK = Path(__file__).resolve().parents[2] / "docs/workbench.ipynb"
CLAIMS = """
assert free.cut_cost() < 1e-6 < apart.cut_cost() and free.objective() < model.objective()
assert 0.99 < duals.abs().max() < 1.01
assert result.summary["shortcut_decisions"] == 0
"""


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    # The kernel must import the leakopt under test, whichever Python its specification names.
    root = {"PYTHONPATH": str(Path(leakopt.__file__).parents[1])}
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path, env=os.environ | root)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert any("image/png" in each for each in shown)
    assert any("Mean cost of a leak" in each.get("text/html", "") for each in shown)
    assert leakopt.load(tmp_path / "nearly-even").status == "optimal"
