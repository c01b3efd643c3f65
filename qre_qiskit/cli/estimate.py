"""`qre estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from .options import Flags, Json, Progress, Yes, with_flags


@with_flags
def estimate(
    rho: Annotated[Path, Argument(help="A circuit (.qasm, .qpy), matrix or vector file.")],
    sigma: Annotated[Path, Argument(help="Likewise, of the same size.")],
    flags: Flags,
    as_json: Json = False,
    progress: Progress = True,
    yes: Yes = False,
) -> None:
    """Estimate the divergence of two states in files."""
    from .report import run_and_report
    from .request import make_request

    run_and_report(make_request([rho, sigma], flags), as_json=as_json, progress=progress, yes=yes)
