"""`qre run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options import Flags, Json, Progress, Yes, with_flags


@with_flags()
def run(
    config: Annotated[Path, Argument(help="A TOML file, such as configs/quickstart.toml.")],
    flags: Flags,
    as_json: Json = False,
    progress: Progress = True,
    yes: Yes = False,
) -> None:
    """Run the estimate that a config describes. Options override the config."""
    from ..report import run_and_report
    from ..request import make_request

    request = make_request([config], flags, is_config=True)
    run_and_report(request, as_json=as_json, progress=progress, yes=yes)
