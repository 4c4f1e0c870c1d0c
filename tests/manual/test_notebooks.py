import importlib.util

import nbformat
import pytest
from checkout import ROOT

FOLDER = ROOT / "notebooks"
NOTEBOOKS = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem)


def has_a_picture(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return any("image/png" in output.get("data", ()) for output in outputs)


@NOTEBOOKS
def test_notebook_is_stored_with_its_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)) and has_a_picture(notebook)


@pytest.mark.slow
@NOTEBOOKS
def test_notebook_runs_at_a_reduced_size(path):
    spec = importlib.util.spec_from_file_location("execute", FOLDER / "execute.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert has_a_picture(module.execute(path, reduced=True))
