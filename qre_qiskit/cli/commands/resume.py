"""`qre resume`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Json, Progress


def resume(
    run_dir: Annotated[Path, Argument(metavar="FOLDER", help="The folder of a stored run.")],
    as_json: Json = False,
    progress: Progress = True,
    repeat_lost: Annotated[
        bool,
        Option("--repeat-lost", help="Pay again for any job whose result IBM no longer has."),
    ] = False,
    # The budget was agreed to when the run began. Scripts may pass this to every command.
    yes: Annotated[bool, Option("--yes", "-y", hidden=True)] = False,
) -> None:
    """Carry a stored run on to its end, picking up the jobs that it had submitted."""
    from ...api import runs
    from ..report import print_result

    with contextlib.redirect_stdout(sys.stderr):
        estimate = runs.resume(run_dir, progress=progress, repeat_lost=repeat_lost)
    print_result(estimate, as_json=as_json)
