"""`qre resume`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..options import Json, Progress, Yes, parse_shots


def resume(
    run_dir: Annotated[Path, Argument(metavar="FOLDER", help="The folder of a stored run.")],
    shots: Annotated[
        str | None, Option(metavar="N", help="Top the run up to this total, such as 4e6.")
    ] = None,
    as_json: Json = False,
    progress: Progress = True,
    repeat_lost: Annotated[
        bool,
        Option("--repeat-lost", help="Pay again for any job whose result IBM no longer has."),
    ] = False,
    yes: Yes = False,
) -> None:
    """Carry a stored run on to its end, picking up the jobs that it had submitted."""
    from ...api import runs
    from ..report import print_result
    from ..spending import approve_top_up

    total: Any = parse_shots(shots)
    with contextlib.redirect_stdout(sys.stderr):
        # The first budget was agreed to when the run began.
        if isinstance(total, int):
            approve_top_up(run_dir, total, yes=yes)
        estimate = runs.resume(run_dir, shots=total, progress=progress, repeat_lost=repeat_lost)
    print_result(estimate, as_json=as_json)
