"""`qre plan`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from ..options import Flags, with_flags


@with_flags()
def plan(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="CONFIG | RHO SIGMA | QUANTITY RHO",
            help="A config, two state files, or a quantity's command and its states.",
        ),
    ],
    flags: Flags,
    as_json: Annotated[bool, Option("--json", help="Print the plan's fields as JSON.")] = False,
) -> None:
    """Show the jobs, shots, qubits and QPU time of an estimate, and submit nothing."""
    from ...quantities.catalogue import names
    from ...text import to_json
    from ..request import make_request
    from ..sweep import SWEEPS

    name = str(inputs[0]).replace("-", "_")
    if len(inputs) > 1 and name == "certify" and not inputs[0].is_file():
        inputs = inputs[1:]
    elif len(inputs) > 1 and name in (*names(), *SWEEPS) and not inputs[0].is_file():
        flags, inputs = replace(flags, quantity=str(inputs[0])), inputs[1:]
    planned = make_request(inputs, flags).plan()
    echo(to_json(planned.to_dict()) if as_json else repr(planned))
