"""`qre estimate`, and a command for each quantity."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from ...errors import InputError
from ..options import ARGUMENTS, OF_TWO_STATES, Command, Flags, Json, Progress, Yes, with_flags

_Rho = Annotated[Path, Argument(help="A circuit (.qasm, .qpy), matrix, vector or counts file.")]
_Sigma = Annotated[
    Path | None, Argument(help="Likewise, of the same size. --hamiltonian replaces it.")
]


def _of_two(name: str, summary: str, *arguments: str) -> Command:
    def command(
        rho: _Rho,
        sigma: _Sigma = None,
        *,
        flags: Flags,
        as_json: Json = False,
        progress: Progress = True,
        yes: Yes = False,
    ) -> None:
        if sigma is None and flags.hamiltonian is None and flags.quantity is None:
            raise InputError(
                "SIGMA is missing. Give a second file, or --hamiltonian FILE --beta B."
            )
        flags = flags if "quantity" in arguments else replace(flags, quantity=name)
        _run([rho, sigma] if sigma else [rho], flags, as_json, progress, yes)

    return _named(command, name, summary, {*ARGUMENTS} - {*arguments})


def _of_one(name: str, summary: str, *arguments: str) -> Command:
    def command(
        rho: _Rho, flags: Flags, as_json: Json = False, progress: Progress = True, yes: Yes = False
    ) -> None:
        _run([rho], replace(flags, quantity=name), as_json, progress, yes)

    return _named(command, name, summary, {*ARGUMENTS, *OF_TWO_STATES} - {*arguments})


def _named(command: Command, name: str, summary: str, without: set[str]) -> Command:
    command.__name__ = name
    command.__doc__ = summary
    return with_flags(without=without)(command)


def _run(files: list[Path], flags: Flags, as_json: bool, progress: bool, yes: bool) -> None:
    from ..report import run_and_report
    from ..request import make_request

    run_and_report(make_request(files, flags), as_json=as_json, progress=progress, yes=yes)


COMMANDS = (
    _of_two("estimate", "Estimate the divergence of two states, or any --quantity.", *ARGUMENTS),
    _of_two("fidelity", "Estimate the fidelity of two states, squared as in Qiskit."),
    _of_two("sandwiched_renyi", "Estimate the sandwiched Rényi divergence.", "alpha"),
    _of_one("entropy", "Estimate the von Neumann entropy of a state."),
    _of_one("purity", "Estimate the purity of a state."),
    _of_one("renyi_entropy", "Estimate the Rényi entropy of order --alpha.", "alpha"),
    _of_one(
        "mutual_information", "Estimate the mutual information of --part and the rest.", "part"
    ),
    _of_one("conditional_mutual_information", "Estimate I(--a : --b | the rest).", "a", "b"),
    _of_one("log_negativity", "Estimate the log-negativity between --part and the rest.", "part"),
    _of_one("coherence", "Estimate the coherence, or an asymmetry.", "observable", "alpha"),
    _of_one("fitted_state", "Fit a density matrix to the counts of a state."),
)
