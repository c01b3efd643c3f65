"""`qre landscape`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from ...errors import InputError, check_choice
from ..options import Json, Progress, Seed


def landscape(
    qubits: Annotated[int, Option("--max-qubits", "--qubits", help="The largest size.")] = 6,
    layers: Annotated[int, Option("--max-layers", "--layers", help="The greatest depth.")] = 5,
    samples: Annotated[
        float | None,
        Option(metavar="N", help="At each size and depth: 10,000, and 1,000 from five qubits."),
    ] = None,
    t: Annotated[float, Option("--t", help="The node of the loss, in (0, 1].")] = 0.5,
    seed: Seed = None,
    plot: Annotated[
        Path, Option(metavar="FILE", help="Where the plot goes: .png, .pdf or .svg.")
    ] = Path("landscape.png"),
    csv: Annotated[Path | None, Option(metavar="FILE", help="Also write the table as CSV.")] = None,
    as_json: Json = False,
    progress: Progress = True,
) -> None:
    """Measure how gradients shrink with qubits and layers: the barren-plateau experiment."""
    check_choice("The ending of --plot", plot.suffix.lower(), (".png", ".pdf", ".svg"))
    for path in filter(None, (plot, csv)):
        if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"Cannot write {str(path)!r}. Name a file in a writable folder.")
    from ...landscape import survey
    from ...text import to_json

    result = survey(
        max_qubits=qubits,
        max_layers=layers,
        samples=samples,  # type: ignore[arg-type]  # A float, so that 1e4 can be typed.
        t=t,
        seed=seed,
        progress=progress,
    )
    echo(to_json(result.to_dict()) if as_json else repr(result))
    if csv is not None:
        csv.write_text(result.to_csv(), encoding="utf-8")
    result.plot(plot)
    echo(f"The plot is in {plot}.", err=True)
