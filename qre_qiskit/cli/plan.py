"""`qre plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from .options import Flags, with_flags


@with_flags
def plan(
    inputs: Annotated[
        list[Path], Argument(metavar="CONFIG | RHO SIGMA", help="A config, or two state files.")
    ],
    flags: Flags,
    as_json: Annotated[bool, Option("--json", help="Print the plan's fields as JSON.")] = False,
) -> None:
    """Show the jobs, shots, qubits and QPU time of an estimate, and submit nothing."""
    from ..result import to_json
    from .request import make_request

    planned = make_request(inputs, flags).plan()
    echo(to_json(planned.to_dict()) if as_json else repr(planned))
