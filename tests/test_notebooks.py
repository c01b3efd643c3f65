import re
from collections import defaultdict

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def check_outputs(notebook):
    """There are plots, each once, and no warning, figure shown as text or absolute path."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    images = [out.data["image/png"] for out in outputs if "image/png" in out.get("data", {})]
    assert 0 < len(images) == len(set(images))
    for output in outputs:
        data = output.get("data", {})
        text = output.get("text", "") + data.get("text/plain", "")
        assert output.get("name") != "stderr", text
        assert "image/png" in data or "Figure size" not in text
        assert not re.search(r"(?<![\w.)])/\w+/\w+|[A-Z]:\\", text)


def kernels():
    """Imports take much of a notebook's time, so those that start Matplotlib alike share them."""
    groups = defaultdict(list)
    for path in NOTEBOOKS:
        text = path.read_text("utf-8")
        groups["import matplotlib.pyplot" in text, "%matplotlib" in text].append(path)
    return list(groups.values())


@pytest.mark.parametrize("paths", kernels(), ids=lambda paths: "+".join(p.stem for p in paths))
def test_they_run(paths):
    for notebook in executed(*paths):
        check_outputs(notebook)


@each_notebook
def test_it_is_saved_small_and_with_its_plots(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 500_000
    check_outputs(notebook)
