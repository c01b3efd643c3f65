"""Run the notebooks, or those named as arguments, and save them with their outputs."""

import base64
import io
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).resolve().parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
_WIDGET = "application/vnd.jupyter.widget-view+json"


def executed(*paths: Path) -> list[nbformat.NotebookNode]:
    """Run notebooks in a temporary folder, with a copy of the states that they read.

    They share one kernel and its imported modules, but no variables.
    """
    notebooks = [nbformat.read(path, as_version=4) for path in paths]
    joined = nbformat.v4.new_notebook(metadata=notebooks[0].metadata)
    for notebook in notebooks:
        if joined.cells:
            joined.cells.append(nbformat.v4.new_code_cell("%reset -f"))
        joined.cells += notebook.cells
    with tempfile.TemporaryDirectory() as root:
        shutil.copytree(FOLDER.parent / "configs", Path(root, "configs"))
        Path(root, "notebooks").mkdir()
        client = NotebookClient(
            joined,
            timeout=600,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        )
        # A Matplotlib backend from the environment would keep figures out of the notebook.
        env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        client.execute(cwd=str(Path(root, "notebooks")), env=env)
    return notebooks


def save(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Leave out progress bars, which need a live kernel, and shrink the images."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [out for out in cell.outputs if _WIDGET not in out.get("data", {})]
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = _with_palette(output.data["image/png"])
    nbformat.write(notebook, path)


def _with_palette(png: str) -> str:
    image, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in [Path(argument) for argument in sys.argv[1:]] or NOTEBOOKS:
        save(*executed(path), path)
        print(path.name)
