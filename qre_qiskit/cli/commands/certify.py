"""`qre certify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...errors import InputError
from ..options import ARGUMENTS, Flags, Json, Progress, Yes, with_flags

_OTHERS = ("sigma_backend", "width", "measure", "precision", "relative_precision")


@with_flags(without={*ARGUMENTS, *_OTHERS} - {"below"})
def certify(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="CONFIG | RHO SIGMA",
            help="A config, or the state and its known target. --hamiltonian replaces SIGMA.",
        ),
    ],
    flags: Flags,
    as_json: Json = False,
    progress: Progress = True,
    yes: Yes = False,
) -> None:
    """Decide whether D is at most --below, and stop as soon as that is known.

    The exit status is 0 if the state is certified, 3 if it is rejected, and 4 if the cap came
    first. As elsewhere, 1 is a run that stopped, and 2 is bad input.
    """
    from ..report import run_and_report
    from ..request import Request, make_request

    request = make_request(inputs, flags)
    if not isinstance(request, Request) or request.question.below is None:
        raise InputError("The threshold is missing. Give --below 0.05, or below in the config.")
    run_and_report(request, as_json=as_json, progress=progress, yes=yes)
