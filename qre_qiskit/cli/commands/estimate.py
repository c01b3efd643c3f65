"""`qre estimate`, and the commands for quantities of one state."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from ...errors import InputError
from ..options import OF_ONE_STATE, OF_TWO_STATES, Flags, Json, Progress, Yes, with_flags

_Rho = Annotated[Path, Argument(help="A circuit (.qasm, .qpy), matrix, vector or counts file.")]


@with_flags(without=OF_ONE_STATE)
def estimate(
    rho: _Rho,
    sigma: Annotated[
        Path | None, Argument(help="Likewise, of the same size. --hamiltonian replaces it.")
    ] = None,
    *,
    flags: Flags,
    as_json: Json = False,
    progress: Progress = True,
    yes: Yes = False,
) -> None:
    """Estimate the divergence of two states in files."""
    if sigma is None and flags.hamiltonian is None:
        raise InputError("SIGMA is missing. Give a second file, or --hamiltonian FILE --beta B.")
    _run([rho, sigma] if sigma else [rho], flags, as_json, progress, yes)


@with_flags(without=(*OF_TWO_STATES, *OF_ONE_STATE))
def entropy(
    rho: _Rho, flags: Flags, as_json: Json = False, progress: Progress = True, yes: Yes = False
) -> None:
    """Estimate the von Neumann entropy of a state."""
    _run([rho], replace(flags, quantity="entropy"), as_json, progress, yes)


@with_flags(without=(*OF_TWO_STATES, "quantity", "observable"))
def mutual_information(
    rho: _Rho, flags: Flags, as_json: Json = False, progress: Progress = True, yes: Yes = False
) -> None:
    """Estimate the mutual information between the qubits in --part and the rest."""
    _run([rho], replace(flags, quantity="mutual_information"), as_json, progress, yes)


@with_flags(without=(*OF_TWO_STATES, "quantity", "part", "width"))
def coherence(
    rho: _Rho, flags: Flags, as_json: Json = False, progress: Progress = True, yes: Yes = False
) -> None:
    """Estimate the coherence of a state, or its asymmetry under an --observable."""
    _run([rho], replace(flags, quantity="coherence"), as_json, progress, yes)


def _run(files: list[Path], flags: Flags, as_json: bool, progress: bool, yes: bool) -> None:
    from ..report import run_and_report
    from ..request import make_request

    run_and_report(make_request(files, flags), as_json=as_json, progress=progress, yes=yes)
